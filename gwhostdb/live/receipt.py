"""The reply to a post of transients, which accounts for every record."""

from typing import Any, NamedTuple, TypedDict

from gwhostdb.live.board import ScoredChange
from gwhostdb.live.journal import EventState
from gwhostdb.transients import photometry
from gwhostdb.transients.lists import TransientList
from gwhostdb.transients.reports import Observations
from gwhostdb.transients.resolve import OTHER_NAME, REPEATED_ROW


class LeftOut(TypedDict):
    """A posted record that has no scored row of its own."""

    name: str
    reason: str


class Receipt(NamedTuple):
    """What became of some posted records."""

    state: EventState
    store_generation: int
    n_background: int
    rows: list[dict[str, Any]]
    left_out: list[LeftOut]


def account_for(
    posted: Observations, transients: TransientList, scored: ScoredChange
) -> tuple[list[dict[str, Any]], list[LeftOut]]:
    """Gives each posted report a scored row or a reason, in the order of the post.

    Of several that are of one object, the one whose name leads has the row.
    """
    reports = posted.reports
    is_alone = reports.num_rows == len(transients) == 1  # the usual post
    owners = [0] if is_alone else photometry.owners(transients.rows, reports).tolist()
    names = reports["name"].to_pylist()
    identities = reports["identity"].to_pylist()
    leading_identities = transients["identity"]
    handles = transients["handle"]

    speaker: dict[int, int] = {}  # for each transient, the report that stands for it
    for index, owner in enumerate(owners):
        current = speaker.setdefault(owner, index)
        if identities[index] == leading_identities[owner] != identities[current]:
            speaker[owner] = index

    rows = []
    left_out = []
    for index, owner in enumerate(owners):
        handle = handles[owner]
        if speaker[owner] != index:
            is_repeat = identities[index] == identities[speaker[owner]]
            left_out.append(LeftOut(name=names[index], reason=REPEATED_ROW if is_repeat else OTHER_NAME))
        elif handle in scored.rows:
            rows.append(scored.rows[handle])
        else:
            left_out.append(LeftOut(name=names[index], reason=scored.left_out[handle]))
    return rows, left_out
