from pathlib import Path

import pandas as pd
import pytest

import gwhostdb
from gwhostdb.mirror.merge import update
from tests.support.making import (
    GW170817,
    SOAK,
    TRANSIENTS,
    beside,
    galaxy,
    random_galaxies,
    rows_of,
    write_map,
)
from tests.support.standin import in_cone

HERE = (150.0, 2.0)
GWGC_RECIPE = Path(__file__).resolve().parents[3] / "docs/gwgc"


def all_hosts(store):
    return store.sql("FROM hosts ORDER BY host_id").to_arrow_table()


def links(store):
    return {row["source_id"]: (row["link"], row["host_id"]) for row in rows_of(store, "FROM sources")}


def test_one_galaxy_in_three_catalogs_is_one_host_with_the_best_of_each(store):
    bare = {"a_arcsec": None, "b_arcsec": None}
    store.ingest("table", [galaxy("first", *HERE, z=0.08, z_type="phot", **bare)], name="a", priority=1)
    store.ingest(
        "table",
        [galaxy("NGC 12", **beside(*HERE, 1, 0), z=0.05, z_err=0.02, z_type=None, pa_deg=30)],
        name="b",
        priority=2,
    )
    assert (all_hosts(store)["z_catalog"][0].as_py(), len(all_hosts(store))) == ("a", 1)
    store.ingest(
        "table", [galaxy("third", **beside(*HERE, 1.5, 90), z=0.03, mstar_msun=1e10)], name="c", priority=3
    )
    (host,) = all_hosts(store).to_pylist()
    assert (host["host_id"], host["name"], host["ra"], host["n_sources"], host["pa_deg"]) == (
        "a:first",
        "NGC 12",
        150,
        3,
        30,
    )
    assert (host["catalog"], host["shape_catalog"], host["z_catalog"], host["mstar_msun"]) == (
        "a",
        "b",
        "c",
        1e10,
    )
    assert {host_id for _, host_id in links(store).values()} == {"a:first"}

    store.ingest("table", [galaxy("third", **beside(*HERE, 1.5, 90))], name="c", priority=0)
    assert links(store)["first"] == ("match", "c:third")


@pytest.mark.parametrize(
    ("size", "sep", "z", "hosts"),
    [(3, 1.9, 0.2, 1), (3, 2.1, 0.035, 2), (100, 20, 0.036, 1), (100, 20, 0.06, 2), (100, 30, 0.035, 2)],
)
def test_the_match_radius_grows_with_size_unless_the_redshifts_differ(store, size, sep, z, hosts):
    shape = {"a_arcsec": size, "b_arcsec": size}
    store.ingest(
        "table", [galaxy("a", *HERE, **shape), galaxy("b", **beside(*HERE, sep, 50), z=z, **shape)], name="t"
    )
    assert len(all_hosts(store)) == hosts


def test_a_shredded_galaxy_is_one_host(store):
    store.ingest(
        "table", [galaxy("bright", *HERE, z=0.02, a_arcsec=40, b_arcsec=25, pa_deg=60, mag=14)], name="wide"
    )
    knot = {"z_type": "phot", "z_err": 0.05, "a_arcsec": 2.5, "b_arcsec": 1.5, "mag": 20}
    places = [beside(*HERE, 8 + 3 * index, 70 * index) for index in range(5)]
    redshifts = (0.037, 0.176, 0.322, 0.685, 0.214)
    rows = [galaxy(str(z), **at, z=z, **knot) for z, at in zip(redshifts, places, strict=True)]
    rows += [galaxy("behind", **beside(*HERE, 12, 30), **knot | {"z_type": "spec", "z": 0.3})]
    rows += [galaxy("own knot", **beside(*HERE, 30, 60), **knot | {"z_type": "spec", "z": 0.0203})]
    rows += [galaxy("outside", **beside(*HERE, 30, 150), **knot)]
    store.ingest("table", rows, name="deep", band="r", size_kind="half-light")
    assert sorted(all_hosts(store)["name"].to_pylist()) == ["behind", "bright", "outside"]
    assert links(store)["0.685"] == links(store)["own knot"] == ("fragment", "wide:bright")
    (found,) = store.hosts([{"name": "t", **beside(*places[3].values(), 0.5, 0)}]).to_records()
    assert (found["host_name"], found["host_z"]) == ("bright", 0.02)


def test_galaxies_behind_the_large_magellanic_cloud_stay_hosts(store):
    cloud = galaxy("LMC", 80.894, -69.756, z=0.0009, a_arcsec=19_380, b_arcsec=16_500, mag=0.8)
    store.ingest("table", [cloud, galaxy("behind", 82, -69, z_type="phot")], name="t")
    assert len(all_hosts(store)) == 2


@pytest.mark.promise
def test_hosts_depend_on_neither_ingest_order_nor_partitions_nor_what_was_removed(tmp_path, monkeypatch):
    corner = {"centre": (90, 41.81), "radius_deg": 0.12}
    catalogs = {name: random_galaxies(500, seed, **corner) for seed, name in enumerate("abc")}
    catalogs["b"] |= beside(catalogs["a"]["ra"], catalogs["a"]["dec"], 1.5, catalogs["b"]["pa_deg"] * 2)
    catalogs["c"]["a_arcsec"][:3] = catalogs["c"]["b_arcsec"][:3] = 90
    results = []
    for order, rows in (("abc", 10**6), ("cab", 200), ("bca", 10**6)):
        monkeypatch.setattr(update, "MAX_PARTITION_ROWS", rows)
        store = gwhostdb.open(tmp_path / order)
        for name in order:
            store.ingest("table", catalogs[name], name=name)
        if order == "bca":
            store.ingest("table", random_galaxies(300, 9, **corner), name="gone", priority=1)
            assert store.remove("gone") == 300
        results.append((all_hosts(store), rows_of(store, "FROM sources ORDER BY catalog, source_id")))
    assert results[0] == results[1] == results[2]
    assert {row["link"] for row in results[0][1]} == {"lead", "match", "fragment"}
    assert {row["host_id"] for row in results[0][1]} == set(results[0][0]["host_id"].to_pylist())


@pytest.mark.promise
def test_three_real_catalogs_in_any_order(tmp_path, data):
    def rows(file, ra="ra", dec="dec"):
        """The file, or for a quick run, its rows around the three galaxies below."""
        if SOAK:
            return data / "catalogs" / file
        frame = (pd.read_csv if file.endswith("csv") else pd.read_parquet)(data / "catalogs" / file)
        return pd.concat(
            in_cone(frame, ra, dec, *at, 6) for at in ((197.4, -23.4), (10.7, 41.3), (80.9, -69.8))
        )

    steps = [
        ("table", rows("galaxies.parquet"), "glade-sample"),
        ("table", rows("openngc.csv"), "openngc"),
        (GWGC_RECIPE, rows("gwgc.csv", "RAJ2000", "DEJ2000"), None),
    ]
    stores = [gwhostdb.open(tmp_path / name) for name in ("forward", "backward")]
    for store, order in zip(stores, (steps, steps[::-1]), strict=True):
        for recipe, file, name in order:
            store.ingest(recipe, file, name=name)
    assert all_hosts(stores[0]) == all_hosts(stores[1])

    (ngc4993,) = store.cone(197.448776, -23.383831, 30).to_records()
    assert (ngc4993["name"], ngc4993["n_sources"]) == ("NGC4993", 3)
    assert store.rank(GW170817, TRANSIENTS)["p_assoc"][0] > 0.99
    (nova,) = store.rank(
        write_map(tmp_path / "map.fits"), [{"name": "t", "ra": 11.18429, "dec": 41.71235}]
    ).to_records()
    assert nova["host_name"] == "NGC0224"
    assert nova["i_dist"] < 0.05
    assert len(store.cone(80.894, -69.756, 16_000)) > 400
