"""Where a store's files are, what is in them, and how DuckDB is started."""

import os
import re
from functools import cache
from pathlib import Path

import duckdb
import pyarrow as pa

from gwhostdb.errors import InputError
from gwhostdb.resources import sql_text
from gwhostdb.store import forks
from gwhostdb.transients import schema as transient_schema

FORMAT_VERSION = 2  # a store may hold files of older formats, which lack the newer columns
MERGE_VERSION = 2  # raise it when the same sources would give other hosts
MANIFEST = "store.duckdb"
PARTS = "parts"
STAGING = "staging"
LOCK = "write.lock"

MEASURED = "^(measured|own)"  # the values of dist_type that owe nothing to a redshift

# The largest semi-major axis in each class but the last, whose galaxies are called giants.
SIZE_CLASS_ARCSEC = (2.0, 8.0, 32.0, 128.0)
DEPTH_ORDER = 9  # a survey's depth is kept for each cell of this order
PATCH_ORDER = 7  # a patch holds whole cells of this order

# Small row groups let a cone skip more of a file; small blocks keep small files small.
# The storage version is pinned so that a newer DuckDB does not write files an older one cannot read.
WRITE_OPTIONS = "ROW_GROUP_SIZE 16384, BLOCK_SIZE 65536, STORAGE_VERSION 'v2.0.0'"

# Tables that are one file each, and not merged. Each is also the role of its catalog, and has a file in sql/schema.
SIDE_TABLES = ("transients", "photometry", "orbits")

_SCHEMAS = ("partition", *SIDE_TABLES, "manifest")
_LISTED_COLUMNS = {
    "transients": [column for column in transient_schema.COLUMNS if column.is_stored],
    "photometry": list(transient_schema.POINT_COLUMNS),
}
_SQL_TYPES = {
    transient_schema.TEXT: "VARCHAR",
    transient_schema.NUMBER: "DOUBLE",
    transient_schema.TIME: "TIMESTAMP",
    transient_schema.FLAG: "BOOLEAN",
}
_TABLE_DEFINITION = re.compile(r"CREATE TABLE (\w+) \((.*?)\n\);", re.DOTALL)  # its name, and its body
_COLUMN_DEFINITION = re.compile(r'^ +"?(\w+)"? \S+(?: -- (.*))?$', re.MULTILINE)  # its name, and any comment


def store_path(given: str | os.PathLike[str] | None) -> Path:
    """Find the store's folder: the one asked for, else $GWHOSTDB_STORE, else the platform's data folder."""
    chosen = given or os.environ.get("GWHOSTDB_STORE")
    if not chosen:
        import platformdirs

        chosen = platformdirs.user_data_dir("gwhostdb")
    path = Path(chosen).expanduser().resolve()
    if path.is_file():
        if path.name != MANIFEST:
            raise InputError(f"{path} is a file", advice="a store is a folder")
        return path.parent
    return path


def connect(**config: str | int) -> duckdb.DuckDBPyConnection:
    """Open a fresh in-memory database to attach files to. It never downloads an extension."""
    db = duckdb.connect(config={"autoinstall_known_extensions": False, "temp_directory": "", **config})
    db.execute("SET enable_progress_bar = false")
    return forks.kept_from_children(db)


def literal(text: object) -> str:
    """Quote an SQL string, for the few places (ATTACH, COMMENT, a view's files) that take no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


def identifier(name: str) -> str:
    """Quote the name of a column or table for SQL."""
    return '"' + name.replace('"', '""') + '"'


def schema_text(name: str) -> str:
    """Give the SQL of `sql/schema/<name>.sql`, with the columns of a transient or of a point filled in."""
    text = sql_text(f"schema/{name}")
    if name not in _LISTED_COLUMNS:
        return text
    lines = [
        f"    {identifier(column.name)} {_SQL_TYPES[column.type]}, -- {column.description} [{column.unit}]"
        for column in _LISTED_COLUMNS[name]
    ]
    return text.format(columns="\n".join(lines))


@cache
def table_schema(name: str) -> pa.Schema:
    """Give the Arrow schema of one of the store's tables."""
    return _schemas()[name]


def keyed_hosts_schema() -> pa.Schema:
    """Give the schema of `hosts` with the column `key`, which seeds each host's random draws."""
    return table_schema("hosts").append(pa.field("key", pa.uint64()))


def with_all_columns(rows: pa.Table, name: str) -> pa.Table:
    """Give rows of an older format the columns that it lacked, filled with null."""
    return pa.concat_tables([table_schema(name).empty_table(), rows], promote_options="default")


@cache
def _schemas() -> dict[str, pa.Schema]:
    """Learn every table's Arrow schema by creating it in memory."""
    with connect() as db:
        for schema in _SCHEMAS:
            db.execute(schema_text(schema))
        return {name: db.table(name).to_arrow_table().schema for name in column_comments()}


@cache
def column_comments() -> dict[str, dict[str, str]]:
    """Read the columns' comments, by table and then column, from the schema files, so that they are written once.

    A column with no comment takes that of the first column of the same name.
    """
    comments: dict[str, dict[str, str]] = {}
    first_comments: dict[str, str] = {}
    for schema in _SCHEMAS:
        for table, body in _TABLE_DEFINITION.findall(schema_text(schema)):
            comments[table] = {}
            for column, comment in _COLUMN_DEFINITION.findall(body):
                comments[table][column] = comment or first_comments[column]
                first_comments.setdefault(column, comment)
    return comments
