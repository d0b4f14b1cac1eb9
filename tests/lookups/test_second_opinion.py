import numpy as np
import pandas as pd
import pytest

from gwhostdb.sky.frames import helio_to_cmb
from tests.support.making import SOAK, random_galaxies

FAULTS = {
    "": lambda rows: {},
    "sizes are 2 times": lambda rows: {"a_arcsec": rows["a_arcsec"] * 2, "b_arcsec": rows["b_arcsec"] * 2},
    "angles are mirrored": lambda rows: {"pa_deg": 180 - rows["pa_deg"]},
    "angles are turned by 90°": lambda rows: {"pa_deg": rows["pa_deg"] + 90},
    "fainter (AB for Vega": lambda rows: {"mag": rows["mag"] + 1.85},
    "positions are shifted": lambda rows: {"dec": rows["dec"] + 1.2 / 3600},
    "heliocentric and CMB": lambda rows: {
        "z": helio_to_cmb(*(rows[name].to_numpy() for name in ("z", "ra", "dec")))
    },
}


def warnings_of(store, rows, fault):
    (report,) = store.ingest("table", rows.assign(**FAULTS[fault](rows)), name="new")
    return [note for note in report.notes if note.startswith("Warning")]


@pytest.mark.promise
def test_each_systematic_gap_is_named_at_ingest_and_by_info(run, store):
    at, rng = random_galaxies(100, centre=(168, -7), radius_deg=3), np.random.default_rng(0)
    rows = pd.DataFrame({"ra": at["ra"], "dec": at["dec"], "pa_deg": rng.uniform(0, 180, 100)})
    rows = rows.assign(z=0.03, z_type="spec", a_arcsec=20.0, b_arcsec=8.0, mag=15.0)
    store.ingest("table", rows, name="old")
    for fault in FAULTS:
        assert [fault in warning for warning in warnings_of(store, rows, fault)] == [True] * bool(fault), (
            fault
        )
    shown = run("info", "--compare", "--format", "csv", "--store", store.path).rows
    assert [(row["catalog"], row["quantity"]) for row in shown if row["warning"]] == [
        ("new", "spectra"),
        ("old", "spectra"),
    ]


@pytest.mark.promise
def test_openngc_agrees_with_glade_unless_it_is_altered(store, data):
    rows, sample = (
        pd.read_csv(data / "catalogs/openngc.csv"),
        pd.read_parquet(data / "catalogs/galaxies.parquet"),
    )
    store.ingest("table", sample if SOAK else sample[sample["mag"] < 15], name="sample")
    for fault in list(FAULTS)[:3]:
        found = warnings_of(store, rows, fault)
        assert [fault[:9] in warning for warning in found] == [True] * bool(fault)
    assert store.compare_catalogs()["gap"][0] == pytest.approx(0, abs=0.3)
