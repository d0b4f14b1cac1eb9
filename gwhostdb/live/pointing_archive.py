"""The pointings that the journal keeps for one event, or for the folder."""

import sqlite3

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gwhostdb.inputs.pointings import corrections
from gwhostdb.inputs.pointings.schema import POINTINGS
from gwhostdb.live.journal import Journal
from gwhostdb.live.logbook import Authority, Logbook, ShapeKey, Source, Way
from gwhostdb.tables.values import floats

_NO_EVENT = ""
_RECEIVED_POINTINGS = POINTINGS.append(pa.field("received", pa.float64()))  # Unix time


def _encoded(rows: pa.Table) -> bytes:
    stream = pa.BufferOutputStream()
    pq.write_table(rows, stream)
    return stream.getvalue().to_pybytes()


def _decoded(content: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read()


def _replace(db: sqlite3.Connection, event: str, source: Source, rows: pa.Table) -> None:
    """Keeps these rows in place of all of a source's. The caller holds the transaction."""
    key = [event, source.way.value, source.name]
    if rows.num_rows:
        db.execute("REPLACE INTO pointings VALUES (?, ?, ?, ?)", [*key, _encoded(rows)])
    else:
        db.execute("DELETE FROM pointings WHERE event = ? AND way = ? AND source = ?", key)


def read_logbook(journal: Journal, event: str) -> Logbook:
    """An event's pointings and footprints, as they were last saved."""
    with journal.transaction() as db:
        logs = db.execute("SELECT way, source, content FROM pointings WHERE event = ?", [event]).fetchall()
        query = "SELECT authority, instrument, shape FROM footprints WHERE event = ?"
        shapes = db.execute(query, [event]).fetchall()
    return Logbook(
        {Source(Way(way), name): _decoded(content) for way, name, content in logs},
        {ShapeKey(Authority(authority), instrument): shape for authority, instrument, shape in shapes},
    )


def save_logbook(journal: Journal, event: str, new: Logbook, old: Logbook) -> None:
    """Saves, in one transaction, all in which a logbook differs from the `old` one that the journal has."""
    with journal.transaction() as db:
        for source in {*old.logs, *new.logs}:
            if new.logs.get(source) is not old.logs.get(source):
                _replace(db, event, source, new.rows_of(source))
        if new.shapes != old.shapes:
            db.execute("DELETE FROM footprints WHERE event = ?", [event])
            rows = [(event, key.authority.value, key.instrument, shape) for key, shape in new.shapes.items()]
            db.executemany("INSERT INTO footprints VALUES (?, ?, ?, ?)", rows)


class FolderPointings:
    """All the pointings that the folder's files have given, so that a new event needs no file to be there still.

    Each has the columns of `POINTINGS`, and in `received` the Unix time of the last version of its file that had it.
    """

    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def file_names(self) -> list[str]:
        with self._journal.transaction() as db:
            return [
                name for (name,) in db.execute("SELECT source FROM pointings WHERE event = ?", [_NO_EVENT])
            ]

    def read(self, file_name: str) -> pa.Table:
        with self._journal.transaction() as db:
            return self._rows_of(db, file_name)

    def add(self, file_name: str, new: pa.Table, withdrawn: pa.Table, received: float) -> None:
        """Keeps what a file now says, in place of what it said of the same pointings, and of those `withdrawn`."""
        new = new.append_column("received", pa.array(np.full(new.num_rows, received)))
        with self._journal.transaction() as db:
            old = corrections.without(self._rows_of(db, file_name), withdrawn)
            _replace(db, _NO_EVENT, Source(Way.FOLDER, file_name), corrections.corrected(old, new))

    def withdraw(self, file_name: str, rows: pa.Table) -> None:
        """Forgets some of a file's pointings, until it gives them again."""
        self.add(file_name, POINTINGS.empty_table(), withdrawn=rows, received=0.0)

    def forget_before(self, unix_time: float) -> None:
        """Deletes the pointings that no file has given since a time."""
        for file_name in self.file_names():
            with self._journal.transaction() as db:
                rows = self._rows_of(db, file_name)
                is_recent = floats(rows["received"]) >= unix_time
                if not is_recent.all():
                    _replace(db, _NO_EVENT, Source(Way.FOLDER, file_name), rows.filter(is_recent))

    def _rows_of(self, db: sqlite3.Connection, file_name: str) -> pa.Table:
        query = "SELECT content FROM pointings WHERE event = ? AND source = ?"
        found = db.execute(query, [_NO_EVENT, file_name]).fetchone()
        return _decoded(found[0]) if found else _RECEIVED_POINTINGS.empty_table()
