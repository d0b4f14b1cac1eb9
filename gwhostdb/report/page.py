"""The report: one HTML page that needs nothing else."""

import base64
import dataclasses
import hashlib
import io
import os
from typing import Any, NamedTuple

from gwhostdb.ranking.explanation import workings_of
from gwhostdb.report import style
from gwhostdb.report.figures import each_figure, leading_numbers
from gwhostdb.report.rows import asset, explained, flags_in, score_headings, table_rows, templates
from gwhostdb.report.search_words import coverage_rows
from gwhostdb.results.summary import Ranking
from gwhostdb.results.writers import check_output, whole_file
from gwhostdb.settings import Settings

_TABLE_ROWS = 5000
_BEFORE_SCORE = {"number": "No.", "name": "Name", "type": "Type", "mag": "Mag"}
_AFTER_SCORE = {
    "p_value": "p_value",
    "host": "Host",
    "host_dist_mpc": "Host (Mpc)",
    "sep_arcsec": "Offset (″)",
    "p_assoc": "p_assoc",
    "other_host": "Score from",
    "searched_prob": "Credible level",
    "discovered": "Discovered (UTC)",
    "ra": "RA (deg)",
    "dec": "Dec (deg)",
    "letters": "Flags",
    "known_as": "Known as",
}


class _Setting(NamedTuple):
    """A setting as the page lists it."""

    name: str
    value: str
    changed: bool  # from the default


def _as_url(figure: Any) -> str:
    """Encode a figure as a PNG in a data URL."""
    if not figure.axes[0].axison:  # it has only a line of text
        figure.set_figheight(0.8)
    image = io.BytesIO()
    style.save(figure, image)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def _listed_settings(settings: Settings) -> list[_Setting]:
    values = dataclasses.asdict(settings)
    defaults = dataclasses.asdict(Settings())
    return [_Setting(name, str(value), changed=value != defaults[name]) for name, value in values.items()]


def write_report(ranking: Ranking, path: str | os.PathLike[str], *, top: int = 10) -> None:
    """Save a ranking as one HTML page that holds its own figures, and so needs no other file.

    Parameters
    ----------
    ranking
        What `Store.rank` returned.
    path
        The file to write, ending in .html or .htm. It is written whole or not at all.
    top
        How many of the leading candidates get a section of their own.
    """
    target = check_output(path, (".html", ".htm"))
    context = workings_of(ranking).context
    rows = table_rows(ranking, _TABLE_ROWS)
    headings = _BEFORE_SCORE | score_headings(ranking) | _AFTER_SCORE
    script = asset("report.js")
    script_digest = hashlib.sha256(script.encode()).digest()
    template = templates().get_template("report.html")
    page = template.render(
        event=workings_of(ranking).event,
        summary=ranking.summary,
        meta=ranking.meta,
        rows=rows,
        coverage=coverage_rows(ranking),
        columns={key: heading for key, heading in headings.items() if _has_values(rows, key)},
        flags=flags_in(rows),
        leaders=[explained(ranking, number) for number in leading_numbers(ranking, top)],
        figures={name: _as_url(figure) for name, figure in each_figure(ranking, top)},
        settings=_listed_settings(context.settings),
        catalogs=context.snapshot.manifest.catalogs.values(),
        css=asset("report.css"),
        script=script,
        script_hash=base64.b64encode(script_digest).decode(),
    )
    with whole_file(target) as draft:
        draft.write_bytes(page.encode(errors="replace"))


def _has_values(rows: list[dict[str, Any]], column: str) -> bool:
    return any(row[column] not in (None, "") for row in rows)
