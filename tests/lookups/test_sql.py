import io
import os
import pty
import subprocess
import sys

import healpy
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.cosmology import FlatLambdaCDM

from gwhostdb import InputError
from tests.support import catalog_rows as make
from tests.support.making import GW170817, galaxy, random_galaxies, rows_of, write_map


def test_every_column_has_a_comment_with_its_unit(demo_store):
    tables = ("hosts", "sources", "transients", "coverage", "catalogs")
    rows = rows_of(
        demo_store, f"SELECT table_name, comment FROM duckdb_columns() WHERE table_name IN {tables}"
    )
    assert {row["table_name"] for row in rows} == set(tables)
    assert all(row["comment"].endswith("]") for row in rows)


def test_the_macros_match_astropy_and_healpy(demo_store):
    rows = random_galaxies(500) | {"z": np.geomspace(1e-4, 10, 500)}
    query = """SELECT radec_to_hpx(ra, dec) >> 18 AS cell, separation_arcsec(10, 20, ra, dec) AS sep,
        bearing_deg(10, 20, ra, dec) AS bearing, luminosity_distance_mpc(z, h0 := 67) AS distance FROM mine"""
    found = demo_store.sql(query, tables={"mine": rows}).fetchnumpy()
    here, there = SkyCoord(10, 20, unit="deg"), SkyCoord(rows["ra"], rows["dec"], unit="deg")
    np.testing.assert_array_equal(
        found["cell"], healpy.ang2pix(2**20, rows["ra"], rows["dec"], nest=True, lonlat=True)
    )
    np.testing.assert_allclose(found["sep"], here.separation(there).arcsec)
    np.testing.assert_allclose(found["bearing"], here.position_angle(there).deg)
    np.testing.assert_allclose(
        found["distance"], FlatLambdaCDM(67, 0.3).luminosity_distance(rows["z"]).value, rtol=1e-6
    )
    radii = demo_store.sql(
        "SELECT dlr_arcsec(4, 1, 30, 150), dlr_arcsec(4, 1, NULL, 150), dlr_arcsec(4, NULL, 30, 150)"
    )
    assert radii.fetchall() == [pytest.approx((4 / 3.5, 2, 4))]


def test_the_completeness_macro_matches_the_library(store):
    store.ingest("table", random_galaxies(20_000) | {"mag": np.full(20_000, 13.0)}, name="wide")
    store.ingest("table", [galaxy("g", 150, 2)], name="narrow", cone=(150, 2, 3600), mag_limit=17)
    store.ingest("ls-dr10", [make.tractor(1, 150.0, 2.0)])
    store.ingest("ps1", [make.ps1_stack(1, 150.0, 2.0)])
    places = [
        {"ra": ra, "dec": dec, "d": d}
        for ra, dec in ((150.0, 2.0), (150.5, 2.0), (266.0, -29.0), (30.0, 45.0))
        for d in (10.0, 130.0, 700.0, 5000.0)
    ]
    query = "SELECT ra, dec, d, completeness(ra, dec, d) FROM mine"
    for ra, dec, distance, share in store.sql(query, tables={"mine": places}).fetchall():
        assert share == pytest.approx(store.completeness(ra, dec, distance)["completeness"][-1], abs=1e-3)


def test_the_map_in_sql_matches_the_library_and_ligo_skymap(demo_store):
    from ligo.skymap.distance import parameters_to_moments

    listed = demo_store.galaxies(GW170817)
    found = demo_store.sql("FROM hosts_on_map WHERE credible_volume <= 0.995", skymap=GW170817).fetchnumpy()
    place = [list(found["host_id"]).index(host_id) for host_id in listed["host_id"]]
    assert found["credible_level"][place] == pytest.approx(listed["searched_prob"])
    assert found["credible_volume"][place] == pytest.approx(listed["searched_prob_vol"], abs=0.003)
    mean, std, _ = parameters_to_moments(found["distmu"], found["distsigma"])
    assert (found["dist_mean_mpc"], found["dist_std_mpc"]) == (
        pytest.approx(mean, rel=1e-4),
        pytest.approx(std, rel=1e-4),
    )


def test_a_map_with_no_distance_keeps_every_host(demo_store, tmp_path):
    counts = "SELECT count(*), count(credible_level), count(credible_volume) FROM hosts_on_map"
    total = demo_store.info().meta["n_hosts"]
    assert demo_store.sql(counts, skymap=write_map(tmp_path / "map.fits", mu=None)).fetchall() == [
        (total, total, 0)
    ]


def test_a_users_file_gets_types_and_positions_and_its_bad_rows_are_told(run, demo_store, tmp_path):
    (tmp_path / "a.csv").write_text(
        "id,n,RA,Dec,mag,seen\n007,123456789012345678,01:00:00,-00:30:00,17.5,2020-01-02\nx,1,30,91,,\n"
    )
    (tmp_path / "b.csv").write_text("id,note\n007,it's\n")
    query = (
        "SELECT id, n + 1 AS n, ra, dec, mag * 2 AS mag, year(seen) AS year, note FROM a JOIN b USING (id)"
    )
    tables = [part for name in "ab" for part in ("--table", f"{name}={tmp_path}/{name}.csv")]
    outcome = run("sql", query, *tables, "--store", demo_store.path, "--format", "csv")
    assert list(outcome.rows[0].values()) == ["007", "123456789012345679", "15", "-0.5", "35", "2020", "it's"]
    assert "line 3: bad declination" in outcome.err
    with pytest.raises(InputError, match="already a table"):
        demo_store.sql("SELECT 1", tables={"hosts": tmp_path / "b.csv"})


def test_queries_come_from_a_file_or_standard_input(run, demo_store, tmp_path, monkeypatch):
    (tmp_path / "q.sql").write_text(
        "-- two\nSELECT 'a;b' AS first;\nSELECT 6 * 7 AS second;\n", encoding="utf-16"
    )
    assert run("sql", "--file", tmp_path / "q.sql", "--store", demo_store.path).out.split() == [
        "first",
        "a;b",
        "second",
        "42",
    ]
    assert run("sql", "--file", tmp_path / "q.sql", "--store", demo_store.path, "--format", "csv").status == 2
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"SELECT 1 AS n")))
    assert run("sql", "--store", demo_store.path, "--format", "csv").rows == [{"n": "1"}]


def test_the_prompt_survives_a_mistake_and_keeps_its_history(demo_store, tmp_path):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "gwhostdb", "sql", "--store", demo_store.path]
    environment = os.environ | {"XDG_STATE_HOME": str(tmp_path)}
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        for count, line in enumerate(
            (b"SELEKT 1;", b"SELECT name FROM", b"cone(197.45, -23.38, 60);", b"quit"), 1
        ):
            while shown.count(b"> ") < count:
                shown += os.read(ours, 4096)
            os.write(ours, line + b"\n")
    os.close(ours)
    assert (process.returncode, b"syntax error" in shown, b"NGC4993" in shown) == (0, True, True)
    assert "cone(197.45" in (tmp_path / "gwhostdb/sql_history").read_text()


def test_a_read_only_folder_serves_the_library_and_plain_duckdb(store):
    """Root may write anywhere, so the child first gives up that right."""
    store.ingest("table", [galaxy("a", 10, 10)], name="g")
    script = """
import ctypes, os, duckdb, gwhostdb
if os.geteuid() == 0:
    assert ctypes.CDLL(None).capset((ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()) == 0
try:
    os.mkdir("written")
except PermissionError:
    print("read-only")
print(duckdb.connect("store.duckdb", read_only=True).sql("SELECT name FROM cone(10, 10, 5)").fetchall()[0][0])
print(gwhostdb.open(".").hosts([{"ra": 10, "dec": 10}])["host_name"][0])
"""
    paths = [store.path, *store.path.rglob("*")]
    try:
        for path in paths:
            path.chmod(0o555)
        printed = subprocess.check_output([sys.executable, "-c", script], cwd=store.path, text=True)
    finally:
        for path in paths:
            path.chmod(0o755)
    assert printed.split() == ["read-only", "a", "a"]


def test_a_map_that_changes_under_one_name_is_tabulated_again(demo_store, tmp_path):
    for mu in (100, 200):
        skymap = write_map(tmp_path / "map.fits", mu=mu, order=0)
        assert demo_store.sql("SELECT DISTINCT distmu FROM skymap", skymap=skymap).fetchall() == [(mu,)]
