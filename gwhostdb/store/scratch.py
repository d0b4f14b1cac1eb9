"""Folders inside the store for work that is not yet committed."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from gwhostdb.store import layout
from gwhostdb.store.writer import write_errors


@contextmanager
def scratch_folder(store: Path) -> Iterator[Path]:
    """A folder that is deleted on leaving, or by the next ingest if this process is killed.

    If nothing was committed to a new store, no trace of that is left either.
    """
    staging = store / layout.STAGING
    made = [folder for folder in (staging, store, *store.parents) if not folder.exists()]
    folder = staging / f"scratch-{secrets.token_hex(6)}"
    try:
        with write_errors(store):
            staging.mkdir(parents=True, exist_ok=True)
            _clear_abandoned(staging)
            with filelock.FileLock(folder.with_suffix(".lock")):
                folder.mkdir()
                yield folder
    finally:
        _delete(folder)
        if not (store / layout.MANIFEST).exists():
            for empty in made:
                with suppress(OSError):
                    empty.rmdir()


def _delete(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        folder.with_suffix(".lock").unlink()


def _clear_abandoned(staging: Path) -> None:
    """A scratch folder whose lock can be taken has no living owner."""
    for folder in staging.glob("scratch-" + "[0-9a-f]" * 12):
        with suppress(filelock.Timeout), filelock.FileLock(folder.with_suffix(".lock"), timeout=0):
            _delete(folder)
