import json
import shlex
import subprocess
import sys

import pyarrow.parquet
import pytest
from astropy.io import votable
from astropy.table import Table

from tests.support.making import GW170817, TRANSIENTS, files_of, galaxy

RANK_COLUMNS = """rank name role ra dec discovered i_sky i_dist i_joint i_joint_p16 i_joint_p84 searched_prob p_value
p_holm host_id host_name host_ra host_dec host_z host_z_err host_z_type host_dist_mpc host_dist_err_mpc host_catalog
sep_arcsec dlr_arcsec r_dlr r_perp_kpc p_offset p_assoc p_null flags candidate_rank known_as host_dist_from
score_host_id score_host_name score_host_dist_mpc score_host_share aliases"""


@pytest.mark.promise
def test_the_demo_leaves_the_users_store_alone_and_its_suggestions_work(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = run("demo")
    assert outcome.status == 0
    assert "AT2017gfo ranks first" in outcome.out
    assert "--pointings, which here are made up" in outcome.out
    assert not (tmp_path / "default-store").exists()
    suggestions = outcome.out.split("Try next:\n")[1].splitlines()
    quick = [line for line in suggestions if "--live" not in line]  # that one is run from the wheel
    assert [run(*shlex.split(line)[1:]).status for line in quick] == [0] * 7


def test_the_demo_refuses_a_folder_with_a_users_catalogs(run, store):
    store.ingest("table", [galaxy("a", 10, 10)], name="mine")
    before = files_of(store.path)
    assert run("demo", "--store", store.path).status == 2
    assert files_of(store.path) == before


def test_rank_has_the_fixed_columns_and_keeps_standard_output_clean(run, demo_store):
    outcome = run("rank", GW170817, TRANSIENTS, "--store", demo_store.path, "--format", "csv")
    assert (list(outcome.rows[0]), len(outcome.rows)) == (RANK_COLUMNS.split(), 33)
    assert "p_event" in outcome.err
    as_json = json.loads(
        run("rank", GW170817, TRANSIENTS, "--store", demo_store.path, "--format", "json").out
    )
    assert as_json == demo_store.rank(GW170817, TRANSIENTS).to_records()


def test_the_table_fits_the_terminal_and_shows_names_as_text(run, demo_store, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    name = "[bold]\x1b[2J" + "x" * 80
    (tmp_path / "list.csv").write_text(
        f"name,ra,dec,type,mag\n{name},197.450371,-23.381486,{'SN Ia' * 9},17.25\nb,197,-23,,\n"
    )
    outcome = run("rank", GW170817, tmp_path / "list.csv", "--store", demo_store.path)
    assert max(map(len, outcome.out.splitlines())) <= 100
    assert all(text in outcome.out for text in ("[bold]", "x" * 80, "SN Ia" * 9, "17.2", "NGC4993"))
    assert "\x1b" not in outcome.out


@pytest.mark.parametrize("suffix", ["csv", "ecsv", "parquet", "fits", "vot", "json"])
def test_each_output_format_reads_back(run, demo_store, tmp_path, suffix):
    path = tmp_path / f"ranked.{suffix}"
    assert (
        run("rank", GW170817, TRANSIENTS, "--store", demo_store.path, "--seed", 7, "--out", path).status == 0
    )
    if suffix == "parquet":
        table = pyarrow.parquet.read_table(path)
        first, meta = table.to_pylist()[0], json.loads(table.schema.metadata[b"gwhostdb"])
    elif suffix == "json":
        first, meta = json.loads(path.read_text())[0], None
    else:
        table = Table.read(path)
        first, meta = (
            table[0],
            {key.lower(): value for key, value in table.meta.items()} if suffix != "csv" else None,
        )
        if suffix == "vot":
            meta = {info.name: info.value for info in votable.parse(path).infos}
    assert (first["name"], first["p_value"]) == ("AT2017gfo", pytest.approx(1 / 33))
    if meta is not None:
        assert (int(meta["seed"]), int(meta["store_generation"]), len(meta["map_sha256"])) == (7, 1, 64)
        assert "null_prior" in meta["settings"]
        assert meta["gwhostdb_version"]


@pytest.mark.parametrize("position", [("197.45", "-23.38"), ("13:09:48", "-23:22:48")])
def test_cone_takes_negative_declinations(run, demo_store, position):
    outcome = run("cone", *position, "--store", demo_store.path, "--format", "csv")
    assert [row["name"] for row in outcome.rows] == ["NGC4993"]


def test_ingest_hosts_sql_and_info_use_the_default_store(run, tmp_path):
    (tmp_path / "g.csv").write_text("name,ra,dec,mag\nO'Neil,30,2,14\nbad,30,91,14\n")
    (tmp_path / "t.csv").write_text("name,ra,dec\nt,30.001,2\n")
    outcome = run("ingest", "table", tmp_path / "g.csv", "--name", "mine")
    assert outcome.status == 0
    assert "line 3: bad declination" in outcome.err
    assert run("hosts", tmp_path / "t.csv", "--format", "csv").rows[0]["host_name"] == "O'Neil"
    assert run("sql", "SELECT count(*) AS n FROM hosts", "--format", "csv").rows == [{"n": "1"}]
    assert "mine" in run("info").out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["rank", "absent.fits", TRANSIENTS], "no file absent.fits"),
        (["rank", TRANSIENTS, TRANSIENTS], "not a sky map"),
        (["rank", GW170817, GW170817], "no column 'ra'"),
        (["rank", GW170817, TRANSIENTS, "--time", "noon"], "as a time"),
        (["rank", GW170817, TRANSIENTS, "--out", "ranked.doc"], "format of ranked.doc"),
        (["rank", GW170817, TRANSIENTS, "--level", "90"], "setting level"),
        (["rank", GW170817, TRANSIENTS, "--frmat", "csv"], "--frmat"),
        (["rank", GW170817, TRANSIENTS, "--prior", "0.9"], "--model odds"),
        (["hosts", "list.csv", "--out", "./list.csv"], "already an input"),
        (["hosts", TRANSIENTS, "--out", "a.csv", "--hosts-out", "a.csv"], "already an input"),
        (["cone", "10", "91"], "declination"),
        (["cone", "10", "1", "--radius", "-5"], "radius"),
        (["sql", "SELECT nme FROM hosts"], "nme"),
        (["ingest", "table", TRANSIENTS], "--name"),
        (["ingest", "table", TRANSIENTS, "--name", "a:b"], "cannot name"),
        (["ingest", "glaid"], "choose from"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(run, demo_store, arguments, cause):
    before = files_of(demo_store.path)
    outcome = run(*arguments, "--store", demo_store.path)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err
    assert files_of(demo_store.path) == before


def test_no_store_yet_says_how_to_make_one(run):
    outcome = run("cone", 1, 2)
    assert outcome.status == 2
    assert "gwhostdb ingest" in outcome.err


@pytest.mark.promise
def test_the_demo_opens_no_socket():
    script = """
import sys
def watch(event, arguments):
    if event.startswith("socket.") and event != "socket.gethostname":
        sys.exit(f"{event} {arguments}")
sys.addaudithook(watch)
from gwhostdb.cli import run
sys.exit(run(["demo"]))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_info_says_when_a_completeness_is_borrowed(run, store):
    for depth_mag, is_borrowed in ((None, True), (20, False)):
        store.ingest("table", [galaxy("a", 10, 10)], name="mine", depth_mag=depth_mag)
        assert ("Its completeness is the curve of" in run("info", "--store", store.path).out) == is_borrowed
