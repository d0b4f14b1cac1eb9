"""A table of results that converts to whatever the user works with."""

from __future__ import annotations

import html
from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from gwhostdb.results import writers
from gwhostdb.results.cells import cell_text

if TYPE_CHECKING:
    import astropy.table
    import pandas

_SHOWN_ROWS = 20


class Result:
    """Rows, with `meta` saying how they were made. `result["name"]` is a column as a NumPy array."""

    def __init__(self, table: pa.Table, meta: Mapping[str, Any]) -> None:
        self._table = table
        self.meta = dict(meta)

    @property
    def columns(self) -> list[str]:
        return self._table.column_names

    def __len__(self) -> int:
        return self._table.num_rows

    def __getitem__(self, column: str) -> np.ndarray:
        """A missing number is NaN, and missing text is None."""
        if not isinstance(column, str):
            raise TypeError("index a result by column name; to_records() gives its rows")
        return self._table[column].to_numpy()

    def to_arrow(self) -> pa.Table:
        return self._table

    def to_astropy(self) -> astropy.table.Table:
        return writers.astropy_table(self._table, self.meta)

    def to_pandas(self) -> pandas.DataFrame:
        return self._table.to_pandas()

    def to_records(self) -> list[dict[str, Any]]:
        """One dict per row, with values that JSON can hold."""
        return writers.records(self._table)

    def write(self, path: str | PathLike[str]) -> None:
        """Save as .csv, .ecsv, .parquet, .fits, .vot or .json. The file is written whole or not at all."""
        writers.write_table(self._table, self.meta, path)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self):,} rows: {', '.join(self.columns)}>"

    def _repr_html_(self) -> str:
        def line(tag: str, cells: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        shown = self._table.slice(0, _SHOWN_ROWS).to_pylist()
        body = "".join(line("td", [cell_text(name, value) for name, value in row.items()]) for row in shown)
        count = f"<p>{len(shown)} of {len(self):,} rows</p>"
        return f"<table><thead>{line('th', self.columns)}</thead><tbody>{body}</tbody></table>{count}"
