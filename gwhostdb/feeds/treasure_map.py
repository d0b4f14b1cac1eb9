"""Reads other teams' pointings, and their instruments' footprints, from the Treasure Map (Wyatt et al. 2020)."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyarrow as pa

from gwhostdb.errors import InputError, ServiceError
from gwhostdb.inputs.pointings.footprints import instrument_key
from gwhostdb.inputs.pointings.read import read_pointings
from gwhostdb.inputs.pointings.schema import COMPLETED
from gwhostdb.inputs.pointings.treasure_map import footprint_of, records_of
from gwhostdb.net.client import Client
from gwhostdb.sky.footprint import Footprint
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.values import equals

URL = "https://treasuremap.space/api/v1"
TOKEN = "TREASURE_MAP_TOKEN"
SOURCE = "Treasure Map"

_REPLY = "its reply"
_NO_NAME = ("", "none", "null")
_LONGEST_NAME = 80
# Only these are read. Others, such as username, identify a person.
_FIELDS = ("position", "pos_angle", "depth", "depth_unit", "band", "time", "status")
# The ten minutes around one recorded pointing of GW190425.
_KNOWN_POINTINGS = {
    "graceid": "S190425z",
    "completed_after": "2019-04-25T09:30:00",
    "completed_before": "2019-04-25T09:40:00",
}
_ZTF = 47
_ZTF_RADIUS_DEG = (4.0, 6.5)  # from its centre to a corner is 5.2°


class Instrument(NamedTuple):
    """An instrument as the Treasure Map has it."""

    number: int
    name: str
    footprint: Footprint | None  # None if it has none that can be read


class Reported(NamedTuple):
    """All the pointings that were reported for an event."""

    rows: pa.Table  # with the schema `POINTINGS`
    instruments: dict[str, Instrument]  # by their names in `rows`
    log: ReadLog


@contextmanager
def _as_fault_of_service() -> Iterator[None]:
    """Around the reading of a reply, whose faults are not the user's."""
    try:
        yield
    except InputError as error:
        raise ServiceError(error.cause) from error


def _records(client: Client, route: str, **parameters: object) -> list[Mapping[str, Any]]:
    """Asks for a list. The present server takes a token as a header and needs none; the older wants a parameter."""
    token = os.environ.get(TOKEN, "").strip()
    credentials = {"api_token": token} if token else {}
    reply = client.json(f"{URL}/{route}", params=parameters | credentials, headers=credentials)
    if not isinstance(reply, list):
        raise ServiceError(f"its reply to /{route} is not a list")
    with _as_fault_of_service():
        return records_of(reply, _REPLY)


def _number_of(record: Mapping[str, Any], key: str) -> int | None:
    text = str(record.get(key))
    return int(text) if text.isdecimal() else None


class TreasureMap:
    """Asks the Treasure Map, and never writes to it. An instrument is asked about until it has a footprint."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._instruments: dict[int, Instrument] = {}

    def pointings(self, graceid: str) -> Reported:
        """All of an event's pointings. Its filters go by the time of exposure, so none can ask for only the news."""
        return self._read(_records(self._client, "pointings", graceid=graceid))

    def instrument(self, number: int) -> Instrument:
        known = self._instruments.get(number)
        if known is None or known.footprint is None:
            self._instruments[number] = Instrument(number, self._name(number), self._footprint(number))
        return self._instruments[number]

    def ping(self) -> None:
        """Asks a small question whose answer is known."""
        if not _records(self._client, "instruments", id=_ZTF):
            raise ServiceError(f"it has no instrument {_ZTF}, which was ZTF")

    def check(self) -> str:
        """Asks each of the three routes a question whose answer is known, and says what it found."""
        rows = self._read(_records(self._client, "pointings", **_KNOWN_POINTINGS)).rows
        if not rows.filter(equals(rows["status"], COMPLETED)).drop_null().num_rows:
            raise ServiceError("it gave no completed pointing of GW190425 with a time, a band and a depth")
        ztf = self.instrument(_ZTF)
        least, greatest = _ZTF_RADIUS_DEG
        if ztf.footprint is None or not least < ztf.footprint.radius_deg < greatest:
            raise ServiceError(f"its instrument {_ZTF} does not have the footprint of ZTF")
        return f"GW190425: pointings; {ztf.name}: footprint"

    def _read(self, records: list[Mapping[str, Any]]) -> Reported:
        """Reads a reply of /pointings. Its instruments are named as the Treasure Map's, apart from the team's own."""
        numbers = [_number_of(record, "instrumentid") for record in records]
        instruments: dict[str, Instrument] = {}
        labels = {}
        for number in sorted({number for number in numbers if number is not None}):
            instrument = self.instrument(number)
            labels[number] = _label(instrument, taken=instruments)
            instruments[labels[number]] = instrument
        cells = [
            {key: record.get(key) for key in _FIELDS} | {"instrument": labels[number]}
            for record, number in zip(records, numbers, strict=True)
            if number is not None
        ]
        if records and not cells:
            raise ServiceError("its pointings have no instrumentid")
        with _as_fault_of_service():
            rows, log = read_pointings(cells, label=SOURCE)
        log.count("with no instrument", len(records) - len(cells))
        return Reported(rows, instruments, log)

    def _name(self, number: int) -> str:
        """An instrument's nickname, or else its name, or else its number."""
        for record in _records(self._client, "instruments", id=number):
            for key in ("nickname", "instrument_name"):
                name = " ".join(str(record.get(key)).split())[:_LONGEST_NAME]
                if _number_of(record, "id") == number and name.lower() not in _NO_NAME:
                    return name
        return f"instrument {number}"

    def _footprint(self, number: int) -> Footprint | None:
        records = _records(self._client, "footprints", id=number)
        own = [record for record in records if _number_of(record, "instrumentid") == number]
        try:
            return footprint_of(own, _REPLY) if own else None
        except InputError:  # one team's mistake must not hide the others' pointings
            return None


def _label(instrument: Instrument, taken: Mapping[str, Instrument]) -> str:
    """A name that no other instrument has, in any spelling. Two teams may give different cameras one name."""
    is_taken = any(instrument_key(other.name) == instrument_key(instrument.name) for other in taken.values())
    name = f"{instrument.name} {instrument.number}" if is_taken else instrument.name
    return f"{name} ({SOURCE})"
