"""How each feed and outlet is faring, so that a broken one never reads as a quiet sky."""

import dataclasses
import logging
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gwhostdb.net.secrets import without_secrets
from gwhostdb.results.cells import printable

_RECENT = 12  # incidents are kept,
_RECENT_ROUTINE = 4  # of which so many older ones may be no trouble
_REPEAT_AFTER_S = 60
_LONGEST_TEXT = 500
_log = logging.getLogger("gwhostdb")


@dataclass(frozen=True)
class Channel:
    """A feed or an outlet, and when it last worked."""

    name: str
    quiet_after_s: float | None  # None for one that brings nothing in
    since: float  # Unix time at which it was first expected
    heard: float | None = None  # Unix time
    fault: str = ""
    problems: tuple[str, ...] = ()  # what a person should mend, although it works
    is_alarm: bool = (
        False  # it is no feed or outlet, but a part that has failed, and is listed only until it works
    )

    @property
    def troubles(self) -> list[str]:
        """All that is wrong with it."""
        if self.fault or self.is_quiet:
            return [self.complaint, *self.problems]
        return list(self.problems)

    @property
    def is_quiet(self) -> bool:
        """Whether it should have been heard by now."""
        if self.quiet_after_s is None:
            return False
        return time.time() - (self.heard or self.since) > self.quiet_after_s

    @property
    def complaint(self) -> str:
        """What is wrong with it, in words that follow its name."""
        if self.fault:
            return f"fails ({self.fault})"
        return f"has been silent since {utc(self.heard or self.since)}"


class Incident(NamedTuple):
    """Something that happened once to a channel."""

    time: float
    channel: str
    text: str
    is_trouble: bool
    topic: str  # a later incident on the same topic replaces it


class Progress(NamedTuple):
    """What one feed has yet to give for one event, and what it left out, in words."""

    cautions: tuple[str, ...] = ()
    left_out: str = ""


def _safe(text: str) -> str:
    """Text that may be shown and logged: short, printable and with no secret in it."""
    return printable(without_secrets(text))[:_LONGEST_TEXT]


def utc(moment: float) -> str:
    """Writes a Unix time to the minute."""
    return time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(moment))


class Status:
    """The state of every channel, and what happened lately.

    Threads may share it. Whatever it is told is cleared of secrets, and logged.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._channels: dict[str, Channel] = {}
        self._recent: deque[Incident] = deque(maxlen=_RECENT)
        self._progress: dict[str, dict[str, Progress]] = {}

    def expect(self, name: str, quiet_after_s: float | None = None) -> None:
        """Adds a channel, which counts as quiet if it is not heard for `quiet_after_s`."""
        self._channels[name] = Channel(name, quiet_after_s, time.time())

    def heard(self, name: str) -> None:
        """Records that a channel works."""
        with self._lock:
            old = self._channels[name]
            self._channels[name] = dataclasses.replace(old, heard=time.time(), fault="")
        if old.fault:
            _log.info("%s works again", name)

    def failed(self, name: str, fault: str) -> None:
        """Records a channel's fault, which stands until it is next heard."""
        with self._lock:
            old = self._channels.get(name) or Channel(name, None, time.time())
            self._channels[name] = dataclasses.replace(old, fault=_safe(fault))
        if old.fault != _safe(fault):
            self.remark(name, fault)

    def set_problems(self, name: str, problems: Sequence[str]) -> None:
        """Records what a person should mend in a channel, in place of what was recorded before."""
        with self._lock:
            self._channels[name] = dataclasses.replace(
                self._channels[name], problems=tuple(map(_safe, problems))
            )

    def set_alarms(self, faults: Mapping[str, str]) -> None:
        """Records the parts that have failed, each with why, in place of those that were recorded before."""
        with self._lock:
            known = {name for name, channel in self._channels.items() if channel.is_alarm}
            for name in known - faults.keys():
                del self._channels[name]
            for name, fault in faults.items():
                self._channels[name] = Channel(name, None, time.time(), fault=_safe(fault), is_alarm=True)
        for name in faults.keys() - known:
            self.remark(name, faults[name])

    def remark(self, name: str, text: str, is_trouble: bool = True, topic: str = "") -> None:
        """Records an incident. It takes the place of its repeats, and of any others on its `topic`."""
        incident = Incident(time.time(), name, _safe(text), is_trouble, topic or text)
        with self._lock:
            if is_trouble and self._was_just_said(incident):
                return
            _log.log(logging.WARNING if is_trouble else logging.INFO, "%s: %s", name, incident.text)
            others = [old for old in self._recent if (old.channel, old.topic) != (name, incident.topic)]
            # What is routine must not push trouble off the page.
            dropped = [old for old in others if not old.is_trouble][:-_RECENT_ROUTINE]
            self._recent = deque((old for old in others if old not in dropped), _RECENT)
            self._recent.append(incident)

    def _was_just_said(self, new: Incident) -> bool:
        """Whether the same incident came a moment ago. A fault that comes twice a second is logged once a minute."""
        return any(
            old.channel == new.channel and old.text == new.text and new.time - old.time < _REPEAT_AFTER_S
            for old in self._recent
        )

    def advance(self, event: str, feed: str, progress: Progress) -> None:
        """Records how far a feed has got with an event."""
        with self._lock:
            safe = Progress(tuple(map(_safe, progress.cautions)), _safe(progress.left_out))
            self._progress.setdefault(event, {})[feed] = safe

    def channels(self) -> list[Channel]:
        with self._lock:
            return list(self._channels.values())

    def recent(self) -> list[Incident]:
        """The latest incidents, the newest first."""
        with self._lock:
            return list(reversed(self._recent))

    def progress(self, event: str) -> dict[str, Progress]:
        """How far each feed has got with an event."""
        with self._lock:
            return dict(self._progress.get(event, {}))

    def cautions(self, event: str) -> list[str]:
        """Why an event's list may not be all that there is."""
        cautions = []
        for channel in self.channels():
            is_feed = channel.quiet_after_s is not None
            if is_feed and (channel.fault or channel.is_quiet):
                cautions.append(f"{channel.name} {channel.complaint}, so its news may be missing.")
        for progress in self.progress(event).values():
            cautions += progress.cautions
        return cautions
