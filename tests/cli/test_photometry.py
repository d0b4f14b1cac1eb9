"""The `photometry` command, and the options for photometry in each command that reads it."""

from pathlib import Path

import pytest

import gwhostdb
from tests.support.making import GW170817, TRANSIENTS

CURVE = "name,mjd,band,mag,mag_err\nT1,57982.99,r,17.46,0.03\nT1,57983.97,r,17.99,0.03\nT1,57984.97,r,19.05,0.04\n"
# The same points, in a file that leaves everything open.
OPEN = "who,time (s),brightness,mag_err\nT1,39872,17.46,0.03\nT1,124544,17.99,0.03\nT1,210944,19.05,0.04\n"
SETTLING = (
    "--column",
    "photometry.name=who",
    "--column",
    "photometry.mag=brightness",
    "--photometry-band",
    "r",
)
MIXED = CURVE + "T1,57981,R,>20,\nT1,57985,K,18,0.1\nT1,57985,mine,18,0.1\nT1,soon,r,18,0.1\nT2,57986,g,,\n"


@pytest.fixture(autouse=True)
def _files(_own_store):
    Path("list.csv").write_text("label,ra,dec,discovered\nT1,197.450371,-23.381486,2017-08-17T23:33:00\n")
    for name, text in {"curve": CURVE, "open": OPEN, "mixed": MIXED}.items():
        Path(f"{name}.csv").write_text(text)


@pytest.fixture
def rank(run, demo_store):
    def call(*options):
        usual = ("--column", "name=label", "--model", "kilonova", "--format", "csv", "--draws", 0)
        outcome = run("rank", GW170817, "list.csv", "--store", demo_store.path, *usual, *options)
        assert outcome.status == 0, outcome.err
        return outcome.rows[0]

    return call


def test_it_shows_each_point_and_what_was_left_out(run, tmp_path):
    outcome = run("photometry", "mixed.csv", "--plot", "curve.png")
    assert outcome.out.splitlines()[1].split() == ["T1", "57981.00000", "R", "20.210", "20.000", "Vega"]
    assert "Read 5 detections and 1 limit, of 1 object. Left out 2 rows" in outcome.out
    for words in ("line 8: bad date", "cannot be placed: mine", "outside the optical: K"):
        assert words in outcome.err
    assert Path("curve.png").read_bytes().startswith(b"\x89PNG")
    assert not (tmp_path / "default-store").exists()


def test_its_output_is_read_back_as_the_same_points(run, store):
    assert run("photometry", "mixed.csv", "--out", "points.csv").status == 0
    first, second = (store.photometry(name).to_arrow() for name in ("mixed.csv", "points.csv"))
    same = ["name", "mjd", "band", "mag", "mag_err", "limit"]
    assert first.select(same) == second.select(same)


def test_the_method_gives_the_account_as_data(store):
    points = store.photometry("mixed.csv")
    assert points.meta["left_out"] == {"bad date": 1, "no magnitude, flux or limit": 1}
    assert (points.meta["unplaced_bands"], points.meta["bands_outside_optical"]) == ({"mine": 1}, {"K": 1})


def test_the_plot_has_every_point(store):
    points = store.photometry("mixed.csv")
    ax = gwhostdb.plot_photometry(points)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["r", "R", "K", "mine"]
    drawn = sorted(mag for line in ax.lines for mag in line.get_ydata())
    assert drawn == pytest.approx([17.46, 17.99, 18, 19.05, 19.85, 20.21], abs=0.05)
    assert ax.yaxis_inverted()
    with pytest.raises(gwhostdb.InputError, match="no object"):
        gwhostdb.plot_photometry(points, "T9")


@pytest.mark.parametrize(
    "options", [SETTLING, ("--column", "name=who", "--column", "mag=brightness", "--band", "r")]
)
def test_the_options_reach_photometry_and_ingest(run, options):
    options = (*options, "--trigger", "2017-08-17T12:41:04", "--mag-system", "Vega")
    shown = run("photometry", "open.csv", "--format", "csv", *options).rows
    assert run("ingest", "photometry", "open.csv", *options).status == 0
    for rows in (shown, run("sql", "FROM photometry ORDER BY mjd", "--format", "csv").rows):
        assert [(row["name"], row["band"], row["given_system"]) for row in rows] == [("T1", "r", "Vega")] * 3
        assert [float(row["mjd"]) for row in rows] == pytest.approx([57982.99, 57983.97, 57984.97], abs=1e-4)


def test_rank_counts_from_the_merger_and_keeps_the_list_s_columns_apart(rank):
    clean, settled = rank("--photometry", "curve.csv"), rank("--photometry", "open.csv", *SETTLING)
    assert (settled["name"], settled["n_points"]) == ("T1", "3")
    assert float(settled["odds"]) == pytest.approx(float(clean["odds"]), rel=1e-3)


def test_noise_before_the_merger_does_not_count_against_a_candidate(rank):
    Path("noise.csv").write_text(CURVE + "T1,57979.2,r,22.1,0.9\nT1,57981.2,r,21.6,0.6\n")
    noisy = rank("--photometry", "noise.csv")
    assert "seen_before_merger" not in noisy["flags"]
    assert float(noisy["odds"]) > float(rank("--photometry", "curve.csv")["odds"]) / 2


def test_the_options_reach_inject(run, demo_store):
    command = ("inject", GW170817, TRANSIENTS, "--store", demo_store.path, "--count", 50, "--draws", 0)
    assert "--photometry-band" in run(*command, "--photometry", "open.csv", *SETTLING[:4]).err
    assert run(*command, "--photometry", "open.csv", *SETTLING).status == 0
