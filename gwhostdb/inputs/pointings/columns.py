"""The headings under which logs of pointings hold each of our columns."""

import dataclasses

import numpy as np

from gwhostdb.tables import positions, values
from gwhostdb.tables.batch import Batch
from gwhostdb.tables.columns import ColumnSpec, Like, Spelling, Ucd
from gwhostdb.tables.reading import Reading

CLOCK = r"^\d{1,2}:\d\d"

_FIELD = "(field|pointing|point|tile|tel|telescope|cent(er|re)|cen|boresight|image|s)"
_PLAIN_SPELLINGS = 4  # of a coordinate. Those that follow them are a target's, and go after a field's.
_SIGMA = r"(\d+(sig|sigma|σ))?"
_LIMIT = "(mag(nitude)?|flux)?(limit|limiting|lim|upperlimit|ul|depth)(mag(nitude)?|flux)?"
_SCALE = "((ab|vega)?(mag)?|(milli|micro|nano|[munµμ])?jy)"
_WHEN = "(obs|observation|observed|exp|exposure|visit|start|mid|midpoint|beg)"
_NOT_A_DURATION = "(?!exp(osure)?time)"
_TIME_SCALE = "(ut|utc|tai|tt|tdb|gps|[a-z]{1,2}[sd]t|cet)?"
_LONGEST_EXPOSURE_S = 20_000
_SAMPLE_ROWS = 100


def _of_a_field(spellings: tuple[Spelling, ...], word: str) -> tuple[Spelling, ...]:
    """A coordinate's spellings, with those for the centre of a field among them."""
    centre = Like(f"({_FIELD}{word}|{word}({_FIELD}|0+))(deg|j2000)?")
    return (*spellings[:_PLAIN_SPELLINGS], centre, *spellings[_PLAIN_SPELLINGS:])


def _judge_dates(batch: Batch, name: str, reading: Reading) -> str:
    """Why a column holds no dates, or ""."""
    text = values.meaningful_text(batch.table[name].slice(0, _SAMPLE_ROWS)).drop_null()
    if not len(text):
        return ""
    if values.matches(text, rf"{CLOCK}[\d:.]*\s*\w{{0,4}}$").all():
        return "has only times of day"
    stated = batch.about(name)
    is_small = np.abs(values.as_numbers(text)[0]) < _LONGEST_EXPOSURE_S
    if is_small.all() and stated.time_origin is None and not stated.time_format:
        return "has numbers too small for dates"
    return ""


BY_POSITION = ColumnSpec(
    {
        "ra": _of_a_field(positions.RA_SPELLINGS, "ra"),
        "dec": _of_a_field(positions.DEC_SPELLINGS, "(de|dec|decl)"),
        "mjd": (
            "mjd",
            Like(f"{_WHEN}*[hb]?m?jd{_WHEN}*{_TIME_SCALE}"),
            Like(f"{_NOT_A_DURATION}{_WHEN}*(datetime|timestamp|time|epoch){_WHEN}*{_TIME_SCALE}"),
            Like("(gps|unix)(time|seconds)?"),
            Like(f"(utc?)?{_WHEN}*date{_WHEN}*{_TIME_SCALE}|utc?{_WHEN}*"),
            *("t_min", "nightdate", "observed", "night"),
            Ucd(r"time\.(epoch|start)\b.*"),
        ),
        "time_of_day": (Like(f"{_NOT_A_DURATION}{_WHEN}*(time|utc?){_WHEN}*{_TIME_SCALE}"),),
        "band": (
            "band",
            "filter",
            "ifilter",
            "filt",
            "fil",
            "filter_name",
            "filtercode",
            "passband",
            "fid",
            "filterid",
        ),
        "limit": (
            *("limit", "diffmaglim"),  # transients are sought in difference images
            Like(f"{_SIGMA}{_LIMIT}{_SIGMA}{_SCALE}{_SIGMA}"),
            *("scimaglim", "fiveSigmaDepth", "m5", Like(r"mag\d+(sig|sigma)")),
        ),
        "limit_unit": ("limit_unit", "depth_unit", "magsys", "mag_system", "system", "unit"),
        "limit_sigma": ("limit_sigma", "depth_sigma", "nsigma"),
        "instrument": (
            "instrument",
            "instrument_name",
            "instrume",
            "camera",
            "telescope",
            "telescop",
            "survey",
        ),
        "instrument_id": ("instrument_id",),
        "pos_angle": ("pos_angle", "position_angle", "pa", "pa_deg", "pos_angle_deg", "posang", "rotSkyPos"),
        "status": ("status", "obs_status", "state"),
        "obs_type": ("obs_type", "imagetyp", "image_type", "imgtype"),
        "field": ("field", "field_id", "field_number", "ztf_field"),
        "rcid": ("rcid",),
        "ccdid": ("ccdid",),
        "qid": ("qid",),
    },
    judges={"mjd": _judge_dates},
    minor=("time_of_day", "field"),
)


def _placed_by(ours: str, spellings: tuple[Spelling, ...]) -> ColumnSpec:
    """The same columns, with one other in place of RA and Dec."""
    others = {name: each for name, each in BY_POSITION.spellings.items() if name not in ("ra", "dec")}
    return dataclasses.replace(BY_POSITION, spellings=others | {ours: spellings}, required=(ours,))


BY_POINT = _placed_by("position", ("position",))
BY_FIELD = _placed_by("field", tuple(BY_POSITION.spellings["field"]))
