"""Sentences about an event and its candidates: why each ranks where it does, and what observers have seen."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gwhostdb.model.localisation import draw_samples
from gwhostdb.model.prior import distance_prior
from gwhostdb.phrases import percent
from gwhostdb.ranking.explanation import Explanation
from gwhostdb.results.cells import UNLIKELY_HOST, number_text, printable
from gwhostdb.scoring.outlook import LightCurve
from gwhostdb.sky.bands import band_named
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.sky.skymap import SkyMap
from gwhostdb.tables.time_scales import from_mjd

_KILONOVA_FADING = 0.2  # mag a day; fading faster than this speaks for a kilonova
_STEADY = 0.04  # mag a day; a slower change than this is called none
_FAR_TOO_BRIGHT_MAG = 1.5
_FAINTEST_REAL_MAG = 35  # anything fainter is a placeholder
_AGREES_WITHIN_SIGMAS = 2
_FORECAST_BANDS = "gri"

NULL_TERMS = {
    "P_faint": "the host is too faint for the catalogs here",
    "P_out": "the merger is far outside its host",
    "P_rand": "a source lies under the transient by chance",
    "P_mis": "the catalog mistook the best host",
    "unseen": "the share of the light at this distance that the catalogs lack",
}
_DISTANCE_SOURCES = {"spec": "its redshift", "own": "its own measurements", "group": "its group's"}
_DISTANCE_KINDS = {"spec": "spectroscopic", "phot": "photometric", "distance": "measured"}
_WHY_NO_HOST_WAS_TRIED = {
    "poorly_placed": "its position is too uncertain to look for a host",
    "not_covered": "the store has no catalog there",
}


def to_the_minute(time: str | np.datetime64 | np.ndarray) -> str:
    """Format an ISO time as, for example, "2017-08-17 12:41"."""
    return str(time)[:16].replace("T", " ")


def _mpc(value: float, error: float) -> str:
    """Format a distance and its error, with a decimal place only where they are small."""
    value_digits = 1 if value < 10 else 0
    error_digits = 1 if value < 10 or error < 1 else 0
    return f"{value:,.{value_digits}f} ± {error:,.{error_digits}f} Mpc"


def _place_on_map(row: dict[str, Any]) -> str:
    """Say in which credible region a transient lies."""
    if row["searched_prob"] > 0.99:
        return "It lies outside the map's 99% region"
    level = max(math.ceil(row["searched_prob"] * 100), 1)
    return f"It lies within the map's {level}% region"


def _host_distance(row: dict[str, Any], gw_distance: tuple[float, float] | None) -> str:
    """Say how the host's distance compares with the map's, which is a mean and a width in Mpc."""
    if gw_distance is None:
        return "the map has no distance to test that against"
    map_distance = f"the map's {_mpc(*gw_distance)}"
    if row["host_dist_mpc"] is None:
        if row["host_z"] is None:
            return f"that galaxy has no distance to set against {map_distance}"
        return f"that galaxy is too near for its redshift to give a distance to set against {map_distance}"

    value, error = row["host_dist_mpc"], row["host_dist_err_mpc"]
    host_distance = f"its {_DISTANCE_KINDS[row['host_z_type']]} distance of {_mpc(value, error)}"
    sources = row["host_dist_from"].split("+")
    if len(sources) > 1:
        source_names = " and ".join(_DISTANCE_SOURCES[source] for source in sources)
        host_distance += f" (from {source_names})"
    return f"{host_distance} {_agreement(value, error, *gw_distance)} {map_distance}"


def _agreement(host_mpc: float, host_error: float, map_mpc: float, map_error: float) -> str:
    """Choose the words that go between the host's distance and the map's, such as "agrees with"."""
    sigmas = abs(host_mpc - map_mpc) / math.hypot(host_error, map_error)
    if sigmas < _AGREES_WITHIN_SIGMAS:
        return "is too uncertain to tell much about" if host_error > 3 * map_error else "agrees with"
    digits = 1 if sigmas < 10 else 0
    side = "beyond" if host_mpc > map_mpc else "short of"
    return f"is {sigmas:.{digits}f}σ {side}"


def why(row: dict[str, Any], explanation: Explanation) -> str:
    """Say why a transient scores as it does: its place on the map, its host and its distance."""
    text = _of_likeliest_host(row, explanation)
    if explanation.other_host is None:
        return text
    other = explanation.tried[explanation.other_host.place]
    return (
        f"{text} But {percent(row['score_host_share'])} of its score comes from "
        f"{other['host_name'] or other['host_id']}, a less likely host ({percent(other['p_host'])}) that is "
        f"{_offset(other)} away; {_host_distance(other, explanation.gw_distance)}."
    )


def _offset(row: dict[str, Any]) -> str:
    """Format a transient's separation from a galaxy, in kpc too if the galaxy has a distance."""
    offset = f"{number_text(row['sep_arcsec'], 2)}″"
    if row["r_perp_kpc"] is not None:
        offset += f" ({number_text(row['r_perp_kpc'], 2)} kpc)"
    return offset


def _of_likeliest_host(row: dict[str, Any], explanation: Explanation) -> str:
    """Say in one sentence where a transient lies on the map, and how its likeliest host's distance compares."""
    flags = (row["flags"] or "").split(";")
    place = _place_on_map(row)
    if "own_redshift" in flags:
        return f"{place}, and {_own_distance(row, explanation)}."
    if not explanation.tried:
        for flag, reason in _WHY_NO_HOST_WAS_TRIED.items():
            if flag in flags:
                return f"{place}, but {reason}, so no host adds to its score."
    if not explanation.tried or row["p_assoc"] < UNLIKELY_HOST:
        if explanation.other_host:
            return f"{place}, and its host is probably in no catalog."
        return f"{place}, but no catalogued galaxy could be its host, so no host adds to its score."

    name = row["host_name"] or row["host_id"]
    distance = _host_distance(row, explanation.gw_distance)
    offset = _offset(row)
    if row["p_null"] > row["p_assoc"]:
        return (
            f"{place}, but its host is probably in no catalog ({percent(row['p_null'])}); "
            f"the best there is, {name}, is {offset} away, and {distance}."
        )
    return f"{place}, {offset} from {name}, its likeliest host ({percent(row['p_assoc'])}); {distance}."


def _own_distance(row: dict[str, Any], explanation: Explanation) -> str:
    """Say that the transient's own redshift was used, and how its distance compares with the map's."""
    text = "its own redshift, not a host's, gives the distance"
    if "i_dist" in row:
        text += f" term of {number_text(row['i_dist'])}"
    gw_distance = explanation.gw_distance
    if explanation.own_z and gw_distance:
        cosmology = distance_prior(explanation.settings).cosmology
        own_mpc = float(cosmology.distance(np.array(explanation.own_z)))
        text += f": about {own_mpc:,.0f} Mpc, against the map's {_mpc(*gw_distance)}"
    return text


def of_light(row: dict[str, Any], light: LightCurve) -> str:
    """Compare a transient's brightness and fading with a kilonova's.

    The score forgives one wrong point, and the reader is told when it has had to.
    """
    text = _of_first_point_and_slope(row, light)
    points = light.curves.detections
    if row["abs_mag"] is None or light.excess > 0 or not len(points):
        return text
    excess = light.placed.excess(points, light.expected.bank)
    worst = excess.argmax()
    if excess[worst] < _FAR_TOO_BRIGHT_MAG:
        return text
    return (
        f"{text} But its point of day {points.day[worst]:.1f} is {excess[worst]:.1f} mag brighter than any kilonova. "
        "The score allows for one wrong point, so check it."
    )


def _of_first_point_and_slope(row: dict[str, Any], light: LightCurve) -> str:
    """Describe the luminosity and the slope, joined by "but" if only one of them suits a kilonova."""
    if math.isnan(light.excess):
        return "It has no magnitude to judge it by."
    where = f"at {light.placed.distance_mpc[0]:,.0f} Mpc"
    is_too_bright = light.excess > 0
    if row["abs_mag"] is None:
        luminosity = "of unknown luminosity, as the map has no distance here"
    elif is_too_bright:
        luminosity = f"{light.excess:.1f} mag brighter than any kilonova {where}"
    else:
        abs_mag = f"{row['abs_mag']:.1f}".replace("-", "−")
        luminosity = f"no brighter than a kilonova can be {where} (M = {abs_mag})"

    if math.isnan(light.slope):
        return f"It is {luminosity}. One night shows no fading or rising."
    if light.slope > _KILONOVA_FADING:
        conjunction = "but" if is_too_bright else "and"
        return f"It is {luminosity}, {conjunction} fades by {light.slope:.1f} mag a day."
    if light.slope < -_STEADY:
        change = "still rising"
    elif light.slope < _STEADY:
        change = "steady"
    else:
        change = "fading slowly"
    conjunction = "and" if is_too_bright else "but"
    return f"It is {luminosity}, {conjunction} {change}."


def next_step(light: LightCurve, merger: str | None) -> str:
    """Say what magnitudes to expect a day after the transient's last point. `merger` is the time in UTC."""
    day = max([0.0, *light.curves.detections.day, *light.curves.limits.day]) + 1
    wavelengths = np.array([band_named(name).wavelength for name in _FORECAST_BANDS])
    mags, spreads = light.forecast(wavelengths, day)
    when = f"{day:.1f} days after the merger"
    if merger:
        time = np.datetime64(merger, "m") + np.timedelta64(round(day * 1440), "m")
        when += f" ({to_the_minute(time)} UTC)"
    expected = ", ".join(
        f"{name} = {mag:.1f} ± {spread:.1f}"
        for name, mag, spread in zip(_FORECAST_BANDS, mags, spreads, strict=True)
    )
    return f"If it is the counterpart, then {when} expect {expected}."


class _Detection(NamedTuple):
    """A magnitude of a transient."""

    time: np.datetime64  # NaT if it is not known
    band: str
    mag: float


def _latest_detection(transient: Mapping[str, Any]) -> _Detection | None:
    """Return the last detection among a transient's points, or its discovery if that is known to be later."""
    latest = None
    points = [point for point in transient["points"] or () if point["mag"]]
    if points:
        last = points[-1]
        time = from_mjd(np.array([last["mjd"]]))[0]
        latest = _Detection(time, last["band"] or "", last["mag"])
    is_of_discovery = transient["mag_err"] != np.inf
    if is_of_discovery and 0 < (transient["mag"] or 0) < _FAINTEST_REAL_MAG:
        discovered = np.datetime64(transient["discovered"] or "NaT", "ms")
        if latest is None or discovered > latest.time:
            latest = _Detection(discovered, transient["band"] or "", transient["mag"])
    return latest


def brightness(transient: Mapping[str, Any]) -> str:
    """Describe a transient's latest detection, as in "r = 18.0 at 2017-08-18 23:28 UTC", or return "" with none."""
    detection = _latest_detection(transient)
    if detection is None:
        return ""
    band = printable(detection.band)
    label = band_named(band).letter or band or "mag"
    text = f"{label} = {detection.mag:.1f}"
    if np.isnat(detection.time):
        return text
    return f"{text} at {to_the_minute(detection.time)} UTC"


def _of_point(point: Mapping[str, Any]) -> str:
    """Describe an observer's measurement or limit, with the digits that were given."""
    band = point.get("band") or "mag"
    when = to_the_minute(from_mjd(np.array(point["mjd"])))
    if not point.get("mag"):
        return f"Not seen to {band} = {point['limit']:g} at {when} UTC"
    error = f" ± {point['mag_err']:g}" if point.get("mag_err") else ""
    return f"Measured {band} = {point['mag']:g}{error} at {when} UTC"


def of_note(note: Mapping[str, Any]) -> str:
    """Put an observer's note into words, followed by any comment of their own."""
    redshift = f"z = {note.get('z', 0):g}"
    if note.get("z_err"):
        redshift += f" ± {note['z_err']:g}"
    point = note.get("point")
    text_by_kind = {
        "ruled_out": "Ruled out",
        "class": f"Classified as {note.get('type')}",
        "redshift": f"Its own redshift is {redshift}",
        "host_redshift": f"The redshift of {note.get('host_id')} is {redshift}",
        "measurement": _of_point(point) if point else "",
    }
    text = text_by_kind[note["kind"]]
    if note.get("text"):
        text += f": {note['text']}"
    return printable(text)


@lru_cache(maxsize=4)
def mean_distance(skymap: SkyMap) -> tuple[float, float]:
    """Return the mean and the standard deviation of the distance over the whole map, in Mpc."""
    distance = draw_samples(skymap, 2000, np.random.default_rng(0))[:, 2]
    return float(np.nanmean(distance)), float(np.nanstd(distance))


@lru_cache(maxsize=4)
def of_event(event: GWEvent) -> str:
    """Describe an event in one line: its time, its area, its distance and how promising it is."""
    parts = []
    if event.time is not None:
        time = str(event.time)[:19].replace("T", " ")
        parts.append(f"{event.kind.title()} at {time} UTC")
    parts.append(f"90% within {number_text(event.skymap.region(0.9).area_deg2, 2)} deg²")
    if event.skymap.has_distance:
        parts.append(f"at {_mpc(*mean_distance(event.skymap))}")
    if event.assessment.is_subsolar:
        parts.append("a sub-solar candidate")
    if event.assessment.has_remnant is not None:
        parts.append(f"chance of a remnant {percent(event.assessment.has_remnant)}")
    if event.assessment.far_per_year:
        parts.append(f"false-alarm rate {number_text(event.assessment.far_per_year, 2)} a year")
    return "; ".join(parts) + "."


def sexagesimal(ra: float, dec: float) -> str:
    """Format a position, given in degrees, as "hh:mm:ss.sss ±dd:mm:ss.ss"."""
    hours = _base_sixty(ra / 15, decimals=3, full_turn=24)
    degrees = _base_sixty(dec, decimals=2, full_turn=360)
    sign = "-" if dec < 0 else "+"
    return f"{hours} {sign}{degrees}"


def _base_sixty(angle: float, decimals: int, full_turn: int) -> str:
    """Format the size of an angle in hours or degrees. It is rounded first, so that the seconds never read 60."""
    ticks_a_second = 10**decimals
    ticks = round(abs(angle) * 3600 * ticks_a_second)
    all_minutes, ticks_left = divmod(ticks, 60 * ticks_a_second)
    whole, minutes = divmod(all_minutes, 60)
    seconds = ticks_left / ticks_a_second
    return f"{whole % full_turn:02d}:{minutes:02d}:{seconds:0{decimals + 3}.{decimals}f}"
