"""An observer's notes, as reports and points that overrule all others."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pyarrow as pa

from gwhostdb.transients.corrections import replaced_points
from gwhostdb.transients.handles import NameIndex
from gwhostdb.transients.names import identity_of
from gwhostdb.transients.objects import are_elsewhere, nearest_namesakes
from gwhostdb.transients.reports import point_row
from gwhostdb.transients.schema import NOTE_SOURCE, POINTS, REPORTS, Origin, table_of, with_column

# As `service.notes.Note` describes it, with its `id` and `time`, and unless it is of an earlier release, its `subject`.
Note = Mapping[str, Any]


class Subject(TypedDict):
    """The object that a note was written about, as it then was. A name alone may later pass to another."""

    identity: str
    ra: float
    dec: float
    pos_err_arcsec: float | None
    source: str | None  # that may move it by a correction; None if that source had two objects of this name


class Notes(NamedTuple):
    """An event's notes as tables. Row n of `reports` and of `subjects` is for the note `ids[n]`."""

    ids: list[int]
    reports: pa.Table  # with no position
    subjects: pa.Table  # as reports; one with no position is known only by its name
    points: pa.Table  # of the measurements
    note_of_point: np.ndarray

    @classmethod
    def of(cls, notes: Sequence[Note]) -> Notes:
        """Makes the tables of some notes, the oldest first."""
        reports = []
        subjects = []
        points = []
        note_of_point = []
        for age, note in enumerate(notes):
            common = {"name": note["name"], "source": NOTE_SOURCE}
            identity = {"identity": identity_of(note["name"])}
            reports.append(common | identity | {"origin": Origin.NOTE, "received": age} | _columns_of(note))
            subjects.append(note.get("subject") or identity)
            if note["kind"] == "measurement":
                points.append(point_row(note["point"]) | common)
                note_of_point.append(age)
        return cls(
            ids=[note["id"] for note in notes],
            reports=table_of(reports, REPORTS),
            subjects=table_of(subjects, REPORTS),
            points=table_of(points, POINTS),
            note_of_point=np.array(note_of_point, int),
        )

    def owners(self, reports: pa.Table, owner: np.ndarray, transients: pa.Table) -> np.ndarray:
        """Finds the row of the transient that each note is on, or -1. `owner` gives that row for each report.

        It is the object that has the subject's name at its place, or else wherever the same source has moved it.
        """
        found = NameIndex(transients).first_bearers(self.subjects["identity"])
        anchored = np.flatnonzero(self.subjects["ra"].is_valid())
        subjects = self.subjects.take(anchored)
        nearest = nearest_namesakes(subjects, reports, same_source=False)
        has_gone = (nearest < 0) | are_elsewhere(subjects, reports.take(pa.array(nearest, mask=nearest < 0)))
        moved = nearest_namesakes(subjects, reports, same_source=True)
        found[anchored] = np.append(owner, -1)[np.where(has_gone, moved, nearest)]
        return found

    def measurements(self, note_owner: np.ndarray) -> tuple[pa.Table, np.ndarray]:
        """The noted points, and the row of each one's transient. A later one replaces an earlier of its time."""
        owner = note_owner[self.note_of_point]
        by_owner = with_column(self.points, "name", [f"object {number}" for number in owner])
        for row in np.flatnonzero(owner >= 0):
            owner[:row][replaced_points(by_owner[:row], by_owner[row : row + 1])] = -1
        return self.points, owner

    def ids_by_owner(self, note_owner: np.ndarray, n_transients: int) -> list[list[int] | None]:
        """For each transient, the ids of its notes, or None."""
        ids: list[list[int] | None] = [None] * n_transients
        for note_id, owner in zip(self.ids, note_owner.tolist(), strict=True):
            if owner >= 0:
                ids[owner] = [*(ids[owner] or []), note_id]
        return ids


def _columns_of(note: Note) -> dict[str, Any]:
    """What a note says of its transient, in the columns of a report."""
    redshift = {"z": note.get("z"), "z_err": note.get("z_err")}
    by_kind: dict[str, dict[str, Any]] = {
        "measurement": {},
        "class": {"type": note.get("type")},
        "redshift": redshift | {"use_z": True},
        "host_redshift": {"host_spectra": [redshift | {"host_id": note.get("host_id")}]},
        "ruled_out": {"ruled_out": True},
    }
    return by_kind[note["kind"]]
