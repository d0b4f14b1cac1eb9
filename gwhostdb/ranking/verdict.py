"""Orders the scored rows, gives them p-values, and says what the ranking amounts to."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.diagnostics import Diagnostic, diagnostic
from gwhostdb.model import significance
from gwhostdb.ranking import checks, leader, weaknesses
from gwhostdb.results.summary import Summary
from gwhostdb.scoring import tabulate
from gwhostdb.scoring.models import Conclusion, Model
from gwhostdb.scoring.scene import Context
from gwhostdb.settings import Settings, retired_notes
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.tables.values import equals, floats, present
from gwhostdb.transients.lists import TransientList
from gwhostdb.transients.schema import columns_of

if TYPE_CHECKING:
    from gwhostdb.ranking.pointings import MeasuredPointings


def best_first(rows: pa.Table, column: str) -> np.ndarray:
    """The order of the ranking. Ties go by name and place, so the list's own order leaves no trace."""
    keys = [(column, "descending"), ("name", "ascending"), ("ra", "ascending"), ("dec", "ascending")]
    return pc.sort_indices(rows, keys).to_numpy().astype(np.int64)


def with_significance(rows: pa.Table, model: Model) -> pa.Table:
    """Adds both ranks, `p_value` and `p_holm` to rows that are in order."""
    is_candidate = equals(rows["role"], "candidate")
    p_value = np.full(rows.num_rows, np.nan)
    p_holm = np.full(rows.num_rows, np.nan)
    if not is_candidate.all():
        scores = [floats(rows[name]) for name in model.compared]
        of_candidates = [score[is_candidate] for score in scores]
        of_background = [score[~is_candidate] for score in scores]
        p_value[is_candidate] = significance.fair_p_values(of_candidates, of_background)
        p_holm[is_candidate] = significance.holm(p_value[is_candidate])
    added = {
        "rank": np.arange(rows.num_rows) + 1,
        "p_value": p_value,
        "p_holm": p_holm,
        "candidate_rank": pa.array(np.cumsum(is_candidate), mask=~is_candidate),
    }
    return tabulate.as_table(columns_of(rows) | added)


def summarise(
    context: Context,
    event: GWEvent,
    conclusion: Conclusion,
    chosen: TransientList,
    pointings: MeasuredPointings | None,
) -> Summary:
    """The verdict on a ranking. `chosen` is in the order of its rows."""
    is_candidate = equals(conclusion.rows["role"], "candidate")
    candidates = conclusion.rows.filter(is_candidate)
    background = conclusion.rows.filter(~is_candidate)
    listed = chosen.take(np.flatnonzero(is_candidate))
    leaders = candidates.slice(0, 2).to_pylist()
    manifest = context.snapshot.manifest
    covered = min(
        event.skymap.probability_in(manifest.galaxy_sky) / float(event.skymap.probability.sum()), 1.0
    )

    doubts = leader.doubts(leaders[0], listed.take(np.arange(1)), context) if leaders else []
    diagnostics = [
        *doubts,
        *weaknesses.of_source(context, event),
        *event.notes,
        *(diagnostic("reading_note", text=text) for text in chosen.log.notes),
        *(pointings.diagnostics(candidates) if pointings else ()),
        *conclusion.diagnostics,
        *(diagnostic("reading_warning", text=text) for text in chosen.log.warnings),
        *checks.stale_orbits(context.snapshot, listed),
        *checks.unknown_classes(listed),
        *checks.disagreeing_points(listed),
        *checks.impostor_checks(context.snapshot, listed),
        *leader.warnings(leaders),
        *weaknesses.of_map(context, event, candidates, background),
        *weaknesses.of_store(manifest, candidates, background, covered),
        *weaknesses.of_background(manifest, candidates, background),
        *_unused_light(listed, conclusion.rows),
        *retired_notes(context.settings),
    ]
    of_pointings = pointings.summary if pointings else {}
    summary = Summary(
        event=event.name,
        time=None if event.time is None else str(event.time),
        n_candidates=candidates.num_rows,
        n_background=background.num_rows,
        p_event=pc.min(candidates["p_holm"]).as_py(),
        doubt=leader.doubts_in_words(doubts),
        left_out=dict(chosen.log.left_out),
        bad_rows=list(chosen.log.bad_rows),
        covered_probability=covered,
        **{**of_pointings, **conclusion.summary},
    )
    summary = _with_lead(summary, candidates, background, context)
    summary = _with_joint_far(summary, candidates, event, context.settings)
    return with_diagnostics(summary, diagnostics)


def with_diagnostics(summary: Summary, diagnostics: list[Diagnostic]) -> Summary:
    """The summary with these diagnostics in place of its own, and their sentences as its warnings and notes."""
    return dataclasses.replace(
        summary,
        diagnostics=diagnostics,
        warnings=[str(item) for item in diagnostics if item.severity == "warning"],
        notes=[str(item) for item in diagnostics if item.severity == "note"],
    )


def _with_lead(summary: Summary, candidates: pa.Table, background: pa.Table, context: Context) -> Summary:
    """Names the first candidate, if there is one, and says how clearly it leads."""
    if not candidates.num_rows:
        return summary
    first, *others = candidates.slice(0, 2).to_pylist()
    if others:
        lead = leader.lead_over(first, others[0], context)
    else:
        best_background = next(iter(background.slice(0, 1).to_pylist()), None)
        lead = leader.lead_of_only_candidate(first, best_background, context)
    clarity = "clear" if lead.is_clear else "ambiguous"
    return dataclasses.replace(summary, best=first["name"], lead=clarity, lead_reason=lead.reason)


def _with_joint_far(summary: Summary, candidates: pa.Table, event: GWEvent, settings: Settings) -> Summary:
    """Adds the joint false-alarm rate, if the merger's own is known and the candidates have p-values."""
    far = settings.gw_far_per_year or event.assessment.far_per_year
    least_p_value = pc.min(candidates["p_value"]).as_py()
    if not far or least_p_value is None:
        return summary
    joint = significance.joint_far(far, least_p_value, candidates.num_rows, settings.far_threshold_per_year)
    return dataclasses.replace(summary, gw_far_per_year=far, joint_far_per_year=joint)


def _unused_light(candidates: TransientList, rows: pa.Table) -> list[Diagnostic]:
    """A note if the candidates have magnitudes, and the model does not weigh them."""
    has_light = (floats(candidates.rows["mag"]) > 0) | present(candidates.rows["points"])
    if "i_light" in rows.column_names or not has_light.any():
        return []
    return [diagnostic("light_ignored")]
