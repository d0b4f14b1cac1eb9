"""Factors that multiply every model's score. Each gives None when it is off, and NaN where it cannot tell."""

from collections.abc import Callable

import numpy as np

from gwhostdb.model.timing import time_term
from gwhostdb.settings import Settings
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.tables.values import equals
from gwhostdb.transients.lists import TransientList
from gwhostdb.transients.select import days_after, require_time


def _time(event: GWEvent, transients: TransientList, settings: Settings) -> np.ndarray | None:
    """The time term: how well the delay from the merger to each discovery fits a counterpart."""
    if settings.time_term == "none":
        return None
    require_time(event, "the time term needs")
    discovered = days_after(event, transients["discovered"])
    last_unseen = days_after(event, transients["last_nondetection"])
    # A candidate with a bare date on the merger's day is taken halfway through what was left of that day.
    is_background = equals(transients.rows["role"], "background")
    same_day = transients["date_only"] & ~is_background & (discovered < 0) & (discovered > -1)
    discovered = np.where(same_day, (discovered + 1) / 2, discovered)
    return time_term(discovered, last_unseen, is_background, settings)


# By the name of its column.
FACTORS: dict[str, Callable[[GWEvent, TransientList, Settings], np.ndarray | None]] = {"i_time": _time}
