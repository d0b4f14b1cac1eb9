"""Whose scores a commit can have changed."""

from typing import NamedTuple

import numpy as np

from gwhostdb.model.offsets import search_margin
from gwhostdb.model.sightlines import SightLines
from gwhostdb.settings import Settings
from gwhostdb.sky import healpix
from gwhostdb.sky.region import Region
from gwhostdb.store import stars
from gwhostdb.store.layout import PATCH_ORDER
from gwhostdb.store.manifest import Manifest
from gwhostdb.store.snapshot import Snapshot

_BOOKKEEPING = ("n_rows", "area_deg2", "updated_at", "origin", "release")


class Changes(NamedTuple):
    """How two generations of the store differ, as far as scores go."""

    sky: Region  # where rows or coverage differ
    drift: float  # the most that a completeness curve moved. It holds for all the sky


def between(old: Snapshot, new: Snapshot, settings: Settings) -> Changes:
    """Compares two generations. A change that is not confined to some part of the sky counts as one to all of it."""
    before = old.manifest
    after = new.manifest
    if settings.photoz == "measured" or not _same_rules(before, after):
        return Changes(Region.all_sky(), 0)
    moves = [np.abs(after.curves[key] - curve).max() for key, curve in before.curves.items()]
    parts = [_rows_changed(before, after), _rows_changed(after, before), _giants_changed(old, new, settings)]
    for name in {*before.catalogs, *after.catalogs}:
        for limit in {*before.mag_limits(name), *after.mag_limits(name)}:
            was_covered = before.covered(name, limit)
            is_covered = after.covered(name, limit)
            parts += [was_covered - is_covered, is_covered - was_covered]
    return Changes(Region.union(parts), float(max(moves, default=0)))


def _same_rules(before: Manifest, after: Manifest) -> bool:
    """Whether two generations have the same orbits, the same kinds of curve, and read each catalog the same way."""
    if before.file_of("orbits") != after.file_of("orbits") or before.curves.keys() != after.curves.keys():
        return False
    for name in before.catalogs.keys() & after.catalogs.keys():
        for key, value in before.catalogs[name].items():
            if key not in _BOOKKEEPING and value != after.catalogs[name][key]:
                return False
    return True


def _rows_changed(one: Manifest, other: Manifest) -> Region:
    """The sky of the partitions and patches that one generation has and the other lacks."""
    shared = set(other.files)
    parts = []
    for partition in one.partitions:
        if partition not in shared:
            parts.append(partition.region)
        elif partition.patch and partition.patch.file not in shared:
            parts.append(partition.patch.region)
    return Region.union(parts)


def _giants_changed(old: Snapshot, new: Snapshot, settings: Settings) -> Region:
    """The sky around the giant galaxies that differ, which count from farther off than any cone reaches."""
    if old.giants.equals(new.giants):
        return Region.empty()
    before = {tuple(row.values()): row for row in old.giants.to_pylist()}
    after = {tuple(row.values()): row for row in new.giants.to_pylist()}
    either = before | after
    rows = [either[key] for key in before.keys() ^ after.keys()]
    ra, dec, radius = (np.array([row[name] for row in rows], float) for name in ("ra", "dec", "a_arcsec"))
    return Region.from_cones(ra, dec, settings.outside_r_dlr * radius)


def reaches(
    sky: Region, ra: np.ndarray, dec: np.ndarray, pos_err: np.ndarray, settings: Settings
) -> np.ndarray:
    """Whether anything in this part of the sky could enter each transient's score."""
    widest = max(SightLines.without_map(1, settings).cone_radius_arcsec(settings)[0], stars.FARTHEST_ARCSEC)
    error = np.minimum(np.nan_to_num(pos_err, nan=settings.transient_err_arcsec), settings.max_pos_err_arcsec)
    point, cells = healpix.cone_cells(ra, dec, widest + search_margin(error, settings), PATCH_ORDER)
    bits = healpix.shift(PATCH_ORDER)
    return np.bincount(point, sky.overlaps(cells << bits, (cells + 1) << bits), len(ra)) > 0
