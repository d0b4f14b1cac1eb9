"""Chooses the candidates of a ranking that are worth observing in a night."""

import numpy as np

from gwhostdb.planning.magnitudes import Forecaster
from gwhostdb.planning.targets import LIMIT_BAND, Chosen, Shortlist
from gwhostdb.ranking.explanation import workings_of
from gwhostdb.results.summary import Ranking
from gwhostdb.sky.horizon import Night

# The flags that speak against a candidate, under the reason that is given for leaving it out.
_DOUBTS = {
    "already classified": {"classified"},
    "seen before the merger": {"seen_before_merger"},
    "on a star, an active nucleus or a minor planet": {"on_star", "on_variable", "on_agn", "minor_planet"},
    "too bright or too slow for a kilonova": {"too_bright", "too_slow"},
}
_DESPITE_DOUBT = 0.01  # a candidate this likely is observed whatever its flags


def choose_candidates(
    ranking: Ranking, night: Night | None, limit_mag: float | None, forecaster: Forecaster
) -> Chosen:
    """The candidates that are not ruled out, and are up and bright enough, in the ranking's order."""
    rows = np.flatnonzero(ranking["role"] == "candidate")
    probability = np.full(len(rows), np.nan)
    if "p_counterpart" in ranking.columns:
        probability = ranking["p_counterpart"][rows]
    shortlist = Shortlist(
        "candidate", ranking["name"][rows], ranking["ra"][rows], ranking["dec"][rows], probability
    )

    flags = [set(text.split(";")) for text in ranking["flags"][rows]]
    is_likely = probability >= _DESPITE_DOUBT
    for reason, doubts in _DOUBTS.items():
        is_doubted = np.array([not doubts.isdisjoint(own) for own in flags], bool)
        shortlist.strike(reason, (is_doubted & ~is_likely)[shortlist.rows])
    shortlist.strike_unlikely()
    windows = shortlist.strike_those_not_up(night)
    if windows is None:
        return Chosen([], shortlist.left_out)

    mags = forecaster.of_candidates(
        workings_of(ranking).transients.take(rows[shortlist.rows]), windows.best_time
    )
    if limit_mag is not None:
        remains = shortlist.strike_faint(mags[:, LIMIT_BAND], limit_mag)
        windows = windows[remains]
        mags = mags[remains]
    return shortlist.chosen(windows, mags)
