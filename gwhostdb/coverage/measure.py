"""The area and the probability that a search covered, and the chance that it would have detected the counterpart."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.coverage.cells import Cells, divide_sky, rules_for
from gwhostdb.coverage.chances import chance_at, expected_light
from gwhostdb.coverage.depths import Depths, Looks, has_depth
from gwhostdb.coverage.hosts import weighed_hosts
from gwhostdb.coverage.notes import notes_on
from gwhostdb.coverage.places import Places, places_of
from gwhostdb.coverage.search import SearchedFields
from gwhostdb.diagnostics import Diagnostic
from gwhostdb.model.detection import SourceModel
from gwhostdb.scoring.scene import Context
from gwhostdb.sky.footprint import Footprint
from gwhostdb.sky.region import Region

ALL = "all"


@dataclass(frozen=True)
class Covered:
    """The figures of one instrument, or of all together.

    The last three are None for a map with no distances, and those of detection for one with no merger time.
    """

    instrument: str
    n_pointings: int
    area_deg2: float
    p_covered: float
    p_detected: float | None
    p_covered_galaxies: float | None
    p_detected_galaxies: float | None


class Growth(NamedTuple):
    """The covered probability after each time at which it grew. Pointings with no time have no part in it."""

    days: np.ndarray  # since the merger
    p_covered: np.ndarray
    p_covered_galaxies: np.ndarray


@dataclass(frozen=True, eq=False)
class SearchCoverage:
    """What a search covered of one event's map."""

    instruments: list[Covered]
    total: Covered
    n_with_depth: (
        int  # the pointings that count for detection. With none, its chance is 0 for want of knowledge.
    )
    diagnostics: list[Diagnostic]
    search: SearchedFields  # the fields, and in `left_out` the rows that do not count
    growth: list[Growth]  # of each instrument, and last of all together
    # What the figures were made from.
    context: Context
    light: SourceModel
    cells: Cells


@dataclass
class _Sums:
    """Running sums over the places that one instrument, or any, covered. Pairs are plain, and weighted by galaxies."""

    area_deg2: float = 0.0
    detected: np.ndarray = field(default_factory=lambda: np.zeros(2))
    first_days: list[np.ndarray] = field(default_factory=list)
    covered: list[np.ndarray] = field(default_factory=list)  # (2, places), beside `first_days`

    def add(self, places: Places, looks: Looks, light: SourceModel | None) -> None:
        """Add some places. With no `light`, the chance of detection is not worked out."""
        weights = np.stack([places.plain[looks.place], places.weighted[looks.place]])
        self.area_deg2 += float(places.area_deg2[looks.place].sum())
        self.first_days.append(looks.first_day)
        self.covered.append(weights.sum(axis=2))
        if light is not None:
            self.detected += (weights * chance_at(places, looks, light)).sum(axis=(1, 2))

    def growth(self, totals: np.ndarray) -> Growth:
        """The covered probability against time, given what each of the two weights is to be divided by."""
        days, when = np.unique(np.concatenate(self.first_days), return_inverse=True)
        has_time = np.isfinite(days)
        shares = np.hstack(self.covered) / totals[:, None]
        plain, weighted = (np.cumsum(np.bincount(when, each, len(days)))[has_time] for each in shares)
        return Growth(days[has_time], plain, weighted)


def measure_coverage(
    context: Context,
    pointings: pa.Table,
    footprints: Mapping[str, Footprint],
    as_of: np.datetime64 | None = None,
    light: SourceModel | None = None,
    within: Region | None = None,
) -> SearchCoverage:
    """Measure a table of `POINTINGS` against the context's event, leaving out those after `as_of`.

    `footprints` are by instrument, and need not hold those that are built in. By default `light` is that of a ranking.
    Given `within`, the sky outside that region counts as not covered.
    """
    event = context.event
    assert event is not None
    search = SearchedFields.of(pointings, footprints, event.time, as_of)
    light = light or expected_light(context)
    cells = divide_sky(rules_for(event.skymap, [instrument.fields for instrument in search.instruments]))
    n_with_depth = sum(int(has_depth(instrument, light).sum()) for instrument in search.instruments)

    depths = Depths(search, light)
    detectable = light if n_with_depth and event.skymap.has_distance else None
    own_sums = [_Sums() for _ in search.instruments]
    # A lone instrument's figures are those of all.
    all_sums = own_sums[0] if len(own_sums) == 1 else _Sums()
    weighted_total = 0.0
    for places in weighted_places(context, cells, light):
        weighted_total += places.weighted.sum()
        by_instrument = depths.by_instrument(places.ra, places.dec)
        if within is not None:
            by_instrument = [looks[within.contains(places.hpx[looks.place])] for looks in by_instrument]
        for sums, looks in zip(own_sums, by_instrument, strict=True):
            sums.add(places, looks, detectable)
        if len(own_sums) != 1:
            all_sums.add(places, depths.pooled(by_instrument), detectable)

    # A map that was cut to a region holds less than 1, and does so when it is weighted too.
    totals = np.array([1.0, weighted_total / event.skymap.probability.sum()])
    instruments = [
        _figures(context, instrument.name, len(instrument.field), sums, totals)
        for instrument, sums in zip(search.instruments, own_sums, strict=True)
    ]
    total = _figures(context, ALL, search.n_pointings, all_sums, totals)
    return SearchCoverage(
        instruments=instruments,
        total=total,
        n_with_depth=n_with_depth,
        diagnostics=notes_on(context, search, light, total.p_covered),
        search=search,
        growth=[sums.growth(totals) for sums in (*own_sums, all_sums)],
        context=context,
        light=light,
        cells=cells,
    )


def weighted_places(context: Context, cells: Cells, light: SourceModel) -> Iterator[Places]:
    """The places of these cells, and the galaxies too if the map has the distances by which to weigh them."""
    assert context.skymap is not None
    hosts = weighed_hosts(context, light.scores) if context.skymap.has_distance else None
    return places_of(context, cells, hosts, light.scores)


def _figures(context: Context, name: str, n_pointings: int, sums: _Sums, totals: np.ndarray) -> Covered:
    event = context.event
    assert event is not None
    covered, covered_galaxies = np.minimum(np.hstack(sums.covered).sum(axis=1) / totals, 1).tolist()
    detected, detected_galaxies = np.minimum(sums.detected / totals, [covered, covered_galaxies]).tolist()
    has_distance = event.skymap.has_distance
    has_light = has_distance and event.time is not None
    return Covered(
        instrument=name,
        n_pointings=n_pointings,
        area_deg2=sums.area_deg2,
        p_covered=covered,
        p_detected=detected if has_light else None,
        p_covered_galaxies=covered_galaxies if has_distance else None,
        p_detected_galaxies=detected_galaxies if has_light else None,
    )
