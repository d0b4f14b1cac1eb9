"""Gives made-up counterparts their light, as the survey that found the background would have seen it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gwhostdb.arrays import Columns, expand_ranges
from gwhostdb.errors import InputError
from gwhostdb.inputs.templates import bank_for, read_bank
from gwhostdb.model.bank import Bank
from gwhostdb.model.prior import distance_prior
from gwhostdb.scoring import curves
from gwhostdb.settings import Population, Settings
from gwhostdb.sky import dust
from gwhostdb.sky.cosmology import distance_modulus
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.tables.time_scales import from_mjd, to_mjd
from gwhostdb.transients.lists import TransientList
from gwhostdb.transients.photometry import OwnedPoints
from gwhostdb.transients.schema import POINT, conformed

_TRIES = 200  # of a template, a delay and a cadence, for each counterpart
_DEPTH_PERCENTILE = 90
_FOLLOWED_DAYS = 2.0  # past the window, so that the last to be found has its second night too
_MAG_ERR = 0.1
_JUST_AFTER_DAYS = 1e-3  # a delay from merger to discovery that makes days count from the discovery


@dataclass(frozen=True, eq=False)
class _Sources(Columns):
    """Where the made-up counterparts are, as far as that affects their light."""

    distance_mpc: np.ndarray
    z: np.ndarray
    ebv: np.ndarray  # Galactic E(B−V)


@dataclass(frozen=True, eq=False)
class _Discoveries(Columns):
    """How each made-up counterpart is found."""

    template: np.ndarray  # its place in the bank
    real_point: np.ndarray  # the row of `cadences` that it copies: a real transient's first detection
    delay_days: np.ndarray  # since the merger
    mag: np.ndarray


@dataclass(frozen=True, eq=False)
class Survey:
    """A survey that looks at a counterpart when, and in the bands that, it looked at some real transient."""

    bank: Bank
    limit_mag: float
    population: Population
    settings: Settings
    cadences: curves.RawPoints  # the real transients' points, with days from each one's discovery
    first_detections: np.ndarray  # each real transient's, as a row of `cadences`

    @classmethod
    def of(cls, real: TransientList, population: Population, settings: Settings) -> Survey:
        """Take the cadences from real transients, and the depth too unless the population gives one."""
        delay = pa.array(np.full(len(real), _JUST_AFTER_DAYS))
        longer_window = settings.replace(window_days=settings.window_days + _FOLLOWED_DAYS)
        cadences = curves.raw_points(real.with_column("delay", delay), None, longer_window)
        first_detections = curves.first_rows(cadences)
        if not len(first_detections):
            raise InputError(
                "no real transient has a magnitude, which the kilonova model is tried against",
                advice="give a list that has",
            )
        limit_mag = population.limit_mag
        if not limit_mag:
            first_mags = cadences.points.mag[first_detections]
            limit_mag = round(float(np.percentile(first_mags, _DEPTH_PERCENTILE)), 1)
        bank = read_bank(population.light_curves) if population.light_curves else bank_for(settings)
        return cls(bank, limit_mag, population, settings, cadences, first_detections)

    @property
    def _last_day(self) -> float:
        """When the photometry ends, in days after the merger."""
        follow_up_days = _FOLLOWED_DAYS if self.population.follow_up_mag else 0.0
        return self.settings.window_days + follow_up_days

    def of_background(self, background: TransientList) -> TransientList:
        """Keep the background sources that were found within the survey's depth, each with a made-up merger."""
        background = curves.with_made_up_mergers(
            background, self.settings.window_days, self._last_day, self.settings
        )
        raw = curves.raw_points(background, None, self.settings)
        first = raw.points[curves.first_rows(raw)]
        return background.take(first.transient[first.mag <= self.limit_mag])

    def observed(
        self, made_up: TransientList, distance_mpc: np.ndarray, event: GWEvent, rng: np.random.Generator
    ) -> tuple[TransientList, np.ndarray]:
        """Give made-up counterparts a discovery and a light curve.

        Returns those that could be found, and for every one given, the chance that it is bright enough to be.
        """
        count = len(made_up)
        distance_mpc = np.nan_to_num(distance_mpc, nan=self.settings.max_distance_mpc)
        sources = _Sources(
            distance_mpc=distance_mpc,
            z=distance_prior(self.settings).cosmology.redshift(distance_mpc),
            ebv=dust.reddening(made_up["ra"], made_up["dec"]),
        )
        merger_mjd = to_mjd(np.array(event.time, "M8[ms]"))
        discoveries, chance_found = self._discover(sources, rng)
        columns = {
            "discovered": pa.array(from_mjd(merger_mjd + discoveries.delay_days)),
            "mag": pa.array(discoveries.mag),
            "mag_err": pa.repeat(_MAG_ERR, count),
            "band": self.cadences.band.take(discoveries.real_point),
            "points": self._light_curves(sources, discoveries, merger_mjd, rng),
            "until": pa.repeat(self._last_day, count),
        }
        for name, column in columns.items():
            made_up = made_up.with_column(name, column)
        return made_up.take(np.flatnonzero(chance_found)), chance_found

    def _measure(
        self,
        sources: _Sources,
        template: np.ndarray,
        wavelength: np.ndarray,
        day: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Apparent magnitudes, with dust and noise, at these wavelengths (Å) and days after the merger."""
        mag = self.bank.at(wavelength, day, sources.z, template) + distance_modulus(sources.distance_mpc)
        return mag + dust.extinction(sources.ebv, wavelength) + _MAG_ERR * rng.standard_normal(mag.shape)

    def _discover(self, sources: _Sources, rng: np.random.Generator) -> tuple[_Discoveries, np.ndarray]:
        """Try many ways to find each source. Returns the first that succeeds, and the share that do."""
        shape = (len(sources), _TRIES)
        template = rng.choice(len(self.bank.weights), shape, p=self.bank.weights)
        real_point = rng.choice(self.first_detections, shape)
        delay_days = self.settings.window_days * (1 - rng.random(shape))
        wavelength = self.cadences.points.wavelength[real_point]
        mag = self._measure(sources[:, None], template, wavelength, delay_days, rng)

        tries = _Discoveries(template, real_point, delay_days, mag)
        is_found = mag <= self.limit_mag
        first_success = np.argmax(is_found, axis=1)
        return tries[np.arange(len(sources)), first_success], is_found.mean(axis=1)

    def _visits(self, discoveries: _Discoveries) -> tuple[np.ndarray, np.ndarray]:
        """Pairs (source, row of `cadences`), for every usable point of the real transient that a source copies."""
        transient = self.cadences.points.transient
        usable = np.flatnonzero((self.cadences.reason == "") & ~self.cadences.is_listed)
        usable = usable[np.argsort(transient[usable], kind="stable")]
        copied = transient[discoveries.real_point]
        starts = np.searchsorted(transient[usable], copied, "left")
        ends = np.searchsorted(transient[usable], copied, "right")
        source, place = expand_ranges(starts, ends)
        return source, usable[place]

    def _light_curves(
        self, sources: _Sources, discoveries: _Discoveries, merger_mjd: np.ndarray, rng: np.random.Generator
    ) -> pa.ListArray:
        """Each source's detections and limits, as a list of `POINT`s that is null if there are none."""
        real = self.cadences.points
        source, visit = self._visits(discoveries)
        discovery = discoveries[source]
        since_discovery = real.day[visit] - real.day[discovery.real_point]
        day = discovery.delay_days + since_discovery

        mag = self._measure(sources[source], discovery.template, real.wavelength[visit], day, rng)
        mag = np.where(day > 0, mag, np.inf)
        mag = np.where(visit == discovery.real_point, discovery.mag, mag)
        depth = np.where(self.cadences.is_limit[visit], real.mag[visit], self.limit_mag)
        depth = np.where(since_discovery > 0, np.maximum(depth, self.population.follow_up_mag), depth)

        is_detected = (mag <= depth) & (since_discovery >= 0)
        # If the background reports no non-detections, neither may a counterpart.
        reports_limits = self.cadences.is_limit.any() or self.population.follow_up_mag > 0
        is_limit = reports_limits & (mag > depth)
        is_kept = (is_detected | is_limit) & (day <= self._last_day)

        columns = {
            "mjd": merger_mjd + day,
            "band": self.cadences.band.take(visit),
            "mag": pa.array(mag, mask=~is_detected),
            "mag_err": np.full(len(day), _MAG_ERR),
            "limit": depth,
        }
        points = conformed(columns, pa.schema(POINT)).to_struct_array().combine_chunks()
        return OwnedPoints(points, source).take(np.flatnonzero(is_kept)).as_column(len(sources))
