"""Turns a ranking's rate ratios into chances, and says what those rest on."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.diagnostics import Diagnostic, diagnostic
from gwhostdb.model import chances
from gwhostdb.scoring.crowding import depth_of, search_depth
from gwhostdb.scoring.curves import last_day, listed_magnitudes
from gwhostdb.scoring.models import Conclusion
from gwhostdb.scoring.own_search import DEEPER_BY_MAG, OwnSearch, found_by_search
from gwhostdb.scoring.scene import Context
from gwhostdb.tables.values import equals, floats
from gwhostdb.transients.lists import TransientList

_EARLIEST_LOOK_DAYS = 0.1  # the templates begin here, so an earlier search is taken to rule nothing out
_LEAST_SHARE_LISTED = 1e-30  # so that an empty list has chances


class Counterpart(NamedTuple):
    """What a model assumes of the counterpart."""

    noun: str  # what the verdict calls it
    alert_factor: float  # by which the alert lowers the prior
    # The least chance that a search of the whole region lists it, given the depth, if it may be no kilonova.
    least_listed: Callable[[float], float] = lambda _: 0.0


class _Extent(NamedTuple):
    """How deep and for how long the candidates were sought."""

    stated_depth: float  # by the pointings, by the user, or as is usual
    list_depth: float  # the same, unless the list's own magnitudes are deeper
    until_day: float

    @property
    def is_deeper(self) -> bool:
        """Whether the list's own magnitudes clearly pass the stated depth."""
        return self.list_depth > self.stated_depth + DEEPER_BY_MAG


def with_chances(
    context: Context,
    rows: pa.Table,
    chosen: TransientList,
    search: OwnSearch | None,
    counterpart: Counterpart,
) -> Conclusion:
    """Adds `p_counterpart` to rows that are in order and have their `rate_ratio`."""
    assert context.event is not None
    settings = context.settings
    is_candidate = equals(rows["role"], "candidate")
    ratios = floats(rows["rate_ratio"])[is_candidate]
    stated_depth = search_depth(rows, settings, search)
    extent = _Extent(
        stated_depth=stated_depth,
        list_depth=depth_of(listed_magnitudes(chosen)[is_candidate], stated_depth),
        until_day=min(last_day(chosen, context.event), settings.window_days),
    )
    kilonova_prior = settings.kilonova_prior * counterpart.alert_factor
    p_seen = _p_seen(context, search, extent.until_day)

    if settings.counterpart_prior is None:
        prior = kilonova_prior
        prior_kind = counterpart.noun
        # A search of unknown depth is taken to rule nothing out, which can only lower a candidate's chance.
        found = chances.given_kilonova_prior(ratios, prior, p_seen or 0.0)
    else:
        prior = settings.counterpart_prior * counterpart.alert_factor
        prior_kind = "list"
        # If another search added to the list, the pointings understate the chance that it holds a counterpart.
        made_the_list = search is not None and found_by_search(rows)[is_candidate].all()
        share_listed = _share_listed(context, search if made_the_list else None, extent, counterpart)
        share_listed = max(share_listed, p_seen or 0.0, _LEAST_SHARE_LISTED)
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
    return Conclusion(rows, summary, tuple(_notes_on_depth(context, search, extent)))


def _p_seen(context: Context, search: OwnSearch | None, until_day: float) -> float | None:
    """The chance that the search would have listed a kilonova. It is None without a depth or a distance."""
    assert context.skymap is not None
    if search is not None and search.p_seen is not None:
        return search.p_seen
    limit_mag = context.settings.limit_mag
    if limit_mag is None or not context.skymap.has_distance:
        return None
    if until_day < _EARLIEST_LOOK_DAYS:
        return 0.0
    return _part_searched(context, search) * context.prepared.p_seen(limit_mag, until_day)


def _part_searched(context: Context, search: OwnSearch | None) -> float:
    """The share of the credible region's probability that was searched. With no pointings, it is all."""
    return 1.0 if search is None else min(search.p_covered / context.settings.level, 1.0)


def _share_listed(
    context: Context, search: OwnSearch | None, extent: _Extent, counterpart: Counterpart
) -> float:
    """The chance that the list holds the counterpart, if there is one, with the usual depth for any that is unknown."""
    # A stated depth that the list's own magnitudes pass would make every chance too high.
    is_contradicted = context.settings.limit_mag is not None and extent.is_deeper
    depth = extent.list_depth if is_contradicted else extent.stated_depth
    part = _part_searched(context, search)
    if search is not None and search.p_seen is not None:
        of_kilonovae = search.p_seen
    else:
        of_kilonovae = part * context.prepared.p_seen(depth, max(extent.until_day, _EARLIEST_LOOK_DAYS))
    return max(of_kilonovae, part * counterpart.least_listed(depth))


def _notes_on_depth(context: Context, search: OwnSearch | None, extent: _Extent) -> list[Diagnostic]:
    """Says what is not known of the search's depth, and where the list's magnitudes show another."""
    assert context.skymap is not None
    settings = context.settings
    if search is not None and (search.p_seen is not None or not context.skymap.has_distance):
        return []  # the notes on the pointings say it
    notes = []
    if settings.limit_mag is None:
        if settings.counterpart_prior is None:
            notes.append(diagnostic("unknown_depth"))
        else:
            notes.append(diagnostic("assumed_depth", depth=settings.list_limit_mag))
        if extent.is_deeper:
            notes.append(diagnostic("deep_list", depth=extent.list_depth))
        return notes
    if search is not None and search.p_covered > 0:
        notes.append(diagnostic("nightly_in_fields", depth=settings.limit_mag))
    if extent.is_deeper:
        notes.append(diagnostic("depth_contradicted", stated=settings.limit_mag, depth=extent.list_depth))
    if not context.skymap.has_distance:
        notes.append(diagnostic("missed_needs_distance"))
    return notes
