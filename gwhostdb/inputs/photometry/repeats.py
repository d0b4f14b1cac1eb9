"""A point that arrives twice, in overlapping packets or in two files, is counted once."""

import numpy as np
import pyarrow as pa

from gwhostdb.arrays import first_of_each, runs
from gwhostdb.inputs.photometry.measurements import PointKind, series_of
from gwhostdb.tables.log import ReadLog
from gwhostdb.transients.photometry import REPEATED_POINT, SAME_TIME_DAYS, copies


def _keeping(table: pa.Table, rivals: np.ndarray, winners: np.ndarray, log: ReadLog) -> pa.Table:
    stays = np.ones(len(table), bool)
    stays[rivals] = False
    stays[rivals[winners]] = True
    log.count(REPEATED_POINT, len(rivals) - len(winners))
    return table.filter(stays)


def one_for_each_exposure(table: pa.Table, log: ReadLog) -> pa.Table:
    """Of a survey's accounts of one image, a detection goes before a forced flux, and that before a limit."""
    rows = np.flatnonzero(table["kind"].to_numpy() != PointKind.REPORTED)
    part = table.take(rows)
    exposure = runs(series_of(part), part["mjd"].to_numpy(), SAME_TIME_DAYS)
    is_unseen = np.isnan(part["mag"].to_numpy()) & ~part["negative"].to_numpy()
    best = first_of_each(exposure, -part["kind"].to_numpy(), np.isnan(part["flux"].to_numpy()), is_unseen)
    return _keeping(table, rows, best, log)


def without_copies(table: pa.Table, log: ReadLog) -> pa.Table:
    """Drops the points that repeat another, and counts them."""
    is_copy = copies(
        series_of(table), *(table[name].to_numpy() for name in ("mjd", "mag", "mag_err", "limit"))
    )
    log.count(REPEATED_POINT, int(is_copy.sum()))
    return table.filter(~is_copy)
