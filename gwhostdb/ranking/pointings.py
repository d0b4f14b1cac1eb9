"""What an event's pointings say to its ranking. docs/chances.md has the rules."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.coverage.fields_at import area_within, fields_at
from gwhostdb.coverage.measure import SearchCoverage, measure_coverage
from gwhostdb.diagnostics import Diagnostic, diagnostic
from gwhostdb.inputs.pointings.schema import COMPLETED
from gwhostdb.scoring import crowding, own_search
from gwhostdb.scoring.curves import listed_magnitudes
from gwhostdb.scoring.own_search import OwnSearch
from gwhostdb.scoring.scene import Context
from gwhostdb.sky.footprint import Footprint
from gwhostdb.tables.time_scales import DAY
from gwhostdb.tables.values import floats
from gwhostdb.transients.lists import TransientList

_WHOLE_LEVEL = 0.99  # a list that is cut to this credible region, or a wider one, is taken to lose nothing
_NAMED = 3  # candidates, in a note


@dataclass(frozen=True, eq=False)
class MeasuredPointings:
    """The coverage of an event's searches."""

    everyone: SearchCoverage  # of the team's own pointings and other teams' together
    own: SearchCoverage | None  # of those whose finds reach the list, if there are any
    search: OwnSearch | None  # what the models are told of those
    notes: list[Diagnostic]

    @classmethod
    def of(
        cls,
        context: Context,
        own: pa.Table,
        others: pa.Table | None,
        footprints: Mapping[str, Footprint],
        as_of: np.datetime64 | None,
    ) -> MeasuredPointings | None:
        """Measure two tables of `POINTINGS`. There is nothing to measure if both are empty."""
        limit_mag = context.settings.limit_mag
        n_without_limit = own["limit"].filter(pc.equal(own["status"], COMPLETED)).null_count
        if limit_mag is not None:
            own = own.set_column(own.column_names.index("limit"), "limit", own["limit"].fill_null(limit_mag))
        of_own = None
        search = None
        notes = []
        if own.num_rows:
            of_own = measure_coverage(context, own, footprints, as_of)
            listed = _as_listed(context, own, footprints, as_of, of_own)
            search = _own_search(listed)
            notes = [*_notes_on_depth(of_own, n_without_limit), *_notes_on_left_out(of_own, listed)]
        if others is None or not others.num_rows:
            return None if of_own is None else cls(of_own, of_own, search, notes)

        everyone = measure_coverage(context, pa.concat_tables([own, others]), footprints, as_of)
        n_others = everyone.total.n_pointings - (of_own.total.n_pointings if of_own else 0)
        if n_others:
            notes.append(diagnostic("others_pointings", count=n_others))
        return cls(everyone, of_own, search, notes)

    def marked(self, rows: pa.Table, chosen: TransientList) -> pa.Table:
        """The scored rows of a list, with what the team's own search did at each."""
        if self.own is None:
            return rows
        there = fields_at(self.own, chosen["ra"], chosen["dec"])
        mags = listed_magnitudes(chosen)
        if (
            "_first_mag" in rows.column_names
        ):  # a model that reads light curves also knows of their first points
            mags = np.where(np.isnan(mags), floats(rows["_first_mag"]), mags)
        return own_search.with_places(rows, there.is_covered, there.limit, mags)

    @property
    def summary(self) -> dict[str, Any]:
        """Its part of the `Summary`."""
        total = self.everyone.total
        figures = {
            "n_pointings": total.n_pointings,
            "area_deg2": total.area_deg2,
            "p_covered": total.p_covered,
            "p_covered_galaxies": total.p_covered_galaxies,
        }
        if self.search is None:
            return figures
        return figures | {"p_searched": self.search.p_covered, "p_seen": self.search.p_seen}

    def diagnostics(self, candidates: pa.Table) -> list[Diagnostic]:
        """The notes on the pointings, and on those of these marked rows that the search cannot have found."""
        if self.own is None or not self.own.total.n_pointings:
            return self.notes
        is_in_field = own_search.in_field(candidates)
        unexplained = {
            "outside_fields": ~is_in_field,
            "beyond_limits": is_in_field & ~own_search.found_by_search(candidates),
        }
        notes = list(self.notes)
        for code, is_such in unexplained.items():
            names = candidates["name"].filter(is_such)
            if len(names):
                notes.append(diagnostic(code, count=len(names), names=names[:_NAMED].to_pylist()))
        return notes


def _as_listed(
    context: Context,
    pointings: pa.Table,
    footprints: Mapping[str, Footprint],
    as_of: np.datetime64 | None,
    whole: SearchCoverage,
) -> SearchCoverage:
    """The `whole` search, less what a list leaves out: the days after its window, and the sky outside its region."""
    event = context.event
    settings = context.settings
    assert event is not None
    region = event.skymap.region(settings.level) if settings.level < _WHOLE_LEVEL else None
    is_late = any((instrument.day > settings.window_days).any() for instrument in whole.search.instruments)
    if region is None and not is_late:
        return whole
    if is_late:
        day = (pointings["time"].to_numpy() - event.time) / DAY
        pointings = pointings.filter(~(day > settings.window_days))
    return measure_coverage(context, pointings, footprints, as_of, whole.light, within=region)


def _own_search(coverage: SearchCoverage) -> OwnSearch:
    skymap = coverage.context.skymap
    assert skymap is not None
    total = coverage.total
    return OwnSearch(
        p_covered=total.p_covered if total.p_covered_galaxies is None else total.p_covered_galaxies,
        p_seen=total.p_detected_galaxies if coverage.n_with_depth else None,
        inner_deg2=area_within(coverage, skymap.region(crowding.LEVEL)),
    )


def _notes_on_depth(coverage: SearchCoverage, n_without_limit: int) -> list[Diagnostic]:
    """What `gwhostdb coverage` says of a search, and what became of `--limit-mag`."""
    limit_mag = coverage.context.settings.limit_mag
    notes = []
    for note in coverage.diagnostics:
        if note.code != "all_lack_depth":
            notes.append(note)
        elif limit_mag is None:  # in a ranking the chance of detection is then unknown, and not 0
            notes.append(diagnostic("some_lack_depth", **note.values))
    if limit_mag is not None and coverage.n_with_depth:
        notes.append(diagnostic("stated_limit", count=n_without_limit, depth=limit_mag))
    return notes


def _notes_on_left_out(whole: SearchCoverage, listed: SearchCoverage) -> list[Diagnostic]:
    """Counts the pointings that do not count at all, and those that are too late for the list."""
    notes = []
    if whole.search.left_out:
        notes.append(diagnostic("pointings_left_out", reasons=whole.search.left_out))
    n_late = whole.total.n_pointings - listed.total.n_pointings
    if n_late:
        days = whole.context.settings.window_days
        notes.append(diagnostic("pointings_after_window", count=n_late, days=days))
    return notes
