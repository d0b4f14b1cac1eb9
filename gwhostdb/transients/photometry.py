"""Gives points to their transients, and decides which points are one measurement."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.arrays import first_of_each, runs
from gwhostdb.sky import sphere
from gwhostdb.tables.time_scales import from_mjd, to_mjd
from gwhostdb.tables.values import equals, floats, present
from gwhostdb.transients.handles import NameIndex
from gwhostdb.transients.names import identities, numbered
from gwhostdb.transients.objects import SAME_PLACE_ARCSEC, nearest_rows
from gwhostdb.transients.schema import NOTE_SOURCE, POINT, with_column

SAME_TIME_DAYS = 1 / 86_400
REPEATED_POINT = "repeat of another point"
NEGATIVE_SUBTRACTION = "negative subtraction"

_BEFORE_DISCOVERY_DAYS = 1.0  # a first point may be a little earlier than the listed date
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

    Of two objects with one name, a point goes to the nearer if it has a position. Otherwise it goes to the one that
    was discovered last before it, since a team may use a name again.
    """
    identity = identities(points["name"])
    index = NameIndex(transients)
    owner = index.first_bearers(identity)
    has_position = present(points["ra"])
    for shared, bearers in index.shared_names().items():
        has_name = equals(identity, shared)
        placed = np.flatnonzero(has_name & has_position)
        if len(placed):
            owner[placed] = bearers[nearest_rows(points.take(placed), transients.take(bearers))[1]]
        unplaced = np.flatnonzero(has_name & ~has_position)
        if len(unplaced):
            # The one that the name leads to goes first, so that it wins a tie.
            in_order = bearers[np.argsort(bearers != owner[unplaced[0]], kind="stable")]
            owner[unplaced] = in_order[_last_discovered(transients.take(in_order), points.take(unplaced))]
    nameless = np.flatnonzero(has_position & (owner < 0))
    if transients.num_rows and len(nameless):
        chord, nearest = nearest_rows(points.take(nameless), transients)
        owner[nameless] = np.where(chord <= sphere.chord(SAME_PLACE_ARCSEC), nearest, -1)
    return owner


def _last_discovered(transients: pa.Table, points: pa.Table) -> np.ndarray:
    """For each point, the row of the transient that was discovered last before it, or else first of all.

    Discoveries on one day count as equal, and then the first row wins.
    """
    day = np.nan_to_num(np.floor(to_mjd(transients["discovered"].to_numpy())))
    days, first_row = np.unique(day, return_index=True)
    place = np.searchsorted(days, floats(points["mjd"]) + _BEFORE_DISCOVERY_DAYS, side="right") - 1
    return first_row[np.maximum(place, 0)]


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
    # Of copies that are alike in all else, the first source by name is kept.
    every = every.take(np.argsort(_alphabetical(every.points.field("source")), kind="stable"))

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


def _alphabetical(names: pa.Array) -> np.ndarray:
    """Numbers bands or sources in alphabetical order, which does not depend on the order of the points."""
    index, distinct = numbered(names)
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


def without_copies(points: pa.Table) -> pa.Table:
    """A table of POINTS without those that repeat another of the same name."""
    band, bands = numbered(points["band"])
    series = numbered(identities(points["name"]))[0] * len(bands) + band
    return points.filter(
        ~copies(series, *(floats(points[name]) for name in ("mjd", "mag", "mag_err", "limit")))
    )


def copies(
    series: np.ndarray, mjd: np.ndarray, mag: np.ndarray, mag_err: np.ndarray, limit: np.ndarray
) -> np.ndarray:
    """Marks the points that repeat another. `series` has one number for each object and band.

    Different values at one time both stay, since two telescopes may have measured them. Of copies, the one with
    the smallest error stays, so that the order of the points does not matter.
    """
    return _copies_at(runs(series, mjd, SAME_TIME_DAYS), mjd, mag, mag_err, limit)


def _measurements(moment: np.ndarray, mag: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """Numbers points so that copies share a number. `moment` has one number for each object, band and time."""
    is_limit = np.isnan(mag)
    return runs(2 * moment + is_limit, np.where(is_limit, limit, mag), _SAME_MAG)


def _copies_at(
    moment: np.ndarray, mjd: np.ndarray, mag: np.ndarray, mag_err: np.ndarray, limit: np.ndarray
) -> np.ndarray:
    """As `copies`, given one number for each object, band and time."""
    rivals = np.flatnonzero(np.bincount(moment)[moment] > 1)
    measurement = _measurements(moment[rivals], mag[rivals], limit[rivals])
    kept = first_of_each(measurement, limit[rivals], mjd[rivals], mag[rivals], mag_err[rivals])
    is_copy = np.zeros(len(mjd), bool)
    is_copy[rivals] = True
    is_copy[rivals[kept]] = False
    return is_copy
