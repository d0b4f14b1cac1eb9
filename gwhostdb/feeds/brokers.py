"""What the brokers share: list a cone's new objects, then fetch the light curves that have changed."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gwhostdb.errors import InputError, ServiceError
from gwhostdb.feeds.records import NEVER_SEEN, curves_in, discovery_in, with_curve
from gwhostdb.feeds.search import Feed, Found, Record, Search, SearchCone, mjd_now
from gwhostdb.net.client import Client, TemporaryFault, host_of
from gwhostdb.sky.sphere import separation
from gwhostdb.tables.log import quoted
from gwhostdb.transients.lists import identity_of

_FAILURES_IN_A_ROW = 3  # it is then the service that is at fault, and not one object


class Listed(NamedTuple):
    name: str
    ra: float
    dec: float
    first: float  # MJD, or NaN if only its light curve can tell
    mark: object  # it changes when the light curve does
    unwanted: str = ""


def name_in(cell: object) -> str:
    """Rubin's ids are too long for a float."""
    if not isinstance(cell, str | int) or not str(cell).isalnum():
        raise ValueError(f"{quoted(cell)} is no id")
    return str(cell)


def rows_in(reply: Any, url: str) -> list[Any]:
    if not isinstance(reply, list):
        raise ServiceError(f"{host_of(url)} sent something other than rows")
    return reply


@dataclass(frozen=True)
class Broker:
    url: str
    rows: Callable[
        [Client, SearchCone, float, float], Iterable[Any]
    ]  # the objects of a cone, between two MJDs
    listed: Callable[[Any], Listed]  # from one of those rows
    replies: Callable[[Client, list[str]], list[Any]]  # with the photometry of some objects
    at_once: int
    known: Listed  # a real object, for `doctor`

    def feed(self, title: str) -> Feed:
        return Feed(title, self.poll, self.check, self.url)

    def _read(self, rows: Iterable[Any]) -> tuple[list[Listed], list[str]]:
        found, faults = {}, []
        for row in rows:
            try:
                each = self.listed(row)
                if not (0 <= each.ra <= 360 and abs(each.dec) <= 90):
                    raise ValueError("no position")
                found[each.name] = each
            except (KeyError, TypeError, ValueError) as error:
                faults.append(f"no {error}" if isinstance(error, KeyError) else str(error))
        if len(faults) >= _FAILURES_IN_A_ROW and not found:
            raise ServiceError(f"the rows of {host_of(self.url)} are not as expected ({faults[0]})")
        return list(found.values()), faults

    def _due(self, search: Search, client: Client, cone: SearchCone) -> list[Listed]:
        listed, faults = self._read(self.rows(client, cone, search.first, search.last))
        search.problems.pop(cone, None)
        if faults:
            search.problems[cone] = f"{len(faults)} of a reply's rows cannot be read ({faults[0]})"
        ra, dec, first = np.array([each[1:4] for each in listed], float).reshape(-1, 3).T
        due, search.left_out[cone] = [], Counter()
        for each, why, is_own in zip(
            listed, search.unwanted(ra, dec, first), cone.owns(ra, dec), strict=True
        ):
            why = "" if (why := each.unwanted or why) and search.place_of(each.name) else why
            mark, was_unwanted = search.seen.get(each.name) or (None, "")
            if is_own and not why and mark != each.mark:
                due.append(each)
            elif is_own and (why or was_unwanted):
                search.left_out[cone][why or was_unwanted] += 1
        return due

    def _fetch(self, search: Search, client: Client, cone: SearchCone, batch: list[Listed]) -> Found:
        curves = curves_in(self.replies(client, [each.name for each in batch]), search.points_left_out)
        records, marks = list[Record](), {}
        for each in batch:
            search.problems.pop(each.name, None)
            if discovery := discovery_in(curve := curves.get(identity_of(each.name), [])):
                records.append(
                    with_curve({"name": each.name, "ra": each.ra, "dec": each.dec} | discovery, curve)
                )
            else:
                search.left_out[cone][NEVER_SEEN] += 1
            marks[each.name] = [each.mark, NEVER_SEEN * (not discovery)]
        return Found(records, marks)

    def poll(self, search: Search, client: Client) -> Iterator[Found]:
        failures = 0
        for cone in search.cones:
            due = self._due(search, client, cone)
            batches = [due[start : start + self.at_once] for start in range(0, len(due), self.at_once)]
            yield Found([])
            while batches:
                batch = batches.pop(0)
                try:
                    found, failures = self._fetch(search, client, cone, batch), 0
                except (InputError, ServiceError) as error:
                    if batch[1:] and not isinstance(error, TemporaryFault):
                        batches[:0] = [batch[: len(batch) // 2], batch[len(batch) // 2 :]]
                        continue
                    cause = error.cause
                    if (failures := failures + (batch[0].name not in search.problems)) >= _FAILURES_IN_A_ROW:
                        raise ServiceError(cause) from error
                    search.problems |= {
                        each.name: f"{each.name} cannot be fetched ({cause})" for each in batch
                    }
                    found = Found([])
                yield found

    def check(self, client: Client) -> str:
        known = self.known
        rows = self.rows(client, SearchCone(known.ra, known.dec, 5.0), known.first - 1, mjd_now())
        near = [
            each for each in self._read(rows)[0] if separation(each.ra, each.dec, known.ra, known.dec) < 2
        ]
        if known.name not in [each.name for each in near]:
            raise ServiceError(f"{known.name} is missing from its cone")
        curves = curves_in(self.replies(client, [known.name]), left_out := Counter[str]())
        if not curves and not any("negative" in reason for reason in left_out):
            raise ServiceError(f"{known.name} has no light curve")
        return f"{known.name}: cone, light curve"
