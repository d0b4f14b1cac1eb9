"""Minor planets' orbits, from files or from the Minor Planet Center. A new set replaces the old."""

import dataclasses
import datetime as dt
import functools
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from gwhostdb.errors import InputError, ServiceError
from gwhostdb.inputs.orbits import read_orbits
from gwhostdb.mirror.catalog_row import catalog_row
from gwhostdb.mirror.job import Job, Outcome
from gwhostdb.results.ingested import IngestReport
from gwhostdb.store import files
from gwhostdb.store.manifest import Manifest, utc_now
from gwhostdb.store.scratch import resumable_folder
from gwhostdb.store.writer import locked
from gwhostdb.tables.time_scales import from_mjd
from gwhostdb.types import FilePath

if TYPE_CHECKING:
    from gwhostdb.net.client import Client

_FRESH_FOR = dt.timedelta(days=7)


def ingest_orbits(
    store: Path, job: Job, sources: Sequence[FilePath | bytes], origin: str = ""
) -> IngestReport:
    """Replace the store's orbits with those in some files. The release is their median epoch."""
    log = job.log
    all_rows = pa.concat_tables(read_orbits(source, log) for source in sources)
    orbits = _last_of_each_object(all_rows)
    log.count("repeat of an object", all_rows.num_rows - orbits.num_rows)
    epoch = _median_epoch(orbits)

    with locked(store, f"ingesting {job.name}") as writer:
        previous = writer.manifest.catalogs.get(job.name)
        if previous:
            log.note(f"This replaced the {previous['n_rows']:,} orbits that {job.name} had")
        row = catalog_row(job.recipe, job.name, origin or Path(log.label).name, priority=None, previous=None)
        row["n_rows"] = orbits.num_rows
        row["area_deg2"] = None
        row["release"] = epoch

        manifest = writer.manifest.without_table("orbits")
        orbits_file = files.write_side_table(store, "orbits", orbits)
        catalogs = manifest.catalogs | {job.name: row}
        writer.commit(dataclasses.replace(manifest, catalogs=catalogs, files=(*manifest.files, orbits_file)))
    return IngestReport(
        job.name,
        orbits.num_rows,
        left_out=dict(log.left_out),
        bad_rows=log.bad_rows,
        notes=log.warnings + log.notes,
    )


def _last_of_each_object(orbits: pa.Table) -> pa.Table:
    """Keep only the last row that has each name, in the order of the table."""
    name_codes = orbits["name"].combine_chunks().dictionary_encode().indices.to_numpy()
    _, places_from_end = np.unique(name_codes[::-1], return_index=True)
    last_rows = orbits.num_rows - 1 - places_from_end
    return orbits.take(np.sort(last_rows))


def _median_epoch(orbits: pa.Table) -> str:
    """The date of the median epoch, as YYYY-MM-DD."""
    median_mjd = np.median(orbits["epoch_mjd"].to_numpy(), keepdims=True)
    return str(from_mjd(median_mjd)[0].astype("M8[D]"))


def is_fresh(manifest: Manifest, job: Job) -> bool:
    """Whether the whole file was fetched lately."""
    from gwhostdb.net.client import host_of

    row = manifest.catalogs.get(job.name)
    source = job.recipe.download
    if not row or not source:
        return False
    return row["origin"] == host_of(source.url) and utc_now() - row["updated_at"] < _FRESH_FOR


def fetch_orbits(store: Path, job: Job, client: "Client") -> Outcome:
    """Download the whole file of orbits and ingest it. A failure is reported, not raised."""
    from gwhostdb.net.client import host_of
    from gwhostdb.net.download import download

    assert job.recipe.download is not None
    url = job.recipe.download.url
    with resumable_folder(store, f"download-{job.name}") as folder:
        path = folder / job.name
        try:
            download(client, url, path, functools.partial(job.progress, f"Downloading {job.name}"))
        except ServiceError as error:
            failure = f"{job.name} could not be fetched: {error}"
            return Outcome(IngestReport(job.name, failure=failure), error)
        try:
            return Outcome(ingest_orbits(store, job, [path], host_of(url)))
        except InputError as error:
            failure = f"the file from {host_of(url)} is not usable ({error.cause})"
            return Outcome(IngestReport(job.name, failure=failure))
        finally:
            shutil.rmtree(folder, ignore_errors=True)
