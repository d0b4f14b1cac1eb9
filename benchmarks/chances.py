"""Tries the chances on made-up campaigns, and prints the tables of docs/validation.md as Markdown.

python -m benchmarks.chances FOLDER [PART ...]

The parts are null_lists, later_nights, kilonovae and calibration. FOLDER is where the stores are built.
"""

import itertools
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import campaigns, made_up_sources, stores
from benchmarks.fit_kilonova import crossed_grids, grid, grids_left_out
from benchmarks.light_curves import CAMPAIGNS, REPORTED_HALF, survey_points
from benchmarks.made_up_sources import Listed, Places, Plan
from benchmarks.made_up_unrelated import unrelated_of_model
from benchmarks.measure import print_heading, print_row
from benchmarks.pools import LEVEL, Pool, places_in
from benchmarks.windows import Cut, first_points, windows
from gwhostdb import Settings
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.inputs.templates import read_bank
from gwhostdb.model.bank import Bank
from gwhostdb.model.chances import given_kilonova_prior
from gwhostdb.scoring.scene import Context
from gwhostdb.sky.sphere import SKY_DEG2
from gwhostdb.store.snapshot import Snapshot

MAPS = {"GW170817": stores.GW170817, "GW190814": stores.GW190814, "GW190425": stores.GW190425}
PRIOR = Settings().kilonova_prior
DEPTH = 21.0
DEEP_PLAN = Plan.nightly(3, "rgi", depth=24, followed_to=24)
LIST_SIZES = (1, 3, 30, 300)
LISTS = 500
EVENTS = 60
DRAWS_FOR_ONE_POINT = 200_000
DRAWS_FOR_CURVES = 2_000_000  # most of which are thinned away before they are scored
BIN_EDGES = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0])
LEAST_ROWS_IN_BIN = 30


class Sample(NamedTuple):
    """Windows of real light curves that nothing was fitted to."""

    label: str
    survey: str
    cut: Cut

    def points(self, rng: np.random.Generator) -> pd.DataFrame:
        """All of DES, or the reported half of another survey."""
        half = None if self.survey == "des" else REPORTED_HALF
        return windows(survey_points(self.survey, half), self.cut, rng)

    def store(self, folder: Path) -> Path:
        """One that holds their hosts."""
        if self.survey == "des":
            return stores.sample_and(folder, CAMPAIGNS / "des_hosts.csv", "des")
        return stores.sample(folder)


YSE_ONE_POINT = Sample("YSE, one point", "yse", Cut(0, 4, brightest=15, faintest=DEPTH))
YSE_FOLLOWED = Sample("YSE, 2.5 days", "yse", Cut(2.5, 4, brightest=15, faintest=DEPTH))
NULL_SAMPLES = (
    YSE_ONE_POINT,
    YSE_FOLLOWED,
    Sample("BTS, first 2.5 days", "bts", Cut(2.5, 1, brightest=15, newborn=True)),
    Sample("DES, one night", "des", Cut(0.3, 6, faintest=23.5)),
    Sample("DES, 8 days", "des", Cut(8, 6, faintest=23.5)),
)
FOLLOWED_SAMPLES = (
    Sample("YSE, any phase, 1.5 days", "yse", Cut(1.5, 4)),
    Sample("YSE, any phase, 4 days", "yse", Cut(4, 3)),
    Sample("YSE, first 4 days", "yse", Cut(4, 1, newborn=True)),
    Sample("BTS, any phase, 4 days", "bts", Cut(4, 1)),
    Sample("BTS, first 4 days", "bts", Cut(4, 1, newborn=True)),
    Sample("DES, any phase, 8 days", "des", Cut(8, 6, brightest=20.5, faintest=23.5)),
)


def context_for(store: Path, event: str, **changes: object) -> Context:
    """For scoring on one of `MAPS`."""
    settings = Settings(model="kilonova", draws=0, level=LEVEL).replace(**changes)
    return Context.of(Snapshot(store), read_event(MAPS[event]), settings)


def moved_into_map(context: Context, points: pd.DataFrame, rng: np.random.Generator, evenly: bool) -> Pool:
    """Real light curves, on the sight lines of random places in the region."""
    return Pool.moved(context, points, *places_in(context.skymap, points["name"].nunique(), rng, evenly))


def top_chances(pool: Pool, size: int, lists: int, rng: np.random.Generator) -> np.ndarray:
    """The highest chance in each of many random lists, with the search's depth not known."""
    ratios = [pool.rate_ratios(rng.choice(len(pool), size, replace=False)) for _ in range(lists)]
    return np.array([given_kilonova_prior(each, PRIOR, 0).of_candidates.max() for each in ratios])


def null_lists(folder: Path) -> None:
    """The share of lists with no counterpart whose first row passes 0.5 and 0.9, for the worst of the samples."""
    print_heading("Model", "Map", "Rows lie", *(f"{size} rows" for size in LIST_SIZES))
    rng = np.random.default_rng(0)
    samples = {sample: sample.points(rng) for sample in NULL_SAMPLES}
    for model, event, evenly in itertools.product(("kilonova", "odds"), MAPS, (True, False)):
        shares = []
        for sample, points in samples.items():
            context = context_for(sample.store(folder), event, model=model)
            pool = moved_into_map(context, points, rng, evenly)
            tops = np.array([top_chances(pool, size, LISTS, rng) for size in LIST_SIZES])
            shares.append([(tops > 0.5).mean(axis=1), (tops > 0.9).mean(axis=1)])
        over_half, over_nine_tenths = np.max(shares, axis=0)
        cells = [f"{half:.1%} / {most:.1%}" for half, most in zip(over_half, over_nine_tenths, strict=True)]
        print_row(f"`{model}`", event, "evenly" if evenly else "as the map", *cells)


def later_nights(folder: Path) -> None:
    """By how much the later points multiply the odds of the first. A true Bayes factor averages 1 at most."""
    print_heading("Sample", "Windows", *(f"{event}: mean, share over 10" for event in MAPS))
    for sample in FOLLOWED_SAMPLES:
        rng = np.random.default_rng(0)
        points = sample.points(rng)
        cells = []
        for event in MAPS:
            pool = moved_into_map(context_for(sample.store(folder), event), points, rng, evenly=False)
            factors = pool["_by_curve"] / pool["_by_first"]
            cells.append(f"{np.nanmean(factors):.2f}, {(factors > 10).mean():.1%}")
        print_row(sample.label, f"{len(first_points(points)):,}", *cells)


def alone_in_list(context: Context, listed: Listed) -> np.ndarray:
    """The chance that each source would have as the only candidate."""
    pool = Pool.in_place(context, listed.points)
    odds = PRIOR * pool.rate_ratios(np.arange(0), np.arange(len(pool)))
    return odds / (1 + odds)


def beside_a_galaxy(context: Context, distance_mpc: float, count: int) -> Places:
    """The place to which `benchmarks.campaigns` moves AT2017gfo, so many times."""
    ra, dec = campaigns.place_at(context.event, distance_mpc)
    return Places(np.full(count, ra), np.full(count, dec), np.full(count, distance_mpc))


def kilonovae(folder: Path) -> None:
    """The share over 0.5 of kilonovae from a grid that the templates were not made from, in GW190814's map."""
    print_heading("Drawn from", "Templates from", "In a galaxy at 240 Mpc", "Anywhere in the map")
    with tempfile.TemporaryDirectory() as scratch:
        trials = [*grids_left_out(Path(scratch)), *crossed_grids(Path(scratch))]
        for trial in trials:
            rng = np.random.default_rng(0)
            context = context_for(stores.sample(folder), "GW190814", templates=trial.fitted)
            cells = []
            for places in (
                beside_a_galaxy(context, 240.0, 2000),
                made_up_sources.merger_places(context, 2000, rng),
            ):
                listed = made_up_sources.kilonovae_of_grid(DEEP_PLAN, places, read_bank(trial.drawn), rng)
                cells.append(f"{(alone_in_list(context, listed) > 0.5).mean():.0%}")
            print_row(trial.drawn_name, trial.fitted_name, *cells)


class Bins(NamedTuple):
    """For each bin of chance: the rows of a mean event, their summed chance, and the counterparts among them."""

    rows: np.ndarray
    chance: np.ndarray
    counterparts: np.ndarray
    draws: np.ndarray  # the made-up rows that a cell rests on, in a mean event

    def cells(self) -> list[str]:
        """The mean chance, and the share that were the counterpart."""
        return [
            f"{chance / rows:.2f} → {counterparts / rows:.2f}" if draws >= LEAST_ROWS_IN_BIN else ""
            for rows, chance, counterparts, draws in zip(*self, strict=True)
        ]


def calibrated(
    unrelated: Pool, numbers: np.ndarray, counterparts: Listed, p_seen: float, rng: np.random.Generator
) -> Bins:
    """Bins every row's chance in events that have a Poisson number of unrelated rows, and by the prior a kilonova.

    Each row is tried as one more in many random lists, and counted by how many like it an event has.
    """
    pool = unrelated.joined(Pool.in_place(unrelated.context, counterparts.points))
    everyone = np.arange(len(pool))
    is_counterpart = everyone >= len(unrelated)
    number = np.append(numbers, PRIOR * counterparts.number)
    visitors = everyone[pool.rate_ratios(everyone[:0], everyone) > BIN_EDGES[0]]
    listed_share = number[is_counterpart].sum()
    sums = np.zeros((4, len(BIN_EDGES) - 1))
    for _ in range(EVENTS):
        members = rng.choice(len(numbers), rng.poisson(numbers.sum()), p=numbers / numbers.sum())
        ratios = pool.rate_ratios(members, visitors)
        theirs = PRIOR * ratios[len(members) :]
        rest = 1 - PRIOR * p_seen + PRIOR * ratios[: len(members)].sum()
        # An unrelated row may also have to share the list with the counterpart.
        rival = rng.choice(everyone[is_counterpart])
        rivals = PRIOR * pool.rate_ratios(members, np.array([rival]))[-1]
        is_true = is_counterpart[visitors]
        for chance, share in (
            (theirs / (rest + theirs), np.where(is_true, 1, 1 - listed_share)),
            (theirs / (rest + theirs + rivals), np.where(is_true, 0, listed_share)),
        ):
            weight = number[visitors] * share
            for row, values in enumerate((weight, weight * chance, weight * is_true, weight > 0)):
                sums[row] += np.histogram(chance, BIN_EDGES, weights=values / EVENTS)[0]
    return Bins(*sums)


def _with_model_population(context: Context, plan: Plan, rng: np.random.Generator) -> Bins:
    draws = DRAWS_FOR_ONE_POINT if len(plan.days) == 1 else DRAWS_FOR_CURVES
    unrelated = unrelated_of_model(context, plan, draws, rng)
    places = made_up_sources.merger_places(context, 3000, rng)
    p_seen = context.prepared.p_seen(plan.depth, plan.days[0])
    repeated = places.take(np.arange(int(3000 / p_seen)) % len(places.ra))
    counterparts = made_up_sources.counterparts_of_model(context, plan, repeated, rng)
    # The population has its newcomers, as a list does that was gathered over the whole window.
    pool = Pool.in_place(context, unrelated.points).gathered_over(context.settings.window_days)
    return calibrated(pool, unrelated.number, counterparts, p_seen, rng)


def _with_real_supernovae(context: Context, sample: Sample, plan: Plan, rng: np.random.Generator) -> Bins:
    """They are weighted to the model's counts at each magnitude, and the kilonovae are from the grids."""
    pool = moved_into_map(context, sample.points(rng), rng, evenly=True)
    edges = np.array([0, 17, 18, 19, 19.5, 20, 20.5, DEPTH])
    alive = (
        np.diff(context.prepared.unrelated_brighter(edges))
        * context.skymap.region(LEVEL).area_deg2
        / SKY_DEG2
    )
    step = np.digitize(pool["_first_mag"], edges[1:-1])
    numbers = alive[step] / np.bincount(step)[step]
    grids = Bank.pooled([grid("kasen"), grid("bulla2019")], [0.5, 0.5])
    places = made_up_sources.merger_places(context, 6000, rng)
    counterparts = made_up_sources.kilonovae_of_grid(plan, places, grids, rng)
    return calibrated(pool, numbers, counterparts, counterparts.number.sum(), rng)


def _set_ups(folder: Path) -> Iterator[tuple[str, Context, Plan, Sample]]:
    for event in MAPS:
        context = context_for(stores.sample(folder), event)
        yield f"{event}, one point", context, Plan.nightly(1, "r", DEPTH, 23), YSE_ONE_POINT
        yield f"{event}, three nights", context, Plan.nightly(3, "rg", DEPTH, 23), YSE_FOLLOWED


def calibration(folder: Path) -> None:
    """The mean chance in each bin, and the share of it that was the counterpart."""
    rng = np.random.default_rng(0)
    headings = [f"to {edge:g}" for edge in BIN_EDGES[1:]]
    print_heading("The model's own population", *headings)
    tables = []
    for label, context, plan, _ in _set_ups(folder):
        tables.append(_with_model_population(context, plan, rng))
        print_row(label, *tables[-1].cells())
    print_row("All six", *Bins(*np.sum(tables, axis=0)).cells())

    print_heading("Real supernovae", *headings)
    tables = []
    for label, context, plan, sample in _set_ups(folder):
        tables.append(_with_real_supernovae(context, sample, plan, rng))
        print_row(label, *tables[-1].cells())
    print_row("All six", *Bins(*np.sum(tables, axis=0)).cells())


PARTS = {part.__name__: part for part in (null_lists, later_nights, kilonovae, calibration)}

if __name__ == "__main__":
    for name in sys.argv[2:] or PARTS:
        PARTS[name](Path(sys.argv[1]).resolve())
