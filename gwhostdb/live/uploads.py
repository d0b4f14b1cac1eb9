"""A posted map or alert, and what it changes in an event."""

from __future__ import annotations

import dataclasses
import hashlib
import re
from dataclasses import dataclass

from gwhostdb.errors import InputError
from gwhostdb.inputs.alerts import Alert
from gwhostdb.inputs.skymaps import read_offline
from gwhostdb.live.journal import EventState
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.tables.dates import parse_time
from gwhostdb.tables.log import quoted

NAME = r"^[A-Za-z0-9][A-Za-z0-9_.+-]{0,63}$"
_LABEL = "the upload"
# A change to any of these fields of `EventState` rescores the event.
_SCORED_FIELDS = ("map_sha256", "time", "model", "mock", "assessment")
_UNPACKED_BYTES = 2_000_000_000  # a flat map of NSIDE 2048 has 1.6 GB


@dataclass(frozen=True)
class Upload:
    """A map or an alert as it was posted, and what it says. `event` is None for a retraction."""

    content: bytes
    checksum: str
    alert: Alert | None
    event: GWEvent | None

    @classmethod
    def read(cls, content: bytes) -> Upload:
        """Reads a map or an alert, and follows no link in it."""
        if content.startswith(b"--"):
            raise InputError(
                f"{_LABEL} is a form", advice="send the file itself as the body (curl --data-binary @FILE)"
            )
        alert, event = read_offline(content, _LABEL, _UNPACKED_BYTES)
        return cls(content, hashlib.sha256(content).hexdigest(), alert, event)

    def event_name(self, given: str | None) -> str:
        """The name of the event that this is for: the one that a client has `given`, or else its own."""
        own = self.event.name if self.event else ""
        if self.alert:
            own = self.alert.event
            is_superevent = not self.alert.mission  # a notice's name is only our suggestion
            if is_superevent and given and given != own:
                raise InputError(f"the alert is for {quoted(own)}, not {given}", advice="leave the name out")
        name = given or own
        if not re.fullmatch(NAME, name):
            fault = "names no event" if own == _LABEL else f"is named {quoted(own)}, which cannot be in a URL"
            raise InputError(f"{_LABEL} {fault}", advice="post its map with ?name=NAME")
        return name

    def applied_to(self, state: EventState, time: str | None, model: str | None) -> tuple[EventState, bool]:
        """The event's next state, and whether this map is now its map.

        A queue may deliver an alert twice, or late. Neither brings back an older map.
        """
        is_news = self._is_news(state)
        new = dataclasses.replace(state, model=model or state.model)
        if self.event is None:
            is_mock = state.mock or bool(self.alert and self.alert.mock)
            new = dataclasses.replace(new, retracted=True, mock=is_mock)
        elif is_news:
            new = self._with_map(new, self.event)
        if time is not None:
            new = dataclasses.replace(new, time=str(parse_time(_with_plus_sign(time))), time_given=True)
        has_changed = any(getattr(new, key) != getattr(state, key) for key in _SCORED_FIELDS)
        if has_changed and new.map_sha256 is not None:
            new = dataclasses.replace(new, revision=state.revision + 1)
        return new, is_news and self.event is not None

    @property
    def _issued(self) -> str:
        """When its alert was issued, as ISO text, or "" if that is not known."""
        return self.alert.issued if self.alert else ""

    def _is_news(self, state: EventState) -> bool:
        """Whether the event has seen neither this upload nor a later alert."""
        is_late = bool(self._issued) and self._issued < state.issued
        return self.checksum not in state.seen and not is_late

    def _with_map(self, state: EventState, event: GWEvent) -> EventState:
        """The state with all that this upload says of the merger."""
        keeps_time = state.time_given or event.time is None
        # The bare file of the map in use takes nothing away from the alert that brought it.
        keeps_assessment = self.alert is None and event.skymap.checksum == state.map_sha256
        return dataclasses.replace(
            state,
            time=state.time if keeps_time else str(event.time),
            map_sha256=event.skymap.checksum,
            mock=event.mock,
            assessment=state.assessment if keeps_assessment else event.assessment,
            issued=self._issued or state.issued,
            seen=(*state.seen, self.checksum),
        )


def _with_plus_sign(time: str) -> str:
    """Puts back the + of a time zone, which a URL turns into a space."""
    return re.sub(r"(:\d\d(?:\.\d*)?) (\d\d:?\d\d)$", r"\1+\2", time)
