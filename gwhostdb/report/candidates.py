"""Finds a ranking's rows and the workings behind them, and marks its candidates on a figure."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gwhostdb.errors import InputError
from gwhostdb.ranking.explanation import Explanation, workings_of
from gwhostdb.report import style
from gwhostdb.results.summary import Ranking
from gwhostdb.results.writers import records
from gwhostdb.tables.log import quoted

LABELLED = 5  # candidates that are numbered in a figure


def row_indices(ranking: Ranking, role: str = "candidate") -> np.ndarray:
    """Return the indices of the rows that have this role, best first."""
    return np.flatnonzero(ranking["role"] == role)


def candidate_handles(ranking: Ranking) -> np.ndarray:
    """Return each candidate's handle, best first. It is the name, with "(2)" added for a second of that name."""
    return workings_of(ranking).handles[row_indices(ranking)]


def look_up(ranking: Ranking, which: str | int) -> tuple[dict[str, Any], Explanation]:
    """Return a row of the ranking and the explanation of its score.

    `which` is any of a transient's names, or a candidate's number, where 1 is the first.
    """
    workings = workings_of(ranking)
    if isinstance(which, str):
        place = workings.names.row_of(which)
        places = np.array([] if place is None else [place], int)
    elif which > 0:
        places = row_indices(ranking)[which - 1 : which]
    else:
        places = np.arange(0)
    if not len(places):
        raise InputError(
            f"the ranking has no candidate {quoted(which)}", advice="give a name, or a number from 1"
        )
    (row,) = records(ranking.to_arrow().take(places[:1]))
    return row, workings.explain(int(places[0]))


def number_labels(count: int) -> list[str]:
    """Return the labels "1", "2" and so on, for this many candidates."""
    return [str(number) for number in range(1, count + 1)]


def mark_candidates(ax: Axes, x: np.ndarray, y: np.ndarray) -> None:
    """Draw a numbered star for each of the first few candidates, and a dot for each of the others."""
    if len(x) > LABELLED:
        ax.scatter(x[LABELLED:], y[LABELLED:], 6, style.INK, linewidths=0, label="other candidates", zorder=4)
    if len(x):
        x, y = x[:LABELLED], y[:LABELLED]
        ax.scatter(
            x,
            y,
            130,
            style.CANDIDATE,
            label="leading candidates",
            marker="*",
            edgecolors="white",
            linewidths=0.5,
            zorder=5,
        )
        style.label_points(ax, list(x), list(y), number_labels(len(x)))
