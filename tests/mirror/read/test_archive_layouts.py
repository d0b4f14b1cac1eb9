"""Made-up rows, in the layouts in which archives give their catalogs."""

import json

import pytest

from gwhostdb.mirror.read.mapping import Mapper
from gwhostdb.mirror.recipe import load_recipe
from gwhostdb.tables.log import ReadLog
from tests.support import catalog_rows as make


def sources(catalog, content):
    log = ReadLog()
    tables = Mapper(load_recipe(catalog), catalog, log).sources(content.encode())
    rows = [row for table in tables for row in table.to_pylist()]
    assert log.left_out == {}
    return rows


def test_hyperledas_export_with_bars_and_its_header_in_a_comment():
    (row,) = sources(
        "hyperleda",
        "#\n"
        "# objname | hl_names(pgc) | pgc |   al2000 |  de2000 |   pa | logr25 | bar | logd25 | e_logd25 |\n"
        "#\n"
        "  MADEUP1 | MADEUP1,PGC77 |  77 | 10.00000 | 2.00000 | 30.0 |   0.30 |     |   1.00 |      NaN |\n",
    )
    assert (row["pgc"], row["a_err_arcsec"]) == (77, None)
    assert [row[key] for key in ("ra", "a_arcsec", "b_arcsec", "pa_deg")] == pytest.approx(
        [150, 30, 15, 30], rel=0.01
    )


def test_gaias_json_with_its_columns_described_apart_from_its_rows():
    star = make.gaia_source(6636090334814214528, 150.0, 2.0)
    reply = {"metadata": [{"name": name, "unit": None} for name in star], "data": [list(star.values())]}
    (row,) = sources("gaia", json.dumps(reply))
    assert (row["source_id"], row["kind"], row["ra"]) == ("6636090334814214528", "star", 150)


def test_glade_as_viziers_tab_separated_text():
    lines = [
        "#RESOURCE=made up",
        "",
        "GLADE+\tPGC\tHyperLEDA\tType\tRAJ2000\tDEJ2000\tBmag\tzcmb\tf_zcmb\tf_dL\tM*",
        " \t \t \t \tdeg\tdeg\tmag\t \t \t \t10+10Msun",
        "------\t---\t------\t-\t-----\t-----\t----\t-----\t-\t-\t---",
        "    12\t 77\tNGC9999\tG\t150.0\t -2.0\t13.5\t0.012\t0\t3\t2.5",
        "    13\t   \t-      \tG\t151.0\t -2.0\t16.5\t0.050\t0\t1\t   ",
    ]
    named, plain = sources("glade+", "\n".join(lines) + "\n")
    assert (named["source_id"], named["name"], named["z_frame"], plain["pgc"]) == (
        "12",
        "NGC9999",
        "cmb",
        None,
    )
    assert [named[key] for key in ("z", "mag", "mstar_msun")] == pytest.approx([0.012, 13.5, 2.5e10])


HEASARC_TEXT = """Results from heasarc_milliquas: made-up rows
Coordinate system: Equatorial
|name    |ra         |dec        |broad_type|rmag |redshift|xray_name|
|MADEUP 1|10 00 00.00|-02 30 00.0|QX        |18.07|   0.831|         |
"""
HEASARC_TDAT = """<HEADER>
table_name = heasarc_milliquas
field[name] = char25  [meta.id;meta.main] (index) // Name
field[ra] = float8:.5f_degree [pos.eq.ra;meta.main] (key) // Right ascension
field[dec] = float8:.5f_degree [pos.eq.dec;meta.main] (key) // Declination
field[broad_type] = char4  [src.class] (index) // Class
field[redshift] = float8:6.3f  [src.redshift] (index) // Redshift
line[1] = name ra dec broad_type redshift
<DATA>
MADEUP 1|150.0|-2.5|QX|0.831|
<END>
"""


@pytest.mark.parametrize("content", [HEASARC_TEXT, HEASARC_TDAT], ids=["text", "tdat"])
def test_milliquas_as_heasarc_gives_it(content):
    (row,) = sources("milliquas", content)
    assert (row["name"], row["kind"], row["class"]) == ("MADEUP 1", "agn", "QX")
    assert [row["ra"], row["dec"], row["z"]] == pytest.approx([150, -2.5, 0.831])


def test_regalades_fixed_width_lines():
    (row,) = sources("regalade", make.regalade_line("MADE UP 1", 150.0, -2.5, 0.21, 4.4))
    assert row["name"] == "MADE UP 1"
    assert [row[key] for key in ("ra", "dec", "z", "a_arcsec")] == pytest.approx([150, -2.5, 0.21, 4.4])
