"""HDF5. A table is a dataset of records, as Astropy and LALInference write, or a group of columns, as Bilby does."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from gwhostdb.errors import InputError, first_line
from gwhostdb.quiet import quiet_and_alone
from gwhostdb.tables.batch import Batch, keywords_of
from gwhostdb.tables.files import OpenFile, cut_off
from gwhostdb.tables.formats import memory
from gwhostdb.tables.formats.memory import Part
from gwhostdb.tables.metadata import ColumnMetadata
from gwhostdb.tables.reading import Reading

if TYPE_CHECKING:
    from h5py import Dataset, Group, HLObject


def read_hdf5(file: OpenFile, reading: Reading) -> Iterator[Batch]:
    """Read the tables, at any depth of an HDF5 file, that have the columns we need."""
    import h5py

    parts = []

    def collect(name: str, item: HLObject) -> None:
        if isinstance(item, h5py.Group):
            columns = _columns_in(item)
            if columns:
                parts.append(_group_part(name, item, columns, reading))
        elif _holds_records(item):
            parts.append(_records_part(name, item, file.label, reading))

    try:
        with file.on_disk() as path, h5py.File(path) as root:
            collect("/", root)
            root.visititems(collect)
            if not parts:
                raise InputError(f"{file.label} is an HDF5 file with no table in it", advice="give a table")
            yield from memory.read_parts(parts, reading)
    except (OSError, KeyError, RuntimeError) as error:
        raise cut_off(file.label, first_line(error)) from error


def _columns_in(group: Group) -> dict[str, Dataset]:
    """Those of a group's plain one-dimensional datasets that have the commonest length."""
    import h5py

    columns = {}
    for name in group:
        item = group.get(name)
        if isinstance(item, h5py.Dataset) and item.ndim == 1 and not item.dtype.names:
            columns[name] = item
    lengths = [len(column) for column in columns.values()]
    usual_length = max(lengths, key=lengths.count, default=0)
    return {name: column for name, column in columns.items() if len(column) == usual_length}


def _group_part(name: str, group: Group, columns: Mapping[str, Dataset], reading: Reading) -> Part:
    """Describe a group of columns of one length, without reading them."""
    rows = len(next(iter(columns.values())))
    return Part(name, list(columns), rows, functools.partial(_read_columns, columns, group, reading))


def _holds_records(item: HLObject) -> bool:
    """Whether this is a one-dimensional dataset with named fields."""
    dtype = getattr(item, "dtype", None)
    return bool(getattr(dtype, "names", None)) and item.ndim == 1


def _records_part(name: str, dataset: Dataset, label: str, reading: Reading) -> Part:
    """Describe a dataset of records. If Astropy saved metadata beside it, Astropy reads it now."""
    if f"{dataset.name}.__table_column_meta__" in dataset.file:
        from astropy.table import Table

        with quiet_and_alone():
            whole = memory.as_batch(Table.read(dataset.file, path=dataset.name, format="hdf5"), label)
        return memory.whole_part(name, whole, reading)
    columns = {field: dataset.fields(field) for field in dataset.dtype.names}
    batches = functools.partial(_read_columns, columns, dataset, reading)
    return Part(name, list(columns), len(dataset), batches)


def _read_columns(
    columns: Mapping[str, Dataset], owner: Group | Dataset, reading: Reading
) -> Iterator[Batch]:
    """Read the wanted columns as one batch, whose keywords are the attributes of their `owner`."""
    arrays = {name: np.asarray(columns[name][:]) for name in reading.select(list(columns))}
    whole = memory.as_batch(arrays, reading.log.label)
    stated = {name: ColumnMetadata(unit=_unit_of(columns[name])) for name in arrays}
    keywords = keywords_of({key: _decoded(value) for key, value in owner.attrs.items()})
    yield Batch(whole.table, whole.numbers, stated, keywords)


def _unit_of(column: Dataset) -> str:
    attributes = getattr(column, "attrs", {})  # a field of a dataset of records has none
    return str(_decoded(attributes.get("unit", attributes.get("units", ""))))


def _decoded(value: object) -> object:
    return value.decode(errors="replace") if isinstance(value, bytes) else value
