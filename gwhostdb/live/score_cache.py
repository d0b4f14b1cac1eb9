"""The scores of one map on one generation of the store, so that no transient is scored twice."""

from __future__ import annotations

import itertools
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.live import changes
from gwhostdb.scoring.batches import Scored, score
from gwhostdb.scoring.scene import Context
from gwhostdb.tables.values import floats, present
from gwhostdb.transients.lists import TransientList
from gwhostdb.transients.schema import TIME

MOST_DRIFT = 1e-4

_ERROR = "_pos_err"  # a column beside the scores, to tell how far each one's search reached
_MADE_UP_MERGER = ("delay", "until")
_SPARE_ROWS = 1000


class SavedScores(NamedTuple):
    """A cache's contents at one moment. Nothing in it changes."""

    context: Context
    keys: list[Hashable]
    rows: pa.Table  # one for each key
    drift: float


class ScoreCache:
    """Scores transients as `scoring.batches.score` does, but only those that differ from any that it has scored.

    A score depends on the transient's row alone, so the row is its key. It is not safe to share between threads.
    """

    def __init__(self) -> None:
        self.drift = 0.0  # how far a completeness curve may have moved since a row was scored
        self._place: dict[Hashable, int] = {}  # of each key's row
        self._tables: list[pa.Table] = []  # of the rows, one after another
        self._n_rows = 0
        self._last_keys: list[Hashable] = []

    def score(self, context: Context, transients: TransientList) -> Scored:
        """Returns a scored row for each transient."""
        keys = _keys_of(transients, context)
        self._last_keys = keys
        new = [index for index, key in enumerate(keys) if key not in self._place]
        if len(new) == len(keys):
            return Scored(self._score_new(context, transients, keys), None)
        if new:
            self._score_new(context, transients.take(np.array(new)), [keys[index] for index in new])
        rows = self._all_rows().take([self._place[key] for key in keys])
        return Scored(rows.drop_columns(_ERROR), None)

    def keep_only_last(self) -> None:
        """Frees the scores that the last call of `score` did not ask for, if there are many."""
        keys = self._last_keys
        if len(self._place) > len(keys) + _SPARE_ROWS:
            self._hold(keys, self._all_rows().take(pa.array([self._place[key] for key in keys], pa.int64())))

    def saved(self, context: Context) -> SavedScores | None:
        """The scores so far, for another generation to take over. None if there are none."""
        if not self._place:
            return None
        return SavedScores(
            context, list(self._place), self._all_rows().take(list(self._place.values())), self.drift
        )

    def take_over(self, older: SavedScores, context: Context) -> None:
        """Keeps another generation's scores of the same map, where nothing that went into them has changed.

        Nearly every commit moves the completeness curves a little. `drift` adds that up, for a later rescoring.
        """
        changed = changes.between(older.context.snapshot, context.snapshot, context.settings)
        drift = older.drift + changed.drift
        if drift > MOST_DRIFT:
            return
        ra, dec, error = (floats(older.rows[name]) for name in ("ra", "dec", _ERROR))
        untouched = np.flatnonzero(~changes.reaches(changed.sky, ra, dec, error, context.settings))
        if len(untouched):
            self._hold([older.keys[row] for row in untouched], older.rows.take(untouched))
            self.drift = drift

    def _score_new(self, context: Context, transients: TransientList, keys: list[Hashable]) -> pa.Table:
        """Scores transients, and keeps the rows."""
        rows = score(context, transients).rows
        if keys:
            self._place.update(zip(keys, itertools.count(self._n_rows)))
            self._n_rows += len(keys)
            self._tables.append(rows.append_column(_ERROR, transients.rows["pos_err_arcsec"]))
        return rows

    def _all_rows(self) -> pa.Table:
        if len(self._tables) > 1:
            self._tables = [pa.concat_tables(self._tables).combine_chunks()]
        return self._tables[0]

    def _hold(self, keys: list[Hashable], rows: pa.Table) -> None:
        """Keeps these rows and no others."""
        self._place = {key: place for place, key in enumerate(keys)}
        self._tables = [rows]
        self._n_rows = len(keys)


def _keys_of(transients: TransientList, context: Context) -> list[Hashable]:
    """A hash of all that goes into each transient's score.

    A background source's made-up merger moves as the event ages. It counts only where its light is weighed or checked.
    """
    rows = transients.rows
    is_dated_by_merger = present(rows["points"]) | bool(context.model.fair_columns)
    columns = []
    for name, column in zip(rows.column_names, rows.columns, strict=True):
        if name in _MADE_UP_MERGER:
            columns.append(np.where(is_dated_by_merger, floats(column), np.nan).tolist())
        elif column.null_count == len(column):
            columns.append([None] * len(column))
        elif column.type == TIME:
            columns.append(column.to_numpy().tolist())
        else:
            columns.append(column.to_pylist())
    return [hash(repr(cells)) for cells in zip(*columns, strict=True)]
