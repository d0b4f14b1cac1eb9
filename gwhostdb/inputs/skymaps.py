"""Reads a sky map from whatever the user has: a file, an alert, a notice, a URL or a superevent's id."""

import dataclasses
import hashlib
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from gwhostdb.diagnostics import Diagnostic, diagnostic
from gwhostdb.errors import InputError, ServiceError
from gwhostdb.inputs.alerts import MAX_ALERT_BYTES, Alert, from_message, from_record, parse_message
from gwhostdb.inputs.notices.read import read_notice
from gwhostdb.inputs.skymap_fits import MAX_MAP_BYTES, read_fits_map
from gwhostdb.inputs.skymap_table import read_table_map
from gwhostdb.sky.error_ellipse import map_of
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.tables.dates import parse_time
from gwhostdb.tables.files import open_file
from gwhostdb.types import MapLike, TimeLike

_SUPEREVENT = re.compile(r"([MT]?S\d{6}[a-z]{1,3}|GW\d{6}(_\d{6})?)")
_URL = re.compile(r"https?://\S+")


def read_event(source: MapLike | GWEvent, time: TimeLike | None = None, joint: bool = False) -> GWEvent:
    """The event whose map a source gives or leads to. `time` replaces its merger time.

    The network is used only for a URL, an id, or an alert that holds a link in place of its map.
    `joint` takes an alert's map of the merger and a gamma-ray burst together.
    """
    found = _map_or_alert_at(source)
    if isinstance(found, Alert):
        found = _from_alert(found, joint=joint)
    elif joint:
        raise InputError(
            "--joint-map picks from an alert, and this is a map", advice="give the alert, or leave that out"
        )
    if time is None:
        return found
    return _with_time(found, parse_time(time))


def _with_time(event: GWEvent, time: np.datetime64) -> GWEvent:
    """The event with another merger time, and without the notes on its own."""
    notes = tuple(note for note in event.notes if note.code not in ("times_disagree", "only_the_day"))
    return dataclasses.replace(event, time=time, notes=notes)


def _map_or_alert_at(source: MapLike | GWEvent) -> GWEvent | Alert:
    """Reads any kind of source, as far as a map or an alert."""
    if isinstance(source, GWEvent):
        return source
    if isinstance(source, dict):
        return read_notice(source, "that dict") or _from_dict(source)
    if not isinstance(source, str | os.PathLike | bytes):
        if hasattr(source, "colnames"):
            return read_table_map(source)
        raise InputError(
            f"a {type(source).__name__} is not a sky map",
            advice="give a path, an alert, a URL or a superevent's id",
        )
    if isinstance(source, str) and _URL.fullmatch(source):
        return _from_url(source, may_be_alert=True)
    if isinstance(source, str) and _SUPEREVENT.fullmatch(source) and not Path(source).is_file():
        return from_gracedb(source)
    return _map_or_alert(
        source, "the map" if isinstance(source, bytes) else "", MAX_MAP_BYTES, may_be_alert=True
    )


def _from_dict(record: dict[str, Any]) -> Alert:
    try:
        return from_record(record)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"that dict is not an IGWN alert ({error!r})", advice="give an alert or a sky map"
        ) from error


def _map_or_alert(source: Any, label: str, max_bytes: float, may_be_alert: bool) -> GWEvent | Alert:
    """Reads a file or its bytes, and tells a map from an alert by its content."""
    with open_file(source, max_bytes, label) as file:
        if file.head.startswith(b"SIMPLE  ="):
            return read_fits_map(file)
        message = parse_message(file) if may_be_alert else None
        if message is not None:
            return read_notice(message, file.label) or from_message(message, file.label)
        if max_bytes == MAX_MAP_BYTES:  # an upload to the service, whose limit is lower, must be FITS
            return read_table_map(file)
    raise InputError(f"{file.label} is not a sky map", advice="give a HEALPix FITS map, or an alert")


def read_offline(content: bytes, label: str, max_bytes: float) -> tuple[Alert | None, GWEvent | None]:
    """A map, an alert with its map, or a retraction with none. No link is followed."""
    found = _map_or_alert(content, label, max_bytes, may_be_alert=True)
    if isinstance(found, GWEvent):
        return None, found
    if found.retracted:
        return found, None
    if not found.skymap and not found.ellipses:
        raise InputError(
            f"{label} holds no sky map, and links are not followed", advice="give the map itself"
        )
    return found, _from_alert(found, max_bytes=max_bytes)


def alert_in(content: bytes) -> Alert | None:
    """What an alert says, without reading its map. None if this is a map, or cannot be read even so far."""
    try:
        found = _map_or_alert(content, "the alert", MAX_ALERT_BYTES, may_be_alert=True)
    except InputError:
        return None
    return found if isinstance(found, Alert) else None


def _from_url(url: str, may_be_alert: bool = False) -> GWEvent | Alert:
    """Fetches a map or an alert, through the cache."""
    from gwhostdb.inputs.remote_maps import fetched

    path = fetched(url)
    try:
        return _map_or_alert(path, url, MAX_MAP_BYTES, may_be_alert)
    except InputError:
        path.unlink(missing_ok=True)  # an error page must not be served from the cache
        raise


def _from_alert(alert: Alert, max_bytes: float = MAX_MAP_BYTES, joint: bool = False) -> GWEvent:
    """The event that an alert describes, with the map that it holds, links to or describes."""
    kind = f"the mock event {alert.event}" if alert.mock else alert.event
    source = alert.joint if joint else alert.skymap or alert.url
    if alert.retracted:
        raise InputError(
            f"{kind} was retracted, so there is nothing to follow up",
            advice="to rank it anyway, give its FITS map",
        )
    if isinstance(source, bytes) and source:
        event = _map_or_alert(source, f"the map in the alert for {kind}", max_bytes, may_be_alert=False)
    elif isinstance(source, str) and _URL.fullmatch(source):
        event = _from_url(source)
    elif joint:
        raise InputError(
            f"there is no joint map in what was given for {kind}", advice="leave out --joint-map"
        )
    elif alert.ellipses:
        checksum = hashlib.sha256(repr((alert.ellipses, alert.notes)).encode()).hexdigest()
        event = GWEvent(map_of(alert.ellipses, checksum))
    elif alert.is_record:
        raise InputError(
            f"this is GraceDB's record of {kind}, which holds no map",
            advice=f"give {alert.event} itself to fetch one",
        )
    else:
        raise InputError(f"the alert for {kind} has no sky map", advice="wait for the next alert")
    assert isinstance(event, GWEvent)
    if alert.time is not None:
        event = _with_time(event, alert.time)
    return dataclasses.replace(
        event,
        name=alert.event,
        mock=alert.mock or event.mock,
        notes=(*event.notes, *_notes_on(alert, joint)),
        assessment=alert.assessment,
        mission=alert.mission,
    )


def _notes_on(alert: Alert, joint: bool) -> list[Diagnostic]:
    """How the map was chosen, and what became of any coincident burst."""
    notes = list(alert.notes)
    if joint:
        notes.append(diagnostic("joint_map_used", burst=alert.burst))
    elif alert.joint:
        notes.append(diagnostic("joint_map_unused", burst=alert.burst))
    elif alert.burst:
        notes.append(diagnostic("burst_without_map", burst=alert.burst))
    return notes


def from_gracedb(event: str) -> Alert:
    """A superevent as an alert, with a link to the map that its latest notice names, or else to the best by name."""
    from gwhostdb.inputs.remote_maps import GRACEDB, best_map, gracedb_json, latest_notice

    try:
        alert = from_record(gracedb_json(f"{GRACEDB}/{event}/"))
    except (KeyError, TypeError) as error:
        raise ServiceError(
            f"GraceDB's record of {event} is not as expected ({error!r})", advice="give the map as a file"
        ) from error
    names = list(gracedb_json(f"{GRACEDB}/{event}/files/"))
    alert = dataclasses.replace(
        alert, retracted=alert.retracted or any("retraction" in name.lower() for name in names)
    )
    latest = latest_notice(names)
    if latest and not alert.retracted:
        notice = _from_url(f"{GRACEDB}/{event}/files/{latest}", may_be_alert=True)
        if isinstance(notice, Alert) and (notice.url or notice.retracted):
            note = diagnostic("map_from_notice", file=(notice.url or "").rpartition("/")[2], notice=latest)
            return dataclasses.replace(notice, mock=notice.mock or alert.mock, notes=(note,))
    name = best_map(names)
    if not name and not alert.retracted:
        raise InputError(f"GraceDB has no sky map for {event} yet", advice="try again in a few minutes")
    return dataclasses.replace(
        alert,
        url=f"{GRACEDB}/{event}/files/{name}",
        notes=(diagnostic("map_by_name", file=name),),
    )
