from collections import Counter
from functools import partial
from pathlib import Path

import pytest

from gwhostdb.feeds.files import Files, files_in
from gwhostdb.feeds.folder import Folder
from gwhostdb.live.archive import FolderArchive
from gwhostdb.live.journal import Journal
from gwhostdb.net.client import Client
from tests.support.streams import MERGER_MJD
from tests.support.watching import drop

LIST = (
    "name,ra,dec,discovered,mag,band\nours,150,2,2020-01-11T00:00,19.5,r\nfar,10,10,2020-01-11T00:00,19,r\n"
)


@pytest.fixture
def folder():
    Path("drop").mkdir()
    journal = Journal(Path("events.sqlite"))
    yield Folder(Files(partial(files_in, Path("drop"))), FolderArchive(journal)).feed("The folder")
    journal.close()


def test_a_file_is_read_once_and_again_when_it_changes(folder, search, poll):
    drop("list.csv", LIST)
    assert (list(poll(folder, asked := search())), poll(folder, asked)) == (["ours"], {})
    assert sum(asked.left_out.values(), Counter()).total() == 1
    drop("list.csv", LIST.replace("19.5", "19.25"))
    assert poll(folder, asked)["ours"]["mag"] == 19.25


def test_what_may_be_half_written_is_left_for_later(folder, search, poll):
    drop("list.csv.part", LIST)
    assert (poll(folder, asked := search()), asked.problems) == ({}, {})


def test_photometry_waits_for_its_transient_and_is_no_discovery(folder, search, poll):
    known = set()
    drop("night2.csv", f"name,mjd,band,mag,mag_err\nours,{MERGER_MJD + 1.5},r,20.4,0.1\n")
    asked = search(reported=known.intersection)
    assert poll(folder, asked) == {}
    assert list(asked.problems.values()) == [
        "night2.csv has no position for ours, and no transient has that name"
    ]
    known.add("ours")
    (found,) = folder.poll(asked, Client())
    reports, points = found.observations
    assert (len(reports), points["mag"].to_pylist(), asked.problems) == (0, [20.4], {})


def test_photometry_with_positions_makes_its_own_transients(folder, search, poll):
    rows = [f"new,150,2,{MERGER_MJD + days},r,{mag},0.1" for days, mag in ((1.5, 20.4), (0.5, 19.5))]
    drop("ours.csv", "\n".join(["name,ra,dec,mjd,band,mag,mag_err", *rows]))
    (record,) = poll(folder, search()).values()
    assert (record["discovered"].isoformat()[:16], record["mag"], len(record["points"])) == (
        "2020-01-11T00:00",
        19.5,
        2,
    )


def test_an_unreadable_file_is_named_until_it_is_gone(folder, search, poll):
    drop("notes.txt", "clouds all night\n")
    drop("list.csv", LIST)
    assert list(poll(folder, asked := search())) == ["ours"]
    assert ["notes.txt cannot be read" in each for each in asked.problems.values()] == [True]
    Path("drop/notes.txt").unlink()
    assert (poll(folder, asked), asked.problems) == ({}, {})


@pytest.mark.parametrize(
    ("row", "named"),
    [
        ("ours,150,(2),2020-01-11T00:00,19,r,", "bad declination"),
        ("ours,150,2,43841.5,19,r,candidate", "Excel serial date"),
    ],
)
def test_what_is_read_only_in_part_is_named(folder, search, poll, row, named):
    drop("list.csv", f"name,ra,dec,discovered,mag,band,role\n{row}\n")
    poll(folder, asked := search())
    assert named in next(iter(asked.problems.values()))
