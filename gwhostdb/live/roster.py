"""An event's transients, found by any of their names or by their places, with the observers' notes on them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from gwhostdb.feeds.records import is_elsewhere
from gwhostdb.live.sightings import Record, merge_report, names_of, split_report, with_notes
from gwhostdb.sky.sphere import ARCSEC
from gwhostdb.transients.lists import iau_designation, identity_of

SAME_PLACE_ARCSEC = 2.0

_REACH = SAME_PLACE_ARCSEC * ARCSEC
_CELL = 50 * _REACH


def _vector(record: Record) -> tuple[float, float, float]:
    ra, dec = math.radians(record["ra"]), math.radians(record["dec"])
    return math.cos(dec) * math.cos(ra), math.cos(dec) * math.sin(ra), math.sin(dec)


def _cells(record: Record, reach: float = 0) -> Iterator[tuple[float, ...]]:
    return itertools.product(
        *({(axis - reach) // _CELL, (axis + reach) // _CELL} for axis in _vector(record))
    )


def _is_sharp(record: Record) -> bool:
    return (record.get("pos_err_arcsec") or 0) <= SAME_PLACE_ARCSEC


def _has_left(old: Record, new: Record) -> bool:
    """Whether it is now far from all that it was merged with."""
    others = [each for key, each in old.get("sightings", {}).items() if key != identity_of(new["name"])]
    return bool(others) and all(is_elsewhere(each, new) for each in others)


class Roster:
    """Not safe to share between threads. Records are keyed by the identity of their leading name, and never altered."""

    def __init__(self, posted: Mapping[str, Record], notes: list[Record]) -> None:
        self.posted: dict[str, Record] = {}
        self.scored: dict[str, Record] = {}  # with the notes applied, and without those that are ruled out
        self.notes = notes
        self._keys: dict[str, str] = {}
        self._places: defaultdict[tuple[float, ...], list[str]] = defaultdict(list)
        for key, record in posted.items():
            self.put(key, record)

    def key_of(self, name: str) -> str | None:
        return self._keys.get(identity_of(name))

    def corrected(self, record: Record) -> Record | None:
        names = {identity_of(name) for name in names_of(record)} if self.notes else set()
        return with_notes(record, (note for note in self.notes if identity_of(note["name"]) in names))

    def put(self, key: str, record: Record) -> None:
        corrected = self.corrected(record)
        self.remove(key)
        self.posted[key] = record
        if corrected:
            self.scored[key] = corrected
        self._keys |= dict.fromkeys(record.get("sightings") or [key], key)
        self._places[next(_cells(record))].append(key)

    def remove(self, key: str) -> None:
        if record := self.posted.pop(key, None):
            self.scored.pop(key, None)
            self._places[next(_cells(record))].remove(key)
            for identity in record.get("sightings") or [key]:
                del self._keys[identity]

    def _at_place_of(self, new: Record) -> str | None:
        """Two IAU names are two objects, even at one place."""
        here, is_named = _vector(new), iau_designation(new["name"])
        near = [
            (math.dist(here, _vector(old)), key)
            for cell in _cells(new, _REACH)
            for key in self._places.get(cell, ())
            if _is_sharp(old := self.posted[key]) and not (is_named and iau_designation(old["name"]))
        ]
        return min(near)[1] if near and min(near)[0] <= _REACH and _is_sharp(new) else None

    def merge(self, sightings: Iterable[Record]) -> set[str]:
        """Take what a feed says. Gives the keys whose records were changed, made or removed."""
        changed = set()
        for new in sightings:
            if (key := self.key_of(new["name"])) and _has_left(self.posted[key], new):
                rest = split_report(self.posted[key], new)
                self.remove(key)
                self.put(leading := identity_of(rest["name"]), rest)
                changed |= {key, leading}
            key = self.key_of(new["name"]) or self._at_place_of(new)
            if (record := merge_report(old := self.posted[key] if key else {}, new)) != old:
                self.remove(key or "")
                self.put(leading := identity_of(record["name"]), record)
                changed |= {leading, key or leading}
        return changed
