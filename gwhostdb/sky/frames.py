"""Galactic latitude, and redshifts in the frame of the cosmic microwave background."""

import numpy as np
from numpy.typing import ArrayLike

from gwhostdb.sky.sphere import ARCSEC, separation

C_KMS = 299_792.458
_DIPOLE_KMS = 369.82
_DIPOLE_APEX = (167.94190, -6.94426)  # Galactic (264.021, 48.253), in ICRS
_GALACTIC_POLE = (192.85948, 27.12825)


def helio_to_cmb(z_helio: ArrayLike, ra: ArrayLike, dec: ArrayLike) -> np.ndarray:
    """A heliocentric redshift, with the Sun's motion through the CMB taken out."""
    towards_apex = np.cos(separation(ra, dec, *_DIPOLE_APEX) * ARCSEC)
    return np.add(1, z_helio) / (1 - _DIPOLE_KMS / C_KMS * towards_apex) - 1


def galactic_latitude(ra: ArrayLike, dec: ArrayLike) -> np.ndarray:
    """Galactic latitude in degrees."""
    return 90 - separation(ra, dec, *_GALACTIC_POLE) / 3600
