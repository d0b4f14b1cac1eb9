"""Maps and posterior samples that are easily misread, each with what it means."""

import base64
import json

import h5py
import healpy
import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from astropy.table import Table

from gwhostdb import InputError
from gwhostdb.inputs.samples import read_samples
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.tables.log import ReadLog
from tests.support.making import AT, AWKWARD, GW170817, MERGER, write_map


def saved(tmp_path, change):
    table = Table.read(GW170817)
    change(table)
    table.write(tmp_path / "changed.fits", overwrite=True)
    return tmp_path / "changed.fits"


def test_a_maps_units_are_converted_or_refused_by_name(demo_store, tmp_path):
    def in_other_units(table):
        for name, unit in (("DISTMU", "Gpc"), ("DISTSIGMA", "Gpc"), ("PROBDENSITY", "deg-2")):
            table[name] = table[name].to(unit)

    ours, usual = (
        demo_store.rank(skymap, AT).to_records()[0] for skymap in (saved(tmp_path, in_other_units), GW170817)
    )
    assert (ours["i_sky"], ours["i_dist"]) == pytest.approx((usual["i_sky"], usual["i_dist"]), rel=1e-5)
    with pytest.raises(InputError, match="DISTMU is in km / s"):
        read_event(
            saved(tmp_path, lambda table: setattr(table["DISTMU"], "unit", "km/s"))
            .read_bytes()
            .replace(b"km s-1", b"km / s")
        )
    with pytest.raises(InputError, match="frame fk4 B1950"):
        read_event(saved(tmp_path, lambda table: table.meta.update(EQUINOX=1950.0)))


@pytest.mark.parametrize(
    "cards",
    [
        {"DATE-OBS": "2017-08-17", "TIME-OBS": "12:41:04", "MJD-OBS": ""},
        {"DATE-OBS": "2017-08-17", "MJD-OBS": 57982.5285185},
        {"DATE-OBS": "2017-08-17T12:41:41", "MJD-OBS": "", "TIMESYS": "TAI"},
    ],
)
def test_the_merger_time_comes_from_whichever_card_has_it(demo_store, tmp_path, cards):
    ranking = demo_store.rank(
        saved(tmp_path, lambda table: table.meta.update(cards)), AWKWARD / "morning.csv", draws=0
    )
    assert abs(np.datetime64(ranking.summary.time) - np.datetime64("2017-08-17T12:41:04")) < np.timedelta64(
        10, "ms"
    )
    assert dict(zip(ranking["name"], ranking["role"], strict=True)) == {
        "T1": "candidate",
        "Early": "background",
    }


def test_a_map_with_only_a_day_asks_for_the_time(demo_store, tmp_path):
    skymap = saved(tmp_path, lambda table: table.meta.update({"DATE-OBS": "2017-08-17", "MJD-OBS": 57982}))
    with pytest.raises(InputError, match="--time"):
        demo_store.rank(skymap, AWKWARD / "morning.csv")
    (note,) = demo_store.rank(skymap, AWKWARD / "morning.csv", time="2017-08-17T12:41:04").summary.notes
    assert note.startswith("Not checked for stars")


def test_a_cut_map_keeps_its_densities_and_says_what_it_holds(demo_store, tmp_path):
    def to_90_percent(table):
        table.sort("PROBDENSITY", reverse=True)
        order = np.log2(table["UNIQ"] // 4).astype(int) // 2
        table.remove_rows(np.flatnonzero(np.cumsum(table["PROBDENSITY"] * np.pi / 3 / 4.0**order) > 0.9))
        table["UNIQ"] = table["UNIQ"].astype(np.uint32)

    ranking = demo_store.rank(saved(tmp_path, to_90_percent), AT)
    assert (ranking["i_sky"][0], "holds 90.0% of the probability" in str(ranking.summary)) == (
        pytest.approx(1431, abs=1),
        True,
    )
    assert ranking.summary.covered_probability > 0.99


def test_a_partial_map_of_healpy_is_named_by_its_file(tmp_path):
    pixels = np.where(np.arange(3072) < 1000, 0.001, healpy.UNSEEN)
    healpy.write_map(
        tmp_path / "S250101a.fits", pixels, partial=True, column_names=["PROB"], dtype=np.float64
    )
    assert fits.getval(tmp_path / "S250101a.fits", "OBJECT", 1) == "PARTIAL"
    assert read_event(tmp_path / "S250101a.fits").name == "S250101a"


def test_a_joint_map_is_mentioned_and_used_only_on_request(run, demo_store, tmp_path):
    own, joint = (
        base64.b64encode(write_map(tmp_path / "m.fits", centre=at).read_bytes()).decode()
        for at in (None, (197, -23))
    )
    alert = {"superevent_id": "S200110a", "alert_type": "UPDATE", "event": {"time": MERGER, "skymap": own}}
    with pytest.raises(InputError, match="no joint map"):
        demo_store.rank(alert, AT, joint_map=True)
    alert["external_coinc"] = {"observatory": "Fermi", "search": "GRB", "combined_skymap": joint}
    (tmp_path / "alert.json").write_text(json.dumps(alert))
    plain, together = (
        run("rank", tmp_path / "alert.json", AT, "--format", "csv", "--store", demo_store.path, *more)
        for more in ([], ["--joint-map"])
    )
    assert (float(plain.rows[0]["i_sky"]), "joint map with the Fermi GRB" in plain.err) == (
        pytest.approx(1),
        True,
    )
    assert (float(together.rows[0]["i_sky"]) > 50, "The joint map" in together.err) == (True, True)


def test_a_real_joint_map(demo_store, data):
    alert = data / "streams/gw/MS181101ab-ext-update.json"
    assert [
        demo_store.rank(alert, AT, joint_map=joint)["i_sky"][0] for joint in (False, True)
    ] == pytest.approx([1431, 1595], abs=1)


@pytest.mark.parametrize(
    ("file", "column", "expected"),
    [
        ("weights.csv", "i_sky", 2700),
        ("pycbc.h5", "i_sky", 2791),
        ("bilby.json", "i_sky", 2791),
        ("gwtc1.h5", "i_dist", 249_000),
    ],
)
def test_samples_as_samplers_write_them(demo_store, file, column, expected):
    ranking = demo_store.rank(GW170817, AT, estimator="kde", samples=AWKWARD / file)
    assert ranking[column][0] == pytest.approx(expected, rel={"i_sky": 0.05, "i_dist": 0.5}[column])


def test_samples_with_no_distance_or_no_spread_say_so(demo_store):
    frame = pd.read_csv(AWKWARD / "weights.csv")
    warnings = demo_store.rank(GW170817, AT, estimator="kde", samples=frame[["ra", "dec"]]).summary.warnings
    assert ("have no distance" in warnings[0], any("The map has no" in line for line in warnings)) == (
        True,
        False,
    )
    for samples, cause in (
        (AWKWARD / "fixed_sky.h5", "one position"),
        (frame.assign(luminosity_distance=40), "one distance"),
    ):
        with pytest.raises(InputError, match=f"all the samples are at {cause}"):
            demo_store.rank(GW170817, AT, estimator="kde", samples=samples)


def test_of_several_sets_the_mixed_one_goes_first_and_the_priors_never(tmp_path):
    def records(ra, weights=(1.0, 1.0)):
        return np.rec.fromarrays([[ra, 0.0], [0.1, 0.1], weights], names="ra,dec,weights")

    with h5py.File(path := tmp_path / "sets.h5", "w") as file:
        file["A/priors/samples"] = records(1.0)
    with pytest.raises(InputError, match="no posterior samples"):
        read_samples(path, ReadLog())
    with h5py.File(path, "a") as file:
        file.update(
            {
                "C01:IMRPhenomXPHM/posterior_samples": records(2.0),
                "C01:Mixed/posterior_samples": records(3.0, (1.0, 0.0)),
            }
        )
    assert np.radians(read_samples(path, log := ReadLog())[:, 0]) == pytest.approx([3])
    assert "C01:Mixed/posterior_samples was used" in log.notes[0]
    assert np.radians(read_samples(path, ReadLog(), "C01:IMRPhenomXPHM")[:, 0]) == pytest.approx([2, 0])
    with pytest.raises(InputError, match=r"no set 'B'.*C01:Mixed"):
        read_samples(path, ReadLog(), "B")
