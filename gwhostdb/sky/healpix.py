"""Nested HEALPix on arrays (Górski et al. 2005). A point is its order-29 index, `hpx`.

Importing astropy-healpix takes longer than a ranking, and its cone search takes one cone at a time,
so the few operations on the ranking path are here. The tests compare them with healpy.
"""

import numpy as np
from numpy.typing import ArrayLike

from gwhostdb.sky.sphere import ARCSEC, separation

MAX_ORDER = 29
N_HPX = 12 << (2 * MAX_ORDER)

# Bounds that hold for a cell of any order, once divided by nside.
_MAX_RADIUS_ARCSEC = 1.07 / ARCSEC  # from the centre to the farthest corner
_MIN_WIDTH_ARCSEC = 0.66 / ARCSEC  # between opposite edges

_MASKS = (
    0x5555555555555555,
    0x3333333333333333,
    0x0F0F0F0F0F0F0F0F,
    0x00FF00FF00FF00FF,
    0x0000FFFF0000FFFF,
    0x00000000FFFFFFFF,
)


def shift(order: int) -> int:
    """The bits to drop from an `hpx` to get its cell at this order."""
    return 2 * (MAX_ORDER - order)


def cell_area_sr(order: ArrayLike) -> np.ndarray:
    """The area of one cell."""
    return np.pi / 3 / np.power(4.0, order)


def cell_radius_arcsec(order: int) -> float:
    """No point of a cell is farther than this from its centre."""
    return _MAX_RADIUS_ARCSEC / 2**order


def order_wider_than(angle_arcsec: float) -> int:
    """The finest order whose cells are all wider than this, or -1 if there is none."""
    return int(np.clip(np.floor(np.log2(_MIN_WIDTH_ARCSEC / max(angle_arcsec, 1e-4))), -1, MAX_ORDER))


def _spread_bits(value: np.ndarray) -> np.ndarray:
    for level in range(4, -1, -1):
        value = (value | (value << (1 << level))) & _MASKS[level]
    return value


def _gather_bits(value: np.ndarray) -> np.ndarray:
    value = value & _MASKS[0]
    for level in range(5):
        value = (value | (value >> (1 << level))) & _MASKS[level + 1]
    return value


def _join(order: int, face: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return (face << (2 * order)) | _spread_bits(x) | (_spread_bits(y) << 1)


def _split(order: int, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A cell's base face and its place there: x runs north-east, y north-west."""
    within = cells & (4**order - 1)
    return cells >> (2 * order), _gather_bits(within), _gather_bits(within >> 1)


def radec_to_hpx(ra: ArrayLike, dec: ArrayLike) -> np.ndarray:
    """The order-29 index of each position."""
    side = 1 << MAX_ORDER
    turn = np.minimum(np.mod(ra, 360.0) / 90, np.nextafter(4, 0))  # in quarter turns
    height = np.sin(np.radians(dec))

    rising = (side * (0.5 + turn - 0.75 * height)).astype(np.int64)
    falling = (side * (0.5 + turn + 0.75 * height)).astype(np.int64)
    column_r, column_f = rising >> MAX_ORDER, falling >> MAX_ORDER
    belt_face = np.where(
        column_r == column_f, column_r | 4, np.where(column_r < column_f, column_r, column_f + 8)
    )

    quarter = turn.astype(np.int64)
    # sqrt(3 (1 - |sin dec|)), in a form that keeps its precision at the pole.
    from_pole = side * np.sqrt(6) * np.sin(np.radians(90 - np.abs(dec)) / 2)
    along = np.minimum(((turn - quarter) * from_pole).astype(np.int64), side - 1)
    back = np.minimum(((1 - turn + quarter) * from_pole).astype(np.int64), side - 1)

    # The caps take a hair more than their due: on the boundary, rounding could put the belt's indices off its faces.
    north, south = height > 2 / 3 - 1e-12, height < -2 / 3 + 1e-12
    face = np.where(north, quarter, np.where(south, quarter + 8, belt_face))
    x = np.where(north, side - 1 - back, np.where(south, along, falling & (side - 1)))
    y = np.where(north, side - 1 - along, np.where(south, back, side - 1 - (rising & (side - 1))))
    return _join(MAX_ORDER, face, x, y)


def cell_to_radec(order: int, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre of each cell."""
    face, ix, iy = _split(order, cells)
    x, y = (ix + 0.5) / 2**order, (iy + 0.5) / 2**order
    row = face >> 2
    up = x + y - row  # 2 at the north pole, -2 at the south pole
    width = np.minimum(2 - np.abs(up), 1)
    ra = 90 * (face & 3) + 45 * (row != 1) + 45 * (x - y) / width
    polar = np.copysign(90 - 2 * np.degrees(np.arcsin(width / np.sqrt(6))), up)
    return ra % 360, np.where(width < 1, polar, np.degrees(np.arcsin(np.clip(up * 2 / 3, -1, 1))))


def with_neighbours(order: int, cells: np.ndarray) -> np.ndarray:
    """Each cell and those that touch it, as an (n, 9) array. Where only seven touch, one is repeated."""
    side = 1 << order
    face, x, y = (part[:, None] for part in _split(order, cells))
    x, y = x + np.repeat([-1, 0, 1], 3), y + np.tile([-1, 0, 1], 3)
    face = np.broadcast_to(face, x.shape).copy()
    while (off := ((x | y) & -side) != 0).any():
        face[off], x[off], y[off] = _cross_edge(side, face[off], x[off], y[off])
    return _join(order, face, x, y)


def _cross_edge(side: int, face: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, ...]:
    """Carry places that lie just off a base face over one edge, onto the next face."""
    row, column = face >> 2, face & 3
    over_x = (x < 0) | (x >= side)
    across, along = np.where(over_x, x, y), np.where(over_x, y, x)
    northward = across >= side
    eastward = northward == over_x
    # Two polar faces meet at a quarter turn; every other edge leads straight into the next row.
    turns = np.where(northward, row == 0, row == 2)
    step = np.where(turns, np.where(eastward, 1, -1), eastward - (row == 1).astype(np.int64))
    row = np.where(turns, row, np.where(northward, row - 1, row + 1))
    across = np.where(turns, np.where(northward, side - 1, 0), across % side)
    keeps_axis = over_x != turns
    return (
        4 * row + (column + step) % 4,
        np.where(keeps_axis, across, along),
        np.where(keeps_axis, along, across),
    )


def cone_cells(
    ra: np.ndarray, dec: np.ndarray, radius_arcsec: np.ndarray, order: int
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs (cone's index, cell) that cover each cone. A few cells that only come close are included."""
    level = min(order, order_wider_than(float(radius_arcsec.max(initial=0))))
    if level < 1:
        level, cone, cells = 0, np.repeat(np.arange(len(ra)), 12), np.tile(np.arange(12), len(ra))
    else:
        block = np.sort(with_neighbours(level, radec_to_hpx(ra, dec) >> shift(level)), axis=1)
        cone, place = np.nonzero(np.diff(block, axis=1, prepend=-1))
        cells = block[cone, place]
    while True:
        reach = radius_arcsec[cone] + cell_radius_arcsec(level)
        near = separation(ra[cone], dec[cone], *cell_to_radec(level, cells)) <= reach
        cone, cells = cone[near], cells[near]
        if level == order:
            return cone, cells
        level, cone, cells = level + 1, np.repeat(cone, 4), (4 * cells[:, None] + np.arange(4)).ravel()


def uniq_to_cell(uniq: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order and the nested index of multi-order (NUNIQ) pixels."""
    order = np.searchsorted(4 << (2 * np.arange(MAX_ORDER + 1)), uniq, side="right") - 1
    return order, uniq - (4 << (2 * order))
