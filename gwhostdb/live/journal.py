"""Events and their transients on disk, in SQLite. A change is synced before its request is answered."""

import json
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from gwhostdb.errors import StoreError, first_line
from gwhostdb.resources import sql_text
from gwhostdb.sky.gw_event import Assessment

_FORMAT_VERSION = 1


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


def _state_from(saved: dict[str, Any]) -> EventState:
    """JSON keeps tuples as lists."""
    assessment = Assessment(*saved["assessment"]) if saved.get("assessment") else None
    return replace(EventState(**saved), seen=tuple(saved["seen"]), assessment=assessment)


class Journal:
    """Safe to share between threads. It stays locked while it is open, so one service has it at a time."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        try:
            self._db = sqlite3.connect(path, timeout=1, check_same_thread=False)
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
            if (version := self._db.execute("PRAGMA user_version").fetchone()[0]) > _FORMAT_VERSION:
                raise StoreError(f"{path} has format {version}, which is too new", advice="upgrade gwhostdb")
            self._db.executescript(f"{sql_text('schema/events')} PRAGMA user_version = {_FORMAT_VERSION};")
        except sqlite3.Error as error:
            cause = "another service has it" if "locked" in str(error) else first_line(error)
            raise StoreError(
                f"cannot keep events in {path} ({cause})", advice="name another file with --events"
            ) from error

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._db:
                yield self._db
        except sqlite3.Error as error:
            raise StoreError(
                f"cannot use {self._path} ({first_line(error)})",
                advice="nothing was changed: check free space",
            ) from error

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def states(self) -> list[EventState]:
        """Oldest first."""
        with self.transaction() as db:
            rows = [json.loads(text) for (text,) in db.execute("SELECT state FROM events ORDER BY rowid")]
        return [_state_from(row) for row in rows]

    def upload(self, event: str) -> bytes:
        with self.transaction() as db:
            return db.execute("SELECT content FROM uploads WHERE event = ?", [event]).fetchone()[0]

    def transients(self, event: str) -> dict[str, dict[str, Any]]:
        with self.transaction() as db:
            rows = db.execute("SELECT identity, record FROM transients WHERE event = ?", [event])
            return {identity: json.loads(record) for identity, record in rows}

    def save_event(self, state: EventState, upload: bytes | None = None) -> None:
        with self.transaction() as db:
            db.execute("REPLACE INTO events VALUES (?, ?)", [state.name, json.dumps(asdict(state))])
            if upload is not None:
                db.execute("REPLACE INTO uploads VALUES (?, ?)", [state.name, upload])

    def save_transients(
        self, event: str, records: Mapping[str, Mapping[str, Any]], gone: Iterable[str] = ()
    ) -> None:
        with self.transaction() as db:
            db.executemany(
                "DELETE FROM transients WHERE event = ? AND identity = ?", [(event, key) for key in gone]
            )
            rows = [(event, identity, json.dumps(record)) for identity, record in records.items()]
            db.executemany("REPLACE INTO transients VALUES (?, ?, ?)", rows)

    def notes(self, event: str) -> list[dict[str, Any]]:
        """Oldest first."""
        with self.transaction() as db:
            rows = db.execute("SELECT id, note FROM notes WHERE event = ? ORDER BY id", [event])
            return [{"id": number, **json.loads(note)} for number, note in rows]

    def save_note(self, event: str, note: Mapping[str, Any]) -> dict[str, Any]:
        """Gives it with its id."""
        with self.transaction() as db:
            saved = db.execute("INSERT INTO notes (event, note) VALUES (?, ?)", [event, json.dumps(note)])
            return {"id": saved.lastrowid, **note}

    def delete_note(self, number: int) -> None:
        with self.transaction() as db:
            db.execute("DELETE FROM notes WHERE id = ?", [number])

    def delete_event(self, event: str) -> None:
        with self.transaction() as db:
            for table in ("events", "uploads", "transients", "notes", "progress"):
                db.execute(f"DELETE FROM {table} WHERE event = ?", [event])
