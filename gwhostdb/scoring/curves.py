"""A list's magnitudes and photometry as the model's light curves, counted from a real or a made-up merger."""

import dataclasses
from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.arrays import first_of_each
from gwhostdb.diagnostics import Diagnostic, diagnostic
from gwhostdb.model.curve_fits import Curves, Points
from gwhostdb.settings import Settings
from gwhostdb.sky import dust, healpix
from gwhostdb.sky.bands import band_named
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.tables.values import equals, floats
from gwhostdb.transients.lists import TransientList

_AGES = np.array([1.0, 2, 4, 7, 14])  # so that a new candidate seldom changes the background's scores
_USUAL_ERR = 0.15
_LIMIT_ERR = 0.2
_SANE_MAG = (0.0, 35.0)
_SAME_EXPOSURE_DAYS = 0.02
_NIGHT_DAYS = 0.5

# Three of the reasons for not using a point.
_INSANE = "with no sane magnitude"
_UNPLACED = "in a band that is not known"
_REPEATED = "repeated in the photometry"


class RawPoints(NamedTuple):
    """Every point as it was given, the discovery points among them. Days are NaN where there is no date."""

    points: Points  # before any correction
    band: pa.Array
    is_limit: np.ndarray
    is_listed: np.ndarray  # the list's own point
    reason: np.ndarray  # why it is not used, or ""


class _BandFacts(NamedTuple):
    """What is known of each point's band."""

    is_placed: np.ndarray
    wavelength: np.ndarray  # Å; NaN unless it is optical
    extra_err: np.ndarray
    to_ab: np.ndarray  # what turns its usual magnitudes into AB

    @classmethod
    def of(cls, names: pa.Array) -> "_BandFacts":
        """Looks up each distinct name once."""
        coded = names.fill_null("").dictionary_encode()
        bands = [band_named(name) for name in coded.dictionary.to_pylist()]
        index = coded.indices.to_numpy()
        return cls(
            is_placed=np.array([band.letter != "" for band in bands], bool)[index],
            wavelength=np.array([band.wavelength for band in bands], float)[index],
            extra_err=np.array([band.extra_err for band in bands], float)[index],
            to_ab=np.array([band.usual_to_ab for band in bands], float)[index],
        )

    @property
    def is_optical(self) -> np.ndarray:
        return ~np.isnan(self.wavelength)


def last_day(chosen: TransientList, event: GWEvent) -> float:
    """The ranking's time in days after the merger: `--as-of`, or else the latest date of the list and its points."""
    candidates = chosen.rows["points"].filter(~equals(chosen.rows["role"], "background"))
    mjd = floats(pc.struct_field(pc.list_flatten(candidates), "mjd"))
    return float(np.fmax.reduce(mjd - _merger_mjd(event), initial=chosen.days_after))


def ages(chosen: TransientList, event: GWEvent, settings: Settings) -> tuple[float, float]:
    """The days within which the candidates were found, and for which they were followed, rounded up."""
    days = np.array([chosen.days_after, last_day(chosen, event)])
    rounded_up = np.append(_AGES, np.inf)[np.searchsorted(_AGES, days)]
    found_by, seen_until = np.minimum(rounded_up, settings.window_days)
    return found_by, seen_until


def with_made_up_mergers(
    chosen: TransientList, found_by: float, seen_until: float, settings: Settings
) -> TransientList:
    """Gives each background source a merger, seeded by its place, and as long a look as the candidates had."""
    key = healpix.radec_to_hpx(chosen["ra"], chosen["dec"]).astype(np.uint64) + np.uint64(settings.seed)
    # Two rounds of a hash spread neighbouring places evenly over all 64-bit numbers.
    for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9):
        key = (key ^ (key >> np.uint64(31))) * np.uint64(multiplier)
    is_candidate = ~equals(chosen.rows["role"], "background")
    delay = pa.array(found_by * (key / 2.0**64), mask=is_candidate)
    until = pa.array(np.full(len(key), seen_until), mask=is_candidate)
    return chosen.with_column("delay", delay).with_column("until", until)


def _merger_mjd(event: GWEvent | None) -> np.ndarray:
    return to_mjd(np.array(event and event.time, "M8[ms]"))


def _optional_column(rows: pa.Table, name: str) -> np.ndarray:
    return floats(rows[name]) if name in rows.column_names else np.full(rows.num_rows, np.nan)


def discovery_days(transients: TransientList, event: GWEvent | None) -> np.ndarray:
    """Days from each transient's merger, real or made up, to its discovery. NaN where a date is missing."""
    found = to_mjd(transients["discovered"]) - _merger_mjd(event)
    # A bare date stands for its noon, or on the merger's day for the middle of what was left of it.
    start = np.where((found < 0) & (found > -1), 0, found)
    found = np.where(equals(transients.rows["date_only"], True), (start + found + 1) / 2, found)
    delay = _optional_column(transients.rows, "delay")
    return np.where(np.isnan(delay), found, delay)


def listed_magnitudes(transients: TransientList) -> np.ndarray:
    """Each row's discovery magnitude as the list gives it; NaN if it has none that is sane and optical."""
    mags = floats(transients.rows["mag"])
    is_sane = (mags > _SANE_MAG[0]) & (mags < _SANE_MAG[1])
    is_optical = _BandFacts.of(transients.rows["band"].combine_chunks()).is_optical
    return np.where(is_sane & is_optical, mags, np.nan)


class _Given(NamedTuple):
    """Points as a list or a file gives them, before their bands are looked up. `mag` is a non-detection's limit."""

    transient: np.ndarray
    day: np.ndarray
    band: pa.Array
    mag: np.ndarray
    err: np.ndarray
    is_limit: np.ndarray


def _discovery_points(transients: TransientList, event: GWEvent | None) -> _Given:
    """The list's own point, for each row that has a magnitude."""
    rows = transients.rows
    mag = floats(rows["mag"])
    listed = np.flatnonzero(~np.isnan(mag))
    return _Given(
        transient=listed,
        day=discovery_days(transients, event)[listed],
        band=rows["band"].combine_chunks().take(listed),
        mag=mag[listed],
        err=floats(rows["mag_err"])[listed],
        is_limit=np.zeros(len(listed), bool),
    )


def _photometry(transients: TransientList, event: GWEvent | None) -> tuple[_Given, np.ndarray]:
    """The points of the light curves, and the transients whose discovery is among those."""
    rows = transients.rows
    is_bare_date = equals(rows["date_only"], True)
    discovery_mjd = to_mjd(transients["discovered"]) + is_bare_date / 2
    delay = _optional_column(rows, "delay")
    merger_mjd = np.where(np.isnan(delay), _merger_mjd(event), discovery_mjd - delay)

    lists = rows["points"].combine_chunks()
    owner = pc.list_parent_indices(lists).to_numpy()
    points = lists.flatten()
    mjd = floats(points.field("mjd"))
    mag = floats(points.field("mag"))
    is_limit = np.isnan(mag)
    given = _Given(
        transient=owner,
        day=mjd - merger_mjd[owner],
        band=points.field("band"),
        mag=np.where(is_limit, floats(points.field("limit")), mag),
        err=floats(points.field("mag_err")),
        is_limit=is_limit,
    )
    tolerance = np.where(is_bare_date[owner], 0.5, _SAME_EXPOSURE_DAYS)
    is_discovery = ~is_limit & (np.abs(mjd - discovery_mjd[owner]) <= tolerance)
    # A point that is not scored cannot stand in for the list's.
    return given, owner[is_discovery & _BandFacts.of(given.band).is_optical]


def raw_points(transients: TransientList, event: GWEvent | None, settings: Settings) -> RawPoints:
    """Gathers the discovery points and the light curves, and says of each point whether it can be used."""
    discoveries = _discovery_points(transients, event)
    photometry, with_repeated_discovery = _photometry(transients, event)
    band = pa.concat_arrays([discoveries.band, photometry.band])
    facts = _BandFacts.of(band)
    is_listed = np.arange(len(band)) < len(discoveries.transient)
    is_limit = np.append(discoveries.is_limit, photometry.is_limit)
    given_err = np.append(discoveries.err, photometry.err)
    err = np.where(given_err > 0, given_err, _USUAL_ERR)
    points = Points(
        transient=np.append(discoveries.transient, photometry.transient),
        day=np.append(discoveries.day, photometry.day),
        wavelength=facts.wavelength,
        # Photometry was turned into AB as it was read, and a list's magnitudes were not.
        mag=np.append(discoveries.mag, photometry.mag) + np.where(is_listed, facts.to_ab, 0),
        err=np.hypot(np.where(is_limit, _LIMIT_ERR, err), facts.extra_err),
    )

    until = np.nan_to_num(_optional_column(transients.rows, "until"), nan=settings.window_days)
    faults = {
        "not of the time of discovery": np.isinf(given_err) & is_listed,
        _INSANE: ~((points.mag > _SANE_MAG[0]) & (points.mag < _SANE_MAG[1])),
        _UNPLACED: ~facts.is_placed,
        "outside the optical": ~facts.is_optical,
        "with no time since the merger": np.isnan(points.day) & ~is_listed,
        "detected before the merger": (points.day <= 0) & ~is_limit,
        "too long after the merger": points.day > until[points.transient],
        _REPEATED: is_listed & np.isin(points.transient, with_repeated_discovery),
    }
    first_fault = np.argmax([*faults.values(), np.ones(len(band), bool)], axis=0)
    reason = np.array([*faults, ""], object)[first_fault]
    return RawPoints(points, band, is_limit, is_listed, reason)


def _dereddened(points: Points, ebv: np.ndarray) -> Points:
    """The points with the Galaxy's dust taken out. `ebv` has a value for each transient."""
    extinction = dust.extinction(ebv[points.transient], points.wavelength)
    return dataclasses.replace(points, mag=points.mag - extinction)


def first_points(raw: RawPoints, ebv: np.ndarray) -> Points:
    """The points of `first_rows`, with the dust taken out."""
    return _dereddened(raw.points[first_rows(raw)], ebv)


def first_rows(raw: RawPoints) -> np.ndarray:
    """The index of one point for each transient that has any: the list's own, or else its first detection."""
    usable = np.flatnonzero(((raw.reason == "") | (raw.reason == _REPEATED)) & ~raw.is_limit)
    points = raw.points[usable]
    return usable[first_of_each(points.transient, points.mag, points.day, ~raw.is_listed[usable])]


def curves_of(raw: RawPoints, ebv: np.ndarray) -> Curves:
    """The light curves that are scored, with one point for each night and band, and the dust taken out.

    That point is the median of the night's detections, or if there are none, its deepest limit.
    """
    used = np.flatnonzero((raw.reason == "") & ~np.isnan(raw.points.day))
    points = raw.points[used]
    is_limit = raw.is_limit[used]
    keys = (points.wavelength, np.floor(points.day / _NIGHT_DAYS), points.transient)
    # Within each night and band, the detections come first, and both kinds go from bright to faint.
    order = np.lexsort((points.err, points.day, points.mag, is_limit, *keys))
    starts_group = np.any([np.diff(key[order], prepend=np.nan) != 0 for key in keys], axis=0)
    group = np.cumsum(starts_group) - 1
    points = points[order]
    is_detection = ~is_limit[order]

    last_of_group = np.cumsum(np.bincount(group)) - 1
    limits = points[last_of_group[np.bincount(group, is_detection) == 0]]
    detections = _medians(points[is_detection], group[is_detection])
    return Curves(_dereddened(_in_order(detections), ebv), _dereddened(_in_order(limits), ebv))


def _medians(detections: Points, group: np.ndarray) -> Points:
    """One point for each group of detections, which are sorted by group and magnitude."""
    _, first, member_of, size = np.unique(group, return_index=True, return_inverse=True, return_counts=True)
    median = (detections.mag[first + (size - 1) // 2] + detections.mag[first + size // 2]) / 2
    mean_day = np.bincount(member_of, detections.day) / size
    weight = np.bincount(member_of, detections.err**-2)
    return dataclasses.replace(detections[first], day=mean_day, mag=median, err=weight**-0.5)


def _in_order(points: Points) -> Points:
    return points[np.lexsort((points.wavelength, points.day, points.transient))]


def earlier_detections(raw: RawPoints, count: int) -> np.ndarray:
    """How many of each transient's photometry points show it before the merger."""
    points = raw.points
    is_understood = (raw.reason != _INSANE) & (raw.reason != _UNPLACED)
    is_earlier = (points.day <= 0) & ~raw.is_limit & ~raw.is_listed & is_understood
    return np.bincount(points.transient[is_earlier], minlength=count)


def account(raw: RawPoints) -> list[Diagnostic]:
    """Notes on the points that were not used, and on the bands that could not be placed."""
    notes = []
    unused = Counter(reason for reason in raw.reason if reason not in ("", _REPEATED))
    if unused:
        notes.append(diagnostic("points_not_scored", reasons=dict(unused.most_common())))
    unplaced = Counter(raw.band.filter(raw.reason == _UNPLACED).to_pylist())
    if unplaced:
        commonest_first = sorted(unplaced, key=lambda name: (-unplaced[name], name))
        notes.append(diagnostic("unknown_bands", bands={name: unplaced[name] for name in commonest_first}))
    return notes
