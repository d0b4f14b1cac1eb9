"""The part of the sky that a user asks for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gwhostdb.errors import InputError
from gwhostdb.sky import healpix
from gwhostdb.sky.region import Region
from gwhostdb.sky.sphere import check_position

_EDGE_ORDER = 7  # of the HEALPix cells that outline a survey's edge
_FAIR_CONE_ARCSEC = 3600 * 5  # a cone this wide no longer favours the galaxy at its centre
_SMALL_MAP_DEG2 = 1.0
_FARTHEST_HOST_ARCSEC = 1460.0  # 70 kpc at 10 Mpc


class Extent(NamedTuple):
    """A region to mirror, and whether it is a fair sample of the sky."""

    region: Region
    targeted: bool  # it was drawn around chosen objects, so completeness cannot be measured from it


def cones_extent(ra: np.ndarray, dec: np.ndarray, radius_arcsec: np.ndarray) -> Extent:
    """The extent of cones around chosen positions."""
    return Extent(Region.from_cones(ra, dec, radius_arcsec), targeted=True)


def cone_extent(cone: Sequence[float]) -> Extent:
    """The extent of one cone, given as RA and Dec in degrees and the radius in arcseconds."""
    if len(cone) != 3:
        raise InputError(f"a cone is RA, Dec and a radius in arcseconds, not {len(cone)} numbers")
    check_position(*cone)
    ra, dec, radius_arcsec = (np.array([float(value)]) for value in cone)
    region = Region.from_cones(ra, dec, np.maximum(radius_arcsec, 1), detail=4)
    return Extent(region, targeted=bool(radius_arcsec[0] < _FAIR_CONE_ARCSEC))


def map_extent(region: Region, reach_arcsec: float) -> Extent:
    """The extent of a map's credible region.

    A host's centre can lie outside a small one, such as a notice's, so that is widened by the catalog's reach.
    """
    if region.area_deg2 >= _SMALL_MAP_DEG2:
        return Extent(region, targeted=False)
    order = healpix.order_wider_than(min(reach_arcsec, _FARTHEST_HOST_ARCSEC))
    return Extent(region.grown(order), targeted=True)


def north_of(dec_min: float) -> Region:
    """The cells whose centres lie north of a survey's edge."""
    if dec_min <= -90:
        return Region.all_sky()
    cells = np.arange(12 * 4**_EDGE_ORDER)
    _, dec = healpix.cell_to_radec(_EDGE_ORDER, cells)
    return Region.from_cells(_EDGE_ORDER, cells[dec >= dec_min])
