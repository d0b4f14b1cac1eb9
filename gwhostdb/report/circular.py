"""A draft GCN circular, as plain text. People send it, and fill in what is in brackets."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gwhostdb.live.view import View
from gwhostdb.phrases import counted
from gwhostdb.ranking.explanation import workings_of
from gwhostdb.report import words
from gwhostdb.report.candidates import candidate_handles
from gwhostdb.report.rows import explained
from gwhostdb.report.search_words import of_own_search
from gwhostdb.results.cells import number_text, printable
from gwhostdb.results.summary import Ranking

_WIDTH = 80
_INDENT = "   "
_NOTES_AS_CAVEATS = (
    "impostor_checks",
    "others_pointings",
    "nightly_in_fields",
    "outside_fields",
    "beyond_limits",
)


class _Paragraph(NamedTuple):
    """A paragraph of the circular, whose lines are wrapped separately."""

    lines: list[str]
    hanging: bool = False  # whether everything after the first line of text is indented

    def wrapped(self) -> str:
        indent = _INDENT if self.hanging else ""
        filled = []
        for index, line in enumerate(self.lines):
            first_indent = indent if index > 0 else ""
            filled.append(
                textwrap.fill(printable(line), _WIDTH, initial_indent=first_indent, subsequent_indent=indent)
            )
        return "\n".join(filled)


def draft(view: View, cautions: Sequence[str], top: int = 5) -> str:
    """Write a circular about the event's first `top` candidates. `cautions` are warnings about the feeds."""
    has_candidates = view.ranking.summary.n_candidates > 0
    topic = "candidate counterparts" if has_candidates else "no candidate counterpart so far"
    title = view.state.name  # which for another kind of trigger starts with its mission, or with GRB
    if not workings_of(view.ranking).event.mission:
        title = f"LIGO/Virgo/KAGRA {title}"
    subject = f"SUBJECT: {title}: {topic}"
    paragraphs = [paragraph.wrapped() for paragraph in _paragraphs(view, cautions, top)]
    return "\n\n".join([subject, *paragraphs]) + "\n"


def _paragraphs(view: View, cautions: Sequence[str], top: int) -> Iterator[_Paragraph]:
    """Yield the body of the circular, in order."""
    summary = view.ranking.summary
    if view.state.retracted:
        yield _Paragraph(["[This event was retracted.]"])
    yield _Paragraph(["[Authors] report on behalf of [team]:"])
    yield _method(view.ranking)
    search = of_own_search(view.ranking)
    if search:
        yield _Paragraph(search, hanging=True)
    yield _Paragraph([summary.headline])
    for number in range(1, min(top, summary.n_candidates) + 1):
        yield _candidate(view, number)
    if view.directory.ruled_out():
        yield _ruled_out(view)

    notes = [str(item) for item in summary.diagnostics if item.code in _NOTES_AS_CAVEATS]
    caveats = [*summary.warnings, *cautions, *notes]
    if caveats:
        yield _Paragraph(["Caveats:", *caveats], hanging=True)
    citations = _catalog_citations(view.ranking)
    if citations:
        yield _Paragraph([f"Catalogs: {'; '.join(citations)}."])


def _method(ranking: Ranking) -> _Paragraph:
    """Say what was ranked and how, and describe the event."""
    workings = workings_of(ranking)
    settings = workings.context.settings
    summary = ranking.summary
    method = (
        f"We ranked {counted(summary.n_candidates, 'transient')} in the {settings.level:.0%} region of "
        f"{summary.event} [cite its circular], against {counted(summary.n_background, 'earlier transient')}. "
        f"We used gwhostdb {ranking.meta['gwhostdb_version']}, which follows Ackley's From Localization to Discovery, "
        f"and its {settings.model} model."
    )
    return _Paragraph([f"{method} {words.of_event(workings.event)}"])


def _candidate(view: View, number: int) -> _Paragraph:
    """Describe one candidate: where it is, how bright it is, and why it ranks where it does."""
    row = explained(view.ranking, number)
    transient = view.transient(candidate_handles(view.ranking)[number - 1])
    assert transient is not None  # only the background can be the store's

    title = f"{number}. {row['name']}"
    if transient.aliases:
        title += f" (also {', '.join(transient.aliases)})"
    lines = [title, f"RA, Dec (J2000): {row['sexagesimal']} ({row['degrees']})"]
    if row["discovered"]:
        lines.append(f"Discovered: {words.to_the_minute(row['discovered'])} UTC")
    latest = words.brightness(transient.cells)
    if latest:
        lines.append(f"Latest detection: {latest} (not corrected for dust)")

    score = row["score"]
    if row["p_value"] is not None:
        score += f" p-value {number_text(row['p_value'])}."
    if score:
        lines.append(score)
    lines.append(row["why"])
    if row["light"]:
        lines.append(row["light"].description)
    if row["cautions"]:
        lines.append(f"Note: {'; '.join(row['cautions'])}.")
    lines.extend(f"Ours: {words.of_note(note)}" for note in view.notes_on(transient))
    return _Paragraph(lines, hanging=True)


def _ruled_out(view: View) -> _Paragraph:
    """List the transients that observers have ruled out, with their reasons."""
    reasons = []
    for transient in view.directory.ruled_out():
        for note in view.notes_on(transient):
            if note["kind"] == "ruled_out":
                reasons.append(f"{transient.name}: {note['text']}")
    return _Paragraph(["We rule out:", *sorted(reasons)], hanging=True)


def _catalog_citations(ranking: Ranking) -> list[str]:
    """Name each catalog in the store, with its citation if it has one."""
    catalogs = workings_of(ranking).context.snapshot.manifest.catalogs.values()
    return [
        f"{catalog['name']} ({catalog['citation']})" if catalog["citation"] else catalog["name"]
        for catalog in catalogs
    ]
