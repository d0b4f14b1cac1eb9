"""A position with an error circle or ellipse, as a sky map with no distances."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gwhostdb.sky import healpix
from gwhostdb.sky.skymap import SkyMap
from gwhostdb.sky.sphere import ARCSEC, chord, separation_and_bearing

_DIAMETER = 2.0  # of the unit sphere
_DIRECTIONS = np.linspace(0, np.pi / 2, 65)  # a quadrant, over which the ellipse is averaged
_COARSEST_ORDER = 2
# Out to each number of σ from the centre, the largest radius of a pixel in units of the narrower σ.
_PIXEL_RADII = ((3.5, 0.08), (5.5, 0.25), (10.0, 1.0))


@dataclass(frozen=True)
class ErrorEllipse:
    """An ellipse that holds a source with the chance `containment`. All angles are in degrees.

    The density is a Gaussian on the equal-area projection about its centre: for a circle, Fisher's distribution.
    """

    ra: float
    dec: float
    along: float  # the semi-axis that points along `angle`
    across: float
    angle: float  # from north through east
    containment: float

    @cached_property
    def _semi_axes(self) -> np.ndarray:
        """On the projection, where a point's distance from the centre is its chord."""
        return chord(np.array([self.along, self.across]) * 3600)

    @property
    def share_of_sky(self) -> float:
        """Its area over the whole sky's. The containment must be more than this."""
        return float(self._semi_axes.prod() / _DIAMETER**2)

    @cached_property
    def _edge_sigmas(self) -> float:
        """How many σ the edge is from the centre: 2.146 for a small ellipse that holds 90%."""
        from scipy.optimize import brentq

        along, across = self._semi_axes
        # The sky ends at the antipode, which is this many times as far off as the edge, in each direction.
        antipode = _DIAMETER / np.hypot(along * np.cos(_DIRECTIONS), across * np.sin(_DIRECTIONS))

        def excess(sigmas: float) -> float:
            within_edge = -np.expm1(-(sigmas**2) / 2)
            on_sky = -np.expm1(-((sigmas * antipode) ** 2) / 2).mean()
            return within_edge / on_sky - self.containment

        return brentq(excess, 1e-6, 10)

    @property
    def least_sigma(self) -> float:
        """The Gaussian's narrower width, in radians."""
        return float(self._semi_axes.min() / self._edge_sigmas)

    def sigmas_at(self, ra: np.ndarray, dec: np.ndarray) -> np.ndarray:
        """How many σ each position is from the centre."""
        sep_arcsec, bearing = separation_and_bearing(self.ra, self.dec, ra, dec)
        turn = np.radians(bearing - self.angle)
        along, across = self._semi_axes
        return self._edge_sigmas * chord(sep_arcsec) * np.hypot(np.cos(turn) / along, np.sin(turn) / across)


def map_of(ellipses: Sequence[ErrorEllipse], checksum: str) -> SkyMap:
    """The multi-order map of a source that is equally likely to belong to each of the ellipses."""
    lo, order, ra, dec = _pixels(ellipses)
    density = np.zeros(len(lo))
    for ellipse in ellipses:
        gaussian = np.exp(-(ellipse.sigmas_at(ra, dec) ** 2) / 2)
        density += gaussian / (gaussian @ healpix.cell_area_sr(order)) / len(ellipses)
    return SkyMap(lo, order, density, np.full(len(lo), np.inf), np.ones(len(lo)), checksum)


def _pixels(ellipses: Sequence[ErrorEllipse]) -> list[np.ndarray]:
    """Pixels that tile the sky, and are fine near the ellipses: their first index, order, RA and Dec, sorted."""
    by_order = []
    order = _COARSEST_ORDER
    cells = np.arange(12 * 4**order)
    while len(cells):
        ra, dec = healpix.cell_to_radec(order, cells)
        splits = np.any([_is_too_coarse(ellipse, order, ra, dec) for ellipse in ellipses], axis=0)
        lo = cells[~splits] << healpix.shift(order)
        by_order.append((lo, np.full(len(lo), order), ra[~splits], dec[~splits]))
        cells = (4 * cells[splits, None] + np.arange(4)).ravel()
        order += 1
    columns = [np.concatenate(parts) for parts in zip(*by_order, strict=True)]
    return [column[np.argsort(columns[0])] for column in columns]


def _is_too_coarse(ellipse: ErrorEllipse, order: int, ra: np.ndarray, dec: np.ndarray) -> np.ndarray:
    """Which of the cells with these centres are too large for how near they come to the ellipse's centre."""
    radius = healpix.cell_radius_arcsec(order) * ARCSEC / ellipse.least_sigma
    nearest = ellipse.sigmas_at(ra, dec) - radius
    return np.any([(nearest < reach) & (radius > largest) for reach, largest in _PIXEL_RADII], axis=0)
