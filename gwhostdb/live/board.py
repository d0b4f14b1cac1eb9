"""An event's transients and their scores, for one map and one generation of the store."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.live.logbook import Logbook
from gwhostdb.live.roster import Change
from gwhostdb.live.score_cache import SavedScores, ScoreCache
from gwhostdb.live.view import Directory
from gwhostdb.lookups import minor_planets
from gwhostdb.ranking.ranker import Ranker
from gwhostdb.results.summary import Ranking
from gwhostdb.results.writers import records
from gwhostdb.scoring.scene import Context
from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.transients.lists import TransientList


class ScoredChange(NamedTuple):
    """The transients of a change, by their handles."""

    rows: dict[str, dict[str, Any]]  # of those that were scored, each with its p-value
    left_out: dict[str, str]  # why each of the others was not


class Board:
    """A `Ranker` that remembers its scores. It is not safe to share between threads."""

    def __init__(
        self, context: Context, transients: TransientList, own_background: bool, older: SavedScores | None
    ) -> None:
        """Scores all the transients, apart from those whose `older` scores still hold.

        With `own_background`, any background among them is used in place of the store's, as `rank` uses a list's.
        """
        assert context.event is not None
        self.context = context
        self.event = context.event
        self.scores = ScoreCache()
        if older:
            self.scores.take_over(older, context)
        if self.event.time is not None:
            minor_planets.warm(context.snapshot, float(to_mjd(np.array(self.event.time))))
        self._ranker = Ranker(
            context, adds_to_background=not own_background, shows_own_columns=True, scorer=self.scores.score
        )
        self._ranker.add(transients)
        self._ranker.settle()
        self.directory = Directory(transients)
        self.pointings = Logbook()

    @property
    def n_background(self) -> int:
        return self._ranker.n_background

    def apply(self, change: Change) -> None:
        """Takes a change. It is scored when a score is next asked for."""
        self._ranker.add(change.transients, change.replaced)
        self._renew_directory()

    def apply_and_score(self, change: Change, save: Callable[[], None]) -> ScoredChange:
        """Scores a change's transients, and only if that works, calls `save` and takes the change."""
        trial = self._ranker.try_out(change.transients, change.replaced)
        save()
        if change.touched:
            self._ranker.add(change.transients, change.replaced, trial)
            self._renew_directory()
            if trial.moves_background:  # so it was scored beside what it has now changed
                trial = self._ranker.try_out(change.transients, ())
        shown = trial.rows.select([name for name in trial.rows.column_names if not name.startswith("_")])
        shown = shown.append_column("p_value", pa.array(self._ranker.p_values(trial.rows), from_pandas=True))
        handles = [handle for handle in change.transients["handle"] if handle not in trial.left_out]
        return ScoredChange(dict(zip(handles, records(shown), strict=True)), trial.left_out)

    def take_pointings(self, logbook: Logbook, save: Callable[[], None] = lambda: None) -> None:
        """Measures the event's pointings, and keeps them only if that works and so does `save`.

        It takes seconds and touches no score, so other threads may use the board meanwhile, one at a time.
        """
        self._measure(logbook)
        try:
            save()
        except Exception:
            self._measure(self.pointings)
            raise
        self.pointings = logbook

    def _measure(self, logbook: Logbook) -> None:
        self._ranker.set_pointings(logbook.ours, logbook.footprints, logbook.others)

    def settle(self) -> None:
        """Scores whatever is waiting to be."""
        self._ranker.settle()

    def ranking(self) -> Ranking:
        ranking = self._ranker.ranking()
        self.scores.keep_only_last()
        return ranking

    def _renew_directory(self) -> None:
        assert self._ranker.listed is not None
        self.directory = Directory(self._ranker.listed)
