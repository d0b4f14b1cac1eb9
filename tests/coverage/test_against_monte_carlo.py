"""The figures of a search, and the maps of what remains, against sources that are drawn one by one."""

from itertools import cycle, product

import numpy as np
import pytest
from ligo.skymap import distance, moc
from ligo.skymap.io import read_sky_map

import gwhostdb
from gwhostdb.coverage.chances import detection_chance
from gwhostdb.inputs.pointings.read import read_pointings
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.scoring.outlook import MapExpectations
from gwhostdb.scoring.scene import Context
from gwhostdb.sky.footprint import Footprint
from gwhostdb.tables.time_scales import to_mjd
from tests.support.making import GW170817, SOAK, write_map
from tests.support.sources import Sources, draw_hosted, draw_sources, exposure, fading, kilonovae, observe

COUNT = 2_000_000 if SOAK else 150_000
SETTINGS = gwhostdb.Settings()

# Each has the centre of the map, the shapes, and the exposures.
SCENES = {
    "across RA 0": (
        (0.5, -30),
        {"cam": "7x5", "round": "3"},
        [
            exposure(359, -31),
            exposure(2, -28, day=2, limit=21.5, band="g"),
            exposure(-4, -27, day=0.5, limit=20, band="i", instrument="round"),
        ],
    ),
    "on the poles": (
        (40, 88),
        {"cam": "9x4"},
        [exposure(10, 90), exposure(200, 87, day=3, limit=22, pos_angle=20), exposure(0, -90)],
    ),
    "turned rectangles, in dust": (
        (285, 12),
        {"cam": "2x14"},
        [
            exposure(288, 15, limit=22, band="g", pos_angle=30),
            exposure(282, 14, limit=21, band="z", pos_angle=115),
        ],
    ),
    "thirty identical exposures": ((150, 2), {"cam": "8x8"}, [exposure(151, 3, limit=20.2)] * 30),
}
# The quick tests take the two kinds of source in turn.
CASES = list(product(SCENES, [True, False]) if SOAK else zip(SCENES, cycle([True, False]), strict=False))


def scene(name, tmp_path):
    centre, shapes, pointings = SCENES[name]
    return write_map(tmp_path / "map.fits", centre=centre, width_deg=4, order=5), shapes, pointings


def families_of(path):
    return MapExpectations(read_event(path).skymap, SETTINGS).families


@pytest.mark.parametrize(("name", "is_kilonova"), CASES)
def test_covered_and_detected_are_the_shares_of_drawn_sources(store, tmp_path, name, is_kilonova):
    path, shapes, pointings = scene(name, tmp_path)
    sources = draw_sources(path, COUNT)
    options = {} if is_kilonova else {"abs_mag": -16, "fade": 0.5}
    light = kilonovae(sources, families_of(path)) if is_kilonova else fading(**options)
    for row in store.coverage(path, pointings, footprint=shapes, **options).to_records():
        own = [each for each in pointings if row["instrument"] in ("all", each["instrument"])]
        distinct = [each for index, each in enumerate(own) if each not in own[:index]]
        covered, detected = observe(sources, distinct, shapes, light)
        assert 0.02 < detected.mean() < covered.mean() - 0.01
        assert row["n_pointings"] == len(own)
        assert row["p_covered"] == pytest.approx(covered.mean(), abs=0.005)
        assert row["p_detected"] == pytest.approx(detected.mean(), abs=0.005)
        assert row["p_detected_galaxies"] == pytest.approx(row["p_detected"])  # there is no store


def test_a_field_smaller_than_a_pixel_gets_its_share_of_it(store, tmp_path):
    path = write_map(tmp_path / "map.fits", centre=(150, 2), width_deg=1, order=3)  # pixels of 54 deg²
    sources = draw_sources(path, COUNT)
    pointings = [exposure(float(np.median(sources.ra)), float(np.median(sources.dec)) + 1, pos_angle=40)]
    covered, detected = observe(sources, pointings, {"cam": "1x2"}, fading(-15.5))
    row = store.coverage(path, pointings, footprint={"cam": "1x2"}, abs_mag=-15.5).to_records()[-1]
    assert covered.mean() > 0.02
    assert row["p_covered"] == pytest.approx(covered.mean(), rel=0.05)
    assert row["p_detected"] == pytest.approx(detected.mean(), rel=0.05)

    tiny = store.coverage(path, pointings, footprint={"cam": "0.001x0.002"}).to_records()[-1]
    assert tiny["area_deg2"] == pytest.approx(2e-6, rel=0.005)
    assert tiny["p_covered"] == pytest.approx(1e-6 * row["p_covered"], rel=0.01)


def test_the_chance_at_a_place_is_the_share_of_kilonovae_detected_there(demo_store, tmp_path):
    path, shapes, pointings = scene("turned rectangles, in dust", tmp_path)
    context = Context.of(demo_store._snapshot, read_event(path), SETTINGS)
    table = read_pointings(pointings).table
    footprints = {"cam": Footprint.rectangle(2, 14)}
    distances = np.array([40.0, 150, 300])
    ra, dec = np.array([288.0, 100]), np.array([15.0, 15])
    inside, outside = detection_chance(context, table, footprints, ra, dec, np.array([distances, distances]))
    assert outside.tolist() == [0, 0, 0]
    for distance_mpc, chance in zip(distances, inside, strict=True):
        sources = Sources(*np.full((100_000, 3), [288, 15, distance_mpc]).T)
        _, detected = observe(sources, pointings, shapes, kilonovae(sources, families_of(path)))
        assert chance == pytest.approx(detected.mean(), abs=0.01)


def read_written(path):
    """A written map as ligo.skymap reads it: its total, the mean and spread of its distance, and its table."""
    table = read_sky_map(path, moc=True)
    probability = np.array(table["PROBDENSITY"] * moc.uniq2pixarea(table["UNIQ"]))
    mean, spread = distance.parameters_to_marginal_moments(probability, table["DISTMU"], table["DISTSIGMA"])
    assert (table.meta["distmean"], table.meta["diststd"]) == pytest.approx((mean, spread), rel=1e-3)
    assert moc.uniq2pixarea(table["UNIQ"]).sum() == pytest.approx(4 * np.pi)
    return probability.sum(), mean, spread


@pytest.mark.parametrize("abs_mag", [None, -15.5] if SOAK else [None])
def test_the_remaining_map_follows_the_sources_that_were_missed(store, tmp_path, abs_mag):
    path, _, _ = scene("across RA 0", tmp_path)
    shapes = {"cam": "12x20"}
    pointings = [exposure(2, -30, limit=20.7)]
    sources = draw_sources(path, COUNT)
    light = fading(abs_mag) if abs_mag else kilonovae(sources, families_of(path))
    covered, detected = observe(sources, pointings, shapes, light)
    store.coverage(path, pointings, footprint=shapes, abs_mag=abs_mag, remaining="left.fits")

    missed = sources.distance[~detected]
    assert missed.mean() > 1.02 * sources.distance.mean()
    assert read_written("left.fits") == pytest.approx((1, missed.mean(), missed.std()), rel=0.01)
    again = store.coverage("left.fits", pointings, footprint=shapes)
    assert again.meta["merger_time"] == "2020-01-10T12:00:00.000"
    assert again["p_covered"][-1] == pytest.approx(covered[~detected].mean(), abs=0.005)


@pytest.fixture(scope="module")
def injected(demo_store):
    """Counterparts of GW170817 in the demo's galaxies, small fields on the likeliest five, and what they saw."""
    event = read_event(GW170817)
    context = Context.of(demo_store._snapshot, event, SETTINGS.replace(compare=True))
    sources = draw_hosted(context, GW170817, 50_000)
    merger_mjd = float(to_mjd(np.array(event.time)))
    pointings = [
        exposure(row["ra"], row["dec"], limit=18) | {"mjd": merger_mjd + 0.5}
        for row in demo_store.galaxies(GW170817).to_records()[:5]
    ]
    light = kilonovae(sources, families_of(GW170817))
    return sources, pointings, *observe(sources, pointings, {"cam": "0.3x0.3"}, light, merger_mjd)


def test_the_weighted_figures_are_the_shares_of_injected_counterparts(demo_store, injected):
    _, pointings, covered, detected = injected
    row = demo_store.coverage(GW170817, pointings, footprint={"cam": "0.3x0.3"}).to_records()[-1]
    assert row["p_covered_galaxies"] > 5 * row["p_covered"]
    assert row["p_covered_galaxies"] == pytest.approx(covered.mean(), abs=0.03)
    assert row["p_detected_galaxies"] == pytest.approx(detected.mean(), abs=0.03)


def test_the_galaxies_map_follows_the_injected_counterparts_that_were_missed(demo_store, store, injected):
    sources, pointings, covered, detected = injected
    shapes = {"cam": "0.3x0.3"}
    demo_store.galaxies(GW170817, skymap_out="start.fits")
    demo_store.galaxies(GW170817, pointings=pointings, footprint=shapes, skymap_out="left.fits")
    for path, kept in (("start.fits", np.ones_like(detected)), ("left.fits", ~detected)):
        distances = sources.distance[kept]
        assert read_written(path) == pytest.approx((1, distances.mean(), distances.std()), rel=0.03)
        in_fields = store.coverage(path, pointings, footprint=shapes)["p_covered"][-1]
        assert in_fields == pytest.approx(covered[kept].mean(), abs=0.03)
