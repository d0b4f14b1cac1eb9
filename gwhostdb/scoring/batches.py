"""Scores transients a batch at a time, which bounds memory however long the list is."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gwhostdb.model.offsets import search_margin
from gwhostdb.scoring import flags, tabulate
from gwhostdb.scoring.best_hosts import best_hosts
from gwhostdb.scoring.models import Scores
from gwhostdb.scoring.scene import Context, Scene, gather
from gwhostdb.scoring.score_hosts import ScoreHosts
from gwhostdb.store import search
from gwhostdb.store.hot import new_occasion
from gwhostdb.tables.values import floats
from gwhostdb.transients.lists import TransientList
from gwhostdb.workers import Threads, Workers

_USUAL_REACH_ARCSEC = 60.0


@dataclass(frozen=True)
class Scored:
    """One row per transient, in the list's order, and if asked for, one per galaxy tried."""

    rows: pa.Table
    hosts: pa.Table | None


def score(
    context: Context, transients: TransientList, all_hosts: bool = False, workers: Workers | None = None
) -> Scored:
    """Scores a list of any length, in batches of neighbours. With `all_hosts`, it keeps every galaxy tried."""
    indices = _batches_of(transients, context)
    batches = [transients.bare().take(index) for index in indices]
    context = dataclasses.replace(context, occasion=new_occasion())
    work = functools.partial(score_batch, all_hosts=all_hosts)
    parts = list((workers or Threads()).map(work, context, batches))

    rows = pa.concat_tables([part.rows for part in parts])
    if len(transients) > 1:
        rows = rows.take(np.argsort(np.concatenate(indices)))
    if not all_hosts:
        return Scored(rows, None)
    tried = []
    for part, index in zip(parts, indices, strict=True):
        assert part.hosts is not None
        in_whole_list = index[part.hosts["list_index"].to_numpy()]
        tried.append(part.hosts.set_column(0, "list_index", pa.array(in_whole_list)))
    return Scored(rows, pa.concat_tables(tried))


def _batches_of(transients: TransientList, context: Context) -> list[np.ndarray]:
    """The rows of each batch. A poorly placed transient has the galaxies of many others, and counts for as many."""
    settings = context.settings
    error = np.nan_to_num(transients["pos_err_arcsec"])
    margin = search_margin(np.where(error <= settings.max_pos_err_arcsec, error, 0), settings)
    cost = (1 + margin / _USUAL_REACH_ARCSEC) ** 2
    return search.neighbouring_batches(transients["ra"], transients["dec"], cost)


def score_batch(context: Context, transients: TransientList, all_hosts: bool = False) -> Scored:
    """Scores one batch. This is the unit of work that goes to a thread or to a cluster."""
    return score_scene(context, transients, gather(context, transients), all_hosts)


def score_scene(context: Context, transients: TransientList, scene: Scene, all_hosts: bool) -> Scored:
    """The scores of transients whose scene is already gathered."""
    scores = context.model.score(context, scene)
    best, hosts = best_hosts(context, scene, scores.p_host)

    columns = {name: transients.rows[name] for name in ("name", "ra", "dec", "discovered")}
    columns |= tabulate.host_columns(context, hosts, scene.ra, scene.dec)
    model_flags = dict(scores.flags)
    if scores.score_share is not None:
        score_hosts = ScoreHosts.of(scene, scores.score_share)
        columns |= score_hosts.columns(context, scene, best, columns["host_dist_mpc"])
        model_flags["other_host"] = score_hosts.differ_from(best)
    case = flags.FlagInputs(
        context, scene, hosts, best >= 0, scores.p_null, columns["r_perp_kpc"], model_flags
    )
    columns |= {
        "p_offset": np.where(case.found, np.append(scores.p_offset, 0)[best], np.nan),
        "p_assoc": np.minimum(np.append(scores.p_host, 0)[best], 1),
        "p_null": scores.p_null,
        "flags": flags.of_transients(case),
        "known_as": scene.identity.known_as,
        **scores.columns,
        **{name: np.nan_to_num(values, nan=1.0) for name, values in scene.factors.items()},
    }
    if context.skymap:
        searched = context.skymap.at(scene.ra, scene.dec).searched_prob
        columns |= {"role": transients.rows["role"], "i_sky": scene.i_sky, "searched_prob": searched}
        columns["aliases"] = tabulate.alias_text(transients.rows)
    if context.volume:
        from gwhostdb.scoring.comparison import host_scores

        columns |= host_scores(context.volume, columns, floats(hosts["mag_b"]), case.hosted, context.settings)
    tried = _galaxies_tried(context, transients, scene, scores) if all_hosts else None
    return Scored(tabulate.as_table(columns), tried)


def _galaxies_tried(context: Context, transients: TransientList, scene: Scene, scores: Scores) -> pa.Table:
    """A row for each pair of a transient and a galaxy. `list_index` is the transient's row in the batch."""
    transient = scene.pairs.transient
    columns = tabulate.host_columns(context, scene.hosts, scene.ra[transient], scene.dec[transient])
    columns["name"] = transients.rows["name"].take(transient)
    columns["flags"] = flags.of_galaxies(scene.hosts)
    columns["p_offset"] = scores.p_offset
    columns["p_host"] = scores.p_host
    for name, work_out in scores.pair_columns.items():
        columns[name] = work_out()
    return tabulate.as_table(columns).add_column(0, "list_index", pa.array(transient))
