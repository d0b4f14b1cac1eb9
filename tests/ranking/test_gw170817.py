"""The demo's answer, and the paper's table."""

import numpy as np
import pytest

from benchmarks.paper_tables import papers_store, published
from gwhostdb import Settings
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.model.sightlines import SightLines
from tests.support.making import GW170817, SOAK, TRANSIENTS, by_name

PUBLISHED = published("gw170817")


def test_the_kilonova_ranks_first(demo_store):
    ranking = demo_store.rank(GW170817, TRANSIENTS)
    first, second = ranking.to_records()[:2]
    assert (first["name"], first["host_name"]) == ("AT2017gfo", "NGC4993")
    assert first["p_assoc"] > 0.99
    assert first["i_sky"] == pytest.approx(1430.6, abs=0.05)
    assert first["searched_prob"] == pytest.approx(0.556, abs=0.0005)
    assert first["host_z"] == pytest.approx(0.010729, abs=1e-6)
    assert first["i_joint"] == pytest.approx(3.7e8, rel=0.1)
    assert first["i_joint_p16"] < first["i_joint"] < first["i_joint_p84"]
    assert 8 < first["i_joint"] / second["i_joint"] < 13
    assert first["p_value"] == ranking.summary.p_event == pytest.approx(1 / 33)


def test_cone_radius_of_the_kilonova():
    here = read_event(GW170817).skymap.at(np.array([197.450371]), np.array([-23.381486]))
    assert SightLines.from_ansatz(here.mu, here.sigma, Settings()).cone_radius_arcsec(Settings()) == [1040]


@pytest.fixture(scope="module")
def papers_hosts(tmp_path_factory):
    """A store of the paper's hosts alone, each a circle of its listed light radius."""
    return papers_store(tmp_path_factory.mktemp("paper"))


def test_scores_agree_with_the_papers_table(papers_hosts):
    ours = by_name(papers_hosts.rank(GW170817, TRANSIENTS))
    assert ours["AT2017gfo"]["i_joint"] == pytest.approx(5.22e8, rel=0.02)
    ratios = {
        name: float(row["i_dist"]) / ours[name]["i_dist"]
        for name, row in PUBLISHED.items()
        if row["z"] and float(row["p_assoc_pct"]) > 1
    }
    assert ratios.pop("AT2017gfo") == pytest.approx(1.03, abs=0.02)
    assert ratios.pop("AT2017esn") > 2  # its published value seems to come from a host that is not listed
    assert len(ratios) == 23
    assert 0.79 * 0.93 < min(ratios.values()) < max(ratios.values()) < 1.58 * 1.07
    for name, row in PUBLISHED.items():
        if ours[name]["searched_prob"] < 0.96:
            assert float(row["i_sky"]) == pytest.approx(ours[name]["i_sky"], rel=0.25), name


@pytest.mark.parametrize(("sigma", "points"), [(0.3**0.5, 9), (0.70, 2)])
def test_offset_likelihoods_agree_with_the_papers_table(papers_hosts, sigma, points):
    ours = by_name(papers_hosts.hosts(TRANSIENTS, draws=0, transient_err_arcsec=(sigma**2 - 0.05) ** 0.5))
    for name, row in PUBLISHED.items():
        if row["p_offset_pct"] and name != "SN2017dps":  # which the table rounds to 100
            assert 100 * ours[name]["p_offset"] == pytest.approx(float(row["p_offset_pct"]), abs=points), name


def test_other_methods_rank_as_in_the_paper(demo_store):
    ours = by_name(demo_store.rank(GW170817, TRANSIENTS, compare=True))
    first_five = [ours[name]["searched_prob"] for name in list(PUBLISHED)[:5]]
    assert first_five == pytest.approx([0.556, 0.070, 0.002, 0.317, 0.112], abs=0.001)
    kilonova = ours["AT2017gfo"]
    assert (kilonova["rank_searched_prob_vol"], kilonova["rank_arcavi_score"], kilonova["rank_i_dist"]) == (
        1,
        1,
        1,
    )
    assert kilonova["rank_i_sky"] == kilonova["rank_searched_prob"] == 9


def test_no_cross_pair_reaches_the_kilonova(papers_hosts):
    ranking = papers_hosts.rank(GW170817, TRANSIENTS, cross_pairs=True)
    crossed = ranking.summary.cross_pairs
    assert (crossed.scored, crossed.possible, ranking.summary.p_event) == (870, 870, pytest.approx(1 / 33))
    assert crossed.largest == pytest.approx(4.3e8, rel=0.1)
    assert crossed.largest < ranking["i_joint"][0]


@pytest.mark.parametrize("estimator", ["kde", "clustered-kde"])
def test_kernel_estimates_agree_with_the_pixels(demo_store, estimator):
    pixel, smooth = (
        demo_store.rank(GW170817, TRANSIENTS, estimator=name, kde_samples=5000 if SOAK else 1000)
        for name in ("pixel", estimator)
    )
    assert smooth["name"][0] == "AT2017gfo"
    assert [by_name(smooth)[name]["i_joint"] for name in pixel["name"][:5]] == pytest.approx(
        pixel["i_joint"][:5], rel=0.25
    )
