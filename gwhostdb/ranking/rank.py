"""From a map and a list of transients to ranked candidates."""

import dataclasses

import numpy as np
import pyarrow as pa

from gwhostdb.errors import InputError
from gwhostdb.inputs.samples import read_samples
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
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.transients.lists import TransientList
from gwhostdb.types import TableLike
from gwhostdb.workers import Workers


def rank(
    snapshot: Snapshot,
    event: GWEvent,
    chosen: TransientList,
    settings: Settings,
    workers: Workers,
    *,
    samples: TableLike | None = None,
    samples_set: str | None = None,
    all_hosts: bool = False,
) -> Ranking:
    """Scores and ranks `chosen`, whose rows are candidates, or background: earlier transients that give the p-values.

    Both kinds go through the same scoring.
    """
    if samples is None and samples_set:
        raise InputError("--samples-set picks among posterior samples", advice="add --samples FILE")
    if samples is not None and settings.estimator == "pixel":
        raise InputError(
            "posterior samples are for a kernel estimate", advice="add --estimator kde or clustered-kde"
        )
    posterior = None if samples is None else read_samples(samples, chosen.log, samples_set)
    context = Context.of(snapshot, event, settings, posterior)
    return conclude(context, chosen, score(context, chosen, all_hosts, workers))


def conclude(context: Context, chosen: TransientList, scored: Scored) -> Ranking:
    """Put scored rows in order, and add all that depends on the others: p-values, probabilities, the verdict."""
    event = context.event
    settings = context.settings
    model = context.model
    assert event is not None
    rows = scored.rows
    if model.rate_ratios is not None:
        rows = rows.append_column("rate_ratio", pa.array(model.rate_ratios(context, rows, chosen)))
    order = verdict.best_first(rows, model.order_column)
    chosen = chosen.take(order)
    conclusion = model.conclude(context, verdict.with_significance(rows.take(order), model), chosen)
    summary = verdict.summarise(context, event, conclusion, chosen)

    # Columns that start with _ were only for the steps above.
    hidden = [name for name in conclusion.rows.column_names if name.startswith("_")]
    rows = conclusion.rows.drop_columns(hidden)
    if settings.compare:
        from gwhostdb.scoring.comparison import with_ranks

        rows = tabulate.as_table(with_ranks(tabulate.columns_of(rows)))
    if settings.cross_pairs:
        background = chosen.take(np.flatnonzero(chosen["role"] == "background"))
        summary = dataclasses.replace(summary, cross_pairs=cross_pairs(context, background))

    meta = provenance(context.snapshot, event, settings)
    hosts = None if scored.hosts is None else Result(_by_rank(scored.hosts, order), meta)
    return Ranking(
        tabulate.with_extra(rows, chosen.extra), meta, summary, hosts, Workings(context, event, chosen)
    )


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
