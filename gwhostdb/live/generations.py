"""Keeps the newest generation of the store open."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from gwhostdb.api import Store
from gwhostdb.errors import GwhostdbError, StoreError
from gwhostdb.store import layout

T = TypeVar("T")


class Generations:
    """Hands out the store at its newest generation.

    A request keeps the generation that it began with. One that nobody uses any more is freed.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._opening = threading.Lock()
        self._stamp = self._current_stamp()
        self._store = self._open()
        self._store._snapshot.warm()

    def _current_stamp(self) -> tuple[int, int] | None:
        """Something that changes with every commit, and is far quicker to read than the manifest."""
        try:
            status = (self._path / layout.MANIFEST).stat()
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns

    def _open(self) -> Store:
        store = Store(self._path)
        store._snapshot.stored_table("giants")  # which also fails if there is no store
        return store

    def newest(self, *, wait: bool = False) -> Store:
        """Returns the newest store. While one request opens it, the others go on with the last unless they `wait`."""
        if self._current_stamp() != self._stamp and self._opening.acquire(blocking=wait):
            try:
                stamp = self._current_stamp()
                if stamp != self._stamp:
                    self._store = self._open()
                    self._stamp = stamp
            except GwhostdbError as error:
                raise StoreError(str(error)) from error  # not the client's fault, whatever it is
            finally:
                self._opening.release()
        return self._store

    def use(self, work: Callable[[Store], T]) -> T:
        """Does some work on the newest store, and again if a clean-up deletes that generation's files meanwhile."""
        store = self.newest()
        try:
            return work(store)
        except StoreError:
            newer = self.newest(wait=True)
            if newer is store:
                raise
            return work(newer)
