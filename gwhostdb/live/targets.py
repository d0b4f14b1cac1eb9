"""The galaxies to point at, worked out beside the ranking so that it does not wait for them."""

import threading
from collections.abc import Hashable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from gwhostdb.errors import GwhostdbError, first_line
from gwhostdb.live.sightings import Record
from gwhostdb.lookups.targets import likeliest_galaxies
from gwhostdb.results.writers import records
from gwhostdb.scoring.scene import Context

_KEPT = 100


class Pointings(NamedTuple):
    rows: list[Record]
    p_missing: float = 0.0
    fault: str = ""


class Targets:
    def __init__(self) -> None:
        self._pool, self._lock = ThreadPoolExecutor(1), threading.Lock()
        self._asked: dict[str, Hashable] = {}
        self._found: dict[str, tuple[str, Pointings]] = {}

    def of(self, context: Context) -> Pointings | None:
        """None until they are known for this map. After a commit, the last are given until there are new ones."""
        event = context.event
        assert event is not None
        with self._lock:
            if self._asked.get(event.name) != (
                key := (event.skymap.checksum, context.snapshot.manifest.generation)
            ):
                self._asked[event.name] = key
                self._pool.submit(self._find, context, key)
            checksum, found = self._found.get(event.name, ("", None))
            return found if checksum == event.skymap.checksum else None

    def _find(self, context: Context, key: Hashable) -> None:
        if (event := context.event) and self._asked[event.name] == key:
            try:
                result = likeliest_galaxies(context.snapshot, event, "arcavi", context.settings)
                found = Pointings(records(result.to_arrow().slice(0, _KEPT)), result.meta["p_missing"])
            except Exception as error:  # the page must say so, and not wait for ever
                cause = error.cause if isinstance(error, GwhostdbError) else first_line(error)
                found = Pointings([], fault=cause)
            self._found[event.name] = event.skymap.checksum, found

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
