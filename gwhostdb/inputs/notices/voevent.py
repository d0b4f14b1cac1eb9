"""Notices as VOEvents, in which GCN sends Swift's and Fermi's prompt positions, and IceCube's older alerts."""

import dataclasses
import re
from typing import Any
from xml.etree.ElementTree import Element

from gwhostdb.diagnostics import Diagnostic, diagnostic
from gwhostdb.inputs.alerts import Alert
from gwhostdb.inputs.notices import fields
from gwhostdb.inputs.notices.fields import NoticeError
from gwhostdb.sky.error_ellipse import ErrorEllipse
from gwhostdb.tables.log import quoted

_GBM_CONTAINMENT = 0.68  # Fermi's GBM gives 1σ
_TRIGGER_IDS = ("trigid", "burst_id", "amon_id", "trigger_number")
_TEST_FLAGS = ("test_submission", "test", "internaltest")
# IceCube states the containment of its radii in their names. The first that is given is used.
_STATED_RADII = {"src_error_90": 0.9, "src_error_50": 0.5}
# The flags by which a mission doubts its own trigger: the state that raises the doubt, and what that means.
_DOUBTS = {
    "Def_NOT_a_GRB": (True, "it is not a burst"),
    "StarTrack_Lost_Lock": (
        True,
        "the star tracker had lost its lock, so the trigger or its position may be false",
    ),
    "GRB_Identified": (False, "it was not identified as a burst, and may be a known source"),
}
_STATES = {"true": True, "1": True, "false": False, "0": False}


class _Parameters:
    """A VOEvent's parameters, by name in any case."""

    def __init__(self, root: Element) -> None:
        self._by_name = {param.get("name", "").lower(): param for param in root.iterfind(".//{*}Param")}

    def text(self, name: str, attribute: str = "value") -> str:
        """The value, or another attribute; "" if it is absent."""
        param = self._by_name.get(name.lower())
        return "" if param is None else param.get(attribute, "").strip()

    def state(self, name: str) -> bool | None:
        """Whether a flag is set; None if it is absent."""
        return _STATES.get(self.text(name).lower())


def is_notice(root: Any) -> bool:
    """Whether a parsed message is a VOEvent that is not a merger's."""
    return isinstance(root, Element) and root.find(".//{*}Param[@name='GraceID']") is None


def read(root: Element) -> Alert:
    """A notice as an alert."""
    params = _Parameters(root)
    _check_system(root)
    mission = _mission(root.get("ivorn", ""))
    time = fields.time(root.findtext(".//{*}WhereWhen//{*}ISOTime", "").strip(), "ISOTime")
    issued = fields.time(root.findtext("{*}Who/{*}Date", "").strip(), "Date")
    trigger = next((params.text(name) for name in _TRIGGER_IDS if params.text(name)), "")
    cites_retraction = root.find(".//{*}EventIVORN[@cite='retraction']") is not None
    alert = Alert(
        fields.event_name("", mission, trigger, time),
        time,
        retracted=cites_retraction or bool(params.state("Retraction")),
        mock=root.get("role", "observation") != "observation" or any(map(params.state, _TEST_FLAGS)),
        issued="" if issued is None else str(issued),
        mission=mission,
    )
    if alert.retracted:
        return alert
    ellipse, notes = _circle(root, params)
    for flag, (state, meaning) in _DOUBTS.items():
        if params.state(flag) is state:
            notes.append(diagnostic("trigger_doubted", flag=flag, meaning=meaning))
    link = params.text("skymap_fits") or params.text("HealPix_URL")
    if link:
        notes.append(diagnostic("notice_links_map", url=link))
    return dataclasses.replace(alert, ellipses=(ellipse,), notes=tuple(notes))


def _mission(ivorn: str) -> str:
    """The mission, from an identifier such as ivo://nasa.gsfc.gcn/SWIFT#BAT_GRB_Pos_1187142-406."""
    if match := re.search(r"(?i)icecube|svom", ivorn):  # their streams have other names
        return fields.mission_named(match[0])
    stream = ivorn.partition("#")[0].rpartition("/")[2]
    return fields.mission_named(stream) or "GCN"


def _check_system(root: Element) -> None:
    """Refuses times that are not UTC, and positions that are not J2000."""
    coordinates = root.find(".//{*}ObservationLocation/{*}AstroCoords")
    system = "" if coordinates is None else coordinates.get("coord_system_id", "")
    if system and not re.fullmatch(r"(?i)UTC-(FK5|ICRS)-\w+", system):
        raise NoticeError(f"has {quoted(system)} as its coord_system_id", advice="give UTC, and FK5 or ICRS")


def _check_degrees(unit: str, field: str) -> None:
    if unit.lower() not in ("", "deg", "degree", "degrees"):
        raise NoticeError(f"has its {field} in {quoted(unit)}", advice="give it in degrees")


def _circle(root: Element, params: _Parameters) -> tuple[ErrorEllipse, list[Diagnostic]]:
    """The error circle, and the notes on how it was read."""
    position = root.find(".//{*}ObservationLocation//{*}Position2D")
    if position is None:
        raise NoticeError(
            "has no Position2D", advice="give a notice with a position and its error, or a sky map"
        )
    _check_degrees(position.get("unit", ""), "Position2D")
    first_axis = position.findtext("{*}Name1", "RA").strip()
    if first_axis.upper() != "RA":
        raise NoticeError(f"has {quoted(first_axis)} as its Name1", advice="give RA, and then Dec")
    ra = fields.number(position.findtext(".//{*}C1"), "C1", 0, 360)
    dec = fields.number(position.findtext(".//{*}C2"), "C2", -90, 90)

    stated = next((name for name in _STATED_RADII if params.text(name)), None)
    if stated:
        _check_degrees(params.text(stated, "unit"), stated)
        radius = fields.radius(params.text(stated), stated)
        containment = _STATED_RADII[stated]
    else:
        radius = fields.radius(position.findtext("{*}Error2Radius"), "Error2Radius")
        is_gbm = "#GBM" in root.get("ivorn", "").upper()
        containment = _GBM_CONTAINMENT if is_gbm else fields.USUAL_CONTAINMENT
    circle = ErrorEllipse(ra, dec, radius, radius, 0.0, containment)
    fields.check_shape(circle, stated or "Error2Radius")
    return circle, fields.notes_on(circle, stated is not None, has_systematics=False)
