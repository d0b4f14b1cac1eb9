"""Hides what was not yet known at the time of `--as-of`."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.inputs.list_columns import class_columns
from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.transients.lists import TransientList
from gwhostdb.transients.photometry import OwnedPoints


class AsOf(NamedTuple):
    """A time after which nothing is to be known."""

    time: np.datetime64
    option: str = "--as-of"  # how the user gave it
    # A list does not say when a class or a redshift came. To replay a campaign, none may be kept. To plan a night,
    # all must be, or a known supernova would be observed.
    keeps_classes: bool = False


def as_it_was(transients: TransientList, as_of: AsOf) -> TransientList:
    """The list without the transients and the points that came after a time."""
    last_mjd = to_mjd(np.array(as_of.time))
    points = OwnedPoints.of(transients.rows)
    early_points = points.take(np.flatnonzero(points.numbers("mjd") <= last_mjd))
    transients = transients.with_column("points", early_points.as_column(len(transients)))
    disagreement = transients["disagreement_mjd"]
    transients = transients.with_column(
        "disagreement_mjd", pa.array(disagreement, mask=~(disagreement <= last_mjd))
    )
    if not as_of.keeps_classes:
        transients = _without_classes(transients)
    is_late = transients["discovered"] > as_of.time
    transients.log.count(f"found after {as_of.option}", int(is_late.sum()))
    return transients.take(np.flatnonzero(~is_late))


def _without_classes(transients: TransientList) -> TransientList:
    """The list with no class and no redshift, and with its table's own columns of classes blank."""
    for name in ("type", "z"):
        transients = transients.with_column(name, pa.nulls(len(transients), transients.rows[name].type))
    extra = transients.extra
    for heading in class_columns(extra.column_names):
        blank = pa.nulls(extra.num_rows, extra[heading].type)
        extra = extra.set_column(extra.column_names.index(heading), heading, blank)
    return dataclasses.replace(transients, extra=extra)
