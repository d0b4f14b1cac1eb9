"""The map, and its marginals, with the candidates on them."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gwhostdb.errors import InputError
from gwhostdb.phrases import square_degrees
from gwhostdb.ranking.explanation import workings_of
from gwhostdb.report import projection, style
from gwhostdb.report.candidates import LABELLED, mark_candidates, number_labels, row_indices
from gwhostdb.report.search_fields import draw_fields
from gwhostdb.results.summary import Ranking
from gwhostdb.sky.skymap import SkyMap

_CONTOURS = {0.5: "-", 0.9: "--", 0.99: ":"}  # the line style of each credible level
_SKY_BLUE = "#56B4E9"
_SHADES = LinearSegmentedColormap.from_list("map", ["white", _SKY_BLUE])


class _Marginal(NamedTuple):
    """A quantity whose distribution over the map can be plotted."""

    sample_column: int  # of the samples drawn from the map
    ranking_column: str
    title: str
    unit: str
    least: float  # the axis stays between these two
    greatest: float


_MARGINALS = {
    "ra": _Marginal(0, "ra", "Right ascension", "deg", least=0, greatest=np.inf),
    "dec": _Marginal(1, "dec", "Declination", "deg", least=-90, greatest=90),
    "distance": _Marginal(2, "host_dist_mpc", "Luminosity distance", "Mpc", least=0, greatest=np.inf),
}


def plot_sky(ranking: Ranking, ax: Axes | None = None) -> Axes:
    """Draw the map with its 50, 90 and 99% contours, any fields, and the candidates. A small region is zoomed.

    Parameters
    ----------
    ranking
        What `Store.rank` returned.
    ax
        The Matplotlib axes to draw on: plain ones, with no projection. By default, those of a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on. Their coordinates are those of the projection's plane, not RA and Dec.
    """
    event = workings_of(ranking).event
    skymap = event.skymap
    candidates = row_indices(ranking)
    view = _choose_view(ranking, leaders=candidates[:LABELLED])
    height = 3.8 if isinstance(view, projection.AllSky) else 5.1
    ax = style.axes(ax, (style.WIDE[0], height))

    draw_map(ax, skymap, view)
    projection.frame(ax, view)
    coverage = workings_of(ranking).coverage
    if coverage is not None:
        draw_fields(ax, coverage.search)
    mark_candidates(ax, *view.project(ranking["ra"][candidates], ranking["dec"][candidates]))
    ax.set_title(style.short(event.name, 40))
    style.legend_below(ax, 2 if 0 < len(candidates) <= LABELLED else 3)
    return ax


def _choose_view(ranking: Ranking, leaders: np.ndarray) -> projection.AllSky | projection.Zoom:
    """Choose a view that holds the outermost contour and these rows of the ranking."""
    workings = workings_of(ranking)
    ra, dec, _ = workings.samples.T
    inside = workings.skymap.at(ra, dec).searched_prob <= max(_CONTOURS)
    if inside.any():
        ra, dec = ra[inside], dec[inside]
    return projection.view_of(np.append(ra, ranking["ra"][leaders]), np.append(dec, ranking["dec"][leaders]))


def draw_map(ax: Axes, skymap: SkyMap, view: projection.View) -> None:
    """Shade the map's probability density, and draw its contours with their areas in the legend."""
    x, y = projection.pixel_centres(view)
    ra, dec, on_sky = view.position(x, y)
    pixels = skymap.at(ra, dec)
    shade = np.ma.array(np.sqrt(pixels.density), mask=~on_sky)
    ax.imshow(shade, _SHADES, vmin=0, origin="lower", extent=projection.extent(view), interpolation="nearest")
    for level, dashes in _CONTOURS.items():
        if pixels.denser_prob.min() < level < pixels.denser_prob.max():
            levels = np.ma.array(pixels.denser_prob, mask=~on_sky)
            ax.contour(x, y, levels, [level], colors=style.MAP, linestyles=dashes, linewidths=0.9)
        area = square_degrees(skymap.region(level).area_deg2)
        ax.plot([], [], dashes, color=style.MAP, label=f"{level:.0%}: {area} deg²")


def plot_marginal(ranking: Ranking, quantity: str, ax: Axes | None = None) -> Axes:
    """Plot the map's distribution in one coordinate, and mark the candidates, or for distance their hosts.

    Parameters
    ----------
    ranking
        What `Store.rank` returned.
    quantity
        "ra" or "dec", which are shown in degrees, or "distance", which is shown in Mpc.
    ax
        The Matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    if quantity not in _MARGINALS:
        raise InputError(f"there is no marginal {quantity!r}", advice="use ra, dec or distance")
    marginal = _MARGINALS[quantity]
    workings = workings_of(ranking)
    candidates = row_indices(ranking)
    ax = style.axes(ax, style.STRIP)
    if quantity == "distance" and not workings.skymap.has_distance:
        return style.say(ax, "The map has no distances.")

    samples = workings.samples[:, marginal.sample_column]
    samples = samples[~np.isnan(samples)]
    marks = ranking[marginal.ranking_column][candidates].astype(float)
    if quantity == "distance":
        is_hostless = ranking["p_assoc"][candidates] <= ranking["p_null"][candidates]
        marks[is_hostless] = np.nan
    if quantity == "ra":
        seam = projection.quietest_seam(samples)
        samples = seam + (samples - seam) % 360
        marks = seam + (marks - seam) % 360
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 3, 6, 10]))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value % 360:g}"))

    lo, hi = _marginal_range(quantity, samples, marks)
    density, edges = np.histogram(samples, 60, (lo, hi), density=True)
    ax.stairs(density, edges, fill=True, facecolor=_SKY_BLUE, alpha=0.6)
    top = 1.25 * density.max()
    ax.set(xlim=(hi, lo) if quantity == "ra" else (lo, hi), ylim=(0, top))
    ax.set(xlabel=f"{marginal.title} ({marginal.unit})", ylabel=f"Probability (per {marginal.unit})")
    if len(candidates):
        _draw_marks(ax, marks, top)
    return ax


def _marginal_range(quantity: str, samples: np.ndarray, marks: np.ndarray) -> tuple[float, float]:
    """Choose limits that hold nearly all of the map's samples, and the leading candidates' positions."""
    lo, hi = np.percentile(samples, [0.2, 99.8])
    if quantity != "distance":  # one far host would squeeze the map's distances into a line
        lo = marks[:LABELLED].min(initial=lo)
        hi = marks[:LABELLED].max(initial=hi)
    pad = 0.05 * (hi - lo) + 1e-6
    marginal = _MARGINALS[quantity]
    return max(lo - pad, marginal.least), min(hi + pad, marginal.greatest)


def _draw_marks(ax: Axes, marks: np.ndarray, top: float) -> None:
    """Draw a tall numbered line for each leading candidate, and a short one for each of the others."""
    leaders = marks[:LABELLED]
    height = 0.8 * top
    ax.vlines(marks[LABELLED:], 0, 0.06 * top, style.INK, lw=0.5)
    ax.vlines(leaders, 0, height, style.CANDIDATE, lw=1.2)
    style.label_points(ax, list(leaders), [height] * len(leaders), number_labels(len(leaders)))
