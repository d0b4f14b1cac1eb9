"""What the user asked to ingest, checked and turned into a job."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gwhostdb.errors import InputError
from gwhostdb.inputs.log import ReadLog
from gwhostdb.inputs.options import ReadOptions
from gwhostdb.inputs.skymaps import read_skymap
from gwhostdb.inputs.transients import read_transients
from gwhostdb.mirror.extent import Extent, around_extent, cone_extent
from gwhostdb.mirror.ingest import IngestReport, Job, ingest_files
from gwhostdb.mirror.mapping import Mapper
from gwhostdb.mirror.recipe import Recipe, builtin_recipes, check_name, load_recipe
from gwhostdb.mirror.update import Progress
from gwhostdb.model.sightlines import SightLines
from gwhostdb.settings import Settings
from gwhostdb.sky.region import Region


@dataclass(frozen=True)
class Request:
    """The arguments of `Store.ingest`."""

    store: Path
    catalog: str | os.PathLike[str]
    files: Sequence[Any]
    name: str | None
    skymap: Any
    level: float
    around: Any
    cone: Sequence[float] | None
    all_sky: bool
    mag_limit: float | None
    priority: int | None
    band: str
    size_kind: str
    read: ReadOptions | None


def run(request: Request, progress: Progress) -> list[IngestReport]:
    recipe, log = load_recipe(request.catalog), ReadLog()
    mapper = Mapper(
        recipe, _name(request, recipe), log, request.read or ReadOptions(), request.band, request.size_kind
    )
    if request.mag_limit is not None and not 0 < request.mag_limit < 45:
        raise InputError(f"--mag-limit is {request.mag_limit}; give an apparent magnitude")
    if request.priority is not None and not abs(request.priority) < 10**6:
        raise InputError(
            f"--priority is {request.priority}; give a small whole number (GLADE+ has 10, tables 30)"
        )
    if not request.files:
        raise InputError(f"{recipe.name} needs a file; give its path after the catalog's name")
    job = Job(
        request.store, mapper, _extent(request, recipe, log), request.mag_limit, request.priority, progress
    )
    return [ingest_files(job, request.files)]


def _name(request: Request, recipe: Recipe) -> str:
    if recipe.named_by_user:
        if request.name is None:
            raise InputError("a table needs a name in the store; give one with --name")
        if request.name.lower() in builtin_recipes():
            raise InputError(f"{request.name} is the name of a built-in catalog; choose another --name")
    return check_name(recipe.name if request.name is None else request.name)


def _extent(request: Request, recipe: Recipe, log: ReadLog) -> Extent | None:
    given = [
        request.skymap is not None,
        request.around is not None,
        request.cone is not None,
        request.all_sky,
    ]
    if sum(given) > 1:
        raise InputError("give only one of --skymap, --around, --cone and --all-sky")
    settings = Settings(level=request.level)
    if request.skymap is not None:
        return Extent(read_skymap(request.skymap).region(settings.level), targeted=False)
    if request.around is not None:
        transients = read_transients(request.around)
        for line in transients.log.bad_rows[:10]:
            log.note(f"Not mirrored around {line}")
        cone = SightLines.without_map(len(transients), settings).cone_radius_arcsec(settings)
        return around_extent(transients["ra"], transients["dec"], np.minimum(cone, recipe.around_arcsec))
    if request.cone is not None:
        return cone_extent(request.cone)
    return Extent(Region.all_sky(), targeted=False) if request.all_sky else None
