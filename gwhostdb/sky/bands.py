"""Filters under all their names: where each lies, and how to put its magnitudes on the AB scale.

The filters are in data/bands.csv. This file finds the row that a name means, as docs/bands.md describes.
"""

import csv
import math
import re
from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

from gwhostdb.resources import data_path

_OPTICAL = (3200.0, 10_500.0)  # Å: the span that the light curves of the model stand for


class Band(NamedTuple):
    """A photometric filter."""

    letter: str  # its short name; empty for a name that cannot be placed
    wavelength: float  # Å; NaN outside the optical, and if it cannot be placed
    extra_err: float = 0.0  # mag, for a passband that one wavelength describes poorly
    vega_to_ab: float = 0.0  # mag, added to a Vega magnitude; 0 if it is not known
    is_vega: bool = False  # unless something says otherwise

    @property
    def usual_to_ab(self) -> float:
        """What is added to a magnitude in this band's usual system, to make it AB."""
        return self.vega_to_ab if self.is_vega else 0.0


UNKNOWN = Band("", math.nan)


class _Instrument(NamedTuple):
    """A survey, camera or system whose name may stand before or after a filter's."""

    name: str  # as the table's aliases have it, before "::"
    spellings: str  # a pattern, in any case
    letter_case: Callable[[str], str] = str  # what it makes of a filter's letter, however that was typed


_INSTRUMENTS = (
    _Instrument("uvot", "uvot|swift", str.upper),
    _Instrument("johnson", "bessell?|johnson|cousins|standard|landolt|4shooter2?", str.upper),
    _Instrument("gaia", "gaia(e?dr)?[23]?"),
    _Instrument("goto", "goto"),
    _Instrument("csp", "csp|swope2", str.lower),
    _Instrument("keplercam", "keplercam"),
    _Instrument("skymapper", r"skymapper|\bsm\b", str.lower),
    _Instrument("megacampsf", "megacampsf", str.lower),
    _Instrument("megacam", "megacam6?|megaprime", str.lower),
    _Instrument("hsc", "hsc", str.lower),
    _Instrument("des", "decam|des", str.lower),
    _Instrument("efosc", "efosc2?"),
    _Instrument("grond", "grond"),
    _Instrument("vt", r"(?<![a-z])vt(?![a-z])"),
    _Instrument("euclid", "euclid|nisp"),
    _Instrument("wise", "(neo)?wise"),
    _Instrument("irac", "irac|spitzer"),
    # These have no filter of their own in the table. The first have only Sloan's letters, and the rest may have any.
    _Instrument(
        "sloan",
        "ztf|sdss|sloan|ps[12]|p1|pan-?starrs1?|lsst|rubin|atlas|wfst|blackgem|meerlicht|bg",
        str.lower,
    ),
    _Instrument(
        "any",
        "2mass|galex|vista|ukirt|crts|sedm|i?ptf|lsq|asas-?sn|master|kait|kmtnet|lco(gt)?|sinistro|swope|gmos|gemini|"
        "fors2?|alfosc|lris|ioo|svom|cfht|subaru|palomar|ctio|generic",
    ),
)

_PUNCTUATION = r"[-–_:./ '′’*()]"
# What may follow a filter's name and says nothing more: "-band", and DECam's, Rubin's and MegaCam's serial numbers.
_SUFFIX = r"(?<=^[ugrizyUBVRIYJHK])([-_ ]?band|_\d\d?|\.MP\d{4})$| c\d{4}( [\d.]+)*$"
_COLOUR = r"[A-Za-z] ?[-–] ?[A-Za-z]"  # such as V-R, which is not the filter VR
_SPACE_FILTER = r"(?i)F\d{3,4}(LP|[WMXC])?"  # of Hubble, Webb or Roman, whatever camera is named beside it
_NOT_OPTICAL = (
    r"(?i).*([GM]Hz|[kMG]eV|radio|x-?ray|micron|\d ?[uµμ]m).*|"  # a unit, or a part of the spectrum
    r"[1-9]\d?\.\d+|[JHK][\d.]+"  # a wavelength in microns, alone or after an infrared band
)


@cache
def _bands_by_name() -> dict[str, Band]:
    """The table's bands under their names and aliases. One of three letters or more is kept in lower case."""
    bands = {}
    with data_path("data/bands.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            band = _band_of(row)
            for name in (row["name"], *row["aliases"].split()):
                instrument, _, word = name.rpartition("::")
                bands[_key(re.sub(_PUNCTUATION, "", word), instrument)] = band
    return bands


def _band_of(row: dict[str, str]) -> Band:
    wavelength = float(row["wavelength"] or "nan")
    bluest, reddest = _OPTICAL
    return Band(
        letter=row["name"],
        wavelength=wavelength if bluest <= wavelength <= reddest else math.nan,
        extra_err=float(row["extra_err"] or 0),
        vega_to_ab=float(row["vega_to_ab"] or 0),
        is_vega=row["system"] == "Vega",
    )


def _key(word: str, instrument: str = "") -> str:
    """How a filter's name is looked up. Case tells r from R, but means nothing in a word or beside an instrument."""
    if instrument:
        return f"{instrument}::{word.lower()}"
    return word.lower() if len(word) > 2 else word


@lru_cache(maxsize=1024)
def band_named(name: str | None) -> Band:
    """Recognise a filter's name, such as ztf_g, sdssr, "orange-ATLAS", r′ or F606W. Case tells r from R.

    An empty name means no filter, and one that cannot be placed gives `UNKNOWN`.
    """
    bands = _bands_by_name()
    text = re.sub(_SUFFIX, "", (name or "").strip())
    if re.fullmatch(_COLOUR, text):
        return UNKNOWN
    if match := re.search(_SPACE_FILTER, text):
        text = match[0]
    whole = re.sub(_PUNCTUATION, "", text)
    if not whole:
        return bands["clear"]
    band = bands.get(_key(whole)) or _beside_an_instrument(text)
    if band:
        return band
    if re.fullmatch(_NOT_OPTICAL, text):
        return Band(text, math.nan)
    return UNKNOWN


def _beside_an_instrument(text: str) -> Band | None:
    """The band of a name that includes an instrument's: its own filter if it has one, or else the common one."""
    instruments = []
    for instrument in _INSTRUMENTS:
        text, count = re.subn(instrument.spellings, " ", text, flags=re.IGNORECASE)
        if count:
            instruments.append(instrument)
    if not instruments:
        return None

    bands = _bands_by_name()
    word = re.sub(_PUNCTUATION, "", text)
    for instrument in instruments:
        if _key(word, instrument.name) in bands:
            return bands[_key(word, instrument.name)]
    letter = instruments[0].letter_case(word)
    if letter == "G":
        letter = "g"  # only Gaia has G
    return bands.get(_key(letter))
