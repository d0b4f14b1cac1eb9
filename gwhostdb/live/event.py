"""One event: its state, its transients and its scores, kept in step with the journal."""

import dataclasses
import itertools
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gwhostdb.api import Store
from gwhostdb.errors import GwhostdbError, LimitError, StoreError
from gwhostdb.live.generations import Generations
from gwhostdb.live.journal import EventState, Journal
from gwhostdb.live.roster import Roster
from gwhostdb.live.scoreboard import Scoreboard
from gwhostdb.live.sightings import Record, names_of, updated, with_notes
from gwhostdb.live.uploads import Upload
from gwhostdb.results.summary import Ranking
from gwhostdb.scoring.scene import Context
from gwhostdb.settings import Settings
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.transients.lists import identity_of

T = TypeVar("T")

RULED_OUT = "ruled out by an observer"
QUIET_SECONDS = 30.0  # with no commit for so long, scores that have drifted are made exact

_FEW_LATE = 20
_MAX_TRANSIENTS = 100_000
_serials = itertools.count(time.time_ns())


class UnknownError(GwhostdbError):
    """There is no such event or transient."""


class NoMapError(GwhostdbError):
    """The event's retraction came, but no map."""


class View(NamedTuple):
    """An event at one moment. Nothing in it changes."""

    state: EventState
    ranking: Ranking
    records: Mapping[str, Record]  # as scored, by identity
    ruled_out: Mapping[str, Record]
    notes: tuple[Record, ...]
    serial: int  # another for each view

    def record_of(self, name: str) -> Record | None:
        """By any of its names."""
        if record := self.records.get(key := identity_of(name)) or self.ruled_out.get(key):
            return record
        every = itertools.chain(self.records.values(), self.ruled_out.values())
        return next((each for each in every if key in each.get("sightings", ())), None)

    def notes_on(self, record: Record) -> list[Record]:
        names = {identity_of(name) for name in names_of(record)}
        return [note for note in self.notes if identity_of(note["name"]) in names]


class Event:
    """While it is being rescored, it answers from the scores it had: candidates and background always match."""

    def __init__(
        self,
        state: EventState,
        journal: Journal,
        generations: Generations,
        settings: Settings,
        own_background: bool,
    ) -> None:
        self.state, self.last_used, self._scored_at = state, 0.0, 0.0
        self._journal, self._generations, self._settings = journal, generations, settings
        self._rescoring = threading.RLock()  # held for seconds, and always taken first
        self._lock = threading.Lock()  # guards all that follows
        self._board: Scoreboard | None = None
        self._roster = Roster({}, [])
        self._view: View | None = None
        self._own_background, self.deleted = own_background, False
        self.is_followed = False  # so it stays loaded

    @property
    def loaded(self) -> bool:
        return self._board is not None

    @property
    def size(self) -> int:
        """How many transients it has, while it is loaded."""
        return len(self._roster.posted)

    def _saved_roster(self) -> Roster:
        return Roster(self._journal.transients(self.state.name), self._journal.notes(self.state.name))

    def _require(self) -> None:
        if self.deleted:
            raise UnknownError(f"{self.state.name} was deleted", advice="post its map again")

    def _rescore(
        self,
        state: EventState,
        event: GWEvent | None = None,
        upload: bytes | None = None,
        afresh: bool = True,
    ) -> None:
        """Score beside the old scores, and only then take on the new state. The caller holds `_rescoring`."""
        if event is None:
            event = (self._board or Upload.read(self._journal.upload(state.name))).event
        assert event is not None  # a retraction is never saved as the map
        merger = None if state.time is None else np.datetime64(state.time, "ms")
        named = dataclasses.replace(event, name=state.name, time=merger, mock=state.mock)
        if state.assessment is not None:
            named = dataclasses.replace(named, assessment=state.assessment)
        with self._lock:
            self._roster = self._roster if self._board else self._saved_roster()
            early = dict(self._roster.scored)
            older = self._board.handed_on() if self._board and not afresh else None

        def scored(store: Store) -> Scoreboard:
            board = Scoreboard(
                store._snapshot, named, self._settings.replace(model=state.model), self._own_background
            )
            if older:
                board.take_over(*older)
            board.rescore_all(early.values())
            return board

        board = self._generations.use(scored)
        while True:  # what came meanwhile is scored with the lock free, until little is left
            with self._lock:
                posted = dict(self._roster.scored)
                if sum(early.get(key) is not record for key, record in posted.items()) <= _FEW_LATE:
                    board.catch_up(early, posted)
                    if state != self.state:
                        self._journal.save_event(state, upload)
                    self.state, self._board, self._view = state, board, None
                    self.last_used, self._scored_at = self.last_used or time.monotonic(), time.monotonic()
                    return
            board.catch_up(early, posted)
            early = posted

    def update(self, upload: Upload | None, merger_time: str | None = None, model: str | None = None) -> bool:
        """Take a map or an alert, or with None, a retraction. Says whether anything changed."""
        with self._rescoring:
            self._require()
            old = self.state
            state, is_new_map = (
                upload.applied_to(old, merger_time, model)
                if upload
                else (dataclasses.replace(old, retracted=True), False)
            )
            self.last_used = time.monotonic()
            if state.revision != old.revision:
                self._rescore(state, *((upload.event, upload.content) if upload and is_new_map else ()))
            elif state != old:
                with self._lock:
                    self._journal.save_event(state)
                    self.state = state
            return (state.revision, state.retracted) != (old.revision, old.retracted)

    def _is_stale(self, board: Scoreboard) -> bool:
        return board.context.snapshot is not self._generations.newest(wait=True)._snapshot

    def catch_up(self, *, load: bool = False) -> None:
        """Rescore on the store's newest generation, if the scores are of an older one or are to be loaded."""
        with self._rescoring:
            board = self._board
            if not self.state.revision or self.deleted:
                return
            if self._is_stale(board) if board else load:
                self._rescore(self.state, afresh=False)
            elif board and board.drift and time.monotonic() - self._scored_at > QUIET_SECONDS:
                self._rescore(self.state)

    def unload(self) -> None:
        """Free the scores. They are made again when next needed."""
        with self._rescoring, self._lock:
            self._board, self._roster, self._view = None, Roster({}, []), None

    def delete(self) -> None:
        with self._rescoring, self._lock:
            self._journal.delete_event(self.state.name)
            self.deleted, self._board = True, None

    def _with_board(self, work: Callable[[Scoreboard], T]) -> T:
        self.last_used = time.monotonic()
        while True:
            with self._lock:
                self._require()
                if not self.state.revision:
                    raise NoMapError(
                        f"{self.state.name} was retracted before any map came",
                        advice="there is nothing to rank",
                    )
                try:
                    if board := self._board:
                        return work(board)
                except StoreError:
                    # A clean-up may have deleted the files of its generation.
                    if not board or not self._is_stale(board):
                        raise
            self.catch_up(load=True)

    def _room_for(self, count: int) -> None:
        if len(self._roster.posted) + count > _MAX_TRANSIENTS:
            raise LimitError(
                f"the event is over the limit of {_MAX_TRANSIENTS:,} transients", advice="delete some"
            )

    def _changed(self, board: Scoreboard) -> None:
        """It is scored when next asked for."""
        self._view, board.is_settled = None, False

    def add(self, records: list[Record]) -> tuple[EventState, dict[str, Any]]:
        """Keep and score transients. One with a known name updates the earlier: what it does not give is kept."""
        last = {identity_of(record["name"]): record for record in records}

        def work(board: Scoreboard) -> tuple[EventState, dict[str, Any]]:
            roster, new = self._roster, dict[str, Record]()
            for record in records:
                key = roster.key_of(record["name"]) or identity_of(record["name"])
                new[key] = updated(new.get(key) or roster.posted.get(key, {}), record)
            self._room_for(sum(key not in roster.posted for key in new))
            if not board.is_settled:
                board.rescore_all(roster.scored.values())
            corrected = {record["name"]: roster.corrected(record) for record in new.values()}
            arrivals = board.receive([record for record in corrected.values() if record])
            if changed := {key: record for key, record in new.items() if roster.posted.get(key) != record}:
                self._journal.save_transients(self.state.name, changed)
                # A candidate that is now left out may have stood in for one of the store's background.
                dropped = any(identity_of(each["name"]) in roster.posted for each in arrivals.left_out)
                for key, record in changed.items():
                    roster.put(key, record)
                self._view = None
                if arrivals.move_background or dropped:
                    board.rescore_all(roster.scored.values())
            unscored = [
                {"name": name, "reason": RULED_OUT} for name, record in corrected.items() if not record
            ]
            unscored += [
                {"name": record["name"], "reason": "repeat of a later row"}
                for record in records
                if last[identity_of(record["name"])] is not record
            ]
            return self.state, {
                "store_generation": board.generation,
                "n_background": board.n_background,
                "rows": board.with_p_values(arrivals.rows),
                "left_out": arrivals.left_out + unscored,
            }

        return self._with_board(work)

    def merge(self, sightings: list[Record]) -> None:
        """Keep what a feed says. One at the place of a known transient is that transient, under another name."""

        def work(board: Scoreboard) -> None:
            roster = self._roster
            self._room_for(sum(not roster.key_of(each["name"]) for each in sightings))
            try:
                if keys := roster.merge(sightings):
                    saved = {key: roster.posted[key] for key in keys if key in roster.posted}
                    self._journal.save_transients(self.state.name, saved, gone=keys - saved.keys())
                    self._changed(board)
            except BaseException:
                self._roster = self._saved_roster()
                raise

        self._with_board(work)

    def place_of(self, name: str) -> Record | None:
        """The position that a known name was given."""

        def work(_: Scoreboard) -> Record | None:
            if (key := self._roster.key_of(name)) is None:
                return None
            record = self._roster.posted[key]
            own = record.get("sightings", {}).get(identity_of(name), record)
            return {field: own[field] for field in ("ra", "dec", "pos_err_arcsec") if field in own}

        return self._with_board(work)

    def _known(self, name: str) -> str:
        if (key := self._roster.key_of(name)) is None:
            raise UnknownError(
                f"no transient of that name was posted to {self.state.name}", advice="check the name"
            )
        return key

    def withdraw(self, name: str) -> None:
        def work(board: Scoreboard) -> None:
            self._journal.save_transients(self.state.name, {}, gone=[key := self._known(name)])
            self._roster.remove(key)
            self._changed(board)

        self._with_board(work)

    def note(self, note: Record) -> Record:
        """Keep what an observer says, over whatever a feed says. Gives it with its id."""

        def work(board: Scoreboard) -> Record:
            roster, key = self._roster, self._known(note["name"])
            # Before it is saved: the model may refuse a redshift, and a point may be one too many.
            if note["kind"] == "redshift":
                self._settings.replace(model=self.state.model, use_transient_z=True)
            with_notes(roster.scored.get(key) or roster.posted[key], [note])
            roster.notes.append(saved := self._journal.save_note(self.state.name, note))
            roster.put(key, roster.posted[key])
            self._changed(board)
            return saved

        return self._with_board(work)

    def undo(self, number: int) -> None:
        def work(board: Scoreboard) -> None:
            roster = self._roster
            if (note := next((each for each in roster.notes if each["id"] == number), None)) is None:
                raise UnknownError(
                    f"{self.state.name} has no note {number}", advice="it may be undone already"
                )
            self._journal.delete_note(number)
            roster.notes.remove(note)
            if key := roster.key_of(note["name"]):
                roster.put(key, roster.posted[key])
            self._changed(board)

        self._with_board(work)

    def view(self) -> View:
        def work(board: Scoreboard) -> View:
            if self._view is None:
                roster = self._roster
                out = {key: roster.posted[key] for key in roster.posted.keys() - roster.scored.keys()}
                ranking = board.ranking(roster.scored.values(), {RULED_OUT: len(out)})
                self._view = View(
                    self.state, ranking, dict(roster.scored), out, tuple(roster.notes), next(_serials)
                )
            elif self._view.state != self.state:
                self._view = self._view._replace(state=self.state, serial=next(_serials))
            return self._view

        return self._with_board(work)

    def context(self) -> Context:
        """The map, the store and the settings that it is scored with."""
        return self._with_board(lambda board: board.context)
