"""The folder as a feed. What its files say is saved once, wherever it lies, and each event takes what is in its sky."""

from collections import Counter, deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.feeds.files import Files, ReadFile
from gwhostdb.feeds.folder_pointings import PointingFiles, SavedPointings
from gwhostdb.feeds.light_curves import NEVER_SEEN
from gwhostdb.feeds.search import Feed, Found, Search, unix_to_mjd
from gwhostdb.net.client import Client
from gwhostdb.phrases import counted
from gwhostdb.tables.time_scales import from_mjd, to_mjd
from gwhostdb.tables.values import floats, present
from gwhostdb.transients.names import identities, identity_of
from gwhostdb.transients.objects import SAME_OUTBURST_DAYS
from gwhostdb.transients.photometry import owners
from gwhostdb.transients.reports import Observations
from gwhostdb.transients.resolve import resolve
from gwhostdb.transients.schema import Origin, with_column

_NAMES_AT_ONCE = 10_000  # that are read from the journal
_REPORTS_A_STEP = 10_000  # a ranking between two steps searches the store anew, so steps are few
_ROUNDS_REMEMBERED = 20  # a search that has missed more starts again from all that is saved
_PROGRESS = "progress"  # its key in a search's memo
_TOO_OLD = "with no date, in a file from before the merger"


class Saved(Protocol):
    """Where all that the files have said is kept."""

    @property
    def pointings(self) -> SavedPointings: ...
    def add(self, new: Observations, withdrawn: Observations) -> None: ...
    def identities(self) -> list[str]: ...
    def read(self, identities: Collection[str]) -> Observations: ...


class _Round(NamedTuple):
    """What was saved at one look at the folder."""

    identities: set[str]
    withdrawn: Observations
    sources: set[str]  # the files that were read


class _Stray(NamedTuple):
    """Photometry that has no position, under a name that no file has listed."""

    name: str
    source: str


@dataclass
class _Progress:
    """How far one search has got with the folder."""

    n_rounds: int | None = None  # that it has been offered; None before its first poll
    unwanted: dict[str, Counter[str]] = field(default_factory=dict)  # the rows that are not for it, by file
    # The identities that have only points, which wait for the event to get their transient some other way.
    waiting: dict[str, _Stray] = field(default_factory=dict)


class Folder:
    """Saves what a folder's files say, and offers it to each event's search."""

    def __init__(self, files: Files, saved: Saved) -> None:
        self._files = files
        self._saved = saved
        self._pointings = PointingFiles(saved.pointings, files.footprints, files.is_replayed)
        self._rounds: deque[_Round] = deque(maxlen=_ROUNDS_REMEMBERED)
        self._n_rounds = 0
        # By file: the events that it has given something of their own time.
        self._takers: dict[str, set[str]] = {}
        self._claimed: set[str] = set()  # the identities with only points that some event has a transient for

    def feed(self, title: str) -> Feed:
        return Feed(title, self.poll, lambda client: counted(len(self._files.listing()), "file"))

    def poll(self, search: Search, client: Client) -> Iterator[Found]:
        """Saves any news from the files, and yields all that this search has not been offered and wants."""
        self._save_news()
        progress = search.memo.setdefault(_PROGRESS, _Progress())
        n_rounds = self._n_rounds
        unseen = self._unseen_by(progress)
        if not unseen.withdrawn.is_empty:
            yield Found(withdrawn=unseen.withdrawn)

        names = sorted(unseen.identities | search.reported(progress.waiting))
        unwanted = {source: Counter[str]() for source in unseen.sources}
        offers = []
        for start in range(0, len(names), _NAMES_AT_ONCE):
            saved = self._saved.read(names[start : start + _NAMES_AT_ONCE])
            offers.append(self._offer(saved, search, progress, unwanted))
            is_last = start + _NAMES_AT_ONCE >= len(names)
            if is_last or sum(offer.observations.reports.num_rows for offer in offers) >= _REPORTS_A_STEP:
                yield _joined(offers)
                offers = []
        for source, counts in unwanted.items():
            # A replay reads a file in parts.
            earlier = progress.unwanted.get(source) if self._files.is_replayed else None
            progress.unwanted[source] = counts + (earlier or Counter())
        progress.n_rounds = n_rounds
        yield from self._pointings.offer(search)
        self._report(search, progress)

    def _save_news(self) -> None:
        news = self._files.news()
        if news is None:
            return
        self._saved.add(news.observations, news.withdrawn)
        for pointings in news.pointings:
            self._pointings.save(pointings)
        self._files.mark_saved(news)
        sources = {read.file.name for read in news.read}
        for source in sources:
            self._takers.pop(source, None)
        names = news.observations.identities() | news.withdrawn.identities()
        self._rounds.append(_Round(names, news.withdrawn, sources))
        self._n_rounds += 1

    def _unseen_by(self, progress: _Progress) -> _Round:
        """All the rounds that a search has not been offered, as one."""
        if progress.n_rounds is None or self._n_rounds - progress.n_rounds > len(self._rounds):
            progress.unwanted.clear()
            withdrawn = Observations.joined(one.withdrawn for one in self._rounds)
            return _Round(set(self._saved.identities()), withdrawn, set(self._files.read))
        if progress.n_rounds == self._n_rounds:
            return _Round(set(), Observations(), set())
        rounds = list(self._rounds)[progress.n_rounds - self._n_rounds :]
        return _Round(
            identities=set().union(*(one.identities for one in rounds)),
            withdrawn=Observations.joined(one.withdrawn for one in rounds),
            sources=set().union(*(one.sources for one in rounds)),
        )

    def _offer(
        self, saved: Observations, search: Search, progress: _Progress, unwanted: dict[str, Counter[str]]
    ) -> Found:
        """Picks the objects that are for a search, with their points, and counts the others' reports in `unwanted`.

        If the event has the name of an object that is not for it, that report is withdrawn, since a correction may
        have taken it out of the region.
        """
        reports, points = saved
        reasons = self._reasons(reports, search)
        known = search.reported(saved.identities())
        resolved = resolve(Observations(_dated_by_arrival(reports)))
        wanted_objects = resolved.owner[(reasons == "") & (resolved.owner >= 0)]
        is_wanted = (reasons == "") | np.isin(resolved.owner, wanted_objects)
        reasons[is_wanted] = ""
        # These are offered all the same, for what may be at their places.
        reasons[is_wanted & (resolved.owner < 0)] = NEVER_SEEN
        for source, reason in zip(reports["source"].to_pylist(), reasons, strict=True):
            if reason and source in unwanted:
                unwanted[source][reason] += 1

        # Points that are of no object here may be of one that the event has from elsewhere, or may get.
        point_owner = owners(resolved.transients, points)
        point_names = identities(points["name"])
        awaited = known | set(reports["identity"].filter(is_wanted).to_pylist())
        is_awaited = np.asarray(pc.is_in(point_names, pa.array(list(awaited), pa.string())))
        is_taken = np.isin(point_owner, wanted_objects) | ((point_owner < 0) & is_awaited)
        self._claimed.update(point_names.filter((point_owner < 0) & is_awaited).unique().to_pylist())
        for name in saved.identities():
            progress.waiting.pop(name, None)
        _note_waiting(
            points.filter((point_owner < 0) & ~is_awaited & ~present(points["ra"])), search, progress
        )

        taken = Observations(reports.filter(is_wanted), points.filter(is_taken))
        for source in _sources_in_time(taken, search):
            self._takers.setdefault(source, set()).add(search.event.name)
        left_behind = Observations(reports.filter(~is_wanted)).of(known)
        return Found(taken, withdrawn=None if left_behind.is_empty else left_behind)

    def _reasons(self, reports: pa.Table, search: Search) -> np.ndarray:
        """Why each report is not for a search, or "".

        One that is a little too early or too late is wanted, since it may be of an object that is neither. So is a
        light curve that began at any time before, since it may show that a candidate is old.
        """
        first = to_mjd(reports["discovered"].to_numpy())
        is_implied = reports["origin"].to_numpy() == Origin.LIGHT_CURVE
        is_undated_row = np.isnan(first) & ~is_implied
        first[is_implied & (first < search.first)] = np.nan
        error = np.nan_to_num(floats(reports["pos_err_arcsec"]))
        reasons = search.unwanted(
            floats(reports["ra"]), floats(reports["dec"]), first, error, SAME_OUTBURST_DAYS
        )
        if not self._files.is_replayed:
            reasons[is_undated_row & (unix_to_mjd(floats(reports["received"])) < search.merger)] = _TOO_OLD
        return reasons

    def _report(self, search: Search, progress: _Progress) -> None:
        """Tells a search what is wrong with the files that are still there, and what they left out."""
        for key in [key for key in search.problems if isinstance(key, tuple)]:
            del search.problems[key]
        search.remarks.clear()
        search.left_out.clear()
        for source, read in self._files.read.items():
            left_out = {
                "unread": read.left_out,
                "unwanted": progress.unwanted.get(source),
                "pointings": self._pointings.unwanted(search).get(source),
            }
            for kind, counts in left_out.items():
                if counts:
                    search.left_out[source, kind] = counts
            if read.problem and self._concerns(read, search):
                search.problems[source, "rows"] = read.problem
            elif read.problem:
                search.remarks.append(read.problem)
        for identity, stray in sorted(progress.waiting.items()):
            if stray.source in self._files.read and identity not in self._claimed:
                problem = f"{stray.source} has no position for {stray.name}, and no transient has that name"
                search.problems.setdefault((stray.source, "names"), problem)

    def _concerns(self, read: ReadFile, search: Search) -> bool:
        """Whether a file's bad rows could be an event's: not if its good ones are of other events, or another time."""
        takers = self._takers.get(read.file.name)
        if takers:
            return search.event.name in takers
        return not (read.last_mjd < search.first or read.first_mjd > search.last)


def _joined(offers: list[Found]) -> Found:
    """Several offers of reports and points as one."""
    withdrawn = [offer.withdrawn for offer in offers if offer.withdrawn is not None]
    return Found(
        Observations.joined(offer.observations for offer in offers),
        withdrawn=Observations.joined(withdrawn) if withdrawn else None,
    )


def _is_in_time(mjd: np.ndarray, search: Search) -> np.ndarray:
    """Marks the times that are within a search's dates, or are not known."""
    return ~((mjd < search.first) | (mjd > search.last))


def _sources_in_time(observations: Observations, search: Search) -> set[str]:
    """The files that have a report or a point within a search's dates."""
    reports, points = observations
    of_reports = reports["source"].filter(_is_in_time(to_mjd(reports["discovered"].to_numpy()), search))
    of_points = points["source"].filter(_is_in_time(floats(points["mjd"]), search))
    return {*of_reports.unique().to_pylist(), *of_points.unique().to_pylist()}


def _dated_by_arrival(reports: pa.Table) -> pa.Table:
    """Gives each listed row that has no date the time of its file, which tells two uses of a name apart."""
    is_undated = ~present(reports["discovered"]) & (reports["origin"].to_numpy() == Origin.FILE)
    written = from_mjd(unix_to_mjd(floats(reports["received"])))
    return with_column(reports, "discovered", np.where(is_undated, written, reports["discovered"].to_numpy()))


def _note_waiting(points: pa.Table, search: Search, progress: _Progress) -> None:
    """Remembers the names of points that have no transient yet, if they are of the search's time."""
    points = points.filter(_is_in_time(floats(points["mjd"]), search))
    for name, source in set(zip(points["name"].to_pylist(), points["source"].to_pylist(), strict=True)):
        progress.waiting[identity_of(name)] = _Stray(name, source)
