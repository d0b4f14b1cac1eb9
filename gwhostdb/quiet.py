"""Silences other libraries' warnings in one thread, and leaves those of every other thread as they are.

`warnings.catch_warnings` cannot do that. It replaces the filters of the whole process, and when two threads
use it at once, the last to finish may put back the other's filters for good.
"""

import re
import threading
import warnings
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from typing import TypeVar

Item = TypeVar("Item")

_NOTHING = re.compile("(?!)")


class _PatternInOneThread(threading.local):
    """Takes the place of a filter's pattern. It matches nothing, except in a thread that has set its own `match`.

    `match` must be a compiled pattern's. A Python function would let another thread change the list of filters
    while it is being searched.
    """

    match = _NOTHING.match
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


def quietly(items: Generator[Item, None, None]) -> Iterator[Item]:
    """Yield a generator's items, ignoring its warnings but not those of the code that uses the items."""
    with closing(items):
        while True:
            try:
                with ignoring_warnings():
                    item = next(items)
            except StopIteration:
                return
            yield item


def _filters() -> list[object]:
    """The list of filters that is now in force."""
    return warnings.filters  # type: ignore[return-value]
