"""A sky map, and a user's own tables, made ready to join with the store in SQL."""

import hashlib
import logging
import re
from collections.abc import Mapping
from typing import NamedTuple

import duckdb
import numpy as np
import pyarrow as pa

from gwhostdb.errors import InputError
from gwhostdb.model.localisation import Volume, distance_slices
from gwhostdb.resources import sql_text
from gwhostdb.sky import healpix
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.sky.region import Region
from gwhostdb.sky.skymap import SkyMap
from gwhostdb.store.layout import identifier
from gwhostdb.store.lru_cache import LruCache
from gwhostdb.tables import dates, positions, values
from gwhostdb.tables.batch import Batch
from gwhostdb.tables.columns import ColumnSpec
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.options import ReadOptions
from gwhostdb.tables.read import read_whole
from gwhostdb.tables.reading import Reading
from gwhostdb.types import TableLike

_POSITION = ColumnSpec({"ra": positions.RA_SPELLINGS, "dec": positions.DEC_SPELLINGS})
_PIXELS_AT_ONCE = 20_000
_LOG_DENSITY_RANGE = (
    25.0  # credible volumes are tabulated down to this far below the peak, in natural logarithms
)
_N_VOLUME_LEVELS = 5000
_SHOWN_BAD_ROWS = 10
_CACHED_MAP_BYTES = 20_000_000


class _MapTables(NamedTuple):
    """What SQL knows of a map. Working it out takes longer than most queries, so it is kept for the next."""

    pixels: pa.Table
    volume_levels: pa.Table


_map_tables = LruCache[_MapTables](_CACHED_MAP_BYTES, lambda tables: sum(table.nbytes for table in tables))


def _create_table(db: duckdb.DuckDBPyConnection, name: str, table: pa.Table) -> None:
    db.register("_given", table)
    db.execute(f"CREATE TABLE {identifier(name)} AS FROM _given")
    db.unregister("_given")


def _finite_or_null(column: np.ndarray) -> pa.Array:
    return pa.array(column, mask=~np.isfinite(column))


def add_skymap(db: duckdb.DuckDBPyConnection, event: GWEvent) -> None:
    """Create the tables `skymap` and `event` in a database, and what sql/skymap.sql builds on them."""
    tables = _map_tables.get(_fingerprint(event.skymap), lambda: _tabulate(event.skymap))
    _create_table(db, "skymap", tables.pixels)
    _create_table(db, "_volume_levels", tables.volume_levels)
    merger_time = np.array([event.time], "datetime64[ms]")
    _create_table(db, "event", pa.table({"name": [event.name], "merger_time": merger_time}))
    db.execute(sql_text("skymap"))


def _fingerprint(skymap: SkyMap) -> bytes:
    """A hash of a map's pixels and their values."""
    digest = hashlib.sha256()
    for column in (skymap.lo, skymap.order, skymap.density, skymap.mu, skymap.sigma):
        digest.update(column.tobytes())
    return digest.digest()


def _tabulate(skymap: SkyMap) -> _MapTables:
    pixels = pa.concat_tables([_pixel_rows(skymap), _gap_rows(skymap)], promote_options="default")
    return _MapTables(pixels.sort_by("hpx_lo"), _volume_levels(skymap))


def _pixel_rows(skymap: SkyMap) -> pa.Table:
    """A row for each pixel of a map, with its probability and the moments of its distance."""
    with_distance = np.flatnonzero(np.isfinite(skymap.mu))
    mean = np.full(len(skymap.lo), np.nan)
    std = np.full(len(skymap.lo), np.nan)
    log_norm = np.full(len(skymap.lo), np.nan)
    for pixels in np.array_split(with_distance, len(with_distance) // _PIXELS_AT_ONCE + 1):
        edges, shares, log_norm[pixels] = distance_slices(skymap.mu[pixels], skymap.sigma[pixels])
        centres = (edges[:, 1:] + edges[:, :-1]) / 2
        mean[pixels] = (shares * centres).sum(axis=1)
        std[pixels] = np.sqrt((shares * (centres - mean[pixels, None]) ** 2).sum(axis=1))
    numbers = {
        "prob": skymap.probability,
        "prob_density": skymap.density,
        "credible_level": skymap.searched_prob(skymap.density),
        "dist_mean_mpc": mean,
        "dist_std_mpc": std,
        "distmu": skymap.mu,
        "distsigma": skymap.sigma + 0 * mean,  # NaN wherever the mean is
        "log_distnorm": -log_norm,
    }
    columns = {name: _finite_or_null(column) for name, column in numbers.items()}
    return pa.table({"hpx_lo": skymap.lo, "hpx_hi": skymap.hi, **columns})


def _gap_rows(skymap: SkyMap) -> pa.Table:
    """Rows of no probability for the sky that a map leaves out, so that every point has a pixel."""
    gaps = ~Region.from_ranges(skymap.lo, skymap.hi)
    n_gaps = len(gaps.lo)
    return pa.table(
        {
            "hpx_lo": gaps.lo,
            "hpx_hi": gaps.hi,
            "prob": np.zeros(n_gaps),
            "prob_density": np.zeros(n_gaps),
            "credible_level": np.ones(n_gaps),
        }
    )


def _volume_levels(skymap: SkyMap) -> pa.Table:
    """The credible volume at a ladder of probability densities. A map with no distances gets one row, of null."""
    if np.isfinite(skymap.mu).any():
        volume = Volume(skymap)
        ladder = volume.peak_log_density + np.linspace(-_LOG_DENSITY_RANGE, 0, _N_VOLUME_LEVELS)
        log_density = np.append(-np.inf, ladder)
        level = volume.searched_prob_vol(log_density)
    else:
        log_density = np.array([-np.inf])
        level = np.array([np.nan])
    return pa.table({"prob_per_mpc3": np.exp(log_density), "credible_volume": _finite_or_null(level)})


def add_tables(db: duckdb.DuckDBPyConnection, tables: Mapping[str, TableLike], options: ReadOptions) -> None:
    """Read each of a user's tables, and create it in a database under its name."""
    for name, source in tables.items():
        if not re.fullmatch(r"[A-Za-z]\w*", name):
            raise InputError(
                f"{name!r} cannot name a table", advice="use a letter, then letters, digits and _"
            )
        try:
            _create_table(db, name, _read_users_table(source, options))
        except duckdb.CatalogException as error:
            raise InputError(
                f"there is already a table called {name}", advice="choose another name"
            ) from error


def _read_users_table(source: TableLike, options: ReadOptions) -> pa.Table:
    """Read a table for use in SQL.

    Text becomes numbers or times where a whole column allows. A position becomes `ra`, `dec` and `hpx`.
    """
    reading = Reading(_POSITION.with_overrides(options.columns), options, ReadLog())
    try:
        batch = read_whole(source, reading)
    except InputError:
        # A table need have no position, unless the user named its columns. Standard input cannot be read twice.
        is_stdin = isinstance(source, str) and source == "-"
        if options.columns or is_stdin:
            raise
        reading = Reading(None, options, ReadLog())
        batch = read_whole(source, reading)

    names = [name for name in batch.table.column_names if name not in reading.position_columns]
    table = pa.table({name: _typed_column(batch, name) for name in names})
    if reading.found:
        table = _with_positions(table, batch, reading)
    _warn_of(reading.log)
    return table


def _with_positions(table: pa.Table, batch: Batch, reading: Reading) -> pa.Table:
    """Add `ra`, `dec` and `hpx`, and drop the rows with no position. A column of such a name gets `list_` before it."""
    ra, dec, good = positions.read_positions(batch, reading)
    ra, dec = ra[good], dec[good]
    if positions.could_be_hours(batch, reading):
        positions.check_not_hours(reading.log.label, ra, dec)
    position_columns = {"ra": ra, "dec": dec, "hpx": healpix.radec_to_hpx(ra, dec)}
    columns = {}
    for name in table.column_names:
        new_name = f"list_{name}" if name.lower() in position_columns else name
        columns[new_name] = table[name].filter(good)
    return pa.table(columns | position_columns)


def _warn_of(log: ReadLog) -> None:
    """Log as warnings all that was skipped, guessed or left out in reading a table."""
    lines = [f"Skipped {line}" for line in log.bad_rows[:_SHOWN_BAD_ROWS]]
    lines.extend(log.warnings)
    lines.extend(log.notes)
    lines.extend(f"Left out of {log.label}: {count:,} {reason}" for reason, count in log.left_out.items())
    for line in lines:
        logging.getLogger("gwhostdb").warning("%s", line)


def _typed_column(batch: Batch, name: str) -> values.Column:
    """Turn a column of text into integers, numbers or times, if every cell that is filled allows it."""
    column = batch.table[name]
    if not pa.types.is_string(column.type):
        return column
    text = values.meaningful_text(column)
    filled = values.present(text)
    # An id with a leading zero, or too long for an integer, is not a quantity.
    if not filled.any() or values.matches(text, r"^0\d|^\d{19,}$").any():
        return values.as_text(column)
    if values.matches(text, r"^-?\d{1,18}$")[filled].all():
        return text.cast(pa.int64())
    numbers, bad = values.as_numbers(text, batch.decimal_comma)
    if not bad.any():
        return _finite_or_null(numbers)
    if values.matches(text, r"^\d{4}-\d\d-\d\d")[filled].all():
        parsed = dates.parse_dates(text, stated=batch.about(name))
        if not parsed.bad.any():
            return pa.array(parsed.times)
    return values.as_text(column)
