import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from tests.support import reference
from tests.support.catalog_rows import ps1_stack
from tests.support.making import (
    FIELD,
    HERE,
    galaxy,
    random_galaxies,
)
from tests.support.reference import Universe

UNIVERSE = Universe()


def test_completeness_per_catalog_its_union_its_range_and_its_weighting(store):

    store.ingest("ps1", [ps1_stack(1, *HERE)])
    store.ingest("table", [galaxy("g", *HERE)], name="mine", cone=FIELD)
    store.ingest("table", [galaxy("g", 20, 20)], name="elsewhere", cone=(20, 20, 60))
    rows = {row["catalog"]: row for row in store.completeness(*HERE, 465).to_records()}
    survey = [reference.schechter_share(23.2, 465, k=k) for k in (0, 1, -1)]
    assert [rows["ps1"][key] for key in ("completeness", "low", "high")] == pytest.approx(survey, rel=1e-3)
    assert (
        rows["mine"]["completeness"],
        rows["elsewhere"]["completeness"],
        rows["elsewhere"]["mirrored"],
    ) == (pytest.approx(0.55), 0, False)
    assert rows["union"]["completeness"] == pytest.approx(1 - 0.45 * (1 - survey[0]), rel=1e-3)
    by_light = store.completeness(*HERE, 465, host_weight="luminosity")
    assert by_light["completeness"][by_light["catalog"] == "ps1"] == pytest.approx(
        reference.schechter_share(23.2, 465, power=1), rel=1e-3
    )


def test_a_compilations_completeness_is_its_density_over_the_cosmic_mean(store):
    count, rng = 30_000, np.random.default_rng(3)
    comoving = 100 * rng.random(count) ** (1 / 3)
    z = np.interp(comoving, UNIVERSE.d / (1 + UNIVERSE.z), UNIVERSE.z)
    distance, volume_each = UNIVERSE.distance(z), 4 / 3 * np.pi * 100**3 / count
    mag = 5.48 - 2.5 * np.log10(0.6 * 1.33e8 * volume_each) + 5 * np.log10(distance) + 25
    rows = {key: random_galaxies(count)[key] for key in ("ra", "dec")}
    store.ingest(
        "table",
        rows | {"dist_mpc": distance, "mag": mag, "mstar_msun": np.full(count, 0.3 * 3e8 * volume_each)},
        name="g",
    )
    for weight, share in (("uniform", 0.6), ("mass", 0.3), ("sfr", 0.6)):
        assert store.completeness(190, 30, [75, 300], host_weight=weight)["completeness"][
            ::2
        ] == pytest.approx([share, 0], abs=0.03)


def test_completeness_is_measured_in_each_band_of_galactic_latitude(store):
    """Within 20° of the plane the galaxies have a quarter of the light that they have elsewhere."""
    count = 20_000
    rng = np.random.default_rng(4)
    z = np.interp(100 * rng.random(count) ** (1 / 3), UNIVERSE.d / (1 + UNIVERSE.z), UNIVERSE.z)
    distance = UNIVERSE.distance(z)
    places = {key: random_galaxies(count)[key] for key in ("ra", "dec")}
    latitude = SkyCoord(places["ra"], places["dec"], unit="deg").galactic.b.deg
    share = np.where(np.abs(latitude) < 20, 0.2, 0.8)
    light = share * 1.33e8 * 4 / 3 * np.pi * 100**3 / count
    mag = 5.48 - 2.5 * np.log10(light) + 5 * np.log10(distance) + 25
    store.ingest("table", places | {"dist_mpc": distance, "mag": mag}, name="g", all_sky=True)
    for b, expected in ((15, 0.2), (-15, 0.2), (60, 0.8)):
        place = SkyCoord(100, b, unit="deg", frame="galactic").icrs
        found = store.completeness(place.ra.deg, place.dec.deg, 75)["completeness"][0]
        assert found == pytest.approx(expected, rel=0.15)
