import numpy as np
import pandas as pd
import pytest

from gwhostdb.inputs.orbits import read_orbits
from gwhostdb.model.orbits import index as orbit_index
from gwhostdb.model.orbits.ellipses import (
    LIGHT_AU_PER_DAY,
    Elements,
    Ellipses,
    apparent_mag,
    eccentric_anomaly,
    length,
)
from gwhostdb.model.orbits.planets import earth_state, integrate, on_ecliptic, terrestrial_time
from gwhostdb.sky.sphere import ARCSEC, unit_vectors
from gwhostdb.tables.log import ReadLog
from tests.support.orbits import Orbit, mpcorb_text, seen_from_earth


def elements_of(source):
    table = read_orbits(source, ReadLog())
    return Elements(*(table[name].to_numpy() for name in Elements._fields))


def integrated(orbits, mjd):
    """From the Sun, and as seen from the Earth's centre."""
    tt = terrestrial_time(np.asarray(mjd, float))
    position, velocity = integrate(*orbits.state(0 * tt), orbits.epoch, tt)
    seen = position - earth_state(tt)[0]
    return position, seen - velocity * length(seen) / LIGHT_AU_PER_DAY


def arcsec_between(first, second):
    return length(first / length(first) - second / length(second)) / ARCSEC


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-13), (np.float32, 2e-6)])
def test_keplers_equation_is_solved_at_any_eccentricity(dtype, tolerance):
    grid = np.meshgrid(np.r_[np.linspace(-3.14, 3.14, 201), 1e-3, 1e-6], [0, 0.2, 0.7, 0.99, 0.99999])
    mean, e = (each.ravel().astype(dtype) for each in grid)
    angle = eccentric_anomaly(mean, e)
    assert angle - e * np.sin(angle) == pytest.approx(mean, abs=tolerance)


def test_integration_agrees_with_scipys_both_ways_in_time():
    made, times = [Orbit(), Orbit(a=1.1, e=0.7), Orbit(a=44, inclination=150)], [58900.3, 57800.6, 58400]
    _, seen = integrated(Ellipses.of(elements_of(mpcorb_text(*made).encode())), times)
    expected = on_ecliptic(np.array([seen_from_earth(*pair) for pair in zip(made, times, strict=True)]))
    assert arcsec_between(seen, expected).max() < 0.2


def test_positions_and_magnitudes_are_those_of_horizons(data):
    folder = data / "vetoes/minor_planets"
    rows = pd.read_csv(folder / "truth_positions.csv").iloc[::10]
    elements = elements_of(folder / "truth_as_MPCORB.DAT")
    order = [line[:5] for line in (folder / "truth_as_MPCORB.DAT").read_text().splitlines()[-27:]]
    orbits = Ellipses.of(elements.take(rows["packed"].map(order.index).to_numpy()))
    position, seen = integrated(orbits, rows["mjd_utc"])
    off = arcsec_between(seen, on_ecliptic(unit_vectors(rows["ra"], rows["dec"])))
    assert (off < 8.8 / rows["delta_au"] + 0.3).all()
    error = apparent_mag(orbits.abs_mag, orbits.slope, position, seen) - rows["v_mag"]
    assert error[rows["phase_deg"] < 120].abs().max() < 0.02


def test_the_index_holds_every_orbit_all_through_its_window_and_offers_few_others():
    rng, count, window = np.random.default_rng(0), 1500, 1812
    ones = np.ones(count)
    sizes = np.exp(rng.uniform(-0.5, 2, count)), rng.uniform(0, 0.97, count)
    angles = rng.uniform(0, 180, count), *rng.uniform(0, 360, (3, count))
    orbits = Ellipses.of(
        Elements(58000 * ones, *sizes, *angles, 15 * ones, 0.15 * ones, 0 * ones, np.nan * ones)
    )
    index = orbit_index.index_orbits(orbits.values.T.astype(np.float32), window)

    tt = window * orbit_index.WINDOW_DAYS + rng.uniform(-0.5, orbit_index.WINDOW_DAYS + 0.5, count)
    position = orbits.state(orbits.age(tt))[0]
    seen = position - earth_state(tt)[0]
    mags = apparent_mag(orbits.abs_mag, orbits.slope, position, seen)
    offered = [index.near(seen[:, row], mags[row])[0] for row in range(count)]
    assert [np.count_nonzero(near == row) for row, near in enumerate(offered)] == [1] * count
    assert np.mean([len(near) for near in offered]) < count / 5


@pytest.mark.parametrize(("phase_deg", "dimming"), [(0, 0), (20, 1.0), (60, 2.15)])
def test_magnitudes_follow_the_h_g_system(phase_deg, dimming):
    """The dimming at each phase angle is that of G = 0.15 (Bowell et al. 1989)."""
    phase = np.radians(phase_deg)
    from_sun = np.array([[2.5, 0, 0]]).T
    from_earth = 1.6 * np.array([[np.cos(phase), np.sin(phase), 0]]).T
    found = apparent_mag(np.array([14.0]), np.array([0.15]), from_sun, from_earth)
    assert found[0] == pytest.approx(14 + 5 * np.log10(2.5 * 1.6) + dimming, abs=0.02)
