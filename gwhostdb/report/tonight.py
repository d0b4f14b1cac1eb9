"""A position's altitude through the coming night."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gwhostdb.report import style
from gwhostdb.sky.horizon import Site
from gwhostdb.sky.sphere import separation, unit_vectors, vector_to_radec
from gwhostdb.tables.time_scales import from_mjd

_USABLE_DEG = 30.0  # the lowest altitude worth observing at
_MINUTES_A_DAY = 1440
_JUST_PAST_DAYS = 0.002  # a moment this recent still counts as now
_GAP_DAYS = 0.01  # usable moments further apart than this belong to different spells


def _clock(mjd: float) -> str:
    """Format the time of day as hh:mm, in UTC."""
    hour, minute = divmod(round(mjd * _MINUTES_A_DAY) % _MINUTES_A_DAY, 60)
    return f"{hour:02d}:{minute:02d}"


def _usable_spells(mjd: np.ndarray, altitude: np.ndarray) -> str:
    """Say between which times a target is high enough to observe."""
    usable = mjd[altitude >= _USABLE_DEG]
    if not len(usable):
        return f"never above {_USABLE_DEG:g}°"
    spells = np.split(usable, np.flatnonzero(np.diff(usable) > _GAP_DAYS) + 1)
    times = " and ".join(f"{_clock(spell[0])} to {_clock(spell[-1])}" for spell in spells)
    return f"above {_USABLE_DEG:g}° from {times}"


@dataclass(frozen=True)
class Tonight:
    """A target, at RA and Dec in degrees, as seen from a site during the present or the coming night."""

    site: Site
    ra: float
    dec: float
    now: float  # MJD

    def _track(self) -> tuple[np.ndarray, np.ndarray]:
        """Return times through the night, as MJD, and the altitude at each. With no night, both are empty."""
        mjd = self.site.night(self.now)
        if not len(mjd):
            return mjd, np.empty(0)
        return mjd, self.site.altitude(unit_vectors(self.ra, self.dec), mjd)

    def sentence(self) -> str:
        """Describe what is left of the night: when it is dark, when the target is high, and where the Moon is."""
        mjd, altitude = self._track()
        where = f"at {self.site.name}" if self.site.name else "here"
        is_to_come = mjd >= self.now - _JUST_PAST_DAYS
        if not is_to_come.any():
            return f"It does not get dark {where} within a day."
        mjd = mjd[is_to_come]
        altitude = altitude[is_to_come]

        if is_to_come[0]:
            date = str(from_mjd(mjd[:1])[0])[:10]
            start = f"{date} {_clock(mjd[0])}"
        else:
            start = "now"
        darkness = f"Dark {where} from {start} to {_clock(mjd[-1])} UTC."
        highest = altitude.argmax()
        if altitude[highest] < 0:
            return f"{darkness} It stays below the horizon."
        return (
            f"{darkness} It is highest at {_clock(mjd[highest])}, at {altitude[highest]:.0f}°, and "
            f"{_usable_spells(mjd, altitude)}. The Moon is then {self._moon_at(mjd[highest])}."
        )

    def _moon_at(self, mjd: float) -> str:
        """Say how far the Moon is from the target, or that it is down."""
        times = np.array([mjd])
        moon = self.site.moon(times)
        if self.site.altitude(moon, times)[0] > 0:
            degrees = separation(self.ra, self.dec, *vector_to_radec(moon))[0] / 3600
            return f"{degrees:.0f}° away"
        return "down"

    def plot(self) -> Axes:
        """Plot the altitudes of the target and of the Moon through the whole night, in a new figure."""
        mjd, altitude = self._track()
        ax = style.axes(None, style.STRIP)
        if not len(mjd):
            return style.say(ax, "It does not get dark.")
        midnight = mjd[0] // 1  # the last one in UTC before dark
        hours = 24 * (mjd - midnight)
        ax.plot(hours, altitude, color=style.CANDIDATE, lw=2, label="candidate")
        ax.plot(hours, self.site.altitude(self.site.moon(mjd), mjd), "--", color=style.GREY, label="Moon")
        ax.axhline(_USABLE_DEG, color=style.GREY, lw=0.6)
        if self.now > mjd[0]:
            ax.axvline(24 * (self.now - midnight), color=style.MAP, ls=":", label="now")
        ax.set(
            xlim=(hours[0], hours[-1] + 0.01),
            ylim=(0, 90),
            xlabel="UTC",
            ylabel="Altitude (deg)",
            yticks=(0, 30, 60, 90),
        )
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda hour, _: _clock(hour / 24)))
        ax.legend(frameon=False, fontsize="small", ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
        return ax
