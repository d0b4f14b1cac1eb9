"""A ranking's pointings in words, for the circular, and as a table, for the report."""

from typing import NamedTuple

import numpy as np

from gwhostdb.coverage.depths import has_depth
from gwhostdb.coverage.measure import Covered, SearchCoverage
from gwhostdb.coverage.search import Instrument
from gwhostdb.phrases import counted, percent, square_degrees
from gwhostdb.ranking.explanation import workings_of
from gwhostdb.results.summary import Ranking

_MOST_BANDS = 8


class CoverageRow(NamedTuple):
    """The figures of one instrument, or of all, as text. One that is not known is empty."""

    instrument: str
    n_pointings: str
    area_deg2: str
    p_covered: str
    p_detected: str
    p_covered_galaxies: str
    p_detected_galaxies: str


def coverage_rows(ranking: Ranking) -> list[CoverageRow]:
    """A row for each instrument, and one for all if there are several. There are none without pointings."""
    coverage = workings_of(ranking).coverage
    if coverage is None:
        return []
    knows_depth = [bool(has_depth(each, coverage.light).any()) for each in coverage.search.instruments]
    rows = [_row(*pair) for pair in zip(coverage.instruments, knows_depth, strict=True)]
    if len(rows) > 1:
        rows.append(_row(coverage.total, any(knows_depth)))
    return rows


def _row(covered: Covered, knows_depth: bool) -> CoverageRow:
    def share(value: float | None) -> str:
        return "" if value is None else f"{value:.3f}"

    return CoverageRow(
        instrument=covered.instrument,
        n_pointings=f"{covered.n_pointings:,}",
        area_deg2=square_degrees(covered.area_deg2),
        p_covered=share(covered.p_covered),
        p_detected=share(covered.p_detected if knows_depth else None),
        p_covered_galaxies=share(covered.p_covered_galaxies),
        p_detected_galaxies=share(covered.p_detected_galaxies if knows_depth else None),
    )


def of_own_search(ranking: Ranking) -> list[str]:
    """A heading, and a sentence on each of the team's own instruments. There are none if it observed nothing."""
    coverage = workings_of(ranking).own_coverage
    if coverage is None or not coverage.instruments:
        return []
    lines = ["We observed:"]
    for instrument, covered in zip(coverage.search.instruments, coverage.instruments, strict=True):
        lines.append(f"{instrument.name}: {_extent(covered)}{_times(instrument)}.{_limits(instrument)}")
    if len(coverage.instruments) > 1:
        lines.append(f"Together: {_extent(coverage.total)}.")
    return [*lines, *_of_detection(coverage)]


def _extent(covered: Covered) -> str:
    return (
        f"{counted(covered.n_pointings, 'pointing')} over {square_degrees(covered.area_deg2)} sq. deg. "
        f"and {percent(covered.p_covered)} of the map"
    )


def _times(instrument: Instrument) -> str:
    days = instrument.day[~np.isnan(instrument.day)]
    if not len(days):
        return ""
    first = f"{days.min():.2f}"
    last = f"{days.max():.2f}"
    span = f"at {first}" if first == last else f"from {first} to {last}"
    return f", {span} days after the event"


def _limits(instrument: Instrument) -> str:
    """The median limit in each band."""
    is_known = ~np.isnan(instrument.limit)
    parts = []
    for band in sorted(set(instrument.band[is_known]))[:_MOST_BANDS]:
        median = np.median(instrument.limit[is_known & (instrument.band == band)])
        parts.append(f"{median:.1f} in {band}" if band else f"{median:.1f} with no band")
    return f" Median 5-sigma limits (AB): {', '.join(parts)}." if parts else ""


def _of_detection(coverage: SearchCoverage) -> list[str]:
    total = coverage.total
    if not coverage.n_with_depth or total.p_detected is None or total.p_detected_galaxies is None:
        return []
    return [
        f"The chance that a kilonova was in these fields and brighter than a limit is {percent(total.p_detected)}, "
        f"or {percent(total.p_detected_galaxies)} weighted by galaxies."
    ]
