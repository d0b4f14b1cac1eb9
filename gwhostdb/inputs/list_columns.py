"""The headings that the columns of a transient list go by: ours, and those of TNS, ZTF's survey and the brokers."""

from typing import Any

from gwhostdb.inputs import judges
from gwhostdb.tables import positions, values
from gwhostdb.tables.batch import Batch
from gwhostdb.tables.columns import ColumnSpec, Like, Spelling, Ucd
from gwhostdb.transients.schema import COLUMNS

_ROWS_JUDGED = 100
_TIME_OF_DAY = r"^\d{1,2}:\d\d[\d:.]*\s*\w{0,4}$"


def _judge_date(batch: Batch, heading: str, _: object) -> str:
    """Says why a column cannot be the date of discovery, or returns "" if it can."""
    text = values.meaningful_text(batch.table[heading].slice(0, _ROWS_JUDGED)).drop_null()
    if len(text) and values.matches(text, _TIME_OF_DAY).all():
        return "has only times of day"
    return ""


_SHOWN_SPELLINGS: dict[str, tuple[Spelling, ...]] = {
    "type": ("object_type", "type", "obj_type", "classification", "class", "sn_type"),
    "mag": ("mag", "discovery_mag", "discovery_mag_flux", "disc_mag", "magnitude", "peakmag", "magpsf"),
}
_NOT_THE_TRANSIENT = (
    "(?!.*(host|gal|filt|band|survey|instr|tele|file|group|report|observer|user|field|event|prefix|cat|pi))"
)
# A column of a transient is found by its own name, unless it has headings here.
_HEADINGS: dict[str, tuple[Spelling, ...]] = {
    "name": (
        *("name", "objname", "iauid", "iau_name", "tns_name", "objectid", "oid", "diaobjectid"),
        *("transient", "transient_name", "object_name", "source_name", "target_name", "ztfid"),
        Ucd(r"meta\.id;\s*meta\.main|ID_MAIN"),
        *(Like(f"{_NOT_THE_TRANSIENT}.+name"), "object", "target", "designation"),
        *(
            "sn",
            "supernova",
            "snid",
            "grb",
            "frb",
            "tde",
            "candidate",
            "source",
            "source_id",
            "obj_id",
            "id",
        ),
    ),
    "other_name": (),
    "prefix": ("name_prefix",),
    "ra": positions.RA_SPELLINGS,
    "dec": positions.DEC_SPELLINGS,
    "discovered": (
        *(
            "discovered",
            Like(
                "disc(overy|overed)?(date|time|epoch)?(m?jd|ut|utc|tai|gps)|m?jddisc(overy)?|disc(overy)?date"
            ),
            "discovery_time",
        ),
        *(
            "firstmjd",
            "jdstarthist",
            "firstDiaSourceMjdTai",
            "firstDiaSourceMjdTaiFink",
            "jdmin",
            "mjdmin",
            "first_detection",
        ),
        *("date", "date_obs", "datetime", "mjd", "jd", "midpointMjdTai"),
        *(
            Like(
                "(obs)?(date|time|m?jd)(obs|ut|utc|tai|tt|tdb|gps|[a-z]{1,2}[sd]t|cet)?|(gps|unix)(time|seconds)?|[hb]jd(tdb|utc)?"
            ),
            "utc",
            "peakt",
        ),
    ),
    "time_of_day": ("time", "discovery_time", "disc_time", "time_ut", "ut", "utc"),
    "last_nondetection": ("last_nondetection", "last_non_detection_date"),
    "role": ("role",),
    "z": (Like("z|redshift"), "z_helio", Ucd(r"src\.redshift;\s*meta\.main")),
    "z_err": ("redshift_err", "z_err", "e_z"),
    "pos_err_arcsec": ("pos_err_arcsec", "pos_err", "pos_err_arcmin", "pos_err_deg"),
    **_SHOWN_SPELLINGS,
    "mag_err": ("mag_err", "magerr", "e_mag", "mag_error", "discovery_mag_err", "sigmapsf"),
    "band": (
        "band",
        "filter",
        "discovery_filter",
        "discovery_mag_filter",
        "disc_filter",
        "passband",
        "peakfilt",
        "fid",
    ),
    "modified": ("lastmodified",),
}
_PLAIN_COLUMNS = [column.name for column in COLUMNS if column.is_posted and column.name not in _HEADINGS]
LIST_COLUMNS = ColumnSpec(
    _HEADINGS | {name: (name,) for name in _PLAIN_COLUMNS},
    judges={
        "name": judges.name,
        "discovered": _judge_date,
        "z": judges.redshift,
        "z_err": judges.redshift_error,
        "mag": judges.magnitude,
    },
    minor=("name", "discovered", "z", "z_err", "type", "mag", "mag_err", "band", "time_of_day"),
)


def class_columns(headings: list[str]) -> list[str]:
    """Those of a list's headings that could be of a class."""
    tiers = ColumnSpec(_SHOWN_SPELLINGS, ()).candidates(headings).get("type", [])
    return [heading for tier in tiers for heading in tier]


def shown_columns(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The `type` and `mag` of each row of a result, under whatever headings its list had for them."""
    found = ColumnSpec(_SHOWN_SPELLINGS, ()).candidates(list(rows[0]) if rows else [])
    heading = {ours: tiers[0][0] for ours, tiers in found.items()}
    return [
        {"type": row.get(heading.get("type", "")), "mag": _rounded(row.get(heading.get("mag", "")))}
        for row in rows
    ]


def _rounded(mag: Any) -> float | None:
    """A list's magnitude to one decimal place, or None if it is zero or no number."""
    try:
        return round(float(mag), 1) or None
    except (TypeError, ValueError):
        return None
