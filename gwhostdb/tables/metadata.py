"""What a file says about a column: in its metadata, in its heading, or in keywords for the whole table."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from gwhostdb.tables.time_scales import JD_OF_MJD_ZERO, TIME_SCALES
from gwhostdb.tables.units import is_no_unit, written_unit
from gwhostdb.tables.zones import is_zone

# Other words for coordinate systems, and Astropy's name. "" is equatorial, and leaves the rest to the equinox.
_SYSTEMS = {
    **dict.fromkeys(("c", "q", "celestial", "equatorial", "eq"), ""),
    **dict.fromkeys(("eq_fk4", "b1950"), "fk4"),
    **dict.fromkeys(("g", "gal"), "galactic"),
    **dict.fromkeys(("e", "ecliptic", "ecl_fk5"), "barycentricmeanecliptic"),
    "eq_fk5": "fk5",
    "fk4-no-e": "fk4noeterms",
    "j2000": "icrs",
}
_SYSTEMS_WITHOUT_EQUINOX = ("icrs", "galactic", "supergalactic")
_FIRST_YEAR_OF_FK5 = 1984  # as the FITS standard has it
_GALACTIC_KEY = r"(glon|glat|gal(actic)?(l|b|lon|long|longitude|lat|latitude)|l|b|lii|bii)(deg|rad)?"

_BRACKETS = re.compile(r"\s*[(\[]([^)\]]*)[)\]]")
# Words, besides units, zones and time scales, that say only how a column is written.
_REMARK = re.compile(
    r"j?2000(\.0)?|icrs|fk[45]|b?1[89]\d\d(\.0)?|mag|ab|vega|decimal|[hdms]|m?jd|unix|days?|[ymd]+([-/][ymd]+)+"
    r"|mmag|sec|seconds|ks|min|minutes"
)
# Such as "JD - 2450000".
_OFFSET = re.compile(r"(?i)(M?)JD\W{0,3}?[-−+]\s*(\d[\d,]{3,8}(?:\.\d+)?)\)?")
# Explanations that are as good as a UCD.
_DESCRIBED = (
    ("((heliocentric|spectroscopic|photometric|cmb(.frame)?) )?redshift|z", "src.redshift"),
    ("heliocentric (radial )?velocity|cz", "spect.dopplerVeloc;pos.heliocentric"),
    ("(luminosity )?distance", "pos.distance"),
)


class Frame(NamedTuple):
    """A celestial coordinate frame."""

    system: str  # Astropy's name for it, if it has one
    equinox: str = ""

    @property
    def title(self) -> str:
        """Its name in a message, such as "fk4 B1950"."""
        return f"{self.system} {self.equinox}".strip()


ICRS = Frame("icrs")
NEARLY_ICRS = (Frame("fk5"), Frame("fk5", "J2000"), Frame("fk5", "J2000.0"))


@dataclass(frozen=True)
class ColumnMetadata:
    """What is known about a column, besides its cells. A field that is empty, None or False is left open."""

    unit: str = ""  # as the file has it
    ucd: str = ""
    frame: Frame | None = None
    time_scale: str = ""
    time_format: str = ""  # of numbers: mjd, jd, gps or unix
    time_origin: float | None = None  # the JD that numbers count from
    zone: str = ""
    barycentric: bool = False
    description: str = field(default="", compare=False)
    merger_mjd: float | None = None  # of the event that the table is read for; it tells GPS from Unix seconds
    remark: str = field(default="", compare=False)  # its cell in a line of units, such as "AB mag"

    def over(self, other: ColumnMetadata) -> ColumnMetadata:
        """This, with whatever it leaves open taken from `other`."""
        merged = []
        for value, fallback in zip(vars(self).values(), vars(other).values(), strict=True):
            is_open = value in (None, "") or value is False  # a time origin of 0 is not
            merged.append(fallback if is_open else value)
        return ColumnMetadata(*merged)


def frame_named(system: object, equinox: object = "") -> Frame | None:
    """The frame that these words of FITS, VOTable or Astropy name, or None.

    A bare equinox of 2000 says nothing that matters, and gives None.
    """
    name = str(system or "").strip().lower()
    name = _SYSTEMS.get(name, name)
    equinox_text = str(equinox or "").strip().upper()
    if match := re.fullmatch(r"([BJ]?)(\d{4}(?:\.\d*)?)", equinox_text):
        letter, year = match.groups()
        letter = letter or _equinox_letter(name, float(year))
        equinox_text = letter + year
        if not name and letter == "B":
            name = "fk4"
        elif not name and float(year) != 2000:
            name = "fk5"
    if not name:
        return None
    if name in _SYSTEMS_WITHOUT_EQUINOX:
        return Frame(name)
    return Frame(name, equinox_text)


def _equinox_letter(system: str, year: float) -> str:
    """Whether a bare year is Besselian, "B", or Julian, "J"."""
    is_besselian = system.startswith("fk4") if system else year < _FIRST_YEAR_OF_FK5
    return "B" if is_besselian else "J"


def from_keywords(keywords: Mapping[str, Any]) -> ColumnMetadata:
    """What FITS cards, or their like in another format, say of every column. The keys are in upper case."""

    def first(*keys: str) -> str:
        for key in keys:
            if keywords.get(key) not in (None, ""):
                return str(keywords[key]).strip("'\" ")
        return ""

    frame = frame_named(first("RADESYS", "RADECSYS", "COORDSYS", "COOSYS"), first("EQUINOX"))
    if frame is None and re.fullmatch(r"(?i)fk[45]|galactic|icrs", first("FRAME")):
        frame = frame_named(first("FRAME"))
    if frame is None and re.fullmatch(r"B?1950(\.0*)?", first("EPOCH")):
        frame = Frame("fk4", "B1950")
    scale = first("TIMESYS", "TIME_SCALE", "TIMESCALE").lower()
    return ColumnMetadata(frame=frame, time_scale=TIME_SCALES.get(scale, scale))


def from_description(text: str) -> ColumnMetadata:
    """What a column's explanation says, such as "Right ascension (B1950)"."""
    scale = re.search(r"\b(TAI|TT|TDB)\b", text)
    return ColumnMetadata(
        ucd=_described_ucd(text),
        frame=_described_frame(text),
        time_scale=scale[1].lower() if scale else "",
        time_origin=_time_origin(text),
        description=" ".join(text.split()),
    )


def _described_ucd(text: str) -> str:
    """The UCD that an explanation amounts to, or "". It may have a range before it, and a qualifier after."""
    for phrase, ucd in _DESCRIBED:
        if re.fullmatch(rf"(?i)[?\s]*(\[.*?\]\S*\s*)?({phrase})(\s*[(\[,].*| from .*)?", text):
            return ucd
    return ""


def _described_frame(text: str) -> Frame | None:
    """FK4, if an explanation names an old equinox and no other."""
    equinoxes = set(re.findall(r"\b(?:B1[89]\d\d|J2000|ICRS|(?<=\()1950)", text))
    if len(equinoxes) != 1:
        return None
    old = re.fullmatch(r"B?(1\d+)", equinoxes.pop())
    return Frame("fk4", f"B{old[1]}") if old else None


def _time_origin(text: str) -> float | None:
    """The JD that a column counts from, if the text has words like "JD - 2450000" or "MJD - 58000"."""
    match = _OFFSET.search(text)
    if not match:
        return None
    is_modified = bool(match[1])
    origin = float(match[2].replace(",", ""))
    return origin + JD_OF_MJD_ZERO if is_modified else origin


def _words(remark: str) -> list[str]:
    """Split a remark into words, unless it is a unit as a whole."""
    if written_unit(remark) or is_no_unit(remark):
        return [remark]
    return [word for word in re.split(r"[\s,;]+", remark) if word]


def is_remark(text: str) -> bool:
    """Whether these words say only how a column is written: its unit, frame, time scale or zone."""
    return all(
        written_unit(word)
        or is_no_unit(word)
        or is_zone(word)
        or word.lower() in TIME_SCALES
        or _REMARK.fullmatch(word.lower())
        for word in _words(text)
    )


def _without_remarks(name: str) -> str:
    """Remove from a heading the brackets that hold a mere remark."""
    return _BRACKETS.sub(lambda bracket: "" if is_remark(bracket[1]) else bracket[0], name)


def _split_words(text: str) -> list[str]:
    return re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", text)


def words_of(name: str) -> list[str]:
    """A heading's words, parted at capitals too. Brackets that hold a mere remark are left out."""
    return _split_words(_without_remarks(name))


@lru_cache(maxsize=4096)
def key_of(name: str) -> str:
    """What the spellings of a heading share: "R.A. (deg)", "r:ra" and "RA" have one key.

    Brackets that hold more than a remark stay in the key, so that "z (CMB)" is not taken for `z`.
    """
    name = re.sub(r" \(\d{1,3}\)$|^[a-z]:", "", name)  # the number of a repeated heading, or Fink's prefix
    name = _OFFSET.sub(r"\1JD", name)
    name = _without_remarks(name)
    key = re.sub(r"[^\w*+]|_", "", name.casefold())
    if name.endswith("-"):  # "DE-" heads a column of signs
        key += "-"
    return key


@lru_cache(maxsize=4096)
def from_heading(name: str) -> ColumnMetadata:
    """What a heading says of its column, such as "RA (B1950, hours)", "a_arcmin" or "midpointMjdTai"."""
    remarks = []
    for bracket in _BRACKETS.findall(name):
        if is_remark(bracket):
            remarks += _words(bracket)
    words = _split_words(_BRACKETS.sub("", name))

    scales = (TIME_SCALES[word] for word in map(str.lower, remarks + words) if word in TIME_SCALES)
    formats = (form for form in ("mjd", "jd", "gps", "unix") if form in name.lower())
    zones = (word for word in map(str.upper, remarks + words[1:]) if is_zone(word))
    return ColumnMetadata(
        unit=_heading_unit(name, words, remarks),
        frame=_heading_frame(name),
        time_scale=next(scales, ""),
        time_format=next(formats, ""),
        time_origin=_time_origin(name),
        zone=next(zones, ""),
        barycentric=bool(re.search(r"(?<![a-z])[hb]m?jd|barycent", name.lower())),
    )


def _heading_unit(name: str, words: list[str], remarks: list[str]) -> str:
    """The unit in a heading's brackets, or else at its end, or ""."""
    for remark in remarks:
        if written_unit(remark):
            return written_unit(remark)
    if re.fullmatch(r"(?i)ra[ _]?hh?", name):
        return "hourangle"
    # A single letter could be a band, so it is no unit.
    if len(words) > 1 and len(words[-1]) > 1 and written_unit(words[-1]):
        return written_unit(words[-1])
    if match := re.fullmatch(r"(?i)(?:ra|dec?)(deg|rad|hours?)", name):
        return written_unit(match[1])
    return ""


def _heading_frame(name: str) -> Frame | None:
    """The frame that a heading names or implies."""
    if old_equinox := re.search(r"(?<!\d)1[89]\d\d(?!\d)", name):
        return Frame("fk4", f"B{old_equinox[0]}")
    if re.search(r"2000|(?i:icrs)", name):
        return ICRS
    if re.fullmatch(_GALACTIC_KEY, key_of(name)):
        return Frame("galactic")
    if "fk4" in name.lower():
        return Frame("fk4")
    return None


def from_units_line(cell: str) -> ColumnMetadata:
    """What a cell in a second line of header says of its column."""
    cell = re.sub(r"^\((.*)\)$", r"\1", cell.strip())
    remark = cell.strip("[]")
    if not (_OFFSET.search(cell) or is_remark(remark)):
        return ColumnMetadata(unit=cell)
    metadata = from_heading(f"x ({remark})")
    return ColumnMetadata(unit="mag" if remark == "mag" else "", remark=remark).over(metadata)
