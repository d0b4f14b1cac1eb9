"""The one path from transients to a ranking, for a file and for a live event alike."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.model.significance import fair_p_values
from gwhostdb.ranking.as_of import AsOf, as_it_was
from gwhostdb.ranking.light_curves import GivenPhotometry, LightCurves
from gwhostdb.ranking.rank import conclude
from gwhostdb.ranking.stored import stored_transients, with_stored_background
from gwhostdb.results.summary import Ranking
from gwhostdb.scoring.batches import Scored, score
from gwhostdb.scoring.curves import ages, with_made_up_mergers
from gwhostdb.scoring.earlier import EarlierTransients, before_merger
from gwhostdb.scoring.scene import Context
from gwhostdb.store.transients import stored_discoveries
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.values import equals, floats
from gwhostdb.transients import resolve
from gwhostdb.transients.lists import TransientList
from gwhostdb.transients.select import days_after, outside_reason, require_time, select, sort_out

if TYPE_CHECKING:
    from gwhostdb.ranking.pointings import MeasuredPointings
    from gwhostdb.sky.footprint import Footprint

Scorer = Callable[[Context, TransientList], Scored]

_SHOWN_COLUMNS = ("type", "mag", "z")  # these go into the output, where there is no table whose columns could
_SHORTEST_DAYS = 1e-3
_MOST_CHUNKS = 64  # each batch adds one to every column


class Choice(NamedTuple):
    """The candidates and the background that are to be scored, and what they were prepared with."""

    transients: TransientList
    earlier: EarlierTransients
    ages: tuple[
        float, float
    ]  # the days within which the candidates were found, and for which they were followed


class Trial(NamedTuple):
    """A few transients, scored beside the ranking that they are about to join."""

    rows: pa.Table
    left_out: dict[str, str]  # the reason, by the handle of each that was not scored
    moves_background: bool  # whether the background must be chosen or scored again once they have joined


@dataclasses.dataclass(frozen=True)
class _Baseline:
    """What the last whole scoring found, by which new transients are judged until the next."""

    choice: Choice
    background_scores: list[np.ndarray]  # the columns that the model compares

    @property
    def has_candidates(self) -> bool:
        return len(self.choice.transients) > len(self.background_scores[0])

    @cached_property
    def background_names(self) -> set[str]:
        """The identities of the background sources."""
        chosen = self.choice.transients
        return chosen.take(np.flatnonzero(equals(chosen.rows["role"], "background"))).identities()


class Ranker:
    """Ranks the transients of one event on one generation of the store.

    It is given transients in any number of batches, and can give a `Ranking` at any time. One that is given no batch
    at all ranks the store's own transients. It is not safe to share between threads.
    """

    def __init__(
        self,
        context: Context,
        *,
        photometry: GivenPhotometry | None = None,
        as_of: AsOf | None = None,
        adds_to_background: bool = False,
        shows_own_columns: bool = False,
        scorer: Scorer = score,
    ) -> None:
        """Sets up a ranker with no transients.

        A list's own background is used in place of the store's, or if it `adds_to_background`, beside it.
        With `shows_own_columns`, each transient's class, magnitude and redshift end its row of the output.
        """
        assert context.event is not None
        self.context = context
        self.listed: TransientList | None = None  # all that it was given. It is replaced, and never altered
        self._event = context.event
        self._settings = context.settings
        self._snapshot = context.snapshot
        self._light_curves = LightCurves(context.snapshot, photometry, as_of)
        self._as_of = as_of
        self._adds_to_background = adds_to_background
        self._shows_own_columns = shows_own_columns
        self._scorer = scorer
        self._baseline: _Baseline | None = None
        self._pointings: MeasuredPointings | None = None

    def add(
        self, transients: TransientList, replaced: Collection[str] = (), trial: Trial | None = None
    ) -> None:
        """Takes a batch, in place of any transients whose identity is among `replaced`.

        The `trial` of this batch, if it had one, may show that the background need not be chosen again.
        """
        if trial is None or trial.moves_background:
            self._baseline = None
        if self.listed is None:
            self.listed = transients
            return
        kept = self.listed
        if replaced:
            kept = kept.take(np.flatnonzero(~kept.has_any_name(replaced)))
        listed = kept.followed_by(transients)
        if listed.rows.column(0).num_chunks > _MOST_CHUNKS:
            listed = dataclasses.replace(listed, rows=listed.rows.combine_chunks())
        self.listed = listed

    def set_pointings(
        self, pointings: pa.Table, footprints: Mapping[str, Footprint], others: pa.Table | None = None
    ) -> None:
        """Takes all of the event's pointings, in place of any that it had. Both tables have the schema `POINTINGS`.

        `pointings` are of the searches whose finds reach the list, and give the chance that it would hold a kilonova.
        Those of `others` count only for the coverage that is shown. They are measured now, and no score changes.
        """
        from gwhostdb.ranking.pointings import MeasuredPointings

        until = self._as_of.time if self._as_of else None
        self._pointings = MeasuredPointings.of(self.context, pointings, others, footprints, until)

    def ranking(self, remarks: ReadLog | None = None) -> Ranking:
        """Scores all the transients, and puts them in order. The notes and warnings of `remarks` join its own."""
        chosen, scored = self._score_all()
        if remarks:
            chosen.log.absorb(remarks)
        if self._shows_own_columns or self.listed is None:
            chosen = dataclasses.replace(chosen, extra=chosen.rows.select(_SHOWN_COLUMNS))
        return conclude(self.context, chosen, scored, self._pointings)

    def choose(self) -> Choice:
        """Picks what is to be scored: the list's rows, the store's, or the list's with the store's background."""
        known_tables = [self._stored_earlier]
        if self.listed is None:
            chosen = self._stored_alone()
        else:
            listed = self._prepared(_with_own_log(self.listed))
            known_tables.append(listed.rows)
            resolve.count_merged(listed.rows, listed.log)
            chosen = self._with_background(select(listed, self._event, self._settings))
        self._light_curves.account(chosen.log)
        if self._as_of is not None and self._event.time is not None:
            elapsed_days = float(days_after(self._event, self._as_of.time))
            chosen = dataclasses.replace(chosen, days_after=max(elapsed_days, _SHORTEST_DAYS))
        earlier = EarlierTransients(self._event, self._settings, known_tables)
        days = ages(chosen, self._event, self._settings)
        return Choice(with_made_up_mergers(earlier.marked(chosen), *days, self._settings), earlier, days)

    def settle(self) -> None:
        """Scores whatever a batch has left unscored, so that the next `try_out` is quick."""
        self._settled()

    def try_out(self, transients: TransientList, replaced: Collection[str]) -> Trial:
        """Scores a small batch as if it had been added, without adding it. It raises if the batch cannot be ranked."""
        baseline = self._settled()
        listed, reasons = sort_out(self._prepared(transients), self._event, self._settings)
        chosen = baseline.choice.earlier.marked(listed.take(np.flatnonzero(reasons == "")))
        chosen = with_made_up_mergers(chosen, *baseline.choice.ages, self._settings)
        moves_background = (
            not baseline.background_names.isdisjoint([*replaced, *listed.identities()])
            # A candidate that is now left out may have stood in for one of the store's background.
            or (bool(replaced) and bool((reasons != "").any()))
            or self._has_earlier(replaced)
            or before_merger(listed.rows, self._event).any()
            or equals(chosen.rows["role"], "background").any()
            or self._ages_the_background(listed, baseline)
        )
        left_out = {
            handle: reason for handle, reason in zip(listed["handle"], reasons, strict=True) if reason
        }
        return Trial(self._scorer(self.context, chosen).rows, left_out, bool(moves_background))

    def p_values(self, rows: pa.Table) -> np.ndarray:
        """The p-value of each scored row against the background as it now is. NaN where there is none to give."""
        p_values = fair_p_values(self._compared(rows), self._settled().background_scores)
        return np.where(equals(rows["role"], "candidate") & (self.n_background > 0), p_values, np.nan)

    @property
    def n_background(self) -> int:
        return len(self._settled().background_scores[0])

    def _settled(self) -> _Baseline:
        if self._baseline is None:
            self._score_all()
        assert self._baseline is not None
        return self._baseline

    def _score_all(self) -> tuple[TransientList, Scored]:
        """Chooses and scores everything, and takes the result as the baseline."""
        choice = self.choose()
        scored = self._scorer(self.context, choice.transients)
        is_background = equals(scored.rows["role"], "background")
        scores = [column[is_background] for column in self._compared(scored.rows)]
        self._baseline = _Baseline(choice, scores)
        return choice.transients, scored

    def _compared(self, rows: pa.Table) -> list[np.ndarray]:
        return [floats(rows[name]) for name in self.context.model.compared]

    def _has_earlier(self, identities: Collection[str]) -> bool:
        """Whether any of these is a name of a listed transient from before the merger."""
        if not identities or self.listed is None:
            return False
        return bool(
            (self.listed.has_any_name(identities) & before_merger(self.listed.rows, self._event)).any()
        )

    def _ages_the_background(self, new: TransientList, baseline: _Baseline) -> bool:
        """Whether new transients change how long a look at the background the model takes."""
        if not self.context.model.fair_columns:
            return False
        if not baseline.has_candidates:
            return True
        return bool(np.greater(ages(new, self._event, self._settings), baseline.choice.ages).any())

    def _prepared(self, transients: TransientList) -> TransientList:
        """A list with its light curves, as it was at `as_of`."""
        return self._until_as_of(self._light_curves.added_to(transients))

    def _until_as_of(self, transients: TransientList) -> TransientList:
        return transients if self._as_of is None else as_it_was(transients, self._as_of)

    @cached_property
    def _stored_earlier(self) -> pa.Table:
        """The store's transients from before the merger, anywhere on the sky."""
        rows = stored_discoveries(self._snapshot)
        return rows.filter(before_merger(rows, self._event))

    @cached_property
    def _stored(self) -> TransientList:
        """The store's candidates and background for this event."""
        region = self._event.skymap.region(self._settings.level)
        inside = stored_transients(
            self._snapshot, region, outside_reason(self._settings), self._light_curves, self._event.time
        )
        require_time(self._event, "is needed to pick transients from the store")
        return select(self._until_as_of(inside), self._event, self._settings)

    def _stored_alone(self) -> TransientList:
        """The store's transients in place of a list, with a note if they may lack the latest."""
        stored = _with_own_log(self._stored)
        (catalog,) = self._snapshot.manifest.with_role("transients")
        updated = catalog["updated_at"]
        if days_after(self._event, np.datetime64(updated, "ms")) < self._settings.window_days:
            stored.log.note(
                f"The store's transients are as of {updated} UTC; `gwhostdb ingest tns` updates them"
            )
        return stored

    def _with_background(self, chosen: TransientList) -> TransientList:
        """Adds the store's background to a list's rows, if it has one and it is wanted."""
        if not self._snapshot.manifest.transients_file:
            return chosen
        if equals(chosen.rows["role"], "background").any() and not self._adds_to_background:
            chosen.log.note(
                "The background is the list's own; with none in the list, the store's would be used"
            )
            return chosen
        if self._event.time is None:
            chosen.log.note(
                "The store's transients could be a background, if the merger time were given with --time"
            )
            return chosen
        return with_stored_background(chosen, self._stored)


def _with_own_log(transients: TransientList) -> TransientList:
    """The list with a copy of its log, so that a second ranking does not count its rows twice."""
    return dataclasses.replace(transients, log=copy.deepcopy(transients.log))
