import pytest

import gwhostdb
from gwhostdb import InputError, ReadOptions
from tests.support.making import beside, by_name, copy_of, galaxy, write_map

HERE = (150.0, 2.0)


@pytest.fixture(scope="module")
def two_galaxies(tmp_path_factory):
    store = gwhostdb.open(tmp_path_factory.mktemp("two"))
    store.ingest("table", [galaxy("g", *HERE), galaxy("h", 151, 2)], name="g", all_sky=True)
    return store


@pytest.fixture
def store(two_galaxies, tmp_path):
    return copy_of(two_galaxies, tmp_path / "store")


@pytest.fixture
def skymap(tmp_path):
    return write_map(tmp_path / "map.fits", centre=HERE, width_deg=5)


def row(name, discovered=None, ra=150.0, **columns):
    return {"name": name, "ra": ra, "dec": 2.0, "discovered": discovered, **columns}


def test_rows_are_sorted_by_role_region_and_time(store, skymap):
    rows = [
        row("at the merger", "2020-01-10 12:00:00"),
        row("last day", "2020-01-24 11:59", ra=150.1),
        row("just before", "2020-01-10 11:59:59", ra=150.2),
        row("a year before", "2019-01-10 06:01", ra=150.3),
        row("undated", ra=40.0),
        row("told", "2001-01-01", ra=10.0, role="Background"),
        row("too late", "2020-01-24 12:01", ra=150.4),
        row("too early", "2019-01-10 05:59", ra=150.5),
        row("elsewhere", "2020-01-11", ra=10.0),
        row("FRB 20200111A", "2020-01-11", ra=150.6),
        row("unreadable", "0000-00-00"),
    ]
    ranking = store.rank(skymap, rows)
    assert {name: found["role"] for name, found in by_name(ranking).items()} == {
        **dict.fromkeys(("at the merger", "last day", "undated"), "candidate"),
        **dict.fromkeys(("just before", "a year before", "told"), "background"),
    }
    assert list(ranking.summary.left_out.values()) == [1] * 5
    assert "outside_region" in by_name(ranking)["undated"]["flags"]


def test_a_map_with_no_time_needs_one_only_for_dated_rows(store, skymap, tmp_path):
    timeless = write_map(tmp_path / "timeless.fits", time=None)
    assert len(store.rank(timeless, [row("a")])) == 1
    with pytest.raises(InputError, match="--time"):
        store.rank(timeless, [row("a", "2020-01-11")])
    assert store.rank(timeless, [row("a", "2020-01-11")], time="2020-02-01")["role"][0] == "background"


def test_a_bare_date_on_the_mergers_day_is_kept_and_pointed_out(store, skymap):
    ranking = store.rank(skymap, [row("a", "2020-01-10")])
    assert ranking["role"][0] == "candidate"
    assert "--date-only" in ranking.summary.notes[0]
    for choice, role in (("start", "background"), ("end", "candidate")):
        ranking = store.rank(skymap, [row("a", "2020-01-10")], read=ReadOptions(date_only=choice))
        assert ranking["role"][0] == role
        assert [note for note in ranking.summary.notes if not note.startswith("Not checked for")] == []


def test_hours_are_noticed_from_the_map(store, skymap):
    with pytest.raises(InputError, match="--ra-unit hour"):
        store.rank(skymap, [row("a", ra=10.01), row("b", ra=9.9)])
    assert store.rank(skymap, [row("a", ra=10.0)], read=ReadOptions(ra_unit="hour"))["host_name"][0] == "g"


def test_the_lead_is_clear_only_past_a_factor_of_three(store, skymap):
    hosted, hostless = row("hosted"), {"name": "hostless", **beside(*HERE, 3000, 0)}
    summary = store.rank(skymap, [hostless, hosted]).summary
    assert (summary.best, summary.lead, summary.p_event) == ("hosted", "clear", None)
    assert store.rank(skymap, [hosted, row("also hosted", ra=151.0)]).summary.lead == "ambiguous"


def test_a_store_that_is_deeper_around_the_candidates_is_warned_of(store, skymap):
    rows = [row("new", role="candidate"), row("old", ra=151.0, role="background")]
    assert "deeper" not in str(store.rank(skymap, rows).summary)
    store.ingest("table", [galaxy("faint", 150.01, 2.01)], name="deep", cone=(*HERE, 300))
    assert "deep is deeper around the candidates" in str(store.rank(skymap, rows).summary)


def test_the_lists_other_columns_pass_through(store, skymap):
    (found,) = store.rank(skymap, [row("a", z=0.03, observer="me", Rank="A+")]).to_records()
    assert (found["z"], found["observer"], found["list_Rank"], found["rank"]) == (0.03, "me", "A+", 1)


def test_a_lone_candidate_below_the_background_has_no_clear_lead(store, skymap):
    assert (
        store.rank(skymap, [row("old", role="background"), row("new", ra=150.5)]).summary.lead == "ambiguous"
    )


def test_twins_and_the_rows_left_out_of_a_short_list_are_named(store, skymap):
    verdict = str(store.rank(skymap, [row("AT2020a"), row("AT2020b"), row("typo", "2071-01-11")]).summary)
    assert "AT2020a and AT2020b are at one place" in verdict
    assert "days after it: typo" in verdict
