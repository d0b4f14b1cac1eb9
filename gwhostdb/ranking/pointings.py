"""What an event's pointings say to its ranking."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from gwhostdb.scoring.scene import Context

if TYPE_CHECKING:
    from gwhostdb.coverage.measure import SearchCoverage
    from gwhostdb.sky.footprint import Footprint


@dataclass(frozen=True, eq=False)
class MeasuredPointings:
    """The coverage of an event's searches. Each is None if it has no pointings."""

    own: SearchCoverage | None = None  # of those whose finds reach the list
    everyone: SearchCoverage | None = None  # of those and other teams' together

    @classmethod
    def of(
        cls,
        context: Context,
        own: pa.Table,
        others: pa.Table | None,
        footprints: Mapping[str, Footprint],
        as_of: np.datetime64 | None,
    ) -> MeasuredPointings:
        """Measure two tables of `POINTINGS`."""
        from gwhostdb.coverage.measure import measure_coverage

        of_own = measure_coverage(context, own, footprints, as_of) if own.num_rows else None
        if others is None or not others.num_rows:
            return cls(of_own, of_own)
        return cls(of_own, measure_coverage(context, pa.concat_tables([own, others]), footprints, as_of))
