"""The shape of an instrument's field of view, in the plane that touches the sphere where it points."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gwhostdb.errors import InputError
from gwhostdb.sky.sphere import unit_vectors, vector_to_radec

WIDEST_DEG = 75.0  # from the pointing to a corner; the tangent plane has no room for a hemisphere

_CIRCLE_CORNERS = 64
_MASK_PIXELS = 1024  # across a footprint, so that ZTF's are 26″ and DECam's 8″


def field_axes(ra: ArrayLike, dec: ArrayLike, pos_angle: ArrayLike = 0.0) -> np.ndarray:
    """Unit vectors along a field's x and y, and towards its centre: (..., 3 axes, 3).

    At a position angle of 0, x runs east and y north. A positive angle turns y from north towards east.
    """
    centre = unit_vectors(ra, dec)
    east = unit_vectors(np.add(ra, 90), np.zeros(np.shape(ra)))
    north = np.cross(centre, east)
    angle = np.radians(pos_angle)[..., None]
    x = east * np.cos(angle) - north * np.sin(angle)
    y = east * np.sin(angle) + north * np.cos(angle)
    return np.stack([x, y, centre], axis=-2)


def to_plane(axes: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The x and y, in degrees of the tangent plane, of unit vectors within 90° of their fields' centres."""
    x, y, up = np.einsum("...ij,...j->i...", axes, vectors)
    return np.degrees(x / up), np.degrees(y / up)


def to_sky(axes: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The RA and Dec of the same points of the plane, (points, 2), in each field: (..., points)."""
    return vector_to_radec(np.column_stack([np.radians(points), np.ones(len(points))]) @ axes)


def _in_plane(angle_deg: float) -> float:
    """How far from the centre of the tangent plane a point lies that is this angle from the pointing."""
    return float(np.degrees(np.tan(np.radians(angle_deg))))


@dataclass(frozen=True, eq=False)
class Footprint:
    """The detectors of an instrument, as polygons that may overlap.

    Each is an array of corners, (corners, 2), in degrees of the tangent plane: x to the east, and y to the north.
    """

    polygons: tuple[np.ndarray, ...]

    def __post_init__(self) -> None:
        is_well_formed = all(
            polygon.ndim == 2 and polygon.shape[1] == 2 and len(polygon) >= 3 and np.isfinite(polygon).all()
            for polygon in self.polygons
        )
        if not self.polygons or not is_well_formed or not np.ptp(self._corners, axis=0).all():
            raise InputError("a footprint has no area", advice="give polygons of three or more corners")
        if self.radius_deg > WIDEST_DEG:
            raise _too_wide()

    @classmethod
    def rectangle(cls, width_deg: float, height_deg: float) -> Footprint:
        """A rectangle whose height runs north."""
        if max(width_deg, height_deg) > 2 * WIDEST_DEG:
            raise _too_wide()
        half_size = [_in_plane(width_deg / 2), _in_plane(height_deg / 2)]
        return cls((np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) * half_size,))

    @classmethod
    def circle(cls, radius_deg: float) -> Footprint:
        """A circle, as a polygon of the same area."""
        if radius_deg > WIDEST_DEG:
            raise _too_wide()
        step = 2 * np.pi / _CIRCLE_CORNERS
        angles = step * np.arange(_CIRCLE_CORNERS)
        radius = _in_plane(radius_deg) * np.sqrt(step / np.sin(step))
        return cls((radius * np.column_stack([np.cos(angles), np.sin(angles)]),))

    @classmethod
    def from_sky(cls, polygons: Iterable[np.ndarray], ra: float = 0.0, dec: float = 0.0) -> Footprint:
        """From polygons of RA and Dec, (corners, 2), as they lie when the instrument points here with north up."""
        axes = field_axes(ra, dec)
        corners = [unit_vectors(*polygon.T) for polygon in polygons]
        if any((vectors @ axes[2] <= 0).any() for vectors in corners):
            raise _too_wide()
        return cls(tuple(np.column_stack(to_plane(axes, vectors)) for vectors in corners))

    @classmethod
    def from_json(cls, text: str) -> Footprint:
        """The footprint that `to_json` wrote."""
        try:
            polygons = tuple(np.array(polygon, float) for polygon in json.loads(text)["polygons"])
        except (KeyError, TypeError, ValueError):
            raise InputError(
                "that is not a footprint in JSON", advice='give {"polygons": [[[x, y], ...], ...]} in degrees'
            ) from None
        return cls(polygons)

    def to_json(self) -> str:
        """The footprint as text, from which `from_json` makes the same one."""
        return json.dumps({"polygons": [polygon.tolist() for polygon in self.polygons]})

    @cached_property
    def _corners(self) -> np.ndarray:
        return np.concatenate(self.polygons)

    @cached_property
    def radius_deg(self) -> float:
        """The angle from the pointing to the farthest corner."""
        return float(np.degrees(np.arctan(np.radians(np.hypot(*self._corners.T).max()))))

    def contains(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Whether each point of the plane is on a detector."""
        # The mask has an empty border, on which every point outside it falls.
        column, row = (np.clip(place + 1, 0, _MASK_PIXELS + 1).astype(int) for place in self._in_pixels(x, y))
        return self._mask[row, column]

    def _in_pixels(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Coordinates that run from 0 to `_MASK_PIXELS` across the box that holds the polygons."""
        left, bottom = self._corners.min(axis=0)
        x_scale, y_scale = _MASK_PIXELS / np.ptp(self._corners, axis=0)
        return (x - left) * x_scale, (y - bottom) * y_scale

    @cached_property
    def _mask(self) -> np.ndarray:
        """A picture of the detectors. Looking a point up in it takes as long for 189 chips as for one."""
        mask = np.zeros((_MASK_PIXELS, _MASK_PIXELS), bool)
        for polygon in self.polygons:
            _fill(mask, *self._in_pixels(*polygon.T))
        return np.pad(mask, 1)


def _fill(mask: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    """Set the pixels whose centres are inside a polygon: those with an odd number of its edges to their left."""
    rows = slice(int(y.min()), min(int(y.max()) + 1, _MASK_PIXELS))
    columns = slice(int(x.min()), min(int(x.max()) + 1, _MASK_PIXELS))
    row_y = np.arange(rows.start, rows.stop) + 0.5
    column_x = np.arange(columns.start, columns.stop) + 0.5
    inside = np.zeros((len(row_y), len(column_x)), bool)
    for x1, y1, x2, y2 in zip(x, y, np.roll(x, 1), np.roll(y, 1), strict=True):
        crossed = np.flatnonzero((y1 < row_y) != (y2 < row_y))
        if crossed.size:
            edge_x = x1 + (row_y[crossed] - y1) * (x2 - x1) / (y2 - y1)
            inside[crossed] ^= edge_x[:, None] < column_x
    mask[rows, columns] |= inside


def _too_wide() -> InputError:
    return InputError(
        f"a footprint reaches more than {WIDEST_DEG:g}° from its pointing", advice="give its size in degrees"
    )
