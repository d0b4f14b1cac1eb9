"""Finds the positions of one list that lie close together."""

from typing import NamedTuple

import numpy as np

from gwhostdb.sky.sphere import chord, unit_vectors

# Any direction serves, but a grid of positions should not line up across it.
_AXIS = np.array([2.0, 3.0, 6.0]) / 7


class ClosePairs(NamedTuple):
    """The indices of the two positions of each pair, and the chord between them on the unit sphere."""

    one: np.ndarray
    other: np.ndarray
    chord: np.ndarray


def close_pairs(ra: np.ndarray, dec: np.ndarray, radius_arcsec: float, most_partners: int) -> ClosePairs:
    """Lists the pairs within a radius of each other, each once.

    The positions are sorted along one axis, and each is compared with those that follow it, as far as the radius or
    until it has `most_partners`. A k-d tree would do, but importing SciPy's takes longer than this search.
    """
    vectors = unit_vectors(ra, dec)
    height = vectors @ _AXIS
    order = np.argsort(height)
    vectors = vectors[order]
    height = np.append(height[order], np.inf)  # the last entry ends every search
    reach = chord(radius_arcsec)

    searching = np.arange(len(order))
    n_partners = np.zeros(len(order), int)
    found = [ClosePairs(searching[:0], searching[:0], height[:0])]
    step = 0
    while len(searching):
        step += 1
        searching = searching[height[searching + step] - height[searching] <= reach]
        distance = np.linalg.norm(vectors[searching + step] - vectors[searching], axis=1)
        is_close = distance <= reach
        matched = searching[is_close]
        found.append(ClosePairs(order[matched], order[matched + step], distance[is_close]))
        n_partners[matched] += 1
        searching = searching[n_partners[searching] < most_partners]
    return ClosePairs(*(np.concatenate(parts) for parts in zip(*found, strict=True)))
