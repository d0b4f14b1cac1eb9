"""Candidates and background from the store's own `transients`."""

import dataclasses

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import InputError
from gwhostdb.phrases import counted
from gwhostdb.ranking.observed import Observed
from gwhostdb.scoring.curves import ages, with_made_up_mergers
from gwhostdb.scoring.earlier import EarlierTransients
from gwhostdb.settings import Settings
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.sky.region import Region
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.values import equals, present
from gwhostdb.transients.lists import PASSED_ON, TransientList, complete
from gwhostdb.transients.select import days_after, outside_reason, require_time, select


def choose(
    snapshot: Snapshot, event: GWEvent, listed: TransientList | None, settings: Settings, seen: Observed
) -> TransientList:
    """What is to be ranked: the list's rows, the store's, or the list's candidates with the store's background."""
    listed = None if listed is None else seen.applied_to(listed, snapshot)
    lists = all_stored(snapshot) + ([] if listed is None else [listed.rows])
    chosen = _chosen(snapshot, event, listed, settings, seen)
    seen.account(chosen)
    if seen.as_of is not None and event.time is not None:
        chosen = dataclasses.replace(chosen, days_after=max(float(days_after(event, seen.as_of)), 1e-3))
    chosen = EarlierTransients(event, settings, lists).marked(chosen)
    return with_made_up_mergers(chosen, *ages(chosen, event, settings), settings)


def all_stored(snapshot: Snapshot) -> list[pa.Table]:
    file = snapshot.manifest.transients_file
    return [snapshot.query(file, "all_transients")] if file else []


def _chosen(
    snapshot: Snapshot, event: GWEvent, listed: TransientList | None, settings: Settings, seen: Observed
) -> TransientList:
    if listed is None:
        known = _from_store(snapshot, event, settings, seen)
        (catalog,) = snapshot.manifest.with_role("transients")
        if days_after(event, np.datetime64(catalog["updated_at"], "ms")) < settings.window_days:
            known.log.note(
                f"The store's transients are as of {catalog['updated_at']} UTC; `gwhostdb ingest tns` updates them"
            )
        return known

    chosen = select(listed, event, settings)
    if equals(chosen.rows["role"], "background").any():
        if snapshot.manifest.transients_file:
            chosen.log.note(
                "The background is the list's own; with none in the list, the store's would be used"
            )
        return chosen
    return with_stored_background(snapshot, chosen, stored_around(snapshot, event, settings, seen))


def stored_around(
    snapshot: Snapshot, event: GWEvent, settings: Settings, seen: Observed
) -> TransientList | None:
    """The store's candidates and background for a map, if it has transients and the map has a time."""
    usable = snapshot.manifest.transients_file and event.time is not None
    return _from_store(snapshot, event, settings, seen) if usable else None


def with_stored_background(
    snapshot: Snapshot, chosen: TransientList, known: TransientList | None
) -> TransientList:
    """Add the background sources that `stored_around` gave, apart from those that are listed."""
    if known is None:
        if snapshot.manifest.transients_file:
            chosen.log.note(
                "The store's transients could be a background, if the merger time were given with --time"
            )
        return chosen
    is_listed = np.asarray(
        pc.is_in(
            pc.utf8_lower(known.rows["identity"]), pc.utf8_lower(chosen.rows["identity"]).combine_chunks()
        )
    )
    is_background = equals(known.rows["role"], "background")
    background = known.take(np.flatnonzero(is_background & ~is_listed))
    chosen.log.note(f"The background has {len(background):,} of the store's transients")
    if others := int((~is_background & ~is_listed).sum()):
        chosen.log.note(
            f"The list lacks {counted(others, 'candidate')} that the store has; leave it out to rank the store's"
        )
    return _joined(chosen, background)


def stored_transients(snapshot: Snapshot, region: Region) -> TransientList:
    """The store's dated transients in a region."""
    if (file := snapshot.manifest.transients_file) is None:
        raise InputError(
            "the store has no transients", advice="give a list after the map, or run `gwhostdb ingest tns`"
        )
    rows, log = (
        snapshot.query(file, "transients_in_region", region=pa.table(vars(region))),
        ReadLog("the store"),
    )
    log.count("with no date", rows["discovered"].null_count)
    rows = rows.filter(present(rows["discovered"]))
    rows = complete(rows)
    return TransientList(rows, rows.select(PASSED_ON), log)


def _from_store(snapshot: Snapshot, event: GWEvent, settings: Settings, seen: Observed) -> TransientList:
    inside = stored_transients(snapshot, event.skymap.region(settings.level))
    (catalog,) = snapshot.manifest.with_role("transients")
    inside.log.count(outside_reason(settings), catalog["n_rows"] - len(inside) - inside.log.left_out.total())
    require_time(event, "is needed to pick transients from the store")
    return select(seen.applied_to(inside, snapshot), event, settings)


def _joined(listed: TransientList, known: TransientList) -> TransientList:
    """The list's own columns stay, and are empty in the rows from the store."""
    rows = pa.concat_tables(
        [listed.rows, known.rows.select(listed.rows.column_names).cast(listed.rows.schema)]
    )
    blank = pa.table({column.name: pa.nulls(len(known), column.type) for column in listed.extra.schema})
    extra = pa.concat_tables([listed.extra, blank]) if blank.num_columns else blank
    return dataclasses.replace(listed, rows=rows, extra=extra, days_before=known.days_before)
