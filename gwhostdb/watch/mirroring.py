"""Mirrors what an event lacks, in a process of its own, so that no ranking waits. Each commit rescores the event."""

import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from gwhostdb.live.event import Event
from gwhostdb.results.writers import records
from gwhostdb.watch.context import WatchContext

NAME = "Mirroring"  # its name on the page, and its part of the ledger

# The options of `gwhostdb ingest` that say where to mirror. They are also in the ledger's keys.
_IN_REGION = "--skymap"
_AROUND_TRANSIENTS = "--around"
_POLL_S = 0.2


class _Outcome(NamedTuple):
    """How a run of `gwhostdb ingest` ended."""

    has_failed: bool
    cause: str  # the last line that it wrote to stderr


class Mirroring:
    """Runs `gwhostdb ingest` for each followed event, and each catalog that [mirror] names."""

    def __init__(self, context: WatchContext, store: Path) -> None:
        self._context = context
        self._store = store
        self._tried_at: dict[tuple[str, str], float] = {}  # by the event's name and the ledger's key
        context.status.expect(NAME)

    def work(self) -> None:
        """Mirrors the region of each new map, and the sky around an event's transients as they grow in number."""
        wanted = self._context.config.mirror
        for event in self._context.followed():
            for catalog in wanted.region:
                self._mirror(event, catalog, _IN_REGION, version=event.state.map_sha256)
            n_rows = len(event.view().ranking) if wanted.around else 0
            if n_rows:
                for catalog in wanted.around:
                    self._mirror(event, catalog, _AROUND_TRANSIENTS, version=[event.state.map_sha256, n_rows])

    def _mirror(self, event: Event, catalog: str, option: str, version: object) -> None:
        """Mirrors one catalog for one event, unless the ledger has it as done for this `version` of the event.

        After a failure, or any run around the transients, the next run waits for `every_minutes`.
        """
        context = self._context
        name = event.state.name
        key = f"{catalog} {option}"
        next_try = self._tried_at.get((name, key), -math.inf) + 60 * context.config.feeds.every_minutes
        is_too_soon = time.monotonic() < next_try
        is_done = context.ledger.read(name, NAME).get(key) == version
        if is_done or is_too_soon or context.stop.is_set():
            return

        with tempfile.TemporaryDirectory() as folder:
            file = self._write_input(event, option, Path(folder))
            outcome = self._run_ingest(event, catalog, option, file)
        if outcome is None:
            return
        if outcome.has_failed or option == _AROUND_TRANSIENTS:
            self._tried_at[name, key] = time.monotonic()
        if outcome.has_failed:
            context.status.failed(NAME, f"{catalog} for {name}: {outcome.cause}")
            return
        context.ledger.write(name, NAME, {key: version})
        context.status.heard(NAME)
        context.status.remark(NAME, f"{catalog} is mirrored for {name}.", is_trouble=False)

    def _write_input(self, event: Event, option: str, folder: Path) -> Path:
        """Writes the file that the option takes: the event's map, or the positions of its transients."""
        if option == _IN_REGION:
            file = folder / "map"
            file.write_bytes(self._context.events.journal.upload(event.state.name))
        else:
            positions = records(event.view().ranking.to_arrow().select(["name", "ra", "dec"]))
            file = folder / "transients.json"
            file.write_text(json.dumps(positions))
        return file

    def _run_ingest(self, event: Event, catalog: str, option: str, file: Path) -> _Outcome | None:
        """Runs the command to its end. If `watch` stops or the event is retracted, kills it and returns None."""
        context = self._context
        command = [sys.executable, "-m", "gwhostdb", "ingest", catalog, option, str(file)]
        command += ["--level", str(context.settings.level), "--store", str(self._store)]
        with tempfile.TemporaryFile("w+") as stderr:
            with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=stderr) as process:
                while process.poll() is None:
                    if context.stop.wait(_POLL_S) or event.state.retracted:
                        process.kill()  # the store is then as it was
                        return None
            stderr.seek(0)
            lines = stderr.read().splitlines()
        cause = lines[-1] if lines else "it was stopped"
        return _Outcome(has_failed=process.returncode != 0, cause=cause)
