"""The places where the merger may have been, with their probabilities: by the map alone, and weighted by galaxies."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gwhostdb.arrays import Columns
from gwhostdb.coverage.cells import Cells
from gwhostdb.coverage.hosts import WeighedHosts
from gwhostdb.lookups.catalog_coverage import CatalogCoverage
from gwhostdb.model.quantiles import NormalScores
from gwhostdb.scoring.scene import Context
from gwhostdb.sky.healpix import radec_to_hpx

_PLACES_AT_ONCE = 8000
_STAND_IN_MPC = 100.0


@dataclass(frozen=True, eq=False)
class Places(Columns):
    """Points that each stand for a cell of the sky or for a galaxy. The last three fields are (places, scores)."""

    hpx: np.ndarray
    ra: np.ndarray
    dec: np.ndarray
    area_deg2: np.ndarray
    has_distance: np.ndarray  # where it is false, `distance` holds harmless stand-ins
    distance: np.ndarray  # Mpc
    plain: np.ndarray  # the map's probability
    weighted: np.ndarray  # that weighted by galaxies, which is yet to be divided by its sum over all places


def places_of(
    context: Context, cells: Cells, hosts: WeighedHosts | None, scores: NormalScores
) -> Iterator[Places]:
    """A point in each cell, and then each galaxy, some thousands at a time. With no `hosts`, both weights are alike."""
    points = np.random.default_rng(0).integers(cells.lo, cells.hi)
    for start in range(0, len(cells), _PLACES_AT_ONCE):
        some = slice(start, start + _PLACES_AT_ONCE)
        yield _in_cells(context, cells[some], points[some], hosts, scores)
    if hosts is not None:
        for start in range(0, len(hosts.ra), _PLACES_AT_ONCE):
            yield _at_hosts(hosts, slice(start, start + _PLACES_AT_ONCE), scores)


def _in_cells(
    context: Context, cells: Cells, hpx: np.ndarray, hosts: WeighedHosts | None, scores: NormalScores
) -> Places:
    """Weighted by galaxies, a cell keeps only the share of its probability whose hosts the store lacks."""
    skymap = context.skymap
    assert skymap is not None
    ra, dec = skymap.position_of(hpx)
    pixel, is_on_map = skymap.pixel_at(hpx)
    has_distance = is_on_map & np.isfinite(skymap.mu[pixel])
    distance = scores.on_map(
        np.where(has_distance, skymap.mu[pixel], _STAND_IN_MPC),
        np.where(has_distance, skymap.sigma[pixel], 1.0),
    )
    plain = np.outer(cells.probability(skymap), scores.weights)

    weighted = plain.copy()
    if hosts is not None:
        rows = np.flatnonzero(has_distance & hosts.region.contains(hpx))
        if rows.size:
            catalogs = CatalogCoverage.at(context.snapshot, ra[rows], dec[rows])
            weighted[rows] *= 1 - catalogs.merged(distance[rows], context.settings)
    return Places(hpx, ra, dec, cells.area_deg2, has_distance, distance, plain, weighted)


def _at_hosts(hosts: WeighedHosts, some: slice, scores: NormalScores) -> Places:
    ra, dec = hosts.ra[some], hosts.dec[some]
    weighted = np.outer(hosts.weight[some], scores.weights)
    return Places(
        hpx=radec_to_hpx(ra, dec),
        ra=ra,
        dec=dec,
        area_deg2=np.zeros(len(ra)),
        has_distance=np.ones(len(ra), bool),
        distance=hosts.distance[some],
        plain=np.zeros_like(weighted),
        weighted=weighted,
    )
