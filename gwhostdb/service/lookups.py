"""Routes that only read the store."""

from http import HTTPStatus
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Body, Query, Request
from fastapi.responses import JSONResponse, Response

from gwhostdb.api import Store
from gwhostdb.errors import InputError, LimitError, StoreError
from gwhostdb.live.generations import Generations
from gwhostdb.live.status import Status
from gwhostdb.ranking.rank import find_hosts
from gwhostdb.results.table import Result
from gwhostdb.service import cone_search, limits, replies
from gwhostdb.service.transients import Posted, split_refused
from gwhostdb.settings import MODELS, Settings
from gwhostdb.transients import photometry
from gwhostdb.transients.lists import TransientList
from gwhostdb.transients.reports import Record, from_records
from gwhostdb.transients.schema import CLIENT_SOURCE, TRANSIENTS, Origin, columns_of, conformed
from gwhostdb.version import __version__

Ra = Annotated[float, Query(ge=0, le=360, description="ICRS, in degrees", examples=[197.45])]
Dec = Annotated[float, Query(ge=-90, le=90, description="ICRS, in degrees", examples=[-23.38])]
TransientBatch = Annotated[list[Posted], Body(max_length=limits.BATCH)]
ModelName = Annotated[Literal[*MODELS] | None, Query(description="By default, that of the service")]  # type: ignore[valid-type]


_ARCSEC_IN_DEGREE = 3600


def _reply(result: Result, **more: object) -> JSONResponse:
    """Replies with a result's rows, the generation of the store that they came from, and any more fields."""
    return JSONResponse(
        {"store_generation": result.meta["store_generation"], **more, "rows": result.to_records()}
    )


def _bounded_cone(store: Store, ra: float, dec: float, radius_arcsec: float) -> Result:
    """Finds the galaxies in a cone, and refuses one that is too wide or has too many."""
    if radius_arcsec > limits.RADIUS_ARCSEC:
        raise InputError(
            f"the radius is over the limit of {limits.RADIUS_ARCSEC:g} arcseconds "
            f"({limits.RADIUS_ARCSEC / _ARCSEC_IN_DEGREE:g} degrees)",
            advice="give a smaller one",
        )
    galaxies = store.cone(ra, dec, radius_arcsec)
    if len(galaxies) > limits.CONE_ROWS:
        raise LimitError(
            f"the cone is over the limit of {limits.CONE_ROWS:,} rows", advice="give a smaller radius"
        )
    return galaxies


def _unmerged(records: list[Record]) -> TransientList:
    """Makes a transient of each record, with its own points."""
    reports, points = from_records(records, CLIENT_SOURCE, Origin.CLIENT, received=0)
    owner = np.repeat(np.arange(len(records)), [len(record.get("photometry") or ()) for record in records])
    rows = conformed(columns_of(reports) | {"handle": reports["name"]}, TRANSIENTS)
    return TransientList(photometry.with_points(rows, points, owner))


def lookup_routes(generations: Generations, settings: Settings, status: Status) -> APIRouter:
    """Makes the routes that need no event. A route's name and docstring are shown to users at /docs."""
    router = APIRouter(tags=["Look-ups"])

    @router.get("/health", responses=replies.documented(replies.Health))
    def health() -> JSONResponse:
        """The store's newest generation, and under `watch`, all that is failing."""
        channels = status.channels()
        reply = {
            "status": "degraded" if any(channel.is_alarm for channel in channels) else "ok",
            "version": __version__,
            "store_generation": generations.newest(wait=True).generation,
            "faults": [f"{channel.name}: {text}" for channel in channels for text in channel.troubles],
        }
        return JSONResponse(reply)

    @router.get("/cone", responses=replies.documented(replies.Cone))
    def cone(ra: Ra, dec: Dec, radius_arcsec: Annotated[float, Query(ge=0)] = 60.0) -> JSONResponse:
        """The galaxies around a position, nearest first."""
        galaxies = generations.use(lambda store: _bounded_cone(store, ra, dec, radius_arcsec))
        return _reply(galaxies, covered=galaxies.meta["covered"])

    @router.post("/hosts", responses=replies.documented(replies.Hosts))
    def hosts(transients: TransientBatch, model: ModelName = None) -> JSONResponse:
        """Each transient's likeliest host, with no map, in the order posted."""
        records, refused = split_refused(transients)
        transient_list = _unmerged(records)
        chosen_settings = settings.replace(model=model or settings.model)
        result = generations.use(lambda store: find_hosts(store._snapshot, transient_list, chosen_settings))
        return _reply(result, refused=refused)

    @router.get("/completeness", responses=replies.documented(replies.Rows))
    def completeness(
        ra: Ra,
        dec: Dec,
        distance_mpc: Annotated[list[float], Query(max_length=limits.DISTANCES, examples=[[40]])],
    ) -> JSONResponse:
        """The share of possible hosts that each catalog holds at a position, at each distance."""
        result = generations.use(lambda store: store.completeness(ra, dec, distance_mpc, settings=settings))
        return _reply(result)

    @router.get("/scs", response_class=Response, openapi_extra=cone_search.OPENAPI)
    def simple_cone_search(request: Request) -> Response:
        """IVOA Simple Cone Search 1.03, for TOPCAT, Aladin and pyvo."""
        try:
            query = cone_search.read_query(request.query_params.multi_items())
            radius_arcsec = query.radius_deg * _ARCSEC_IN_DEGREE
            galaxies = generations.use(lambda store: _bounded_cone(store, query.ra, query.dec, radius_arcsec))
            document = cone_search.votable(galaxies, query.verbosity)
            return Response(document, media_type=cone_search.MEDIA_TYPE)
        except (InputError, StoreError) as error:
            http_status = (
                HTTPStatus.BAD_REQUEST if isinstance(error, InputError) else HTTPStatus.SERVICE_UNAVAILABLE
            )
            document = cone_search.error_votable(str(error))
            return Response(document, http_status.value, media_type=cone_search.MEDIA_TYPE)

    return router
