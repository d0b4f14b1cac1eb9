"""Upserts known transients, and their photometry, into the store."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import InputError
from gwhostdb.inputs.photometry.read import read_photometry
from gwhostdb.inputs.transients import read_transients
from gwhostdb.mirror.catalog_row import catalog_row
from gwhostdb.mirror.job import Job
from gwhostdb.resources import sql_text
from gwhostdb.results.ingested import IngestReport
from gwhostdb.sky import healpix
from gwhostdb.store import files, layout
from gwhostdb.store.writer import locked
from gwhostdb.tables.log import ReadLog
from gwhostdb.transients.lists import IAU_NAME, TransientList


def ingest_files(store: Path, job: Job, sources: Sequence[Any]) -> IngestReport:
    lists = [read_transients(source, job.mapper.options, must_be_whole=True) for source in sources]
    if not sum(map(len, lists)):
        raise InputError(f"{lists[0].log.label} has no transients in it", advice="the store is unchanged")
    return upsert(store, job, lists, ", ".join(Path(each.log.label).name for each in lists), release=None)


def upsert(
    store: Path, job: Job, lists: list[TransientList], origin: str, release: str | None
) -> IngestReport:
    schema, log, tables = layout.table_schema("transients"), ReadLog(), []
    for transients in lists:
        log.absorb(transients.log)
        rows = transients.rows.append_column(
            "hpx", pa.array(healpix.radec_to_hpx(transients["ra"], transients["dec"]))
        )
        tables.append(rows.select(schema.names).cast(schema))
    return upsert_rows(store, job, pa.concat_tables(tables), log, origin, release)


def ingest_photometry(store: Path, job: Job, sources: Sequence[Any]) -> IngestReport:
    points = read_photometry(sources, log := ReadLog(), job.mapper.options)
    if not points.num_rows:
        raise InputError(f"{log.label or 'that'} has no photometry in it", advice="the store is unchanged")
    identity = pc.replace_substring_regex(pc.utf8_trim_whitespace(points["name"]), IAU_NAME, r"\2")
    return upsert_rows(
        store, job, points.add_column(0, "identity", identity), log, Path(log.label).name, None
    )


def upsert_rows(
    store: Path, job: Job, new: pa.Table, log: ReadLog, origin: str, release: str | None
) -> IngestReport:
    """Into the side table of the recipe's role."""
    table = job.recipe.role
    with locked(store, f"ingesting {job.name}") as writer, layout.connect() as db:
        manifest, file = writer.manifest, writer.manifest.file_of(table)
        parts = [*([writer.snapshot.query(file, f"all_{table}")] if file else []), new]
        offered = pa.concat_tables(layout.with_all_columns(part, table) for part in parts)
        db.register("offered", offered.append_column("arrival", pa.array(np.arange(offered.num_rows))))
        merged = db.sql(sql_text(f"mirror/upsert_{table}")).to_arrow_table()
        if known := offered.num_rows - merged.num_rows:
            log.note(f"{known:,} of these were already known; the newer entry of each is kept")

        previous = manifest.catalogs.get(job.name)
        row = catalog_row(
            job.recipe, job.name, origin, None, previous, replace=new.num_rows >= merged.num_rows
        )
        row |= {
            "n_rows": merged.num_rows,
            "area_deg2": None,
            "release": release or (previous or row)["release"],
        }
        kept = (*manifest.without_table(table).files, files.write_side_table(store, table, merged))
        writer.commit(dataclasses.replace(manifest, catalogs=manifest.catalogs | {job.name: row}, files=kept))
    return IngestReport(
        job.name,
        new.num_rows,
        left_out=dict(log.left_out),
        bad_rows=log.bad_rows,
        notes=log.warnings + log.notes,
    )
