"""The model's whole population of unrelated transients, drawn one by one. None of the model's integrals is used.

The few that could pass for the counterpart decide a calibration, so they are drawn more often and weighted down.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import ndtr, ndtri

from benchmarks.made_up_sources import Listed, Places, Plan, counterpart_mags, observed, straying
from benchmarks.pools import LEVEL, places_in
from gwhostdb.injection.counterparts import beside
from gwhostdb.inputs.snippets import unrelated_light
from gwhostdb.lookups.catalog_coverage import CatalogCoverage
from gwhostdb.model import kilonova
from gwhostdb.model.completeness import COSMIC_DENSITY
from gwhostdb.model.light import OTHER_KILONOVAE_PER_MPC3
from gwhostdb.model.snippets import DAYS, TODAY
from gwhostdb.model.unrelated_light import OUTBURST_FADING, OUTBURST_SPREAD, R_BAND, SCATTERS
from gwhostdb.scoring import galaxies
from gwhostdb.scoring.scene import Context, sight_lines
from gwhostdb.sky import dust
from gwhostdb.sky.cosmology import distance_modulus, flat_cosmology
from gwhostdb.sky.frames import galactic_latitude
from gwhostdb.sky.photometry import luminosity_b
from gwhostdb.store import search
from gwhostdb.tables.values import floats

NEAREST_MPC = 10.0
FARTHEST_MPC = 6000.0
SITES = 20_000  # of each of the three kinds
OTHER_KILONOVAE = 20_000
MARGIN_MAG = 1.0  # sources this much too faint are drawn too, since scatter lifts some into the list
FAVOURED_FADING = 2.5  # half of the slopes are drawn about this many standard deviations
# Scoring is slow, so of the transients that fade by less than this, only a share is kept.
KEPT_IF_FADED_MAG = 2.0
LEAST_KEPT = 0.003


class _Sites(NamedTuple):
    """Places at which unrelated transients occur, each standing for some volume of the mean universe."""

    places: Places
    volume_mpc3: np.ndarray
    is_hostless: np.ndarray


def _in_galaxies(context: Context, rng: np.random.Generator) -> _Sites:
    """Beside the store's galaxies in the region, which are drawn by their light."""
    hosts = pa.concat_tables(
        search.hosts_in(context.snapshot, context.skymap.region(LEVEL), "hosts_in_region")
    )
    known = galaxies.best_distances(hosts, context.calibrations, context.settings)
    true = np.abs(known.value - known.bias + known.width * rng.standard_normal(hosts.num_rows))
    distance = np.maximum(np.where(known.measured, true, flat_cosmology().distance(true)), 1.0)
    volume = np.nan_to_num(luminosity_b(galaxies.magnitudes(hosts), distance) / COSMIC_DENSITY["luminosity"])
    volume *= known.known & (
        context.skymap.at(floats(hosts["ra"]), floats(hosts["dec"])).searched_prob < LEVEL
    )
    chosen = rng.choice(len(volume), SITES, p=volume / volume.sum())
    ra, dec = beside(context, hosts.take(chosen), context.settings.background_offsets, rng)
    return _Sites(
        Places(ra, dec, distance[chosen]), np.full(SITES, volume.sum() / SITES), np.zeros(SITES, bool)
    )


def _in_the_field(context: Context, hostless: bool, rng: np.random.Generator) -> _Sites:
    """In the galaxies that the store lacks, or in none."""
    ra, dec = places_in(context.skymap, SITES, rng, evenly=True)
    span = np.log(FARTHEST_MPC / NEAREST_MPC)
    distance = NEAREST_MPC * np.exp(rng.uniform(0, span, SITES))
    steradians = context.skymap.region(LEVEL).area_deg2 * np.radians(1) ** 2
    volume = steradians * flat_cosmology().volume_element(distance) * distance * span / SITES
    if not hostless:
        volume *= (
            1
            - CatalogCoverage.at(context.snapshot, ra, dec).merged(distance[:, None], context.settings)[:, 0]
        )
    return _Sites(Places(ra, dec, distance), volume, np.full(SITES, hostless))


def _all_sites(context: Context, rng: np.random.Generator) -> _Sites:
    parts = [
        _in_galaxies(context, rng),
        _in_the_field(context, False, rng),
        _in_the_field(context, True, rng),
    ]
    places = Places(*np.hstack([part.places for part in parts]))
    volume = np.concatenate([part.volume_mpc3 for part in parts])
    return _Sites(places, volume, np.concatenate([part.is_hostless for part in parts]))


def _favoured(
    true: np.ndarray, favoured: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draws mostly by the favoured numbers. Returns the indices, and how many of the true each stands for."""
    chance = 0.25 * true / true.sum() + 0.75 * favoured / favoured.sum()
    drawn = rng.choice(len(true), count, p=chance)
    return drawn, true[drawn] / chance[drawn] / count


def _map_density(context: Context, places: Places) -> tuple[np.ndarray, np.ndarray]:
    """The map's probability per solid angle and per volume at each place, both on an arbitrary scale."""
    i_sky, lines = sight_lines(context, places.ra, places.dec)
    per_mpc = lines.pdf(places.distance_mpc[:, None], context.settings)[:, 0]
    return i_sky, i_sky * per_mpc / places.distance_mpc**2


def _volumes(sites: _Sites) -> np.ndarray:
    """With the growth of the rate."""
    return sites.volume_mpc3 * (1 + np.minimum(sites.places.z, 1)) ** 2


class _Drawn(NamedTuple):
    """Transients at their sites, before any scatter about their templates."""

    site: np.ndarray
    mags: np.ndarray  # (transients, exposures)
    number: np.ndarray
    standing_share: np.ndarray  # of that number, the part that is no newcomer


def _supernovae(context: Context, plan: Plan, sites: _Sites, count: int, rng: np.random.Generator) -> _Drawn:
    snippets = unrelated_light().snippets
    z = sites.places.z[:, None]
    modulus = distance_modulus(sites.places.distance_mpc)[:, None]
    usual_mag = snippets.magnitudes(np.array(R_BAND), np.array(0.0), z, np.arange(len(snippets))) + modulus
    bright_enough = ndtr((plan.depth + MARGIN_MAG - usual_mag) / snippets.scatter_mag)
    number = _volumes(sites)[:, None] * snippets.with_newcomers * bright_enough

    per_area, per_volume = _map_density(context, sites.places)
    fades = snippets.r_mag[list(DAYS).index(2)] - snippets.r_mag[TODAY] > 0.3
    at_its_distance = number * per_volume[:, None] * np.where(fades, 5, 1) / snippets.with_newcomers
    in_its_direction = number * per_area[:, None] ** 2
    alike = at_its_distance / at_its_distance.sum() + in_its_direction / in_its_direction.sum()
    drawn, weights = _favoured(number.ravel(), alike.ravel(), count, rng)
    site, snippet = np.unravel_index(drawn, number.shape)

    grey = ndtri(rng.uniform(0, bright_enough[site, snippet])) * snippets.scatter_mag[snippet]
    mags = snippets.magnitudes(plan.wavelengths, plan.days - plan.days[0], z[site], snippet[:, None])
    standing_share = snippets.per_mpc3 / snippets.with_newcomers
    return _Drawn(site, mags + modulus[site] + grey[:, None], weights, standing_share[snippet])


def _supernovae_and_outbursts(
    context: Context, plan: Plan, sites: _Sites, count: int, least_kept: float, rng: np.random.Generator
) -> Listed:
    site, mags, number, standing_share = _supernovae(context, plan, sites, count, rng)
    places = sites.places.take(site)
    dimming = dust.extinction(dust.reddening(places.ra, places.dec), np.array(R_BAND))
    floor = kilonova.hostless_share(
        galactic_latitude(places.ra, places.dec), dimming, mags[:, 0], context.settings
    )
    like_the_rest = (1 - kilonova.OUTBURST_SHARE) * np.minimum(floor, context.settings.hostless_floor)
    is_hostless = sites.is_hostless[site]
    is_outburst = is_hostless & (rng.random(count) < 0.5)
    # Outbursts are counted as the standing transients are, with no newcomers.
    outbursts = (floor - like_the_rest) * standing_share
    number *= np.where(is_hostless, 2 * np.where(is_outburst, outbursts, like_the_rest), 1)
    mags[is_outburst] = mags[is_outburst, :1] + OUTBURST_FADING * (plan.days - plan.days[0])

    shares = np.array([scatter.share for scatter in SCATTERS])
    spreads = np.array([*(each.spread for each in SCATTERS), OUTBURST_SPREAD])
    if len(plan.days) == 1:
        scatter = np.where(is_outburst, len(SCATTERS), rng.choice(len(shares), count, p=shares))
        return observed(
            plan, places, mags + straying(plan, spreads[scatter], np.zeros(count), rng), number, rng
        )

    scatter, scatter_weights = _favoured(shares, np.ones(len(shares)), count, rng)
    number *= np.where(is_outburst, 1, scatter_weights * count)
    fading = rng.normal(rng.choice([0, FAVOURED_FADING], count))
    number *= 2 / (1 + np.exp(FAVOURED_FADING * (fading - FAVOURED_FADING / 2)))
    mags += straying(plan, spreads[np.where(is_outburst, len(SCATTERS), scatter)], fading, rng)

    last_in_r = np.flatnonzero(plan.bands == plan.bands[0])[-1]
    faded = mags[:, last_in_r] - mags[:, 0]
    # One that stands for many is kept the more surely, or the few that are kept would be too coarse a sample.
    keep_chance = np.exp(np.minimum(3 * (faded - KEPT_IF_FADED_MAG), 0)) * np.sqrt(number / np.median(number))
    keep_chance = np.clip(keep_chance, least_kept, 1)
    kept = np.flatnonzero(rng.random(count) < keep_chance)
    return observed(plan, places.take(kept), mags[kept], number[kept] / keep_chance[kept], rng)


def _other_kilonovae(context: Context, plan: Plan, sites: _Sites, rng: np.random.Generator) -> Listed:
    hostless = (1 - kilonova.OUTBURST_SHARE) * context.settings.hostless_floor
    number = OTHER_KILONOVAE_PER_MPC3 * _volumes(sites) * np.where(sites.is_hostless, hostless, 1)
    site, weights = _favoured(number, number * _map_density(context, sites.places)[1], OTHER_KILONOVAE, rng)
    places = sites.places.take(site)
    return observed(plan, places, counterpart_mags(context, plan, places, rng), weights, rng)


def unrelated_of_model(
    context: Context, plan: Plan, count: int, rng: np.random.Generator, least_kept: float = LEAST_KEPT
) -> Listed:
    """Supernovae with and without hosts, outbursts, and the kilonovae of other mergers, in the map's region."""
    sites = _all_sites(context, rng)
    parts = [
        _supernovae_and_outbursts(context, plan, sites, count, least_kept, rng),
        _other_kilonovae(context, plan, sites, rng),
    ]
    points = pd.concat([part.points for part in parts], ignore_index=True)
    return Listed(points, np.concatenate([part.number for part in parts]))
