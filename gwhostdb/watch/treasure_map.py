"""Keeps each followed event's pointings from the Treasure Map up to date."""

import math
import time
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import ServiceError
from gwhostdb.feeds.treasure_map import SOURCE, Reported, TreasureMap
from gwhostdb.inputs.pointings.footprints import built_in_name, instrument_key, read_footprint
from gwhostdb.live.event import Event
from gwhostdb.live.logbook import Authority, Logbook, Source, Way
from gwhostdb.live.status import Progress
from gwhostdb.results.summary import left_out_text
from gwhostdb.sky.footprint import Footprint
from gwhostdb.watch import config
from gwhostdb.watch.context import RetryingClient, WatchContext
from gwhostdb.watch.poller import RETRY_S, fault_of

NAME = "The Treasure Map"

_OURS = Source(Way.FEED, SOURCE)
_OTHERS = Source(Way.OTHER_TEAMS, SOURCE)


@dataclass
class _Turn:
    """When an event is next to be asked about, and why its last poll failed, if it did."""

    due_at: float = 0.0  # by `time.monotonic`
    fault: str = ""


class TreasureMapPoller:
    """Asks for all of each followed event's pointings, and puts them in place of those of the last poll."""

    def __init__(self, context: WatchContext, options: config.TreasureMap) -> None:
        self._context = context
        self._options = options
        self._every_s = 60 * context.config.feeds.every_minutes
        self._service = TreasureMap(RetryingClient(NAME, context.status, context.config.feeds.pause_seconds))
        self._turns: dict[Event, _Turn] = {}
        self._pinged_at = -math.inf
        context.status.expect(NAME, self._every_s + 60 * context.config.messages.quiet_minutes)

    def work(self) -> None:
        """Polls the events that are due. With none, a small question now and then shows that it would answer."""
        self._turns = {event: self._turns.get(event, _Turn()) for event in self._context.followed()}
        for event, turn in self._turns.items():
            if turn.due_at <= time.monotonic() and not self._context.stop.is_set():
                self._take_turn(event, turn)
                self._show_faults([turn.fault for turn in self._turns.values() if turn.fault])
        if not self._turns and time.monotonic() > self._pinged_at + self._every_s:
            self._ping()

    def _take_turn(self, event: Event, turn: _Turn) -> None:
        try:
            self._poll(event)
        except Exception as error:
            turn.fault = fault_of(error)
            turn.due_at = time.monotonic() + min(self._every_s, RETRY_S)
        else:
            turn.fault = ""
            turn.due_at = time.monotonic() + self._every_s

    def _ping(self) -> None:
        self._pinged_at = time.monotonic()
        try:
            self._service.ping()
        except Exception as error:
            self._show_faults([fault_of(error)])
        else:
            self._show_faults([])

    def _show_faults(self, faults: list[str]) -> None:
        if not faults:
            self._context.status.heard(NAME)
        elif not self._context.stop.is_set():
            self._context.status.failed(NAME, faults[0])

    def _poll(self, event: Event) -> None:
        reported = self._service.pointings(event.state.name)
        event.change_pointings(lambda logbook: self._taken_into(logbook, reported))
        left_out = left_out_text(reported.log.left_out) if reported.log.left_out else ""
        self._context.status.advance(event.state.name, NAME, Progress(left_out=left_out))

    def _taken_into(self, logbook: Logbook, reported: Reported) -> Logbook:
        """The logbook with a reply in place of the last. An empty one is more likely a fault than a clean sweep."""
        if not reported.rows.num_rows and (_OURS in logbook.logs or _OTHERS in logbook.logs):
            raise ServiceError("it now gives no pointings for an event that had some, which are kept")
        rows = reported.rows.sort_by([(name, "ascending") for name in ("instrument", "time", "ra", "dec")])
        is_ours = pc.is_in(rows["instrument"], pa.array(self._our_instruments(reported), pa.string()))
        logbook = logbook.with_rows(_OURS, rows.filter(is_ours))
        logbook = logbook.with_rows(_OTHERS, rows.filter(pc.invert(is_ours)))
        return logbook.with_footprints(Authority.WITH_THE_ROWS, self._footprints(reported))

    def _our_instruments(self, reported: Reported) -> list[str]:
        """The labels of the instruments whose finds reach the list, by the user's word."""
        ours = self._options.ours
        if isinstance(ours, bool):
            return list(reported.instruments) if ours else []
        keys = set(map(instrument_key, ours))
        return [
            label
            for label, instrument in reported.instruments.items()
            if keys & {instrument_key(label), instrument_key(instrument.name)}
        ]

    def _footprints(self, reported: Reported) -> dict[str, Footprint]:
        """The Treasure Map's own footprints. Where it has none, a built-in one of that name will do."""
        footprints = {}
        for label, instrument in reported.instruments.items():
            if instrument.footprint:
                footprints[label] = instrument.footprint
            elif built_in_name(instrument.name):
                footprints[label] = read_footprint(instrument.name)
        return footprints
