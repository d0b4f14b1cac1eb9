"""A search's fields on the map, its covered probability against time, and the sources that it would have seen."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gwhostdb.coverage.fading import detection_grid
from gwhostdb.coverage.measure import SearchCoverage
from gwhostdb.coverage.request import Coverage
from gwhostdb.errors import InputError
from gwhostdb.inputs.templates import AT2017GFO_FILE, read_packaged
from gwhostdb.model.detection import FadingSource
from gwhostdb.model.localisation import draw_positions
from gwhostdb.model.unrelated_light import R_BAND
from gwhostdb.report import projection, style
from gwhostdb.report.search_fields import COLOURS, draw_fields, legend_label
from gwhostdb.report.sky import draw_map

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

    if 1 < len(own) <= len(COLOURS):
        for growth, row, colour in zip(own, coverage.instruments, COLOURS, strict=False):
            line = steps(growth.days, growth.p_covered)
            ax.step(*line, where="post", color=colour, lw=1, label=legend_label(row.instrument))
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
