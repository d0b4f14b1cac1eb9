"""The chance that there is still a counterpart to be found, which puts galaxies on the scale of the candidates."""

from gwhostdb.model import chances
from gwhostdb.results.summary import Ranking
from gwhostdb.scoring.kilonova_notes import alert_factor
from gwhostdb.scoring.scene import Context


def expects_kilonova(context: Context) -> bool:
    """Whether the model takes the counterpart to be a kilonova."""
    return context.model.rate_ratios is not None and not context.model.suits_any_trigger


def counterpart_prior(context: Context) -> float:
    """f, the chance that the merger has a counterpart at all, as the model's ranking takes it."""
    assert context.event is not None
    prior = context.settings.kilonova_prior
    if expects_kilonova(context):
        prior *= alert_factor(context.event, context.settings)
    return prior


def unfound_chance(context: Context, ranking: Ranking | None, p_seen: float) -> float:
    """The chance that the merger has a counterpart, which is no listed candidate and which the pointings missed."""
    p_none = None if ranking is None else ranking.summary.p_none
    return chances.p_missed(1.0 if p_none is None else p_none, counterpart_prior(context), p_seen)
