"""Makes transients from reports and points. Every way in ends here.

The result does not depend on the order of the rows. Nor does one object's depend on any report that has neither a
name of its nor a place near it, so a few objects can be resolved again without the others.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.arrays import first_of_each
from gwhostdb.sky.bands import band_named
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.tables.values import equals, floats, present
from gwhostdb.transients import objects, photometry, precedence
from gwhostdb.transients.handles import distinct_names, renamed_rows
from gwhostdb.transients.lists import ReportList, TransientList
from gwhostdb.transients.names import numbered
from gwhostdb.transients.notes import Notes
from gwhostdb.transients.reports import Observations
from gwhostdb.transients.schema import POINTS, TRANSIENTS, Origin, columns_of, conformed, with_column

REPEATED_ROW = "repeat of another row"
OTHER_NAME = "merged with another name of the same object"

_SANE_MAG = (0.0, 35.0)


class Resolved(NamedTuple):
    """Transients, and the reports that they were made from."""

    transients: pa.Table  # of the schema TRANSIENTS
    owner: np.ndarray  # for each report, the row of its transient; -1 for one that made none
    givers: dict[str, np.ndarray]  # for each column, the report that gave each transient its value


def resolve(
    observations: Observations, merger: np.datetime64 | None = None, notes: Notes | None = None
) -> Resolved:
    """Merges the reports of each object, and gives it its points and its notes. Those of no object are left out.

    The time of the `merger` stands in for the date of a report that has none, when it is compared with another's.
    """
    reports, points = observations
    resolved = _merged(reports, merger, across_names=True)
    if notes and notes.ids:
        resolved = _with_notes(resolved, reports, notes)
    if not points.num_rows:
        return resolved
    owner = photometry.owners(resolved.transients, points)
    return resolved._replace(transients=photometry.with_points(resolved.transients, points, owner))


def _with_notes(resolved: Resolved, reports: pa.Table, notes: Notes) -> Resolved:
    """Merges the reports again, now that it is known which object each note is on."""
    note_owner = notes.owners(reports, resolved.owner, resolved.transients)
    if (note_owner < 0).all():
        return resolved
    noted = _merged_groups(pa.concat_tables([reports, notes.reports]), np.append(resolved.owner, note_owner))
    transients = photometry.with_points(noted.transients, *notes.measurements(note_owner))
    transients = with_column(transients, "note_ids", notes.ids_by_owner(note_owner, transients.num_rows))
    return Resolved(transients, resolved.owner, noted.givers)


def resolve_list(
    listed: ReportList, merger: np.datetime64 | None = None, across_names: bool = True
) -> TransientList:
    """Resolves a table's rows. The table's own columns come from the same rows as ours.

    Without `across_names`, only the rows that repeat a name at its place are merged.
    """
    resolved = _merged(listed.rows, merger, across_names)
    extra = listed.extra
    if extra.num_columns and resolved.transients.num_rows < len(listed):
        read_from = {heading: ours for ours, heading in listed.headings.items() if ours in resolved.givers}
        rows = [resolved.givers[read_from.get(heading, "name")] for heading in extra.column_names]
        columns = [column.take(index) for column, index in zip(extra.columns, rows, strict=True)]
        extra = pa.table(columns, schema=extra.schema)
    return TransientList(resolved.transients, extra, listed.log, listed.could_be_hours)


def without_repeats(reports: pa.Table) -> pa.Table:
    """Merges the reports that have one name and one place, and no others. They are still reports afterwards."""
    resolved = _merged(reports, None, across_names=False)
    if resolved.transients.num_rows == reports.num_rows:
        return reports
    leading = resolved.givers["name"]
    columns = [reports[name].take(resolved.givers.get(name, leading)) for name in reports.column_names]
    return pa.table(columns, schema=reports.schema)


def count_merged(transients: pa.Table, log: ReadLog) -> None:
    """Counts the reports that have no row of their own among these transients, and notes any shared name."""
    log.count(REPEATED_ROW, pc.sum(transients["n_repeats"]).as_py())
    log.count(OTHER_NAME, pc.sum(pc.list_value_length(transients["aliases"])).as_py())
    renamed = transients["name"].take(renamed_rows(transients))
    if len(renamed):
        log.warn(f"{pc.min(renamed)} is kept apart, since that name is known at another place.")
    namesakes = transients["name"].filter(pc.not_equal(transients["name"], transients["handle"]))
    if len(namesakes):
        log.note(
            f"{len(namesakes)} rows share a name with a row elsewhere on the sky and were kept, "
            f"such as {pc.min(namesakes)}"
        )


def _merged(reports: pa.Table, merger: np.datetime64 | None, across_names: bool) -> Resolved:
    """Groups reports into objects, and merges each group. A light curve of limits alone makes no object."""
    leader = objects.by_name(reports)
    if across_names:
        leader = objects.by_place(reports, leader, merger)
    is_evidence = (reports["origin"].to_numpy() != Origin.LIGHT_CURVE) | present(reports["discovered"])
    is_object = is_evidence if is_evidence.all() else np.isin(leader, leader[is_evidence])
    owner = np.full(reports.num_rows, -1)
    owner[is_object] = np.unique(leader[is_object], return_inverse=True)[1]
    return _merged_groups(reports, owner)


def _merged_groups(reports: pa.Table, owner: np.ndarray) -> Resolved:
    """Makes one transient of the reports of each object. Most objects have a single report, which is taken whole."""
    rows = np.flatnonzero(_is_counted(reports, owner))
    n_objects = owner.max(initial=-1) + 1
    only_row = np.zeros(n_objects, int)
    only_row[owner[rows]] = rows
    is_shared = np.bincount(owner[owner >= 0], minlength=n_objects) > 1
    if not is_shared.any():
        is_unchanged = np.array_equal(only_row, np.arange(reports.num_rows))
        whole = reports if is_unchanged else reports.take(only_row)
        transients = conformed(columns_of(whole) | _names(whole), TRANSIENTS)
        return Resolved(transients, owner, dict.fromkeys(reports.column_names, only_row))

    rivals = rows[is_shared[owner[rows]]]
    shared, number_among_shared = np.unique(owner[rivals], return_inverse=True)
    givers = {}
    for name, chosen in precedence.winning_rows(reports.take(rivals), number_among_shared).items():
        givers[name] = only_row.copy()
        givers[name][shared] = rivals[chosen]
    columns = {name: reports[name].take(index) for name, index in givers.items()}
    leading = reports.take(givers["name"])
    columns |= _names(leading)
    columns |= {
        "identity": leading["identity"],
        "source": leading["source"],
        "aliases": _aliases(reports, owner, columns["name"], leading["identity"]),
        "host_spectra": precedence.host_spectra(reports.take(rows), owner[rows], n_objects),
    }
    accounts = _first_of_each_account(reports, owner, rivals)
    is_repeat = np.isin(rivals, accounts, invert=True) & _is_listed(reports)[rivals]
    n_repeats = np.bincount(owner[rivals[is_repeat]], minlength=n_objects)
    columns["n_repeats"] = pa.array(n_repeats, mask=n_repeats == 0)

    later = _later_discoveries(reports, accounts, givers["discovered"][owner[accounts]])
    transients = photometry.with_points(
        conformed(columns, TRANSIENTS), _as_points(reports.take(later)), owner[later]
    )
    return Resolved(transients, owner, givers)


def _is_counted(reports: pa.Table, owner: np.ndarray) -> np.ndarray:
    """Marks the reports that have a say. One implied by a light curve has none if a list has the object too."""
    is_implied = reports["origin"].to_numpy() == Origin.LIGHT_CURVE
    is_overruled = is_implied & np.isin(owner, owner[_is_listed(reports)]) if is_implied.any() else is_implied
    return (owner >= 0) & ~is_overruled


def _is_listed(reports: pa.Table) -> np.ndarray:
    """Marks the reports that are rows of some list, and neither notes nor implied by a light curve."""
    return np.isin(reports["origin"].to_numpy(), [Origin.NOTE, Origin.LIGHT_CURVE], invert=True)


def _names(leading: pa.Table) -> dict[str, object]:
    """The columns `name` and `handle`, from the report that leads each object."""
    name, handle = distinct_names(leading)
    return {"name": name, "handle": handle}


def _aliases(reports: pa.Table, owner: np.ndarray, names: pa.Array, identities: pa.Array) -> pa.Array:
    """Each object's other names, in alphabetical order. Null for one that has none."""
    rows = np.flatnonzero(present(reports["ra"]) & (owner >= 0))
    rows = rows[np.asarray(pc.not_equal(reports["identity"].take(rows), identities.take(owner[rows])))]
    others = reports.select(["identity", "name"]).take(rows).to_pylist()
    spellings: dict[int, dict[str, str]] = {}
    for number, other in zip(owner[rows].tolist(), others, strict=True):
        known = spellings.setdefault(number, {})
        known[other["identity"]] = min(other["name"], known.get(other["identity"], other["name"]))
    cells: list[list[str] | None] = [None] * len(names)
    for number, known in spellings.items():
        cells[number] = sorted(set(known.values()) - {names[number].as_py()})
    return pa.array(cells, TRANSIENTS.field("aliases").type)


def _first_of_each_account(reports: pa.Table, owner: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Of these rows, the earliest that each source gave under each name of each object. The others are repeats."""
    rows = rows[present(reports["ra"])[rows]]
    part = reports.take(rows)
    keys = np.column_stack([owner[rows], numbered(part["identity"])[0], numbered(part["source"])[0]])
    account = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    rank = precedence.standing(part, owner[rows])
    return rows[first_of_each(account, rank, ~present(part["mag"]), precedence.discovery_mjd(part))]


def _later_discoveries(reports: pa.Table, rows: np.ndarray, discovery_row: np.ndarray) -> np.ndarray:
    """Picks the rows whose discovery is a further measurement, now that another row gives the object's.

    `discovery_row` is that other row, for each of `rows`.
    """
    mjd = to_mjd(reports["discovered"].to_numpy())
    mag = floats(reports["mag"])[rows]
    band = numbered(reports["band"])[0]
    is_measurement = (mag > _SANE_MAG[0]) & (mag < _SANE_MAG[1]) & ~np.isinf(floats(reports["mag_err"])[rows])
    is_timed = ~np.isnan(mjd[rows]) & ~equals(reports["date_only"], True)[rows]
    is_same_time = np.abs(mjd[rows] - mjd[discovery_row]) <= photometry.SAME_TIME_DAYS
    is_the_discovery = is_same_time & (band[rows] == band[discovery_row])
    is_implied = reports["origin"].to_numpy()[rows] == Origin.LIGHT_CURVE  # its point is there already
    return rows[is_measurement & is_timed & ~is_the_discovery & ~is_implied]


def _as_points(reports: pa.Table) -> pa.Table:
    """The discoveries of these reports as points. A list's magnitude is in its band's usual system."""
    bands = [band_named(name) for name in reports["band"].to_pylist()]
    to_ab = np.array([band.usual_to_ab for band in bands])
    columns = columns_of(reports) | {
        "mjd": to_mjd(reports["discovered"].to_numpy()),
        "mag": floats(reports["mag"]) + to_ab,
        "given_mag": reports["mag"],
        "given_system": ["Vega" if band.is_vega else "AB" for band in bands],
    }
    return conformed(columns, POINTS)
