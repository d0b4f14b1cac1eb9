"""The chance that a counterpart at some place and distance would already have been detected."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from gwhostdb.coverage.depths import Depths, Looks
from gwhostdb.coverage.places import Places
from gwhostdb.coverage.search import SearchedFields
from gwhostdb.errors import NoMergerTimeError
from gwhostdb.model.detection import Kilonovae, SourceModel
from gwhostdb.model.prior import distance_prior
from gwhostdb.scoring.outlook import MapExpectations
from gwhostdb.scoring.scene import Context
from gwhostdb.sky.footprint import Footprint
from gwhostdb.sky.gw_event import GWEvent

_PLACES_AT_ONCE = 8000
_LEAST_LOG_SPREAD = 0.1


def expected_light(context: Context) -> SourceModel:
    """The kilonovae, and the few afterglows, that a ranking of this event expects."""
    expected = context.prepared
    if not isinstance(expected, MapExpectations):
        expected = MapExpectations(context.skymap, context.settings)
    # The two redshifts lie a standard deviation to either side of the map's mean.
    brightness = expected.brightness
    cosmology = distance_prior(context.settings).cosmology
    log_distance = np.log(cosmology.distance(brightness.z))
    mean = log_distance @ brightness.weights
    spread = max(np.sqrt((log_distance - mean) ** 2 @ brightness.weights), _LEAST_LOG_SPREAD)
    return Kilonovae(expected.families, cosmology, np.exp([mean - spread, mean + spread]))


def merger_time(event: GWEvent) -> np.datetime64:
    """The time from which a counterpart fades. Raises NoMergerTimeError if the event has none."""
    if event.time is None:
        raise NoMergerTimeError(
            f"the map of {event.name} has no merger time, which the depth of a search needs",
            advice="give --time",
        )
    return event.time


def chance_at(places: Places, looks: Looks, light: SourceModel) -> np.ndarray:
    """The chance of detection at each distance of the places that were looked at. It is 0 if the map has none there."""
    chance = light.chance(looks.reach, places.distance[looks.place], are_quantiles=True)
    chance[~places.has_distance[looks.place]] = 0
    return chance


def detection_chance(
    context: Context,
    pointings: pa.Table,
    footprints: Mapping[str, Footprint],
    ra: np.ndarray,
    dec: np.ndarray,
    distance_mpc: np.ndarray,
    as_of: np.datetime64 | None = None,
    light: SourceModel | None = None,
) -> np.ndarray:
    """The chance that a counterpart at each position (degrees) and luminosity distance would have been detected.

    `distance_mpc` has one distance for each position, or a row of them, and the result has its shape. That is 0
    where no field lies, and else NaN for a distance that is NaN. By default `light` is that of a ranking.
    """
    assert context.event is not None
    search = SearchedFields.of(pointings, footprints, merger_time(context.event), as_of)
    depths = Depths(search, light or expected_light(context))
    distance = distance_mpc if distance_mpc.ndim == 2 else distance_mpc[:, None]
    chance = np.zeros(distance.shape)
    for start in range(0, len(ra), _PLACES_AT_ONCE):
        some = slice(start, start + _PLACES_AT_ONCE)
        looks = depths.at(ra[some], dec[some])
        rows = start + looks.place
        chance[rows] = depths.light.chance(looks.reach, distance[rows])
    return chance.reshape(distance_mpc.shape)
