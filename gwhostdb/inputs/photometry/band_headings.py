"""Reads headings that name a band, such as g, g_err, "B (mag)", e_Vmag or flux_r."""

import re
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from gwhostdb.sky.bands import band_named


class Quantity(Enum):
    """What a band's column holds. Each value is the heading that a plain table would give it."""

    MAG = "mag"
    MAG_ERR = "mag_err"
    LIMIT = "limit"
    FLUX = "flux"
    FLUX_ERR = "flux_err"


class BandHeading(NamedTuple):
    """What one heading says."""

    band: str
    quantity: Quantity


_GAP = r"[-_ .]*"
_ERROR = r"(?i:errors?|errs?|uncertainty|unc|sigma|sig|σ|stdev|std)"
_LIMIT = r"(?i:upper[-_ ]?limit|limiting|limit|u?lim|ul|depth)"
_FLUX = r"(?i:flux(?:[-_ ]?[munµμ]?jy)?|[munµμ]jy)"
_FILLER = r"(?i:magnitude|mag|band|filter|vega|(?<![a-z])ab(?![a-z])|ab(?=mag))"
_REMARK = re.compile(r"(?i)\s*[(\[]\s*(?:(?:m?mag|ab|vega|[munµμ]?jy|\d+)[\s,]*)+[)\]]")
_LONGEST_HEADING = 40


def _at_either_end(word: str) -> re.Pattern[str]:
    return re.compile(f"^(?:{word}){_GAP}|{_GAP}(?:{word})$")


_FILLER_WORD = _at_either_end(_FILLER)
_FLUX_WORD = _at_either_end(_FLUX)
_ERROR_WORD = _at_either_end(_ERROR)
_LIMIT_WORD = _at_either_end(_LIMIT)
# Marks of a single letter, as in VizieR's e_Vmag and l_Vmag, and in dg, Ve and m_r.
_ERROR_LETTER = re.compile(r"^[eEdDΔδ][_ ]?|[_ ]?[eE]$")
_LIMIT_LETTER = re.compile(r"^[lL]_")
_MAG_LETTER = re.compile(r"^[mM]_")


@lru_cache(maxsize=4096)
def band_heading(heading: str) -> BandHeading | None:
    """The band that a heading names, and what its column holds. None if it names no band that we know."""
    if len(heading) > _LONGEST_HEADING:
        return None
    text = re.sub(r"[()\[\]]", " ", _REMARK.sub("", heading)).strip()
    marks: set[re.Pattern[str]] = set()
    while mark := _next_mark(text, marks):
        marks.add(mark)
        text = mark.sub("", text)
    if not _is_band(text):
        return None

    is_error = bool(marks & {_ERROR_WORD, _ERROR_LETTER})
    if marks & {_LIMIT_WORD, _LIMIT_LETTER}:
        return BandHeading(text, Quantity.LIMIT)
    if _FLUX_WORD in marks or "jy" in heading.lower():
        return BandHeading(text, Quantity.FLUX_ERR if is_error else Quantity.FLUX)
    return BandHeading(text, Quantity.MAG_ERR if is_error else Quantity.MAG)


def _next_mark(text: str, taken: set[re.Pattern[str]]) -> re.Pattern[str] | None:
    """The next word or letter to take off a heading. A letter goes only once, and only if it is no part of the band."""
    for word in (_ERROR_WORD, _LIMIT_WORD, _FLUX_WORD, _FILLER_WORD):
        if word.search(text):
            return word
    for letter in (_LIMIT_LETTER, _MAG_LETTER, _ERROR_LETTER):
        match = letter.search(text)
        if match and letter not in taken and ("_" in match[0] or not _is_band(text)):
            return letter
    return None


def _is_band(text: str) -> bool:
    """Whether this is a band's name. The table of bands also knows numbers and words such as "none"."""
    if not re.match(r"[A-Za-z]|2(?i:mass)", text) or text.lower() in ("none", "other"):
        return False
    return bool(band_named(text).letter)
