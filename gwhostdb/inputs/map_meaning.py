"""What a map's pixels and keywords mean, whichever format they came in."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gwhostdb.diagnostics import Diagnostic, diagnostic
from gwhostdb.errors import InputError
from gwhostdb.sky import healpix
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.sky.skymap import SkyMap
from gwhostdb.tables import dates, time_scales
from gwhostdb.tables.metadata import NEARLY_ICRS, from_keywords
from gwhostdb.tables.units import convert, is_no_unit

_LEAST_SHARE = 0.05  # of the probability, that a map cut to a region must hold
_SAME_TIME = np.timedelta64(60, "s")


class Pixels(NamedTuple):
    """A map's pixels as they were read."""

    lo: np.ndarray  # each one's first index at order 29
    order: np.ndarray
    values: np.ndarray  # (3, pixels): the probability, DISTMU and DISTSIGMA


def is_mock(name: str) -> bool:
    """Whether a superevent's name is that of a mock or a test event."""
    return bool(re.match(r"[MT]S\d{6}", name))


def not_a_map(label: str, sign: str) -> InputError:
    """The error for a file that is no sky map. `sign` says how that shows."""
    return InputError(
        f"{label} is not a sky map: {sign}", advice="give a HEALPix FITS map such as bayestar.multiorder.fits"
    )


def check_frame(keywords: Mapping[str, Any], label: str) -> None:
    """Refuses a map if either pair of keywords states a frame other than ICRS."""
    for pair in (("COORDSYS", "FRAME"), ("RADESYS", "EQUINOX")):
        frame = from_keywords({key: keywords.get(key) for key in pair}).frame
        if frame and frame.system != "icrs" and frame not in NEARLY_ICRS:
            raise InputError(
                f"{label} is in the frame {' '.join(frame).strip()}",
                advice="give a map in equatorial coordinates, ICRS",
            )


def cleaned(values: np.ndarray) -> np.ndarray:
    """Marks missing values in place: 0 for no probability, and a DISTMU of inf for no distance.

    A file may mark them with NaN, or with HEALPix's large negative "unseen" value.
    """
    probability, mu, sigma = values
    np.fmax(probability, 0, out=probability)
    lacks_distance = ~(np.isfinite(mu) & np.isfinite(sigma) & (sigma > 0))
    mu[lacks_distance] = np.inf
    sigma[lacks_distance] = 1.0
    return values


def listed_pixels(order: np.ndarray, cells: np.ndarray, values: np.ndarray) -> Pixels:
    """Pixels from their orders and their nested indices at those orders."""
    return in_order(cells << (2 * (healpix.MAX_ORDER - order)), order, values)


def multi_order_pixels(uniq: np.ndarray, values: np.ndarray, label: str) -> Pixels:
    """Pixels from their UNIQ numbers."""
    if not ((uniq >= 4) & (uniq < 2**62)).all():
        raise not_a_map(label, "its UNIQ column holds impossible pixels")
    return listed_pixels(*healpix.uniq_to_cell(uniq), values)


def in_order(lo: np.ndarray, order: np.ndarray, values: np.ndarray) -> Pixels:
    """Pixels, sorted by their first index."""
    by_place = np.argsort(lo, kind="stable")
    return Pixels(lo[by_place], order[by_place].astype(np.int8), values[:, by_place])


def as_event(
    pixels: Pixels,
    units: Mapping[str, str],
    keywords: Mapping[str, Any],
    label: str,
    checksum: str,
    flat_order: int | None = None,
) -> GWEvent:
    """The map and the merger that these pixels and keywords describe.

    `units` has the unit of each of the three columns, by its name and in order. `flat_order` is that of a flat map.
    """
    probability, mu, sigma = pixels.values
    probability_name, mu_name, sigma_name = units
    area_as_written = healpix.cell_area_sr(pixels.order if flat_order is None else flat_order)
    density = _density(probability, probability_name, units[probability_name], area_as_written)
    has_distance = np.isfinite(mu)
    mu[has_distance] = _in_mpc(mu[has_distance], mu_name, units[mu_name])
    sigma[has_distance] = _in_mpc(sigma[has_distance], sigma_name, units[sigma_name])

    notes = _normalise(density, healpix.cell_area_sr(pixels.order), label)
    name = _event_name(keywords, label)
    time = _event_time(keywords, notes)
    skymap = SkyMap(pixels.lo, pixels.order, density, mu, sigma, checksum)
    if (skymap.hi[:-1] > skymap.lo[1:]).any():
        raise not_a_map(label, "its pixels overlap")
    return GWEvent(skymap, name, time, mock=is_mock(name), notes=tuple(notes))


def _in_mpc(distances: np.ndarray, column: str, unit: str) -> np.ndarray:
    if unit.strip() == "mag":
        raise InputError(f"column {column} is in mag, which cannot be turned into Mpc", advice="convert it")
    return convert(distances, unit, "Mpc", column)


def _normalise(density: np.ndarray, area_sr: np.ndarray, label: str) -> list[Diagnostic]:
    """Scales a whole map's density in place, so that it sums to 1. A map cut to a region gets a note instead."""
    total = (density * area_sr).sum()
    is_cut = area_sr[density > 0].sum() < 4 * np.pi * (1 - 1e-9)
    if is_cut and _LEAST_SHARE < total < 0.999:
        return [diagnostic("map_cut", share=float(total))]
    if not 0.95 < total < 1.05:
        raise not_a_map(label, f"its probability sums to {total:.3g}, not 1")
    density /= total
    return []


def _event_name(keywords: Mapping[str, Any], label: str) -> str:
    """The name that the map states, or else that of its file."""
    name = str(keywords.get("OBJECT") or keywords.get("OBJID") or "").strip()
    if name in ("", "FULLSKY", "PARTIAL"):
        return re.split(r"\.(multiorder|fit)", Path(label).name)[0]
    return name


def _density(values: np.ndarray, name: str, unit: str, area_sr: np.ndarray) -> np.ndarray:
    """The probability per steradian. A stated unit goes before the column's name."""
    if re.fullmatch(r"(?i)(1\s*)?/\s*pix(el)?|pix(el)?\^?-1|%|percent", unit.strip()):
        return values / area_sr * (0.01 if unit.strip().lower() in ("%", "percent") else 1)
    if is_no_unit(unit) or unit.strip().lower() in ("unknown", "probability"):
        return values if name == "PROBDENSITY" else values / area_sr
    return convert(values, unit, "sr-1", name)


def _event_time(keywords: Mapping[str, Any], notes: list[Diagnostic]) -> np.datetime64 | None:
    """The merger's time in UTC, from the first card that gives one. It adds to `notes` if the cards leave doubt."""
    day = str(keywords.get("DATE-OBS") or "").strip()
    clock = keywords.get("TIME-OBS")
    mjd = keywords.get("MJD-OBS", "")
    time_scale = from_keywords(keywords).time_scale
    written = ""
    if re.search(r"\d:\d\d", day):
        written = day
    elif day and clock:
        written = f"{day} {clock}"
    candidates = [
        _as_time(written, time_scale),
        _as_time(mjd, time_scale),
        _as_time(keywords.get("GPS_TIME", ""), ""),
    ]
    times = [time for time in candidates if time is not None]
    if times and np.ptp(times) > _SAME_TIME:
        notes.append(diagnostic("times_disagree", time=str(times[0])))
    if not times and (day or mjd):
        notes.append(diagnostic("only_the_day", day=str(day or mjd)))
    return times[0] if times else None


def _as_time(value: Any, time_scale: str) -> np.datetime64 | None:
    """A card's value in UTC. It is None if it is no time, or is a whole MJD and so only a day."""
    if str(value) == "" or re.fullmatch(r"\d{5}(\.0*)?", str(value)):
        return None
    try:
        time = dates.parse_time(value)
    except InputError:
        return None
    return time_scales.to_utc(np.array([time]), time_scale)[0]
