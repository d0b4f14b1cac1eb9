"""The paper's model: sky position times distance, averaged over the possible hosts."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from gwhostdb.model.association import associate, mean_overlaps
from gwhostdb.model.offsets import p_out
from gwhostdb.results.cells import number_text
from gwhostdb.scoring import galaxies
from gwhostdb.scoring.models import Model, Scores
from gwhostdb.scoring.scene import Context, Scene


def score(context: Context, scene: Scene) -> Scores:
    """The host probabilities, and with a map, `i_dist` and `i_joint`."""
    transients, pairs = associate(scene.pairs, scene.sites, context.settings)
    if context.skymap is None:
        return Scores(pairs.p_host, transients.p_null, pairs.p_offset, {}, {})
    columns = {
        "i_dist": transients.i_dist,
        "i_joint": scene.weight * transients.i_dist,
        "i_joint_p16": scene.weight * transients.i_dist_p16,
        "i_joint_p84": scene.weight * transients.i_dist_p84,
    }
    overlaps = functools.partial(mean_overlaps, scene.pairs, scene.sites, context.settings)
    i_dist = transients.i_dist[scene.pairs.transient]
    share = np.divide(pairs.term, i_dist, out=np.zeros(len(pairs)), where=i_dist > 0)
    return Scores(
        pairs.p_host, transients.p_null, pairs.p_offset, columns, {"i_dist_host": overlaps}, score_share=share
    )


def _sentence(row: Mapping[str, Any]) -> str:
    """A candidate's score, with its interval and its factors."""
    value, low, high = (number_text(row[name]) for name in ("i_joint", "i_joint_p16", "i_joint_p84"))
    terms = {"i_sky": "sky", "i_dist": "distance", "i_time": "time"}
    product = " × ".join(f"{word} {number_text(row[name])}" for name, word in terms.items() if name in row)
    return f"Score {value} ({low} to {high}) = {product}."


def _null_terms(context: Context, scene: Scene, best: int) -> dict[str, float]:
    """The four reasons for which a scene's only transient may have no catalogued host. `best` is its best pair."""
    return {
        "P_faint": scene.sites.p_faint[0],
        "P_out": p_out(context.settings),
        "P_rand": scene.sites.p_rand[0],
        "P_mis": scene.pairs.p_mis[best] if best >= 0 else 0.0,
    }


MODEL = Model(
    score=score,
    column="i_joint",
    interval=("i_joint_p16", "i_joint_p84"),
    distances=galaxies.distances,
    headings={"i_joint": "i_joint"},
    sentence=_sentence,
    null_terms=_null_terms,
    without_distance="sky position alone",
)
