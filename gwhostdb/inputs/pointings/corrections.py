"""How a source corrects the pointings that it gave earlier. The tables have at least the columns of `POINTINGS`."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.inputs.pointings.footprints import instrument_key
from gwhostdb.tables.values import equals, floats, for_each

_PLANNED = "planned"
_PLACE_DECIMALS = 4  # of a degree
_NO_TIME = -1


class _Field(NamedTuple):
    """Where an instrument points, and through which filter."""

    instrument: str
    ra: float
    dec: float
    band: str | None


class _Exposure(NamedTuple):
    """What makes two rows of one source the same pointing."""

    field: _Field
    second: int  # Unix time


def _exposures(rows: pa.Table, by_instrument: bool = True) -> list[_Exposure]:
    """What identifies each row."""
    keys = for_each(rows["instrument"].to_numpy(), instrument_key).tolist()
    fields = map(
        _Field,
        keys if by_instrument else [""] * rows.num_rows,
        floats(rows["ra"]).round(_PLACE_DECIMALS).tolist(),
        floats(rows["dec"]).round(_PLACE_DECIMALS).tolist(),
        rows["band"].to_pylist(),
    )
    milliseconds = floats(rows["time"].cast(pa.int64()))
    seconds = np.nan_to_num(np.round(milliseconds / 1000), nan=_NO_TIME).astype(np.int64)
    return list(map(_Exposure, fields, seconds.tolist()))


def without(rows: pa.Table, withdrawn: pa.Table) -> pa.Table:
    """The rows that are not at the place, band and time of a `withdrawn` one, whose instrument may be renamed."""
    if not withdrawn.num_rows:
        return rows
    gone = set(_exposures(withdrawn, by_instrument=False))
    return rows.filter(
        np.array([exposure not in gone for exposure in _exposures(rows, by_instrument=False)], bool)
    )


def corrected(old: pa.Table, new: pa.Table) -> pa.Table:
    """A source's pointings once it has given some more, in order of time. Giving them twice changes nothing.

    A new row replaces those of the same instrument, place, band and time. A plan is seldom kept to the second,
    so one that replaces none of those, and is no plan itself, replaces the plan of its field that is nearest in time.
    """
    old_exposures = _exposures(old)
    new_exposures = _exposures(new)
    given_again = set(old_exposures).intersection(new_exposures)
    is_kept = np.array([exposure not in given_again for exposure in old_exposures], bool)

    plans = defaultdict[_Field, list[int]](list)  # the old rows that are still planned, by field
    for row in np.flatnonzero(is_kept & equals(old["status"], _PLANNED)):
        plans[old_exposures[row].field].append(int(row))
    for exposure, is_plan in zip(new_exposures, equals(new["status"], _PLANNED), strict=True):
        waiting = plans.get(exposure.field)
        if waiting and not is_plan and exposure not in given_again:
            gaps = [abs(old_exposures[row].second - exposure.second) for row in waiting]
            is_kept[waiting.pop(int(np.argmin(gaps)))] = False

    rows = pa.concat_tables([old.filter(is_kept), new])
    return rows.sort_by([(name, "ascending") for name in ("time", "instrument", "ra", "dec", "band")])
