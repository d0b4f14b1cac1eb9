"""Cosmicflows, HECATE and REGALADE."""

import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM

from tests.support.making import EXAMPLE, GW170817, TRANSIENTS, by_name, galaxy, rows_of


def measured(pgc, ra, mpc, error, leader=None):
    return {
        "PGC": pgc,
        "1PGC": leader or pgc,
        "DM": 5 * np.log10(mpc) + 25,
        "e_DM": error,
        "RAJ2000": ra,
        "DEJ2000": 0.0,
    }


def test_redshift_own_distance_and_group_are_weighed_by_their_errors(store):
    store.ingest(
        "table",
        [galaxy(str(ra), ra, 0, z=z) for ra, z in ((1, 0.02), (2, 0.02), (3, 0.02), (4, 0.005))],
        name="t",
    )
    rows = [
        measured(1, 1, 100, 0.1),
        measured(2, 2, 40, 0.1),
        measured(3, 3, 100, 0.5),
        measured(30, 3.5, 80, 0.05, 3),
    ]
    store.ingest("cosmicflows", [*rows, measured(4, 4, 18, 0.1), measured(40, 4.5, 60, 0.1, 4)])
    odds, paper = (
        store.hosts({"ra": [1, 2, 3, 4], "dec": [0] * 4}, model=model, draws=0) for model in ("odds", "paper")
    )
    # z = 0.02 is 87.0 Mpc ± 4.3%, 0.1 mag is 4.6%, and the group is 80 Mpc ± 2.3% ± 1.5 Mpc.
    assert odds["host_dist_mpc"][:3] == pytest.approx([92.8, 40, 82.4], abs=0.2)
    assert odds["host_dist_err_mpc"][0] == pytest.approx(2.9, abs=0.05)
    assert list(odds["host_dist_from"]) == ["spec+own", "own", "spec+own+group", "spec+own"]
    assert (list(paper["host_dist_from"]), paper["host_dist_mpc"][3]) == (
        ["spec", "spec", "spec", "own"],
        pytest.approx(18),
    )


@pytest.mark.promise
def test_the_real_cut_reply_puts_ngc_4993_at_its_distance_and_covers_no_sky(store, demo_store, data):
    store.ingest("table", EXAMPLE / "galaxies.csv", name="demo-galaxies")
    (report,) = store.ingest("cosmicflows", data / "vetoes/distances/cf4_table2_vizier_reply.xml")
    assert (report.rows, report.area_deg2, "cut" in report.notes[0]) == (9999, 0, True)
    for model in ("odds", "kilonova"):
        before, after = (
            by_name(each.rank(GW170817, TRANSIENTS, model=model, draws=0))["AT2017gfo"]
            for each in (demo_store, store)
        )
        assert (38 < after["host_dist_mpc"] < 43, after["odds"] >= before["odds"]) == (True, True)


def test_hecate_keeps_only_measured_distances(store):
    row = {
        "DEC": 0.0,
        "R1": 1.0,
        "R2": 0.5,
        "PA": 30.0,
        "V": 2997.92,
        "D": 40.0,
        "E_D": 4.0,
        "BT": 13.0,
        "logM_HEC": 10.0,
    }
    store.ingest("hecate", [row | {"PGC": i, "RA": i, "DMETHOD": method} for i, method in enumerate("NZ", 1)])
    hosts = rows_of(store, "FROM hosts ORDER BY ra")
    assert [(each["a_arcsec"], each["dist_mpc"], round(each["z"], 4)) for each in hosts] == [
        (60, 40, 0.01),
        (60, None, 0.01),
    ]


def test_regalade_goes_by_the_source_of_each_distance(store):
    row = {
        "DEJ2000": 0.0,
        "z": 0.01,
        "DistInput": 43.0,
        "e_DistInput": 4.3,
        "R1": 3.0,
        "R2": 3.0,
        "rmag": 15.0,
    }
    store.ingest(
        "regalade", [row | {"Name": str(code), "RAJ2000": code, "r_DistInput": code} for code in (4, 5, 13)]
    )
    hosts = rows_of(store, "FROM hosts ORDER BY ra")
    assert [(each["z_type"], each["dist_mpc"], each["size_kind"]) for each in hosts] == [
        ("spec", None, "estimated"),
        (None, 43, "estimated"),
        ("phot", None, "estimated"),
    ]


def test_regalade_types_a_redshift_by_its_own_source_and_drops_a_rejected_distance(store):
    common = {"DEJ2000": 0.0, "z": 0.04, "Dist": 177.0, "R1": 20.0, "R2": 10.0, "rmag": 15.0}
    rows = [
        {"Name": "spectrum", "DistInput": 186.0, "e_DistInput": 36.0, "r_DistInput": 2, "Refzin": 7},
        {"Name": "rejected", "DistInput": 2.0, "e_DistInput": 0.2, "r_DistInput": 6, "Refzin": 6},
        {"Name": "photo-z", "DistInput": 260.0, "e_DistInput": 45.0, "r_DistInput": 13, "Refzin": 13},
    ]
    store.ingest("regalade", [common | row | {"RAJ2000": ra} for ra, row in enumerate(rows)])
    spectrum, rejected, photometric = rows_of(store, "FROM sources ORDER BY ra")
    assert (spectrum["z_type"], spectrum["z_err"]) == ("spec", None)
    assert (rejected["dist_mpc"], rejected["dist_type"]) == (177, "redshift")
    low, high = FlatLambdaCDM(70, 0.3).luminosity_distance([0.039, 0.041]).value
    assert photometric["z_err"] == pytest.approx(45 * 0.002 / (high - low), rel=0.02)


def test_real_rows_of_both(store, data):
    for name, file, count in (
        ("hecate", "hecate_v1_head100.csv", 100),
        ("regalade", "regalade_v2_rows.dat", 20),
    ):
        (report,) = store.ingest(name, data / "vetoes/galaxies" / file)
        assert (report.rows, report.left_out) == (count, {})
    rows = {row["name"]: row for row in rows_of(store, "FROM sources")}
    assert [rows["UGC12889"][key] for key in ("a_arcsec", "dist_mpc", "mag")] == pytest.approx(
        [55.98, 67.92, 14.241], rel=1e-3
    )
    assert [rows["WISE J000000.01-151755.9"][key] for key in ("z", "a_arcsec", "mag")] == pytest.approx(
        [0.2114, 4.428, 18.123], rel=1e-3
    )
