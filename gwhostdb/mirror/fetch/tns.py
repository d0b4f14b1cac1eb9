"""Known transients: the Transient Name Server's files, and its search for the newest."""

import dataclasses
import datetime as dt
import json
import os
from collections.abc import Iterator
from http import HTTPStatus
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gwhostdb.errors import InputError, ServiceError
from gwhostdb.inputs.transients import read_reports
from gwhostdb.mirror.job import Job, Outcome
from gwhostdb.mirror.merge.transients import upsert
from gwhostdb.mirror.recipe import Recipe
from gwhostdb.net.client import Client, Refused, TemporaryFault, host_of
from gwhostdb.results.ingested import IngestReport
from gwhostdb.store.manifest import Manifest, utc_now
from gwhostdb.transients.lists import ReportList
from gwhostdb.types import Progress

CREDENTIALS = ("TNS_BOT_ID", "TNS_BOT_NAME", "TNS_API_KEY")

_DAILY_FILES_KEPT_DAYS = 14
_SEARCH_BACK_DAYS = 3  # reports can come this long after the discovery
_PAGE_ROWS = 500
_MAX_PAGES = 200
_DAY = dt.timedelta(days=1)


def has_credentials() -> bool:
    return all(os.environ.get(name) for name in CREDENTIALS)


def days_to_fetch(manifest: Manifest, name: str, refresh: bool) -> list[dt.date] | None:
    """The days whose changes the store lacks, or None if the whole file is needed.

    The catalog's `release` is the day up to whose start the store has everything.
    """
    catalog = manifest.catalogs.get(name)
    if refresh or not catalog or not catalog["release"]:
        return None
    first_day = dt.date.fromisoformat(catalog["release"])
    days_behind = (utc_now().date() - first_day).days
    if days_behind > _DAILY_FILES_KEPT_DAYS:
        return None
    return [first_day + offset * _DAY for offset in range(days_behind)]


def fetch(store: Path, job: Job, client: Client, days: list[dt.date] | None) -> Outcome:
    """Ingest the whole file or the daily changes, then a search for what has been reported since midnight.

    `days` is as `days_to_fetch` gives it. If the server fails, what did arrive is still committed.
    """
    server = Server(job.recipe, client, job.progress)
    lists = []
    complete_until = None
    server_error = None
    try:
        for file in server.files(days):
            lists.append(file.transients)
            complete_until = file.complete_until
        first_day_lacking = complete_until or (utc_now().date() - len(days or ()) * _DAY)
        for page in server.recent(first_day_lacking - _SEARCH_BACK_DAYS * _DAY):
            lists.append(page)
    except ServiceError as error:
        server_error = error

    if lists:
        release = complete_until.isoformat() if complete_until else None
        report = upsert(store, job, lists, host_of(server.url), release)
    else:
        report = IngestReport(job.name)
    if server_error:
        report = dataclasses.replace(report, failure=_failure_text(job.name, server_error))
    return Outcome(report, server_error)


def _failure_text(name: str, error: ServiceError) -> str:
    """Say why the catalog is out of date, and name the credentials if the server refused them."""
    text = f"{name} is not up to date: {error}"
    if isinstance(error, Refused) and error.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        text += f" (check {', '.join(CREDENTIALS)})"
    return text


class PublishedFile(NamedTuple):
    """One of TNS's files: the whole list, or one day's changes."""

    transients: ReportList
    complete_until: dt.date  # the day up to whose start the store has everything, once it has this file


class Server:
    """The Transient Name Server, asked as a bot. The credentials are read here, sent, and kept nowhere else."""

    def __init__(self, recipe: Recipe, client: Client, progress: Progress = lambda *_: None) -> None:
        if not has_credentials():
            raise InputError(
                "TNS needs a bot's credentials", advice=f"set {', '.join(CREDENTIALS)}, or give its files"
            )
        assert recipe.download is not None
        bot_id, bot_name, api_key = (os.environ[name].strip() for name in CREDENTIALS)
        marker = {"tns_id": int(bot_id) if bot_id.isdecimal() else bot_id, "type": "bot", "name": bot_name}
        self.url = recipe.download.url
        self._api_key = api_key
        self._headers = {"User-Agent": "tns_marker" + json.dumps(marker, separators=(",", ":"))}
        self._client = client
        self._progress = progress
        client.interval_s = recipe.download.interval_s

    def files(self, days: list[dt.date] | None) -> Iterator[PublishedFile]:
        """Fetch each day's changes in turn. The whole file is fetched if `days` is None, or one has expired."""
        yesterday = utc_now().date() - _DAY
        if days is None:
            yield self._whole_file(yesterday)
            return
        for day in days:
            try:
                changes = self._fetch_file(f"tns_public_objects_{day:%Y%m%d}.csv.zip")
            except Refused as error:
                if error.status != HTTPStatus.NOT_FOUND:
                    raise
                if day != yesterday:  # yesterday's may not be built yet; an older one has expired
                    yield self._whole_file(yesterday)
                return
            yield PublishedFile(changes, complete_until=day + _DAY)

    def named(self, name: str) -> ReportList:
        """Search for a transient by its name."""
        return self._fetch_list("/search", "GET", params={"name": name, "format": "csv"})

    def record(self, designation: str) -> Any:
        """Fetch an object's record, with its photometry, as parsed JSON."""
        form = {"api_key": self._api_key, "data": json.dumps({"objname": designation, "photometry": "1"})}
        return self._client.json(
            f"{self.url}/api/get/object", "POST", data=form, headers=self._headers, allow_redirects=False
        )

    def recent(self, since: dt.date, until: dt.date | None = None) -> Iterator[ReportList]:
        """Search for the transients discovered between two dates, a page at a time. `until` defaults to tomorrow."""
        for number in range(_MAX_PAGES):
            last_day = until or (utc_now().date() + _DAY)
            params = {
                "date_start[date]": since.isoformat(),
                "date_end[date]": last_day.isoformat(),
                "format": "csv",
                "num_page": _PAGE_ROWS,
                "page": number,
            }
            page = self._fetch_list("/search", "GET", params=params)
            yield page
            rows_sent = len(page) + page.log.left_out.total()
            if rows_sent < _PAGE_ROWS:
                return
        raise ServiceError(f"the search of {host_of(self.url)} has over {_MAX_PAGES} pages")

    def _whole_file(self, yesterday: dt.date) -> PublishedFile:
        """Fetch the whole list.

        Soon after midnight the file may still be the day before's. Its newest change says which it is.
        """
        transients = self._fetch_file("tns_public_objects.csv.zip")
        modified = transients["modified"]
        modified = modified[~np.isnat(modified)]
        newest_day = modified.max().astype("M8[D]").item() if len(modified) else yesterday - _DAY
        return PublishedFile(transients, complete_until=min(newest_day, yesterday) + _DAY)

    def _fetch_file(self, name: str) -> ReportList:
        path = f"/system/files/tns_public_objects/{name}"
        return self._fetch_list(path, "POST", data={"api_key": self._api_key})

    def _fetch_list(self, path: str, method: str, **options: object) -> ReportList:
        """Make a request, with retries, and read its reply as a list of transients."""
        name = path.rpartition("/")[2]

        def attempt() -> ReportList:
            # No redirect is followed: it could carry the key to another host.
            body = self._client.content(
                self.url + path, method, headers=self._headers, allow_redirects=False, **options
            )
            try:
                return read_reports(body, label=f"TNS's {name}", must_be_whole=True)
            except InputError:
                # The reason is left out, since an error page might quote the request.
                raise TemporaryFault(
                    f"{host_of(self.url)} sent something other than a list of transients"
                ) from None

        self._progress(f"Fetching {name}", 0)
        return self._client.with_retries(self.url, attempt)
