"""What the verdict must say under the kilonova model: whether it applies, and what light it could use."""

import numpy as np
import pyarrow as pa

from gwhostdb.diagnostics import Diagnostic, diagnostic
from gwhostdb.scoring import curves
from gwhostdb.scoring.outlook import MapExpectations
from gwhostdb.scoring.scene import Context
from gwhostdb.settings import Settings
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.tables.values import equals, present
from gwhostdb.transients.lists import TransientList

_LEAST_HAS_NS = 0.05
_DEEP_SEARCH_MAG = 23.0  # about the depth of a wide search with a 4 m telescope
_LEAST_P_SEEN = 0.1


def alert_factor(event: GWEvent, settings: Settings) -> float:
    """By how much the alert lowers the prior: its chance of a remnant, times that of being real."""
    alert = event.assessment
    has_remnant = 1.0 if alert.has_remnant is None else alert.has_remnant
    is_real = 1 - (alert.terrestrial or 0.0)
    return max(has_remnant * is_real, settings.least_remnant)


def of_prior(event: GWEvent, prior: float, settings: Settings) -> list[Diagnostic]:
    """Says how the alert changed the prior, if it has any chances."""
    alert = event.assessment
    if alert.has_remnant is None and alert.terrestrial is None:
        return []
    given = prior / alert_factor(event, settings)
    chances = {"has_remnant": alert.has_remnant, "terrestrial": alert.terrestrial}
    return [diagnostic("prior_from_alert", **chances, prior=prior, given=given)]


def warnings(context: Context, rows: pa.Table) -> list[Diagnostic]:
    """Why the model does not suit this event, or cannot use its light curves."""
    event = context.event
    assert event is not None
    found = no_kilonova(event, context.prepared)
    if event.time is None and present(rows["_by_first"]).any():
        found.append(diagnostic("light_needs_time"))
    return found


def no_kilonova(event: GWEvent, expected: MapExpectations) -> list[Diagnostic]:
    """The warning for a merger that has no neutron star, or is too far for its kilonova to be seen."""
    settings = expected.settings
    has_ns = event.assessment.has_ns
    depth = max(_DEEP_SEARCH_MAG, settings.limit_mag or 0)
    p_seen = expected.p_seen(depth, settings.window_days)
    # HasNS counts only bodies above a solar mass, so it says little of a sub-solar merger.
    lacks_neutron_star = has_ns is not None and has_ns < _LEAST_HAS_NS and not event.assessment.is_subsolar
    is_too_far = event.skymap.has_distance and p_seen < _LEAST_P_SEEN
    if not lacks_neutron_star and not is_too_far:
        return []
    reasons = {"has_ns": has_ns if lacks_neutron_star else None, "p_seen": p_seen if is_too_far else None}
    return [diagnostic("no_kilonova", **reasons, depth=depth)]


def of_photometry(context: Context, rows: pa.Table, chosen: TransientList) -> list[Diagnostic]:
    """Which points were not scored, and on what the p-values compare the candidates with the background."""
    is_candidate = equals(rows["role"], "candidate")
    candidates = chosen.take(np.flatnonzero(is_candidate))
    notes = curves.account(curves.raw_points(candidates, context.event, context.settings))
    if len(candidates) and not present(rows["_by_first"])[is_candidate].any():
        notes.append(diagnostic("no_magnitudes"))
    for column, lacks, basis in (
        ("_by_first", "magnitudes", "places"),
        ("_by_curve", "light curves", "discovery points"),
    ):
        has = present(rows[column])
        if has[is_candidate].any() and 2 * has[~is_candidate].sum() < (~is_candidate).sum():
            notes.append(diagnostic("background_lacks", lacks=lacks, basis=basis))
            break
    return notes
