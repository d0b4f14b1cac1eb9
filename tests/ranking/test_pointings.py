"""A ranking that is given the pointings of the search which made its list."""

import html
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest
from matplotlib.patches import PathPatch

import gwhostdb
from gwhostdb.errors import InputError
from gwhostdb.inputs.pointings.campaign import read_campaign
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.live.view import Directory
from gwhostdb.ranking.explanation import workings_of
from gwhostdb.ranking.request import Inputs
from gwhostdb.report.circular import draft
from gwhostdb.scoring.batches import score
from gwhostdb.scoring.scene import Context
from tests.support.making import write_map
from tests.support.sources import MERGER_MJD, exposure

# The map is a Gaussian of 10° about (150, 2), far from the store's galaxies. A circle of radius r about that centre
# holds 1 − exp(−r² / 200) of it.
SHAPES = {"tenth": "4.59", "half": "11.77", "cam": "40"}
MISSED = "A kilonova would probably have been missed"
NOBODY = pa.table({"name": pa.array([], pa.string()), "ra": pa.array([], "f8"), "dec": pa.array([], "f8")})


def look(instrument="cam", limit=26, **more):
    return exposure(150, 2, instrument=instrument, limit=limit, **more)


def source(name="a", ra=150.0, **more):
    return {"name": name, "ra": ra, "dec": 2.0, "discovered": MERGER_MJD + 1} | more


def codes(ranking):
    return {item.code: item.values for item in ranking.summary.diagnostics}


@pytest.fixture(scope="module", autouse=True)
def _coarse_cells():
    """Coverage is ten times quicker so, and still right to 0.01."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gwhostdb.coverage.cells._MOST_PROBABILITY_NEAR", 5e-4)
        patch.setattr("gwhostdb.coverage.cells._CELLS_FOR_AREA", 4000)
        yield


@pytest.fixture(scope="module")
def skymap(tmp_path_factory):
    return write_map(tmp_path_factory.mktemp("map") / "map.fits", centre=(150, 2), order=5)


@pytest.fixture(scope="module")
def rank(demo_store, skymap):
    def ranked(pointings, listed=NOBODY, model="kilonova", **options):
        shapes = (
            None if pointings is None else {row["instrument"]: SHAPES[row["instrument"]] for row in pointings}
        )
        return demo_store.rank(
            skymap, listed, pointings=pointings, footprint=shapes, model=model, draws=0, **options
        )

    return ranked


@pytest.mark.parametrize("model", ["paper", "odds", "kilonova"])
def test_a_search_of_a_tenth_of_the_map_would_probably_have_missed_a_kilonova(rank, model):
    summary = rank([look("tenth")], model=model).summary
    assert (summary.p_covered, summary.p_seen) == pytest.approx((0.1, 0.1), abs=0.01)
    assert summary.area_deg2 == pytest.approx(np.pi * 4.59**2, rel=0.03)
    assert f"{MISSED}, most likely by lying outside the fields." in summary.headline
    assert summary.p_missed == (None if model == "paper" else pytest.approx(0.45 / 0.95, abs=0.01))


def test_so_would_a_shallow_search_of_all_of_it(rank):
    summary = rank([look(limit=17)]).summary
    assert summary.p_covered > 0.99
    assert summary.p_seen < 0.05
    assert f"{MISSED}, most likely by being too faint." in summary.headline


def test_a_deep_search_of_all_of_it_says_that_there_was_none(rank):
    ranking = rank([look()])
    assert ranking.summary.p_missed < 0.05
    assert MISSED not in ranking.summary.headline
    assert "unknown_depth" not in codes(ranking)


def test_the_chances_rest_on_what_coverage_gives(rank, demo_store, skymap):
    pointings = [look("half", limit=22)]
    listed = [source(mag=20.5, band="r")]
    covered = demo_store.coverage(skymap, pointings, footprint={"half": SHAPES["half"]})
    p_seen = covered["p_detected_galaxies"][-1]
    summary = rank(pointings, listed, kilonova_prior=0.8).summary
    total = 1 - 0.8 * p_seen + 0.8 * summary.rate_ratio
    assert summary.p_seen == pytest.approx(p_seen)
    assert summary.p_counterpart == pytest.approx(0.8 * summary.rate_ratio / total)
    assert summary.p_missed == pytest.approx(0.8 * (1 - p_seen) / total)
    # A row with photometry has one ratio, whatever was searched.
    assert summary.rate_ratio == pytest.approx(rank(None, listed).summary.rate_ratio)


def test_only_what_could_reach_the_list_is_seen(rank):
    pointings = [look("tenth", day=0.5), look(day=2), look(day=-1), look(status="planned")]
    early = rank(pointings, as_of=MERGER_MJD + 1)
    assert (early.summary.n_pointings, early.summary.left_out) == (1, {})
    assert early.summary.p_seen == pytest.approx(0.1, abs=0.01)
    reasons = {"after --as-of": 1, "before the merger": 1, "planned": 1}
    assert codes(early)["pointings_left_out"]["reasons"] == reasons

    short = rank(pointings, window_days=1)
    assert (short.summary.p_covered, short.summary.p_seen) == pytest.approx((1, 0.1), abs=0.01)
    assert codes(short)["pointings_after_window"]["count"] == 1
    assert rank([look()], level=0.5).summary.p_seen == pytest.approx(0.5, abs=0.02)


def test_the_stated_depth_serves_the_pointings_that_have_none(rank):
    with_own = rank([look("half", limit=21)], limit_mag=25)
    with_stated = rank([look("half", limit=None)], limit_mag=21)
    assert with_stated.summary.p_seen == pytest.approx(with_own.summary.p_seen)
    assert [codes(each)["stated_limit"]["count"] for each in (with_own, with_stated)] == [0, 1]


def test_pointings_with_no_time_give_the_extent_alone(rank):
    pointings = [{"ra": 150, "dec": 2, "instrument": "tenth"}]
    unknown = rank(pointings)
    assert (unknown.summary.p_seen, unknown.summary.p_missed) == (None, None)
    assert MISSED in unknown.summary.headline

    nightly = rank(pointings, limit_mag=21)
    everywhere = rank(None, limit_mag=21)
    assert nightly.summary.p_seen == pytest.approx(0.1 * everywhere.summary.p_seen, rel=0.1)
    assert {"nightly_in_fields", "some_lack_depth"} & set(codes(nightly)) == {"nightly_in_fields"}


def test_a_list_is_dense_if_it_is_so_within_the_fields(rank):
    listed = [source(f"s{i}", 149 + i / 100, mag=20.0, band="r") for i in range(201)]
    in_tenth = rank([look("tenth", limit=21)], listed)
    expected = 0.14 * in_tenth.summary.area_deg2 * (1 + 1 / 25)  # docs/chances.md has N, here to 20.5 mag
    lowered_by = rank(None, listed).summary.rate_ratio / in_tenth.summary.rate_ratio
    assert lowered_by == pytest.approx(202 / (2 + expected), rel=0.15)


@pytest.mark.parametrize("model", ["odds", "kilonova"])
def test_a_row_with_no_magnitude_is_set_among_all_transients_to_the_limit_there(rank, model):
    deep = rank([look(limit=24)], [source()], model)
    stated = rank(None, [source()], model, limit_mag=24)
    assert deep.summary.rate_ratio == pytest.approx(stated.summary.rate_ratio)


@pytest.mark.parametrize(
    ("row", "code"), [(source(ra=160.0), "outside_fields"), (source(mag=20.0, band="r"), "beyond_limits")]
)
def test_a_candidate_from_another_search_gains_nothing_from_a_weak_one(rank, row, code):
    ranking = rank([look("tenth", limit=16)], [row], counterpart_prior=0.5)
    alone = rank(None, [row], counterpart_prior=0.5)
    assert codes(ranking)[code] == {"count": 1, "names": ["a"]}
    assert ranking.summary.p_counterpart == pytest.approx(alone.summary.p_counterpart)


def test_a_light_curve_can_show_that_a_candidate_is_from_another_search(rank):
    point = {"name": "a", "mjd": MERGER_MJD + 1, "band": "r", "mag": 20.0, "mag_err": 0.1}
    assert "beyond_limits" in codes(rank([look(limit=16)], [source()], photometry=[point]))


def test_the_prior_of_a_list_is_for_the_search_that_made_it(rank):
    summary = rank([look("tenth")], [source(mag=20.0, band="r")], counterpart_prior=0.5).summary
    assert summary.p_counterpart == pytest.approx(summary.rate_ratio / (summary.p_seen + summary.rate_ratio))


def test_a_map_with_no_distances_gives_the_coverage_alone(demo_store, tmp_path):
    flat = write_map(tmp_path / "flat.fits", centre=(150, 2), mu=None)
    ranking = demo_store.rank(flat, [source()], pointings=[look("half")], footprint=SHAPES, model="odds")
    assert ranking.summary.p_covered == pytest.approx(0.5, abs=0.03)
    assert ranking.summary.p_seen is None
    assert "coverage_needs_distance" in codes(ranking)


def test_the_options_for_the_list_do_not_reach_the_pointings(run, demo_store, skymap, tmp_path):
    (tmp_path / "list.csv").write_text("who,x,y\na,10.0,2\n")
    log = tmp_path / "log.csv"
    log.write_text(f"ra,dec,mjd,band,limit\n150,2,{MERGER_MJD + 1},r,26\n150,200,{MERGER_MJD + 1},r,26\n")
    options = ["--column", "name=who", "--column", "ra=x", "--column", "dec=y", "--ra-unit", "hour"]
    command = ["rank", skymap, "list.csv", *options, "--store", demo_store.path, "--pointings", log]
    outcome = run(*command, "--footprint", SHAPES["tenth"])
    said = " ".join(outcome.out.split())
    assert "10% of the map" in said
    assert "Nothing was left out. " in said
    assert "Pointings left out: 1 " in said
    assert "log.csv line 3" in outcome.err

    log.write_text("x,y\n150,2\n")
    refused = run(*command, "--footprint", "1")
    assert refused.status == 2
    assert "--column pointings.ra=NAME" in refused.err
    assert (
        run(*command, "--footprint", "1", "--column", "pointings.ra=x", "--column", "pointings.dec=y").status
        == 0
    )


def test_a_footprint_needs_pointings(demo_store, skymap):
    with pytest.raises(InputError, match="give --pointings"):
        demo_store.rank(skymap, [source()], footprint="ztf")


@pytest.fixture(scope="module")
def shared_search(demo_store, skymap):
    """A ranker that has a tenth of the map from its own team, and a half from another, with what it scored."""
    event = read_event(skymap)
    context = Context.of(demo_store._snapshot, event, gwhostdb.Settings(model="kilonova", draws=0))
    scored = []

    def counting(context, transients):
        scored.append(len(transients))
        return score(context, transients)

    ranker = Inputs.read([source()], None, None, None, event.time).ranker(context, counting)
    ranker.settle()
    campaign = read_campaign(
        [look("<b>ours", day=0.5), look("theirs")], {"<b>ours": "4.59", "theirs": "11.77"}
    )
    ranker.set_pointings(campaign.pointings[:1], campaign.footprints, campaign.pointings[1:])
    ranker.settle()
    n_scorings = len(scored)
    return SimpleNamespace(ranker=ranker, n_scorings=n_scorings, ranking=ranker.ranking(), campaign=campaign)


def test_other_teams_count_for_the_coverage_alone(shared_search):
    ranker = shared_search.ranker
    summary = shared_search.ranking.summary
    assert (summary.p_covered, summary.p_searched, summary.p_seen) == pytest.approx(
        (0.5, 0.1, 0.1), abs=0.015
    )
    assert shared_search.n_scorings == 1
    assert workings_of(ranker.ranking()).coverage is workings_of(shared_search.ranking).coverage

    pointings = shared_search.campaign.pointings
    ranker.set_pointings(pointings[:0], shared_search.campaign.footprints, pointings)
    theirs = ranker.ranking().summary
    assert (theirs.n_pointings, theirs.p_seen) == (2, None)
    ranker.set_pointings(pointings[:0], {}, pointings[:0])
    assert workings_of(ranker.ranking()).coverage is None


def test_the_report_shows_the_fields_and_their_figures(shared_search, tmp_path, monkeypatch):
    ranking = shared_search.ranking
    ax = gwhostdb.plot_sky(ranking)
    assert len([patch for patch in ax.patches if isinstance(patch, PathPatch)]) == 2
    assert "theirs" in [text.get_text() for text in ax.get_legend().get_texts()]

    monkeypatch.setattr("gwhostdb.report.page._as_url", lambda figure: "")  # saving figures is slow
    gwhostdb.write_report(ranking, tmp_path / "report.html", top=0)
    page = (tmp_path / "report.html").read_text()
    assert html.escape("<b>ours") in page
    assert f'<td class="number">{ranking.summary.p_covered:.3f}</td>' in page


def test_the_circular_states_the_teams_own_search_and_the_coverage_of_all(shared_search):
    view = SimpleNamespace(
        ranking=shared_search.ranking,
        state=SimpleNamespace(name="S200110a", retracted=False),
        directory=Directory(shared_search.ranker.listed),
    )
    circular = " ".join(draft(view, [], top=0).split())
    ours = "ours: 1 pointing over 66 sq. deg. and 10% of the map, at 0.50 days after the event."
    assert f"{ours} Median 5-sigma limits (AB): 26.0 in r." in circular
    assert "theirs:" not in circular
    assert "2 pointings covered" in circular
    assert "1 pointing by other teams" in circular
