"""All the events, of which the latest used are kept scored on the store's newest generation."""

import logging
import threading
from collections import defaultdict
from collections.abc import Iterator

from gwhostdb.inputs.pointings.given import GivenFootprints
from gwhostdb.live.event import Event, UnknownError
from gwhostdb.live.generations import Generations
from gwhostdb.live.journal import EventState, Journal
from gwhostdb.live.targets import Targets
from gwhostdb.live.uploads import Upload
from gwhostdb.settings import Settings

_LOADED = 8
_LOADED_AT_START = 2
_POLL_SECONDS = 0.5


class Events:
    """The service's events, by name. A thread of its own rescores them when the store changes."""

    def __init__(
        self,
        journal: Journal,
        generations: Generations,
        settings: Settings,
        own_background: bool = False,
        footprints: GivenFootprints | None = None,
    ) -> None:
        """With `own_background`, an event's own background is used in place of the store's, and not beside it.

        `footprints` are for the pointings of every event.
        """
        self.footprints = footprints or GivenFootprints()
        self.journal = journal
        self.targets = Targets()
        self._generations = generations
        self._settings = settings
        self._own_background = own_background
        self._events = {state.name: self._new_event(state) for state in journal.states()}
        self._reading = threading.Lock()  # one upload is unpacked at a time, which bounds memory
        self._naming: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
        self._stop = threading.Event()
        self._upkeep = threading.Thread(target=self._keep_up, daemon=True)
        self._last_complaint = ""

    def _new_event(self, state: EventState) -> Event:
        return Event(
            state, self.journal, self._generations, self._settings, self._own_background, self.footprints
        )

    def __getitem__(self, name: str) -> Event:
        event = self._events.get(name)
        if event is None:
            raise UnknownError(
                f"there is no event {name}",
                advice="GET /events lists them, and posting a map there makes one",
            )
        return event

    def __iter__(self) -> Iterator[Event]:
        """Goes through the events, the newest merger first."""
        return iter(sorted(self._events.values(), key=lambda event: event.state.time or "", reverse=True))

    def states(self) -> list[EventState]:
        """Every event's state, in order of name."""
        return sorted((event.state for event in list(self._events.values())), key=lambda state: state.name)

    def post(
        self, content: bytes, name: str | None, time: str | None, model: str | None
    ) -> tuple[EventState, bool]:
        """Reads a map or an alert, and does as `take` does."""
        with self._reading:
            upload = Upload.read(content)
        return self.take(upload, name, time, model)

    def take(
        self,
        upload: Upload,
        name: str | None = None,
        time: str | None = None,
        model: str | None = None,
        *,
        insists: bool = False,
    ) -> tuple[EventState, bool]:
        """Makes or updates an event, as `Event.update` does. Returns its state, and whether anything changed."""
        name = upload.event_name(name)
        with self._naming[name]:
            event = self._events.get(name) or self._new_event(EventState(name, self._settings.model))
            changed = event.update(upload, time, model, insists=insists)
            self._events[name] = event
        return event.state, changed

    def delete(self, name: str) -> None:
        event = self[name]
        with self._naming[name]:
            if not event.deleted:
                event.delete()
                del self._events[name]

    def start(self) -> None:
        self._upkeep.start()

    def stop(self) -> None:
        self._stop.set()
        self._upkeep.join()
        self.targets.close()
        self.journal.close()

    def _keep_up(self) -> None:
        """Loads the events that were saved last, and then keeps the loaded ones up with the store."""
        for event in reversed(list(self._events.values())[-_LOADED_AT_START:]):
            self._catch_up(event, load=True)
        while not self._stop.wait(_POLL_SECONDS):
            loaded = [event for event in list(self._events.values()) if event.loaded]
            loaded.sort(key=lambda event: event.last_used, reverse=True)
            for event in loaded[_LOADED:]:
                if not event.is_followed:
                    event.unload()
            for event in loaded:
                self._catch_up(event, load=False)

    def _catch_up(self, event: Event, load: bool) -> None:
        """Brings one event up to date. A fault is logged once, and does not hold up the other events."""
        if self._stop.is_set():
            return
        try:
            event.catch_up(load=load)
        except Exception as error:
            complaint = f"Cannot rescore {event.state.name}: {error}"
            if complaint != self._last_complaint:
                logging.getLogger("gwhostdb").warning(complaint)
            self._last_complaint = complaint
