"""A localisation: probability and distance on HEALPix pixels of mixed orders."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gwhostdb.sky import healpix
from gwhostdb.sky.region import Region


class MapValues(NamedTuple):
    """The map at some positions."""

    density: np.ndarray  # per steradian
    mu: np.ndarray  # DISTMU in Mpc; inf where there is no distance
    sigma: np.ndarray
    searched_prob: np.ndarray  # the probability in pixels at least as dense
    denser_prob: np.ndarray  # the probability in denser pixels: inside a credible level if below it


@dataclass(frozen=True, eq=False)
class SkyMap:
    """Where a merger was: a probability per steradian and a distance in each of some HEALPix pixels.

    The pixels do not overlap, and are sorted by their first order-29 index, `lo`. Sky left out has no probability.
    """

    lo: np.ndarray
    order: np.ndarray
    density: np.ndarray
    mu: np.ndarray
    sigma: np.ndarray
    checksum: str = ""  # of the file that it was read from

    @cached_property
    def hi(self) -> np.ndarray:
        """One past the last order-29 index of each pixel."""
        return self.lo + (1 << (2 * (healpix.MAX_ORDER - self.order.astype(np.int64))))

    @cached_property
    def probability(self) -> np.ndarray:
        """The probability in each pixel."""
        return self.density * healpix.cell_area_sr(self.order)

    @cached_property
    def has_distance(self) -> bool:
        """Whether any pixel has a distance."""
        return bool(np.isfinite(self.mu).any())

    @cached_property
    def blur_arcsec(self) -> float:
        """A position error above this is not small against the finest pixels."""
        return 0.05 * healpix.cell_radius_arcsec(int(self.order.max()))

    @cached_property
    def _levels(self) -> tuple[np.ndarray, np.ndarray]:
        """The negated densities in rising order, and the probability in all the pixels before each."""
        order = np.argsort(-self.density)
        return -self.density[order], np.minimum(np.append(0, np.cumsum(self.probability[order])), 1)

    def _probability_above(self, density: np.ndarray, *, inclusive: bool) -> np.ndarray:
        falling, cumulative = self._levels
        return cumulative[np.searchsorted(falling, -density, side="right" if inclusive else "left")]

    def searched_prob(self, density: np.ndarray) -> np.ndarray:
        """The probability in pixels at least this dense."""
        return self._probability_above(density, inclusive=True)

    def position_of(self, hpx: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """RA and Dec of points in the map's pixels."""
        return healpix.cell_to_radec(healpix.MAX_ORDER, hpx)

    def pixel_at(self, hpx: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pixel at each point, and whether there is one."""
        pixel = np.maximum(np.searchsorted(self.lo, hpx, side="right") - 1, 0)
        return pixel, (hpx >= self.lo[pixel]) & (hpx < self.hi[pixel])

    def at(self, ra: np.ndarray, dec: np.ndarray) -> MapValues:
        """The map's values at these positions, in degrees."""
        pixel, inside = self.pixel_at(healpix.radec_to_hpx(ra, dec))
        density = np.where(inside, self.density[pixel], 0.0)
        return MapValues(
            density,
            np.where(inside, self.mu[pixel], np.inf),
            self.sigma[pixel],
            self.searched_prob(density),
            self._probability_above(density, inclusive=False),
        )

    def region(self, level: float) -> Region:
        """The smallest area that holds this much probability."""
        inside = (self._probability_above(self.density, inclusive=False) < level) & (self.density > 0)
        return Region.from_ranges(self.lo[inside], self.hi[inside])

    @cached_property
    def _before(self) -> np.ndarray:
        """The probability in all the pixels before each."""
        return np.cumsum(self.probability) - self.probability

    def probability_below(self, hpx: np.ndarray) -> np.ndarray:
        """The probability at all smaller order-29 indices."""
        pixel = self.pixel_at(hpx)[0]
        passed = np.clip((hpx - self.lo[pixel]) / (self.hi[pixel] - self.lo[pixel]), 0, 1)
        return self._before[pixel] + self.probability[pixel] * passed

    def probability_in(self, region: Region) -> float:
        """The probability inside a region."""
        return float((self.probability_below(region.hi) - self.probability_below(region.lo)).sum())
