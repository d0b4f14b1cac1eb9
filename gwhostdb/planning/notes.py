"""What the reader of a plan should know of the night, the map and the ranking."""

import numpy as np

from gwhostdb.diagnostics import Diagnostic, diagnostic
from gwhostdb.planning.prior import counterpart_prior, expects_kilonova
from gwhostdb.planning.targets import Target
from gwhostdb.ranking import weaknesses
from gwhostdb.results.summary import Ranking
from gwhostdb.scoring import kilonova_notes
from gwhostdb.scoring.scene import Context
from gwhostdb.sky.horizon import ASTRONOMICAL_DEG, MINUTES_A_DAY, Night, Site
from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.transients.select import days_after

_LATE_DAYS = 14.0  # the templates end here

# A ranking's remarks on the depth of the search mean another --limit-mag than a plan's.
_OF_DEPTH = {"unknown_depth", "assumed_depth", "deep_list", "depth_contradicted", "missed_needs_distance"}
_SAID_BY_THE_PLAN = {"pointings_left_out", "light_needs_time"}


def of_night(context: Context, site: Site, at: np.datetime64, night: Night | None) -> list[Diagnostic]:
    """Says if there is no night, or if it is not one of those that follow the merger."""
    event = context.event
    assert event is not None
    notes = []
    if night is None:
        coming_day = to_mjd(np.array(at)) + np.arange(MINUTES_A_DAY) / MINUTES_A_DAY
        lowest_deg = float(site.sun_altitude(coming_day).min())
        notes.append(diagnostic("no_night", needed_deg=-ASTRONOMICAL_DEG, lowest_deg=lowest_deg))
    days = float(days_after(event, at))
    if days < 0:
        notes.append(diagnostic("plan_before_merger", merger=str(event.time)[:19]))
    if days > _LATE_DAYS:
        notes.append(diagnostic("late_plan", days=days))
    return notes


def of_event(context: Context, n_hosts: int) -> list[Diagnostic]:
    """Says what the map and the store lack."""
    event = context.event
    assert event is not None
    notes = []
    if event.time is None:
        notes.append(diagnostic("plan_needs_time"))
    if not event.skymap.has_distance:
        notes.append(diagnostic("plan_needs_distance"))
    elif not n_hosts:
        notes.append(diagnostic("no_galaxies_to_plan"))
    return notes


def of_ranking(context: Context, ranking: Ranking | None) -> list[Diagnostic]:
    """Those of a ranking's remarks that bear on a plan. With no ranking, those that it would make of the event."""
    if ranking is None:
        return _without_ranking(context)
    notes = [note for note in ranking.summary.diagnostics if _bears_on_plan(note)]
    if ranking.summary.p_none is None:
        notes.append(diagnostic("plan_lacks_chances"))
    return notes


def _bears_on_plan(note: Diagnostic) -> bool:
    is_of_background = note.subject == "background" or note.values.get("n_candidates") == 0
    return not is_of_background and note.code not in _OF_DEPTH | _SAID_BY_THE_PLAN


def _without_ranking(context: Context) -> list[Diagnostic]:
    """What kind of event this is, and whether a kilonova is to be expected of it."""
    event = context.event
    assert event is not None
    notes = [*weaknesses.of_source(context, event), *event.notes]
    if event.mock:
        notes.append(diagnostic("mock", name=event.name))
    if expects_kilonova(context):
        notes += kilonova_notes.no_kilonova(event, context.prepared)
        notes += kilonova_notes.of_prior(event, counterpart_prior(context), context.settings)
    return [*notes, diagnostic("plan_without_list")]


def of_windows(targets: list[Target]) -> list[Diagnostic]:
    """Gives the other spell of each target that sets and rises again."""
    others = [
        {
            "name": target.name,
            "up_from": str(target.other_spell.start),
            "up_until": str(target.other_spell.end),
        }
        for target in targets
        if target.other_spell
    ]
    return [diagnostic("up_twice", others=others)] if others else []
