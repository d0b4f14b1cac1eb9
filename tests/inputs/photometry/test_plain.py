import gzip
import json
import re
from pathlib import Path

import astropy.units as u
import pandas as pd
import pyarrow as pa
import pytest
from astropy.table import Table
from astropy.time import Time

from gwhostdb.errors import InputError

PLAIN = "name,mjd,band,mag,mag_err,limit\nAT 2020a,59000.25,g,19.5,0.1,21\nZTF20b,59001.5,ztf_r,,,20.5\n"
POINTS = [("AT2020a", 59000.25, "g", 19.5, 0.1, 21), ("ZTF20b", 59001.5, "ztf_r", None, None, 20.5)]
ALL = "name mjd band mag mag_err limit"

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_every_format_gives_the_same_points(read):
    table = Table.read(PLAIN, format="ascii.csv")
    for name in ("a.ecsv", "a.fits"):
        table.write(name)
    Path("a.csv.gz").write_bytes(gzip.compress(PLAIN.encode()))
    records = [dict(zip(ALL.split(), point, strict=True)) for point in POINTS]
    for source in (
        *("a.ecsv", "a.fits", Path("a.csv.gz"), PLAIN, PLAIN.replace(",", ";").replace(".", ",")),
        *(table, pd.DataFrame(records), pa.Table.from_pylist(records), records, {"data": records}),
        *(json.dumps({"status": "success", "data": records}).encode(), table.to_pandas().to_dict("list")),
    ):
        read(source).has(ALL, POINTS, 1e-9)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("JD", "2459000.75"),
        ("mjd", "2459000.75"),
        ("JD-2450000", "9000.75"),
        ("date", "2020-05-31T06:00:00"),
        ("date_obs", "2020-05-31 08:00+02:00"),
        ("date,time", "2020-05-31,06:00"),
        ("mjd_tai", str(Time(59000.25, format="mjd").tai.mjd)),
        ("time (TT)", Time(59000.25, format="mjd").tt.isot),
    ],
)
def test_times_become_utc(read, heading, cell):
    assert read(f"{heading},filter,mag\n{cell},g,19\n")("mjd") == pytest.approx([59000.25], abs=1e-7, rel=0)


def test_a_bare_date_is_noon_with_a_warning_and_only_some_options_apply(read):
    text = "date,band,mag\n01/06/2020,g,19\n"
    with pytest.raises(InputError, match="--date-order"):
        read(text)
    found = read(text, date_order="dmy", columns={"name": "absent"}, header=("a", "b", "c"))
    assert found("mjd") == [59001.5]
    assert "12:00" in found.log.warnings[0]


@pytest.mark.parametrize(
    ("heading", "seen", "unseen"),
    [
        ("mag,upper_limit", "19,False", "20.5,True"),
        ("mag,limit", "19,0", "20.5,1"),
        ("mag,upper_limit", "19,", ",20.5"),
        ("l_mag,mag", ",19", ">,20.5"),
        ("mag,detected", "19,yes", "20.5,no"),
        ("mag,type", "19,detection", "20.5,UL"),
        ("mag,comment", "19,near the limit", "20.5,5-sigma upper limit"),
        ("mag,err", "19,0.1", "20.5,inf"),
        ("mag,err,maglim", "19,0.1,", "20.5,,20.5"),
        ("mag", "19 ± 0.1", ">20.5"),
        ("mag", "19", "< 20.5"),
        *(("mag,limiting_mag", f"19,{none}", f"{none},20.5") for none in ("99", "-999", "0", "nan", "99.99")),
    ],
)
def test_the_ways_to_write_a_limit(read, heading, seen, unseen):
    found = read(f"mjd,band,{heading}\n59000,g,{seen}\n59001,g,{unseen}\n")
    assert found("mag", "limit") == [(19, None), (None, 20.5)]


def test_vega_becomes_ab(read):
    found = read(
        "mjd,band,mag,limit,magsys\n59000,R,20,21,Vega\n59001,R,20,,ab\n59002,R,20,,\n59003,r,20,,\n"
        "59004,J,20,,\n59005,mine,20,,\n59006,F702W,20,,vega\n59007,r,20,,ST\n"
    )
    expected = [("R", 20.21, 21.21), ("R", 20, None), ("R", 20.21, None), ("r", 20, None)]
    found.has("band mag limit", [*expected, ("J", 20.91, None), ("mine", 20, None)])
    assert found.log.left_out == {"Vega magnitude with no known offset": 1, "system not AB or Vega": 1}
    assert read("mjd,band,mag (AB)\n59000,R,20\n")("mag") == [20]
    assert read("# magsys = AB\nmjd,band,mag\n59000,R,20\n")("mag") == [20]
    assert read("mjd,band,mag_vega\n59000,i,20\n")("mag") == pytest.approx([20.37])


@pytest.mark.parametrize(
    ("heading", "per_ujy", "more"),
    [
        ("flux_uJy,flux_err_uJy", 1, ""),
        ("flux (µJy),fluxerr", 1, ""),
        ("flux [mJy],e_flux", 1e-3, ""),
        ("flux_Jy,flux_Jy_err", 1e-6, ""),
        ("fluxnJy,err", 1e3, ""),
        ("flux,fluxerr,unit", 1e3, ",nJy"),
        ("flux,fluxerr,zp", 10, ",26.4"),
        ("FLUXCAL,FLUXCALERR,ZEROPT", 10**1.44, ",31"),
    ],
)
def test_fluxes_become_detections_or_limits(read, heading, per_ujy, more):
    rows = [
        f"{59000 + day},R,{flux * per_ujy},{2 * per_ujy}{more}" for day, flux in enumerate((100, 9, -9, -99))
    ]
    found = read("\n".join(["# magsys = AB", f"mjd,band,{heading}", *rows, ""]))
    mag, limit = (flux.to_value(u.ABmag) for flux in (100 * u.uJy, 10 * u.uJy))
    found.has("mag mag_err limit", [(mag, 0.0217, limit), (None, None, limit), (None, None, limit)])
    assert found.log.left_out == {"negative subtraction": 1}


def test_a_column_s_own_unit_is_used(read):
    table = Table({"mjd": [59000], "band": ["V"], "flux": [1] * u.mJy, "flux_err": [100] * u.uJy})
    read(table).has("mag mag_err", [(16.4, 0.1086)])


def test_every_bad_row_is_counted_once(read):
    found = read(
        PLAIN + "a,soon,g,bright,,\na,59000,g,l9.5,,21\na,59000,,19,,\n,59000,g,19,,\na,59000,g,,,\n"
        "a,0,g,19,,\na,59000,g,-16,,\na,59000\n" + PLAIN
    )
    found.has(ALL, POINTS)
    assert found.accounted == 13
    assert found.log.left_out["bad magnitude"] == 3
    assert "line 5: bad magnitude ('l9.5')" in found.log.bad_rows[1]


def test_a_spoilt_depth_costs_only_its_cell(read):
    found = read("mjd,band,mag,limit\n59000,g,19,#REF!\n59001,g,,21\n59002,g,,#REF!\n")
    assert (found("mag", "limit"), found.log.left_out) == ([(19, None), (None, 21)], {"bad limit": 1})


def test_copies_go_but_two_measurements_at_one_time_stay(read):
    found = read(PLAIN, "name,jd,band,mag\nAT2020a,2459000.75,g,19.503\nAT2020a,2459000.75,g,19.7\n")
    assert found("mag") == [19.5, None, 19.7]
    assert found.log.left_out == {"repeat of another point": 1}


def test_a_file_of_one_object_is_named_for_it(read):
    text = "id,mjd,band,mag,magsys,ra,dec\n7,59000,g,19,ab,,\n8,59001,g,19,ab,01:00:00,-00:30:00\n"
    Path("J0100.0-0030.csv.gz").write_bytes(gzip.compress(text.encode()))
    assert read("J0100.0-0030.csv.gz")("name", "ra", "dec") == [("J0100.0-0030", 15, -0.5)] * 2


def test_unnamed_objects_are_not_taken_for_one(read):
    assert len(set(read("mjd,band,mag,ra,dec\n59000,g,19,10,5\n59001,g,19,11,5\n")("name"))) == 2
    assert read("id,mjd,band,mag\n1,59000,g,19\n1,59001,g,19\n2,59000,g,19\n")("name") == ["1", "1", "2"]
    assert len(set(read(*["mjd,band,mag\n59000,g,19\n"] * 2)("name"))) == 2


def test_nothing_gives_no_points(read):
    assert read().rows == read("name,mjd,band,mag\n", [], b"[]", {"data": []}).rows == []


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("name,mjd,mag\na,59000,19\n", "no column 'band'"),
        ("name,ra,dec\na,1,2\n", "no column 'mjd'"),
        ("mjd,band,brightness\n59000,g,19\n", "no column of magnitudes"),
        ("mjd,band,mag_auto,limit\n59000,g,19,21\n", "no column of magnitudes"),
        ("mjd,band,flux,fluxerr\n59000,g,190,1\n", "no zero point"),
        ("mjd,band,mag,magnitude\n59000,g,19,20\n", "several columns"),
        ("time,band,mag\nsoon,g,19\n", "bad date"),
        ("1,2\n3,4\n", "no header line"),
        ("mjd,band,mag,limit\n59000,g,19,21\nmjd,band,limit,mag\n59001,g,21,19\n", "different header"),
        ("name,mjd,band,mag\n1.70028E+17,59000,g,19\n", "lost digits"),
        ({"name": [2.0**57], "mjd": [59000], "band": ["g"], "mag": [19]}, "lost digits"),
        (b'{"data": [{"mjd"', "cut off"),
        ("absent.csv", "no file"),
    ],
)
def test_bad_input_is_refused_in_one_line(read, source, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(source)
    assert "; " in (line := str(caught.value))
    assert "\n" not in line
    assert not re.search(r"--header|--column (?!photometry\.)", line), "those are the list's"
