"""Events and their transients on disk, in SQLite. A change is synced before its request is answered."""

import json
import shlex
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from gwhostdb.errors import StoreError, first_line
from gwhostdb.live import migration
from gwhostdb.resources import sql_text
from gwhostdb.sky.gw_event import Assessment
from gwhostdb.transients.notes import Note

_FORMAT_VERSION = 2
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_TABLES_BY_EVENT = (
    "events",
    "uploads",
    "observations",
    "places",
    "notes",
    "progress",
    "pointings",
    "footprints",
)


class JournalError(StoreError):
    """The journal cannot be read or written, as distinct from the store of galaxies."""


@dataclass(frozen=True)
class EventState:
    """All that is kept of an event, apart from its map and its transients."""

    name: str
    model: str
    time: str | None = None
    revision: int = 0
    map_sha256: str | None = None
    retracted: bool = False
    mock: bool = False
    time_given: bool = False  # by the client, so that it outlasts later maps
    issued: str = ""  # when the newest alert was
    seen: tuple[str, ...] = ()  # checksums of all the uploads
    assessment: Assessment | None = None  # of the alert in use; None for a journal that did not record it


def _code_of(error: sqlite3.Error) -> int:
    """SQLite's primary code for an error, or 0 for one that is Python's own."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _how_to_save(path: Path) -> str:
    name = shlex.quote(path.name)
    return f"save the rest with `sqlite3 {name} .recover | sqlite3 saved.sqlite` and put that in its place"


def _state_from(saved: dict[str, Any]) -> EventState:
    """Makes an event's state from its JSON, which keeps tuples as lists."""
    assessment = Assessment(*saved["assessment"]) if saved.get("assessment") else None
    return replace(EventState(**saved), seen=tuple(saved["seen"]), assessment=assessment)


class Journal:
    """The file `events.sqlite`. Threads may share it. It is locked while open, so one service has it at a time."""

    def __init__(self, path: Path, option: str = "--events") -> None:
        """`option` is how the user names another file, for the advice in errors."""
        self.fault = ""  # why it could not be used, until something is next saved. Damage is never forgotten
        self._is_damaged = False
        self._path = path
        self._lock = threading.Lock()
        try:
            self._db = sqlite3.connect(path, timeout=1, check_same_thread=False)
            try:
                self._set_up()
            except BaseException:
                self._db.close()
                raise
        except sqlite3.Error as error:
            cause = first_line(error)
            advice = f"name another file with {option}"
            if _code_of(error) == sqlite3.SQLITE_BUSY:
                cause = "another service has it"
                advice = f"stop that one, or {advice}"
            elif _code_of(error) in _DAMAGE:
                cause = "it is damaged"
                advice = f"{_how_to_save(path)}, or {advice}"
            raise JournalError(f"cannot keep events in {path} ({cause})", advice=advice) from error

    def _set_up(self) -> None:
        """Makes the tables, and converts those of an older format. It is one transaction, so a kill changes nothing."""
        db = self._db
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version > _FORMAT_VERSION:
            raise StoreError(
                f"{self._path} has format {version}, which is too new", advice="upgrade gwhostdb"
            )
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        with db:
            db.executescript(f"BEGIN; {sql_text('schema/events')}")
            migration.from_format_1(db)
            db.execute(f"PRAGMA user_version = {_FORMAT_VERSION}")

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Lends the connection to one thread. What it writes is saved whole, or not at all."""
        try:
            with self._lock:
                n_changes = self._db.total_changes
                with self._db:
                    yield self._db
                if self._db.total_changes > n_changes and not self._is_damaged:
                    self.fault = ""
        except sqlite3.Error as error:
            if _code_of(error) in _DAMAGE:
                self._is_damaged = True
                failure = JournalError(
                    f"{self._path} is damaged", advice=f"stop, and {_how_to_save(self._path)}"
                )
            else:
                failure = JournalError(
                    f"cannot use {self._path} ({first_line(error)})",
                    advice="nothing was changed: check free space",
                )
            self.fault = str(failure)
            raise failure from error

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def states(self) -> list[EventState]:
        """The state of every event, the one saved longest ago first."""
        with self.transaction() as db:
            rows = db.execute("SELECT state FROM events ORDER BY rowid").fetchall()
            with_maps = {event for (event,) in db.execute("SELECT event FROM uploads")}
        states = [_state_from(json.loads(text)) for (text,) in rows]
        # If its map was lost to damage, an event takes any upload, even one that it has seen.
        return [
            state if state.name in with_maps else replace(state, map_sha256=None, seen=(), issued="")
            for state in states
        ]

    def upload(self, event: str) -> bytes:
        """The map or alert that an event uses, as it was posted."""
        with self.transaction() as db:
            row = db.execute("SELECT content FROM uploads WHERE event = ?", [event]).fetchone()
        if row is None or not row[0]:  # in a journal that was saved from a damaged one
            raise StoreError(f"the map of {event} is lost", advice="post it again")
        return row[0]

    def save_event(self, state: EventState, upload: bytes | None = None) -> None:
        """Saves an event's state, and with it the upload that it now uses, if that is new."""
        with self.transaction() as db:
            db.execute("REPLACE INTO events VALUES (?, ?)", [state.name, json.dumps(asdict(state))])
            if upload is not None:
                db.execute("REPLACE INTO uploads VALUES (?, ?)", [state.name, upload])

    def notes(self, event: str) -> list[Note]:
        """An event's notes, each with its id, the oldest first."""
        with self.transaction() as db:
            rows = db.execute("SELECT id, note FROM notes WHERE event = ? ORDER BY id", [event])
            return [{"id": number, **json.loads(note)} for number, note in rows]

    def save_note(self, event: str, note: Note) -> Note:
        """Saves a note, and returns it with its id."""
        with self.transaction() as db:
            saved = db.execute("INSERT INTO notes (event, note) VALUES (?, ?)", [event, json.dumps(note)])
            return {"id": saved.lastrowid, **note}

    def delete_note(self, number: int) -> None:
        with self.transaction() as db:
            db.execute("DELETE FROM notes WHERE id = ?", [number])

    def delete_event(self, event: str) -> None:
        """Forgets an event, with all that was kept for it."""
        with self.transaction() as db:
            for table in _TABLES_BY_EVENT:
                db.execute(f"DELETE FROM {table} WHERE event = ?", [event])
