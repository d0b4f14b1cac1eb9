"""The oracle is a store that takes the same changes, and writes every partition whole."""

import json
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

import gwhostdb
from gwhostdb.mirror.merge import patches
from tests.support.catalog_rows import gaia_source, tractor
from tests.support.making import SOAK, galaxy, random_galaxies, rows_of, write_map

EDGE = (90.0, 41.8103149)  # where three partitions meet
TABLES = {
    "hosts": "FROM hosts ORDER BY host_id",
    "sources": "FROM sources ORDER BY catalog, source_id",
    "depths": "FROM depths ORDER BY ALL",
    "cone": "SELECT host_id FROM cone(90, 41.8, 3000) ORDER BY ALL",
    "totals": "SELECT sum(n_hosts)::INT, sum(n_rows)::INT FROM files",
    "catalogs": "SELECT name, n_rows, area_deg2 FROM catalogs ORDER BY name",
    "tallies": """SELECT catalog, band, bin, sum(n_rows)::INT, sum(n_luminosity)::INT, sum(luminosity)::FLOAT
        FROM tallies GROUP BY ALL ORDER BY ALL""",
    "curves": "FROM completeness_curves ORDER BY ALL",
}


class Twins:
    def __init__(self, folder):
        self.patched, self.whole = gwhostdb.open(folder / "patched"), gwhostdb.open(folder / "whole")
        self.do(
            lambda store: store.ingest(
                "table", random_galaxies(6000, 0, EDGE, 6), name="g", cone=(*EDGE, 21_600)
            )
        )

    def do(self, change):
        for store, smallest in ((self.patched, 0), (self.whole, np.inf)):
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(patches, "MIN_ROWS_TO_PATCH", smallest)
                change(store)

    def check(self):
        for name, query in TABLES.items():
            assert self.patched.sql(query).to_arrow_table().equals(self.whole.sql(query).to_arrow_table()), (
                name
            )
        assert self.patched._snapshot.giants.equals(self.whole._snapshot.giants)


def contents(store):
    return Counter(row["content"] for row in rows_of(store, "FROM files"))


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    """With rows that match older ones, a giant that swallows some, stars, a survey's depths, and a removal."""
    twins, old = Twins(tmp_path_factory.mktemp("twins")), random_galaxies(6000, 0, EDGE, 6)
    near = np.flatnonzero(np.hypot(old["ra"] - EDGE[0], old["dec"] - EDGE[1]) < 0.7)
    places = list(zip(old["ra"][near].tolist(), old["dec"][near].tolist(), strict=True))
    giant = galaxy("giant", *places[0], a_arcsec=590, b_arcsec=500, mag=8)
    for change in (
        lambda store: store.ingest("table", random_galaxies(200, 1, (93, 44), 0.3), name="gone"),
        lambda store: store.ingest("table", [giant, galaxy("twin", *places[1])], name="more", priority=1),
        lambda store: store.ingest("gaia", [gaia_source(i, *at) for i, at in enumerate(places[2:20])]),
        lambda store: store.ingest(
            "ls-dr10", [tractor(i, *at, release=9011) for i, at in enumerate(places[10:30])]
        ),
        lambda store: store.remove("gone"),
    ):
        twins.do(change)
    assert contents(twins.patched) == {"partition": 3, "patch": 3}
    assert contents(twins.whole) == {"partition": 3}
    return twins


def test_patches_hold_what_whole_partitions_would(twins):
    twins.check()
    assert twins.patched.info().meta["n_hosts"] == len(rows_of(twins.whole, "FROM hosts"))
    assert len(twins.patched.check()) == 0


def test_every_answer_is_the_same(twins, tmp_path):
    skymap = write_map(tmp_path / "map.fits", centre=EDGE, width_deg=2, order=6)
    stars = rows_of(twins.whole, "SELECT ra, dec FROM sources WHERE catalog = 'gaia'")
    listed = {
        key: [*random_galaxies(60, 5, EDGE, 1)[key], *(row[key] for row in stars)] for key in ("ra", "dec")
    }
    for ask in (
        lambda store: store.rank(skymap, listed, model="odds"),
        lambda store: store.hosts({key: values[-1:] for key, values in listed.items()}),
        lambda store: store.galaxies(skymap),
        lambda store: store.compare_catalogs(),
        lambda store: store.photoz_calibration(),
        lambda store: store.completeness(*EDGE, [50, 200]),
    ):
        assert ask(twins.patched).to_records() == ask(twins.whole).to_records()
    assert all(twins.patched.hosts(listed)["known_as"][60:])


def test_plain_duckdb_sees_the_same_rows(twins):
    script = "import duckdb, json, sys; db = duckdb.connect('store.duckdb', read_only=True);"
    script += "print(json.dumps([db.sql(query).fetchall() for query in sys.argv[1:]]))"
    queries = [TABLES[name] for name in ("hosts", "sources", "depths", "cone")]
    patched, whole = (
        json.loads(subprocess.check_output([sys.executable, "-c", script, *queries], cwd=store.path))
        for store in (twins.patched, twins.whole)
    )
    assert patched == whole
    assert all(whole)


def test_an_export_has_the_patches_rows(twins, tmp_path):
    for name in ("patched", "whole"):
        getattr(twins, name).export(tmp_path / name, cone=(*EDGE, 1800))
    patched, whole = (
        rows_of(gwhostdb.open(tmp_path / name), TABLES["hosts"]) for name in ("patched", "whole")
    )
    assert patched == whole


@pytest.fixture
def copy(twins, tmp_path):
    subprocess.run(["cp", "-r", twins.patched.path, tmp_path / "copy"], check=True)
    return gwhostdb.open(tmp_path / "copy")


def test_a_clean_folds_them_in(twins, copy):
    copy.clean()
    assert (contents(copy), len(list(copy.path.glob("parts/*")))) == ({"partition": 3}, 3)
    assert all(rows_of(copy, query) == rows_of(twins.whole, query) for query in TABLES.values())
    assert rows_of(copy, "FROM patched_cells") == []


@pytest.mark.parametrize("content", ["patch", "partition"])
def test_a_lost_file_is_named_and_never_shows_older_rows(copy, content, monkeypatch):
    monkeypatch.setenv("GWHOSTDB_CACHE_MB", "0")  # blocks in memory would still give the right rows
    ((name,),) = copy.sql("SELECT min(file) FROM files WHERE content = ?", [content]).fetchall()
    (copy.path / name).unlink()
    copy.refresh()
    with pytest.raises(gwhostdb.StoreError, match=name):
        copy.cone(*EDGE, 7200)
    assert list(copy.check(repair=True)["file"]) == [name]
    assert contents(copy) == {"partition": 2, "patch": 2}
    hosts = copy.cone(*EDGE, 30_000)
    assert len(hosts) == len(rows_of(copy, "FROM hosts")) == copy.info().meta["n_hosts"]


@pytest.mark.parametrize("seed", range(10 if SOAK else 1))
@pytest.mark.promise
def test_random_changes_agree_and_a_patch_that_grows_is_folded(tmp_path, seed):
    twins, rng, seen = Twins(tmp_path), np.random.default_rng(seed), []
    for step in range(20 if SOAK else 3):
        centre = (rng.uniform(87, 89), rng.uniform(43, 45))
        rows = random_galaxies(450, step + 1, centre, 0.2)
        name = f"t{rng.integers(5) if step > 2 else step}"
        twins.do(lambda store, rows=rows, name=name: store.ingest("table", rows, name=name))
        twins.check()
        seen.append({row["file"] for row in rows_of(twins.patched, "FROM files WHERE content = 'partition'")})
    assert seen[0] == seen[1] != seen[-1]
