"""Nights and windows, against Astropy's AltAz frame."""

import subprocess
import sys
import warnings

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import AltAz, EarthLocation, SkyCoord, get_body
from astropy.coordinates.erfa_astrom import ErfaAstromInterpolator, erfa_astrom
from astropy.time import Time
from astropy.utils import iers

from gwhostdb.report.tonight import Tonight
from gwhostdb.sky.horizon import ASTRONOMICAL_DEG, Site
from tests.support.making import SOAK

MINUTE = 1 / 1440
N_TARGETS = 400 if SOAK else 30

NIGHTS = {
    "Chile, by day": (Site(-30.17, -70.81), "2017-08-17T12:41:04"),
    "La Palma, at 3 a.m.": (Site(28.76, 342.11), "2020-01-10T03:00:20"),
    "just west of the date line": (Site(-17.0, 179.9), "2019-12-31T23:50"),
    "just east of the date line": (Site(-17.0, -179.9), "2019-12-31T23:50"),
    "the shortest of summer nights": (Site(48.3, 11.0), "2020-06-21T12:00"),
    "a long winter night": (Site(69.7, 18.9), "2019-12-21T11:00"),
    "polar night": (Site(-88.0, 100.0), "2020-06-21T05:00"),
}


@pytest.fixture
def _astropy_offline():
    with iers.conf.set_temp("auto_download", False), erfa_astrom.set(ErfaAstromInterpolator(1 * u.hour)):
        yield


def frame_at(site, mjd):
    place = EarthLocation(lat=site.latitude * u.deg, lon=site.longitude * u.deg)
    return AltAz(obstime=Time(mjd, format="mjd"), location=place)


def body_in(frame, name):
    return get_body(name, frame.obstime, frame.location).transform_to(frame)


def runs_of(is_set):
    indices = np.flatnonzero(is_set)
    return np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1) if len(indices) else []


def astropys_night(site, now):
    """Each minute of the first darkness from now on, for a day at most."""
    coarse = now + 10 * MINUTE * np.arange(2 * 144)
    fine = now + MINUTE * np.arange(2 * 1430)
    sun = np.interp(fine, coarse, body_in(frame_at(site, coarse), "sun").alt.deg)
    return fine[runs_of(sun < -18)[0][:1441]]


@pytest.mark.usefixtures("_astropy_offline")
@pytest.mark.parametrize(("site", "at"), NIGHTS.values(), ids=NIGHTS)
def test_windows_are_within_five_minutes_of_astropys(site, at):
    now = Time(at).mjd
    rng = np.random.default_rng(1)
    ra = rng.uniform(0, 360, N_TARGETS)
    dec = np.degrees(np.arcsin(rng.uniform(-1, 1, N_TARGETS)))
    night = site.night(now, ASTRONOMICAL_DEG).left_at(now)
    windows = night.windows(ra, dec)

    mjd = astropys_night(site, now)
    assert night.mjd[[0, -1]] == pytest.approx(mjd[[0, -1]], abs=2 * MINUTE)
    altitudes = SkyCoord(ra, dec, unit="deg")[:, None].transform_to(frame_at(site, mjd)).alt.deg
    assert 0 < windows.is_up.sum() < N_TARGETS
    for row, altitude in enumerate(altitudes):
        expected = [mjd[run[end]] for run in runs_of(altitude >= 30) for end in (0, -1)]
        window = windows[row]
        edges = np.array([window.up_from, window.up_until, window.other_from, window.other_until])
        assert np.sort(edges[~np.isnan(edges)]) == pytest.approx(expected, abs=5 * MINUTE)
        assert window.max_altitude == pytest.approx(altitude.max(), abs=0.3)  # it may climb for a minute
        if expected:
            assert window.up_from <= window.best_time <= window.up_until

    at_best = frame_at(site, windows.best_time)
    targets = SkyCoord(ra, dec, unit="deg").transform_to(at_best)
    moon = body_in(at_best, "moon")
    assert windows.max_altitude == pytest.approx(targets.alt.deg, abs=0.02)
    assert windows.moon_sep == pytest.approx(targets.separation(moon).deg, abs=0.05)
    assert windows.moon_altitude == pytest.approx(moon.alt.deg, abs=0.05)


@pytest.mark.usefixtures("_astropy_offline")
@pytest.mark.parametrize(
    ("latitude", "at"), [(78.2, "2020-06-21"), (48.8, "2020-06-21"), (-90, "2020-12-21")]
)
def test_there_is_no_night_where_astropys_sun_stays_high(latitude, at):
    site = Site(latitude, 15.0)
    now = Time(at).mjd
    assert body_in(frame_at(site, now + np.arange(96) / 96), "sun").alt.deg.min() > -18
    assert site.night(now, ASTRONOMICAL_DEG) is None


def test_the_moon_is_dark_at_an_eclipse_of_the_sun_and_full_at_its_own():
    site = Site(0, 0)
    assert site.night(Time("2017-08-21T18:00").mjd, ASTRONOMICAL_DEG).moon_lit < 0.01
    assert site.night(Time("2018-07-27T20:00").mjd, ASTRONOMICAL_DEG).moon_lit > 0.99


def test_a_far_date_needs_no_table_and_gives_no_warning(monkeypatch):
    def refuse(*arguments, **options):
        raise AssertionError("a table was wanted")

    monkeypatch.setattr(iers.earth_orientation_table, "get", refuse)
    with warnings.catch_warnings(action="error"):
        night = Site(0, 0).night(84_000.5, ASTRONOMICAL_DEG)  # in 2088
        windows = night.windows(np.arange(0, 360, 30.0), np.zeros(12))
    assert len(night.mjd) / 60 == pytest.approx(9.5, abs=0.2)
    assert windows.max_altitude.max() > 89


def test_astropy_is_not_imported_until_a_night_is_wanted():
    code = "import sys, gwhostdb.cli, gwhostdb.sky.horizon; sys.exit('astropy' in sys.modules)"
    root = __file__.rsplit("tests", 1)[0]
    assert subprocess.run([sys.executable, "-c", code], cwd=root).returncode == 0


def test_the_page_says_what_cannot_be_observed():
    assert "does not get dark" in Tonight(Site(78, 15), 10, 50, 59020).sentence()
    assert "stays below the horizon" in Tonight(Site(-30, -70), 10, 80, 59020).sentence()


def test_the_page_gives_both_spells_of_a_target_that_sets_and_rises_again():
    sentence = Tonight(Site(69.7, 18.9), 270, 42, 58838.45).sentence()
    spells = sentence.partition("above 30° from ")[2].partition(".")[0].split(" and ")
    assert [int(spell[:2]) for spell in spells] == [14, 2]  # dusk, and 8 hours before its transit at 10:42
