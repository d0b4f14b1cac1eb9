"""Sorts a list into candidates and background, and counts what is neither."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.errors import NoMergerTimeError
from gwhostdb.settings import Settings
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.sky.region import Region
from gwhostdb.sky.skymap import SkyMap
from gwhostdb.tables import positions
from gwhostdb.tables.time_scales import DAY
from gwhostdb.tables.values import present
from gwhostdb.transients.lists import TransientList

RULED_OUT = "ruled out by an observer"
FAST_RADIO_BURSTS = "fast radio bursts"

_DEGREES_IN_HOUR = 15
_ROWS_TO_SHOW_A_SPAN = 10
_NAMED_UP_TO = 30  # in a list this short, a row left out is likely a typing mistake


def in_region(
    skymap: SkyMap, ra: np.ndarray, dec: np.ndarray, pos_err: np.ndarray, settings: Settings
) -> np.ndarray:
    """Whether each position is in the credible region, or for a poorly placed one, reaches it within 3σ."""
    here = skymap.at(ra, dec)
    inside = (here.denser_prob < settings.level) & (here.density > 0)
    blurred = np.flatnonzero(~inside & (pos_err > skymap.blur_arcsec))
    if blurred.size:
        region = skymap.region(settings.level)
        for row in blurred:
            cone = Region.from_cones(ra[[row]], dec[[row]], 3 * pos_err[[row]], detail=3)
            inside[row] = region.overlaps(cone.lo, cone.hi).any()
    return inside


def outside_reason(settings: Settings) -> str:
    """The reason that is given for leaving out a transient that is not in the region."""
    return f"outside the {settings.level * 100:g}% region"


def days_after(event: GWEvent, times: np.ndarray | np.datetime64) -> np.ndarray:
    """Days from the merger to each time; NaN where either is unknown."""
    merger = np.datetime64("NaT", "ms") if event.time is None else event.time
    return np.asarray((times - merger) / DAY)


def require_time(event: GWEvent, reason: str) -> np.datetime64:
    """The time of the merger. `reason` ends the error if it is not known, as in "is needed to sort them"."""
    if event.time is None:
        raise NoMergerTimeError(
            f"the map of {event.name} has no merger time, which {reason}", advice="give it with --time"
        )
    return event.time


class Sorted(NamedTuple):
    """A list with a role in every row, and why each row is to be left out: "" if it is not."""

    transients: TransientList
    reasons: np.ndarray


def sort_out(transients: TransientList, event: GWEvent, settings: Settings) -> Sorted:
    """Gives each transient its role, by its date unless it has one, and finds those that are to be left out."""
    is_inside = _in_region_as_degrees(transients, event.skymap, settings)
    is_undecided = ~present(transients.rows["role"])
    is_dated = is_undecided & ~np.isnat(transients["discovered"])
    if is_dated.any():
        require_time(event, "is needed to sort dated transients")
    delay = days_after(event, transients["discovered"])
    # A bare date on the merger's day may be before or after it. Losing the counterpart is the worse mistake.
    is_same_day = is_dated & transients["date_only"] & (delay < 0) & (delay > -1)
    is_before = is_dated & (delay < 0) & ~is_same_day

    faults = {
        RULED_OUT: present(transients.rows["ruled_out"]),
        FAST_RADIO_BURSTS: is_undecided & transients["is_frb"],
        outside_reason(settings): is_dated & ~is_inside,
        f"more than {settings.background_days:g} days before the merger": (
            is_before & (delay < -settings.background_days)
        ),
        f"more than {settings.window_days:g} days after it": is_dated & (delay > settings.window_days),
    }
    first_fault = np.argmax([*faults.values(), np.ones(len(transients), bool)], axis=0)
    reasons = np.array([*faults, ""], object)[first_fault]
    _note_bare_dates(transients, is_same_day & (reasons == ""))

    role = np.where(is_undecided, np.where(is_before, "background", "candidate"), transients["role"])
    is_counted = reasons != RULED_OUT
    transients = dataclasses.replace(
        transients.with_column("role", pa.array(role, pa.string())),
        days_before=_days_before(delay[is_counted]),
        days_after=_days_so_far(delay[is_counted], role[is_counted] == "candidate"),
    )
    return Sorted(transients, reasons)


def _in_region_as_degrees(transients: TransientList, skymap: SkyMap, settings: Settings) -> np.ndarray:
    """Whether each transient is in the region. A list that is there only if its RA is in hours is refused."""
    ra = transients["ra"]
    dec = transients["dec"]
    error = transients["pos_err_arcsec"]
    is_inside = in_region(skymap, ra, dec, error, settings)
    if transients.could_be_hours and not is_inside.any():
        share_as_hours = in_region(skymap, ra * _DEGREES_IN_HOUR, dec, error, settings).mean()
        if share_as_hours > 0.5:
            raise positions.hours_error(
                transients.log.label, "only as hours do they fall in the map's region"
            )
    return is_inside


def _note_bare_dates(transients: TransientList, is_doubtful: np.ndarray) -> None:
    """Tells the user of the candidates that may in truth be from before the merger."""
    if is_doubtful.any():
        example = transients.rows["name"][int(np.argmax(is_doubtful))]
        transients.log.note(
            f"Taken as candidates: {is_doubtful.sum()} dated to the merger's day with no time, such as "
            f"{example} (--date-only start makes them background, end keeps them)"
        )


def _days_before(delay: np.ndarray) -> float:
    """For how long before the merger the list was gathered. A few rows say little of that, and give inf."""
    before = delay[delay < 0]
    return -before.min() if len(before) >= _ROWS_TO_SHOW_A_SPAN else np.inf


def _days_so_far(delay: np.ndarray, is_candidate: np.ndarray) -> float:
    """How long after the merger the list reaches. It is inf if no row is after it, or a candidate has no date."""
    if np.isnan(delay[is_candidate]).any():
        return np.inf
    return np.fmax.reduce(delay, initial=0) or np.inf


def select(transients: TransientList, event: GWEvent, settings: Settings) -> TransientList:
    """The candidates and background sources, each with its role. The log counts the rest by reason."""
    transients, reasons = sort_out(transients, event, settings)
    for reason in sorted(set(reasons) - {""}):
        transients.log.count(reason, int((reasons == reason).sum()))
        if len(transients) <= _NAMED_UP_TO and reason != RULED_OUT:
            transients.log.note(f"Left out as {reason}: {', '.join(transients['name'][reasons == reason])}")
    return transients.take(np.flatnonzero(reasons == ""))
