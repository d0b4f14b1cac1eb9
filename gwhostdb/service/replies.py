"""The shapes of the replies, for the OpenAPI document. Routes write their JSON directly, which is quicker."""

from typing import Any

from pydantic import BaseModel, Field

Row = dict[str, Any]  # its keys depend on the route and the model
Responses = dict[int | str, dict[str, Any]]  # by HTTP status, as FastAPI takes them


class Problem(BaseModel):
    """Why a request failed."""

    detail: str = Field(description="The cause, then the cure")


class Health(BaseModel):
    """The service's version, and the newest generation of its store."""

    status: str = Field(description="ok, or degraded if events cannot be saved or one cannot be ranked")
    version: str
    store_generation: int
    faults: list[str] = Field(description="All that is wrong, feeds and files included")


class Rows(BaseModel):
    """A table, and the generation of the store that it came from."""

    store_generation: int
    rows: list[Row] = Field(description="With the columns of the command of the same name")


class Cone(Rows):
    """The galaxies around a position."""

    covered: bool = Field(
        description="False where no catalog is mirrored: no rows then says nothing of the sky"
    )


class Refused(BaseModel):
    """A posted transient that could not be read."""

    index: int = Field(description="Its place in the posted list, from 0")
    reason: str


class Hosts(Rows):
    """Each transient's likeliest host."""

    refused: list[Refused]


class Event(BaseModel):
    """The state of a gravitational-wave event."""

    name: str
    time: str | None = Field(description="Of the merger, UTC")
    model: str
    revision: int = Field(description="Goes up with each change that rescores the event; 0 before any map")
    map_sha256: str | None
    retracted: bool
    mock: bool


class Events(BaseModel):
    """Every event, in order of name."""

    events: list[Event]


class Updated(BaseModel):
    """An event's state after a map, an alert or a retraction."""

    event: Event
    changed: bool = Field(description="False for a repeat, or an alert older than the event's newest")


class LeftOut(BaseModel):
    """A posted transient that was read, but not scored."""

    name: str
    reason: str


class Scores(Hosts):
    """The scores of the transients that were just posted to an event."""

    event: Event
    n_background: int
    left_out: list[LeftOut] = Field(description="Kept, in case a later map takes them in")


class Ranking(Rows):
    """An event's transients, best first, and the verdict on them."""

    event: Event
    verdict: str
    summary: Row


class Pointings(BaseModel):
    """What became of some posted pointings. `n_counted`, `left_out` and `refused` add up to its rows."""

    event: Event
    n_kept: int = Field(description="All the pointings that the event now has, of any source and status")
    n_counted: int = Field(description="The posted rows that count for coverage")
    left_out: dict[str, int] = Field(description="Those that are kept and do not count, by reason")
    refused: dict[str, int] = Field(description="Those that are not kept, by reason")
    bad_rows: list[str] = Field(description="A line for each that could not be read, up to 1,000")
    warnings: list[str]
    notes: list[str]


class Coverage(Rows):
    """What an event's pointings cover: a row for each instrument, and last a row for all."""

    event: Event
    left_out: dict[str, int] = Field(description="The pointings that do not count, by reason")
    sources: dict[str, int] = Field(description="How many pointings each source has given")
    warnings: list[str]
    notes: list[str]


class Plan(Rows):
    """What to observe in one night: a row for each candidate, and then for each galaxy."""

    event: Event
    site: list[float] = Field(description="Latitude and longitude")
    at: str
    dark_from: str | None = Field(description="UTC. Null if it does not get dark")
    dark_until: str | None
    moon_lit: float | None = Field(description="The share of the Moon's disc that is lit")
    left_out: dict[str, dict[str, int]] = Field(description="Counts by reason, for each kind of row")
    warnings: list[str]
    notes: list[str]


class Notes(BaseModel):
    """What observers have said of an event's transients."""

    notes: list[Row] = Field(description="As posted, each with its id and time")


class Feed(BaseModel):
    """How one feed or outlet of `watch` is faring."""

    name: str
    heard: str | None = Field(description="UTC")
    quiet: bool = Field(description="It has been silent for too long")
    fault: str | None
    problems: list[str] = Field(description="What someone should mend, although it works, such as a bad file")


class Feeds(BaseModel):
    """Every feed and outlet of `watch`."""

    feeds: list[Feed]


ERRORS: Responses = {"4XX": {"model": Problem}, 503: {"model": Problem}}
# For a route whose own reply is not JSON.
TEXT_ERRORS: Responses = {
    status: {"content": {"application/json": {"schema": {"$ref": "#/components/schemas/Problem"}}}}
    for status in ERRORS
}


def documented(model: type[BaseModel]) -> Responses:
    """Returns the replies of a route that gives `model` on success, and otherwise a `Problem`."""
    return {200: {"model": model}, **ERRORS}
