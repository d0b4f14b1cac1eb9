"""Units as people and files write them, and conversion between them."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from gwhostdb.errors import InputError
from gwhostdb.quiet import quiet_and_alone
from gwhostdb.sky.frames import C_KMS

REDSHIFT = "redshift"  # as a wanted unit: a plain number, or a velocity over c

# What may stand in a column's heading, and Astropy's name for it.
_WRITTEN = {
    **dict.fromkeys(("deg", "degs", "degree", "degrees", "d", "°"), "deg"),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "hourangle"), "hourangle"),
    **dict.fromkeys(("rad", "radian", "radians"), "rad"),
    **dict.fromkeys(("arcsec", "arcsecs", "arcseconds", "asec", '"', "″", "''", "′′"), "arcsec"),
    **dict.fromkeys(("arcmin", "arcmins", "arcminutes", "amin", "'", "′"), "arcmin"),
    **dict.fromkeys(("km/s", "kms", "kms-1", "km.s-1", "km/sec"), "km/s"),
    **dict.fromkeys(("msun", "m_sun", "msol", "solmass", "m☉"), "solMass"),
    **dict.fromkeys(("msun/yr", "solmass/yr", "m☉/yr", "m☉yr-1"), "solMass/yr"),
    **dict.fromkeys(("pix", "px", "pixel", "pixels"), "pix"),
    **dict.fromkeys(("uas", "µas", "μas"), "uas"),
    **dict.fromkeys(("mpc/h", "h-1mpc"), "Mpc/h"),
    **{
        unit.lower(): unit
        for unit in ("mas", "pc", "kpc", "Mpc", "Gpc", "lyr", "Mlyr", "m/s", "Jy", "mJy", "uJy", "nJy")
    },
}
_LARGEST_DISTANCE_MODULUS = 100  # keeps a placeholder from overflowing
_ARCSEC = {"hourangle": 54_000, "deg": 3600, "arcmin": 60, "arcsec": 1}  # exact, as Astropy's are not
_NO_UNIT = re.compile(
    r"""-*|none|null|unitless|dimensionless|sexagesimal|["']?[+±]?([hdms]+([:. ][dms]+)+|[hd]+m+s+(\.s+)?)["']?""",
    re.I,
)
# A slash before a unit's name or a bracket, and not itself inside brackets.
_DIVISION = re.compile(r"/(?=\s*(?:[^\W\d]|\())(?![^(]*\))")


def written_unit(text: str) -> str:
    """The unit that these words of a heading name, or ""."""
    return _WRITTEN.get(re.sub(r"[\s^{}]", "", text).lower(), "")


def is_no_unit(text: str) -> bool:
    """Whether this text states no unit: it is blank, a word like none, or a format like hh:mm:ss."""
    return bool(_NO_UNIT.fullmatch(text.strip()))


def _parsed(text: str) -> Any:
    """Astropy's unit for this text. Raises ValueError if there is none."""
    from astropy import units

    if logarithm := re.fullmatch(r"(?:log|log10|lg)\s*\((.+)\)|\[(\d.+)\]", text):
        return units.dex(_parsed(logarithm[1] or logarithm[2]))
    with quiet_and_alone():
        for spelling in (text, written_unit(text) or text):
            with suppress(ValueError, TypeError):
                return _generic_unit(spelling)
        with suppress(ValueError, TypeError):
            return units.Unit(text, format="cds")
    raise ValueError(text)


def _generic_unit(text: str) -> Any:
    """Parse a unit in Astropy's own notation.

    Astropy frowns on several slashes, as in erg/s/cm2, so it is given the parts one at a time.
    """
    from astropy import units

    numerator, *divisors = _DIVISION.split(text) if text.count("/") > 1 else [text]
    unit = units.Unit(numerator.strip())
    for divisor in divisors:
        unit = unit / units.Unit(divisor.strip())
    return unit


def convert(numbers: np.ndarray, unit: str, wanted: str, column: str) -> np.ndarray:
    """Convert numbers from `unit` to `wanted`. No stated unit means the wanted one.

    Raises InputError, which names `column`, if the one cannot be turned into the other.
    """
    given = unit.strip()
    if wanted != "d":  # to everyone but Astropy, an angle in h or d is in hours or degrees
        given = written_unit(given) or given
    if is_no_unit(given) or given == wanted or (wanted == REDSHIFT and given in ("z", "1")):
        return numbers
    if wanted == REDSHIFT:
        return convert(numbers, unit, "km/s", column) / C_KMS
    if given in _ARCSEC and wanted in _ARCSEC:
        return numbers * (_ARCSEC[given] / _ARCSEC[wanted])
    if wanted == "Mpc" and given == "mag":  # a distance modulus
        return 10 ** (np.minimum(numbers, _LARGEST_DISTANCE_MODULUS) / 5 - 5)
    try:
        with np.errstate(all="ignore"):
            converted = np.array(_parsed(given).to(_parsed(wanted), numbers), float)
    except (ValueError, TypeError, AttributeError):
        raise InputError(
            f"column {column} is in {unit}, which cannot be turned into {wanted}", advice="convert it"
        ) from None
    return np.where(np.isinf(converted), np.nan, converted)


def same_unit(one: str, other: str) -> bool:
    """Whether two texts name one unit. If either cannot be parsed, they must be the same text."""
    try:
        return bool(_parsed(written_unit(one) or one) == _parsed(written_unit(other) or other))
    except ValueError:
        return one == other
