"""Routes for observers' notes, the draft circular, and how the feeds are faring."""

import datetime as dt
import time
from collections.abc import Mapping
from typing import Annotated

from fastapi import APIRouter, Path
from fastapi.responses import JSONResponse, PlainTextResponse

from gwhostdb.errors import InputError
from gwhostdb.live.event import UnknownError
from gwhostdb.live.events import Events
from gwhostdb.live.status import Status
from gwhostdb.live.view import View
from gwhostdb.service import replies
from gwhostdb.service.notes import Note
from gwhostdb.service.turns import EventName, Turns


def _iso_utc(unix_time: float) -> str:
    """Writes a moment in UTC to the second, with no time zone."""
    return dt.datetime.fromtimestamp(unix_time, dt.UTC).strftime("%Y-%m-%dT%H:%M:%S")


def _shown(note: Mapping[str, object]) -> dict[str, object]:
    """Returns a saved note without what we keep to find its transient by."""
    return {key: value for key, value in note.items() if key != "subject"}


def _possible_host_ids(view: View, name: str) -> list[str]:
    """Returns the ids of the galaxies that were tried as a transient's host, the likeliest first."""
    from gwhostdb.report.candidates import look_up

    transient = view.transient(name)
    if transient is None:
        raise UnknownError(
            f"no transient of that name was posted to {view.state.name}", advice="check the name"
        )
    if transient.is_ruled_out:
        return []
    _, explanation = look_up(view.ranking, transient.handle)
    return [host["host_id"] for host in explanation.tried]


def _host_meant(view: View, note: Note) -> str:
    """Returns the id of the host that a note gives a redshift for: the one it names, or else the likeliest."""
    host_ids = _possible_host_ids(view, note.name)
    if note.host_id is None and host_ids:
        return host_ids[0]
    if note.host_id is not None and note.host_id in host_ids:
        return note.host_id
    raise InputError("that is none of its possible hosts", advice="give it as the transient's own redshift")


def observer_routes(events: Events, status: Status, in_turn: Turns) -> APIRouter:
    """Makes the routes for observers. A route's name and docstring are shown to users at /docs."""
    router = APIRouter(tags=["Observers"])

    @router.post("/events/{name}/notes", responses=replies.documented(replies.Notes))
    @in_turn
    def post_note(name: EventName, note: Note) -> JSONResponse:
        """Add a measurement, a class or a redshift, or rule a transient out. It goes before whatever is posted."""
        record = note.model_dump(exclude_none=True)
        if note.kind == "host_redshift":
            record["host_id"] = _host_meant(events[name].view(), note)
        record["time"] = _iso_utc(time.time())
        saved = events[name].note(record)
        return JSONResponse({"notes": [_shown(saved)]})

    @router.get("/events/{name}/notes", responses=replies.documented(replies.Notes))
    @in_turn
    def get_notes(name: EventName) -> JSONResponse:
        """Oldest first."""
        return JSONResponse({"notes": [_shown(note) for note in events.journal.notes(name)]})

    @router.delete("/events/{name}/notes/{note}", status_code=204, responses=replies.ERRORS)
    @in_turn
    def undo_note(name: EventName, note: Annotated[int, Path(description="Its id")]) -> None:
        events[name].undo(note)

    @router.get("/events/{name}/circular", response_class=PlainTextResponse, responses=replies.TEXT_ERRORS)
    @in_turn
    def get_circular(name: EventName) -> PlainTextResponse:
        """A draft GCN circular of the leading candidates."""
        from gwhostdb.report.circular import draft

        text = draft(events[name].view(), status.cautions(name))
        return PlainTextResponse(text.encode(errors="replace"), headers={"X-Content-Type-Options": "nosniff"})

    @router.get("/feeds", responses=replies.documented(replies.Feeds))
    def get_feeds() -> JSONResponse:
        """When each feed and outlet of `watch` was last heard. `serve` has none."""
        feeds = [
            {
                "name": channel.name,
                "heard": None if channel.heard is None else _iso_utc(channel.heard),
                "quiet": channel.is_quiet,
                "fault": channel.fault or None,
                "problems": list(channel.problems),
            }
            for channel in status.channels()
        ]
        return JSONResponse({"feeds": feeds})

    return router
