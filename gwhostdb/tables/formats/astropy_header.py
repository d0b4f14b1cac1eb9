"""The YAML header that Astropy saves with a table in ECSV or Parquet, and the objects that it describes.

Astropy saves a SkyCoord, a Time or a masked column as several plain columns, and tells in the header how to join them.
"""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.errors import InputError, first_line
from gwhostdb.quiet import quiet_and_alone
from gwhostdb.tables.metadata import ColumnMetadata, from_description

if TYPE_CHECKING:
    from astropy.table import Table

Recipe = Mapping[str, Any]  # an object's class, its attributes, and the plain columns that hold its values

_RECIPES_KEY = "__serialized_columns__"
_QUANTITY_CLASSES = ("astropy.units.quantity", "astropy.coordinates.angles")
_MASKED_COLUMN_CLASS = "astropy.table.column.MaskedColumn"


class YamlHeader(NamedTuple):
    """What a header says of each column, and of the whole table."""

    stated: dict[str, ColumnMetadata]
    meta: dict[str, Any]


def parse_yaml_header(lines: list[str], label: str) -> YamlHeader:
    """Parse a header's lines of YAML. A damaged header is refused."""
    from astropy.table.meta import YamlParseError, get_header_from_yaml

    try:
        header = get_header_from_yaml(lines)
        stated = {str(column["name"]): _column_metadata(column) for column in header["datatype"]}
        return YamlHeader(stated, dict(header.get("meta") or {}))
    except (YamlParseError, KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"the header of {label} is damaged ({first_line(error)})", advice="write it again"
        ) from error


def _column_metadata(column: Mapping[str, Any]) -> ColumnMetadata:
    meta = dict(column.get("meta") or {})
    metadata = ColumnMetadata(unit=str(column.get("unit") or ""), ucd=str(meta.get("ucd") or ""))
    return metadata.over(from_description(str(column.get("description") or "")))


def has_objects(meta: Mapping[str, Any]) -> bool:
    """Whether Astropy has spread a SkyCoord, a Time or a mask over plain columns. A quantity needs only its unit."""
    recipes = meta.get(_RECIPES_KEY)
    return isinstance(recipes, Mapping) and not all(
        _is_unmasked_quantity(recipe) for recipe in recipes.values()
    )


def _is_quantity(recipe: Recipe) -> bool:
    return str(dict(recipe).get("__class__")).startswith(_QUANTITY_CLASSES)


def _is_unmasked_quantity(recipe: Recipe) -> bool:
    """Whether this is a quantity whose values are one plain column. A masked one has a second for its mask."""
    return _is_quantity(recipe) and "name" in dict(recipe).get("value", ())


def rebuild_objects(
    table: pa.Table, stated: Mapping[str, ColumnMetadata], meta: Mapping[str, Any], label: str
) -> Table:
    """Make an Astropy table in which each object stands in place of its plain columns."""
    from astropy.table import Table

    arrays = {name: _as_numpy(column) for name, column in zip(table.column_names, table.columns, strict=True)}
    units = {name: metadata.unit for name, metadata in stated.items() if metadata.unit and name in arrays}
    try:
        with quiet_and_alone():
            return _with_objects(Table(arrays, units=units), meta)
    except Exception as error:  # each class raises its own
        raise InputError(
            f"Astropy cannot rebuild the columns of {label} ({first_line(error)})", advice="write it again"
        ) from error


def _as_numpy(column: pa.ChunkedArray) -> np.ndarray:
    if pa.types.is_string(column.type):
        return np.array(column.fill_null("").to_pylist(), str)
    return column.to_numpy()


def _with_objects(plain: Table, meta: Mapping[str, Any]) -> Table:
    """Put each object where the first of its plain columns stood, and drop the others."""
    from astropy.table import Table

    objects = {}
    owners = {}  # for a plain column, the name of the object that it is a part of
    for name, recipe in meta[_RECIPES_KEY].items():
        if _needs_only_unit(recipe):
            continue
        objects[name] = _rebuild(name, recipe, plain)
        owners.update(dict.fromkeys(_plain_names(recipe), name))
    names = dict.fromkeys(owners.get(name, name) for name in plain.colnames)
    columns = {name: objects[name] if name in objects else plain[name] for name in names}
    other_meta = {key: value for key, value in meta.items() if key != _RECIPES_KEY}
    return Table(columns, meta=other_meta, copy=False)


def _needs_only_unit(recipe: Recipe) -> bool:
    """Whether this is a quantity that is one plain column, with no mask or description to put back."""
    return _is_unmasked_quantity(recipe) and "__info__" not in recipe


def _plain_names(recipe: Recipe) -> Iterator[str]:
    """The names of the plain columns that a recipe refers to, at any depth."""
    from astropy.table import SerializedColumn

    for value in recipe.values():
        if isinstance(value, SerializedColumn):
            if "name" in value:
                yield value["name"]
            else:
                yield from _plain_names(value)


def _rebuild(name: str, recipe: Recipe, plain: Table) -> object:
    """Build one object from its plain columns.

    Astropy offers this only as the last step of reading a file, and its Parquet reader needs pandas and the whole
    file. So the columns are written to HDF5 in memory, with the recipe, and Astropy reads them back.
    """
    import h5py
    from astropy.table import MaskedColumn, Table

    if recipe["__class__"] == _MASKED_COLUMN_CLASS and "name" in recipe["data"]:
        # These may be many, and of types that HDF5 lacks.
        mask = plain[recipe["mask"]["name"]] if "mask" in recipe else None
        return MaskedColumn(plain[recipe["data"]["name"]], mask=mask, copy=False)
    columns = {column: plain[column] for column in _plain_names(recipe)}
    pieces = Table(columns, meta={_RECIPES_KEY: {name: recipe}}, copy=False)
    with h5py.File(io.BytesIO(), "w") as file:
        pieces.write(file, format="hdf5", path="table", serialize_meta=True)
        return Table.read(file, format="hdf5", path="table")[name]
