"""What the brokers share: list a cone's new objects, then fetch the light curves that have changed."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gwhostdb.errors import InputError, ServiceError
from gwhostdb.feeds.light_curves import NEVER_SEEN, first_detections, points_in
from gwhostdb.feeds.search import Feed, Found, Search, SearchCone, mjd_now
from gwhostdb.net.client import Client, TemporaryFault, host_of
from gwhostdb.sky.sphere import separation
from gwhostdb.tables.log import quoted
from gwhostdb.transients.names import identity_of
from gwhostdb.transients.photometry import NEGATIVE_SUBTRACTION
from gwhostdb.transients.reports import Observations
from gwhostdb.transients.schema import Origin, with_column

KNOWN_ASTEROIDS = "known asteroids"

_FAILURES_IN_A_ROW = 3  # it is then the service that is at fault, and not one object
_CHECK_CONE_ARCSEC = 5.0
_CHECK_MATCH_ARCSEC = 2.0


class Listed(NamedTuple):
    """An object as a broker's list of a cone gives it."""

    name: str
    ra: float
    dec: float
    first: float  # MJD of its first detection, or NaN if only its light curve can tell
    mark: object  # it changes when the light curve does
    unwanted: str = ""  # why it is of no interest, if the broker says that it is not


def name_in(cell: object) -> str:
    """Reads an object's id. A float is refused, since Rubin's ids are too long for one."""
    if not isinstance(cell, str | int) or not str(cell).isalnum():
        raise ValueError(f"{quoted(cell)} is no id")
    return str(cell)


def rows_in(reply: Any, url: str) -> list[Any]:
    """Returns a reply that is a list of rows, and raises for any other."""
    if not isinstance(reply, list):
        raise ServiceError(f"{host_of(url)} sent something other than rows")
    return reply


@dataclass(frozen=True)
class Broker:
    """One survey at one broker, given as the three functions that differ between brokers."""

    title: str
    url: str
    rows: Callable[[Client, SearchCone, float, float], Iterable[Any]]  # a cone's objects, between two MJDs
    listed: Callable[[Any], Listed]  # reads one of those rows
    replies: Callable[[Client, list[str]], list[Any]]  # fetches the photometry of some objects
    at_once: int  # how many objects `replies` may be asked for
    known: Listed  # a real object, for `doctor`

    def feed(self) -> Feed:
        return Feed(self.title, self.poll, self.check, self.url)

    def poll(self, search: Search, client: Client) -> Iterator[Found]:
        """Goes through the search's cones. A batch that fails is halved, so that one bad object costs no other."""
        n_failures = 0
        for cone in search.cones:
            due = self._due(search, client, cone)
            batches = [due[start : start + self.at_once] for start in range(0, len(due), self.at_once)]
            yield Found()
            while batches:
                batch = batches.pop(0)
                try:
                    found = self._fetch(search, client, cone, batch)
                    n_failures = 0
                except (InputError, ServiceError) as error:
                    if len(batch) > 1 and not isinstance(error, TemporaryFault):
                        half = len(batch) // 2
                        batches = [batch[:half], batch[half:], *batches]
                        continue
                    if (
                        batch[0].name not in search.problems
                    ):  # one that failed before says nothing of the service
                        n_failures += 1
                    if n_failures >= _FAILURES_IN_A_ROW:
                        raise ServiceError(error.cause) from error
                    for listed in batch:
                        search.problems[listed.name] = f"{listed.name} cannot be fetched ({error.cause})"
                    found = Found()
                yield found

    def check(self, client: Client) -> str:
        """Asks for a known object's cone and light curve, and raises if either is missing."""
        known = self.known
        cone = SearchCone(known.ra, known.dec, _CHECK_CONE_ARCSEC)
        objects = self._read(self.rows(client, cone, known.first - 1, mjd_now()))[0]
        namesakes = [listed for listed in objects if listed.name == known.name]
        if not any(
            separation(one.ra, one.dec, known.ra, known.dec) < _CHECK_MATCH_ARCSEC for one in namesakes
        ):
            raise ServiceError(f"{known.name} is missing from its cone")
        left_out = Counter[str]()
        points = points_in(self.replies(client, [known.name]), left_out)
        if not points.num_rows and not left_out[NEGATIVE_SUBTRACTION]:  # it may only ever have dimmed
            raise ServiceError(f"{known.name} has no light curve")
        return f"{known.name}: cone, light curve"

    def _read(self, rows: Iterable[Any]) -> tuple[list[Listed], list[str]]:
        """Reads a cone's rows. Returns its objects, each once, and what was wrong with each row that was not read."""
        objects = {}
        faults = []
        for row in rows:
            try:
                listed = self.listed(row)
                if not (0 <= listed.ra <= 360 and abs(listed.dec) <= 90):
                    raise ValueError("no position")
                objects[listed.name] = listed
            except KeyError as error:
                faults.append(f"no {error}")
            except (TypeError, ValueError) as error:
                faults.append(str(error))
        if len(faults) >= _FAILURES_IN_A_ROW and not objects:
            raise ServiceError(f"the rows of {host_of(self.url)} are not as expected ({faults[0]})")
        return list(objects.values()), faults

    def _due(self, search: Search, client: Client, cone: SearchCone) -> list[Listed]:
        """Lists a cone, and returns the objects of its cell whose light curves are wanted and have changed."""
        objects, faults = self._read(self.rows(client, cone, search.first, search.last))
        search.problems.pop(cone, None)
        if faults:
            search.problems[cone] = f"{len(faults)} of a reply's rows cannot be read ({faults[0]})"
        ra = np.array([listed.ra for listed in objects], float)
        dec = np.array([listed.dec for listed in objects], float)
        reasons = search.unwanted(ra, dec, np.array([listed.first for listed in objects], float))
        reported = search.reported([identity_of(listed.name) for listed in objects])

        due = []
        left_out = search.left_out[cone] = Counter()
        for row in np.flatnonzero(cone.owns(ra, dec)):
            listed = objects[row]
            # A transient that the event has is kept up to date, wherever it now lies.
            reason = "" if identity_of(listed.name) in reported else listed.unwanted or reasons[row]
            last_mark, last_reason = search.seen.get(listed.name) or (None, "")
            if not reason and listed.mark != last_mark:
                due.append(listed)
            elif reason or last_reason:
                left_out[reason or last_reason] += 1
        return due

    def _fetch(self, search: Search, client: Client, cone: SearchCone, batch: list[Listed]) -> Found:
        """Fetches some light curves, and makes a report of each object that has a detection."""
        by_identity = {identity_of(listed.name): listed for listed in batch}
        points = points_in(self.replies(client, [listed.name for listed in batch]), search.points_left_out)
        reports = Observations(first_detections(points)).of(by_identity).reports
        detected = reports["identity"].to_pylist()
        # The broker's mean position is better than any one point's.
        reports = with_column(reports, "ra", [by_identity[identity].ra % 360 for identity in detected])
        reports = with_column(reports, "dec", [by_identity[identity].dec for identity in detected])

        marks = {}
        for identity, listed in by_identity.items():
            search.problems.pop(listed.name, None)
            reason = "" if identity in detected else NEVER_SEEN
            if reason:
                search.left_out[cone][reason] += 1
            marks[listed.name] = [listed.mark, reason]
        observations = Observations(reports, points).of(detected)
        return Found(observations.from_source(self.title, Origin.FEED, time.time()), marks)
