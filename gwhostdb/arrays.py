"""Operations on groups and ranges of rows, which NumPy lacks."""

import numpy as np


def first_of_each(group: np.ndarray, *preference: np.ndarray) -> np.ndarray:
    """The row of each group that sorts first, in the order of the groups. The last key of `preference` counts most."""
    order = np.lexsort((*preference, group))
    return order[np.diff(group[order], prepend=-1) != 0]


def expand_ranges(lo: np.ndarray, hi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs (range's index, integer) for every integer of each range [lo, hi)."""
    counts = hi - lo
    owner = np.repeat(np.arange(len(lo)), counts)
    return owner, np.arange(len(owner)) + (lo - (np.cumsum(counts) - counts))[owner]
