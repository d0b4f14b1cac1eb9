"""Keeps an annotation of each leading candidate up to date in a SkyPortal."""

import os
import re
from collections.abc import Iterator, Mapping
from http import HTTPStatus
from typing import Any, NamedTuple, TypedDict

from gwhostdb.errors import InputError, ServiceError
from gwhostdb.live.event import Event
from gwhostdb.live.journal import EventState
from gwhostdb.live.view import Transient, View
from gwhostdb.net.client import Client, Refused, host_of
from gwhostdb.report.candidates import candidate_handles, row_indices
from gwhostdb.results.cells import UNLIKELY_HOST
from gwhostdb.results.writers import records
from gwhostdb.watch.config import SkyPortal
from gwhostdb.watch.context import RetryingClient, WatchContext, cause_of

TOKEN = "SKYPORTAL_TOKEN"  # the environment variable
NAME = "SkyPortal"  # its name on the page, and its part of the ledger

NO_GROUPS = (
    "with no group_ids, each new source is saved to every group of the token's owner, "
    "and a group may publish it to TNS or on a public page"
)

_INTERVAL_S = 0.25  # it takes five requests a second
_RETRY_S = 30.0
_SCORE_COLUMNS = ("candidate_rank", "p_counterpart", "rate_ratio", "odds", "i_joint", "p_value", "flags")
_HOST_COLUMNS = ("host_name", "host_dist_mpc", "p_assoc")
_NOT_IN_A_SOURCE_ID = re.compile(r"[^\w.+-]|^\.", flags=re.ASCII)

# Columns of a candidate's row or, once it is out of the running, a "status" alone.
_Annotation = dict[str, object]


class _Sent(TypedDict):
    """What the ledger keeps of an annotation that SkyPortal has taken."""

    id: int
    data: _Annotation


def token() -> str:
    """Returns SkyPortal's token from the environment, or raises an InputError."""
    value = os.environ.get(TOKEN, "").strip()
    if not value:
        raise InputError("[skyportal] needs a token", advice=f"set {TOKEN}")
    return value


def call(
    client: Client, portal: SkyPortal, method: str, path: str, body: Mapping[str, object] | None = None
) -> Any:
    """Makes one request of SkyPortal's API, and returns the "data" of its JSON reply."""
    headers = {"Authorization": f"token {token()}"}
    reply = client.json(f"{portal.url}/api/{path}", method, json=body, headers=headers, allow_redirects=False)
    if not isinstance(reply, Mapping) or reply.get("status") != "success":
        raise ServiceError(f"{host_of(portal.url)} did not report success")
    return reply.get("data")


def _annotation(row: dict[str, Any] | None, view: View) -> _Annotation:
    """Makes the annotation for a candidate's row. Its numbers have two digits, so that it seldom changes."""
    if view.state.retracted:
        return {"status": "event retracted"}
    if row is None:
        return {"status": "no longer a candidate"}
    columns = list(_SCORE_COLUMNS)
    if row["p_assoc"] >= UNLIKELY_HOST:
        columns += _HOST_COLUMNS
    annotation: _Annotation = {}
    for column in columns:
        value = row.get(column)
        if isinstance(value, float):
            annotation[column] = float(f"{value:.2g}")
        elif value not in (None, ""):
            annotation[column] = value
    return annotation


class _Source(NamedTuple):
    """A transient as SkyPortal knows it."""

    name: str  # the one that it had when it was first sent, which it keeps there and in the ledger
    transient: Transient | None  # None if the event no longer has it


class Annotator:
    """Annotates each followed event's leading candidates, and keeps up every annotation that it has made."""

    def __init__(self, context: WatchContext, portal: SkyPortal) -> None:
        self._context = context
        self._portal = portal
        self._client = RetryingClient(NAME, context.status, _INTERVAL_S)
        self._groups = {"group_ids": portal.group_ids} if portal.group_ids else {}
        # By event: the retracted state, or the serial of the view, with which SkyPortal is up to date.
        self._up_to_date: dict[str, EventState | int | None] = {}
        context.status.expect(NAME)
        if not portal.group_ids:
            context.status.remark(NAME, NO_GROUPS)
            context.status.set_problems(NAME, [NO_GROUPS])

    def work(self) -> None:
        """Brings every event's annotations up to date. After a fault, it shows the first and rests."""
        faults = []
        for event in self._context.events:
            try:
                faults += self._update_event(event)
            except ServiceError as error:
                faults.append(cause_of(error))
        if faults:
            self._context.status.failed(NAME, faults[0])
            self._context.stop.wait(_RETRY_S)

    def _update_event(self, event: Event) -> list[str]:
        """Brings one event's annotations up to date, and returns why any were refused."""
        name = event.state.name
        if event.state.mock or event.fault or not (event.is_followed or event.state.retracted):
            return []
        if self._up_to_date.get(name) == event.state:
            return []
        sent: dict[str, _Sent] = self._context.ledger.read(name, NAME)
        if event.state.retracted and all("status" in annotation["data"] for annotation in sent.values()):
            self._up_to_date[name] = event.state
            return []
        view = event.view()
        if self._up_to_date.get(name) == view.serial:
            return []
        faults = self._send_changes(view, sent)
        self._up_to_date[name] = None if faults else view.serial
        return faults

    def _send_changes(self, view: View, sent: dict[str, _Sent]) -> list[str]:
        """Sends each annotation that differs from the last one sent, and only then records it.

        Returns why any were refused. If the token itself is refused, it raises.
        """
        context = self._context
        event_name = view.state.name
        faults = []
        for source, annotation in self._annotations(view, sent):
            key = source.name
            last = sent.get(key)
            is_unchanged = last is not None and last["data"] == annotation
            if is_unchanged or context.stop.is_set():
                continue
            try:
                annotation_id = self._send(event_name, source, annotation, last["id"] if last else None)
            except Refused as error:
                if error.status == HTTPStatus.UNAUTHORIZED:
                    raise
                faults.append(f"{key}: {cause_of(error)}")
                continue
            context.ledger.write(event_name, NAME, {key: _Sent(id=annotation_id, data=annotation)})
            context.status.heard(NAME)
        return faults

    def _annotations(self, view: View, sent: dict[str, _Sent]) -> Iterator[tuple[_Source, _Annotation]]:
        """Yields the source and the annotation of each leader, and of each transient that was annotated before."""
        handles = candidate_handles(view.ranking)
        place_of = dict(zip(handles, row_indices(view.ranking), strict=True))
        annotated = [_Source(name, view.transient(name)) for name in sent]
        by_handle = {source.transient.handle: source for source in annotated if source.transient}
        leaders = []
        for handle in [] if view.state.retracted else handles[: self._portal.top]:
            leaders.append(by_handle.get(handle) or _Source(handle, view.transient(handle)))
        for source in dict.fromkeys(leaders + annotated):  # each once, in order
            row = None
            if source.transient and source.transient.handle in place_of:
                row = records(view.ranking.to_arrow().take([place_of[source.transient.handle]]))[0]
            yield source, _annotation(row, view)

    def _send(
        self, event_name: str, source: _Source, annotation: _Annotation, annotation_id: int | None
    ) -> int:
        """Updates an annotation, or makes it if it has no id or has been deleted. Returns its id.

        An origin can have one annotation on a source, so a second is refused. The first is then updated.
        """
        source_id = _NOT_IN_A_SOURCE_ID.sub("_", source.name)
        origin = f"gwhostdb-{event_name}"
        path = f"sources/{source_id}/annotations"
        if annotation_id is not None:
            try:
                self._call("PUT", f"{path}/{annotation_id}", {"data": annotation})
                return annotation_id
            except Refused as error:
                if error.status != HTTPStatus.FORBIDDEN:  # its answer for one that is gone
                    raise
        elif source.transient and not self._exists(source_id):
            place = {"id": source_id, "ra": source.transient.ra, "dec": source.transient.dec}
            self._call("POST", "sources", place | self._groups)
        try:
            reply = self._call("POST", path, {"origin": origin, "data": annotation} | self._groups)
            return int(reply["annotation_id"])
        except Refused:
            ours = [existing["id"] for existing in self._call("GET", path) if existing["origin"] == origin]
            if not ours:
                raise
        self._call("PUT", f"{path}/{ours[0]}", {"data": annotation})
        return int(ours[0])

    def _exists(self, source_id: str) -> bool:
        """Whether SkyPortal has this object. One that it has is not saved again, since someone may have unsaved it."""
        try:
            reply = self._call("GET", f"source_exists/{source_id}")
        except Refused as error:
            if error.status == HTTPStatus.BAD_REQUEST:  # how older versions say that it does
                return True
            raise
        return isinstance(reply, Mapping) and bool(reply.get("source_exists"))

    def _call(self, method: str, path: str, body: Mapping[str, object] | None = None) -> Any:
        return call(self._client, self._portal, method, path, body)
