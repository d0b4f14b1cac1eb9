"""Asks one feed about each followed event in turn: candidates first, and the background in the time left."""

import math
import time
from collections import Counter

import numpy as np

from gwhostdb.errors import StoreError
from gwhostdb.feeds.search import Feed, Search
from gwhostdb.live.event import Event
from gwhostdb.live.status import Progress
from gwhostdb.results.summary import left_out_text
from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.watch.context import RetryingClient, WatchContext, cause_of, is_access_denied
from gwhostdb.watch.poll_job import PollJob

RETRY_S = 120.0  # the longest wait after a poll that failed
_MOST_PROBLEMS_SHOWN = 5  # of one job
_MOST_PROBLEMS_REMEMBERED = 1000


class Poller:
    """Shares one feed among the followed events, and shows how far it has got with each.

    A remote feed has two jobs for an event, one for candidates and one for the background. A folder of files
    has one job, which spans both. `every_s` is the rest between one poll of a job and the next.
    """

    def __init__(self, context: WatchContext, feed: Feed, every_s: float) -> None:
        self.name = feed.title
        self._context = context
        self._feed = feed
        self._is_remote = bool(feed.url)
        self._every_s = every_s
        self._client = RetryingClient(feed.title, context.status, context.config.feeds.pause_seconds)
        self._jobs: list[PollJob] = []  # in the order of their turns
        self._checked_at = -math.inf
        self._shown_problems: set[str] = set()
        context.status.expect(feed.title, every_s + 60 * context.config.messages.quiet_minutes)

    def work(self) -> None:
        """Does all that is due. With no event, a small question now and then shows that the feed would answer."""
        began = time.monotonic()
        while not self._context.stop.is_set():
            self._update_jobs()
            # A folder may be polled with no rest, so what falls due meanwhile is left for the next call.
            now = time.monotonic() if self._is_remote else began
            job = self._take_turn(now)
            if job is None:
                break
            self._step(job)
        if not self._jobs and time.monotonic() > self._checked_at + self._every_s:
            self._check_feed()

    def _update_jobs(self) -> None:
        """Gives each followed event its jobs. A new map starts them afresh, and a retraction ends them.

        An event that cannot be ranked has none, and catches up once it can.
        """
        followed = [event for event in self._context.followed() if not event.fault]
        self._jobs = [
            job for job in self._jobs if job.event in followed and job.revision == job.event.state.revision
        ]
        for event in reversed(followed):  # so the newest event's jobs end up first
            if any(job.event is event for job in self._jobs):
                continue
            try:
                new_jobs = [self._new_job(event, is_background=False)]
                if self._is_remote and self._context.settings.background_days:
                    new_jobs.append(self._new_job(event, is_background=True))
            except StoreError:
                continue  # it is an alarm, and must not hold up the other events
            self._jobs = new_jobs + self._jobs
            self._show_progress(event)

    def _new_job(self, event: Event, is_background: bool) -> PollJob:
        """Makes a job for an event's present map. It skips what the ledger has marked as seen."""
        settings = self._context.settings
        ledger = self._context.ledger
        # The revision is read before the map: if a new map comes between the two, the job is made again.
        revision = event.state.revision
        gw_event = event.context().event
        assert gw_event is not None
        merger_mjd = float(to_mjd(np.array(gw_event.time)))
        spans_background = is_background or not self._is_remote
        first_mjd = merger_mjd - settings.background_days if spans_background else merger_mjd
        last_mjd = merger_mjd if is_background else merger_mjd + settings.window_days
        part = f"{self.name} background" if is_background else self.name
        seen = ledger.read(event.state.name, part)
        search = Search(gw_event, settings, first_mjd, last_mjd, is_background, seen, event.reported)
        return PollJob(event, revision, search, ledger, part)

    def _take_turn(self, now: float) -> PollJob | None:
        """Returns the next job that is due, candidates before backgrounds, and sends it to the back of the line."""
        due = [job for job in self._jobs if job.due_at <= now and not job.is_finished]
        if not due:
            return None
        job = min(due, key=lambda job: job.search.is_background)
        self._jobs.remove(job)
        self._jobs.append(job)
        return job

    def _step(self, job: PollJob) -> None:
        """Takes one step of a job. The feed then shows as failing if any of its jobs is."""
        context = self._context
        try:
            job.step(self._feed, self._client, self._every_s)
        except Exception as error:
            job.fail(fault_of(error), retry_s=min(self._every_s, RETRY_S))
        if context.stop.is_set():
            return
        faults = [other.fault for other in self._jobs if other.fault]
        if faults:
            context.status.failed(self.name, faults[0])
        else:
            context.status.heard(self.name)
        self._show_progress(job.event)
        context.status.set_problems(self.name, self._problems_to_mend())

    def _problems_to_mend(self) -> list[str]:
        """Lists the problems that need a person: an event that is full, and any fault in the team's own files."""
        problems = []
        for job in self._jobs:
            if job.is_full:
                problems.append(f"{job.event.state.name} is full, so some transients are left out of it")
            if not self._is_remote:
                problems += job.problems_of_feed
        return list(dict.fromkeys(problems))[:_MOST_PROBLEMS_SHOWN]

    def _check_feed(self) -> None:
        """Asks the feed a question whose answer is known, and shows whether it answered."""
        self._checked_at = time.monotonic()
        try:
            self._feed.check(self._client)
            self._context.status.heard(self.name)
        except Exception as error:
            self._context.status.failed(self.name, fault_of(error))

    def _show_progress(self, event: Event) -> None:
        """Tells the page what this feed has yet to give for an event, and what it left out."""
        jobs = [job for job in self._jobs if job.event is event]
        cautions = []
        for job in jobs:
            cautions += self._cautions(job)
            self._show_new_problems(job)
        progress = Progress(tuple(cautions), _describe_left_out(jobs))
        self._context.status.advance(event.state.name, self.name, progress)

    def _cautions(self, job: PollJob) -> list[str]:
        """Says why the ranking may lack something that this job should give."""
        cautions = []
        if job.n_polls == 0:
            if not job.search.is_background:
                cautions.append(f"{self.name} has not yet been searched through for this map.")
            elif not job.is_finished and not job.is_cut_off:
                cautions.append(
                    f"The background from {self.name} is not all here yet, so the p-values lack it."
                )
        problems = list(job.search.problems.values())
        if problems:
            more = f", and {len(problems) - 1} more" if len(problems) > 1 else ""
            cautions.append(f"{self.name}: {problems[0]}{more}.")
        if "candidate" in job.roles and not self._gives_background(job):
            cautions.append(
                f"The p-values have no background from {self.name}, whose objects may be of another kind."
            )
        return cautions

    def _gives_background(self, job: PollJob) -> bool:
        """Says whether the feed gives a background. A folder does only if its files have had one."""
        if not self._context.settings.background_days:
            return False
        return self._is_remote or "background" in job.roles

    def _show_new_problems(self, job: PollJob) -> None:
        """Remarks on each of a job's first few problems that has not been shown before."""
        problems = [*job.search.problems.values(), *job.search.remarks][:_MOST_PROBLEMS_SHOWN]
        for problem in problems:
            if problem not in self._shown_problems:
                self._context.status.remark(self.name, problem)
        if len(self._shown_problems) >= _MOST_PROBLEMS_REMEMBERED:
            self._shown_problems.clear()
        self._shown_problems.update(problems)


def fault_of(error: Exception) -> str:
    """Says why a request to a feed failed."""
    if is_access_denied(error):
        return f"{cause_of(error)}: it refuses the credentials"
    return cause_of(error)


def _describe_left_out(jobs: list[PollJob]) -> str:
    """Counts in words the objects and the points of photometry that these jobs left out, or returns ""."""
    objects = Counter[str]()
    points = Counter[str]()
    for job in jobs:
        for counts in job.search.left_out.values():
            objects.update(counts)
        objects["background for which there is no room"] += job.n_without_room
        points.update(job.search.points_left_out)
    objects = +objects  # drops the reasons whose count is zero
    points = +points
    sentences = []
    if objects:
        sentences.append(left_out_text(objects))
    if points:
        sentences.append(f"Of its replies' points: {left_out_text(points).lower()}")
    return " ".join(sentences)
