"""The galaxies around one transient."""

from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from gwhostdb.ranking.explanation import Explanation, workings_of
from gwhostdb.report import style
from gwhostdb.report.candidates import look_up
from gwhostdb.results.cells import number_text
from gwhostdb.results.summary import Ranking
from gwhostdb.sky import sphere
from gwhostdb.store import search
from gwhostdb.tables.values import equals, floats

LETTERS = "ABCDE"  # the labels of a transient's likeliest hosts

# In this file, `row` is a transient's row of the ranking. `tried` has its likeliest hosts, best first and one for
# each letter at most, and `shapes` has their rows of the store.
_NARROWEST_ARCSEC = 20.0  # the least half-width of a field
_EMPTY_ARCSEC = 60.0  # the half-width of one with no host
_TO_CORNER = 1.5  # a little over √2
_OVERHANG_ARCSEC = 128  # a galaxy whose centre is this far outside may still reach in
_WORTH_SHOWING = 0.05  # a host this likely is brought into the field
_MOST_GALAXIES = 3000
_FARTHEST_CONE_ARCSEC = 7200.0


def _offsets(row: dict[str, Any], ra: np.ndarray, dec: np.ndarray) -> np.ndarray:
    """Return how far east and north of the transient these positions are, in arcseconds, along a new last axis."""
    sep, bearing = sphere.separation_and_bearing(row["ra"], row["dec"], ra, dec)
    return np.stack([sep * np.sin(np.radians(bearing)), sep * np.cos(np.radians(bearing))], axis=-1)


def _outlines(row: dict[str, Any], hosts: pa.Table) -> np.ndarray:
    """Trace each galaxy's ellipse, as the method takes it, on the sphere. The shape is (hosts, points, 2)."""

    def column(name: str) -> np.ndarray:
        return floats(hosts[name])[:, None]

    a, b, position_angle = sphere.complete_ellipse(column("a_arcsec"), column("b_arcsec"), column("pa_deg"))
    phase = np.linspace(0, 2 * np.pi, 97)
    along_major = a * np.cos(phase)
    along_minor = b * np.sin(phase)
    radius = np.hypot(along_major, along_minor)
    bearing = position_angle + np.degrees(np.arctan2(along_minor, along_major))
    ra, dec = sphere.displace(column("ra"), column("dec"), radius, bearing)
    return _offsets(row, ra, dec)


def plot_field(ranking: Ranking, transient: str | int = 1, ax: Axes | None = None) -> Axes:
    """Draw the galaxies around a transient as ellipses, with north up and east to the left.

    Its likeliest hosts are lettered from A. A dashed ellipse has an estimated size.

    Parameters
    ----------
    ranking
        What `Store.rank` returned.
    transient
        The transient's name, or its number among the candidates, where 1 is the first.
    ax
        The Matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        The axes that were drawn on, in arcseconds from the transient.
    """
    row, explanation = look_up(ranking, transient)
    ax = style.square_axes(ax)
    tried = explanation.tried
    shapes = explanation.shapes
    outlines = _outlines(row, shapes)
    half_width = _half_width(tried, outlines)

    others = _other_galaxies(ranking, row, tried, half_width)
    _draw_galaxies(ax, others, _outlines(row, others), line_width=0.7)
    _draw_galaxies(ax, shapes[1:], outlines[1:], line_width=1.2)
    name = style.short(row["name"], 20)
    ax.plot(0, 0, "*", color=style.CANDIDATE, mec="white", mew=0.5, ms=14, label=name, zorder=5)
    if tried:
        _draw_likeliest_host(ax, explanation, outlines[0])
    ax.set(xlim=(half_width, -half_width), ylim=(-half_width, half_width), aspect="equal")
    ax.set(xlabel="East (arcsec)", ylabel="North (arcsec)")

    east, north = _offsets(row, floats(shapes["ra"]), floats(shapes["dec"])).T
    ax.plot(east, north, "+", color=style.INK, ms=6, mew=0.8, gid="centres")
    style.label_points(ax, list(east), list(north), list(LETTERS[: len(tried)]))
    _draw_scale_bar(ax, half_width, tried[0] if tried else None)
    style.legend_below(ax)
    return ax


def _half_width(tried: list[dict[str, Any]], outlines: np.ndarray) -> float:
    """Return half the width, in arcseconds, of a field that holds the likeliest host and its serious rivals."""
    shown = [index for index, host in enumerate(tried) if index == 0 or host["p_host"] >= _WORTH_SHOWING]
    if not shown:
        return _EMPTY_ARCSEC
    return 1.25 * max(np.abs(outlines[shown]).max(initial=0), _NARROWEST_ARCSEC)


def _other_galaxies(
    ranking: Ranking, row: dict[str, Any], tried: list[dict[str, Any]], half_width: float
) -> pa.Table:
    """Find the galaxies in and near the field, apart from the lettered ones. Of too many, the largest are kept."""
    radius = min(_TO_CORNER * half_width + _OVERHANG_ARCSEC, _FARTHEST_CONE_ARCSEC)
    context = workings_of(ranking).context
    galaxies = search.cone(context.snapshot, row["ra"], row["dec"], radius, context.occasion)[0]
    largest_first = np.argsort(-floats(galaxies["a_arcsec"]))
    galaxies = galaxies.take(largest_first[:_MOST_GALAXIES])
    is_lettered = np.isin(galaxies["host_id"].to_numpy(), [host["host_id"] for host in tried])
    return galaxies.filter(pa.array(~is_lettered))


def _draw_galaxies(ax: Axes, galaxies: pa.Table, outlines: np.ndarray, line_width: float) -> None:
    """Draw ellipses in grey, dashed where the size is an estimate."""
    dashes = np.where(equals(galaxies["size_kind"], "estimated"), "dashed", "solid").tolist()
    if dashes:
        ax.add_collection(
            LineCollection(list(outlines), colors=style.GREY, linewidths=line_width, linestyles=dashes)
        )


def _draw_likeliest_host(ax: Axes, explanation: Explanation, outline: np.ndarray) -> None:
    host = explanation.tried[0]
    name = style.short(host["host_name"] or host["host_id"], 20)
    is_estimated = equals(explanation.shapes["size_kind"], "estimated")[0]
    dashes = "--" if is_estimated else "-"
    east, north = outline.T
    ax.fill(east, north, color=style.HOST, alpha=0.12, lw=0)
    ax.plot(east, north, dashes, color=style.HOST, lw=2.2, label=f"A: {name}", gid="host")


def _draw_scale_bar(ax: Axes, half_width: float, host: dict[str, Any] | None) -> None:
    """Draw a bar of a round number of arcseconds, with its length in kpc if the host has a distance."""
    round_lengths = [step * 10**power for power in range(6) for step in (1, 2, 5)]
    length = max(arcsec for arcsec in round_lengths if arcsec <= half_width / 2)
    text = f"{length}″"
    if host and host["r_perp_kpc"] and host["sep_arcsec"]:
        kpc = length * host["r_perp_kpc"] / host["sep_arcsec"]
        text += f" = {number_text(kpc, 2)} kpc at A"
    left = 0.92 * half_width
    bottom = -0.93 * half_width
    ax.plot([left, left - length], [bottom, bottom], color=style.INK, lw=2.5, solid_capstyle="butt")
    ax.text(left, -0.9 * half_width, text, va="bottom", fontsize="small", path_effects=style.HALO)
