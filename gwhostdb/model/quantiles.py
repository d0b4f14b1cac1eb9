"""Distributions of distance, each held as its quantiles at the same even steps of a normal score.

A mean over one is then a sum with weights that all of them share, and few steps suffice for a smooth function.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtri

from gwhostdb.model.localisation import distance_slices

_FARTHEST_SCORE = 4.0
_LEAST_TAIL = 1e-12  # keeps a score finite, and within ±7.1
_ROW_STRIDE = 20.0  # wider than that range

# The values of DISTMU over DISTSIGMA at which the map's quantiles are tabulated, from −1,500 to 600,000.
_RATIOS = np.sinh(np.linspace(-8, 14, 881))


@dataclass(frozen=True)
class NormalScores:
    """Normal scores from −4 to 4, `step` apart."""

    step: float

    @cached_property
    def values(self) -> np.ndarray:
        return np.linspace(-_FARTHEST_SCORE, _FARTHEST_SCORE, round(2 * _FARTHEST_SCORE / self.step) + 1)

    @cached_property
    def weights(self) -> np.ndarray:
        """The share of a distribution that each score stands for. They sum to 1."""
        density = np.exp(-(self.values**2) / 2)
        return density / density.sum()

    def on_map(self, mu: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """The quantiles in Mpc of the map's own D² Normal, for a finite DISTMU and DISTSIGMA: (lines, scores)."""
        ratio = mu / sigma
        in_sigmas = [np.interp(ratio, _RATIOS, column) for column in _unit_quantiles(self).T]
        return np.column_stack(in_sigmas) * sigma[:, None]

    def of_nodes(self, distance: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The quantiles of rows of weighted distances, which are in any order: (rows, scores)."""
        order = np.argsort(distance, axis=1)
        distance = np.take_along_axis(distance, order, axis=1)
        shares = np.take_along_axis(weights, order, axis=1) / weights.sum(axis=1, keepdims=True)
        return self._interpolated(distance, np.cumsum(shares, axis=1) - shares / 2)

    def _interpolated(self, distance: np.ndarray, share_nearer: np.ndarray) -> np.ndarray:
        """Read the quantiles from cumulative distributions, one in each row."""
        scores = ndtri(np.clip(share_nearer, _LEAST_TAIL, 1 - _LEAST_TAIL))
        # The rows are laid end to end, so that one call serves them all.
        start = _ROW_STRIDE * np.arange(len(distance))[:, None]
        if not len(distance):
            return np.zeros((0, len(self.values)))
        return np.interp(start + self.values, (start + scores).ravel(), distance.ravel())


@cache
def _unit_quantiles(scores: NormalScores) -> np.ndarray:
    """The quantiles of D² Normal for a DISTSIGMA of 1, and each of `_RATIOS` as DISTMU."""
    edges, shares, _ = distance_slices(_RATIOS, np.ones(len(_RATIOS)))
    return scores._interpolated(edges, np.pad(np.cumsum(shares, axis=1), ((0, 0), (1, 0))))
