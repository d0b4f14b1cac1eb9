"""Notices the files that a team drops into a folder, and reads each when it is new or has changed."""

import hashlib
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.errors import ServiceError
from gwhostdb.feeds.dropped import Contents, name_of, read_dropped
from gwhostdb.inputs.pointings.given import GivenFootprints
from gwhostdb.store.lru_cache import LruCache
from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.tables.values import floats
from gwhostdb.transients.reports import Observations
from gwhostdb.transients.schema import with_column

_SETTLED_S = 0.4  # a file changed more lately may be half written
_UNFINISHED = (".part", ".tmp", ".crdownload", ".swp", "~")
_KEPT_BYTES = 100e6


class File(NamedTuple):
    """One version of a file. These sort by age."""

    changed: float  # Unix time
    path: Path
    size: int

    @property
    def name(self) -> str:
        return name_of(self.path)

    @property
    def is_settled(self) -> bool:
        """Whether it has been left alone for long enough to be whole."""
        return not 0 <= time.time() - self.changed < _SETTLED_S


def files_in(folder: Path) -> list[File]:
    """Lists a folder's files, the oldest first, without those that are hidden or named as unfinished."""
    files = []
    try:
        for path in folder.iterdir():
            is_ignored = path.name.startswith((".", "README")) or path.name.endswith(_UNFINISHED)
            if not is_ignored and path.is_file():
                with suppress(FileNotFoundError):  # it was removed this moment
                    status = path.stat()
                    files.append(File(status.st_mtime, path, status.st_size))
    except OSError as error:
        raise ServiceError(f"{folder.name} cannot be listed ({error.strerror})") from error
    return sorted(files)


@dataclass(frozen=True)
class ReadFile:
    """What is remembered of a file that has been read."""

    file: File
    problem: str
    left_out: Counter[str]
    first_mjd: float  # of its discoveries, points and pointings; NaN if it has none
    last_mjd: float
    until: float  # the MJD up to which its rows have been given
    next_mjd: float  # of the first row that has yet to be given; inf if there is none
    # If its last line had no end, it may have been cut short. These are its checksum, and all that it gave.
    open_end: tuple[bytes, Contents] | None


class FilePointings(NamedTuple):
    """What a file now says of pointings."""

    file: File
    rows: pa.Table  # with the schema `POINTINGS`
    withdrawn: pa.Table  # what it said while it was half written


class News(NamedTuple):
    """What some files say that they had not said before."""

    observations: Observations
    withdrawn: Observations  # what files said while they were half written
    read: list[ReadFile]  # those files, as they are now
    pointings: list[FilePointings]  # of those that have any


class Files:
    """Keeps track of which files have been read. With a clock, they give only what had happened by its time."""

    def __init__(
        self,
        listing: Callable[[], list[File]],
        now: Callable[[], float] | None = None,
        footprints: GivenFootprints | None = None,
    ) -> None:
        """`now` gives the MJD of a replay. `footprints` are for the files of pointings."""
        self.footprints = footprints or GivenFootprints()
        self.listing = listing
        self.is_replayed = now is not None
        self.read: dict[str, ReadFile] = {}  # by name, for the files that are still there
        self._now = now or (lambda: np.inf)
        self._cache = LruCache[Contents](_KEPT_BYTES, lambda contents: contents.nbytes)

    def contents(self, file: File) -> Contents:
        return self._cache.get(file, lambda: read_dropped(file.path, file.changed, self.footprints))

    def news(self) -> News | None:
        """Reads the files that have something new. They will be read again until `mark_saved` is called."""
        files = self.listing()
        names = {file.name for file in files}
        self.read = {name: read for name, read in self.read.items() if name in names}
        until = self._now()
        parts = [self._news_of(file, until) for file in files if self._is_due(file, until)]
        if not parts:
            return None
        return News(
            Observations.joined(part.observations for part in parts),
            Observations.joined(part.withdrawn for part in parts),
            [read for part in parts for read in part.read],
            [pointings for part in parts for pointings in part.pointings],
        )

    def mark_saved(self, news: News) -> None:
        self.read |= {read.file.name: read for read in news.read}

    def _is_due(self, file: File, until: float) -> bool:
        """Whether a file is new, has changed, or has rows whose time has come."""
        # A replay does not come back to a moment, so it cannot wait for a file.
        if not self.is_replayed and not file.is_settled:
            return False
        before = self.read.get(file.name)
        if before is None or before.file != file:
            return True
        return self.is_replayed and before.next_mjd <= until

    def _news_of(self, file: File, until: float) -> News:
        before = self.read.get(file.name)
        contents = self.contents(file)
        observations = contents.observations
        pointings = contents.pointings
        if self.is_replayed:
            is_same_file = before is not None and before.file == file
            observations = _between(observations, before.until if before and is_same_file else -np.inf, until)
            pointings = pointings.filter(~(to_mjd(pointings["time"].to_numpy()) > until))
        # A name's seniority goes by when it was read, since a copied file may keep an old time.
        arrival = np.full(observations.reports.num_rows, time.time())
        observations = observations._replace(
            reports=with_column(observations.reports, "first_received", arrival)
        )
        moments = contents.moments
        data = b"" if self.is_replayed else _bytes_of(file)
        read = ReadFile(
            file,
            contents.problem,
            contents.left_out,
            first_mjd=np.fmin.reduce(moments, initial=np.nan),
            last_mjd=np.fmax.reduce(moments, initial=np.nan),
            until=until,
            next_mjd=moments[moments > until].min(initial=np.inf),
            open_end=(_checksum(data), contents) if data and not data.endswith((b"\n", b"\r")) else None,
        )
        withdrawn = _cut_short(before, data)
        has_pointings = pointings.num_rows or withdrawn.pointings.num_rows
        of_pointings = [FilePointings(file, pointings, withdrawn.pointings)] if has_pointings else []
        return News(observations, withdrawn.observations, [read], of_pointings)


def _bytes_of(file: File) -> bytes:
    """A file's bytes, as far as it reached when it was listed. Empty if it has gone."""
    try:
        with file.path.open("rb") as stream:
            return stream.read(file.size)
    except OSError:
        return b""


def _checksum(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def _cut_short(before: ReadFile | None, data: bytes) -> Contents:
    """All that a file gave when it was last read, if that turns out to have been in the middle of a line."""
    nothing = Contents(Observations(), Counter())
    if before is None or before.open_end is None:
        return nothing
    checksum, contents = before.open_end
    has_grown = len(data) > before.file.size and _checksum(data[: before.file.size]) == checksum
    return contents if has_grown else nothing


def _between(observations: Observations, since: float, until: float) -> Observations:
    """For each name that has a discovery or a point between two MJDs, all that had come by the second."""
    reports, points = observations
    discovered = np.nan_to_num(to_mjd(reports["discovered"].to_numpy()), nan=-np.inf)
    mjd = floats(points["mjd"])
    so_far = Observations(reports.filter(discovered <= until), points.filter(mjd <= until))
    if since == -np.inf:
        return so_far
    is_new_report = (discovered > since) & (discovered <= until)
    fresh = Observations(reports.filter(is_new_report), points.filter((mjd > since) & (mjd <= until)))
    return so_far.of(fresh.identities())
