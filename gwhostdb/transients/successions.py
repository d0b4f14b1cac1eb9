"""Pairs each report with the one that its source gave later under the same name, and decides what that does to it.

The later one nearly always replaces it. The exceptions are in `_is_replaced`.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.tables.values import equals, floats, present
from gwhostdb.transients.names import identity_of
from gwhostdb.transients.objects import are_elsewhere, nearest_namesakes
from gwhostdb.transients.reports import Record, as_record, from_records
from gwhostdb.transients.schema import COLUMNS, FLAG, Origin, with_column

# A file that gives a name a new place, and a date later by this much, is using the name again for another object.
_NEW_DISCOVERY_DAYS = 1.0
_NEW_UNDATED_S = 7 * 86_400  # for rows with no date, it goes by when they were written


class Succession(NamedTuple):
    """Old and new reports, once the new have come."""

    remaining: pa.Table  # the old ones that still say anything
    new: pa.Table  # the new ones, with the seniority of those that they replace


def succeed(old: pa.Table, new: pa.Table) -> Succession:
    """Works out what new reports do to the old ones of their names."""
    if not old.num_rows or not new.num_rows:
        return Succession(old, new)
    successor = nearest_namesakes(old, new, same_source=True)
    rows = np.flatnonzero(successor >= 0)
    is_replaced = np.zeros(old.num_rows, bool)
    is_replaced[rows] = _is_replaced(old.take(rows), new.take(successor[rows]))
    new = _with_seniority(new, old.filter(is_replaced), successor[is_replaced])

    remaining = old.filter(~is_replaced)
    is_carried_over = remaining["origin"].to_numpy() == Origin.EARLIER_RELEASE
    if not is_carried_over.any():
        return Succession(remaining, new)
    carried_over, new = _hand_over(remaining.filter(is_carried_over), new)
    return Succession(pa.concat_tables([remaining.filter(~is_carried_over), carried_over]), new)


def _is_replaced(old: pa.Table, new: pa.Table) -> np.ndarray:
    """Whether each old report is replaced by its successor, which is in the same row of `new`."""
    old_origin = old["origin"].to_numpy()
    new_origin = new["origin"].to_numpy()
    has_moved = are_elsewhere(old, new)
    days_later = to_mjd(new["discovered"].to_numpy()) - to_mjd(old["discovered"].to_numpy())
    seconds_later = floats(new["received"]) - floats(old["received"])

    # Teams number their candidates afresh for each event.
    is_much_later = np.where(
        np.isnan(days_later), seconds_later > _NEW_UNDATED_S, days_later > _NEW_DISCOVERY_DAYS
    )
    is_used_again = np.isin(old_origin, [Origin.FILE, Origin.LIGHT_CURVE]) & has_moved & is_much_later
    # Tonight's photometry takes nothing from a list, nor from an earlier night's first detection.
    had_earlier_detection = present(old["discovered"]) & ~(days_later <= 0) & ~has_moved
    is_only_added_to = (new_origin == Origin.LIGHT_CURVE) & (
        (old_origin == Origin.FILE) | had_earlier_detection
    )
    # A client posts one object at a time, so of two with one name it means the one at that place.
    is_the_other_one = (old_origin == Origin.CLIENT) & has_moved & _has_several_places(old)
    return ~(is_used_again | is_only_added_to | is_the_other_one)


def _has_several_places(reports: pa.Table) -> np.ndarray:
    """Marks the reports whose name is at more than one place among these."""
    first = pc.index_in(reports["identity"], reports["identity"].combine_chunks()).to_numpy()
    return np.isin(first, first[are_elsewhere(reports, reports.take(first))])


def _with_seniority(new: pa.Table, old: pa.Table, successor: np.ndarray) -> pa.Table:
    """Gives the new reports the `first_received` of the old ones that they succeed."""
    first_received = floats(new["first_received"])
    np.fmin.at(first_received, successor, floats(old["first_received"]))
    return with_column(new, "first_received", first_received)


def _hand_over(old: pa.Table, new: pa.Table) -> Succession:
    """Lets new reports take over from those of an earlier release, whose source is not known.

    Such a report loses each column that a new one of its name and place gives, so that the source can correct that
    from then on. One that has only its position left is dropped.
    """
    listed = np.flatnonzero(new["origin"].to_numpy() != Origin.LIGHT_CURVE)
    heir = np.append(listed, -1)[nearest_namesakes(old, new.take(listed), same_source=False)]
    heirs = new.take(pa.array(heir, mask=heir < 0))
    has_heir = (heir >= 0) & ~are_elsewhere(old, heirs)
    says_more = np.zeros(old.num_rows, bool)
    for column in COLUMNS:
        leading = column.follows or column.name
        if leading == "ra":
            continue
        is_taken_over = has_heir & present(heirs[leading])
        blank = False if column.type == FLAG else None
        old = with_column(old, column.name, pc.if_else(is_taken_over, blank, old[column.name]))
        if column.type != FLAG:
            says_more |= present(old[column.name])
    new = _with_seniority(new, old.filter(has_heir), heir[has_heir])
    return Succession(old.filter(says_more | ~has_heir), new)


def with_earlier_values(records: list[Record], old: pa.Table, source: str) -> list[Record]:
    """Fills in the keys that each of a client's records leaves out, from that `source`'s report that it corrects."""
    if old.num_rows:
        old = old.filter(equals(old["source"], source))
    if not old.num_rows:
        return records
    places = [{key: record.get(key) for key in ("name", "ra", "dec", "pos_err_arcsec")} for record in records]
    new = from_records(places, source, Origin.CLIENT, received=0).reports
    earlier = nearest_namesakes(new, old, same_source=False)
    has_moved = are_elsewhere(new, old.take(pa.array(earlier, mask=earlier < 0)))
    n_records = Counter(identity_of(record["name"]) for record in records)
    is_one_of_several = _has_several_places(old)
    old_rows = old.to_pylist()
    filled = []
    for record, row, is_far in zip(records, earlier.tolist(), has_moved, strict=True):
        may_be_another = n_records[identity_of(record["name"])] > 1 or is_one_of_several[row]
        is_new = row < 0 or (is_far and may_be_another)
        filled.append(record if is_new else as_record(old_rows[row]) | record)
    return filled
