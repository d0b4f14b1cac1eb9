"""Transients as clients post them. One that cannot be read is refused alone."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypedDict

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
    create_model,
    model_validator,
)

from gwhostdb.errors import InputError
from gwhostdb.tables.dates import EARLIEST_MJD
from gwhostdb.tables.log import quoted
from gwhostdb.tables.time_scales import JD_OF_MJD_ZERO
from gwhostdb.transients.reports import Record
from gwhostdb.transients.schema import COLUMNS, NUMBER, TEXT, TIME, Column

PLAIN_TEXT = r"^[^\x00-\x1f]*$"  # a pattern for text without control characters
LONGEST_NAME = 200

_MJD_ZERO = dt.datetime(1858, 11, 17)
_LATEST_MJD = 100_000
_MILLISECONDS_IN_DAY = 86_400_000
_LONGEST_KEY_SHOWN = 40  # in a complaint, since a client may send any key
_MJD_OR_JD = re.compile(r"(\d{5}|\d{7})(\.\d*)?")


def _iso_from_text(text: str) -> str:
    """Rewrites an ISO 8601 time in UTC, to the millisecond. A date with no time stays so."""
    if len(text) <= len("2017-08-17"):
        return dt.date.fromisoformat(text).isoformat()
    moment = dt.datetime.fromisoformat(text)
    if moment.tzinfo:
        moment = moment.astimezone(dt.UTC).replace(tzinfo=None)
    return moment.isoformat(timespec="milliseconds")


def _iso_from_days(days: float) -> str:
    """Writes an MJD or a JD as ISO text, to the millisecond."""
    mjd = days - JD_OF_MJD_ZERO if days > JD_OF_MJD_ZERO else days
    if not EARLIEST_MJD <= mjd < _LATEST_MJD:
        raise ValueError("out of range")
    return (_MJD_ZERO + dt.timedelta(milliseconds=round(mjd * _MILLISECONDS_IN_DAY))).isoformat()


def _as_iso(value: Any) -> str:
    """Turns whatever a client gave as a time into ISO text in UTC, or raises a ValueError.

    The reader of tables could do this, but would take a fifth of a request's time.
    """
    if isinstance(value, str) and _MJD_OR_JD.fullmatch(value):
        value = float(value)
    try:
        return _iso_from_text(value) if isinstance(value, str) else _iso_from_days(value)
    except (ValueError, TypeError, OverflowError):
        raise ValueError(f"{quoted(value)} is not an ISO 8601 time, an MJD or a JD") from None


def _as_mjd(value: object) -> float:
    """Turns whatever a client gave as a time into an MJD, or raises a ValueError."""
    return (dt.datetime.fromisoformat(_as_iso(value)) - _MJD_ZERO) / dt.timedelta(days=1)


_TEXT_OR_NUMBER = WithJsonSchema({"type": ["string", "number"]})
_Time = Annotated[str, BeforeValidator(_as_iso), _TEXT_OR_NUMBER]
_Mjd = Annotated[float, BeforeValidator(_as_mjd), _TEXT_OR_NUMBER]
_Band = Annotated[str, Field(max_length=40, pattern=PLAIN_TEXT)]


class Point(BaseModel):
    """A detection has a `mag`. A non-detection has a `limit` alone. Both are AB, and not corrected for dust."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, str_strip_whitespace=True)

    mjd: _Mjd = Field(description="MJD, JD or ISO 8601, in UTC")
    band: _Band | None = None
    mag: float | None = Field(None, gt=0, lt=35)
    mag_err: float | None = Field(None, ge=0, lt=10)
    limit: float | None = Field(None, gt=0, lt=35)

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.mag is None and self.limit is None:
            raise ValueError("a point needs a mag or a limit")
        return self


class _CheckedColumns(BaseModel):
    """The columns of a transient that need more checks than their type and their range."""

    model_config = ConfigDict(
        extra="forbid",
        strict=True,
        allow_inf_nan=False,
        str_strip_whitespace=True,
        json_schema_extra={
            "examples": [
                {
                    "name": "AT2017gfo",
                    "ra": 197.450371,
                    "dec": -23.381486,
                    "discovered": "2017-08-17T23:31:12",
                }
            ]
        },
    )

    name: str = Field(min_length=1, max_length=LONGEST_NAME, pattern=PLAIN_TEXT)
    ra: float = Field(ge=0, le=360, description="ICRS, in degrees")
    dec: float = Field(ge=-90, le=90, description="ICRS, in degrees")
    role: Literal["candidate", "background"] | None = Field(
        None, description="By default, by date and region"
    )
    mag_err: float | None = Field(None, ge=0, lt=10)
    band: _Band | None = None
    photometry: list[Point] | None = Field(
        None, max_length=5000, description="Adds to the points that it has"
    )


def _plain_field(column: Column) -> Any:
    """The type and the checks of a column of a transient, as pydantic takes them."""
    if column.type == TIME:
        return _Time | None, Field(
            None, description=f"{column.description}: ISO 8601 (UTC if no zone), MJD or JD"
        )
    if column.type == NUMBER:
        return float | None, Field(None, gt=column.above, lt=column.below, description=column.description)
    if column.type == TEXT:
        return str | None, Field(None, max_length=LONGEST_NAME, description=column.description)
    return bool | None, Field(None, description=column.description)


if TYPE_CHECKING:
    Transient = _CheckedColumns
else:
    Transient = create_model(
        "Transient",
        __base__=_CheckedColumns,
        __doc__="The columns of a transient list. An unknown one is refused, since it may be a misspelt date.",
        **{
            column.name: _plain_field(column)
            for column in COLUMNS
            if column.is_posted and column.name not in _CheckedColumns.model_fields
        },
    )


def describe(complaint: Mapping[str, Any]) -> str:
    """Writes one of pydantic's complaints as a line. It may quote a client's text, which need not be valid Unicode."""
    location = ".".join(str(part)[:_LONGEST_KEY_SHOWN] for part in complaint["loc"])
    message = complaint["msg"].removeprefix("Value error, ")  # pydantic puts this before our own messages
    line = f"{location}: {message}" if location else message
    return line.encode(errors="replace").decode()


def _transient_or_reason(value: object, validate: ValidatorFunctionWrapHandler) -> Transient | str:
    """Validates one transient. A fault is returned as text, so that it does not fail the whole list."""
    try:
        return validate(value)
    except ValidationError as error:
        return describe(error.errors()[0])


Posted = Annotated[Transient, WrapValidator(_transient_or_reason)]  # or, as text, why it cannot be read


class Refusal(TypedDict):
    """A posted transient that cannot be read, as `replies.Refused` describes it."""

    index: int
    reason: str


def split_refused(posted: Sequence[Transient | str]) -> tuple[list[Record], list[Refusal]]:
    """Separates the records that can be read from those that cannot. Raises an InputError if all are refused."""
    records = []
    refused = []
    for index, item in enumerate(posted):
        if isinstance(item, Transient):
            records.append(item.model_dump(exclude_unset=True))
        else:
            refused.append(Refusal(index=index, reason=item))
    if refused and not records:
        raise InputError(
            f"no transient could be read ({refused[0]['reason']})", advice="mend it and post again"
        )
    return records, refused
