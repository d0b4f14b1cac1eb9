"""Injects sources into real pointings, and prints the calibration of `p_counterpart` and `p_missed` as Markdown.

python -m benchmarks.searches FOLDER [PART ...]

The parts are model_population and real_supernovae. FOLDER is where the stores are built.
"""

import dataclasses
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import made_up_sources, stores
from benchmarks.chances import PRIOR
from benchmarks.fit_kilonova import grid
from benchmarks.light_curves import CAMPAIGNS, REPORTED_HALF, survey_points
from benchmarks.made_up_sources import MAG_ERR, Listed, Places, Plan
from benchmarks.made_up_unrelated import LEAST_KEPT, unrelated_of_model
from benchmarks.measure import print_heading, print_row
from benchmarks.pools import LEVEL, Pool, places_in
from benchmarks.real_logs import NO_LIMIT, Observer, RealLog
from gwhostdb import Settings
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.model import chances
from gwhostdb.model.bank import Bank
from gwhostdb.ranking.pointings import MeasuredPointings
from gwhostdb.scoring.scene import Context
from gwhostdb.sky.bands import band_named
from gwhostdb.sky.sphere import SKY_DEG2
from gwhostdb.store.snapshot import Snapshot

GW230529 = CAMPAIGNS / "GW230529.Bilby.multiorder.fits"
S230922G = CAMPAIGNS / "S230922g.Bilby.multiorder.fits"
ZTF = RealLog("ZTF", GW230529, CAMPAIGNS / "GW230529.exposures_ztf.csv", "ztf")
DECAM = RealLog("DECam", S230922G, CAMPAIGNS / "S230922g.exposures_decam.csv", "decam")
SET_UPS = (
    (ZTF, GW230529),
    (ZTF, stores.GW190814),
    (ZTF, stores.GW170817),
    (DECAM, stores.GW190814),
    (DECAM, stores.GW170817),
)

MERGERS = 20_000  # whose places are drawn
MOST_KILONOVAE = 3000  # of those that are listed, this many are scored
UNRELATED_DRAWS = 1_500_000  # most of which are thinned away before they are scored
UNRELATED_ROUNDS = 3
KEPT_IN_ONE_NIGHT = 0.05  # a search so short sees none fade, so the slow ones must not be thinned as hard
LISTS = 20
EVENTS_PER_LIST = 2000
NOTABLE_RATIO = 0.003  # a row below this cannot reach the lowest bin
PHASES = {"yse": 60, "des": 40}  # tried of each real supernova
LONGEST_GAP_DAYS = 10.0  # across which a real light curve is interpolated
MAG_EDGES = np.array([0, 17, 18, 19, 19.5, 20, 20.5, 21, 21.5, 22, 22.5, 23, 23.5])
CHANCE_EDGES = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0])
MISSED_EDGES = np.array([0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5])
LEAST_IN_BIN = 100


@dataclass(frozen=True)
class SetUp:
    """One real log on one map."""

    label: str
    context: Context
    observer: Observer
    pointings: MeasuredPointings

    @classmethod
    def of(cls, store: Path, log: RealLog, skymap: Path) -> "SetUp":
        """The product is told only of the pointings, and that the list is cut to the 90% region."""
        event = read_event(skymap)
        context = Context.of(Snapshot(store), event, Settings(model="kilonova", draws=0, level=LEVEL))
        table = log.pointings_for(event)
        pointings = MeasuredPointings.of(context, table, None, {}, None)
        name = re.split(r"[_.]", event.name)[0]
        return cls(f"{log.label}, {name}", context, Observer.of(table, event), pointings)

    def scored(self, listed: Listed) -> Pool:
        """Sources that are scored where they are."""
        pool = Pool.in_place(self.context, listed.points)
        return pool.found_by(self.pointings, pool["ra"], pool["dec"])

    def kilonovae(self, light: Callable[[Plan, Places], Listed], rng: np.random.Generator) -> "Sources":
        """Those that are listed. Their numbers sum to the share of all kilonovae that is."""
        whole_map = dataclasses.replace(self.context, settings=self.context.settings.replace(level=0.99))
        places = made_up_sources.merger_places(whole_map, MERGERS, rng)
        listed, _ = self.observer.listing(light(self.observer.plan._replace(depth=NO_LIMIT), places))
        names = listed.points["name"].unique()
        chosen = rng.permutation(names)[:MOST_KILONOVAE]
        number = np.full(len(chosen), len(names) / len(chosen) / MERGERS)
        return Sources(self.scored(Listed(listed.points[listed.points["name"].isin(chosen)], number)), number)


class Sources(NamedTuple):
    """Scored rows, and how many of each a list has on average."""

    pool: Pool
    number: np.ndarray

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The indices of so many."""
        if not count:
            return np.arange(0)
        return rng.choice(len(self.number), count, p=self.number / self.number.sum())


class Outcomes(NamedTuple):
    """Chances that were given, and whether each came true."""

    chance: np.ndarray
    is_true: np.ndarray

    def cells(self, edges: np.ndarray) -> list[str]:
        """The mean chance in each bin, and the share of it that came true."""
        counts, chance, true = (
            np.histogram(self.chance, edges, weights=weights)[0]
            for weights in (None, self.chance, self.is_true.astype(float))
        )
        return [
            f"{given / count:.2f} → {found / count:.2f}" if count >= LEAST_IN_BIN else ""
            for count, given, found in zip(counts, chance, true, strict=True)
        ]


class Trial(NamedTuple):
    """The outcomes of many events."""

    counterpart: Outcomes  # of each row
    missed: Outcomes  # of each event

    @classmethod
    def joined(cls, trials: list["Trial"]) -> "Trial":
        """All of these together."""
        counterpart = Outcomes(*np.hstack([trial.counterpart for trial in trials]))
        return cls(counterpart, Outcomes(*np.hstack([trial.missed for trial in trials])))


def one_event(ratios: np.ndarray, has_kilonova: bool, is_listed: bool, p_seen: float) -> Trial:
    """The chances of a list with these rate ratios, whose last row is the kilonova if that is listed."""
    found = chances.given_kilonova_prior(ratios, PRIOR, p_seen)
    is_counterpart = np.zeros(len(ratios), bool)
    is_counterpart[-1] = is_listed
    in_bins = found.of_candidates >= CHANCE_EDGES[0]
    p_missed = chances.p_missed(found.of_none, PRIOR, p_seen)
    return Trial(
        Outcomes(found.of_candidates[in_bins], is_counterpart[in_bins]),
        Outcomes(np.array([p_missed]), np.array([has_kilonova and not is_listed])),
    )


def events(unrelated: Sources, kilonovae: Sources, p_seen: float, rng: np.random.Generator) -> Trial:
    """Events that have a Poisson number of unrelated rows, and by the prior a kilonova, which may not be listed.

    To save time, many share one list's density and its negligible rows. The other rows are drawn for each.
    """
    pool = unrelated.pool.joined(kilonovae.pool)
    everyone = np.arange(len(pool))
    n_unrelated = len(unrelated.number)
    is_notable = pool.rate_ratios(everyone[:0], everyone)[:n_unrelated] > NOTABLE_RATIO
    notable = unrelated._replace(number=np.where(is_notable, unrelated.number, 0))
    trials = []
    for _ in range(LISTS):
        members = unrelated.draw(rng.poisson(unrelated.number.sum()), rng)
        ratios = pool.rate_ratios(members, everyone)[len(members) :]
        negligible = ratios[members[~is_notable[members]]]
        counts = rng.poisson(notable.number.sum(), EVENTS_PER_LIST)
        rivals = np.split(notable.draw(counts.sum(), rng), np.cumsum(counts)[:-1])
        for rows, kilonova in zip(rivals, n_unrelated + kilonovae.draw(EVENTS_PER_LIST, rng), strict=True):
            has_kilonova = rng.random() < PRIOR
            is_listed = has_kilonova and rng.random() < kilonovae.number.sum()
            last = ratios[kilonova] if is_listed else 0.0
            listed = np.concatenate([negligible, ratios[rows], [last]])
            trials.append(one_event(listed, has_kilonova, is_listed, p_seen))
    return Trial.joined(trials)


def model_population(set_up: SetUp, rng: np.random.Generator) -> tuple[Sources, Sources]:
    """Unrelated transients and kilonovae that are drawn one by one from the model's own populations."""
    context = set_up.context
    observer = set_up.observer
    least_kept = KEPT_IN_ONE_NIGHT if np.ptp(observer.plan.days) < 1 else LEAST_KEPT
    rounds = [
        observer.listing(unrelated_of_model(context, observer.plan, UNRELATED_DRAWS, rng, least_kept))[0]
        for _ in range(UNRELATED_ROUNDS)
    ]
    number = np.concatenate([each.number for each in rounds]) / UNRELATED_ROUNDS
    pool = set_up.scored(Listed(pd.concat([each.points for each in rounds]), number))
    # The population has its newcomers, as a list does that was gathered over the whole window.
    unrelated = Sources(pool.gathered_over(context.settings.window_days), number)
    kilonovae = set_up.kilonovae(
        lambda plan, places: made_up_sources.counterparts_of_model(context, plan, places, rng), rng
    )
    return unrelated, kilonovae


def read_at_epochs(points: pd.DataFrame, plan: Plan, phases: int, rng: np.random.Generator) -> pd.DataFrame:
    """Real light curves from random phases on, interpolated to each epoch. One with a long gap there is dropped."""
    letters = np.array([band_named(band).letter for band in plan.bands])
    detections = points.dropna(subset="mag")
    detections = detections.assign(letter=[band_named(band).letter for band in detections["band"]])
    parts = []
    for name, curve in detections.groupby("name"):
        mjd = rng.uniform(curve["mjd"].min(), curve["mjd"].max(), (phases, 1)) + plan.days - plan.days[0]
        mags = np.full(mjd.shape, np.nan)
        for letter, band in curve.groupby("letter"):
            times = mjd[:, letters == letter]
            gaps = np.diff([-np.inf, *band["mjd"], np.inf])[np.searchsorted(band["mjd"], times)]
            between = np.interp(times, band["mjd"], band["mag"])
            mags[:, letters == letter] = np.where(gaps < LONGEST_GAP_DAYS, between, np.nan)
        place = {"ra": curve["ra"].iloc[0], "dec": curve["dec"].iloc[0]}
        for phase in np.flatnonzero(~np.isnan(mags).any(axis=1) & (mags[:, 0] < plan.depth)):
            window = {"name": f"{name}-{phase}", "day": plan.days, "band": plan.bands, "mag": mags[phase]}
            parts.append(pd.DataFrame(window | place))
    return pd.concat(parts, ignore_index=True)


def real_supernovae(set_up: SetUp, rng: np.random.Generator) -> tuple[Sources, Sources]:
    """Supernovae of YSE and DES, weighted to the model's counts at each magnitude, and kilonovae of the grids."""
    context = set_up.context
    plan = set_up.observer.plan
    surveys = {"yse": survey_points("yse", REPORTED_HALF), "des": survey_points("des")}
    points = pd.concat([read_at_epochs(surveys[name], plan, PHASES[name], rng) for name in surveys])
    first_mags = points["mag"].to_numpy()[:: len(plan.days)]
    points["mag"] += rng.normal(0, MAG_ERR, len(points))

    # Each keeps its own galaxies, and takes the exposures and the sight line of a random place in the fields.
    ra, dec = places_in(context.skymap, 20 * len(first_mags), rng, evenly=True)
    limits = set_up.observer.limits(ra, dec)
    searched = np.flatnonzero(~np.isnan(limits).all(axis=1))
    sky_share = len(searched) / len(ra) * context.skymap.region(LEVEL).area_deg2 / SKY_DEG2
    alive = sky_share * np.diff(context.prepared.unrelated_brighter(np.minimum(MAG_EDGES, plan.depth)))
    step = np.digitize(first_mags, MAG_EDGES[1:-1])
    place = rng.choice(searched, len(first_mags))
    listed, kept = set_up.observer.listing(
        Listed(points, alive[step] / np.bincount(step)[step]), limits[place]
    )
    there = (ra[place[kept]], dec[place[kept]])
    pool = Pool.moved(context, listed.points, *there).found_by(set_up.pointings, *there)

    grids = Bank.pooled([grid("kasen"), grid("bulla2019")], [0.5, 0.5])
    kilonovae = set_up.kilonovae(
        lambda plan, places: made_up_sources.kilonovae_of_grid(plan, places, grids, rng), rng
    )
    return Sources(pool, listed.number), kilonovae


def calibration(
    store: Path, sources_of: Callable[[SetUp, np.random.Generator], tuple[Sources, Sources]]
) -> None:
    """Print what each set-up lists, and then the bins of both chances."""
    print_heading(sources_of.__name__, "Unrelated rows", "Made from", "`p_seen`", "Kilonovae listed")
    trials = {}
    for log, skymap in SET_UPS:
        rng = np.random.default_rng(0)
        set_up = SetUp.of(store, log, skymap)
        unrelated, kilonovae = sources_of(set_up, rng)
        p_seen = set_up.pointings.search.p_seen
        sizes = (f"{unrelated.number.sum():,.0f}", f"{len(unrelated.number):,}")
        print_row(set_up.label, *sizes, f"{p_seen:.3f}", f"{kilonovae.number.sum():.3f}")
        trials[set_up.label] = events(unrelated, kilonovae, p_seen, rng)
    trials["All five"] = Trial.joined(list(trials.values()))

    print_heading("`p_counterpart`", *(f"to {edge:g}" for edge in CHANCE_EDGES[1:]))
    for label, trial in trials.items():
        print_row(label, *trial.counterpart.cells(CHANCE_EDGES))
    print_heading("`p_missed`", *(f"to {edge:g}" for edge in MISSED_EDGES[1:]))
    for label, trial in trials.items():
        print_row(label, *trial.missed.cells(MISSED_EDGES))


PARTS = {part.__name__: part for part in (model_population, real_supernovae)}

if __name__ == "__main__":
    with_hosts = stores.sample_and(Path(sys.argv[1]).resolve(), CAMPAIGNS / "des_hosts.csv", "des")
    for name in sys.argv[2:] or PARTS:
        calibration(with_hosts, PARTS[name])
