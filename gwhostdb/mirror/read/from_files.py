"""Stages the rows of a catalog's files, and works out which sky they stand for."""

import dataclasses
import functools
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from gwhostdb.errors import InputError
from gwhostdb.mirror.catalog_row import SizeFit
from gwhostdb.mirror.job import Job, Staged
from gwhostdb.mirror.merge.update import Coverage
from gwhostdb.mirror.read.companions import pair_up
from gwhostdb.mirror.read.staging import COUNT_ORDER, Stage
from gwhostdb.sky.region import Region
from gwhostdb.sky.sphere import SKY_DEG2
from gwhostdb.tables.hats import HatsCatalog
from gwhostdb.tables.log import WRONG_FIELD_COUNT
from gwhostdb.types import TableLike

_LABELS_SHOWN = 3
_ROWS_PER_SURVEY_CELL = 100  # a survey's sky is drawn in cells that are expected to hold about this many rows


def stage_files(job: Job, sources: Sequence[TableLike], stage: Stage, label: str = "") -> Staged:
    """Read paths, or tables in memory, into `stage`. One that cannot be read raises, so that nothing changes."""
    size_fit = SizeFit()
    hats = _hats_catalog(sources)
    if hats:
        labels = [hats.folder.resolve().name]
        for rows in _hats_rows(job, hats):
            stage.add(rows)
            size_fit.add(rows)
    else:
        labels = _stage_tables(job, sources, stage, size_fit, label)
    if not stage.rows and _should_have_rows(job):
        raise _nothing_read(job)

    n_repeats = _finish_staging(job, stage)
    is_complete = _check_complete(job, n_repeats)
    coverage = _coverage(job, stage, is_complete, hats)
    origin = _origin(labels)
    return Staged(
        job,
        stage,
        coverage,
        origin,
        replace=_replaces_catalog(job, is_complete, is_hats=hats is not None),
        release=job.recipe.release_in(origin),
        size_relation=size_fit.relation(),
    )


def _stage_tables(
    job: Job, sources: Sequence[TableLike], stage: Stage, size_fit: SizeFit, label: str
) -> list[str]:
    """Stage each file or table in memory, and return what each is called."""
    labels = []
    for source, companion in pair_up(sources, job.recipe.companion, job.log):
        if isinstance(source, str | os.PathLike):
            labels.append(Path(source).name)
        else:
            labels.append(label or "a table in memory")
        progress = functools.partial(job.progress, f"Reading {labels[-1]}")
        for rows in job.mapper.sources(source, label, progress=progress, companion=companion):
            stage.add(rows)
            if job.recipe.whole:
                size_fit.add(rows)
    return labels


def _hats_catalog(sources: Sequence[TableLike]) -> HatsCatalog | None:
    """The HATS catalog that was given, if one was. It must be the only source."""
    paths = [Path(source) for source in sources if isinstance(source, str | os.PathLike)]
    folders = [path for path in paths if path.is_dir()]
    catalog = HatsCatalog.open(folders[0]) if folders else None
    if catalog and len(sources) > 1:
        raise InputError(f"{folders[0]} is a HATS catalog", advice="ingest it by itself")
    return catalog


def _hats_rows(job: Job, hats: HatsCatalog) -> Iterator[pa.Table]:
    """Yield the rows of the HATS partitions that the job's region touches."""
    mapper = job.mapper
    paths = hats.files_in(job.extent.region if job.extent else Region.all_sky())
    mapper.options = dataclasses.replace(
        mapper.options, columns=hats.position_columns | dict(mapper.options.columns), ra_unit="deg"
    )
    job.log.label = str(hats.folder)
    for done, path in enumerate(paths):
        job.progress(f"Reading {hats.folder.name}", done / len(paths))
        yield from mapper.sources(path)
    n_unread = (hats.n_rows or mapper.rows_read) - mapper.rows_read
    if job.extent:
        job.log.count("outside the region", max(n_unread, 0))
    elif n_unread:
        job.log.note(
            f"{hats.folder} says that it has {hats.n_rows:,} rows, but its files have {mapper.rows_read:,}"
        )


def _should_have_rows(job: Job) -> bool:
    """Whether it is an error that no row was staged. A region or a cut may rightly leave a built-in catalog none."""
    log = job.log
    all_were_bad = log.bad_count == log.left_out.total() > 0
    nothing_explains_it = not job.extent and not log.left_out
    return all_were_bad or job.recipe.named_by_user or nothing_explains_it


def _nothing_read(job: Job) -> InputError:
    """The error that says why no row was staged."""
    log = job.log
    if log.bad_rows and log.bad_count == log.left_out.total():
        return log.nothing_readable()
    cause = f"{log.label} has no rows to ingest"
    if log.left_out:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in log.left_out.items())
        cause += f" ({reasons})"
    return InputError(cause, advice="the store is unchanged")


def _finish_staging(job: Job, stage: Stage) -> int:
    """Finish the stage, and log and return the number of rows that repeat an id."""
    n_repeats = stage.finish(keep_repeats=job.recipe.whole)
    if job.recipe.whole and n_repeats:
        job.log.note(
            f"{n_repeats:,} rows repeat an earlier row's id or position, "
            "and have #2, #3 and so on added to their id"
        )
    else:
        job.log.count("repeat of an id", n_repeats)
    return n_repeats


def _check_complete(job: Job, n_repeats: int) -> bool:
    """Whether the files have every row of the published catalog. The log notes if they seem to be cut off."""
    recipe = job.recipe
    if not recipe.whole_rows:
        return False
    n_distinct = job.mapper.rows_read + job.log.left_out[WRONG_FIELD_COUNT] - n_repeats
    is_complete = n_distinct >= recipe.whole_rows
    if not is_complete and not job.extent and not recipe.whole:
        job.log.note(
            f"This is {job.mapper.rows_read:,} of the {recipe.whole_rows:,} rows of {recipe.name}, so it adds to "
            "what the store has. If you meant the whole catalog, the file is cut off"
        )
    return is_complete


def _replaces_catalog(job: Job, is_complete: bool, is_hats: bool) -> bool:
    """Whether the rows take the place of all that the store has of this catalog, rather than add to it."""
    is_part_of_hats = is_hats and job.extent
    if job.recipe.named_by_user and not is_part_of_hats:
        return True
    return (job.recipe.whole or is_complete) and not job.extent and job.mag_limit is None


def _origin(labels: list[str]) -> str:
    """Where the rows came from, in a few words."""
    origin = ", ".join(labels[:_LABELS_SHOWN])
    if len(labels) > _LABELS_SHOWN:
        origin += f" and {len(labels) - _LABELS_SHOWN} more"
    return origin


def _coverage(job: Job, stage: Stage, is_complete: bool, hats: HatsCatalog | None) -> list[Coverage]:
    """The sky to record as mirrored, which is none if a file was cut short."""
    footprint = _footprint(job, stage, is_complete)
    if hats:
        # Here a region says what to read, not what the catalog covers.
        with_rows = stage.footprint(stage.footprint_order())
        footprint = footprint._replace(region=footprint.region & hats.region & with_rows)
    if job.log.cut_short:
        job.log.note("Its rows are kept, and its sky is not counted as covered")
        return []
    return [footprint] if footprint.region else []


def _footprint(job: Job, stage: Stage, is_complete: bool) -> Coverage:
    """The sky that the files stand for: what the user said, all of it, or the cells that hold rows."""
    recipe = job.recipe
    if job.extent and (is_complete or recipe.whole or not recipe.density_deg2):
        return Coverage(job.extent.region, job.mag_limit, job.extent.targeted)
    if is_complete:
        return Coverage(Region.all_sky(), job.mag_limit)

    if recipe.density_deg2 and not recipe.whole:
        # A few rows of a survey must not claim the huge cells that so few rows would suggest.
        rows_order = stage.footprint_order()
        survey_order = _survey_order(recipe.density_deg2)
        region = stage.footprint(max(rows_order, survey_order))
        is_sparse = rows_order < survey_order - 1
    else:
        region, is_sparse = stage.sky_of_rows()
        if is_sparse and not job.log.cut_short:
            job.log.note(
                "So few rows cover only the sky around each; --all-sky, --cone, --skymap or --around says more"
            )
    if job.extent:
        return Coverage(region & job.extent.region, job.mag_limit, is_sparse or job.extent.targeted)
    return Coverage(region, job.mag_limit, is_sparse)


def _survey_order(density_deg2: float) -> int:
    """The finest HEALPix order at which a survey of this density has `_ROWS_PER_SURVEY_CELL` rows in a cell."""
    cells_per_base_cell = density_deg2 * SKY_DEG2 / 12 / _ROWS_PER_SURVEY_CELL
    return int(np.clip(np.log(cells_per_base_cell) / np.log(4), 0, COUNT_ORDER))
