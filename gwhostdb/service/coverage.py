"""What an event's pointings cover, as the service's replies and its page give it."""

from collections import Counter
from typing import NamedTuple

from gwhostdb.coverage.measure import Covered, measure_coverage
from gwhostdb.inputs.pointings.schema import POINTINGS
from gwhostdb.live.view import View
from gwhostdb.phrases import counted
from gwhostdb.ranking.explanation import workings_of
from gwhostdb.tables.log import quoted

_NO_FOOTPRINT = "with no known footprint"


class EventCoverage(NamedTuple):
    """The figures of every team's pointings together."""

    rows: list[Covered]  # for each instrument, and last for all
    left_out: Counter[str]
    warnings: list[str]
    notes: list[str]


def coverage_of(view: View) -> EventCoverage:
    """Gathers the figures that came with the ranking. With no pointings, there is only the row for all."""
    workings = workings_of(view.ranking)
    measured = workings.coverage or measure_coverage(workings.context, POINTINGS.empty_table(), {})
    lacking = view.pointings.lacking_footprints()
    warnings = [
        f"No footprint is known for {quoted(instrument)}, which leaves out {counted(count, 'pointing')}. "
        "Give its shape under [footprints] in the file of `watch`, or post it."
        for instrument, count in lacking.items()
    ]
    return EventCoverage(
        rows=[*measured.instruments, measured.total],
        left_out=Counter(measured.search.left_out) + Counter({_NO_FOOTPRINT: lacking.total()}),
        warnings=warnings + [str(item) for item in measured.diagnostics if item.severity == "warning"],
        notes=[str(item) for item in measured.diagnostics if item.severity == "note"],
    )
