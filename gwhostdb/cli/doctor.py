"""The `doctor` command, which checks that the remote services still answer as expected."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gwhostdb.errors import ServiceError, needs_extra


def doctor(
    services: Annotated[
        list[str] | None,
        Argument(
            metavar="[SERVICE]...", help="Such as glade+, ned, vizier, fink-ztf or gcn. All by default."
        ),
    ] = None,
    *,
    save: Annotated[
        Path | None,
        Option(metavar="DIR", help="Keep the replies for a bug report, with no credentials in them."),
    ] = None,
    config: Annotated[
        Path | None,
        Option(metavar="FILE", help="The file of `watch`, for Kafka, SkyPortal and the Treasure Map."),
    ] = None,
) -> None:
    """Ask each live service a question whose answer is known. Your store is not touched."""
    from gwhostdb.cli import show
    from gwhostdb.doctor.rounds import examine
    from gwhostdb.results.cells import printable

    names = services or []
    watch_questions = []
    if config or find_spec("pydantic"):
        with needs_extra("watch"):
            from gwhostdb.watch.config import Config
            from gwhostdb.watch.questions import questions
        watch_questions = list(
            questions(
                Config.read(config), may_send="messages" in names, asks_treasure_map="treasure-map" in names
            )
        )

    failed_states = []
    for finding in examine(names, save, watch_questions):
        line = f"{finding.state:<11} {finding.catalog} at {finding.host}: {finding.detail}"
        print(printable(line), flush=True)
        if finding.failed:
            failed_states.append(finding.state)
    if save:
        show.note(f"The replies are in {save}")
    if failed_states:
        raise _failure(failed_states, replies_saved=bool(save))


def _failure(states: Sequence[str], *, replies_saved: bool) -> ServiceError:
    """Build the error for services that failed. One that has changed matters more than one that is down."""
    from gwhostdb.phrases import counted

    services = counted(len(states), "service")
    if "changed" not in states:
        return ServiceError(f"{services} could not be reached", advice="check the network, or try later")
    if replies_saved:
        how_to_report = "report it with those replies"
    else:
        how_to_report = "report it, with the replies from `gwhostdb doctor --save DIR`"
    return ServiceError(
        f"{services} failed", advice=f"do not mirror one that has changed, and {how_to_report}"
    )
