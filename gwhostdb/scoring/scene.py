"""Gathers what the store and the map know about a batch of transients."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from gwhostdb.lookups.calibration import calibrations
from gwhostdb.lookups.catalog_coverage import CatalogCoverage
from gwhostdb.model import association
from gwhostdb.model.association import Pairs, TransientSites
from gwhostdb.model.estimators import Estimator, fit_estimator
from gwhostdb.model.host_integrals import HostProperties
from gwhostdb.model.localisation import Volume, draw_samples, smoothed_density
from gwhostdb.model.offsets import Offsets, search_margin, total_error
from gwhostdb.model.redshifts import HostDistances, PhotoZCalibration
from gwhostdb.model.sightlines import SightLines
from gwhostdb.scoring import galaxies
from gwhostdb.scoring.factors import FACTORS
from gwhostdb.scoring.identity import Identity
from gwhostdb.scoring.models import Model, model_named
from gwhostdb.settings import Settings
from gwhostdb.sky.frames import helio_to_cmb
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.sky.skymap import SkyMap
from gwhostdb.store.finder import Hits
from gwhostdb.store.nearby import Nearby
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.tables.values import look_up, present
from gwhostdb.transients.lists import TransientList

ALL_FOUND_ARCSEC = 60.0  # every source this near is found, whatever its size


@dataclass(frozen=True, eq=False)
class Context:
    """What stays the same for every transient of one run."""

    snapshot: Snapshot
    event: GWEvent | None  # None when hosts are found without a map
    settings: Settings
    calibrations: Mapping[str, PhotoZCalibration]
    estimator: Estimator | None  # None reads the map's pixels
    volume: Volume | None  # for the comparison columns
    prepared: Any  # by the model
    occasion: int = 0  # searches with the same one count as one, towards keeping their rows in memory

    @classmethod
    def of(
        cls, snapshot: Snapshot, event: GWEvent | None, settings: Settings, samples: np.ndarray | None = None
    ) -> Context:
        """Prepares a run. A kernel estimate uses the posterior `samples`, or else draws from the map."""
        skymap = event.skymap if event else None
        estimator = None
        if skymap and settings.estimator != "pixel":
            if samples is None:
                samples = draw_samples(skymap, settings.kde_samples, np.random.default_rng(settings.seed))
            estimator = fit_estimator(samples, settings)
        volume = Volume(skymap) if settings.compare and skymap and skymap.has_distance else None
        prepared = model_named(settings.model).prepare(skymap, settings)
        return cls(snapshot, event, settings, calibrations(snapshot, settings), estimator, volume, prepared)

    @property
    def skymap(self) -> SkyMap | None:
        """The event's map."""
        return self.event.skymap if self.event else None

    @property
    def model(self) -> Model:
        """The model that the settings name."""
        return model_named(self.settings.model)


@dataclass(frozen=True)
class Scene:
    """Arrays with one entry per transient, and the galaxies tried, with one row of `hosts` per pair."""

    ra: np.ndarray
    dec: np.ndarray
    pos_err: np.ndarray
    i_sky: np.ndarray
    cone_arcsec: np.ndarray
    mirrored: CatalogCoverage
    sites: TransientSites
    pairs: Pairs
    hosts: pa.Table
    hits: Hits
    nearby: Nearby
    factors: dict[str, np.ndarray]  # those that are on
    identity: Identity

    @property
    def factor(self) -> np.ndarray:
        """The product of the factors that are on. One that cannot tell counts as 1."""
        return np.nanprod([np.ones(len(self.ra)), *self.factors.values()], axis=0)

    @property
    def weight(self) -> np.ndarray:
        """The part of the score that is the same in every model."""
        return self.i_sky * self.factor


def sight_lines(
    context: Context, ra: np.ndarray, dec: np.ndarray, pos_err: np.ndarray | None = None
) -> tuple[np.ndarray, SightLines]:
    """i_sky, and the distance that the map gives, at each position."""
    skymap = context.skymap
    if skymap is None:
        return np.ones(len(ra)), SightLines.without_map(len(ra), context.settings)
    density, mu, sigma = context.estimator(ra, dec) if context.estimator else skymap.at(ra, dec)[:3]
    if pos_err is not None:
        for row in np.flatnonzero(pos_err > skymap.blur_arcsec):
            density[row] = smoothed_density(skymap, ra[row], dec[row], pos_err[row])
    return 4 * np.pi * density, SightLines.from_ansatz(mu, sigma, context.settings)


def host_properties(
    context: Context, hosts: pa.Table, transient: np.ndarray, offsets: Offsets
) -> HostProperties:
    """Each pair's galaxy as the odds and kilonova models read it."""
    scale = galaxies.to_d25(hosts)
    return HostProperties(
        transient,
        dataclasses.replace(offsets, a=offsets.a * scale, b=offsets.b * scale),
        galaxies.best_distances(hosts, context.calibrations, context.settings),
        galaxies.magnitudes(hosts),
        galaxies.boosts(hosts, context.settings.host_weight),
    )


def gather(context: Context, transients: TransientList) -> Scene:
    """Looks up the map, the galaxies and the store's coverage at each transient."""
    settings = context.settings
    ra, dec = transients["ra"], transients["dec"]
    pos_err = np.nan_to_num(transients["pos_err_arcsec"], nan=settings.transient_err_arcsec)
    i_sky, lines = sight_lines(context, ra, dec, transients["pos_err_arcsec"])
    searched_lines = SightLines.without_map(len(ra), settings) if context.model.any_distance else lines
    cone_arcsec = searched_lines.cone_radius_arcsec(settings)

    nearby = Nearby(context.snapshot, context.occasion)
    hits = _search(nearby, transients, pos_err, cone_arcsec, settings)
    pairs, hosts = _pairs(context, nearby, hits, transients, pos_err, cone_arcsec)
    mirrored = CatalogCoverage.at(context.snapshot, ra, dec)
    sites = TransientSites(
        lines,
        mirrored.p_faint(lines, settings),
        association.p_rand(total_error(pos_err, settings), _source_density(hits, pos_err, settings)),
        _own_redshifts(transients, settings),
    )
    return Scene(
        ra=ra,
        dec=dec,
        pos_err=pos_err,
        i_sky=i_sky,
        cone_arcsec=cone_arcsec,
        mirrored=mirrored,
        sites=sites,
        pairs=pairs,
        hosts=hosts,
        hits=hits,
        nearby=nearby,
        factors=_factors(context, transients),
        identity=Identity(context.snapshot, context.event, settings, transients),
    )


def _search(
    nearby: Nearby,
    transients: TransientList,
    pos_err: np.ndarray,
    cone_arcsec: np.ndarray,
    settings: Settings,
) -> Hits:
    """The galaxies that may reach each transient. One that is too poorly placed gets none."""
    placed = np.flatnonzero(pos_err <= settings.max_pos_err_arcsec)
    hits = nearby.by_extent(
        transients["ra"][placed],
        transients["dec"][placed],
        cone_arcsec[placed],
        inside_radii=settings.max_r_dlr,
        outside_radii=settings.outside_r_dlr,
        floor_arcsec=ALL_FOUND_ARCSEC,
        margin_arcsec=search_margin(pos_err, settings)[placed],
    )
    return dataclasses.replace(hits, point=placed[hits.point])


def _source_density(hits: Hits, pos_err: np.ndarray, settings: Settings) -> np.ndarray:
    """Catalogued sources per square arcsecond around each transient."""
    radius = ALL_FOUND_ARCSEC + search_margin(pos_err, settings)
    count = np.bincount(hits.point, hits.sep_arcsec <= radius[hits.point], len(pos_err))
    return count / (np.pi * radius**2)


def _own_redshifts(transients: TransientList, settings: Settings) -> HostDistances:
    """The transients' own redshifts in the CMB frame, for those whose redshift is to be used."""
    is_used = settings.use_transient_z | present(transients.rows["use_z"])
    z = np.full(len(transients), np.nan)
    if is_used.any():
        z = np.where(is_used, helio_to_cmb(transients["z"], transients["ra"], transients["dec"]), np.nan)
    return HostDistances.from_spectra(z, transients["z_err"], settings)


def _factors(context: Context, transients: TransientList) -> dict[str, np.ndarray]:
    """The values of each of `FACTORS` that is switched on. They all need a map."""
    if context.event is None:
        return {}
    values = {name: factor(context.event, transients, context.settings) for name, factor in FACTORS.items()}
    return {name: column for name, column in values.items() if column is not None}


def _pairs(
    context: Context,
    nearby: Nearby,
    hits: Hits,
    transients: TransientList,
    pos_err: np.ndarray,
    cone_arcsec: np.ndarray,
) -> tuple[Pairs, pa.Table]:
    """The hits that the method tries, and their rows of `hosts`, in an order that depends only on the galaxies."""
    settings = context.settings
    least_sep = hits.sep_arcsec - search_margin(pos_err, settings)[hits.point]
    most_radii = np.where(least_sep <= cone_arcsec[hits.point], settings.max_r_dlr, settings.outside_r_dlr)

    # The major axis gives a quick first cut. The radius towards the transient needs the galaxy's whole row.
    near = np.flatnonzero(least_sep <= most_radii * hits.a_arcsec)
    hosts = nearby.fetch(hits.handle[near])
    point = hits.point[near]
    offsets = galaxies.offsets(
        hosts, transients["ra"][point], transients["dec"][point], pos_err[point], settings
    )
    tried = np.flatnonzero(least_sep[near] <= most_radii[near] * offsets.dlr)
    tried = tried[np.lexsort((hosts["key"].to_numpy()[tried], point[tried]))]
    hosts = hosts.take(tried)
    point = point[tried]

    if transients.rows["host_spectra"].null_count < len(transients):
        hosts = galaxies.with_spectra(hosts, transients.rows["host_spectra"].take(point))
    p_mis = {name: catalog["p_mis"] for name, catalog in context.snapshot.manifest.catalogs.items()}
    pairs = Pairs(
        point,
        hosts["key"].to_numpy(),
        offsets[tried],
        galaxies.distances(hosts, context.calibrations, settings),
        association.host_weights(galaxies.weight_quantity(hosts, settings.host_weight), point),
        look_up(hosts["catalog"], p_mis, 0.0) * hosts["doubtful"].to_numpy(),
    )
    return pairs, hosts
