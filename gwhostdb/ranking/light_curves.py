"""Photometry that comes apart from a list: the user's files, and the store's."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.phrases import counted
from gwhostdb.ranking.as_of import AsOf
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.store.transients import stored_points
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.options import ReadOptions
from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.tables.values import floats
from gwhostdb.transients import photometry
from gwhostdb.transients.lists import TransientList
from gwhostdb.transients.schema import POINTS
from gwhostdb.types import TableLike

_BAD_ROWS_NAMED = 3


@dataclasses.dataclass(frozen=True)
class GivenPhotometry:
    """The points of the user's files, and the account of their reading."""

    points: pa.Table = dataclasses.field(default_factory=POINTS.empty_table)
    log: ReadLog = dataclasses.field(default_factory=ReadLog)

    @classmethod
    def read(cls, sources: Sequence[TableLike], options: ReadOptions | None = None) -> GivenPhotometry:
        if not sources:
            return cls()
        from gwhostdb.inputs.photometry.read import read_photometry

        log = ReadLog()
        return cls(read_photometry(sources, log, options), log)


class LightCurves:
    """Hands the user's points and the store's to any number of lists, and keeps count of those that none took."""

    def __init__(
        self, snapshot: Snapshot, given: GivenPhotometry | None = None, as_of: AsOf | None = None
    ) -> None:
        """The points from after `as_of` are counted here, and hidden by `as_it_was`."""
        self._as_of = as_of
        self._given = given or GivenPhotometry()
        self._points = pa.concat_tables([self._given.points, stored_points(snapshot)]).combine_chunks()
        last_mjd = np.inf if as_of is None else to_mjd(np.array(as_of.time))
        self._is_late = floats(self._points["mjd"]) > last_mjd
        self._is_matched = np.zeros(self._points.num_rows, bool)

    def added_to(self, transients: TransientList) -> TransientList:
        """The list with its points. A row with no date takes that of its first detection."""
        if not self._points.num_rows:
            return transients
        owner = photometry.owners(transients.rows, self._points)
        self._is_matched |= owner >= 0
        return dataclasses.replace(
            transients, rows=photometry.with_points(transients.rows, self._points, owner)
        )

    def account(self, log: ReadLog) -> None:
        """Tells a list's log what became of the points."""
        own_log = self._given.log
        left_out = own_log.left_out.copy()
        if self._as_of:
            left_out[f"after {self._as_of.option}"] = int((self._is_late & self._is_matched).sum())
        strays = self._given.points["name"].filter(~self._is_matched[: self._given.points.num_rows])
        left_out["of no listed transient"] = len(strays)
        if len(strays):
            names = pc.unique(strays).to_pylist()
            log.warn(
                f"The photometry of {counted(len(names), 'object')}, such as {names[0]}, matches no transient."
            )
        for note in own_log.notes:
            log.note(note)
        for line in own_log.bad_rows[:_BAD_ROWS_NAMED]:
            log.note(f"Skipped {line}")
        for warning in own_log.warnings:
            log.warn(warning)
        reasons = [f"{count:,} {reason}" for reason, count in left_out.most_common() if count]
        if reasons:
            log.note(f"Photometry left out: {'; '.join(reasons)}.")
