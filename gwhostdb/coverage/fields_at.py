"""Which places fell on a detector, and how deep the exposures there were."""

from typing import NamedTuple

import numpy as np

from gwhostdb.coverage.depths import has_depth
from gwhostdb.coverage.measure import SearchCoverage
from gwhostdb.sky.region import Region
from gwhostdb.sky.sphere import unit_vectors


class FieldsAt(NamedTuple):
    """What a search did at each of some places."""

    is_covered: np.ndarray
    limit: np.ndarray  # the deepest, in any band, of the exposures that rule anything out; NaN for none


def fields_at(coverage: SearchCoverage, ra: np.ndarray, dec: np.ndarray) -> FieldsAt:
    """Look these positions up in a search's fields."""
    vectors = unit_vectors(ra, dec)
    is_covered = np.zeros(len(ra), bool)
    limit = np.full(len(ra), np.nan)
    for instrument in coverage.search.instruments:
        is_useful = has_depth(instrument, coverage.light)
        deepest = np.full(len(instrument.fields), np.nan)
        np.fmax.at(deepest, instrument.field[is_useful], instrument.limit[is_useful])
        for place, field in instrument.fields.overlaps(vectors):
            is_covered[place] = True
            np.fmax.at(limit, place, deepest[field])
    return FieldsAt(is_covered, limit)


def area_within(coverage: SearchCoverage, region: Region) -> float:
    """The area, in deg², of the part of a region that a search covered."""
    skymap = coverage.context.skymap
    assert skymap is not None
    cells = coverage.cells
    points = np.random.default_rng(0).integers(cells.lo, cells.hi)
    is_inside = region.contains(points)
    is_covered = fields_at(coverage, *skymap.position_of(points[is_inside])).is_covered
    return float(cells.area_deg2[is_inside][is_covered].sum())
