"""Starts the parts of `watch`, each in a thread of its own, around the service."""

import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from gwhostdb.errors import GwhostdbError, InputError
from gwhostdb.feeds import FEEDS, gcn
from gwhostdb.feeds.files import Files, files_in
from gwhostdb.feeds.folder import Folder
from gwhostdb.feeds.search import mjd_now
from gwhostdb.live.archive import FolderArchive
from gwhostdb.live.events import Events
from gwhostdb.live.status import Status
from gwhostdb.mirror.fetch import tns
from gwhostdb.phrases import counted
from gwhostdb.service import app
from gwhostdb.service.observatory import Observatory
from gwhostdb.sky.horizon import Site
from gwhostdb.watch import alarms, dropped_alerts, mirroring, sender, skyportal, treasure_map
from gwhostdb.watch.alerts import GCN, AlertListener
from gwhostdb.watch.announcer import Announcer
from gwhostdb.watch.config import Config
from gwhostdb.watch.context import WatchContext, cause_of
from gwhostdb.watch.following import FollowSchedule
from gwhostdb.watch.ledger import Ledger
from gwhostdb.watch.log import logging_to_stderr
from gwhostdb.watch.poller import Poller
from gwhostdb.watch.replay import NAME as REPLAY
from gwhostdb.watch.replay import Replay

_MESSAGES = "Messages"  # the name under which the announcer's faults are shown
_JOURNAL_FILE = "events.sqlite"
_TICK_S = 0.1  # the pause of a part that must respond at once
_FOLDER_MEMORY_S = 90 * 86_400
_LEAVING_S = 10.0  # a part that is still waiting for a server is then left behind

Part = Callable[[], object]  # what one thread runs


def watch(
    config: Config,
    store: Path,
    token: str | None,
    ready: Callable[[str], None],
    replay: Replay | None = None,
    *,
    tells: bool = True,
    stays: bool = True,
) -> None:
    """Serves the live page, and follows the streams or plays a replay, until interrupted.

    `ready` is told the page's URL once requests can be sent. No messages are sent unless it `tells`.
    A replay keeps no events, and ends the service with it unless it `stays`.
    """
    if not replay:
        _check_before_starting(config)
    watcher = _Watcher(config, store, replay, tells=tells, stays=stays)

    def on_ready(url: str) -> None:
        watcher.url = url
        ready(url)

    with logging_to_stderr(), ExitStack() as stack:
        if replay:
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            journal = Path(folder) / _JOURNAL_FILE
        else:
            journal = config.events or store / _JOURNAL_FILE
        site = Site(**config.site.model_dump()) if config.site else None
        footprints = config.given_footprints()
        for note in footprints.notes:
            watcher.status.remark("Footprints", note, is_trouble=False)
        app.serve(
            store,
            journal,
            watcher.settings,
            host=config.host,
            port=config.port,
            token=token,
            ready=on_ready,
            observatory=Observatory(site, config.images, watcher.status, watcher.now, footprints),
            watch=watcher.running,
            until=watcher.finished,
        )
    if watcher.replay_failure is not None:
        raise GwhostdbError(f"the replay stopped early: {watcher.replay_failure}")


def _check_before_starting(config: Config) -> None:
    """Refuses now what would otherwise fail at 3 a.m."""
    if config.alerts.gcn and not gcn.can_log_in(config.alerts.kafka):
        raise InputError(
            "GCN needs credentials from gcn.nasa.gov",
            advice=f"set {' and '.join(gcn.CREDENTIALS)}, or do without it with `gcn = false` under [alerts]",
        )
    if "tns" in config.feeds.use and not tns.has_credentials():
        raise InputError(
            "TNS needs a bot's credentials",
            advice=f"set {', '.join(tns.CREDENTIALS)}, or leave it out of `use`",
        )
    folder = config.feeds.folder
    if folder and not folder.is_dir():
        raise InputError(f"there is no folder {folder}", advice="make it, or mend `folder`")
    if config.skyportal:
        skyportal.token()  # raises if there is none
    if config.alerts.gcn:
        gcn.check_options(config.alerts.kafka)


class _Watcher:
    """Runs the threads of `watch` while the service is up, and holds what they share with the service."""

    def __init__(
        self, config: Config, store: Path, replay: Replay | None, *, tells: bool, stays: bool
    ) -> None:
        self.settings = config.scoring()
        self.status = Status()
        self.now = replay.now if replay else mjd_now
        self.url = ""  # of the service; it is set before the threads start
        self.finished = threading.Event()  # setting it ends the service
        self.replay_failure: str | None = None
        self._config = config
        self._store = store
        self._replay = replay
        self._stays = stays
        self._targets = sender.targets() if tells else []

    @contextmanager
    def running(self, events: Events) -> Iterator[None]:
        """Starts every part on entry, and stops them on exit."""
        context = WatchContext(
            config=self._config,
            settings=self.settings,
            events=events,
            status=self.status,
            ledger=Ledger(events.journal, len(self._targets)),
            now=self.now,
            link=self._config.link or self.url,
        )
        self._check_outbox(context.ledger)
        if self._replay:
            parts: list[Part] = [partial(self._play, context, self._replay)]
            parts += _message_parts(context, self._targets, prefix="[replay] ")
        else:
            parts = _stream_parts(context, self._store)
            parts += _message_parts(context, self._targets, prefix="")
        threads = [threading.Thread(target=part, daemon=True) for part in parts]
        for thread in threads:
            thread.start()
        yield
        context.stop.set()
        deadline = time.monotonic() + _LEAVING_S
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def _check_outbox(self, ledger: Ledger) -> None:
        """Drops the queued messages that have nowhere to go, and warns if new ones will have nowhere either."""
        n_dropped = ledger.drop_strays()
        if n_dropped:
            self.status.remark(
                _MESSAGES, f"dropped {counted(n_dropped, 'message')} for an address that is no longer listed"
            )
        if not self._targets and not self._replay:
            self.status.remark(_MESSAGES, f"none are sent, since {sender.NOTIFY} is not set")

    def _play(self, context: WatchContext, replay: Replay) -> None:
        """Plays the replay, and keeps any failure for the main thread to raise."""
        try:
            replay.play(context)
        except Exception as error:
            if not context.stop.is_set():
                self.status.failed(REPLAY, cause_of(error))
                self.replay_failure = cause_of(error)
        if not self._stays:
            self.finished.set()


def _stream_parts(context: WatchContext, store: Path) -> list[Part]:
    """Makes the parts that a replay does without: alerts, following, feeds, mirroring and SkyPortal."""
    config = context.config
    parts: list[Part] = [partial(context.repeat, "Following", FollowSchedule(context).update, _TICK_S)]
    if config.alerts.gcn:
        context.status.expect(GCN, 60 * config.messages.quiet_minutes)
        parts.append(partial(context.repeat, GCN, AlertListener(context).listen, _TICK_S))
    else:
        context.status.remark(GCN, "it is turned off, so alerts must be dropped or posted.", is_trouble=False)
    for name in config.feeds.use:
        poller = Poller(context, FEEDS[name], every_s=60 * config.feeds.every_minutes)
        parts.append(partial(context.repeat, poller.name, poller.work, _TICK_S))
    if config.feeds.folder:
        parts += _folder_parts(context, config.feeds.folder)
    if config.treasure_map:
        other_teams = treasure_map.TreasureMapPoller(context, config.treasure_map)
        parts.append(partial(context.repeat, treasure_map.NAME, other_teams.work, _TICK_S))
    if config.mirror.region or config.mirror.around:
        mirror = mirroring.Mirroring(context, store)
        parts.append(partial(context.repeat, mirroring.NAME, mirror.work, pause_s=2, share=0.25))
    if config.skyportal:
        annotator = skyportal.Annotator(context, config.skyportal)
        parts.append(partial(context.repeat, skyportal.NAME, annotator.work, pause_s=2))
    has_default_feeds = "use" not in config.feeds.model_fields_set
    if has_default_feeds and "tns" not in config.feeds.use:
        context.status.remark("TNS", f"it is not asked, for lack of {', '.join(tns.CREDENTIALS)}")
    return parts


def _folder_parts(context: WatchContext, path: Path) -> list[Part]:
    """Makes the parts for the team's own folder: one takes its alerts and maps, and one its tables."""
    alerts = dropped_alerts.DroppedAlerts(context, partial(files_in, path))
    saved = FolderArchive(context.events.journal)
    saved.forget_before(time.time() - _FOLDER_MEMORY_S)  # the files that are still there are read again
    folder = Folder(Files(alerts.tables, footprints=context.events.footprints), saved)
    poller = Poller(context, folder.feed("The folder"), every_s=_TICK_S)
    return [
        partial(context.repeat, dropped_alerts.NAME, alerts.work, pause_s=0.5),
        partial(context.repeat, poller.name, poller.work, _TICK_S),
    ]


def _message_parts(context: WatchContext, targets: list[sender.Target], prefix: str) -> list[Part]:
    """Makes the parts that queue messages, and one for each target that sends them."""
    announcer = Announcer(context)
    parts: list[Part] = [
        partial(context.repeat, _MESSAGES, announcer.announce_events, _TICK_S, share=0.3),
        partial(context.repeat, _MESSAGES, announcer.announce_feeds, pause_s=1),
        partial(context.repeat, alarms.NAME, alarms.Alarms(context).work, _TICK_S),
    ]
    for target in targets:
        target_sender = sender.Sender(context, target, prefix)
        parts.append(partial(context.repeat, target_sender.name, target_sender.work, _TICK_S))
    return parts
