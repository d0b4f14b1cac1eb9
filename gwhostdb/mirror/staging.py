"""New rows wait on disk, sorted by position, so that each partition can pick out its own."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gwhostdb.resources import sql_text
from gwhostdb.sky import healpix
from gwhostdb.sky.region import Region
from gwhostdb.store import layout

COUNT_ORDER = 10  # rows are counted in cells of this order, which is also the finest that a partition gets

_FILE_ROWS = 1_000_000
_GROUP_ROWS = 8192
_FOOTPRINT_ROWS_PER_CELL = 100


@dataclass
class Stage:
    """Rows of `sources`, in Parquet files under `folder`."""

    folder: Path
    rows: int = 0
    _waiting: list[pa.Table] = field(default_factory=list)
    _files: list[tuple[Path, np.ndarray, np.ndarray]] = field(
        default_factory=list
    )  # with each row group's span
    _counts: np.ndarray = field(default_factory=lambda: np.zeros(12 * 4**COUNT_ORDER, np.int32))
    _repeats: np.ndarray = field(default_factory=lambda: np.zeros((2, 0), np.int64))
    _keep_repeats: bool = False

    def add(self, sources: pa.Table) -> None:
        self._waiting.append(sources.append_column("seq", pa.array(self.rows + np.arange(sources.num_rows))))
        self.rows += sources.num_rows
        if sum(table.num_rows for table in self._waiting) >= _FILE_ROWS:
            self._flush()

    def _flush(self) -> None:
        waiting, self._waiting = self._waiting, []
        if not sum(table.num_rows for table in waiting):
            return
        table = pa.concat_tables(waiting)
        table = table.take(np.argsort(table["hpx"].to_numpy()))
        hpx, path = table["hpx"].to_numpy(), self.folder / f"{len(self._files)}.parquet"
        pq.write_table(table, path, row_group_size=_GROUP_ROWS, use_dictionary=False, write_statistics=False)
        starts = np.arange(0, len(hpx), _GROUP_ROWS)
        self._files.append((path, hpx[starts], hpx[np.minimum(starts + _GROUP_ROWS, len(hpx)) - 1] + 1))
        cells, counts = np.unique(hpx >> healpix.shift(COUNT_ORDER), return_counts=True)
        self._counts[cells] += counts.astype(np.int32)

    def finish(self, keep_repeats: bool) -> int:
        """Count the rows that repeat an id. `read` numbers them (id#2) if they are kept, and drops them if not."""
        self._flush()
        if self._files:
            with layout.connect(memory_limit="1GB", temp_directory=str(self.folder / "spill")) as db:
                files = {"files": [str(path) for path, _, _ in self._files]}
                repeats = db.sql(sql_text("mirror/repeated_ids"), params=files).fetchnumpy()
            self._repeats, self._keep_repeats = (
                np.array([repeats["seq"], repeats["occurrence"]]),
                keep_repeats,
            )
        return self._repeats.shape[1]

    @property
    def kept(self) -> int:
        return self.rows - (0 if self._keep_repeats else self._repeats.shape[1])

    def counts(self) -> tuple[np.ndarray, np.ndarray]:
        """The cells of `COUNT_ORDER` that hold rows, and how many."""
        cells = np.flatnonzero(self._counts)
        return cells, self._counts[cells].astype(np.int64)

    def footprint_order(self) -> int:
        """The finest order at which the cells that hold a row average a hundred."""
        cells = self.counts()[0]
        for order in range(COUNT_ORDER, 0, -1):
            if self.rows >= _FOOTPRINT_ROWS_PER_CELL * len(cells):
                return order
            cells = cells[np.diff(cells >> 2, prepend=-1) != 0] >> 2
        return 0

    def footprint(self, order: int) -> Region:
        return Region.from_cells(COUNT_ORDER, self.counts()[0]).coarsened(order)

    def read(self, region: Region) -> pa.Table:
        """The rows inside a region."""
        tables = [layout.table_schema("sources").append(pa.field("seq", pa.int64())).empty_table()]
        for path, lo, hi in self._files:
            if (groups := np.flatnonzero(region.overlaps(lo, hi))).size:
                with pq.ParquetFile(path) as file:
                    table = file.read_row_groups(groups.tolist(), use_threads=False)
                tables.append(table.filter(region.contains(table["hpx"].to_numpy())))
        table = pa.concat_tables(tables)
        if self._repeats.size:
            seq = table["seq"].to_numpy()
            place = np.minimum(np.searchsorted(self._repeats[0], seq), self._repeats.shape[1] - 1)
            repeat = self._repeats[0, place] == seq
            if self._keep_repeats:
                suffix = pa.array(self._repeats[1, place]).cast(pa.string())
                ids = pc.if_else(
                    repeat, pc.binary_join_element_wise(table["source_id"], suffix, "#"), table["source_id"]
                )
                table = table.set_column(table.schema.get_field_index("source_id"), "source_id", ids)
            else:
                table = table.filter(~repeat)
        return table.drop_columns("seq")
