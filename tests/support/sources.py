"""A Monte Carlo of sources and exposures, which shares no geometry and no integral with the product."""

from typing import NamedTuple

import astropy.units as u
import astropy_healpix
import numpy as np
import pyarrow as pa
from astropy.coordinates import angular_separation, position_angle
from astropy.table import Table

from gwhostdb.lookups.catalog_coverage import CatalogCoverage
from gwhostdb.model.completeness import COSMIC_DENSITY
from gwhostdb.scoring import galaxies
from gwhostdb.sky import dust
from gwhostdb.sky.bands import band_named
from gwhostdb.sky.cosmology import flat_cosmology
from gwhostdb.sky.healpix import radec_to_hpx
from gwhostdb.sky.photometry import luminosity_b
from gwhostdb.store import search

MERGER_MJD = 58858.5  # of the maps that `write_map` makes


class Sources(NamedTuple):
    ra: np.ndarray
    dec: np.ndarray
    distance: np.ndarray


def draw_sources(path, count, seed=0):
    """Sources that follow a multi-order map. The distances are by rejection from a Gaussian."""
    rng = np.random.default_rng(seed)
    table = Table.read(path)
    level, cell = astropy_healpix.uniq_to_level_ipix(np.array(table["UNIQ"], np.int64))
    probability = np.array(table["PROBDENSITY"]) / 4.0**level
    pixel = rng.choice(len(table), count, p=probability / probability.sum())
    ra, dec = astropy_healpix.healpix_to_lonlat(
        cell[pixel], 2 ** level[pixel], rng.random(count), rng.random(count), order="nested"
    )
    mu = np.array(table["DISTMU"], float)[pixel]
    sigma = np.array(table["DISTSIGMA"], float)[pixel]
    # log D² lies under its tangent at the peak, so a Gaussian about the peak bounds the density.
    peak = (mu + np.sqrt(mu**2 + 8 * sigma**2)) / 2
    distance = np.full(count, np.inf)
    waiting = np.flatnonzero(np.isfinite(mu))
    while waiting.size:
        ratio = np.maximum(1 + rng.standard_normal(waiting.size) * sigma[waiting] / peak[waiting], 0)
        accepted = rng.random(waiting.size) < ratio**2 * np.exp(2 - 2 * ratio)
        distance[waiting[accepted]] = (ratio * peak[waiting])[accepted]
        waiting = waiting[~accepted]
    return Sources(ra.deg, dec.deg, distance)


def draw_hosted(context, path, count, draws=200, seed=0):
    """Sources that follow the light of a store's galaxies, and the map where the store lacks light.

    Each galaxy is tried at many true distances, by the error of its own. `context` must have its `volume`.
    """
    rng = np.random.default_rng(seed)
    settings = context.settings
    cosmology = flat_cosmology()
    region = context.skymap.region(0.99)
    hosts = pa.concat_tables(search.hosts_in(context.snapshot, region, "hosts_in_region"))
    own = galaxies.best_distances(hosts, context.calibrations, settings)
    ra, dec = hosts["ra"].to_numpy(), hosts["dec"].to_numpy()
    value = np.abs(own.value - own.bias + own.width * rng.standard_normal((draws, len(ra))))
    distance = np.where(own.measured, value, cosmology.distance(value))
    per_mpc3 = np.nan_to_num(np.exp(context.volume.log_density(ra, dec, distance)))
    per_comoving_mpc3 = per_mpc3 * distance**2 / cosmology.volume_element(distance)
    light = luminosity_b(galaxies.magnitudes(hosts), distance) / COSMIC_DENSITY["luminosity"]
    in_hosts = np.where(own.known, per_comoving_mpc3 * light / draws, 0)

    others = draw_sources(path, count, seed)
    catalogs = CatalogCoverage.at(context.snapshot, others.ra, others.dec)
    held = catalogs.merged(others.distance[:, None], settings)[:, 0]
    unseen = np.where(region.contains(radec_to_hpx(others.ra, others.dec)), 1 - held, 1) / count

    weights = np.append(in_hosts, unseen)
    chosen = rng.choice(len(weights), count, p=weights / weights.sum())
    hosted = (np.tile(ra, draws), np.tile(dec, draws), distance)
    return Sources(*(np.append(*pair)[chosen] for pair in zip(hosted, others, strict=True)))


def on_detector(sources, pointing, shape):
    """The indices of the sources in one exposure. A shape is "WIDTHxHEIGHT" or a radius."""
    sizes = [float(size) for size in shape.split("x")]
    near = np.flatnonzero(np.abs(sources.dec - pointing["dec"]) < max(sizes))
    angles = np.radians([pointing["ra"], pointing["dec"]]).tolist()
    angles += [np.radians(sources.ra[near]), np.radians(sources.dec[near])]
    apart = angular_separation(*angles)
    if len(sizes) == 1:
        return near[apart < np.radians(sizes[0])]
    bearing = position_angle(*angles).to_value(u.rad) - np.radians(pointing.get("pos_angle", 0))
    half_width, half_height = np.tan(np.radians(sizes) / 2)
    across = np.abs(np.tan(apart) * np.sin(bearing))
    along = np.abs(np.tan(apart) * np.cos(bearing))
    return near[(apart < np.pi / 2) & (across < half_width) & (along < half_height)]


def fading(abs_mag, fade=0.0):
    """The light of `--abs-mag` and `--fade`."""
    return lambda rows, wavelength, day: abs_mag + fade * day


def kilonovae(sources, families, seed=1):
    """The light of sources that each draw one template and one luminosity, and have their own redshift."""
    rng = np.random.default_rng(seed)
    count = len(sources.ra)
    z = flat_cosmology().redshift(np.minimum(sources.distance, 1e4))
    bank, afterglow = families
    is_afterglow = rng.random(count) < afterglow.share
    template = rng.choice(len(bank.templates.weights), count, p=bank.templates.weights)
    grey = rng.standard_normal(count) * np.where(is_afterglow, afterglow.grey_mag, bank.grey_mag)

    def light(rows, wavelength, day):
        of_bank = bank.templates.at(np.array(wavelength), np.array(day), z[rows], template[rows])
        of_afterglow = afterglow.templates.at(np.array(wavelength), np.array(day), z[rows])[:, 0]
        return np.where(is_afterglow[rows], of_afterglow, of_bank) + grey[rows]

    return light


def observe(sources, pointings, shapes, light, merger_mjd=MERGER_MJD):
    """Whether each source was covered, and whether it was detected."""
    covered = np.zeros(len(sources.ra), bool)
    detected = covered.copy()
    ebv = dust.reddening(sources.ra, sources.dec)
    for pointing in pointings:
        rows = on_detector(sources, pointing, shapes[pointing["instrument"]])
        wavelength = band_named(pointing["band"]).wavelength
        dimming = 5 * np.log10(sources.distance[rows]) + 25 + dust.extinction(ebv[rows], wavelength)
        covered[rows] = True
        detected[rows] |= light(rows, wavelength, pointing["mjd"] - merger_mjd) + dimming < pointing["limit"]
    return covered, detected


def exposure(ra, dec, day=1.0, limit=20.5, band="r", instrument="cam", **more):
    return {
        "ra": ra,
        "dec": dec,
        "mjd": MERGER_MJD + day,
        "band": band,
        "limit": limit,
        "instrument": instrument,
    } | more
