"""The Transient Name Server: its search for what is new, then each object's photometry."""

import datetime as dt
import time
from collections import Counter
from collections.abc import Iterator
from functools import cache
from http import HTTPStatus

import numpy as np
import pyarrow as pa

from gwhostdb.errors import InputError, ServiceError
from gwhostdb.feeds.light_curves import points_in
from gwhostdb.feeds.search import Feed, Found, Search
from gwhostdb.mirror.fetch.tns import Server
from gwhostdb.mirror.recipe import Recipe, load_recipe
from gwhostdb.net.client import Client, Refused, TemporaryFault
from gwhostdb.tables.time_scales import from_mjd, to_mjd
from gwhostdb.transients.lists import ReportList
from gwhostdb.transients.names import iau_designation, identity_of
from gwhostdb.transients.precedence import discovery_mjd
from gwhostdb.transients.reports import Observations
from gwhostdb.transients.schema import Origin
from gwhostdb.transients.select import FAST_RADIO_BURSTS

_TITLE = "TNS"
# The search does not tell who has new photometry, so candidates take turns to be asked again.
_AGAIN_AFTER_S = 3600
_AGAIN_IN_A_POLL = 30


@cache
def _recipe() -> Recipe:
    return load_recipe("tns")


def _day(mjd: float) -> dt.date:
    return from_mjd(np.array(mjd)).astype("M8[D]").item()


def _points_of(server: Server, name: str, left_out: Counter[str]) -> pa.Table:
    """Fetches one object's photometry."""
    points = points_in([server.record(iau_designation(name) or name)], left_out)
    return Observations(points=points).of([identity_of(name)]).points


def _found(observations: Observations, marks: dict[str, float]) -> Found:
    return Found(observations.from_source(_TITLE, Origin.FEED, time.time()), marks)


def poll(search: Search, client: Client) -> Iterator[Found]:
    """Yields each page of the search for the dates wanted, and then the photometry of the objects that are due."""
    server = Server(_recipe(), client)
    names = []
    for number, page in enumerate(server.recent(_day(search.first), _day(search.last + 1))):
        reports = _wanted_on(page, number, search)
        names += reports["name"].to_pylist()
        yield _found(Observations(reports), {})

    for name in _due(names, search):
        search.problems.pop(name, None)
        try:
            points = _points_of(server, name, search.points_left_out)
        except (InputError, ServiceError) as error:
            if _is_fault_of_service(error):
                raise
            search.problems[name] = f"the photometry of {name} cannot be read ({error.cause})"
            yield Found()
        else:
            yield _found(Observations(points=points), {identity_of(name): time.time()})


def _wanted_on(page: ReportList, number: int, search: Search) -> pa.Table:
    """Returns the reports of a page that are for this search, and records what became of its other rows."""
    # A bare date on the merger's day is wanted by both searches, so that neither misses it.
    first = to_mjd(page["discovered"]) if search.is_background else discovery_mjd(page.rows)
    reasons = search.unwanted(page["ra"], page["dec"], first)
    reasons[page["is_frb"]] = FAST_RADIO_BURSTS
    search.left_out[number] = Counter(reasons[reasons != ""]) + page.log.left_out
    search.problems.pop(number, None)
    if page.log.bad_rows:
        search.problems[number] = page.log.bad_rows[0]
    return page.rows.filter(reasons == "")


def _due(names: list[str], search: Search) -> list[str]:
    """Picks the objects to ask for photometry: all that are new, and the candidates that have waited longest."""
    asked_at = {name: search.seen.get(identity_of(name), 0) for name in names}
    new = [name for name, moment in asked_at.items() if not moment]
    if search.is_background:
        return new
    stale = [name for name, moment in asked_at.items() if 0 < moment < time.time() - _AGAIN_AFTER_S]
    return new + sorted(stale, key=asked_at.__getitem__)[:_AGAIN_IN_A_POLL]


def _is_fault_of_service(error: Exception) -> bool:
    """Whether an error would come for any object, and so should end the poll."""
    is_denied = isinstance(error, Refused) and error.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)
    return is_denied or isinstance(error, TemporaryFault)


def check(client: Client) -> str:
    """Asks for a known object's photometry, and raises if there is none."""
    name = _recipe().known[0].name
    if not _points_of(Server(_recipe(), client), name, Counter()).num_rows:
        raise ServiceError(f"{name} has no photometry")
    return f"{name}: photometry"


FEED = Feed(_TITLE, poll, check, "https://www.wis-tns.org")
