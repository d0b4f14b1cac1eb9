"""How far a search could have seen a counterpart, at any place."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gwhostdb.arrays import Columns
from gwhostdb.coverage.search import Instrument, SearchedFields
from gwhostdb.model.detection import NO_REACH, SourceModel
from gwhostdb.sky import dust
from gwhostdb.sky.bands import band_named
from gwhostdb.sky.sphere import unit_vectors
from gwhostdb.tables.values import for_each

_EXPOSURES_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class Looks(Columns):
    """What was seen at some of a list of places."""

    place: np.ndarray  # its index in that list
    first_day: np.ndarray  # infinite if no exposure there has a time
    reach: np.ndarray  # (places, 2, templates); see model/detection.py

    @classmethod
    def joined(cls, parts: Iterable[Looks], n_templates: int) -> Looks:
        """The rows of several, end to end."""
        none = cls(np.zeros(0, int), np.zeros(0), np.zeros((0, 2, n_templates), np.float32))
        columns = zip(*(vars(part).values() for part in (none, *parts)), strict=True)
        return cls(*map(np.concatenate, columns))

    def best(self) -> Looks:
        """A row for each place, with its first look and its greatest reach. The rows must be in the order of place.

        Exposures are not independent trials: a source that is too faint for one is too faint for its twin.
        """
        starts = _starts_of_runs(self.place)
        if len(starts) == len(self):
            return self
        return Looks(
            self.place[starts],
            np.minimum.reduceat(self.first_day, starts),
            np.maximum.reduceat(self.reach, starts),
        )


def _starts_of_runs(values: np.ndarray) -> np.ndarray:
    """The first index of each run of equal values, none of which is negative."""
    return np.flatnonzero(np.diff(values, prepend=-1))


def has_depth(instrument: Instrument, light: SourceModel) -> np.ndarray:
    """Whether each exposure can rule this counterpart out: it has a limit, a time, and a band of known magnitude."""
    is_placed = for_each(instrument.band, lambda name: light.shines_in(band_named(name)), bool)
    return is_placed & ~np.isnan(instrument.limit) & (instrument.day >= light.first_day)


def _reach_of_fields(instrument: Instrument, light: SourceModel) -> np.ndarray:
    """The greatest reach of each field's exposures, with no dust: (fields, 2, templates)."""
    reach = np.full((len(instrument.fields), 2, len(light.weights)), NO_REACH, np.float32)
    wavelength = for_each(instrument.band, lambda name: band_named(name).wavelength, float)
    useful = np.flatnonzero(has_depth(instrument, light))
    for start in range(0, len(useful), _EXPOSURES_AT_ONCE):
        rows = useful[start : start + _EXPOSURES_AT_ONCE]
        each = instrument.limit[rows, None, None] - light.magnitudes(wavelength[rows], instrument.day[rows])
        starts = _starts_of_runs(instrument.field[rows])
        fields = instrument.field[rows[starts]]
        reach[fields] = np.maximum(reach[fields], np.maximum.reduceat(each, starts))
    return reach


class Depths:
    """A search, as it bears on one kind of counterpart."""

    def __init__(self, search: SearchedFields, light: SourceModel) -> None:
        self.light = light
        self._instruments = search.instruments
        self._first_days = [instrument.first_day for instrument in search.instruments]
        self._reaches = [_reach_of_fields(instrument, light) for instrument in search.instruments]

    def by_instrument(self, ra: np.ndarray, dec: np.ndarray) -> list[Looks]:
        """Each instrument's best looks at those of these places that it covered."""
        vectors = unit_vectors(ra, dec)
        ebv = dust.reddening(ra, dec)
        found = []
        for instrument, first_day, reach in zip(
            self._instruments, self._first_days, self._reaches, strict=True
        ):
            parts = []
            for place, field in instrument.fields.overlaps(vectors):
                dimmed = reach.take(field, axis=0)
                dimmed -= (ebv[place] * instrument.dust_ratio[field]).astype(np.float32)[:, None, None]
                parts.append(Looks(place, first_day[field], dimmed).best())
            found.append(Looks.joined(parts, len(self.light.weights)))
        return found

    def pooled(self, by_instrument: list[Looks]) -> Looks:
        """The best looks of all instruments together."""
        looks = Looks.joined(by_instrument, len(self.light.weights))
        return looks[np.argsort(looks.place, kind="stable")].best()

    def at(self, ra: np.ndarray, dec: np.ndarray) -> Looks:
        """The best looks at those of these places that any instrument covered."""
        return self.pooled(self.by_instrument(ra, dec))
