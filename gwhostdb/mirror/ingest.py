"""Ingests a catalog's files: stage the rows, then take the lock and commit."""

from __future__ import annotations

import functools
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from gwhostdb.errors import InputError
from gwhostdb.inputs.values import floats
from gwhostdb.mirror.catalog_row import SizeFit, catalog_row
from gwhostdb.mirror.extent import Extent
from gwhostdb.mirror.mapping import Mapper
from gwhostdb.mirror.staging import COUNT_ORDER, Stage
from gwhostdb.mirror.update import Change, Coverage, Progress, apply_change
from gwhostdb.sky.photometry import SIZE_RELATION_B
from gwhostdb.sky.region import Region
from gwhostdb.sky.sphere import SKY_DEG2
from gwhostdb.store.scratch import scratch_folder
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.store.writer import locked


@dataclass
class IngestReport:
    """What one catalog's ingest did."""

    catalog: str
    rows: int = 0  # taken in by this ingest
    area_deg2: float = 0.0
    partitions: int = 0  # written
    left_out: dict[str, int] = field(default_factory=dict)
    bad_rows: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Job:
    """One catalog on its way into a store."""

    store: Path
    mapper: Mapper
    extent: Extent | None
    mag_limit: float | None
    priority: int | None
    progress: Progress

    def commit(
        self,
        stage: Stage,
        coverage: list[Coverage],
        origin: str,
        *,
        replace: bool,
        size_relation: tuple[float, float] = SIZE_RELATION_B,
    ) -> IngestReport:
        recipe, name, log = self.mapper.recipe, self.mapper.name, self.mapper.log
        with locked(self.store, f"ingesting {name}") as writer:
            previous = writer.manifest.catalogs.get(name)
            if previous and previous["recipe"] != recipe.name:
                raise InputError(
                    f"the store's {name} came by the recipe {previous['recipe']}; use another --name, or remove it"
                )
            row = catalog_row(recipe, name, origin, self.priority, previous, size_relation)
            written = apply_change(writer, Change(name, row, stage, coverage, replace), self.progress)
        if previous and replace:
            log.note(f"This replaced the {previous['n_rows']:,} rows that {name} had")
        area = sum(part.region.area_deg2 for part in coverage)
        return IngestReport(name, stage.kept, area, written, dict(log.left_out), log.bad_rows, log.notes)


def ingest_files(job: Job, sources: Sequence[Any]) -> IngestReport:
    """Read paths, or tables in memory. Nothing changes unless all of them can be read."""
    recipe, log, fit = job.mapper.recipe, job.mapper.log, SizeFit()
    Snapshot(job.store, may_be_new=True).close()  # refuse a store that is too new before any work
    with scratch_folder(job.store) as folder:
        stage, labels = Stage(folder), []
        for source in sources:
            label = Path(source).name if isinstance(source, str | os.PathLike) else "a table in memory"
            labels.append(label)
            for rows in job.mapper.sources(
                source, progress=functools.partial(job.progress, f"Reading {label}")
            ):
                stage.add(rows := _wanted(rows, job))
                if recipe.whole:
                    fit.add(rows)
        if not stage.rows and (log.bad_count or not job.extent or recipe.named_by_user):
            raise _nothing_read(job)

        repeats = stage.finish(keep_repeats=recipe.whole)
        if recipe.whole and repeats:
            log.note(
                f"{repeats:,} rows repeat an earlier row's id or position, and have #2, #3 and so on added to their id"
            )
        else:
            log.count("repeat of an id", repeats)
        complete = stage.kept + log.left_out.total() >= (recipe.whole_rows or np.inf)
        if recipe.whole_rows and not complete and not job.extent:
            log.note(
                f"This is {stage.rows:,} of the {recipe.whole_rows:,} rows of {recipe.name}, so it adds to what "
                "the store has. If you meant the whole catalog, the file is cut off"
            )
        replace = recipe.named_by_user or (
            (recipe.whole or complete) and not job.extent and job.mag_limit is None
        )
        coverage = _footprint(job, stage, complete)
        return job.commit(stage, [coverage], ", ".join(labels), replace=replace, size_relation=fit.relation())


def _wanted(rows: pa.Table, job: Job) -> pa.Table:
    if job.extent:
        inside = job.extent.region.contains(rows["hpx"].to_numpy())
        job.mapper.log.count("outside the region", int((~inside).sum()))
        rows = rows.filter(inside)
    if job.mag_limit is not None:
        faint = floats(rows["mag"]) > job.mag_limit
        job.mapper.log.count("fainter than the limit", int(faint.sum()))
        rows = rows.filter(~faint)
    return rows


def _nothing_read(job: Job) -> InputError:
    log = job.mapper.log
    if log.bad_rows and log.bad_count == log.left_out.total():
        return InputError(
            f"no row could be read, starting with {log.bad_rows[0]}; check the columns and their units"
        )
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in log.left_out.items())
    return InputError(
        f"{log.label} has no rows to ingest{f' ({reasons})' if reasons else ''}; the store is unchanged"
    )


def _footprint(job: Job, stage: Stage, complete: bool) -> Coverage:
    """The sky that the files stand for: what the user said, all of it, or the cells that hold rows."""
    if job.extent and (complete or job.mapper.recipe.whole or not job.mapper.recipe.density_deg2):
        return Coverage(job.extent.region, job.mag_limit, job.extent.targeted)
    if complete:
        return Coverage(Region.all_sky(), job.mag_limit)
    order, sparse = stage.footprint_order(), False
    if (density := job.mapper.recipe.density_deg2) and not job.mapper.recipe.whole:
        # A few rows of a survey must not claim the huge cells that so few rows would suggest.
        expected = int(np.clip(np.log(density * SKY_DEG2 / 12 / 100) / np.log(4), 0, COUNT_ORDER))
        order, sparse = max(order, expected), order < expected - 1
    region = stage.footprint(order)
    if job.extent:
        region, sparse = region & job.extent.region, sparse or job.extent.targeted
    return Coverage(region, job.mag_limit, sparse)
