"""Sorts a list into candidates and background, and counts what is neither."""

import dataclasses
from typing import Any

import numpy as np
import pyarrow as pa

from gwhostdb.errors import NoMergerTimeError
from gwhostdb.settings import Settings
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.sky.region import Region
from gwhostdb.sky.skymap import SkyMap
from gwhostdb.tables import positions
from gwhostdb.tables.dates import DAY
from gwhostdb.tables.values import present
from gwhostdb.transients.lists import TransientList

_ROWS_TO_SHOW_A_SPAN = 10
_NAMED_UP_TO = 30  # in a list this short, a row left out is likely a typing mistake


def in_region(
    skymap: SkyMap, ra: np.ndarray, dec: np.ndarray, pos_err: np.ndarray, settings: Settings
) -> np.ndarray:
    """Whether each position is in the credible region, or for a poorly placed one, reaches it within 3σ."""
    here = skymap.at(ra, dec)
    inside = (here.denser_prob < settings.level) & (here.density > 0)
    if (blurred := np.flatnonzero(~inside & (pos_err > skymap.blur_arcsec))).size:
        region = skymap.region(settings.level)
        for row in blurred:
            cone = Region.from_cones(ra[[row]], dec[[row]], 3 * pos_err[[row]], detail=3)
            inside[row] = region.overlaps(cone.lo, cone.hi).any()
    return inside


def outside_reason(settings: Settings) -> str:
    return f"outside the {settings.level * 100:g}% region"


def days_after(event: GWEvent, times: Any) -> np.ndarray:
    """Days from the merger to each time; NaN where either is unknown."""
    return (times - (np.datetime64("NaT", "ms") if event.time is None else event.time)) / DAY


def require_time(event: GWEvent, reason: str) -> np.datetime64:
    if event.time is None:
        raise NoMergerTimeError(
            f"the map of {event.name} has no merger time, which {reason}", advice="give it with --time"
        )
    return event.time


def sort_out(
    transients: TransientList, event: GWEvent, settings: Settings
) -> tuple[TransientList, np.ndarray]:
    """The list with a role in every row, and why each row is to be left out: "" if it is not."""
    role, ra, dec, error = (transients[name] for name in ("role", "ra", "dec", "pos_err_arcsec"))
    inside = in_region(event.skymap, ra, dec, error, settings)
    if (
        transients.could_be_hours
        and not inside.any()
        and in_region(event.skymap, ra * 15, dec, error, settings).mean() > 0.5
    ):
        raise positions.hours_error(transients.log.label, "only as hours do they fall in the map's region")

    undecided = ~present(transients.rows["role"])
    dated = undecided & ~np.isnat(transients["discovered"])
    if dated.any():
        require_time(event, "is needed to sort dated transients")
    delay = days_after(event, transients["discovered"])
    same_day = dated & transients["date_only"] & (delay < 0) & (delay > -1)

    faults = {
        "fast radio bursts": undecided & transients["is_frb"],
        outside_reason(settings): dated & ~inside,
        f"more than {settings.background_days:g} days before the merger": (
            dated & ~same_day & (delay < -settings.background_days)
        ),
        f"more than {settings.window_days:g} days after it": dated & (delay > settings.window_days),
    }
    reasons = np.array([*faults, ""], object)[np.argmax([*faults.values(), np.ones(len(ra), bool)], axis=0)]
    if (doubtful := np.flatnonzero(same_day & (reasons == ""))).size:
        transients.log.note(
            f"Taken as candidates: {len(doubtful)} dated to the merger's day with no time, such as "
            f"{transients.rows['name'][int(doubtful[0])]} (--date-only start makes them background, end keeps them)"
        )

    # A bare date on the merger's day may be before or after it. Losing the counterpart is the worse mistake.
    role = np.where(undecided, np.where(dated & (delay < 0) & ~same_day, "background", "candidate"), role)
    rows = transients.rows.drop_columns("role").append_column("role", pa.array(role, pa.string()))
    before = delay[delay < 0]
    # A few rows say little of how long a background was gathered for, so it is then taken to span its window.
    days_before = -before.min() if len(before) >= _ROWS_TO_SHOW_A_SPAN else np.inf
    so_far = (
        np.inf if np.isnan(delay[role == "candidate"]).any() else np.fmax.reduce(delay, initial=0) or np.inf
    )
    return dataclasses.replace(transients, rows=rows, days_before=days_before, days_after=so_far), reasons


def select(transients: TransientList, event: GWEvent, settings: Settings) -> TransientList:
    """The candidates and background sources, each with its role. The log counts the rest by reason."""
    transients, reasons = sort_out(transients, event, settings)
    for reason in sorted(set(reasons) - {""}):
        transients.log.count(reason, int((reasons == reason).sum()))
        if len(transients) <= _NAMED_UP_TO:
            transients.log.note(f"Left out as {reason}: {', '.join(transients['name'][reasons == reason])}")
    return transients.take(np.flatnonzero(reasons == ""))
