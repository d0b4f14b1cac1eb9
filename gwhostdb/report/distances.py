"""The map's distance beside a host's."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from gwhostdb.model.prior import distance_prior
from gwhostdb.model.redshifts import HostDistances
from gwhostdb.ranking.explanation import Explanation
from gwhostdb.report import style
from gwhostdb.report.candidates import look_up
from gwhostdb.report.field import LETTERS
from gwhostdb.results.summary import Ranking

_PHOTOZ_PARTS = ("photo-z core", "photo-z outliers", "photo-z failures")
_LINEAR_UP_TO = 6  # times the map's distance
_NEAREST_MPC = 1e-3
_LEAST_OVERLAP = 1e-6  # below this, the product of the two posteriors is not drawn


class _Peak(NamedTuple):
    """The centre and the width of a distance posterior, in Mpc."""

    mean: float
    width: float


class _DistanceAxis(NamedTuple):
    """The limits of the horizontal axis, in Mpc, and its scale."""

    lo: float
    hi: float
    is_log: bool


def plot_distances(ranking: Ranking, transient: str | int = 1, ax: Axes | None = None) -> Axes:
    """Plot the distance posteriors of the map and of a transient's likeliest host, and their product over the prior.

    If another galaxy earns the score, its posterior is drawn too.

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
        The axes that were drawn on, with probability per Mpc against luminosity distance in Mpc.
    """
    _, explanation = look_up(ranking, transient)
    ax = style.square_axes(ax)
    gw_distance = explanation.gw_distance
    map_peak = _Peak(*gw_distance) if gw_distance else None
    host_peak = _host_peak(explanation, explanation.host)
    other = explanation.other_host
    other_peak = _host_peak(explanation, other.posterior) if other else None
    peaks = [peak for peak in (map_peak, host_peak, other_peak) if peak]
    if not peaks:
        return style.say(ax, "Neither the map nor a host\ngives a distance here.")
    axis = _choose_axis(peaks, map_peak)
    distance = _distance_grid(peaks, axis)

    curves = []
    if map_peak:
        map_density = explanation.gw_density(distance)
        ax.plot(distance, map_density, color=style.MAP, lw=2, label="the map", gid="map")
        curves.append(map_density)
    photoz_parts = []
    if host_peak:
        components = explanation.host_densities(distance)
        host_density = np.sum(components, axis=0)
        ax.plot(distance, host_density, color=style.HOST, lw=2, ls=(0, (6, 1.5)), label="host A", gid="host")
        curves.append(host_density)
        if _host_is_photometric(explanation):
            photoz_parts = components
    if other and other_peak:
        other_density = np.sum(explanation.host_densities(distance, other.posterior), axis=0)
        label = f"host {LETTERS[other.place]}, which scores"
        ax.plot(
            distance, other_density, color=style.INK, lw=1.5, ls=(0, (1, 1)), label=label, gid="other host"
        )
        curves.append(other_density)
    if map_peak and host_peak:
        prior_density = distance_prior(explanation.settings).pdf(distance)
        product = map_density * host_density / np.maximum(prior_density, 1e-300)
        overlap = np.trapezoid(product, distance)
        if overlap > _LEAST_OVERLAP:
            joint_density = product / overlap
            ax.fill_between(
                distance, joint_density, color=style.CANDIDATE, alpha=0.3, lw=0, label="their product"
            )
            curves.append(joint_density)
    elif map_peak:
        style.remark(ax, "The host has no distance." if explanation.tried else "There is no host.")
    else:
        style.remark(ax, "The map has no distance here.")
    if photoz_parts:
        for name, dashes, density in zip(_PHOTOZ_PARTS, style.DASHES, photoz_parts, strict=True):
            ax.plot(distance, density, dashes, color=style.INK, lw=0.8, label=name)

    _set_density_axis(ax, curves, photoz_parts)
    _set_distance_axis(ax, axis)
    style.legend_below(ax, 2 if photoz_parts or other_peak else 3)
    return ax


def _host_peak(explanation: Explanation, host: HostDistances | None) -> _Peak | None:
    """Return the main peak of a host's distance, or None if there is no host or it has no distance."""
    if host is None or not host.known[0]:
        return None
    centre = max(host.value[0] - host.bias[0], 0)
    upper = centre + host.width[0]
    if not host.measured[0]:  # these are redshifts, not Mpc
        cosmology = distance_prior(explanation.settings).cosmology
        centre = cosmology.distance(centre)
        upper = cosmology.distance(upper)
    return _Peak(float(centre), float(upper - centre))


def _host_is_photometric(explanation: Explanation) -> bool:
    """Tell whether the host has a photometric redshift, which is the kind that can fail outright."""
    return explanation.host is not None and explanation.host.catastrophic[0] > 0


def _choose_axis(peaks: list[_Peak], map_peak: _Peak | None) -> _DistanceAxis:
    """Choose an axis that holds every peak. It is logarithmic if the host lies far beyond the map's distance."""
    hi = max(peak.mean + 3.5 * peak.width for peak in peaks)
    if map_peak and hi > _LINEAR_UP_TO * (map_peak.mean + map_peak.width):
        return _DistanceAxis(lo=max(map_peak.mean / 8, _NEAREST_MPC), hi=hi, is_log=True)
    return _DistanceAxis(lo=0.0, hi=hi, is_log=False)


def _distance_grid(peaks: list[_Peak], axis: _DistanceAxis) -> np.ndarray:
    """Return the distances at which curves are drawn: even steps along the axis, and more across each peak."""
    grids = [np.linspace(axis.lo, axis.hi, 400)]
    grids += [peak.mean + peak.width * np.linspace(-6, 6, 300) for peak in peaks]
    return np.unique(np.clip(np.concatenate(grids), max(axis.lo, _NEAREST_MPC), axis.hi))


def _set_density_axis(ax: Axes, curves: list[np.ndarray], photoz_parts: list[np.ndarray]) -> None:
    """Fit the vertical axis to the curves. With a photo-z it is logarithmic, so that the failures show."""
    top = max(float(curve.max()) for curve in curves) or 1.0
    ax.set(xlabel="Luminosity distance (Mpc)", ylabel="Probability (per Mpc)", ylim=(0, 1.15 * top))
    if photoz_parts:
        _, _, failures = photoz_parts
        below_failures = max(float(failures.max()) / 5, 1e-7 * top)
        ax.set_ylim(min(1e-5 * top, below_failures), 4 * top)
        ax.set_yscale("log")


def _set_distance_axis(ax: Axes, axis: _DistanceAxis) -> None:
    ax.set_xlim(axis.lo, axis.hi)
    if axis.is_log:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
