"""Which reports are one object, which points are one measurement, and whose value wins."""

from itertools import permutations

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from gwhostdb.inputs.transients import read_reports
from gwhostdb.sky.pairs import close_pairs
from gwhostdb.transients.corrections import corrected
from gwhostdb.transients.notes import Notes
from gwhostdb.transients.reports import Observations, from_records
from gwhostdb.transients.resolve import count_merged, resolve, resolve_list
from gwhostdb.transients.schema import Origin
from tests.support.making import beside

POINT = {"mjd": 58859.1, "band": "ztfr", "mag": 19.0}


def seen(name, centre=(1, 1), sep_arcsec=0.0, **more):
    return {"name": name, **beside(*centre, sep_arcsec, 270)} | more


def said(*records, source="a feed", origin=Origin.FEED, at=0.0):
    return from_records(records, source, origin, at)


def resolved(*parts, note=None):
    """The transients, by handle."""
    notes = Notes.of([note | {"id": 1}] if note else [])
    return {
        row["handle"]: row for row in resolve(Observations.joined(parts), notes=notes).transients.to_pylist()
    }


def listed(text):
    transients = resolve_list(read_reports(text.encode()))
    count_merged(transients.rows, transients.log)
    return transients


@pytest.mark.parametrize("centre", [(150, 2), (0.0001, 0), (77, 89.9999)])
def test_one_object_in_several_feeds_is_one_transient_in_whatever_order_they_come(centre):
    records = [
        seen("ZTF20a", centre, 0.9, discovered="2020-01-11T02:24:00", photometry=[POINT]),
        seen("170587116732416143", centre, 1.5, discovered="2020-01-11T09:00:00", type="KN?"),
        seen("AT2020a", centre, discovered="2020-01-11", photometry=[POINT | {"mjd": 58859.10001}]),
    ]
    for order in permutations(records):
        found = resolved(said(*order, seen("apart", centre, 3.6)))
        assert (sorted(found), found["apart"]["aliases"]) == (["AT2020a", "apart"], None)
        merged = found["AT2020a"]
        assert (merged["ra"], merged["type"]) == (records[2]["ra"], "KN?")
        assert (merged["discovered"].isoformat(), len(merged["points"])) == ("2020-01-11T02:24:00", 1)
        assert merged["aliases"] == ["170587116732416143", "ZTF20a"]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (seen("AT2020a"), seen("SN2020b", sep_arcsec=0.5)),
        (seen("AT2020a"), seen("X-ray", pos_err_arcsec=9.0)),
        (seen("new", role="candidate"), seen("old", role="background")),
        (seen("new", discovered="2020-03-01"), seen("old", discovered="2020-01-01")),
    ],
)
def test_some_names_at_one_place_are_two_objects_even_with_a_third_between(one, other):
    assert len(resolved(said(one, other))) == 2
    assert len(resolved(said(one, seen("between", sep_arcsec=0.1), other))) == 2


def test_a_row_of_neighbours_does_not_chain_into_one_object():
    found = resolved(said(*(seen(f"t{number}", sep_arcsec=1.5 * number) for number in range(30))))
    assert max(len(row["aliases"] or ()) for row in found.values()) in (1, 2)


def test_a_row_with_no_date_joins_a_recent_transient_and_not_an_old_one():
    records = [seen("ours"), seen("AT2020a", discovered="2020-01-11")]
    counts = [
        len(resolve(said(*records), np.datetime64(merger)).transients)
        for merger in ("2020-01-10", "2021-01-10")
    ]
    assert counts == [1, 2]


def test_a_bare_number_is_no_iau_name_and_a_refined_position_counts():
    assert list(resolved(said(seen("1234"), seen("AT2020a", sep_arcsec=0.3)))) == ["AT2020a"]
    rough = said(seen("K1", sep_arcsec=4, pos_err_arcsec=3.0, discovered="2020-01-11"), source="one")
    refined = said(seen("K1", pos_err_arcsec=0.1, discovered="2020-01-12"), seen("ZTF20a"), source="other")
    assert [(row["pos_err_arcsec"], row["aliases"]) for row in resolved(rough, refined).values()] == [
        (0.1, ["ZTF20a"])
    ]


def test_one_name_in_three_spellings_is_one_row():
    transients = listed(
        "name,ra,dec,discovered,type\n"
        "SN2017gfo,30,2,2017-08-19,Kilonova\nAT 2017gfo,30,2,2017-08-17,\n2017gfo,30,2,2017-08-18,\n"
    )
    assert (list(transients["name"]), transients.log.left_out) == (
        ["AT2017gfo"],
        {"repeat of another row": 2},
    )
    assert (list(transients["type"]), transients.extra["type"].to_pylist()) == (["Kilonova"], ["Kilonova"])


def test_one_name_in_two_places_is_two_rows_however_often_each_is_given():
    transients = listed("name,ra,dec\ncand,30,2\ncand,31,2\ncand,31,2.001\ncand,30,2\n")
    assert (list(transients["name"]), list(transients["handle"])) == (["cand"] * 2, ["cand", "cand (2)"])
    assert "share a name" in transients.log.notes[0]


def test_a_name_that_another_file_has_elsewhere_stays_with_the_first_even_once_that_is_mended():
    first = said(seen("cand"), source="z.csv", origin=Origin.FILE, at=1)
    second = said(seen("cand", (2, 2)), source="a.csv", origin=Origin.FILE, at=2)
    mended = said(seen("cand", (3, 3)), source="z.csv", origin=Origin.FILE, at=3)
    found = resolved(corrected(Observations.joined([first, second]), mended))
    assert {name: round(row["ra"]) for name, row in found.items()} == {"cand": 3, "cand (a.csv)": 2}


def test_a_later_discovery_becomes_a_point_in_ab():
    early = seen(
        "ZTF20a", discovered="2020-01-11T00:00:00", mag=19.0, band="g", last_nondetection="2020-01-08"
    )
    late = seen(
        "AT2020a", discovered="2020-01-12T00:00:00", mag=18.0, band="R", last_nondetection="2020-01-10"
    )
    merged = resolved(said(early, late))["AT2020a"]
    (point,) = merged["points"]
    assert (merged["mag"], merged["band"], merged["last_nondetection"].day) == (19.0, "g", 10)
    assert (point["mjd"], point["given_mag"], point["given_system"]) == (58860, 18.0, "Vega")
    assert point["mag"] == pytest.approx(18.21)


def test_a_remark_does_not_hide_a_class_but_a_note_does():
    ours = said(seen("AT2020a", type="in queue"), source="ours.csv", origin=Origin.FILE)
    theirs = said(seen("SN2020a", type="SN Ia"))
    note = {"name": "2020a", "kind": "class", "type": "doubtful"}
    assert resolved(ours, theirs)["AT2020a"]["type"] == "SN Ia"
    assert resolved(ours, theirs, note=note)["AT2020a"]["type"] == "doubtful"


def test_a_note_follows_its_transient_to_a_new_name():
    note = {"name": "ZTF20a", "kind": "ruled_out", "text": "a star"}
    found = resolved(said(seen("ZTF20a"), seen("AT2020a"), seen("other", (2, 2))), note=note)
    assert {name: row["ruled_out"] for name, row in found.items()} == {"AT2020a": True, "other": None}


def test_a_source_corrects_only_its_own_points_and_a_note_overrules_all():
    def measured(mag, source):
        return said(seen("K1", photometry=[POINT | {"mag": mag}]), source=source)

    def mags(*parts, note=None):
        return [point["mag"] for point in resolved(*parts, note=note)["K1"]["points"]]

    kept = corrected(corrected(measured(19.0, "a"), measured(19.2, "b")), measured(19.1, "a"))
    assert mags(kept) == [19.1, 19.2]
    note = {"name": "K1", "kind": "measurement", "point": POINT | {"mag": 17.0}}
    assert mags(kept, note=note) == [17.0]


@pytest.mark.parametrize("centre", [(0, 0), (200, -89.99)])
def test_close_pairs_are_those_that_astropy_finds(centre):
    rng = np.random.default_rng(0)
    places = [beside(*centre, 60 * np.sqrt(rng.uniform()), rng.uniform(0, 360)) for _ in range(500)]
    ra, dec = (np.array([place[key] for place in places]) for key in ("ra", "dec"))
    sky = SkyCoord(ra, dec, unit="deg")
    expected = set(zip(*np.nonzero(np.triu(sky[:, None].separation(sky).arcsec <= 2, k=1)), strict=True))
    pairs = close_pairs(ra, dec, 2, most_partners=8)
    assert sorted(tuple(sorted(pair)) for pair in zip(pairs.one, pairs.other, strict=True)) == sorted(
        expected
    )
    assert len(expected) > 50
