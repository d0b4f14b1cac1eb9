"""A position's altitude through the coming night."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gwhostdb.report import style
from gwhostdb.sky.horizon import MINUTES_A_DAY, NAUTICAL_DEG, USABLE_DEG, Site, Windows
from gwhostdb.tables.time_scales import from_mjd


def _clock(mjd: float) -> str:
    """Format the time of day as hh:mm, in UTC."""
    hour, minute = divmod(round(mjd * MINUTES_A_DAY) % MINUTES_A_DAY, 60)
    return f"{hour:02d}:{minute:02d}"


def _usable_spells(window: Windows) -> str:
    """Say between which times one target is high enough to observe."""
    if not window.is_up[0]:
        return f"never above {USABLE_DEG:g}°"
    spells = [(window.up_from[0], window.up_until[0])]
    if not np.isnan(window.other_from[0]):
        spells.append((window.other_from[0], window.other_until[0]))
    times = " and ".join(f"{_clock(start)} to {_clock(end)}" for start, end in sorted(spells))
    return f"above {USABLE_DEG:g}° from {times}"


@dataclass(frozen=True)
class Tonight:
    """A target, at RA and Dec in degrees, as seen from a site during the present or the coming night."""

    site: Site
    ra: float
    dec: float
    now: float  # MJD

    def sentence(self) -> str:
        """Describe what is left of the night: when it is dark, when the target is high, and where the Moon is."""
        where = f"at {self.site.name}" if self.site.name else "here"
        whole_night = self.site.night(self.now, NAUTICAL_DEG)
        if whole_night is None:
            return f"It does not get dark {where} within a day."
        night = whole_night.left_at(self.now)

        start = "now"
        if whole_night.mjd[0] >= self.now:
            date = str(from_mjd(night.mjd[:1])[0])[:10]
            start = f"{date} {_clock(night.mjd[0])}"
        darkness = f"Dark {where} from {start} to {_clock(night.mjd[-1])} UTC."
        window = night.windows(np.array([self.ra]), np.array([self.dec]))
        if window.max_altitude[0] < 0:
            return f"{darkness} It stays below the horizon."
        moon = f"{window.moon_sep[0]:.0f}° away" if window.moon_altitude[0] > 0 else "down"
        return (
            f"{darkness} It is highest at {_clock(window.best_time[0])}, at {window.max_altitude[0]:.0f}°, and "
            f"{_usable_spells(window)}. The Moon is then {moon}."
        )

    def plot(self) -> Axes:
        """Plot the altitudes of the target and of the Moon through the whole night, in a new figure."""
        night = self.site.night(self.now, NAUTICAL_DEG)
        ax = style.axes(None, style.STRIP)
        if night is None:
            return style.say(ax, "It does not get dark.")
        midnight = night.mjd[0] // 1  # the last one in UTC before dark
        hours = 24 * (night.mjd - midnight)
        ax.plot(hours, night.altitude(self.ra, self.dec), color=style.CANDIDATE, lw=2, label="candidate")
        ax.plot(hours, night.moon_altitude, "--", color=style.GREY, label="Moon")
        ax.axhline(USABLE_DEG, color=style.GREY, lw=0.6)
        if self.now > night.mjd[0]:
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
