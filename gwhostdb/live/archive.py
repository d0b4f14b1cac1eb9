"""The reports and points that the journal keeps for one event, or for the folder."""

import json
from collections.abc import Collection
from typing import Any

import pyarrow as pa

from gwhostdb.live import journal_rows
from gwhostdb.live.journal import Journal
from gwhostdb.live.pointing_archive import FolderPointings
from gwhostdb.transients import corrections
from gwhostdb.transients.objects import are_elsewhere, nearest_namesakes
from gwhostdb.transients.reports import Observations

_AMONG = "IN (SELECT value FROM json_each(?))"


class Archive:
    """Reads and writes one event's reports and points, all those of a name at a time."""

    def __init__(self, journal: Journal, event: str) -> None:
        self._journal = journal
        self._event = event

    def _select(self, query: str, *values: object) -> list[Any]:
        """Runs a query whose first parameter is the event."""
        with self._journal.transaction() as db:
            return db.execute(query, [self._event, *values]).fetchall()

    def everything(self) -> Observations:
        return journal_rows.decoded(self._select("SELECT reports, points FROM observations WHERE event = ?"))

    def read(self, identities: Collection[str]) -> Observations:
        """The reports and points under these identities."""
        query = f"SELECT reports, points FROM observations WHERE event = ? AND identity {_AMONG}"
        return journal_rows.decoded(self._select(query, json.dumps(list(identities))))

    def reported(self, identities: Collection[str]) -> set[str]:
        """Those of these identities that have a report."""
        query = f"SELECT identity FROM places WHERE event = ? AND identity {_AMONG}"
        return {identity for (identity,) in self._select(query, json.dumps(list(identities)))}

    def near(self, reports: pa.Table) -> set[str]:
        """The identities that have a report at the place of one of these, and some that are a little farther."""
        if not reports.num_rows:
            return set()
        query = f"SELECT identity FROM places INDEXED BY places_by_cell WHERE event = ? AND cell {_AMONG}"
        return {identity for (identity,) in self._select(query, json.dumps(journal_rows.cells_near(reports)))}

    def replace(self, identities: Collection[str], observations: Observations) -> None:
        """Keeps these reports and points in place of all that was under the identities, which must include theirs."""
        rows = journal_rows.encoded(observations)
        with self._journal.transaction() as db:
            journal_rows.replace(db, self._event, identities, rows)


class FolderArchive(Archive):
    """All that the folder's files have given, wherever it lies, so that a new map needs no file to be there still."""

    def __init__(self, journal: Journal) -> None:
        super().__init__(journal, event="")
        self.pointings = FolderPointings(journal)

    def add(self, new: Observations, withdrawn: Observations) -> None:
        """Keeps what some files now say, in place of what they said of the same things, and of what is `withdrawn`."""
        identities = new.identities() | withdrawn.identities()
        self.replace(identities, corrections.corrected(self.read(identities), new, withdrawn))

    def forget(self, removed: Observations) -> None:
        """Deletes what an event had of one transient. Another object of the same name stays."""
        identities = removed.identities()
        reports, points = self.read(identities)
        nearest = nearest_namesakes(reports, removed.reports, same_source=False)
        stays = (nearest < 0) | are_elsewhere(
            reports, removed.reports.take(pa.array(nearest, mask=nearest < 0))
        )
        kept_points = points.filter(~corrections.replaced_points(points, removed.points))
        self.replace(identities, Observations(reports.filter(stays), kept_points))

    def identities(self) -> list[str]:
        return [identity for (identity,) in self._select("SELECT identity FROM observations WHERE event = ?")]

    def forget_before(self, unix_time: float) -> None:
        """Deletes the pointings, and the names, of which no file has said anything since a time."""
        self.pointings.forget_before(unix_time)
        rows = self._select("SELECT identity FROM observations WHERE event = ? AND saved < ?", unix_time)
        self.replace([identity for (identity,) in rows], Observations())
