"""How a source corrects itself. This is the one case in which the order of arrival matters.

What a source says now of a name replaces all that it said of that name before, and a point replaces that source's
earlier point of the same name, band and time. Nothing else is taken away.
"""

from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.arrays import runs
from gwhostdb.sky.sphere import separation
from gwhostdb.tables.values import equals, floats
from gwhostdb.transients.names import identities, identity_of, numbered
from gwhostdb.transients.objects import is_elsewhere
from gwhostdb.transients.photometry import SAME_TIME_DAYS, measurements
from gwhostdb.transients.reports import Observations, Record, as_record
from gwhostdb.transients.schema import COLUMNS, EARLIER_RELEASE_SOURCE, REPORTS, Origin, table_of

_Row = dict[str, Any]  # of REPORTS


def corrected(old: Observations, new: Observations) -> Observations:
    """What is to be kept once the new reports and points have come."""
    if old.is_empty:
        return new
    reports = new.reports
    if old.reports.num_rows and new.reports.num_rows:
        old_rows = old.reports.to_pylist()
        new_rows = new.reports.to_pylist()
        kept = _pass_on(old_rows, new_rows)
        old = old._replace(reports=table_of(kept, REPORTS))
        reports = table_of(new_rows, REPORTS)
    rest = without(old, new)
    return Observations(
        pa.concat_tables([rest.reports, reports]), pa.concat_tables([rest.points, new.points])
    )


def without(old: Observations, new: Observations) -> Observations:
    """The old reports and points that the new ones do not replace."""
    return Observations(
        old.reports.filter(~replaced_reports(old.reports, new.reports)),
        old.points.filter(~replaced_points(old.points, new.points)),
    )


def say_the_same(old: Observations, new: Observations) -> bool:
    """Whether two sets of reports and points differ only in their order, and in when they came."""
    columns = [*(column.name for column in COLUMNS), "source", "origin"]
    pairs = [(old.reports.select(columns), new.reports.select(columns)), (old.points, new.points)]
    if any(one.num_rows != other.num_rows for one, other in pairs):
        return False
    return all(_in_order(one).equals(_in_order(other)) for one, other in pairs)


def _in_order(table: pa.Table) -> pa.Table:
    return table.sort_by([(name, "ascending") for name in table.column_names])


def with_earlier_values(records: list[Record], old: pa.Table, source: str) -> list[Record]:
    """Fills in the keys that each record leaves out, from the report of the same source that it corrects."""
    if not old.num_rows:
        return records
    by_identity: dict[str, list[Record]] = {}
    for row in old.filter(equals(old["source"], source)).to_pylist():
        by_identity.setdefault(row["identity"], []).append(as_record(row))
    n_records = Counter(identity_of(record["name"]) for record in records)
    filled = []
    for record in records:
        identity = identity_of(record["name"])
        earlier = by_identity.get(identity, [])
        if n_records[identity] > 1:  # they may be of several objects, of which one is new
            earlier = [other for other in earlier if not _is_elsewhere(record, other)]
        filled.append((_nearest(record, earlier) or {}) | record)
    return filled


def replaced_reports(old: pa.Table, new: pa.Table) -> np.ndarray:
    """Marks the old reports whose source has reported that name again."""
    if not old.num_rows or not new.num_rows:
        return np.zeros(old.num_rows, bool)
    key = _keys(_both(old, new, "identity"), _both(old, new, "source"))
    return np.isin(key[: old.num_rows], key[old.num_rows :])


def replaced_points(old: pa.Table, new: pa.Table) -> np.ndarray:
    """Marks the old points whose source has given that name, band and time again.

    An old point whose source was not recorded is replaced by a point from any.
    """
    if not old.num_rows or not new.num_rows:
        return np.zeros(old.num_rows, bool)
    moment = runs(_series(old, new), floats(_both(old, new, "mjd")), SAME_TIME_DAYS)
    source, distinct = numbered(_both(old, new, "source"))
    moment_of_source = moment * len(distinct) + source
    n_old = old.num_rows
    has_no_source = equals(old["source"].fill_null(EARLIER_RELEASE_SOURCE), EARLIER_RELEASE_SOURCE)
    by_any_source = np.isin(moment[:n_old], moment[n_old:])
    by_its_source = np.isin(moment_of_source[:n_old], moment_of_source[n_old:])
    return np.where(has_no_source, by_any_source, by_its_source)


def copied_points(old: pa.Table, new: pa.Table) -> np.ndarray:
    """Marks the old points that a new one repeats, whoever gave it."""
    if not old.num_rows or not new.num_rows:
        return np.zeros(old.num_rows, bool)
    moment = runs(_series(old, new), floats(_both(old, new, "mjd")), SAME_TIME_DAYS)
    measurement = measurements(moment, floats(_both(old, new, "mag")), floats(_both(old, new, "limit")))
    return np.isin(measurement[: old.num_rows], measurement[old.num_rows :])


def outdated_reports(old: pa.Table, new: pa.Table) -> np.ndarray:
    """Marks the new reports that are older than what is kept, by the name server's own time of change."""
    dated = old.filter(pc.is_valid(old["modified"]))
    kept_time = dated["modified"].take(pc.index_in(new["identity"], dated["identity"].combine_chunks()))
    is_older = pc.or_kleene(pc.less(new["modified"], kept_time), pc.is_null(new["modified"]))
    return np.asarray(pc.and_kleene(pc.is_valid(kept_time), is_older).fill_null(False))


def _both(old: pa.Table, new: pa.Table, name: str) -> pa.ChunkedArray:
    """One column of the old rows, followed by that of the new."""
    return pa.chunked_array([*old[name].chunks, *new[name].chunks], old[name].type)


def _series(old: pa.Table, new: pa.Table) -> np.ndarray:
    """One number for each name and band, for the old points and then the new."""
    return _keys(identities(_both(old, new, "name")), _both(old, new, "band"))


def _keys(one: pa.ChunkedArray, other: pa.ChunkedArray) -> np.ndarray:
    """One number for each distinct pair of values in two columns."""
    index, distinct = numbered(other)
    return numbered(one)[0] * len(distinct) + index


def _pass_on(old_rows: list[_Row], new_rows: list[_Row]) -> list[_Row]:
    """Hands each old report's seniority to the new one that succeeds it. Returns the old ones that still say anything.

    A report from an earlier release also hands over the columns that its successor gives, so that the source can
    correct them from then on. The rows are changed in place.
    """
    by_identity: dict[str, list[_Row]] = {}
    for row in new_rows:
        by_identity.setdefault(row["identity"], []).append(row)
    kept = []
    for old in old_rows:
        successor = _successor(old, by_identity.get(old["identity"], []))
        if successor:
            successor["first_received"] = min(successor["first_received"], old["first_received"])
        is_handed_over = successor and old["origin"] == Origin.EARLIER_RELEASE and _hand_over(old, successor)
        if not is_handed_over:
            kept.append(old)
    return kept


def _successor(old: _Row, namesakes: list[_Row]) -> _Row | None:
    """The nearest new report that speaks for the same object as an old one, if there is any."""
    if old["origin"] == Origin.EARLIER_RELEASE:
        heirs = [
            new for new in namesakes if new["origin"] != Origin.LIGHT_CURVE and not _is_elsewhere(old, new)
        ]
    else:
        heirs = [new for new in namesakes if new["source"] == old["source"]]
    return _nearest(old, heirs)


def _nearest(row: _Row, others: list[_Row]) -> _Row | None:
    if len(others) == 1:
        return others[0]
    return min(others, key=lambda other: _arcsec_between(row, other), default=None)


def _arcsec_between(one: _Row, other: _Row) -> float:
    return float(separation(one["ra"], one["dec"], other["ra"], other["dec"]))


def _is_elsewhere(one: _Row, other: _Row) -> bool:
    errors = [row.get("pos_err_arcsec") or 0 for row in (one, other)]
    return bool(is_elsewhere(_arcsec_between(one, other), *errors))


def _hand_over(old: _Row, new: _Row) -> bool:
    """Empties the columns of an old report that a new one gives, and says whether only its position is left."""
    says_more = False
    for column in COLUMNS:
        leading = column.follows or column.name
        if leading == "ra":
            continue
        if new[leading] is not None:
            old[column.name] = False if column.name == "date_only" else None
        elif old[column.name]:
            says_more = True
    return not says_more
