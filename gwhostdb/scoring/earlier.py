"""Transients from before the merger, at whose place a candidate is likely the same object again."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from gwhostdb.arrays import expand_ranges, first_of_each
from gwhostdb.settings import Settings
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.sky.sphere import separation
from gwhostdb.tables.values import equals, floats, present
from gwhostdb.transients.lists import TransientList

_COLUMNS = ("name", "ra", "dec", "pos_err_arcsec")
_SIGMAS = 3.0
_WIDEST_ARCSEC = 30.0  # with errors larger than this allows, a match would mostly be chance


def before_merger(rows: pa.Table, event: GWEvent) -> np.ndarray:
    """Which rows were discovered before the merger. A bare date on the merger's day does not count as before."""
    if event.time is None:
        return np.zeros(rows.num_rows, bool)
    rest_of_day = np.asarray(rows["date_only"].fill_null(False)) * np.timedelta64(1, "D")
    return rows["discovered"].to_numpy() + rest_of_day <= event.time - np.timedelta64(1, "ms")


def is_earlier(rows: pa.Table, event: GWEvent) -> np.ndarray:
    """Which rows were discovered before the merger, or are stated to be background."""
    is_stated = equals(rows["role"], "background") if "role" in rows.column_names else False
    return before_merger(rows, event) | is_stated


class EarlierTransients:
    """The transients from before a merger, in order of declination so that they can be searched by place."""

    def __init__(self, event: GWEvent, settings: Settings, lists: Iterable[pa.Table]) -> None:
        """`lists` have all their rows, since one too old to be background is an older transient all the same."""
        self._usual_err = settings.transient_err_arcsec
        tables = []
        for rows in lists:
            is_wanted = is_earlier(rows, event)
            if "ruled_out" in rows.column_names:
                is_wanted &= ~present(rows["ruled_out"])
            tables.append(rows.select(_COLUMNS).filter(is_wanted))
        rows = pa.concat_tables(tables).sort_by([("dec", "ascending"), ("name", "ascending")])
        self._names = rows["name"]
        self._ra = floats(rows["ra"])
        self._dec = floats(rows["dec"])
        self._error = np.nan_to_num(floats(rows["pos_err_arcsec"]), nan=self._usual_err)

    def marked(self, chosen: TransientList) -> TransientList:
        """Adds the column `older`: the nearest such transient to each candidate, if it is within their errors."""
        candidates = np.flatnonzero(equals(chosen.rows["role"], "candidate"))
        ra, dec = chosen["ra"][candidates], chosen["dec"][candidates]
        error = np.nan_to_num(chosen["pos_err_arcsec"][candidates], nan=self._usual_err)
        strip_start = np.searchsorted(self._dec, dec - _WIDEST_ARCSEC / 3600)
        strip_end = np.searchsorted(self._dec, dec + _WIDEST_ARCSEC / 3600)
        new, old = expand_ranges(strip_start, strip_end)  # every pair that is close in declination
        sep = separation(ra[new], dec[new], self._ra[old], self._dec[old])
        reach = _SIGMAS * np.hypot(error[new], self._error[old])
        matching = np.flatnonzero((sep <= reach) & (reach <= _WIDEST_ARCSEC))
        nearest = matching[first_of_each(new[matching], sep[matching])]
        older = np.full(len(chosen), -1)
        older[candidates[new[nearest]]] = old[nearest]
        return chosen.with_column("older", self._names.take(pa.array(older, mask=older < 0)))
