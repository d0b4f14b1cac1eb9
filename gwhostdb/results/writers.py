"""Writes a table in each output format."""

from __future__ import annotations

import json
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gwhostdb.errors import GwhostdbError, InputError, first_line
from gwhostdb.quiet import quiet_and_alone
from gwhostdb.tables import values

if TYPE_CHECKING:
    import astropy.table

SUFFIXES = (".csv", ".ecsv", ".parquet", ".fits", ".vot", ".json")

_NEEDS_CSV_QUOTES = frozenset(',"\r\n')
_FORMULA = r"^[=+\-@\t\r]"  # how a spreadsheet's formula may begin
_HARMLESS = r"^[+-][\d.:]*([eE][+-]?\d+)?$"  # a signed number or sexagesimal angle
# The unit of a column, by the last word of its name.
_UNITS = {
    "ra": "deg",
    "dec": "deg",
    "deg": "deg",
    "deg2": "deg2",
    "arcsec": "arcsec",
    "mpc": "Mpc",
    "kpc": "kpc",
    "msun": "solMass",
}


def _map_columns(table: pa.Table, convert: Callable[[pa.ChunkedArray], pa.ChunkedArray]) -> pa.Table:
    return pa.table([convert(column) for column in table.columns], names=table.column_names)


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Convert a column to integers, doubles, booleans or text. NaN and infinities become missing values."""
    kind = column.type
    if pa.types.is_timestamp(kind):
        milliseconds = column.cast(pa.timestamp("ms", kind.tz), safe=False)
        in_utc = milliseconds.cast(pa.timestamp("ms"))
        return pc.strftime(in_utc, "%Y-%m-%dT%H:%M:%S")
    if pa.types.is_decimal(kind) and kind.scale == 0:
        largest = pc.max(pc.abs(column)).as_py() or 0
        return column.cast(pa.int64() if largest < 2**63 else pa.string())
    if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
        # By way of text, so that a single-precision 0.1 stays 0.1.
        column = column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_floating(column.type):
        return pc.if_else(pc.is_finite(column), column, None)
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind) or pa.types.is_string(kind):
        return column
    return values.as_text(column)


def _defused(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Put an apostrophe in front of any text that a spreadsheet would run as a formula."""
    if not pa.types.is_string(column.type):
        return column
    risky = values.matches(column, _FORMULA) & ~values.matches(column, _HARMLESS)
    return pc.if_else(risky, pc.binary_join_element_wise("'", column, ""), column)


def records(table: pa.Table) -> list[dict[str, Any]]:
    """Convert a table to one dict for each row, with values that JSON can hold."""
    columns = table.columns
    float_cells = _float_cells(columns, table.num_rows)
    cells_by_column = []
    for index, column in enumerate(columns):
        if index in float_cells:
            cells_by_column.append(float_cells[index])
        elif pa.types.is_list(column.type) and values.is_numeric(pc.list_flatten(column)):
            cells_by_column.append(column.to_pylist())
        else:
            cells_by_column.append(_plain(column).to_pylist())
    names = table.column_names
    rows = zip(*cells_by_column, strict=True)
    return [dict(zip(names, row, strict=True)) for row in rows]


def _float_cells(columns: list[pa.ChunkedArray], n_rows: int) -> dict[int, list[float | None]]:
    """Convert the floating-point columns to lists, keyed by each column's index.

    The columns of one precision are converted as one: for a few rows, each call costs more than its work.
    """
    cells = {}
    for precision in (pa.float32(), pa.float64()):
        indices = [index for index, column in enumerate(columns) if column.type == precision]
        chunks = [chunk for index in indices for chunk in columns[index].chunks]
        numbers = _plain(pa.chunked_array(chunks, precision)).combine_chunks().to_pylist()
        for position, index in enumerate(indices):
            start = position * n_rows
            cells[index] = numbers[start : start + n_rows]
    return cells


def write_csv(table: pa.Table, file: IO[bytes]) -> None:
    """Write a table as CSV that is safe to open in a spreadsheet."""
    names = _defused(pa.array(table.column_names, pa.string())).to_pylist()
    header = ",".join(_csv_heading(name) for name in names)
    file.write(f"{header}\n".encode())
    rows = _map_columns(table, lambda column: _defused(_plain(column)))
    pyarrow.csv.write_csv(rows, file, pyarrow.csv.WriteOptions(include_header=False))


def _csv_heading(name: str) -> str:
    """Quote a column's name, but only if it needs that."""
    if _NEEDS_CSV_QUOTES.isdisjoint(name):
        return name
    return '"' + name.replace('"', '""') + '"'


def write_json(table: pa.Table, file: IO[bytes]) -> None:
    """Write a table as a JSON array, with one row on each line."""
    rows = ",\n".join(json.dumps(row, ensure_ascii=False) for row in records(table))
    file.write(f"[\n{rows}\n]\n".encode())


def astropy_table(table: pa.Table, meta: Mapping[str, Any]) -> astropy.table.Table:
    """Convert a table to Astropy's, with units, and with masks for missing values."""
    from astropy.table import Table

    plain = _map_columns(table, _plain)
    with quiet_and_alone():
        columns = [
            _astropy_column(name, column)
            for name, column in zip(plain.column_names, plain.columns, strict=True)
        ]
    return Table(columns, meta={key: _with_plain_text(value) for key, value in meta.items()})


def _with_plain_text(value: object) -> object:
    """Turn subclasses of `str`, such as `BadRow`, into plain strings, since Astropy can save no others."""
    if isinstance(value, list):
        return [_with_plain_text(item) for item in value]
    return str(value) if isinstance(value, str) else value


def _astropy_column(name: str, column: pa.ChunkedArray) -> astropy.table.Column:
    from astropy.table import Column, MaskedColumn

    if pa.types.is_string(column.type):
        data = column.fill_null("").to_numpy().astype(str)
    else:
        data = column.fill_null(pa.scalar(0).cast(column.type)).to_numpy()
    last_word = name.rpartition("_")[2]
    unit = _UNITS.get(last_word) if pa.types.is_floating(column.type) else None
    if column.null_count:
        return MaskedColumn(data, mask=~values.present(column), name=name, unit=unit)
    return Column(data, name=name, unit=unit)


def _write_with_astropy(table: pa.Table, meta: Mapping[str, Any], suffix: str, path: Path) -> None:
    """Write a table as ECSV, VOTable or FITS."""
    from astropy.io import votable

    result = astropy_table(table, meta)
    meta_as_text = {
        key: value if isinstance(value, str) else json.dumps(value) for key, value in meta.items()
    }
    with quiet_and_alone():
        if suffix == ".ecsv":
            with path.open("w", encoding="utf-8") as file:
                result.write(file, format="ascii.ecsv")
        elif suffix == ".vot":
            document = votable.from_table(result)
            document.infos.extend(
                votable.tree.Info(name=key, value=value) for key, value in meta_as_text.items()
            )
            document.to_xml(str(path))
        else:
            _write_fits(result, meta_as_text, path)


def _write_fits(table: astropy.table.Table, meta: Mapping[str, str], path: Path) -> None:
    """Write a table as FITS. That holds ASCII only, so other characters are changed, in place, to backslash escapes."""

    def escaped(text: str) -> str:
        return text.encode("unicode_escape").decode()

    for name in table.colnames:
        if table[name].dtype.kind == "U":
            table[name] = np.char.encode(np.ma.filled(table[name], ""), "ascii", "backslashreplace")
        table.rename_column(name, escaped(name))
    table.meta = {key.upper(): escaped(value) for key, value in meta.items()}
    table.write(path, format="fits")


def check_output(path: str | PathLike[str], suffixes: tuple[str, ...] = SUFFIXES) -> Path:
    """Refuse a path that cannot be written, before any work is done for it."""
    path = Path(path)
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"cannot tell the format of {path}", advice=f"end its name with {', '.join(suffixes)}"
        )
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"cannot write {path}", advice="give a file in a folder that exists")
    return path


def check_figure_folder(folder: str | PathLike[str], format: str) -> Path:
    """Refuse a folder or a format in which figures cannot be saved, before any work is done for them."""
    folder = Path(folder)
    if format not in ("png", "pdf"):
        raise InputError(f"figures cannot be saved as {format!r}", advice="use png or pdf")
    if not folder.is_dir() and (folder.exists() or not folder.parent.is_dir()):
        raise InputError(
            f"cannot save figures in {folder}", advice="give a folder, or a new one in a folder that exists"
        )
    return folder


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Give a temporary name to write under. The file becomes `path` only if the writing ends well."""
    draft = path.with_name(f".{secrets.token_hex(6)}{path.suffix}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise GwhostdbError(
            f"cannot write {path} ({error.strerror or first_line(error)})",
            advice="check free space and permissions",
        ) from error
    finally:
        if draft.exists():
            draft.unlink()


def write_table(table: pa.Table, meta: Mapping[str, Any], path: str | PathLike[str]) -> None:
    """Save a table in the format that the path's suffix names. CSV and JSON have no room for `meta`."""
    target = check_output(path)
    suffix = target.suffix.lower()
    with whole_file(target) as draft:
        if suffix == ".parquet":
            import pyarrow.parquet

            pyarrow.parquet.write_table(table.replace_schema_metadata({"gwhostdb": json.dumps(meta)}), draft)
        elif suffix == ".csv":
            with draft.open("wb") as file:
                write_csv(table, file)
        elif suffix == ".json":
            with draft.open("wb") as file:
                write_json(table, file)
        else:
            _write_with_astropy(table, meta, suffix, draft)
