"""Adds known transients, and their photometry, to the store."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import InputError
from gwhostdb.inputs.photometry.read import read_photometry
from gwhostdb.inputs.transients import read_reports
from gwhostdb.mirror.catalog_row import catalog_row
from gwhostdb.mirror.job import Job
from gwhostdb.results.ingested import IngestReport
from gwhostdb.sky import healpix
from gwhostdb.store import files, layout
from gwhostdb.store.transients import stored_points, stored_reports
from gwhostdb.store.writer import Writer, locked
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.values import floats
from gwhostdb.transients import corrections, resolve
from gwhostdb.transients.lists import ReportList
from gwhostdb.transients.names import IAU_NAME
from gwhostdb.transients.photometry import without_copies
from gwhostdb.transients.schema import columns_of, conformed
from gwhostdb.types import TableLike


def ingest_files(store: Path, job: Job, sources: Sequence[TableLike]) -> IngestReport:
    """Adds the transients of some lists."""
    lists = [read_reports(source, job.mapper.options, must_be_whole=True) for source in sources]
    if not sum(map(len, lists)):
        raise InputError(f"{lists[0].log.label} has no transients in it", advice="the store is unchanged")
    origin = ", ".join(Path(listed.log.label).name for listed in lists)
    return upsert(store, job, lists, origin, release=None)


def upsert(store: Path, job: Job, lists: list[ReportList], origin: str, release: str | None) -> IngestReport:
    """Adds lists in turn. The catalog is one source, so each corrects what the store has under its names.

    A row that the name server changed before the one in the store does not replace it.
    """
    log = ReadLog()
    n_new = 0
    with locked(store, f"ingesting {job.name}") as writer:
        kept = stored_reports(writer.snapshot)
        n_old = kept.num_rows
        for listed in lists:
            log.absorb(listed.log)
            new = resolve.without_repeats(listed.rows)
            log.count(resolve.REPEATED_ROW, len(listed) - new.num_rows)
            n_new += new.num_rows
            new = new.filter(~corrections.outdated_reports(kept, new))
            kept = pa.concat_tables([kept.filter(~corrections.replaced_reports(kept, new)), new])
        if any("role" in listed.headings for listed in lists):
            log.note("Roles are not stored, since they hold for one event; a row's date decides its role")
        _note_known(log, n_old + n_new - kept.num_rows)

        hpx = healpix.radec_to_hpx(floats(kept["ra"]), floats(kept["dec"]))
        rows = _as_stored(kept.append_column("hpx", pa.array(hpx)), "transients", order=("hpx", "identity"))
        _commit(writer, job, rows, origin, release, is_all_new=n_new >= rows.num_rows)
    return _report(job, n_new, log)


def ingest_photometry(store: Path, job: Job, sources: Sequence[TableLike]) -> IngestReport:
    """Adds the points of some files. A point replaces those that the same file gave for its name, band and time."""
    log = ReadLog()
    new = read_photometry(sources, log, job.mapper.options)
    if not new.num_rows:
        raise InputError(f"{log.label or 'that'} has no photometry in it", advice="the store is unchanged")
    with locked(store, f"ingesting {job.name}") as writer:
        old = stored_points(writer.snapshot)
        is_replaced = corrections.replaced_points(old, new)
        kept = without_copies(
            pa.concat_tables([new, old.filter(~is_replaced)])
        )  # of equal copies, the new stays
        _note_known(log, old.num_rows + new.num_rows - kept.num_rows)
        rows = _as_stored(kept, "photometry", order=("identity", "mjd", "band"))
        _commit(writer, job, rows, Path(log.label).name, None, is_all_new=bool(is_replaced.all()))
    return _report(job, new.num_rows, log)


def _as_stored(rows: pa.Table, table: str, order: tuple[str, ...]) -> pa.Table:
    """Gives reports or points the columns and the order of the store's table. Its `identity` keeps its case."""
    identity = pc.replace_substring_regex(pc.utf8_trim_whitespace(rows["name"]), IAU_NAME, r"\2")
    stored = conformed(columns_of(rows) | {"identity": identity}, layout.table_schema(table))
    return stored.sort_by([(name, "ascending") for name in order])


def _note_known(log: ReadLog, count: int) -> None:
    if count:
        log.note(f"{count:,} of these were already known; the newer entry of each is kept")


def _commit(
    writer: Writer, job: Job, rows: pa.Table, origin: str, release: str | None, is_all_new: bool
) -> None:
    """Replaces the side table of the recipe's role with these rows."""
    table = job.recipe.role
    manifest = writer.manifest
    previous = manifest.catalogs.get(job.name)
    catalog = catalog_row(job.recipe, job.name, origin, None, previous, replace=is_all_new)
    catalog |= {
        "n_rows": rows.num_rows,
        "area_deg2": None,
        "release": release or (previous or catalog)["release"],
    }
    all_files = (
        *manifest.without_table(table).files,
        files.write_side_table(writer.snapshot.path, table, rows),
    )
    writer.commit(
        dataclasses.replace(manifest, catalogs=manifest.catalogs | {job.name: catalog}, files=all_files)
    )


def _report(job: Job, n_rows: int, log: ReadLog) -> IngestReport:
    notes = log.warnings + log.notes
    return IngestReport(job.name, n_rows, left_out=dict(log.left_out), bad_rows=log.bad_rows, notes=notes)
