"""Puts the routes together, and serves them."""

import socket
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractContextManager, asynccontextmanager, nullcontext
from pathlib import Path

import uvicorn
from fastapi import Depends, FastAPI, Request
from fastapi_offline import FastAPIOffline

from gwhostdb.errors import GwhostdbError, InputError
from gwhostdb.live.events import Events
from gwhostdb.live.generations import Generations
from gwhostdb.live.journal import Journal
from gwhostdb.service.event_routes import event_routes
from gwhostdb.service.guard import Guard, is_loopback
from gwhostdb.service.lookups import lookup_routes
from gwhostdb.service.observatory import Observatory
from gwhostdb.service.observer_routes import observer_routes
from gwhostdb.service.page_routes import page_routes
from gwhostdb.service.plan_routes import plan_routes
from gwhostdb.service.pointing_routes import pointing_routes
from gwhostdb.service.problems import add_error_handlers
from gwhostdb.service.turns import Turns
from gwhostdb.settings import Settings
from gwhostdb.tables.log import quoted
from gwhostdb.version import __version__

Watch = Callable[[Events], AbstractContextManager[object]]  # what feeds the events while the service runs

_MIN_TOKEN_LENGTH = 16


async def _refuse_unknown_parameters(request: Request) -> None:
    """Refuses a parameter that the route does not take, since a misspelt one would silently leave its default."""
    if request.url.path == "/scs":  # cone search clients may add their own
        return
    known = [parameter.alias for parameter in request.scope["route"].dependant.query_params]
    for name in request.query_params:
        if name not in known:
            raise InputError(
                f"there is no parameter {quoted(name)}",
                advice=f"this route takes {', '.join(known) or 'none'}",
            )


def create_app(
    store: Path,
    journal: Path,
    settings: Settings,
    token: str | None,
    observatory: Observatory | None = None,
    watch: Watch | None = None,
) -> FastAPI:
    """Builds the service over a store's folder, with its events kept in the file `journal`.

    With a `token`, every request must carry it. `watch` is entered when the service starts, and left when it stops.
    """
    if settings.cross_pairs:
        raise InputError(
            "the service does not make cross-pairs", advice="drop that setting, or use `gwhostdb rank`"
        )
    generations = Generations(store)
    option = "the key `events` in its configuration" if watch else "--events"
    observatory = observatory or Observatory()
    events = Events(
        Journal(journal, option),
        generations,
        settings,
        own_background=watch is not None,
        footprints=observatory.footprints,
    )
    in_turn = Turns(events)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        events.start()
        with watch(events) if watch else nullcontext():
            yield
        events.stop()

    app = FastAPIOffline(
        title="gwhostdb",
        version=__version__,
        summary="Host galaxies and rankings for gravitational-wave counterpart candidates.",
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        lifespan=lifespan,
    )
    for router in (
        lookup_routes(generations, settings, observatory.status),
        event_routes(events, in_turn),
        pointing_routes(events, in_turn),
        plan_routes(events, observatory, in_turn),
        observer_routes(events, observatory.status, in_turn),
    ):
        app.include_router(router, dependencies=[Depends(_refuse_unknown_parameters)])
    app.include_router(page_routes(events, observatory, in_turn))
    add_error_handlers(app)
    app.add_middleware(Guard, token=token)
    return app


def _listen(host: str, port: int) -> socket.socket:
    """Opens the socket that the service listens on. Port 0 takes any that is free."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen()
    except OSError as error:
        raise GwhostdbError(
            f"cannot listen on {host} port {port} ({error.strerror})",
            advice="choose another --host or --port",
        ) from error
    return listener


def _url_of(host: str, listener: socket.socket) -> str:
    port = listener.getsockname()[1]
    is_ipv6 = ":" in host
    return f"http://[{host}]:{port}" if is_ipv6 else f"http://{host}:{port}"


def _check_token(token: str | None, host: str) -> None:
    """Refuses a weak token, and the lack of one where other machines can reach the service."""
    if token is None:
        if not is_loopback(host):
            raise InputError(
                f"other machines can reach {host!r}, so it needs a token",
                advice="set GWHOSTDB_TOKEN to a secret",
            )
    elif len(token) < _MIN_TOKEN_LENGTH or not token.isascii():
        raise InputError(
            "GWHOSTDB_TOKEN is too short or not ASCII",
            advice=f"give at least {_MIN_TOKEN_LENGTH} random characters",
        )


def _stop_when_set(server: uvicorn.Server, until: threading.Event) -> None:
    until.wait()
    server.should_exit = True


def serve(
    store: Path,
    journal: Path,
    settings: Settings,
    *,
    host: str,
    port: int,
    token: str | None,
    ready: Callable[[str], None],
    observatory: Observatory,
    watch: Watch | None = None,
    until: threading.Event | None = None,
) -> None:
    """Serves until interrupted, or until `until` is set. `ready` is told the URL once requests can be sent."""
    _check_token(token, host)
    app = create_app(store, journal, settings, token, observatory, watch)
    with _listen(host, port) as listener:
        ready(_url_of(host, listener))
        # There is no access log: a cone search carries its token in the URL.
        server = uvicorn.Server(uvicorn.Config(app, log_level="warning", access_log=False))
        if until:
            threading.Thread(target=_stop_when_set, args=(server, until), daemon=True).start()
        server.run([listener])
