"""The route for an event's plan for a night."""

import dataclasses
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query
from fastapi.responses import JSONResponse

from gwhostdb.diagnostics import diagnostic
from gwhostdb.errors import InputError
from gwhostdb.live.events import Events
from gwhostdb.live.view import View
from gwhostdb.planning.night_plan import BRIGHTEST_LIMIT, FAINTEST_LIMIT, check_time, plan_night
from gwhostdb.planning.result import Plan
from gwhostdb.ranking.explanation import workings_of
from gwhostdb.results.writers import records
from gwhostdb.service import replies
from gwhostdb.service.event_routes import event_json
from gwhostdb.service.observatory import Observatory
from gwhostdb.service.turns import EventName, Turns
from gwhostdb.sky.horizon import Site
from gwhostdb.tables.dates import parse_time
from gwhostdb.tables.time_scales import from_mjd

_LATITUDE = Query(ge=-90, le=90, description="Degrees north, if not the service's own site")
_LONGITUDE = Query(ge=-180, le=360, description="Degrees east, if not the service's own site")
_AT = Query(max_length=80, description="A time in the night, or in the day before it. By default, now")
_LIMIT_MAG = Query(ge=BRIGHTEST_LIMIT, le=FAINTEST_LIMIT, description="The depth in r that can be reached")


def _plan_of(view: View, site: Site, at: np.datetime64, limit_mag: float | None) -> Plan:
    """Plans a night from all that the event now knows, with every team's pointings."""
    context = workings_of(view.ranking).context
    logbook = view.pointings
    pointings = logbook.everyone if logbook.size else None
    plan = plan_night(context, view.ranking, pointings, logbook.footprints, site, at, limit_mag)
    if view.state.retracted:
        plan = dataclasses.replace(plan, diagnostics=[diagnostic("retracted"), *plan.diagnostics])
    return Plan(plan, context, view.ranking)


def _site(latitude: float | None, longitude: float | None, own: Site | None) -> Site:
    """The site that a request gives, or else the service's own."""
    if latitude is not None and longitude is not None:
        return Site(latitude, longitude)
    if latitude is not None or longitude is not None:
        raise InputError("half a site is given", advice="give both latitude and longitude")
    if own is None:
        raise InputError("the service has no site", advice="give latitude and longitude")
    return own


def plan_routes(events: Events, observatory: Observatory, in_turn: Turns) -> APIRouter:
    """Makes the route. Its name and docstring are shown to users at /docs."""
    router = APIRouter(prefix="/events/{name}", tags=["Events"])

    @router.get("/plan", responses=replies.documented(replies.Plan))
    @in_turn
    def get_plan(
        name: EventName,
        latitude: Annotated[float | None, _LATITUDE] = None,
        longitude: Annotated[float | None, _LONGITUDE] = None,
        at: Annotated[str | None, _AT] = None,
        limit_mag: Annotated[float | None, _LIMIT_MAG] = None,
    ) -> JSONResponse:
        """The candidates and then the galaxies to observe in one night, with their windows and magnitudes."""
        event = events[name]
        site = _site(latitude, longitude, observatory.site)
        moment = from_mjd(np.array([observatory.now()]))[0] if at is None else parse_time(at)
        check_time(moment, "at")
        view = event.view()
        plan = _plan_of(view, site, moment, limit_mag)
        reply = {"event": event_json(view.state), "rows": records(plan.to_arrow())}
        of_meta = {key: plan.meta[key] for key in replies.Plan.model_fields if key not in reply}
        return JSONResponse(reply | of_meta)

    return router
