"""The Transient Name Server: its search for what is new, then each object's photometry."""

import datetime as dt
import time
from collections import Counter
from collections.abc import Iterator
from functools import cache

import numpy as np

from gwhostdb.errors import InputError, ServiceError
from gwhostdb.feeds.records import curves_in, listed_records, with_curve
from gwhostdb.feeds.search import Feed, Found, Record, Search
from gwhostdb.mirror.fetch.tns import Server
from gwhostdb.mirror.recipe import Recipe, load_recipe
from gwhostdb.net.client import Client, Refused, TemporaryFault
from gwhostdb.tables.dates import from_mjd, to_mjd
from gwhostdb.transients.lists import iau_designation, identity_of

# The search does not tell who has new photometry, so candidates take turns to be asked again.
_AGAIN_AFTER_S, _AGAIN_IN_A_POLL = 3600, 30


@cache
def _recipe() -> Recipe:
    return load_recipe("tns")


def _day(mjd: float) -> dt.date:
    return from_mjd(np.array(mjd)).astype("M8[D]").item()


def _curve(server: Server, name: str, left_out: Counter[str]) -> list[Record]:
    return curves_in([server.record(iau_designation(name) or name)], left_out).get(identity_of(name), [])


def poll(search: Search, client: Client) -> Iterator[Found]:
    server, wanted = Server(_recipe(), client), list[Record]()
    for page, listed in enumerate(server.recent(_day(search.first), _day(search.last + 1))):
        first = to_mjd(listed["discovered"]) + listed["date_only"] * 0.9999 * (not search.is_background)
        why = search.unwanted(listed["ra"], listed["dec"], first)
        why[listed["is_frb"]] = "fast radio bursts"
        search.left_out[page] = Counter(why[why != ""]) + listed.log.left_out
        search.problems.pop(page, None)
        if listed.log.bad_rows:
            search.problems[page] = listed.log.bad_rows[0]
        wanted += (records := listed_records(listed.rows.filter(why == "")))
        yield Found(records)

    def asked(record: Record) -> float:
        return search.seen.get(identity_of(record["name"]), 0)

    new = [record for record in wanted if not asked(record)]
    stale = [record for record in wanted if 0 < asked(record) < time.time() - _AGAIN_AFTER_S]
    for record in new + sorted(stale, key=asked)[: _AGAIN_IN_A_POLL * (not search.is_background)]:
        search.problems.pop(name := record["name"], None)
        try:
            curve = _curve(server, name, search.points_left_out)
        except (InputError, ServiceError) as error:
            if isinstance(error, TemporaryFault) or (
                isinstance(error, Refused) and error.status in (401, 403)
            ):
                raise
            search.problems[name] = f"the photometry of {name} cannot be read ({error.cause})"
            yield Found([])
        else:
            yield Found([with_curve(record, curve)], {identity_of(name): time.time()})


def check(client: Client) -> str:
    if not _curve(Server(_recipe(), client), name := _recipe().known[0].name, Counter()):
        raise ServiceError(f"{name} has no photometry")
    return f"{name}: photometry"


FEED = Feed("TNS", poll, check, "https://www.wis-tns.org")
