"""Gravitational-wave alerts from GCN's Kafka broker."""

import os
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from typing import Any, NamedTuple

from gwhostdb.errors import InputError, ServiceError, needs_extra
from gwhostdb.net.client import Unanswered

URL = "https://kafka.gcn.nasa.gov"
CREDENTIALS = ("GCN_CLIENT_ID", "GCN_CLIENT_SECRET")
ALERTS = "igwn.gwalert"
HEARTBEAT = "gcn.heartbeat"

_CHECK_S = 20.0
_WAIT_S = 0.2
_OURS = {
    # Where a group has read nothing, it starts with all that is kept. An alert is committed once it is saved.
    "auto.offset.reset": "earliest",
    "enable.auto.commit": False,
    "session.timeout.ms": 10_000,  # after a kill, the next start waits so long for its turn
    "topic.metadata.refresh.interval.ms": 30_000,
    "log_level": 0,
}


class Heard(NamedTuple):
    """What one short wait for the broker brought: an alert, a heartbeat, or neither."""

    alert: bytes | None = None
    is_heartbeat: bool = False

    @property
    def is_anything(self) -> bool:
        return self.is_heartbeat or self.alert is not None


def _consumer(config: Mapping[str, Any], login: list[str | None]) -> Any:
    """Makes GCN's Kafka client, with a client id and a secret that may both be None."""
    with needs_extra("watch"):
        import gcn_kafka
        from confluent_kafka import KafkaException

    try:
        return gcn_kafka.Consumer(config, login[0], login[1])
    except KafkaException as error:
        raise InputError(f"[alerts.kafka] cannot be used ({error.args[0].str()})", advice="mend it") from None


class Stream:
    """A subscription to the alerts and the heartbeat. A broker that is gone, or a refusal, raises nothing."""

    def __init__(self, group: str, options: Mapping[str, Any]) -> None:
        self.is_refused = False  # whether the login failed
        self._lost = ""  # why the broker cannot be heard
        self._denied = ""  # why the alerts cannot, although the heartbeat may
        self._uncommitted: dict[int, Any] = {}  # the last alert of each partition
        login = [os.environ.get(name, "").strip() or None for name in CREDENTIALS]
        self._consumer = _consumer({**_OURS, "group.id": group, **options, "error_cb": self._on_error}, login)
        self._consumer.subscribe([ALERTS, HEARTBEAT], on_assign=self._on_assign)

    @property
    def fault(self) -> str:
        """Why nothing can be heard, or ""."""
        return self._denied or self._lost

    def _on_assign(self, consumer: Any, partitions: list[Any]) -> None:
        """Skips the old heartbeats, which say nothing of now."""
        from confluent_kafka import OFFSET_END

        for partition in partitions:
            if partition.topic == HEARTBEAT:
                partition.offset = OFFSET_END
        consumer.assign(partitions)

    def _on_error(self, error: Any) -> None:
        if "AUTHENTICATION" in error.name():
            self.is_refused = True
            self._lost = (
                f"cannot log in: check the network, {' and '.join(CREDENTIALS)} (they lapse in 30 idle days)"
            )
        elif "AUTHORIZATION" in error.name():  # heartbeats may go on, with no alert ever coming
            self._denied = f"the broker denies access ({error.name()})"
        elif error.name() != "UNKNOWN_TOPIC_OR_PART":  # which can mean a quiet topic
            self._lost = self._lost or f"the broker cannot be reached ({error.name().strip('_')})"

    def listen(self) -> Heard:
        """Waits a moment for the next message."""
        message = self._consumer.poll(_WAIT_S)
        if message is None:
            return Heard()
        if message.error():
            self._on_error(message.error())
            return Heard()
        self._lost = ""
        self.is_refused = False
        if message.topic() == HEARTBEAT:
            return Heard(is_heartbeat=True)
        self._denied = ""
        self._uncommitted[message.partition()] = message
        return Heard(alert=message.value() or b"")

    def commit(self) -> None:
        """Tells the broker that every alert so far is dealt with. If that fails they come again, which does no harm."""
        from confluent_kafka import KafkaException

        while self._uncommitted:
            _, message = self._uncommitted.popitem()
            with suppress(KafkaException):
                self._consumer.commit(message, asynchronous=False)

    def close(self) -> None:
        with suppress(Exception):
            self._consumer.close()


def can_log_in(options: Mapping[str, Any]) -> bool:
    """Whether there are credentials, or the options name a broker that may need none."""
    return "bootstrap.servers" in options or all(os.environ.get(name) for name in CREDENTIALS)


def check_options(options: Mapping[str, Any]) -> None:
    """Refuses options that the Kafka client does not take. It has no broker and no login, so it connects to nothing."""
    nowhere = {"bootstrap.servers": "", "security.protocol": "plaintext"}
    _consumer({**_OURS, "group.id": "none", **options, **nowhere}, [None, None]).close()


def check(options: Mapping[str, Any]) -> str:
    """Logs in and waits for a heartbeat, in a group of its own so that `watch` misses nothing."""
    end = time.monotonic() + _CHECK_S
    apart = {**options, "group.id": f"gwhostdb-doctor-{os.urandom(8).hex()}", "auto.offset.reset": "latest"}
    with closing(Stream("", apart)) as stream:
        while time.monotonic() < end and not stream.is_refused:
            if stream.listen().is_anything and not stream.fault:
                return "login, heartbeat"
        kind = ServiceError if stream.is_refused else Unanswered
        raise kind(stream.fault or f"no heartbeat came in {_CHECK_S:g} s")
