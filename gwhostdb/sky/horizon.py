"""When it is dark at an observatory, and when targets stand high there, to 0.02°. Times are MJDs in UTC.

Astropy gives the sidereal time, the precession and the places of the Sun and the Moon. Its `AltAz` frame is avoided,
since that reads tables of the Earth's orientation and of leap seconds, downloads newer ones, and warns of dates beyond
them. Only settings that every thread shares can stop it. Here UTC stands for each time scale, which needs no table.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gwhostdb.arrays import Columns
from gwhostdb.errors import InputError
from gwhostdb.sky.sphere import unit_vectors

# The Sun's altitude at the end of each twilight.
NAUTICAL_DEG = -12.0
ASTRONOMICAL_DEG = -18.0

USABLE_DEG = 30.0  # the lowest altitude worth observing at
MINUTES_A_DAY = 1440

_EPHEMERIS_STEP_DAYS = 0.125  # the Sun and the Moon are slow to work out, and slow to move
_EARTH_RADIUS_KM = 6371.0
_TARGETS_AT_ONCE = 1000
_ROUNDING_MINUTES = 1e-4  # an MJD this little past a whole minute is that minute


class Site(NamedTuple):
    """An observatory. Its methods take an array of times."""

    latitude: float  # degrees
    longitude: float  # degrees east
    name: str = ""

    @classmethod
    def checked(cls, latitude: float, longitude: float) -> Site:
        """The site that a user gave. Raises InputError if it is not on the Earth."""
        if not (-90 <= latitude <= 90 and -180 <= longitude <= 360):
            raise InputError(
                f"--site is {latitude:g} {longitude:g}",
                advice="give the latitude, then the longitude, in degrees",
            )
        return cls(latitude, longitude)

    def zenith(self, mjd: np.ndarray) -> np.ndarray:
        """The zenith at each of some times within a few days, as unit vectors in the ICRS."""
        import astropy.units as u
        from astropy.coordinates import FK5, ICRS
        from astropy.time import Time

        times = Time(mjd, format="mjd", scale="ut1")
        sidereal_time = times.sidereal_time("mean", self.longitude * u.deg, model="IAU1982")
        equinox = Time(mjd.mean(), format="mjd", scale="tt")
        of_date = FK5(sidereal_time, self.latitude * u.deg, equinox=equinox)
        return of_date.transform_to(ICRS()).cartesian.xyz.value.T

    def sun_altitude(self, mjd: np.ndarray) -> np.ndarray:
        """The altitude of the Sun's centre, in degrees."""
        return 90 - _degrees_between(_seen_from_earth("sun", mjd), self.zenith(mjd))

    def night(self, now: float, sun_below_deg: float) -> Night | None:
        """The whole of the night that holds this time, or else of the next. None if the coming day has no darkness.

        A polar night is cut to a day on each side.
        """
        # From a day ago to two days ahead, so that the whole of either night is included.
        minutes = np.arange(-MINUTES_A_DAY, 2 * MINUTES_A_DAY)
        mjd = (_next_minute(now) + minutes) / MINUTES_A_DAY
        is_dark = self.sun_altitude(mjd) < sun_below_deg
        is_dark_soon = is_dark & (minutes >= 0) & (minutes < MINUTES_A_DAY)
        if not is_dark_soon.any():
            return None
        first_dark = is_dark_soon.argmax()
        night_number = np.cumsum(~is_dark)  # stays the same through an unbroken darkness
        is_that_night = is_dark & (night_number == night_number[first_dark])
        is_within_a_day = np.abs(minutes - minutes[first_dark]) <= MINUTES_A_DAY
        return Night(self, mjd[is_that_night & is_within_a_day])


@dataclass(frozen=True, eq=False)
class Windows(Columns):
    """When each of some targets is above `USABLE_DEG`. The times of a spell are NaN if there is no such spell."""

    best_time: np.ndarray  # when it is highest
    max_altitude: np.ndarray  # degrees
    moon_sep: np.ndarray  # degrees, at the best time
    moon_altitude: np.ndarray  # likewise
    # The unbroken spell that holds the best time.
    up_from: np.ndarray
    up_until: np.ndarray
    # In a long night a target may set and rise again. This is then its other spell.
    other_from: np.ndarray
    other_until: np.ndarray

    @property
    def is_up(self) -> np.ndarray:
        """Which targets have a window at all."""
        return ~np.isnan(self.up_from)


@dataclass(frozen=True, eq=False)
class Night:
    """An unbroken darkness at a site. Altitudes are in degrees, with no refraction."""

    site: Site
    mjd: np.ndarray  # each whole minute of it

    def left_at(self, now: float) -> Night:
        """The part that is still to come, at the time for which this night was found."""
        return Night(self.site, self.mjd[self.mjd >= _next_minute(now) / MINUTES_A_DAY])

    @cached_property
    def _zenith(self) -> np.ndarray:
        return self.site.zenith(self.mjd)

    @cached_property
    def _moon(self) -> np.ndarray:
        """The Moon as it is seen from the site, which is up to a degree from where the Earth's centre sees it."""
        return _seen_from_earth("moon", self.mjd) - _EARTH_RADIUS_KM * self._zenith

    @property
    def moon_altitude(self) -> np.ndarray:
        """The Moon's altitude at each minute."""
        return 90 - _degrees_between(self._moon, self._zenith)

    @property
    def moon_lit(self) -> float:
        """The share of the Moon's disc that is lit, in the middle of the night."""
        middle = len(self.mjd) // 2
        elongation = _degrees_between(self._moon[[middle]], _seen_from_earth("sun", self.mjd[[middle]]))
        return float(1 - np.cos(np.radians(elongation[0]))) / 2

    def altitude(self, ra: float, dec: float) -> np.ndarray:
        """One target's altitude at each minute."""
        return 90 - _degrees_between(unit_vectors(ra, dec), self._zenith)

    def windows(self, ra: np.ndarray, dec: np.ndarray) -> Windows:
        """The windows of targets at these positions, in degrees. The night must last no more than a day."""
        batches = np.array_split(unit_vectors(ra, dec), len(ra) // _TARGETS_AT_ONCE + 1)
        columns = zip(*(vars(self._windows_of(targets)).values() for targets in batches), strict=True)
        return Windows(*map(np.concatenate, columns))

    def _windows_of(self, targets: np.ndarray) -> Windows:
        sine_of_altitude = targets @ self._zenith.T  # (targets, minutes)
        best = sine_of_altitude.argmax(axis=1)
        is_up = sine_of_altitude >= np.sin(np.radians(USABLE_DEG))
        spell_number = np.cumsum(~is_up, axis=1, dtype=np.int16)  # stays the same while a target is up
        is_best_spell = spell_number == np.take_along_axis(spell_number, best[:, None], axis=1)
        up_from, up_until = self._first_and_last(is_up & is_best_spell)
        other_from, other_until = self._first_and_last(is_up & ~is_best_spell)
        return Windows(
            best_time=self.mjd[best],
            max_altitude=90 - _degrees_between(targets, self._zenith[best]),
            moon_sep=_degrees_between(targets, self._moon[best]),
            moon_altitude=self.moon_altitude[best],
            up_from=up_from,
            up_until=up_until,
            other_from=other_from,
            other_until=other_until,
        )

    def _first_and_last(self, is_marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last minute that each row marks, or NaN if it marks none."""
        has_any = is_marked.any(axis=1)
        first = self.mjd[is_marked.argmax(axis=1)]
        last = self.mjd[::-1][is_marked[:, ::-1].argmax(axis=1)]
        return np.where(has_any, first, np.nan), np.where(has_any, last, np.nan)


def _next_minute(mjd: float) -> float:
    """The first whole minute that is not before this time, counted from MJD 0."""
    return np.ceil(mjd * MINUTES_A_DAY - _ROUNDING_MINUTES)


def _degrees_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The angles between vectors of any length, which lie along the last axis."""
    lengths = np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1)
    cosine = (first * second).sum(axis=-1) / lengths
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))


def _seen_from_earth(body: str, mjd: np.ndarray) -> np.ndarray:
    """The "sun" or the "moon" at each of some rising times, as ICRS vectors in km from the Earth's centre."""
    from astropy.coordinates import get_body_barycentric
    from astropy.time import Time

    knots = np.arange(mjd[0], mjd[-1] + _EPHEMERIS_STEP_DAYS, _EPHEMERIS_STEP_DAYS)
    times = Time(knots, format="mjd", scale="tdb")
    there = get_body_barycentric(body, times, ephemeris="builtin")
    here = get_body_barycentric("earth", times, ephemeris="builtin")
    return np.column_stack([np.interp(mjd, knots, axis) for axis in (there - here).xyz.to_value("km")])
