"""How deep a list is, and how much denser it is than the standing rate of unrelated transients."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from gwhostdb.model import chances
from gwhostdb.scoring.outlook import MapExpectations
from gwhostdb.scoring.own_search import OwnSearch, found_by_search, search_limits
from gwhostdb.settings import Settings
from gwhostdb.sky.sphere import SKY_DEG2
from gwhostdb.tables.values import equals, floats
from gwhostdb.transients.lists import TransientList

LEVEL = 0.9  # rows are counted inside this credible region, which a search covers better than its outskirts
_DEPTH_PERCENTILE = 90
_FAINTER_BY_MAG = 0.5  # a row is set among those down to this much fainter than itself


def assumed_depth(settings: Settings) -> float:
    """The depth of the search, as the user states it or as is usual."""
    return settings.list_limit_mag if settings.limit_mag is None else settings.limit_mag


def search_depth(rows: pa.Table, settings: Settings, search: OwnSearch | None) -> float:
    """The depth of the search that found a ranking's candidates: its limits at their places, or the assumed one.

    The percentile is rounded up, since a row that is set among too few unrelated transients is overrated.
    """
    is_candidate = equals(rows["role"], "candidate")
    if search is None or not is_candidate.any():
        return assumed_depth(settings)
    limits = np.nan_to_num(search_limits(rows)[is_candidate], nan=assumed_depth(settings))
    return float(np.percentile(limits, _DEPTH_PERCENTILE, method="higher"))


def depth_of(mags: np.ndarray, stated: float) -> float:
    """The depth of a list: the stated one, unless its own magnitudes show that it is deeper.

    The percentile is rounded down, so that one faint row among others does not decide it.
    """
    known = mags[~np.isnan(mags)]
    if not len(known):
        return stated
    return max(stated, float(np.percentile(known, _DEPTH_PERCENTILE, method="lower")))


@dataclass(frozen=True, eq=False)
class _Sample:
    """The candidates, the background, or the candidates that the pointings found, inside the region."""

    is_member: np.ndarray  # for each row of the ranking
    area_deg2: float  # over which they were sought
    depth: float
    days: float  # over which they were gathered


@dataclass(frozen=True, eq=False)
class Crowding:
    """Counts the rows of a ranking against the number that the model expects in its region."""

    expected: MapExpectations
    stated_depth: float  # of the search
    depth: float  # of the list of candidates
    samples: list[_Sample]

    @classmethod
    def of(
        cls,
        expected: MapExpectations,
        rows: pa.Table,
        chosen: TransientList,
        mags: np.ndarray,
        search: OwnSearch | None,
    ) -> Crowding:
        """Counts a ranking's candidates and its background. `mags` has each row's first magnitude, or NaN."""
        assert expected.skymap is not None
        settings = expected.settings
        is_candidate = equals(rows["role"], "candidate")
        inside = floats(rows["searched_prob"]) < LEVEL
        area_deg2 = expected.skymap.region(LEVEL).area_deg2
        stated_depth = search_depth(rows, settings, search)
        candidates = _Sample(
            is_member=inside & is_candidate,
            area_deg2=area_deg2,
            depth=depth_of(mags[is_candidate], stated_depth),
            days=min(chosen.days_after, settings.window_days),
        )
        background = _Sample(
            is_member=inside & ~is_candidate,
            area_deg2=area_deg2,
            depth=depth_of(mags[~is_candidate], assumed_depth(settings)),
            days=min(chosen.days_before, settings.background_days or np.inf),
        )
        samples = [candidates, background]
        if search is not None:
            is_found = candidates.is_member & found_by_search(rows)
            samples.append(replace(candidates, is_member=is_found, area_deg2=search.inner_deg2))
        return cls(expected, stated_depth, candidates.depth, samples)

    @property
    def depths_to_try(self) -> set[float]:
        """The search's depth and the list's own. The one with the smaller ratio counts, so a list raises none."""
        return {self.stated_depth, self.depth}

    def by_magnitude(self, mags: np.ndarray) -> np.ndarray:
        """How many times denser than expected the list is in rows about as bright as each, or brighter."""
        cut = np.where(np.isnan(mags), self.depth, mags + _FAINTER_BY_MAG)
        found = np.ones(len(mags))
        for sample in self.samples:
            theirs = mags[sample.is_member]
            known = np.sort(theirs[~np.isnan(theirs)])
            count = np.searchsorted(known, cut, side="right")
            count = count + (len(theirs) - len(known)) * self._share_brighter(cut, sample)
            found = np.maximum(found, self._over_expected(count - sample.is_member, cut, sample))
        return found

    def overall(self) -> float:
        """How many times denser than expected the list is at its depth: one factor for all rows."""
        cut = np.array(self.depth)
        found = 1.0
        for sample in self.samples:
            count = sample.is_member.sum() * self._share_brighter(cut, sample)
            found = max(found, float(self._over_expected(count - 1, cut, sample)))
        return found

    def _share_brighter(self, cut: np.ndarray, sample: _Sample) -> np.ndarray:
        """The chance that a row of this sample that has no magnitude is brighter than the cut."""
        brighter = self.expected.unrelated_brighter
        return np.minimum(brighter(cut) / brighter(sample.depth), 1)

    def _over_expected(self, count: np.ndarray, cut: np.ndarray, sample: _Sample) -> np.ndarray:
        alive = sample.area_deg2 / SKY_DEG2 * self.expected.unrelated_brighter(cut)
        return chances.crowding(count, alive, sample.days)
