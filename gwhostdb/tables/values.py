"""Turns a column of any type into text or numbers, and says which cells it could not read."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Column: TypeAlias = pa.Array | pa.ChunkedArray

_NO_VALUE = pa.array(
    ["", "-", "--", "---", "—", "...", "null", "none", "nan", "na", "n/a", "#n/a", "nat", "?", "…", "\\n"]
)
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
# Such as 1,234,567.8.
_GROUPED = r"^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$"
_COULD_BE_THOUSANDS = r"^[+-]?[1-9]\d{0,2},\d{3}$"

_SPACES = " \t\n\r\0\u00a0\u2002\u2003\u2007\u2009\u200b\u202f\u3000\ufeff"
# A first value, then either an error or more values. A decimal comma is followed by digits alone.
_SEVERAL = r"^([^,;±]*\d[^,;±]*?)\s*(?:(?:±|\+/-|\+-|[;,]\s).*\d.*|[;,][^,;]*[.:/].*|(?:[;,][^,;]+){2,})$"

# Numbers that catalogs write for "no value".
PLACEHOLDERS = (-9.0, -9.9, -9.99, -99.0, -99.9, -99.99, -999.0, -999.9, -9999.0, -99999.0)


def is_numeric(column: Column) -> bool:
    return any(test(column.type) for test in (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal))


def as_text(column: Column) -> Column:
    """A column of any type as trimmed text, with null where the cell is empty."""
    try:
        text = pc.utf8_trim(column.cast(pa.string()), _SPACES)
    except pa.ArrowException:
        text = pa.array([None if cell is None else str(cell) for cell in column.to_pylist()], pa.string())
    return pc.if_else(pc.equal(text, _scalar("")), _NULL, text)


def meaningful_text(column: Column) -> Column:
    """Like `as_text`, but with plain minus signs and spaces, and null where the cell holds a word for "no value"."""
    text = as_text(column)
    if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        text = pc.replace_substring_regex(text, "[−–‐‑]", "-")
        text = pc.replace_substring_regex(text, r"\p{Zs}", " ")
    return pc.if_else(pc.is_in(pc.utf8_lower(text), _NO_VALUE), _NULL, text)


# On a few rows, making Arrow's values from Python's is most of the time.
_scalar = lru_cache(maxsize=256, typed=True)(pa.scalar)
_NULL = pa.scalar(None, pa.string())


@lru_cache(maxsize=64)
def _keys(keys: tuple[str, ...]) -> pa.Array:
    return pa.array(keys, pa.string())


def matches(text: Column, pattern: str) -> np.ndarray:
    """Which cells contain a regular expression. A null cell does not."""
    if text.null_count == len(text):  # compiling the pattern is most of the time on a few rows
        return np.zeros(len(text), bool)
    return np.asarray(pc.match_substring_regex(text, pattern).fill_null(_scalar(False)))


def equals(text: Column, value: str | bool) -> np.ndarray:
    """Which cells equal a value. A null cell does not."""
    return np.asarray(pc.coalesce(pc.equal(text, _scalar(value)), _scalar(False)))


def look_up(text: Column, table: Mapping[str, Any], default: Any) -> np.ndarray:
    """Each cell's entry in a small table, or `default` if it has none."""
    index = pc.coalesce(pc.index_in(text, _keys(tuple(table))), _scalar(len(table)))
    return np.array([*table.values(), default])[np.asarray(index)]


def for_each(texts: np.ndarray, function: Callable[[str], object], kind: type = object) -> np.ndarray:
    """Apply a function to an array of texts, calling it once for each distinct one."""
    encoded = pa.array(texts, pa.string()).dictionary_encode()
    results: np.ndarray = np.array([function(text) for text in encoded.dictionary.to_pylist()], kind)
    return results[encoded.indices.to_numpy()]


def present(column: Column) -> np.ndarray:
    """Which cells are not null."""
    return np.asarray(pc.is_valid(column))


def floats(column: Column) -> np.ndarray:
    """A writable copy as doubles, with NaN for null."""
    if pa.types.is_floating(column.type):
        if column.null_count == len(column):
            return np.full(len(column), np.nan)
        return column.to_numpy(zero_copy_only=False).astype(float)
    return np.require(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), requirements="W")


def as_numbers(column: Column, decimal_comma: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Read a column as numbers (NaN for none, or for infinity), and mark the cells that hold something else.

    Without `decimal_comma`, a cell like 1,234 could mean two things and counts as unreadable.
    """
    try:
        floats(column[:100])  # a cast takes long to fail in every row
        numbers = floats(column)
        bad = np.zeros(len(column), bool)
    except pa.ArrowException:
        numbers, bad = _parse_numbers(meaningful_text(column), decimal_comma)
    numbers[np.isinf(numbers)] = np.nan
    return numbers, bad


def _parse_numbers(text: Column, decimal_comma: bool) -> tuple[np.ndarray, np.ndarray]:
    """Do the work of `as_numbers` for text that Arrow cannot cast, because it has commas or words."""
    ambiguous = np.zeros(len(text), bool)
    if matches(text, ",").any():
        ambiguous = matches(text, _COULD_BE_THOUSANDS)
        has_thousands = matches(text, _GROUPED) & ~ambiguous
        without_commas = pc.replace_substring(text, ",", "")
        with_point = pc.replace_substring(text, ",", ".")
        text = pc.if_else(has_thousands, without_commas, with_point)
    is_number = matches(text, _NUMBER)
    if not decimal_comma:
        is_number = is_number & ~ambiguous
    numbers = floats(pc.if_else(is_number, text, None))
    is_infinite = matches(text, "(?i)^[+-]?inf(inity)?$")
    return numbers, present(text) & ~is_number & ~is_infinite


def first_value(column: Column) -> Column:
    """Cut cells such as "0.0098,0.0097" or "0.0098 ± 0.0001" down to their first value."""
    return pc.replace_substring_regex(meaningful_text(column), _SEVERAL, r"\1")
