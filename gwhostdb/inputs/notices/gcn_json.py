"""Notices in GCN's JSON schema."""

import base64
import dataclasses
import math
import re
from collections.abc import Mapping
from typing import Any

from gwhostdb.diagnostics import Diagnostic, diagnostic
from gwhostdb.inputs.alerts import Alert
from gwhostdb.inputs.notices import fields
from gwhostdb.inputs.notices.fields import NoticeError
from gwhostdb.sky.error_ellipse import ErrorEllipse

Record = Mapping[str, Any]

_TELLING_FIELDS = {"ra", "dec", "ra_dec_error", "trigger_time", "alert_tense", "coincident_events"}
_REAL_TENSES = ("", "current", "archival")
_MOST_POSITIONS = 20


def is_notice(record: Any) -> bool:
    """Whether a parsed message is such a notice, and not a merger's alert."""
    return (
        isinstance(record, Mapping) and "superevent_id" not in record and bool(_TELLING_FIELDS & set(record))
    )


def read(record: Record) -> Alert:
    """A notice as an alert. A map inside it goes before its position, and that goes before a link to a map."""
    alert = _without_place(record)
    link = record.get("healpix_url")
    if alert.retracted:
        return alert
    if record.get("healpix_file"):
        return dataclasses.replace(alert, skymap=_decoded(record["healpix_file"]))
    positions = _positions(record)
    if link and not any(position.get("ra") is not None for position in positions):
        return dataclasses.replace(alert, url=str(link))

    ellipses = []
    notes = []
    for position in positions:
        ellipse, of_ellipse = _ellipse(position)
        ellipses.append(ellipse)
        notes += [note for note in of_ellipse if note not in notes]
    if len(ellipses) > 1:
        notes.append(diagnostic("several_positions", count=len(ellipses)))
    if link:
        notes.append(diagnostic("notice_links_map", url=str(link)))
    return dataclasses.replace(alert, ellipses=tuple(ellipses), notes=tuple(notes))


def _without_place(record: Record) -> Alert:
    """What a notice says of its trigger, apart from where it is."""
    schema = re.search(r"/gcn/notices/(\w+)/", _text(record, "$schema"))
    instrument = _text(record, "instrument")
    mission = fields.mission_named(_text(record, "mission") or (schema[1] if schema else instrument))
    time = fields.time(record.get("trigger_time"), "trigger_time")
    issued = fields.time(record.get("alert_datetime"), "alert_datetime")
    trigger = _text(record, "id") or _text(record, "ref_ID")
    return Alert(
        fields.event_name(_text(record, "event_name"), mission, trigger, time),
        time,
        retracted=_text(record, "alert_type").lower() == "retraction",
        mock=_text(record, "alert_tense").lower() not in _REAL_TENSES,
        issued="" if issued is None else str(issued),
        mission=mission or "GCN",
    )


def _text(record: Record, field: str) -> str:
    """A field as text: the first of a list, and "" if it is absent."""
    value = record.get(field)
    if isinstance(value, list):
        value = value[0] if value else None
    return "" if value is None else str(value).strip()


def _decoded(content: Any) -> bytes:
    try:
        return content if isinstance(content, bytes) else base64.b64decode(content)
    except (TypeError, ValueError) as error:
        raise NoticeError("has a healpix_file that is not in base 64", advice="fetch it again") from error


def _positions(record: Record) -> list[Record]:
    """The notice itself, or in IceCube's search around a merger, the localisation of each neutrino."""
    if "coincident_events" not in record and "n_events_coincident" not in record:
        return [record]
    events = record.get("coincident_events")
    if not isinstance(events, list) or not 0 < len(events) <= _MOST_POSITIONS:
        raise NoticeError(
            f"does not have from 1 to {_MOST_POSITIONS} coincident_events", advice="give the merger's own map"
        )
    positions = [event.get("localization") if isinstance(event, Mapping) else None for event in events]
    if not all(isinstance(position, Mapping) for position in positions):
        raise NoticeError("has coincident_events with no localization", advice="give the merger's own map")
    return [position for position in positions if position is not None]


def _ellipse(position: Record) -> tuple[ErrorEllipse, list[Diagnostic]]:
    """The error region of one position, and the notes on how it was read."""
    ra = fields.number(position.get("ra"), "ra", 0, 360)
    dec = fields.number(position.get("dec"), "dec", -90, 90)
    along, across, angle, doubts = _axes(position.get("ra_dec_error"))
    stated = position.get("containment_probability")
    containment = fields.USUAL_CONTAINMENT
    if stated is not None:
        containment = fields.containment(stated, "containment_probability")
    ellipse = ErrorEllipse(ra, dec, along, across, angle, containment)
    fields.check_shape(ellipse, "ra_dec_error")
    has_systematics = position.get("systematic_included") is True
    return ellipse, [*fields.notes_on(ellipse, stated is not None, has_systematics), *doubts]


def _axes(error: Any) -> tuple[float, float, float, list[Diagnostic]]:
    """The two semi-axes and the angle that `ra_dec_error` gives, and notes on what it leaves in doubt."""
    parts = error if isinstance(error, list) else [error]
    if not 1 <= len(parts) <= 3:
        raise NoticeError(
            f"has {len(parts)} numbers in its ra_dec_error",
            advice="give a radius, or two semi-axes and an angle",
        )
    along = fields.radius(parts[0], "ra_dec_error")
    across = fields.radius(parts[1], "ra_dec_error") if len(parts) > 1 else along
    if along == across:
        return along, across, 0.0, []
    if len(parts) == 2:
        radius = math.sqrt(along * across)
        return radius, radius, 0.0, [diagnostic("ellipse_lacks_angle")]
    angle = fields.number(parts[2], "ra_dec_error's angle", -360, 360)
    return along, across, angle, [diagnostic("axes_swapped")] if along < across else []
