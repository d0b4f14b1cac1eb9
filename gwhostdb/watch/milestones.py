"""What makes a candidate worth a message of its own, apart from taking the lead."""

from typing import NamedTuple

from gwhostdb.phrases import percent
from gwhostdb.report.candidates import candidate_handles, row_indices
from gwhostdb.results.summary import Ranking
from gwhostdb.watch.config import Messages


class Milestone(NamedTuple):
    """Something that has become true of a candidate. It is told once."""

    name: str  # the candidate's handle
    title: str
    key: str  # under which the ledger lists the candidates that it was told of
    known_from: tuple[str, ...]  # it is no news of a candidate that is listed under any of these keys


def milestones(ranking: Ranking, wanted: Messages) -> list[Milestone]:
    """Returns a milestone for each candidate that is likely, and for the leader if it stands out.

    On a wide map the true counterpart may have a small chance for days, while it already far outscores the rest.
    """
    if "rate_ratio" not in ranking.columns:
        return []
    places = row_indices(ranking)
    names = candidate_handles(ranking)
    is_likely = ranking["p_counterpart"][places] >= wanted.chance
    title = f"has a chance of over {percent(wanted.chance)}"
    reached = [Milestone(name, title, key="passed", known_from=("passed",)) for name in names[is_likely]]

    ratios = ranking["rate_ratio"][places]
    runner_up = ratios[1:].max(initial=0)
    if len(ratios) and ratios[0] >= max(wanted.strong_ratio, wanted.strong_lead * runner_up):
        reached.append(Milestone(names[0], "stands out", key="strong", known_from=("strong", "passed")))
    return reached
