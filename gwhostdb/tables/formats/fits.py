"""FITS tables, which `astropy.io.fits` parses.

`Table.read` is used only for a table with times, coordinates or other objects in it. With Astropy 8.0, it misses the
null of a scaled column: TNULL = -99 with TSCAL = 0.001 comes back as -0.099. It also works on all rows and columns at
once, and took 88 MB for a file of 68 MB. Other tables are sliced from the memory-mapped file, a batch at a time.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Generator, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from gwhostdb.errors import InputError, first_line
from gwhostdb.quiet import quietly
from gwhostdb.tables.batch import BATCH_ROWS, Batch, keywords_of
from gwhostdb.tables.files import OpenFile, cut_off
from gwhostdb.tables.formats import memory
from gwhostdb.tables.formats.memory import Part
from gwhostdb.tables.metadata import ColumnMetadata, frame_named, from_description
from gwhostdb.tables.reading import Reading

if TYPE_CHECKING:
    from astropy.io.fits import BinTableHDU, Column, HDUList, Header, TableHDU

_TIME_ORIGIN_KEYWORD = re.compile(r"M?JDREF[IF]?|DATEREF")


def cards_of(header: Header) -> dict[str, Any]:
    """The first value of each keyword that has a readable one."""
    from astropy.io import fits

    cards: dict[str, Any] = {}
    for card in header.cards:
        try:
            cards.setdefault(card.keyword, card.value)
        except fits.VerifyError:
            continue
    return cards


def read_fits(file: OpenFile, reading: Reading) -> Iterator[Batch]:
    """Read the table extensions of a FITS file that have the columns we need."""
    return quietly(_read_extensions(file, reading))


def _read_extensions(file: OpenFile, reading: Reading) -> Generator[Batch, None, None]:
    from astropy.io import fits

    with file.on_disk() as path:
        try:
            with fits.open(path, memmap=True, character_as_bytes=True) as hdus:
                parts = _tables_in(hdus, path.stat().st_size, file.label, reading)
                yield from memory.read_parts(parts, reading)
        except InputError:
            raise
        except (OSError, ValueError, TypeError, KeyError, fits.VerifyError) as error:
            raise cut_off(file.label, first_line(error)) from error


def _tables_in(hdus: HDUList, file_bytes: int, label: str, reading: Reading) -> list[Part]:
    """List a file's table extensions. A file that has none, or that ends inside one, is refused."""
    from astropy.io import fits

    parts = []
    for number, hdu in enumerate(hdus):
        if not isinstance(hdu, fits.BinTableHDU | fits.TableHDU):
            continue
        if file_bytes < hdu.fileinfo()["datLoc"] + hdu.size:
            raise cut_off(label, "it is shorter than its header says")
        cards = keywords_of(cards_of(hdus[0].header) | cards_of(hdu.header))
        parts.append(_as_part(hdu.name or f"extension {number}", hdu, cards, reading))
    if not parts:
        raise InputError(f"{label} is a FITS file with no table in it, or is cut off", advice="give a table")
    return parts


def _as_part(name: str, hdu: BinTableHDU | TableHDU, cards: Mapping[str, Any], reading: Reading) -> Part:
    """Describe one extension. Its rows are read now only if Astropy must rebuild objects from them."""
    stated = {column: _column_metadata(cards, number) for number, column in enumerate(hdu.columns.names, 1)}
    has_times = any(_TIME_ORIGIN_KEYWORD.fullmatch(keyword) for keyword in cards)
    if has_times or "BEGIN-ASTROPY-SERIALIZED-COLUMNS" in str(hdu.header.get("COMMENT", "")):
        return memory.whole_part(name, _read_with_objects(hdu, stated, cards, reading.log.label), reading)
    batches = functools.partial(_read_in_batches, hdu, stated, cards, reading)
    return Part(name, hdu.columns.names, cards["NAXIS2"], batches, stated)


def _column_metadata(cards: Mapping[str, Any], number: int) -> ColumnMetadata:
    """What the header says of the column with this number, counted from 1."""

    def first_card(*stems: str) -> str:
        for stem in stems:
            if f"{stem}{number}" in cards:
                return str(cards[f"{stem}{number}"])
        return ""

    metadata = ColumnMetadata(
        unit=first_card("TUNIT", "TCUNI"),
        ucd=first_card("TUCD", "TBUCD", "UCD__"),
        frame=frame_named(first_card("RADE"), first_card("EQUI")),
    )
    return metadata.over(from_description(first_card("TCOMM")))


def _read_with_objects(
    hdu: BinTableHDU | TableHDU, stated: Mapping[str, ColumnMetadata], cards: Mapping[str, Any], label: str
) -> Batch:
    """Read a whole extension with `Table.read`, which rebuilds its times and coordinates."""
    from astropy.table import Table

    whole = memory.as_batch(Table.read(hdu, astropy_native=True, unit_parse_strict="silent"), label)
    combined = {
        column: metadata.over(stated.get(column, ColumnMetadata()))
        for column, metadata in whole.stated.items()
    }
    return Batch(whole.table, whole.numbers, combined, cards)


def _read_in_batches(
    hdu: BinTableHDU | TableHDU,
    stated: Mapping[str, ColumnMetadata],
    cards: Mapping[str, Any],
    reading: Reading,
) -> Iterator[Batch]:
    """Read the wanted columns of an extension. One with no rows gives one empty batch."""
    columns = [hdu.columns[name] for name in reading.select(hdu.columns.names, stated)]
    total_rows = max(cards["NAXIS2"], 1)
    for start in range(0, total_rows, BATCH_ROWS):
        rows = hdu.data[start : start + BATCH_ROWS]
        arrays = {}
        for column in columns:
            values = rows[column.name]
            arrays[column.name] = memory.from_numpy(values, _null_mask(values, column))
        yield Batch(pa.table(arrays), start + 1 + np.arange(len(rows)), stated, cards)
        reading.progress((start + len(rows)) / total_rows)


def _null_mask(values: np.ndarray, column: Column) -> np.ndarray | None:
    """Mark the values that equal the column's TNULL, once that is scaled as they are. None if it has no TNULL."""
    if not isinstance(column.null, int) or values.dtype.kind not in "iuf":
        return None
    return values == column.null * (column.bscale or 1) + (column.bzero or 0)
