"""The odds model: counterpart against unrelated transient, by position alone."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from gwhostdb.model import chances, odds
from gwhostdb.phrases import percent
from gwhostdb.results.cells import number_text
from gwhostdb.scoring import curves, galaxies
from gwhostdb.scoring.crowding import Crowding
from gwhostdb.scoring.models import Conclusion, Model, Scores, paper
from gwhostdb.scoring.outlook import MapExpectations
from gwhostdb.scoring.own_search import OwnSearch
from gwhostdb.scoring.probabilities import Counterpart, with_chances
from gwhostdb.scoring.richness import richness
from gwhostdb.scoring.scene import Context, Scene, host_properties
from gwhostdb.tables.values import floats
from gwhostdb.transients.lists import TransientList

# This model is also for counterparts that are no kilonovae, such as a flare of an active nucleus at any distance.
# So it takes at least this share of counterparts to be bright enough for a usual list.
_LEAST_SHARE_LISTED = 0.1


def _score(context: Context, scene: Scene) -> Scores:
    """The odds, and the host probabilities that go with them. The paper's columns are shown too."""
    settings = context.settings
    (densities,) = odds.densities(
        host_properties(context, scene.hosts, scene.pairs.transient, scene.pairs.offsets),
        scene.sites.lines,
        functools.partial(scene.mirrored.merged, settings=settings),
        [odds.without_photometry(len(scene.ra), settings)],
        settings.unrelated_offsets,
        settings,
    )
    scores = paper.score(context, scene)
    if context.skymap is None:
        return with_hosts(scores, densities.noise)  # with no map, the transient is an ordinary one
    scores.columns["odds"] = scene.weight * densities.signal.total / densities.noise.total
    return with_counterpart_hosts(scores, densities.signal)


def with_hosts(scores: Scores, density: odds.Density) -> Scores:
    """Gives each galaxy, and the lack of one, its share of a density as its probability."""
    total = density.total
    return scores._replace(p_host=density.terms / total[density.transient], p_null=density.unseen / total)


def with_counterpart_hosts(scores: Scores, signal: odds.Density) -> Scores:
    """The host probabilities if the transient is the counterpart, which are also the galaxies' shares of its odds."""
    scores = with_hosts(scores, signal)
    return scores._replace(score_share=scores.p_host)


def _least_listed(expected: MapExpectations, limit_mag: float) -> float:
    """The chance that a search of the whole region, to this depth, lists a counterpart of unknown kind."""
    usual_list = expected.unrelated_brighter(expected.settings.list_limit_mag)
    of_usual_list = min(float(expected.unrelated_brighter(limit_mag) / usual_list), 1.0)
    return _LEAST_SHARE_LISTED * of_usual_list


def _rate_ratios(
    context: Context, rows: pa.Table, chosen: TransientList, search: OwnSearch | None
) -> np.ndarray:
    """Every row is taken to be any of the transients that a search of this depth would list in the whole window."""
    expected: MapExpectations = context.prepared
    days = context.settings.window_days
    crowding = Crowding.of(expected, rows, chosen, curves.listed_magnitudes(chosen), search)

    def per_odds(depth: float) -> float:
        unrelated = chances.listed_within(expected.unrelated_brighter(depth), days)
        return max(expected.p_seen(depth, days), _least_listed(expected, depth)) / float(unrelated)

    factor = min(per_odds(depth) for depth in crowding.depths_to_try)
    return floats(rows["odds"]) * factor / (richness(context) * crowding.overall())


def _conclude(
    context: Context, rows: pa.Table, chosen: TransientList, search: OwnSearch | None
) -> Conclusion:
    least_listed = functools.partial(_least_listed, context.prepared)
    return with_chances(context, rows, chosen, search, Counterpart("counterpart", 1.0, least_listed))


def chance_in_words(row: Mapping[str, Any]) -> str:
    """A candidate's rate ratio and chance."""
    return (
        f"Rate ratio {number_text(row['rate_ratio'], 2)}; "
        f"chance of being the counterpart {percent(row['p_counterpart'])}."
    )


def _sentence(row: Mapping[str, Any]) -> str:
    return f"Odds {number_text(row['odds'])}. {chance_in_words(row)}"


def _null_terms(context: Context, scene: Scene, best: int) -> dict[str, float]:
    return {"unseen": scene.mirrored.unseen_light(scene.sites.lines, context.settings)[0]}


MODEL = Model(
    score=_score,
    column="odds",
    prepare=MapExpectations,
    distances=galaxies.best_distances,
    any_distance=True,  # the hosts of unrelated transients can be nearer than the map allows
    rate_ratios=_rate_ratios,
    conclude=_conclude,
    headings={"rate_ratio": "ratio", "p_counterpart": "chance"},
    sentence=_sentence,
    null_terms=_null_terms,
    without_distance="sky position and offset from the host",
    suits_any_trigger=True,
)
