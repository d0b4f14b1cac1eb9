"""Decides which reports are of one object: by name, and then by place. docs/inputs.md gives the rules."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gwhostdb.arrays import first_of_each
from gwhostdb.sky.pairs import close_pairs
from gwhostdb.sky.sphere import chord, separation, unit_vectors
from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.tables.values import equals, floats
from gwhostdb.transients.names import iau_designation, numbered
from gwhostdb.transients.schema import Origin

SAME_PLACE_ARCSEC = 2.0  # two names this close are of one object

_SAME_NAME_ARCSEC = 10.0  # one name farther apart than this, beyond its errors, is of two objects
_SIGMAS = 3.0
SAME_OUTBURST_DAYS = 30.0  # discoveries farther apart are two outbursts, of which the later is flagged
_WIDEST_ARCSEC = 2 * SAME_PLACE_ARCSEC  # of one object, so that a row of neighbours does not chain into one
_MOST_PLACES_FOR_A_NAME = (
    20  # with more, the column holds no names, and the other rows are merged by place alone
)
_MOST_NEIGHBOURS = 8


def are_elsewhere(one: pa.Table, other: pa.Table) -> np.ndarray:
    """Whether the positions in each row of two tables are too far apart to be one place, if they have one name."""
    apart = separation(floats(one["ra"]), floats(one["dec"]), floats(other["ra"]), floats(other["dec"]))
    return _is_too_far(apart, floats(one["pos_err_arcsec"]), floats(other["pos_err_arcsec"]))


def _is_too_far(arcsec: np.ndarray, error: np.ndarray, other_error: np.ndarray) -> np.ndarray:
    return arcsec > _SAME_NAME_ARCSEC + _SIGMAS * (np.nan_to_num(error) + np.nan_to_num(other_error))


def nearest_namesakes(reports: pa.Table, others: pa.Table, same_source: bool) -> np.ndarray:
    """For each report, the row of the nearest among `others` that has its name, and its source if asked. Or -1."""

    def keys_of(table: pa.Table) -> list[object]:
        names = table["identity"].to_pylist()
        return list(zip(names, table["source"].to_pylist(), strict=True)) if same_source else names

    rows_with_key: dict[object, list[int]] = {}
    for row, key in enumerate(keys_of(others)):
        rows_with_key.setdefault(key, []).append(row)
    nearest = np.full(reports.num_rows, -1)
    with_choice: dict[object, list[int]] = {}
    for row, key in enumerate(keys_of(reports)):
        namesakes = rows_with_key.get(key, [])
        if len(namesakes) == 1:
            nearest[row] = namesakes[0]
        elif namesakes:
            with_choice.setdefault(key, []).append(row)
    for key, rows in with_choice.items():
        choices = np.array(rows_with_key[key])
        nearest[rows] = choices[nearest_rows(reports.take(rows), others.take(choices))[1]]
    return nearest


def nearest_rows(rows: pa.Table, others: pa.Table) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the chord to the nearest of the `others` on the unit sphere, and that one's index."""
    from scipy.spatial import cKDTree

    tree = cKDTree(unit_vectors(floats(others["ra"]), floats(others["dec"])))
    return tree.query(unit_vectors(floats(rows["ra"]), floats(rows["dec"])))


def is_rough(reports: pa.Table) -> np.ndarray:
    """Marks the positions whose error is too large for them to be matched by place."""
    return floats(reports["pos_err_arcsec"]) > SAME_PLACE_ARCSEC


def by_name(reports: pa.Table) -> np.ndarray:
    """Groups the reports that have one name and one place. Returns, for each, the row that stands for its group.

    That row is the earliest, but a sharp position goes before a rough one, and a list's before a light curve's.
    """
    name, distinct = numbered(reports["identity"])
    leader = np.arange(reports.num_rows)
    if len(distinct) == reports.num_rows:
        return leader
    ra = floats(reports["ra"])
    dec = floats(reports["dec"])
    error = floats(reports["pos_err_arcsec"])
    mjd = to_mjd(reports["discovered"].to_numpy())
    is_implied = reports["origin"].to_numpy() == Origin.LIGHT_CURVE

    waiting = np.flatnonzero(np.bincount(name)[name] > 1)
    for _ in range(_MOST_PLACES_FOR_A_NAME):
        group = np.unique(name[waiting], return_inverse=True)[1]
        preference = [key[waiting] for key in (error, dec, ra, mjd, is_rough(reports), is_implied)]
        first = waiting[first_of_each(group, *preference)][group]
        apart = separation(ra[waiting], dec[waiting], ra[first], dec[first])
        is_far = _is_too_far(apart, error[waiting], error[first])
        leader[waiting[~is_far]] = first[~is_far]
        waiting = waiting[is_far]
        if not len(waiting):
            break
    return leader


@dataclass(frozen=True)
class _Traits:
    """What is known of an object that could show another to be a different one."""

    has_iau_name: bool
    role: str | None
    first_mjd: float  # of its discoveries; NaN if none is dated
    last_mjd: float
    low_corner: np.ndarray  # of the box that holds its positions, as unit vectors
    high_corner: np.ndarray

    def merged_with(self, other: _Traits) -> _Traits | None:
        """The traits of the two as one object, or None if they cannot be one."""
        if self.has_iau_name and other.has_iau_name:
            return None
        if self.role and other.role and self.role != other.role:
            return None
        merged = _Traits(
            has_iau_name=self.has_iau_name or other.has_iau_name,
            role=self.role or other.role,
            first_mjd=float(np.fmin(self.first_mjd, other.first_mjd)),
            last_mjd=float(np.fmax(self.last_mjd, other.last_mjd)),
            low_corner=np.minimum(self.low_corner, other.low_corner),
            high_corner=np.maximum(self.high_corner, other.high_corner),
        )
        is_too_long = merged.last_mjd - merged.first_mjd > SAME_OUTBURST_DAYS
        is_too_wide = (merged.high_corner - merged.low_corner).max() > chord(_WIDEST_ARCSEC)
        return None if is_too_long or is_too_wide else merged


def by_place(reports: pa.Table, leader: np.ndarray, merger: np.datetime64 | None) -> np.ndarray:
    """Joins the groups of `by_name` that are at one place. Returns the row that stands for each report's object.

    The closest pairs are joined first, so a name between two IAU names goes to the nearer. A row with no date is a
    candidate, so it counts as found at the `merger`, and is not lost to an old transient at its place.
    """
    rows = np.flatnonzero((leader == np.arange(len(leader))) & ~is_rough(reports))
    if len(rows) < 2:
        return leader
    ra = floats(reports["ra"])[rows]
    dec = floats(reports["dec"])[rows]
    pairs = close_pairs(ra, dec, SAME_PLACE_ARCSEC, _MOST_NEIGHBOURS)
    if not len(pairs.chord):
        return leader

    paired = rows[np.union1d(pairs.one, pairs.other)]
    names = dict(zip(paired.tolist(), reports["identity"].take(paired).to_pylist(), strict=True))
    traits = dict(zip(paired.tolist(), _traits_of(reports.take(paired), merger), strict=True))
    links = list(zip(pairs.chord.tolist(), rows[pairs.one].tolist(), rows[pairs.other].tolist(), strict=True))
    # Names settle ties, so that the order of the rows leaves no trace.
    links.sort(key=lambda link: (link[0], *sorted([names[link[1]], names[link[2]]])))

    joined_to = np.arange(len(leader))
    for _, one, other in links:
        one = _root(joined_to, one)
        other = _root(joined_to, other)
        merged = traits[one].merged_with(traits[other]) if one != other else None
        if merged:
            joined_to[other] = one
            traits[one] = merged
    joined_to[paired] = [_root(joined_to, row) for row in paired]
    return joined_to[leader]


def _traits_of(reports: pa.Table, merger: np.datetime64 | None) -> list[_Traits]:
    """The traits of each report."""
    mjds = to_mjd(reports["discovered"].to_numpy())
    if merger is not None:
        mjds[np.isnan(mjds) & ~equals(reports["role"], "background")] = to_mjd(np.array(merger))
    # A light curve goes with whatever is listed at its place, however long before it begins.
    mjds[reports["origin"].to_numpy() == Origin.LIGHT_CURVE] = np.nan
    vectors = unit_vectors(floats(reports["ra"]), floats(reports["dec"]))
    rows = zip(reports["name"].to_pylist(), reports["role"].to_pylist(), mjds.tolist(), vectors, strict=True)
    return [
        _Traits(iau_designation(name) is not None and not name.isdigit(), role, mjd, mjd, vector, vector)
        for name, role, mjd, vector in rows
    ]


def _root(joined_to: np.ndarray, row: int) -> int:
    """Follows a row's links to the row that stands for its object, and shortens them on the way."""
    while joined_to[row] != row:
        joined_to[row] = joined_to[joined_to[row]]
        row = int(joined_to[row])
    return row
