"""Divides the sky into HEALPix cells that are fine wherever a field or the map needs them to be.

One random point stands for each cell. So the share of a map's pixel that a field overlaps is right on average,
however small the field, and a regular grid of chips cannot fall in step with the cells.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gwhostdb.arrays import Columns
from gwhostdb.sky import healpix
from gwhostdb.sky.fields import Fields
from gwhostdb.sky.region import Region
from gwhostdb.sky.skymap import SkyMap
from gwhostdb.sky.sphere import SKY_DEG2

_BASE_CELLS = 12
_CELLS_FOR_AREA = 100_000  # shared among the instruments
_PAIRS_FOR_AREA = 500_000  # of a cell and a field, for each instrument
_LEAST_CELLS_IN_FIELD = 4
_MOST_PROBABILITY_NEAR = 1.5e-5  # in a cell near fields that do not overlap
_MOST_PROBABILITY_ELSEWHERE = 5e-4
_USUAL_OVERLAP = 3.0  # fields at one place. Where there are more, their chip gaps are mostly filled.


@dataclass(frozen=True, eq=False)
class Cells(Columns):
    """Cells of mixed orders, each by its first order-29 index."""

    lo: np.ndarray
    order: np.ndarray

    @property
    def hi(self) -> np.ndarray:
        return self.lo + (1 << (2 * (healpix.MAX_ORDER - self.order)))

    @property
    def area_deg2(self) -> np.ndarray:
        return SKY_DEG2 / _BASE_CELLS / 4.0**self.order

    def probability(self, skymap: SkyMap) -> np.ndarray:
        """The map's probability in each."""
        return np.maximum(skymap.probability_below(self.hi) - skymap.probability_below(self.lo), 0)


Rule = Callable[[Cells], np.ndarray]  # which of some cells are too coarse


def divide_sky(rules: Sequence[Rule]) -> Cells:
    """Cells that tile the sky, in order, and that no rule finds too coarse."""
    lo = np.arange(_BASE_CELLS) << healpix.shift(0)
    finished = []
    for order in range(healpix.MAX_ORDER):
        cells = Cells(lo, np.full(len(lo), order))
        is_coarse = np.any([rule(cells) for rule in rules], axis=0)
        finished.append(cells[~is_coarse])
        lo = (lo[is_coarse, None] + (np.arange(4) << healpix.shift(order + 1))).ravel()
    finished.append(Cells(lo, np.full(len(lo), healpix.MAX_ORDER)))
    cells = Cells(
        np.concatenate([each.lo for each in finished]), np.concatenate([each.order for each in finished])
    )
    return cells[np.argsort(cells.lo)]


def rules_for(skymap: SkyMap, instruments: Sequence[Fields]) -> list[Rule]:
    """The rules under which the area and the probability in these fields are measured well."""
    surroundings = [fields.surroundings() for fields in instruments]
    near = Region.union(surroundings)
    overlap = sum(_mean_overlap(skymap, fields) for fields in instruments)
    most_near = _MOST_PROBABILITY_NEAR * np.sqrt(max(overlap / _USUAL_OVERLAP, 1))

    def holds_too_much(cells: Cells) -> np.ndarray:
        most = np.where(near.overlaps(cells.lo, cells.hi), most_near, _MOST_PROBABILITY_ELSEWHERE)
        return cells.probability(skymap) > most

    cells_each = _CELLS_FOR_AREA / max(len(instruments), 1)
    for_area = [_rule_for_area(*pair, cells_each) for pair in zip(instruments, surroundings, strict=True)]
    return [holds_too_much, *for_area]


def _mean_overlap(skymap: SkyMap, fields: Fields) -> float:
    """About how many fields lie near a point that is drawn from the map."""
    density_deg2 = skymap.at(fields.ra, fields.dec).density * 4 * np.pi / SKY_DEG2
    return float(np.minimum(density_deg2 * fields.circle_deg2, 1).sum())


def _rule_for_area(fields: Fields, surroundings: Region, n_cells: float) -> Rule:
    """The rule that divides the sky around one instrument's fields into about this many cells."""
    wanted_deg2 = max(surroundings.area_deg2 / n_cells, len(fields) * fields.circle_deg2 / _PAIRS_FOR_AREA)
    # Areas go in steps of four, so this limit gives cells within a factor of two of those wanted.
    most_deg2 = 2 * min(wanted_deg2, fields.circle_deg2 / _LEAST_CELLS_IN_FIELD)
    return lambda cells: (cells.area_deg2 > most_deg2) & surroundings.overlaps(cells.lo, cells.hi)
