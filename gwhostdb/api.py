"""`Store`: the Python interface. docs/python.md describes it."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import pyarrow as pa

from gwhostdb.inputs.arguments import degrees, in_unit
from gwhostdb.lookups.cones import hosts_around
from gwhostdb.results.table import Result
from gwhostdb.settings import Population, Settings
from gwhostdb.store import layout, session
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.tables.options import ReadOptions, for_photometry_alone
from gwhostdb.types import (
    FilePath,
    Footprints,
    MapLike,
    Numbers,
    PositionLike,
    Progress,
    SettingChanges,
    SiteLike,
    TableLike,
    TimeLike,
)
from gwhostdb.workers import workers_at

if TYPE_CHECKING:
    import duckdb

    from gwhostdb.coverage.request import Coverage
    from gwhostdb.planning.result import Plan
    from gwhostdb.results.ingested import IngestReport
    from gwhostdb.results.recovery import Recovery
    from gwhostdb.results.summary import Association, Ranking
    from gwhostdb.sky.gw_event import GWEvent
    from gwhostdb.transients.lists import TransientList


class _Opened(NamedTuple):
    """One generation of the store, and the SQL sessions on it."""

    snapshot: Snapshot
    sessions: session.Sessions


def _quiet(step: str, share_done: float) -> None:
    """Shows no progress."""


def open(path: FilePath | None = None) -> Store:
    """The store in this folder, else in $GWHOSTDB_STORE, else in the platform's data folder.

    A store that does not exist yet can be opened, and `ingest` then makes it.
    """
    return Store(path)


class Store:
    """A store, as it was when first read. `refresh` and this object's own changes move it to the newest state.

    Threads may share one. It may be forked, or pickled, and is then on the same generation.
    Modules that a method alone needs are imported inside it: imports cost more than a small query does.
    """

    def __init__(self, path: FilePath | None = None) -> None:
        self.path: Path = layout.store_path(path)
        self._opened: _Opened | None = None
        if (self.path / layout.MANIFEST).exists():
            self.refresh()

    def __repr__(self) -> str:
        return f"<Store at {self.path}>"

    def __enter__(self) -> Store:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the store's files. They are opened again if needed."""
        self._opened = None

    def refresh(self) -> None:
        """Move to the newest generation."""
        self._hold(Snapshot(self.path))

    def _hold(self, snapshot: Snapshot) -> _Opened:
        opened = _Opened(snapshot, session.Sessions(snapshot))
        self._opened = opened
        return opened

    def _open(self) -> _Opened:
        return self._opened or self._hold(Snapshot(self.path))

    @property
    def _snapshot(self) -> Snapshot:
        return self._open().snapshot

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """Other threads go on reading meanwhile, and all see the change afterwards."""
        try:
            yield
        finally:
            self.close()

    def __getstate__(self) -> tuple[Path, Snapshot | None]:
        return self.path, self._snapshot if (self.path / layout.MANIFEST).exists() else None

    def __setstate__(self, state: tuple[Path, Snapshot | None]) -> None:
        self.path, snapshot = state
        self._opened = None
        if snapshot:
            self._hold(snapshot)

    @property
    def generation(self) -> int:
        """How many commits the store has had."""
        return self._snapshot.manifest.generation

    def _result(self, table: pa.Table, **meta: Any) -> Result:
        return Result(table, self._snapshot.provenance | meta)

    def cone(self, ra: PositionLike, dec: Numbers | None = None, radius_arcsec: Numbers = 60.0) -> Result:
        """The hosts around a position in degrees or a SkyCoord, nearest first, with `sep_arcsec`.

        Given arrays, it searches around each position in one pass, and `cone` says which a row belongs to.
        `meta["covered"]` is false if a centre lies where no catalog is mirrored.
        """
        return hosts_around(self._snapshot, *degrees(ra, dec), in_unit(radius_arcsec, "arcsec"))

    def hosts(
        self,
        transients: TableLike,
        *,
        all_hosts: bool = False,
        settings: Settings | None = None,
        read: ReadOptions | None = None,
        **changes: Unpack[SettingChanges],
    ) -> Association:
        """Each transient's likeliest host, with no map. No two names are merged. `changes` are settings by name."""
        from gwhostdb.ranking.rank import find_hosts

        settings = _settings(settings, changes)
        return find_hosts(self._snapshot, _positions(transients, read), settings, all_hosts=all_hosts)

    def rank(
        self,
        skymap: MapLike,
        transients: TableLike | None = None,
        *,
        time: TimeLike | None = None,
        photometry: TableLike | Sequence[TableLike] | None = None,
        pointings: TableLike | Sequence[TableLike] | None = None,
        footprint: Footprints | None = None,
        as_of: TimeLike | None = None,
        joint_map: bool = False,
        samples: TableLike | None = None,
        samples_set: str | None = None,
        fetch: bool | Sequence[str] = False,
        all_hosts: bool = False,
        settings: Settings | None = None,
        read: ReadOptions | None = None,
        scheduler: str | None = None,
        progress: Progress = _quiet,
        **changes: Unpack[SettingChanges],
    ) -> Ranking:
        """Rank transients, or with none given the store's own, as counterparts of the event in `skymap`.

        `time` replaces the map's merger time. `joint_map` takes an alert's map of the merger and a burst together.
        `photometry` is a table of light curves, or a list of such. `as_of` hides all that came after that time.
        `pointings` and `footprint`, as for `coverage`, give the extent and the depth of the search that made the list.
        `samples` are posterior samples for a kernel estimator, and `samples_set` one of their file's sets.
        `fetch` first mirrors what the transients lack, from the usual catalogs or those it names.
        `changes` are settings by name.
        """
        from gwhostdb.ranking.request import Inputs, own_pointings, posterior_samples
        from gwhostdb.scoring.batches import score
        from gwhostdb.scoring.scene import Context
        from gwhostdb.tables.log import ReadLog

        settings = _settings(settings, changes)
        event = _event(skymap, time, joint_map)
        inputs = Inputs.read(transients, photometry, as_of, read, event.time)
        remarks = ReadLog()
        posterior = posterior_samples(samples, samples_set, settings, remarks)
        campaign = own_pointings(pointings, footprint, read, event.time, remarks)
        if fetch:
            from gwhostdb.ranking.prefetch import fetch_for

            with self._changing():
                has_list = transients is not None
                remarks.absorb(
                    fetch_for(self.path, fetch, event, settings, inputs.ranker, progress, has_list)
                )
        context = Context.of(self._snapshot, event, settings, posterior)
        with workers_at(scheduler, self.path) as workers:
            scorer = functools.partial(score, all_hosts=all_hosts, workers=workers)
            ranker = inputs.ranker(context, scorer)
            if campaign is not None:
                ranker.set_pointings(campaign.pointings, campaign.footprints)
            return ranker.ranking(remarks)

    def galaxies(
        self,
        skymap: MapLike,
        *,
        by: str = "arcavi",
        pointings: TableLike | Sequence[TableLike] | None = None,
        footprint: Footprints | None = None,
        time: TimeLike | None = None,
        as_of: TimeLike | None = None,
        skymap_out: FilePath | None = None,
        settings: Settings | None = None,
        read: ReadOptions | None = None,
        **changes: Unpack[SettingChanges],
    ) -> Result:
        """The likeliest galaxies in the map's credible volume, by the Arcavi score or by probability times "mass".

        With `pointings`, which are as for `coverage`, each score is multiplied by the chance that a kilonova there was
        missed. `skymap_out` is a FITS file for the map weighted by galaxies, less what the pointings rule out.
        """
        from gwhostdb.lookups.targets import likeliest_galaxies

        settings = _settings(settings, changes)
        event = _event(skymap, time)
        galaxies = likeliest_galaxies(self._snapshot, event, by, settings)
        if pointings is None and footprint is None and as_of is None and skymap_out is None:
            return galaxies

        from gwhostdb.coverage.request import CoverageRequest, galaxies_after

        request = CoverageRequest(event, settings, pointings, footprint, as_of, skymap_out, read)
        return galaxies_after(self._snapshot, request, galaxies)

    def coverage(
        self,
        skymap: MapLike,
        pointings: TableLike | Sequence[TableLike],
        *,
        footprint: Footprints | None = None,
        time: TimeLike | None = None,
        abs_mag: float | None = None,
        fade: float | None = None,
        as_of: TimeLike | None = None,
        remaining: FilePath | None = None,
        settings: Settings | None = None,
        read: ReadOptions | None = None,
        **changes: Unpack[SettingChanges],
    ) -> Coverage:
        """The area and probability that pointings covered, and the chance that they would have detected a kilonova.

        `pointings` is a table of exposures, or a list of such. `footprint` gives the shapes that are not built in, as
        {"swope": "0.5x0.5"} does, or one shape for the rows that name no instrument. `as_of` leaves out later ones.
        `abs_mag`, and `fade` in magnitudes a day, describe a source in place of the kilonova. `remaining` is a FITS
        file for the map of where the counterpart may still be. The store need not exist: it only supplies galaxies.
        """
        from gwhostdb.coverage.request import CoverageRequest, coverage_of, fading_source

        if changes.get("templates"):
            changes.setdefault("model", "kilonova")  # the one that takes them
        settings = _settings(settings, changes)
        source = fading_source(abs_mag, fade)
        request = CoverageRequest(
            _event(skymap, time), settings, pointings, footprint, as_of, remaining, read
        )
        has_store = (self.path / layout.MANIFEST).exists()
        return coverage_of(
            self._snapshot if has_store else Snapshot(self.path, may_be_new=True), request, source
        )

    def plan(  # type: ignore[misc]  # `limit_mag` is also the name of a setting
        self,
        skymap: MapLike,
        transients: TableLike | None = None,
        *,
        site: SiteLike,
        at: TimeLike | None = None,
        limit_mag: float | None = None,
        photometry: TableLike | Sequence[TableLike] | None = None,
        pointings: TableLike | Sequence[TableLike] | None = None,
        footprint: Footprints | None = None,
        time: TimeLike | None = None,
        settings: Settings | None = None,
        read: ReadOptions | None = None,
        **changes: Unpack[SettingChanges],
    ) -> Plan:
        """The candidates, and then the galaxies, to observe in the night that holds or follows `at` (by default, now).

        `site` is a latitude and a longitude in degrees north and east, or an Astropy `EarthLocation`. `limit_mag` is
        the depth in r that can be reached that night. `transients` and `photometry` are as for `rank`, and `pointings`
        and `footprint` as for `coverage`; what came after `at` is not used. The default model is `kilonova`.
        """
        from gwhostdb.planning.request import PlanRequest, plan_of, settings_for

        event = _event(skymap, time)
        request = PlanRequest(
            event=event,
            settings=settings_for(event, settings, changes),
            site=site,
            at=at,
            limit_mag=limit_mag,
            transients=transients,
            photometry=photometry,
            pointings=pointings,
            footprint=footprint,
            read=read,
        )
        return plan_of(self._snapshot, request)

    def inject(
        self,
        skymap: MapLike,
        transients: TableLike | None = None,
        *,
        time: TimeLike | None = None,
        photometry: TableLike | Sequence[TableLike] | None = None,
        population: Population | None = None,
        settings: Settings | None = None,
        read: ReadOptions | None = None,
        scheduler: str | None = None,
        progress: Progress = _quiet,
        **changes: Unpack[SettingChanges],
    ) -> Recovery:
        """How often each score finds made-up counterparts among real transients: these, or the store's own."""
        from gwhostdb.injection.recovery import inject
        from gwhostdb.ranking.request import Inputs

        settings = _settings(settings, changes)
        event = _event(skymap, time)
        inputs = Inputs.read(transients, photometry, None, read, event.time)
        with workers_at(scheduler, self.path) as workers:
            return inject(
                self._snapshot,
                event,
                inputs,
                population or Population(),
                settings,
                workers,
                progress,
            )

    def photometry(self, *files: TableLike, read: ReadOptions | None = None) -> Result:
        """The points in files or tables of photometry, as a ranking would be given them. The store is not touched.

        Parameters
        ----------
        files
            Light curves, in any of the forms that docs/photometry.md lists.
        read
            What the files leave open. Its `columns` and `header` apply to them.

        Returns
        -------
        Result
            A row for each point, with its AB magnitude or limit beside what the file gave. `meta` has `left_out`,
            `bad_rows`, `warnings`, `notes`, `unplaced_bands` and `bands_outside_optical`.
        """
        from gwhostdb.inputs.photometry.account import account_of
        from gwhostdb.inputs.photometry.read import read_photometry
        from gwhostdb.tables.log import ReadLog

        log = ReadLog()
        points = read_photometry(files, log, for_photometry_alone(read))
        return Result(points, account_of(points, log))

    def photoz_calibration(self) -> Result:
        """How each catalog's photometric redshifts compare with the store's spectra of the same galaxies."""
        from gwhostdb.lookups.calibration import calibration_table

        return self._result(calibration_table(self._snapshot))

    def compare_catalogs(self) -> Result:
        """How each catalog's positions, redshifts, sizes, angles and magnitudes differ from each other's."""
        from gwhostdb.lookups.second_opinion import comparison
        from gwhostdb.sky.region import Region

        return self._result(
            comparison(self._snapshot, sorted(self._snapshot.manifest.catalogs), Region.all_sky())
        )

    def completeness(
        self,
        ra: PositionLike,
        dec: Numbers | None = None,
        distance_mpc: Numbers | None = None,
        *,
        settings: Settings | None = None,
        **changes: Unpack[SettingChanges],
    ) -> Result:
        """The share of possible hosts that each catalog holds at one position and at each distance, and their union."""
        from gwhostdb.lookups.completeness import completeness_table

        settings = _settings(settings, changes)
        distance = in_unit(distance_mpc, "Mpc")
        return self._result(completeness_table(self._snapshot, *degrees(ra, dec), distance, settings))

    def sql(
        self,
        query: str,
        params: Sequence[Any] | Mapping[str, Any] | None = None,
        *,
        skymap: MapLike | None = None,
        tables: Mapping[str, TableLike] | None = None,
        read: ReadOptions | None = None,
    ) -> duckdb.DuckDBPyRelation:
        """One read-only statement on the store's views, and on a map and your own `tables` if given."""
        return session.run_query(self._sql_session(skymap, tables, read), query, params)

    def _sql_session(
        self, skymap: MapLike | None, tables: Mapping[str, TableLike] | None, read: ReadOptions | None
    ) -> duckdb.DuckDBPyConnection:
        if skymap is None and not tables:
            return self._open().sessions.mine()
        from gwhostdb.lookups.sql_tables import add_skymap, add_tables

        db = session.open_session(self._snapshot)
        if skymap is not None:
            add_skymap(db, _event(skymap))
        add_tables(db, tables or {}, read or ReadOptions())
        return db

    def info(self) -> Result:
        """One row per catalog."""
        from gwhostdb.lookups.inventory import inventory

        return inventory(self._snapshot)

    def ingest(
        self,
        catalog: FilePath,
        *files: TableLike,
        name: str | None = None,
        cite: str | None = None,
        skymap: MapLike | None = None,
        level: float = 0.99,
        around: TableLike | None = None,
        cone: Sequence[float] | None = None,
        all_sky: bool = False,
        mag_limit: float | None = None,
        depth_mag: float | None = None,
        priority: int | None = None,
        band: str | None = None,
        size_kind: str | None = None,
        read: ReadOptions | None = None,
        refresh: bool = False,
        dry_run: bool = False,
        scheduler: str | None = None,
        progress: Progress = _quiet,
    ) -> list[IngestReport]:
        """Mirror a catalog from files or tables in memory, or with none given, over the network.

        `depth_mag` states that a table of your own holds the galaxies down to that magnitude in r.
        `band` and `size_kind` go before what a table's metadata state. With neither, a galaxy's are B and D25.
        There is a report for each catalog involved. If a service fails, what did arrive is committed and
        `ServiceError` is raised, with the reports in its `reports`.
        """
        from gwhostdb.mirror.merge.update import MERGE_THREADS
        from gwhostdb.mirror.request import Request, run

        request = Request(
            store=self.path,
            catalog=catalog,
            files=files,
            name=name,
            cite=cite,
            skymap=None if skymap is None else _event(skymap).skymap,
            level=level,
            around=around,
            cone=cone,
            all_sky=all_sky,
            mag_limit=mag_limit,
            depth_mag=depth_mag,
            priority=priority,
            band=band,
            size_kind=size_kind,
            read=read,
            refresh=refresh,
            dry_run=dry_run,
        )
        with self._changing(), workers_at(scheduler, self.path, MERGE_THREADS) as workers:
            return run(request, workers, progress)

    def export(
        self,
        folder: FilePath,
        *,
        hats: bool = False,
        skymap: MapLike | None = None,
        level: float = 0.99,
        around: TableLike | None = None,
        cone: Sequence[float] | None = None,
        read: ReadOptions | None = None,
        progress: Progress = _quiet,
    ) -> int:
        """Write a region, or all, to a new folder: as a store, or as a HATS catalog. Gives the number of hosts."""
        from gwhostdb.export.request import export, region_of

        localisation = None if skymap is None else _event(skymap).skymap
        region = region_of(localisation, level, None if around is None else _positions(around, read), cone)
        return export(self._snapshot, region, Path(folder), hats, progress)

    def remove(self, catalog: str, *, progress: Progress = _quiet) -> int:
        """Take a catalog out of the store. Gives the number of rows that it had."""
        from gwhostdb.mirror.removal import remove_catalog

        with self._changing():
            return remove_catalog(self.path, catalog, progress)

    def check(self, *, repair: bool = False, progress: Progress = _quiet) -> Result:
        """The store's damaged files, if any. `repair` drops them, and counts their sky as not mirrored.

        `meta["merge_again"]` names the catalogs that older rules merged, which `repair` redoes.
        `meta["ingest_again"]` has those that an older recipe read, and why that matters.
        """
        from gwhostdb.mirror.repair import check

        with self._changing():
            return check(self.path, repair, progress)

    def clean(self) -> int:
        """Fold patches in, and delete replaced files and saved downloads at once. Gives the bytes freed."""
        from gwhostdb.mirror.repair import clean

        self.close()
        with self._changing():
            return clean(self.path)


def _event(skymap: MapLike, time: TimeLike | None = None, joint: bool = False) -> GWEvent:
    from gwhostdb.inputs.skymaps import read_event

    return read_event(skymap, time, joint)


def _positions(transients: TableLike, read: ReadOptions | None) -> TransientList:
    """Reads a list of which every row is wanted, whatever its date or role."""
    from gwhostdb.inputs.transients import read_transients

    return read_transients(transients, read, to_sort=False)


def _settings(settings: Settings | None, changes: SettingChanges) -> Settings:
    return (settings or Settings()).replace(**changes)
