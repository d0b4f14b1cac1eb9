"""Logs of pointings, as telescopes and the Treasure Map write them."""

import gzip
import json
from datetime import datetime
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table

from gwhostdb import InputError, ReadOptions
from gwhostdb.inputs.pointings.campaign import read_campaign
from gwhostdb.inputs.pointings.footprints import read_footprint
from gwhostdb.inputs.pointings.read import NoInstrumentError, read_pointings
from gwhostdb.inputs.pointings.schema import POINTINGS
from gwhostdb.sky.bands import band_named
from gwhostdb.sky.fields import Fields
from gwhostdb.sky.sphere import unit_vectors
from tests.support.making import random_galaxies

WHEN = datetime(2020, 1, 11, 6)
REPLY = {
    "id": 1,
    "position": "POINT (-112.5 16.5)",
    "ra": None,
    "dec": None,
    "instrumentid": 47,
    "depth": 21.0,
    "depth_unit": "ab_mag",
    "time": "2020-01-11T06:00:00",
    "status": "completed",
    "pos_angle": 30.0,
    "band": "r",
    "username": "somebody",
}


def rows_of(text, instrument="cam", **options):
    table, _ = read_pointings(text.encode(), ReadOptions(**options), label="log", instrument=instrument)
    assert table.schema == POINTINGS
    return table.to_pylist()


@pytest.mark.parametrize(
    "text",
    [
        "ra,dec,mjd,band,limit\n150,-2.5,58859.25,r,21",
        "nightdate,jd,rcid,fid,scimaglim,diffmaglim,status,ra0,Dec-00\n2020-01-11,2458859.75,9,2,22,21,1,150,-2.5",
        "ra,dec,ifilter,depth,date_obs\n150,-2.5,r DECam SDSS c0002 6415.0 1480.0,21,2020-01-11T06:00:00+0000",
        "fieldRA,fieldDec,observationStartMJD,filter,fiveSigmaDepth,rotSkyPos\n150,-2.5,58859.25,r,21,0",
        "target_ra,target_dec,tel_ra,tel_dec,obsjd,filtercode,maglimit\n1,1,150,-2.5,2458859.75,zr,21",
        "RA;Dec;Date;ExpTime;UT;Filter;Lim. mag\n10:00:00;-02:30:00;2020-01-11;300;06:00;r;21,0",
        "ra,dec,date,time,band,limiting_magnitude\n150,-2.5,2020-01-11 06:00,300,r,21",
    ],
)
def test_the_headings_of_real_logs_are_known(text):
    (row,) = rows_of(text)
    assert band_named(row.pop("band")).letter == "r"
    place = {"ra": pytest.approx(150), "dec": -2.5, "pos_angle": 0}
    assert row == place | {
        "time": WHEN,
        "limit": 21,
        "instrument": "cam",
        "status": "completed",
        "source": "log",
    }


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [
        ("limit (Vega)", "20", 20.21),
        ("limit,magsys", "20,Vega", 20.21),
        ("limit_vega,magsys", "20,AB", 20),
        ("limit", "20", 20),
        ("limit_uJy", "10", 21.4),
        ("limit (mJy)", "0.01", 21.4),
        ("limit_uJy,magsys", "10,ab", 21.4),
        ("depth,depth_unit", "1e-5,flux_jy", 21.4),
        ("limit_3sigma", "21", 20.445),
        ("limit,nsigma", "21,10", 21.753),
        ("depth,depth_unit", "1e-13,flux_erg", None),
        ("limit,magsys", "20,ST", None),
        ("limit", "-99", None),
        ("limit", "99", None),
        ("limit", "deep", None),
    ],
)
def test_limits_become_ab_magnitudes_at_five_sigma(heading, cells, expected):
    (row,) = rows_of(f"ra,dec,band,{heading}\n150,2,R,{cells}")
    assert row["limit"] == (expected and pytest.approx(expected, abs=0.001))


def test_the_units_of_a_table_are_used():
    table = Table({"ra": [150] * u.deg, "dec": [2] * u.deg, "limit": [1e4] * u.nJy, "pa": [0.5] * u.rad})
    (row,) = read_pointings(table, instrument="cam").table.to_pylist()
    assert (row["limit"], row["pos_angle"]) == pytest.approx((21.4, np.degrees(0.5)))


@pytest.mark.parametrize(
    "text",
    [
        "ra,dec,flux_limit\n150,2,10",
        "ra,dec,status\n150,2,perhaps",
        "ra,dec,mjd\n150,2,last night",
        "field,mjd\n615,58859.25",
        "name,mjd\na,58859.25",
        '{"message": "Bad request"}',
        f"# saved on Monday\n{json.dumps([REPLY])}",
    ],
)
def test_what_cannot_be_understood_is_refused(text):
    with pytest.raises(InputError):
        rows_of(text)


def test_every_row_is_kept_or_counted():
    text = (
        "ra,dec,date,pa,status,obs_type\n150,2,2020-01-11,,,object\n150,99,,,,\n150,2,soon,,,\n"
        "150,2,,left,,\n150,2,,,odd,\n150,2,,,,dome flat"
    )
    table, log = read_pointings(text.encode(), instrument="cam")
    assert table["time"].to_pylist() == [datetime(2020, 1, 11, 12)]
    assert sorted(log.left_out.values()) == [1] * 5
    assert rows_of(text, date_only="start")[0]["time"] == datetime(2020, 1, 11)


def test_rows_need_an_instrument():
    with pytest.raises(NoInstrumentError):
        rows_of("ra,dec,instrument\n150,2,ztf\n150,2,", instrument="")


@pytest.mark.parametrize(
    "content",
    [
        json.dumps([REPLY]),
        json.dumps(REPLY | {"position": "POINT(247.5 16.5)", "instrument_name": "ZTF", "instrumentid": 1}),
        json.dumps([json.dumps(REPLY | {"ra": "", "dec": "", "depth_unit": 1, "depth_err": ""})]),
        json.dumps(
            {"graceid": "S200110a", "pointings": [REPLY | {"position": None, "ra": 247.5, "dec": 16.5}]}
        ),
        ",".join(REPLY) + "\n" + ",".join(str(cell or "") for cell in REPLY.values()),
    ],
)
def test_a_reply_of_the_treasure_map_is_read_in_each_form(content):
    table, _ = read_pointings(gzip.compress(content.encode()), label="reply")
    place = {"ra": 247.5, "dec": 16.5, "pos_angle": 330}
    rest = {
        "time": WHEN,
        "band": "r",
        "limit": 21,
        "instrument": "ZTF",
        "status": "completed",
        "source": "reply",
    }
    assert table.to_pylist() == [place | rest]


def test_the_treasure_maps_words_keep_their_meaning():
    changes = [
        {"band": "L"},
        {"band": "other"},
        {"depth_unit": "vega_mag"},
        {"status": "planned"},
        {"status": None},
    ]
    table, log = read_pointings([REPLY | change for change in changes])
    radio, other, vega, planned = table.to_pylist()
    assert np.isnan(band_named(radio["band"]).wavelength)
    assert not band_named(other["band"]).letter
    assert (vega["limit"], planned["status"], log.bad_count) == (21.16, "planned", 1)


def test_a_field_of_ztf_is_placed_by_its_number():
    table, log = read_pointings(b"field,mjd\n615,58859.25\n999,58859.25", instrument="ztf")
    assert (table["ra"].to_pylist(), table["dec"].to_pylist(), log.bad_count) == ([113.692], [26.15], 1)


def on_detectors(rows, vectors):
    fields = Fields(
        read_footprint(rows[0]["instrument"]),
        *np.array([[row[key] for row in rows] for key in ("ra", "dec", "pos_angle")]),
    )
    return {point for overlaps in fields.overlaps(vectors) for point in overlaps.point}


def test_a_row_for_each_quadrant_covers_what_its_exposure_does():
    points = random_galaxies(5000, centre=(300, 62.15), radius_deg=6)
    vectors = unit_vectors(points["ra"], points["dec"])
    whole = on_detectors(rows_of("field,rcid,mjd\n828,0,58859.25", "ztf"), vectors)
    at_centre = rows_of(
        "ra,dec,rcid,mjd\n" + "".join(f"300,62.15,{rcid},58859.25\n" for rcid in range(64)), "ztf"
    )
    own_places = "".join(
        f"{row['ra']},{row['dec']},{rcid // 4 + 1},{rcid % 4 + 1}\n" for rcid, row in enumerate(at_centre)
    )
    for rows in (at_centre, rows_of(f"ra,dec,ccdid,qid\n{own_places}", "ztf")):
        assert len(on_detectors(rows, vectors) ^ whole) < 0.02 * len(whole)
    # The first chip is in the south-east corner, and its first quadrant in the north-east of that.
    first, second, _, fourth = at_centre[:4]
    assert first["ra"] > second["ra"] > 300
    assert fourth["dec"] < first["dec"] < 62.15


def test_a_footprint_is_given_for_an_instrument_a_file_or_all_the_rest():
    Path("logs").mkdir()
    for name in ("a", "b", "c"):
        Path(f"logs/{name}.csv").write_text("ra,dec,instrument\n150,2,\n150,2,DECam")
    files = sorted(Path("logs").iterdir())
    campaign = read_campaign(files, ["a.csv=ztf", "logs/b.csv=2", "3", "decam=4", "typo=1"])
    assert campaign.pointings["instrument"].to_pylist()[::2] == ["ztf", "b.csv", "c.csv"]
    radii = {name: round(footprint.radius_deg) for name, footprint in campaign.footprints.items()}
    assert radii == {"ztf": 5, "b.csv": 2, "c.csv": 3, "DECam": 4}
    assert len(campaign.log.warnings) == 1


def test_files_of_one_name_keep_their_own_footprints():
    for folder in ("north", "south"):
        Path(folder).mkdir()
        Path(folder, "ztf").write_text("ra,dec\n150,2")
    named = [{"ra": 1, "dec": 1, "instrument": "ztf"}]
    campaign = read_campaign(["north/ztf", "south/ztf", named], {"north/ztf": 1, "south/ztf": 2})
    instruments = campaign.pointings["instrument"].to_pylist()
    assert [round(campaign.footprints[name].radius_deg) for name in instruments] == [1, 2, 5]


def test_real_logs_are_read_whole(data):
    folder = data / "campaigns"
    for name, count, band in (
        ("S230922g.exposures_decam.csv", 251, "g"),
        ("gw190814_exposures_ztf.csv", 173, "g"),
    ):
        table, _ = read_pointings(folder / name, instrument="ztf")
        assert (len(table), table["limit"].null_count, table["time"].null_count) == (count, 0, 0)
        assert band_named(table["band"][0].as_py()).letter == band
    (row,) = read_pointings(folder / "treasuremap_pointing.json").table.to_pylist()
    assert (row["ra"], row["limit"], row["instrument"]) == (pytest.approx(247.212), 21.3, "11")
