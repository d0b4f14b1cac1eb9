"""The one writer at a time: it takes the lock, and commits by renaming a new store.duckdb into place."""

from __future__ import annotations

import datetime as dt
import logging
import os
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypedDict

import duckdb
import filelock
import pyarrow as pa

from gwhostdb.errors import StoreError, first_line
from gwhostdb.store import files, layout
from gwhostdb.store.manifest import Manifest, utc_now
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.store.views import create_views
from gwhostdb.version import __version__

KEEP_RETIRED = dt.timedelta(days=1)  # how long a replaced file stays, for readers of older generations

_SILENT_WAIT_SECONDS = 0.2


class _RetiredFile(TypedDict):
    """A row of the `retired` table: a file that a commit replaced."""

    file: str
    retired_at: dt.datetime


@contextmanager
def write_errors(path: Path) -> Iterator[None]:
    """Turn a full disk or a read-only folder into one line."""
    try:
        yield
    except (OSError, duckdb.OperationalError, duckdb.FatalException) as error:
        cause = getattr(error, "strerror", None) or first_line(error)
        raise StoreError(
            f"cannot write to the store at {path} ({cause})",
            advice="it is unchanged: check free space and permissions",
        ) from error


def acquire_lock(path: Path, holder: str) -> filelock.BaseFileLock:
    """Take a lock, which the caller must release. If another holds it, the user is told for whom they wait."""
    lock = filelock.FileLock(path)
    try:
        lock.acquire(timeout=_SILENT_WAIT_SECONDS)
    except filelock.Timeout:
        logging.getLogger("gwhostdb").warning("Waiting for %s", holder)
        lock.acquire()
    return lock


@contextmanager
def locked(path: Path, doing: str) -> Iterator[Writer]:
    """Hold the store's lock, making the store if need be. Files that are not committed are deleted on leaving."""
    with write_errors(path):
        (path / layout.PARTS).mkdir(parents=True, exist_ok=True)
        holder_file = path / f"{layout.LOCK}.holder"
        lock = acquire_lock(path / layout.LOCK, _read_holder(holder_file))
        try:
            writer = Writer(Snapshot(path, may_be_new=True))
            _write_holder(holder_file, doing)
            writer.sweep()
            try:
                yield writer
            finally:
                writer.snapshot.close()
                _sweep_uncommitted(writer)
        finally:
            holder_file.unlink(missing_ok=True)
            lock.release()


def _read_holder(holder_file: Path) -> str:
    """Say who holds the store's lock, as far as can be told."""
    try:
        holder = holder_file.read_text()
    except OSError:
        holder = ""
    return holder or "another writer"


def _write_holder(holder_file: Path, doing: str) -> None:
    """Leave a note for any writer that has to wait for this one."""
    with suppress(OSError):
        holder_file.write_text(
            f"process {os.getpid()} on {socket.gethostname()} ({doing}, since {utc_now()} UTC)"
        )


def _sweep_uncommitted(writer: Writer) -> None:
    """Delete the files that were written but not committed.

    Unless a commit ran to its end, the disk is asked: an interrupt can come between the rename and any record of it.
    """
    if writer.committed_files is not None:
        _delete_all_but(writer.path, writer.committed_files)
        return
    newest = Writer(Snapshot(writer.path, may_be_new=True))
    newest.sweep()
    newest.snapshot.close()


def _delete_all_but(path: Path, wanted: set[str]) -> int:
    """Delete the files that writers made in a store, apart from those named. Gives the bytes freed."""
    freed = 0
    for file in (*path.glob(f"{layout.PARTS}/*"), *path.glob(f"{layout.MANIFEST}.new-*")):
        if files.is_ours(file) and file.relative_to(path).as_posix() not in wanted:
            with suppress(OSError):  # on Windows, a reader may still have it open
                size = file.stat().st_size
                file.unlink()
                freed += size
    return freed


class Writer:
    """The newest generation, and the means to replace it. Get one from `locked`."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.path = snapshot.path
        self.manifest = snapshot.manifest
        self.committed_files: set[str] | None = None  # in use or retired, once a commit is complete

    def stored_table(self, name: str) -> pa.Table:
        """Give a table as `Snapshot.stored_table` does, or an empty one if the store is new."""
        if self.manifest.generation:
            return self.snapshot.stored_table(name)
        if name == "giants":
            return layout.keyed_hosts_schema().empty_table()
        return layout.table_schema(name).empty_table()

    def _retired_within(self, age: dt.timedelta) -> list[_RetiredFile]:
        retired = self.stored_table("retired").to_pylist()
        return [row for row in retired if utc_now() - row["retired_at"] < age]

    def sweep(self, keep: dt.timedelta = KEEP_RETIRED) -> int:
        """Delete what interrupted writers left, and files replaced more than `keep` ago. Gives the bytes freed."""
        wanted = _file_names(self.manifest) | {row["file"] for row in self._retired_within(keep)}
        return _delete_all_but(self.path, wanted)

    def commit(
        self, manifest: Manifest, *, giants: pa.Table | None = None, tallies: pa.Table | None = None
    ) -> None:
        """Publish the next generation. `giants` and `tallies` stay as they are unless given."""
        self.committed_files = None
        now = utc_now()
        tables = manifest.tables() | {
            "store_info": self._next_store_info(now),
            "tallies": self.stored_table("tallies") if tallies is None else tallies,
            "retired": self._next_retired(manifest, now),
        }
        draft = files.new_manifest_path(self.path)
        with files.new_database(draft, "manifest") as db, self._search_path() as folder:
            db.execute("BEGIN")
            for name, table in tables.items():
                files.insert(db, name, table)
            db.register("new_giants", self.stored_table("giants") if giants is None else giants)
            db.execute("CREATE TABLE giants AS FROM new_giants ORDER BY hpx, host_id")
            db.execute(f"SET file_search_path = {layout.literal(folder)}")
            create_views(db, manifest, lambda file: file.file)
            db.execute("COMMIT")
        files.sync(self.path / layout.PARTS)
        draft.replace(self.path / layout.MANIFEST)  # this is the commit
        files.sync(self.path)
        self.committed_files = _file_names(manifest) | set(tables["retired"]["file"].to_pylist())

    def _next_store_info(self, now: dt.datetime) -> pa.Table:
        row = {
            "format_version": layout.FORMAT_VERSION,
            "generation": self.manifest.generation + 1,
            "written_at": now,
            "written_by": __version__,
        }
        return pa.Table.from_pylist([row])

    def _next_retired(self, next_manifest: Manifest, now: dt.datetime) -> pa.Table:
        """List the retired files that are still kept, and those that the next generation no longer uses."""
        retired = self._retired_within(KEEP_RETIRED)
        for name in sorted(_file_names(self.manifest) - _file_names(next_manifest)):
            retired.append(_RetiredFile(file=name, retired_at=now))
        return pa.Table.from_pylist(retired, layout.table_schema("retired"))

    @contextmanager
    def _search_path(self) -> Iterator[Path]:
        """Give the store's folder under a name that DuckDB, which splits a search path at commas, can take."""
        if "," not in str(self.path):
            yield self.path
            return
        with tempfile.TemporaryDirectory() as temporary:
            link = Path(temporary, "store")
            link.symlink_to(self.path, target_is_directory=True)
            yield link


def _file_names(manifest: Manifest) -> set[str]:
    return {file.file for file in manifest.files}
