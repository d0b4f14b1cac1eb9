"""The map of where a counterpart may still be, once what a search would have detected is taken out."""

import numpy as np

from gwhostdb.coverage.cells import Cells, Rule, divide_sky, rules_for
from gwhostdb.coverage.chances import chance_at, merger_time
from gwhostdb.coverage.depths import Depths
from gwhostdb.coverage.hosts import WeighedHosts, weighed_hosts
from gwhostdb.coverage.places import places_of
from gwhostdb.coverage.search import SearchedFields
from gwhostdb.errors import InputError
from gwhostdb.model.detection import SourceModel
from gwhostdb.results.skymaps import MomentMap
from gwhostdb.scoring.scene import Context
from gwhostdb.sky import healpix
from gwhostdb.sky.skymap import SkyMap

# Many programs flatten a map to its finest order, which at 12 takes 6 GB. Only the event's own map goes past this.
_FINEST_ORDER = 10
_HOSTS = 200_000
_MOST_HOST_WEIGHT = 2e-5  # in a pixel that is coarser than the finest
_MOST_PIXELS_FOLLOWED = 500_000
_NEGLIGIBLE_IN_CELL = 1e-6  # where a map with more pixels than that is followed no further
_LEAST_REMAINING = 1e-6


def remaining_map(
    context: Context, search: SearchedFields, light: SourceModel, *, by_galaxies: bool
) -> MomentMap:
    """p(x, D) times the chance that a counterpart there was missed, normalised."""
    event = context.event
    assert event is not None
    skymap = event.skymap
    if not skymap.has_distance:
        raise InputError(
            f"the map of {event.name} has no distances, so what the search ruled out is not known",
            advice="give one that has",
        )
    if search.n_pointings:
        merger_time(event)
    finest = max(_FINEST_ORDER, int(skymap.order.max()))
    rules = [*rules_for(skymap, [each.fields for each in search.instruments]), _follow_pixels(skymap)]
    hosts = weighed_hosts(context, light.scores, _HOSTS) if by_galaxies else None
    if hosts is not None:
        rules.append(_follow_hosts(hosts, finest))
    cells = divide_sky(rules)
    pixels = _no_finer_than(cells, finest)

    depths = Depths(search, light)
    before = 0.0
    probability = np.zeros(len(pixels))
    moments = np.zeros((3, len(pixels)))  # of D to the powers 0, 1 and 2, where the map has a distance
    for places in places_of(context, cells, hosts, light.scores):
        before += places.weighted.sum()
        looks = depths.at(places.ra, places.dec)
        missed = places.weighted.copy()
        missed[looks.place] *= 1 - chance_at(places, looks, light)
        pixel = np.searchsorted(pixels.lo, places.hpx, side="right") - 1
        np.add.at(probability, pixel, missed.sum(axis=1))
        missed[~places.has_distance] = 0
        for power, moment in enumerate(moments):
            np.add.at(moment, pixel, (missed * places.distance**power).sum(axis=1))

    if probability.sum() < _LEAST_REMAINING * before:
        raise InputError(
            "the search would have detected this source anywhere in the map, so no probability remains",
            advice="ask for no such map, or give a fainter --abs-mag",
        )
    with np.errstate(invalid="ignore"):
        mean, mean_square = moments[1:] / moments[0]
    spread = np.sqrt(np.maximum(mean_square - mean**2, 0))
    return MomentMap(pixels.lo, pixels.order, probability / probability.sum(), mean, spread)


def _follow_pixels(skymap: SkyMap) -> Rule:
    """The rule that no cell holds more than one pixel of the map."""
    least = _NEGLIGIBLE_IN_CELL if len(skymap.lo) > _MOST_PIXELS_FOLLOWED else 0.0

    def holds_an_edge(cells: Cells) -> np.ndarray:
        starts = np.searchsorted(skymap.lo, cells.hi, side="left") - np.searchsorted(
            skymap.lo, cells.lo, side="right"
        )
        ends = np.searchsorted(skymap.hi, cells.hi, side="left") - np.searchsorted(
            skymap.hi, cells.lo, side="right"
        )
        return (starts + ends > 0) & (cells.probability(skymap) > least)

    return holds_an_edge


def _follow_hosts(hosts: WeighedHosts, finest: int) -> Rule:
    """The rule that a galaxy of any importance has a pixel of the finest order."""
    hpx = healpix.radec_to_hpx(hosts.ra, hosts.dec)
    by_place = np.argsort(hpx)
    hpx = hpx[by_place]
    weight_before = np.append(0, np.cumsum(hosts.weight[by_place]))

    def holds_too_much(cells: Cells) -> np.ndarray:
        weight = weight_before[np.searchsorted(hpx, cells.hi)] - weight_before[np.searchsorted(hpx, cells.lo)]
        return (weight > _MOST_HOST_WEIGHT) & (cells.order < finest)

    return holds_too_much


def _no_finer_than(cells: Cells, order: int) -> Cells:
    """The same tiling of the sky, with finer cells joined into those of this order."""
    starts_pixel = cells.lo % (1 << healpix.shift(order)) == 0
    return Cells(cells.lo[starts_pixel], np.minimum(cells.order[starts_pixel], order))
