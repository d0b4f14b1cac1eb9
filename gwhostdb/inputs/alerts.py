"""Alerts: IGWN's in JSON or Avro, VOEvents, and GraceDB's record of a superevent."""

import base64
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

import numpy as np

from gwhostdb.diagnostics import Diagnostic
from gwhostdb.errors import InputError, first_line
from gwhostdb.inputs.map_meaning import is_mock
from gwhostdb.sky.error_ellipse import ErrorEllipse
from gwhostdb.sky.gw_event import Assessment
from gwhostdb.tables.dates import parse_time
from gwhostdb.tables.files import OpenFile, cut_off, too_large
from gwhostdb.tables.log import quoted

MAX_ALERT_BYTES = 100_000_000

_SECONDS_IN_YEAR = 31_557_600
_SOLAR_PAIR_CHIRP_MASS = 0.871  # of two bodies of one solar mass each
_LONGEST_BURST_NAME = 60
_TRUE = ("true", "1")


@dataclass(frozen=True)
class Alert:
    """What one alert says of an event. Its map is inside it, or behind a link, or (in a record of GraceDB) neither."""

    event: str
    time: np.datetime64 | None = None
    skymap: bytes | None = None
    url: str | None = None
    retracted: bool = False
    mock: bool = False
    is_record: bool = False
    issued: str = ""  # as ISO text, which sorts by time
    joint: bytes | str | None = None  # the map of the merger and a burst together, or a link to it
    burst: str = ""  # who saw that burst
    assessment: Assessment = field(default_factory=Assessment)
    notes: tuple[Diagnostic, ...] = ()  # how the map was chosen
    significant: bool | None = None
    # These are for a notice of another kind of trigger.
    mission: str = ""  # that sent it
    ellipses: tuple[ErrorEllipse, ...] = ()  # in place of a map


def read_alert(file: OpenFile) -> Alert | None:
    """The alert in a file, or None if the file is in none of the formats that alerts come in."""
    message = parse_message(file)
    return None if message is None else from_message(message, file.label)


def parse_message(file: OpenFile) -> Any:
    """A file's JSON or Avro record, or the root of its VOEvent. None if it is in none of those formats."""
    text = file.leading_text
    parse: Callable[[bytes], Any]
    if file.head.startswith(b"Obj\x01"):
        parse = _avro_record
    elif text.startswith("{"):
        parse = json.loads
    elif text.startswith("<") and "VOEvent" in text:
        parse = ElementTree.fromstring
    else:
        return None
    content = file.stream.read(MAX_ALERT_BYTES + 1)
    if len(content) > MAX_ALERT_BYTES:
        raise too_large(file.label, MAX_ALERT_BYTES)
    try:
        return parse(content)
    except Exception as error:  # each parser raises several kinds
        raise cut_off(file.label, first_line(error)) from error


def from_message(message: Any, label: str) -> Alert:
    """The merger's alert in what `parse_message` gave."""
    try:
        return _from_voevent(message) if isinstance(message, ElementTree.Element) else from_record(message)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = first_line(error)
        if isinstance(error, KeyError):
            cause = f"it has no {error}"
        elif isinstance(error, InputError):
            cause = error.cause
        raise InputError(
            f"{label} is not a gravitational-wave alert ({cause})", advice="give an alert or a sky map"
        ) from error


def _avro_record(content: bytes) -> Any:
    """The first record of an Avro container."""
    import io

    import fastavro

    reader = fastavro.reader(io.BytesIO(content))
    if reader.codec != "null":  # its unpacked size cannot be known beforehand, and IGWN's alerts have none
        raise ValueError(f"its Avro blocks are compressed with {reader.codec}")
    return next(reader)


def from_record(record: Any) -> Alert:
    """An alert from IGWN's JSON or Avro record, or from GraceDB's record of a superevent."""
    name = record["superevent_id"]
    if not isinstance(name, str):
        raise TypeError(f"its superevent_id is {quoted(name)}")
    if "alert_type" not in record:
        is_real = record.get("category", "Production") == "Production"
        return Alert(
            name, retracted="ADVNO" in record["labels"], mock=is_mock(name) or not is_real, is_record=True
        )
    event = record.get("event") or {}
    external = record.get("external_coinc") or {}
    numbers = {
        "HasSSM": _chance_of_subsolar_chirp_mass(event.get("mchirp_source")),  # unless the properties have it
        **(event.get("properties") or {}),
        **(event.get("classification") or {}),
        "FAR": event.get("far"),
        "Search": event.get("search"),
    }
    significant = event.get("significant")
    return Alert(
        name,
        parse_time(event["time"]) if event.get("time") else None,
        _decoded(event.get("skymap")),
        retracted=record["alert_type"].upper() == "RETRACTION",
        mock=is_mock(name) or event.get("search") == "MDC",
        issued=str(parse_time(record["time_created"])) if record.get("time_created") else "",
        assessment=_assessment(numbers),
        significant=significant if isinstance(significant, bool) else None,
        joint=_decoded(external.get("combined_skymap")),
        burst=_burst_name(external.get("observatory"), external.get("search")) if external else "",
    )


def _chance_of_subsolar_chirp_mass(histogram: Any) -> float | None:
    """The chance of a chirp mass so low that a body must be below a solar mass. None if it is 0, or not given."""
    with suppress(KeyError, TypeError, ValueError):
        bins = zip(histogram["bin_edges"][1:], histogram["probabilities"], strict=True)
        chance = sum(probability for top, probability in bins if top <= _SOLAR_PAIR_CHIRP_MASS)
        if chance > 0:
            return min(chance, 1.0)
    return None


def _burst_name(observatory: str | None, search: str | None) -> str:
    """What to call a coincident burst, such as "Fermi GRB"."""
    return f"{observatory or 'external'} {search or 'burst'}"[:_LONGEST_BURST_NAME]


def _assessment(given: Mapping[str, Any]) -> Assessment:
    """From the alert's own names. A burst's alert has no probabilities, and the false-alarm rate comes in Hz."""

    def number(name: str, scale: float = 1) -> float | None:
        with suppress(KeyError, TypeError, ValueError):
            value = float(given[name])
            if 0 <= value <= 1:
                return value * scale
        return None

    return Assessment(
        has_ns=number("HasNS"),
        has_remnant=number("HasRemnant"),
        terrestrial=number("Terrestrial"),
        far_per_year=number("FAR", _SECONDS_IN_YEAR),
        has_ssm=number("HasSSM"),
        from_subsolar_search=given.get("Search") == "SSM",
    )


def _decoded(skymap: Any) -> bytes | None:
    """A map's bytes, which JSON holds in base 64."""
    return skymap if skymap is None or isinstance(skymap, bytes) else base64.b64decode(skymap)


def _from_voevent(root: ElementTree.Element) -> Alert:
    """An alert from a VOEvent, which has links to its maps."""
    params = {param.get("name"): param.get("value", "") for param in root.iterfind(".//{*}Param")}
    name = params["GraceID"]
    time = root.findtext(".//{*}ISOTime")
    # The gravitational-wave map comes first; a second is its combination with a gamma-ray burst's.
    links = [param.get("value") for param in root.iterfind(".//{*}Param[@name='skymap_fits']")]
    if not links:
        # Notices of the second run have one link for each way of logging in.
        keys = [f"skymap_fits_{login}" for login in ("x509", "basic", "shib")]
        links = [params[key] for key in keys if key in params]
    joint = params.get("joint_skymap_fits") or (links[1] if len(links) > 1 else None)

    def is_set(key: str) -> bool:
        return params.get(key, "").lower() in _TRUE

    return Alert(
        name,
        parse_time(time) if time else None,
        url=links[0] if links else None,
        assessment=_assessment({str(key).removeprefix("Prob"): value for key, value in params.items()}),
        retracted=params.get("AlertType", "").lower() == "retraction" or is_set("Retraction"),
        mock=root.get("role") == "test" or is_mock(name) or is_set("HardwareInj"),
        joint=joint,
        burst=_burst_name(params.get("External_Observatory"), params.get("External_Search")) if joint else "",
    )
