"""Tables that have no recipe, from a stand-in for VizieR or from disk."""

from pathlib import Path

import astroquery
import numpy as np
import pandas as pd
import pytest

from gwhostdb import InputError, ReadOptions
from gwhostdb.mirror.fetch import pieces
from tests.support.making import SOAK, random_galaxies, rows_from, rows_of
from tests.support.standin import Reply, as_votable

HERE, TABLE = (150.0, 2.0), "J/AJ/1/2/table1"
ABOUT = {
    "recno": ("", "meta.record", "Record number"),
    "Gal": ("", "meta.id;meta.main", "Designation"),
    "RAJ2000": ("deg", "pos.eq.ra;meta.main", "Right ascension"),
    "DEJ2000": ("deg", "pos.eq.dec;meta.main", "Declination"),
    "z": ("mag", "phot.mag;em.opt.I", "SDSS magnitude"),
    "Ksmag": ("mag", "phot.mag;em.IR.K", "Total magnitude"),
    "Vlg": ("km/s", "spect.dopplerVeloc.opt", "Velocity relative to the Local Group"),
    "HV": ("km/s", "spect.dopplerVeloc.opt;pos.heliocentric", "Heliocentric velocity"),
    "e_HV": ("km/s", "stat.error", "Its error"),
    "DM": ("mag", "phot.mag.distMod", "Distance modulus"),
    "e_DM": ("mag", "stat.error", "Its error"),
    "logD25": ("[0.1arcmin]", "phys.angSize.smajAxis", "Log of the apparent diameter"),
    "logR25": ("[-]", "phys.angSize;arith.ratio", "Log of the axis ratio"),
    "theta": ("deg", "pos.posAng", "Position angle"),
    "logM": ("[Msun]", "phys.mass", "Stellar mass"),
    "MHI": ("[Msun]", "phys.mass", "Mass of neutral hydrogen"),
}
EXPECTED = {"z": 0.01, "z_err": 1e-4, "dist_mpc": 100, "dist_err_mpc": 9.21, "a_arcsec": 30, "b_arcsec": 15}
EXPECTED |= {"pa_deg": 40, "mag": 14, "mstar_msun": 1e10}


@pytest.fixture
def rows(services):
    at = random_galaxies(60, centre=HERE, radius_deg=1)
    cells = {
        "recno": range(1, 61),
        "Gal": [f"G{i}" for i in range(60)],
        "RAJ2000": at["ra"],
        "DEJ2000": at["dec"],
    }
    cells |= {"z": 14.0, "Ksmag": 11.0, "Vlg": 2800, "HV": 2997.92, "e_HV": 29.98, "DM": 35.0, "e_DM": 0.2}
    cells |= {"logD25": 1.0, "logR25": np.log10(2), "theta": 40, "logM": 10.0, "MHI": 9.0}
    services.tables[TABLE], services.about = pd.DataFrame(cells), ABOUT
    return services.tables[TABLE]


@pytest.mark.parametrize("how", ["whole", "whole, capped", "slice", "file", "table"])
def test_columns_are_known_by_their_ucds_and_units(store, services, rows, how, monkeypatch):
    Path("saved.vot").write_bytes(as_votable(rows, about=ABOUT))
    if how == "whole, capped":
        services.cap, cones = 59, pieces.cones
        if not SOAK:  # a dozen wide cones, not a thousand
            monkeypatch.setattr(
                pieces, "cones", lambda region, radius, density, rows: cones(region, 90, 0, rows)
            )
    (report,) = store.ingest(
        "table" if how == "table" else "vizier",
        "saved.vot" if how in ("file", "table") else TABLE,
        name="mine",
        cone=(*HERE, 4000) if how == "slice" else None,
    )
    (row,) = rows_of(store, "FROM sources WHERE name = 'G0'")
    assert {key: row[key] for key in EXPECTED} == pytest.approx(EXPECTED, rel=1e-3)
    assert (report.rows, row["band"], row["z_type"], row["source_id"]) == (60, "z", "spec", "1")
    (shown,) = (note for note in report.notes if note.startswith("Columns taken"))
    assert "cz_kms=HV" in shown
    assert store.cone(row["ra"], row["dec"]).meta["covered"]
    assert report.area_deg2 < 100


def test_a_column_can_be_overridden_and_rows_with_no_position_are_counted(run, store, rows):
    rows.loc[5, "RAJ2000"] = np.nan
    outcome = run(
        "ingest",
        "vizier",
        TABLE,
        "--name",
        "mine",
        "--column",
        "mag=Ksmag",
        "--column",
        "dist_mpc=-",
        "--store",
        store.path,
    )
    assert (
        outcome.status,
        "59 rows" in outcome.out,
        "1 bad right ascension" in " ".join(outcome.out.split()),
    ) == (0, True, True)
    assert {(row["mag"], row["band"], row["dist_mpc"]) for row in rows_of(store, "FROM sources")} == {
        (11, "K", None)
    }
    assert f"{TABLE}, through VizieR (doi:" in store.info()["citation"][0]


def test_slices_add_up_and_another_table_cannot_join_them(store, services, rows):
    for radius in (1500, 4000):
        store.ingest("vizier", TABLE, name="mine", cone=(*HERE, radius))
    assert rows_from(store, "mine") == 60
    services.tables["VII/1/other"] = rows
    with pytest.raises(InputError, match="another --name"):
        store.ingest("vizier", "VII/1/other", name="mine", cone=(*HERE, 100))


def test_rival_redshifts_are_refused_until_one_is_chosen(store, services, rows):
    services.about = ABOUT | {"MHI": ("km/s", "spect.dopplerVeloc.radio", "Velocity at 21 cm")}
    with pytest.raises(InputError, match="--column cz_kms=NAME"):
        store.ingest("vizier", TABLE, name="mine")
    assert (
        store.ingest("vizier", TABLE, name="mine", read=ReadOptions(columns={"cz_kms": "HV"}))[0].rows == 60
    )


def test_a_name_of_no_table_or_of_several(store, services):
    with pytest.raises(InputError, match="has no table VII/0"):
        store.ingest("vizier", "VII/0", name="mine")
    services.faults = [Reply((Path(astroquery.__file__).parent / "vizier/tests/data/viz.xml").read_bytes())]
    with pytest.raises(InputError, match="several tables; choose from"):
        store.ingest("vizier", "VII/1", name="mine")


def test_an_option_goes_before_what_the_table_states_even_if_it_names_the_default(run, store, rows):
    about = ABOUT | {"logD25": ("[0.1arcmin]", "phys.angSize.smajAxis", "Log of the Kron diameter")}
    Path("saved.vot").write_bytes(as_votable(rows, about=about))
    query = "SELECT DISTINCT band, size_kind FROM sources"
    command = ["ingest", "table", "saved.vot", "--name", "mine", "--store", store.path]
    run(*command)
    assert rows_of(store, query) == [{"band": "z", "size_kind": "Kron"}]
    outcome = run(*command, "--band", "B", "--size-kind", "D25")
    assert rows_of(store, query) == [{"band": "B", "size_kind": "D25"}]
    assert "band B, size_kind D25" in outcome.err


def test_a_citation_is_kept_as_given_and_of_the_trial_only_notes_on_columns(store, rows):
    rows["logM"] = 30.0
    (report,) = store.ingest("vizier", TABLE, name="mine", cite="VizieR and Smith 2020")
    assert store.info()["citation"][0] == "VizieR and Smith 2020"
    assert sum("Columns taken" in note for note in report.notes) == 1
    assert sum("could not use" in note for note in report.notes) == 1
