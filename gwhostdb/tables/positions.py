"""Finds a table's positions, however they are laid out, and gives them in ICRS degrees."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gwhostdb.errors import InputError
from gwhostdb.tables import angles, values
from gwhostdb.tables.batch import Batch, is_unnamed
from gwhostdb.tables.columns import Like, Spelling, Tiers, Ucd, Word, ambiguous_columns, flattened
from gwhostdb.tables.log import NoteKind, ReadLog
from gwhostdb.tables.metadata import ICRS, NEARLY_ICRS, Frame, key_of

if TYPE_CHECKING:
    from gwhostdb.tables.reading import Reading


# Words in a heading that make it an error, an offset, or the position of something else.
_NOT_ITS_OWN = (
    "e|d|err|error|unc|sig|sigma|pm|mu|delta|off|offset|host|gal|field|cent(er|re)|tel|pointing|min|max|of"
)


def _spellings(
    *, ours: str, word: str, synonyms: str, old_ucd: str, first_part: str, galactic: str, galactic_ucd: str
) -> tuple[Spelling, ...]:
    """The spellings of one coordinate, best first. `first_part` heads the first of several sexagesimal columns."""
    form = "(deg|degrees?|decimal|dd|rad|hours?|hrs?|[hd]ms|sex|sexagesimal|str|string)?"
    owner = "(coords?|skycoord|sky|pos(ition)?|cand(idate)?|source|src|obj(ect)?|target|transient|ot|sn|frb|grb|best)"
    return (
        ours,
        Like(f"({word}|{synonyms}){form}"),
        Like(f"({word}|{synonyms})(j|j2000|2000|j20000|icrs|fk5){form}"),
        Like(f"{word}mean|mean{word}"),
        Like(first_part),
        Ucd(rf"pos\.eq\.{ours};\s*meta\.main|{old_ucd}_MAIN"),
        Like(f"({owner}{word}|{word}{owner})(j2000)?{form}"),
        Like(f"({word}|{synonyms})(b?1[89]\\d\\d0?|fk4){form}"),
        Ucd(rf"pos\.eq\.{ours}|{old_ucd}"),
        Word(rf"(?!.*\b({_NOT_ITS_OWN})\b)(\w+ )*{word}( \w+)*"),
        Like("(sky)?coord(inate)?s?(j2000)?|radec(j2000)?|pos(ition)?(j2000)?", weak=True),
        Like(galactic, weak=True),
        Ucd(rf"pos\.galactic\.{galactic_ucd}(;\s*meta\.main)?"),
    )


RA_SPELLINGS = _spellings(
    ours="ra",
    word="ra",
    synonyms="rightascension|alpha|α",
    old_ucd="POS_EQ_RA",
    first_part="ra(h|hh|d)",
    galactic="(glon|gal(actic)?(l|lon|long|longitude)|l|lii)(deg|rad)?",
    galactic_ucd="lon",
)
DEC_SPELLINGS = _spellings(
    ours="dec",
    word="(de|dec|decl)",
    synonyms="declination|delta|δ",
    old_ucd="POS_EQ_DEC",
    first_part="dec?(d|dd)",
    galactic="(glat|gal(actic)?(b|lat|latitude)|b|bii)(deg|rad)?",
    galactic_ucd="lat",
)

# The keys of headings over minutes or seconds, and over signs.
_PART = re.compile(r"(ra|dec?)?(m|mm|min|minutes?|am|arcmin|s|ss|sec|seconds?|as|arcsec)?")
_SIGN = re.compile(r"(dec?)?(-|\+|\+-|sign|sgn)")
_SAME_DEG = 0.02  # two forms of one position agree this well, however they were rounded
_SAMPLE_ROWS = 200
_HOURS_OR_RADIANS = (angles.DEGREES_PER_HOUR, 180 / np.pi)  # the degrees in one of each
_CONVERTIBLE_SYSTEMS = ("fk4", "fk4noeterms", "fk5", "galactic", "supergalactic", "barycentricmeanecliptic")


@dataclass(frozen=True)
class Position:
    """The columns that hold a table's positions.

    A coordinate has several if its sexagesimal parts are in cells of their own. Both may share one column.
    """

    ra: tuple[str, ...]
    dec: tuple[str, ...]
    packed: bool = False  # numbers such as 130948.1 that have lost their leading zeros

    def columns(self, is_ra: bool) -> tuple[str, ...]:
        return self.ra if is_ra else self.dec

    def cells(self, batch: Batch, is_ra: bool) -> values.Column:
        """One coordinate as one column, not yet parsed."""
        names = self.columns(is_ra)
        if self.ra == self.dec:
            return angles.half_of_pair(batch.table[names[0]], is_ra)
        if len(names) > 1:
            return angles.join_parts([batch.table[name] for name in names])
        return batch.table[names[0]]

    def plain_numbers(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """RA and Dec as they are written, with NaN for a cell that is not a plain number."""
        ra = values.as_numbers(self.cells(batch, is_ra=True))[0]
        dec = values.as_numbers(self.cells(batch, is_ra=False))[0]
        return ra, dec

    def frame(self, batch: Batch, is_ra: bool) -> Frame:
        return _frame_of(batch, self.columns(is_ra)[0])

    def unit(self, batch: Batch, reading: Reading, is_ra: bool) -> str:
        """The unit of one coordinate as the user or else the file states it, or ""."""
        given = reading.options.ra_unit
        if given and (is_ra or given == "rad"):
            return given
        return batch.about(self.columns(is_ra)[0]).unit

    def degrees(
        self, batch: Batch, reading: Reading, is_ra: bool, assumed: str = "", signed: bool = False
    ) -> np.ndarray:
        """One coordinate in degrees, in the table's own frame, with NaN where it cannot be read.

        `assumed` is the unit where none is stated. With `signed`, right ascensions may run from -180.
        """
        name = self.columns(is_ra)[0]
        column = self.cells(batch, is_ra)
        unit = self.unit(batch, reading, is_ra) or assumed
        is_equatorial = self.frame(batch, is_ra).system.startswith(("icrs", "fk"))
        ra_starts_with_degrees = len(self.ra) > 1 and key_of(self.ra[0]) == "rad"  # RAd, RAm, RAs
        in_hours = is_ra and is_equatorial and not ra_starts_with_degrees
        signed = signed or not is_equatorial

        def parse(cells: values.Column) -> np.ndarray:
            return angles.parse_angles(
                cells, is_ra=is_ra, unit=unit, name=name, in_hours=in_hours, signed=signed
            )

        if not reading.by_hand:
            return parse(column)
        column = angles.with_colons(column, all_packed=self.packed)
        degrees = parse(column)
        if np.isnan(degrees).any():
            first = parse(values.first_value(column))
            has_several = np.isnan(degrees) & ~np.isnan(first)
            reading.log.remark_where(
                has_several, batch.numbers, f"took the first of several values in {name}", batch.cell(name)
            )
            degrees = np.where(has_several, first, degrees)
        return degrees


def _frame_of(batch: Batch, name: str) -> Frame:
    """The frame that a column states, or else ICRS."""
    stated = batch.about(name)
    if stated.ucd.lower().startswith("pos.galactic"):
        return Frame("galactic")
    return stated.frame or ICRS


def possible_parts(names: Sequence[str], candidates: Mapping[str, Tiers]) -> Iterator[str]:
    """Yield every column that, by its heading, could hold a coordinate or a sexagesimal part of one."""
    for ours in ("ra", "dec"):
        for name in flattened(candidates.get(ours, [])):
            yield from _parts_by_heading(names, name)


def _parts_by_heading(names: Sequence[str], name: str) -> tuple[str, ...]:
    """A column and the neighbours that, by their headings, could hold its sign, minutes and seconds."""
    start = names.index(name)
    own_key = key_of(name)
    heads_three_columns = [key_of(other) for other in names[start : start + 3]] == [own_key] * 3

    def could_be_part(neighbour: str) -> bool:
        key = key_of(neighbour)
        if key == own_key:
            return heads_three_columns
        return is_unnamed(neighbour) or (key not in ("ra", "de", "dec") and bool(_PART.fullmatch(key)))

    stop = start + 1
    while stop < min(len(names), start + 4) and could_be_part(names[stop]):
        stop += 1
    if start > 0 and _SIGN.fullmatch(key_of(names[start - 1])):
        start -= 1
    return tuple(names[start:stop])


def _parts_by_value(batch: Batch, reading: Reading, name: str) -> tuple[str, ...]:
    """A column and the neighbours that, by their values too, do hold its sign, minutes and seconds."""
    names = [part for part in _parts_by_heading(reading.names, name) if part in batch.table.column_names]
    text = values.meaningful_text(batch.table[name])
    starts_with_signs = names[0] != name or (len(names) > 2 and not values.matches(text, r"\d").any())
    whole = 1 if starts_with_signs else 0  # the place of the hours or degrees
    stop = whole + 1
    while stop < min(len(names), whole + 3):
        if not _holds_sixtieths(batch.table[names[stop]], of=batch.table[names[stop - 1]]):
            break
        stop += 1
    return tuple(names[:stop])


def _holds_sixtieths(column: values.Column, of: values.Column) -> bool:
    """Whether a column could hold the minutes or seconds of another: it follows whole numbers, and is under 60."""
    whole = values.as_numbers(of)[0]
    part = values.as_numbers(column)[0]
    if np.isnan(part).all() or np.isnan(whole).all() or (whole % 1 > 0).any():
        return False
    return bool((np.abs(part) <= 60).sum() >= 0.9 * (~np.isnan(part)).sum())


class _Option(NamedTuple):
    """One way to read a coordinate."""

    tier: int  # of its heading; 0 is the likeliest
    names: tuple[str, ...]
    frame: Frame


def choose(candidates: Mapping[str, Tiers], batch: Batch, reading: Reading) -> Position:
    """Choose the columns of the position, by their headings and the first rows. The log is told of any doubt."""
    spec = reading.spec
    assert spec is not None
    label = reading.log.label
    sample = batch.head(_SAMPLE_ROWS)

    ra_options = _in_likeliest_frame(_options(candidates["ra"], sample, reading))
    ra = _best_option("ra", ra_options, sample, reading)
    dec_options = _in_frame_of_ra(_options(candidates["dec"], sample, reading), ra.frame)
    if not dec_options:
        raise spec.lacks("dec", reading.names, label)
    dec = _best_option("dec", dec_options, sample, reading)

    position = Position(ra.names, dec.names)
    if position.ra == position.dec:
        return position
    if not spec.is_header([*ra.names, *dec.names], batch.stated, weak=False) and "ra" not in spec.given:
        reading.log.note(f"{label}: columns {ra.names[0]!r} and {dec.names[0]!r} are taken as the position")
    if reading.by_hand and _looks_packed(position, sample, reading):
        return dataclasses.replace(position, packed=True)
    return position


def _options(tiers: Tiers, sample: Batch, reading: Reading) -> list[_Option]:
    """The ways to read one coordinate. A column that is a later part of another is not one of them."""
    options = []
    for number, tier in enumerate(tiers):
        for name in tier:
            parts = _parts_by_value(sample, reading, name)
            options.append(_Option(number, parts, _frame_of(sample, parts[0])))
    later_parts = {name for option in options for name in option.names[1:]}
    return [option for option in options if option.names[0] not in later_parts]


def _in_likeliest_frame(options: list[_Option]) -> list[_Option]:
    """Keep the options in the frame of the likeliest one. Among equals ICRS goes first, and FK5 passes for it."""
    frame = min(options, key=lambda option: (option.tier, option.frame != ICRS)).frame
    return [
        option
        for option in options
        if option.frame == frame or {option.frame.system, frame.system} == {"icrs", "fk5"}
    ]


def _in_frame_of_ra(options: list[_Option], frame: Frame) -> list[_Option]:
    """Keep the declinations in the frame of the right ascension.

    Failing those, one of the two may be in ICRS, as a column that states no frame is, unless the other is galactic.
    """
    same = [option for option in options if option.frame == frame]
    return same or [
        option
        for option in options
        if ICRS in (option.frame, frame) and "galactic" not in (option.frame.system, frame.system)
    ]


def _best_option(ours: str, options: list[_Option], sample: Batch, reading: Reading) -> _Option:
    """Take the first option that has values, unless it states no unit and another shows it to be hours or radians.

    Raises InputError if an option with as good a heading has different values.
    """
    if len(options) == 1:
        return options[0]
    degrees = {option: _trial_degrees(option, ours == "ra", sample, reading) for option in options}
    usable = [option for option in options if not np.isnan(degrees[option]).all()] or options[:1]

    best = usable[0]
    for option in usable[1:]:
        states_unit = bool(sample.about(best.names[0]).unit)
        if states_unit or _agree(degrees[best], degrees[option]):
            continue
        if _agree_once_scaled(degrees[best], degrees[option]):
            best = option

    rivals = [
        option
        for option in usable
        if not (_agree(degrees[option], degrees[best]) or _agree_once_scaled(degrees[option], degrees[best]))
    ]
    log = reading.log
    equal_rivals = [option for option in rivals if option.tier == best.tier]
    if equal_rivals:
        raise ambiguous_columns(log.label, ours, [option.names[0] for option in (best, *equal_rivals)])
    if rivals or best is not usable[0]:
        passed_over = rivals[0] if rivals else usable[0]
        log.note(
            f"{log.label}: column {best.names[0]!r} is taken as {ours}, not {passed_over.names[0]!r} "
            f"(--column {ours}=NAME changes that)",
            NoteKind.COLUMNS,
        )
    return best


def _trial_degrees(option: _Option, is_ra: bool, sample: Batch, reading: Reading) -> np.ndarray:
    """Read one coordinate as an option has it, and log nothing."""
    position = Position(option.names, ("",)) if is_ra else Position(("",), option.names)
    return position.degrees(sample, dataclasses.replace(reading, log=ReadLog()), is_ra)


def _agree(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two columns of degrees are the same in nine of ten rows that have both."""
    apart = np.abs((one - other + 180) % 360 - 180)
    return bool((apart > _SAME_DEG).sum() <= 0.1 * (~np.isnan(apart)).sum())


def _agree_once_scaled(numbers: np.ndarray, degrees: np.ndarray) -> bool:
    """Whether `numbers` are the same angles as `degrees`, but in hours or radians."""
    return any(_agree(numbers * scale, degrees) for scale in _HOURS_OR_RADIANS)


def _looks_packed(position: Position, sample: Batch, reading: Reading) -> bool:
    """Whether no unit is stated, and at least half the rows are numbers like 130948.1 and -232253."""
    ra, dec = position.plain_numbers(sample)
    is_hhmmss = (ra >= 10_000) & (ra < 240_000) & (ra % 100 < 60) & (ra % 10_000 < 6000)
    packed_count = (is_hhmmss & (np.abs(dec) > 90)).sum()
    return not position.unit(sample, reading, is_ra=True) and bool(2 * packed_count >= max(len(ra), 1))


def read_positions(
    batch: Batch, reading: Reading, assumed: tuple[str, str] = ("", ""), signed: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give RA and Dec in ICRS degrees, and which rows have both. The other rows are logged.

    `assumed` are the two units where none is stated. With `signed`, right ascensions may run from -180.
    """
    position = reading.position
    assert position is not None
    log = reading.log
    assumed_for_ra, assumed_for_dec = assumed
    ra = position.degrees(batch, reading, is_ra=True, assumed=assumed_for_ra, signed=signed)
    dec = position.degrees(batch, reading, is_ra=False, assumed=assumed_for_dec, signed=signed)
    no_ra, no_dec = np.isnan(ra), np.isnan(dec)
    good = ~no_ra & ~no_dec
    if not good.all():
        is_header = _repeated_headers(batch, reading, no_ra & no_dec)
        log.reject_where(no_ra & ~is_header, batch.numbers, "bad right ascension", batch.cell(position.ra[0]))
        log.reject_where(no_dec & ~no_ra, batch.numbers, "bad declination", batch.cell(position.dec[0]))

    other_frames = {position.frame(batch, is_ra=True), position.frame(batch, is_ra=False)} - {ICRS}
    if other_frames and good.any():
        frame = min(other_frames)
        ra[good], dec[good] = _to_icrs(ra[good], dec[good], frame, log.label)
        if frame not in NEARLY_ICRS:
            log.note(f"{log.label}: positions were converted from {frame.title} to ICRS")
    return ra, dec, good


def _repeated_headers(batch: Batch, reading: Reading, no_position: np.ndarray) -> np.ndarray:
    """Find the rows that repeat the header, as in files joined end to end. One that heads other columns is refused."""
    assert reading.spec is not None
    repeats = np.zeros(len(no_position), bool)
    rows = np.flatnonzero(no_position)[:_SAMPLE_ROWS]
    for row, record in zip(rows, batch.table.take(rows).to_pylist(), strict=True):
        cells = {name: cell.strip("# ") for name, cell in record.items() if isinstance(cell, str)}
        if cells and all(
            key_of(name) == key_of(cell) for name, cell in cells.items() if not is_unnamed(name)
        ):
            repeats[row] = True
        elif reading.spec.candidates(list(cells.values()), weak=False).keys() >= {"ra", "dec"}:
            raise InputError(
                f"{reading.log.label} has another header at {reading.log.place} {batch.numbers[row]}",
                advice="give each table a file of its own",
            )
    reading.log.count("repeat of the header", int(repeats.sum()))
    return repeats


def _to_icrs(lon: np.ndarray, lat: np.ndarray, frame: Frame, label: str) -> tuple[np.ndarray, np.ndarray]:
    """Convert degrees in another frame to RA and Dec."""
    from astropy.coordinates import SkyCoord

    refusal = InputError(
        f"the positions of {label} are in the frame {frame.title}, which cannot be converted",
        advice="give ICRS",
    )
    if frame.system not in _CONVERTIBLE_SYSTEMS:
        raise refusal
    attributes = {"equinox": frame.equinox} if frame.equinox else {}
    try:
        icrs = SkyCoord(lon, lat, unit="deg", frame=frame.system, **attributes).icrs
    except ValueError:
        raise refusal from None
    return icrs.ra.deg, icrs.dec.deg


def could_be_hours(batch: Batch, reading: Reading) -> bool:
    """Whether the right ascensions are plain numbers up to 24, with nothing to say what their unit is.

    The log gets a warning if the positions are small enough to be radians.
    """
    position = reading.position
    if position is None or position.packed:
        return False
    if position.unit(batch, reading, is_ra=True) or "deg" in position.ra[0].lower():
        return False
    _, not_plain = values.as_numbers(position.cells(batch, is_ra=True)[:_SAMPLE_ROWS])
    if not_plain.all():
        return False
    ra, dec = position.plain_numbers(batch)
    if len(ra) > 2 and (ra <= 2 * np.pi).all() and (np.abs(dec) <= np.pi / 2).all() and np.ptp(ra) > 0:
        reading.log.warn(
            f"The positions of {reading.log.label} are taken as degrees, but could be radians (--ra-unit rad)."
        )
    return bool((ra <= 24).sum() > 0.9 * len(ra) and not (ra > 24).any())


class HoursError(InputError):
    """A table's right ascensions seem to be in hours, and nothing says that they are."""


def hours_error(label: str, sign: str) -> HoursError:
    """The error for right ascensions that seem to be in hours. `sign` is the evidence."""
    return HoursError(
        f"the right ascensions of {label} look like hours ({sign})",
        advice="say --ra-unit hour, or --ra-unit deg",
    )


def check_not_hours(label: str, ra: np.ndarray, dec: np.ndarray) -> None:
    """Refuse rows that, read in degrees, would form a north-south strip no survey makes."""
    if len(ra) >= 10 and np.ptp(ra) > 12 and np.ptp(dec) > 60:
        raise hours_error(label, f"none is above 24, yet the declinations span {np.ptp(dec):.0f}°")
