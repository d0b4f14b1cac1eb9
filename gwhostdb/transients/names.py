"""What makes two spellings one name."""

import re

import numpy as np
import pyarrow as pa

from gwhostdb.tables.values import Column

# The groups are the prefix, which changes when the object is classified, and the designation, which does not.
IAU_NAME = r"^(?i:(AT|SN|TDE|FRB)?)\s*(\d{4}[A-Za-z]{1,4}|\d{8}[A-Za-z]{1,3}|\d{4})$"
FRB_NAME = r"^FRB\s*\d"

_IAU_NAME = re.compile(IAU_NAME)


def iau_designation(name: str) -> str | None:
    """The part of an IAU name that never changes: 2017gfo, for AT2017gfo. None for any other name."""
    match = _IAU_NAME.fullmatch(name)
    return match[2] if match else None


def identity_of(name: str) -> str:
    """What all the spellings of one name share: "2017gfo" for "AT 2017gfo" and "SN2017gfo"."""
    name = name.strip()
    return (iau_designation(name) or name).lower()


def standard_spelling(name: str) -> str:
    """An IAU name with no space after its prefix. Any other name is left as it is."""
    return _IAU_NAME.sub(r"\1\2", name)


def identities(names: Column) -> pa.Array:
    """The identity of each name in a column."""
    index, distinct = numbered(names)
    return pa.array([identity_of(name) for name in distinct.to_pylist()], pa.string()).take(index)


def numbered(column: Column) -> tuple[np.ndarray, pa.Array]:
    """Numbers the distinct values of a column from 0. Returns each row's number, and the values in that order."""
    whole = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    encoded = whole.dictionary_encode(null_encoding="encode")
    return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary
