"""Sends the queued messages through apprise. One leaves the queue only once it has been taken."""

import logging
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from gwhostdb.errors import InputError, needs_extra
from gwhostdb.watch.context import WatchContext
from gwhostdb.watch.ledger import Message

if TYPE_CHECKING:
    from apprise import Apprise

NOTIFY = "GWHOSTDB_NOTIFY"  # the environment variable that lists the addresses

_PAUSE_S = 1.0  # Slack takes one message a second
_LONGEST_WAIT_S = 300.0


@dataclass(frozen=True)
class Target:
    """Somewhere that messages go, such as a Slack channel. Its address is a secret, and is never shown."""

    index: int  # in the list of addresses, from 0
    notifier: "Apprise" = field(repr=False)

    @property
    def name(self) -> str:
        """What the page and the log call it."""
        return f"Messages {self.index + 1} ({self.notifier[0].service_name})"

    def send(self, message: Message) -> bool:
        """Sends a message as plain text, and returns whether it was taken."""
        return bool(self.notifier.notify(title=message.title, body=message.body, body_format="text"))


def targets() -> list[Target]:
    """Returns a target for each address in the environment."""
    addresses = os.environ.get(NOTIFY, "").split()
    if not addresses:
        return []
    with needs_extra("watch"):
        import apprise

    logging.getLogger("apprise").disabled = True  # it logs addresses and replies
    listed = [Target(index, apprise.Apprise(address)) for index, address in enumerate(addresses)]
    for target in listed:
        if not target.notifier:
            raise InputError(
                f"apprise does not know address {target.index + 1} of {NOTIFY}",
                advice="see its list of services",
            )
    return listed


class Sender:
    """Sends one target its queued messages, with `prefix` before each title."""

    def __init__(self, context: WatchContext, target: Target, prefix: str) -> None:
        self.name = target.name
        self._context = context
        self._target = target
        self._prefix = prefix
        self._wait_s = _PAUSE_S
        context.status.expect(self.name)

    def work(self) -> None:
        """Empties the queue. A message that is not taken is sent again, after twice as long each time."""
        context = self._context
        while not context.stop.is_set():
            queued = context.ledger.next_for(self._target.index)
            if queued is None:
                return
            message = Message(self._prefix + queued.message.title, queued.message.body)
            if self._target.send(message):
                context.ledger.mark_sent(self._target.index, queued)
                context.status.heard(self.name)
                self._wait_s = _PAUSE_S
            else:
                context.status.failed(self.name, "a message was not taken, and will be sent again")
                self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)
            context.stop.wait(self._wait_s)
