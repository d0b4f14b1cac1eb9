"""The chance of detection over a grid of absolute magnitudes and rates of fading."""

import numpy as np

from gwhostdb.coverage.depths import Depths
from gwhostdb.coverage.measure import SearchCoverage, weighted_places
from gwhostdb.model.detection import FadingSource
from gwhostdb.sky.cosmology import distance_modulus


def detection_grid(
    coverage: SearchCoverage, abs_mags: np.ndarray, fades: np.ndarray, by_galaxies: bool
) -> np.ndarray:
    """`p_detected` for each rate of fading and each absolute magnitude at the merger: (fades, abs_mags).

    The magnitudes are in rising order and evenly spaced.
    """
    skymap = coverage.context.skymap
    assert skymap is not None
    light = FadingSource(0.0, tuple(fades))
    depths = Depths(coverage.search, light)
    step = abs_mags[1] - abs_mags[0]
    # The probability in the places whose faintest visible source is just fainter than each magnitude.
    in_bin = np.zeros((len(fades), len(abs_mags) + 1))
    total = 0.0
    for places in weighted_places(coverage.context, coverage.cells, light):
        weights = places.weighted if by_galaxies else places.plain
        total += weights.sum()
        looks = depths.at(places.ra, places.dec)
        looks = looks[places.has_distance[looks.place]]
        in_steps = ((distance_modulus(places.distance[looks.place]) + abs_mags[0]) / step).astype(np.float32)
        seen_weights = weights[looks.place].ravel()
        for row, reach in zip(in_bin, looks.reach[:, 0].T, strict=True):
            n_brighter = np.clip(reach[:, None] / np.float32(step) - in_steps + 1, 0, len(abs_mags))
            row += np.bincount(n_brighter.astype(np.intp).ravel(), seen_weights, len(row))
    at_least_so_faint = np.cumsum(in_bin[:, ::-1], axis=1)[:, ::-1]
    return at_least_so_faint[:, 1:] * skymap.probability.sum() / total
