"""How clearly the first candidate leads, and what speaks against it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from gwhostdb.diagnostics import Diagnostic, diagnostic
from gwhostdb.results.cells import number_text
from gwhostdb.results.summary import SIGNIFICANT
from gwhostdb.scoring.identity import Identity
from gwhostdb.scoring.scene import Context
from gwhostdb.sky.sphere import separation
from gwhostdb.transients.lists import TransientList

Row = Mapping[str, Any]  # of a ranking, by its columns

_SAME_PLACE_ARCSEC = 2.0
_LIKELY = 0.5

# What the headline calls each doubt, by its diagnostic's code.
_DOUBT_PHRASES = {
    "on_star": "on a star",
    "on_variable": "on a variable star",
    "on_agn": "on an active nucleus",
    "minor_planet": "where a minor planet was",
    "classified": "already classified",
    "older_transient": "at the place of an older transient",
    "seen_before_merger": "seen before the merger",
}


class Lead(NamedTuple):
    """Whether the first candidate stands apart, and why."""

    is_clear: bool
    reason: str


def _times(first: float, second: float) -> str:
    """How one score compares with another, as in "it scores 3 times B"."""
    if second:
        return f"{number_text(first / second, 2)} times"
    return "above" if first else "no more than"


def lead_over(first: Row, second: Row, context: Context) -> Lead:
    """The lead of the first candidate over the second."""
    score = context.model.order_column
    reason = f"it scores {_times(first[score], second[score])} {second['name']}"
    if context.model.interval:
        low, high = context.model.interval
        if first[low] <= second[high]:
            return Lead(False, f"{reason}, and their intervals overlap")
    return Lead(first[score] >= context.settings.ambiguous_ratio * second[score], reason)


def lead_of_only_candidate(only: Row, best_background: Row | None, context: Context) -> Lead:
    """A lone candidate is set against the best background source, if there is one."""
    reason = "it is the only candidate"
    if best_background is None:
        return Lead(True, reason)
    score = context.model.order_column
    reason += f", and scores {_times(only[score], best_background[score])} the best background source"
    return Lead(only[score] > context.settings.ambiguous_ratio * best_background[score], reason)


def doubts(first: Row, listed: TransientList, context: Context) -> list[Diagnostic]:
    """What else the first candidate may be, whatever its score. `listed` holds it alone."""
    flags = first["flags"].split(";")
    identity = Identity(context.snapshot, context.event, context.settings, listed)
    known_as = {}
    for flag, kind in (("on_star", "star"), ("on_variable", "variable"), ("on_agn", "agn")):
        if flag in flags:
            known_as[flag] = identity.under[kind].name[0]
    if "minor_planet" in flags:
        known_as["minor_planet"] = identity.minor_planet.name[0]
    if "classified" in flags:
        known_as["classified"] = listed["type"][0]
    if "seen_before_merger" in flags:
        older = listed["older"][0]
        known_as["older_transient" if older else "seen_before_merger"] = older
    return [diagnostic(code, name=first["name"], known_as=other) for code, other in known_as.items()]


def doubts_in_words(found: list[Diagnostic]) -> str:
    """For the headline, such as "on a star and already classified"."""
    return " and ".join(_DOUBT_PHRASES[doubt.code] for doubt in found)


def warnings(leaders: list[dict[str, Any]]) -> list[Diagnostic]:
    """About the first two candidates.

    The first may owe its score to a less likely host, or have a chance that the background does not back. The two may
    be one object.
    """
    if not leaders:
        return []
    first, *others = leaders
    found = []
    if "other_host" in first["flags"].split(";"):
        found.append(_other_host(first))
    for second in others:
        if separation(first["ra"], first["dec"], second["ra"], second["dec"]) < _SAME_PLACE_ARCSEC:
            found.append(diagnostic("same_place", name=first["name"], other=second["name"]))
    if first.get("p_counterpart", 0) > _LIKELY and (first["p_holm"] or 1) > SIGNIFICANT:
        found.append(diagnostic("chance_not_backed", name=first["name"]))
    return found


def _other_host(row: Row) -> Diagnostic:
    """Names the galaxy that earns a candidate's score, beside its likeliest host."""
    return diagnostic(
        "other_host",
        name=row["name"],
        host=row["host_name"] or row["host_id"],
        host_mpc=row["host_dist_mpc"],
        score_host=row["score_host_name"] or row["score_host_id"],
        score_host_mpc=row["score_host_dist_mpc"],
        share=row["score_host_share"],
    )
