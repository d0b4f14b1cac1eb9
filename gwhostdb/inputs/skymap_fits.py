"""Reads HEALPix FITS sky maps: multi-order or flat, NESTED or RING, with or without distance.

The table is streamed a chunk at a time, and equal pixels are joined as they come, so that a gzipped flat map of
50 million pixels never has to fit in memory.
"""

import operator
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import hpgeom
import numpy as np

from gwhostdb.errors import LimitError, first_line
from gwhostdb.inputs.map_meaning import (
    Pixels,
    as_event,
    check_frame,
    cleaned,
    in_order,
    listed_pixels,
    multi_order_pixels,
    not_a_map,
)
from gwhostdb.quiet import ignoring_warnings
from gwhostdb.sky import healpix
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.tables.files import OpenFile, cut_off, too_large
from gwhostdb.tables.formats.fits import cards_of

MAX_PIXELS = 12 * 4096**2
MAX_MAP_BYTES = 8_000_000_000

_MAX_ROW_BYTES = 200_000_000
_MAX_TRAILING_MB = 200
_CHUNK_PIXELS = 4**9
_BLOCK_BYTES = 2880
_CARD_BYTES = 80
_MAX_HEADER_BYTES = 1000 * _BLOCK_BYTES
_FITS_TYPES = {"L": "i1", "B": "u1", "A": "S1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8"}
_UNSIGNED = {"I": 2**15, "J": 2**31, "K": 2**63}
_PROBABILITY_NAMES = ("PROBDENSITY", "PROB", "PROBABILITY", "T", "TEMPERATURE")
_USED_NAMES = (*_PROBABILITY_NAMES, "UNIQ", "PIXEL", "DISTMU", "DISTSIGMA")


Header = dict[str, Any]  # by keyword


class _Chunk(NamedTuple):
    """Some rows of the table."""

    rows: np.ndarray  # as they are in the file
    values: np.ndarray  # (3, pixels): the probability, DISTMU and DISTSIGMA


def read_fits_map(file: OpenFile) -> GWEvent:
    """The map in the first table of a FITS file."""
    label = file.label
    primary = _next_header(file, is_first=True)
    header = _next_header(file, is_first=False)
    columns = _columns(header, label)
    probability = next((name for name in _PROBABILITY_NAMES if name in columns.names), None)
    ordering = str(header.get("ORDERING", "NUNIQ" if "UNIQ" in columns.names else "")).strip().upper()
    if probability is None or ordering not in ("NUNIQ", "NESTED", "NEST", "RING"):
        raise not_a_map(label, "it needs a PROB or PROBDENSITY column and an ORDERING card")
    keywords = primary | header
    check_frame(keywords, label)
    count = header["NAXIS2"] * int(np.prod(columns[probability].shape))
    _check_size(file, count, header["NAXIS2"], columns.itemsize)

    chunks = _chunks(file, header, columns, probability)
    if ordering == "NUNIQ" or "PIXEL" in columns.names:
        pixels = _listed_pixels(chunks, header, ordering, label)
    else:
        pixels = _all_pixels(chunks, count, ordering, label)
    _read_to_end(file)
    units = {
        name: str(header.get(f"TUNIT{columns.names.index(name) + 1}", "")) if name in columns.names else ""
        for name in (probability, "DISTMU", "DISTSIGMA")
    }
    flat_order = None if ordering == "NUNIQ" else _flat_order(header, count, label)
    return as_event(pixels, units, keywords, label, file.checksum(), flat_order)


def _check_size(file: OpenFile, n_pixels: int, n_rows: int, row_bytes: int) -> None:
    """Refuses a table that is past one of the limits, before any of it is read."""
    advice = "give its multi-order form"
    if n_pixels > MAX_PIXELS:
        raise LimitError(f"{file.label} is over the limit of {MAX_PIXELS:,} pixels", advice=advice)
    if n_rows * row_bytes > file.max_bytes:
        raise too_large(file.label, file.max_bytes)
    if row_bytes > _MAX_ROW_BYTES:
        raise LimitError(
            f"{file.label} has rows over the limit of {_MAX_ROW_BYTES / 1e6:.0f} MB", advice=advice
        )


def _read_to_end(file: OpenFile) -> None:
    """Reads what follows the table, because a gzip file's checksum is at its end."""
    for _ in range(_MAX_TRAILING_MB):
        if not file.stream.read(1_000_000):
            return
    raise LimitError(
        f"{file.label} is over the limit of {_MAX_TRAILING_MB} MB after its table",
        advice="give the map alone",
    )


def _next_header(file: OpenFile, is_first: bool) -> Header:
    """Reads the primary header, or after it the table's, and leaves the stream at its end."""
    from astropy.io import fits

    text = b""
    while not _has_end_card(text[-_BLOCK_BYTES:]):
        block = file.stream.read(_BLOCK_BYTES)
        if not is_first and not text and not block:
            raise not_a_map(file.label, "it has no table")
        if len(block) < _BLOCK_BYTES or len(text) > _MAX_HEADER_BYTES:
            raise cut_off(file.label, "its header does not end")
        text += block
    with ignoring_warnings():
        cards = cards_of(fits.Header.fromstring(text.decode("ascii", "replace")))
    if is_first and cards.get("NAXIS"):
        raise not_a_map(file.label, "it is an image")
    return cards


def _has_end_card(block: bytes) -> bool:
    return any(block.startswith(b"END     ", start) for start in range(0, len(block), _CARD_BYTES))


def _field(header: Header, number: int) -> tuple[str, str, tuple[int]]:
    """The name, NumPy type and shape of the table's column with this number."""
    form = re.match(r"(\d*)([A-Z])", header[f"TFORM{number}"].strip())
    if form is None:
        raise ValueError(f"TFORM{number}")
    repeat, letter = form.groups()
    name = str(header.get(f"TTYPE{number}", number)).strip().upper()
    is_unsigned = name in ("UNIQ", "PIXEL") and header.get(f"TZERO{number}") == _UNSIGNED.get(letter, 0)
    is_shifted = header.get(f"TZERO{number}", 0) and not is_unsigned
    if header.get(f"TSCAL{number}", 1) != 1 or is_shifted:
        raise ValueError(f"column {name} is scaled")
    return name, _FITS_TYPES[letter], (int(repeat or 1),)


def _columns(header: Header, label: str) -> Any:
    """The NumPy record type of the table's rows."""
    try:
        fields = [_field(header, number) for number in range(1, header["TFIELDS"] + 1)]
        columns = np.dtype(fields)
        used = [name for name, _, _ in fields if name in _USED_NAMES]
        shapes_differ = len({columns[name].shape for name in used}) > 1
        if shapes_differ or any(columns[name].base.kind == "S" for name in used):
            raise ValueError(f"{', '.join(used)} are not numbers, one of each per pixel")
        if not 0 < columns.itemsize == header["NAXIS1"] or operator.index(header["NAXIS2"]) <= 0:
            raise ValueError("NAXIS")
    except (KeyError, ValueError, TypeError, AttributeError) as error:
        raise not_a_map(label, f"its table cannot be read ({first_line(error)})") from error
    return columns


def _chunks(file: OpenFile, header: Header, columns: Any, probability: str) -> Iterator[_Chunk]:
    """Reads the table a piece at a time. `probability` is the name of that column."""
    per_row = int(np.prod(columns[probability].shape))
    step = max(min(_CHUNK_PIXELS // max(per_row, 1), _MAX_ROW_BYTES // columns.itemsize), 1)
    for start in range(0, header["NAXIS2"], step):
        size = min(step, header["NAXIS2"] - start) * columns.itemsize
        data = file.stream.read(size)
        if len(data) < size:
            raise cut_off(file.label, "it is shorter than its header says")
        rows = np.frombuffer(data, columns)
        values = np.full((3, len(rows) * per_row), np.nan)
        values[0] = rows[probability].ravel()
        if {"DISTMU", "DISTSIGMA"} <= set(columns.names):
            values[1] = rows["DISTMU"].ravel()
            values[2] = rows["DISTSIGMA"].ravel()
        yield _Chunk(rows, cleaned(values))


def _flat_order(header: Header, count: int, label: str) -> int:
    """The HEALPix order of a flat map, from its NSIDE card or else from its number of pixels."""
    size = 12 * header["NSIDE"] ** 2 if isinstance(header.get("NSIDE"), int) else count
    for order in range(healpix.MAX_ORDER + 1):
        if size == 12 * 4**order:
            return order
    raise not_a_map(label, f"{size:,} is not a number of HEALPix pixels")


def _listed_pixels(chunks: Iterator[_Chunk], header: Header, ordering: str, label: str) -> Pixels:
    """The pixels of a map whose rows say which pixel they are."""
    name = "UNIQ" if ordering == "NUNIQ" else "PIXEL"
    pieces = list(chunks)
    names = pieces[0].rows.dtype.names or ()
    if name not in names:
        raise not_a_map(label, "it has no UNIQ column")
    values = np.hstack([piece.values for piece in pieces])
    index = np.concatenate([piece.rows[name].ravel() for piece in pieces]).astype(np.int64)
    # FITS stores unsigned integers less half their range. Adding 2⁶³ would overflow, so that flips the sign bit.
    offset = int(header.get(f"TZERO{names.index(name) + 1}", 0))
    index = index ^ -offset if offset == 2**63 else index + offset
    if name == "UNIQ":
        return multi_order_pixels(index, values, label)
    order = _flat_order(header, 0, label)
    if not ((index >= 0) & (index < 12 * 4**order)).all():
        raise not_a_map(label, "its PIXEL column holds impossible pixels")
    cells = hpgeom.ring_to_nest(2**order, index) if ordering == "RING" else index
    return listed_pixels(np.full(len(index), order), cells, values)


def _all_pixels(chunks: Iterator[_Chunk], count: int, ordering: str, label: str) -> Pixels:
    """The pixels of a flat map. Most such maps are multi-order ones spelled out, so equal siblings are joined again."""
    order = _flat_order({}, count, label)
    pieces: Iterator[np.ndarray] = (chunk.values for chunk in chunks)
    if ordering == "RING":
        in_ring_order = np.hstack(list(pieces))
        pieces = iter([in_ring_order[:, hpgeom.nest_to_ring(2**order, np.arange(count))]])
    joined = []
    start = 0
    for values in pieces:
        joined += _join_siblings(start, order, values)
        start += values.shape[1]
    return in_order(
        np.hstack([part.lo for part in joined]),
        np.hstack([part.order for part in joined]),
        np.hstack([part.values for part in joined]),
    )


def _join_siblings(start: int, order: int, values: np.ndarray) -> list[Pixels]:
    """Replaces any four equal siblings by their parent, again and again. `values` are of the cells from `start` on."""
    done = []
    is_uniform = np.ones(values.shape[1], bool)  # the cell has one value throughout
    while True:
        is_final = is_uniform
        parent_is_uniform = np.zeros(0, bool)
        if order > 0 and start % 4 == 0 and len(is_uniform) % 4 == 0:
            parent_is_uniform = is_uniform[::4].copy()
            for sibling in (1, 2, 3):
                is_equal = (values[:, sibling::4] == values[:, ::4]).all(axis=0)
                parent_is_uniform &= is_uniform[sibling::4] & is_equal
            is_final = is_uniform & ~np.repeat(parent_is_uniform, 4)
        final = np.flatnonzero(is_final)
        orders = np.full(len(final), order, np.int8)
        done.append(Pixels((start + final) << healpix.shift(order), orders, values[:, final]))
        if not parent_is_uniform.any():
            return done
        start //= 4
        order -= 1
        values = values[:, ::4]
        is_uniform = parent_is_uniform
