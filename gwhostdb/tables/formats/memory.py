"""Tables in memory. The readers of whole files end here too.

Astropy's and pandas' objects are told by their attributes, so that neither library need be imported.
"""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.errors import InputError
from gwhostdb.tables import time_scales
from gwhostdb.tables.batch import BATCH_ROWS, Batch, keywords_of, unique_names
from gwhostdb.tables.metadata import ICRS, ColumnMetadata, from_description
from gwhostdb.tables.reading import Reading, check_width


class Part(NamedTuple):
    """One of a file's tables."""

    name: str
    columns: Sequence[str]
    rows: int
    batches: Callable[[], Iterator[Batch]]  # reads it
    stated: Mapping[str, ColumnMetadata] = {}


def read_parts(parts: Sequence[Part], reading: Reading) -> Iterator[Batch]:
    """Read the first table that has the columns we need, and those just like it.

    The rows of any other table that has those columns are counted as left out.
    """
    log = reading.log
    chosen = _choose_parts(parts, reading)
    first = chosen[0]
    rows_done = 0
    for part in chosen:
        if list(part.columns) == list(first.columns) and part.stated == first.stated:
            for batch in part.batches():
                yield Batch(batch.table, batch.numbers + rows_done, batch.stated, batch.keywords)
            rows_done += part.rows
        else:
            log.count("in a further table", part.rows)
            log.warn(
                f"{log.label} has several tables with different columns; only the first, {first.name}, was read."
            )
    tables_with_rows = sum(part.rows > 0 for part in parts)
    if reading.by_hand and not reading.pick and len(chosen) < tables_with_rows:
        log.note(f"{log.label} has several tables; those that lack the columns needed were not read")


def _choose_parts(parts: Sequence[Part], reading: Reading) -> list[Part]:
    """The tables that have the columns we need, and rows if any has. Failing that, the first table."""
    spec = reading.spec
    with_columns = [part for part in parts if spec is None or spec.is_header(part.columns, part.stated)]
    with_rows = [part for part in with_columns if part.rows]
    chosen = with_rows or with_columns or list(parts[:1])
    if reading.pick:
        name = reading.pick([part.name for part in chosen])
        return [next(part for part in chosen if part.name == name)]
    return chosen


def whole_part(name: str, whole: Batch, reading: Reading) -> Part:
    """Describe a table that has already been read whole."""
    batches = functools.partial(in_batches, whole, reading)
    return Part(name, whole.table.column_names, whole.table.num_rows, batches, whole.stated)


def numbered(
    table: pa.Table, stated: Mapping[str, ColumnMetadata] = {}, keywords: Mapping[str, Any] = {}
) -> Batch:
    """Make a batch of a table, with distinct column names and with its rows numbered from 1."""
    table = table.rename_columns(unique_names(table.column_names))
    return Batch(table, 1 + np.arange(table.num_rows), stated, keywords)


def in_batches(whole: Batch, reading: Reading) -> Iterator[Batch]:
    """Slice the wanted columns of a whole table into batches. A table with no rows gives one empty batch."""
    table = whole.table.select(reading.select(whole.table.column_names, whole.stated))
    total_rows = max(table.num_rows, 1)
    for start in range(0, total_rows, BATCH_ROWS):
        rows = table.slice(start, BATCH_ROWS)
        yield Batch(rows, whole.numbers[start : start + BATCH_ROWS], whole.stated, whole.keywords)
        reading.progress((start + rows.num_rows) / total_rows)


def from_numpy(values: np.ndarray, missing: np.ndarray | None = None) -> pa.Array:
    """Convert a NumPy column to Arrow, with nulls where `missing` is true. Cells with several values become text."""
    values = np.asarray(values)
    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "replace")
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
        if missing is not None:
            missing = missing[:, 0]
    if values.dtype.kind in "OVc" or values.ndim > 1:  # objects, records, complex numbers or arrays
        cells = [
            cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in values.tolist()
        ]
        if missing is not None and values.ndim == 1 and missing.dtype == bool:
            cells = [None if absent else cell for cell, absent in zip(cells, missing, strict=True)]
        return from_cells(cells)
    # Arrow has no long doubles, and takes only this machine's byte order.
    dtype = np.float64 if values.dtype == np.longdouble else values.dtype.newbyteorder("=")
    return pa.array(values.astype(dtype), mask=missing)


def from_cells(cells: Sequence[object]) -> pa.Array:
    """Convert Python values of one plain type to that type, and any mixture to text."""
    if isinstance(cells, list):  # TNS gives a type or a filter as a record with a name
        cells = [cell["name"] if isinstance(cell, dict) and "name" in cell else cell for cell in cells]
    try:
        array = pa.array(cells, from_pandas=True)
        if not pa.types.is_nested(array.type):
            return array
    except (pa.ArrowException, OverflowError):
        pass
    return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())


def read_object(data: object, reading: Reading) -> Iterator[Batch]:
    """Read any table in memory that `as_batch` takes."""
    return in_batches(as_batch(data, reading.log.label), reading)


def as_batch(data: Any, label: str) -> Batch:
    """Convert an Astropy table or SkyCoord, a data frame, an Arrow table, a dict of columns or a list of dicts."""
    if _is_sky_coord(data):
        return _from_columns({"": data}, {})
    if hasattr(data, "colnames"):
        check_width(len(data.colnames), label)
        return _from_columns(data.columns, data.meta)
    if hasattr(data, "iloc"):
        return _from_data_frame(data, label)
    if hasattr(data, "__arrow_c_stream__"):
        from gwhostdb.tables.formats.parquet import ArrowMetadata  # which imports this module

        table = pa.table(data)
        return ArrowMetadata(table.schema, label).applied_to(table)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return _from_columns({name: data[name] for name in data.dtype.names}, {})
    if isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data):
        data = _records_as_columns(data, label)
    if isinstance(data, Mapping):
        check_width(len(data), label)
        columns = {str(name): _as_column(cells) for name, cells in data.items()}
        if len({len(column) for column in columns.values()}) == 1:
            return _from_columns(columns, {})
    raise InputError(f"{label} is not a table", advice="give a path, a table, a data frame or a SkyCoord")


def _is_sky_coord(value: object) -> bool:
    return hasattr(value, "frame") and hasattr(value, "icrs")


def _is_time(value: object) -> bool:
    """Whether this is Astropy's Time, and not its TimeDelta, which alone has `sec`."""
    return hasattr(value, "jd1") and hasattr(value, "to_datetime") and not hasattr(value, "sec")


def _from_data_frame(frame: Any, label: str) -> Batch:
    """Convert a pandas data frame. An index with a name of its own becomes a column."""
    if frame.index.name and frame.index.name not in frame:
        frame = frame.reset_index()
    check_width(len(frame.columns), label)
    columns = [from_cells(column) for _, column in frame.items()]
    return numbered(pa.table(columns, names=unique_names(frame.columns)))


def _records_as_columns(records: Sequence[Mapping[str, object]], label: str) -> dict[str, list[object]]:
    """Make a column of every key in any record. With no keys at all, the columns are those of a bare list."""
    names = list(dict.fromkeys(key for record in records for key in record)) or ["name", "ra", "dec"]
    check_width(len(names), label)
    return {name: [record.get(name) for record in records] for name in names}


def _as_column(cells: Any) -> Any:
    """Make a column of one entry in a dict of columns. A single value becomes a column of one row."""
    if isinstance(cells, np.ndarray) or hasattr(cells, "jd1") or hasattr(cells, "frame"):
        return cells if cells.shape else cells.reshape(1)
    is_single = isinstance(cells, str | bytes | Mapping) or not hasattr(cells, "__len__")
    cells = [cells] if is_single else list(cells)
    if cells and all(hasattr(cell, "unit") and hasattr(cell, "value") for cell in cells):
        from astropy.units import Quantity

        try:
            return Quantity(cells)
        except (TypeError, ValueError):
            pass
    return from_cells(cells)


def _from_columns(columns: Mapping[str, Any], meta: Mapping[str, Any]) -> Batch:
    """Convert named columns. Astropy's come with their units, and its coordinates and times become ICRS and UTC."""
    arrays: dict[str, pa.Array] = {}
    stated = {}
    for name, column in columns.items():
        if isinstance(column, pa.Array):
            arrays[name] = column
        elif _is_sky_coord(column):
            icrs = column.icrs
            ucd_suffix = "" if "host" in name.lower() else ";meta.main"
            for axis in ("ra", "dec"):
                key = f"{name}.{axis}".lstrip(".")
                arrays[key] = _from_degrees(getattr(icrs, axis).deg)
                stated[key] = ColumnMetadata(unit="deg", ucd=f"pos.eq.{axis}{ucd_suffix}", frame=ICRS)
        elif _is_time(column):
            arrays[name] = pa.array(
                time_scales.from_astropy(column), pa.timestamp("ms", "UTC"), from_pandas=True
            )
        else:
            if hasattr(column, "jd1"):  # a TimeDelta
                column = column.to("d")
            arrays[name] = _from_masked(column)
            stated[name] = _column_metadata(column)
    return numbered(pa.table(arrays), stated, keywords_of(meta))


def _from_degrees(degrees: Any) -> pa.Array:
    """Convert one axis of a SkyCoord, of any shape. A masked angle becomes NaN."""
    if hasattr(degrees, "mask"):
        degrees = degrees.filled(np.nan)
    return from_numpy(np.ravel(degrees))


def _from_masked(column: Any) -> pa.Array:
    """Convert an array that may have a mask, of NumPy's kind or of Astropy's."""
    mask = np.asarray(column.mask) if hasattr(column, "mask") else None
    if mask is not None and mask.ndim == 0:
        mask = None
    return from_numpy(np.asarray(getattr(column, "unmasked", column)), mask)


def _column_metadata(column: object) -> ColumnMetadata:
    """The unit, UCD and description of an Astropy column. A bare array has none."""
    info = getattr(column, "info", None)
    meta = getattr(info, "meta", None) or {}
    metadata = ColumnMetadata(unit=str(getattr(column, "unit", None) or ""), ucd=str(meta.get("ucd") or ""))
    return metadata.over(from_description(getattr(info, "description", None) or ""))
