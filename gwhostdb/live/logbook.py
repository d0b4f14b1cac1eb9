"""An event's pointings, each source's apart, with the footprints of their instruments."""

from __future__ import annotations

import dataclasses
import itertools
import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import LimitError
from gwhostdb.inputs.pointings.footprints import built_in_name, footprints_for, instrument_key
from gwhostdb.inputs.pointings.given import GivenFootprints
from gwhostdb.inputs.pointings.schema import COMPLETED, POINTINGS
from gwhostdb.sky.footprint import Footprint
from gwhostdb.tables.values import equals

MAX_POINTINGS = 200_000  # of the team's own, and as many of other teams', who so cannot take the team's room
MAX_INSTRUMENTS = 200  # likewise

_serials = itertools.count(time.time_ns())
_parsed = lru_cache(MAX_INSTRUMENTS)(Footprint.from_json)  # a footprint takes a moment to draw its mask


class Way(StrEnum):
    """How pointings came. All but the last are of searches whose finds reach the list."""

    CLIENT = "client"
    FOLDER = "folder"
    FEED = "feed"
    OTHER_TEAMS = "other teams"


class Source(NamedTuple):
    """Who gave some pointings. Only that source can correct them."""

    way: Way
    name: str


class Authority(IntEnum):
    """Who gave a footprint. Where an instrument has several, the highest is used."""

    WITH_THE_ROWS = 1  # the folder or a feed
    OPTIONS = 2  # of the service. A copy is kept, so the event does not need them at the next start
    CLIENT = 3


class ShapeKey(NamedTuple):
    """Whose footprint this is, and of what."""

    authority: Authority
    instrument: str  # its `instrument_key`


@dataclass(frozen=True, eq=False)
class Logbook:
    """All of an event's pointings as they came, whatever their times and statuses. Nothing in it changes.

    `ours`, `others` and `footprints` are what coverage, a ranking and a plan take. A method that would change
    nothing returns the same logbook.
    """

    logs: Mapping[Source, pa.Table] = field(default_factory=dict)  # each with the schema `POINTINGS`
    shapes: Mapping[ShapeKey, str] = field(default_factory=dict)  # as `Footprint.to_json` writes them
    serial: int = field(default_factory=lambda: next(_serials), init=False)  # another for each logbook

    @cached_property
    def ours(self) -> pa.Table:
        """The pointings of the searches whose finds reach the list, less those in `lacking_footprints`."""
        return self._measurable(self._joined(of_other_teams=False))

    @cached_property
    def others(self) -> pa.Table:
        """Other teams' pointings, less those in `lacking_footprints`."""
        return self._measurable(self._joined(of_other_teams=True))

    @property
    def everyone(self) -> pa.Table:
        """The pointings of both kinds."""
        return pa.concat_tables([self.ours, self.others])

    @cached_property
    def footprints(self) -> dict[str, Footprint]:
        """The footprint of each instrument that has one, under each spelling of its name."""
        by_key = {key.instrument: shape for key, shape in sorted(self.shapes.items())}
        names = [name for name in self.instruments if instrument_key(name) in by_key or built_in_name(name)]
        return footprints_for(names, {key: _parsed(shape) for key, shape in by_key.items()})

    @cached_property
    def instruments(self) -> list[str]:
        """The name of every instrument, in each of its spellings."""
        names = (pc.unique(rows["instrument"]).to_pylist() for rows in self.logs.values())
        return list(dict.fromkeys(itertools.chain.from_iterable(names)))

    @property
    def size(self) -> int:
        """How many pointings it has."""
        return sum(rows.num_rows for rows in self.logs.values())

    def lacking_footprints(self, way: Way | None = None) -> Counter[str]:
        """Counts by instrument the completed pointings that wait for a footprint: all, or those that came one way."""
        return sum((counts for each, counts in self._lacking.items() if way in (None, each)), Counter())

    def count_by_source(self) -> Counter[str]:
        """How many pointings each source has given, by its name."""
        counts = Counter[str]()
        for source, rows in sorted(self.logs.items()):
            counts[source.name] += rows.num_rows
        return counts

    def rows_of(self, source: Source) -> pa.Table:
        return self.logs.get(source, POINTINGS.empty_table())

    def with_rows(self, source: Source, rows: pa.Table) -> Logbook:
        """The logbook with these rows in place of all of a source's. Raises LimitError if there is no room."""
        if rows.equals(self.rows_of(source)):
            return self
        logs = {each: table for each, table in {**self.logs, source: rows}.items() if table.num_rows}
        changed = dataclasses.replace(self, logs=logs)
        changed._check_room(of_other_teams=source.way == Way.OTHER_TEAMS)
        return changed

    def with_footprints(self, authority: Authority, footprints: Mapping[str, Footprint]) -> Logbook:
        """The logbook with those of these footprints whose instruments it has."""
        in_use = set(map(instrument_key, self.instruments))
        shapes = dict(self.shapes)
        for name, footprint in footprints.items():
            if instrument_key(name) in in_use:
                shapes[ShapeKey(authority, instrument_key(name))] = footprint.to_json()
        return self if shapes == self.shapes else dataclasses.replace(self, shapes=shapes)

    def with_options(self, given: GivenFootprints) -> Logbook:
        """The logbook with the footprints that the service was started with."""
        return self.with_footprints(Authority.OPTIONS, given.by_key)

    def without(self, is_unwanted: Callable[[Source], bool]) -> Logbook:
        """The logbook less some sources, and less the footprints that only they needed."""
        logs = {source: rows for source, rows in self.logs.items() if not is_unwanted(source)}
        if len(logs) == len(self.logs):
            return self
        in_use = set(map(instrument_key, Logbook(logs).instruments))
        return Logbook(logs, {key: shape for key, shape in self.shapes.items() if key.instrument in in_use})

    @cached_property
    def _lacking(self) -> dict[Way, Counter[str]]:
        counts = {way: Counter[str]() for way in Way}
        for source, rows in self.logs.items():
            counts[source.way].update(rows["instrument"].filter(self._lacks_footprint(rows)).to_pylist())
        return counts

    def _joined(self, of_other_teams: bool) -> pa.Table:
        sources = [source for source in self.logs if (source.way == Way.OTHER_TEAMS) == of_other_teams]
        return pa.concat_tables([POINTINGS.empty_table(), *(self.logs[each] for each in sorted(sources))])

    def _lacks_footprint(self, rows: pa.Table) -> np.ndarray:
        is_known = pc.is_in(rows["instrument"], pa.array(list(self.footprints), pa.string())).to_numpy()
        return equals(rows["status"], COMPLETED) & ~is_known

    def _measurable(self, rows: pa.Table) -> pa.Table:
        return rows.filter(~self._lacks_footprint(rows))

    def _check_room(self, of_other_teams: bool) -> None:
        rows = self._joined(of_other_teams)
        if rows.num_rows > MAX_POINTINGS:
            raise LimitError(
                f"the event would be over the limit of {MAX_POINTINGS:,} pointings", advice="delete some"
            )
        if len(pc.unique(rows["instrument"])) > MAX_INSTRUMENTS:
            raise LimitError(
                f"the event would be over the limit of {MAX_INSTRUMENTS} instruments",
                advice="check that the column of instruments holds their names",
            )
