"""Offers each event the pointings of the folder's files that are of its time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.feeds.files import FilePointings
from gwhostdb.feeds.search import Found, FoundPointings, Search, unix_to_mjd
from gwhostdb.inputs.pointings.footprints import built_in_name
from gwhostdb.inputs.pointings.given import GivenFootprints
from gwhostdb.inputs.pointings.schema import POINTINGS
from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.tables.values import equals, floats

_PROGRESS = "pointings"  # its key in a search's memo


class SavedPointings(Protocol):
    """Where all the pointings that the files have given are kept, each with the Unix time `received`."""

    def add(self, file_name: str, new: pa.Table, withdrawn: pa.Table, received: float) -> None: ...
    def file_names(self) -> list[str]: ...
    def read(self, file_name: str) -> pa.Table: ...


@dataclass
class _Progress:
    """How far one search has got with the folder's pointings. Both are by file."""

    offered: dict[str, int] = field(default_factory=dict)  # the version that it was last offered
    unwanted: dict[str, Counter[str]] = field(default_factory=dict)


class PointingFiles:
    """Saves the pointings of a folder's files, and yields for each search those of its time."""

    def __init__(self, saved: SavedPointings, footprints: GivenFootprints, is_replayed: bool) -> None:
        self._saved = saved
        self._footprints = footprints
        self._is_replayed = is_replayed
        self._versions = dict.fromkeys(saved.file_names(), 0)  # each goes up when its file has news

    def save(self, news: FilePointings) -> None:
        name = news.file.name
        self._saved.add(name, news.rows, news.withdrawn, news.file.changed)
        self._versions[name] = self._versions.get(name, 0) + 1

    def offer(self, search: Search) -> Iterator[Found]:
        """Yields, in one step, all of this search's pointings from each file that has changed since the last offer."""
        progress = search.memo.setdefault(_PROGRESS, _Progress())
        changed = {name: now for name, now in self._versions.items() if progress.offered.get(name) != now}
        found = []
        for name in changed:
            rows = self._saved.read(name)
            reasons = self._reasons(rows, search)
            progress.unwanted[name] = Counter(reasons[reasons != ""].tolist())
            found.append(self._with_footprint(name, rows.filter(reasons == "").select(POINTINGS.names)))
        if found:
            yield Found(pointings=found)
        progress.offered |= changed

    def unwanted(self, search: Search) -> dict[str, Counter[str]]:
        """The rows of each file that are not of a search's time, counted by reason."""
        return search.memo.get(_PROGRESS, _Progress()).unwanted

    def _reasons(self, rows: pa.Table, search: Search) -> np.ndarray:
        """Why each pointing is not for a search, or ""."""
        mjd = to_mjd(rows["time"].to_numpy())
        faults = {
            "pointed before the merger": mjd < search.merger,
            "pointed after the time window": mjd > search.last,
        }
        if not self._is_replayed:
            is_old = unix_to_mjd(floats(rows["received"])) < search.merger
            faults["with no date, in a file from before the merger"] = np.isnan(mjd) & is_old
        return np.select(list(faults.values()), list(faults), "")

    def _with_footprint(self, file_name: str, rows: pa.Table) -> FoundPointings:
        """Gives a shape to the rows that name no instrument, which until now have their file's name for one."""
        shape = self._footprints.of_file(file_name) or self._footprints.default
        if shape is None:
            return FoundPointings(file_name, rows, {})
        if not built_in_name(shape.label):
            return FoundPointings(file_name, rows, {file_name: shape.footprint})
        names = pc.if_else(equals(rows["instrument"], file_name), shape.label, rows["instrument"])
        column = rows.schema.get_field_index("instrument")
        return FoundPointings(file_name, rows.set_column(column, rows.field(column), names), {})
