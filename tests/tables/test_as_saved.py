"""The same two objects, as people and programs really save them."""

import csv
import gzip
import io
import json
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from gwhostdb import InputError, ReadOptions
from gwhostdb.inputs.transients import read_transients
from gwhostdb.tables.dates import parse_time
from tests.support.making import GW170817, rows_of

NAMES, RA, DEC = ["AT2017gfo", "Zoë"], [197.45, 7.5], [-23.375, -0.5]
TIMES = np.array(["2017-08-17T18:00", "2017-03-25T06:00"], "M8[ms]")
CLEAN = {"name": NAMES, "ra": RA, "dec": DEC, "discovered": ["2017-08-17T18:00:00", "2017-03-25T06:00:00"]}


def text(delimiter=",", end="\n", header=None, **changes):
    columns = CLEAN | changes
    lines = [header or list(columns), *zip(*columns.values(), strict=True)]
    return "".join(delimiter.join(map(str, line)) + end for line in lines)


def workbook():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["Tonight's list"], [], list(CLEAN), *zip(NAMES, RA, DEC, TIMES.tolist(), strict=True)):
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


def zipped():
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("list.csv", text())
    return saved.getvalue()


SPACED = {"ra": ["13 09 48.0", "00 30 00"], "dec": ["-23 22 30", "-00 30 00"]}
FORMS = {
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16": text("\t", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": text().encode("utf-16-be"),
    "Windows-1252": text().encode("cp1252"),
    "CRLF": text(end="\r\n"),
    "CR": text(end="\r"),
    "no last line end": text().rstrip(),
    "decimal commas": text(";", ra=["197,45", "7,5"], dec=["-23,375", "-0,5"]),
    "tabs": text("\t"),
    "pipes": text(" | "),
    "spaces": text("   "),
    "spaces in the values too": text(
        " ", **SPACED, name=["AT 2017gfo", "Zoë"], discovered=["2017-08-17 18:00:00", "25 Mar 2017 06:00"]
    ),
    "title": "Candidates, by RA and Dec\n\n" + text(),
    "comments": "# from the wiki\n# ra, dec in degrees\n" + text(),
    "commented header": "# " + text(),
    "empty rows": text(end="\n,,,\n\n"),
    "units": text(header=["Name", "RA (deg)", "Dec (deg)", "Discovery Date (UT)"]),
    "VizieR's names": text(header=["NAME", "RAJ2000", "DEJ2000", "DISCOVERED"]),
    "long names": text(header=[" name ", "Right Ascension", "Declination", "Date"]),
    "colons": text(ra=["13:09:48", "00:30:00.0"], dec=["-23:22:30", "-00:30:00"]),
    "spaced angles": text(**SPACED),
    "h m s": text(ra=["13h09m48s", "0h 30m 00.0s"], dec=["-23d22m30s", "-0°30′00″"]),
    "Unicode minus": text(dec=["−23.375", "−00:30:00"]),
    "time zones": text(discovered=["2017-08-17T20:00:00+02:00", "2017-03-25 06:00Z"]),
    "MJD": text(discovered=[57982.75, 57837.25]),
    "JD": text(discovered=[2457983.25, 2457837.75]),
    "month names": text(";", discovered=["August 17, 2017 6:00 pm", "2017 Mar. 25.25"]),
    "day first": text(discovered=["17/08/2017 18:00", "25/03/2017 06:00"]),
    "short years": text(discovered=["8/17/17 18:00", "3/25/17 06:00"]),
    "a column for the time": text(discovered=["2017-08-17", "2017-03-25"], UT=["18:00", "06:00"]),
    "xlsx": workbook(),
    "gzip": gzip.compress(text().encode()),
    "zip": zipped(),
    "Lasair": text(header=["objectId", "ramean", "decmean", "jdmin"], discovered=[2457983.25, 2457837.75]),
}


def as_bytes(form):
    return form if isinstance(form, bytes) else form.encode()


@pytest.mark.parametrize("form", FORMS)
def test_a_list_reads_as_the_clean_one(form):
    found = read_transients(as_bytes(FORMS[form]))
    assert (list(found["name"]), list(found["discovered"]), found.log.left_out) == (NAMES, list(TIMES), {})
    np.testing.assert_allclose([found["ra"], found["dec"]], [RA, DEC], atol=1e-9)


def test_a_galaxy_table_reads_as_the_clean_one(store, tmp_path):
    """Each form's rows get their own ids, so all can go into one ingest."""
    forms = [form for name, form in FORMS.items() if name != "Lasair"]
    for index, form in enumerate(forms):
        (tmp_path / f"{index}").write_bytes(as_bytes(form))
    (report,) = store.ingest("table", *(tmp_path / f"{index}" for index in range(len(forms))), name="g")
    assert report.left_out == {}
    query = "SELECT round(ra, 8) AS ra, round(dec, 8) AS dec, count(*) AS n FROM sources GROUP BY ALL ORDER BY dec"
    assert rows_of(store, query) == [
        {"ra": ra, "dec": dec, "n": len(forms)} for ra, dec in zip(RA, DEC, strict=True)
    ]


def test_a_list_can_be_piped_in(demo_store):
    command = [sys.executable, "-m", "gwhostdb", "hosts", "-", "--format", "json", "--store", demo_store.path]
    rows = json.loads(subprocess.check_output(command, input=FORMS["gzip"]))
    assert [row["host_name"] for row in rows] == ["NGC4993", None]


@pytest.mark.parametrize("content", ["a 13 09 48 -23 22 30\n", "a,197.45,-23.375\n"])
def test_with_no_header_an_obvious_order_is_taken_and_said(content):
    found = read_transients(content.encode())
    assert ((found["ra"][0], found["dec"][0]), "no header" in found.log.notes[0]) == (
        pytest.approx((RA[0], DEC[0])),
        True,
    )


HOURS = "name,ra,dec\n" + "".join(f"t{i},{2.1 * i:.2f},{-60 + 12 * i}\n" for i in range(11))


@pytest.mark.parametrize(
    ("content", "cure", "options", "column", "last"),
    [
        (
            text(discovered=["01/02/2017", "03/04/2017"]),
            "--date-order",
            {"date_order": "dmy"},
            "discovered",
            np.datetime64("2017-04-03"),
        ),
        (
            text(discovered=["17/08/18", "17/08/19"]),
            "year first or last",
            {"date_order": "ymd"},
            "discovered",
            np.datetime64("2017-08-19"),
        ),
        (HOURS, "--ra-unit", {"ra_unit": "hour"}, "ra", 315),
        ("10.5,20.5,0.1\n", "--header", {"header": ["dec", "ra", "z"]}, "ra", 20.5),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(content, cure, options, column, last):
    with pytest.raises(InputError, match=cure):
        read_transients(content.encode())
    assert read_transients(content.encode(), ReadOptions(**options))[column][-1] == last


def test_each_bad_row_is_told_by_line_and_reason_and_the_rest_are_ranked(run, demo_store, tmp_path):
    lines = ["name,ra,dec,discovered", *(f"t{i},197.45,{-23.6 + i / 1e3},2017-08-18" for i in range(400))]
    for number, line in zip(
        range(10, 90, 10), ["x,oops,1,", "x,1,95,", "x,1,1,never", '"x,1,1,'] * 2, strict=True
    ):
        lines.insert(number - 1, line)
    (tmp_path / "list.csv").write_text("\n".join([*lines, "last,197.4"]))
    outcome = run(
        "rank", GW170817, tmp_path / "list.csv", "--draws", 0, "--format", "csv", "--store", demo_store.path
    )
    assert (outcome.status, len(outcome.rows)) == (0, 400)
    for told in (
        "line 10: bad right ascension ('oops')",
        "line 30: bad date",
        "bad declination, at line 60",
        "wrong number of fields, at line 80",
        "cut short, at line 410",
        "may be cut off",
        "Left out 9 rows",
    ):
        assert told in outcome.err


def test_no_name_runs_as_a_formula(run, demo_store, tmp_path):
    names = ["=1+1", "+cmd|x", "-2+3", "@SUM(A1)"]
    (tmp_path / "list.json").write_text(
        json.dumps([{"name": name, "ra": 197.45, "dec": -23.38, "=note": name} for name in names])
    )
    assert (
        run("hosts", tmp_path / "list.json", "--out", tmp_path / "out.csv", "--store", demo_store.path).status
        == 0
    )
    with (tmp_path / "out.csv").open() as file:
        rows = [(row["name"], row["'=note"], row["dec"]) for row in csv.DictReader(file)]
    assert rows == [(f"'{name}", f"'{name}", "-23.38") for name in names]


def test_the_exports_of_brokers_and_surveys_need_no_options(data):
    folder = data / "transients"
    alerce, found = (
        json.loads((path := folder / "broker_alerce_object.json").read_text()),
        read_transients(path),
    )
    assert (found["name"][0], found["ra"][0], found["dec"][0]) == (
        alerce["oid"],
        alerce["meanra"],
        alerce["meandec"],
    )
    assert str(found["discovered"][0]).startswith("2018-06-19T09:04")

    fink, found = pd.read_json(path := folder / "broker_fink_objects.json"), read_transients(path)
    assert (len(fink) > len(found), sorted(found["name"])) == (True, sorted(set(fink["i:objectId"])))
    assert found["ra"][0] == pytest.approx(fink["i:ra"].mean(), abs=1e-3)

    bts, found = pd.read_csv(path := folder / "ztf_bts_explorer.csv"), read_transients(path)
    assert (found["name"][0], len(found) + found.log.left_out.total()) == ("AT2019azh", len(bts))
    assert (found["ra"][0], str(found["discovered"][0])[:10]) == (pytest.approx(123.320625), "2019-03-19")

    for path in folder.glob("tns_[aps]*"):
        found = read_transients(path)
        assert (len(found) > 0, found.log.bad_rows, np.isnat(found["discovered"]).any()) == (True, [], False)


def test_several_detections_are_one_transient_found_at_the_first():
    detections = [
        {"i:objectId": "ZTF1", "i:ra": 30 + i * 1e-5, "i:dec": 2, "i:jd": 2458600.5 - i} for i in range(3)
    ]
    found = read_transients(json.dumps(detections).encode())
    assert (found["discovered"], found.log.left_out) == (
        [np.datetime64("2019-04-25")],
        {"repeat of another row": 2},
    )


@pytest.mark.parametrize("cell", ["2017-08-17 23:31 00:00", "2017-08-17 11:00-11:30"])
def test_two_times_of_day_are_not_read_as_one(cell):
    assert read_transients(text(discovered=[cell, ""]).encode()).log.left_out == {"bad date": 1}


def test_dates_under_an_unknown_heading_are_warned_of():
    assert (
        "'found' is not used"
        in read_transients(text(header=["name", "ra", "dec", "found"]).encode()).log.warnings[0]
    )


def test_the_merger_time_may_be_in_gps_seconds():
    assert parse_time(1187008882.43) == np.datetime64("2017-08-17T12:41:04.430")


def test_alerces_summary_of_an_object_needs_no_options():
    summary = {
        "oid": "ZTF1",
        "ndet": 2,
        "lastmjd": 58610.0,
        "firstmjd": 58598.25,
        "meanra": 30.5,
        "meandec": -2.5,
    }
    found = read_transients(json.dumps(summary | {"sigmara": 1e-4, "sigmadec": 1e-4}).encode())
    assert (found["name"][0], found["ra"][0], found["dec"][0]) == ("ZTF1", 30.5, -2.5)
    assert found["discovered"][0] == np.datetime64("2019-04-25T06:00")


def test_the_bright_transient_surveys_table_needs_no_options():
    """Its times count from JD 2458000, which is noon on 3 September 2017."""
    found = read_transients(
        b"ZTFID,IAUID,RA,Dec,peakt,peakfilt,peakmag,duration,type,redshift,b,A_V\n"
        b"ZTF1,SN2017zz,02:00:00.00,+02:30:00.0,10.5,g,17.2,>30.1,SN Ia,0.02,-56.1,0.1\n"
    )
    assert (found["name"][0], found["ra"][0], found["dec"][0]) == ("SN2017zz", pytest.approx(30), 2.5)
    assert found["discovered"][0] == np.datetime64("2017-09-14")
