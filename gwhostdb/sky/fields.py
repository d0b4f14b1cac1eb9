"""Where one instrument pointed, and which points of the sky fell on its detectors."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gwhostdb.sky import healpix
from gwhostdb.sky.footprint import Footprint, field_axes, to_plane, to_sky
from gwhostdb.sky.region import Region
from gwhostdb.sky.sphere import chord

_PAIRS_AT_ONCE = 20_000  # few enough to stay in the processor's cache
_CONES_AT_ONCE = 10_000


class Overlaps(NamedTuple):
    """Pairs of a point and a field that holds it, as indices, in the order of the points."""

    point: np.ndarray
    field: np.ndarray


@dataclass(frozen=True, eq=False)
class Fields:
    """One footprint, placed on the sky any number of times. Angles are in degrees."""

    footprint: Footprint
    ra: np.ndarray
    dec: np.ndarray
    pos_angle: np.ndarray  # east of north

    def __len__(self) -> int:
        return len(self.ra)

    @cached_property
    def _axes(self) -> np.ndarray:
        return field_axes(self.ra, self.dec, self.pos_angle)

    @cached_property
    def _centres(self) -> Any:
        """A tree of the unit vectors of the fields' centres."""
        from scipy.spatial import KDTree

        return KDTree(self._axes[:, 2])

    @property
    def circle_deg2(self) -> float:
        """The area of the circle that holds one field."""
        return float(np.pi * np.degrees(chord(self.footprint.radius_deg * 3600)) ** 2)

    def outlines(self, polygon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The RA and Dec of a polygon of the footprint's plane, in every field: (fields, corners)."""
        return to_sky(self._axes, polygon)

    def surroundings(self) -> Region:
        """A region that holds every field, with a margin of up to a field's radius."""
        radius_arcsec = np.full(len(self), self.footprint.radius_deg * 3600)
        order = min(healpix.order_wider_than(radius_arcsec[0]) + 1, healpix.MAX_ORDER)
        parts = []
        for start in range(0, len(self), _CONES_AT_ONCE):
            some = slice(start, start + _CONES_AT_ONCE)
            _, cells = healpix.cone_cells(self.ra[some], self.dec[some], radius_arcsec[some], order)
            parts.append(Region.from_cells(order, cells))
        return Region.union(parts)

    def overlaps(self, vectors: np.ndarray) -> Iterator[Overlaps]:
        """Find the fields that hold each of these unit vectors. All the pairs of one point come in one batch."""
        from scipy.spatial import KDTree

        radius = float(chord(self.footprint.radius_deg * 3600))
        counts = self._centres.query_ball_point(vectors, radius, return_length=True)
        near = np.flatnonzero(counts)
        batch = np.cumsum(counts[near]) // _PAIRS_AT_ONCE
        for points in np.split(near, np.flatnonzero(np.diff(batch)) + 1):
            pairs = KDTree(vectors[points]).sparse_distance_matrix(
                self._centres, radius, output_type="ndarray"
            )
            point = points[pairs["i"]]
            field = pairs["j"]
            x, y = to_plane(self._axes.take(field, axis=0), vectors.take(point, axis=0))
            inside = np.flatnonzero(self.footprint.contains(x, y))
            inside = inside[np.argsort(point[inside])]
            if inside.size:
                yield Overlaps(point[inside], field[inside])
