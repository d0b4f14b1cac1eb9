"""The columns of reports, points and transients.

A *report* is what one source said of one object. A *point* is one measurement or limit. A *transient* is what
`resolve` makes of all the reports and points of one object.

To give transients a new column, add it to `COLUMNS`. Files, the store, the service and the journal all follow.
"""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import pyarrow as pa

TEXT = pa.string()
NUMBER = pa.float64()
TIME = pa.timestamp("ms")  # UTC
FLAG = pa.bool_()


class Column(NamedTuple):
    """One thing that a list can say of an object."""

    name: str
    type: pa.DataType
    description: str
    unit: str
    above: float | None = None  # a number must be greater than this,
    below: float | None = None  # and less than this
    follows: str = ""  # when reports are merged, it is taken from the report that gives this other column
    is_posted: bool = True  # whether a client of the service may give it
    is_stored: bool = True  # whether the store's `transients` table has it


COLUMNS = (
    Column("name", TEXT, "Full name, such as AT2017gfo", "text", follows="ra"),
    Column("ra", NUMBER, "Right ascension, ICRS", "deg"),
    Column("dec", NUMBER, "Declination, ICRS", "deg", follows="ra"),
    Column(
        "pos_err_arcsec",
        NUMBER,
        "Standard error of the position, along one axis",
        "arcsec",
        above=0,
        below=648_000,
        follows="ra",
    ),
    Column("discovered", TIME, "Time of the first detection", "UTC"),
    Column(
        "date_only",
        FLAG,
        "The discovery date came with no time of day",
        "boolean",
        follows="discovered",
        is_posted=False,
    ),
    Column("type", TEXT, "Classification, such as SN Ia", "text"),
    Column(
        "is_frb",
        FLAG,
        "A fast radio burst; these are left out of rankings",
        "boolean",
        follows="ra",
        is_posted=False,
    ),
    Column("z", NUMBER, "The transient's own heliocentric redshift", "dimensionless", above=-0.02, below=20),
    Column("mag", NUMBER, "Magnitude at discovery", "mag", follows="discovered"),
    Column(
        "modified", TIME, "When the name server last changed this entry, if it said", "UTC", is_posted=False
    ),
    Column("band", TEXT, "Filter of the magnitude", "text", follows="discovered"),
    Column(
        "mag_err",
        NUMBER,
        "Standard error of mag; infinite if mag is not of the time of discovery",
        "mag",
        follows="discovered",
    ),
    Column("z_err", NUMBER, "Standard error of z", "dimensionless", above=0, below=20, follows="z"),
    Column(
        "last_nondetection", TIME, "When it was last looked for and not seen, before its discovery", "UTC"
    ),
    # A role holds for one event, and the store serves them all.
    Column(
        "role",
        TEXT,
        "candidate or background; by default, the date and the map decide",
        "text",
        is_stored=False,
    ),
)

_HOST_SPECTRUM = pa.struct([("host_id", TEXT), ("z", NUMBER), ("z_err", NUMBER)])
# What only an observer's note can say.
NOTE_COLUMNS = (
    Column("use_z", FLAG, "Its redshift is to give its distance", "boolean", follows="z"),
    Column("host_spectra", pa.list_(_HOST_SPECTRUM), "Redshifts of its possible hosts", "dimensionless"),
    Column("ruled_out", FLAG, "It is to be left out of the ranking", "boolean"),
)

POINT_COLUMNS = (
    Column("mjd", NUMBER, "Time of the exposure, in UTC", "d"),
    Column("band", TEXT, "Filter", "text"),
    Column("mag", NUMBER, "AB, not corrected for dust; null for a non-detection", "mag"),
    Column("mag_err", NUMBER, "Standard error of mag", "mag"),
    Column("limit", NUMBER, "The depth of the exposure, AB", "mag"),
    Column("given_mag", NUMBER, "The magnitude or limit as it was given; null for a flux", "mag"),
    Column("given_system", TEXT, "The system of given_mag: AB or Vega", "text"),
    Column("source", TEXT, "The file or feed that gave it", "text"),
)


class Origin(IntEnum):
    """The way by which a report came. Where two reports of one name differ, the higher origin is believed."""

    LIGHT_CURVE = 0  # implied by photometry with a position, and used only if there is no other report
    EARLIER_RELEASE = 1  # from a journal that did not record its source
    FEED = 2
    FILE = 3
    CLIENT = 4
    NOTE = 5


# The sources that are neither a file nor a feed.
CLIENT_SOURCE = "a client"
NOTE_SOURCE = "an observer's note"
EARLIER_RELEASE_SOURCE = "an earlier release"

_VALUES = [(column.name, column.type) for column in (*COLUMNS, *NOTE_COLUMNS)]

REPORTS = pa.schema(
    [
        *_VALUES,
        ("identity", TEXT),  # what all the spellings of its name share: 2017gfo, for AT 2017gfo
        ("source", TEXT),  # the name of the file or the feed
        ("origin", pa.int8()),
        ("received", NUMBER),  # Unix time
        ("first_received", NUMBER),  # when this source first reported the object, before any correction
    ]
)

POINT = pa.struct([(column.name, column.type) for column in POINT_COLUMNS])
# Points that have yet to be given to their transients. The position is null where the source gives none.
POINTS = pa.schema([("name", TEXT), ("ra", NUMBER), ("dec", NUMBER), *POINT])

TRANSIENTS = pa.schema(
    [
        *_VALUES,
        ("identity", TEXT),
        ("handle", TEXT),  # its name, with a number added if another object has that name too
        ("source", TEXT),  # of the report that gave its name and position
        ("aliases", pa.list_(TEXT)),  # its other names
        ("n_repeats", pa.int32()),  # how many rows repeated a name that their source had already given it
        ("note_ids", pa.list_(pa.int64())),  # of the observers' notes on it
        ("points", pa.list_(POINT)),
        ("disagreement_mjd", NUMBER),  # the first time at which two of its points contradict each other
    ]
)


def conformed(columns: Mapping[str, Any], schema: pa.Schema) -> pa.Table:
    """Makes a table of this schema from columns of equal length. NaN becomes null, as does a column not given."""
    length = len(next(iter(columns.values())))
    arrays = []
    for name, kind in zip(schema.names, schema.types, strict=True):
        column = columns.get(name)
        if column is None:
            column = pa.nulls(length, kind)
        elif not isinstance(column, pa.Array | pa.ChunkedArray):
            column = pa.array(column, from_pandas=True)
        arrays.append(column if column.type == kind else column.cast(kind, safe=False))
    return pa.Table.from_arrays(arrays, schema=schema)


def table_of(rows: Sequence[Mapping[str, Any]], schema: pa.Schema) -> pa.Table:
    """Makes a table of this schema from rows. Most of its columns are in none of them, and cost next to nothing."""
    keys = set().union(*rows)
    arrays = [
        pa.array([row.get(name) for row in rows], kind) if name in keys else pa.nulls(len(rows), kind)
        for name, kind in zip(schema.names, schema.types, strict=True)
    ]
    return pa.Table.from_arrays(arrays, schema=schema)


def columns_of(table: pa.Table) -> dict[str, Any]:
    """A table's columns, by name."""
    return dict(zip(table.column_names, table.columns, strict=True))


def with_column(table: pa.Table, name: str, column: Any) -> pa.Table:
    """The table with new values in one of its columns, whose type stays. NaN becomes null."""
    place = table.schema.get_field_index(name)
    field = table.field(place)
    if not isinstance(column, pa.Array | pa.ChunkedArray):
        column = pa.array(column, field.type, from_pandas=True)
    return table.set_column(place, field, column)
