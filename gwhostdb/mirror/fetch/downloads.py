"""Catalogs that are published as files: one for the whole sky, or strips of declination."""

import dataclasses
import functools
import hashlib
import re
import shutil
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urljoin

import numpy as np

from gwhostdb.errors import InputError, ServiceError
from gwhostdb.mirror.job import Job, Staged
from gwhostdb.mirror.merge.update import Coverage
from gwhostdb.mirror.read.from_files import stage_files
from gwhostdb.mirror.read.staging import Stage
from gwhostdb.net.client import Client, TemporaryFault, host_of
from gwhostdb.net.download import download
from gwhostdb.sky import healpix
from gwhostdb.sky.region import Region
from gwhostdb.tables.log import WRONG_FIELD_COUNT

# A line of the list of files: a checksum, then a name that holds two declinations, such as a_m05-p01_b.csv.gz.
_STRIP_LINE = re.compile(
    r"^([0-9a-fA-F]{32,128})\s+\*?(?:\S*/)?([\w.-]*_([mp]\d\d)-([mp]\d\d)_[\w.-]*\.csv\.gz)\s*$", re.MULTILINE
)
_STRIP_ORDER = 8
_STRIP_SLACK_DEG = 0.75  # the degrees in a strip's name may be rounded
_HASHES = {32: "md5", 40: "sha1", 64: "sha256", 128: "sha512"}  # by the length of the sum


class Strip(NamedTuple):
    """A published file that holds the catalog's rows between two declinations, in degrees."""

    name: str
    checksum: str
    dec_lo: int
    dec_hi: int


def fetch_files(job: Job, client: Client, missing: Region, folder: Path, stage: Stage) -> Staged:
    """Download the catalog's files into `folder`, and stage their rows. A failure is returned, not raised.

    A file fetched for a slice is kept, since the next slice may need it.
    """
    source = job.recipe.download
    assert source is not None
    host = host_of(source.url)
    client.interval_s = 0
    try:
        if source.strips:
            paths = _download_strips(job, client, source.url, missing, folder)
            published_name = ""
        else:
            paths = [folder / job.name]
            progress = functools.partial(job.progress, f"Downloading {job.name}")
            published_name = download(client, source.url, paths[0], progress)
        try:
            staged = _stage_downloads(job, paths, missing, stage)
        except InputError as error:
            shutil.rmtree(folder)
            raise ServiceError(f"the file from {host} is not usable ({error.cause})") from error
    except ServiceError as error:
        return Staged(job, Stage(stage.folder), coverage=[], origin="", failed=missing, error=error)

    if job.extent:
        job.log.note(f"The download stays in {folder} for later slices; `gwhostdb check --clean` deletes it")
        coverage = Coverage(missing, job.mag_limit, job.extent.targeted)
        spent = []
    else:
        coverage = Coverage(Region.all_sky(), job.mag_limit, targeted=False)
        spent = [folder]
    release = job.recipe.release_in(published_name)
    return dataclasses.replace(staged, coverage=[coverage], origin=host, release=release, spent=spent)


def _stage_downloads(job: Job, paths: list[Path], missing: Region, stage: Stage) -> Staged:
    """Stage the rows that are wanted. Raises `InputError` if the files cannot be read, or lack rows."""
    if job.extent:
        job = dataclasses.replace(job, mapper=dataclasses.replace(job.mapper, region=missing))
    staged = stage_files(job, paths, stage)
    rows_in_files = job.mapper.rows_read + job.log.left_out[WRONG_FIELD_COUNT]
    if rows_in_files < (job.recipe.whole_rows or 0):
        raise InputError(f"it has fewer than the catalog's {job.recipe.whole_rows:,} rows")
    return staged


def listed_strips(client: Client, url: str) -> list[Strip]:
    """Fetch the list of files, in one try, and return the strips that it names."""
    listing = client.content(url).decode(errors="replace")
    strips = []
    for checksum, name, *edges in _STRIP_LINE.findall(listing):
        if len(checksum) in _HASHES:
            dec_lo, dec_hi = sorted(_declination(edge) for edge in edges)
            strips.append(Strip(name, checksum.lower(), dec_lo, dec_hi))
    if not strips:
        raise TemporaryFault(f"the list of files from {host_of(url)} has no checksum beside a strip's name")
    return strips


def _declination(edge: str) -> int:
    """The degrees that part of a strip's name stands for: m05 is −5, and p05 is +5."""
    degrees = int(edge[1:])
    return -degrees if edge.startswith("m") else degrees


def _download_strips(job: Job, client: Client, list_url: str, region: Region, folder: Path) -> list[Path]:
    """Download the strips that reach the region, and check them against the sums in the list of files."""
    declinations = _declinations_needed(region, job.recipe.dec_min)
    strips = client.with_retries(list_url, lambda: _strips_holding(client, list_url, declinations))
    paths = []
    for strip in strips:
        path = folder / strip.name
        progress = functools.partial(job.progress, f"Downloading {strip.name}")
        download(client, urljoin(list_url, strip.name), path, progress)
        with path.open("rb") as file:
            checksum = hashlib.file_digest(file, _HASHES[len(strip.checksum)]).hexdigest()
        if checksum != strip.checksum:
            path.unlink()
            raise ServiceError(f"{strip.name} does not match its checksum")
        paths.append(path)
    return paths


def _declinations_needed(region: Region, dec_min: float) -> np.ndarray:
    """The declinations of the region's cells, and those a little to either side, within the survey's limits."""
    _, dec = healpix.cell_to_radec(_STRIP_ORDER, region.cells(_STRIP_ORDER))
    offsets = np.array([-_STRIP_SLACK_DEG, 0, _STRIP_SLACK_DEG])
    return np.clip(np.add.outer(np.unique(dec), offsets), dec_min, 90)


def _strips_holding(client: Client, list_url: str, declinations: np.ndarray) -> list[Strip]:
    """The listed strips that hold any of these declinations. Between them they must hold all."""
    strips = []
    is_held = np.zeros(declinations.shape, dtype=bool)
    for strip in dict.fromkeys(listed_strips(client, list_url)):
        inside = (declinations >= strip.dec_lo) & (declinations <= strip.dec_hi)
        is_held |= inside
        if inside.any():
            strips.append(strip)
    if not is_held.all():
        raise TemporaryFault(f"the list of files from {host_of(list_url)} lacks declinations that are needed")
    return strips
