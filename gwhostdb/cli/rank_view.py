"""A ranking, and a list of hosts, as tables for the terminal."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gwhostdb.cli import show
from gwhostdb.inputs.list_columns import shown_columns
from gwhostdb.results.cells import UNLIKELY_HOST, other_host
from gwhostdb.results.summary import Ranking
from gwhostdb.results.table import Result
from gwhostdb.results.writers import records
from gwhostdb.scoring.flags import FLAGS
from gwhostdb.scoring.models import model_named

_BACKGROUND_ROWS = 4
# The ranks by other methods, which --compare adds.
_OTHER_RANKS = (
    "rank_i_sky",
    "rank_i_dist",
    "rank_searched_prob_dist",
    "rank_searched_prob_vol",
    "rank_arcavi_score",
)
# What is left blank when the best galaxy is unlikely to be the host.
_HOST_COLUMNS = ("host", "host_dist_mpc", "host_z", "host_z_type", "sep_arcsec", "r_dlr", "p_assoc")
# What goes to a second table first, on a narrow terminal.
_SPARE = (
    "known_as",
    "other_host",
    "r_dlr",
    "host_z_type",
    "sep_arcsec",
    "p_assoc",
    "p_null",
    "mag",
    "type",
    "host_dist_mpc",
)

# The heading of each column: in a ranking, on either side of the model's scores, and in a list of hosts.
_BEFORE_SCORES = {"number": "#", "name": "name", "type": "type", "mag": "mag"}
_AFTER_SCORES = {
    "p_value": "p_value",
    "host": "host",
    "host_dist_mpc": "Mpc",
    "sep_arcsec": "sep″",
    "p_assoc": "p_assoc",
    "other_host": "score from",
    "notes": "notes",
    "known_as": "known as",
}
_HOSTS_HEADINGS = {
    "name": "name",
    "type": "type",
    "host": "host",
    "host_z": "z",
    "host_z_type": "z_type",
    "r_dlr": "r_dlr",
    "host_dist_mpc": "Mpc",
    "sep_arcsec": "sep″",
    "p_assoc": "p_assoc",
    "p_null": "p_null",
    "notes": "notes",
    "known_as": "known as",
}


def _display_rows(result: Result, indices: np.ndarray) -> list[dict[str, Any]]:
    """Return these rows as people see them: with flags as letters, rounded chances, and no unlikely host."""
    rows = records(result.to_arrow().take(indices))
    for row, shown in zip(rows, shown_columns(rows), strict=True):
        flags = row["flags"].split(";") if row["flags"] else []
        row.update(shown)
        row["other_host"] = other_host(row)
        row["flags"] = flags
        row["notes"] = "".join(FLAGS[flag].letter for flag in flags)
        row["host"] = row["host_name"] or row["host_id"]
        if row["p_assoc"] < UNLIKELY_HOST:
            row.update(dict.fromkeys(_HOST_COLUMNS))
        for name in ("p_assoc", "p_null", "p_counterpart"):
            if row.get(name) is not None:
                row[name] = round(row[name], 3)
        if row.get("p_counterpart") == 0:
            row["p_counterpart"] = "<0.001"
    return rows


def _print_rows(rows: list[dict[str, Any]], headings: dict[str, str], dim: Sequence[bool] = ()) -> None:
    """Print a table, and then the meanings of its flags. Columns that are empty throughout are left out."""
    used_headings = {}
    for key, heading in headings.items():
        if any(row.get(key) not in (None, "") for row in rows):
            used_headings[key] = heading
    show.print_records(rows, used_headings, digits=3, dim=dim, spare=_SPARE)

    raised = {name for row in rows for name in row["flags"]}
    meanings = [f"{flag.letter}: {flag.meaning}" for name, flag in FLAGS.items() if name in raised]
    if meanings:
        show.say("; ".join(meanings))


def print_ranking(ranking: Ranking, top: int) -> None:
    """Print the event's name, a table of the first `top` candidates, and the verdict."""
    summary = ranking.summary
    title = summary.event
    if summary.time:
        title += f", {summary.time[:19].replace('T', ' ')} UTC"
    show.say(f"{title}\n")
    if summary.n_candidates:
        _print_candidates(ranking, top)
    show.say(str(summary))


def _print_candidates(ranking: Ranking, top: int) -> None:
    """Print the first `top` candidates, and below them, dimmed, the best of the background."""
    is_candidate = ranking["role"] == "candidate"
    candidates = np.flatnonzero(is_candidate)[:top]
    background = np.flatnonzero(~is_candidate)[:_BACKGROUND_ROWS]
    rows = _display_rows(ranking, np.append(candidates, background))
    for row in rows:
        row["number"] = row["candidate_rank"] or "bg"
    score_headings = model_named(ranking.meta["settings"]["model"]).headings
    headings = {**_BEFORE_SCORES, **score_headings, **_AFTER_SCORES}
    _print_rows(rows, headings, dim=[row["role"] == "background" for row in rows])

    if "rank_i_sky" in ranking.columns:
        main_score = next(iter(score_headings))
        other_ranks = {key: key.removeprefix("rank_") for key in ranking.columns if key in _OTHER_RANKS}
        print()
        show.print_records(rows, {"name": "rank by", "rank": main_score, **other_ranks})

    if ranking.summary.n_background:
        shown = f"The first {top} candidates" if ranking.summary.n_candidates > top else "All candidates"
        show.say(f"{shown}, then the best of the background (bg).\n")
    else:
        print()


def print_hosts(result: Result, top: int) -> None:
    """Print the first `top` transients, each with its likeliest host."""
    rows = _display_rows(result, np.arange(min(len(result), top)))
    if rows:
        _print_rows(rows, _HOSTS_HEADINGS)
    if len(result) > top:
        show.note(f"{top} of {len(result):,} rows are shown; --format csv or --out FILE gives all")
