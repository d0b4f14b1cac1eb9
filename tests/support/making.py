"""Small maps, galaxies and lists for tests."""

import functools
import os
import shutil
import threading
from pathlib import Path

import astropy.units as u
import healpy
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table

import gwhostdb
from gwhostdb.resources import data_path
from gwhostdb.store.layout import connect, literal

EXAMPLE = data_path("example")
GW170817 = EXAMPLE / "GW170817.multiorder.fits"
TRANSIENTS = EXAMPLE / "transients.csv"
AWKWARD = Path(__file__).with_name("awkward")  # made-up files that are easily misread
AT = AWKWARD / "at.csv"  # one transient, where AT2017gfo was
SOAK = bool(os.environ.get("GWHOSTDB_SOAK"))  # `make soak` runs the tests at full size
MERGER = "2020-01-10T12:00:00"
HERE = (150.0, 2.0)
FIELD = (*HERE, 7200)
ON_IT = [{"name": "t", "ra": 150.0, "dec": 2.0}]
_PLAIN_DUCKDB_LOCK = threading.Lock()


def write_map(path, *, centre=None, width_deg=10.0, mu=150.0, sigma=30.0, order=4, time=MERGER):
    """A multi-order map: uniform, or a Gaussian blob. With `mu` None it has no distances."""
    cells = np.arange(12 * 4**order)
    density = np.ones(len(cells))
    if centre:
        pixels = SkyCoord(*healpy.pix2ang(2**order, cells, nest=True, lonlat=True), unit="deg")
        density = np.exp(-0.5 * (pixels.separation(SkyCoord(*centre, unit="deg")).deg / width_deg) ** 2)
    table = Table({"UNIQ": 4 * 4**order + cells, "PROBDENSITY": density / density.mean() / (4 * np.pi)})
    if mu is not None:
        table["DISTMU"], table["DISTSIGMA"], table["DISTNORM"] = mu, sigma, 1.0
    table.meta = {"ORDERING": "NUNIQ", "COORDSYS": "C", "OBJECT": "S200110a"} | (
        {"DATE-OBS": time} if time else {}
    )
    table.write(path, format="fits", overwrite=True)
    return path


def beside(ra, dec, sep_arcsec, bearing_deg):
    """The ra and dec of a point at this offset, by Astropy."""
    there = SkyCoord(ra, dec, unit="deg").directional_offset_by(bearing_deg * u.deg, sep_arcsec * u.arcsec)
    return {"ra": there.ra.deg, "dec": there.dec.deg}


def galaxy(name, ra, dec, **columns):
    usual = {
        "z": 0.035,
        "z_err": 1e-4,
        "z_type": "spec",
        "z_frame": "cmb",
        "a_arcsec": 10.0,
        "b_arcsec": 10.0,
    }
    return {
        "id": name,
        "name": name,
        "ra": float(ra),
        "dec": float(dec),
        **usual,
        "pa_deg": 0.0,
        "mag": 15.0,
        **columns,
    }


def random_galaxies(count, seed=0, centre=None, radius_deg=1.0):
    """Columns for galaxies over the whole sky, or in a disc."""
    rng = np.random.default_rng(seed)
    place = {"ra": rng.uniform(0, 360, count), "dec": np.degrees(np.arcsin(rng.uniform(-1, 1, count)))}
    if centre:
        place = beside(*centre, radius_deg * 3600 * np.sqrt(rng.random(count)), rng.uniform(0, 360, count))
    a = 10 ** rng.uniform(0, 1.5, count)
    return place | {
        "id": np.arange(count),
        "z": rng.uniform(0.005, 0.1, count),
        "z_err": rng.choice([1e-4, 0.02], count),
        "z_type": rng.choice(["spec", "phot"], count),
        "a_arcsec": a,
        "b_arcsec": a * rng.uniform(0.3, 1, count),
        "pa_deg": rng.uniform(0, 180, count),
        "mag": 22 - 5 * np.log10(a) + rng.normal(0, 0.5, count),
    }


def by_name(result):
    return {row["name"]: row for row in result.to_records()}


def rows_of(store, query):
    """A query's rows. Just after a change they are read by plain DuckDB, since opening a store takes far longer."""
    if store._opened or "," in str(store.path):
        return store.sql(query).to_arrow_table().to_pylist()
    with _PLAIN_DUCKDB_LOCK, _plain_duckdb().cursor() as db:
        db.execute(f"SET file_search_path = {literal(store.path)}")
        db.execute(f"ATTACH {literal(store.path / 'store.duckdb')} AS store (READ_ONLY); USE store")
        try:
            return db.sql(query).to_arrow_table().to_pylist()
        finally:
            db.execute("USE memory; DETACH store")


@functools.cache
def _plain_duckdb():
    return connect(threads=1)


def copy_of(store, folder):
    """A copy of a shared store, for a test that changes it."""
    return gwhostdb.open(shutil.copytree(store.path, folder))


def files_of(folder):
    """Every file under a folder, with its content."""
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def rows_from(store, catalog):
    return rows_of(store, f"SELECT count(*) AS n FROM sources WHERE catalog = {literal(catalog)}")[0]["n"]
