"""`rank --fetch`: mirrors what a ranking lacks. A service that fails costs a warning, never the ranking."""

from collections.abc import Callable, Sequence
from pathlib import Path

from gwhostdb.errors import InputError, ServiceError
from gwhostdb.mirror.extent import Extent
from gwhostdb.mirror.fetch import remote, tns
from gwhostdb.mirror.job import Job
from gwhostdb.mirror.read.mapping import Mapper
from gwhostdb.mirror.recipe import Recipe, load_recipe
from gwhostdb.mirror.request import extent_around
from gwhostdb.ranking.ranker import Ranker
from gwhostdb.results.ingested import IngestReport
from gwhostdb.scoring.scene import Context
from gwhostdb.settings import Settings
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.store.layout import SIDE_TABLES
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.store.writer import locked
from gwhostdb.tables.log import ReadLog
from gwhostdb.transients.lists import TransientList
from gwhostdb.types import Progress

_USUAL = ("tns", "glade+", "ls-dr10", "ps1", "gaia", "ned", "milliquas", "vsx", "gaia-variables", "mpcorb")


def fetch_for(
    store: Path,
    fetch: bool | Sequence[str],
    event: GWEvent,
    settings: Settings,
    ranker_on: Callable[[Context], Ranker],
    progress: Progress,
    has_list: bool,
) -> ReadLog:
    """Updates the known transients, and mirrors the sky around all that `ranker_on` a context would rank.

    Returns what the ranking's reader should be told of it.
    """
    recipes = _recipes(fetch)
    reports = _update(store, recipes, "transients", progress)
    failure = reports[0].failure if reports else ""
    if failure and not has_list and not Snapshot(store, may_be_new=True).manifest.transients_file:
        raise ServiceError(failure, advice="give a list of transients instead")
    reports += _update(store, recipes, "orbits", progress)
    chosen = ranker_on(_quick_context(store, event, settings)).choose().transients
    reports += _mirror_around(store, recipes, event, chosen, settings, progress)

    log = ReadLog()
    _log_reports(reports, log)
    if log.warnings and not Snapshot(store, may_be_new=True).manifest.generation:
        with locked(store, "starting an empty store") as writer:  # so that sky position alone can still rank
            writer.commit(writer.manifest)
    return log


def _quick_context(store: Path, event: GWEvent, settings: Settings) -> Context:
    """A context on the store as it now is, without the parts that only scoring needs."""
    snapshot = Snapshot(store, may_be_new=True)
    return Context.of(snapshot, event, settings.replace(estimator="pixel", compare=False))


def _log_reports(reports: list[IngestReport], log: ReadLog) -> None:
    """Tells the ranking's reader what was fetched, and what could not be."""
    for report in reports:
        if report.failure:
            log.warnings.append(f"{report.failure}. The ranking uses what the store has.")
    fetched = [f"{report.catalog} {report.rows:,}" for report in reports if report.area_deg2 or report.rows]
    if fetched:
        log.note(f"Rows fetched: {'; '.join(fetched)}")
    for report in reports:
        for note in report.notes:
            log.note(note)


def _recipes(fetch: bool | Sequence[str]) -> list[Recipe]:
    """The catalogs named, or the usual ones; TNS is among those only if there are credentials for it."""
    if isinstance(fetch, bool):
        fetch = [name for name in _USUAL if name != "tns" or tns.has_credentials()]
    recipes = [load_recipe(name) for name in ([fetch] if isinstance(fetch, str) else fetch)]
    for recipe in recipes:
        if not recipe.services and not recipe.download:
            raise InputError(f"{recipe.name} cannot be fetched", advice="ingest its files instead")
    recipes += [load_recipe(name) for recipe in recipes for name in recipe.shapes_from]
    return list({recipe.name: recipe for recipe in recipes}.values())


def _job(recipe: Recipe, extent: Extent | None, progress: Progress) -> Job:
    return Job(Mapper(recipe, recipe.name, ReadLog()), extent, None, progress)


def _update(store: Path, recipes: list[Recipe], role: str, progress: Progress) -> list[IngestReport]:
    """Brings up to date the catalogs of this role, which are mirrored whole."""
    jobs = [_job(recipe, None, progress) for recipe in recipes if recipe.role == role]
    return remote.mirror(Snapshot(store, may_be_new=True), jobs) if jobs else []


def _mirror_around(
    store: Path,
    recipes: list[Recipe],
    event: GWEvent,
    transients: TransientList,
    settings: Settings,
    progress: Progress,
) -> list[IngestReport]:
    """Mirrors the sky around the transients. Catalogs of galaxies come before look-ups, which need the likely hosts."""
    reports: list[IngestReport] = []
    for look_ups in (False, True):
        context = _quick_context(store, event, settings)
        snapshot = context.snapshot
        jobs = [
            _job(recipe, extent_around(context, recipe, transients), progress)
            for recipe in recipes
            if recipe.role not in SIDE_TABLES
            and recipe.looks_up_hosts == look_ups
            and (snapshot.manifest.partitions or not look_ups)
        ]
        if jobs:
            reports += remote.mirror(snapshot, jobs, lenient=True)
    return reports
