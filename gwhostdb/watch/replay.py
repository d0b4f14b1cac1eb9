"""Plays a folder of alerts, maps, lists, photometry and pointings on a fast clock. The times are those in the files."""

import logging
import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gwhostdb.errors import InputError
from gwhostdb.feeds.files import File, Files
from gwhostdb.feeds.folder import Folder
from gwhostdb.inputs.pointings.given import GivenFootprints
from gwhostdb.live.archive import FolderArchive
from gwhostdb.tables.time_scales import from_mjd, to_mjd
from gwhostdb.watch.alerts import AlertListener
from gwhostdb.watch.context import WatchContext
from gwhostdb.watch.dropped_alerts import read_upload
from gwhostdb.watch.following import FollowSchedule
from gwhostdb.watch.poller import Poller

NAME = "The replay"

_SHORTEST_PAUSE_S = 0.25  # of real time, between two steps
_LONGEST_PAUSE_S = 10.0
_MOST_DAYS_A_STEP = 1.0
_SECONDS_IN_DAY = 86_400
_log = logging.getLogger("gwhostdb")


class _RecordedAlert(NamedTuple):
    """A file with an alert or a map, and when it is to be played."""

    mjd: float
    path: Path


def _issued_mjd(path: Path) -> float | None:
    """Returns when a file's alert was issued, or else its map's merger time. None if it is no alert or map."""
    upload = read_upload(path)
    if upload is None:
        return None
    if upload.alert and upload.alert.issued:
        moment = np.array(upload.alert.issued, "M8[ms]")
    elif upload.event and upload.event.time is not None:
        moment = np.array(upload.event.time, "M8[ms]")
    else:
        raise InputError(f"{path} has no time, so it has no place in a replay", advice="take it out")
    return float(to_mjd(moment))


class Replay:
    """Recorded files, and a clock that starts at the first alert and runs `speed` times as fast as real time."""

    def __init__(
        self, files: Sequence[File], speed: float, footprints: GivenFootprints | None = None
    ) -> None:
        issued = {file: _issued_mjd(file.path) for file in files}
        alerts = [_RecordedAlert(mjd, file.path) for file, mjd in issued.items() if mjd is not None]
        if not alerts:
            raise InputError("there is no alert or sky map to replay", advice="give a folder that has one")
        self._alerts = sorted(alerts)  # those that are yet to be played
        self._tables = [file for file, mjd in issued.items() if mjd is None]
        self._speed = speed
        self._now = self._alerts[0].mjd
        self._files = Files(lambda: self._tables, self.now, footprints)
        self._headlines: dict[str, str] = {}  # the last to be logged for each event

    def now(self) -> float:
        """Returns the MJD on the replay's clock."""
        return self._now

    def play(self, context: WatchContext) -> None:
        """Plays the files to their end, or until `watch` stops.

        It waits for each step to be ranked, so a slow machine takes longer steps and misses nothing.
        """
        listener = AlertListener(context, NAME)
        schedule = FollowSchedule(context, mock_days=math.inf)
        folder = Folder(self._files, FolderArchive(context.events.journal))
        poller = Poller(context, folder.feed(NAME), every_s=0)
        context.status.expect(NAME)
        moments = self._moments()
        while not context.stop.is_set():
            began = time.monotonic()
            poller.work()
            while self._alerts and self._alerts[0].mjd <= self._now:
                alert = self._alerts.pop(0)
                listener.take(alert.path.read_bytes())
            schedule.update()
            poller.work()
            self._show_clock(context)
            self._log_new_headlines(context)
            moments = moments[moments > self._now]
            if not len(moments):
                context.status.remark(NAME, "it is over.", is_trouble=False)
                return
            context.stop.wait(began + self._pause_before(moments[0]) - time.monotonic())
            self._advance(moments[0], elapsed_s=time.monotonic() - began)

    def _moments(self) -> np.ndarray:
        """Returns, in order, every MJD at which an alert or a row of a table becomes known."""
        of_alerts = np.array([alert.mjd for alert in self._alerts])
        of_tables = [self._files.contents(file).moments for file in self._tables]
        return np.unique(np.concatenate([of_alerts, *of_tables]))

    def _show_clock(self, context: WatchContext) -> None:
        iso_time = str(from_mjd(np.array(self._now)))
        clock = iso_time[: len("2017-08-17T12:41")].replace("T", " ")
        context.status.remark(NAME, f"it is {clock} UTC.", is_trouble=False, topic="clock")

    def _log_new_headlines(self, context: WatchContext) -> None:
        """Ranks each followed event, and logs its verdict if that has changed."""
        for event in context.followed():
            name = event.state.name
            headline = event.view().ranking.summary.headline
            if self._headlines.get(name) != headline:
                _log.info("%s: %s", name, headline)
                self._headlines[name] = headline

    def _pause_before(self, next_mjd: float) -> float:
        """Returns how many real seconds a step should last, when nothing more happens until `next_mjd`."""
        pause_s = (next_mjd - self._now) * _SECONDS_IN_DAY / self._speed
        return np.clip(pause_s, _SHORTEST_PAUSE_S, _LONGEST_PAUSE_S)

    def _advance(self, next_mjd: float, elapsed_s: float) -> None:
        """Moves the clock on by the time that a step took: at least to `next_mjd`, but never past an alert."""
        step_days = min(elapsed_s * self._speed / _SECONDS_IN_DAY, _MOST_DAYS_A_STEP)
        # What comes within a moment of the next comes with it.
        margin_days = min(_SHORTEST_PAUSE_S * self._speed / _SECONDS_IN_DAY, step_days)
        mjd = max(self._now + step_days, next_mjd + margin_days)
        if self._alerts:
            mjd = min(mjd, self._alerts[0].mjd)
        self._now = float(mjd)
