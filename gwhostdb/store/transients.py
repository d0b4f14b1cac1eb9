"""Reads the store's known transients and their photometry, as reports and points."""

import pyarrow as pa

from gwhostdb.sky.region import Region
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.transients.reports import as_reports
from gwhostdb.transients.schema import POINTS, REPORTS, columns_of, conformed


def stored_reports(snapshot: Snapshot, region: Region | None = None) -> pa.Table:
    """The known transients in a region, or all of them."""
    file = snapshot.manifest.transients_file
    if file is None:
        return REPORTS.empty_table()
    if region is None:
        rows = snapshot.query(file, "all_transients")
    else:
        rows = snapshot.query(file, "transients_in_region", region=pa.table(vars(region)))
    return as_reports(columns_of(rows.drop_columns("identity")))


def stored_discoveries(snapshot: Snapshot) -> pa.Table:
    """The name, position and date of every known transient."""
    file = snapshot.manifest.transients_file
    if file is None:
        return REPORTS.empty_table()
    return snapshot.query(file, "all_transients")


def stored_points(snapshot: Snapshot) -> pa.Table:
    """All the store's photometry."""
    file = snapshot.manifest.file_of("photometry")
    if file is None:
        return POINTS.empty_table()
    return conformed(columns_of(snapshot.query(file, "all_photometry")), POINTS)
