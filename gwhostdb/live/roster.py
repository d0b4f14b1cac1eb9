"""Works out what a new report, point or note does to an event's transients, by resolving just those that it touches."""

import time
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.errors import LimitError
from gwhostdb.live.archive import Archive
from gwhostdb.transients import corrections, photometry
from gwhostdb.transients.handles import NameIndex
from gwhostdb.transients.lists import TransientList
from gwhostdb.transients.names import identities, identity_of
from gwhostdb.transients.notes import Note, Notes
from gwhostdb.transients.reports import Observations, Record, from_records
from gwhostdb.transients.resolve import Resolved, resolve
from gwhostdb.transients.schema import CLIENT_SOURCE, Origin
from gwhostdb.transients.successions import with_earlier_values

MAX_POINTS = 5000  # under one name


class Change(NamedTuple):
    """A change to an event's transients that is worked out, and not yet saved."""

    touched: set[str]  # the identities whose reports or points differ; empty if nothing does
    kept: Observations  # what is to be kept under those
    transients: TransientList  # all that it may affect, as they will be
    replaced: set[str]  # the identities that those had before
    n_new_names: int


class Roster:
    """One event's transients: its reports and points in the journal, and its observers' notes.

    It is not safe to share between threads.
    """

    def __init__(self, archive: Archive, notes: Sequence[Note]) -> None:
        self.merger: np.datetime64 | None = None
        self._archive = archive
        self.set_notes(notes)

    def set_notes(self, notes: Sequence[Note]) -> None:
        """Takes all the event's notes, the oldest first."""
        self.notes = tuple(notes)
        self._noted = Notes.of(notes)

    def all_transients(self) -> TransientList:
        """Reads and resolves all that the journal has."""
        return TransientList(self._resolved(self._archive.everything()).transients)

    def as_posted(self, records: list[Record]) -> Observations:
        """Makes reports of a client's records. A key that one leaves out keeps the value that was posted before."""
        earlier = self._archive.read({identity_of(record["name"]) for record in records}).reports
        records = with_earlier_values(records, earlier, CLIENT_SOURCE)
        return from_records(records, CLIENT_SOURCE, Origin.CLIENT, time.time())

    def receiving(self, new: Observations, withdrawn: Observations | None = None) -> Change:
        """The change that new reports and points make. Those that are `withdrawn` go first."""
        names = new.identities() | (withdrawn.identities() if withdrawn else set())
        old = self._archive.read(names)
        kept = corrections.corrected(old, new, withdrawn)
        _check_number_of_points(kept.points)
        change = self._change(names, old, kept)
        return change._replace(touched=set()) if corrections.say_the_same(old, kept) else change

    def removing(self, identity: str, handle: str) -> tuple[Change, Observations]:
        """The change that deletes one transient, and the reports and points that go, under all of its names."""
        own = self._archive.read([identity])
        old = Observations.joined([own, self._neighbours({identity}, own.reports)])
        transients, owner, _ = resolve(old, self.merger)
        row = NameIndex(transients).row_of(handle)
        is_its_point = photometry.owners(transients, old.points) == row
        kept = Observations(old.reports.filter(owner != row), old.points.filter(~is_its_point))
        removed = Observations(old.reports.filter(owner == row), old.points.filter(is_its_point))
        return self._change(old.identities(), old, kept), removed

    def renoting(self, identity: str) -> Change:
        """The change that the notes, as they now are, make to the transient of this identity."""
        own = self._archive.read([identity])
        return self._change({identity}, own, own)._replace(touched=set())

    def save(self, change: Change) -> None:
        if change.touched:
            self._archive.replace(change.touched, change.kept)

    def _change(self, names: set[str], old: Observations, kept: Observations) -> Change:
        """Resolves what is to be kept under some names, with all that is linked to it or was."""
        neighbours = self._neighbours(
            names, kept.reports if old.is_empty else Observations.joined([old, kept]).reports
        )
        together = kept if neighbours.is_empty else Observations.joined([kept, neighbours])
        transients = TransientList(self._resolved(together).transients)
        old_names = set(old.reports["identity"].to_pylist())
        n_new_names = len(set(kept.reports["identity"].to_pylist()) - old_names)
        replaced = old_names | set(neighbours.reports["identity"].to_pylist())
        return Change(names, kept, transients, replaced, n_new_names)

    def _neighbours(self, names: set[str], reports: pa.Table) -> Observations:
        """All that the journal has under other names at the places of these reports, then at theirs, and so on."""
        seen = set(names)
        parts: list[Observations] = []
        while True:
            unseen = self._archive.near(reports) - seen
            if not unseen:
                return Observations.joined(parts) if parts else Observations()
            seen |= unseen
            parts.append(self._archive.read(unseen))
            reports = parts[-1].reports

    def _resolved(self, observations: Observations) -> Resolved:
        return resolve(observations, self.merger, self._noted)


def _check_number_of_points(points: pa.Table) -> None:
    """Refuses a light curve that is too long to keep."""
    if points.num_rows <= MAX_POINTS:
        return
    identity = identities(points["name"]).to_pylist()
    ((longest, count),) = Counter(identity).most_common(1)
    if count > MAX_POINTS:
        name = points["name"][identity.index(longest)]
        raise LimitError(
            f"{name} is over the limit of {MAX_POINTS:,} points", advice="delete it, and post fewer"
        )
