"""What candidates and galaxies share in a plan: their rows, and the reasons for leaving one out."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from gwhostdb.sky.bands import band_named
from gwhostdb.sky.horizon import USABLE_DEG, Night, Windows
from gwhostdb.tables.time_scales import from_mjd

Kind = Literal["candidate", "galaxy"]

WAVELENGTHS = np.array([band_named(name).wavelength for name in "gri"])  # Å
LIMIT_BAND = 1  # the place of r among them

_LEAST_OF_LIKELIEST = 1e-3


class Spell(NamedTuple):
    """An unbroken stretch of time, in UTC."""

    start: np.datetime64
    end: np.datetime64


@dataclass(frozen=True)
class Target:
    """One row of a plan. Angles are in degrees, and a number that is not known is NaN."""

    kind: Kind
    name: str
    ra: float
    dec: float
    probability: float
    up_from: np.datetime64
    up_until: np.datetime64
    best_time: np.datetime64
    max_altitude: float
    moon_sep: float
    mag_g: float
    mag_r: float
    mag_i: float
    other_spell: Spell | None  # if it sets and rises again


class Chosen(NamedTuple):
    """The targets of one kind, likeliest first, and how many others were left out for each reason."""

    targets: list[Target]
    left_out: dict[str, int]


class Shortlist:
    """Possible targets of one kind, from which the unfit are struck. Each is counted under the first reason."""

    def __init__(
        self, kind: Kind, name: np.ndarray, ra: np.ndarray, dec: np.ndarray, probability: np.ndarray
    ) -> None:
        self.rows = np.arange(len(name))  # the indices of those that remain
        self.left_out: dict[str, int] = {}
        self._kind = kind
        self._name = name
        self._ra = ra
        self._dec = dec
        self._probability = probability

    def strike(self, reason: str, is_unfit: np.ndarray) -> None:
        """Leave some out. `is_unfit` has an entry for each that remains."""
        if is_unfit.any():
            self.left_out[reason] = int(is_unfit.sum())
        self.rows = self.rows[~is_unfit]

    def strike_unlikely(self) -> None:
        """Leave out those that are far less likely than the best. On a wide map all are unlikely, so it is a ratio."""
        probability = self._probability[self.rows]
        least = _LEAST_OF_LIKELIEST * np.fmax.reduce(probability, initial=0)
        is_unlikely = (probability < least) | (probability == 0)
        self.strike(f"under {_LEAST_OF_LIKELIEST:g} times as likely as the best", is_unlikely)

    def strike_those_not_up(self, night: Night | None) -> Windows | None:
        """Leave out those that have no window, and give the windows of the rest. With no night, none remains."""
        if night is None:
            self.strike("for want of a dark sky", np.ones(len(self.rows), bool))
            return None
        windows = night.windows(self._ra[self.rows], self._dec[self.rows])
        self.strike(f"not above {USABLE_DEG:g}° in the dark", ~windows.is_up)
        return windows[windows.is_up]

    def strike_faint(self, mag_r: np.ndarray, limit_mag: float) -> np.ndarray:
        """Leave out those that are known to be too faint, and say which of the given ones remain."""
        is_faint = mag_r > limit_mag
        self.strike(f"fainter than r = {limit_mag:g}", is_faint)
        return ~is_faint

    def chosen(self, windows: Windows, mags: np.ndarray) -> Chosen:
        """Those that remain, given their windows, and their magnitudes at `WAVELENGTHS`."""
        up_from = from_mjd(windows.up_from)
        up_until = from_mjd(windows.up_until)
        best_time = from_mjd(windows.best_time)
        other_from = from_mjd(windows.other_from)
        other_until = from_mjd(windows.other_until)
        targets = []
        for place, row in enumerate(self.rows):
            mag_g, mag_r, mag_i = mags[place].tolist()
            is_up_twice = not np.isnat(other_from[place])
            target = Target(
                kind=self._kind,
                name=self._name[row],
                ra=float(self._ra[row]),
                dec=float(self._dec[row]),
                probability=float(self._probability[row]),
                up_from=up_from[place],
                up_until=up_until[place],
                best_time=best_time[place],
                max_altitude=float(windows.max_altitude[place]),
                moon_sep=float(windows.moon_sep[place]),
                mag_g=mag_g,
                mag_r=mag_r,
                mag_i=mag_i,
                other_spell=Spell(other_from[place], other_until[place]) if is_up_twice else None,
            )
            targets.append(target)
        return Chosen(targets, self.left_out)
