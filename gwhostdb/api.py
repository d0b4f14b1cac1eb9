"""`Store`: the Python interface. docs/python.md describes it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pyarrow as pa

from gwhostdb.inputs.arguments import degrees, in_unit
from gwhostdb.lookups.cones import hosts_around
from gwhostdb.results.table import Result
from gwhostdb.settings import Population, Settings
from gwhostdb.store import layout, session
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.tables.options import ReadOptions, with_merger
from gwhostdb.types import (
    FilePath,
    MapLike,
    Numbers,
    PositionLike,
    Progress,
    SettingChanges,
    TableLike,
    TimeLike,
)
from gwhostdb.workers import workers_at

if TYPE_CHECKING:
    import duckdb

    from gwhostdb.ranking.observed import Observed
    from gwhostdb.results.ingested import IngestReport
    from gwhostdb.results.recovery import Recovery
    from gwhostdb.results.summary import Association, Ranking
    from gwhostdb.sky.gw_event import GWEvent
    from gwhostdb.transients.lists import TransientList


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
        self._opened: tuple[Snapshot, session.Sessions] | None = None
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

    def _hold(self, snapshot: Snapshot) -> tuple[Snapshot, session.Sessions]:
        self._opened = opened = snapshot, session.Sessions(snapshot)
        return opened

    def _open(self) -> tuple[Snapshot, session.Sessions]:
        return self._opened or self._hold(Snapshot(self.path))

    @property
    def _snapshot(self) -> Snapshot:
        return self._open()[0]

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
        self.path, self._opened = state[0], None
        if state[1]:
            self._hold(state[1])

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
        """Each transient's likeliest host, with no map. `changes` are settings by name."""
        from gwhostdb.ranking.rank import find_hosts

        settings = (settings or Settings()).replace(**changes)
        return find_hosts(
            self._snapshot, _listed(transients, read, to_sort=False), settings, all_hosts=all_hosts
        )

    def rank(
        self,
        skymap: MapLike,
        transients: TableLike | None = None,
        *,
        time: TimeLike | None = None,
        photometry: TableLike | Sequence[TableLike] | None = None,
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
        `samples` are posterior samples for a kernel estimator, and `samples_set` one of their file's sets.
        `fetch` first mirrors what the transients lack, from the usual catalogs or those it names.
        `changes` are settings by name.
        """
        from gwhostdb.ranking.known import choose
        from gwhostdb.ranking.rank import rank

        settings, event = (settings or Settings()).replace(**changes), _event(skymap, time, joint_map)
        read = with_merger(read, event.time)
        listed = None if transients is None else _listed(transients, read)
        seen = _observed(photometry, transients, as_of, read)
        if fetch:
            from gwhostdb.ranking.prefetch import choose_and_fetch

            with self._changing():
                chosen = choose_and_fetch(self.path, fetch, event, listed, settings, seen, progress)
        else:
            chosen = choose(self._snapshot, event, listed, settings, seen)
        with workers_at(scheduler, self.path) as workers:
            return rank(
                self._snapshot,
                event,
                chosen,
                settings,
                workers,
                samples=samples,
                samples_set=samples_set,
                all_hosts=all_hosts,
            )

    def galaxies(
        self,
        skymap: MapLike,
        *,
        by: str = "arcavi",
        settings: Settings | None = None,
        **changes: Unpack[SettingChanges],
    ) -> Result:
        """The likeliest galaxies in the map's credible volume, by the Arcavi score or by probability times "mass"."""
        from gwhostdb.lookups.targets import likeliest_galaxies

        return likeliest_galaxies(
            self._snapshot, _event(skymap), by, (settings or Settings()).replace(**changes)
        )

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

        settings, event = (settings or Settings()).replace(**changes), _event(skymap, time)
        read = with_merger(read, event.time)
        real = None if transients is None else _listed(transients, read)
        with workers_at(scheduler, self.path) as workers:
            return inject(
                self._snapshot,
                event,
                real,
                _observed(photometry, transients, None, read),
                population or Population(),
                settings,
                workers,
                progress,
            )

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

        settings, distance = (settings or Settings()).replace(**changes), in_unit(distance_mpc, "Mpc")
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
            return self._open()[1].mine()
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
        band: str = "B",
        size_kind: str = "D25",
        read: ReadOptions | None = None,
        refresh: bool = False,
        dry_run: bool = False,
        scheduler: str | None = None,
        progress: Progress = _quiet,
    ) -> list[IngestReport]:
        """Mirror a catalog from files or tables in memory, or with none given, over the network.

        `depth_mag` states that a table of your own holds the galaxies down to that magnitude in r.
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
        region = region_of(
            localisation, level, None if around is None else _listed(around, read, to_sort=False), cone
        )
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


def _listed(transients: TableLike, read: ReadOptions | None, to_sort: bool = True) -> TransientList:
    from gwhostdb.inputs.transients import read_transients

    return read_transients(transients, read, to_sort=to_sort)


def _observed(
    photometry: Any, transients: TableLike | None, as_of: TimeLike | None, read: ReadOptions | None
) -> Observed:
    """A list of dicts is one table. Alert packets that serve as the list bring their own photometry."""
    from gwhostdb.inputs.photometry.read import carries_photometry
    from gwhostdb.ranking.observed import Observed
    from gwhostdb.tables.dates import parse_time

    is_several = isinstance(photometry, list | tuple) and not any(
        isinstance(each, Mapping) for each in photometry
    )
    sources = [] if photometry is None else list(photometry) if is_several else [photometry]
    sources += [transients] if transients is not None and carries_photometry(transients) else []
    return Observed.read(sources, None if as_of is None else parse_time(as_of), read)
