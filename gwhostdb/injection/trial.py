"""Scores counterparts and background alike, on the map and, if its background is small, on turned copies of it."""

import dataclasses
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import InputError
from gwhostdb.injection.counterparts import TurnedMap, draw_counterparts
from gwhostdb.injection.survey import Survey
from gwhostdb.inputs.transients import read_transients
from gwhostdb.model.prior import distance_prior
from gwhostdb.scoring.batches import score_batch
from gwhostdb.scoring.models import model_named
from gwhostdb.scoring.scene import Context, sight_lines
from gwhostdb.settings import Population, Settings
from gwhostdb.sky.frames import helio_to_cmb
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.sky.skymap import SkyMap
from gwhostdb.store.search import neighbouring_batches
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.options import ReadOptions
from gwhostdb.tables.values import floats, matches
from gwhostdb.transients.lists import TransientList
from gwhostdb.transients.select import in_region, require_time, select
from gwhostdb.types import Progress
from gwhostdb.workers import Workers


class ScoreColumn(NamedTuple):
    """Where a score is found in a ranking."""

    column: str
    sign: int  # multiplies it, so that larger is better


SCORES = {
    "sky": ScoreColumn("i_sky", 1),
    "searched_prob_vol": ScoreColumn("searched_prob_vol", -1),
    "arcavi": ScoreColumn("log_arcavi_score", 1),
    "paper": ScoreColumn("i_joint", 1),
    "odds": ScoreColumn("odds", 1),
}

_WANTED_BACKGROUND = 2000  # the map is turned until there are about this many background sources
_MAX_TURNS = 60
_MIN_ROWS = 20  # a smaller sample measures nothing
_DEGREES = ReadOptions(ra_unit="deg")


@dataclass(frozen=True)
class Sample:
    """Scores by name, and a weight, for each transient."""

    scores: dict[str, np.ndarray]
    weights: np.ndarray
    turn_deg: np.ndarray  # how far the map was turned

    def __getitem__(self, name: str) -> np.ndarray:
        return self.scores[name]


@dataclass(frozen=True)
class Trial:
    """The scores of injected counterparts and of the real background, pooled over all turns of the map."""

    counterparts: Sample
    background: Sample
    turns: int
    in_store: float  # the share of injected counterparts whose host is in the store; NaN for stand-ins
    unrelated_per_day: float  # in the region itself, unturned
    limit_mag: float | None = None  # the survey's depth, if the counterparts have light curves
    too_faint: float | None = None  # the share of counterparts below that limit


class _Turn(NamedTuple):
    """The counterparts, or the background, of one turn of the map."""

    turn_deg: float
    transients: TransientList
    weights: np.ndarray


class _Batch(NamedTuple):
    """Neighbouring transients, to be scored together on one turn of the map."""

    turn_deg: float
    transients: TransientList


class _Injected(NamedTuple):
    """Made-up counterparts in the credible region. The arrays also cover those too faint to be in `found`."""

    found: TransientList
    chance_found: np.ndarray
    in_store: np.ndarray  # whether the host is in the store


def run_trial(
    snapshot: Snapshot,
    event: GWEvent,
    transients: TransientList,
    population: Population,
    settings: Settings,
    workers: Workers,
    progress: Progress,
) -> Trial:
    """Inject counterparts, and score them and the background among `transients` (docs/validation.md, "Injections")."""
    if not event.skymap.has_distance:
        raise InputError(
            f"the map of {event.name} has no distances, which injections need", advice="give one that has"
        )
    settings = settings.replace(time_term="none", estimator="pixel")
    rng = np.random.default_rng(settings.seed)
    contexts, survey = _set_up(snapshot, event, transients, population, settings)
    unturned_background = _background(transients, event, settings, survey)
    turns = int(np.clip(np.ceil(_WANTED_BACKGROUND / max(len(unturned_background), 1)), 1, _MAX_TURNS))
    counts = [len(part) for part in np.array_split(np.arange(population.count), turns)]

    counterpart_turns = []
    background_turns = []
    in_store: list[bool] = []
    chances_found: list[float] = []
    for turn, count in enumerate(counts):
        progress("Injecting", turn / turns)
        turned = TurnedMap.of(event.skymap, 360 * turn / turns)
        context = _seen_through(contexts[0], turned)
        if population.stand_ins:
            found, weights = _stand_ins(context, turned, transients)
        else:
            injected = _inject(context, turned, population, survey, count, rng)
            in_store.extend(injected.in_store)
            chances_found.extend(injected.chance_found)
            found = injected.found
            weights = injected.chance_found[injected.chance_found > 0]
        counterpart_turns.append(_Turn(turned.turn_deg, found, weights))
        unrelated = _background(transients, dataclasses.replace(event, skymap=turned), settings, survey)
        background_turns.append(_Turn(turned.turn_deg, unrelated, np.ones(len(unrelated))))

    counterparts = _score_turns(contexts, counterpart_turns, workers, progress)
    background = _score_turns(contexts, background_turns, workers, progress)
    _require_enough(counterparts, background, survey)
    background_days = min(unturned_background.days_before, settings.background_days)
    return Trial(
        counterparts=counterparts,
        background=_crowded(background, population.crowding),
        turns=turns,
        in_store=float(np.average(in_store, weights=chances_found)) if in_store else np.nan,
        unrelated_per_day=len(unturned_background) / background_days,
        limit_mag=survey.limit_mag if survey else None,
        too_faint=1 - float(np.mean(chances_found)) if survey else None,
    )


def _set_up(
    snapshot: Snapshot, event: GWEvent, transients: TransientList, population: Population, settings: Settings
) -> tuple[list[Context], Survey | None]:
    """The contexts to score in, and the survey that sees the counterparts.

    The first context gives all of `SCORES`. Only a model that reads light curves adds a second, and has a survey.
    """
    odds_settings = settings.replace(model="odds", compare=True, templates="", use_transient_z=False)
    odds_context = Context.of(snapshot, event, odds_settings)
    if not model_named(settings.model).fair_columns:
        if population.limit_mag or population.follow_up_mag or population.light_curves:
            raise InputError(
                "a depth and light curves are for the kilonova model", advice="add --model kilonova"
            )
        return [odds_context], None

    require_time(event, "light curves need")
    if population.stand_ins:
        raise InputError("real supernovae cannot stand in for kilonovae", advice="leave out --stand-ins")
    light_context = Context.of(snapshot, event, settings.replace(compare=False, use_transient_z=False))
    return [odds_context, light_context], Survey.of(transients, population, settings)


def _require_enough(counterparts: Sample, background: Sample, survey: Survey | None) -> None:
    """Refuse samples that are too small to measure recovery with."""
    n_counterparts = np.count_nonzero(counterparts.weights)
    if len(background.weights) >= _MIN_ROWS and n_counterparts >= _MIN_ROWS:
        return
    advice = "give a list that covers the year before the merger, or move the merger into it with --time"
    if survey:
        advice += ", or go deeper with --limit-mag"
    raise InputError(
        f"there are {len(background.weights)} background sources and {n_counterparts} "
        "counterparts, too few to measure with",
        advice=advice,
    )


def _crowded(background: Sample, crowding: float) -> Sample:
    """Reweigh the background, so that the share `crowding` of it follows the map."""
    i_sky = background["sky"]
    return dataclasses.replace(background, weights=1 - crowding + crowding * i_sky / i_sky.mean())


def _background(
    transients: TransientList, event: GWEvent, settings: Settings, survey: Survey | None
) -> TransientList:
    """The background sources in this map's credible region, and within the survey's depth if there is a survey."""
    unlogged = dataclasses.replace(transients, log=ReadLog(), could_be_hours=False)
    chosen = select(unlogged, event, settings)
    is_inside = in_region(event.skymap, chosen["ra"], chosen["dec"], chosen["pos_err_arcsec"], settings)
    background = chosen.take(np.flatnonzero((chosen["role"] == "background") & is_inside))
    return survey.of_background(background) if survey else background


def _seen_through(context: Context, turned: TurnedMap) -> Context:
    """The same context, with a turned copy of its map."""
    volume = context.volume.with_turned_map(turned) if context.volume else None
    assert context.event is not None
    return dataclasses.replace(
        context, event=dataclasses.replace(context.event, skymap=turned), volume=volume
    )


def _inject(
    context: Context,
    turned: TurnedMap,
    population: Population,
    survey: Survey | None,
    count: int,
    rng: np.random.Generator,
) -> _Injected:
    """Draw `count` counterparts, and keep those in the credible region. With no survey, all of them are found."""
    drawn = draw_counterparts(context, turned, population, count, rng)
    is_inside = in_region(turned, drawn["ra"], drawn["dec"], np.zeros(count), context.settings)
    columns = {
        "ra": drawn["ra"][is_inside],
        "dec": drawn["dec"][is_inside],
        "role": pa.repeat("candidate", int(is_inside.sum())),
    }
    found = read_transients(pa.table(columns), _DEGREES)
    chance_found = np.ones(len(found))
    if survey:
        assert context.event is not None
        found, chance_found = survey.observed(found, drawn["distance"][is_inside], context.event, rng)
    return _Injected(found, chance_found, drawn["in_store"][is_inside])


def _score_turns(contexts: list[Context], turns: list[_Turn], workers: Workers, progress: Progress) -> Sample:
    """Score the transients of every turn, in batches, and pool them in their own order."""
    batches = []
    batch_rows = []  # where each batch's scores go in the pooled sample
    total = 0
    for turn in turns:
        for rows in neighbouring_batches(turn.transients["ra"], turn.transients["dec"]):
            batches.append(_Batch(turn.turn_deg, turn.transients.bare().take(rows)))
            batch_rows.append(total + rows)
        total += len(turn.transients)

    scores: dict[str, np.ndarray] = defaultdict(lambda: np.empty(total))
    results = workers.map(_batch_scores, contexts, batches)
    for done, (rows, batch_scores) in enumerate(zip(batch_rows, results, strict=True), 1):
        for name, values in batch_scores.items():
            scores[name][rows] = values
        progress("Scoring", done / len(batches))

    weights = np.concatenate([turn.weights for turn in turns])
    turn_deg = np.repeat([turn.turn_deg for turn in turns], [len(turn.weights) for turn in turns])
    return Sample(dict(scores), weights, turn_deg)


def _batch_scores(contexts: list[Context], batch: _Batch) -> dict[str, np.ndarray]:
    """Every score of one batch, by name.

    A score that does not exist, for want of a host, is the worst. The transients' classes are not used.
    """
    odds_context, *light_contexts = contexts
    assert odds_context.skymap is not None
    turned = TurnedMap.of(odds_context.skymap, batch.turn_deg)

    scores = {}
    rows = score_batch(_seen_through(odds_context, turned), batch.transients).rows
    for name, (column, sign) in SCORES.items():
        scores[name] = np.nan_to_num(sign * floats(rows[column]), nan=-np.inf)

    for context in light_contexts:
        rows = score_batch(_seen_through(context, turned), batch.transients).rows
        fair_columns = rows.select(context.model.fair_columns).columns
        scores[context.settings.model] = floats(pc.coalesce(*fair_columns))
        for name in rows.column_names:
            if name.startswith("_"):
                scores[name] = floats(rows[name])
    return scores


def _stand_ins(
    context: Context, skymap: SkyMap, transients: TransientList
) -> tuple[TransientList, np.ndarray]:
    """Choose real supernovae of any date, and weigh them so that their places and distances follow the map's.

    Their redshifts give the weights. The scores never see them, since the odds model takes no transient's redshift.
    """
    from scipy.stats import gaussian_kde

    settings = context.settings
    ra, dec = transients["ra"], transients["dec"]
    distance = distance_prior(settings).cosmology.distance(helio_to_cmb(transients["z"], ra, dec))
    usable = matches(transients.rows["type"], "^(SN|SLSN)") & (distance > 1)
    if usable.sum() < _MIN_ROWS:
        raise InputError(
            "stand-ins are the list's supernovae that have redshifts, and it has too few",
            advice="give a list from TNS",
        )
    chosen = np.flatnonzero(usable & in_region(skymap, ra, dec, np.zeros(len(ra)), settings))
    i_sky, lines = sight_lines(context, ra[chosen], dec[chosen])
    # Each weight is the map's density over the supernovae's own, both per Mpc.
    map_density = i_sky * lines.has_distance * lines.pdf(distance[chosen, None], settings)[:, 0]
    if not len(chosen):
        return transients.take(chosen), map_density
    density_in_log_distance = gaussian_kde(np.log(distance[usable]))
    supernova_density = density_in_log_distance(np.log(distance[chosen])) / distance[chosen]
    return transients.take(chosen), map_density / supernova_density
