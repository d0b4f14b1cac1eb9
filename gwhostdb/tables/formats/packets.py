"""ZTF's and Rubin's alert packets, in Avro or JSON. As a table, each packet is its earliest positive detection.

`avro.py` reads the containers, and says why `fastavro.reader` does not.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.errors import InputError, first_line
from gwhostdb.tables import time_scales
from gwhostdb.tables.batch import Batch
from gwhostdb.tables.files import OpenFile
from gwhostdb.tables.formats import avro, memory
from gwhostdb.tables.formats.json_tables import WRAPPER_KEYS, parse_json
from gwhostdb.tables.log import ReadLog, quoted
from gwhostdb.tables.reading import Reading

Record = Mapping[str, Any]  # a packet or a part of one, whose fields are the survey's

_AVRO_START = avro.MAGIC.decode()
_BARE_MESSAGE_START = "\x00\x00\x00[\x02-\x08]"  # a zero byte, and a schema's number such as 900
# Where keys are sorted, Rubin's images come before its detection, and fill the head of the file.
_JSON_START = (
    r'[\[{][\s\S]*?("(candidate|diaSource)"\s*:\s*\{[^{}]*"(magpsf|psfFlux)"'
    r'|"cutoutDifference"\s*:\s*"[^"]{1000})'
)
START = f"{_AVRO_START}|{_BARE_MESSAGE_START}|{_JSON_START}"

ZTF_BANDS = {1: "ztf_g", 2: "ztf_r", 3: "ztf_i"}
NEGATIVE_WORDS = ("f", "0", "-1", "false", "0.0", "-1.0")  # of isdiffpos
NANOJANSKY_ZERO_POINT = 31.4
MAG_PER_FRACTION = 2.5 / np.log(10)
UNNAMED = "solar-system object with no name"


class _Detection(NamedTuple):
    """One positive detection, from either survey."""

    ra: float
    dec: float
    mjd: float  # in UTC from ZTF, and in TAI from Rubin
    mag: float
    mag_err: float | None
    band: str


class _Transient(NamedTuple):
    """What one packet gives to a list of transients."""

    name: str
    packet_number: int
    first: _Detection
    is_tai: bool
    was_seen_earlier: bool  # by over a day, in data that the packet does not carry


def may_hold_packets(file: OpenFile) -> bool:
    """Whether a file's first bytes suggest packets. Other alerts come in Avro too, so a detection must be named."""
    if file.head.startswith(avro.MAGIC):
        return bool(re.search(rb'"name"\s*:\s*"(candidate|diaSource)"', file.head))
    return bool(re.match(_JSON_START, file.leading_text))


def is_binary(file: OpenFile) -> bool:
    """Whether a file is an Avro container or a bare Rubin message."""
    return bool(re.match(f"{_AVRO_START}|{_BARE_MESSAGE_START}", file.head[:4].decode("latin-1")))


def is_packet(record: object) -> bool:
    """Whether a record holds a detection of ZTF's or of Rubin's."""
    if not isinstance(record, Mapping):
        return False
    return any(
        isinstance(record.get(part), Mapping) and field in record[part]
        for part, field in (("candidate", "magpsf"), ("diaSource", "psfFlux"))
    )


def is_ztf(packet: Record) -> bool:
    return isinstance(packet.get("candidate"), Mapping)


def name_of(packet: Record, label: str) -> str | None:
    """The name of a packet's object. None for a moving object, to which Rubin gives no id, or an id of 0."""
    if is_ztf(packet):
        name = packet.get("objectId")
        if not isinstance(name, str) or not name:
            raise InputError(f"{label} has a packet with no objectId", advice="give whole packets")
        return name
    for part in (packet.get("diaObject"), packet["diaSource"]):
        if not isinstance(part, Mapping):
            continue
        object_id = part.get("diaObjectId")
        if object_id in (None, 0, "0"):
            continue
        if isinstance(object_id, float):
            raise rounded_id(label, object_id)
        return str(object_id)
    return None


def rounded_id(label: str, value: object) -> InputError:
    """The error for an id that was saved as a floating-point number."""
    return InputError(
        f"{label} has an id that has lost digits ({quoted(value)})", advice="save ids as integers or text"
    )


def rows_of(packet: Record, part: str, label: str) -> list[Record]:
    """The records in one of a packet's lists, which may be absent."""
    rows = packet.get(part) or []
    if not isinstance(rows, list) or not all(isinstance(row, Mapping) for row in rows):
        raise InputError(
            f"{label} has a packet whose {part} is no list of records", advice="give whole packets"
        )
    return rows


def history_of(packet: Record, label: str) -> list[Record]:
    """The newest detection and the earlier ones. ZTF's limits are among them."""
    if is_ztf(packet):
        return [packet["candidate"], *rows_of(packet, "prv_candidates", label)]
    return [packet["diaSource"], *rows_of(packet, "prvDiaSources", label)]


def read_json_value(file: OpenFile, encoding: str | None) -> Any:
    """Parse a file from its start, as one JSON value or a list of those that stand on a line each."""
    file.stream.seek(0)
    return parse_json(file.text(encoding), file.label, split_lines=lambda text: text.split("\n"))


def records_in(reply: object) -> list[Record] | None:
    """The record or records of a reply, from inside any wrappers. None if it is something else."""
    if isinstance(reply, list | tuple):
        return list(reply) if all(isinstance(item, Mapping) for item in reply) else None
    if not isinstance(reply, Mapping):
        return None
    for key in WRAPPER_KEYS:
        records = records_in(reply.get(key))
        if records is not None:
            return records
    return [reply]


def checked(records: Iterator[Any], label: str) -> Iterator[Record]:
    """Pass records on, and raise at the first that is not a packet."""
    for number, record in enumerate(records, start=1):
        if not is_packet(record):
            raise InputError(
                f"record {number} of {label} is not an alert packet of ZTF or Rubin",
                advice="give those, or a table",
            )
        yield record


def packets_in(file: OpenFile, encoding: str | None = None) -> Iterator[Record]:
    """The packets of an Avro container or a JSON file. Anything else in it is refused."""
    if file.head.startswith(avro.MAGIC):
        return checked(avro.read_records(file), file.label)
    if is_binary(file):
        schema_number = int.from_bytes(file.head[1:5])
        raise InputError(
            f"{file.label} looks like a bare Rubin message, which cannot be read without its schema "
            f"({schema_number})",
            advice="decode it, and save it as an Avro container or as JSON",
        )
    # A file with no records is refused as one whose first record is not a packet.
    records = records_in(read_json_value(file, encoding)) or [{}]
    return checked(iter(records), file.label)


def read_packets(file: OpenFile, reading: Reading) -> Iterator[Batch]:
    """Read packets as a list of transients, with a row for each packet that has a positive detection."""
    reading.log.place = "packet"
    transients = []
    for number, packet in enumerate(packets_in(file, reading.options.encoding), start=1):
        transient = _transient_in(packet, number, file.label, reading.log)
        if transient is not None:
            transients.append(transient)

    table = _as_table(transients)
    numbers = np.array([transient.packet_number for transient in transients], np.int64)
    reading.log.remark_where(
        np.array([transient.was_seen_earlier for transient in transients], bool),
        numbers,
        "the survey saw something over a day before the packet's earliest positive detection",
        lambda row: transients[row].name,
    )
    return memory.in_batches(Batch(table, numbers), reading)


def _transient_in(packet: Record, number: int, label: str, log: ReadLog) -> _Transient | None:
    """Reduce a packet to its earliest positive detection. If it gives none, count it in `log` and return None."""
    name = name_of(packet, label)
    if name is None:
        log.count(UNNAMED, 1)
        return None
    history = history_of(packet, label)
    as_detection = _ztf_detection if is_ztf(packet) else _rubin_detection
    try:
        detections = [detection for detection in map(as_detection, history) if detection is not None]
        first_seen_mjd = _first_seen_mjd(packet)
    except (KeyError, TypeError, ValueError) as error:
        log.reject(number, "bad packet", first_line(error))
        return None
    if not detections:
        log.count("no positive detection", 1)
        return None
    first = min(detections, key=lambda detection: detection.mjd)
    return _Transient(
        name, number, first, is_tai=not is_ztf(packet), was_seen_earlier=first_seen_mjd < first.mjd - 1
    )


def _as_table(transients: list[_Transient]) -> pa.Table:
    """Make the columns of a list of transients, with every time in UTC."""
    detections = [transient.first for transient in transients]
    times = time_scales.from_mjd(np.array([detection.mjd for detection in detections], float))
    is_tai = np.array([transient.is_tai for transient in transients], bool)
    times[is_tai] = time_scales.to_utc(times[is_tai], "tai")
    return pa.table(
        {
            "name": pa.array([transient.name for transient in transients], pa.string()),
            "ra": pa.array([detection.ra for detection in detections], pa.float64()),
            "dec": pa.array([detection.dec for detection in detections], pa.float64()),
            "discovered": pa.array(times, pa.timestamp("ms", "UTC"), from_pandas=True),
            "mag": pa.array([detection.mag for detection in detections], pa.float64()),
            "mag_err": pa.array([detection.mag_err for detection in detections], pa.float64()),
            "band": pa.array([detection.band for detection in detections], pa.string()),
        }
    )


def _first_seen_mjd(packet: Record) -> float:
    """When the survey first saw the object, or infinity. It may be long before the history that the packet carries."""
    if is_ztf(packet):
        mjd = float(packet["candidate"].get("jdstarthist") or 0) - time_scales.JD_OF_MJD_ZERO
    else:
        mjd = float(dict(packet.get("diaObject") or {}).get("firstDiaSourceMjdTai") or 0)
    return mjd if mjd > 0 else np.inf


def _ztf_detection(row: Record) -> _Detection | None:
    """Read one of ZTF's candidates. None for a limit or a negative difference."""
    mag = float(row.get("magpsf") or 0)
    if not mag > 0 or str(row.get("isdiffpos")).lower() in NEGATIVE_WORDS:
        return None
    mag_err = float(row.get("sigmapsf") or 0)
    return _Detection(
        ra=float(row["ra"]),
        dec=float(row["dec"]),
        mjd=float(row["jd"]) - time_scales.JD_OF_MJD_ZERO,
        mag=mag,
        mag_err=mag_err if mag_err > 0 else None,
        band=ZTF_BANDS[int(row["fid"])],
    )


def _rubin_detection(row: Record) -> _Detection | None:
    """Read one of Rubin's sources. None if it is negative, flagged or withdrawn."""
    flux = float(row.get("psfFlux") or 0)
    flux_err = float(row.get("psfFluxErr") or 0)
    is_withdrawn = float(row.get("timeWithdrawnMjdTai") or 0) > 0
    if not flux > 0 or row.get("isNegative") or row.get("psfFlux_flag") or is_withdrawn:
        return None
    return _Detection(
        ra=float(row["ra"]),
        dec=float(row["dec"]),
        mjd=float(row["midpointMjdTai"]),
        mag=NANOJANSKY_ZERO_POINT - 2.5 * np.log10(flux),
        mag_err=MAG_PER_FRACTION * flux_err / flux if flux_err > 0 else None,
        band=f"lsst_{row['band']}",
    )
