"""The share of counterparts that each score recovers, against the share of the background that it lets through."""

from typing import Any

import numpy as np
import pyarrow as pa

from gwhostdb.injection.trial import Sample, Trial, run_trial
from gwhostdb.ranking.light_curves import LightCurves
from gwhostdb.ranking.request import Inputs
from gwhostdb.ranking.stored import stored_transients
from gwhostdb.results.provenance import provenance
from gwhostdb.results.recovery import Recovery
from gwhostdb.settings import Population, Settings
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.sky.region import Region
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.types import Progress
from gwhostdb.workers import Workers

_FALSE_ALARM_SHARES = np.geomspace(1e-3, 1, 61)  # of the background, at which recovery is measured
_REPORTED = {"1pct": 20, "10pct": 40}  # places in _FALSE_ALARM_SHARES
_CHANCES_PCT = (50, 90)  # of observing the counterpart, for which the number of targets is reported
_RESAMPLES = 200


def inject(
    snapshot: Snapshot,
    event: GWEvent,
    inputs: Inputs,
    population: Population,
    settings: Settings,
    workers: Workers,
    progress: Progress,
) -> Recovery:
    """Run an injection trial and summarise it. With no list among the inputs, the store's transients serve."""
    light_curves = LightCurves(snapshot, inputs.photometry)
    if inputs.listed is None:
        real = stored_transients(snapshot, Region.all_sky(), "", light_curves, event.time)
    else:
        real = light_curves.added_to(inputs.listed)
    light_curves.account(real.log)
    trial = run_trial(snapshot, event, real, population, settings, workers, progress)
    facts = {
        "population": vars(population),
        "bad_rows": real.log.bad_rows,
        "notes": real.log.warnings + real.log.notes,
    }
    return recovery(trial, settings, provenance(snapshot, event, settings) | facts)


def recovery(trial: Trial, settings: Settings, meta: dict[str, Any]) -> Recovery:
    """Summarise a trial, with a row and a curve for each score. Scores named with a leading _ are left out."""
    unrelated_candidates = trial.unrelated_per_day * settings.window_days
    rows = []
    curves = []
    for name in trial.background.scores:
        if name.startswith("_"):
            continue
        rng = np.random.default_rng(settings.seed)
        recovered, error = _recovery_curve(trial.counterparts, trial.background, name, rng)
        rows.append(_summary_row(name, recovered, error, unrelated_candidates))
        curve = {
            "score": [name] * len(_FALSE_ALARM_SHARES),
            "false_alarm_share": _FALSE_ALARM_SHARES,
            "recovered": recovered,
            "recovered_err": error,
        }
        curves.append(pa.table(curve))
    facts = _trial_facts(trial, unrelated_candidates)
    return Recovery(pa.Table.from_pylist(rows), meta | facts, pa.concat_tables(curves))


def _recovery_curve(
    counterparts: Sample, background: Sample, name: str, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The share of counterparts that one score recovers at each of `_FALSE_ALARM_SHARES`, and its error.

    The error is the spread over bootstrap resamples of both samples.
    """
    best_first = np.argsort(-background[name])
    ascending = -background[name][best_first]
    count_better = np.searchsorted(ascending, -counterparts[name], "left")
    count_as_good = np.searchsorted(ascending, -counterparts[name], "right")
    # A counterpart that ties with some of the background falls anywhere among it.
    place_in_tie = rng.random(len(count_better))

    def curve(counterpart_weights: np.ndarray, background_weights: np.ndarray) -> np.ndarray:
        passed = np.append(0, np.cumsum(background_weights[best_first])) / background_weights.sum()
        false_alarms = passed[count_better] + place_in_tie * (passed[count_as_good] - passed[count_better])
        bin_count = len(_FALSE_ALARM_SHARES)
        bins = np.minimum(np.searchsorted(_FALSE_ALARM_SHARES, false_alarms), bin_count - 1)
        return np.cumsum(np.bincount(bins, counterpart_weights, bin_count)) / counterpart_weights.sum()

    def resampled(sample: Sample) -> np.ndarray:
        return sample.weights * rng.exponential(size=len(sample.weights))

    measured = curve(counterparts.weights, background.weights)
    resamples = [curve(resampled(counterparts), resampled(background)) for _ in range(_RESAMPLES)]
    return measured, np.std(resamples, axis=0)


def _summary_row(
    name: str, recovered: np.ndarray, error: np.ndarray, unrelated_candidates: float
) -> dict[str, str | float]:
    """One score's row: its recovery, and how far down its ranking to observe for each of `_CHANCES_PCT`."""
    row: dict[str, str | float] = {"score": name}
    for label, place in _REPORTED.items():
        row[f"recovered_{label}"] = recovered[place]
        row[f"recovered_{label}_err"] = error[place]
    for chance_pct in _CHANCES_PCT:
        false_alarm_share = np.interp(chance_pct / 100, recovered, _FALSE_ALARM_SHARES)
        row[f"observe_for_{chance_pct}pct"] = 1 + round(unrelated_candidates * false_alarm_share)
    return row


def _trial_facts(trial: Trial, unrelated_candidates: float) -> dict[str, float | None]:
    """What the result's metadata say about the trial itself."""
    weights = trial.counterparts.weights
    effective_count = weights.sum() ** 2 / (weights**2).sum()
    facts: dict[str, float | None] = {
        "counterparts": round(effective_count),
        "background": len(trial.background.weights),
        "turns": trial.turns,
        "hosts_in_store": None if np.isnan(trial.in_store) else trial.in_store,
        "unrelated_candidates": unrelated_candidates,
    }
    if trial.limit_mag:
        facts["limit_mag"] = trial.limit_mag
        facts["too_faint"] = trial.too_faint
    return facts
