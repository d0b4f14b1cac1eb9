"""Shares out independent pieces of work: over this machine's cores, or over a Dask cluster."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from gwhostdb.errors import InputError, ServiceError, first_line, needs_extra
from gwhostdb.quiet import ignoring_warnings
from gwhostdb.version import __version__

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Done = TypeVar("Done")
Value = TypeVar("Value")

_MAX_THREADS = 8  # each holds a piece in memory
_PENDING_PER_THREAD = 2  # so that results do not pile up ahead of their reader
_CONNECT_SECONDS = 10
_WAIT_FOR_WORKERS_SECONDS = 60


class Workers(Protocol):
    """Something that runs pieces of work side by side: `Threads` or a `Cluster`."""

    def map(
        self, work: Callable[[Shared, Item], Done], shared: Shared, items: Sequence[Item]
    ) -> Generator[Done, None, None]:
        """Yield `work(shared, item)` for each item, in order. A piece may be run twice, if its worker dies."""


def cores() -> int:
    """Count the threads worth running: one for each core that this process may use, up to a limit."""
    if hasattr(os, "sched_getaffinity"):
        return min(len(os.sched_getaffinity(0)), _MAX_THREADS)
    return min(os.cpu_count() or 1, _MAX_THREADS)


class Threads:
    """Runs the pieces on threads of this process.

    NumPy, Arrow and DuckDB let go of the interpreter while they work, so threads do use the cores.
    """

    def __init__(self, count: int | None = None) -> None:
        self._count = count or cores()

    def map(
        self, work: Callable[[Shared, Item], Done], shared: Shared, items: Sequence[Item]
    ) -> Generator[Done, None, None]:
        """Yield `work(shared, item)` for each item, in order. A lone item is run on the calling thread."""
        if len(items) < 2:
            for item in items:
                yield work(shared, item)
            return
        pool = ThreadPoolExecutor(self._count)
        pending: deque[Future[Done]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(work, shared, item))
                if len(pending) > _PENDING_PER_THREAD * self._count:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


class Cluster:
    """Runs the pieces on the workers of a dask.distributed scheduler. They must see the store at the same path."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def map(
        self, work: Callable[[Shared, Item], Done], shared: Shared, items: Sequence[Item]
    ) -> Generator[Done, None, None]:
        """Yield `work(shared, item)` for each item, in order. What is left is cancelled if the reader stops."""
        import distributed

        # `shared` goes as a task's result and not by `scatter`, so that it is sent again if its holder dies.
        with ignoring_warnings("Sending large graph"):
            shared_future = self._client.submit(_Parcel(shared).itself, pure=False)
        futures = [
            self._client.submit(_Parcel(item).give_to, work, shared_future, pure=False) for item in items
        ]
        try:
            for future in futures:
                yield self._result(future)
        except distributed.KilledWorker as error:
            raise ServiceError(
                "one piece of work killed every worker that took it", advice="give the workers more memory"
            ) from error
        except distributed.client.FutureCancelledError as error:
            raise ServiceError(
                f"the cluster was lost ({first_line(error)})", advice="start it and run again"
            ) from error
        finally:
            if self._client.status == "running":
                self._client.cancel(futures)

    def _result(self, future: Any) -> Any:
        """Wait for a piece's result, for as long as the scheduler has any worker."""
        while True:
            try:
                return future.result(timeout=_CONNECT_SECONDS)
            except TimeoutError:
                if future.done():  # it has just finished, or the work itself raised the error
                    return future.result()
                _wait_for_a_worker(self._client)


def _wait_for_a_worker(client: Any) -> None:
    try:
        client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_SECONDS)
    except TimeoutError as error:
        raise ServiceError(
            "the scheduler has no workers", advice=f"start some with `dask worker {client.scheduler.address}`"
        ) from error


class _Parcel(Generic[Value]):
    """Wraps a value, to keep Dask from looking inside it for tasks of its own."""

    def __init__(self, value: Value) -> None:
        self._value = value

    def itself(self) -> _Parcel[Value]:
        """Serve as a task whose result is this parcel."""
        return self

    def give_to(self, work: Callable[[Shared, Value], Done], shared: _Parcel[Shared]) -> Done:
        """Serve as the task that does the work on this parcel's value."""
        return work(shared._value, self._value)


def _version_at(folder: str) -> tuple[str, bool]:
    """Run on a worker, to give its version of gwhostdb and whether it can see a folder.

    The worker may have another version, which must still find this function by its name and answer in this form.
    """
    return __version__, Path(folder).is_dir()


def _check_workers(client: Any, store: Path) -> None:
    """Raise `InputError` unless every worker has this version, and sees the store or else its nearest folder."""
    folder = str(next(path for path in (store, *store.parents) if path.is_dir()))
    wrong_version = InputError(
        f"a worker does not have gwhostdb {__version__}", advice="install it on every worker"
    )
    for reply in client.run(_version_at, folder, on_error="return").values():
        if isinstance(reply, OSError):  # a worker that has just died cannot answer, and will get no work
            continue
        if isinstance(reply, Exception):
            raise wrong_version
        version, sees_folder = reply
        if version != __version__:
            raise wrong_version
        if not sees_folder:
            raise InputError(
                f"a worker cannot see {folder}", advice="keep the store on a file system that they share"
            )


def _connect(scheduler: str) -> Any:
    """Open a `distributed.Client`. Dask's own methods have few types, so it is left untyped here."""
    with needs_extra("cluster"):
        import distributed
    try:
        return distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except ValueError as error:
        raise InputError(
            f"{scheduler!r} is not a scheduler's address", advice="give one like tcp://host:8786"
        ) from error
    except OSError as error:
        raise ServiceError(
            f"no Dask scheduler answers at {scheduler}", advice="start one with `dask scheduler`"
        ) from error


@contextmanager
def workers_at(scheduler: str | None, store: Path, threads: int | None = None) -> Iterator[Workers]:
    """Give the workers of the Dask scheduler at an address, once they are checked, or with None, threads."""
    if scheduler is None:
        yield Threads(threads)
        return
    with _connect(scheduler) as client:
        _wait_for_a_worker(client)
        _check_workers(client, store)
        yield Cluster(client)
