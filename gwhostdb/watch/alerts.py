"""Listens for gravitational-wave alerts, and decides which of them become events."""

import hashlib
import math
import os
import time
from contextlib import closing

from gwhostdb.errors import StoreError
from gwhostdb.feeds import gcn
from gwhostdb.inputs.alerts import Alert
from gwhostdb.inputs.skymaps import alert_in
from gwhostdb.live.uploads import Upload
from gwhostdb.phrases import percent
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.watch import news
from gwhostdb.watch.config import Alerts
from gwhostdb.watch.context import WatchContext, cause_of
from gwhostdb.watch.ledger import NO_EVENT

GCN = "GCN"  # its name on the page, and its part of the ledger

_UNREADABLE_PART = "unread"  # of the ledger: the checksums of the alerts that could not be read
_EARLY_RETRACTIONS_PART = "alerts"  # of the ledger: retractions of events that are not known here
_AREA_LEVEL = 0.9  # `max_area_deg2` limits this credible region
_RETRY_S = 5.0
_MOST_WAITING = 100  # alerts, beyond which the rest are left with the broker


def _reason_to_pass_over(alert: Alert | None, event: GWEvent | None, wanted: Alerts) -> str:
    """Says why an alert makes no new event, or returns "". A bare map or a notice has only its area to be judged by."""
    if alert and not alert.mission:
        if wanted.significant and alert.significant is False:
            return "it is not significant"
        has_ns = alert.assessment.has_ns
        is_wanted_anyway = wanted.subsolar and alert.assessment.is_subsolar
        if (has_ns or 0) < wanted.min_has_ns and not is_wanted_anyway:
            chance = "not given" if has_ns is None else percent(has_ns)
            return f"its chance of a neutron star is {chance}"
    if event and wanted.max_area_deg2:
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
        self._waiting: list[bytes] = []  # the alerts that the journal could not take, oldest first
        self._tried_at = -math.inf

    @property
    def has_unsaved(self) -> bool:
        """Whether any alert is waiting for the journal to take it."""
        return bool(self._waiting)

    def listen(self) -> None:
        """Takes alerts from GCN's Kafka broker until `watch` stops.

        Alerts are committed only while none is waiting to be saved, so that a kill loses none.
        """
        context = self._context
        with closing(gcn.Stream(self._consumer_group(), context.config.alerts.kafka)) as stream:
            while not context.stop.is_set():
                if len(self._waiting) < _MOST_WAITING:
                    self._hear(stream)
                else:
                    context.stop.wait(_RETRY_S)
                self.try_again()
                if not self._waiting and not context.stop.is_set():
                    stream.commit()

    def _hear(self, stream: gcn.Stream) -> None:
        heard = stream.listen()
        if stream.fault:
            self._context.status.failed(GCN, stream.fault)
        elif heard.is_anything:
            self._context.status.heard(GCN)
        if heard.alert is not None:
            self.take(heard.alert)

    def _consumer_group(self) -> str:
        """Returns our Kafka group's name. It is saved, since the broker knows by it where we had got to."""
        ledger = self._context.ledger
        group = ledger.read(NO_EVENT, GCN).get("group")
        if not group:
            group = f"gwhostdb-{os.urandom(12).hex()}"
            ledger.write(NO_EVENT, GCN, {"group": group})
        return group

    def take(self, content: bytes) -> None:
        """Deals with one alert or map. If the journal cannot take it, the observers are told, and it waits."""
        if not self._was_dealt_with(content):
            self._waiting.append(content)
            self._tried_at = time.monotonic()
            self._announce_unsaved(content)

    def try_again(self) -> None:
        """Offers the journal the alerts that are waiting, if they have not just been tried."""
        if self._waiting and time.monotonic() > self._tried_at + _RETRY_S:
            self._waiting = [content for content in self._waiting if not self._was_dealt_with(content)]
            self._tried_at = time.monotonic()

    def _was_dealt_with(self, content: bytes) -> bool:
        """Applies an alert, and returns False if that could not be saved. One that cannot be read is announced."""
        try:
            try:
                self._apply(Upload.read(content))
            except StoreError:
                raise
            except Exception as error:
                self._announce_unreadable(content, error)
        except StoreError as error:
            self._context.status.remark(self._source, f"an alert cannot be saved ({cause_of(error)})")
            return False
        return True

    def _announce_unsaved(self, content: bytes) -> None:
        """Tells the observers what an alert says, without the journal."""
        alert = alert_in(content)
        if alert and not alert.mock:
            what = "is retracted" if alert.retracted else "has an alert"
            text = "It cannot be saved here, and will be tried again. Look at GraceDB."
            self._context.ledger.send_unsaved(news.trouble(f"{alert.event} {what}", text, self._context.link))

    def _announce_unreadable(self, content: bytes, error: Exception) -> None:
        """Shows that an alert or its map cannot be used, and queues one message however often the alert comes.

        None is sent for a mock, or for an event that would have been passed over.
        """
        context = self._context
        alert = alert_in(content)
        if (
            alert
            and not self._is_known(alert.event)
            and not self._is_wanted(alert.event, alert, None, alert.mock)
        ):
            return
        if alert is None:
            title = "An alert cannot be read"
            line = f"{title}: {cause_of(error)}."
        elif alert.skymap or alert.url or alert.ellipses:
            title = f"{alert.event}: its alert cannot be read"
            line = f"{title}: {cause_of(error)}."
        else:
            title = f"{alert.event}: an alert with no map"
            line = f"{alert.event} has an alert with no map. The next one that has a map will be taken."
        context.status.remark(self._source, line)
        checksum = hashlib.sha256(content).hexdigest()
        is_mock = bool(alert and alert.mock)
        if not is_mock and checksum not in context.ledger.read(NO_EVENT, _UNREADABLE_PART):
            message = news.trouble(
                title, f"{line} Look at GraceDB.", context.link, is_urgent=alert is not None
            )
            context.ledger.write(NO_EVENT, _UNREADABLE_PART, {checksum: True}, [message])

    def _is_known(self, name: str) -> bool:
        return any(event.state.name == name for event in self._context.events)

    def _apply(self, upload: Upload) -> None:
        """Updates the upload's event, or makes it if it is new and wanted."""
        context = self._context
        name = upload.event_name(None)
        if not self._is_known(name) and not self._is_wanted(
            name, upload.alert, upload.event, _is_mock(upload)
        ):
            return
        state, changed = context.events.take(upload, insists=True)
        if changed:
            what = "is retracted" if state.retracted else f"has map {state.revision}"
            context.status.remark(self._source, f"{name} {what}.", is_trouble=False)

    def _is_wanted(self, name: str, alert: Alert | None, event: GWEvent | None, is_mock: bool) -> bool:
        """Decides whether an alert or a map of an unknown event makes that event.

        A retraction makes none, but is recorded, since it may have overtaken its alert.
        """
        context = self._context
        wanted = context.config.alerts
        if is_mock and not wanted.mocks:
            return False
        if alert and alert.retracted:
            context.ledger.write(name, _EARLY_RETRACTIONS_PART, {"retracted": True})
            return False
        if context.ledger.read(name, _EARLY_RETRACTIONS_PART):
            reason = "it is retracted"
        else:
            reason = _reason_to_pass_over(alert, event, wanted)
        if reason:
            context.status.remark(self._source, f"{name} is passed over: {reason}.", is_trouble=False)
            return False
        return True
