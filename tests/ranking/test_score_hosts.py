"""The galaxy that earns a score, where it is not the likeliest host."""

import numpy as np
import pytest

import gwhostdb
from gwhostdb.report.rows import explained
from tests.support.making import GW170817, TRANSIENTS, beside, galaxy

PLACE = (197.450371, -23.381486)
FOUND = {"name": "T1", "ra": PLACE[0], "dec": PLACE[1], "discovered": "2017-08-17T23:33:00"}
NEAR = galaxy("Near", **beside(*PLACE, 14, 180), z=0.01, a_arcsec=20.0, b_arcsec=20.0)


@pytest.fixture(scope="module")
def two_galaxies(tmp_path_factory):
    store = gwhostdb.open(tmp_path_factory.mktemp("two"))
    store.ingest("table", [galaxy("Far", **beside(*PLACE, 4, 0), z=0.08), NEAR], name="two")
    return store


@pytest.fixture(scope="module")
def ranking(two_galaxies):
    return two_galaxies.rank(GW170817, [FOUND], all_hosts=True)


def test_the_columns_name_both_galaxies(ranking):
    (row,) = ranking.to_records()
    assert (row["host_name"], row["score_host_name"], row["flags"]) == ("Far", "Near", "other_host")
    assert row["score_host_dist_mpc"] == pytest.approx(
        0.01 * 299_792 / ranking.meta["settings"]["h0"], rel=0.02
    )
    assert row["score_host_share"] > 0.999


def test_the_verdict_and_the_reasons_name_it(ranking):
    (found,) = [item for item in ranking.summary.diagnostics if item.code == "other_host"]
    assert (found.values["host"], found.values["score_host"]) == ("Far", "Near")
    assert "of its score to Near" in str(ranking.summary)
    why = explained(ranking, 1)["why"]
    assert "from Far, its likeliest host" in why
    assert "over 99% of its score comes from Near" in why


def test_its_distance_is_drawn(ranking):
    (line,) = [line for line in gwhostdb.plot_distances(ranking).lines if line.get_gid() == "other host"]
    distance, density = line.get_data()
    assert distance[density.argmax()] == pytest.approx(ranking["score_host_dist_mpc"][0], rel=0.05)


@pytest.mark.parametrize("model", ["odds", "kilonova"])
def test_where_the_hosts_are_weighed_by_distance_the_likeliest_earns_the_score(two_galaxies, model):
    (row,) = two_galaxies.rank(GW170817, [FOUND], model=model).to_records()
    assert (row["host_name"], row["score_host_name"], row["flags"]) == ("Near", "Near", "")
    assert row["score_host_share"] == row["p_assoc"]


def test_no_galaxy_earns_a_score_that_rests_on_the_transient_s_own_redshift(two_galaxies):
    (row,) = two_galaxies.rank(GW170817, [FOUND | {"z": 0.01}], use_transient_z=True).to_records()
    assert (row["score_host_id"], row["score_host_share"]) == (None, None)


def test_it_is_explained_even_behind_many_likelier_hosts(store):
    far = [galaxy(f"Far {n}", **beside(*PLACE, 6, 50 * n), z=0.08 + n / 100) for n in range(7)]
    store.ingest("table", [*far, NEAR | beside(*PLACE, 40, 180)], name="many")
    row = explained(store.rank(GW170817, [FOUND], draws=0), 1)
    assert row["n_tried"] == 8
    assert row["tried"][-1][1]["host_name"] == "Near"
    assert "comes from Near" in row["why"]


def test_the_shares_are_the_terms_of_the_sum_over_all_hosts(demo_store):
    ranking = demo_store.rank(GW170817, TRANSIENTS, draws=0, all_hosts=True)
    tried = ranking.hosts.to_records()
    for row in ranking.to_records():
        terms = {
            each["host_id"]: each["p_host"] * each["i_dist_host"]
            for each in tried
            if each["name"] == row["name"]
        }
        terms[None] = row["p_null"]
        largest = max(terms, key=terms.get)
        assert row["score_host_id"] == largest
        if largest:
            assert row["score_host_share"] == pytest.approx(terms[largest] / sum(terms.values()), rel=1e-3)
    assert 0 < np.isfinite(ranking["score_host_share"]).sum() < len(ranking)
