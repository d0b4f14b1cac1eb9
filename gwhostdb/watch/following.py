"""Decides which events are followed: kept scored, asked about in the feeds, and announced."""

from gwhostdb.live.event import Event
from gwhostdb.live.status import Progress
from gwhostdb.watch.context import WatchContext

_LEDGER_PART = "rota"
_NO_FEED = ""  # in place of a feed's name, for a caution that holds for all of them
_MOCK_DAYS = 1 / 24  # the next mock event comes in an hour
_MOST_FOLLOWED = 12
_RETRACTED = "it is retracted"
_TIME_IS_OVER = "its time is over"


class FollowSchedule:
    """Follows each event for some days from when it was first seen here, however it came."""

    def __init__(self, context: WatchContext, mock_days: float = _MOCK_DAYS) -> None:
        self._context = context
        self._mock_days = mock_days
        self._arrival_mjds: dict[Event, float] = {}

    def update(self) -> None:
        """Sets each event's `is_followed`. When there are too many, real events and then newer ones win."""
        events = sorted(self._context.events, key=lambda event: event.state.mock)
        # Deleted events are forgotten.
        self._arrival_mjds = {
            event: self._arrival_mjds[event] for event in events if event in self._arrival_mjds
        }
        n_followed = 0
        for event in events:
            reason = self._reason_not_to_follow(event)
            if not reason and n_followed == _MOST_FOLLOWED:
                reason = f"{_MOST_FOLLOWED} newer events are followed"
            is_over = reason in (_RETRACTED, _TIME_IS_OVER)
            event.not_followed_because = "" if is_over else reason
            if reason:
                self._unfollow(event, reason)
            else:
                self._follow(event)
                n_followed += 1

    def _follow(self, event: Event) -> None:
        event.is_followed = True
        self._context.status.advance(event.state.name, _NO_FEED, Progress())

    def _unfollow(self, event: Event, reason: str) -> None:
        """Shows why an event is not followed, and frees its scores if it was followed until now."""
        was_followed = event.is_followed
        event.is_followed = False
        caution = f"The feeds are not asked about this event: {reason}."
        self._context.status.advance(event.state.name, _NO_FEED, Progress((caution,)))
        if was_followed and not event.state.retracted:
            event.unload()

    def _reason_not_to_follow(self, event: Event) -> str:
        """Says why an event is not to be followed even if there is room, or returns ""."""
        context = self._context
        state = event.state
        if state.retracted:
            return _RETRACTED
        if not state.time:
            return "its map has no merger time"
        arrival_mjd = self._arrival_mjd(event)
        days = context.config.feeds.follow_days or context.settings.window_days
        if state.mock:
            days = min(days, self._mock_days)
        if context.now() > arrival_mjd + days:
            return _TIME_IS_OVER
        return ""

    def _arrival_mjd(self, event: Event) -> float:
        """Returns when an event was first seen here. The first call saves that, so it outlasts a restart."""
        if event not in self._arrival_mjds:
            ledger = self._context.ledger
            saved = ledger.read(event.state.name, _LEDGER_PART)
            if not saved:
                saved = {"arrived": self._context.now()}
                ledger.write(event.state.name, _LEDGER_PART, saved)
            self._arrival_mjds[event] = saved["arrived"]
        return self._arrival_mjds[event]
