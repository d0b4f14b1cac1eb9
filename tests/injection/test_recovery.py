import numpy as np
import pytest
from scipy import stats

import gwhostdb
from gwhostdb import InputError, Population, Settings
from tests.support.making import (
    MERGER,
    beside,
    random_galaxies,
    write_map,
)
from tests.support.reference import Universe

UNIVERSE = Universe(lo=0.5)
HERE = (150.0, 2.0)
UNRELATED = stats.fisk(Settings().unrelated_slope, scale=Settings().unrelated_median_z)


@pytest.fixture(scope="module")
def universe(tmp_path_factory):
    """A store with 60% of the light out to 300 Mpc, and 4,000 unrelated transients that follow all of it."""
    rng, count, total = np.random.default_rng(7), 40_000, 4000
    z = np.interp(300 * rng.random(count) ** (1 / 3), UNIVERSE.d / (1 + UNIVERSE.z), UNIVERSE.z)
    light = 0.6 * 1.33e8 * 4 / 3 * np.pi * 300**3 / count
    rows = {key: random_galaxies(count)[key] for key in ("ra", "dec")} | {
        "z": z,
        "a_arcsec": np.full(count, 20.0),
    }
    rows |= {
        "z_type": ["spec"] * count,
        "z_frame": ["cmb"] * count,
        "mag": 5.48 - 2.5 * np.log10(light) + 5 * np.log10(UNIVERSE.distance(z)) + 25,
    }
    store = gwhostdb.open(tmp_path_factory.mktemp("universe"))
    store.ingest("table", rows, name="g", all_sky=True)

    hosted = round(total * 0.6 * UNRELATED.cdf(z.max()))
    chance = UNRELATED.pdf(z) / UNIVERSE.cosmology.differential_comoving_volume(z).value
    host, classes = rng.choice(count, hosted, p=chance / chance.sum()), Settings().unrelated_offsets
    offset = 20 * rng.gamma(2, rng.choice([c.scale for c in classes], hosted, p=[c.weight for c in classes]))
    near, field = (
        beside(rows["ra"][host], rows["dec"][host], offset, rng.uniform(0, 360, hosted)),
        random_galaxies(total - hosted, 8),
    )
    dates = np.datetime64(MERGER) - rng.integers(1, 365 * 86_400, total).astype("m8[s]")
    return store, {key: np.append(near[key], field[key]) for key in near} | {"discovered": dates.astype(str)}


def test_odds_average_one_over_unrelated_transients(universe, tmp_path):
    store, unrelated = universe
    odds = store.rank(
        write_map(tmp_path / "map.fits", centre=HERE, width_deg=80), unrelated, model="odds", level=1, draws=0
    )["odds"]
    assert len(odds) == 4000
    assert odds.mean() == pytest.approx(1, abs=3 * odds.std() / np.sqrt(len(odds)))
    assert odds.std() / np.sqrt(len(odds)) < 0.04


def test_injections_recover_what_theory_says(universe, tmp_path, run):
    store, unrelated = universe
    skymap = write_map(tmp_path / "map.fits", centre=HERE, width_deg=30, order=5)
    found = store.inject(skymap, unrelated, population=Population(count=3000), draws=50)
    rows = {row["score"]: row for row in found.to_records()}
    assert found.meta["hosts_in_store"] == pytest.approx(0.6, abs=0.05)

    # By sky alone, the best tenth of the region's area holds what the map says it does.
    angle = np.linspace(0, np.pi, 10_000)
    inside = np.cumsum(np.sin(angle) * np.exp(-0.5 * (angle / np.radians(30)) ** 2))
    area = 1 - np.cos(angle)
    expected = np.interp(0.1 * np.interp(0.99, inside / inside[-1], area), area, inside / inside[-1]) / 0.99
    assert rows["sky"]["recovered_10pct"] == pytest.approx(
        expected, abs=3 * rows["sky"]["recovered_10pct_err"]
    )
    assert rows["odds"]["recovered_10pct"] > rows["sky"]["recovered_10pct"] + 0.1
    assert rows["odds"]["observe_for_50pct"] < rows["sky"]["observe_for_50pct"]
    assert [line.get_label() for line in found.plot().lines] == list(rows)


@pytest.mark.promise
def test_populations_that_the_model_does_not_assume_are_harder(universe, tmp_path):
    store, unrelated = universe
    skymap = write_map(tmp_path / "map.fits", centre=HERE, width_deg=45, order=5)

    def recovered(transients=unrelated, **changes):
        return store.inject(skymap, transients, population=Population(count=800, **changes), draws=0)[
            "recovered_10pct"
        ]

    usual = recovered()
    assert recovered(crowding=1)[0] == pytest.approx(0.1, abs=0.04)  # the sky then says nothing
    assert recovered(offset_scale=60)[-1] < usual[-1] - 0.2
    with pytest.raises(InputError, match="supernovae that have redshifts"):
        recovered(stand_ins=True)
    # With made-up redshifts, stand-ins differ from the background only by their weights on the sky.
    blind = recovered(
        unrelated | {"type": ["SN Ia"] * 4000, "z": np.random.default_rng(1).uniform(0.01, 0.07, 4000)},
        stand_ins=True,
    )
    assert blind[0] == pytest.approx(usual[0], abs=0.07)
    assert blind[-1] < usual[-1] - 0.1


def test_inject_turns_a_small_map_and_saves_its_plot(universe, run, tmp_path):
    store, unrelated = universe
    listed = tmp_path / "list.csv"
    listed.write_text(
        "ra,dec,discovered\n"
        + "".join("{},{},{}\n".format(*row) for row in zip(*unrelated.values(), strict=True))
    )
    options = ["--count", 200, "--draws", 0, "--plot", tmp_path / "plot.png", "--store", store.path]
    outcome = run("inject", write_map(tmp_path / "map.fits", centre=HERE, width_deg=15), listed, *options)
    assert "turns of the map" in " ".join(outcome.out.split())
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
