"""Turns a catalog's own rows into rows of `sources`, by its recipe. Every row left out is counted."""

import functools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import InputError, first_line
from gwhostdb.mirror.read import users_table
from gwhostdb.mirror.read.companions import side_by_side
from gwhostdb.mirror.recipe import Recipe
from gwhostdb.resources import sql_text
from gwhostdb.sky import healpix, photometry
from gwhostdb.sky.region import Region
from gwhostdb.store import layout
from gwhostdb.store.pool import DatabasePool
from gwhostdb.tables import positions, values
from gwhostdb.tables.batch import Batch
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.options import ReadOptions
from gwhostdb.tables.read import read_ahead, read_batches
from gwhostdb.tables.reading import Reading
from gwhostdb.tables.units import REDSHIFT
from gwhostdb.types import TableLike

# The end of a column's name, and the unit that map.sql gets it in.
_UNITS = {
    "arcsec": "arcsec",
    "arcmin": "arcmin",
    "deg": "deg",
    "mpc": "Mpc",
    "kms": "km/s",
    "msun": "solMass",
    "msun_yr": "solMass/yr",
}
_SET_HERE = (
    "hpx",
    "catalog",
    "host_id",
    "link",
    "ra",
    "dec",
)  # columns of `sources` that map.sql may not give
_MAYBE_LOGARITHMS = ("mstar_msun", "sfr_msun_yr", "axis_ratio")
_DEFAULT_BAND = "B"
_DEFAULT_SIZE_KIND = "D25"
_BAD_PREFIX = "bad "  # clean.sql puts each value that it could not use in a column named so
_SHOWN_CHARACTERS = 80
_LARGE_TABLE_ROWS = 50_000


def _start_database() -> duckdb.DuckDBPyConnection:
    """Open a database that has the macros that a map.sql may use."""
    db = layout.connect(python_enable_replacements=False)
    db.execute(sql_text("macros") + sql_text("mirror/recipe_macros"))
    return db


_databases = DatabasePool(_start_database)


@dataclass
class Mapper:
    """Reads one catalog's tables as rows of `sources`.

    Each batch has its columns converted to text and numbers, then goes through the recipe's map.sql, and last
    through clean.sql. A "field" is a column under the recipe's name for it, which the table may spell otherwise.
    """

    recipe: Recipe
    name: str
    log: ReadLog
    options: ReadOptions = field(default_factory=ReadOptions)
    band: str | None = None  # this and the next are the user's word, if it was given
    size_kind: str | None = None
    region: Region | None = None
    mag_limit: float | None = None
    quiet_outside: bool = False  # rows beyond `region` were never asked for, so they are not "left out"
    is_settled: bool = False  # the columns were chosen, and shown, from an earlier sample
    rows_read: int = field(default=0, init=False)
    # For each field, the table's name for the column and its unit.
    columns_read: dict[str, tuple[str, str]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if self.band is not None and self.band.replace("Ks", "K") not in photometry.B_MINUS:
            raise InputError(
                f"--band {self.band!r} is not known", advice=f"choose from {', '.join(photometry.B_MINUS)}"
            )
        if self.size_kind is not None and self.size_kind not in photometry.TO_D25:
            raise InputError(
                f"--size-kind {self.size_kind!r} is not known",
                advice=f"choose from {', '.join(photometry.TO_D25)}",
            )

    def sources(
        self,
        source: TableLike,
        label: str = "",
        progress: Callable[[float], None] = lambda fraction: None,
        companion: Path | None = None,
    ) -> Iterator[pa.Table]:
        """Read a file, or a table in memory, and yield its rows of `sources` a batch at a time."""
        is_users_table = self.recipe.named_by_user
        reading = self._new_reading(progress)
        batches = read_ahead(read_batches(source, reading, label=label))
        if companion and self.recipe.companion:
            batches = side_by_side(batches, reading, companion, self.recipe.companion)
        with _databases.borrowed() as db:
            for index, batch in enumerate(batches):
                raw = self._raw_table(batch, reading)
                if index == 0:
                    conventions = self._conventions(batch, reading)
                    self._record_columns(db, batch, reading)
                    if is_users_table and not self.is_settled:
                        users_table.check_first_batch(batch, reading, raw, conventions)
                rows, line_numbers = self._cleaned(db, self._mapped(db, raw), batch, conventions)
                if is_users_table:
                    users_table.note_untyped_redshifts(rows, line_numbers, reading)
                yield self._within_mag_limit(rows)
        if self.rows_read > _LARGE_TABLE_ROWS:
            _databases.close_idle()

    def _new_reading(self, progress: Callable[[float], None]) -> Reading:
        """Say which columns to seek in a table, and how to read it."""
        recipe = self.recipe
        spec = recipe.columns.spec
        if recipe.named_by_user:
            spec = users_table.with_judges(spec)
        return Reading(
            spec.with_overrides(self.options.columns),
            self.options,
            self.log,
            all_columns=False,
            layout=recipe.file.layout if recipe.file else None,
            progress=progress,
            by_hand=recipe.named_by_user,
        )

    def _conventions(self, batch: Batch, reading: Reading) -> dict[str, str]:
        """The band and the kind of size for rows that state none, as parameters of clean.sql.

        An option goes before what the table states, and that before the option's default.
        """
        stated = users_table.stated_conventions(batch, reading) if reading.by_hand else {}
        return {
            "band": self.band or stated.get("band", _DEFAULT_BAND),
            "size_kind": self.size_kind or stated.get("size_kind", _DEFAULT_SIZE_KIND),
        }

    def _record_columns(self, db: duckdb.DuckDBPyConnection, batch: Batch, reading: Reading) -> None:
        """Keep which column each field was found in, and tell map.sql the units that the table states."""
        units = {name: batch.about(column).unit for name, column in reading.found.items()}
        self.columns_read = {name: (reading.found[name], unit) for name, unit in units.items()}
        db.execute("SET VARIABLE units = map(?, ?)", [list(units), list(units.values())])

    def _raw_table(self, batch: Batch, reading: Reading) -> pa.Table:
        """The table that map.sql reads: the recipe's fields, in the rows that can be read.

        A field that the table lacks is null.
        """
        ra, dec, good = positions.read_positions(batch, reading, (self.recipe.columns.ra_unit, ""))
        hpx = healpix.radec_to_hpx(np.where(good, ra, 0), np.where(good, dec, 0))
        if self.region is not None:
            inside = self.region.contains(hpx)
            n_outside = 0 if self.quiet_outside else int((good & ~inside).sum())
            self.log.count("outside the region", n_outside)
            good &= inside
        n_rows = len(ra)
        self.rows_read += n_rows

        columns: dict[str, values.Column | np.ndarray] = {
            "row": np.arange(n_rows),
            "ra": ra,
            "dec": dec,
            "hpx": hpx,
        }
        for name in self.recipe.columns.texts:
            column = reading.found.get(name)
            columns[name] = values.as_text(batch.table[column]) if column else pa.nulls(n_rows, pa.string())
        for name in self.recipe.columns.numbers:
            column = reading.found.get(name)
            if column is None:
                columns[name] = pa.nulls(n_rows, pa.float64())
                continue
            numbers, bad = reading.numbers(batch, name, self._wanted_unit(name, batch.about(column).unit))
            if reading.by_hand and name in _MAYBE_LOGARITHMS:
                numbers = users_table.undo_logarithm(numbers, name, batch, reading)
            if name in self.recipe.columns.required:
                self.log.reject_where(
                    bad & good, batch.numbers, f"bad number in {column}", batch.cell(column)
                )
                good &= ~bad
            reading.note_bad_cells(batch, name, bad & good)
            columns[name] = pa.array(numbers, mask=np.isnan(numbers))
        table = pa.table(columns)
        return table if good.all() else table.filter(good)

    def _wanted_unit(self, name: str, stated_unit: str) -> str:
        """The unit to convert a field to, or "" to leave it as it is."""
        if self.recipe.named_by_user and re.fullmatch(r"z(_\w+)?", name):
            return REDSHIFT
        for ending, unit in _UNITS.items():
            if name.endswith(f"_{ending}"):
                is_log_mass = stated_unit == "dex" and unit.startswith("solMass")
                return "" if is_log_mass else unit
        return ""

    def _mapped(self, db: duckdb.DuckDBPyConnection, raw: pa.Table) -> pa.Table:
        """The result of map.sql, with every column that clean.sql reads."""
        sql_path = self.recipe.folder / self.recipe.map
        types = _mapped_types()
        columns = {}
        try:
            db.register("raw", raw)
            db.begin()
            result = db.sql(self.recipe.text(self.recipe.map)).to_arrow_table()
            db.rollback()  # the database serves other tables, so nothing that map.sql creates may stay
            _check_mapped(result, set(types), sql_path)
            for name, data_type in types.items():
                if name in result.column_names:
                    columns[name] = _finite_or_null(result[name].cast(data_type, safe=False))
                else:
                    columns[name] = pa.nulls(result.num_rows, data_type)
        except (duckdb.Error, pa.ArrowException, AttributeError) as error:
            raise InputError(
                f"{sql_path} failed: {first_line(error)}", advice="see docs/recipes.md"
            ) from error
        self.log.count("cut by the recipe", raw.num_rows - result.num_rows)
        index_in_raw = np.searchsorted(raw["row"].to_numpy(), columns["row"].to_numpy())
        for name in ("ra", "dec", "hpx"):
            columns[name] = raw[name].take(index_in_raw)
        return pa.table(columns)

    def _cleaned(
        self, db: duckdb.DuckDBPyConnection, mapped: pa.Table, batch: Batch, conventions: dict[str, str]
    ) -> tuple[pa.Table, np.ndarray]:
        """Run clean.sql. Returns rows of `sources`, and the line or row of the file that each came from."""
        db.register("mapped", mapped)
        choices = {"bands": list(photometry.B_MINUS), "size_kinds": list(photometry.TO_D25)}
        rows = db.sql(sql_text("mirror/clean"), params=conventions | choices).to_arrow_table()

        for reason in rows["skip"].drop_null().value_counts().to_pylist():
            self.log.count(reason["values"], reason["counts"])
        kept = ~values.present(rows["skip"])
        if not kept.all():
            rows = rows.filter(kept)
        line_numbers = batch.numbers[mapped["row"].to_numpy()[kept]]

        for name in rows.column_names:
            if name.startswith(_BAD_PREFIX):
                self.log.remark_where(
                    values.present(rows[name]),
                    line_numbers,
                    f"could not use the {name.removeprefix(_BAD_PREFIX)}, and kept the rest",
                    functools.partial(_shown_cell, rows[name]),
                )
        return self._as_sources(rows), line_numbers

    def _as_sources(self, rows: pa.Table) -> pa.Table:
        """Give cleaned rows the schema of `sources`. The merge fills in their hosts and links."""
        added = {
            "catalog": pa.repeat(self.name, rows.num_rows),
            "host_id": pa.nulls(rows.num_rows, pa.string()),
            "link": pa.nulls(rows.num_rows, pa.string()),
        }
        schema = layout.table_schema("sources")
        columns = []
        for column in schema:
            if column.name in added:
                columns.append(added[column.name])
            else:
                columns.append(rows[column.name].cast(column.type, safe=False))
        return pa.table(columns, schema=schema)

    def _within_mag_limit(self, rows: pa.Table) -> pa.Table:
        """Leave out, and count, the rows that are fainter than the limit."""
        if self.mag_limit is None:
            return rows
        too_faint = values.floats(rows["mag"]) > self.mag_limit
        self.log.count("fainter than the limit", int(too_faint.sum()))
        return rows.filter(~too_faint)


def _mapped_types() -> dict[str, pa.DataType]:
    """The columns that map.sql may give, with the type that clean.sql takes each in."""
    types = {}
    for column in layout.table_schema("sources"):
        if column.name not in _SET_HERE:
            as_double = pa.types.is_floating(column.type) or column.name == "pgc"
            types[column.name] = pa.float64() if as_double else column.type
    return types | {"skip": pa.string(), "row": pa.int64()}


def _check_mapped(result: pa.Table, allowed_columns: set[str], sql_path: Path) -> None:
    """Raise if what map.sql gave cannot be traced to the rows it read, or has a column that is not allowed."""
    if "row" not in result.column_names or pc.count_distinct(result["row"]).as_py() != result.num_rows:
        raise InputError(f"{sql_path} must select `row`, each at most once", advice="see docs/recipes.md")
    unknown = set(result.column_names) - allowed_columns
    if unknown:
        raise InputError(
            f"{sql_path} gives a column {min(unknown)} that it may not", advice="see docs/recipes.md"
        )


def _finite_or_null(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Turn NaN and infinity to null. SQL orders NaN above every number, so it must not reach a comparison."""
    return pc.if_else(pc.is_finite(column), column, None) if pa.types.is_floating(column.type) else column


def _shown_cell(column: pa.ChunkedArray, row: int) -> str:
    return str(column[row])[:_SHOWN_CHARACTERS]
