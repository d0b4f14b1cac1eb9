"""The quick part of `benchmarks.campaigns` and `benchmarks.chances`: real campaigns, and lists of real supernovae."""

import numpy as np
import pandas as pd
import pytest

import gwhostdb
from benchmarks import campaigns, chances, stores
from tests.support.making import EXAMPLE

pytestmark = pytest.mark.usefixtures("data")


def with_galaxies(sample_store, campaign, folder):
    stores.copy_store(sample_store.path, folder)
    store = gwhostdb.open(folder)
    store.ingest("table", campaign.galaxies, name="campaign")
    return store


@pytest.mark.promise
def test_at2025ulz_is_never_likely_and_is_ruled_out_once_it_rises(sample_store, tmp_path):
    campaign = campaigns.at2025ulz()
    store = with_galaxies(sample_store, campaign, tmp_path / "store")
    by_day = {day: campaign.night(store, day).chance for day in (0.2, 3, 4, 6, 8)}
    assert max(by_day.values()) < 0.3
    assert by_day[8] < 0.01
    assert campaign.night(store, 4, as_of=False).chance == pytest.approx(by_day[4])


@pytest.mark.promise
def test_no_candidate_of_gw190814_is_likely(sample_store, tmp_path):
    campaign = campaigns.gw190814()
    store = with_galaxies(sample_store, campaign, tmp_path / "store")
    assert campaign.night(store, 0.6).chance < 0.1
    assert campaign.night(store, 1.6).chance < 0.25


def test_the_kilonova_model_does_not_apply_to_s230922g(sample_store):
    summary = campaigns.s230922g().night(sample_store, 14).summary
    assert any("does not apply" in warning for warning in summary.warnings)


def test_at2017gfo_is_likely_on_its_first_night_given_its_earlier_limits(sample_store):
    campaign = campaigns.gw170817("", pd.read_csv(EXAMPLE / "photometry.csv"), campaigns.at2017gfo_limits())
    assert campaign.night(sample_store, 0.48).chance > 0.9
    assert campaign.night(sample_store, 2).chance > 0.99
    assert campaign.changed("", at2017gfo_share=0).night(sample_store, 0.48).chance > 0.85


@pytest.mark.parametrize("share", [0.25, 0])
def test_at_240_mpc_it_is_found_by_day_3(sample_store, share):
    campaign = campaigns.moved_at2017gfo(stores.GW190814, 240).changed("", at2017gfo_share=share)
    assert campaign.night(sample_store, 3).chance > 0.95


@pytest.mark.parametrize("model", ["odds", "kilonova"])
def test_three_real_supernovae_seldom_hold_a_likely_row(sample_store, model):
    rng = np.random.default_rng(0)
    context = chances.context_for(sample_store.path, "GW190814", model=model)
    sample = chances.YSE_FOLLOWED._replace(cut=chances.YSE_FOLLOWED.cut._replace(per_object=1))
    pool = chances.moved_into_map(context, sample.points(rng), rng, evenly=False)
    assert (chances.top_chances(pool, 3, 100, rng) > 0.5).mean() <= 0.03
    if model == "kilonova":
        assert np.mean(pool["_by_curve"] / pool["_by_first"]) < 1
