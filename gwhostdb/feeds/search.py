"""What a feed is asked for, and what it gives."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.net.client import Client
from gwhostdb.settings import Settings
from gwhostdb.sky import healpix
from gwhostdb.sky.footprint import Footprint
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.sky.region import Region
from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.transients.reports import Observations
from gwhostdb.transients.select import in_region, outside_reason

_WIDEST_ORDER = 4  # the cone around such a cell is within Fink's 5°
_FINEST_ORDER = 9
_MJD_OF_1970 = 40_587
_SECONDS_IN_DAY = 86_400
_FEW_CONES = 12


def unix_to_mjd(unix_time: Any) -> Any:
    """Turns a Unix time, or an array of them, into an MJD."""
    return _MJD_OF_1970 + unix_time / _SECONDS_IN_DAY


def mjd_now() -> float:
    return unix_to_mjd(time.time())


class SearchCone(NamedTuple):
    """A cone to ask a broker about, and the HEALPix cell that it covers."""

    ra: float
    dec: float
    radius_arcsec: float
    order: int = 0
    cell: int = -1

    def owns(self, ra: np.ndarray, dec: np.ndarray) -> np.ndarray:
        """Marks the positions in its cell. Cones overlap, and their cells do not."""
        return healpix.radec_to_hpx(ra, dec) >> healpix.shift(self.order) == self.cell


class FoundPointings(NamedTuple):
    """All of one file's pointings that are for a search. They replace those that it gave earlier."""

    file_name: str
    rows: pa.Table  # with the schema `POINTINGS`
    footprints: Mapping[str, Footprint]  # that of its rows that name no instrument, if there is one


class Found(NamedTuple):
    """One step of a poll. Once its reports and points are saved, `marks` are added to the search's `seen`."""

    observations: Observations = Observations()
    marks: Mapping[str, Any] = {}
    withdrawn: Observations | None = None  # what the feed gave earlier, and now takes back
    pointings: Sequence[FoundPointings] = ()


@dataclass
class Search:
    """For one map, the objects first detected between two MJDs. It lasts from one poll to the next."""

    event: GWEvent
    settings: Settings
    first: float
    last: float
    is_background: bool = False
    seen: dict[str, Any] = field(default_factory=dict)  # it outlasts a restart, and a new map
    # Picks, from some identities, those that are names of the event's transients.
    reported: Callable[[Collection[str]], set[str]] = lambda identities: set()
    # Each by the part that it speaks of, such as a cone or a file, so that the next poll replaces it.
    left_out: dict[Hashable, Counter[str]] = field(default_factory=dict)
    problems: dict[Hashable, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)  # problems of the feed that do not touch this event
    memo: dict[Hashable, Any] = field(default_factory=dict)  # the feed's own
    points_left_out: Counter[str] = field(default_factory=Counter)  # of all the replies so far

    @property
    def merger(self) -> float:
        """The MJD of the merger."""
        return float(to_mjd(np.array(self.event.time)))

    @cached_property
    def cones(self) -> list[SearchCone]:
        """The cones that cover the credible region, the likeliest first."""
        region = self.event.skymap.region(self.settings.level)
        order = _WIDEST_ORDER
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

    def unwanted(
        self, ra: np.ndarray, dec: np.ndarray, first: np.ndarray, error: Any = 0, margin_days: float = 0
    ) -> np.ndarray:
        """Says why each object is not for this search, or "" if it is.

        `first` is the MJD of its first detection, or NaN. `error` is that of its position, in arcseconds.
        """
        is_inside = in_region(self.event.skymap, ra, dec, error + np.zeros(len(ra)), self.settings)
        faults = {
            outside_reason(self.settings): ~is_inside,
            "first seen earlier": first < self.first - margin_days,
            "first seen later": first > self.last + margin_days,
        }
        return np.select(list(faults.values()), list(faults), "").astype(object)


class Feed(NamedTuple):
    """A source of transients.

    `poll` yields after each request, so that other events get their turns. It raises if the service fails.
    """

    title: str
    poll: Callable[[Search, Client], Iterator[Found]]
    check: Callable[[Client], str]  # asks a question whose answer is known, and says what it found
    url: str = ""  # none for files, whose one search spans candidates and background
