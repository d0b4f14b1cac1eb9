import json
from base64 import b64encode
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

import gwhostdb
from gwhostdb import InputError, Settings
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.model.curve_fits import Curves, Points, no_points
from gwhostdb.model.distance_grid import MODULI
from gwhostdb.scoring.outlook import MapExpectations
from gwhostdb.sky import dust
from gwhostdb.sky.bands import band_named
from gwhostdb.sky.frames import galactic_latitude
from tests.scoring.test_odds import UNIVERSE, UNRELATED, by_magnitude, exponential_profile
from tests.support import catalog_rows as make
from tests.support.making import (
    EXAMPLE,
    FIELD,
    GW170817,
    HERE,
    MERGER,
    beside,
    by_name,
    galaxy,
    random_galaxies,
    rows_of,
    write_map,
)

MJD = 58858.5  # of MERGER
GFO = pd.read_csv(EXAMPLE / "photometry.csv")
# AT2017gfo, moved from 40 Mpc to 150.
KILONOVA = GFO.assign(name="t", mjd=GFO["mjd"] - 57982.5285 + MJD, mag=GFO["mag"] + 2.6)
SUPERNOVA = KILONOVA.assign(mag=20.1 - 0.1 * (KILONOVA["mjd"] - MJD))
IT = {"name": "t", **beside(*HERE, 5, 0)}


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    store = gwhostdb.open(folder / "store")
    store.ingest("table", [galaxy("g", *HERE)], name="g", cone=FIELD)
    return store, write_map(folder / "map.fits")


@pytest.fixture
def rank(scene):
    return lambda rows=(IT,), **options: scene[0].rank(
        scene[1], list(rows), **{"model": "kilonova"} | options
    )


@pytest.mark.parametrize(
    ("columns", "posterior"),
    [
        ({}, lambda: UNIVERSE.gaussian(0.035, 1e-4)),
        ({"z": None}, lambda: by_magnitude(15)),
        (
            {"z": 0.06, "z_err": 0.015, "z_type": "phot"},
            lambda: (
                0.92 * UNIVERSE.gaussian(0.06, 0.015)
                + 0.05 * UNIVERSE.gaussian(0.06, 0.045)
                + 0.03 * by_magnitude(15)
            ),
        ),
    ],
)
def test_the_odds_match_brute_force_quadrature(store, scene, columns, posterior):
    store.ingest("table", [galaxy("g", *HERE, a_arcsec=30, b_arcsec=30, **columns)], name="g", cone=FIELD)
    settings, place, d = Settings(model="kilonova"), beside(*HERE, 30, 0), UNIVERSE.d
    expected, p_gw = MapExpectations(read_event(scene[1]).skymap, settings), UNIVERSE.gw(150, 30)
    dimming = 2.545 * dust.reddening(*np.array([[place["ra"]], [place["dec"]]]))[0]
    reach = (
        10 ** (0.4 * (5.48 - 15))
        * (d * 1e5) ** 2
        / (1.33e8 * UNIVERSE.cosmology.differential_comoving_volume(UNIVERSE.z).value)
    )
    unseen = 1 - np.interp(d, [47, 130, 800, 2000], [0.95, 0.9, 0.2, 0])
    for mag in (17.5, 21.0):
        point = Points(np.zeros(1, int), *np.array([[1.0], [6250], [mag - dimming], [0.15]]))
        light = expected.light_model.light_of(Curves(point, no_points()), np.array([0.036]))
        modulus = 5 * np.log10(d) + 25
        signal = p_gw * np.exp(CubicSpline(MODULI, light.log_ratio[0])(np.clip(modulus, 26, 46)))
        given_light = np.exp(np.interp(modulus, MODULI, light.log_modulus_pdf[0]))
        p_bg = 0.999 * given_light * np.gradient(modulus, UNIVERSE.z) + 0.001 * UNRELATED
        signal, noise = (
            exponential_profile(kinds, 1, 30, 30) * UNIVERSE.integral(posterior() * reach * p)
            + UNIVERSE.integral(unseen * p)
            for kinds, p in ((settings.counterpart_offsets, signal), (settings.background_offsets, p_bg))
        )
        floor = (0.42 + 2.7 * np.exp(-galactic_latitude(*np.array([HERE]).T)[0] / 10)) * 10 ** (
            0.5 * dimming + 0.2 * (19 - mag)
        )
        rows = [
            {"name": "t", **place, "discovered": MJD + 1, "mag": mag, "band": "r", "pos_err_arcsec": 0.01}
        ]
        assert store.rank(scene[1], rows, settings=settings)["odds"][0] == pytest.approx(
            1.42 * signal / (noise + floor), rel=0.01
        )


def test_brightness_and_fading_tell_a_kilonova_from_a_supernova(rank):
    bare, bright = (rank([IT | {"discovered": MJD + 1, "mag": mag}]).to_records()[0] for mag in (None, 15.0))
    kilonova, supernova = (rank(photometry=points).to_records()[0] for points in (KILONOVA, SUPERNOVA))
    assert (bare["i_light"], bare["n_points"], kilonova["n_points"], "i_joint" in bare) == (1, 0, 12, False)
    assert (bright["flags"], supernova["flags"], kilonova["flags"]) == ("too_bright", "too_slow", "")
    assert 0 < supernova["i_light"] < 0.01 < 100 < kilonova["i_light"]
    assert (bright["i_light"] < 0.1, bright["abs_mag"]) == (True, pytest.approx(15 - 36.04 - 0.04, abs=0.05))
    assert kilonova["odds"] == pytest.approx(bare["odds"] * kilonova["i_light"])


@pytest.mark.parametrize("which", [0, 4, 9])
@pytest.mark.parametrize("mistake", [-5, -1.5, 3])
def test_one_wrong_point_among_ten_does_not_bury_a_kilonova(rank, which, mistake):
    points = KILONOVA[:10].assign(mag=KILONOVA["mag"][:10] + mistake * (np.arange(10) == which))
    assert rank(photometry=points)["i_light"][0] > 20


def test_limits_speak_for_a_kilonova_unless_it_should_have_been_seen(rank):
    def light_with(day, limit):
        points = [
            {"name": "t", "mjd": MJD + 1, "band": "r", "mag": 20.0},
            {"name": "t", "mjd": MJD + day, "band": "r", "limit": limit},
        ]
        return rank(photometry=points)["i_light"][0]

    usual = light_with(3, 12)
    assert light_with(3, 21.5) > 5 * usual
    assert light_with(-0.2, 22.5) > 5 * usual
    assert light_with(0.9, 24) < usual


def test_classes_and_earlier_detections_demote_but_never_enter_a_p_value(rank):
    at = random_galaxies(50, centre=HERE)
    old = [
        {"name": f"b{i}", "ra": at["ra"][i], "dec": at["dec"][i], "discovered": MJD - 30, "mag": 20}
        for i in range(50)
    ]
    new = IT | {"discovered": MJD + 1, "mag": 20}
    before = [{"name": "t", "mjd": MJD - day, "band": "g", "mag": 20} for day in (1, 3)]
    found = [
        by_name(rank([new | change, *old], photometry=points))["t"]
        for change, points in (
            ({}, None),
            ({"type": "SN Ia"}, None),
            ({"type": "?"}, None),
            ({}, before[:1]),
            ({}, before),
            ({}, KILONOVA),
        )
    ]
    assert [row["i_identity"] for row in found] == [1, 0.01, 1, 0.1, 0.001, 1]
    assert [row["flags"] for row in found[1:5]] == [
        "classified",
        "",
        "seen_before_merger",
        "seen_before_merger",
    ]
    assert len({row["p_value"] for row in found}) == 1
    assert "discovery points alone" in str(rank([new, *old], photometry=KILONOVA).summary)


def test_a_star_demotes_and_so_does_a_redshift_of_its_own_that_disagrees(store, scene):
    store.ingest("table", [galaxy("g", *HERE, z=None)], name="g", cone=FIELD)
    near, far = (
        store.rank(scene[1], [IT | {"z": z}], model="kilonova", use_transient_z=True) for z in (0.035, 0.12)
    )
    assert (near["odds"][0] > 1e4 * far["odds"][0], far["flags"][0].endswith("own_redshift")) == (True, True)
    store.ingest("gaia", [make.gaia_source(1, 150.5, 2)])
    assert 0.002 < store.rank(scene[1], [{"ra": 150.5, "dec": 2}], model="kilonova")["i_identity"][0] < 0.03


def test_as_of_hides_sources_points_and_classes(rank):
    rows = [
        IT | {"discovered": MJD + 0.4, "type": "SN II"},
        {"name": "later", "ra": 150.3, "dec": 2, "discovered": MJD + 3},
    ]
    ranking = rank(rows, photometry=KILONOVA, as_of=MJD + 2)
    (row,) = ranking.to_records()
    assert (row["n_points"], row["i_identity"], row["type"], ranking.summary.left_out) == (
        4,
        1,
        None,
        {"found after --as-of": 1},
    )


def test_points_match_by_name_or_place_and_the_rest_are_counted(rank):
    point = {"mjd": MJD + 1, "mag": 20, "band": "r"}
    points = [
        point | {"name": "SN 2020abc"},
        point | IT | {"name": "ZTF20x", "band": "Hα"},
        point | {"name": "stray"},
    ]
    ranking = rank(
        [IT | {"name": "AT2020abc"}], photometry=[*points, point | {"name": "2020abc", "band": "K"}]
    )
    assert ranking["n_points"][0] == 2
    assert all(words in str(ranking.summary) for words in ("such as stray", "1 outside the optical"))


def test_a_score_does_not_depend_on_the_other_rows(rank):
    others = [{"name": str(i), "ra": 150 + i / 100, "dec": 2.1} for i in range(1, 9)]
    theirs = pd.concat([KILONOVA[:i].assign(name=str(i)) for i in range(1, 9)])
    assert (
        by_name(rank([IT, *others], photometry=[KILONOVA[:5], theirs]))["t"]["odds"]
        == rank(photometry=KILONOVA[:5])["odds"][0]
    )


def test_the_alert_lowers_the_prior_and_gives_a_joint_rate(scene):
    event = {
        "time": MERGER,
        "far": 1e-7,
        "properties": {"HasRemnant": 0.0},
        "classification": {"Terrestrial": 0.1},
    }
    alert = {
        "superevent_id": "S200110a",
        "alert_type": "INITIAL",
        "event": event | {"skymap": b64encode(scene[1].read_bytes()).decode()},
    }
    Path("alert.json").write_text(json.dumps(alert))
    rows = [IT | {"discovered": MJD + 1, "mag": 20}, {"name": "b", "ra": 151, "dec": 2, "role": "background"}]
    plain, summary = (
        scene[0].rank(source, rows, model="kilonova").summary for source in (scene[1], "alert.json")
    )
    assert (summary.counterpart_prior, summary.p_counterpart / summary.p_none) == (
        0.001,
        pytest.approx(plain.p_counterpart / plain.p_none / 500),
    )
    assert (plain.joint_far_per_year, summary.joint_far_per_year) == (
        None,
        pytest.approx(1.578 * (1 + np.log(730 / 1.578)), rel=1e-3),
    )


def test_the_store_keeps_bands_and_photometry(run, store, scene):
    store.ingest("table", [galaxy("g", *HERE)], name="g", cone=FIELD)
    store.ingest("tns", [row := IT | {"discovered": MJD + 0.3, "mag": 20, "filter": "g-ZTF"}])
    KILONOVA.to_csv("points.csv", index=False)
    for _ in range(2):
        assert run("ingest", "photometry", "points.csv", "--store", store.path).status == 0
    store.refresh()
    assert (
        len(rows_of(store, "FROM photometry")),
        rows_of(store, "FROM transients")[0]["band"],
    ) == (12, "g-ZTF")
    from_files = scene[0].rank(scene[1], [row], model="kilonova", photometry="points.csv")["odds"][0]
    store.export("copy")
    assert gwhostdb.open("copy").rank(scene[1], model="kilonova")["odds"][0] == pytest.approx(from_files)
    assert (
        store.remove("photometry"),
        store.rank(scene[1], model="kilonova")["n_points"][0],
        len(store.check()),
    ) == (12, 1, 0)


def test_a_users_bank_and_what_the_model_refuses(rank):
    slow = [{"model": 1, "band": "r", "phase": day, "abs_mag": -16 - 0.1 * day} for day in (0, 14)]
    pd.DataFrame(slow).to_csv("bank.csv", index=False)
    assert (
        rank(photometry=SUPERNOVA, templates=Path("bank.csv"))["i_light"][0]
        > 20 * rank(photometry=SUPERNOVA)["i_light"][0]
    )
    for options, message in (
        ({"time_term": "window"}, "time_term belongs"),
        ({"templates": "none.csv"}, "none.csv"),
    ):
        with pytest.raises(InputError, match=message):
            rank(**options)
    assert "--model kilonova" in rank([IT | {"mag": 20}], model="paper", draws=0).summary.notes[-1]
    assert rank(compare=True, draws=0)["i_joint"][0] == rank(model="paper", draws=0)["i_joint"][0]


@pytest.mark.parametrize(
    ("name", "wavelength"),
    [
        ("orange-ATLAS", 6710),
        ("sdssr", 6250),
        ("R-Cousins", 6410),
        ("bessellb", 4380),
        ("F606W", 6060),
        ("F444W", np.nan),
        ("UVW1", np.nan),
    ],
)
def test_bands_go_by_many_names(name, wavelength):
    assert band_named(name).wavelength == pytest.approx(wavelength, nan_ok=True)


@pytest.mark.parametrize(
    ("as_of", "least"), [("2017-08-18T06:00", 0.7), ("2017-08-19T06:00", 0.99), ("2017-08-31", 0.99)]
)
def test_at2017gfo(demo_store, as_of, least):
    ranking = demo_store.rank(
        GW170817, EXAMPLE / "discoveries.csv", model="kilonova", photometry=GFO, as_of=as_of
    )
    assert (ranking["name"][0], ranking["p_counterpart"][0] > least) == ("AT2017gfo", True)
    assert ranking["ebv"][0] == pytest.approx(0.86 * 0.1205, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "mjd", "mpc"), [("GRB150101B", 57023.641, 630), ("GRB160821B", 57621.937, 770)]
)
def test_real_kilonovae_of_bursts_beat_real_supernovae_as_bright(store, data, tmp_path, name, mjd, mpc):
    store.ingest("table", [galaxy("g", 10, 10)], name="g")
    burst = pd.read_csv(data / "lightcurves/grb_kilonovae.csv").query("name == @name")
    first = burst[~burst["upper_limit"] & burst["band"].isin([*"gri", "F606W"])].sort_values("mjd").iloc[0]
    real = pd.read_parquet(data / "lightcurves/bts_photometry.parquet")[:1500].sort_values("mjd")
    starts = real.groupby("name")[["mjd", "mag"]].transform("first")
    real = real.assign(
        mjd=real["mjd"] - starts["mjd"] + first["mjd"], mag=real["mag"] - starts["mag"] + first["mag"]
    )
    real = real.groupby("name").filter(lambda its: (its["mjd"] < mjd + 14).sum() > 3)
    rows = [
        IT | {"name": each, "dec": IT["dec"] + n / 1000}
        for n, each in enumerate((name, *real["name"].unique()))
    ]
    skymap = write_map(tmp_path / "map.fits", mu=mpc, sigma=mpc / 5)
    found = by_name(store.rank(skymap, rows, time=mjd, model="kilonova", photometry=[burst, real]))
    assert found.pop(name)["i_light"] > max(row["i_light"] for row in found.values())


def test_gw190425_has_no_classified_leader_and_no_confident_one(sample_store, data):
    given = (
        data / "skymaps/GW190425_PublicationSamples.multiorder.fits",
        data / "transients/tns_to_2019-08.csv",
    )
    ranking = sample_store.rank(*given, model="kilonova", background_days=90)
    assert not any("classified" in flags for flags in ranking["flags"][ranking["role"] == "candidate"][:10])
    hidden = sample_store.rank(*given, model="kilonova", background_days=90, as_of="2019-05-10")
    assert hidden.summary.p_counterpart < 0.3


def test_a_source_that_fades_and_then_rises_loses_nearly_all_its_odds(rank):
    days = np.arange(0.5, 10)
    mags = np.interp(days, [0.5, 2.5, 9.5], [20, 21.2, 19.4])
    points = {
        "name": ["t"] * 10,
        "mjd": MJD + days,
        "band": ["r"] * 10,
        "mag": mags,
    }
    early, late = (rank(photometry=points, as_of=MJD + day).to_records()[0] for day in (3, 11))
    assert (early["n_points"], late["n_points"]) == (3, 10)
    assert early["i_light"] > 1
    assert late["i_light"] < early["i_light"] / 100


def test_a_far_kilonova_beats_a_supernova_as_bright(scene, tmp_path):
    skymap = write_map(tmp_path / "far.fits", mu=600, sigma=120)
    points = [
        KILONOVA.assign(mag=KILONOVA["mag"] + 3),
        SUPERNOVA.assign(name="sn", mag=SUPERNOVA["mag"] + 3),
    ]
    rows = [{"name": name, **beside(*HERE, 3000, bearing)} for name, bearing in (("t", 0), ("sn", 180))]
    found = by_name(scene[0].rank(skymap, rows, model="kilonova", photometry=points))
    assert found["t"]["i_light"] > 1 > found["sn"]["i_light"]
