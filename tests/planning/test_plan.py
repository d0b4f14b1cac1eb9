"""`Store.plan`, and its command."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import EarthLocation
from astropy.table import Table

import gwhostdb
from gwhostdb.inputs.templates import bank_for
from gwhostdb.planning.night_plan import plan_night
from gwhostdb.sky import dust
from gwhostdb.sky.horizon import Site
from tests.support.making import EXAMPLE, GW170817, MERGER, by_name, galaxy, write_map

LAS_CAMPANAS = (-29.01, -70.69)
SECOND_NIGHT = "2017-08-18T18:00"
DISCOVERIES = EXAMPLE / "discoveries.csv"
PHOTOMETRY = EXAMPLE / "photometry.csv"

# The made-up merger is at noon on 10 January 2020, when RA 150° is high in Chile late in the night.
EVENING = "2020-01-11T20:00"
GALAXIES = [
    galaxy("bright", 150, 2, mag=14.0),
    galaxy("faint", 150, -2, mag=15.0),
    galaxy("near", 152, 0, mag=14.5, z=0.02),
    galaxy("northern", 150, 45, mag=13.0),
    galaxy("a name that is as long as that of 2MASX", 148, 0, mag=19.0),
]


@pytest.fixture(scope="module")
def small_store(tmp_path_factory):
    store = gwhostdb.open(tmp_path_factory.mktemp("small"))
    store.ingest("table", GALAXIES, name="small")
    return store


@pytest.fixture(scope="module")
def skymap(tmp_path_factory):
    return write_map(tmp_path_factory.mktemp("map") / "map.fits", centre=(150, 0), width_deg=25)


@pytest.fixture(scope="module")
def plan(small_store, skymap):
    def make(transients=None, **options):
        return small_store.plan(skymap, transients, **({"site": LAS_CAMPANAS, "at": EVENING} | options))

    return make


@pytest.fixture(scope="module")
def plain(plan):
    return plan()


def codes(result):
    return {item.code for item in result.diagnostics}


def n_left_out(result, kind):
    return sum(result.meta["left_out"][kind].values())


def pointing(name, limit, time="2020-01-11T06:00"):
    (target,) = [row for row in GALAXIES if row["name"] == name]
    return {"ra": target["ra"], "dec": target["dec"], "time": time, "band": "r", "limit": limit}


def candidate(name, ra=150.001, dec=2.0, **columns):
    return {"name": name, "ra": ra, "dec": dec, "discovered": "2020-01-11T05:00", "mag": 20.5, **columns}


def test_gw170817s_second_night_foretells_what_was_seen(demo_store):
    options = {"photometry": PHOTOMETRY}
    result = demo_store.plan(GW170817, DISCOVERIES, site=LAS_CAMPANAS, at=SECOND_NIGHT, **options)
    ranking = demo_store.rank(GW170817, DISCOVERIES, as_of=SECOND_NIGHT, model="kilonova", **options)
    first, *galaxies = result.to_records()
    assert (first["kind"], first["name"]) == ("candidate", "AT2017gfo")
    assert first["probability"] == pytest.approx(ranking.summary.p_counterpart)
    assert [first["mag_r"], first["mag_i"]] == pytest.approx([18.04, 17.78], abs=0.5)  # measured that night
    assert {row["kind"] for row in galaxies} == {"galaxy"}
    assert "NGC4993" in [row["name"] for row in galaxies[:5]]
    assert np.all(np.diff(result["probability"][1:]) <= 0)
    # This store holds nearly all the light, and half of the chance that is left is that there was no kilonova.
    assert result["probability"][1:].sum() == pytest.approx((1 - first["probability"]) / 2, rel=0.1)


def test_with_no_list_the_galaxies_go_by_their_light(plain):
    rows = by_name(plain)
    assert set(plain["kind"]) == {"galaxy"}
    assert rows["bright"]["probability"] / rows["faint"]["probability"] == pytest.approx(10**0.4, rel=0.05)
    assert "northern" not in rows
    assert len(plain) + n_left_out(plain, "galaxies") == len(GALAXIES)
    assert codes(plain) == {"plan_without_list"}


def test_a_galaxys_probability_is_what_a_field_on_it_covers(plain, small_store, skymap):
    covered = small_store.coverage(skymap, [pointing("bright", 20)], footprint=0.001)["p_covered_galaxies"]
    assert by_name(plain)["bright"]["probability"] == pytest.approx(0.5 * covered[-1], rel=0.03)


def test_a_galaxys_magnitudes_are_the_median_of_kilonovae_drawn_there(plain):
    row = by_name(plain)["bright"]
    day = (np.datetime64(row["best_time"]) - np.datetime64(MERGER)) / np.timedelta64(1, "D")
    bank = bank_for(gwhostdb.Settings())
    rng = np.random.default_rng(0)
    drawn = rng.choice(len(bank.weights), 40_000, p=bank.weights)
    wavelengths = np.array([4747.0, 6180, 7529])
    absolute = bank.at(wavelengths, np.array(day), np.array(0.035))[:, drawn] + rng.normal(0, 0.7, len(drawn))
    dimming = dust.extinction(dust.reddening(np.array([150.0]), np.array([2.0])), wavelengths)
    expected = np.median(absolute, axis=1) + 5 * np.log10(154e5) + dimming  # z = 0.035 is 154 Mpc
    assert [row["mag_g"], row["mag_r"], row["mag_i"]] == pytest.approx(expected, abs=0.06)


def test_targets_that_are_too_faint_are_left_out_and_counted(plan):
    listed = [candidate("dim", mag=22.0), candidate("luminous", 152.001, 0.0, mag=19.0)]
    whole = plan(listed)
    cut = plan(listed, limit_mag=21.3)
    assert list(cut["name"]) == list(whole["name"][whole["mag_r"] <= 21.3]) == ["luminous", "near"]
    assert n_left_out(cut, "candidates") == 1
    assert n_left_out(cut, "galaxies") == len(GALAXIES) - 1
    assert by_name(cut)["luminous"] == by_name(whole)["luminous"]  # it is not the depth of a past search


def test_a_deep_pointing_removes_a_galaxy_a_shallow_one_lowers_it_and_a_later_one_does_not(plan, plain):
    pointings = [pointing("bright", 27), pointing("faint", 21.5), pointing("near", 27, "2020-01-12T06:00")]
    result = plan(pointings=pointings, footprint="0.2x0.2")
    before = by_name(plain)
    after = by_name(result)
    assert "bright" not in after
    assert 0.2 < after["faint"]["probability"] / before["faint"]["probability"] < 0.8
    assert after["near"]["probability"] == pytest.approx(before["near"]["probability"], rel=0.01)
    assert (result.meta["n_pointings"], n_left_out(result, "pointings")) == (2, 1)


def test_an_empty_search_raises_the_galaxies_outside_it(demo_store):
    options = {"site": LAS_CAMPANAS, "at": SECOND_NIGHT}
    search = {"pointings": [{"ra": 197.3, "dec": -23.6, "mjd": 57983.0, "limit": 24}], "footprint": 2.0}
    before = by_name(demo_store.plan(GW170817, **options))
    result = demo_store.plan(GW170817, **options, **search)
    p_seen = demo_store.coverage(GW170817, **search)["p_detected_galaxies"][-1]
    assert p_seen > 0.4
    rise = by_name(result)["NGC5061"]["probability"] / before["NGC5061"]["probability"]
    assert rise == pytest.approx(1 / (1 - p_seen / 2), rel=0.01)
    assert result["probability"].sum() <= result.meta["p_unfound"] < 0.5


def test_nothing_after_the_plans_time_is_used(plan):
    later_point = {"name": "known", "mjd": 58860.3, "band": "r", "mag": 18.0, "mag_err": 0.02}
    listed = [candidate("known"), candidate("future", dec=-2.0, discovered="2020-01-12T05:00")]
    result = plan(listed, photometry=[later_point])
    assert result.to_records() == plan(listed[:1]).to_records()
    assert n_left_out(result, "list") == 1


@pytest.mark.parametrize("model", ["kilonova", "odds"])
def test_candidates_that_are_not_worth_observing_or_not_up_are_counted(plan, model):
    listed = [
        candidate("good"),
        candidate("supernova", dec=-2.0, type="SN Ia"),
        candidate("northern", dec=45.0),
        candidate("off the map", 330.0, 0.0, role="candidate"),
    ]
    result = plan(listed, model=model)
    assert list(result["name"][result["kind"] == "candidate"]) == ["good"]
    assert list(result.meta["left_out"]["candidates"].values()) == [1, 1, 1]
    assert 20.5 < result["mag_r"][0] < 23


def test_a_ranking_by_the_papers_model_is_planned_with_no_probabilities(small_store, skymap):
    ranking = small_store.rank(skymap, [candidate("one")], draws=0)
    context = ranking._workings.context
    result = plan_night(context, ranking, None, {}, Site(*LAS_CAMPANAS), np.datetime64(EVENING, "ms"))
    (target,) = result.candidates.targets
    assert np.isnan(target.probability)
    assert 20.5 < target.mag_r < 23
    assert result.galaxies.targets
    assert "plan_lacks_chances" in codes(result)


def test_the_stores_transients_are_the_candidates_when_there_is_no_list(store, skymap):
    store.ingest("tns", [candidate("AT2020abc"), candidate("AT2020abd", dec=3.0, type="SN II")])
    result = store.plan(skymap, site=LAS_CAMPANAS, at=EVENING)
    assert list(result["name"]) == ["AT2020abc"]
    assert "no_galaxies_to_plan" in codes(result)


def test_in_the_night_only_what_is_left_of_it_is_planned(plan, plain):
    whole = by_name(plain)["bright"]
    rest = by_name(plan(at="2020-01-12T07:44:30"))["bright"]
    assert whole["up_from"] < whole["best_time"] < "2020-01-12T07:45"
    assert rest["up_from"] == rest["best_time"] == "2020-01-12T07:45:00.000"
    assert rest["up_until"] == whole["up_until"]
    assert rest["max_altitude"] < whole["max_altitude"]


def test_polar_summer_has_an_empty_plan_that_says_why(plan):
    result = plan([candidate("one")], site=(-80, 0))
    (warning,) = [item for item in result.diagnostics if item.code == "no_night"]
    assert warning.values["lowest_deg"] == pytest.approx(21.8 - 10, abs=0.2)  # the Sun is at −21.8°
    assert (len(result), result.meta["dark_from"]) == (0, None)
    assert (n_left_out(result, "candidates"), n_left_out(result, "galaxies")) == (1, len(GALAXIES))


def test_polar_night_is_planned_for_a_day(plan):
    result = plan(site=(88, 0))
    (row,) = result.to_records()
    assert (row["name"], row["up_from"], row["up_until"]) == (
        "northern",
        "2020-01-11T20:00:00.000",
        "2020-01-12T20:00:00.000",
    )


def test_a_split_window_is_the_spell_with_the_best_time_and_a_note_has_the_other(store, tmp_path):
    store.ingest("table", [galaxy("twice", 285, 46)], name="one")
    result = store.plan(write_map(tmp_path / "map.fits"), site=(69.7, 18.9), at="2020-01-11T11:00")
    (row,) = result.to_records()
    (note,) = [item for item in result.diagnostics if item.code == "up_twice"]
    (other,) = note.values["others"]
    assert other["up_from"] == result.meta["dark_from"]
    assert (
        other["up_until"] < row["up_from"] < row["best_time"] == row["up_until"] == result.meta["dark_until"]
    )
    assert other["up_until"][11:16] in str(note)


@pytest.mark.parametrize(
    ("lacks", "code", "kinds"),
    [
        ({"mu": None}, "plan_needs_distance", {"candidate"}),
        ({"time": None}, "plan_needs_time", {"candidate", "galaxy"}),
    ],
)
def test_a_map_with_no_distance_or_time_gives_no_magnitudes(small_store, tmp_path, lacks, code, kinds):
    result = small_store.plan(
        write_map(tmp_path / "map.fits", **lacks),
        [{"name": "one", "ra": 150.001, "dec": 2, "mag": 20}],
        site=LAS_CAMPANAS,
        at=EVENING,
        limit_mag=10,
        pointings=[pointing("bright", 27)],
        footprint=1,
    )
    assert set(result["kind"]) == kinds
    assert result.to_arrow()["mag_r"].null_count == len(result)
    assert code in codes(result)
    assert n_left_out(result, "pointings") == 1


def test_a_night_far_from_the_merger_is_warned_of(plan):
    early = plan(at="2020-01-01")
    assert "plan_before_merger" in codes(early)
    assert np.isnan(early["mag_r"]).all()
    today = plan(at=None)
    assert "late_plan" in codes(today)
    assert abs(np.datetime64(today.meta["at"]) - np.datetime64("now")) < np.timedelta64(10, "m")


def test_a_site_may_be_an_earth_location(plan, plain):
    place = EarthLocation(lat=LAS_CAMPANAS[0] * u.deg, lon=LAS_CAMPANAS[1] * u.deg)
    assert list(plan(site=place)["best_time"]) == list(plain["best_time"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"site": (-116.9, 33.4)}, "--site is"),
        ({"site": (np.nan, 0)}, "--site is"),
        ({"site": "La Silla"}, "as a site"),
        ({"site": (1, 2, 3)}, "as a site"),
        ({"at": "tonight"}, "as a time"),
        ({"at": "2150-01-01"}, "2150"),
        ({"limit_mag": np.nan}, "--limit-mag is"),
        ({"model": "paper"}, "no probabilities"),
        ({"footprint": "ztf"}, "--footprint"),
        ({"photometry": PHOTOMETRY}, "--photometry"),
    ],
)
def test_bad_arguments_are_refused_by_name(plan, options, cause):
    with pytest.raises(gwhostdb.InputError, match=cause):
        plan(**options)


def test_the_command_fits_80_columns_and_gives_every_row_to_programs(run, small_store, skymap, plain):
    command = ("plan", skymap, "--site", *LAS_CAMPANAS, "--at", EVENING, "--store", small_store.path)
    shown = run(*command, "--out", "plan.ecsv")
    assert shown.status == 0
    assert max(map(len, shown.out.splitlines())) <= 80
    assert GALAXIES[-1]["name"] in shown.out
    assert list(Table.read("plan.ecsv")["name"]) == list(plain["name"])

    rows = run(*command, "--format", "csv", "--top", 1).rows
    assert [row["best_time"] for row in rows] == [row["best_time"] for row in plain.to_records()]
    assert list(rows[0]) == plain.columns


@pytest.mark.parametrize("suffix", ["fits", "vot", "parquet"])
def test_an_empty_plan_can_be_saved(run, small_store, skymap, suffix):
    command = ("plan", skymap, "--site", -80, 0, "--at", EVENING, "--store", small_store.path)
    outcome = run(*command, "--out", f"plan.{suffix}")
    assert (outcome.status, "nothing to observe" in outcome.out) == (0, True)
