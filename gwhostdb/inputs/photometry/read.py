"""Reads photometry in any of its forms. The form is told from the content."""

import dataclasses
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.arrays import first_of_each
from gwhostdb.errors import InputError
from gwhostdb.inputs.photometry import fluxes, repeats
from gwhostdb.inputs.photometry.forms import atlas, nmma, packets, plain, replies, rubin, snana, tns, ztf
from gwhostdb.inputs.photometry.measurements import MEASUREMENTS, codes, with_columns
from gwhostdb.inputs.photometry.sheet import Sheet
from gwhostdb.inputs.photometry.source import Source
from gwhostdb.tables.files import label_of, open_file
from gwhostdb.tables.formats.packets import may_hold_packets
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.options import ReadOptions
from gwhostdb.tables.read import MAX_LIST_BYTES
from gwhostdb.transients.schema import POINTS, conformed
from gwhostdb.types import TableLike


class Layout(NamedTuple):
    """How tables are found in a source."""

    fits: Callable[[Source], bool]
    sheets: Callable[[Source], Iterator[Sheet]]


class Dialect(NamedTuple):
    """What a table's columns mean."""

    fits: Callable[[Sheet], bool]
    read: Callable[[Sheet], pa.Table]


# In each, the first that fits is taken, and the last takes anything.
LAYOUTS = (
    Layout(packets.fits, packets.sheets),
    Layout(lambda source: source.records == [], lambda source: iter(())),
    Layout(tns.fits, tns.sheets),
    Layout(replies.is_antares, replies.sheets_of_antares),
    Layout(replies.has_parts, replies.sheets_of_parts),
    Layout(ztf.is_service_file, ztf.sheets),
    Layout(snana.fits, snana.sheets),
    Layout(nmma.fits, nmma.sheets),
    Layout(lambda source: True, lambda source: iter([source.whole()])),
)
DIALECTS = (
    Dialect(ztf.has_forced, ztf.read_forced),
    Dialect(ztf.has_forced_magnitudes, ztf.read_forced_magnitudes),
    Dialect(ztf.has_alerts, ztf.read_alerts),
    Dialect(rubin.fits, rubin.read),
    Dialect(atlas.fits, atlas.read),
    Dialect(lambda sheet: True, plain.read),
)

_CURE = "give photometry a row for each point, and one column each of name, mjd, band, mag, mag_err and limit"


def read_photometry(
    sources: Sequence[TableLike], log: ReadLog, options: ReadOptions | None = None
) -> pa.Table:
    """The points of all the sources, in schema POINTS. Every row that is not among them is counted in `log`."""
    # The options that describe the list's own columns do not apply to photometry.
    options = dataclasses.replace(
        options or ReadOptions(), columns={}, header=(), ra_unit=None, date_only=None
    )
    parts = [MEASUREMENTS.append(pa.field("source", pa.string())).empty_table()]
    for number, source in enumerate(sources, start=1):
        parts += _measurements(source, f"photometry {number}", log, options)
    table = _with_positions(pa.concat_tables(parts).combine_chunks())
    for step in (repeats.one_for_each_exposure, fluxes.stacked, fluxes.as_magnitudes, repeats.without_copies):
        table = step(table, log)
    columns = {
        field.name: table[field.name].to_numpy() if field.type == pa.float64() else table[field.name]
        for field in table.schema
    }
    return conformed(columns, POINTS)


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


def _measurements(content: TableLike, label: str, log: ReadLog, options: ReadOptions) -> list[pa.Table]:
    name = label
    if isinstance(content, str | os.PathLike):
        label = label_of(content)
        name = re.sub(r"(?<=.)(\.[A-Za-z][A-Za-z\d]{0,7})+$", "", Path(label).name)
    own = ReadLog(label)
    try:
        with ExitStack() as stack:
            source = Source(content, name, own, options)
            if isinstance(content, str | os.PathLike | bytes):
                source.content = stack.enter_context(open_file(content, MAX_LIST_BYTES, label))
            sheets = next(layout for layout in LAYOUTS if layout.fits(source)).sheets(source)
            tables = [next(each for each in DIALECTS if each.fits(sheet)).read(sheet) for sheet in sheets]
        if own.bad_count and not any(map(len, tables)):
            raise InputError(f"no point could be read, such as {own.bad_rows[0]}", advice="mend those rows")
    except InputError as error:
        # The readers of tables advise options, and a position, that are meant for the list.
        if advice := re.search(r"; [^;]*(--column|--header|each with a position)[^;]*$", str(error)):
            raise InputError(f"{str(error)[: advice.start()]}", advice=f"{_CURE}") from error
        raise
    own.notes[:] = [re.sub(r" \(--column [^()]*\)$", "", note) for note in own.notes]
    log.absorb(own)
    return [table.append_column("source", pa.repeat(Path(label).name, len(table))) for table in tables]


def _with_positions(table: pa.Table) -> pa.Table:
    """A limit seldom has a position, so it takes the first that its object has."""
    ra, dec, name = table["ra"].to_numpy(), table["dec"].to_numpy(), codes(table["name"])[0]
    if (lacks := np.isnan(ra)).all() or not lacks.any():
        return table
    donor = np.where(lacks, first_of_each(name, lacks)[name], np.arange(len(table)))
    return with_columns(table, ra=ra[donor], dec=dec[donor])
