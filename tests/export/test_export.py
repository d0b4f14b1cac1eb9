import shutil

import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord

import gwhostdb
from gwhostdb import InputError, cli
from tests.support.making import MERGER, beside, galaxy, random_galaxies, rows_of, write_map

MIDDLE = (90.0, 0.0)  # inside a base cell
EDGE = (45.0, 0.0)  # where four base cells meet


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    store = gwhostdb.open(tmp_path_factory.mktemp("whole"))
    store.ingest("table", random_galaxies(20_000), name="wide")
    giant = galaxy("giant", 45.0, 9.0, a_arcsec=16_000.0, b_arcsec=16_000.0, z=0.0001, mag=2.0)
    patch = pd.DataFrame(random_galaxies(6000, 1, EDGE, 6.0))
    store.ingest("table", pd.concat([patch.astype({"id": str}), pd.DataFrame([giant])]), name="patch")
    known = random_galaxies(300, 2, EDGE, 6.0)
    days = np.resize([-100, -100, 1], 300) * np.timedelta64(1, "D")
    columns = {
        "name": [f"t{i}" for i in range(300)],
        "discovered": (np.datetime64(MERGER) + days).astype(str),
    }
    store.ingest("tns", columns | {"ra": known["ra"], "dec": known["dec"]})
    return store


@pytest.mark.parametrize("model", ["paper", "odds"])
def test_a_cut_out_store_ranks_its_region_the_same(whole, tmp_path, run, model):
    skymap = write_map(tmp_path / "map.fits", centre=EDGE, width_deg=1.3, order=6)
    assert run("export", tmp_path / "small", "--skymap", skymap, "--store", whole.path).status == 0
    small = gwhostdb.open(tmp_path / "small")
    assert small.info().meta["n_hosts"] < whole.info().meta["n_hosts"] / 3
    ours, theirs = (store.rank(skymap, model=model, draws=50) for store in (small, whole))
    assert (len(ours) > 100, "giant" in ours["host_name"]) == (True, True)
    assert ours.to_records() == theirs.to_records()
    assert ours.summary.headline == theirs.summary.headline
    assert not small.cone(200, 40).meta["covered"]
    small.remove("wide")
    assert rows_of(small, "SELECT DISTINCT catalog FROM sources") == [{"catalog": "patch"}]


def test_an_export_overwrites_nothing_and_leaves_nothing_when_it_fails(whole, demo_store, tmp_path):
    with pytest.raises(InputError, match="already exists"):
        whole.export(whole.path)
    with pytest.raises(InputError, match="no catalog there"):
        demo_store.export(tmp_path / "out", cone=(10, 80, 60))
    assert list(tmp_path.iterdir()) == []


@pytest.fixture(scope="module")
def exported(whole, tmp_path_factory):
    folder = tmp_path_factory.mktemp("export") / "hats"
    assert cli.run(["export", "--hats", str(folder), "--store", str(whole.path)]) == 0
    return folder


@pytest.mark.promise
def test_lsdb_opens_the_export_and_agrees_on_cones_and_crossmatches(whole, exported):
    import lsdb
    from hats.io.validation import is_valid_collection

    assert is_valid_collection(exported, strict=True)
    catalog = lsdb.open_catalog(exported)
    assert len(catalog) == whole.info().meta["n_hosts"]
    theirs = catalog.cone_search(*EDGE, radius_arcsec=3000).compute()
    assert sorted(theirs["host_id"]) == sorted(whole.cone(*EDGE, 3000)["host_id"])

    # Points along the edge of two partitions, whose nearest hosts are often across it.
    points = pd.DataFrame(beside(*EDGE, np.linspace(100, 18_000, 200), 41.0)).assign(point=range(200))
    matched = lsdb.from_dataframe(points, margin_threshold=None, lowest_order=3).crossmatch(
        catalog, radius_arcsec=290, n_neighbors=100, suffixes=("", "_host"), suffix_method="all_columns"
    )
    found, ours = (
        matched.compute(),
        whole.cone(SkyCoord(points["ra"], points["dec"], unit="deg"), radius_arcsec=290),
    )
    assert len(ours) > 100
    assert sorted(zip(found["point"], found["host_id_host"], strict=True)) == sorted(
        zip(ours["cone"], ours["host_id"], strict=True)
    )


def test_only_the_partitions_of_the_region_are_read_from_hats(whole, exported, store, tmp_path):
    partial = shutil.copytree(exported, tmp_path / "partial")
    for path in partial.glob("hosts/dataset/*/*/*"):
        if path.name != "Npix=5.parquet":
            path.unlink()
    (report,) = store.ingest("table", partial, name="h", cone=(*MIDDLE, 36_000))
    assert report.rows + report.left_out["outside the region"] == whole.info().meta["n_hosts"]
    assert list(store.cone(*MIDDLE, 36_000)["ra"]) == list(whole.cone(*MIDDLE, 36_000)["ra"])
    store.ingest("table", exported, name="h", cone=(200, 40, 18_000))
    assert all(
        len(store.cone(*at)) == len(whole.cone(*at)) > 0 for at in ((*MIDDLE, 36_000), (200, 40, 18_000))
    )
    with pytest.raises(InputError, match="lacks dataset/Norder=0"):
        store.ingest("table", partial, name="h")
    with pytest.raises(InputError, match="not a HATS catalog"):
        store.ingest("table", tmp_path, name="h")


def test_a_real_hats_catalog_ingests_whole_and_claims_only_its_own_sky(store, data):
    folder = data / "catalogs/hats/delve_cone"
    (report,) = store.ingest("table", folder, name="delve", all_sky=True)
    assert (report.rows, report.left_out) == (18_423, {})
    assert report.area_deg2 < 27  # its two partitions


def test_a_hats_catalog_claims_no_sky_beyond_its_partitions(demo_store, store, tmp_path):
    count = demo_store.export(tmp_path / "hats", hats=True)
    orders = pd.read_csv(tmp_path / "hats/hosts/partition_info.csv")["Norder"]
    (report,) = store.ingest("table", tmp_path / "hats", name="h", all_sky=True)
    assert (report.rows, report.left_out) == (count, {})
    assert 0 < report.area_deg2 <= (41_253 / 12 / 4.0**orders).sum() < 41_000
