"""`ingest vizier TABLE`: a table with no recipe. Its first rows settle which column is which, for every piece."""

import dataclasses
import re
from pathlib import Path

from gwhostdb.errors import InputError, ServiceError
from gwhostdb.mirror.fetch import remote, through_astroquery
from gwhostdb.mirror.fetch.whole_replies import Truncated, votable_has_rows
from gwhostdb.mirror.job import Job, Outcome, commit
from gwhostdb.mirror.read.from_files import stage_files
from gwhostdb.mirror.read.staging import Stage
from gwhostdb.net.client import Client, Stalled, TemporaryFault, Unanswered, host_of
from gwhostdb.store.scratch import scratch_folder
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.tables.log import NoteKind, ReadLog

_FIRST_ROWS = 200
_MAX_TABLES_LISTED = 12
_POSITION = {"ra": "_RAJ2000", "dec": "_DEJ2000"}  # VizieR works these out, whatever the table's own frame


def names_a_table(source: str) -> bool:
    """Whether this is the name of a table in VizieR, such as VII/281/glade2, and not of a local file."""
    return bool(re.fullmatch(r"([IVX]+|[BJ])/[\w./+-]+", source)) and not Path(source).exists()


def mirror(snapshot: Snapshot, job: Job, table: str, refresh: bool, dry_run: bool) -> list[Outcome]:
    """Mirror a VizieR table: in one request if all of it is wanted and it is small enough, or else in pieces."""
    with Client() as client:
        first_rows = _fetch_first_rows(client, job, table)
        job = _with_columns_chosen(job, table, first_rows)
        if dry_run:
            job.log.note("VizieR does not say how many rows that is")
            return remote.estimate(snapshot, [job], refresh)
        if job.extent is None:
            whole_table = _fetch_whole_table(client, job)
            if whole_table:
                return _commit_whole_table(snapshot.path, job, table, whole_table)

    # Pieces add to the rows that the store has under this name, so those must be of the same table.
    previous = snapshot.manifest.catalogs.get(job.name)
    if previous and previous["title"] != job.recipe.title:
        raise InputError(
            f"the store's {job.name} is {previous['title']}", advice="use another --name, or remove it"
        )
    return remote.fetch_and_commit(snapshot, [job], refresh)


def _fetch_first_rows(client: Client, job: Job, table: str) -> bytes:
    """Fetch a VOTable of the table's first rows, with all its columns."""
    url = job.recipe.services[0].url
    params = {"-source": table, "-out": ",".join(["**", *_POSITION.values()])}

    def attempt() -> bytes:
        body = through_astroquery.vizier(client, url, params, cone=None, max_rows=_FIRST_ROWS)
        _check_table_exists(body, table, host_of(url))
        _check_is_one_table(body, table)
        return body

    job.progress(f"Looking at {table}", 0)
    try:
        return client.with_retries(url, attempt)
    except ServiceError as error:
        raise ServiceError(f"{table} could not be fetched: {error}", advice="try again later") from error


def _check_table_exists(body: bytes, table: str, host: str) -> None:
    """Blame the table's name if VizieR is working, but sends an error or no rows."""
    try:
        if not votable_has_rows(body, host):
            raise TemporaryFault("it sent no rows")
    except Truncated:
        pass  # only the first rows were asked for
    except Unanswered:
        raise
    except TemporaryFault as error:
        raise InputError(
            f"VizieR has no table {table} ({error})", advice="check its name, such as VII/281/glade2"
        ) from None


def _check_is_one_table(body: bytes, table: str) -> None:
    """Refuse the name of a VizieR catalog that has several tables, and list them."""
    names = re.findall(r'<TABLE [^>]*name="([^"]+)', body.decode(errors="replace"))
    distinct_names = list(dict.fromkeys(names))
    if len(distinct_names) > 1:
        choices = ", ".join(distinct_names[:_MAX_TABLES_LISTED])
        raise InputError(f"{table} has several tables", advice=f"choose from {choices}")


def _choose_columns(job: Job, table: str, first_rows: bytes) -> dict[str, str]:
    """Read the first rows as a trial, and return the table's name for each of our columns that it has."""
    given = dict(job.mapper.options.columns)
    if b'name="_RAJ2000"' in first_rows:
        given = _POSITION | given
    options = dataclasses.replace(job.mapper.options, columns=given)
    trial = dataclasses.replace(job.mapper, log=ReadLog(), options=options)
    list(trial.sources(first_rows, f"VizieR's {table}"))
    for note in trial.log.notes:
        if trial.log.kind_of(note) is NoteKind.COLUMNS:  # the rest tell of these few rows alone
            job.log.note(note, NoteKind.COLUMNS)
    return {our_name: their_name for our_name, (their_name, _) in trial.columns_read.items()}


def _with_columns_chosen(job: Job, table: str, first_rows: bytes) -> Job:
    """The job, changed to ask this table for just the columns that it will use."""
    chosen = _choose_columns(job, table, first_rows)

    params = {"-source": table, "-out": ",".join(dict.fromkeys(chosen.values()))}
    service = dataclasses.replace(job.recipe.services[0], params=params)
    recipe = dataclasses.replace(job.recipe, title=f"VizieR's {table}", services=[service])

    all_ignored = dict.fromkeys(recipe.columns.spec.spellings, "-")
    options = dataclasses.replace(job.mapper.options, columns=all_ignored | chosen)
    mapper = dataclasses.replace(job.mapper, recipe=recipe, options=options, is_settled=True)
    return dataclasses.replace(job, mapper=mapper)


def _fetch_whole_table(client: Client, job: Job) -> bytes | None:
    """Fetch the table in one request, or return None if it is too large for that.

    This is tried first because cones would miss, and so not count, the rows that have no position.
    """
    service = job.recipe.services[0]

    def attempt() -> bytes | None:
        try:
            body = through_astroquery.vizier(
                client, service.url, service.params, cone=None, max_rows=service.max_rows
            )
            is_whole = votable_has_rows(body, host_of(service.url)) and body.count(b"<TR") < service.max_rows
        except (Truncated, Stalled):
            return None
        return body if is_whole else None

    job.progress(f"Fetching {job.name}", 0)
    try:
        return client.with_retries(service.url, attempt)
    except ServiceError:
        return None  # the pieces will report it, if it lasts


def _commit_whole_table(store: Path, job: Job, table: str, body: bytes) -> list[Outcome]:
    with scratch_folder(store) as folder:
        staged = stage_files(job, [body], Stage(folder), f"VizieR's {table}")
        staged = dataclasses.replace(staged, origin=host_of(job.recipe.services[0].url))
        return [Outcome(report) for report in commit(store, [staged])]
