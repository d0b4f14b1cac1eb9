"""One search of one feed for one event, and the saving of what it finds."""

import math
import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from gwhostdb.errors import LimitError
from gwhostdb.feeds.search import Feed, Found, FoundPointings, Search
from gwhostdb.live.event import Event, FullError
from gwhostdb.live.logbook import Authority, Logbook, Source, Way
from gwhostdb.net.client import Client
from gwhostdb.scoring.earlier import is_earlier
from gwhostdb.service.transients import LONGEST_NAME, PLAIN_TEXT
from gwhostdb.tables.log import quoted
from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.tables.values import present
from gwhostdb.transients.names import identity_of
from gwhostdb.transients.reports import Observations
from gwhostdb.watch.context import cause_of
from gwhostdb.watch.ledger import Ledger

_ROOM_FOR_BACKGROUND = 50_000
_WHOLE_FOR_MAP = ""  # a key among the marks of a background: the checksum of the map for which it is whole
_NO_ROOM = ""  # a key among the problems of a background
_NO_FOOTPRINT = "no footprint"  # and one among those of the folder


@dataclass
class PollJob:
    """Searches a feed for an event's candidates, or for its background, one request at a time.

    A poll is one pass through the search. Candidates are polled for again and again, and a background until
    a poll has got all of it.
    """

    event: Event
    revision: int  # of the event, when the search was made
    search: Search
    ledger: Ledger
    ledger_part: str  # where the search's marks are saved
    steps: Iterator[Found] | None = None  # what is left of the poll that is under way
    due_at: float = 0.0  # by `time.monotonic`; infinite for a background that is cut off
    n_polls: int = 0  # that have reached their end
    fault: str = ""  # why the last poll failed, if it did
    is_full: bool = False  # whether the event has had no room for something that it found
    n_without_room: int = 0  # background sources that were left out
    roles: set[str] = field(default_factory=set)  # of what it has found: "candidate", "background"

    @property
    def is_finished(self) -> bool:
        """Whether this is a background that has been saved whole for the event's map."""
        return self.search.seen.get(_WHOLE_FOR_MAP) == self.search.event.skymap.checksum

    @property
    def is_cut_off(self) -> bool:
        """Whether this is a background that was given up for lack of room."""
        return self.due_at == math.inf

    @property
    def problems_of_feed(self) -> list[str]:
        """What is wrong with what the feed gave, whether or not it touches this event."""
        problems = [problem for key, problem in self.search.problems.items() if key != _NO_ROOM]
        return problems + self.search.remarks

    def step(self, feed: Feed, client: Client, every_s: float) -> None:
        """Takes one step of a poll, and saves what it finds. After the last, the job rests for `every_s`."""
        search = self.search
        if self.steps is None:
            self.steps = feed.poll(search, client)
        if search.is_background and self.event.n_earlier >= _ROOM_FOR_BACKGROUND:
            self._cut_off_background()
            self._rest(math.inf)
            return
        found = next(self.steps, None)
        if found is not None:
            self._save(found)
            return
        if search.is_background and not search.problems:
            self._save(Found(marks={_WHOLE_FOR_MAP: search.event.skymap.checksum}))
        if not feed.url:
            self._note_lacking_footprints()
        self._rest(every_s)
        self.n_polls += 1
        self.fault = ""

    def fail(self, fault: str, retry_s: float) -> None:
        """Abandons the poll that is under way. Another begins after `retry_s`."""
        self._rest(retry_s)
        self.fault = fault

    def _rest(self, seconds: float) -> None:
        self.steps = None
        self.due_at = time.monotonic() + seconds

    def _save(self, found: Found) -> None:
        """Saves a step's transients, and only then marks them as seen, so that a kill loses none.

        One that cannot be saved is not marked, and so is asked for again.
        """
        search = self.search
        observations = self._within_room(self._with_fit_names(found.observations))
        self._merge(observations, found.withdrawn)
        if found.pointings:
            self.event.change_pointings(lambda logbook: self._with_pointings(logbook, found.pointings))
        self.roles |= _roles_of(observations.reports, search)
        marks = {name: mark for name, mark in found.marks.items() if _saving_key(name) not in search.problems}
        if marks:
            self.ledger.write(self.event.state.name, self.ledger_part, marks)
            search.seen |= marks

    def _cut_off_background(self) -> None:
        self.search.problems[_NO_ROOM] = (
            "its background is cut off for lack of room, so the p-values are rough"
        )
        self.is_full = True

    def _within_room(self, observations: Observations) -> Observations:
        """Drops the new background sources that the event has no room for, and counts them."""
        reports = observations.reports
        if self.event.size + reports.num_rows <= _ROOM_FOR_BACKGROUND:
            return observations
        earlier = set(reports["identity"].filter(is_earlier(reports, self.search.event)).to_pylist())
        room = max(_ROOM_FOR_BACKGROUND - self.event.n_earlier, 0)
        excess = sorted(earlier - self.event.reported(earlier))[room:]
        if not excess:
            return observations
        self._cut_off_background()
        self.n_without_room += len(excess)
        return observations.of(observations.identities().difference(excess))

    def _with_pointings(self, logbook: Logbook, files: Sequence[FoundPointings]) -> Logbook:
        """The logbook with the pointings of some files. One for which there is no room becomes a problem."""
        for file in files:
            key = f"pointings of {file.file_name}"
            self.search.problems.pop(key, None)
            try:
                logbook = logbook.with_rows(Source(Way.FOLDER, file.file_name), file.rows)
            except LimitError as error:
                self.search.problems[key] = f"with {file.file_name} as it now is, {error.cause}"
            logbook = logbook.with_footprints(Authority.WITH_THE_ROWS, file.footprints)
        return logbook

    def _note_lacking_footprints(self) -> None:
        """Makes it a problem that some of the folder's pointings cannot count, until their shape is given."""
        lacking = self.event.pointings().lacking_footprints(Way.FOLDER)
        if lacking:
            names = ", ".join(map(quoted, lacking))
            problem = (
                f"no footprint is known for {names}, whose pointings do not count until [footprints] has one"
            )
            self.search.problems[_NO_FOOTPRINT] = problem
        else:
            self.search.problems.pop(_NO_FOOTPRINT, None)

    def _with_fit_names(self, observations: Observations) -> Observations:
        """Drops the names that the service would refuse from a client. Each of those becomes a problem."""
        problems = self.search.problems
        identities = observations.identities()
        for identity in identities:
            problems.pop(_saving_key(identity), None)
        unfit = set()
        for name in observations.reports["name"].to_pylist():
            if len(name) > LONGEST_NAME or not re.fullmatch(PLAIN_TEXT, name):
                unfit.add(identity_of(name))
                problems[_saving_key(name)] = (
                    f"{quoted(name)} is refused (its name is too long, or is not plain text)"
                )
        return observations.of(identities - unfit) if unfit else observations

    def _merge(self, observations: Observations, withdrawn: Observations | None) -> None:
        """Adds reports and points to the event. If that is over a limit, each half is tried, down to single names."""
        if observations.is_empty and withdrawn is None:
            return
        try:
            self.event.merge(observations, withdrawn)
        except LimitError as error:
            names = observations.identities()
            # A full event still takes news of the transients that it has, and halving would find no room for others.
            known = self.event.reported(names)
            if isinstance(error, FullError) and error.room == 0 and known != names:
                self._refuse(names - known, error)
                self._merge(observations.of(known), None)
            elif len(names) == 1:
                self._refuse(names, error)
            else:
                first_half = set(sorted(names)[: len(names) // 2])
                self._merge(observations.of(first_half), None)
                self._merge(observations.of(names - first_half), None)

    def _refuse(self, names: set[str], error: LimitError) -> None:
        self.is_full |= isinstance(error, FullError)
        for name in names:
            self.search.problems[_saving_key(name)] = cause_of(error)


def _saving_key(name: str) -> str:
    """Returns the key, among a search's problems, of a failure to save this transient."""
    return f"saving {identity_of(name)}"


def _roles_of(reports: pa.Table, search: Search) -> set[str]:
    """Returns the roles that these reports state, or else that their dates imply."""
    mjd = to_mjd(reports["discovered"].to_numpy())
    implied = np.where(mjd < search.merger, "background", "candidate")
    roles = np.where(present(reports["role"]), reports["role"].to_numpy(), implied)
    return set(roles[~((mjd < search.first) | (mjd > search.last))])
