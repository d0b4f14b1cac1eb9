"""Candidates and background from the store's own `transients`."""

import dataclasses

import numpy as np

from gwhostdb.errors import InputError
from gwhostdb.phrases import counted
from gwhostdb.ranking.light_curves import LightCurves
from gwhostdb.sky.region import Region
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.store.transients import stored_reports
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.values import equals, present
from gwhostdb.transients import resolve
from gwhostdb.transients.lists import ReportList, TransientList


def stored_transients(
    snapshot: Snapshot,
    region: Region,
    outside_reason: str,
    light_curves: LightCurves,
    merger: np.datetime64 | None,
) -> TransientList:
    """The store's dated transients in a region, with their points. Its log counts the other rows."""
    if snapshot.manifest.transients_file is None:
        raise InputError(
            "the store has no transients", advice="give a list after the map, or run `gwhostdb ingest tns`"
        )
    reports = ReportList(stored_reports(snapshot, region), log=ReadLog("the store"))
    transients = light_curves.added_to(resolve.resolve_list(reports, merger))
    is_dated = present(transients.rows["discovered"])
    transients.log.count("with no date", int((~is_dated).sum()))
    (catalog,) = snapshot.manifest.with_role("transients")
    transients.log.count(outside_reason, catalog["n_rows"] - len(reports))
    resolve.count_merged(transients.rows, transients.log)
    return transients.take(np.flatnonzero(is_dated))


def with_stored_background(chosen: TransientList, stored: TransientList) -> TransientList:
    """Adds the store's background sources to a list, apart from those that it has under any name."""
    is_unlisted = ~stored.has_any_name(chosen.identities())
    is_background = equals(stored.rows["role"], "background")
    background = stored.take(np.flatnonzero(is_background & is_unlisted))
    chosen.log.note(f"The background has {len(background):,} of the store's transients")
    n_lacking = int((~is_background & is_unlisted).sum())
    if n_lacking:
        chosen.log.note(
            f"The list lacks {counted(n_lacking, 'candidate')} that the store has; leave it out to rank the store's"
        )
    return dataclasses.replace(chosen.followed_by(background), days_before=stored.days_before)
