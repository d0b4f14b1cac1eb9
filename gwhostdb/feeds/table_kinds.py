"""Tells a log of exposures from a table of transients, when nobody says which a file is.

Both have positions, times and bands. Only a transient has a brightness or a discovery, and only an exposure a field's
centre or a position angle. The other columns are hints.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

import pyarrow as pa

from gwhostdb.errors import InputError
from gwhostdb.inputs.list_columns import LIST_COLUMNS
from gwhostdb.inputs.photometry.columns import COLUMNS as PHOTOMETRY_COLUMNS
from gwhostdb.inputs.pointings import columns, treasure_map
from gwhostdb.tables import values
from gwhostdb.tables.columns import ColumnSpec, flattened
from gwhostdb.tables.files import open_file
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.metadata import key_of
from gwhostdb.tables.options import ReadOptions
from gwhostdb.tables.read import MAX_LIST_BYTES, read_batches
from gwhostdb.tables.reading import Reading

OF_DISCOVERY = r"(?i)disc|first|starthist|jdmin"  # any other heading of a date is that of a measurement

_JSON_IN_STRINGS = r'\[\s*"\s*\{'
_OF_AN_OBJECT = ("type", "z", "role", "last_nondetection", "pos_err_arcsec")  # among a list's columns

# Patterns for the keys of headings.
_BRIGHTNESS = r"(?!.*(lim|depth|zp|zero|sys|sky|moon|image|\dsig|sigma\d)).*(mag|flux|jy).*"
_ERROR = r"(e|d|sig(ma)?)(mag|flux|u?jy).*|.*(err|unc).*"
_CENTRE = (
    r"(field|pointing|tile|tel|telescope|boresight)(ra|dec)(deg|j2000)?|(ra|dec)(field|pointing|tile|tel)"
)
_EXPOSURE = (
    r"exp(osure)?(time|num|number|id)?s?|texp|visit(id)?|airmass|seeing|(tile|pointing)(id|name|number)?"
)
_NAME_OF_A_FIELD = (
    r"(field|tile|pointing|exp(osure)?|image|visit|program|prop(osal)?)(id|name|no|num|number)?"
)
_DETECTION = r".*snr|.*countrate|radecerror|score|d?rb|realbogus|host.*"
_TARGET = r"object|target(name)?"  # in a log, these head what the telescope was aimed at
_INSTRUMENT = r"instrume.*|camera"
# Patterns for cells.
_TRANSIENT_NAME = r"(?i)^((AT|SN|TDE)\s*\d{4}[a-z]{1,4}|(ZTF|ATLAS|PS|Gaia|GOTO|ASASSN-)\d\d[a-z]{2,7})$"
_PROGRESS = r"(?i)^(planned|completed?|cancell?ed|scheduled|executed)$"
_FRAME_TYPE = r"(?i)^(object|science|light|bias|zero|dark|focus|(dome|sky)? ?flat)$"


class Kind(Enum):
    """What a file's rows are of."""

    TRANSIENTS = auto()  # a list or photometry, or else nothing that can be read
    POINTINGS = auto()
    UNCLEAR = auto()


@dataclass(frozen=True)
class _Sample:
    """A table's headings, and its first rows if they could be read."""

    headings: list[str]
    rows: pa.Table | None

    def of(self, spec: ColumnSpec, *ours: str) -> list[str]:
        """The headings that a reader could take for any of some columns of its own."""
        candidates = spec.candidates(self.headings)
        return [heading for name in ours for heading in flattened(candidates.get(name, []))]

    def like(self, pattern: str) -> list[str]:
        return _like(self.headings, pattern)

    def has_cell(self, headings: list[str], pattern: str) -> bool:
        """Whether any of these columns has a cell that fits a pattern."""
        if self.rows is None:
            return False
        return any(values.matches(values.as_text(self.rows[heading]), pattern).any() for heading in headings)


def _like(headings: list[str], pattern: str) -> list[str]:
    return [heading for heading in headings if re.fullmatch(pattern, key_of(heading))]


def _unlike(headings: list[str], pattern: str) -> list[str]:
    return [heading for heading in headings if not re.fullmatch(pattern, key_of(heading))]


def _is_older_reply(path: Path) -> bool:
    """Whether a file is a reply of the Treasure Map whose rows are JSON inside strings, and so have no headings."""
    with suppress(InputError), open_file(path, MAX_LIST_BYTES) as file:
        return bool(re.match(_JSON_IN_STRINGS, file.leading_text))
    return False


def _sample(path: Path) -> _Sample | None:
    """The start of a file's table, if it has any of the columns by which a pointing is placed."""
    for spec in (columns.BY_POSITION, columns.BY_POINT, columns.BY_FIELD):
        reading = Reading(spec, ReadOptions(), ReadLog(), may_end_short=True)
        with suppress(InputError):
            rows = next(read_batches(path, reading, MAX_LIST_BYTES)).table
            return _Sample(rows.column_names, rows)
        if reading.names and spec.is_header(reading.names):
            return _Sample(reading.names, None)
    return None


@dataclass(frozen=True)
class _Signs:
    """What a table's columns suggest."""

    discovery: bool
    measurement: bool  # a magnitude or a flux, under a heading that is known
    errors: bool  # of a brightness
    other_brightness: bool  # such as gmag, which in a log may be that of the galaxy aimed at
    of_an_object: bool  # such as a class, a redshift, a host or the significance of a detection
    transient_names: bool  # such as AT2017gfo, in a column or as the file's own
    object_names: list[str]  # the columns by which photometry would name its rows
    other_names: bool  # one that only a list would take, such as id
    only_of_a_log: bool  # a field's centre, a position angle, a kind of frame, or planned and completed
    exposure: bool  # its number, length or weather, which photometry may give too
    limit: bool
    instrument: bool
    band: bool

    @classmethod
    def of(cls, sample: _Sample, file_stem: str) -> "_Signs":
        def in_a_log(*ours: str) -> list[str]:
            return sample.of(columns.BY_POINT, *ours)

        brightness = sample.like(_BRIGHTNESS)
        known_brightness = sample.of(PHOTOMETRY_COLUMNS, "mag", "flux") + sample.of(LIST_COLUMNS, "mag")
        names = _unlike(sample.of(LIST_COLUMNS, "name"), _NAME_OF_A_FIELD)
        object_names = sample.of(PHOTOMETRY_COLUMNS, "name")
        is_placed_by_text = sample.rows is not None and any(
            treasure_map.has_points(sample.rows[heading]) for heading in in_a_log("position")
        )
        return cls(
            discovery=any(re.search(OF_DISCOVERY, name) for name in sample.of(LIST_COLUMNS, "discovered")),
            measurement=bool(known_brightness),
            errors=bool(
                _like(brightness, _ERROR) or (known_brightness and sample.of(PHOTOMETRY_COLUMNS, "mag_err"))
            ),
            other_brightness=bool(brightness),
            of_an_object=bool(sample.of(LIST_COLUMNS, *_OF_AN_OBJECT) or sample.like(_DETECTION)),
            transient_names=sample.has_cell(names + object_names, _TRANSIENT_NAME)
            or bool(re.match(_TRANSIENT_NAME, file_stem)),
            object_names=object_names,
            other_names=bool(names),
            only_of_a_log=is_placed_by_text
            or bool(sample.like(_CENTRE) or _unlike(in_a_log("pos_angle"), "pa|padeg"))
            or sample.has_cell(in_a_log("obs_type"), _FRAME_TYPE)
            or sample.has_cell(in_a_log("status"), _PROGRESS),
            exposure=bool(sample.like(_EXPOSURE) or sample.like(_NAME_OF_A_FIELD)),
            limit=bool(in_a_log("limit")),
            instrument=bool(sample.like(_INSTRUMENT)),
            band=bool(in_a_log("band")),
        )


def kind_of(path: Path) -> Kind:
    """Judges a file by its columns. Only what could be nothing else is pointings, and likewise transients."""
    if _is_older_reply(path):
        return Kind.POINTINGS
    sample = _sample(path)
    if sample is None:
        return Kind.TRANSIENTS
    signs = _Signs.of(sample, path.stem)
    if signs.discovery:
        return Kind.TRANSIENTS
    if signs.measurement or signs.other_brightness:
        return _kind_with_brightness(signs)
    if signs.object_names or signs.transient_names:
        return _kind_with_names(signs)
    return _kind_without_names(signs)


def _kind_with_brightness(signs: _Signs) -> Kind:
    """A brightness is a transient's, unless it has no error and the rest is a log's: then it may be a target's."""
    is_like_a_log = signs.limit and (signs.only_of_a_log or not signs.measurement)
    return Kind.UNCLEAR if is_like_a_log and not signs.errors else Kind.TRANSIENTS


def _kind_with_names(signs: _Signs) -> Kind:
    """Named rows with no brightness are a bare list, limits on transients, or exposures of named targets."""
    if signs.only_of_a_log and (signs.limit or signs.band or signs.instrument):
        return Kind.POINTINGS
    if signs.limit:
        names_targets = not signs.transient_names and not _unlike(signs.object_names, _TARGET)
        return Kind.POINTINGS if names_targets and signs.exposure else Kind.UNCLEAR
    if signs.transient_names or signs.of_an_object:
        return Kind.TRANSIENTS
    is_like_a_log = signs.only_of_a_log or signs.exposure or signs.instrument or signs.band
    return Kind.UNCLEAR if is_like_a_log else Kind.TRANSIENTS


def _kind_without_names(signs: _Signs) -> Kind:
    """Rows with no brightness, and at most a number for a name, are exposures if anything says so."""
    if signs.only_of_a_log or signs.limit:
        return Kind.POINTINGS
    if signs.of_an_object:
        return Kind.UNCLEAR if signs.exposure else Kind.TRANSIENTS
    if signs.exposure or signs.instrument:
        return Kind.UNCLEAR if signs.other_names else Kind.POINTINGS
    return Kind.UNCLEAR if signs.band else Kind.TRANSIENTS
