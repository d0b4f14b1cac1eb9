"""An event at one moment, as pages, messages and circulars read it."""

from __future__ import annotations

import dataclasses
import itertools
import time
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow.compute as pc

from gwhostdb.live.journal import EventState
from gwhostdb.live.logbook import Logbook
from gwhostdb.results.summary import Ranking
from gwhostdb.tables.values import present
from gwhostdb.transients.handles import NameIndex
from gwhostdb.transients.lists import TransientList
from gwhostdb.transients.notes import Note, Subject

_serials = itertools.count(time.time_ns())


@dataclass(frozen=True)
class Transient:
    """One of an event's transients, ranked or not. Two are equal if they have one handle."""

    handle: str  # a name that no other has
    name: str = field(compare=False)
    aliases: list[str] = field(compare=False)
    ra: float = field(compare=False)
    dec: float = field(compare=False)
    is_ruled_out: bool = field(compare=False)
    cells: dict[str, Any] = field(compare=False)  # its whole row, of the schema TRANSIENTS


class Directory:
    """Finds the transients of a list by their handles, names and aliases."""

    def __init__(self, transients: TransientList) -> None:
        self.transients = transients

    @cached_property
    def _index(self) -> NameIndex:
        return NameIndex(self.transients.rows)

    def named(self, name: str) -> Transient | None:
        row = self._index.row_of(name)
        return None if row is None else self._at(row)

    def with_note(self, note_id: int) -> Transient | None:
        """The transient that a note is on, if it is still there."""
        ids = self.transients.rows["note_ids"].combine_chunks()
        rows = pc.list_parent_indices(ids).filter(pc.equal(ids.flatten(), note_id))
        return self._at(rows[0].as_py()) if len(rows) else None

    def subject(self, transient: Transient) -> Subject:
        """What a note records of a transient, so that it stays on that object whatever becomes of its name."""
        cells = transient.cells
        has_twin = self.named(f"{transient.name} (2)") is not None
        return Subject(
            identity=cells["identity"],
            ra=transient.ra,
            dec=transient.dec,
            pos_err_arcsec=cells["pos_err_arcsec"],
            source=None if has_twin else cells["source"],
        )

    def ruled_out(self) -> list[Transient]:
        """Those that an observer has ruled out, in order of name."""
        rows = np.flatnonzero(present(self.transients.rows["ruled_out"]))
        return sorted((self._at(int(row)) for row in rows), key=lambda transient: transient.handle.lower())

    def _at(self, row: int) -> Transient:
        (cells,) = self.transients.rows.slice(row, 1).to_pylist()
        return Transient(
            handle=cells["handle"],
            name=cells["name"],
            aliases=cells["aliases"] or [],
            ra=cells["ra"],
            dec=cells["dec"],
            is_ruled_out=bool(cells["ruled_out"]),
            cells=cells,
        )


@dataclass(frozen=True, eq=False)
class View:
    """An event's state, ranking, transients, notes and pointings at one moment. Nothing in it changes."""

    state: EventState
    ranking: Ranking
    directory: Directory  # of all its transients, those left out of the ranking too
    notes: tuple[Note, ...]
    pointings: Logbook
    serial: int = field(default_factory=lambda: next(_serials))  # another for each view

    def with_state(self, state: EventState) -> View:
        return dataclasses.replace(self, state=state, serial=next(_serials))

    def transient(self, name: str) -> Transient | None:
        """The transient that has this handle, name or alias."""
        return self.directory.named(name)

    def notes_on(self, transient: Transient) -> list[Note]:
        """The notes on a transient, under any of its names, the oldest first."""
        return [note for note in self.notes if note["id"] in (transient.cells["note_ids"] or ())]
