"""What a user can tell us about a table that the table does not say itself."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from gwhostdb.errors import InputError
from gwhostdb.types import TimeLike

PHOTOMETRY_PREFIX = "photometry."  # in --column photometry.name=event
POINTINGS_PREFIX = "pointings."  # in --column pointings.limit=depth

_CHOICES = {
    "ra_unit": ("deg", "hour", "rad"),
    "date_order": ("dmy", "mdy", "ymd"),
    "date_only": ("start", "end"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a transient list, a galaxy table or photometry. Each field has a command-line option.

    Where a list and photometry are read together, `columns` and `header` are the list's. A key of `columns` that
    begins with "pointings." is for a log of pointings.
    """

    columns: Mapping[str, str] = field(default_factory=dict)  # our name: the table's (--column)
    header: Sequence[str] = ()  # column names for a text file that has none
    ra_unit: str | None = None  # of decimal right ascensions: deg or hour; or rad, for declinations too
    date_order: str | None = None  # of dates like 01/02/2024: dmy, mdy or ymd
    date_only: str | None = None  # the time of a date that has none: start or end of the day
    encoding: str | None = None
    photometry_columns: Mapping[str, str] = field(default_factory=dict)  # --column photometry.OURS=THEIRS
    photometry_header: Sequence[str] = ()  # column names for photometry that has none
    photometry_band: str | None = None  # of photometry that names none
    mag_system: str | None = None  # of photometry that states none: AB or Vega
    trigger: TimeLike | None = None  # what times such as "T - T0" count from, if not the merger

    def __post_init__(self) -> None:
        for name, allowed in _CHOICES.items():
            value = getattr(self, name)
            if value not in (None, *allowed):
                option = name.replace("_", "-")
                raise InputError(f"--{option} is {value!r}", advice=f"use {' or '.join(allowed)}")
        if self.mag_system is not None and str(self.mag_system).lower() not in ("ab", "vega"):
            raise InputError(f"--mag-system is {self.mag_system!r}", advice="use AB or Vega")
        try:
            codecs.encode("", self.encoding or "utf-8")
        except (LookupError, TypeError):
            raise InputError(
                f"--encoding {self.encoding!r} is not known", advice="try utf-8, cp1252 or utf-16"
            ) from None


@dataclass(frozen=True, kw_only=True)
class EventReadOptions(ReadOptions):
    """A user's options, with the time of the merger that the table is read for. It is not public."""

    merger: np.datetime64


def with_merger(options: ReadOptions | None, merger: np.datetime64 | None) -> ReadOptions | None:
    """Add the merger's time, if it is known, so that dates in seconds are read as those that lie near it."""
    if merger is None:
        return options
    given = options or ReadOptions()
    chosen = {option.name: getattr(given, option.name) for option in fields(ReadOptions)}
    return EventReadOptions(**chosen, merger=merger)


def for_photometry_alone(options: ReadOptions | None, band: str | None = None) -> ReadOptions:
    """The options of a command that reads no other table, where --column, --header and --band are photometry's."""
    given = options or ReadOptions()
    return replace(
        given,
        photometry_columns={**given.columns, **given.photometry_columns},
        photometry_header=given.photometry_header or given.header,
        photometry_band=given.photometry_band or band,
    )


def for_the_list(options: ReadOptions | None) -> ReadOptions:
    """The options of a command that may read pointings too, without the columns that are theirs."""
    given = options or ReadOptions()
    columns = {
        ours: theirs for ours, theirs in given.columns.items() if not ours.startswith(POINTINGS_PREFIX)
    }
    return replace(given, columns=columns)


def for_pointings_beside_a_list(options: ReadOptions | None) -> ReadOptions:
    """The options of such a command, without those that describe the list's own columns."""
    given = options or ReadOptions()
    columns = {ours: theirs for ours, theirs in given.columns.items() if ours.startswith(POINTINGS_PREFIX)}
    return replace(given, columns=columns, header=(), ra_unit=None, date_only=None)
