"""Pointings from the folder and from the Treasure Map. The parts of `watch` are called in turn, with no threads."""

import time
from functools import partial
from pathlib import Path

import pytest

from gwhostdb.errors import InputError
from gwhostdb.feeds.files import Files, files_in
from gwhostdb.feeds.folder import Folder
from gwhostdb.feeds.search import mjd_now
from gwhostdb.feeds.treasure_map import TOKEN
from gwhostdb.live import logbook
from gwhostdb.live.archive import FolderArchive
from gwhostdb.live.events import Events
from gwhostdb.live.generations import Generations
from gwhostdb.live.journal import Journal
from gwhostdb.live.status import Status
from gwhostdb.service.coverage import coverage_of
from gwhostdb.watch.config import Config
from gwhostdb.watch.context import WatchContext
from gwhostdb.watch.ledger import Ledger
from gwhostdb.watch.poller import Poller
from gwhostdb.watch.replay import Replay
from gwhostdb.watch.treasure_map import NAME, TreasureMapPoller
from tests.support.serving import until
from tests.support.standin import Reply
from tests.support.streams import MERGER_MJD, alert, as_json
from tests.support.treasure_map import HOST, ZTF, TreasureMap, pointing
from tests.support.watching import EVENT, drop

HEADER = "ra,dec,mjd,band,limit,instrument,status\n"
NIGHT = "2020-01-11T00:00:00"


def row(days, ra=150.0, instrument="decam", status="completed"):
    return f"{ra},2,{MERGER_MJD + days},r,22,{instrument},{status}\n"


class Night:
    """What one start of `watch` has."""

    def __init__(self, store, toml):
        Path("drop").mkdir(exist_ok=True)
        feeds = "[feeds]\nuse = []\nevery_minutes = 1e-9\npause_seconds = 0\n"
        Path("watch.toml").write_text(f"{toml}\n{feeds}[settings]\ndraws = 0\n")
        config = Config.read(Path("watch.toml"))
        self.journal = Journal(Path("events.sqlite"))
        footprints = config.given_footprints()
        self.events = Events(self.journal, Generations(store.path), config.scoring(), True, footprints)
        self.status = Status()
        ledger = Ledger(self.journal, 0)
        self.context = WatchContext(config, config.scoring(), self.events, self.status, ledger, mjd_now, "")
        folder = Folder(Files(partial(files_in, Path("drop")), None, footprints), FolderArchive(self.journal))
        self.pollers = [Poller(self.context, folder.feed("The folder"), every_s=0)]
        if config.treasure_map:
            self.pollers.append(TreasureMapPoller(self.context, config.treasure_map))

    def follow(self, skymap, name=EVENT, merger=None):
        self.events.post(skymap.read_bytes(), name, merger, None)
        self.events[name].is_followed = True
        return self.events[name]

    def poll(self):
        for poller in self.pollers:
            poller.work()

    def rows(self, name=EVENT):
        self.poll()
        return {each.instrument: each for each in coverage_of(self.events[name].view()).rows}

    def counts(self, name=EVENT):
        return {instrument: each.n_pointings for instrument, each in self.rows(name).items()}

    def fault(self):
        return next(channel.fault for channel in self.status.channels() if channel.name == NAME)


@pytest.fixture
def start(field_store):
    """Each start ends the one before."""
    nights = []

    def started(toml=""):
        if nights:
            nights[-1].journal.close()
        nights.append(Night(field_store, toml))
        return nights[-1]

    yield started
    for night in nights:
        night.journal.close()


@pytest.fixture
def treasure_map(services):
    return TreasureMap(services)


def test_a_log_serves_each_event_by_its_times_even_once_it_is_gone(start, skymap):
    night = start()
    first = night.follow(skymap)
    drop("log.csv", HEADER + row(-1) + row(0.5) + row(2) + row(15))
    assert night.counts() == {"decam": 2, "all": 2}
    assert (first.size, night.status.cautions(EVENT)) == (0, [])
    assert "1 pointed before the merger" in night.status.progress(EVENT)["The folder"].left_out

    Path("drop/log.csv").unlink()
    night = start()
    night.follow(skymap, "later", "2020-01-20T00:00")
    assert (night.counts("later")["all"], night.counts()["all"]) == (1, 2)
    night.follow(skymap, merger="2020-01-09T00:00")
    assert night.counts()["all"] == 3


def test_a_file_adds_and_corrects_and_never_takes_away(start, skymap):
    night = start()
    event = night.follow(skymap)
    drop("log.csv", HEADER + row(0.5) + row(0.6, ra=151) + row(0.7, ra=152, status="planned"))
    assert night.counts()["all"] == 2
    drop("log.csv", HEADER + row(0.6, ra=151, status="failed") + row(0.71, ra=152))
    night.poll()
    ours = event.pointings().ours
    assert ours["status"].to_pylist() == ["completed", "failed", "completed"]
    assert ours["ra"].to_pylist() == [150, 151, 152]


def test_a_row_that_was_read_half_written_is_taken_back(start, skymap):
    night = start()
    event = night.follow(skymap)
    text = f"instrument,mjd,dec,ra\ndecam,{MERGER_MJD + 1},2,15"
    drop("log.csv", text)
    night.poll()
    drop("log.csv", text + "0\n")
    night.poll()
    assert event.pointings().ours["ra"].to_pylist() == [150]


def test_deleted_pointings_stay_away_until_a_file_gives_them_again(start, skymap):
    night = start('[footprints]\nlog = "ztf"')
    event = night.follow(skymap)
    drop("log.csv", HEADER + row(0.5, instrument=""))
    assert night.counts() == {"ztf": 1, "all": 1}
    event.delete_pointings("log.csv")
    drop("log.csv", HEADER + row(0.6, instrument=""))
    assert night.counts() == {"ztf": 1, "all": 1}


def test_old_pointings_are_forgotten_by_the_folder_and_not_by_their_event(start, skymap):
    night = start()
    night.follow(skymap)
    drop("log.csv", HEADER + row(0.5))
    night.poll()
    Path("drop/log.csv").unlink()
    FolderArchive(night.journal).forget_before(time.time())
    night = start()
    night.follow(skymap)
    night.follow(skymap, "again")
    assert (night.counts()["all"], night.counts("again")["all"]) == (1, 0)


def test_pointings_wait_for_their_footprints_and_the_page_says_so(start, skymap):
    night = start()
    night.follow(skymap)
    drop("log.csv", HEADER + row(0.5) + row(0.5, instrument="Swope"))
    drop("bare.csv", HEADER + row(0.5, instrument=""))
    assert night.counts() == {"decam": 1, "all": 1}
    (caution,) = night.status.cautions(EVENT)
    assert all(word in caution for word in ("Swope", "bare.csv", "[footprints]"))
    assert coverage_of(night.events[EVENT].view()).left_out.total() == 2

    Path("swope.reg").write_text("icrs\nbox(0,0,0.5,1,0)\n")
    night = start('[footprints]\nswope = "swope.reg"\n"" = 1')
    night.follow(skymap)
    rows = night.rows()
    assert (rows["Swope"].area_deg2, rows["bare.csv"].area_deg2) == pytest.approx((0.5, 3.14), rel=0.03)
    assert night.status.cautions(EVENT) == []


def test_a_file_for_which_there_is_no_room_is_named_and_the_others_are_taken(start, skymap, monkeypatch):
    monkeypatch.setattr(logbook, "MAX_POINTINGS", 2)
    night = start()
    night.follow(skymap)
    drop("long.csv", HEADER + row(0.5) + row(0.6) + row(0.7))
    drop("short.csv", HEADER + row(0.5))
    assert night.counts()["all"] == 1
    assert "long.csv" in night.status.cautions(EVENT)[0]


@pytest.mark.parametrize("shape", ['"nowhere.reg"', '"0x1"', "true"])
def test_a_bad_footprint_is_refused_at_the_start(start, shape):
    with pytest.raises(InputError, match="footprint"):
        start(f"[footprints]\nswope = {shape}")


def test_a_replay_gives_each_pointing_at_its_time(start, skymap, monkeypatch):
    night = start()
    drop("log.csv", HEADER + row(0.5) + row(2.5) + row(4.5))
    drop("alert.json", alert(EVENT, skymap).decode())
    replay = Replay(files_in(Path("drop")), speed=1e9)
    seen = []

    def look(seconds):
        seen.append((replay.now() - MERGER_MJD, night.events[EVENT].pointings().size))

    monkeypatch.setattr(night.context.stop, "wait", look)
    replay.play(night.context)
    assert [size for _, size in seen] == [sum(days <= now for days in (0.5, 2.5)) for now, _ in seen]
    assert (len(seen), night.events[EVENT].pointings().size) == (3, 3)


def test_other_teams_pointings_cover_as_the_command_says_and_are_not_ours(
    start, skymap, field_store, treasure_map
):
    treasure_map.add_instrument(5, "A long camera", "Long", size=(0.5, 4))
    treasure_map.pointings[EVENT] = [
        pointing(5, -210, 3, NIGHT, pos_angle=40),
        pointing(5, 151, 2, NIGHT, status="planned"),
        pointing(5, 151, 95, NIGHT),
        pointing(None, 151, 2, NIGHT),
    ]
    night = start("[treasure_map]")
    event = night.follow(skymap)
    found = night.rows()["Long (Treasure Map)"]
    same = {"ra": 150, "dec": 3, "time": NIGHT, "band": "r", "limit": 22, "pos_angle": -40}
    expected = field_store.coverage(skymap, [same], footprint="0.5x4").to_records()[0]
    assert (found.p_covered, found.p_detected) == pytest.approx(
        (expected["p_covered"], expected["p_detected"]), rel=0.02
    )
    assert (event.pointings().ours.num_rows, event.pointings().others.num_rows) == (0, 2)
    assert "Left out 2 rows" in night.status.progress(EVENT)[NAME].left_out

    view = event.view()
    night.poll()
    assert event.view() is view
    treasure_map.pointings[EVENT][1]["status"] = "completed"
    assert night.counts()["all"] == 2
    night.journal.close()
    assert b"a-person" not in Path("events.sqlite").read_bytes()


@pytest.mark.parametrize(("ours", "n_ours"), [("true", 2), ('["ztf"]', 1)])
def test_they_are_ours_if_the_user_says_so(start, skymap, treasure_map, ours, n_ours):
    treasure_map.pointings[EVENT] = [pointing(ZTF, 150, 2, NIGHT), pointing(11, 150, 2, NIGHT)]
    night = start(f"[treasure_map]\nours = {ours}")
    event = night.follow(skymap)
    night.poll()
    assert (event.pointings().ours.num_rows, event.pointings().others.num_rows) == (n_ours, 2 - n_ours)


def test_cameras_of_one_name_keep_their_own_shapes_and_one_with_none_waits(start, skymap, treasure_map):
    for number, size in ((1, (1, 1)), (2, (2, 2)), (3, None)):
        treasure_map.add_instrument(number, "WFC", "", size)
    treasure_map.pointings[EVENT] = [pointing(number, 150, 2, NIGHT) for number in (1, 2, 3)]
    night = start('[treasure_map]\n[footprints]\nwfc = "3x3"')
    event = night.follow(skymap)
    assert sorted(each.area_deg2 for each in night.rows().values()) == pytest.approx([1, 4, 4], rel=0.03)
    assert event.pointings().lacking_footprints() == {"WFC 3 (Treasure Map)": 1}


def test_a_fault_is_shown_and_takes_nothing_away(start, skymap, treasure_map):
    treasure_map.pointings[EVENT] = [pointing(ZTF, 150, 2, NIGHT)]
    night = start("[treasure_map]")
    night.follow(skymap)
    night.poll()
    for reply in (Reply(b"down", 503), Reply(b"<html>"), *map(as_json, ({"message": "no"}, [], [{"id": 1}]))):
        treasure_map.down = reply
        assert (night.counts()["all"], bool(night.fault())) == (1, True)
        treasure_map.down = None
        night.poll()
        assert night.fault() == ""


def test_the_doctor_asks_only_if_told_and_saves_no_token(run, services, treasure_map, monkeypatch):
    assert run("doctor", "treasuremap").out.startswith("skipped")
    assert services.requests == []
    treasure_map.old_token = "our-secret-token"
    assert run("doctor", "treasure-map").out.startswith("unreachable")
    monkeypatch.setenv(TOKEN, "our-secret-token")
    Path("w.toml").write_text("[treasure_map]")
    assert run("doctor", "treasuremap", "--config", "w.toml", "--save", "saved").out.startswith("ok")
    assert not any("our-secret" in path.read_text() for path in Path("saved").iterdir())
    assert {request.method for request in services.requests} == {"GET"}
    treasure_map.footprints.clear()
    assert run("doctor", "treasure-map").out.startswith("changed")


@pytest.mark.promise
def test_the_command_takes_both_and_shows_a_fault(watch, kafka, skymap, services, treasure_map):
    treasure_map.pointings[EVENT] = [pointing(ZTF, 150, 2, NIGHT)]
    with_none = watch()
    until(lambda: with_none.feed("The folder")["heard"])
    with_none.__exit__()
    assert HOST not in {request.host for request in services.requests}

    running = watch(more='[treasure_map]\n[footprints]\nswope = "1x1"')
    kafka.send(alert(EVENT, skymap))
    drop("log.csv", HEADER + row(0.5, instrument="swope"))
    until(running.events)
    until(lambda: running.get(f"/events/{EVENT}/coverage")["sources"] == {"log.csv": 1, "Treasure Map": 1})
    treasure_map.down = Reply(b"no", 401)
    assert "401" in until(lambda: running.feed(NAME)["fault"])
