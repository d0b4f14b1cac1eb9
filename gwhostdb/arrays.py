"""Operations on groups and ranges of rows, which NumPy lacks."""

import dataclasses
from typing import Any, Self

import numpy as np


def first_of_each(group: np.ndarray, *preference: np.ndarray) -> np.ndarray:
    """Find the row of each group that sorts first, in the order of the groups.

    `group` holds integers that are not negative. The last key of `preference` counts most.
    """
    order = np.lexsort((*preference, group))
    starts_group = np.diff(group[order], prepend=-1) != 0
    return order[starts_group]


def runs(group: np.ndarray, value: np.ndarray, gap: float) -> np.ndarray:
    """Number the rows, with one number for those of a group whose values follow each other within `gap`."""
    order = np.lexsort((value, group))
    starts_group = np.diff(group[order], prepend=-1) != 0
    follows_gap = np.diff(value[order], prepend=-np.inf) > gap
    numbers = np.empty(len(order), np.int64)
    numbers[order] = np.cumsum(starts_group | follows_gap) - 1
    return numbers


def expand_ranges(lo: np.ndarray, hi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List every integer of each range [lo, hi), as an array of the ranges' indices and one of the integers.

    The ranges [5, 7) and [2, 3) give the indices 0, 0, 1 and the integers 5, 6, 2.
    """
    counts = hi - lo
    which_range = np.repeat(np.arange(len(lo)), counts)
    first_place = np.cumsum(counts) - counts  # where each range starts in the result
    return which_range, np.arange(len(which_range)) + (lo - first_place)[which_range]


@dataclasses.dataclass(frozen=True, eq=False)
class Columns:
    """A record of equally long arrays. Indexing one indexes every field."""

    def __getitem__(self, index: Any) -> Self:
        return type(self)(**{name: column[index] for name, column in vars(self).items()})

    def __len__(self) -> int:
        first_column = next(iter(vars(self).values()))
        return len(first_column)
