"""From scored transients to a result: a ranking of candidates, or each transient's host."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from gwhostdb.ranking import verdict
from gwhostdb.ranking.cross_pairs import cross_pairs
from gwhostdb.ranking.explanation import Workings
from gwhostdb.results.provenance import provenance
from gwhostdb.results.summary import Association, Ranking
from gwhostdb.results.table import Result
from gwhostdb.scoring import tabulate
from gwhostdb.scoring.batches import Scored, score
from gwhostdb.scoring.scene import Context
from gwhostdb.settings import Settings, retired_notes
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.transients.lists import TransientList
from gwhostdb.transients.schema import columns_of

if TYPE_CHECKING:
    from gwhostdb.ranking.pointings import MeasuredPointings


def conclude(
    context: Context, chosen: TransientList, scored: Scored, pointings: MeasuredPointings | None
) -> Ranking:
    """Puts scored rows in order, and adds all that depends on the others.

    In turn: each row's rate ratio, which sets the order; the p-values; the model's chances; and the verdict.
    """
    event = context.event
    settings = context.settings
    model = context.model
    assert event is not None
    rows = pointings.marked(scored.rows, chosen) if pointings else scored.rows
    search = pointings.search if pointings else None
    if model.rate_ratios is not None:
        rows = rows.append_column("rate_ratio", pa.array(model.rate_ratios(context, rows, chosen, search)))
    order = verdict.best_first(rows, model.order_column)
    chosen = chosen.take(order)
    conclusion = model.conclude(context, verdict.with_significance(rows.take(order), model), chosen, search)
    summary = verdict.summarise(context, event, conclusion, chosen, pointings)

    # Columns that start with _ were only for the steps above.
    hidden = [name for name in conclusion.rows.column_names if name.startswith("_")]
    rows = conclusion.rows.drop_columns(hidden)
    if settings.compare:
        from gwhostdb.scoring.comparison import with_ranks

        rows = tabulate.as_table(with_ranks(columns_of(rows)))
    if settings.cross_pairs:
        background = chosen.take(np.flatnonzero(chosen["role"] == "background"))
        summary = dataclasses.replace(summary, cross_pairs=cross_pairs(context, background))

    meta = provenance(context.snapshot, event, settings)
    hosts = None if scored.hosts is None else Result(_by_rank(scored.hosts, order), meta)
    workings = Workings(context, event, chosen, pointings)
    return Ranking(tabulate.with_extra(rows, chosen.extra), meta, summary, hosts, workings)


def find_hosts(
    snapshot: Snapshot, transients: TransientList, settings: Settings, *, all_hosts: bool = False
) -> Association:
    """Finds each transient's likeliest host, with no sky map. The rows stay in the list's order."""
    context = Context.of(snapshot, None, settings)
    scored = score(context, transients, all_hosts)
    meta = provenance(snapshot, None, settings)
    hosts = None
    if scored.hosts is not None:
        hosts = Result(_by_rank(scored.hosts, np.arange(len(transients))).drop_columns("rank"), meta)
    transients.log.notes += [str(note) for note in retired_notes(settings)]
    return Association(tabulate.with_extra(scored.rows, transients.extra), meta, transients.log, hosts)


def _by_rank(hosts: pa.Table, order: np.ndarray) -> pa.Table:
    """The galaxies tried, under the rank of their transient, likeliest first."""
    rank_of_row = np.argsort(order) + 1  # the inverse of the order
    ranks = rank_of_row[hosts["list_index"].to_numpy()]
    table = hosts.drop_columns("list_index").add_column(0, "rank", pa.array(ranks))
    return table.sort_by([("rank", "ascending"), ("p_host", "descending"), ("sep_arcsec", "ascending")])
