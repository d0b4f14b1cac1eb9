import gzip

import healpy
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table

from gwhostdb import InputError
from gwhostdb.inputs.skymaps import read_event
from tests.support.making import GW170817, TRANSIENTS, random_galaxies, write_map

PLACES = random_galaxies(2000)


@pytest.mark.parametrize("nest", [True, False])
@pytest.mark.parametrize("distance", [True, False])
@pytest.mark.parametrize("name", ["map.fits", "map.fits.gz"])
def test_flat_maps_match_healpy(tmp_path, nest, distance, name):
    rng = np.random.default_rng(0)
    layers = rng.random((4, 12 * 16**2)) * [[1], [300], [50], [1]]
    layers[:, :1024] = layers[:, :1]  # equal siblings, which are joined on reading
    layers[0] /= layers[0].sum()
    columns = ["PROB", "DISTMU", "DISTSIGMA", "DISTNORM"][: 4 if distance else 1]
    healpy.write_map(
        tmp_path / name, layers[: len(columns)], nest=nest, column_names=columns, dtype=np.float64
    )
    here = read_event(tmp_path / name).skymap.at(PLACES["ra"], PLACES["dec"])
    pixel = healpy.ang2pix(16, PLACES["ra"], PLACES["dec"], nest=nest, lonlat=True)
    np.testing.assert_allclose(here.density * healpy.nside2pixarea(16), layers[0, pixel])
    np.testing.assert_allclose(here.mu, layers[1, pixel] if distance else np.inf)


def test_a_multi_order_map_matches_ligo_skymap():
    from ligo.skymap.io import read_sky_map
    from ligo.skymap.postprocess import crossmatch

    places = random_galaxies(300, centre=(196, -21), radius_deg=6)
    theirs = crossmatch(
        read_sky_map(str(GW170817), moc=True)["UNIQ", "PROBDENSITY"],  # its volumes take seconds
        SkyCoord(places["ra"], places["dec"], unit="deg"),
        contours=[0.9],
    )
    event = read_event(GW170817)
    skymap = event.skymap
    here = skymap.at(places["ra"], places["dec"])
    np.testing.assert_allclose(here.density, theirs.probdensity, rtol=1e-6)
    np.testing.assert_allclose(here.searched_prob, theirs.searched_prob, atol=1e-6)
    assert skymap.region(0.9).area_deg2 == pytest.approx(theirs.contour_areas[0], rel=1e-3)
    assert (event.name, str(event.time)) == ("GW170817", "2017-08-17T12:41:04.400")


def test_unsigned_pixel_numbers_and_missing_sky(tmp_path):
    table = Table(
        {"UNIQ": np.array([4, 5], np.uint64), "PROBDENSITY": [1.5 / np.pi] * 2}, meta={"ORDERING": "NUNIQ"}
    )
    table.write(tmp_path / "map.fits")
    assert read_event(tmp_path / "map.fits").skymap.at(
        np.array([45.0, 45]), np.array([50.0, -50])
    ).density == pytest.approx([1.5 / np.pi, 0])


def test_what_is_not_a_whole_map_is_refused(tmp_path):
    whole = GW170817.read_bytes()
    fits.PrimaryHDU(np.zeros((4, 4))).writeto(tmp_path / "image.fits")
    Table({"ra": [1.0]}).write(tmp_path / "table.fits")
    healpy.write_map(tmp_path / "dust.fits", np.ones(48), dtype=np.float64)
    fits.setval(write_map(tmp_path / "galactic.fits"), "COORDSYS", value="G", ext=1)
    for source, cause in [
        (TRANSIENTS, "not a sky map"),
        (tmp_path / "image.fits", "an image"),
        (tmp_path / "table.fits", "PROB"),
        (tmp_path / "dust.fits", "sums to 48"),
        (tmp_path / "galactic.fits", "equatorial"),
        (tmp_path / "absent.fits", "no file"),
        (whole[:400_000], "cut off"),
        (whole[:3000], "cut off"),
        (gzip.compress(whole)[:-4], "cut off"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_event(source)


def test_flat_and_multi_order_forms_of_a_real_map_agree(data):
    flat, multi = (
        read_event(data / f"skymaps/S190425z_bayestar.{end}").skymap.at(PLACES["ra"], PLACES["dec"])
        for end in ("fits.gz", "multiorder.fits")
    )
    np.testing.assert_allclose(flat, multi, rtol=1e-6)


def test_flat_and_multi_order_forms_of_one_map_agree(tmp_path):
    multi = write_map(tmp_path / "multi.fits", centre=(150, 2), width_deg=40)
    table = Table.read(multi)
    layers = [
        table["PROBDENSITY"] * healpy.nside2pixarea(16),
        table["DISTMU"],
        table["DISTSIGMA"],
        table["DISTNORM"],
    ]
    names = ["PROB", "DISTMU", "DISTSIGMA", "DISTNORM"]
    healpy.write_map(tmp_path / "flat.fits", layers, nest=True, column_names=names, dtype=np.float64)
    found = [
        read_event(path).skymap.at(PLACES["ra"], PLACES["dec"]) for path in (tmp_path / "flat.fits", multi)
    ]
    np.testing.assert_allclose(*found, rtol=1e-6)


def test_a_bursts_map_has_other_columns_and_neither_date_nor_distance(tmp_path):
    layers = [np.full(48, 1 / 48), np.linspace(0, 1, 48)]
    healpy.write_map(
        tmp_path / "burst.fit", layers, column_names=["PROBABILITY", "SIGNIFICANCE"], dtype=np.float64
    )
    event = read_event(tmp_path / "burst.fit")
    assert event.skymap.density == pytest.approx(1 / (4 * np.pi))
    assert (event.time, np.isfinite(event.skymap.mu).any()) == (None, False)


def test_of_repeated_cards_the_first_counts(tmp_path):
    with fits.open(write_map(tmp_path / "map.fits"), mode="update") as hdus:
        hdus[1].header.append(("OBJECT", "another"))
        hdus[1].header.append(("ORDERING", "NUNIQ"))
    assert read_event(tmp_path / "map.fits").name == "S200110a"
