"""What is peculiar to ZTF's logs: fields that are given by number, and a row for each quadrant of a chip."""

from functools import cache
from typing import NamedTuple

import numpy as np

from gwhostdb.inputs.pointings.footprints import read_footprint
from gwhostdb.resources import data_path
from gwhostdb.sky import sphere
from gwhostdb.sky.footprint import field_axes, to_sky

QUADRANT = "ztf-quadrant"  # the instrument, and the built-in footprint, of such a row
QUADRANTS = 64
BANDS = {"1": "ztf_g", "2": "ztf_r", "3": "ztf_i"}  # by `fid`

# Where a chip's four quadrants lie from its centre, east and north in degrees, in the order of `rcid`.
_QUADRANT_OFFSETS = 0.433 * np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
_SAME_QUADRANT_ARCSEC = 500
_SAME_POINTING_ARCSEC = 300


class Placed(NamedTuple):
    """Where some footprints lie, in degrees."""

    ra: np.ndarray
    dec: np.ndarray
    pos_angle: np.ndarray


@cache
def _grid() -> np.ndarray:
    """ZTF's fixed fields, as rows of number, RA and Dec, in the order of their numbers."""
    return np.loadtxt(data_path("data/ztf_fields.csv"), delimiter=",", skiprows=1)


def field_centres(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The RA and Dec of fields of ZTF's grid. Both are NaN for a number that is none."""
    known, ra, dec = _grid().T
    place = np.minimum(np.searchsorted(known, numbers), len(known) - 1)
    is_known = known[place] == numbers
    return np.where(is_known, ra[place], np.nan), np.where(is_known, dec[place], np.nan)


def _quadrant_of(ra: np.ndarray, dec: np.ndarray, rcid: int) -> Placed:
    """Where one quadrant lies when the telescope points at these places. Away from the equator, it is turned."""
    chip, quadrant = divmod(rcid, len(_QUADRANT_OFFSETS))
    centre = read_footprint("ztf").polygons[chip].mean(axis=0) + _QUADRANT_OFFSETS[quadrant]
    just_above = centre + np.array([0, 0.01])
    both_ra, both_dec = to_sky(field_axes(ra, dec), np.array([centre, just_above]))
    _, up = sphere.separation_and_bearing(both_ra[:, 0], both_dec[:, 0], both_ra[:, 1], both_dec[:, 1])
    return Placed(both_ra[:, 0], both_dec[:, 0], up)


def _angles_on_grid(ra: np.ndarray, dec: np.ndarray, rcid: np.ndarray) -> np.ndarray:
    """The position angle of each row that lies where its quadrant of a fixed field does, and NaN for the others."""
    from scipy.spatial import KDTree

    _, grid_ra, grid_dec = _grid().T
    angles = np.full(len(ra), np.nan)
    for number in np.unique(rcid):
        rows = np.flatnonzero(rcid == number)
        quadrants = _quadrant_of(grid_ra, grid_dec, int(number))
        tree = KDTree(sphere.unit_vectors(quadrants.ra, quadrants.dec))
        apart, nearest = tree.query(sphere.unit_vectors(ra[rows], dec[rows]))
        is_there = apart < sphere.chord(_SAME_QUADRANT_ARCSEC)
        angles[rows[is_there]] = quadrants.pos_angle[nearest[is_there]]
    return angles


def as_quadrants(ra: np.ndarray, dec: np.ndarray, time: np.ndarray, rcid: np.ndarray) -> Placed | None:
    """Where each row's quadrant lies, if a log has a row for each quadrant. It is None if it has one for each exposure.

    Both kinds of log name a quadrant in `rcid`. The first shows itself by the quadrants' own positions, or by
    several rows at one time.
    """
    angles = _angles_on_grid(ra, dec, rcid)
    if np.isfinite(angles).mean() > 0.5:
        return Placed(ra, dec, np.nan_to_num(angles))

    by_time = np.argsort(time)
    one, following = by_time[:-1], by_time[1:]
    is_same_exposure = (time[one] == time[following]) & (rcid[one] != rcid[following])
    if 2 * is_same_exposure.sum() < len(time):
        return None
    apart = sphere.separation(ra[one], dec[one], ra[following], dec[following])
    if np.median(apart[is_same_exposure]) > _SAME_POINTING_ARCSEC:
        return Placed(ra, dec, np.nan_to_num(angles))

    placed = np.empty((3, len(ra)))
    for number in np.unique(rcid):
        rows = rcid == number
        placed[:, rows] = _quadrant_of(ra[rows], dec[rows], int(number))
    return Placed(*placed)
