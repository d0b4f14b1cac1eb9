"""How deep a list is, and how much denser it is than the standing rate of unrelated transients."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gwhostdb.model import chances
from gwhostdb.scoring.outlook import MapExpectations
from gwhostdb.settings import Settings
from gwhostdb.sky.sphere import SKY_DEG2
from gwhostdb.tables.values import equals, floats
from gwhostdb.transients.lists import TransientList

_LEVEL = 0.9  # rows are counted inside this credible region, which a search covers better than its outskirts
_DEPTH_PERCENTILE = 90
_FAINTER_BY_MAG = 0.5  # a row is set among those down to this much fainter than itself


def assumed_depth(settings: Settings) -> float:
    """The depth of the search, as the user states it or as is usual."""
    return settings.list_limit_mag if settings.limit_mag is None else settings.limit_mag


def depth_of(mags: np.ndarray, settings: Settings) -> float:
    """The depth of a list: the assumed one, unless its own magnitudes show that it is deeper.

    The percentile is rounded down, so that one faint row among others does not decide it.
    """
    known = mags[~np.isnan(mags)]
    if not len(known):
        return assumed_depth(settings)
    return max(assumed_depth(settings), float(np.percentile(known, _DEPTH_PERCENTILE, method="lower")))


@dataclass(frozen=True, eq=False)
class _Sample:
    """The candidates, or the background, inside the region."""

    is_member: np.ndarray  # for each row of the ranking
    depth: float
    days: float  # over which they were gathered


@dataclass(frozen=True, eq=False)
class Crowding:
    """Counts the rows of a ranking against the number that the model expects in its region."""

    expected: MapExpectations
    sky_share: float  # of the region
    candidates: _Sample
    background: _Sample

    @classmethod
    def of(
        cls, expected: MapExpectations, rows: pa.Table, chosen: TransientList, mags: np.ndarray
    ) -> Crowding:
        """Counts a ranking's candidates and its background. `mags` has each row's first magnitude, or NaN."""
        assert expected.skymap is not None
        settings = expected.settings
        is_candidate = equals(rows["role"], "candidate")
        inside = floats(rows["searched_prob"]) < _LEVEL
        candidates = _Sample(
            is_member=inside & is_candidate,
            depth=depth_of(mags[is_candidate], settings),
            days=min(chosen.days_after, settings.window_days),
        )
        background = _Sample(
            is_member=inside & ~is_candidate,
            depth=depth_of(mags[~is_candidate], settings),
            days=min(chosen.days_before, settings.background_days or np.inf),
        )
        return cls(expected, expected.skymap.region(_LEVEL).area_deg2 / SKY_DEG2, candidates, background)

    @property
    def depth(self) -> float:
        """The depth of the list of candidates."""
        return self.candidates.depth

    @property
    def depths_to_try(self) -> set[float]:
        """The assumed depth and the list's own. The one with the smaller ratio counts, so a list raises none."""
        return {assumed_depth(self.expected.settings), self.depth}

    def by_magnitude(self, mags: np.ndarray) -> np.ndarray:
        """How many times denser than expected the list is in rows about as bright as each, or brighter."""
        cut = np.where(np.isnan(mags), self.depth, mags + _FAINTER_BY_MAG)
        found = np.ones(len(mags))
        for sample in (self.candidates, self.background):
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
        for sample in (self.candidates, self.background):
            count = sample.is_member.sum() * self._share_brighter(cut, sample)
            found = max(found, float(self._over_expected(count - 1, cut, sample)))
        return found

    def _share_brighter(self, cut: np.ndarray, sample: _Sample) -> np.ndarray:
        """The chance that a row of this sample that has no magnitude is brighter than the cut."""
        brighter = self.expected.unrelated_brighter
        return np.minimum(brighter(cut) / brighter(sample.depth), 1)

    def _over_expected(self, count: np.ndarray, cut: np.ndarray, sample: _Sample) -> np.ndarray:
        return chances.crowding(count, self.sky_share * self.expected.unrelated_brighter(cut), sample.days)
