"""Each catalog, from files that a user already has."""

import dataclasses
import gzip

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

from gwhostdb import InputError
from gwhostdb.mirror.read.mapping import Mapper
from gwhostdb.mirror.recipe import load_recipe
from gwhostdb.tables.log import ReadLog
from tests.support import catalog_rows as make
from tests.support.making import beside, galaxy, rows_of

HERE = (150.0, 2.0)


def only_host(store):
    (host,) = rows_of(store, "FROM hosts")
    return host


def assert_ellipse(host, a):
    assert (host["a_arcsec"], host["b_arcsec"], host["pa_deg"]) == pytest.approx((a, a / 4, 30), rel=0.01)


def write_fits(path, rows, upper=False):
    table = Table(rows)
    table.rename_columns(table.colnames, [name.upper() if upper else name for name in table.colnames])
    table.write(path)
    return path


def test_shapes_attach_first_available_and_make_no_hosts_of_their_own(store, tmp_path):
    (tmp_path / "glade.txt").write_text(make.glade_line(1, *HERE, f2=77))
    store.ingest("glade+", tmp_path / "glade.txt")
    line = f"PGC{77:7d} J100000.3+020004 G        1.00+/-0.05  0.60+/-0.03   30.+/-  5."
    (tmp_path / "pgc.dat").write_text(line + "\n" + line.replace("77 J10", "78 J11") + "\n")
    for catalog, source, a in [
        ("supercosmos", {"objID": 1, "ra": 150, "dec": 2, "aI": 8000, "bI": 2000, "pa": 30}, 5.37),
        ("supercosmos", {"objID": 1, "ra": 150, "dec": 2, "aI": 90, "bI": 22.5, "pa": 30}, 6.04),
        (
            "2mass-xsc",
            {"designation": "1000+02", "ra": 150, "dec": 2, "r_k20fe": 12, "sup_ba": 0.25, "sup_phi": 30},
            12,
        ),
        (
            "hyperleda",
            {"pgc": 77, "al2000": 10, "de2000": 2, "logd25": 1.19, "logr25": make.LOG_4, "pa": 30},
            46.5,
        ),
        ("pgc", tmp_path / "pgc.dat", 30),  # 6″ off, and matched by its number
    ]:
        store.ingest(catalog, source)
        assert only_host(store)["shape_catalog"] == catalog
        assert_ellipse(only_host(store), a)
    assert [row["source_id"] for row in rows_of(store, "FROM sources WHERE link = 'unmatched'")] == ["78"]


@pytest.mark.parametrize("diameters", [True, False])
def test_ned_lvs_with_and_without_diameters(store, tmp_path, diameters):
    row = {
        "objname": "NGC 1   ",
        "ra": 150.0,
        "dec": 2.0,
        "objtype": "G ",
        "z": 0.004,
        "z_unc": np.nan,
        "z_tech": "SPEC",
        "z_qual": False,
    }
    row |= {
        "ziDist": 15.0,
        "ziDist_unc": 1.0,
        "m_Ks": 9.1,
        "A_Ks_MWext": 0.1,
        "Mstar": 3e10,
        "SFR_hybrid": np.nan,
        "SFR_W4": 0.5,
    }
    row |= {"Diam": 80.0, "Diam_ba": 0.25, "Diam_pa": 30.0, "Diam_survey": "SDSS"} if diameters else {}
    rows = [
        row,
        row | {"objname": "pair", "ra": 151.0, "objtype": "GPair"},
        row | {"objname": "unsure", "ra": 152.0, "z_qual": True},
    ]
    store.ingest("table", [galaxy("mine", *HERE, z=0.005, a_arcsec=None, mag=None)], name="t", priority=1)
    (report,) = store.ingest("ned-lvs", write_fits(tmp_path / "NEDLVS_20260424.fits", rows))
    host, unsure = rows_of(store, "FROM hosts ORDER BY ra")
    assert (host["name"], host["z_catalog"], unsure["z_type"], report.left_out) == (
        "NGC 1",
        "ned-lvs",
        None,
        {"not a single galaxy": 1},
    )
    assert [host[key] for key in ("d_l_mpc", "mag", "mstar_msun", "sfr_msun_yr")] == pytest.approx(
        [15, 9, 3e10, 0.5]
    )
    assert host["size_kind"] == ("D25" if diameters else "estimated")
    if diameters:
        assert_ellipse(host, 40)
    assert "20260424" in store.info()["release"]


def test_a_legacy_sweep_with_its_photo_z_file(store, tmp_path):
    cases = [
        {},
        {"fitbits": 0x210},
        {"fitbits": 0x10, "ref_cat": "L3"},
        {"fitbits": 0x10},
        {"fitbits": 0x2000},
        {"type": "PSF"},
        {"type": "DUP"},
    ]
    sweep = write_fits(
        tmp_path / "sweep-150p000-155p005.fits",
        [make.tractor(i, 150 + i / 100, 2.0, **c) for i, c in enumerate(cases)],
        True,
    )
    redshifts = [
        make.photo_z(0),
        make.photo_z(1, z_spec=0.03),
        *(make.photo_z(i, z_phot_median=-99.0) for i in range(2, 7)),
    ]
    companion = write_fits(tmp_path / "sweep-150p000-155p005-pz.fits", redshifts, True)
    (report,) = store.ingest("ls-dr10", sweep)
    assert report.left_out == {"with a flagged fit": 2, "a point source or a duplicate": 2}
    plain, large, atlas = rows_of(store, "FROM hosts ORDER BY ra")
    assert_ellipse(plain, 2)
    assert (plain["host_id"], plain["band"], plain["mag"]) == ("ls-dr10:10000-7-0", "r", pytest.approx(20))
    assert [(row["z"], row["z_type"]) for row in (plain, large, atlas)] == [
        (pytest.approx(0.04), "phot"),
        (pytest.approx(0.03), "spec"),
        (None, None),
    ]
    assert store.completeness(150, 2, 200)["depth_mag"][0] == pytest.approx(
        22.5 - 2.5 * np.log10(0.2 / 0.8), abs=1e-4
    )

    companion.unlink()
    write_fits(companion, redshifts[::-1], True)
    with pytest.raises(InputError, match="are not those of"):
        store.ingest("ls-dr10", sweep, companion)
    with pytest.raises(InputError, match="has no positions"):
        store.ingest("ls-dr10", companion)


def test_ps1_ellipses_cuts_and_long_ids(store, tmp_path):
    big = 123456789012345678
    changes = [{}, {"scale": 50.0}, {"rKronMag": -999}, {"qualityFlag": 128 + 53}, {"raMeanErr": -999}]
    changes += [dict.fromkeys(("ginfoFlag3", "rinfoFlag3", "zinfoFlag3"), 65536), {"rPSFMag": 19.01}]
    rows = [make.ps1_stack(big + i, 150 + i / 100, 2.0, **change) for i, change in enumerate(changes)]
    pd.DataFrame([*rows, rows[0]]).to_csv(tmp_path / "stack.csv", index=False)
    (report,) = store.ingest("ps1", tmp_path / "stack.csv")
    plain, scaled, no_r = rows_of(store, "FROM hosts ORDER BY ra")
    assert (plain["a_arcsec"], plain["b_arcsec"], plain["pa_deg"]) == pytest.approx((4, 1.2, 30))
    assert (scaled["a_arcsec"], scaled["b_arcsec"]) == pytest.approx((4, 1.2))
    assert (plain["host_id"], plain["band"], no_r["band"]) == (f"ps1:{big}", "r", "z")
    assert (report.rows, sum(report.left_out.values())) == (4, 4)
    assert len(rows_of(store, "FROM sources WHERE link = 'star'")) == 1


def strm_line(objid, ra, kind, z, extrapolated=0):
    return f"{objid},1,{ra},2.0,0,0,{kind},0.9,0.05,0.05,0,0.2,1,{z},0.03,{z},{extrapolated},0.2,1\n"


def test_strm_adds_classes_and_photo_z_to_ps1(store, tmp_path):
    lines = (
        strm_line(0, 150, "GALAXY", 0.1)
        + strm_line(1, 150.01, "STAR", -999)
        + strm_line(2, 150.02, "GALAXY", 0.9, 1)
    )
    (tmp_path / "strip.csv.gz").write_bytes(gzip.compress((lines + strm_line(9, 20, "GALAXY", 0.1)).encode()))
    with pytest.raises(InputError, match="ingest that first"):
        store.ingest("ps1-strm", tmp_path / "strip.csv.gz")
    store.ingest("ps1", [make.ps1_stack(i, 150 + i / 100, 2.0) for i in range(3)])
    (report,) = store.ingest("ps1-strm", tmp_path / "strip.csv.gz")
    assert report.left_out == {"outside the region": 1}
    assert [(row["host_id"], row["z"]) for row in rows_of(store, "FROM hosts ORDER BY ra")] == [
        ("ps1:0", pytest.approx(0.1)),
        ("ps1:2", None),
    ]

    fields = {1: 0, 2: 150, 4: 2, 198: "GALAXY", 202: 0, 205: 0.2, 206: 0.01, 208: 0}
    (tmp_path / "wise.csv").write_text(
        ",".join(str(fields.get(index, -999)) for index in range(1, 211)) + "\n"
    )
    store.ingest("wise-ps1-strm", tmp_path / "wise.csv")
    first = rows_of(store, "FROM hosts ORDER BY ra")[0]
    assert (first["z_catalog"], first["z"], first["z_err"]) == (
        "wise-ps1-strm",
        pytest.approx(0.2),
        pytest.approx(0.01),
    )


def test_gaia_vetoes_only_sure_stars_and_flags_a_transient_on_one(store):
    none = {"parallax": None, "pmra": None, "pmdec": None}
    changes = [
        {},
        {"parallax": 0.5, "pmra": 3.0},
        {"parallax": 0.5},
        none,
        {"phot_g_mean_mag": 20.6},
        {"classprob_dsc_combmod_star": 0.99},
        {},
    ]
    store.ingest(
        "table", [galaxy(str(i), 150 + i, 2, z_type="spec" if i == 6 else "phot") for i in range(7)], name="t"
    )
    store.ingest(
        "gaia",
        [make.gaia_source(i, **beside(150 + i, 2, 0.5, 0), **change) for i, change in enumerate(changes)],
    )
    assert [row["name"] for row in rows_of(store, "FROM hosts ORDER BY ra")] == ["2", "3", "4", "5", "6"]
    assert len(rows_of(store, "FROM sources WHERE catalog = 't' AND link = 'star' AND host_id IS NULL")) == 2
    assert ["on_star" in flags for flags in store.hosts({"ra": [150, 152], "dec": [2, 2]})["flags"]] == [
        True,
        False,
    ]


def test_only_a_redshift_from_ned_that_may_be_a_spectrum_overrides(store):
    flags = ["SLS", "UUN", "PUN", "SLS?"]
    store.ingest("table", [galaxy(str(i), 150 + i, 2, z=0.08, z_type="phot") for i in range(5)], name="t")
    rows = [make.ned_object(f"G{i}", 150 + i, 2, 0.02, flag) for i, flag in enumerate(flags)]
    store.ingest("ned", [*rows, make.ned_object("SN 2019abc", 154, 2, 0.02, "SLS", "SN")])
    assert [row["z_catalog"] for row in rows_of(store, "FROM hosts ORDER BY ra")] == [
        "ned",
        "ned",
        "t",
        "t",
        "t",
    ]


@pytest.mark.parametrize(
    ("catalog", "file", "total", "query", "expected"),
    [
        (
            "hyperleda",
            "hyperleda/leda_lga2mass.txt",
            597,
            "ra, a_arcsec, pa_deg FROM sources WHERE pgc = 38693",
            (182.50635, 140.32, 99.7),
        ),
        (
            "ls-dr10",
            "legacysurvey/dr9_tractor-1054p567.fits",
            1,
            "mag, a_arcsec, b_arcsec FROM hosts",
            (20.4529, 0.38778, 0.38778),
        ),
        ("gaia", "gaia/cone_reply.json", 50, None, None),
        ("gaia", "gaia/tap_reply.ecsv", 5, None, None),
        ("ned", "ned/cone_reply.xml", 219, None, None),
        ("ned", "ned/cone_reply_m31.xml", 7, None, None),
        (
            "ps1-strm",
            "ps1/strm_rows.csv",
            9,
            "z, z_err FROM sources WHERE source_id = '192963050359413614'",
            (0.30786, 0.072703),
        ),
    ],
)
def test_real_samples(store, data, catalog, file, total, query, expected):
    (report,) = store.ingest(
        catalog, data / "catalogs" / file, **({"cone": (305, 70.8, 3600)} if "strm" in catalog else {})
    )
    assert (report.rows + sum(report.left_out.values()), report.bad_rows) == (total, [])
    if query:
        assert store.sql(f"SELECT {query}").fetchall()[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("toml", "sql", "cause"),
    [
        ('title = "x"\npriorty = 3', "SELECT row FROM raw", "priorty is not a known key"),
        ('title = "x"\nrole = "dogs"', "SELECT row FROM raw", "role cannot be"),
        ('title = "x"', "SELECT row, nothing FROM raw", "map.sql failed"),
        ('title = "x"', "SELECT row, 1 AS redshift FROM raw", "column redshift"),
        ('title = "x"', "SELECT 1 AS z FROM raw", "must select `row`"),
    ],
)
def test_a_faulty_recipe_is_refused_by_its_fault(store, tmp_path, toml, sql, cause):
    (folder := tmp_path / "mine").mkdir()
    (folder / "recipe.toml").write_text(toml)
    (folder / "map.sql").write_text(sql)
    with pytest.raises(InputError, match=cause):
        store.ingest(folder, {"ra": [30.0], "dec": [2.0]})


def test_what_a_recipes_sql_creates_is_gone_before_the_next_table(tmp_path):
    (tmp_path / "recipe.toml").write_text('title = "Mine"\nlike = "table"\n')
    recipe = dataclasses.replace(load_recipe(tmp_path), map="map.sql")
    for mag in (12, 13):
        (tmp_path / "map.sql").write_text(
            f"CREATE MACRO usual() AS {mag}; SELECT row, usual() AS mag FROM raw"
        )
        (rows,) = Mapper(recipe, "mine", ReadLog()).sources({"ra": [30.0], "dec": [2.0]})
        assert rows["mag"].to_pylist() == [mag]
