"""The injection trials of docs/validation.md, as Markdown.

python -m benchmarks.validate STORE TNS_LIST GW170817_MAP GW190425_MAP GW190814_MAP S230518h_MAP
"""

import dataclasses
import sys

import numpy as np
from scipy import stats

import gwhostdb
from benchmarks.measure import print_heading, print_row
from gwhostdb import Population, Settings
from gwhostdb.injection.recovery import recovery
from gwhostdb.injection.trial import SCORES, run_trial
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.inputs.transients import read_transients
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.workers import Threads

EVENTS = ("GW170817", "GW190425", "GW190814", "S230518h")
LAST_DAY = np.datetime64("2019-07-15", "ms")  # the list ends in August 2019, so later events are moved here
EVERY_EVENT = {"as assumed": Population(), "λ = 1": Population(offset_scale=1)}
ON_GW190425 = {
    "λ = 0.3": Population(offset_scale=0.3),
    "λ = 3": Population(offset_scale=3),
    "hosts by mass": Population(weight="mass"),
    "hosts by number": Population(weight="number"),
    "photo-z errors × 3": Population(photoz_scale=3),
    "half the background crowds": Population(crowding=0.5),
    "real supernovae": Population(stand_ins=True),
}
INJECTIONS = 5000
QUIET_DAYS = ("2018-09-01", "2018-11-01", "2019-01-01", "2019-03-01", "2019-06-15")


def print_p_values(label: str, p_values: np.ndarray) -> None:
    """How near to uniform they are."""
    below = ", ".join(f"{(p_values <= level).mean():.1%} at or below {level:g}" for level in (0.01, 0.1, 0.5))
    distance = stats.kstest(p_values, "uniform").statistic
    print(f"{label}: of {len(p_values):,} p-values, {below}; KS distance from uniform {distance:.3f}")


def main(store: str, transients: str, *maps: str) -> None:
    snapshot, real, settings = Snapshot(gwhostdb.open(store).path), read_transients(transients), Settings()
    print_heading("Map", "Counterparts", *(f"`{name}`" for name in SCORES), "±")
    for event, path in zip(EVENTS, maps, strict=True):
        event = read_event(path)
        event = dataclasses.replace(event, time=min(event.time or LAST_DAY, LAST_DAY))
        for label, population in (EVERY_EVENT | (ON_GW190425 if event == "GW190425" else {})).items():
            population = dataclasses.replace(population, count=INJECTIONS)
            trial = run_trial(
                snapshot, event, real, population, settings, Threads(), lambda step, share: None
            )
            rows = recovery(trial, settings, {}).to_records()
            errors = [max(row[f"recovered_{at}_err"] for row in rows) for at in ("1pct", "10pct")]
            print_row(
                event,
                label,
                *(f"{row['recovered_1pct']:.2f} / {row['recovered_10pct']:.2f}" for row in rows),
                "{:.2f} / {:.2f}".format(*errors),
            )

    # On dates with no merger, every candidate is unrelated.
    rankings = [
        gwhostdb.open(store).rank(maps[1], transients, time=day, model="odds", draws=0) for day in QUIET_DAYS
    ]
    p = np.concatenate([ranking["p_value"][ranking["role"] == "candidate"] for ranking in rankings])
    print_p_values("\nOn dates with no merger", p)


if __name__ == "__main__":
    main(*sys.argv[1:])
