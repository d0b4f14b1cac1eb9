"""The background's scores, which turn a candidate's score into a p-value."""

import numpy as np
from matplotlib.axes import Axes

from gwhostdb.model.significance import p_values
from gwhostdb.ranking.explanation import workings_of
from gwhostdb.report import style
from gwhostdb.report.candidates import mark_candidates, row_indices
from gwhostdb.results.summary import Ranking

_DECADES = 10  # the widest range of scores that is shown


def plot_significance(ranking: Ranking, ax: Axes | None = None) -> Axes:
    """Plot the p-value that the background gives to any score, its floor, and the candidates.

    Scores too low to show sit at the left edge.

    Parameters
    ----------
    ranking
        What `Store.rank` returned.
    ax
        The Matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on. With no background, they only say so.
    """
    column = workings_of(ranking).context.model.column
    ax = style.axes(ax)
    scores = ranking[column]
    background = scores[row_indices(ranking, "background")]
    if not len(background):
        return style.say(ax, "With no background\nthere are no p-values.")
    hi = 4 * (scores.max() or 1.0)
    lo = max(scores.min() / 2, hi / 10**_DECADES)
    steps = np.unique(np.clip(np.append(background, [lo, hi]), lo, hi))
    floor = 1 / (len(background) + 1)
    ax.plot(steps, p_values(steps, background), drawstyle="steps-pre", color=style.MAP, label="background")
    ax.axhline(floor, color=style.GREY, ls=":", label=f"floor, 1/{len(background) + 1:,}")
    ax.set(xscale="log", yscale="log", xlim=(lo, hi), ylim=(floor / 1.6, 1.4))
    ax.set(xlabel=f"Score, {column} (a ratio)", ylabel="p-value (share of the background)")

    candidates = row_indices(ranking)
    mark_candidates(ax, np.maximum(scores[candidates], lo), ranking["p_value"][candidates])
    style.legend_below(ax)
    return ax
