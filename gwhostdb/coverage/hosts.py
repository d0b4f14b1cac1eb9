"""The catalogued galaxies of a map, each with the weight that the odds model gives it."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa

from gwhostdb.model import host_integrals
from gwhostdb.model.prior import distance_prior
from gwhostdb.model.quantiles import NormalScores
from gwhostdb.model.redshifts import log_gaussian
from gwhostdb.scoring import galaxies
from gwhostdb.scoring.scene import Context, host_properties, sight_lines
from gwhostdb.sky.region import Region
from gwhostdb.sky.skymap import SkyMap
from gwhostdb.store import search
from gwhostdb.tables.values import floats

USUAL_COUNT = 10_000  # of galaxies that are weighed in full

_LEVEL = 0.99  # a store need hold no more than this region
_AREA_LEVEL = 0.9
# Every galaxy brighter than this magnitude is read if there are this many to be weighed in each deg².
_ALL_BRIGHTER_THAN = 17.0
_AT_COUNT_PER_DEG2 = 3.0
_DEPTH_MARGIN_MAG = 1.0  # where no sample stands for the fainter ones
# A store with too few galaxies to that depth is read again, in steps.
_DEEPER_BY_MAG = 2.5
_DEEPEST_MAG = 24.0
_HOSTS_AT_ONCE = 2000
_LEAST_OVERLAP = 0.02  # of a galaxy's distance with the map's, so that an outlier can still be drawn
_OVERLAP_OF_UNKNOWN = 0.1
_NEAREST_MPC = 1e-3

_known = WeakKeyDictionary[Context, dict[tuple[NormalScores, int], "WeighedHosts"]]()


@dataclass(frozen=True, eq=False)
class WeighedHosts:
    """Galaxies, and the region in which they were sought. A light one is drawn by chance, and stands for several."""

    region: Region
    ra: np.ndarray
    dec: np.ndarray
    weight: np.ndarray  # its term of `signal`, integrated over the map
    distance: np.ndarray  # quantiles in Mpc, if it is the host: (galaxies, scores)


class _Weighed(NamedTuple):
    """Some rows of the arrays of `WeighedHosts`."""

    ra: np.ndarray
    dec: np.ndarray
    weight: np.ndarray
    distance: np.ndarray


def weighed_hosts(context: Context, scores: NormalScores, count: int = USUAL_COUNT) -> WeighedHosts:
    """About `count` galaxies at most. The heavier one is, the surer it is to be among them."""
    known = _known.setdefault(context, {})  # a live event is measured again at each change, in one context
    if (scores, count) not in known:
        known[scores, count] = _weigh(dataclasses.replace(context, estimator=None), scores, count)
    return known[scores, count]


def _weigh(context: Context, scores: NormalScores, count: int) -> WeighedHosts:
    skymap = context.skymap
    assert skymap is not None
    region = skymap.region(_LEVEL)
    hosts = _read(context, region, "sampled_hosts", _depth_for(skymap, count))

    parts = [_Weighed(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros((0, len(scores.values))))]
    if hosts is not None:
        chance = _chance_of_drawing(_rough_weights(context, skymap, hosts), count)
        # One is drawn whenever the chances add up to another whole, which spreads them evenly over the sky.
        drawn = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0))
        hosts = hosts.take(drawn)
        for start in range(0, len(drawn), _HOSTS_AT_ONCE):
            some = slice(start, start + _HOSTS_AT_ONCE)
            parts.append(_in_full(context, hosts[some], chance[drawn[some]], scores)[0])
    return WeighedHosts(region, *map(np.concatenate, zip(*parts, strict=True)))


def heaviest_hosts(context: Context, scores: NormalScores, count: int) -> tuple[np.ndarray, WeighedHosts]:
    """The names and weights of at most `count` galaxies, picked by a rough weight. None stands for others."""
    context = dataclasses.replace(context, estimator=None)
    skymap = context.skymap
    assert skymap is not None
    region = skymap.region(_LEVEL)
    depth = max(_depth_for(skymap, count) + _DEPTH_MARGIN_MAG, _ALL_BRIGHTER_THAN)
    hosts = _read(context, region, "named_hosts", depth)
    while (hosts is None or len(hosts) < count) and depth < _DEEPEST_MAG:
        depth += _DEEPER_BY_MAG
        hosts = _read(context, region, "named_hosts", depth)

    names = [np.zeros(0, object)]
    parts = [_Weighed(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros((0, len(scores.values))))]
    if hosts is not None:
        rough = _rough_weights(context, skymap, hosts)
        hosts = hosts.take(np.argsort(-rough, kind="stable")[: min(count, np.count_nonzero(rough))])
        for start in range(0, len(hosts), _HOSTS_AT_ONCE):
            some = hosts.slice(start, _HOSTS_AT_ONCE)
            weighed, is_kept = _in_full(context, some, np.ones(len(some)), scores)
            parts.append(weighed)
            names.append(some["name"].to_numpy()[is_kept])
    return np.concatenate(names), WeighedHosts(region, *map(np.concatenate, zip(*parts, strict=True)))


def _depth_for(skymap: SkyMap, count: int) -> float:
    """The magnitude to which every galaxy must be read, if this many are to be weighed."""
    count_per_deg2 = count / skymap.region(_AREA_LEVEL).area_deg2
    return _ALL_BRIGHTER_THAN + 2.5 * np.log10(count_per_deg2 / _AT_COUNT_PER_DEG2)


def _read(context: Context, region: Region, query: str, depth: float) -> pa.Table | None:
    """The galaxies that a query finds in the region, or None if there are none."""
    replies = search.hosts_in(context.snapshot, region, query, {"all_brighter_than": depth})
    tables = [reply.filter(region.contains(reply["hpx"].to_numpy())) for reply in replies]
    return pa.concat_tables(tables) if any(len(table) for table in tables) else None


def _rough_weights(context: Context, skymap: SkyMap, hosts: pa.Table) -> np.ndarray:
    """Quick guesses at the weights, in any unit, with each distance taken as one Gaussian."""
    settings = context.settings
    cosmology = distance_prior(settings).cosmology
    on_map = skymap.at(floats(hosts["ra"]), floats(hosts["dec"]))
    has_distance = np.isfinite(on_map.mu)
    quantiles = NormalScores(step=1.0)
    line = quantiles.on_map(np.where(has_distance, on_map.mu, 0), on_map.sigma)
    line_mean = line @ quantiles.weights
    line_width = np.sqrt((line - line_mean[:, None]) ** 2 @ quantiles.weights)

    own = galaxies.best_distances(hosts, context.calibrations, settings)
    redshift = np.where(own.measured, 0, np.abs(own.value))
    distance = np.where(own.measured, own.value, cosmology.distance(redshift))
    width = np.where(own.measured, own.width, own.width * cosmology.slope(redshift))
    overlap = np.exp(log_gaussian(distance, line_mean, np.hypot(width, line_width)))
    overlap = np.where(own.known, overlap + _LEAST_OVERLAP / line_width, _OVERLAP_OF_UNKNOWN / line_width)
    flux = 10 ** (-0.4 * galaxies.magnitudes(hosts)) * galaxies.boosts(hosts, settings.host_weight)
    return np.where(has_distance, on_map.density * np.nan_to_num(flux) * overlap / floats(hosts["kept"]), 0)


def _chance_of_drawing(weights: np.ndarray, count: int) -> np.ndarray:
    """In proportion to the weights, up to 1. It is 1 for all that have any weight, if there are few enough."""
    if np.count_nonzero(weights) <= count:
        return np.where(weights > 0, 1.0, 0.0)
    return np.minimum(count * weights / weights.sum(), 1)


def _in_full(
    context: Context, hosts: pa.Table, chance: np.ndarray, scores: NormalScores
) -> tuple[_Weighed, np.ndarray]:
    """Weigh galaxies that were each drawn with this chance. Gives those that have any weight, and which they are."""
    settings = context.settings
    ra, dec = floats(hosts["ra"]), floats(hosts["dec"])
    i_sky, lines = sight_lines(context, ra, dec)
    offsets = galaxies.offsets(hosts, ra, dec, np.zeros(len(ra)), settings)
    lights = host_properties(context, hosts, np.arange(len(ra)), offsets)

    distances, weights = [], []
    for part in host_integrals.on_sight_lines(lights, lines, settings).parts:
        if len(part.rows):
            shape = (len(ra), part.distance.shape[1])
            distances.append(np.full(shape, _NEAREST_MPC))
            weights.append(np.zeros(shape))
            distances[-1][part.rows] = np.maximum(part.distance, _NEAREST_MPC)
            weights[-1][part.rows] = part.weights
    nodes = np.hstack(weights)
    weight = i_sky / (4 * np.pi) * nodes.sum(axis=1) / (floats(hosts["kept"]) * chance)
    kept = weight > 0
    distance = scores.of_nodes(np.hstack(distances)[kept], nodes[kept])
    return _Weighed(ra[kept], dec[kept], weight[kept], distance), kept
