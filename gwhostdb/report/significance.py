"""The background's scores, which turn a candidate's score into a p-value."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gwhostdb.model.significance import p_values
from gwhostdb.report import style
from gwhostdb.report.candidates import LABELLED, places_of, score_column
from gwhostdb.results.summary import Ranking

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DECADES = 10


def plot_significance(ranking: Ranking, ax: Axes | None = None) -> Axes:
    """The p-value of any score, its floor, and the candidates. Scores too low to show sit at the left edge."""
    column, places, ax = score_column(ranking), places_of(ranking), style.axes(ax)
    scores = ranking[column]
    if not len(background := scores[places_of(ranking, "background")]):
        return style.say(ax, "With no background\nthere are no p-values.")
    hi = 4 * (scores.max() or 1.0)
    lo = max(scores.min() / 2, hi / 10**_DECADES)
    steps = np.unique(np.clip(np.append(background, [lo, hi]), lo, hi))
    floor = 1 / (len(background) + 1)
    ax.plot(steps, p_values(steps, background), drawstyle="steps-pre", color=style.MAP, label="background")
    ax.axhline(floor, color=style.GREY, ls=":", label=f"floor, 1/{len(background) + 1:,}")
    ax.set(xscale="log", yscale="log", xlim=(lo, hi), ylim=(floor / 1.6, 1.4))
    ax.set(xlabel=f"Score, {column} (a ratio)", ylabel="p-value (share of the background)")

    x, y = np.maximum(scores[places], lo), ranking["p_value"][places]
    if len(places) > LABELLED:
        ax.scatter(
            x[LABELLED:],
            y[LABELLED:],
            9,
            style.INK,
            linewidths=0,
            label="other candidates",
            zorder=4,
            clip_on=False,
        )
    if len(places):
        label = "candidates, by rank"
        ax.scatter(
            x[:LABELLED],
            y[:LABELLED],
            130,
            style.CANDIDATE,
            marker="*",
            edgecolors="white",
            linewidths=0.5,
            label=label,
            zorder=5,
        )
        style.label_points(
            ax, list(x[:LABELLED]), list(y[:LABELLED]), list(map(str, ranking["rank"][places[:LABELLED]]))
        )
    style.legend_below(ax)
    return ax
