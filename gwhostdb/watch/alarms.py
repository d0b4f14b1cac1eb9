"""Shows what has failed inside `watch`, and tells the observers, even when nothing can be saved."""

import hashlib
import math
import time

from gwhostdb.live.journal import JournalError
from gwhostdb.watch import news
from gwhostdb.watch.context import WatchContext
from gwhostdb.watch.ledger import NO_EVENT, Message

NAME = "Alarms"

_JOURNAL = "The journal"
_LEDGER_PART = "problems"  # the checksums of those that have been told


class Alarms:
    """Watches the journal, each event, and the problems that feeds and outlets have recorded."""

    def __init__(self, context: WatchContext) -> None:
        self._context = context
        self._standing: set[str] = set()  # the parts whose failure has been told, and whose recovery has not
        self._told_at: dict[str, float] = {}
        self._told_problems: set[str] = set()

    def work(self) -> None:
        context = self._context
        faults = {
            event.state.name: event.fault for event in context.events if event.is_followed and event.fault
        }
        if context.events.journal.fault:
            faults[_JOURNAL] = context.events.journal.fault
        context.status.set_alarms(faults)
        for name, fault in faults.items():
            self._tell_of_failure(name, fault)
        for name in self._standing - faults.keys():
            self._standing.remove(name)
            self._send(
                news.trouble(f"{name} works again", "What was waiting is being caught up on.", context.link)
            )
        if not context.events.journal.fault:
            self._tell_of_problems()

    def _tell_of_failure(self, name: str, fault: str) -> None:
        """Tells that a part has failed. One that comes and goes is told of at most once in `quiet_minutes`."""
        context = self._context
        next_time = self._told_at.get(name, -math.inf) + 60 * context.config.messages.quiet_minutes
        if name in self._standing or time.monotonic() < next_time:
            return
        self._standing.add(name)
        self._told_at[name] = time.monotonic()
        title = "Nothing can be saved" if name == _JOURNAL else f"{name}: it cannot be ranked"
        self._send(news.trouble(title, f"{fault}.", context.link))

    def _send(self, message: Message) -> None:
        """Queues a message in the journal if that works, and otherwise in memory."""
        ledger = self._context.ledger
        if self._context.events.journal.fault:
            ledger.send_unsaved(message)
            return
        try:
            ledger.write(NO_EVENT, _LEDGER_PART, {}, [message])
        except JournalError:
            ledger.send_unsaved(message)

    def _tell_of_problems(self) -> None:
        """Tells once of each problem that a person should mend, such as a file that cannot be read."""
        context = self._context
        for channel in context.status.channels():
            for problem in channel.problems:
                checksum = hashlib.sha256(f"{channel.name} {problem}".encode(errors="replace")).hexdigest()
                if checksum in self._told_problems:
                    continue
                if checksum not in context.ledger.read(NO_EVENT, _LEDGER_PART):
                    message = news.trouble(f"{channel.name} has a problem", f"{problem}.", context.link)
                    context.ledger.write(NO_EVENT, _LEDGER_PART, {checksum: True}, [message])
                self._told_problems.add(checksum)
