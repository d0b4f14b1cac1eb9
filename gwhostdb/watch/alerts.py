"""Listens for gravitational-wave alerts, and decides which of them become events."""

import hashlib
import os
from contextlib import closing

from gwhostdb.errors import StoreError
from gwhostdb.feeds import gcn
from gwhostdb.live.uploads import Upload
from gwhostdb.phrases import percent
from gwhostdb.watch.config import Alerts
from gwhostdb.watch.context import WatchContext, cause_of
from gwhostdb.watch.ledger import NO_EVENT, Message

GCN = "GCN"  # its name on the page, and its part of the ledger

_UNREADABLE_PART = "unread"  # of the ledger: the checksums of the alerts that could not be read
_EARLY_RETRACTIONS_PART = "alerts"  # of the ledger: retractions of events that are not known here
_AREA_LEVEL = 0.9  # `max_area_deg2` limits this credible region
_RETRY_S = 5.0


def _reason_to_pass_over(upload: Upload, wanted: Alerts) -> str:
    """Says why an alert makes no new event, or returns "". A bare map or a notice has only its area to be judged by."""
    event = upload.event
    assert event is not None
    if upload.alert and not event.mission:
        if wanted.significant and upload.alert.significant is False:
            return "it is not significant"
        has_ns = event.assessment.has_ns
        is_wanted_anyway = wanted.subsolar and event.assessment.is_subsolar
        if (has_ns or 0) < wanted.min_has_ns and not is_wanted_anyway:
            chance = "not given" if has_ns is None else percent(has_ns)
            return f"its chance of a neutron star is {chance}"
    if wanted.max_area_deg2:
        area_deg2 = event.skymap.region(_AREA_LEVEL).area_deg2
        if area_deg2 > wanted.max_area_deg2:
            return f"its 90% region has {area_deg2:,.0f} deg²"
    return ""


def _is_mock(upload: Upload) -> bool:
    if upload.alert:
        return upload.alert.mock
    return bool(upload.event and upload.event.mock)


class AlertListener:
    """Makes, updates and retracts events as alerts come. What it does is shown under the name `source`."""

    def __init__(self, context: WatchContext, source: str = GCN) -> None:
        self._context = context
        self._source = source

    def listen(self) -> None:
        """Takes alerts from GCN's Kafka broker until `watch` stops.

        The stream commits an alert when the next is asked for, so the next is never asked for after one
        that was not taken.
        """
        context = self._context
        with closing(gcn.Stream(self._consumer_group(), context.config.alerts.kafka)) as stream:
            for message in stream.messages(lambda: not context.stop.is_set()):
                if stream.fault:
                    context.status.failed(GCN, stream.fault)
                elif message is not False:  # an alert or a heartbeat
                    context.status.heard(GCN)
                if isinstance(message, bytes):
                    was_taken = self.take(message)
                    if not was_taken:
                        return

    def _consumer_group(self) -> str:
        """Returns our Kafka group's name. It is saved, since the broker knows by it where we had got to."""
        ledger = self._context.ledger
        group = ledger.read(NO_EVENT, GCN).get("group")
        if not group:
            group = f"gwhostdb-{os.urandom(12).hex()}"
            ledger.write(NO_EVENT, GCN, {"group": group})
        return group

    def take(self, content: bytes) -> bool:
        """Deals with one alert or map, and returns False if `watch` was stopped first.

        A full disk is waited out. An alert that cannot be read is announced, and counts as dealt with.
        """
        context = self._context
        while not context.stop.is_set():
            try:
                self._apply(Upload.read(content))
            except StoreError as error:
                context.status.failed(self._source, f"an alert cannot be saved ({cause_of(error)})")
                context.stop.wait(_RETRY_S)
                continue
            except Exception as error:
                self._announce_unreadable(content, error)
            return True
        return False

    def _announce_unreadable(self, content: bytes, error: Exception) -> None:
        """Shows that an alert cannot be read, and queues one message however often the alert comes."""
        context = self._context
        line = f"An alert cannot be read: {cause_of(error)}."
        context.status.remark(self._source, line)
        checksum = hashlib.sha256(content).hexdigest()
        if checksum not in context.ledger.read(NO_EVENT, _UNREADABLE_PART):
            message = Message("An alert cannot be read", f"{line} Look at GraceDB.\n{context.link}/")
            context.ledger.write(NO_EVENT, _UNREADABLE_PART, {checksum: True}, [message])

    def _apply(self, upload: Upload) -> None:
        """Updates the upload's event, or makes it if it is new and wanted."""
        context = self._context
        name = upload.event_name(None)
        is_known = any(event.state.name == name for event in context.events)
        if not is_known and not self._admit(name, upload):
            return
        state, changed = context.events.take(upload)
        if changed:
            news = "is retracted" if state.retracted else f"has map {state.revision}"
            context.status.remark(self._source, f"{name} {news}.", is_trouble=False)

    def _admit(self, name: str, upload: Upload) -> bool:
        """Decides whether an upload for an unknown event makes that event.

        A retraction makes none, but is recorded, since it may have overtaken its alert.
        """
        context = self._context
        wanted = context.config.alerts
        if _is_mock(upload) and not wanted.mocks:
            return False
        is_retraction = upload.event is None
        if is_retraction:
            context.ledger.write(name, _EARLY_RETRACTIONS_PART, {"retracted": True})
            return False
        if context.ledger.read(name, _EARLY_RETRACTIONS_PART):
            reason = "it is retracted"
        else:
            reason = _reason_to_pass_over(upload, wanted)
        if reason:
            context.status.remark(self._source, f"{name} is passed over: {reason}.", is_trouble=False)
            return False
        return True
