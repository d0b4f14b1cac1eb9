"""Compares what is so with what has been told, and queues the difference. So a restart repeats and misses nothing."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from weakref import WeakSet

from gwhostdb.errors import StoreError
from gwhostdb.live.event import Event
from gwhostdb.live.journal import EventState
from gwhostdb.live.targets import TargetGalaxies
from gwhostdb.live.view import Transient, View
from gwhostdb.ranking.explanation import workings_of
from gwhostdb.report.candidates import candidate_handles
from gwhostdb.watch import news
from gwhostdb.watch.context import WatchContext, cause_of
from gwhostdb.watch.ledger import NO_EVENT, Message
from gwhostdb.watch.milestones import Milestone, milestones

_LEDGER_PART = "told"
_WAIT_FOR_GALAXIES_S = 3.0  # a new event's message waits no longer for the galaxies to point at
_CALM_S = 1.0  # a ranking is announced once it has stood for so long
_LONGEST_WAIT_FOR_CALM_S = 5.0

# The candidates that have been announced, by the ledger's key: "leader", or that of a milestone.
_ToldNames = Mapping[str, list[str]]


@dataclass
class _Burst:
    """A run of changes to an event's ranking. The times are those of `time.monotonic`."""

    serial: int  # of the newest view
    began_at: float
    changed_at: float


class Announcer:
    """Queues a message for each new event, update, retraction, change of leader and milestone, and a quiet feed.

    The ledger records what has been told. What is held in memory only spares work, or delays a message.
    """

    def __init__(self, context: WatchContext) -> None:
        self._context = context
        self._announced_events = WeakSet[Event]()
        # The rest are by the event's name.
        self._noticed_at: dict[str, float] = {}
        self._leader_told_at: dict[str, float] = {}
        self._bursts: dict[str, _Burst] = {}
        # The retracted state, the serial of the view, or the reason not to follow, of which all has been told.
        self._fully_told: dict[str, EventState | int | str | None] = {}

    def announce_feeds(self) -> None:
        """Tells when a feed has gone quiet, and when it is back."""
        context = self._context
        told_quiet = context.ledger.read(NO_EVENT, _LEDGER_PART)
        for channel in context.status.channels():
            name = channel.name
            if channel.is_quiet and not told_quiet.get(name):
                self._tell(NO_EVENT, {name: True}, news.gone_quiet(channel, context.link))
            elif told_quiet.get(name) and channel.heard and not channel.is_quiet:
                self._tell(NO_EVENT, {name: False}, news.back_again(channel, context.link))

    def announce_events(self) -> None:
        """Tells whatever is new of each event."""
        context = self._context
        for event in context.events:
            try:
                self._announce_event(event)
            except Exception as error:  # the other events must still be told of
                if not context.stop.is_set():
                    context.status.remark(event.state.name, f"it cannot be told of ({cause_of(error)})")

    def _tell(self, event_name: str, told: Mapping[str, object], message: Message) -> None:
        """Queues a message, and in the same transaction records what it tells."""
        self._context.ledger.write(event_name, _LEDGER_PART, told, [message])
        self._context.status.remark("News", message.title, is_trouble=False)

    def _announce_event(self, event: Event) -> None:
        """Tells of an event's retraction, or else of its arrival and then of its candidates."""
        state = event.state
        if state.retracted:
            self._announce_retraction(state)
            return
        if not event.is_followed:
            if event.not_followed_because and not state.mock:
                self._announce_not_followed(event, event.not_followed_because)
            return
        if event not in self._announced_events and not self._announce_arrival(event):
            return
        try:
            view = event.view()
        except StoreError:
            return  # it is an alarm, and is tried again
        if self._fully_told.get(state.name) != view.serial and self._is_calm(view):
            self._announce_changes(view)
            is_all_told = self._announce_candidates(view)
            self._fully_told[state.name] = view.serial if is_all_told else None

    def _announce_not_followed(self, event: Event, reason: str) -> None:
        """Tells once of an event that came when it could not be followed, or that has been pushed out since."""
        context = self._context
        state = event.state
        if self._fully_told.get(state.name) == reason:
            return
        told = context.ledger.read(state.name, _LEDGER_PART)
        if not told:
            message = news.arrival(state, event.gw_event(), None, context.link, not_followed=reason)
            self._tell(state.name, {"arrived": True, "revision": state.revision, "left": True}, message)
        elif not told.get("left"):
            self._tell(state.name, {"left": True}, news.no_longer_followed(state, reason, context.link))
        self._fully_told[state.name] = reason

    def _announce_changes(self, view: View) -> None:
        """Tells of a new map or new probabilities, and of a leader that is no longer a candidate."""
        context = self._context
        state = view.state
        told = context.ledger.read(state.name, _LEDGER_PART)
        if "revision" not in told:  # in the journal of an earlier release
            context.ledger.write(state.name, _LEDGER_PART, {"revision": state.revision})
        elif told["revision"] < state.revision:
            message = news.update(state, workings_of(view.ranking).event, context.link)
            self._tell(state.name, {"revision": state.revision}, message)
        if told.get("left"):
            context.ledger.write(state.name, _LEDGER_PART, {"left": False})
        for name in told.get("leader", []):
            leader = view.transient(name)
            if leader is None or leader.handle not in candidate_handles(view.ranking):
                self._tell(state.name, {"leader": []}, news.leader_out(view, name, context.link))

    def _announce_retraction(self, state: EventState) -> None:
        """Tells of a retraction once, and only if the event itself was told of."""
        if self._fully_told.get(state.name) != state:
            told = self._context.ledger.read(state.name, _LEDGER_PART)
            if told and "retracted" not in told:
                self._tell(state.name, {"retracted": True}, news.retraction(state, self._context.link))
        self._fully_told[state.name] = state

    def _announce_arrival(self, event: Event) -> bool:
        """Tells of a new event, and returns whether that is now told.

        It waits a little for the galaxies to point at, but not for a ranking.
        """
        context = self._context
        state = event.state
        try:
            galaxies = context.events.targets.of(event.context())
        except StoreError as error:  # the observers must hear of it all the same
            galaxies = TargetGalaxies([], fault=error.cause)
        if not context.ledger.read(state.name, _LEDGER_PART):
            if not galaxies:
                noticed_at = self._noticed_at.setdefault(state.name, time.monotonic())
                if time.monotonic() < noticed_at + _WAIT_FOR_GALAXIES_S:
                    return False
            message = news.arrival(state, event.gw_event(), galaxies, context.link)
            self._tell(state.name, {"arrived": True, "revision": state.revision}, message)
        self._announced_events.add(event)
        return True

    def _is_calm(self, view: View) -> bool:
        """Says whether the ranking has stopped changing, or has been waited for long enough.

        Files that are dropped together are read one by one, and half of them may crown another leader.
        """
        name = view.state.name
        now = time.monotonic()
        burst = self._bursts.setdefault(name, _Burst(view.serial, began_at=now, changed_at=now))
        if burst.serial != view.serial:
            burst.serial = view.serial
            burst.changed_at = now
        is_calm = now > burst.changed_at + _CALM_S or now > burst.began_at + _LONGEST_WAIT_FOR_CALM_S
        if is_calm:
            del self._bursts[name]
        return is_calm

    def _announce_candidates(self, view: View) -> bool:
        """Tells of each milestone and of a new leader, and returns whether all is told.

        A new leader that has also reached a milestone gets one message for both.
        """
        context = self._context
        event_name = view.state.name
        told: _ToldNames = context.ledger.read(event_name, _LEDGER_PART)
        cautions = context.status.cautions(event_name)
        new_leader = _new_leader(view, told)
        for milestone in milestones(view.ranking, context.config.messages):
            transient = view.transient(milestone.name)
            if not transient or _is_told(milestone, transient, view, told):
                continue
            title = milestone.title
            changes = {milestone.key: [*told.get(milestone.key, []), transient.handle]}
            if transient == new_leader:
                title = f"now leads, and {title}"
                changes["leader"] = [transient.handle]
                new_leader = None
            self._tell(event_name, changes, news.candidate(view, transient, title, cautions, context.link))
            told = {**told, **changes}
        if new_leader:
            return self._announce_leader(view, new_leader, cautions)
        return True

    def _announce_leader(self, view: View, leader: Transient, cautions: list[str]) -> bool:
        """Tells of a new leader, and returns whether it did. A lead that changes fast waits for the gap."""
        context = self._context
        event_name = view.state.name
        gap_s = 60 * context.config.messages.gap_minutes
        if time.monotonic() < self._leader_told_at.get(event_name, -math.inf) + gap_s:
            return False
        message = news.candidate(view, leader, "now leads", cautions, context.link)
        self._tell(event_name, {"leader": [leader.handle]}, message)
        self._leader_told_at[event_name] = time.monotonic()
        return True


def _transients_named(view: View, names: list[str]) -> list[Transient]:
    """Returns the transients of those names that the event still has."""
    transients = [view.transient(name) for name in names]
    return [transient for transient in transients if transient]


def _new_leader(view: View, told: _ToldNames) -> Transient | None:
    """Returns the leading candidate, unless it is the last to be announced. A new name for it is no change."""
    handles = candidate_handles(view.ranking)
    leader = view.transient(handles[0]) if len(handles) else None
    if not leader or _transients_named(view, told.get("leader", [])) == [leader]:
        return None
    return leader


def _is_told(milestone: Milestone, transient: Transient, view: View, told: _ToldNames) -> bool:
    """Says whether a milestone is old news of a candidate, under any of the candidate's names."""
    return any(transient in _transients_named(view, told.get(key, [])) for key in milestone.known_from)
