import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from scipy import stats

from gwhostdb.inputs.skymaps import read_event
from tests.support.making import (
    GW170817,
    beside,
)


def test_comparison_columns_match_ligo_skymap(store):
    from ligo.skymap.distance import marginal_cdf, parameters_to_moments
    from ligo.skymap.io import read_sky_map
    from ligo.skymap.moc import uniq2pixarea
    from ligo.skymap.postprocess import crossmatch

    places = beside(195.5, -20, np.arange(8) * 1500.0, 155)
    distance, mag = np.linspace(25, 60, 8), np.linspace(12, 14, 8)
    store.ingest("table", places | {"dist_mpc": distance, "mag": mag}, name="g")
    found = (
        store.rank(GW170817, places, compare=True, search_limit_mag=17)
        .to_arrow()
        .sort_by([("dec", "descending")])
    )
    pixels = read_sky_map(str(GW170817), moc=True)
    on_sky = crossmatch(pixels["UNIQ", "PROBDENSITY"], SkyCoord(places["ra"], places["dec"], unit="deg"))
    assert found["searched_prob"].to_numpy() == pytest.approx(on_sky.searched_prob, abs=0.003)
    in_pixel = pixels["PROBDENSITY"] * uniq2pixarea(pixels["UNIQ"])
    nearer = marginal_cdf(distance, in_pixel, pixels["DISTMU"], pixels["DISTSIGMA"], pixels["DISTNORM"])
    assert found["searched_prob_dist"].to_numpy() == pytest.approx(np.asarray(nearer), abs=0.003)
    # Its own searched_prob_vol is on a grid of 0.24 Mpc and up to 0.011 off, so sum its density on a finer one.
    radii = np.arange(0.025, 100, 0.05)
    pixels = pixels[pixels["PROBDENSITY"] > 1e-3]
    sky, mu, sigma, norm = (
        np.asarray(pixels[name])[:, None] for name in ("PROBDENSITY", "DISTMU", "DISTSIGMA", "DISTNORM")
    )
    density = sky * norm * stats.norm.pdf(radii, mu, sigma)
    probability = density * uniq2pixarea(pixels["UNIQ"])[:, None] * radii**2 * 0.05
    here = read_event(GW170817).skymap.at(places["ra"], places["dec"])
    at_hosts = (
        here.density
        * parameters_to_moments(here.mu, here.sigma)[2]
        * stats.norm.pdf(distance, here.mu, here.sigma)
    )
    denser = [probability[density >= each].sum() for each in at_hosts]
    assert found["searched_prob_vol"].to_numpy() == pytest.approx(denser, abs=0.001)
    seen = np.clip(
        (10**6.8 - 10 ** (-0.4 * (17 - 5 * np.log10(distance) - 25))) / (10**6.8 - 10**4.8), 0.01, 1
    )
    score = at_hosts * 10 ** (-0.4 * mag) * distance**2 * seen
    assert found["arcavi_score"].to_numpy() == pytest.approx(score / score.sum(), rel=1e-3)
