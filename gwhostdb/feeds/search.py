"""What a feed is asked for, and what it gives."""

import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gwhostdb.net.client import Client
from gwhostdb.settings import Settings
from gwhostdb.sky import healpix
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.sky.region import Region
from gwhostdb.tables.dates import to_mjd
from gwhostdb.transients.select import in_region, outside_reason

Record = dict[str, Any]  # a transient, as the service takes them

_WIDEST_ORDER, _FINEST_ORDER = 4, 9  # the cone around a cell of order 4 is within Fink's 5°
_FEW_CONES = 12


def mjd_now() -> float:
    return 40_587 + time.time() / 86_400


class SearchCone(NamedTuple):
    ra: float
    dec: float
    radius_arcsec: float
    order: int = 0
    cell: int = -1

    def owns(self, ra: np.ndarray, dec: np.ndarray) -> np.ndarray:
        """Cones overlap, and their cells do not."""
        return healpix.radec_to_hpx(ra, dec) >> healpix.shift(self.order) == self.cell


class Found(NamedTuple):
    """One step of a poll. Once its records are saved, `marks` are added to the search's `seen`."""

    records: list[Record]
    marks: Mapping[str, Any] = {}


@dataclass
class Search:
    """For one map, the objects first detected between two MJDs. It lasts from one poll to the next."""

    event: GWEvent
    settings: Settings
    first: float
    last: float
    is_background: bool = False
    seen: dict[str, Any] = field(default_factory=dict)  # it outlasts a restart, and a new map
    place_of: Callable[[str], Record | None] = lambda name: None  # of a transient that the event has
    # Each by the part that it speaks of, such as a cone or a file, so that the next poll replaces it.
    left_out: dict[Hashable, Counter[str]] = field(default_factory=dict)
    problems: dict[Hashable, str] = field(default_factory=dict)
    memo: dict[Hashable, Any] = field(default_factory=dict)  # the feed's own
    points_left_out: Counter[str] = field(default_factory=Counter)  # of all the replies so far

    @property
    def merger(self) -> float:
        return float(to_mjd(np.array(self.event.time)))

    @cached_property
    def cones(self) -> list[SearchCone]:
        """They cover the credible region, the likeliest first."""
        region, order = self.event.skymap.region(self.settings.level), _WIDEST_ORDER
        while order < _FINEST_ORDER and len(region.cells(order + 1)) <= _FEW_CONES:
            order += 1
        cells = sorted(
            region.cells(order).tolist(),
            key=lambda cell: -self.event.skymap.probability_in(Region.from_cells(order, [cell])),
        )
        radius = 1.01 * healpix.cell_radius_arcsec(order)
        return [
            SearchCone(float(ra), float(dec), radius, order, cell)
            for ra, dec, cell in zip(*healpix.cell_to_radec(order, np.array(cells)), cells, strict=True)
        ]

    def unwanted(self, ra: np.ndarray, dec: np.ndarray, first: np.ndarray, error: Any = 0) -> np.ndarray:
        """Why each object is not for this search, or "". `first` may be NaN."""
        outside = ~in_region(self.event.skymap, ra, dec, error + np.zeros(len(ra)), self.settings)
        faults = [outside, first < self.first, first > self.last]
        reasons = [outside_reason(self.settings), "first seen earlier", "first seen later"]
        return np.select(faults, reasons, "").astype(object)


class Feed(NamedTuple):
    """`poll` yields after each request, so that other events get their turns. It raises if the service fails."""

    title: str
    poll: Callable[[Search, Client], Iterator[Found]]
    check: Callable[[Client], str]  # asks a question whose answer is known, and says what it found
    url: str = ""  # none for files, whose one search spans candidates and background
