"""What the user asked to ingest, checked and turned into jobs."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gwhostdb.errors import InputError, ServiceError
from gwhostdb.inputs.transients import read_transients
from gwhostdb.mirror.extent import Extent, cone_extent, cones_extent, map_extent
from gwhostdb.mirror.job import Job, Outcome, commit
from gwhostdb.mirror.merge.transients import ingest_files, ingest_photometry
from gwhostdb.mirror.orbits import ingest_orbits
from gwhostdb.mirror.read.from_files import stage_files
from gwhostdb.mirror.read.mapping import Mapper
from gwhostdb.mirror.read.staging import Stage
from gwhostdb.mirror.recipe import Completeness, Recipe, builtin_recipes, check_name, load_recipe
from gwhostdb.model.offsets import search_margin
from gwhostdb.results.ingested import IngestReport
from gwhostdb.scoring.batches import score
from gwhostdb.scoring.scene import Context, sight_lines
from gwhostdb.settings import Settings
from gwhostdb.sky.region import Region
from gwhostdb.sky.skymap import SkyMap
from gwhostdb.store.scratch import scratch_folder
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.options import ReadOptions, for_photometry_alone
from gwhostdb.transients.lists import TransientList
from gwhostdb.types import Progress, TableLike
from gwhostdb.workers import Workers

# The function that ingests files for each role whose rows go in a side table.
_SIDE_TABLE_INGESTERS: dict[str, Callable[[Path, Job, Sequence[Any]], IngestReport]] = {
    "transients": ingest_files,
    "photometry": ingest_photometry,
    "orbits": ingest_orbits,
}
_LIKELY_HOST = 0.05  # the least p_host of a galaxy that is worth looking up
_LOOK_UP_ARCSEC = 5.0
_MAX_BAD_ROWS_NOTED = 10
_MAX_MAG_LIMIT = 45
_MIN_DEPTH_MAG = 5
_MAX_DEPTH_MAG = 35
_MAX_PRIORITY = 10**6


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `Store.ingest`."""

    store: Path
    catalog: str | os.PathLike[str]
    files: Sequence[TableLike] = ()
    name: str | None = None
    skymap: SkyMap | None = None
    cite: str | None = None
    level: float = 0.99
    around: TableLike | None = None
    cone: Sequence[float] | None = None
    all_sky: bool = False
    mag_limit: float | None = None
    depth_mag: float | None = None
    priority: int | None = None
    band: str | None = None
    size_kind: str | None = None
    read: ReadOptions | None = None
    refresh: bool = False
    dry_run: bool = False


def run(request: Request, workers: Workers, progress: Progress) -> list[IngestReport]:
    """Carry out an ingest, and return a report for each catalog involved.

    If a service fails, what did arrive is committed before `ServiceError` is raised.
    """
    outcomes = _ingest(request, workers, progress)
    reports = [outcome.report for outcome in outcomes]
    failed = [outcome for outcome in outcomes if outcome.report.failure]
    if failed:
        cause = "; ".join(outcome.report.failure for outcome in failed)
        raise ServiceError(cause, reports, advice=_advice_after(failed))
    return reports


def _advice_after(failed: list[Outcome]) -> str:
    """Say what to do about failed jobs. It is no use to repeat a request that the service calls malformed."""
    from gwhostdb.mirror.fetch.refusals import is_bad_request

    if all(is_bad_request(outcome.error) for outcome in failed):
        return "the service refuses the request itself, so run `gwhostdb doctor` and report what it says"
    return "run it again to fetch just what is missing"


def _ingest(request: Request, workers: Workers, progress: Progress) -> list[Outcome]:
    """Check the request, then ingest from its files, from a table of VizieR's, or from the recipe's services.

    The code that fetches is imported only if it is needed.
    """
    recipe = load_recipe(request.catalog)
    vizier_table = _vizier_table(request, recipe)
    if vizier_table:
        citation = request.cite or f"{vizier_table}, through {recipe.citation}"
        request = dataclasses.replace(request, files=(), cite=citation)
    if recipe.role == "photometry":
        request = dataclasses.replace(request, read=for_photometry_alone(request.read, request.band))
    _check_combination(request, recipe)
    _check_values(request, recipe)
    recipe = _with_users_changes(recipe, request)
    snapshot = Snapshot(request.store, may_be_new=True)  # refuses a store that is too new, before any work

    transients = None
    if request.around is not None:
        # Options for reading are the list's, unless there are files that they could be meant for.
        options = None if request.files or vizier_table else request.read
        transients = read_transients(request.around, options, to_sort=False)
    job = _make_job(request, recipe, transients, snapshot, workers, progress)

    if request.files:
        return [Outcome(_ingest_from_files(request, job, snapshot))]
    if vizier_table:
        from gwhostdb.mirror.fetch import any_vizier

        return any_vizier.mirror(snapshot, job, vizier_table, request.refresh, request.dry_run)

    from gwhostdb.mirror.fetch import remote

    jobs = [job]
    shapes_request = dataclasses.replace(request, name=None, priority=None)
    for name in recipe.shapes_from:
        jobs.append(_make_job(shapes_request, load_recipe(name), transients, snapshot, workers, progress))
    if request.dry_run:
        return remote.estimate(snapshot, jobs, request.refresh)
    return remote.fetch_and_commit(snapshot, jobs, request.refresh)


def _vizier_table(request: Request, recipe: Recipe) -> str | None:
    """The name of the VizieR table that was given in place of a file, if the recipe takes one."""
    if not recipe.takes_table:
        return None
    from gwhostdb.mirror.fetch import any_vizier

    if not request.files:
        raise InputError(
            f"{recipe.name} needs a table", advice="give its name, such as VII/281/glade2, or a VOTable"
        )
    source = request.files[0]
    if len(request.files) == 1 and isinstance(source, str) and any_vizier.names_a_table(source):
        return source
    return None


def _check_combination(request: Request, recipe: Recipe) -> None:
    """Refuse arguments that conflict with each other or with the recipe, and ask for those that are missing."""
    regions_given = sum(
        [request.skymap is not None, request.around is not None, request.cone is not None, request.all_sky]
    )
    if regions_given > 1:
        raise InputError("give only one of --skymap, --around, --cone and --all-sky")
    if recipe.role in _SIDE_TABLE_INGESTERS and (regions_given or request.name):
        raise InputError(
            f"{recipe.name} is mirrored whole, under that name", advice="give no region or --name"
        )
    if not request.files and not recipe.services and not recipe.download:
        raise InputError(f"{recipe.name} needs a file", advice="give its path after the catalog's name")
    if request.files and request.dry_run:
        raise InputError("--dry-run estimates what would be fetched", advice="leave it out when giving files")
    if recipe.named_by_user and request.name is None:
        raise InputError("a table needs a name in the store", advice="give one with --name")


def _check_values(request: Request, recipe: Recipe) -> None:
    """Refuse a name, a magnitude or a priority that this catalog cannot have."""
    other_builtins = set(builtin_recipes()) - {recipe.name}
    if request.name and request.name.lower() in other_builtins:
        raise InputError(f"{request.name} is the name of a built-in catalog", advice="choose another --name")
    if request.mag_limit is not None and not 0 < request.mag_limit < _MAX_MAG_LIMIT:
        raise InputError(f"--mag-limit is {request.mag_limit}", advice="give an apparent magnitude")
    if request.depth_mag is not None:
        if not recipe.named_by_user:
            raise InputError(
                "--depth is for a table of your own",
                advice=f"{recipe.name} has its completeness in its recipe",
            )
        if not _MIN_DEPTH_MAG < request.depth_mag < _MAX_DEPTH_MAG:
            raise InputError(
                f"--depth is {request.depth_mag}", advice="give the table's limiting magnitude in r"
            )
    if request.priority and abs(request.priority) > _MAX_PRIORITY:
        raise InputError(
            f"--priority is {request.priority}", advice="give a small number (GLADE+ has 10, tables 30)"
        )


def _with_users_changes(recipe: Recipe, request: Request) -> Recipe:
    """The recipe, with the citation and the depth that the user gave in place of its own."""
    if request.cite:
        recipe = dataclasses.replace(recipe, citation=request.cite)
    if request.depth_mag is not None:
        recipe = dataclasses.replace(recipe, completeness=Completeness(depth_mag=float(request.depth_mag)))
    return recipe


def _ingest_from_files(request: Request, job: Job, snapshot: Snapshot) -> IngestReport:
    """Read the request's files, or its tables in memory, and commit their rows."""
    recipe = job.recipe
    if recipe.role in _SIDE_TABLE_INGESTERS:
        return _SIDE_TABLE_INGESTERS[recipe.role](request.store, job, request.files)
    store_has_shapes = any(name in snapshot.manifest.catalogs for name in recipe.shapes_from)
    if recipe.shapes_from and not store_has_shapes:
        job.log.note(
            f"{job.name} has no sizes, so they are estimated; `gwhostdb ingest {recipe.name}` with no file fetches them"
        )
    with scratch_folder(request.store) as folder:
        staged = stage_files(job, request.files, Stage(folder))
        return commit(request.store, [staged])[0]


def _make_job(
    request: Request,
    recipe: Recipe,
    transients: TransientList | None,
    snapshot: Snapshot,
    workers: Workers,
    progress: Progress,
) -> Job:
    """Make the job for one catalog. `transients` is the list that `request.around` gave, once read."""
    extent = _requested_extent(request, recipe, transients, snapshot)
    log = ReadLog()
    if transients is not None:
        for line in transients.log.bad_rows[:_MAX_BAD_ROWS_NOTED]:
            log.note(f"Nothing is mirrored around {line}")
    reads_users_table = request.files or recipe.takes_table
    mapper = Mapper(
        recipe,
        check_name(recipe.name if request.name is None else request.name),
        log,
        options=request.read if request.read and reads_users_table else ReadOptions(),
        band=request.band,
        size_kind=request.size_kind,
        region=extent.region if extent else None,
        mag_limit=request.mag_limit if recipe.role == "galaxies" else None,
    )
    return Job(mapper, extent, request.priority, progress, workers)


def _requested_extent(
    request: Request, recipe: Recipe, transients: TransientList | None, snapshot: Snapshot
) -> Extent | None:
    """The part of the sky that is wanted of this catalog, or None for the whole catalog."""
    settings = Settings(level=request.level)
    if request.skymap is not None:
        return map_extent(request.skymap.region(settings.level), recipe.around_arcsec)
    if transients is not None:
        context = Context.of(snapshot, None, settings)
        return extent_around(context, recipe, transients, by_hosts=not request.files)
    if request.cone is not None:
        return cone_extent(request.cone)
    if request.all_sky:
        return Extent(Region.all_sky(), targeted=False)
    if recipe.follows:
        region = snapshot.manifest.covered(recipe.follows)
        if not region:
            raise InputError(
                f"{recipe.name} adds to the rows of {recipe.follows}",
                advice="ingest that first, or give a region",
            )
        return Extent(region, targeted=True)
    return None


def extent_around(
    context: Context, recipe: Recipe, transients: TransientList, by_hosts: bool = True
) -> Extent:
    """The sky to mirror for some transients: as much of each one's cone as this catalog's galaxies can matter in.

    For a catalog that looks up hosts, such as NED, it is the likely hosts instead, unless `by_hosts` is false.
    """
    if recipe.looks_up_hosts and by_hosts:
        return _extent_of_likely_hosts(context, recipe, transients)

    settings = context.settings
    ra, dec = transients["ra"], transients["dec"]
    _, lines = sight_lines(context, ra, dec)
    radius_arcsec = np.minimum(lines.cone_radius_arcsec(settings), recipe.around_arcsec)
    error_arcsec = np.nan_to_num(transients["pos_err_arcsec"])
    usable_error_arcsec = np.where(error_arcsec <= settings.max_pos_err_arcsec, error_arcsec, 0)
    return cones_extent(ra, dec, radius_arcsec + search_margin(usable_error_arcsec, settings))


def _extent_of_likely_hosts(context: Context, recipe: Recipe, transients: TransientList) -> Extent:
    """Small cones around the likely hosts that have neither a spectrum nor a measured distance."""
    if not context.snapshot.manifest.partitions:
        raise InputError(
            f"{recipe.name} looks up the hosts that other catalogs give", advice="ingest one of those first"
        )
    hosts = score(context, transients, all_hosts=True).hosts
    assert hosts is not None
    is_likely = hosts["p_host"].to_numpy() >= _LIKELY_HOST
    has_good_distance = np.isin(hosts["host_z_type"].to_numpy(), ["spec", "distance"])
    wanted = is_likely & ~has_good_distance
    ra = hosts["host_ra"].to_numpy()[wanted]
    dec = hosts["host_dec"].to_numpy()[wanted]
    return cones_extent(ra, dec, np.full(len(ra), _LOOK_UP_ARCSEC))
