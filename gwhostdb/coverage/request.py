"""Does the work of `Store.coverage`, and the part of `Store.galaxies` that rests on pointings."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from gwhostdb.coverage.chances import detection_chance, expected_light
from gwhostdb.coverage.measure import SearchCoverage, measure_coverage
from gwhostdb.coverage.notes import notes_on_depth
from gwhostdb.coverage.remaining import remaining_map
from gwhostdb.coverage.search import SearchedFields
from gwhostdb.diagnostics import Diagnostic, diagnostic
from gwhostdb.errors import InputError
from gwhostdb.inputs.pointings.campaign import Campaign, read_campaign
from gwhostdb.model.detection import FadingSource, SourceModel
from gwhostdb.results.provenance import provenance
from gwhostdb.results.skymaps import check_skymap_path, write_skymap
from gwhostdb.results.table import Result
from gwhostdb.scoring.scene import Context
from gwhostdb.settings import Settings
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.tables.dates import parse_time
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.options import ReadOptions, with_merger
from gwhostdb.tables.values import floats
from gwhostdb.types import FilePath, Footprints, TableLike, TimeLike

_COLUMNS = pa.schema(
    [
        ("instrument", pa.string()),
        ("n_pointings", pa.int64()),
        ("area_deg2", pa.float64()),
        ("p_covered", pa.float64()),
        ("p_detected", pa.float64()),
        ("p_covered_galaxies", pa.float64()),
        ("p_detected_galaxies", pa.float64()),
    ]
)


class Coverage(Result):
    """What a search covered, with a row for each instrument and last a row "all". `Store.coverage` returns it.

    `meta` has `left_out`, which counts the rows that do not count by reason; `bad_rows`, a line for each that could
    not be read; and the sentences of the `warnings` and `notes`.

    Attributes
    ----------
    diagnostics
        The warnings and notes, each as a `Diagnostic`.
    """

    def __init__(self, measured: SearchCoverage, log: ReadLog, meta: dict[str, Any]) -> None:
        event = measured.context.event
        assert event is not None
        self._measured = measured
        self.diagnostics = [*_notes_on_event(event), *measured.diagnostics, *_notes_on_reading(log)]
        rows = [dataclasses.asdict(row) for row in (*measured.instruments, measured.total)]
        super().__init__(
            pa.Table.from_pylist(rows, _COLUMNS), meta | _account(measured.search, log, self.diagnostics)
        )


@dataclass(frozen=True)
class CoverageRequest:
    """What a user gave, as the arguments of those two methods."""

    event: GWEvent
    settings: Settings
    pointings: TableLike | Sequence[TableLike] | None
    footprint: Footprints | None
    as_of: TimeLike | None
    map_path: FilePath | None  # where the map of what remains is to be written
    read: ReadOptions | None

    def __post_init__(self) -> None:
        if self.map_path is not None:
            check_skymap_path(self.map_path)
        if self.pointings is None and (self.footprint is not None or self.as_of is not None):
            raise InputError(
                "--footprint and --as-of describe pointings, and there are none", advice="give --pointings"
            )

    @cached_property
    def until(self) -> np.datetime64 | None:
        """The time after which pointings are left out."""
        return None if self.as_of is None else parse_time(self.as_of)

    @cached_property
    def campaign(self) -> Campaign:
        """The pointings and the footprints, once they are read."""
        sources = [] if self.pointings is None else self.pointings
        return read_campaign(sources, self.footprint, with_merger(self.read, self.event.time))

    def context(self, snapshot: Snapshot) -> Context:
        """A context in which the map is read by its pixels, whichever model and estimator the settings name."""
        model = "kilonova" if self.settings.templates else "odds"  # only that one takes a user's templates
        settings = self.settings.replace(model=model, estimator="pixel", compare=False)
        return Context.of(snapshot, self.event, settings)


def fading_source(abs_mag: float | None, fade: float | None) -> SourceModel | None:
    """The source that `--abs-mag` and `--fade` describe. It is None if neither was given."""
    if abs_mag is not None:
        return FadingSource(float(abs_mag), (float(fade or 0),))
    if fade is not None:
        raise InputError(
            "--fade needs the magnitude from which the source fades", advice="give --abs-mag too"
        )
    return None


def coverage_of(snapshot: Snapshot, request: CoverageRequest, source: SourceModel | None) -> Coverage:
    """Measure a campaign, and write the map of what remains if that was asked for."""
    campaign = request.campaign
    context = request.context(snapshot)
    measured = measure_coverage(context, campaign.pointings, campaign.footprints, request.until, source)
    if request.map_path is not None:
        remaining = remaining_map(context, measured.search, measured.light, by_galaxies=False)
        write_skymap(remaining, request.event, request.map_path)

    meta = provenance(snapshot, request.event, request.settings)
    meta["as_of"] = "" if request.until is None else str(request.until)
    if isinstance(source, FadingSource):
        meta |= {"abs_mag": source.abs_mag, "fade": source.fades[0]}
    return Coverage(measured, campaign.log, meta)


def galaxies_after(snapshot: Snapshot, request: CoverageRequest, galaxies: Result) -> Result:
    """Take a campaign into account in a list of galaxies, and write their map if that was asked for."""
    campaign = request.campaign
    context = request.context(snapshot)
    light = expected_light(context)
    search = SearchedFields.of(campaign.pointings, campaign.footprints, request.event.time, request.until)
    if request.map_path is not None:
        write_skymap(remaining_map(context, search, light, by_galaxies=True), request.event, request.map_path)
    if request.pointings is None:
        return galaxies

    table = galaxies.to_arrow()
    ra, dec, distance_mpc = (floats(table[name]) for name in ("ra", "dec", "d_l_mpc"))
    detected = detection_chance(
        context, campaign.pointings, campaign.footprints, ra, dec, distance_mpc, request.until, light
    )
    notes = notes_on_depth(search, light) if search.n_pointings else [diagnostic("no_pointings")]
    account = _account(search, campaign.log, [*notes, *_notes_on_reading(campaign.log)])
    return Result(
        _ordered_again(table, detected), galaxies.meta | {"n_pointings": search.n_pointings} | account
    )


def _ordered_again(galaxies: pa.Table, detected: np.ndarray) -> pa.Table:
    """Multiply each galaxy's score by the chance that a kilonova there was missed, and put the best first."""
    score = floats(galaxies["score"]) * (1 - detected)
    p_of_all = floats(galaxies["p_cumulative"]).max(initial=0)
    best_first = np.argsort(-score, kind="stable")
    changed = {
        "rank": np.arange(len(score)) + 1,
        "score": score[best_first] / (score.sum() or 1),
        "p_cumulative": np.cumsum(score[best_first]) * p_of_all,
    }
    table = galaxies.append_column("p_detected", pa.array(detected)).take(best_first)
    for name, column in changed.items():
        table = table.set_column(table.column_names.index(name), name, pa.array(column))
    return table


def _notes_on_event(event: GWEvent) -> list[Diagnostic]:
    mock = [diagnostic("mock", name=event.name)] if event.mock else []
    return [*mock, *event.notes]


def _notes_on_reading(log: ReadLog) -> list[Diagnostic]:
    warnings = [diagnostic("reading_warning", text=text) for text in log.warnings]
    return warnings + [diagnostic("reading_note", text=text) for text in log.notes]


def _account(search: SearchedFields, log: ReadLog, diagnostics: list[Diagnostic]) -> dict[str, Any]:
    """The entries of a result's `meta` that say what became of the pointings."""
    return {
        "left_out": dict(log.left_out) | search.left_out,
        "bad_rows": log.bad_rows,
        "warnings": [str(item) for item in diagnostics if item.severity == "warning"],
        "notes": [str(item) for item in diagnostics if item.severity == "note"],
    }
