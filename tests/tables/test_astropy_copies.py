"""Astropy writes one scene in each of its formats, in random units, frames and time scales. All mean the same."""

import warnings

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import FK4, FK5, ICRS, BarycentricMeanEcliptic, Galactic, SkyCoord
from astropy.io import votable
from astropy.table import MaskedColumn, Table
from astropy.time import Time

from gwhostdb.inputs.samples import read_samples
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.mirror.read.mapping import Mapper
from gwhostdb.mirror.recipe import load_recipe
from gwhostdb.tables.log import ReadLog
from tests.support.making import GW170817, MERGER, SOAK, TRANSIENTS, random_galaxies, write_map

WITH_OBJECTS = ["ascii.ecsv", "fits", "parquet", "hdf5"]  # these keep a SkyCoord and a Time
WITH_UNITS = [
    "votable",
    "parquet.votable",
    "ascii.ipac",
    "ascii.mrt",
    "ascii.tdat",
    "ascii.latex",
    "ascii.aastex",
]
BARE = [
    "basic",
    "csv",
    "tab",
    "rdb",
    "commented_header",
    "fixed_width",
    "fixed_width_two_line",
    "rst",
    "html",
]
FORMATS = [*WITH_OBJECTS, *WITH_UNITS, *(f"ascii.{name}" for name in BARE)]
FRAMES = [ICRS(), FK5(), FK5(equinox="J1975"), FK4(), Galactic(), BarycentricMeanEcliptic()]
SCALES = ["utc", "tai", "tt", "tdb", "tcg", "tcb"]
ANGLES, SIZES, LENGTHS = (
    ["deg", "rad", "arcmin", "hourangle"],
    ["arcsec", "arcmin", "mas", "deg", "rad"],
    ["Mpc", "kpc", "Gpc", "pc"],
)
SEEDS = range(25 if SOAK else 2)


class Writer:
    """Makes random choices, as far as its format can state them."""

    def __init__(self, form, seed, path):
        self.form, self.path, self.rng = form, path, np.random.default_rng([seed, FORMATS.index(form)])
        self.table, self.frame, self.scale = Table(), None, None

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def add(self, name, values, usual, units):
        self.table[name] = (
            values
            if self.form not in WITH_OBJECTS + WITH_UNITS
            else (values * u.Unit(usual)).to(self.pick(units))
        )

    def add_position(self, ra, dec):
        places = SkyCoord(ra, dec, unit="deg")
        if self.form in WITH_OBJECTS and self.rng.random() < 0.7:
            self.table[self.pick(["coord", "where"])] = places.transform_to(self.pick(FRAMES))
            return
        if self.form in ("votable", "fits"):
            self.frame = self.pick(
                [("ICRS", None, ICRS()), ("FK4", "B1950", FK4()), ("FK5", "J1975", FK5(equinox="J1975"))]
            )
            places = places.transform_to(self.frame[2])
        self.add(
            "ra",
            places.spherical.lon.deg,
            "deg",
            ANGLES[: 3 if self.form in ("votable", "parquet.votable", "ascii.mrt") else 4],
        )
        self.add("dec", places.spherical.lat.deg, "deg", ANGLES[:3])

    def add_times(self, name, times):
        if self.form in WITH_OBJECTS:
            self.table[name] = getattr(times, self.pick(SCALES)).replicate(
                self.pick(["isot", "mjd", "jd", "gps", "unix"])
            )
        elif self.form == "votable":
            self.scale = self.pick(SCALES)
            self.table[name] = getattr(times, self.scale).mjd * u.d
        else:
            self.table[name] = self.pick([times.isot, times.mjd, times.jd])

    def write(self):
        options = {"path": "table", "serialize_meta": True} if self.form == "hdf5" else {}
        if self.form == "parquet.votable":
            units = {name: column.unit for name, column in self.table.columns.items()}
            options = {
                "metadata": {name: {"unit": unit, "ucd": None, "utype": None} for name, unit in units.items()}
            }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if self.form == "votable":
                return self._write_votable()
            if self.frame:
                self.table.meta |= {"RADESYS": self.frame[0]} | (
                    {"EQUINOX": float(self.frame[1][1:])} if self.frame[1] else {}
                )
            if self.form in ("ascii.ipac", "ascii.mrt", "ascii.tdat", "ascii.latex", "ascii.aastex"):
                for column in self.table.itercols():
                    column.format = ".15e" if column.dtype.kind == "f" and self.form != "ascii.mrt" else None
            self.table.write(self.path, format=self.form, overwrite=True, **options)
        return self.path

    def _write_votable(self):
        document = votable.from_table(self.table)
        resource, table = document.resources[0], document.get_first_table()
        if self.frame:
            system = self.frame[0].replace("FK", "eq_FK")
            resource.coordinate_systems.append(
                votable.tree.CooSys(ID="sky", system=system, equinox=self.frame[1])
            )
            table.get_field_by_id("ra").ref = table.get_field_by_id("dec").ref = "sky"
        if self.scale:
            clock = {"timeorigin": "MJD-origin", "timescale": self.scale.upper(), "refposition": "GEOCENTER"}
            resource.time_systems.append(
                votable.tree.TimeSys(ID="clock", config={"version_1_4_or_later": True}, **clock)
            )
            table.get_field_by_id("discovered").ref = "clock"
        document.to_xml(str(self.path), tabledata_format=self.pick(["tabledata", "binary2"]))
        return self.path


@pytest.fixture(scope="module")
def scene(demo_store):
    rows = Table.read(TRANSIENTS)[:6]
    times = Time("2017-08-17T12:41:04") + np.array([40, 10, -10, -86_400, 3600, -1e7]) * u.s
    listed = {
        "name": list(rows["name"]),
        "ra": np.array(rows["ra"]),
        "dec": np.array(rows["dec"]),
        "discovered": list(times.isot),
    }
    listed["pos_err"] = np.linspace(0.2, 2, 6)
    return listed, times, demo_store.rank(GW170817, listed, draws=0, level=1)


@pytest.mark.parametrize("form", FORMATS)
def test_a_list_gives_the_same_hosts_and_scores(scene, demo_store, tmp_path, form):
    listed, times, expected = scene
    for seed in SEEDS:
        writer = Writer(form, seed, tmp_path / "copy")
        writer.table["name"] = listed["name"]
        writer.add_position(listed["ra"], listed["dec"])
        writer.add_times("discovered", times)
        writer.add("pos_err", listed["pos_err"], "arcsec", SIZES)
        found = demo_store.rank(GW170817, writer.write(), draws=0, level=1)
        for column in ("name", "role", "host_id"):
            assert list(found[column]) == list(expected[column]), seed
        assert found["i_joint"] == pytest.approx(expected["i_joint"], rel=1e-3), seed
        assert np.abs(found["discovered"] - expected["discovered"]).max() < np.timedelta64(5, "ms"), seed


@pytest.mark.parametrize("form", FORMATS)
def test_a_galaxy_table_gives_the_same_rows(tmp_path, form):
    rows = random_galaxies(8) | {"dist_mpc": np.linspace(5, 80, 8)}
    for seed in SEEDS:
        writer = Writer(form, seed, tmp_path / "copy")
        writer.table["id"], writer.table["z"] = rows["id"], MaskedColumn(rows["z"], mask=rows["id"] == 3)
        writer.add_position(rows["ra"], rows["dec"])
        for name, usual, units in (
            ("a_arcsec", "arcsec", SIZES),
            ("pa_deg", "deg", ["deg", "rad"]),
            ("dist_mpc", "Mpc", LENGTHS),
        ):
            writer.add(name, rows[name], usual, units)
        (found,) = Mapper(load_recipe("table"), "t", ReadLog()).sources(writer.write())
        for name in ("ra", "dec", "a_arcsec", "pa_deg", "dist_mpc"):
            assert found[name].to_numpy() == pytest.approx(rows[name], rel=1e-6), (seed, name)
        np.testing.assert_allclose(found["z"].to_numpy(), writer.table["z"].filled(np.nan), rtol=1e-6)


@pytest.mark.parametrize("form", FORMATS)
def test_samples_are_the_same(tmp_path, form):
    rows = random_galaxies(30, centre=(197, -23)) | {"distance": np.linspace(30, 50, 30)}
    for seed in SEEDS:
        writer = Writer(form, seed, tmp_path / "copy")
        writer.add_position(rows["ra"], rows["dec"])
        writer.add("luminosity_distance", rows["distance"], "Mpc", LENGTHS)
        np.testing.assert_allclose(
            read_samples(writer.write(), ReadLog()).T, [rows["ra"], rows["dec"], rows["distance"]], rtol=1e-7
        )


@pytest.mark.parametrize("form", [*WITH_OBJECTS, "votable", "ascii.ipac", "ascii.csv"])
def test_a_map_is_the_same(tmp_path, form):
    path = write_map(tmp_path / "map.fits", centre=(197, -23), width_deg=40, order=1)
    original, expected = Table.read(path), read_event(path)
    for seed in SEEDS:
        writer = Writer(form, seed, tmp_path / "copy")
        writer.table["UNIQ"] = original["UNIQ"].astype(
            writer.pick([np.int64, np.int32] + [np.uint32, np.uint64] * (form in WITH_OBJECTS))
        )
        writer.add("PROBDENSITY", np.array(original["PROBDENSITY"]), "sr-1", ["sr-1", "deg-2", "arcmin-2"])
        for name in ("DISTMU", "DISTSIGMA"):
            writer.add(name, np.array(original[name]), "Mpc", LENGTHS)
        scale = writer.pick(SCALES)
        writer.table.meta = (
            {"DATE-OBS": str(getattr(Time(MERGER), scale).isot), "TIMESYS": scale.upper()}
            if form in WITH_OBJECTS
            else {}
        )
        for found in (read_event(writer.write()), read_event(writer.table)):
            np.testing.assert_allclose(
                [found.skymap.density, found.skymap.mu, found.skymap.sigma],
                [expected.skymap.density, expected.skymap.mu, expected.skymap.sigma],
            )
            assert form not in WITH_OBJECTS or abs(found.time - expected.time) < np.timedelta64(5, "ms")
