"""Light curves as they were read, before any ranking."""

import math
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gwhostdb.errors import InputError
from gwhostdb.report import style
from gwhostdb.results.table import Result
from gwhostdb.sky.bands import band_named

_MARKERS = "osDPhX*"  # their number shares no factor with that of the colours, so that pairs seldom repeat
_MOST_PANELS = 12
_MOST_SPANS = 4  # of the detections, that a linear axis of time may have
_PANELS_IN_ROW = 3
_PANEL_INCHES = (6.4, 4.2)
_BANDS_IN_LEGEND_COLUMN = 16


def plot_photometry(points: Result, name: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot one object's points in AB magnitudes, with no correction for dust. Limits are open triangles.

    Parameters
    ----------
    points
        What `Store.photometry` returned.
    name
        The object. By default, the first.
    ax
        The Matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on. A band that a ranking would leave out is grey.
    """
    ax = style.axes(ax, _PANEL_INCHES)
    if not len(points):
        return style.say(ax, "No point was read.")
    names = points["name"]
    name = names[0] if name is None else name
    rows = np.flatnonzero(names == name)
    if not rows.size:
        raise InputError(f"the photometry has no object {name!r}", advice=f"give a name such as {names[0]!r}")

    own = Result(points.to_arrow().take(rows), {})
    first_day = _set_time_axis(ax, own)
    bands = sorted(set(own["band"]), key=_place_in_legend)
    for band, colour, marker in zip(bands, cycle(style.OTHERS), cycle(_MARKERS)):
        _draw_band(ax, own, band, first_day, colour, marker)
    ax.set(ylabel="AB magnitude", title=style.short(name, 50))
    ax.yaxis.set_inverted(True)
    ax.legend(
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=math.ceil(len(bands) / _BANDS_IN_LEGEND_COLUMN),
        frameon=False,
        fontsize="small",
        columnspacing=0.5,
        handletextpad=0.1,
    )
    return ax


def photometry_figure(points: Result) -> Figure:
    """A figure with a panel for each of the first objects."""
    names = points.to_arrow()["name"].unique().to_pylist()
    shown = names[:_MOST_PANELS] or [None]
    column_count = min(len(shown), _PANELS_IN_ROW)
    row_count = math.ceil(len(shown) / column_count)
    width, height = _PANEL_INCHES
    figure = Figure(figsize=(width * column_count, height * row_count), layout="constrained")
    for number, name in enumerate(shown, start=1):
        plot_photometry(points, name, figure.add_subplot(row_count, column_count, number))
    if len(names) > _MOST_PANELS:
        figure.suptitle(f"The first {_MOST_PANELS} of {len(names):,} objects")
    return figure


def _set_time_axis(ax: Axes, points: Result) -> int:
    """Label the axis of time, and return the MJD at its zero: the day of the first detection, if there is one.

    Where limits reach far from the detections, the axis is logarithmic away from those, so as not to crowd them.
    """
    mjd = points["mjd"]
    seen = mjd[~np.isnan(points["mag"])]
    first_day = math.floor(seen.min() if seen.size else mjd.min())
    label = f"MJD − {first_day}"
    if seen.size and np.ptp(mjd) > _MOST_SPANS * max(np.ptp(seen), 1):
        linear_days = 10 ** math.ceil(math.log10(max(np.ptp(seen) / _MOST_SPANS, 1)))
        ax.set_xscale("symlog", linthresh=linear_days)
        ax.xaxis.set_major_formatter("{x:g}")
        label += f" (logarithmic beyond ±{linear_days})"
    ax.set_xlabel(label)
    return first_day


def _is_scored(name: str) -> bool:
    band = band_named(name)
    return bool(band.letter) and math.isfinite(band.wavelength)


def _place_in_legend(name: str) -> tuple[float, str]:
    """Bands go from blue to red, and then come those that are not scored."""
    return band_named(name).wavelength if _is_scored(name) else math.inf, name


def _draw_band(ax: Axes, points: Result, band: str, first_day: int, colour: str, marker: str) -> None:
    """Draw one band's detections and limits, with one entry in the legend."""
    day = points["mjd"] - first_day
    mag = points["mag"]
    in_band = points["band"] == band
    is_seen = in_band & ~np.isnan(mag)
    is_limit = in_band & np.isnan(mag)
    error = np.nan_to_num(points["mag_err"][is_seen])
    label = style.short(band, 14).lstrip("_")  # Matplotlib hides a label that starts so
    ink: dict[str, Any] = (
        {"color": colour} if _is_scored(band) else {"color": style.GREY, "alpha": 0.5, "zorder": 1}
    )
    ax.errorbar(day[is_seen], mag[is_seen], error, fmt="none", lw=1, **ink)
    ax.plot(day[is_seen], mag[is_seen], marker, ms=5, label=label, **ink)
    ax.plot(day[is_limit], points["limit"][is_limit], "v", mfc="none", **ink)
