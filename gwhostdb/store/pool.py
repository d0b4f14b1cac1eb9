"""In-memory databases that are used again, since starting one takes as long as a small job does."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import duckdb

from gwhostdb.store import forks

_MAX_IDLE = 4


class DatabasePool:
    """Lends databases, each to one borrower at a time. `start` opens a new one when none is idle.

    Threads may share it. A forked child starts its own databases.
    """

    def __init__(self, start: Callable[[], duckdb.DuckDBPyConnection]) -> None:
        self._start = start
        self.reset_after_fork()
        forks.renew_in_children(self)

    def reset_after_fork(self) -> None:
        """Start with no databases and a new lock."""
        self._lock = threading.Lock()
        self._idle: list[duckdb.DuckDBPyConnection] = []

    @contextmanager
    def borrowed(self) -> Iterator[duckdb.DuckDBPyConnection]:
        """Lend a new connection to a database. The borrower must commit nothing to it, and detach what it attaches.

        Registered tables, variables and an open transaction end with the connection. After an error the database
        is closed, with whatever was left in it.
        """
        database = self._take()
        try:
            with forks.kept_from_children(database.cursor()) as connection:
                connection.execute("SET enable_progress_bar = false")
                yield connection
        except BaseException:
            database.close()
            raise
        self._put_back(database)

    def close_idle(self) -> None:
        """Close the databases that are not lent. Only that frees the memory that a large job took."""
        with self._lock:
            idle = self._idle
            self._idle = []
        for database in idle:
            database.close()

    def _take(self) -> duckdb.DuckDBPyConnection:
        with self._lock:
            if self._idle:
                return self._idle.pop()
        return self._start()

    def _put_back(self, database: duckdb.DuckDBPyConnection) -> None:
        with self._lock:
            if len(self._idle) < _MAX_IDLE:
                self._idle.append(database)
                return
        database.close()
