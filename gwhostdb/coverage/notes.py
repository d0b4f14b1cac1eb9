"""What the reader of a search's figures should know of the pointings, the map and the store."""

from collections import Counter

import numpy as np

from gwhostdb.coverage.search import SearchedFields
from gwhostdb.diagnostics import Diagnostic, diagnostic
from gwhostdb.model.detection import SourceModel
from gwhostdb.scoring.scene import Context
from gwhostdb.sky.bands import band_named

_NEGLIGIBLE = 1e-6  # of the map's probability
_LATE_DAYS = 100.0


def notes_on(
    context: Context, search: SearchedFields, light: SourceModel, p_covered: float
) -> list[Diagnostic]:
    """The warnings and notes that go with the figures of this search."""
    event = context.event
    assert event is not None
    notes = []
    if not search.n_pointings:
        notes.append(diagnostic("no_pointings"))
    elif p_covered < _NEGLIGIBLE:
        notes.append(diagnostic("pointings_off_map"))
    if event.time is None:
        notes.append(diagnostic("coverage_needs_time"))
    if not event.skymap.has_distance:
        notes.append(diagnostic("coverage_needs_distance"))
    elif not context.snapshot.manifest.with_role("galaxies"):
        notes.append(diagnostic("no_galaxies_to_weigh"))
    if search.n_pointings and event.time is not None and event.skymap.has_distance:
        notes += notes_on_depth(search, light)
    return notes


def notes_on_depth(search: SearchedFields, light: SourceModel) -> list[Diagnostic]:
    """Says which pointings rule nothing out, and what was assumed of the others."""
    if not search.n_pointings:
        return []
    day = np.concatenate([instrument.day for instrument in search.instruments])
    limit = np.concatenate([instrument.limit for instrument in search.instruments])
    band = np.concatenate([instrument.band for instrument in search.instruments])
    unplaced = sorted(name for name in set(band) if not light.shines_in(band_named(name)))
    faults = {
        "with no limit": np.isnan(limit),
        "with no time": np.isnan(day),
        f"in a band with no model of the light ({', '.join(unplaced)})": np.isin(band, unplaced),
        f"within {light.first_day:g} days of the merger, before the templates begin": day < light.first_day,
    }
    reason = np.select(list(faults.values()), list(faults), "")
    is_useful = reason == ""

    notes = []
    if not is_useful.all():
        reasons = dict(Counter(reason[~is_useful].tolist()))
        notes.append(diagnostic("some_lack_depth" if is_useful.any() else "all_lack_depth", reasons=reasons))
    n_unfiltered = int((is_useful & (band == "")).sum())
    if n_unfiltered:
        notes.append(diagnostic("pointings_lack_band", count=n_unfiltered))
    n_late = int((day > _LATE_DAYS).sum())
    if n_late:
        notes.append(diagnostic("late_pointings", count=n_late, days=_LATE_DAYS))
    return notes
