"""Reads cells that hold a measurement as people write it: 19.5, "19.5 ± 0.1", "19.52(3)" or ">20.1"."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.tables import values

NOT_SEEN = r"(upper|u)[-_ .]?(limit|lim|l)\.?|upper|limit|lim|non?[-_ ]?det(ection|ected)?|not detected|undetected|nd"
NO_MAGNITUDE = 90.0  # and above, such as 99 and 99.99

_FAINTEST = 40.0
_NUMBER = r"(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?"
_CELL = (
    r"^(?P<sign>[<>≥≤≳≲]?)=?\s*[~≈]?\s*(?P<value>-?\d+(?:[.,](?P<decimals>\d*))?(?:e[+-]?\d+)?)\s*"
    rf"(?:(?:±|\+/?-)\s*(?P<error>{_NUMBER})"
    r"|\(\s*(?P<last_digits>\d+)\s*\)"
    rf"|\(\s*±?\s*(?P<bracketed>{_NUMBER})\s*\)"
    rf"|\(?\+\s*(?P<plus>{_NUMBER})[\s/,]*-\s*(?P<minus>{_NUMBER})\)?)?"
    r"\s*(?:mag)?\s*(?:\(?(?P<system>ab|vega)\)?)?\s*(?:mag)?\s*(?:\(\d[- ]?(?:sigma|σ)\))?$"
)


@dataclass(frozen=True)
class Measured:
    """What each cell of a column says. A number that it lacks is NaN."""

    value: np.ndarray
    error: np.ndarray
    is_bound: np.ndarray  # it has a sign such as > or <
    is_below: np.ndarray  # that sign is <
    says_ab: np.ndarray
    says_vega: np.ndarray
    bad: np.ndarray  # it holds something that cannot be read


def no_numbers(count: int) -> np.ndarray:
    """A column of NaN that takes no memory, and so cannot be written to."""
    return np.broadcast_to(np.nan, count)


def is_among(numbers: np.ndarray, placeholders: tuple[float, ...]) -> np.ndarray:
    """Which numbers are one of these, or its negative, even after a trip through single precision."""
    with np.errstate(over="ignore"):
        return np.isin(np.abs(numbers).astype(np.float32), np.array(placeholders, np.float32))


def read_measured(column: values.Column, decimal_comma: bool = True) -> Measured:
    """Read a column of numbers, each of which may have an error, a sign of a limit, or a system."""
    value, bad = values.as_numbers(column, decimal_comma)
    cells = Measured(
        value=value,
        error=np.full(len(value), np.nan) if bad.any() else no_numbers(len(value)),
        is_bound=np.zeros(len(value), bool),
        is_below=np.zeros(len(value), bool),
        says_ab=np.zeros(len(value), bool),
        says_vega=np.zeros(len(value), bool),
        bad=bad,
    )
    rows = np.flatnonzero(bad)
    if rows.size:
        _read_written(pc.utf8_lower(values.meaningful_text(column.take(rows))), rows, cells, decimal_comma)
    return cells


def _read_written(text: values.Column, rows: np.ndarray, cells: Measured, decimal_comma: bool) -> None:
    """Fill in the `rows` whose cells, `text`, are more than a number."""
    parts = pc.extract_regex(text, _CELL)

    def part(name: str) -> values.Column:
        return pc.struct_field(parts, name)

    def number(name: str) -> np.ndarray:
        return values.as_numbers(values.as_text(part(name)), decimal_comma)[0]

    last_place = 10.0 ** -values.floats(pc.utf8_length(part("decimals")))
    error = np.fmax(number("error"), number("bracketed"))
    error = np.fmax(error, number("last_digits") * last_place)
    cells.error[rows] = np.fmax(error, (number("plus") + number("minus")) / 2)
    cells.value[rows] = number("value")
    cells.is_bound[rows] = values.matches(part("sign"), ".")
    cells.is_below[rows] = values.matches(part("sign"), "[<≤≲]")
    cells.says_ab[rows] = values.equals(part("system"), "ab")
    cells.says_vega[rows] = values.equals(part("system"), "vega")
    cells.bad[rows] = np.isnan(cells.value[rows]) & ~values.matches(text, f"^({NOT_SEEN})$")


def read_magnitudes(column: values.Column) -> Measured:
    """Read a column of apparent magnitudes. A placeholder such as 99 is no value, and an impossible one is bad."""
    cells = read_measured(column)
    mag = cells.value
    odd_rows = np.flatnonzero((mag <= 0) | (mag > _FAINTEST))
    odd = mag[odd_rows]
    is_placeholder = (odd >= NO_MAGNITUDE) | np.isin(odd.round(4), (0, -1, -99.999, *values.PLACEHOLDERS))
    cells.bad[odd_rows[~is_placeholder]] = True
    mag[odd_rows] = np.nan
    return cells


def read_errors(column: values.Column, decimal_comma: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Read errors such as 0.1, "± 0.1" or "(0.1)", and mark the cells that cannot be read.

    An error is infinite where its cell says so, or says that nothing was seen.
    """
    error, bad = values.as_numbers(column, decimal_comma)
    rows = np.flatnonzero(np.isnan(error) & values.present(column))
    if rows.size:
        text = pc.utf8_lower(values.meaningful_text(column.take(rows)))
        has_mark = values.matches(text, r"^[±+]|^\(.*[.,]")
        with_value = pc.binary_join_element_wise("0", pc.if_else(pa.array(has_mark), text, None), "")
        written = read_measured(with_value, decimal_comma).error
        is_endless = values.matches(text, rf"^(\+?inf(inity)?|∞|[<>]|{NOT_SEEN})$")
        error[rows] = np.where(is_endless, np.inf, written)
        bad[rows] &= np.isnan(error[rows])
    return error, bad


def encoded(column: values.Column) -> pa.DictionaryArray:
    """A column as its distinct cells and an index into them. Work on names and bands is then done once for each."""
    chunks = column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
    if not pa.types.is_dictionary(column.type):
        chunks = chunks.dictionary_encode()
    return chunks.chunk(0) if chunks.num_chunks == 1 else chunks.combine_chunks()


def with_cells(column: pa.DictionaryArray, cells: values.Column) -> pa.DictionaryArray:
    """An encoded column with new text for each of its distinct cells. Some may now be alike, or null."""
    recoded = encoded(cells)
    return pa.DictionaryArray.from_arrays(recoded.indices.take(column.indices), recoded.dictionary)


def distinct_cells(column: values.Column) -> tuple[np.ndarray, list[str | None]]:
    """Each cell as an index into a list of the distinct cells, and that list."""
    coded = encoded(column)
    cells = coded.dictionary.to_pylist()
    if not coded.null_count:
        return coded.indices.to_numpy(), cells
    return coded.indices.fill_null(len(cells)).to_numpy(), [*cells, None]
