"""The store keeps the points that `--photometry` would use."""

from pathlib import Path

import pytest

from tests.support.making import GW170817, galaxy, rows_of

HEADER = "name,mjd,band,mag,mag_err,limit\n"


def stored(store):
    return [
        tuple(row.values())
        for row in rows_of(store, 'SELECT mag, "limit", source FROM photometry ORDER BY ALL')
    ]


def test_several_measurements_at_one_time_all_stay_until_their_own_file_corrects_them(store):
    Path("a.csv").write_text(HEADER + "T1,57983,r,17.4,0.1,\nT1,57983,r,17.6,0.1,\nT1,57983,r,,,16.5\n")
    Path("b.csv").write_text(HEADER + "T1,57983,r,17.5,0.1,\nT1,57983,r,17.6,0.1,\n")
    (report,) = store.ingest("photometry", "a.csv")
    assert (report.rows, stored(store)) == (
        3,
        [(17.4, None, "a.csv"), (17.6, None, "a.csv"), (None, 16.5, "a.csv")],
    )
    store.ingest("photometry", "b.csv")
    assert [mag for mag, *_ in stored(store)] == [17.4, 17.5, 17.6, None]
    Path("a.csv").write_text(HEADER + "T1,57983,r,17.3,0.1,\n")
    store.ingest("photometry", "a.csv")
    assert [mag for mag, *_ in stored(store)] == [17.3, 17.5, 17.6]


def test_every_row_of_at2017gfo_is_stored_or_counted_and_ranks_as_from_the_file(store, data):
    path = data / "lightcurves/at2017gfo.csv"
    listed = [{"name": "AT2017gfo", "ra": 197.450371, "dec": -23.381486}]
    store.ingest("table", [galaxy("NGC4993", 197.44875, -23.38389, z=0.0098)], name="g")
    from_file = store.rank(GW170817, listed, photometry=path, model="kilonova").to_records()
    (report,) = store.ingest("photometry", path)
    assert len(stored(store)) + sum(report.left_out.values()) == 821
    assert from_file[0]["n_points"] > 30
    assert store.rank(GW170817, listed, model="kilonova").to_records() == [pytest.approx(from_file[0])]
