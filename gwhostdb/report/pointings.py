"""A search's fields on the map, its covered probability against time, and the sources that it would have seen."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from gwhostdb.coverage.fading import detection_grid
from gwhostdb.coverage.measure import SearchCoverage
from gwhostdb.coverage.request import Coverage
from gwhostdb.coverage.search import SearchedFields
from gwhostdb.errors import InputError
from gwhostdb.inputs.templates import AT2017GFO_FILE, read_packaged
from gwhostdb.model.detection import FadingSource
from gwhostdb.model.localisation import draw_positions
from gwhostdb.model.unrelated_light import R_BAND
from gwhostdb.report import projection, style
from gwhostdb.report.sky import draw_map
from gwhostdb.sky.fields import Fields
from gwhostdb.sky.sphere import separation

# The map has the blues.
_COLOURS = ("#E69F00", "#009E73", "#CC79A7", "#D55E00", "#882255", "#999933")
_MARKERS = "os^Dv*"
_MOST_IN_LEGEND = 12
_LEGEND_COLUMNS = 3
_MOST_POLYGONS = 20_000  # with more, a field is drawn by its outline, without its chips
_SMALLEST_DRAWN = 0.006  # a field's radius, over the view's half width; a smaller one gets a marker
_FILL_ALPHA = 0.3
_LONGEST_EDGE_DEG = 8.0
_FAR_SIDE_ARCSEC = 140 * 3600
_INSIDE_SEAM_DEG = 179.9999

_VIEW_LEVEL = 0.99
_VIEW_POINTS = 3000
_ABS_MAGS = np.linspace(-20, -10, 51)
_FADES = np.linspace(-0.5, 2, 11)
_AT2017GFO_DAYS = np.linspace(0.5, 5, 10)  # over which a straight line is fitted to it
_MOSTLY_GALAXIES = 2.0  # a search is of galaxies if weighting by them multiplies what it covered by this


def plot_pointings(coverage: Coverage) -> Figure:
    """Draw a search in three panels.

    They are the fields on the map, the covered probability against time, and the chance of detecting a source
    by its absolute magnitude and its rate of fading.

    Parameters
    ----------
    coverage
        What `Store.coverage` returned.

    Returns
    -------
    Figure
        A new Matplotlib figure.
    """
    if not isinstance(coverage, Coverage):
        raise InputError(
            f"a {type(coverage).__name__} has no pointings", advice="give what Store.coverage returns"
        )
    measured = coverage._measured
    figure = Figure(figsize=(9.6, 9.2), layout="constrained")
    rows = figure.add_gridspec(2, 1, height_ratios=[1.3, 1])
    draw_search(figure.add_subfigure(rows[0]).add_subplot(), measured)
    left, right = figure.add_subfigure(rows[1]).subplots(1, 2)
    draw_growth(left, measured)
    draw_detection(right, measured)
    return figure


def draw_search(ax: Axes, coverage: SearchCoverage) -> None:
    """Draw the map with the fields on it. It is zoomed if the region is small."""
    event = coverage.context.event
    assert event is not None
    ra, dec, _ = draw_positions(event.skymap, _VIEW_POINTS, np.random.default_rng(0))
    inside = event.skymap.at(ra, dec).denser_prob < _VIEW_LEVEL
    view = projection.view_of(ra[inside], dec[inside])
    draw_map(ax, event.skymap, view)
    projection.frame(ax, view)
    draw_fields(ax, coverage.search)
    ax.set_title(style.short(event.name, 40))


def draw_fields(ax: Axes, search: SearchedFields) -> None:
    """Add a search's fields to a sky plot's axes, such as `plot_sky` returns, and its instruments to the legend."""
    view = projection.view_on(ax)
    looks = zip(search.instruments, cycle(_COLOURS), cycle(_MARKERS), strict=False)
    for number, (instrument, colour, marker) in enumerate(looks):
        fields = _distinct(instrument.fields)
        label = _label(instrument.name) if number < _MOST_IN_LEGEND else ""
        if fields.footprint.radius_deg < _SMALLEST_DRAWN * view.half_width:
            x, y = view.project(fields.ra, fields.dec)
            ax.plot(x, y, marker, color=colour, ms=2.5, mew=0, label=label, scalex=False, scaley=False)
            continue
        fill = to_rgba(colour, _FILL_ALPHA)
        # One path for all the fields, so that where they overlap they still let the map show through.
        ax.add_artist(
            PathPatch(_path_of(fields, view), facecolor=fill, edgecolor=to_rgba(colour, 0.7), lw=0.25)
        )
        ax.fill([], [], facecolor=fill, edgecolor=colour, label=label)
    style.legend_below(ax, _LEGEND_COLUMNS)


def _label(instrument: str) -> str:
    """An instrument's name for a legend, from which Matplotlib leaves out any that starts with an underscore."""
    return style.short(instrument).lstrip("_")


def _distinct(fields: Fields) -> Fields:
    """The same fields, with those that differ only in their band as one."""
    ra, dec, pos_angle = np.unique(np.column_stack([fields.ra, fields.dec, fields.pos_angle]), axis=0).T
    return Fields(fields.footprint, ra, dec, pos_angle)


def _path_of(fields: Fields, view: projection.View) -> Path:
    """The outlines of the detectors in the view's plane."""
    from scipy.spatial import ConvexHull

    polygons: Sequence[np.ndarray] = fields.footprint.polygons
    if len(polygons) * len(fields) > _MOST_POLYGONS:
        corners = np.concatenate(polygons)
        polygons = [corners[ConvexHull(corners).vertices]]
    paths = []
    for polygon in polygons:
        for ra, dec in _in_view(*fields.outlines(_in_short_steps(_anticlockwise(polygon))), view):
            x, y = view.project(ra, dec)
            paths.append(Path.make_compound_path_from_polys(np.stack([x, y], axis=-1)))
    return Path.make_compound_path(*paths)


def _anticlockwise(polygon: np.ndarray) -> np.ndarray:
    """A polygon's corners in a fixed sense. Where two of opposite senses overlapped, neither would be filled."""
    x, y = polygon.T
    return polygon if x @ np.roll(y, -1) > y @ np.roll(x, -1) else polygon[::-1]


def _in_short_steps(polygon: np.ndarray) -> np.ndarray:
    """A polygon with points added along any long edges, which a view bends."""
    edges = np.roll(polygon, -1, axis=0) - polygon
    steps = int(np.ceil(np.hypot(*edges.T).max() / _LONGEST_EDGE_DEG))
    along = np.arange(steps)[:, None] / steps
    return (polygon[:, None] + along * edges[:, None]).reshape(-1, 2)


def _in_view(ra: np.ndarray, dec: np.ndarray, view: projection.View) -> list[tuple[np.ndarray, np.ndarray]]:
    """Polygons, (polygons, corners), in groups that the view can draw. One across the seam is drawn on both sides."""
    from_centre = (ra - view.ra + 180) % 360 - 180
    if isinstance(view, projection.Zoom):
        # At the far side of the sky, this projection stretches a field into a ring around the whole view.
        is_near = (separation(view.ra, view.dec, ra, dec) < _FAR_SIDE_ARCSEC).all(axis=1)
        groups = [(ra[is_near], dec[is_near])]
    else:
        is_cut = np.ptp(from_centre, axis=1) > 180
        unbroken = from_centre[is_cut] % 360
        groups = [
            (ra[~is_cut], dec[~is_cut]),
            (view.ra + np.minimum(unbroken, _INSIDE_SEAM_DEG), dec[is_cut]),
            (view.ra + np.maximum(unbroken - 360, -_INSIDE_SEAM_DEG), dec[is_cut]),
        ]
    return [group for group in groups if len(group[0])]


def draw_growth(ax: Axes, coverage: SearchCoverage) -> None:
    """Plot the covered probability against time: of each instrument, of all, and of all weighted by galaxies."""
    *own, total = coverage.growth
    if not len(total.days):
        style.say(ax, "No field has a time since the merger.")
        return
    last_day = max(np.nanmax(each.day, initial=0) for each in coverage.search.instruments)
    end = 1.05 * max(last_day, 0.01)

    def steps(days: np.ndarray, probability: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        probability = np.append(0, probability)
        return np.concatenate([[0], days, [end]]), np.append(probability, probability[-1])

    if 1 < len(own) <= len(_COLOURS):
        for growth, row, colour in zip(own, coverage.instruments, _COLOURS, strict=False):
            line = steps(growth.days, growth.p_covered)
            ax.step(*line, where="post", color=colour, lw=1, label=_label(row.instrument))
    ax.step(*steps(total.days, total.p_covered), where="post", color=style.INK, label="All")
    if coverage.total.p_covered_galaxies is not None:
        weighted = steps(total.days, total.p_covered_galaxies)
        ax.step(*weighted, "--", where="post", color=style.INK, label="All, weighted by galaxies")
    if coverage.total.p_covered > 1.001 * total.p_covered[-1]:
        ax.axhline(coverage.total.p_covered, ls=":", color=style.GREY, label="With those that have no time")
    ax.set(xlim=(0, end), ylim=(0, None), xlabel="Days since the merger", ylabel="Covered probability")
    ax.grid(alpha=0.25)
    style.legend_below(ax)


def draw_detection(ax: Axes, coverage: SearchCoverage) -> None:
    """Shade the chance of detecting a source that fades at a steady rate, and mark AT2017gfo."""
    total = coverage.total
    if total.p_detected is None or total.p_covered_galaxies is None:
        style.say(ax, "The chance of detection needs the map's\ndistances and the merger's time.")
        return
    by_galaxies = total.p_covered_galaxies > _MOSTLY_GALAXIES * total.p_covered
    chance = detection_grid(coverage, _ABS_MAGS, _FADES, by_galaxies)
    if not chance.max() > 0:
        style.say(ax, "No field on the map has\na limit and a time.")
        return

    levels = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(0, chance.max())
    shading = ax.contourf(_ABS_MAGS, _FADES, chance, levels, cmap="viridis")
    label = "Chance of detection, weighted by galaxies" if by_galaxies else "Chance of detection"
    ax.figure.colorbar(shading, ax=ax, label=label)
    marks: dict[str, Any] = {"mec": style.INK, "mfc": "white", "ls": ""}
    ax.plot(*_at2017gfo(), marker="*", ms=14, label="AT2017gfo in r", **marks)
    if isinstance(coverage.light, FadingSource):
        ax.plot(
            coverage.light.abs_mag, coverage.light.fades[0], marker="o", label="The source given", **marks
        )
    ax.set(xlim=(_ABS_MAGS[-1], _ABS_MAGS[0]), ylim=(_FADES[0], _FADES[-1]))
    ax.set(xlabel="Absolute magnitude at the merger (AB)", ylabel="Fading (mag a day)")
    style.legend_below(ax)


def _at2017gfo() -> tuple[float, float]:
    """The absolute magnitude at the merger, and the rate of fading, of a line through our template of it."""
    mags = read_packaged(AT2017GFO_FILE).at(np.array(R_BAND), _AT2017GFO_DAYS, np.array(0.0))[:, 0]
    fade, abs_mag = np.polyfit(_AT2017GFO_DAYS, mags, 1)
    return float(abs_mag), float(fade)
