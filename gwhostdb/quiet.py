"""Silences other libraries' warnings in one thread, and leaves those of every other thread as they are.

`warnings.catch_warnings` cannot do that. It replaces the filters of the whole process, and when two threads
use it at once, the last to finish may put back the other's filters for good. Astropy and Matplotlib use it
themselves, so the calls in which they do are made one at a time.
"""

import os
import re
import threading
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from typing import TypeVar

Item = TypeVar("Item")

_NOTHING = re.compile("(?!)")
_turn = threading.RLock()


class _PatternInOneThread(threading.local):
    """Takes the place of a filter's pattern. It matches nothing, except in a thread that has set its own `match`.

    `match` must be a compiled pattern's. A Python function would let another thread change the list of filters
    while it is being searched.
    """

    match: Callable[[str], object] = _NOTHING.match
    pattern = _NOTHING.pattern  # for libraries that copy the filters to their workers


@contextmanager
def ignoring_warnings(message: str = "") -> Iterator[None]:
    """Ignore the warnings that this thread gives: all, or those that start with the pattern `message`."""
    pattern = _PatternInOneThread()
    pattern.match = re.compile(message).match
    entry = ("ignore", pattern, Warning, None, 0)
    filters_at_start = _filters()
    filters_at_start.insert(0, entry)
    try:
        yield
    finally:
        pattern.match = _NOTHING.match
        # Meanwhile, `catch_warnings` in another thread may have put a copy in the list's place.
        for filters in (filters_at_start, _filters()):
            with suppress(ValueError):
                filters.remove(entry)


@contextmanager
def quiet_and_alone() -> Iterator[None]:
    """Around a call in which a library uses `catch_warnings`: ignore its warnings, and let no other such call run."""
    with _turn, ignoring_warnings():
        yield


def quietly(items: Generator[Item, None, None]) -> Iterator[Item]:
    """Yield a generator's items. Each is made under `quiet_and_alone`, but the code that uses it is not."""
    with closing(items):
        while True:
            try:
                with quiet_and_alone():
                    item = next(items)
            except StopIteration:
                return
            yield item


def _filters() -> list[object]:
    """The list of filters that is now in force."""
    return warnings.filters  # type: ignore[return-value]


def _renew_lock() -> None:
    """Give a forked child its own lock, since the thread that held its parent's is gone."""
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)
