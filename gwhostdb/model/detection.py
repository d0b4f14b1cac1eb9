"""How far an exposure could have seen a counterpart, and the chance that one at some distance was seen.

A reach is the distance modulus at which a template is just as bright as an exposure's limit. The K-correction makes
it depend a little on the source's redshift, so it is kept at two, as (..., 2, templates), and read along the
straight line through them.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gwhostdb.errors import InputError
from gwhostdb.model.bank import DAYS
from gwhostdb.model.counterpart_light import Family
from gwhostdb.model.quantiles import NormalScores
from gwhostdb.sky import dust
from gwhostdb.sky.bands import Band
from gwhostdb.sky.cosmology import Cosmology, distance_modulus

NO_REACH = -1000.0  # of an exposure that could have seen nothing

_TEMPLATE_WAVELENGTHS = (3000.0, 11_000.0)  # Å
# A over E(B−V) in the bands that lie beyond the dust law's table (Schlafly & Finkbeiner 2011).
_INFRARED_DUST = {"J": 0.82, "H": 0.52, "K": 0.35}
_SHARPEST_MAG = 1e-6
_ABS_MAG_RANGE = (-35.0, 0.0)
_FASTEST_FADE = 100.0  # mag a day


def dust_ratio(band: Band) -> float:
    """The extinction in a band over E(B−V). It is NaN for a band that cannot be placed."""
    if band.letter in _INFRARED_DUST:
        return _INFRARED_DUST[band.letter]
    if not band.letter:
        return np.nan
    return float(dust.extinction(np.array(1.0), np.array(band.wavelength)))


class SourceModel(ABC):
    """The counterpart that was searched for: templates, each with a weight and a scatter in luminosity."""

    first_day = 0.0  # an earlier exposure rules nothing out

    @property
    @abstractmethod
    def weights(self) -> np.ndarray:
        """Each template's share. They sum to 1."""

    @property
    @abstractmethod
    def scatter_mag(self) -> np.ndarray:
        """The Gaussian spread of each template's luminosity."""

    @abstractmethod
    def shines_in(self, band: Band) -> bool:
        """Whether its magnitude in this band is known."""

    @abstractmethod
    def magnitudes(self, wavelength: np.ndarray, day: np.ndarray) -> np.ndarray:
        """The observed magnitude less the distance modulus, with no dust: (exposures, 2, templates)."""

    def between_redshifts(self, distance_mpc: np.ndarray) -> np.ndarray:
        """Where these distances lie on the line from the first redshift, at 0, to the second, at 1."""
        return np.zeros(distance_mpc.shape)

    @property
    def scores(self) -> NormalScores:
        """Steps in distance that are fine enough to follow the chance of detection as it falls from 1 to 0."""
        return NormalScores(step=1.0 if self.scatter_mag.min() >= 0.6 else 0.125)

    def chance(self, reach: np.ndarray, distance_mpc: np.ndarray, are_quantiles: bool = False) -> np.ndarray:
        """The chance of detection at each place's distances, (places, n), given the greatest reach there.

        Distances that `are_quantiles` each stand for a slice of their sight line, which a sharp limit cuts in two.
        """
        modulus = distance_modulus(distance_mpc).astype(np.float32)
        along = self.between_redshifts(distance_mpc).astype(np.float32)
        blur = np.full_like(modulus, _SHARPEST_MAG)
        if are_quantiles:
            blur = np.maximum(blur, np.gradient(modulus, axis=1) / 2)
        scatter = self.scatter_mag.astype(np.float32)
        weights = self.weights.astype(np.float32)
        nearer = reach[:, 0]
        change = reach[:, 1] - nearer

        chance = np.empty(modulus.shape)
        for step in range(modulus.shape[1]):
            margin = nearer + change * along[:, step, None] - modulus[:, step, None]
            chance[:, step] = _normal_below(margin / np.maximum(scatter, blur[:, step, None])) @ weights
        return np.minimum(chance, 1)


def _normal_below(score: np.ndarray) -> np.ndarray:
    """The normal distribution's cumulative, to within 0.0002, in a fifth of the time of SciPy's."""
    return (1 + np.tanh(score * (0.7978846 + 0.0356774 * score * score))) / 2


@dataclass(frozen=True, eq=False)
class Kilonovae(SourceModel):
    """The counterparts that a ranking expects."""

    families: list[Family]
    cosmology: Cosmology
    distances_mpc: np.ndarray  # two that span the map, at whose redshifts the templates are read

    first_day = float(DAYS[0])

    @cached_property
    def weights(self) -> np.ndarray:
        return np.concatenate([family.share * family.templates.weights for family in self.families])

    @cached_property
    def scatter_mag(self) -> np.ndarray:
        counts = [len(family.templates.weights) for family in self.families]
        return np.repeat([family.grey_mag for family in self.families], counts)

    @cached_property
    def _redshifts(self) -> np.ndarray:
        return self.cosmology.redshift(self.distances_mpc)

    def shines_in(self, band: Band) -> bool:
        bluest, reddest = _TEMPLATE_WAVELENGTHS
        return bool(band.letter) and bluest <= band.wavelength <= reddest

    def magnitudes(self, wavelength: np.ndarray, day: np.ndarray) -> np.ndarray:
        parts = [
            each.templates.at(wavelength[:, None], day[:, None], self._redshifts) for each in self.families
        ]
        return np.concatenate(parts, axis=-1)

    def between_redshifts(self, distance_mpc: np.ndarray) -> np.ndarray:
        first, second = self._redshifts
        return (self.cosmology.redshift(distance_mpc) - first) / (second - first)


@dataclass(frozen=True, eq=False)
class FadingSource(SourceModel):
    """A source of one AB absolute magnitude in every band, with no K-correction and no scatter.

    It has a template for each rate of fading, in magnitudes a day since the merger.
    """

    abs_mag: float
    fades: tuple[float, ...] = (0.0,)

    def __post_init__(self) -> None:
        brightest, faintest = _ABS_MAG_RANGE
        if not brightest <= self.abs_mag <= faintest:
            raise InputError(
                f"--abs-mag is {self.abs_mag:g}",
                advice=f"give an absolute magnitude from {brightest:g} to {faintest:g}, such as -16",
            )
        for fade in self.fades:
            if not abs(fade) <= _FASTEST_FADE:
                raise InputError(f"--fade is {fade:g}", advice="give magnitudes a day, such as 1")

    @property
    def weights(self) -> np.ndarray:
        return np.full(len(self.fades), 1 / len(self.fades))

    @property
    def scatter_mag(self) -> np.ndarray:
        return np.zeros(len(self.fades))

    def shines_in(self, band: Band) -> bool:
        return not np.isnan(dust_ratio(band))

    def magnitudes(self, wavelength: np.ndarray, day: np.ndarray) -> np.ndarray:
        mags = self.abs_mag + np.multiply.outer(day, self.fades)
        return np.stack([mags, mags], axis=1)
