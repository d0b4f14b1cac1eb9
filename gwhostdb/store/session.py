"""A DuckDB connection for users' own SQL on one generation of the store."""

from collections.abc import Mapping, Sequence
from typing import Any

import duckdb

from gwhostdb.errors import InputError, first_line
from gwhostdb.resources import sql_text
from gwhostdb.store import layout
from gwhostdb.store.files import insert
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.store.views import create_views

_READING = (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN)


def open_session(snapshot: Snapshot) -> duckdb.DuckDBPyConnection:
    """The manifest's tables are copies in memory and the views read their files, so nothing can be changed."""
    db = layout.connect(python_enable_replacements=False)
    db.execute(sql_text("schema/manifest"))
    for name, table in snapshot.manifest.tables().items():
        insert(db, name, table)
    for name in ("store_info", "tallies", "retired"):
        insert(db, name, snapshot.stored_table(name))
    create_views(db, snapshot.manifest, lambda file: str(snapshot.require(file)))
    return db


def run_query(
    db: duckdb.DuckDBPyConnection, query: str, params: Sequence[Any] | Mapping[str, Any] | None = None
) -> duckdb.DuckDBPyRelation:
    """The result of one statement that only reads."""
    try:
        statements = db.extract_statements(query)
        if len(statements) != 1:
            raise InputError(f"the query has {len(statements)} statements; give one at a time")
        if statements[0].type not in _READING:
            raise InputError(
                f"SQL on the store is read-only, and this is {statements[0].type.name}; use SELECT"
            )
        return db.sql(query, params=params)
    except duckdb.Error as error:
        raise query_error(error) from error


def query_error(error: Exception) -> InputError:
    hint = next(
        (line.strip() for line in str(error).splitlines() if line.startswith(("Did you", "Candidate b"))), ""
    )
    return InputError(
        f"{first_line(error)}; {hint[:150] or 'SHOW TABLES and DESCRIBE hosts list what there is'}"
    )
