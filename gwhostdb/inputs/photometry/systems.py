"""Whether each magnitude is AB or Vega, and what puts it on the AB scale."""

import re
from typing import NamedTuple

import numpy as np

from gwhostdb.inputs.photometry.cells import Measured, distinct_cells
from gwhostdb.inputs.photometry.sheet import Sheet
from gwhostdb.sky.bands import Band, band_named
from gwhostdb.tables import values

AB = "AB"
VEGA = "Vega"

_NAMES_AB = re.compile(r"(?i:(?<![a-z])(mag|m)?ab(mags?|magnitudes?)?(?![a-z]))|(?<=[a-z])AB(?![a-z])")
_SAYS_NOTHING = r"(mag(nitude)?s?|unspecified|unknown)?"
# A sentence on a file's magnitudes, and the words that keep it from speaking for all of them.
_SENTENCE_ON_SYSTEM = re.compile(
    r"(?i)\b(magnitudes?|mags?|photometry)\b.*\b(in|on|are|is)\b.*\b(AB|Vega)\b|\b(AB|Vega)[- ](mag|system|photom)"
)
_QUALIFIER = re.compile(
    r"(?i:\b(not|no|except|unless|but|convert|add|subtract|offsets?|only|some|others?|rest"
    r"|sdss|sloan|johnson|optical|infrared|nir|uv|uvot|swift)\b)|\b([ugrizy]{2,}|[UBVRIJHK]{2,}s?|[b-zB-Z])\b"
)
_ON_DUST = re.compile(r"(?i)\b(not|no)( \w+){0,2} (correct|dereddened)")
_UVOT_OWN = {"uvw1", "uvw2", "uvm2", "uw1", "uw2", "um2", "w1", "w2", "m2", "white", "wh"}
_UVOT_SHARED = {"u", "b", "v"}


class Systems(NamedTuple):
    """The system of each row."""

    is_vega: np.ndarray
    offset: np.ndarray  # mag, to be added to give AB


def system_named(text: str) -> str | None:
    """AB or Vega, if these words name the one and not the other."""
    names_vega = "vega" in text.lower()
    if names_vega == bool(_NAMES_AB.search(text)):
        return None
    return VEGA if names_vega else AB


def read_systems(sheet: Sheet, band: values.Column, mags: Measured, applies: np.ndarray) -> Systems:
    """Find each row's system: by its own cells, or else by the whole file's, or else by its band's custom.

    `applies` marks the rows that have a system at all, as a flux in janskys does not.
    """
    says_ab, says_vega = _row_systems(sheet, applies)
    is_vega = (says_vega & ~mags.says_ab) | mags.says_vega
    is_open = ~is_vega & ~says_ab & ~mags.says_ab & applies
    index, bands = _bands_of(sheet, band)
    by_custom = is_open & np.array([each.is_vega for each in bands], bool)[index]
    file_system = _file_system(sheet)
    comments_may_matter = by_custom.any() or (is_open.any() and "vega" in sheet.origin.text.lower())
    if file_system is None and comments_may_matter:
        file_system = _system_in_comments(sheet)
    if file_system == VEGA:
        is_vega |= is_open
    elif file_system is None:
        sheet.remark(
            by_custom,
            "took the band's usual system, Vega (--mag-system AB changes that),",
            sheet.found.get("band") or sheet.found.get("mag"),
        )
        is_vega |= by_custom
    is_vega &= applies
    return Systems(is_vega, _offsets(sheet, is_vega, index, bands))


def _row_systems(sheet: Sheet, applies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose own column says AB, and those where it says Vega. Any other system costs its row."""
    name = sheet.found.get("system") or sheet.found.get("unit")
    if name is None:
        return np.zeros(len(sheet), bool), np.zeros(len(sheet), bool)
    index, words = distinct_cells(sheet.words(name))
    systems = np.array([system_named(word or "") or "" for word in words], str)[index]
    if "system" in sheet.found:
        is_blank = np.array([bool(re.fullmatch(_SAYS_NOTHING, word or "")) for word in words], bool)[index]
        sheet.reject(applies & ~is_blank & (systems == ""), "system not AB or Vega", name)
    return systems == AB, systems == VEGA


def _file_system(sheet: Sheet) -> str | None:
    """The system of the whole table: by a heading, a keyword or the user's option, in that order."""
    if sheet.named("givensystem"):  # our own output, in which `mag` has been converted already
        return AB
    magnitudes = [sheet.found["mag"]] if "mag" in sheet.found else []
    keywords = sheet.batch.keywords
    statements = [
        *(sheet.said_of(name) for name in (*magnitudes, *sheet.columns.limits)),
        *(sheet.batch.about(name).description for name in magnitudes),
        *(str(keywords.get(key, "")) for key in ("MAGSYS", "MAG_SYSTEM", "SYSTEM", "PHOTSYS", "ZPSYS")),
        sheet.options.mag_system or "",
    ]
    for statement in statements:
        if system := system_named(statement):
            return system
    return None


def _system_in_comments(sheet: Sheet) -> str | None:
    """The system that a title or comment gives to all the magnitudes. One that may hold only for some is warned of."""
    label = sheet.log.label
    lines = [
        line for line in sheet.origin.text.splitlines() if "ab" in line.lower() or "vega" in line.lower()
    ]
    sentences = [
        line.strip("#% \t,;")
        for line in lines
        if _SENTENCE_ON_SYSTEM.search(line)
        and sheet.found["mjd"] not in re.split(r"\s*[,;&|\t]\s*|^#\s*", line)
    ]
    if not sentences:
        return None
    system = system_named(" ".join(sentences))
    if system is None or any(_QUALIFIER.search(_ON_DUST.sub("", sentence)) for sentence in sentences):
        sheet.log.warn(
            f"A comment in {label} speaks of its system of magnitudes, but not plainly for all, so each band has "
            "its usual one; give --mag-system, or add a column system."
        )
        return None
    sheet.log.note(
        f"{label}: its magnitudes are taken as {system}, as a comment says (--mag-system changes that)"
    )
    return system


def _bands_of(sheet: Sheet, band: values.Column) -> tuple[np.ndarray, list[Band]]:
    """Each row's index into a list of bands, and that list.

    Swift's u, b and v have their own zero points. They are known by a column for the instrument, or else by the
    table having no bands but Swift's.
    """
    index, names = distinct_cells(band)
    bands = [band_named(name) for name in names]
    spellings = [(name or "").lower() for name in names]
    if _UVOT_SHARED.isdisjoint(spellings):
        return index, bands

    is_swift = np.zeros(len(sheet), bool)
    instruments = sheet.all_named("telescope|tel|instrument|inst|instrumentname|facility")
    for name in instruments:
        is_swift |= values.matches(sheet.words(name), "swift|uvot")
    if not instruments and _UVOT_OWN & set(spellings) and set(spellings) <= _UVOT_OWN | _UVOT_SHARED:
        is_swift[:] = True
    as_swifts = [
        band_named(f"uvot::{spelling}") if spelling in _UVOT_SHARED else usual
        for spelling, usual in zip(spellings, bands, strict=True)
    ]
    return np.where(is_swift, index + len(bands), index), bands + as_swifts


def _offsets(sheet: Sheet, is_vega: np.ndarray, index: np.ndarray, bands: list[Band]) -> np.ndarray:
    """What to add to each row. A Vega magnitude with no known offset is left out if it would have been scored."""
    if not is_vega.any():
        return np.broadcast_to(0.0, len(sheet))
    offset = np.nan_to_num([band.vega_to_ab if band.letter else 0.0 for band in bands])[index]
    is_scored = np.array([bool(band.letter) and np.isfinite(band.wavelength) for band in bands], bool)[index]
    lacks_offset = is_vega & (offset == 0)
    sheet.drop(lacks_offset & is_scored, "Vega magnitude with no known offset")
    sheet.remark(lacks_offset, "kept a Vega magnitude with no known offset", sheet.found.get("band"))
    return np.where(is_vega, offset, 0.0)
