"""One bad alert, event, file or disk costs only itself, and the observers hear of it."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import gwhostdb
from gwhostdb import StoreError
from gwhostdb.live import event as event_module
from gwhostdb.live.journal import EventState, Journal
from gwhostdb.watch import following, poll_job
from gwhostdb.watch.ledger import NO_EVENT, Ledger, Message
from tests.support.making import HERE, galaxy, write_map
from tests.support.serving import until
from tests.support.streams import SkyPortal, alert
from tests.support.watching import EVENT, drop

K1 = "name,ra,dec,discovered,mag,band\nK1,150.001,2,2020-01-11T00:00,20.1,g\n"


def changed(content, **fields):
    """An alert with other values in its `event`."""
    record = json.loads(content)
    record["event"] |= fields
    return json.dumps(record).encode()


@pytest.mark.promise
def test_a_damaged_partition_costs_only_the_event_that_needs_it(
    watch, kafka, phone, skymap, field_store, tmp_path
):
    store = gwhostdb.open(shutil.copytree(field_store.path, tmp_path / "damaged"))
    sound = set(store.path.glob("parts/*"))
    store.ingest("table", [galaxy("far", 330, -2)], name="far")
    store.ingest("tns", [{"name": "AT2019a", "ra": 330.001, "dec": -2, "discovered": "2019-12-01"}])
    (part,) = set(store.path.glob("parts/[0-9]*")) - sound
    running = watch(store=store)
    part.write_bytes(part.read_bytes()[:5000])
    far = write_map(tmp_path / "far.fits", centre=(330, -2), width_deg=2)
    kafka.send(
        alert("S200110b", far), alert("S200110c", skymap), alert(EVENT, skymap), alert("S200110c", minutes=9)
    )
    drop("k1.csv", K1)
    running.has("K1")
    until(lambda: phone.body("S200110b: new event") and phone.body("S200110b: it cannot be ranked"))
    assert running.events()["S200110c"]["retracted"]
    assert (running.get("/health")["status"], bool(running.feed("S200110b")["fault"])) == ("degraded", True)

    store.check(repair=True)
    until(lambda: phone.body("S200110b works again"))
    assert running.get("/health")["status"] == "ok"


@pytest.mark.promise
def test_the_phone_hears_of_a_full_disk_and_of_the_alerts_that_wait(watch, kafka, phone, skymap, monkeypatch):
    opened = []
    set_up = Journal._set_up
    monkeypatch.setattr(Journal, "_set_up", lambda journal: (opened.append(journal), set_up(journal)))
    running = watch()
    kafka.send(alert(EVENT, skymap))
    until(lambda: phone.body("new event"))
    with opened[0].transaction() as db:
        db.execute("PRAGMA query_only = true")
    kafka.send(alert("S200110b", skymap), alert(EVENT, minutes=9))
    until(
        lambda: all(
            map(phone.body, ("Nothing can be saved", "S200110b has an alert", f"{EVENT} is retracted"))
        )
    )
    assert running.get("/health")["status"] == "degraded"

    with opened[0].transaction() as db:
        db.execute("PRAGMA query_only = false")
    until(lambda: all(map(phone.body, ("works again", "S200110b: new event", f"{EVENT}: retracted"))))
    assert len(phone.titles) == len(set(phone.titles))


@pytest.mark.promise
def test_an_alert_with_no_map_is_named_and_unwanted_ones_are_silent(watch, kafka, phone, skymap):
    mocks = [changed(alert(f"MS200110{letter}", skymap), skymap="AAAA") for letter in "abc"]
    dull = changed(alert("S200110b", skymap, significant=False), skymap=None)
    kafka.send(*mocks, dull, changed(alert(EVENT, skymap), skymap=None), alert(EVENT, skymap, minutes=9))
    watch()
    until(lambda: phone.body("new event"))
    assert phone.titles == [f"{EVENT}: an alert with no map", f"{EVENT}: new event"]


@pytest.mark.promise
def test_a_new_map_that_drops_the_leader_is_news_and_so_is_a_bad_file(watch, phone, skymap, tmp_path):
    running = watch()
    running.post("/events", alert(EVENT, skymap))
    drop("k1.csv", K1)
    drop("notes.txt", "clouds all night\n")
    until(lambda: phone.body("K1 now leads"))
    assert "notes.txt cannot be read" in until(lambda: phone.body("The folder has a problem"))
    assert "notes.txt" in running.feed("The folder")["problems"][0]

    moved = alert(EVENT, write_map(tmp_path / "moved.fits", centre=(20, 2), width_deg=2), "UPDATE", 60)
    running.post("/events", changed(moved, classification={"Terrestrial": 0.99}))
    assert "outside the map's region" in until(lambda: phone.body("K1 is out"))
    assert "in doubt" in phone.body("have changed")


@pytest.mark.promise
def test_an_event_that_is_not_followed_is_told_of(watch, phone, skymap, monkeypatch):
    monkeypatch.setattr(following, "_MOST_FOLLOWED", 1)
    running = watch()
    running.post("/events", alert(EVENT, skymap))
    until(lambda: phone.body(f"{EVENT}: new event"))
    running.post("/events", alert("S200109a", skymap, time="2020-01-09T00:00:00"))
    assert "It is not followed" in until(lambda: phone.body("S200109a: new event"))
    running.post("/events", alert("S200111a", skymap, time="2020-01-11T00:00:00"))
    until(lambda: phone.body(f"{EVENT}: no longer followed"))


def test_the_background_crowds_out_no_candidate(watch, phone, skymap, monkeypatch):
    monkeypatch.setattr(poll_job, "_ROOM_FOR_BACKGROUND", 10)
    monkeypatch.setattr(event_module, "_MAX_TRANSIENTS", 20)
    running = watch()
    running.post("/events", alert(EVENT, skymap))
    rows = [f"t{n},{149 + n / 30},2,{'2020-01-11' if n % 4 == 0 else '2019-12-01'}\n" for n in range(60)]
    drop("many.csv", "name,ra,dec,discovered\n" + "".join(rows))
    until(lambda: "is full" in "".join(running.feed("The folder")["problems"]))
    assert running.post(f"/events/{EVENT}/transients", [{"name": "new", "ra": HERE[0], "dec": 2.5}])["rows"]
    summary = running.get(f"/events/{EVENT}/ranking")["summary"]
    assert (summary["n_background"], summary["n_candidates"]) == (10, 16)


def test_urgent_messages_go_first_and_repeats_go_as_one():
    with closing(Journal(Path("events.sqlite"))) as journal:
        ledger = Ledger(journal, 1)
        faults = [Message("An alert cannot be read", f"number {number}") for number in range(30)]
        ledger.write(NO_EVENT, "test", {}, [*faults, Message("S1: new event", "here", is_urgent=True)])
        sent = []
        while queued := ledger.next_for(0):
            sent.append(queued.message)
            ledger.mark_sent(0, queued)
    assert [message.title for message in sent] == ["S1: new event", "An alert cannot be read"]
    assert sent[1].body == "The latest of 30 such messages:\nnumber 29"


def test_a_damaged_journal_is_called_so_with_a_way_to_save_the_rest():
    path = Path("events.sqlite")
    with closing(Journal(path)) as journal:
        journal.save_event(EventState(EVENT, "paper", revision=1), b"a map")
        with pytest.raises(StoreError, match="stop that one, or name another file with the key"):
            Journal(path, "the key `events`")
    with closing(sqlite3.connect(path)) as db:
        (page,) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = 'uploads'").fetchone()
    with path.open("r+b") as file:
        file.seek(4096 * (page - 1))
        file.write(bytes(4096))
    with closing(Journal(path)) as journal:
        assert [state.name for state in journal.states()] == [EVENT]
        with pytest.raises(StoreError, match=r"is damaged.*\.recover"):
            journal.upload(EVENT)
        assert "is damaged" in journal.fault
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(StoreError, match=r"it is damaged.*\.recover"):
        Journal(path)


@pytest.mark.promise
def test_skyportal_gets_no_mock_no_source_twice_and_a_deleted_annotation_anew(
    watch, phone, services, skymap, monkeypatch
):
    portal = SkyPortal(services)
    monkeypatch.setenv("SKYPORTAL_TOKEN", portal.TOKEN)
    portal.sources["K1"] = "unsaved by someone"
    running = watch(more=f'[skyportal]\nurl = "{portal.URL}"', messages="[alerts]\nmocks = true")
    running.shows("a group may publish it", "/")
    running.post("/events", alert("MS200110a", skymap))
    running.post("/events", alert(EVENT, skymap))
    drop("k1.csv", K1)
    until(lambda: portal.data("K1") and phone.body("[mock] MS200110a: K1 now leads"))
    portal.annotations[0]["source"] = "deleted"
    running.post(f"/events/{EVENT}/retraction")
    until(lambda: portal.data("K1") == {"status": "event retracted"})
    assert portal.sources == {"K1": "unsaved by someone"}
    assert {annotation["origin"] for annotation in portal.annotations} == {f"gwhostdb-{EVENT}"}
