"""Routes for events."""

from typing import Annotated

import pyarrow.compute as pc
from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, Query, Request
from fastapi.responses import JSONResponse

from gwhostdb.diagnostics import as_record, diagnostic
from gwhostdb.live.events import Events
from gwhostdb.live.journal import EventState
from gwhostdb.live.uploads import NAME
from gwhostdb.live.view import View
from gwhostdb.ranking.verdict import with_diagnostics
from gwhostdb.results.writers import records
from gwhostdb.service import replies
from gwhostdb.service.lookups import ModelName, TransientBatch
from gwhostdb.service.transients import split_refused
from gwhostdb.service.turns import EventName, Turns

_RETRACTED = diagnostic("retracted")
_UPLOADS_AT_ONCE = 2
_UPLOAD_OPENAPI = {
    "requestBody": {
        "required": True,
        "description": (
            "A FITS map, gzipped or not, an IGWN alert in JSON or Avro, or a notice with a position. "
            "A retraction may be a VOEvent."
        ),
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}


def event_json(state: EventState) -> dict[str, object]:
    """Returns the public fields of an event's state."""
    return {name: getattr(state, name) for name in replies.Event.model_fields}


def _ranking_json(view: View, with_background: bool, most_rows: int | None) -> dict[str, object]:
    """Returns an event's ranking as `replies.Ranking` describes it. A retraction goes before the verdict."""
    ranking = view.ranking
    rows = ranking.to_arrow()
    if not with_background:
        rows = rows.filter(pc.equal(rows["role"], "candidate"))
    summary = ranking.summary
    verdict = summary.headline
    if view.state.retracted:
        summary = with_diagnostics(summary, [_RETRACTED, *summary.diagnostics])
        verdict = f"{_RETRACTED} {verdict}"
    summary_fields = {key: value for key, value in vars(summary).items() if key != "cross_pairs"}
    summary_fields["diagnostics"] = [as_record(item) for item in summary.diagnostics]
    return {
        "event": event_json(view.state),
        "store_generation": ranking.meta["store_generation"],
        "verdict": verdict,
        "summary": summary_fields,
        "rows": records(rows.slice(0, most_rows)),
    }


def event_routes(events: Events, in_turn: Turns) -> APIRouter:
    """Makes the routes under /events. A route's name and docstring are shown to users at /docs."""
    router = APIRouter(prefix="/events", tags=["Events"])
    upload_limiter = CapacityLimiter(_UPLOADS_AT_ONCE)

    @router.post("", responses=replies.documented(replies.Updated), openapi_extra=_UPLOAD_OPENAPI)
    async def post_event(
        request: Request,
        name: Annotated[str | None, Query(pattern=NAME, description="If not the map's own")] = None,
        time: Annotated[
            str | None, Query(max_length=80, description="The merger time, if not the map's")
        ] = None,
        model: ModelName = None,
    ) -> JSONResponse:
        """Make, update or retract an event. The reply comes when its background and transients are scored."""
        content = await request.body()
        state, changed = await to_thread.run_sync(
            events.post, content, name, time, model, limiter=upload_limiter
        )
        return JSONResponse({"event": event_json(state), "changed": changed})

    @router.get("", responses=replies.documented(replies.Events))
    def list_events() -> JSONResponse:
        return JSONResponse({"events": [event_json(state) for state in events.states()]})

    @router.get("/{name}", responses=replies.documented(replies.Event))
    def get_event(name: EventName) -> JSONResponse:
        return JSONResponse(event_json(events[name].state))

    @router.delete("/{name}", status_code=204, responses=replies.ERRORS)
    @in_turn
    def delete_event(name: EventName) -> None:
        """Forget an event and its transients."""
        events.delete(name)

    @router.post("/{name}/retraction", responses=replies.documented(replies.Updated))
    @in_turn
    def retract_event(name: EventName) -> JSONResponse:
        """Mark an event as retracted, as posting its retraction does."""
        event = events[name]
        changed = event.update(None)  # None stands for a retraction
        return JSONResponse({"event": event_json(event.state), "changed": changed})

    @router.post("/{name}/transients", responses=replies.documented(replies.Scores))
    @in_turn
    def post_transients(name: EventName, transients: TransientBatch) -> JSONResponse:
        """Keep transients, and give each one's score, host and p-value. A known name is updated."""
        readable, refused = split_refused(transients)
        receipt = events[name].add(readable)
        reply = {
            "event": event_json(receipt.state),
            "store_generation": receipt.store_generation,
            "n_background": receipt.n_background,
            "rows": receipt.rows,
            "left_out": receipt.left_out,
            "refused": refused,
        }
        return JSONResponse(reply)

    @router.delete("/{name}/transients/{transient:path}", status_code=204, responses=replies.ERRORS)
    @in_turn
    def delete_transient(name: EventName, transient: str) -> None:
        events[name].withdraw(transient)

    @router.get("/{name}/ranking", responses=replies.documented(replies.Ranking))
    @in_turn
    def get_ranking(
        name: EventName,
        background: Annotated[bool, Query(description="Also give the background's rows")] = False,
        limit: Annotated[int | None, Query(ge=0, le=10**9, description="Only the first rows")] = None,
    ) -> JSONResponse:
        """The ranking so far, best first, and its verdict."""
        return JSONResponse(_ranking_json(events[name].view(), background, limit))

    return router
