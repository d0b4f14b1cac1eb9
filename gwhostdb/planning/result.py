"""A plan as a table."""

from typing import Any

import numpy as np
import pyarrow as pa

from gwhostdb.diagnostics import diagnostic
from gwhostdb.planning.night_plan import NightPlan
from gwhostdb.results.provenance import provenance
from gwhostdb.results.summary import Ranking
from gwhostdb.results.table import Result
from gwhostdb.scoring.scene import Context
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.time_scales import from_mjd

_COLUMNS = pa.schema(
    [
        ("kind", pa.string()),
        ("name", pa.string()),
        ("ra", pa.float64()),
        ("dec", pa.float64()),
        ("probability", pa.float64()),
        ("up_from", pa.timestamp("ms")),
        ("up_until", pa.timestamp("ms")),
        ("best_time", pa.timestamp("ms")),
        ("max_altitude", pa.float64()),
        ("moon_sep", pa.float64()),
        ("mag_g", pa.float64()),
        ("mag_r", pa.float64()),
        ("mag_i", pa.float64()),
    ]
)


class Plan(Result):
    """What to observe in one night: a row for each candidate, and then for each galaxy. `Store.plan` returns it.

    `meta` has the night, in `dark_from` and `dark_until`; `left_out`, which counts by reason the `candidates`, the
    `galaxies`, the rows of the `list` and the `pointings` that were left out; `bad_rows`, a line for each row that
    could not be read; and the sentences of the `warnings` and `notes`.

    Attributes
    ----------
    diagnostics
        The warnings and notes, each as a `Diagnostic`.
    """

    def __init__(
        self, plan: NightPlan, context: Context, ranking: Ranking | None, pointings_log: ReadLog | None = None
    ) -> None:
        log = pointings_log or ReadLog()
        self.diagnostics = [
            *plan.diagnostics,
            *(diagnostic("reading_warning", text=text) for text in log.warnings),
            *(diagnostic("reading_note", text=text) for text in log.notes),
        ]
        account = {
            "left_out": {
                "candidates": plan.candidates.left_out,
                "galaxies": plan.galaxies.left_out,
                "list": {} if ranking is None else ranking.summary.left_out,
                "pointings": dict(log.left_out) | plan.searched.left_out,
            },
            "bad_rows": [*([] if ranking is None else ranking.summary.bad_rows), *log.bad_rows],
            "warnings": [str(item) for item in self.diagnostics if item.severity == "warning"],
            "notes": [str(item) for item in self.diagnostics if item.severity == "note"],
        }
        meta = provenance(context.snapshot, context.event, context.settings) | _circumstances(plan) | account
        super().__init__(_table(plan), meta)


def _table(plan: NightPlan) -> pa.Table:
    """The rows, with a null for each NaN."""
    targets = plan.targets
    columns = [
        pa.array([getattr(target, column.name) for target in targets], column.type, from_pandas=True)
        for column in _COLUMNS
    ]
    return pa.Table.from_arrays(columns, schema=_COLUMNS)


def _circumstances(plan: NightPlan) -> dict[str, Any]:
    """The entries of `meta` that say what the plan was made for. Those of the night are None if there is none."""
    night = plan.night
    return {
        "site": [plan.site.latitude, plan.site.longitude],
        "at": str(plan.at),
        "limit_mag": plan.limit_mag,
        "dark_from": _iso(night.mjd[0]) if night else None,
        "dark_until": _iso(night.mjd[-1]) if night else None,
        "moon_lit": night.moon_lit if night else None,
        "n_pointings": plan.searched.n_pointings,
        "p_unfound": plan.p_unfound,
    }


def _iso(mjd: float) -> str:
    return str(from_mjd(np.array([mjd]))[0])
