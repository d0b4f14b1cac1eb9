"""Searches by position. Each is a coarse filter on HEALPix cells, then an exact one on separation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gwhostdb.sky import healpix, sphere
from gwhostdb.sky.region import Region, expand_ranges
from gwhostdb.store import layout
from gwhostdb.store.manifest import StoreFile
from gwhostdb.store.snapshot import Snapshot

_FINEST_ORDER = 18
_GIANT = len(layout.SIZE_CLASS_ARCSEC)
_ROW_BITS = 32  # a handle is a partition's number, then a row id; giants have the number after the last


@dataclass(frozen=True)
class Hits:
    """Pairs of a search point and a host. `fetch` turns handles into whole rows."""

    point: np.ndarray
    handle: np.ndarray
    sep_arcsec: np.ndarray
    a_arcsec: np.ndarray


def _haversine(radius_arcsec: np.ndarray | float) -> np.ndarray:
    """A limit for SQL, a little generous so that rounding is settled by the exact filter."""
    return (sphere.chord(np.add(radius_arcsec, 1e-3)) / 2) ** 2 * (1 + 1e-9)


def _order_for(radius_arcsec: np.ndarray) -> int:
    typical = float(np.sqrt(np.mean(radius_arcsec**2)))
    return int(np.clip(healpix.order_wider_than(typical) + 1, 0, _FINEST_ORDER))


def _by_partition(
    snapshot: Snapshot, lo: np.ndarray, hi: np.ndarray
) -> Iterator[tuple[int, StoreFile, np.ndarray, dict[str, int]]]:
    """For each partition that some ranges touch: its number, those ranges, and the span of them."""
    starts, ends = snapshot.manifest.partition_bounds
    first, last = np.searchsorted(ends, lo, side="right"), np.searchsorted(starts, hi, side="left")
    owner, number = expand_ranges(first, np.maximum(last, first))
    order = np.argsort(number, kind="stable")
    numbers, edges = np.unique(number[order], return_index=True)
    for index, rows in zip(numbers, np.split(owner[order], edges[1:]), strict=False):
        span = {"hpx_lo": int(lo[rows].min()), "hpx_hi": int(hi[rows].max()) - 1}
        yield int(index), snapshot.manifest.partitions[index], rows, span


def cone(snapshot: Snapshot, ra: float, dec: float, radius_arcsec: float) -> tuple[pa.Table, np.ndarray]:
    """The hosts in one cone, nearest first, and their separations."""
    radius = np.array([radius_arcsec])
    order = max(_order_for(radius) - 1, 0)
    cells = healpix.cone_cells(np.array([ra]), np.array([dec]), radius, order)[1]
    reach = radius_arcsec / 3600 + 1e-6
    where = {"ra": ra, "dec": dec, "dec_lo": dec - reach, "dec_hi": dec + reach}
    where |= {"cos_dec": float(np.cos(np.radians(dec))), "haversine": float(_haversine(radius_arcsec))}
    bits = healpix.shift(order)
    found = [
        snapshot.query(file, "cone", where | span)
        for _, file, _, span in _by_partition(snapshot, cells << bits, (cells + 1) << bits)
    ]
    table = pa.concat_tables(found) if found else layout.table_schema("hosts").empty_table()
    sep = sphere.separation(ra, dec, table["ra"].to_numpy(), table["dec"].to_numpy())
    nearest = np.argsort(sep, kind="stable")[: np.count_nonzero(sep <= radius_arcsec)]
    return table.take(nearest), sep[nearest]


def find(snapshot: Snapshot, ra: np.ndarray, dec: np.ndarray, radii: list[np.ndarray]) -> Hits:
    """Hosts within each point's radius for their size class. Classes past the end of `radii` are left out."""
    found = [(np.arange(0), np.arange(0), np.zeros(0), np.zeros(0))]
    if not len(ra):
        return Hits(*found[0])
    shifts, parts, covers = [healpix.shift(0)] * (_GIANT + 1), [], {}
    for size_class, radius in enumerate(radii):
        order = _order_for(radius)
        if (shape := radius.tobytes()) not in covers:
            covers[shape] = healpix.cone_cells(ra, dec, radius, order)
        point, cells = covers[shape]
        shifts[size_class] = bits = healpix.shift(order)
        parts.append((point, (cells << 3) + size_class, cells << bits, (cells + 1) << bits, radius[point]))
    point, key, lo, hi, radius = (np.concatenate(column) for column in zip(*parts, strict=True))
    table = pa.table(
        {
            "key": key,
            "point": np.arange(len(key)),
            "ra": ra[point],
            "dec": dec[point],
            "cos_dec": np.cos(np.radians(dec))[point],
            "haversine": _haversine(radius),
        }
    )
    for number, file, rows, span in _by_partition(snapshot, lo, hi):
        reply = snapshot.query(file, "find_hosts", {"shifts": shifts, **span}, cells=table.take(rows))
        cell, row, host_ra, host_dec, a = (column.to_numpy() for column in reply.columns)
        sep = sphere.separation(ra[point[cell]], dec[point[cell]], host_ra, host_dec)
        keep = sep <= radius[cell]
        found.append((point[cell[keep]], (number << _ROW_BITS) + row[keep], sep[keep], a[keep]))
    return Hits(*(np.concatenate(column) for column in zip(*found, strict=True)))


def find_all(snapshot: Snapshot, ra: np.ndarray, dec: np.ndarray, radius_arcsec: np.ndarray) -> Hits:
    """Every host in each cone."""
    return find(snapshot, ra, dec, [radius_arcsec] * (_GIANT + 1))


def find_by_extent(
    snapshot: Snapshot,
    ra: np.ndarray,
    dec: np.ndarray,
    cone_arcsec: np.ndarray,
    *,
    inside_radii: float,
    outside_radii: float,
    floor_arcsec: float,
    margin_arcsec: np.ndarray,
) -> Hits:
    """Hosts that their size brings within reach of each point.

    These are the ones inside the cone and within `inside_radii` semi-major axes, those anywhere within
    `outside_radii`, and all within `floor_arcsec`. Every limit is widened by `margin_arcsec`.
    """

    def reach(point: np.ndarray | slice, a: np.ndarray | float) -> np.ndarray:
        by_size = np.maximum(np.minimum(cone_arcsec[point], inside_radii * a), outside_radii * a)
        return np.maximum(by_size, floor_arcsec) + margin_arcsec[point]

    hits = find(snapshot, ra, dec, [reach(slice(None), a) for a in layout.SIZE_CLASS_ARCSEC])
    parts = [(hits.point, hits.handle, hits.sep_arcsec, hits.a_arcsec)]

    giant_ra, giant_dec, a = (snapshot.giants[name].to_numpy() for name in ("ra", "dec", "a_arcsec"))
    farthest = np.maximum(cone_arcsec.max(initial=floor_arcsec), outside_radii * a) + margin_arcsec.max(
        initial=0
    )
    by_dec = np.argsort(dec)
    strip = [np.searchsorted(dec[by_dec], giant_dec + side * (farthest + 1) / 3600) for side in (-1, 1)]
    row, place = expand_ranges(*strip)
    point = by_dec[place]
    sep = sphere.separation(ra[point], dec[point], giant_ra[row], giant_dec[row])
    parts.append((point, (len(snapshot.manifest.partitions) << _ROW_BITS) + row, sep, a[row]))

    point, handle, sep, a = (np.concatenate(column) for column in zip(*parts, strict=True))
    keep = sep <= reach(point, a)
    return Hits(point[keep], handle[keep], sep[keep], a[keep])


def fetch(snapshot: Snapshot, handles: np.ndarray) -> pa.Table:
    """The row of `hosts` for each handle, with its random `key`."""
    wanted, inverse = np.unique(handles, return_inverse=True)
    numbers, edges = np.unique(wanted >> _ROW_BITS, return_index=True)
    partitions, tables = snapshot.manifest.partitions, [snapshot.giants.slice(0, 0)]
    for number, rows in zip(numbers, np.split(wanted & ((1 << _ROW_BITS) - 1), edges[1:]), strict=False):
        if number == len(partitions):
            tables.append(snapshot.giants.take(rows))
        else:
            span = {"first": int(rows[0]), "last": int(rows[-1])}
            reply = snapshot.query(partitions[number], "fetch_hosts", span, wanted=pa.table({"row": rows}))
            tables.append(reply.take(np.argsort(reply["row"].to_numpy())).drop_columns("row"))
    return pa.concat_tables(tables).take(inverse)


def _join_cells(
    snapshot: Snapshot,
    query: str,
    point: np.ndarray,
    cells: np.ndarray,
    order: int,
    *,
    with_stars: bool = False,
) -> Iterator[pa.Table]:
    bits, table = healpix.shift(order), pa.table({"key": cells, "point": point})
    for _, file, rows, span in _by_partition(snapshot, cells << bits, (cells + 1) << bits):
        if file.n_stars or not with_stars:
            yield snapshot.query(file, query, {"shift": bits, **span}, cells=table.take(rows))


def on_star(snapshot: Snapshot, ra: np.ndarray, dec: np.ndarray, radius_arcsec: float) -> np.ndarray:
    """Whether a star lies within this radius of each point."""
    found = np.zeros(len(ra), bool)
    if len(ra) and any(file.n_stars for file in snapshot.manifest.partitions):
        radius = np.full(len(ra), radius_arcsec)
        order = _order_for(radius)
        for stars in _join_cells(
            snapshot, "find_stars", *healpix.cone_cells(ra, dec, radius, order), order, with_stars=True
        ):
            point, star_ra, star_dec = (column.to_numpy() for column in stars.columns)
            found[point[sphere.separation(ra[point], dec[point], star_ra, star_dec) <= radius_arcsec]] = True
    return found


def local_depths(snapshot: Snapshot, hpx: np.ndarray) -> dict[str, np.ndarray]:
    """Each survey's own depth at each point, NaN where its rows there give none."""
    depths: dict[str, np.ndarray] = {}
    cells = hpx >> healpix.shift(layout.DEPTH_ORDER)
    for rows in _join_cells(snapshot, "local_depth", np.arange(len(hpx)), cells, layout.DEPTH_ORDER):
        point, catalog, depth = (column.to_numpy() for column in rows.columns)
        for name in set(catalog):
            depths.setdefault(name, np.full(len(hpx), np.nan))[point[catalog == name]] = depth[
                catalog == name
            ]
    return depths


def hosts_in(
    snapshot: Snapshot, region: Region, query: str, params: Mapping[str, float] | None = None
) -> Iterator[pa.Table]:
    """A query's reply from each partition that a region touches, given that partition's part of the region."""
    for file in snapshot.manifest.partitions_in(region):
        yield snapshot.query(file, query, params, region=pa.table(vars(region.between(file.lo, file.hi))))


def sources_in(snapshot: Snapshot, region: Region, order: int) -> Iterator[pa.Table]:
    """The rows of `sources` in a region made of whole cells of this order."""
    cells = region.cells(order)
    return _join_cells(snapshot, "sources_in_cells", cells, cells, order)
