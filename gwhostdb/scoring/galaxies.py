"""Galaxies as the model's arrays, with the method's stand-ins for whatever a row lacks.

`hosts` has the columns of the store's table of that name, and a row for each pair of a transient and a galaxy.
A `dist_type` of "measured" or "own" marks a distance that owes nothing to a redshift. One that is "own" was measured
for that galaxy alone, and is averaged with its redshift's. `z_catalog` names the catalog that gave the redshift.
"""

from collections.abc import Callable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.model.completeness import COSMIC_DENSITY
from gwhostdb.model.offsets import Offsets
from gwhostdb.model.redshifts import HostDistances, PhotoZCalibration
from gwhostdb.settings import Settings
from gwhostdb.sky import photometry, sphere
from gwhostdb.sky.cosmology import flat_cosmology
from gwhostdb.sky.frames import C_KMS, helio_to_cmb
from gwhostdb.store.layout import MEASURED
from gwhostdb.tables.values import equals, floats, look_up, matches

Distances = Callable[[pa.Table, Mapping[str, PhotoZCalibration], Settings], HostDistances]

_AGREE_SIGMAS = 3.0
_MAX_LOG_ERR = 1.0  # a catalog's error can exceed the size itself, which says only that the size is unknown


def offsets(
    hosts: pa.Table, ra: np.ndarray, dec: np.ndarray, pos_err: np.ndarray, settings: Settings
) -> Offsets:
    """The transient at (ra, dec) beside each host, row for row."""
    a, b, pa_deg = (floats(hosts[name]) for name in ("a_arcsec", "b_arcsec", "pa_deg"))
    has_ellipse = ~np.isnan(b) & ~np.isnan(pa_deg)
    size_err = np.nan_to_num(floats(hosts["a_err_arcsec"]) / a, nan=settings.size_err)
    ratio_err = np.nan_to_num(floats(hosts["axis_ratio_err"]), nan=settings.axis_ratio_err)
    return Offsets(
        *sphere.separation_and_bearing(hosts["ra"].to_numpy(), hosts["dec"].to_numpy(), ra, dec),
        *sphere.complete_ellipse(a, b, pa_deg),
        size_err=np.minimum(size_err, _MAX_LOG_ERR),
        axis_ratio_err=np.where(has_ellipse, np.minimum(ratio_err, _MAX_LOG_ERR), 0),
        pa_err=np.nan_to_num(floats(hosts["pa_err_deg"]), nan=settings.pa_err_deg),
        transient_err=pos_err,
    )


def with_spectra(hosts: pa.Table, spectra: pa.ChunkedArray) -> pa.Table:
    """Replaces the catalog's redshift of each host that observers have a spectrum of.

    For each row of `hosts`, `spectra` has a list of all the spectra that were noted for that row's transient.
    """
    every_spectrum = pc.list_flatten(spectra)
    row_of_spectrum = pc.list_parent_indices(spectra).to_numpy()
    galaxy_in_row = hosts["host_id"].take(row_of_spectrum)
    is_of_that_galaxy = np.asarray(pc.equal(pc.struct_field(every_spectrum, "host_id"), galaxy_in_row))
    spectrum_of_row = np.full(hosts.num_rows, -1)
    spectrum_of_row[row_of_spectrum[is_of_that_galaxy]] = np.flatnonzero(is_of_that_galaxy)
    has_spectrum = spectrum_of_row >= 0
    spectrum = every_spectrum.take(pa.array(spectrum_of_row, mask=~has_spectrum))

    z = floats(pc.struct_field(spectrum, "z"))
    changes = {
        "z": z,
        "z_cmb": helio_to_cmb(z, floats(hosts["ra"]), floats(hosts["dec"])),
        "z_err": pc.struct_field(spectrum, "z_err"),
        "z_type": pa.scalar("spec"),
        "z_frame": pa.scalar("helio"),
        "z_catalog": pa.scalar(None),
        "z_flow": pa.scalar(None),
        "z_flow_err": pa.scalar(None),
    }
    for name, value in changes.items():
        column = pc.if_else(has_spectrum, pc.cast(value, hosts[name].type, safe=False), hosts[name])
        hosts = hosts.set_column(hosts.column_names.index(name), name, column)
    return hosts


def distances(
    hosts: pa.Table, calibrations: Mapping[str, PhotoZCalibration], settings: Settings
) -> HostDistances:
    """Each host's distance as the paper's model reads it: from its redshift, unless it is near or has none."""
    return HostDistances.from_catalog(
        settings,
        z_cmb=floats(hosts["z_cmb"]),
        z_err=floats(hosts["z_err"]),
        sigma_v_kms=floats(hosts["sigma_v_kms"]),
        dist_mpc=floats(hosts["dist_mpc"]),
        dist_err_mpc=floats(hosts["dist_err_mpc"]),
        spectroscopic=equals(hosts["z_type"], "spec"),
        independent=matches(hosts["dist_type"], MEASURED),
        calibration=look_up(hosts["z_catalog"], calibrations, PhotoZCalibration()),
    )


def _hubble_flow_redshifts(hosts: pa.Table, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """Each spectroscopic redshift as a measure of distance, and its error. It is flow-corrected where possible."""
    z_err = np.nan_to_num(floats(hosts["z_err"]), nan=settings.spec_z_err)
    sigma_v = np.nan_to_num(floats(hosts["sigma_v_kms"]), nan=settings.sigma_v_kms)
    z_flow = floats(hosts["z_flow"])
    flow_err = floats(hosts["z_flow_err"])
    is_corrected = (z_flow > 0) & (flow_err > 0)
    return (
        np.where(is_corrected, z_flow, floats(hosts["z_cmb"])),
        np.where(is_corrected, flow_err, np.hypot(z_err, sigma_v / C_KMS)),
    )


def weighed_distances(hosts: pa.Table, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """`dist_mpc` and its error. A distance whose type is "own" is averaged with that of the galaxy's spectrum.

    Both errors are taken as normal in the logarithm. Past 3σ of disagreement the measured distance stands alone.
    """
    distance = floats(hosts["dist_mpc"])
    error = floats(hosts["dist_err_mpc"])
    has_spectrum = equals(hosts["z_type"], "spec") & (floats(hosts["z_cmb"]) > 0)
    rows = np.flatnonzero(matches(hosts["dist_type"], "^own") & has_spectrum)
    if not rows.size:
        return distance, error

    cosmology = flat_cosmology(settings.h0, settings.omega_m)
    z, z_err = _hubble_flow_redshifts(hosts, settings)
    from_redshift = cosmology.distance(z[rows])
    measured_variance = np.nan_to_num(error / distance, nan=settings.distance_err)[rows] ** 2
    redshift_variance = (z_err[rows] * cosmology.slope(z[rows]) / from_redshift) ** 2
    total_variance = measured_variance + redshift_variance
    log_ratio = np.log(from_redshift / distance[rows])
    they_agree = log_ratio**2 <= _AGREE_SIGMAS**2 * total_variance
    redshift_weight = np.where(they_agree, measured_variance / total_variance, 0)
    distance[rows] *= np.exp(redshift_weight * log_ratio)
    error[rows] = distance[rows] * np.sqrt(measured_variance * (1 - redshift_weight))
    return distance, error


def best_distances(
    hosts: pa.Table, calibrations: Mapping[str, PhotoZCalibration], settings: Settings
) -> HostDistances:
    """Each host's best distance with its own error: redshift-independent, then flow-corrected, then CMB-frame."""
    z_err = floats(hosts["z_err"])
    z_flow = floats(hosts["z_flow"])
    flow_err = floats(hosts["z_flow_err"])
    z = np.where(np.isnan(z_flow), floats(hosts["z_cmb"]), z_flow)
    is_corrected = ~np.isnan(z_flow) & ~np.isnan(flow_err)
    is_independent = matches(hosts["dist_type"], MEASURED)
    calibration = look_up(hosts["z_catalog"], calibrations, PhotoZCalibration())
    # `calibration` has a row for each host, and a column for each field. Its `sigma68` is the least error that a
    # photometric redshift is given. Here, one that states its own error is believed.
    calibration[~np.isnan(z_err), PhotoZCalibration._fields.index("sigma68")] = 0
    distance, distance_err = weighed_distances(hosts, settings)
    return HostDistances.from_catalog(
        settings,
        z_cmb=np.where(is_independent, np.nan, z),  # with no redshift, the measured distance is used
        z_err=np.where(is_corrected, flow_err, z_err),
        sigma_v_kms=np.where(is_corrected, 0, floats(hosts["sigma_v_kms"])),
        dist_mpc=distance,
        dist_err_mpc=distance_err,
        spectroscopic=equals(hosts["z_type"], "spec"),
        independent=is_independent,
        calibration=calibration,
    )


def weight_quantity(hosts: pa.Table, host_weight: str) -> np.ndarray:
    """Each host's luminosity, mass or star-formation rate; NaN where it is not known."""
    if host_weight == "luminosity":
        return photometry.luminosity_b(floats(hosts["mag_b"]), floats(hosts["d_l_mpc"]))
    if host_weight == "uniform":
        return np.ones(hosts.num_rows)
    return floats(hosts["mstar_msun" if host_weight == "mass" else "sfr_msun_yr"])


def to_d25(hosts: pa.Table) -> np.ndarray:
    """The factor that turns each host's catalogued radius into its D25 radius."""
    return look_up(hosts["size_kind"], photometry.TO_D25, 1.0)


def magnitudes(hosts: pa.Table) -> np.ndarray:
    """B magnitudes. A galaxy with none gets the one that its size suggests."""
    intercept, slope = photometry.SIZE_RELATION_B
    from_size = (np.log10(floats(hosts["a_arcsec"]) * to_d25(hosts)) - intercept) / slope
    given = floats(hosts["mag_b"])
    return np.where(np.isnan(given), from_size, given)


def boosts(hosts: pa.Table, host_weight: str) -> np.ndarray:
    """The factor on each galaxy's chance of hosting a merger, when that follows mass or star formation and not light.

    It is the galaxy's share of the cosmic total of that, over its share of the light, and 1 if it is not known.
    """
    if host_weight in ("uniform", "luminosity"):
        return np.ones(hosts.num_rows)
    light = (
        photometry.luminosity_b(magnitudes(hosts), floats(hosts["d_l_mpc"])) / COSMIC_DENSITY["luminosity"]
    )
    return np.nan_to_num(weight_quantity(hosts, host_weight) / COSMIC_DENSITY[host_weight] / light, nan=1.0)
