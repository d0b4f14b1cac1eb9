"""A ranking's rows, and the workings behind them."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gwhostdb.errors import InputError
from gwhostdb.inputs.log import quoted
from gwhostdb.inputs.transient_list import identity_of
from gwhostdb.pipeline.explanation import Explanation, explain
from gwhostdb.pipeline.scene import Context
from gwhostdb.report import style
from gwhostdb.results.summary import Ranking
from gwhostdb.results.writers import records
from gwhostdb.sky.skymap import SkyMap

LABELLED = 5  # candidates that are numbered in a figure


def context_of(ranking: Ranking) -> Context:
    if not isinstance(ranking, Ranking) or ranking._workings is None:
        raise InputError(
            "figures need the map and the store too; give the Ranking that `Store.rank` returned"
        )
    return ranking._workings[0]


def skymap_of(ranking: Ranking) -> SkyMap:
    skymap = context_of(ranking).skymap
    assert skymap is not None
    return skymap


def places_of(ranking: Ranking, role: str = "candidate") -> np.ndarray:
    return np.flatnonzero(ranking["role"] == role)


def score_column(ranking: Ranking) -> str:
    return "odds" if context_of(ranking).settings.model == "odds" else "i_joint"


def look_up(ranking: Ranking, which: str | int | None) -> tuple[dict[str, Any], Explanation]:
    """The row with this name or this rank; with None, the first candidate."""
    context = context_of(ranking)
    if which is None:
        places = places_of(ranking)
    elif isinstance(which, str):
        places = np.flatnonzero([identity_of(name) == identity_of(which) for name in ranking["name"]])
    else:
        places = np.flatnonzero(ranking["rank"] == which)
    if not len(places):
        raise InputError(
            f"the ranking has no {'candidate' if which is None else quoted(which)}; give a name or a rank"
        )
    assert ranking._workings is not None
    (row,) = records(ranking.to_arrow().take(places[:1]))
    return row, explain(context, ranking._workings[1].take(places[:1]))


def mark_candidates(ax: Axes, ranking: Ranking, x: np.ndarray, y: np.ndarray) -> None:
    """A numbered star for each of the first few, and a dot for each other."""
    if len(x) > LABELLED:
        ax.scatter(x[LABELLED:], y[LABELLED:], 6, style.INK, linewidths=0, label="other candidates", zorder=4)
    if len(x):
        x, y = x[:LABELLED], y[:LABELLED]
        star: dict[str, Any] = {"marker": "*", "edgecolors": "white", "linewidths": 0.5, "zorder": 5}
        ax.scatter(x, y, 130, style.CANDIDATE, label="candidates, by rank", **star)
        style.label_points(
            ax, list(x), list(y), list(map(str, ranking["rank"][places_of(ranking)[:LABELLED]]))
        )
