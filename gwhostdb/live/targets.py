"""The galaxies to point at, worked out beside the ranking so that it does not wait for them."""

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from gwhostdb.errors import GwhostdbError, first_line
from gwhostdb.lookups.targets import likeliest_galaxies
from gwhostdb.results.writers import records
from gwhostdb.scoring.scene import Context

_MOST_GALAXIES = 100


class TargetGalaxies(NamedTuple):
    """An event's likeliest galaxies, as `gwhostdb galaxies` gives them, or why they cannot be found."""

    rows: list[dict[str, Any]]
    p_missing: float = 0.0  # the chance that the host is in no catalog
    fault: str = ""


class _Version(NamedTuple):
    """What an event's galaxies depend on."""

    map_checksum: str
    generation: int


class Targets:
    """Finds each event's galaxies in a thread of its own, and keeps the latest."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(1)
        self._lock = threading.Lock()
        self._asked: dict[str, _Version] = {}  # by event
        self._found: dict[str, tuple[_Version, TargetGalaxies]] = {}

    def of(self, context: Context) -> TargetGalaxies | None:
        """Returns an event's galaxies, or None until they are known for this map.

        After a commit, the last are given until there are new ones.
        """
        event = context.event
        assert event is not None
        wanted = _Version(event.skymap.checksum, context.snapshot.manifest.generation)
        with self._lock:
            if self._asked.get(event.name) != wanted:
                self._asked[event.name] = wanted
                self._pool.submit(self._find, context, wanted)
            if event.name not in self._found:
                return None
            version, galaxies = self._found[event.name]
            return galaxies if version.map_checksum == wanted.map_checksum else None

    def _find(self, context: Context, version: _Version) -> None:
        """Finds the galaxies, unless a later version has been asked for meanwhile."""
        event = context.event
        assert event is not None
        if self._asked[event.name] != version:
            return
        try:
            result = likeliest_galaxies(context.snapshot, event, "arcavi", context.settings)
            rows = records(result.to_arrow().slice(0, _MOST_GALAXIES))
            galaxies = TargetGalaxies(rows, result.meta["p_missing"])
        except Exception as error:  # the page must say so, and not wait for ever
            cause = error.cause if isinstance(error, GwhostdbError) else first_line(error)
            galaxies = TargetGalaxies([], fault=cause)
        self._found[event.name] = (version, galaxies)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
