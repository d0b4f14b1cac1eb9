"""A journal as release 4611e90 wrote it, with what it then answered. It is never made again.

Its event has posted transients, some that feeds gave under several names, notes of four kinds, a feed's progress and
an unsent message. It goes with the store of `store-format-2`.
"""

import json
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest

from gwhostdb import Settings, StoreError
from gwhostdb.live import journal_rows
from gwhostdb.live.events import Events
from gwhostdb.live.generations import Generations
from gwhostdb.live.journal import Journal
from gwhostdb.transients.reports import from_records
from gwhostdb.transients.schema import Origin
from gwhostdb.watch.ledger import Ledger

JOURNAL = Path("events.sqlite")


@pytest.fixture
def answers():
    for name in ("store-format-2", "events-format-1"):
        with tarfile.open(Path(__file__).with_name(f"{name}.tar.xz")) as archive:
            archive.extractall(filter="data")
    return json.loads(Path("answers.json").read_text())


@pytest.fixture
def events(answers):
    with closing(Journal(JOURNAL)) as journal:
        yield Events(journal, Generations(Path("store").resolve()), Settings(draws=0))


def candidates(event):
    return {row["name"]: row for row in event.view().ranking.to_records() if row["role"] == "candidate"}


def test_its_transients_notes_progress_and_messages_are_all_there(events, answers):
    event = events["S200110a"]
    rows = candidates(event)
    assert sorted(rows) == [row["name"] for row in answers["rows"]]
    for expected in answers["rows"]:
        assert {key: rows[expected["name"]][key] for key in expected} == pytest.approx(expected)
    assert rows["AT2020a"]["aliases"] == "ZTF20a"
    assert event.view().ranking.summary.left_out.items() >= answers["left_out"].items()
    assert events.journal.notes("S200110a") == answers["notes"]
    assert event.view().transient("posted").cells["last_nondetection"].isoformat() == "2020-01-09T00:00:00"
    ledger = Ledger(events.journal, 1)
    assert ledger.read("S200110a", "Fink (ZTF)") == {"ZTF20a": [2458860.6, ""]}
    assert ledger.next_for(0).message.title == "unsent"


def test_a_source_can_correct_what_it_gave_before_and_what_another_gave_stays(events):
    event = events["S200110a"]
    old = candidates(event)["K1"]
    row = {key: old[key] for key in ("name", "ra", "dec", "discovered", "mag")}
    for cells in ({"type": "SN Ia"}, {}):
        event.merge(from_records([row | cells], "ours.csv", Origin.FILE, 1e9))
    new = candidates(event)["K1"]
    assert (old["type"], new["type"], new["z"]) == ("SN Ia", None, 0.02)


def test_a_conversion_that_fails_leaves_the_file_as_it_was(answers, monkeypatch):
    def contents():
        with closing(sqlite3.connect(JOURNAL)) as db:
            return db.execute("PRAGMA user_version").fetchone(), list(db.iterdump())

    def write_and_fail(*arguments):
        write(*arguments)
        raise sqlite3.OperationalError("database or disk is full")

    before = contents()
    write = journal_rows.replace
    monkeypatch.setattr(journal_rows, "replace", write_and_fail)
    with pytest.raises(StoreError, match="disk is full"):
        Journal(JOURNAL)
    assert contents() == before
