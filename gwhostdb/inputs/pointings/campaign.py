"""Reads all of a command's logs of pointings, and settles each instrument's footprint."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import InputError
from gwhostdb.inputs.pointings.footprints import built_in_name, footprints_for, instrument_key, read_footprint
from gwhostdb.inputs.pointings.read import read_pointings
from gwhostdb.inputs.pointings.schema import COMPLETED, POINTINGS
from gwhostdb.sky.footprint import Footprint
from gwhostdb.tables.files import label_of
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.options import ReadOptions
from gwhostdb.types import Footprints, Shape, TableLike

ANY_FILE = ""  # the name of a shape that was given with none


@dataclass(frozen=True)
class Campaign:
    """The pointings of any number of logs, with the footprints of the instruments that completed any."""

    pointings: pa.Table  # with the schema `POINTINGS`
    footprints: dict[str, Footprint]
    log: ReadLog


class _Given(NamedTuple):
    """A footprint that the user gave."""

    footprint: Footprint
    built_in: str | None  # its name, if it is one of ours


def read_campaign(
    sources: TableLike | Sequence[TableLike],
    shapes: Footprints | None = None,
    options: ReadOptions | None = None,
) -> Campaign:
    """Read one log or a list of them. `shapes` are the values of `--footprint`, or a dict of NAME to SHAPE.

    Rows that name no instrument get that of their built-in footprint, or else the name of their file.
    """
    log = ReadLog()
    given = {
        name: _Given(read_footprint(shape, log), built_in_name(str(shape)))
        for name, shape in shapes_by_name(shapes).items()
    }
    footprints = {name: each.footprint for name, each in given.items() if name != ANY_FILE}
    unused = {instrument_key(name): name for name in footprints}
    logs = _as_list(sources)

    tables = [POINTINGS.empty_table()]
    for source, label in zip(logs, _labels(logs), strict=True):
        name = next((name for name in given if _is_name_of_file(name, label)), ANY_FILE)
        instrument = ""
        if name in given:
            unused.pop(instrument_key(name), None)
            instrument = _instrument_for(given[name], label, footprints)
            footprints[instrument] = given[name].footprint
        table, own_log = read_pointings(source, options, label=label, instrument=instrument)
        tables.append(table)
        log.absorb(own_log)

    pointings = pa.concat_tables(tables)
    present = {instrument_key(name) for name in pc.unique(pointings["instrument"]).to_pylist()}
    for key in unused.keys() - present:
        log.warn(
            f"--footprint {unused[key]} names no instrument and no file of these pointings, so it has no effect."
        )
    completed = pointings.filter(pc.equal(pointings["status"], COMPLETED))
    return Campaign(
        pointings, footprints_for(pc.unique(completed["instrument"]).to_pylist(), footprints), log
    )


def _as_list(sources: Any) -> list[TableLike]:
    """A list of dicts is one table, and any other list holds several."""
    is_several = isinstance(sources, list | tuple) and not any(_is_row(each) for each in sources)
    return list(sources) if is_several else [sources]


def _is_row(item: Any) -> bool:
    """Whether this is one record, and not a dict of columns."""
    if isinstance(item, str):
        return item.lstrip().startswith("{")
    return isinstance(item, Mapping) and any(isinstance(cell, str | int | float) for cell in item.values())


def _labels(sources: list[TableLike]) -> list[str]:
    """The name of each file. Tables in memory are numbered if there are several."""
    labels = []
    for number, source in enumerate(sources, start=1):
        if isinstance(source, str | os.PathLike):
            labels.append(label_of(source))
        else:
            labels.append(f"table {number}" if len(sources) > 1 else "the table")
    return labels


def shapes_by_name(shapes: Footprints | None) -> dict[str, Shape]:
    """The shapes by the name that each was given."""
    if shapes is None:
        return {}
    if isinstance(shapes, Mapping):
        return {str(name): shape for name, shape in shapes.items()}
    named: dict[str, Shape] = {}
    for text in map(str, shapes if isinstance(shapes, list | tuple) else [shapes]):
        name, _, shape = (ANY_FILE, "", text) if Path(text).is_file() else text.rpartition("=")
        name = name.strip()
        if named.get(name, shape) != shape:
            raise InputError(
                f"--footprint gives two shapes for {name or 'rows that name no instrument'}",
                advice="give each instrument or file one, as NAME=SHAPE",
            )
        named[name] = shape
    return named


def _is_name_of_file(name: str, label: str) -> bool:
    """Whether a NAME is a file's path, its name, or that without its suffix."""
    path = Path(label)
    return name != ANY_FILE and (name in (path.name, path.stem) or Path(name).resolve() == path.resolve())


def _instrument_for(given: _Given, label: str, taken: Mapping[str, Footprint]) -> str:
    """The instrument of a file's rows that name none. It is never a name that stands for another shape."""
    shapes = {instrument_key(name): footprint for name, footprint in taken.items()}
    file_name = Path(label).name
    for name in (given.built_in, None if built_in_name(file_name) else file_name):
        if name and shapes.get(instrument_key(name), given.footprint) is given.footprint:
            return name
    return f"rows of {label}"
