"""Reads photometry in any of its forms. The form is told from the content."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.arrays import first_of_each
from gwhostdb.errors import InputError
from gwhostdb.inputs.photometry import columns, repeats, significance, stacking
from gwhostdb.inputs.photometry.cells import encoded
from gwhostdb.inputs.photometry.forms import (
    atlas,
    nmma,
    packets,
    plain,
    replies,
    rubin,
    salt,
    snana,
    tns,
    ztf,
)
from gwhostdb.inputs.photometry.measurements import with_columns
from gwhostdb.inputs.photometry.sheet import Origin, Sheet
from gwhostdb.inputs.photometry.source import Source
from gwhostdb.inputs.photometry.systems import AB, VEGA
from gwhostdb.tables.files import label_of, open_file
from gwhostdb.tables.formats.packets import may_hold_packets
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.options import ReadOptions
from gwhostdb.tables.read import MAX_LIST_BYTES
from gwhostdb.transients.schema import POINTS
from gwhostdb.types import TableLike

_EXTENSIONS = re.compile(r"(?<=.)(\.[A-Za-z][A-Za-z\d]{0,7})+$")


class Layout(NamedTuple):
    """How tables are found in a source."""

    fits: Callable[[Source], bool]
    sheets: Callable[[Source], Iterator[Sheet]]


class Dialect(NamedTuple):
    """What a table's columns mean."""

    fits: Callable[[Sheet], bool]
    read: Callable[[Sheet], pa.Table]


# In each, the first that fits is taken. What none fits is a plain table.
LAYOUTS = (
    Layout(packets.fits, packets.sheets),
    Layout(tns.fits, tns.sheets),
    Layout(replies.is_antares, replies.sheets_of_antares),
    Layout(replies.has_parts, replies.sheets_of_parts),
    Layout(ztf.is_service_file, ztf.sheets),
    Layout(snana.fits, snana.sheets),
    Layout(salt.fits, salt.sheets),
    Layout(nmma.fits, nmma.sheets),
)
DIALECTS = (
    Dialect(ztf.has_forced, ztf.read_forced),
    Dialect(ztf.has_forced_magnitudes, ztf.read_forced_magnitudes),
    Dialect(ztf.has_alerts, ztf.read_alerts),
    Dialect(rubin.fits, rubin.read),
    Dialect(atlas.fits, atlas.read),
    Dialect(snana.has_fluxes, snana.read),
)


def read_photometry(
    sources: Sequence[TableLike], log: ReadLog, options: ReadOptions | None = None
) -> pa.Table:
    """The points of all the sources, in schema POINTS. Every row that is not among them is counted in `log`.

    Of the `options`, those that describe a list's own columns do not apply.
    """
    options = options or ReadOptions()
    columns.check_names(options.photometry_columns)
    origins = [_origin_of(source, index, options) for index, source in enumerate(sources)]
    parts = []
    for source, origin in zip(sources, origins, strict=True):
        parts += _read_source(source, origin)
        log.absorb(origin.log)
    _check_columns_were_met(origins, options)

    if not any(map(len, parts)):
        return POINTS.empty_table()
    table = _with_positions(pa.concat_tables(parts).unify_dictionaries().combine_chunks())
    table = repeats.one_for_each_exposure(table, log)
    table = stacking.stack_nights(table, log)
    table = significance.decide(table, log)
    table = repeats.without_copies(table.drop_columns(["flux", "flux_err"]), log)
    return _as_points(table, [Path(origin.log.label).name for origin in origins])


def carries_photometry(source: TableLike) -> bool:
    """Whether a list is a file of alert packets. A pipe is not looked into, since it can be read only once."""
    if not isinstance(source, bytes | str | os.PathLike):
        return False
    try:
        if not isinstance(source, bytes) and (source == "-" or not Path(source).is_file()):
            return False
        with open_file(source) as file:
            return may_hold_packets(file)
    except (InputError, OSError):  # the reader of lists will say what is wrong
        return False


def _origin_of(source: TableLike, index: int, options: ReadOptions) -> Origin:
    """A source's own log, and the name of its object: a file's name without its extensions, or else its label."""
    if not isinstance(source, str | os.PathLike):
        label = f"photometry {index + 1}"
        return Origin(index, ReadLog(label), options, object_name=label)
    label = label_of(source)
    return Origin(index, ReadLog(label), options, object_name=_EXTENSIONS.sub("", Path(label).name))


def _read_source(content: TableLike, origin: Origin) -> list[pa.Table]:
    """The measurements of each table in a source. One whose rows are all unreadable is refused."""
    log = origin.log
    if isinstance(content, str | os.PathLike | bytes):
        with open_file(content, MAX_LIST_BYTES, log.label) as file:
            tables = [_read_sheet(sheet) for sheet in _sheets_of(Source(file, origin))]
    else:
        tables = [_read_sheet(sheet) for sheet in _sheets_of(Source(content, origin))]
    if log.bad_count and not any(map(len, tables)):
        raise InputError(f"no point could be read, such as {log.bad_rows[0]}", advice="mend those rows")
    return tables


def _sheets_of(source: Source) -> Iterator[Sheet]:
    for layout in LAYOUTS:
        if layout.fits(source):
            return layout.sheets(source)
    is_empty_reply = source.records == []
    return iter([] if is_empty_reply else [source.as_table()])


def _read_sheet(sheet: Sheet) -> pa.Table:
    for dialect in DIALECTS:
        if dialect.fits(sheet):
            return dialect.read(sheet)
    return plain.read(sheet)


def _check_columns_were_met(origins: Sequence[Origin], options: ReadOptions) -> None:
    """Refuse a --column whose heading is in none of the files."""
    for ours, heading in options.photometry_columns.items():
        if origins and not any(ours in origin.columns_met for origin in origins):
            raise InputError(
                f"no table of photometry has the column {heading!r}, which --column gives for {ours}",
                advice="check its spelling",
            )


def _with_positions(table: pa.Table) -> pa.Table:
    """Give each point that has no position, as a limit seldom does, the first that its object has."""
    ra = table["ra"].to_numpy()
    lacks_position = np.isnan(ra)
    if lacks_position.all() or not lacks_position.any():
        return table
    object_index = np.unique(encoded(table["name"]).indices.to_numpy(), return_inverse=True)[1]
    first_placed = first_of_each(object_index, lacks_position)
    donor = np.where(lacks_position, first_placed[object_index], np.arange(len(table)))
    return with_columns(table, ra=ra[donor], dec=table["dec"].to_numpy()[donor])


def _as_points(table: pa.Table, source_names: list[str]) -> pa.Table:
    """The measurements in schema POINTS, with nulls in place of NaN, and in any field that no reader fills."""
    found = {name: table[name].cast(pa.string()) for name in ("name", "band")}
    for name in ("ra", "dec", "mjd", "mag", "mag_err", "limit", "given_mag"):
        found[name] = pa.array(table[name].to_numpy(), from_pandas=True)
    is_vega = pa.array(table["is_vega"].to_numpy(), mask=np.isnan(table["given_mag"].to_numpy()))
    found["given_system"] = pc.if_else(is_vega, VEGA, AB)
    found["source"] = pa.array(source_names, pa.string()).take(table["source"])
    arrays = [
        found[field.name] if field.name in found else pa.nulls(len(table), field.type) for field in POINTS
    ]
    return pa.table(arrays, schema=POINTS)
