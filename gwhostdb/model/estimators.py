"""Kernel estimates of the localisation, fitted to rows of RA, Dec (degrees) and distance (Mpc).

Each gives the probability per steradian, DISTMU and DISTSIGMA at any position, as a map's pixels do.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gwhostdb.errors import InputError
from gwhostdb.quiet import ignoring_warnings
from gwhostdb.settings import Settings
from gwhostdb.sky import sphere

_MIN_SAMPLES = 50
_MIN_SPREAD_ARCSEC = 0.01  # samples that are closer together are at one position
_BLOCK_VALUES = 4_000_000  # positions × samples held in memory at once
_MAX_CLUSTERS = 10


class Estimate(NamedTuple):
    """What an estimator gives at some positions."""

    density: np.ndarray  # per steradian
    mu: np.ndarray  # DISTMU in Mpc; infinite if the samples have no distances
    sigma: np.ndarray  # DISTSIGMA in Mpc

    @classmethod
    def without_distance(cls, density: np.ndarray) -> "Estimate":
        return cls(density, np.full(len(density), np.inf), np.ones(len(density)))


Estimator = Callable[[np.ndarray, np.ndarray], Estimate]  # takes RA and Dec in degrees


def fit_estimator(samples: np.ndarray, settings: Settings) -> Estimator:
    """Fit the estimator that the settings name. Distances are used only if most of the samples have one."""
    with_distance = np.isfinite(samples[:, 2])
    has_distance = len(samples) > 0 and with_distance.mean() > 0.5
    samples = samples[with_distance] if has_distance else samples[:, :2]
    _require_variety(samples, settings)
    if len(samples) > settings.kde_samples:
        samples = np.random.default_rng(settings.seed).choice(samples, settings.kde_samples, replace=False)
    with ignoring_warnings():
        try:
            if settings.estimator == "kde":
                return _gaussian_kde(samples)
            return _clustered_kde(samples, settings.seed)
        except np.linalg.LinAlgError:
            raise InputError(
                "the samples lie along one line, so they give no density", advice="give others"
            ) from None


def _has_distance(samples: np.ndarray) -> bool:
    return samples.shape[1] == 3


def _require_variety(samples: np.ndarray, settings: Settings) -> None:
    """Refuse samples that are too few, or too much alike, to give a density."""
    if len(np.unique(samples, axis=0)) < _MIN_SAMPLES:
        raise InputError(
            f"the {settings.estimator} estimator needs {_MIN_SAMPLES} distinct samples or more",
            advice="give more",
        )
    ra, dec = samples[:, 0], samples[:, 1]
    if sphere.separation(ra[0], dec[0], ra, dec).max() < _MIN_SPREAD_ARCSEC:
        fixed = "position"
    elif _has_distance(samples) and np.ptp(samples[:, 2]) == 0:
        fixed = "distance"
    else:
        return
    raise InputError(
        f"all the samples are at one {fixed}, as when that was held fixed",
        advice="give samples in which it is free",
    )


def _gaussian_kde(samples: np.ndarray) -> Estimator:
    """SciPy's KDE in longitude and sine of latitude, which keep areas, with the samples turned onto the equator."""
    from ligo.skymap.distance import moments_to_parameters
    from scipy.stats import gaussian_kde

    # The principal axes of the samples, longest first. The first points towards them.
    vectors = sphere.unit_vectors(samples[:, 0], samples[:, 1])
    axes = np.linalg.eigh(vectors.T @ vectors).eigenvectors[:, ::-1]
    if (vectors @ axes[:, 0]).sum() < 0:
        axes[:, 0] *= -1

    def projected(directions: np.ndarray) -> np.ndarray:
        x, y, z = np.einsum("ni,ij->jn", directions, axes)
        return np.array([np.arctan2(y, x), z])

    sky_kde = gaussian_kde(projected(vectors))
    kernel_3d = None
    if _has_distance(samples):
        kernel_3d = gaussian_kde(np.vstack([sky_kde.dataset, samples[:, 2]])).covariance

    def estimate(ra: np.ndarray, dec: np.ndarray) -> Estimate:
        points = projected(sphere.unit_vectors(ra, dec))
        # Longitude wraps around, so the kernels are also read one turn to each side.
        wrapped = [sky_kde(points + np.array([[turn], [0]])) for turn in (-2 * np.pi, 0, 2 * np.pi)]
        density = np.sum(wrapped, axis=0)
        if kernel_3d is None or not len(ra):
            return Estimate.without_distance(density)
        blocks = np.array_split(points, len(ra) * len(samples) // _BLOCK_VALUES + 1, axis=1)
        moments = [_conditional_moments(block, sky_kde.dataset, samples[:, 2], kernel_3d) for block in blocks]
        mean, std = np.hstack(moments)
        with np.errstate(all="ignore"):
            mu, sigma, _ = moments_to_parameters(mean, std)
        return Estimate(density, mu, sigma)

    return estimate


def _conditional_moments(
    points: np.ndarray, sample_points: np.ndarray, sample_mpc: np.ndarray, kernel: np.ndarray
) -> np.ndarray:
    """The mean and spread of distance under a three-dimensional KDE, at each point on the sky: (2, points).

    Points are columns of longitude and sine of latitude. `kernel` is the covariance of those two and distance.
    """
    precision = np.linalg.inv(kernel[:2, :2])
    slope = kernel[2, :2] @ precision  # of a kernel's mean distance, across the sky
    across = (points[0, :, None] - sample_points[0] + np.pi) % (2 * np.pi) - np.pi
    up = points[1, :, None] - sample_points[1]
    exponent = precision[0, 0] * across**2 + 2 * precision[0, 1] * across * up + precision[1, 1] * up**2
    weights = np.exp(-0.5 * (exponent - exponent.min(axis=1, keepdims=True)))
    centres = sample_mpc + slope[0] * across + slope[1] * up
    mean = np.average(centres, axis=1, weights=weights)
    variance_of_centres = np.average((centres - mean[:, None]) ** 2, axis=1, weights=weights)
    variance = variance_of_centres + kernel[2, 2] - slope @ kernel[:2, 2]
    return np.array([mean, np.sqrt(variance)])


def _clustered_kde(samples: np.ndarray, seed: int) -> Estimator:
    """ligo.skymap's clustered KDE, which makes its published maps from samples."""
    from astropy.utils.misc import NumpyRNGContext
    from ligo.skymap import kde

    has_distance = _has_distance(samples)
    kde_class = kde.Clustered2Plus1DSkyKDE if has_distance else kde.Clustered2DSkyKDE
    in_radians = np.column_stack([np.radians(samples[:, :2]), samples[:, 2:]])
    with NumpyRNGContext(seed % 2**32):  # it draws from NumPy's global generator
        fitted = kde_class(in_radians, max_k=_MAX_CLUSTERS, trials=1)

    def estimate(ra: np.ndarray, dec: np.ndarray) -> Estimate:
        if not len(ra):
            return Estimate.without_distance(np.zeros(0))
        points = np.radians(np.column_stack([ra, dec]))
        density = np.asarray(fitted(points))
        if not has_distance:
            return Estimate.without_distance(density)
        with np.errstate(all="ignore"):
            mu, sigma, _ = fitted.eval_distances(points)
        return Estimate(density, mu, sigma)

    return estimate
