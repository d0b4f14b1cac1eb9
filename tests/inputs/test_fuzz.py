"""Whatever comes in is read, or refused with our own error in one line."""

import base64
import io
import json
import warnings
from contextlib import contextmanager

import astropy.units as u
import fastavro
import numpy as np
import pyarrow as pa
import pytest
from astropy.coordinates import Angle
from hypothesis import given, settings
from hypothesis import strategies as st

from gwhostdb import InputError, ReadOptions
from gwhostdb.inputs.skymaps import read_offline
from gwhostdb.inputs.transients import read_transients
from gwhostdb.tables.angles import parse_angles
from gwhostdb.tables.dates import parse_dates
from tests.support.making import SOAK, write_map
from tests.tables.test_as_saved import FORMS, as_bytes

many = settings(max_examples=10_000 if SOAK else 100)

PIECES = [
    *"0123456789+-−.,:;|/ \t\n\r\"'#hmsdTZe°′″\0é٣",
    "24",
    "59",
    "60",
    "90",
    "360",
    "1e400",
    "nan",
    "2017",
    "99999",
]
PIECES += [
    "Aug",
    "UTC",
    "MJD",
    "pm",
    "+02:00",
    "ra",
    "dec",
    "name",
    "date",
    "---",
    "# %ECSV 1.0\n",
    "(deg)",
    "[",
    "{",
]
cells = st.lists(st.sampled_from(PIECES), max_size=14).map("".join) | st.text(max_size=20)
scalars = st.none() | st.booleans() | st.integers() | st.floats() | cells
values = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(cells, inner, max_size=3),
    max_leaves=5,
)


@contextmanager
def read_or_refused():
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            yield
    except InputError as error:
        assert ";" in str(error), "a message gives the cause, then the cure"  # noqa: PT017


@st.composite
def damaged(draw, originals, reach=None):
    content = bytearray(draw(st.sampled_from(originals)))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, reach or len(content)))
        new = draw(st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=3))
        content[start : start + (len(new) if reach else draw(st.sampled_from([0, 1, 1, 5, 1000])))] = new
    return bytes(content)


@many
@given(st.lists(cells, min_size=1, max_size=5), st.booleans())
def test_any_text_is_an_angle_on_the_sphere_or_none(texts, is_ra):
    found = parse_angles(pa.array(texts), is_ra=is_ra)
    assert not ((found < 0) | (found >= 360) if is_ra else np.abs(found) > 90).any()
    np.testing.assert_array_equal(found[:1], parse_angles(pa.array(texts[:1]), is_ra=is_ra))


@many
@given(st.floats(-90, 90), st.sampled_from([":", " ", "dms", ("°", "′", "″")]), st.booleans(), st.booleans())
def test_angles_that_astropy_writes_are_read_back(dec, separator, pad, sign):
    style = {"precision": 4, "pad": pad}
    written = Angle(dec, u.deg).to_string(sep=separator, alwayssign=sign, **style)
    assert parse_angles(pa.array([str(written)]), is_ra=False)[0] == pytest.approx(dec, abs=1e-7)
    written = Angle(dec + 100, u.deg).to_string(
        u.hour, sep=separator if separator in (":", " ") else "hms", **style
    )
    assert parse_angles(pa.array([str(written)]), is_ra=True)[0] == pytest.approx(dec + 100, abs=1e-6)


@many
@given(st.lists(cells, min_size=1, max_size=4), st.sampled_from([None, "dmy"]))
def test_any_text_is_a_date_or_marked_as_bad(texts, order):
    with read_or_refused():
        found = parse_dates(pa.array(texts), order)
        for text, time, bad in zip(texts, found.times, found.bad, strict=True):
            assert bad or not np.isnat(time) or not any(character.isdigit() for character in text)


@many
@given(
    st.datetimes(),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%d %B %Y %H:%M:%S", "%b %d, %Y %I:%M:%S %p", "%d.%m.%Y %X"]),
)
def test_dates_that_python_writes_are_read_back(moment, form):
    moment = moment.replace(year=1900 + moment.year % 50 * 4 + 4, microsecond=0)
    assert parse_dates(pa.array([moment.strftime(form)]), "dmy").times[0] == np.datetime64(moment)


@many
@given(
    damaged([as_bytes(form) for form in FORMS.values()])
    | st.lists(cells, max_size=12).map(lambda parts: "".join(parts).encode()),
    st.sampled_from([None, None, None, ReadOptions(header=["name", "ra", "dec", "discovered"])]),
)
def test_any_file_is_a_list_or_refused(content, options):
    with read_or_refused():
        found = read_transients(content, options, "list")
        assert (np.abs(found["dec"]) <= 90).all()


@many
@given(
    st.lists(
        st.dictionaries(st.sampled_from(["ra", "dec", "name", "discovered", "role", "z", "data"]), values),
        max_size=3,
    )
    | values
)
def test_any_json_is_a_list_or_refused(document):
    with read_or_refused():
        assert (read_transients(json.dumps(document).encode(), label="list")["ra"] < 360).all()


@pytest.fixture(scope="module")
def alerts(tmp_path_factory):
    skymap = write_map(tmp_path_factory.mktemp("map") / "m.fits", order=0).read_bytes()
    event = {"time": "2020-01-10T12:00:00Z", "search": "AllSky", "skymap": skymap}
    record = {"alert_type": "INITIAL", "time_created": "2020-01-10T12:10:00Z", "superevent_id": "S200110a"}

    def schema(name, fields):
        kinds = {
            key: "bytes"
            if isinstance(value, bytes)
            else "string"
            if isinstance(value, str)
            else schema(key, value)
            for key, value in fields.items()
        }
        return {
            "type": "record",
            "name": name,
            "fields": [{"name": key, "type": kind} for key, kind in kinds.items()],
        }

    fastavro.writer(
        avro := io.BytesIO(),
        schema("Alert", record | {"event": event}),
        [record | {"event": event}],
        sync_marker=b"0" * 16,
    )
    voevent = b'<VOEvent role="test"><Param name="GraceID" value="S1a"/><Param name="AlertType" value="Retraction"/>'
    voevent += b"<ISOTime>2020-01-10T12:00:00</ISOTime></VOEvent>"
    return (
        record | {"event": event | {"skymap": base64.b64encode(skymap).decode()}},
        skymap,
        avro.getvalue(),
        voevent,
    )


def check_upload(content):
    with read_or_refused():
        alert, event = read_offline(content, "upload", 10**8)
        assert alert.retracted if event is None else event.skymap.probability.sum() == pytest.approx(1)


@many
@given(st.data())
def test_any_alert_gives_a_map_or_a_retraction_or_is_refused(alerts, data):
    record, _, avro, voevent = alerts
    changes = st.dictionaries(st.sampled_from([*record, *record["event"], "labels"]), values, max_size=2)
    changed = record | {"event": record["event"] | data.draw(changes)} | data.draw(changes)
    check_upload(json.dumps(changed).encode())
    check_upload(data.draw(damaged([avro], reach=600) | damaged([voevent, json.dumps(record).encode()])))


@many
@given(st.data())
def test_any_damaged_map_is_read_or_refused(alerts, data):
    content = bytearray(alerts[1])
    card = 2880 + 80 * data.draw(st.integers(0, 24))
    value = data.draw(
        st.sampled_from(["0", "-1", "1.5", "T", "''", "'0D'", "'2D'", "'8A'", "'RING'", "'NESTED'", "9" * 19])
        | cells
    )
    content[card + 10 : card + 80] = value.encode()[:70].ljust(70)
    check_upload(bytes(content))
    check_upload(data.draw(damaged([alerts[1]], reach=6300)))
