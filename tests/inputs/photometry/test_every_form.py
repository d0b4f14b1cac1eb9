"""One light curve gives the same points in every form that we read, and however a table of it is saved."""

import datetime as dt
import io
import itertools
import json
import math
from typing import NamedTuple

import fastavro
import numpy as np
import openpyxl
import pandas as pd
import pytest
from astropy.table import Table

from tests.inputs.photometry.test_packets import SCHEMA
from tests.support.making import SOAK

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TRIGGER = 59000.25
TAI_AHEAD_DAYS = 37 / 86_400


class Point(NamedTuple):
    """A measurement in µJy, at a whole minute. Under 2σ it is a limit, and over 6σ a detection."""

    mjd: float
    band: str
    flux: float
    error: float

    @property
    def is_seen(self):
        return self.flux > 5 * self.error

    @property
    def mag(self):
        return 23.9 - 2.5 * math.log10(self.flux) if self.is_seen else None

    @property
    def mag_err(self):
        return 1.0857362 * self.error / self.flux if self.is_seen else None

    @property
    def limit(self):
        return 23.9 - 2.5 * math.log10(5 * self.error)

    @property
    def mag_or_limit(self):
        return self.mag or self.limit

    @property
    def jd(self):
        return self.mjd + 2_400_000.5

    @property
    def fid(self):
        return "gri".index(self.band) + 1

    @property
    def time(self):
        return dt.datetime(1858, 11, 17) + dt.timedelta(minutes=round(self.mjd * 1440))

    def cell(self, plus_minus=" ± "):
        return f"{self.mag:.5f}{plus_minus}{self.mag_err:.5f}" if self.is_seen else f">{self.limit:.5f}"


def light_curve(seed):
    """A point a night, so that stacking changes nothing. The first is a limit, and the last a detection."""
    rng = np.random.default_rng(seed)
    sigmas = [
        rng.uniform(0.1, 2),
        *(rng.choice([1.5, 9, 40], 6) * rng.uniform(0.7, 1.3, 6)),
        rng.uniform(6, 99),
    ]
    points = []
    for night, signal_to_noise in enumerate(sigmas, start=-2):
        error = float(rng.uniform(1, 30))
        mjd = 59000 + night + int(rng.integers(1, 700)) / 1440
        points.append(Point(mjd, "gri"[rng.integers(3)], float(signal_to_noise) * error, error))
    return points


def text(header, rows, delimiter=",", end=""):
    lines = [delimiter.join("" if cell is None else str(cell) for cell in row) + end for row in rows]
    return "\n".join([*([header] if header else []), *lines, ""])


def plain_records(points):
    return [
        {"name": "T", "mjd": p.mjd, "band": p.band, "mag": p.mag, "mag_err": p.mag_err, "limit": p.limit}
        for p in points
    ]


def written_by_astropy(format, **options):
    def write(points):
        table = Table.from_pandas(pd.DataFrame(plain_records(points)))
        stream = io.StringIO() if format.startswith("ascii") else io.BytesIO()
        table.write(stream, format=format, **options)
        return stream.getvalue()

    return write


def workbook(points):
    book = openpyxl.Workbook()
    for row in (["A title"], ["date", "filter", "mag"], *([p.time, p.band, p.cell()] for p in points)):
        book.active.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def wide_cells(point):
    cells = {point.band: (point.mag, point.mag_err) if point.is_seen else (point.limit, 99.9)}
    return [cell for band in "gri" for cell in cells.get(band, (None, None))]


def alert(p):
    seen = {"magpsf": p.mag, "sigmapsf": p.mag_err, "isdiffpos": "t" if p.is_seen else None}
    return {"jd": p.jd, "fid": p.fid, "diffmaglim": p.limit, **seen}


def ztf_packet(points):
    return {"objectId": "T", "candidate": alert(points[-1]), "prv_candidates": [*map(alert, points[:-1])]}


def avro(points):
    fastavro.writer(stream := io.BytesIO(), SCHEMA, [ztf_packet(points)])
    return stream.getvalue()


def rubin_row(p):
    fluxes = {"psfFlux": 1000 * p.flux, "psfFluxErr": 1000 * p.error}
    return {"diaObjectId": 7, "midpointMjdTai": p.mjd + TAI_AHEAD_DAYS, "band": p.band, **fluxes}


def tns_record(points):
    rows = [
        {"jd": p.jd, "flux": p.mag or "", "fluxerr": p.mag_err or "", "limflux": p.limit}
        | {"flux_unit": {"name": "ABMag"}, "filters": {"name": p.band}}
        for p in points
    ]
    return {"objname": "2020a", "name_prefix": "AT", "photometry": rows}


FORMS = {
    "records": plain_records,
    "data frame": lambda points: pd.DataFrame(plain_records(points)),
    "parquet": lambda points: pd.DataFrame(plain_records(points)).to_parquet(),
    "json": lambda points: json.dumps(plain_records(points)).encode(),
    **{name: written_by_astropy(name) for name in ("fits", "votable")},
    **{
        name: written_by_astropy(f"ascii.{name}")
        for name in (
            "csv",
            "ecsv",
            "ipac",
            "html",
            "latex",
            "aastex",
            "fixed_width",
            "fixed_width_two_line",
            "mrt",
        )
    },
    "workbook": workbook,
    "flag": lambda points: text(
        "event,time,band,magnitude,e_magnitude,upperlimit",
        [("T", p.mjd, p.band, p.mag_or_limit, p.mag_err, not p.is_seen) for p in points],
    ),
    "noise as magnitudes": lambda points: text(
        "mjd,band,mag,sigma",
        [(p.mjd, p.band, 23.9 - 2.5 * math.log10(p.flux), 1.0857362 * p.error / p.flux) for p in points],
    ),
    "millijanskys": lambda points: text(
        "jd,filter,flux (mJy),flux_err", [(p.jd, p.band, p.flux / 1000, p.error / 1000) for p in points]
    ),
    "wide": lambda points: text("MJD,g,g_err,r,r_err,i,i_err", [(p.mjd, *wide_cells(p)) for p in points]),
    "latex rows": lambda points: text(
        r"MJD & Filter & Mag \\", [(p.mjd, p.band, "$" + p.cell(r"\pm") + "$") for p in points], " & ", r" \\"
    ),
    "circular": lambda points: text(
        "T-T0(s)  Filter  Mag",
        [(round((p.mjd - TRIGGER) * 86_400), p.band, p.cell(" +/- ")) for p in points],
        " ",
    ),
    "skyportal": lambda points: text(
        "filter,mjd,flux,zp,magsys,fluxerr",
        [(f"ztf{p.band}", p.mjd, p.flux if p.is_seen else None, 23.9, "ab", p.error) for p in points],
    ),
    "lasair": lambda points: text(
        "MJD,filter,unforced_mag,unforced_mag_error,unforced_mag_status",
        [(p.mjd, p.band, p.mag_or_limit, p.mag_err, "positive" if p.is_seen else "limit") for p in points],
    ),
    "nmma": lambda points: text(
        "", [(p.time.isoformat(), p.band, p.mag_or_limit, p.mag_err or "inf") for p in points], " "
    ),
    "snana": lambda points: text(
        "SNID: T\nVARLIST: MJD FLT FLUXCAL FLUXCALERR",
        [*(("OBS:", p.mjd, p.band, p.flux * 10**1.44, p.error * 10**1.44) for p in points), ["END:"]],
        " ",
    ),
    "salt": lambda points: text(
        "@SN T\n#Date:\n#Flux:\n#Fluxerr:\n#ZP:\n#Filter:\n#MagSys:\n#end",
        [(p.mjd, p.flux * 10, p.error * 10, 26.4, f"SDSS::{p.band}", "AB") for p in points],
        " ",
    ),
    "atlas": lambda points: text(
        "###MJD m dm uJy duJy F err", [(p.mjd, 19, 0.1, p.flux, p.error, p.band, 0) for p in points], " "
    ),
    "ztf forced": lambda points: text(
        "index, filter, zpdiff, jd, forcediffimflux, forcediffimfluxunc, procstatus",
        [(0, f"ZTF_{p.band}", 26.4, p.jd, p.flux * 10, p.error * 10, 0) for p in points],
        " ",
    ),
    "tns": tns_record,
    "open catalog": lambda points: {"T": {"photometry": plain_records(points)}},
    "fink": lambda points: [{f"i:{key}": cell for key, cell in alert(p).items()} for p in points],
    "alerce": lambda points: {
        "detections": [alert(p) for p in points if p.is_seen],
        "non_detections": [
            {"mjd": p.mjd, "fid": p.fid, "diffmaglim": p.limit} for p in points if not p.is_seen
        ],
    },
    "antares": lambda points: [
        {"attributes": {"properties": {f"ztf_{key}": cell for key, cell in alert(p).items()}}} for p in points
    ],
    "ztf packet": ztf_packet,
    "avro": avro,
    "rubin forced": lambda points: [rubin_row(p) for p in points],
    "rubin packet": lambda points: {
        "diaSource": rubin_row(points[-1]),
        "prvDiaForcedSources": [rubin_row(p) for p in points],
    },
}


def assert_same(found, points):
    assert len(set(found("name"))) == 1
    rows = sorted(found.rows, key=lambda row: row["mjd"])
    for row, point in zip(rows, points, strict=True):
        assert row["mjd"] == pytest.approx(point.mjd, abs=1e-5, rel=0)
        assert row["band"][-1] == point.band
        assert (row["mag"], row["mag_err"]) == pytest.approx((point.mag, point.mag_err), abs=1e-4)
        assert point.is_seen or row["limit"] == pytest.approx(point.limit, abs=1e-4)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_points(read, form):
    for seed in range(100 if SOAK else 3):
        points = light_curve(seed)
        assert_same(read(FORMS[form](points), trigger=TRIGGER), points)


DATES = (
    lambda p: p.mjd,
    lambda p: p.time.isoformat() + "Z",
    lambda p: p.time.strftime("%Y/%m/%d %H:%M"),
    lambda p: p.time.strftime("%d.%m.%Y %H:%M"),
    lambda p: p.time.strftime("%m/%d/%Y %I:%M %p"),
    lambda p: p.time.strftime("%d %b %Y %H:%M:%S"),
)


@pytest.mark.parametrize("is_wide", [False, True], ids=["plain", "wide"])
@pytest.mark.parametrize("delimiter", ",;\t|")
def test_a_table_gives_the_same_points_however_it_is_saved(read, is_wide, delimiter):
    points = light_curve(0)
    header = "name,date,g,g_err,r,r_err,i,i_err" if is_wide else "name,date,band,mag,mag_err,limit"
    blank_row = delimiter * header.count(",")
    titles = itertools.cycle(
        ("", "Light curve of T, by date and band\n\n", f"Photometry{blank_row}\n", "\ufeff")
    )
    cases = itertools.cycle((str.lower, str.upper, str.title, str.lower, str.upper))
    for date, title, case in zip(DATES, titles, cases, strict=False):
        rows = []
        for p in points:
            cells = wide_cells(p) if is_wide else (p.band, p.mag, p.mag_err, p.limit)
            if delimiter == ";":
                cells = [cell and str(cell).replace(".", ",") for cell in cells]
            rows += [("T", date(p), *cells), [blank_row], []]
        saved = title + text(case(header).replace(",", delimiter), rows, delimiter)
        assert_same(read(saved.replace("\n", "\r\n")), points)
