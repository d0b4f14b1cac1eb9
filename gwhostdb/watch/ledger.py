"""How far each part has got, and the messages yet to be sent. Both are in the events' journal."""

import json
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from gwhostdb.live.journal import Journal, JournalError

NO_EVENT = ""  # in place of an event's name, for progress that belongs to `watch` as a whole

_MOST_UNSAVED = 100


class Message(NamedTuple):
    """A notification for the observers."""

    title: str
    body: str
    is_urgent: bool = False  # it goes before the others that are waiting


class QueuedMessage(NamedTuple):
    """A message that waits for one target. It stands for all those that wait under the same title."""

    ids: list[int]  # in the outbox; empty for one that could not be saved
    message: Message


class Ledger:
    """Saves the progress of `watch` and its outbox, so that both outlast a kill.

    Progress is JSON values by key, filed under an event and a part of `watch`. A target is somewhere that
    messages go. It is known by its index in the list of targets, since its address is a secret.
    """

    def __init__(self, journal: Journal, n_targets: int) -> None:
        self._journal = journal
        self._n_targets = n_targets
        self._unsaved: list[deque[Message]] = [deque(maxlen=_MOST_UNSAVED) for _ in range(n_targets)]
        self._sent_ids: set[int] = (
            set()
        )  # of messages that are still in the outbox only because the disk is full

    def read(self, event: str, part: str) -> dict[str, Any]:
        """Returns all that one part has saved for one event."""
        with self._journal.transaction() as db:
            rows = db.execute("SELECT key, value FROM progress WHERE event = ? AND part = ?", [event, part])
            return {key: json.loads(value) for key, value in rows}

    def write(
        self, event: str, part: str, values: Mapping[str, object], send: Sequence[Message] = ()
    ) -> None:
        """Saves values beside those that a part has, and queues the messages in `send` for every target.

        A message is thus queued in the same transaction that records it as told.
        """
        with self._journal.transaction() as db:
            rows = [(event, part, key, json.dumps(value)) for key, value in values.items()]
            db.executemany("REPLACE INTO progress VALUES (?, ?, ?, ?)", rows)
            for message in send:
                copies = [(target, *message) for target in range(self._n_targets)]
                db.executemany(
                    "INSERT INTO outbox (target, title, body, is_urgent) VALUES (?, ?, ?, ?)", copies
                )

    def send_unsaved(self, message: Message) -> None:
        """Queues a message in memory alone, before all others. It is for news that the journal cannot be written."""
        for queue in self._unsaved:
            queue.append(message)

    def next_for(self, target: int) -> QueuedMessage | None:
        """Returns the message that a target is to get next, and leaves it in the queue.

        Urgent ones go first, and then the oldest. Others of the same title are joined to it.
        """
        if self._unsaved[target]:
            return QueuedMessage([], self._unsaved[target][0])
        with self._journal.transaction() as db:
            query = "SELECT id, title, body FROM outbox WHERE target = ? ORDER BY is_urgent DESC, id"
            rows = [row for row in db.execute(query, [target]) if row[0] not in self._sent_ids]
        if not rows:
            return None
        title = rows[0][1]
        repeats = {message_id: body for message_id, other_title, body in rows if other_title == title}
        return QueuedMessage(list(repeats), Message(title, _joined(list(repeats.values()))))

    def mark_sent(self, target: int, queued: QueuedMessage) -> None:
        """Takes a message out of the queue. If the journal cannot record that, it is remembered until it can."""
        if not queued.ids:
            self._unsaved[target].popleft()
            return
        self._sent_ids.update(queued.ids)
        sent = list(self._sent_ids)
        with suppress(JournalError):
            with self._journal.transaction() as db:
                db.executemany("DELETE FROM outbox WHERE id = ?", [(message_id,) for message_id in sent])
            self._sent_ids.difference_update(sent)

    def drop_strays(self) -> int:
        """Deletes the messages for targets that have been taken off the list, and returns their number."""
        with self._journal.transaction() as db:
            return db.execute("DELETE FROM outbox WHERE target >= ?", [self._n_targets]).rowcount


def _joined(bodies: list[str]) -> str:
    """One body for several messages of one title: the latest, and how many came before it."""
    if len(bodies) == 1:
        return bodies[0]
    return f"The latest of {len(bodies)} such messages:\n{bodies[-1]}"
