"""Reads transient lists: our own columns, and the exports of TNS, ZTF BTS and the brokers."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.arrays import first_of_each
from gwhostdb.errors import InputError
from gwhostdb.inputs import judges
from gwhostdb.sky.sphere import separation
from gwhostdb.tables import dates, positions, values
from gwhostdb.tables.batch import Batch, is_unnamed
from gwhostdb.tables.columns import ColumnSpec, Like, Spelling, Ucd
from gwhostdb.tables.log import ReadLog, quoted
from gwhostdb.tables.metadata import ColumnMetadata, key_of
from gwhostdb.tables.options import ReadOptions
from gwhostdb.tables.read import read_whole
from gwhostdb.tables.reading import Reading
from gwhostdb.tables.units import REDSHIFT
from gwhostdb.transients.lists import FRB_NAME, IAU_NAME, TransientList, complete
from gwhostdb.types import TableLike

_SAME_OBJECT_ARCSEC = 10.0
_A_DATE = r"^(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|(24)?[56]\d{4}\.\d+$)"
_SEARCHED_FOR_DATES = 200  # columns
_BTS_MJD_ZERO = 57_999.5  # its `peakt` is JD - 2458000


_SHOWN_SPELLINGS: dict[str, tuple[Spelling, ...]] = {
    "type": ("object_type", "type", "obj_type", "classification", "class", "sn_type"),
    "mag": ("mag", "discovery_mag", "discovery_mag_flux", "disc_mag", "magnitude", "peakmag", "magpsf"),
}
_NOT_THE_TRANSIENT = (
    "(?!.*(host|gal|filt|band|survey|instr|tele|file|group|report|observer|user|field|event|prefix|cat|pi))"
)
_COLUMNS = ColumnSpec(
    {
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
    },
    judges={
        "name": judges.name,
        "discovered": lambda batch, name, _: "has only times of day" * _only_clock(batch.table[name]),
        "z": judges.redshift,
        "z_err": judges.redshift_error,
        "mag": judges.magnitude,
    },
    minor=("name", "discovered", "z", "z_err", "type", "mag", "mag_err", "band", "time_of_day"),
)
# These become output columns of their own. Every other column is passed through as it came.
_CONSUMED = ("name", "prefix", "discovered", "role")


def read_transients(
    source: TableLike,
    options: ReadOptions | None = None,
    label: str = "",
    *,
    must_be_whole: bool = False,
    to_sort: bool = True,
) -> TransientList:
    """Rows that cannot be read are left out and logged. Several rows for one object become one.

    Rows `to_sort` into candidates and background need a readable date or role, if they have either.
    """
    options = options or ReadOptions()
    spec = _COLUMNS.with_overrides(options.columns)
    reading = Reading(spec, options, ReadLog(), by_hand=not must_be_whole, may_end_short=not must_be_whole)
    batch, log, found = read_whole(source, reading, label), reading.log, reading.found

    ra, dec, good = positions.read_positions(batch, reading)
    if could_be_hours := positions.could_be_hours(batch, reading):
        positions.check_not_hours(log.label, ra[good], dec[good])

    def column(ours: str) -> values.Column:
        return batch.table[found[ours]] if ours in found else pa.nulls(len(ra), pa.string())

    def number(ours: str, unit: str, least: float, most: float) -> np.ndarray:
        numbers, bad = reading.numbers(batch, ours, unit)
        reading.note_bad_cells(batch, ours, (bad | (numbers >= most)) & good)
        return np.where((numbers > least) & (numbers < most), numbers, np.nan)

    discovered = _discovery_dates(batch, reading)
    role = pc.utf8_lower(values.meaningful_text(column("role")))
    for short, whole in (("^cand$", "candidate"), ("^bk?g$", "background")):
        role = pc.replace_substring_regex(role, short, whole)
    has_role = values.matches(role, "^(candidate|background)$")
    for ours, bad, other, reason, explain in (
        ("discovered", discovered.bad, has_role, "bad date", dates.explain_bad),
        (
            "role",
            values.present(role) & ~has_role,
            ~np.isnat(discovered.times),
            "role not candidate or background",
            quoted,
        ),
    ):
        detail, fatal = _explained(column(ours), explain), bad & good & ~other & to_sort
        log.reject_where(fatal, batch.numbers, reason, detail)
        good &= ~fatal
        reading.note_bad_cells(batch, ours, bad & good & (to_sort or ours != "role"), detail)
    if log.bad_count and not good.any():
        raise log.nothing_readable()

    last_seen = _dates_in(batch, reading, "last_nondetection")
    reading.note_bad_cells(batch, "last_nondetection", last_seen.bad & good)
    names, kind, mag = (
        _names(batch, reading),
        values.meaningful_text(column("type")),
        reading.numbers(batch, "mag")[0],
    )
    rows = {
        "name": names,
        "identity": pc.replace_substring_regex(names, IAU_NAME, r"\2"),
        "ra": ra,
        "dec": dec,
        "discovered": discovered.times,
        "date_only": discovered.date_only,
        "last_nondetection": last_seen.times,
        "role": pc.if_else(has_role, role, None),
        "z": number("z", REDSHIFT, -0.02, 20),
        "z_err": number("z_err", REDSHIFT, 0, 20),
        "pos_err_arcsec": number("pos_err_arcsec", "arcsec", 0, 648_000),
        "type": kind,
        "mag": np.where(mag != 0, mag, np.nan),
        "mag_err": reading.numbers(batch, "mag_err")[0],
        "band": _bands(column("band"), found.get("band", "")),
        "is_frb": values.matches(names, FRB_NAME) | values.matches(kind, "^FRB$"),
        "modified": _dates_in(batch, reading, "modified").times,
    }
    if not _is_discovery_point(found):
        rows["mag_err"] = np.full(len(ra), np.inf)
    _note_missing(batch, reading)
    consumed = ({found[ours] for ours in _CONSUMED if ours in found} - {"peakt"}) | reading.position_columns
    kept = [
        place
        for place, name in enumerate(batch.table.column_names)
        if name not in consumed
        and not (is_unnamed(name) and not values.present(values.as_text(batch.table.column(place))).any())
    ]
    transients = TransientList(
        complete(pa.table(rows)),
        batch.table.select(kept),
        log,
        could_be_hours,
        date_column=found.get("discovered", ""),
    )
    return one_row_each(transients.take(np.flatnonzero(good)))


def _bands(column: values.Column, heading: str) -> values.Column:
    text = values.meaningful_text(column)
    for number, band in enumerate("gri", 1) if key_of(heading) == "fid" else ():
        text = pc.replace_substring_regex(text, f"^{number}$", f"ztf_{band}")
    return text


def _explained(column: values.Column, explain: Callable[[object], str]) -> Callable[[int], str]:
    return lambda row: explain(column[row].as_py())


def class_columns(names: list[str]) -> list[str]:
    return [
        name for tier in ColumnSpec(_SHOWN_SPELLINGS, ()).candidates(names).get("type", []) for name in tier
    ]


def shown_columns(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The `type` and `mag` of each row of a result, under whatever names its list had for them."""
    found = ColumnSpec(_SHOWN_SPELLINGS, ()).candidates(list(rows[0]) if rows else [])
    own = {ours: tiers[0][0] for ours, tiers in found.items()}

    def magnitude(value: Any) -> float | None:
        try:
            return round(float(value), 1) or None
        except (TypeError, ValueError):
            return None

    return [
        {"type": row.get(own.get("type", "")), "mag": magnitude(row.get(own.get("mag", "")))} for row in rows
    ]


def _is_discovery_point(found: dict[str, str]) -> bool:
    """A broker's newest alert, or a peak, has a magnitude that is not that of the first detection's time."""
    mag, date = (key_of(found.get(ours, "")) for ours in ("mag", "discovered"))
    return not (
        (mag == "peakmag" and date != "peakt")
        or (mag == "magpsf" and date not in ("jd", "mjd", "discovered", ""))
    )


def _note_missing(batch: Batch, reading: Reading) -> None:
    log, found = reading.log, reading.found
    others = [name for name in reading.names if name not in {*found.values(), *reading.position_columns}]
    if "name" not in found and others:
        log.note(
            f"{log.label} has no name column, so rows are named by number (--column name=NAME picks one)"
        )
    for name in () if "discovered" in found else others[:_SEARCHED_FOR_DATES]:
        sample = values.as_text(batch.table[name].slice(0, 20))
        if (
            re.search("date|jd|time|epoch|discover", name, re.IGNORECASE)
            or values.matches(sample, _A_DATE).any()
        ):
            line = (
                f"{log.label}: column {name!r} is not used as the date (--column discovered=NAME does that)"
            )
            (log.notes if "role" in found else log.warnings).append(line)
            break


def _only_clock(column: values.Column) -> bool:
    text = values.meaningful_text(column.slice(0, 100)).drop_null()
    return bool(len(text) and values.matches(text, r"^\d{1,2}:\d\d[\d:.]*\s*\w{0,4}$").all())


def _dates_in(
    batch: Batch,
    reading: Reading,
    ours: str,
    column: values.Column | None = None,
    stated: ColumnMetadata | None = None,
) -> dates.Dates:
    if (name := reading.found.get(ours)) is None:
        return dates.parse_dates(pa.nulls(len(batch.numbers), pa.string()))
    column, order = batch.table[name] if column is None else column, reading.options.date_order
    found = dates.parse_dates(column, order, stated or batch.about(name))
    if found.bad.any() and reading.by_hand:
        first = dates.parse_dates(
            values.first_value(column.filter(found.bad)), order, stated or batch.about(name)
        )
        several = found.bad.copy()
        several[found.bad] = ~first.bad & values.matches(values.as_text(column.filter(found.bad)), "[,;]")
        found.times[several], found.date_only[several] = (
            part[several[found.bad]] for part in (first.times, first.date_only)
        )
        found.bad[several] = False
        reading.log.remark_where(
            several, batch.numbers, f"took the first of several values in {name}", batch.cell(name)
        )
    for remark in found.remarks:
        reading.log.note(f"{reading.log.label}: in column {name!r}, {remark}")
    return found


def _discovery_dates(batch: Batch, reading: Reading) -> dates.Dates:
    name, count = reading.found.get("discovered"), len(batch.numbers)
    if name == "peakt":
        reading.log.note(f"{reading.log.label} has no discovery dates; the time of peak stands in for them")
        days, bad = values.as_numbers(batch.table[name])
        return dates.Dates(dates.from_mjd(days + _BTS_MJD_ZERO), bad, np.zeros(count, bool))
    column = stated = None
    if name and (clock := reading.found.get("time_of_day", name)) != name:
        day, time = values.as_text(batch.table[name]), values.as_text(batch.table[clock])
        joins = values.matches(time, r"^\d{1,2}:\d\d") & values.matches(day, r"^[^:]*$|00:00:00(\.0+)?$")
        joins &= np.isnan(values.as_numbers(day)[0]) | values.matches(day, r"^\d{8}$")
        if joins.any():
            day = pc.replace_substring_regex(day, r" 00:00:00(\.0+)?$", "")
            column = pc.if_else(
                joins, pc.binary_join_element_wise(day, time, " "), values.as_text(batch.table[name])
            )
            stated = batch.about(clock).over(batch.about(name))
    found = _dates_in(batch, reading, "discovered", column, stated)
    # Another column, such as an MJD, may give a bare date its time of day.
    for rival in reading.rivals.get("discovered", []) if found.date_only.any() else []:
        with suppress(InputError):
            other = dates.parse_dates(batch.table[rival], reading.options.date_order, batch.about(rival))
            better = found.date_only & ~other.date_only & (other.times.astype("M8[D]") == found.times)
            found.times[better], found.date_only[better] = other.times[better], False
    if reading.options.date_only:
        shift = dates.DAY - np.timedelta64(1, "ms") if reading.options.date_only == "end" else 0 * dates.DAY
        return dates.Dates(found.times + found.date_only * shift, found.bad, np.zeros(count, bool))
    return found


def _names(batch: Batch, reading: Reading) -> values.Column:
    """`AT 2017gfo` is written AT2017gfo. A row with no name takes that of the next column of names, or its number."""
    found = reading.found
    ours = [found[key] for key in ("name", "other_name") if key in found] + reading.rivals.get("name", [])
    given = [
        pc.if_else(values.matches(text := values.as_text(batch.table[name]), "^-+$"), None, text)
        for name in ours
    ]
    if "prefix" in found and "name" in found:
        given[0] = pc.binary_join_element_wise(
            values.as_text(batch.table[found["prefix"]]).fill_null(""), given[0], ""
        )
    fallback = pc.binary_join_element_wise(reading.log.place, pa.array(batch.numbers).cast(pa.string()), " ")
    return pc.replace_substring_regex(pc.coalesce(*given, fallback), IAU_NAME, r"\1\2")


def one_row_each(transients: TransientList) -> TransientList:
    """Keep the earliest row of each object. Rows that share a name but not a place are different objects."""
    if not len(transients):
        return transients
    identity = (
        pc.utf8_lower(transients.rows["identity"]).combine_chunks().dictionary_encode().indices.to_numpy()
    )
    leaders = first_of_each(identity, transients["discovered"], ~values.present(transients.rows["role"]))[
        identity
    ]
    ra, dec, error = transients["ra"], transients["dec"], np.nan_to_num(transients["pos_err_arcsec"])
    near = separation(ra, dec, ra[leaders], dec[leaders]) <= _SAME_OBJECT_ARCSEC + 3 * (
        error + error[leaders]
    )
    follows = leaders != np.arange(len(transients))
    transients.log.count("repeat of another row", int((follows & near).sum()))
    if (apart := np.flatnonzero(follows & ~near)).size:
        name = transients.rows["name"][int(apart[0])].as_py()
        transients.log.note(
            f"{len(apart)} rows share a name with a row elsewhere on the sky and were kept, such as {name}"
        )
    return transients.take(np.flatnonzero(~(follows & near)))
