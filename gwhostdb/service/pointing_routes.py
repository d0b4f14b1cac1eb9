"""Routes for an event's pointings, and for what they cover."""

import dataclasses
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Depends, Query, Request
from fastapi.responses import JSONResponse

from gwhostdb.inputs.pointings.given import GivenFootprints
from gwhostdb.live.events import Events
from gwhostdb.live.posted_pointings import PostedPointings
from gwhostdb.service import limits, replies
from gwhostdb.service.coverage import coverage_of
from gwhostdb.service.event_routes import event_json
from gwhostdb.service.transients import LONGEST_NAME, PLAIN_TEXT
from gwhostdb.service.turns import EventName, Turns
from gwhostdb.transients.schema import CLIENT_SOURCE

_EXAMPLE = {"ra": 197.45, "dec": -23.38, "mjd": 57983.0, "band": "i", "limit": 22.5, "instrument": "decam"}
_BODY_OPENAPI = {
    "requestBody": {
        "required": True,
        "description": (
            "A list of objects with ra and dec, and any of mjd, band, limit, instrument, pos_angle and status. "
            "Or a log of pointings in any table format."
        ),
        "content": {
            "application/json": {
                "schema": {"type": "array", "items": {"type": "object"}},
                "example": [_EXAMPLE],
            },
            "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
        },
    }
}
_FOOTPRINT = Query(
    max_length=limits.FOOTPRINTS,
    description=(
        "INSTRUMENT=SHAPE, or SHAPE for rows that name none. "
        "A SHAPE is WIDTHxHEIGHT or a radius in degrees, or a built-in name"
    ),
)


def _source(description: str) -> object:
    return Query(min_length=1, max_length=LONGEST_NAME, pattern=PLAIN_TEXT, description=description)


async def _body(request: Request) -> bytes:
    return await request.body()


def pointing_routes(events: Events, in_turn: Turns) -> APIRouter:
    """Makes the routes for pointings. A route's name and docstring are shown to users at /docs."""
    router = APIRouter(prefix="/events/{name}", tags=["Pointings"])

    @router.post("/pointings", responses=replies.documented(replies.Pointings), openapi_extra=_BODY_OPENAPI)
    @in_turn
    def post_pointings(
        name: EventName,
        content: Annotated[bytes, Depends(_body)],
        footprint: Annotated[list[str] | None, _FOOTPRINT] = None,
        source: Annotated[str, _source("Who they are from. A source corrects only its own")] = CLIENT_SOURCE,
    ) -> JSONResponse:
        """Keep what was observed or is planned. A row of the same instrument, place, band and time is replaced."""
        event = events[name]
        given = GivenFootprints.without_files(footprint or [])
        merger = np.datetime64(event.state.time, "ms") if event.state.time else None
        posted = PostedPointings.read(content, source, given, events.footprints, merger)
        logbook = event.change_pointings(posted.added_to)
        reply = {"event": event_json(event.state), "n_kept": logbook.size}
        return JSONResponse(reply | posted.account(logbook)._asdict())

    @router.delete("/pointings", status_code=204, responses=replies.ERRORS)
    @in_turn
    def delete_pointings(
        name: EventName, source: Annotated[str | None, _source("Only those of this source or file")] = None
    ) -> None:
        """Forget the event's pointings."""
        events[name].delete_pointings(source)

    @router.get("/coverage", responses=replies.documented(replies.Coverage))
    @in_turn
    def get_coverage(name: EventName) -> JSONResponse:
        """The area and probability covered, and the chance of detecting a kilonova, by instrument and in all."""
        view = events[name].view()
        coverage = coverage_of(view)
        reply = {
            "event": event_json(view.state),
            "store_generation": view.ranking.meta["store_generation"],
            "rows": [dataclasses.asdict(row) for row in coverage.rows],
            "left_out": coverage.left_out,
            "sources": view.pointings.count_by_source(),
            "warnings": coverage.warnings,
            "notes": coverage.notes,
        }
        return JSONResponse(reply)

    return router
