"""A cache with a limit on its size, for the life of the process."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Generic, NamedTuple, TypeVar

from gwhostdb.store import forks

Value = TypeVar("Value")


class Turn(IntEnum):
    """The state of a key. Of several keys, it is best to ask for the lowest first."""

    HELD = 0  # use it before it is pushed out
    ABSENT = 1
    BEING_MADE = 2  # by another thread, which may have finished by then


class _Entry(NamedTuple, Generic[Value]):
    """A value in the cache, and its size."""

    value: Value
    bytes: int


class _Queue:
    """The threads that want one key's value. They take the lock in turn."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.n_threads = 0


class LruCache(Generic[Value]):
    """Keeps the values that were used last, up to a total size. `size` gives a value's size in bytes.

    Threads may share it. Each value is made once, and making one holds up no other.
    """

    def __init__(self, max_bytes: float, size: Callable[[Value], int]) -> None:
        self.bytes = 0
        self._max_bytes = max_bytes
        self._size = size
        self._entries: OrderedDict[Hashable, _Entry[Value]] = OrderedDict()  # the latest used is last
        self.reset_after_fork()
        forks.renew_in_children(self)

    def reset_after_fork(self) -> None:
        """Take new locks. The values stay."""
        self._lock = threading.Lock()
        self._making: dict[Hashable, _Queue] = {}

    def turn(self, key: Hashable) -> Turn:
        """Say how soon to ask for this key, among several that are needed."""
        with self._lock:
            if key in self._entries:
                return Turn.HELD
            if key in self._making:
                return Turn.BEING_MADE
            return Turn.ABSENT

    def held(self, key: Hashable) -> Value | None:
        """Give the value if it is in the cache, which counts as using it, or else None."""
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key].value

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Give the value, making it if need be. The value just made stays, even if it alone is over the limit."""
        with self._alone_with(key):
            value = self.held(key)
            if value is None:
                value = make()
                self._add(key, value)
            return value

    @contextmanager
    def _alone_with(self, key: Hashable) -> Iterator[None]:
        """Wait until no other thread is making this key's value. The last thread to leave forgets the key."""
        with self._lock:
            queue = self._making.setdefault(key, _Queue())
            queue.n_threads += 1
        try:
            with queue.lock:
                yield
        finally:
            with self._lock:
                queue.n_threads -= 1
                if not queue.n_threads:
                    self._making.pop(key, None)

    def limit_to(self, max_bytes: float) -> None:
        """Change the limit, and drop what no longer fits."""
        with self._lock:
            self._max_bytes = max_bytes
            self._make_room(keep_at_least=0)

    def _add(self, key: Hashable, value: Value) -> None:
        with self._lock:
            replaced = self._entries.pop(key, None)
            if replaced is not None:
                self.bytes -= replaced.bytes
            entry = _Entry(value, self._size(value))
            self._entries[key] = entry
            self.bytes += entry.bytes
            self._make_room(keep_at_least=1)

    def _make_room(self, keep_at_least: int) -> None:
        """Drop the values that have been unused longest, until the rest fit. The caller holds the lock."""
        while self.bytes > self._max_bytes and len(self._entries) > keep_at_least:
            _, entry = self._entries.popitem(last=False)
            self.bytes -= entry.bytes
