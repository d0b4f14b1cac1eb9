"""Files that a team drops into a folder. With a clock, they give only what had happened by then."""

import re
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from gwhostdb.errors import ServiceError
from gwhostdb.feeds.dropped import Contents, read_dropped
from gwhostdb.feeds.records import (
    NEVER_SEEN,
    by_object,
    discovery_in,
    is_elsewhere,
    listed_records,
    with_curve,
)
from gwhostdb.feeds.search import Feed, Found, Record, Search
from gwhostdb.net.client import Client
from gwhostdb.phrases import counted
from gwhostdb.store.lru_cache import LruCache
from gwhostdb.tables.dates import to_mjd
from gwhostdb.tables.values import floats
from gwhostdb.transients.lists import iau_designation, identity_of

_SETTLED_S = 0.4  # a file changed more lately may be half written
_UNFINISHED = (".part", ".tmp", ".crdownload", ".swp", "~")
_KEPT_BYTES = 100e6
_AT_ONCE = 2000


class File(NamedTuple):
    changed: float
    path: Path
    size: int


def files_in(folder: Path) -> list[File]:
    """The oldest first, so that a later one can correct it."""
    try:
        paths = [
            path
            for path in folder.iterdir()
            if not path.name.startswith((".", "README")) and not path.name.endswith(_UNFINISHED)
        ]
        return sorted(
            File(status.st_mtime, path, status.st_size)
            for path in paths
            if path.is_file() and (status := path.stat())
        )
    except OSError as error:
        raise ServiceError(f"{folder.name} cannot be listed ({error.strerror})") from error


def _named(search: Search, file: File, record: Record, names: dict[str, str]) -> Record:
    """Two files may each have a cand1, and a line's number is no name.

    `names` has those that this file has given, each with the name that it had to take, or "".
    """
    if re.fullmatch(r"(line|row) \d+", name := record["name"]):
        return record | {"name": f"{record['ra']:.4f} {record['dec']:+.4f}"}
    if (identity := identity_of(name)) not in names:
        is_taken = (
            not iau_designation(name) and (place := search.place_of(name)) and is_elsewhere(place, record)
        )
        names[identity] = f"{name} ({file.path.name})" if is_taken else ""
    return record | {"name": names[identity] or name}


class Folder:
    def __init__(self, files: Callable[[], list[File]], now: Callable[[], float] | None = None) -> None:
        self._files = files
        self._now = now
        self._kept = LruCache[Contents](_KEPT_BYTES, lambda contents: contents.nbytes)

    def feed(self, title: str) -> Feed:
        return Feed(title, self.poll, lambda client: counted(len(self._files()), "file"))

    def contents(self, file: File) -> Contents:
        return self._kept.get(file, lambda: read_dropped(file.path))

    def poll(self, search: Search, client: Client) -> Iterator[Found]:
        files, until = self._files(), self._now() if self._now else np.inf
        for gone in search.problems.keys() - {
            key for file in files for key in (file.path, (file.path, "names"))
        }:
            if isinstance(gone, Path | tuple):
                del search.problems[gone]
        for file in files:
            was, since, upcoming, waiting = search.memo.get(file.path) or (None, 0, 0, ())
            if was != file or any(map(search.place_of, waiting)):
                since = upcoming = -np.inf
            # A replay does not come back to a moment, so it cannot wait for a file.
            may_be_half_written = not self._now and 0 <= time.time() - file.changed < _SETTLED_S
            if upcoming is None or upcoming > until or may_be_half_written:
                continue
            contents = self.contents(file)
            if since == -np.inf:
                search.left_out[file.path], waiting = contents.left_out.copy(), ()
            records, unplaced = self._records(search, file, contents, since, until)
            names = dict(search.seen.get(file.path.name, {}))
            records = [_named(search, file, record, names) for record in records]
            for start in range(0, len(records), _AT_ONCE):
                yield Found(records[start : start + _AT_ONCE])
            if names != search.seen.get(file.path.name, {}):
                yield Found([], {file.path.name: names})

            later, waiting = (moments := contents.moments)[moments > until], {*waiting, *unplaced}
            search.memo[file.path] = file, until, later.min() if len(later) else None, waiting
            stray = (
                waiting
                and f"{file.path.name} has no position for {min(waiting)}, and no transient has that name"
            )
            clash = next(
                (
                    f"{name} is kept apart, since that name is known at another place"
                    for name in names.values()
                    if name
                ),
                "",
            )
            for key, problem in ((file.path, contents.problem), ((file.path, "names"), stray or clash)):
                search.problems.pop(key, None)
                search.problems |= {key: problem} if problem else {}

    def _records(
        self, search: Search, file: File, contents: Contents, since: float, until: float
    ) -> tuple[list[Record], list[str]]:
        """Those with news between two times, and the names whose photometry has no place to go yet."""
        listed, points, left_out = contents.listed, contents.points, search.left_out[file.path]
        mjd = floats(points["mjd"])
        active = pc.unique(points["name"].filter((mjd > since) & (mjd <= until)))
        curves = by_object(points.filter(np.asarray(pc.is_in(points["name"], active)) & (mjd <= until)))

        first = to_mjd(listed["discovered"])
        is_new = np.where(np.isnan(first), since == -np.inf, (first > since) & (first <= until))
        news = listed.take(np.flatnonzero(is_new))
        why = search.unwanted(news["ra"], news["dec"], first[is_new], np.nan_to_num(news["pos_err_arcsec"]))
        if not self._now and 40_587 + file.changed / 86_400 < search.merger:
            why[np.isnan(first[is_new])] = "with no date, in a file from before the merger"
        mine = search.seen.get(file.path.name, {})
        if mine:  # a correction applies, even one that takes a transient out of the region
            why[[identity_of(name) in mine for name in news["name"]]] = ""
        left_out += Counter(why[why != ""])
        records = [
            with_curve(record, curves.pop(identity_of(record["name"]), []))
            for record in listed_records(news.rows.filter(why == ""))
        ]

        has_row, unplaced, fresh = set(map(str.lower, listed["identity"])) if curves else (), [], []
        for identity, curve in curves.items():
            name, placed = curve[0]["name"], [point for point in curve if point["ra"] is not None]
            place = search.place_of(name)
            if place and (iau_designation(name) or not placed or not is_elsewhere(place, placed[0])):
                records.append(with_curve({"name": name} | place, curve))
            elif identity in has_row:
                continue
            elif not placed:
                unplaced.append(name)
            elif discovery := discovery_in(curve):
                place = {key: placed[0][key] for key in ("ra", "dec")}
                fresh.append(with_curve({"name": name} | place | discovery, curve))
            else:
                left_out[NEVER_SEEN] += 1
        ra, dec = (np.array([record[key] for record in fresh], float) for key in ("ra", "dec"))
        why = search.unwanted(ra, dec, to_mjd(np.array([record["discovered"] for record in fresh], "M8[ms]")))
        why[[identity_of(record["name"]) in mine for record in fresh]] = ""
        left_out += Counter(why[why != ""])
        return records + [record for record, reason in zip(fresh, why, strict=True) if not reason], unplaced
