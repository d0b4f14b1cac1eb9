"""Turns a ranking's rate ratios into chances, and says what those rest on."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.diagnostics import Diagnostic, diagnostic
from gwhostdb.model import chances
from gwhostdb.scoring.crowding import assumed_depth, depth_of
from gwhostdb.scoring.curves import last_day, listed_magnitudes
from gwhostdb.scoring.models import Conclusion
from gwhostdb.scoring.scene import Context
from gwhostdb.settings import Settings
from gwhostdb.tables.values import equals, floats
from gwhostdb.transients.lists import TransientList

_EARLIEST_LOOK_DAYS = 0.1  # the templates begin here, so an earlier search is taken to rule nothing out
_DEEPER_BY_MAG = 0.5  # a list is called deeper than its search's depth past this margin


class Counterpart(NamedTuple):
    """What a model assumes of the counterpart."""

    noun: str  # what the verdict calls it
    alert_factor: float  # by which the alert lowers the prior
    # The chance that a nightly search lists it, given the depth and the search's last day.
    share_listed: Callable[[float, float], float]


def with_chances(
    context: Context, rows: pa.Table, chosen: TransientList, counterpart: Counterpart
) -> Conclusion:
    """Adds `p_counterpart` to rows that are in order and have their `rate_ratio`."""
    assert context.event is not None
    settings = context.settings
    is_candidate = equals(rows["role"], "candidate")
    ratios = floats(rows["rate_ratio"])[is_candidate]
    until_day = min(last_day(chosen, context.event), settings.window_days)
    list_depth = depth_of(listed_magnitudes(chosen)[is_candidate], settings)
    kilonova_prior = settings.kilonova_prior * counterpart.alert_factor
    p_seen = _p_seen(context, until_day)

    if settings.counterpart_prior is None:
        prior = kilonova_prior
        prior_kind = counterpart.noun
        # A search of unknown depth is taken to rule nothing out, which can only lower a candidate's chance.
        found = chances.given_kilonova_prior(ratios, prior, p_seen or 0.0)
    else:
        prior = settings.counterpart_prior * counterpart.alert_factor
        prior_kind = "list"
        # A stated depth that the list's own magnitudes pass would make every chance too high.
        is_contradicted = settings.limit_mag is not None and _is_deeper(list_depth, settings)
        depth = list_depth if is_contradicted else assumed_depth(settings)
        share_listed = counterpart.share_listed(depth, max(until_day, _EARLIEST_LOOK_DAYS))
        found = chances.given_list_prior(ratios, prior, share_listed)

    summary = {
        "p_none": found.of_none,
        "counterpart_prior": prior,
        "prior_kind": prior_kind,
        "limit_mag": settings.limit_mag,
    }
    if len(ratios):
        summary |= {"rate_ratio": float(ratios[0]), "p_counterpart": float(found.of_candidates[0])}
    if p_seen is not None:
        summary |= {"p_seen": p_seen, "p_missed": chances.p_missed(found.of_none, kilonova_prior, p_seen)}

    column = np.zeros(rows.num_rows)
    column[is_candidate] = found.of_candidates
    place = rows.column_names.index("odds") + 1
    rows = rows.add_column(place, "p_counterpart", pa.array(column, mask=~is_candidate))
    return Conclusion(rows, summary, tuple(_notes_on_depth(context, list_depth)))


def _is_deeper(list_depth: float, settings: Settings) -> bool:
    """Whether a list's own magnitudes clearly pass the depth that was stated or assumed."""
    return list_depth > assumed_depth(settings) + _DEEPER_BY_MAG


def _p_seen(context: Context, until_day: float) -> float | None:
    """The chance that the search would have listed a kilonova. It is None without a depth or a distance."""
    assert context.skymap is not None
    limit_mag = context.settings.limit_mag
    if limit_mag is None or not context.skymap.has_distance:
        return None
    if until_day < _EARLIEST_LOOK_DAYS:
        return 0.0
    return context.prepared.p_seen(limit_mag, until_day)


def _notes_on_depth(context: Context, list_depth: float) -> list[Diagnostic]:
    """Says what is not known of the search's depth, and where the list's magnitudes show another."""
    assert context.skymap is not None
    settings = context.settings
    is_deeper = _is_deeper(list_depth, settings)
    notes = []
    if settings.limit_mag is None:
        if settings.counterpart_prior is None:
            notes.append(diagnostic("unknown_depth"))
        else:
            notes.append(diagnostic("assumed_depth", depth=settings.list_limit_mag))
        if is_deeper:
            notes.append(diagnostic("deep_list", depth=list_depth))
        return notes
    if is_deeper:
        notes.append(diagnostic("depth_contradicted", stated=settings.limit_mag, depth=list_depth))
    if not context.skymap.has_distance:
        notes.append(diagnostic("missed_needs_distance"))
    return notes
