"""The kilonova model: the odds model, with what a transient looks like and what else is known of it."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from gwhostdb.model import kilonova
from gwhostdb.model.brightness import epochs_within
from gwhostdb.model.curve_fits import Points
from gwhostdb.model.kilonova import HypothesisDensities
from gwhostdb.model.light import SHOWS_A_SLOPE_DAYS
from gwhostdb.model.odds import densities
from gwhostdb.model.offsets import offset_likelihood, total_error
from gwhostdb.model.unrelated_light import R_BAND
from gwhostdb.results.cells import number_text
from gwhostdb.scoring import curves, impostors, kilonova_notes
from gwhostdb.scoring.crowding import Crowding
from gwhostdb.scoring.light_cases import LightCases, light_cases
from gwhostdb.scoring.models import Conclusion, Scores, odds, paper
from gwhostdb.scoring.outlook import LightCurve, MapDistances, MapExpectations
from gwhostdb.scoring.own_search import OwnSearch
from gwhostdb.scoring.probabilities import Counterpart, with_chances
from gwhostdb.scoring.richness import richness
from gwhostdb.scoring.scene import Context, Scene, host_properties
from gwhostdb.sky import dust
from gwhostdb.sky.frames import galactic_latitude
from gwhostdb.tables.values import floats, present
from gwhostdb.transients.lists import TransientList

_SLOWEST_FADING = 0.2  # mag a day
_POOR_LOG_SHAPE_RATIO = np.log(0.05)


@dataclass(frozen=True)
class _Photometry:
    """A batch's photometry, and what it says."""

    ebv: np.ndarray
    placed: MapDistances
    first: Points  # one for each transient that has a detection
    cases: LightCases

    @classmethod
    def of(cls, context: Context, scene: Scene) -> "_Photometry":
        raw = scene.identity.points
        ebv = dust.reddening(scene.ra, scene.dec)
        placed = MapDistances.on(scene.sites.lines, context.settings)
        first = curves.first_points(raw, ebv)
        has_curves = present(scene.identity.transients.rows["points"]).any()
        whole = curves.curves_of(raw, ebv) if has_curves else None
        return cls(ebv, placed, first, light_cases(context.prepared, first, whole, placed.z))

    def by_transient(self, of_first_points: np.ndarray) -> np.ndarray:
        """Spreads values of the first points over all the transients, with NaN for those that have none."""
        column = np.full(len(self.ebv), np.nan)
        column[self.first.transient] = of_first_points
        return column


@dataclass(frozen=True)
class _Hypotheses:
    """Both sides of the odds, for a batch."""

    by_case: list[
        HypothesisDensities
    ]  # for each case of the light, and without the transients' own redshifts
    without_light: HypothesisDensities
    with_everything: HypothesisDensities


def _hypotheses(context: Context, scene: Scene, photometry: _Photometry) -> _Hypotheses:
    settings = context.settings
    lines = scene.sites.lines
    lights = host_properties(context, scene.hosts, scene.pairs.transient, scene.pairs.offsets)
    completeness = functools.partial(scene.mirrored.merged, settings=settings)
    latitude = galactic_latitude(scene.ra, scene.dec)
    dimming = dust.extinction(photometry.ebv, np.array(R_BAND))

    cases = photometry.cases.present()
    evidence = [kilonova.distance_evidence(case, settings) for case in cases]
    floors = [kilonova.floor_at(latitude, dimming, case, settings) for case in cases]
    usual = densities(lights, lines, completeness, evidence, settings.background_offsets, settings)

    def with_own_redshifts(index: int) -> HypothesisDensities:
        found = usual[index]
        own = scene.sites.own_redshift
        if own.known.any():
            found = kilonova.with_own_redshifts(
                found, own, lights, lines, completeness, evidence[index], settings
            )
        return HypothesisDensities(found.signal, found.noise, floors[index])

    by_case = [
        HypothesisDensities(found.signal, found.noise, floor)
        for found, floor in zip(usual, floors, strict=True)
    ]
    return _Hypotheses(by_case, with_own_redshifts(0), with_own_redshifts(-1))


def _score(context: Context, scene: Scene) -> Scores:
    """The odds, their factors and flags, and the host probabilities that go with them."""
    photometry = _Photometry.of(context, scene)
    hypotheses = _hypotheses(context, scene, photometry)
    best = hypotheses.with_everything
    scores = _paper_scores(context, scene)
    if context.event is None:
        # With no map the transient is an ordinary one, and may follow no galaxy.
        return odds.with_hosts(scores, dataclasses.replace(best.noise, unseen=best.noise.unseen + best.floor))
    columns = _columns(context, scene, photometry, hypotheses)
    columns |= _columns_for_p_values(context, scene, photometry, hypotheses)
    scores = scores._replace(columns=scores.columns | columns, flags=_flags(context, scene, photometry))
    return odds.with_counterpart_hosts(scores, best.signal)


def _paper_scores(context: Context, scene: Scene) -> Scores:
    """The paper's columns with `compare`, and otherwise only its offset likelihood, at the catalog's values."""
    settings = context.settings
    if settings.compare:
        return paper.score(context, scene)
    offsets = scene.pairs.offsets
    sigma = total_error(offsets.transient_err, settings)
    p_offset = offset_likelihood(offsets.sep, offsets.dlr, sigma, settings.offset_classes)
    return Scores(np.zeros(len(p_offset)), np.ones(len(scene.ra)), p_offset, {}, {})


def _columns(
    context: Context, scene: Scene, photometry: _Photometry, hypotheses: _Hypotheses
) -> dict[str, np.ndarray]:
    settings = context.settings
    best = hypotheses.with_everything
    fullest = photometry.cases.present()[-1]
    identity = impostors.by_place(scene, best, settings) * impostors.by_history(scene, settings)
    i_light = best.odds(settings) / hypotheses.without_light.odds(settings)
    abs_mag = photometry.by_transient(photometry.first.mag) - photometry.placed.modulus
    raw = scene.identity.points
    return {
        "odds": scene.i_sky * best.odds(settings) * identity,
        "i_light": np.where(fullest.is_known, i_light, 1),
        "i_identity": identity,
        "abs_mag": np.where(scene.sites.lines.has_distance, abs_mag, np.nan),
        "ebv": photometry.ebv,
        "n_points": np.bincount(raw.points.transient[raw.reason == ""], minlength=len(scene.ra)),
        "_first_mag": fullest.first_mag,
    }


def _columns_for_p_values(
    context: Context, scene: Scene, photometry: _Photometry, hypotheses: _Hypotheses
) -> dict[str, np.ndarray]:
    """The odds from each case of the light, without what only older transients have had time to get."""
    settings = context.settings
    fair = [
        scene.i_sky * sides.odds(settings) * impostors.by_place(scene, sides, settings)
        for sides in hypotheses.by_case
    ]
    has_mag = photometry.cases.first_point.is_known
    has_curve = has_mag & present(scene.identity.transients.rows["points"])
    return {
        "_by_place": fair[0],
        "_by_first": np.where(has_mag, fair[1], np.nan),
        "_by_curve": np.where(has_curve, fair[-1], np.nan),
    }


def _flags(context: Context, scene: Scene, photometry: _Photometry) -> dict[str, np.ndarray]:
    placed = photometry.placed
    excess = photometry.by_transient(placed.excess(photometry.first, context.prepared.bank))
    margin = np.hypot(context.settings.kilonova_grey_mag, placed.modulus_err)
    fullest = photometry.cases.present()[-1]
    return {
        "too_bright": scene.sites.lines.has_distance & (excess > margin),
        "too_slow": (fullest.log_shape_ratio < _POOR_LOG_SHAPE_RATIO) & (fullest.fading < _SLOWEST_FADING),
    }


def _rate_ratios(
    context: Context, rows: pa.Table, chosen: TransientList, search: OwnSearch | None
) -> np.ndarray:
    """Each row's rate ratio. One with no magnitude may be any transient that the list could have held when it came."""
    expected: MapExpectations = context.prepared
    mags = floats(rows["_first_mag"])
    crowding = Crowding.of(expected, rows, chosen, mags, search)
    per_odds = np.full(len(mags), expected.ratio_per_odds)
    lacks_mag = np.isnan(mags)
    if lacks_mag.any():
        days = curves.discovery_days(chosen, context.event)[lacks_mag]
        at_each_depth = [_ratio_per_odds_at(expected, days, depth) for depth in crowding.depths_to_try]
        per_odds[lacks_mag] = np.min(at_each_depth, axis=0)
    return floats(rows["odds"]) * per_odds / (richness(context) * crowding.by_magnitude(mags))


def _ratio_per_odds_at(expected: MapExpectations, days: np.ndarray, depth: float) -> np.ndarray:
    """The counterparts over the unrelated transients that are brighter than `depth` on each day, or any day (NaN)."""
    epochs, weights = epochs_within(expected.settings.window_days)
    shares = expected.brightness.share_seen(expected.families, epochs[:, None], depth)
    share = np.where(np.isnan(days), shares @ weights, np.interp(days, epochs, shares))
    return share / expected.unrelated_brighter(depth)


def _conclude(
    context: Context, rows: pa.Table, chosen: TransientList, search: OwnSearch | None
) -> Conclusion:
    event = context.event
    assert event is not None
    factor = kilonova_notes.alert_factor(event, context.settings)
    conclusion = with_chances(context, rows, chosen, search, Counterpart("kilonova", factor))
    diagnostics = (
        *kilonova_notes.warnings(context, rows),
        *conclusion.diagnostics,
        *kilonova_notes.of_prior(event, conclusion.summary["counterpart_prior"], context.settings),
        *kilonova_notes.of_photometry(context, rows, chosen),
    )
    return conclusion._replace(diagnostics=diagnostics)


def _sentence(row: Mapping[str, Any]) -> str:
    factors = "".join(
        f", {number_text(row[name], 2)} times for {what}"
        for name, what in (("i_light", "its light"), ("i_identity", "what else is known"))
        if row[name] != 1
    )
    return f"Odds {number_text(row['odds'])}{factors}. {odds.chance_in_words(row)}"


def _fading_within_bands(points: Points) -> float:
    """The median rate of fading between points of one band, which one wrong point does not sway."""
    days = np.subtract.outer(points.day, points.day)
    faded = np.subtract.outer(points.mag, points.mag)
    pairs = np.equal.outer(points.wavelength, points.wavelength) & (days >= SHOWS_A_SLOPE_DAYS)
    return float(np.median(faded[pairs] / days[pairs])) if pairs.any() else np.nan


def _light_curve(context: Context, scene: Scene) -> LightCurve:
    """The light curve of a scene's only transient."""
    expected: MapExpectations = context.prepared
    raw = scene.identity.points
    ebv = dust.reddening(scene.ra, scene.dec)
    placed = MapDistances.on(scene.sites.lines, context.settings)
    whole = curves.curves_of(raw, ebv)
    excess = placed.excess(curves.first_points(raw, ebv), expected.bank)
    slope = _fading_within_bands(whole.detections)
    if np.isnan(slope):
        # From a line through all bands.
        slope = float(expected.light_model.light_of(whole, placed.z).fading[0])
    return LightCurve(
        whole, float(ebv[0]), placed, expected, float(excess[0]) if len(excess) else np.nan, slope
    )


MODEL = dataclasses.replace(
    odds.MODEL,
    score=_score,
    fair_columns=("_by_curve", "_by_first", "_by_place"),
    rate_ratios=_rate_ratios,
    conclude=_conclude,
    headings={"rate_ratio": "ratio", "p_counterpart": "chance", "i_light": "light"},
    sentence=_sentence,
    light=_light_curve,
    without_distance="sky position, offset from the host and light curve",
    suits_any_trigger=False,
)
