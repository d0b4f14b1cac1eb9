"""The views and macros that users query, saved in store.duckdb and rebuilt for each SQL session."""

from collections.abc import Callable

import duckdb
import numpy as np

from gwhostdb.resources import sql_text
from gwhostdb.sky import healpix
from gwhostdb.store import layout
from gwhostdb.store.manifest import Manifest, StoreFile

# Gives the path to write in the SQL for a file.
Locate = Callable[[StoreFile], str]

_CHANGED_BETWEEN_FORMATS = ("sources",)  # the tables of a partition that lack some columns in older files


def create_views(db: duckdb.DuckDBPyConnection, manifest: Manifest, locate: Locate) -> None:
    """Add the views, the macros and the columns' comments to a database that holds the manifest's tables."""
    for view, files in _files_by_view(manifest).items():
        db.execute(f"CREATE VIEW {view} AS {_view_query(db, view, files, locate)}")
    db.execute(sql_text("macros") + _hosts_near_macro(manifest.partitions, locate) + sql_text("store_macros"))
    db.execute(_comment_statements())


def _files_by_view(manifest: Manifest) -> dict[str, list[StoreFile]]:
    has_depths = any(catalog["local_depth"] for catalog in manifest.catalogs.values())
    files = {
        "hosts": manifest.partitions,
        "sources": manifest.partitions,
        "depths": manifest.partitions if has_depths else [],
    }
    for table in layout.SIDE_TABLES:
        files[table] = [file for file in manifest.files if file.content == table]
    return files


def _view_query(db: duckdb.DuckDBPyConnection, view: str, files: list[StoreFile], locate: Locate) -> str:
    """Write the query for one table's rows in all of its files and their patches, with the newest format's columns."""
    by_format: dict[int, list[StoreFile]] = {}
    for file in files:
        version = file.format_version if view in _CHANGED_BETWEEN_FORMATS else layout.FORMAT_VERSION
        by_format.setdefault(version, []).append(file)
    newest_first = sorted(by_format, reverse=True)
    queries = [_read_files(view, by_format[version], locate) for version in newest_first]

    patches = _patches_of(files)
    if patches:
        # Only partitions of the newest format have patches.
        queries[0] += f" WHERE {_not_patched(view)}"
        queries.append(_read_files(view, patches, locate))
    # A side table may gain columns within one format.
    if layout.FORMAT_VERSION not in by_format or view in layout.SIDE_TABLES:
        queries.insert(0, _no_rows(db, view))
    return " UNION ALL BY NAME ".join(queries)


def _patches_of(files: list[StoreFile]) -> list[StoreFile]:
    return [file.patch.file for file in files if file.patch]


def _path_list(files: list[StoreFile], locate: Locate) -> str:
    """List files one by one for SQL. A glob would also pick up those of other generations."""
    return ", ".join(layout.literal(locate(file)) for file in files)


def _read_files(table: str, files: list[StoreFile], locate: Locate) -> str:
    return f"FROM read_duckdb([{_path_list(files, locate)}], table_name = '{table}')"


def _no_rows(db: duckdb.DuckDBPyConnection, table: str) -> str:
    """Write a query that has all of a table's columns, and no rows."""
    empty = db.from_arrow(layout.table_schema(table).empty_table())
    columns = [
        f"NULL::{sql_type} AS {layout.identifier(name)}"
        for name, sql_type in zip(empty.columns, empty.types, strict=True)
    ]
    return f"SELECT {', '.join(columns)} WHERE false"


def _not_patched(view: str) -> str:
    """Write the condition that a partition's row is not hidden by a patch."""
    shift = healpix.shift(layout.PATCH_ORDER)
    cell = f"cell >> {shift - healpix.shift(layout.DEPTH_ORDER)}" if view == "depths" else f"hpx >> {shift}"
    return f"{cell} NOT IN (FROM patched_cells)"


def _hosts_near_macro(partitions: list[StoreFile], locate: Locate) -> str:
    """Write a macro like `hosts` that opens only the files within reach of a cone. Opening is most of a cone's time."""
    query = _read_files_near(partitions, locate) if partitions else "FROM hosts"
    patches = _patches_of(partitions)
    if patches:
        query += f"WHERE {_not_patched('hosts')} UNION ALL {_read_files_near(patches, locate)}"
    return f"CREATE MACRO _hosts_near(ra0, dec0, radius0) AS TABLE {query};"


def _read_files_near(files: list[StoreFile], locate: Locate) -> str:
    """Fill in hosts_near.sql with the files, and the disc on the sky that holds each one's cell."""
    discs = []
    for file in files:
        ra, dec = healpix.cell_to_radec(file.cell_order, np.array([file.cell]))
        discs.append([float(ra[0]), float(dec[0]), healpix.cell_radius_arcsec(file.cell_order)])
    return sql_text("hosts_near").format(paths=_path_list(files, locate), discs=layout.literal(discs))


def _comment_statements() -> str:
    statements = []
    for table, comments in layout.column_comments().items():
        for column, comment in comments.items():
            statements.append(
                f"COMMENT ON COLUMN {table}.{layout.identifier(column)} IS {layout.literal(comment)}"
            )
    return ";".join(statements)
