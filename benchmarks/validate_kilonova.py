"""The kilonova model's injection trials and p-values in docs/validation.md, as Markdown.

python -m benchmarks.validate_kilonova FOLDER [recoveries | p_values]
"""

import dataclasses
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import gwhostdb
from benchmarks import stores
from benchmarks.fit_kilonova import Crossing, crossed_grids
from benchmarks.light_curves import AFTER_THEM_ALL, LIGHT_CURVES, REPORTED_HALF, half, ztf_and_yse
from benchmarks.measure import print_heading, print_row
from benchmarks.validate import LAST_DAY, QUIET_DAYS, print_p_values
from gwhostdb import Population, Settings
from gwhostdb.injection.recovery import recovery
from gwhostdb.injection.trial import Trial, run_trial
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.inputs.transients import read_transients
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.transients.lists import TransientList
from gwhostdb.workers import Threads

SHOWN = ("paper", "odds", "kilonova")
USUAL = Settings(model="kilonova")
INJECTED = Population(count=3000)
S230518H = stores.DATA / "skymaps/S230518h_bayestar.multiorder.fits"


class SetUp(NamedTuple):
    """One row of the table."""

    label: str
    event: GWEvent
    background: TransientList
    settings: Settings = USUAL
    population: Population = INJECTED
    also_without_magnitudes: bool = False


def set_ups(snapshot: Snapshot) -> list[SetUp]:
    """The backgrounds are the halves of TNS, ZTF and YSE that nothing was fitted to."""
    wide = read_event(stores.GW190425)
    later = dataclasses.replace(wide, time=AFTER_THEM_ALL)
    far = dataclasses.replace(read_event(S230518H), time=LAST_DAY)
    all_years = USUAL.replace(background_days=1500)
    tns = half(read_transients(stores.TNS), REPORTED_HALF)
    followed = half(ztf_and_yse(snapshot), REPORTED_HALF)
    seen_twice = half(ztf_and_yse(snapshot, second_night=True), REPORTED_HALF)

    def injected(**changes: float) -> Population:
        return dataclasses.replace(INJECTED, **changes)

    return [
        SetUp("GW190425: the TNS discovery point", wide, tns, also_without_magnitudes=True),
        SetUp("The same, to 20 mag", wide, tns, USUAL, injected(limit_mag=20)),
        SetUp("The same, in the first 3 days", wide, tns, USUAL.replace(window_days=3)),
        SetUp(
            "The same, with half of the background crowding", wide, tns, USUAL, injected(crowding=0.5), True
        ),
        SetUp("Three days of ZTF and YSE light curves", later, followed, all_years.replace(window_days=3)),
        SetUp(
            "Discovery, and a second night to 23 mag",
            later,
            seen_twice,
            all_years,
            injected(follow_up_mag=23),
        ),
        SetUp("S230518h: the TNS discovery point", far, tns, also_without_magnitudes=True),
    ]


def _run(snapshot: Snapshot, set_up: SetUp, crossing: Crossing) -> Trial:
    population = dataclasses.replace(set_up.population, light_curves=crossing.drawn)
    settings = set_up.settings.replace(templates=crossing.fitted)
    return run_trial(
        snapshot, set_up.event, set_up.background, population, settings, Threads(), lambda step, share: None
    )


def _print_recovery(label: str, trials: list[Trial], settings: Settings) -> None:
    found = [{row["score"]: row for row in recovery(trial, settings, {}).to_records()} for trial in trials]
    print_row(
        label,
        f"{trials[0].limit_mag:g}",
        f"{np.mean([trial.too_faint for trial in trials]):.0%}",
        *(f"{np.mean([each[name]['recovered_1pct'] for each in found]):.2f}" for name in SHOWN),
        ", ".join(f"{each['kilonova']['recovered_1pct']:.2f}" for each in found),
        f"{max(each['kilonova']['recovered_1pct_err'] for each in found):.2f}",
    )


def recoveries(folder: Path) -> None:
    """The share of detectable counterparts that outscore 99% of the background."""
    snapshot = Snapshot(stores.sample(folder))
    print_heading("What is known", "Depth", "Too faint", *(f"`{name}`" for name in SHOWN), "Each way", "±")
    with tempfile.TemporaryDirectory() as scratch:
        crossings = crossed_grids(Path(scratch))
        for set_up in set_ups(snapshot):
            trials = [_run(snapshot, set_up, crossing) for crossing in crossings]
            _print_recovery(set_up.label, trials, set_up.settings)
            if set_up.also_without_magnitudes:
                for trial in trials:
                    for sample in (trial.counterparts, trial.background):
                        sample.scores["kilonova"] = sample["_by_place"]
                _print_recovery("The same, with its magnitude hidden", trials, set_up.settings)


def p_values(folder: Path) -> None:
    """On dates with no merger, from discovery points, and with light curves that only the candidates have."""
    store = gwhostdb.open(stores.sample(folder))
    event = read_event(stores.GW190425)
    names = pd.read_csv(LIGHT_CURVES / "bts_objects.csv", index_col="name")["iau_name"]
    points = pd.read_parquet(LIGHT_CURVES / "bts_photometry.parquet")
    points = points.assign(name=points["name"].map(names))[["name", "mjd", "band", "mag", "mag_err"]].dropna()
    first_mjd = points.groupby("name")["mjd"].transform("min")
    for with_curves in (False, True):
        found = []
        followed = 0
        for day in QUIET_DAYS:
            recent = points[first_mjd > to_mjd(np.array(day, "M8[ms]"))] if with_curves else None
            ranking = store.rank(event, stores.TNS, time=day, model="kilonova", photometry=recent)
            is_candidate = ranking["role"] == "candidate"
            found.append(ranking["p_value"][is_candidate])
            followed += (ranking["n_points"][is_candidate] > 1).sum()
        print_p_values(f"With {followed} candidates followed", np.concatenate(found))


PARTS = {part.__name__: part for part in (recoveries, p_values)}

if __name__ == "__main__":
    for name in sys.argv[2:] or PARTS:
        PARTS[name](Path(sys.argv[1]).resolve())
