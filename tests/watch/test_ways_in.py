"""The same reports and points give one ranking, whether they come by file, store, POST or folder."""

import itertools
import os
import shutil
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gwhostdb
from gwhostdb import Settings
from gwhostdb.feeds.files import Files, files_in
from gwhostdb.feeds.folder import Folder
from gwhostdb.live.archive import FolderArchive
from gwhostdb.live.events import Events
from gwhostdb.live.generations import Generations
from gwhostdb.live.journal import Journal
from gwhostdb.live.status import Status
from gwhostdb.tables.time_scales import from_mjd
from gwhostdb.transients.schema import COLUMNS
from gwhostdb.watch.config import Config
from gwhostdb.watch.context import WatchContext
from gwhostdb.watch.ledger import Ledger
from gwhostdb.watch.poller import Poller
from tests.support.making import HERE, SOAK, beside, write_map
from tests.support.serving import Server
from tests.support.streams import MERGER_MJD
from tests.support.watching import EVENT, drop

K1 = {"name": "K1", **beside(*HERE, 6, 40), "discovered": "2020-01-11T00:00:00", "mag": 20.1, "band": "g"}


def as_csv(rows):
    return pd.DataFrame(rows).to_csv(index=False)


class Night:
    """The parts of `watch` that take a folder to a ranking, driven a step at a time."""

    def __init__(self, store, journal, settings):
        self.events = Events(journal, Generations(store.path), settings, own_background=True)
        self.status = Status()
        context = WatchContext(
            Config(), settings, self.events, self.status, Ledger(journal, 0), time.time, ""
        )
        folder = Folder(Files(partial(files_in, Path("drop"))), FolderArchive(journal))
        self._poller = Poller(context, folder.feed("The folder"), every_s=0)

    def post_map(self, path, name=EVENT):
        self.events.post(path.read_bytes(), name, None, None)
        self.events[name].is_followed = True

    def drop(self, name, rows):
        drop(name, rows if isinstance(rows, str) else as_csv(rows))
        return self.rows()

    def ranking(self, event=EVENT):
        self._poller.work()
        return self.events[event].view().ranking

    def rows(self, event=EVENT):
        return {row["name"]: row for row in self.ranking(event).to_records()}

    def cautions(self, event):
        self._poller.work()
        return [caution for caution in self.status.cautions(event) if caution.startswith("The folder:")]


@pytest.fixture
def changes():
    return {"model": "kilonova", "draws": 0, "use_transient_z": True}


@pytest.fixture
def settings(changes):
    return Settings(**changes)


@pytest.fixture
def night(field_store, skymap, settings):
    Path("drop").mkdir()
    with closing(Journal(Path("night.sqlite"))) as journal:
        made = Night(field_store, journal, settings)
        made.post_map(skymap)
        yield made


@pytest.fixture
def service(field_store, changes):
    options = [word for key, value in changes.items() for word in ("--set", f"{key}={str(value).lower()}")]
    with Server(field_store.path, "--events", "service.sqlite", *options) as running:
        yield running


@pytest.fixture
def four_ways(field_store, skymap, night, service, settings, tmp_path):
    """Ranks batches of reports, and batches of points, by each way in. Gives each way's rows and warnings."""

    def by_store(batches, point_batches):
        store = gwhostdb.open(shutil.copytree(field_store.path, tmp_path / "copy"))
        for kind, parts in (("tns", batches), ("photometry", point_batches)):
            for number, rows in enumerate(parts):
                Path(f"{kind}{number}.csv").write_text(as_csv(rows))
                store.ingest(kind, f"{kind}{number}.csv")
        return store.rank(skymap, settings=settings)

    def by_post(batches, point_batches):
        service.post("/events", skymap.read_bytes())
        for rows in batches:
            reply = service.post(f"/events/{EVENT}/transients", rows)
            assert len(reply["rows"]) + len(reply["left_out"]) == len(rows)
        place = {
            row["name"]: {key: row[key] for key in ("name", "ra", "dec")} for rows in batches for row in rows
        }
        for points in point_batches:
            curves = {}
            for point in points:
                curves.setdefault(point["name"], []).append(
                    {key: point[key] for key in point.keys() - {"name"}}
                )
            records = [place[name] | {"photometry": curve} for name, curve in curves.items()]
            service.post(f"/events/{EVENT}/transients", records)
        reply = service.get(f"/events/{EVENT}/ranking", background=True)
        return reply["rows"], reply["summary"]["warnings"]

    def by_folder(batches, point_batches):
        # The first points come before any list, and have to wait for theirs.
        files = [*point_batches[:1], *batches, *point_batches[1:]]
        for number, rows in enumerate(files):
            night.drop(f"{number}.csv", rows)
        return night.ranking()

    def rank(batches, point_batches=()):
        photometry = [as_csv(points).encode() for points in point_batches]
        listed = as_csv(list(itertools.chain(*batches))).encode()
        rankings = {
            "file": field_store.rank(skymap, listed, photometry=photometry, settings=settings),
            "store": by_store(batches, point_batches),
            "folder": by_folder(batches, point_batches),
        }
        found = {way: (ranking.to_records(), ranking.summary.warnings) for way, ranking in rankings.items()}
        found["POST"] = by_post(batches, point_batches)
        ours = rankings["file"].columns[: rankings["file"].columns.index("aliases") + 1]
        for way, (rows, warnings) in found.items():
            assert len(rows) == len(found["file"][0]), way
            for row, expected in zip(rows, found["file"][0], strict=True):
                differing = {
                    key: (row[key], expected[key]) for key in ours if row[key] != pytest.approx(expected[key])
                }
                assert not differing, (way, row["name"])
            assert warnings == found["file"][1], way
        return rankings["file"]

    return rank


def iso(days):
    return str(from_mjd(np.array(MERGER_MJD + days)))


def made_up_object(number, rng):
    """One to three names, each with its reports and its points. Some names are also given to a second place."""
    centre = beside(
        *HERE, rng.choice([6, 3600, 15_000, 40_000]) * rng.uniform(1, 2) + 30 * number, rng.uniform(0, 360)
    )
    day = rng.uniform(-40, -5) if number % 3 == 0 else rng.uniform(0.2, 3)
    letters = chr(97 + number)
    names = rng.permutation([f"AT2020{letters}", f"ZTF20{letters}", f"ours-{number}"])[: rng.integers(1, 4)]
    for name in map(str, names):
        found = day + rng.choice([0, rng.uniform(0, 1)])
        report = {"name": name, **beside(*centre.values(), rng.uniform(0, 0.9), rng.uniform(0, 360))}
        report["discovered"] = iso(found)[: rng.choice([10, 23, 23])]
        optional = [
            {"mag": round(rng.uniform(18, 21), 2), "mag_err": 0.1, "band": str(rng.choice(["g", "r", "R"]))},
            {"type": str(rng.choice(["SN Ia", "Kilonova", "in queue"]))},
            {"z": round(rng.uniform(0.02, 0.05), 3), "z_err": 0.01},
            {"last_nondetection": iso(day - rng.uniform(1, 3))},
            {"pos_err_arcsec": 0.4},
        ]
        for cells in optional:
            report |= cells if rng.random() < 0.5 else {}
        points = [
            {
                "name": name,
                "mjd": round(MERGER_MJD + day + night, 4),
                "band": band,
                "mag": round(19 + night + shift, 2),
            }
            for night, band, shift in itertools.product((1, 2), "gr", (0, 1.5))
            if rng.random() < (0.1 if shift else 0.5)
        ]
        reports = [report]
        if not points and rng.random() < 0.7:  # the same name again, there or far away
            reports.append(
                report | {"discovered": iso(found + 1), "dec": report["dec"] + rng.choice([0, 0.3])}
            )
        yield reports, points


def in_batches(groups, count, rng):
    """Shuffles rows into batches. A group stays in one, since a name that comes again in another is a correction."""
    batches = [[] for _ in range(count)]
    for group in groups:
        batches[rng.integers(count)] += group
    return [[batch[row] for row in rng.permutation(len(batch))] for batch in batches if batch]


@pytest.mark.parametrize("seed", range(40 if SOAK else 2))
def test_shuffled_and_split_reports_and_points_give_one_ranking_by_every_way_in(four_ways, seed):
    rng = np.random.default_rng(seed)
    names = [name for number in range(24) for name in made_up_object(number, rng)]
    points = [point for _, curve in names for point in curve]
    moments = [
        list(group) for _, group in itertools.groupby(points, lambda p: (p["name"], p["mjd"], p["band"]))
    ]
    ranking = four_ways(in_batches([reports for reports, _ in names], 3, rng), in_batches(moments, 2, rng))
    assert ranking.summary.left_out["merged with another name of the same object"] > 5
    assert min(ranking.summary.n_candidates, ranking.summary.n_background) > 0


def test_two_names_are_one_candidate_and_one_name_at_two_places_is_two(
    four_ways, field_store, skymap, settings
):
    alias = K1 | {"name": "ZTF20a", "dec": K1["dec"] + 0.3 / 3600}
    twins = [K1 | {"name": "twin", "dec": dec} for dec in (1.2, 1.6)]
    ranking = four_ways([[alias, *twins], [K1]])
    assert [(row["name"], row["aliases"]) for row in ranking.to_records()] == [
        ("K1", "ZTF20a"),
        ("twin", None),
        ("twin", None),
    ]
    assert ranking["odds"][0] == field_store.rank(skymap, [K1], settings=settings)["odds"][0]
    assert list(field_store.hosts([K1, alias, *twins])["name"]) == ["K1", "ZTF20a", "twin", "twin"]


def test_two_magnitudes_at_one_time_are_both_used_with_a_warning(four_ways, field_store, skymap, settings):
    points = [
        {"name": "K1", "mjd": MERGER_MJD + 2, "band": "r", "mag": mag, "mag_err": 0.05}
        for mag in (21.4, 19.5)
    ]
    ranking = four_ways([[K1]], [points])
    assert "points_disagree" in [item.code for item in ranking.summary.diagnostics]
    assert (
        field_store.rank(skymap, [K1], photometry=points[::-1], settings=settings)["odds"] == ranking["odds"]
    )


def test_noise_before_the_merger_is_a_limit_by_every_way_in(four_ways):
    noise = {"name": "K1", "mjd": MERGER_MJD - 2, "band": "r", "mag": 22.0, "mag_err": 0.9}
    assert "seen_before_merger" not in four_ways([[K1]], [[noise]])["flags"][0]


@pytest.mark.parametrize("changes", [{"draws": 0, "time_term": "window", "use_transient_z": True}])
def test_every_column_of_a_list_reaches_the_score_by_every_way_in(four_ways):
    late = {"discovered": iso(3), "last_nondetection": iso(2)}
    row = K1 | late | {"z": 0.06, "z_err": 0.02, "pos_err_arcsec": 1.5, "type": "SN Ia", "mag_err": 0.3}
    assert row.keys() == {column.name for column in COLUMNS if column.is_posted and column.is_stored}
    (scored,) = four_ways([[row]]).to_records()
    assert (scored["i_time"], scored["i_dist"] > 0.01, "classified" in scored["flags"]) == (0, True, True)


def test_a_new_map_takes_in_the_rows_of_files_that_were_overwritten_or_tidied_away(night, tmp_path):
    assert not night.drop("tonight.csv", [K1 | {"name": "first", "ra": 20}])
    assert list(night.drop("tonight.csv", [K1, K1 | {"name": "second", "ra": 21}])) == ["K1"]
    Path("drop/tonight.csv").unlink()
    night.post_map(write_map(tmp_path / "moved.fits", centre=(20, 2), width_deg=2))
    assert sorted(night.rows()) == ["first", "second"]


def test_a_cell_that_is_emptied_is_corrected_and_a_row_that_is_dropped_stays(night):
    other = K1 | {"name": "other", "dec": 1.0}
    clean = night.drop("list.csv", [K1, other])["K1"]["odds"]
    assert night.drop("list.csv", [K1 | {"type": "SN Ia"}])["K1"]["odds"] == pytest.approx(clean / 100)
    rows = night.drop("list.csv", [K1 | {"type": ""}])
    assert (rows["K1"]["odds"], sorted(rows)) == (clean, ["K1", "other"])


def test_a_file_of_measurements_keeps_what_else_it_says(night):
    row = {"date" if key == "discovered" else key: value for key, value in K1.items()}
    assert "classified" in night.drop("list.csv", [row | {"type": "SN Ia"}])["K1"]["flags"]


def test_a_deleted_transient_does_not_come_back_with_a_new_map(night, tmp_path):
    night.drop("list.csv", [K1, K1 | {"name": "ZTF20a"}, K1 | {"dec": 1.0}])
    Path("drop/list.csv").unlink()
    night.events[EVENT].withdraw("ZTF20a")
    night.post_map(write_map(tmp_path / "wider.fits", centre=HERE, width_deg=3))
    assert [row["dec"] for row in night.ranking().to_records()] == [1.0]


@pytest.mark.parametrize("other_time", ["2019-04-25T08:00:00", "2020-01-10T13:00:00"])
def test_the_faults_of_another_events_files_are_no_caution(night, tmp_path, other_time):
    night.post_map(write_map(tmp_path / "other.fits", centre=(20, 2), width_deg=2, time=other_time), "other")
    found = pd.Timestamp(other_time) + pd.Timedelta(hours=5)
    night.drop("theirs.csv", f"name,ra,dec,discovered\nA2,20,2,{found}\nA3,20,(2),{found}\n")
    night.drop("light.csv", f"name,date,band,mag\nA2,{found},r,19\n")
    assert night.cautions(EVENT) == []
    (caution,) = night.cautions("other")
    assert "theirs.csv line 3" in caution


@pytest.mark.parametrize(
    ("start", "end"),
    [
        (f"ra,dec,discovered,name\n{K1['ra']},{K1['dec']},{K1['discovered']},ZTF1", "7abc\n"),
        (f"name,ra,dec,mjd,mag,band\nZTF17abc,{K1['ra']},{K1['dec']},{MERGER_MJD + 1},20,ztf", "r\n"),
    ],
)
def test_what_a_half_written_file_gave_is_replaced_by_the_finished_one(night, start, end):
    assert len(night.drop("slow.csv", start)) == 1
    with Path("drop/slow.csv").open("a") as file:
        file.write(end)
    os.utime("drop/slow.csv", (time.time() - 0.5,) * 2)
    assert [(name, row["aliases"]) for name, row in night.rows().items()] == [("ZTF17abc", None)]
    points = night.events[EVENT].view().transient("ZTF17abc").cells["points"] or []
    assert all(point["band"] == "ztfr" for point in points)


def test_two_objects_of_one_name_each_have_their_own_page_and_notes(service, skymap):
    service.post("/events", skymap.read_bytes(), name="twins")
    service.post("/events/twins/transients", [K1, K1 | {"dec": 3.0}])
    assert "candidate?of=K1+%282%29" in service.request("GET", "/page/twins").text
    service.post("/events/twins/notes", {"name": "K1 (2)", "kind": "ruled_out", "text": "a star"})
    assert [row["dec"] for row in service.get("/events/twins/ranking")["rows"]] == [K1["dec"]]


def measured(name, *days, **more):
    return [{"name": name, "mjd": MERGER_MJD + day, "band": "r", "mag": 20 + day / 10} | more for day in days]


@pytest.mark.parametrize("second_file", ["december.csv", "january.csv"])
def test_a_name_that_an_earlier_event_had_is_free_for_the_next(night, second_file):
    night.drop("december.csv", [K1 | {"ra": 20, "discovered": "2019-12-20T00:00"}])
    night.drop("old.csv", measured("K1", -20.5, -19))
    night.drop(second_file, [K1])
    (row,) = night.drop("new.csv", measured("K1", 1.5, 2.5)).values()
    assert (row["name"], row["n_points"], "seen_before_merger" in row["flags"]) == ("K1", 3, False)


@pytest.mark.parametrize("change", ["renamed", "deleted", "moved"])
def test_a_note_stays_on_its_object_when_the_name_passes_to_another(night, change):
    junk = K1 | {"dec": 1.0}
    night.drop("a.csv", [junk])
    night.drop("b.csv", [K1])
    event = night.events[EVENT]
    event.note({"name": "K1", "kind": "ruled_out", "text": "a star"})
    if change == "renamed":
        night.drop("tns.csv", [junk | {"name": "AT2020a"}])
    elif change == "moved":
        night.drop("a.csv", [junk | {"dec": 1.1}])
    else:
        event.withdraw("K1")
    assert [row["dec"] for row in night.rows().values()] == [K1["dec"]]


def test_tonights_photometry_takes_nothing_from_the_file_that_it_overwrites(night):
    place = {"ra": K1["ra"], "dec": K1["dec"]}
    night.drop("tonight.csv", measured("K1", 0.5, **place))
    assert night.drop("tonight.csv", measured("K1", 20, **place))["K1"]["discovered"] == iso(0.5)
    night.drop("tonight.csv", [K1 | {"type": "SN Ia"}])
    assert night.drop("tonight.csv", measured("K1", 3, **place))["K1"]["type"] == "SN Ia"


@pytest.mark.parametrize("days", [(-500, -5, 1), (-2, -1)])
def test_the_folder_matches_photometry_by_place_as_rank_does(night, field_store, skymap, settings, days):
    points = measured("ZTF19x", *days, ra=K1["ra"], dec=K1["dec"], mag=20.5, upper_limit=len(days) == 2)
    night.drop("light.csv", points)
    (row,) = night.drop("list.csv", [K1]).values()
    with_points, without = (
        field_store.rank(skymap, [K1], photometry=each, settings=settings) for each in (points, None)
    )
    assert row["odds"] == pytest.approx(with_points["odds"][0]) != without["odds"][0]


def test_a_file_with_an_odd_name_or_an_infinite_error_stops_nothing(night):
    drop(os.fsdecode(b"caf\xe9.csv"), as_csv([K1 | {"name": "other", "dec": 1.0}]))
    assert "K1" in night.drop("peaks.csv", [{"peakmag" if key == "mag" else key: K1[key] for key in K1}])
    saved = FolderArchive(night.events.journal)
    saved.forget_before(time.time() - 60)
    assert "k1" in saved.identities()
    saved.forget_before(time.time() + 60)
    assert saved.identities() == []


def test_the_reply_to_a_correction_is_as_the_ranking_and_a_namesake_stays(night):
    event = night.events[EVENT]
    event.add([K1 | {"discovered": "2010-01-01T00:00:00"}])
    (row,) = event.add([K1]).rows
    assert (row["odds"], row["known_as"]) == (night.rows()["K1"]["odds"], None)
    event.add([K1, K1 | {"dec": 1.0}])
    event.add([K1 | {"dec": 1.0, "type": "SN Ia"}])
    assert [row["type"] for row in night.ranking().to_records()] == [None, "SN Ia"]
