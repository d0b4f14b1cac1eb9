"""Variable stars, active nuclei and minor planets, from the catalog to the verdict."""

import gzip
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gwhostdb
from tests.support.making import (
    FIELD,
    HERE,
    TRANSIENTS,
    beside,
    by_name,
    galaxy,
    rows_of,
    write_map,
)
from tests.support.orbits import Orbit, mpcorb_text, position_of
from tests.support.standin import MPCORB

MJD = 58858.5  # of the made-up maps' merger


def vsx(name, ra, kind, status=0):
    return {"OID": name, "Name": name, "V": status, "Type": kind, "RAJ2000": ra, "DEJ2000": 2.0}


def quasar(name, ra, kind):
    return {"Name": name, "Type": kind, "RAJ2000": ra, "DEJ2000": 2.0}


@pytest.fixture
def hosts(store):
    store.ingest("table", [galaxy(f"g{i}", 150 + i / 10, 2) for i in range(3)], name="g", cone=FIELD)
    return store


def test_only_what_speaks_against_a_transient_is_flagged_and_no_host_changes(hosts, tmp_path):
    before, skymap = rows_of(hosts, "FROM hosts"), write_map(tmp_path / "map.fits")
    kinds = {
        "UGSU:+E": "on_variable",
        "S": "on_variable",
        "BLLAC": "on_agn",
        "SN Ia": "",
        "SN+PSR": "",
        "GAL:": "",
        "CST": "",
    }
    hosts.ingest(
        "vsx", [*(vsx(kind, 151 + i / 10, kind) for i, kind in enumerate(kinds)), vsx("gone", 149, "M", 2)]
    )
    hosts.ingest("milliquas", [quasar("Seyfert", 150, "AX"), quasar("weak", 150.1, "NR")])
    rows = [{"name": kind, "ra": 151 + i / 10, "dec": 2} for i, kind in enumerate(kinds)] + [
        {"name": "gone", "ra": 149, "dec": 2}
    ]
    rows += [
        {"name": name, **beside(ra, 2, sep, 0)}
        for name, ra, sep in (("nucleus", 150, 0.3), ("disc", 150, 4), ("weak", 150.1, 0.3))
    ]
    found = {
        model: by_name(hosts.rank(skymap, rows, model=model, draws=0))
        for model in ("paper", "odds", "kilonova")
    }
    for ranked in found.values():
        flags = {name: "".join(re.findall(r"on_\w+", row["flags"])) for name, row in ranked.items()}
        assert flags == kinds | {"gone": "", "nucleus": "on_agn", "disc": "", "weak": "on_agn"}
    ratios = {name: row["i_identity"] for name, row in found["kilonova"].items()}
    assert (ratios["S"] < 0.01, 0.05 < ratios["nucleus"] < 0.4, ratios["weak"], ratios["disc"]) == (
        True,
        True,
        1,
        1,
    )
    assert (found["paper"]["nucleus"]["known_as"], rows_of(hosts, "FROM hosts")) == ("Seyfert (AX)", before)

    hosts.export("copy")
    for store in (hosts, gwhostdb.open("copy")):
        assert [row["class"] for row in rows_of(store, "FROM agn_cone(150, 2, 5)")] == ["AX"]
        assert [row["name"] for row in rows_of(store, "FROM variable_cone(151.1, 2, 5)")] == ["S"]


def test_a_gaia_variable_is_moved_to_the_date_and_fetched_with_the_others(hosts, services, tmp_path):
    services.load(
        "gaiadr3.gaia_source",
        pd.DataFrame({"source_id": [1, 2], "ra": [150.5, 150.6], "dec": 2.0, "pmra": 0.0, "pmdec": 1000.0}),
    )
    services.load(
        "gaiadr3.vari_classifier_result", pd.DataFrame({"source_id": [1, 2], "best_class_name": ["CV", "SN"]})
    )
    services.tables["VII/294/catalog"] = pd.DataFrame([quasar("Q", 150.7, "Q")])
    rows = [
        {"name": str(ra), **beside(ra, 2, sep, 0), "discovered": MJD + 1}
        for ra, sep in ((150.5, 4), (150.6, 4), (150.7, 0))
    ]
    skymap = write_map(tmp_path / "map.fits")
    assert "Not checked for stars (no gaia), variable stars (no vsx), active nuclei" in str(
        hosts.rank(skymap, rows, draws=0).summary
    )
    ranking = hosts.rank(skymap, rows, fetch=["gaia-variables", "milliquas"], draws=0)
    assert [by_name(ranking)[row["name"]]["known_as"] for row in rows] == ["Gaia DR3 1 (CV)", None, "Q (Q)"]
    wider = hosts.rank(skymap, [*rows, {"name": "far", "ra": 10, "dec": 10}], draws=0)
    assert (
        "Checked for variable stars, active nuclei. "
        "Not checked for stars (no gaia), variable stars (no vsx for 1 candidate)" in str(wider.summary)
    )


@pytest.mark.promise
def test_real_variables_and_nuclei_are_flagged_and_real_supernovae_are_not(store, data):
    folder = data / "vetoes/agn_variables"
    alerts, gcvs = (
        pd.read_csv(folder / "ztf_alerts_on_variables.csv").dropna(subset="vsx"),
        pd.read_csv(folder / "gcvs_excerpt.csv"),
    )
    alerts = alerts[alerts["vsx"] != "Unknown"]
    store.ingest("table", [galaxy("g", *HERE)], name="g")
    store.ingest(
        "vsx",
        folder / "vsx_field.csv",
        folder / "vsx_vizier_reply.ecsv",
        gcvs,
        alerts[["ra", "dec"]].assign(Type=alerts["vsx"]),
    )
    store.ingest("milliquas", folder / "milliquas_v7_heasarc.tdat", folder / "milliquas_v8_heasarc.txt")

    def flagged(places):
        return np.array(["on_" in flags for flags in store.hosts(places[["ra", "dec"]], draws=0)["flags"]])

    nuclei = pd.DataFrame(rows_of(store, "FROM agn WHERE catalog = 'milliquas'"))
    assert (len(nuclei), flagged(nuclei).all(), flagged(alerts).all()) == (34 + 2, True, True)
    kinds = gcvs["VarType"].fillna("")
    assert (flagged(gcvs) == ~kinds.str.contains(r"^(?:SN|GAL|CST)")).all()
    assert not flagged(pd.read_csv(TRANSIENTS)).any()


ROCK = Orbit(epoch_mjd=58800, mean_anomaly=190)


def at_the_rock(name, mjd, **columns):
    return {"name": name, **dict(zip(("ra", "dec"), position_of(ROCK, mjd), strict=True))} | columns


def test_a_minor_planet_is_named_at_its_own_time_unless_it_stays_put(hosts, tmp_path):
    Path("MPCORB.DAT").write_text(mpcorb_text(ROCK))
    hosts.ingest("mpcorb", "MPCORB.DAT")
    hosts.export("copy")
    rows = [
        at_the_rock("rock", MJD + 1, discovered="2020-01-11 12:00"),
        at_the_rock("that day", MJD + 2.3, discovered="2020-01-12"),
        at_the_rock("too late", MJD + 3, discovered="2020-01-15 12:00"),
        at_the_rock("stays", MJD + 4, discovered="2020-01-14 12:00"),
        at_the_rock("undated", MJD),
    ]
    points = [{"name": "stays", "mjd": MJD + 4.05, "band": "r", "mag": 19.0, "mag_err": 0.1}]
    for store in (hosts, gwhostdb.open("copy")):
        ranking = store.rank(
            write_map(tmp_path / "map.fits"), rows, model="kilonova", photometry=points, draws=0
        )
        found = {
            name: (row["known_as"], row["i_identity"] < 0.05)
            for name, row in by_name(ranking).items()
            if "minor_planet" in row["flags"]
        }
        assert found == dict.fromkeys(("rock", "that day"), (ROCK.name, True))
        assert "minor planets (no date for 1 candidate)" in str(ranking.summary)
        assert [row["name"] for row in rows_of(store, "FROM orbits")] == [ROCK.name]


def test_orbits_are_fetched_once_a_week_and_old_ones_are_warned_of(hosts, services, tmp_path):
    services.files[MPCORB] = gzip.compress(mpcorb_text(ROCK._replace(epoch_mjd=58000)).encode())
    assert [report.rows for report in hosts.ingest("mpcorb")] == [1]
    services.requests.clear()
    hosts.ingest("mpcorb")
    ranking = hosts.rank(
        write_map(tmp_path / "map.fits"), [{"ra": 1, "dec": 1, "discovered": MJD + 1}], draws=0
    )
    assert (services.requests, "orbits are 860 days" in str(ranking.summary.warnings)) == ([], True)
