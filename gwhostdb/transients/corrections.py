"""How a source corrects itself. This is the one case in which the order of arrival matters.

What a source says now of a name replaces what it said of that name before, and a point replaces that source's
earlier point of the same name, band and time. Nothing else is taken away. `successions.py` has the few cases in which
a name that comes again is not a correction.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.arrays import runs
from gwhostdb.tables.values import equals, floats
from gwhostdb.transients.names import identities, numbered
from gwhostdb.transients.photometry import SAME_TIME_DAYS
from gwhostdb.transients.reports import Observations
from gwhostdb.transients.schema import COLUMNS, EARLIER_RELEASE_SOURCE, Origin
from gwhostdb.transients.successions import succeed


def corrected(old: Observations, new: Observations, withdrawn: Observations | None = None) -> Observations:
    """What is to be kept once the new reports and points have come. What is `withdrawn` simply goes."""
    if old.is_empty:
        return new
    remaining, reports = succeed(old.reports, new.reports)
    points = old.points.filter(~replaced_points(old.points, new.points))
    if withdrawn:
        remaining = remaining.filter(~replaced_reports(remaining, withdrawn.reports))
        points = points.filter(~replaced_points(points, withdrawn.points))
    return Observations(pa.concat_tables([remaining, reports]), pa.concat_tables([points, new.points]))


def say_the_same(old: Observations, new: Observations) -> bool:
    """Whether two sets of reports and points would resolve alike, as they differ only in their order or arrival."""
    if old.reports.num_rows != new.reports.num_rows or old.points.num_rows != new.points.num_rows:
        return False
    pairs = [(_what_counts(old.reports), _what_counts(new.reports)), (old.points, new.points)]
    return all(_in_order(one).equals(_in_order(other)) for one, other in pairs)


def _what_counts(reports: pa.Table) -> pa.Table:
    """The columns that `resolve` goes by. The time of arrival counts only for a file, where the newer is believed."""
    is_of_file = reports["origin"].to_numpy() == Origin.FILE
    received = pa.array(np.where(is_of_file, np.nan_to_num(floats(reports["received"])), 0))
    columns = [*(column.name for column in COLUMNS), "source", "origin"]
    return reports.select(columns).append_column("received", received)


def _in_order(table: pa.Table) -> pa.Table:
    return table.sort_by([(name, "ascending") for name in table.column_names])


def replaced_reports(old: pa.Table, new: pa.Table) -> np.ndarray:
    """Marks the old reports whose source has reported that name again, wherever it puts it."""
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
