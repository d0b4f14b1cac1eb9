"""Gives points to their transients, and decides which points are one measurement."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.arrays import first_of_each, runs
from gwhostdb.sky import sphere
from gwhostdb.tables.dates import from_mjd
from gwhostdb.tables.values import equals, floats, present
from gwhostdb.transients.handles import NameIndex
from gwhostdb.transients.names import identities, numbered
from gwhostdb.transients.objects import SAME_PLACE_ARCSEC
from gwhostdb.transients.schema import NOTE_SOURCE, POINT, with_column

SAME_TIME_DAYS = 1 / 86_400
REPEATED_POINT = "repeat of another point"
NEGATIVE_SUBTRACTION = "negative subtraction"

_SAME_MAG = 0.0051  # so that a copy rounded to two places is one
# Two detections at one time disagree if they differ by more than this allowance for calibration, plus their errors.
_CALIBRATION_MAG = 0.3
_SIGMAS = 3.0


class OwnedPoints(NamedTuple):
    """Points of the type POINT, and the row of the transient that each belongs to."""

    points: pa.StructArray
    owner: np.ndarray

    @classmethod
    def of(cls, transients: pa.Table) -> "OwnedPoints":
        """All the points that these transients have."""
        lists = transients["points"].combine_chunks()
        return cls(lists.flatten(), pc.list_parent_indices(lists).to_numpy())

    def take(self, index: np.ndarray) -> "OwnedPoints":
        return OwnedPoints(self.points.take(index), self.owner[index])

    def numbers(self, name: str) -> np.ndarray:
        """One of the points' numeric fields, with NaN for null."""
        return floats(self.points.field(name))

    def as_column(self, n_transients: int) -> pa.ListArray:
        """A list of points for each transient, which is null if it has none. They must be in order of owner."""
        sizes = np.bincount(self.owner, minlength=n_transients)
        starts = pa.array(np.append(0, np.cumsum(sizes)), pa.int32())
        return pa.ListArray.from_arrays(starts, self.points, mask=pa.array(sizes == 0))


def owners(transients: pa.Table, points: pa.Table) -> np.ndarray:
    """Finds each point's row among the transients, or -1: by any of their names, and failing that by place.

    Of two objects with one name, a point goes to the nearer if it has a position, and otherwise to the first.
    """
    identity = identities(points["name"])
    index = NameIndex(transients)
    owner = index.first_bearers(identity)
    has_position = present(points["ra"])
    for shared, bearers in index.shared_names().items():
        rows = np.flatnonzero(has_position & equals(identity, shared))
        if len(rows):
            owner[rows] = bearers[_nearest(transients.take(bearers), points.take(rows))[1]]
    nameless = np.flatnonzero(has_position & (owner < 0))
    if transients.num_rows and len(nameless):
        chord, nearest = _nearest(transients, points.take(nameless))
        owner[nameless] = np.where(chord <= sphere.chord(SAME_PLACE_ARCSEC), nearest, -1)
    return owner


def _nearest(transients: pa.Table, points: pa.Table) -> tuple[np.ndarray, np.ndarray]:
    """For each point, the chord to the nearest transient, and that transient's row."""
    from scipy.spatial import cKDTree

    tree = cKDTree(sphere.unit_vectors(floats(transients["ra"]), floats(transients["dec"])))
    return tree.query(sphere.unit_vectors(floats(points["ra"]), floats(points["dec"])))


def with_points(transients: pa.Table, points: pa.Table, owner: np.ndarray) -> pa.Table:
    """Adds points to those that the transients have. `owner` is each one's row, or -1 to leave it out.

    Each measurement is kept once, and the points are put in order of time. A transient with no date takes that of
    its first detection.
    """
    rows = np.flatnonzero(owner >= 0)
    if not len(rows):
        return transients
    had = OwnedPoints.of(transients)
    new = points.select(POINT.names).take(rows).to_struct_array()
    every = OwnedPoints(pa.concat_arrays([had.points, *new.chunks]), np.append(had.owner, owner[rows]))

    band = _alphabetical(every.points.field("band"))
    series = every.owner * (band.max() + 1) + band
    mjd, mag, mag_err, limit = (every.numbers(name) for name in ("mjd", "mag", "mag_err", "limit"))
    moment = runs(series, mjd, SAME_TIME_DAYS)
    is_noted = equals(every.points.field("source"), NOTE_SOURCE)
    is_overruled = np.isin(moment, moment[is_noted]) & ~is_noted
    kept = np.flatnonzero(~is_overruled)
    kept = kept[~_copies_at(moment[kept], mjd[kept], mag[kept], mag_err[kept], limit[kept])]
    kept = kept[np.lexsort((limit[kept], mag[kept], band[kept], mjd[kept], every.owner[kept]))]

    final = every.take(kept)
    count = transients.num_rows
    transients = with_column(transients, "points", final.as_column(count))
    disagreement = _first_mjd(final, _disagree(moment[kept], mag[kept], mag_err[kept]), count)
    transients = with_column(transients, "disagreement_mjd", disagreement)
    first_detection = from_mjd(_first_mjd(final, ~np.isnan(mag[kept]), count))
    discovered = transients["discovered"].to_numpy()
    return with_column(transients, "discovered", np.where(np.isnat(discovered), first_detection, discovered))


def _alphabetical(bands: pa.Array) -> np.ndarray:
    """Numbers the bands in alphabetical order, which does not depend on the order of the points."""
    index, distinct = numbered(bands)
    return np.argsort(pc.sort_indices(distinct).to_numpy())[index]


def _first_mjd(points: OwnedPoints, is_counted: np.ndarray, n_transients: int) -> np.ndarray:
    """The time of each transient's first point among those counted, or NaN."""
    first = np.full(n_transients, np.nan)
    np.fmin.at(first, points.owner[is_counted], points.numbers("mjd")[is_counted])
    return first


def _disagree(moment: np.ndarray, mag: np.ndarray, mag_err: np.ndarray) -> np.ndarray:
    """Marks the detections that are far fainter than another of the same object, band and time."""
    margin = _SIGMAS * np.nan_to_num(mag_err)
    brightest = np.full(moment.max() + 1, np.nan)
    np.fmin.at(brightest, moment, mag + margin)
    return mag - margin > brightest[moment] + _CALIBRATION_MAG


def copies(
    series: np.ndarray, mjd: np.ndarray, mag: np.ndarray, mag_err: np.ndarray, limit: np.ndarray
) -> np.ndarray:
    """Marks the points that repeat another. `series` has one number for each object and band.

    Different values at one time both stay, since two telescopes may have measured them. Of copies, the one with
    the smallest error stays, so that the order of the points does not matter.
    """
    return _copies_at(runs(series, mjd, SAME_TIME_DAYS), mjd, mag, mag_err, limit)


def measurements(moment: np.ndarray, mag: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """Numbers points so that copies share a number. `moment` has one number for each object, band and time."""
    is_limit = np.isnan(mag)
    return runs(2 * moment + is_limit, np.where(is_limit, limit, mag), _SAME_MAG)


def _copies_at(
    moment: np.ndarray, mjd: np.ndarray, mag: np.ndarray, mag_err: np.ndarray, limit: np.ndarray
) -> np.ndarray:
    """As `copies`, given one number for each object, band and time."""
    rivals = np.flatnonzero(np.bincount(moment)[moment] > 1)
    measurement = measurements(moment[rivals], mag[rivals], limit[rivals])
    kept = first_of_each(measurement, limit[rivals], mjd[rivals], mag[rivals], mag_err[rivals])
    is_copy = np.zeros(len(mjd), bool)
    is_copy[rivals] = True
    is_copy[rivals[kept]] = False
    return is_copy
