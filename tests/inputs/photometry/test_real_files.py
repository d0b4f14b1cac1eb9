"""Real files, against what plainer readers find in them."""

import json

import fastavro
import numpy as np
import pandas as pd
import pytest

from gwhostdb.errors import InputError
from gwhostdb.inputs.photometry.read import carries_photometry, read_photometry
from gwhostdb.inputs.transients import read_transients
from gwhostdb.sky.bands import band_named
from gwhostdb.tables.log import ReadLog

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize(
    "name",
    [
        *("at2017gfo.csv", "grb_kilonovae.csv", "bts_photometry.parquet", "yse_photometry.parquet"),
        *(f"{kind}_photometry.csv" for kind in ("limits", "shock_cooling", "gw_candidates")),
    ],
)
def test_plain_tables(data, name):
    path = data / "lightcurves" / name
    given = pd.read_csv(path) if name.endswith("csv") else pd.read_parquet(path)
    found = read_photometry([path], log := ReadLog()).to_pandas()
    assert (len(found) + log.left_out.total(), log.bad_count) == (len(given), 0)
    assert log.left_out.total() <= 4 + len(given) / 1000
    given = given[given.system == "AB"] if "system" in given else given
    given = given.assign(mag=given.mag.mask(given.upper_limit)) if "upper_limit" in given else given
    given = given[~(given.mag_err > 0.3619)]  # under 3σ
    both = given.merge(found, "left", ["name", "mjd", "band", "mag"], indicator=True)
    assert (both["_merge"] != "both").sum() <= log.left_out["repeat of another point"]


@pytest.mark.parametrize(
    ("name", "rows", "negative"),
    [
        ("lightcurves/formats/alerce_detections.json", 2, 2),
        ("lightcurves/formats/alerce_lightcurve.json", 13, 0),
        ("lightcurves/formats/atlas_forced.txt", 48, 0),
        ("lightcurves/formats/fritz_export.csv", 5, 0),
        ("lightcurves/formats/nmma.dat", 29, 0),
        ("lightcurves/formats/rubin_diasource.csv", 30, 21),
        ("lightcurves/formats/skyportal_flux.csv", 32, 0),
        ("lightcurves/formats/snana.dat", 25, 0),
        ("lightcurves/formats/tns_object.json", 4, 0),
        ("lightcurves/formats/ztf_forced.txt", 40, 1),
        ("streams/alerce/lsst_detections.json", 3, 3),
        ("streams/alerce/ztf_detections.json", 2, 2),
        ("streams/antares/v1_alerts.json", 3, 0),
        ("streams/fink/ztf_objects.json", 3, 3),
        ("transients/broker_fink_objects.json", 3, 3),
        ("transients/tns_api_object_2017gfo.json", 4, 0),
    ],
)
def test_every_row_of_each_form_is_accounted_for(data, read, name, rows, negative):
    found = read(data / name)
    assert (found.accounted, found.log.left_out["negative subtraction"], found.log.bad_count) == (
        rows,
        negative,
        0,
    )
    assert all(band_named(band).letter for band in found("band"))
    assert not carries_photometry(data / name)


def test_snana_s_fluxes_give_its_own_magnitudes(data, read):
    path = data / "lightcurves/formats/snana.dat"
    rows = [line.split() for line in path.read_text().splitlines() if line.startswith("OBS:")]
    expected = [float(row[6]) if float(row[4]) >= 5 * float(row[5]) else None for row in rows]
    assert read(path)("mag") == pytest.approx(expected, abs=1e-3)


def test_atlas_s_spoilt_night(data, read):
    """Of 137, 158, -31, 150, 684 and 133 µJy, four agree on 143."""
    [mag] = [
        row["mag"]
        for row in read(data / "lightcurves/formats/atlas_forced.txt").rows
        if int(row["mjd"]) == 59139
    ]
    assert mag == pytest.approx(23.9 - 2.5 * np.log10(143.4), abs=0.005)


def test_rubin_s_table_agrees_with_the_packet_it_came_from(data, read):
    table, packets = (
        data / "lightcurves/formats/rubin_diasource.csv",
        data / "streams/fink/lsst_7_alerts.avro",
    )
    assert len(read(packets, table).rows) == len(read(packets).rows)


def test_packets(data, read):
    paths = [path for survey in ("ztf", "rubin", "fink") for path in data.glob(f"streams/{survey}/*.avro")]
    assert len(paths) == 6
    for path in paths:
        with path.open("rb") as stream:
            packets = list(fastavro.reader(stream))
        parts = ("prv_candidates", "fp_hists", "prvDiaSources", "prvDiaForcedSources")
        found, listed = read(path), read_transients(path)
        assert carries_photometry(path)
        assert found.accounted == sum(
            1 + sum(len(each.get(part) or ()) for part in parts) for each in packets
        )
        assert len(listed) + listed.log.left_out.total() == len(packets)
        seen = {(row["name"], round(row["mag"], 6)) for row in found.rows if row["mag"]}
        assert {
            (name, round(mag, 6)) for name, mag in zip(listed["name"], listed["mag"].tolist(), strict=True)
        } <= seen
        text = json.dumps(packets[:1], default=str, sort_keys=True).encode()
        assert carries_photometry(text)
        assert read(text).rows == read(packets[:1]).rows


def test_what_is_no_photometry_is_refused(data, read):
    patterns = (
        *(
            "lightcurves/*_objects.csv",
            "lightcurves/filters.csv",
            "lightcurves/kn_*",
            "streams/*/*_object.json",
        ),
        *(
            "streams/gw/*retraction*",
            "streams/lasair/*",
            "streams/antares/v1_loci.json",
            "streams/rubin/*900*",
        ),
        "transients/broker_alerce_object.json",
    )
    for path in (path for pattern in patterns for path in data.glob(pattern)):
        assert not carries_photometry(path)
        with pytest.raises(InputError):
            read(path)
