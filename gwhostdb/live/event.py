"""One event: its state, its transients, its pointings and its scores, kept in step with the journal."""

import dataclasses
import threading
import time
from collections.abc import Callable, Collection
from typing import NamedTuple, TypeVar

import numpy as np

from gwhostdb.api import Store
from gwhostdb.errors import GwhostdbError, LimitError, StoreError
from gwhostdb.inputs.pointings.given import GivenFootprints
from gwhostdb.live.archive import Archive, FolderArchive
from gwhostdb.live.board import Board
from gwhostdb.live.generations import Generations
from gwhostdb.live.journal import EventState, Journal, JournalError
from gwhostdb.live.logbook import Logbook, Source, Way
from gwhostdb.live.pointing_archive import FolderPointings, read_logbook, save_logbook
from gwhostdb.live.receipt import Receipt, account_for
from gwhostdb.live.roster import Change, Roster
from gwhostdb.live.uploads import Upload
from gwhostdb.live.view import Transient, View
from gwhostdb.scoring.earlier import is_earlier
from gwhostdb.scoring.scene import Context
from gwhostdb.settings import Settings
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.tables.log import quoted
from gwhostdb.transients.notes import Note
from gwhostdb.transients.reports import Observations, Record

T = TypeVar("T")

QUIET_SECONDS = 30.0  # with no commit for so long, scores that have drifted are made exact

_FEW_LATE = 20  # transients that may be left unscored when a new board takes over
_MAX_TRANSIENTS = 100_000  # from before the merger, and as many again from after it
_LOAD_AGAIN_AFTER_S = 30.0


class UnknownError(GwhostdbError):
    """There is no such event or transient."""


class NoMapError(GwhostdbError):
    """The event's retraction came, but no map."""


class FullError(LimitError):
    """An event has no room for so many new transients."""

    def __init__(self, room: int) -> None:
        super().__init__(
            f"the event is over the limit of {_MAX_TRANSIENTS:,} transients", advice="delete some"
        )
        self.room = room  # how many more it could take


class _Failure(NamedTuple):
    """When an event failed to load, and on which generation of the store."""

    at: float  # by `time.monotonic`
    generation: int


class Event:
    """An event of the service. Threads may share it.

    Its scores are on a `Board`. A new map or a new generation of the store gets a new board, which is made beside
    the old one. Until it is ready the old one answers, so candidates and background always match.
    """

    def __init__(
        self,
        state: EventState,
        journal: Journal,
        generations: Generations,
        settings: Settings,
        own_background: bool,
        footprints: GivenFootprints,
    ) -> None:
        self.state = state
        self.last_used = 0.0  # by `time.monotonic`
        self.deleted = False
        self.is_followed = False  # by `watch`, so it stays loaded
        self.not_followed_because = ""  # set by `watch`, unless the event is retracted or old
        self.fault = ""  # why the store cannot rank it, if it cannot
        self._last_failure: _Failure | None = None
        self._journal = journal
        self._archive = Archive(journal, state.name)
        self._generations = generations
        self._settings = settings
        self._own_background = own_background
        self._footprints = footprints
        self._scored_at = 0.0
        self._rescoring = threading.RLock()  # held for seconds, and always taken first
        self._lock = threading.Lock()  # guards all that follows
        self._roster = Roster(self._archive, [])
        self._board: Board | None = None
        self._view: View | None = None
        self._late: list[Change] | None = None  # while a new board is being made, the changes that it lacks

    @property
    def loaded(self) -> bool:
        """Whether its scores are in memory."""
        return self._board is not None

    @property
    def size(self) -> int:
        """How many transients it has, while it is loaded."""
        board = self._board
        return len(board.directory.transients) if board else 0

    @property
    def n_earlier(self) -> int:
        """How many of its transients are from before the merger, while it is loaded."""
        board = self._board
        return int(is_earlier(board.directory.transients.rows, board.event).sum()) if board else 0

    def update(
        self,
        upload: Upload | None,
        merger_time: str | None = None,
        model: str | None = None,
        *,
        insists: bool = False,
    ) -> bool:
        """Takes a map or an alert, or with None, a retraction. Returns whether anything changed.

        If the store cannot rank the new map, it raises and keeps nothing, unless it `insists` on keeping the map.
        """
        with self._rescoring:
            self._require()
            old = self.state
            if upload:
                state, is_new_map = upload.applied_to(old, merger_time, model)
            else:
                state = dataclasses.replace(old, retracted=True)
                is_new_map = False
            self.last_used = time.monotonic()
            if state.revision != old.revision:
                new_map = upload if is_new_map else None
                try:
                    self._rescore(state, new_map)
                except StoreError as error:
                    if not insists or isinstance(error, JournalError):
                        raise
                    self._keep_unranked(state, new_map, error)
            elif state != old:
                with self._lock:
                    self._journal.save_event(state)
                    self.state = state
            return state.revision != old.revision or state.retracted != old.retracted

    def catch_up(self, *, load: bool = False) -> None:
        """Rescores on the store's newest generation, if the scores are of an older one or are to be loaded."""
        with self._rescoring:
            if not self.state.revision or self.deleted:
                return
            board = self._board
            if board is None:
                if load:
                    self._load()
            elif self._is_stale(board):
                self._rescore(self.state, keeps_scores=True)
            elif board.scores.drift and time.monotonic() - self._scored_at > QUIET_SECONDS:
                self._rescore(self.state)

    def unload(self) -> None:
        """Frees the scores. They are made again when they are next needed."""
        with self._rescoring, self._lock:
            self._board = None
            self._view = None

    def delete(self) -> None:
        with self._rescoring, self._lock:
            self._journal.delete_event(self.state.name)
            self.deleted = True
            self._board = None

    def add(self, records: list[Record]) -> Receipt:
        """Keeps and scores what a client posts. A record of a name that was posted before updates it."""

        def work(board: Board) -> Receipt:
            posted = self._roster.as_posted(records)
            change = self._roster.receiving(posted)
            self._check_room(board, change)
            scored = board.apply_and_score(change, lambda: self._roster.save(change))
            if change.touched:
                self._remember(change)
            rows, left_out = account_for(posted, change.transients, scored)
            generation = board.context.snapshot.manifest.generation
            return Receipt(self.state, generation, board.n_background, rows, left_out)

        return self._with_board(work)

    def merge(self, new: Observations, withdrawn: Observations | None = None) -> None:
        """Keeps what a feed says, less what it has `withdrawn`. It is scored when the ranking is next asked for."""

        def work(board: Board) -> None:
            change = self._roster.receiving(new, withdrawn)
            if change.touched:
                self._check_room(board, change)
                self._roster.save(change)
                self._apply(board, change)

        self._with_board(work)

    def reported(self, identities: Collection[str]) -> set[str]:
        """Those of these identities that are names of its transients."""
        return self._archive.reported(identities)

    def withdraw(self, name: str) -> None:
        """Forgets a transient under all of its names. So does the folder, until a file gives them again."""

        def work(board: Board) -> None:
            transient = self._named(board, name)
            change, removed = self._roster.removing(transient.cells["identity"], transient.handle)
            self._roster.save(change)
            self._apply(board, change)
            FolderArchive(self._journal).forget(removed)

        self._with_board(work)

    def note(self, note: Note) -> Note:
        """Keeps what an observer says, over whatever a feed says. Returns the note with its id."""

        def work(board: Board) -> Note:
            transient = self._named(board, note["name"])
            if note["kind"] == "redshift":
                self._settings.replace(
                    model=self.state.model, use_transient_z=True
                )  # the model may refuse it
            saved = self._journal.save_note(
                self.state.name, {**note, "subject": board.directory.subject(transient)}
            )
            self._roster.set_notes([*self._roster.notes, saved])
            self._apply(board, self._roster.renoting(transient.cells["identity"]))
            return saved

        return self._with_board(work)

    def undo(self, number: int) -> None:
        """Deletes the note with this id."""

        def work(board: Board) -> None:
            notes = {note["id"]: note for note in self._roster.notes}
            if number not in notes:
                raise UnknownError(
                    f"{self.state.name} has no note {number}", advice="it may be undone already"
                )
            self._journal.delete_note(number)
            del notes[number]
            transient = board.directory.with_note(number)
            self._roster.set_notes(list(notes.values()))
            self._view = None
            if transient:
                self._apply(board, self._roster.renoting(transient.cells["identity"]))

        self._with_board(work)

    def pointings(self) -> Logbook:
        """Its pointings and their footprints, as they now are."""
        return self._with_board(lambda board: board.pointings)

    def change_pointings(self, change: Callable[[Logbook], Logbook]) -> Logbook:
        """Measures and keeps what `change` makes of the event's pointings. If anything raises, they stay as they were.

        Meanwhile transients are taken, and the event answers with the old coverage.
        """
        with self._rescoring:
            old = self.pointings()
            new = change(old).with_options(self._footprints)
            if new is old:
                return old
            self.catch_up()  # a clean-up may have deleted the files of an older generation
            board = self._with_board(lambda board: board)
            try:
                board.take_pointings(new, lambda: save_logbook(self._journal, self.state.name, new, old))
            finally:
                with self._lock:
                    self._view = None
            return new

    def delete_pointings(self, source_name: str | None) -> None:
        """Forgets the pointings of one source, or of all. So does the folder, until a file gives them again."""

        def is_unwanted(source: Source) -> bool:
            return source_name in (None, source.name)

        with self._rescoring:
            old = self.pointings()
            unwanted = list(filter(is_unwanted, old.logs))
            if source_name is not None and not unwanted:
                raise UnknownError(
                    f"{self.state.name} has no pointings from {quoted(source_name)}",
                    advice="its coverage lists the sources",
                )
            for source in unwanted:
                if source.way == Way.FOLDER:
                    FolderPointings(self._journal).withdraw(source.name, old.rows_of(source))
            self.change_pointings(lambda logbook: logbook.without(is_unwanted))

    def view(self) -> View:
        """The event as it now is, with its ranking."""

        def work(board: Board) -> View:
            if self._view is None:
                self._view = View(
                    self.state, board.ranking(), board.directory, self._roster.notes, board.pointings
                )
                self.fault = ""
            elif self._view.state != self.state:
                self._view = self._view.with_state(self.state)
            return self._view

        try:
            return self._with_board(work)
        except StoreError as error:
            self.fault = str(error)
            raise

    def gw_event(self) -> GWEvent:
        """What its alert says, whether or not it can be ranked."""
        return self._gw_event(self.state, None)

    def context(self) -> Context:
        """The map, the store and the settings that it is scored with."""
        return self._with_board(lambda board: board.context)

    def _require(self) -> None:
        if self.deleted:
            raise UnknownError(f"{self.state.name} was deleted", advice="post its map again")

    def _named(self, board: Board, name: str) -> Transient:
        transient = board.directory.named(name)
        if transient is None:
            raise UnknownError(
                f"no transient of that name was posted to {self.state.name}", advice="check the name"
            )
        return transient

    def _check_room(self, board: Board, change: Change) -> None:
        """Refuses new transients that are over the limit. The background has its own, so it crowds out no candidate."""
        if not change.n_new_names or self.size + change.n_new_names <= _MAX_TRANSIENTS:
            return
        is_background = is_earlier(change.transients.rows, board.event)
        n_of_their_kind = self.n_earlier if is_background.all() else self.size - self.n_earlier
        if n_of_their_kind + change.n_new_names > _MAX_TRANSIENTS:
            raise FullError(room=max(_MAX_TRANSIENTS - n_of_their_kind, 0))

    def _load(self) -> None:
        """Scores an event that is not in memory. After a failure it waits a while, or for the store to change."""
        generation = self._generations.newest(wait=True).generation
        failure = self._last_failure
        if failure and failure.generation == generation:
            retry_at = failure.at + _LOAD_AGAIN_AFTER_S
            if time.monotonic() < retry_at:
                raise StoreError(self.fault)
        try:
            self._rescore(self.state)
        except StoreError as error:
            self._note_failure(error)
            raise

    def _keep_unranked(self, state: EventState, upload: Upload | None, error: StoreError) -> None:
        """Takes on a state that the store cannot rank, and drops the scores of the old one."""
        with self._lock:
            self._journal.save_event(state, upload.content if upload else None)
            self.state = state
            self._board = None
            self._view = None
        self._note_failure(error)

    def _note_failure(self, error: StoreError) -> None:
        self.fault = str(error)
        self._last_failure = _Failure(time.monotonic(), self._generations.newest().generation)

    def _apply(self, board: Board, change: Change) -> None:
        board.apply(change)
        self._remember(change)

    def _remember(self, change: Change) -> None:
        """Drops the view that a change has outdated, and keeps the change for any board that is being made."""
        self._view = None
        if self._late is not None:
            self._late.append(change)

    def _is_stale(self, board: Board) -> bool:
        return board.context.snapshot is not self._generations.newest(wait=True)._snapshot

    def _with_board(self, work: Callable[[Board], T]) -> T:
        """Does some work with the lock held, after loading the scores if they are not in memory."""
        self.last_used = time.monotonic()
        while True:
            with self._lock:
                self._require()
                if not self.state.revision:
                    raise NoMapError(
                        f"{self.state.name} was retracted before any map came",
                        advice="there is nothing to rank",
                    )
                board = self._board
                try:
                    if board:
                        return work(board)
                except StoreError:
                    # A clean-up may have deleted the files of its generation.
                    if not board or not self._is_stale(board):
                        raise
            self.catch_up(load=True)

    def _gw_event(self, state: EventState, upload: Upload | None) -> GWEvent:
        """The event that a state describes, with the map of a new upload or else of the one in use."""
        board = self._board
        if upload is None and board:
            event: GWEvent | None = board.event
        else:
            event = (upload or Upload.read(self._journal.upload(state.name))).event
        assert event is not None  # a retraction is never saved as the map
        return dataclasses.replace(
            event,
            name=state.name,
            time=None if state.time is None else np.datetime64(state.time, "ms"),
            assessment=state.assessment or event.assessment,
            mock=state.mock,
        )

    def _saved_pointings(self) -> Logbook:
        """The journal's pointings, with the footprints that the service has now been started with."""
        saved = read_logbook(self._journal, self.state.name)
        renewed = saved.with_options(self._footprints)
        if renewed is not saved:
            save_logbook(self._journal, self.state.name, renewed, saved)
        return renewed

    def _rescore(self, state: EventState, upload: Upload | None = None, keeps_scores: bool = False) -> None:
        """Makes a new board, and only then takes on the new state. The caller holds `_rescoring`.

        An `upload` has a new map. With `keeps_scores`, only the transients that a commit has touched are scored again.
        """
        event = self._gw_event(state, upload)
        settings = self._settings.replace(model=state.model)
        with self._lock:
            old = self._board
            if old is None:
                self._roster.set_notes(self._journal.notes(state.name))
            self._roster.merger = event.time
            if old and old.event.time == event.time:
                transients = old.directory.transients
            else:
                transients = self._roster.all_transients()
            older = old.scores.saved(old.context) if old and keeps_scores else None
            pointings = old.pointings if old else self._saved_pointings()
            self._late = []

        def new_board(store: Store) -> Board:
            context = Context.of(store._snapshot, event, settings)
            board = Board(context, transients, self._own_background, older)
            if pointings.size:
                board.take_pointings(pointings)
            return board

        try:
            self._take_on(self._generations.use(new_board), state, upload)
        finally:
            with self._lock:
                self._late = None

    def _take_on(self, board: Board, state: EventState, upload: Upload | None) -> None:
        """Gives a new board the changes that came while it was made, and then puts it in the old one's place.

        Those are scored with the lock free, until few are left.
        """
        while True:
            with self._lock:
                late = self._late or []
                self._late = []
                for change in late:
                    board.apply(change)
                if sum(len(change.transients) for change in late) <= _FEW_LATE:
                    board.settle()
                    if state != self.state:
                        self._journal.save_event(state, upload.content if upload else None)
                    self.state = state
                    self._board = board
                    self._view = None
                    self.fault = ""
                    self._last_failure = None
                    self._scored_at = time.monotonic()
                    self.last_used = self.last_used or self._scored_at
                    return
            board.settle()
