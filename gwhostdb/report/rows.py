"""Candidates as pages show them, and the templates that do."""

from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2

from gwhostdb.inputs.list_columns import shown_columns
from gwhostdb.phrases import percent
from gwhostdb.ranking.explanation import workings_of
from gwhostdb.report import words
from gwhostdb.report.candidates import look_up, row_indices
from gwhostdb.report.field import LETTERS
from gwhostdb.report.links import links
from gwhostdb.results.cells import UNLIKELY_HOST, cell_text, other_host
from gwhostdb.results.summary import Ranking
from gwhostdb.results.writers import records
from gwhostdb.scoring.flags import FLAGS

_FLAGS_WITHOUT_CAUTION = ("no_host", "nearest_only")


class LightSentences(NamedTuple):
    """What a page says about a transient's light curve."""

    description: str
    next_step: str


class NullTerm(NamedTuple):
    """One of the terms that make up the weight of "no catalogued host"."""

    name: str
    value: float
    meaning: str


@cache
def templates() -> jinja2.Environment:
    """Return the Jinja environment of the report and the live page."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gwhostdb.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["cell"] = lambda value, column="": cell_text(column, value, 3)
    environment.filters["percent"] = percent
    return environment


def asset(name: str) -> str:
    """Return the text of a style sheet or a script that is kept with the templates."""
    return (files("gwhostdb.report") / "templates" / name).read_text(encoding="utf-8")


def score_headings(ranking: Ranking) -> dict[str, str]:
    """Return the heading of each of the model's score columns. Words are capitalised, and column names are not."""
    headings = workings_of(ranking).context.model.headings
    return {key: word if "_" in word else word.title() for key, word in headings.items()}


def flags_in(rows: list[dict[str, Any]]) -> dict[str, str]:
    """Return the meaning of each flag's letter that these rows use."""
    meanings = {}
    for flag in FLAGS.values():
        if any(flag.letter in row["letters"] for row in rows):
            meanings[flag.letter] = flag.meaning
    return meanings


def table_rows(ranking: Ranking, most: int) -> list[dict[str, Any]]:
    """Return up to `most` candidates, with the extra columns that a page's table shows."""
    rows = records(ranking.to_arrow().take(row_indices(ranking)[:most]))
    table = []
    for number, (row, shown) in enumerate(zip(rows, shown_columns(rows), strict=True), 1):
        cells = row | shown
        cells["number"] = number
        if row["p_assoc"] < UNLIKELY_HOST:
            cells.update(host=None, host_dist_mpc=None, sep_arcsec=None)
        else:
            cells["host"] = row["host_name"] or row["host_id"]
        cells["other_host"] = other_host(row)
        cells["discovered"] = row["discovered"] and words.to_the_minute(row["discovered"])
        cells["letters"] = "".join(FLAGS[flag].letter for flag in _flags_of(row))
        table.append(cells)
    return table


def explained(ranking: Ranking, which: str | int) -> dict[str, Any]:
    """Return a transient's row, with the sentences and links that explain it. `which` is as in `look_up`."""
    row, explanation = look_up(ranking, which)
    model = workings_of(ranking).context.model
    light = None
    if explanation.light:
        light = LightSentences(
            description=words.of_light(row, explanation.light),
            next_step=words.next_step(explanation.light, ranking.summary.time),
        )
    null_terms = [
        NullTerm(name, value, words.NULL_TERMS[name]) for name, value in explanation.null_terms.items()
    ]
    return row | {
        "number": row["candidate_rank"],
        "score": model.sentence(row) if row["candidate_rank"] else "",
        "why": words.why(row, explanation),
        "light": light,
        "degrees": f"{row['ra']:.6f} {row['dec']:+.6f}",
        "sexagesimal": words.sexagesimal(row["ra"], row["dec"]),
        "links": links(row),
        "cautions": [FLAGS[flag].meaning for flag in _flags_of(row) if flag not in _FLAGS_WITHOUT_CAUTION],
        "tried": list(zip(LETTERS, explanation.tried, strict=False)),
        "n_tried": explanation.n_tried,
        "null_terms": null_terms,
    }


def _flags_of(row: dict[str, Any]) -> list[str]:
    return [flag for flag in row["flags"].split(";") if flag]
