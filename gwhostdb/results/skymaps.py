"""Writes a multi-order sky map with distances, in the form that LIGO, Virgo and KAGRA distribute."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gwhostdb.results.writers import check_output, whole_file
from gwhostdb.sky import healpix
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.types import FilePath
from gwhostdb.version import __version__

SUFFIXES = (".fits",)

# Of the spread of a distance to its mean. No D² Normal is wider than 1/√3.
_NARROWEST = 1e-3
_WIDEST = 0.56


class MomentMap(NamedTuple):
    """Pixels that tile the sky, each with its probability and the mean and spread of its distance."""

    lo: np.ndarray  # the first order-29 index
    order: np.ndarray
    probability: np.ndarray
    mean_mpc: np.ndarray  # NaN where there is no distance
    spread_mpc: np.ndarray


def check_skymap_path(path: FilePath) -> Path:
    """Refuse a path at which a map cannot be written, before any work is done for it."""
    return check_output(path, SUFFIXES)


def write_skymap(pixels: MomentMap, event: GWEvent, path: FilePath) -> None:
    """Save a map of an event, whole or not at all. Each pixel's D² Normal has the mean and the spread given."""
    from astropy.table import Table
    from ligo.skymap.distance import moments_to_parameters

    has_distance = pixels.mean_mpc > 0
    mean = pixels.mean_mpc[has_distance]
    spread = np.clip(pixels.spread_mpc[has_distance], _NARROWEST * mean, _WIDEST * mean)
    # The format marks a pixel with no distance by these three values.
    ansatz = np.tile([[np.inf], [1.0], [0.0]], len(has_distance))
    ansatz[:, has_distance] = moments_to_parameters(mean, spread)

    order = pixels.order.astype(np.int64)
    uniq = (4 << (2 * order)) + (pixels.lo >> (2 * (healpix.MAX_ORDER - order)))
    table = Table(
        [uniq, pixels.probability / healpix.cell_area_sr(order), *ansatz],
        names=["UNIQ", "PROBDENSITY", "DISTMU", "DISTSIGMA", "DISTNORM"],
        units=[None, "sr-1", "Mpc", "Mpc", "Mpc-2"],
        meta=_header(event, int(order.max()))
        | _distance_cards(pixels.probability[has_distance], mean, spread),
    )
    table.sort("UNIQ")
    with whole_file(check_skymap_path(path)) as draft:
        table.write(draft, format="fits")


def _header(event: GWEvent, finest_order: int) -> dict[str, Any]:
    cards = {
        "PIXTYPE": "HEALPIX",
        "ORDERING": "NUNIQ",
        "COORDSYS": "C",
        "MOCORDER": finest_order,
        "INDXSCHM": "EXPLICIT",
        "OBJECT": event.name.encode("unicode_escape").decode(),
        "CREATOR": f"gwhostdb {__version__}",
    }
    if event.time is not None:
        cards |= {"DATE-OBS": str(event.time), "MJD-OBS": float(to_mjd(np.array(event.time)))}
    return cards


def _distance_cards(probability: np.ndarray, mean: np.ndarray, spread: np.ndarray) -> dict[str, float]:
    """The mean and the standard deviation of the distance, over the whole sky."""
    if not probability.sum():
        return {}
    overall = np.average(mean, weights=probability)
    variance = np.average(spread**2 + (mean - overall) ** 2, weights=probability)
    return {"DISTMEAN": float(overall), "DISTSTD": float(np.sqrt(variance))}
