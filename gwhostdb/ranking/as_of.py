"""Hides what was not yet known at the time of `--as-of`."""

import dataclasses

import numpy as np
import pyarrow as pa

from gwhostdb.inputs.list_columns import class_columns
from gwhostdb.tables.dates import to_mjd
from gwhostdb.transients.lists import TransientList
from gwhostdb.transients.photometry import OwnedPoints


def as_it_was(transients: TransientList, as_of: np.datetime64) -> TransientList:
    """The list without the transients and the points that came after a time.

    A list does not say when a class or a redshift came, so none is kept.
    """
    last_mjd = to_mjd(np.array(as_of))
    points = OwnedPoints.of(transients.rows)
    early_points = points.take(np.flatnonzero(points.numbers("mjd") <= last_mjd))
    transients = transients.with_column("points", early_points.as_column(len(transients)))
    disagreement = transients["disagreement_mjd"]
    transients = transients.with_column(
        "disagreement_mjd", pa.array(disagreement, mask=~(disagreement <= last_mjd))
    )
    for name in ("type", "z"):
        transients = transients.with_column(name, pa.nulls(len(transients), transients.rows[name].type))

    extra = transients.extra
    for heading in class_columns(extra.column_names):
        blank = pa.nulls(extra.num_rows, extra[heading].type)
        extra = extra.set_column(extra.column_names.index(heading), heading, blank)

    is_late = transients["discovered"] > as_of
    transients.log.count("found after --as-of", int(is_late.sum()))
    return dataclasses.replace(transients, extra=extra).take(np.flatnonzero(~is_late))
