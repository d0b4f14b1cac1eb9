"""The scores of one map on one generation of the store. No transient is scored twice."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.live import changes
from gwhostdb.live.sightings import Record
from gwhostdb.lookups import minor_planets
from gwhostdb.model.significance import fair_p_values
from gwhostdb.ranking import rank as ranking
from gwhostdb.ranking.known import all_stored, stored_around, with_stored_background
from gwhostdb.ranking.observed import Observed
from gwhostdb.results.summary import Ranking
from gwhostdb.results.writers import records
from gwhostdb.scoring.batches import Scored, score
from gwhostdb.scoring.curves import ages, with_made_up_mergers
from gwhostdb.scoring.earlier import EarlierTransients, before_merger
from gwhostdb.scoring.scene import Context
from gwhostdb.settings import Settings
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.tables.dates import to_mjd
from gwhostdb.transients.lists import PASSED_ON, TransientList, from_records
from gwhostdb.transients.select import select, sort_out

MOST_DRIFT = 1e-4


class Arrivals(NamedTuple):
    """Some transients that were just posted."""

    rows: list[Record]
    left_out: list[dict[str, str]]
    move_background: bool


class Scoreboard:
    """Not safe to share between threads. `rescore_all` must be called first."""

    def __init__(self, snapshot: Snapshot, event: GWEvent, settings: Settings, own_background: bool) -> None:
        """With `own_background`, any that is posted is used in place of the store's, as `rank` uses a list's."""
        self._own_background, self.is_settled = own_background, False
        self.event, self.context = event, Context.of(snapshot, event, settings)
        self._schema = score(self.context, from_records([])).rows.schema
        if event.time is not None:
            minor_planets.warm(snapshot, float(to_mjd(np.array(event.time))))
        self._seen, self._ages = Observed(), (0.0, 0.0)
        self._stored = stored_around(snapshot, event, settings, self._seen)
        self._stored_earlier = [rows.filter(before_merger(rows, event)) for rows in all_stored(snapshot)]
        self._known: dict[str, tuple[int, Record]] = {}  # by identity: a hash of what was scored, and its row
        self._background: dict[str, Record] = {}
        self._background_scores: list[np.ndarray] = []
        self.drift = 0.0  # how far a completeness curve may have moved since a row was scored

    def take_over(self, older: Context, known: dict[str, tuple[int, Record]], drift: float) -> None:
        """Keep another generation's scores of the same map, where nothing that went into them has changed.

        Nearly every commit moves the completeness curves a little. `drift` adds that up, for a later rescoring.
        """
        changed = changes.between(older.snapshot, self.context.snapshot, older.settings)
        if drift + changed.drift <= MOST_DRIFT and known:
            ra, dec, error = np.array(
                [[row["ra"], row["dec"], row["_pos_err"]] for _, row in known.values()], float
            ).T
            touched = changes.reaches(changed.sky, ra, dec, error, older.settings)
            self._known = dict(itertools.compress(known.items(), ~touched))
            self.drift = (drift + changed.drift) * bool(self._known)

    def handed_on(self) -> tuple[Context, dict[str, tuple[int, Record]], float]:
        return self.context, dict(self._known), self.drift

    @property
    def generation(self) -> int:
        return self.context.snapshot.manifest.generation

    @property
    def n_background(self) -> int:
        return len(self._background)

    def _listed(self, posted: Iterable[Record]) -> TransientList:
        return self._seen.applied_to(from_records(posted), self.context.snapshot)

    def _compared(self, rows: Iterable[Record]) -> list[np.ndarray]:
        columns = self.context.model.compared
        return list(
            np.array([[row[key] for key in columns] for row in rows], float).reshape(-1, len(columns)).T
        )

    def _rows(self, chosen: TransientList) -> list[Record]:
        given = [(row["identity"].lower(), hash(repr(row))) for row in chosen.rows.to_pylist()]
        new = [index for index, (key, text) in enumerate(given) if self._known.get(key, (None,))[0] != text]
        if new:
            listed = chosen if len(new) == len(chosen) else chosen.take(np.array(new))
            scored = records(
                score(self.context, listed).rows.append_column("_pos_err", listed.rows["pos_err_arcsec"])
            )
            self._known |= {
                given[index][0]: (given[index][1], row) for index, row in zip(new, scored, strict=True)
            }
        return [self._known[key][1] for key, _ in given]

    def rescore_all(self, posted: Iterable[Record]) -> tuple[TransientList, list[Record]]:
        """Score all that was posted, with the store's background, and take the p-values from these from now on."""
        snapshot, settings = self.context.snapshot, self.context.settings
        listed = self._listed(sorted(posted, key=lambda record: record["name"]))
        chosen = select(listed, self.event, settings)
        if not (self._own_background and (chosen["role"] == "background").any()):
            chosen = with_stored_background(snapshot, chosen, self._stored)
        self._earlier = EarlierTransients(self.event, settings, [*self._stored_earlier, listed.rows])
        if self.context.model.fair_columns:
            found = ages(chosen, self.event, settings)
            self._ages = found if (chosen["role"] == "candidate").any() else (0.0, 0.0)
            chosen = with_made_up_mergers(chosen, *found, settings)
        rows = self._rows(chosen := self._earlier.marked(chosen))
        self._known = {key: self._known[key] for key in map(str.lower, chosen["identity"])}
        self._background = {
            identity.lower(): row
            for identity, row in zip(chosen["identity"], rows, strict=True)
            if row["role"] == "background"
        }
        self._background_scores, self.is_settled = self._compared(self._background.values()), True
        return dataclasses.replace(chosen, extra=chosen.rows.select(PASSED_ON)), rows

    def receive(self, new: Sequence[Record]) -> Arrivals:
        listed = self._listed(new)
        listed, reasons = sort_out(listed, self.event, self.context.settings)
        kept, settings, is_older = listed.take(np.flatnonzero(reasons == "")), self.context.settings, False
        if self.context.model.fair_columns:
            is_older = bool(np.greater(ages(listed, self.event, settings), self._ages).any())
            kept = with_made_up_mergers(kept, *self._ages, settings)
        rows = self._rows(self._earlier.marked(kept))
        left_out = [
            {"name": name, "reason": str(why)}
            for name, why in zip(listed["name"], reasons, strict=True)
            if why
        ]
        moves = (
            is_older
            or before_merger(listed.rows, self.event).any()
            or any(row["role"] == "background" for row in rows)
            or any(identity.lower() in self._background for identity in listed["identity"])
        )
        return Arrivals(rows, left_out, bool(moves))

    def catch_up(self, scored: Mapping[str, Record], posted: Mapping[str, Record]) -> None:
        """From one set of posted transients, by their identities, to a later one."""
        late = {key: record for key, record in posted.items() if scored.get(key) is not record}
        arrivals = self.receive(list(late.values())) if late else Arrivals([], [], False)
        if (
            arrivals.move_background
            or scored.keys() - posted.keys()
            or (arrivals.left_out and late.keys() & scored.keys())
        ):
            self.rescore_all(posted.values())

    def with_p_values(self, rows: list[Record]) -> list[Record]:
        found = fair_p_values(self._compared(rows), self._background_scores)
        return [
            {key: value for key, value in row.items() if key[0] != "_"}
            | {"p_value": float(p) if self._background and row["role"] == "candidate" else None}
            for row, p in zip(rows, found, strict=True)
        ]

    def ranking(self, posted: Iterable[Record], left_out: Mapping[str, int]) -> Ranking:
        chosen, rows = self.rescore_all(posted)
        for reason, count in left_out.items():
            chosen.log.count(reason, count)
        # Times are text in a row, and are taken from the list again.
        place = self._schema.get_field_index("discovered")
        table = pa.Table.from_pylist(rows, self._schema.remove(place))
        table = table.add_column(place, "discovered", chosen.rows["discovered"])
        return ranking.conclude(self.context, chosen, Scored(table, None))
