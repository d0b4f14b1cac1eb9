"""Writes the store's immutable files. None is part of the store until a commit lists it."""

import hashlib
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.resources import sql_text
from gwhostdb.sky import healpix
from gwhostdb.store import layout
from gwhostdb.store.manifest import StoreFile
from gwhostdb.store.pool import DatabasePool

_TOKEN_BYTES = 6
_TOKEN = "[0-9a-f]{12}"
_PART_NAME = rf"(\d+_\d+(-patch)?|{'|'.join(layout.SIDE_TABLES)})-{_TOKEN}\.duckdb"
_DRAFT_MANIFEST_NAME = rf"store\.duckdb\.new-{_TOKEN}"
_OUR_NAMES = re.compile(rf"({_PART_NAME}|{_DRAFT_MANIFEST_NAME})(\.wal.*)?")  # DuckDB's logs too

# Small files are attached to these. DuckDB keeps the memory that a large one took until its database is closed.
_databases = DatabasePool(layout.connect)
_SMALL_FILE_ROWS = 10_000


def sync(path: Path) -> None:
    """Wait until a file, or a folder's entries, are on the disk."""
    if path.is_dir() and os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def checksum(path: Path) -> str:
    """Give a file's SHA-256, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def new_database(path: Path, schema: str, n_rows: int = 0) -> Iterator[duckdb.DuckDBPyConnection]:
    """Open a new file with the tables of `sql/schema/<schema>.sql`, complete and synced on leaving.

    `n_rows` is about how many rows it will be given.
    """
    with ExitStack() as stack:
        draft = path
        # DuckDB cuts the name of its log at a question mark, links resolved, so such a file is made elsewhere.
        if "?" in str(path):
            draft = Path(stack.enter_context(tempfile.TemporaryDirectory()), "new")
        with _databases.borrowed() if n_rows <= _SMALL_FILE_ROWS else layout.connect() as db:
            db.execute(
                f"ATTACH {layout.literal(draft)} AS new (TYPE duckdb, {layout.WRITE_OPTIONS}); USE new"
            )
            db.execute(layout.schema_text(schema))
            yield db
            db.execute("CHECKPOINT new; USE memory; DETACH new")
        if draft != path:
            shutil.move(draft, path)
    sync(path)


def insert(db: duckdb.DuckDBPyConnection, name: str, rows: pa.Table) -> None:
    """Add rows to the table of that name, matching the columns by their names."""
    if not rows.num_rows:
        return
    db.register("new_rows", rows)
    db.execute(f"INSERT INTO {name} BY NAME FROM new_rows")
    db.unregister("new_rows")


def _new_name(stem: str) -> str:
    return f"{layout.PARTS}/{stem}-{secrets.token_hex(_TOKEN_BYTES)}.duckdb"


def new_manifest_path(store: Path) -> Path:
    """Choose where to write the next store.duckdb, until a commit renames it."""
    return store / f"{layout.MANIFEST}.new-{secrets.token_hex(_TOKEN_BYTES)}"


def is_ours(path: Path) -> bool:
    """Say whether a writer made this file. Anything else in the folder is the user's and is never deleted."""
    return _OUR_NAMES.fullmatch(path.name) is not None


def write_partition(
    store: Path, order: int, cell: int, sources: pa.Table, hosts: pa.Table, content: str = "partition"
) -> tuple[StoreFile, pa.Table]:
    """Write one cell, or a patch for it, whose rows are sorted by `hpx`. Gives the file, and the cell's giants."""
    suffix = "-patch" if content == "patch" else ""
    name = _new_name(f"{order}_{cell}{suffix}")
    with new_database(store / name, "partition", len(sources)) as db:
        insert(db, "sources", sources)
        insert(db, "hosts", hosts)
        db.execute(sql_text("schema/fill_depths"), {"shift": healpix.shift(layout.DEPTH_ORDER)})
        giants = db.sql(sql_text("queries/giants")).to_arrow_table()
    is_starlike = (pc.field("link") == "star") | pc.field("kind").isin(["agn", "variable"])
    file = _describe_file(
        store,
        name,
        content,
        cell_order=order,
        cell=cell,
        n_rows=len(sources),
        n_hosts=len(hosts),
        n_stars=sources.filter(is_starlike).num_rows,
    )
    return file, giants


def write_side_table(store: Path, table: str, rows: pa.Table) -> StoreFile:
    """Write the whole of one of `layout.SIDE_TABLES`."""
    name = _new_name(table)
    with new_database(store / name, table, rows.num_rows) as db:
        insert(db, table, rows)
    return _describe_file(store, name, table, n_rows=rows.num_rows)


def _describe_file(
    store: Path,
    name: str,
    content: str,
    *,
    n_rows: int,
    cell_order: int = 0,
    cell: int = 0,
    n_hosts: int = 0,
    n_stars: int = 0,
) -> StoreFile:
    """Make the manifest's entry for a file that has just been written."""
    path = store / name
    return StoreFile(
        file=name,
        content=content,
        cell_order=cell_order,
        cell=cell,
        n_rows=n_rows,
        n_hosts=n_hosts,
        n_stars=n_stars,
        bytes=path.stat().st_size,
        sha256=checksum(path),
        format_version=layout.FORMAT_VERSION,
        merge_version=layout.MERGE_VERSION,
    )
