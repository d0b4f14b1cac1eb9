"""The `watch` command, which follows the alert streams unattended."""

import os
from pathlib import Path
from typing import Annotated

from typer import Option

import gwhostdb
from gwhostdb.errors import InputError, ServiceError, needs_extra

SPEED = 8640.0  # a day in ten seconds


def watch(
    *,
    config: Annotated[Path | None, Option(metavar="FILE", help="A TOML file; see docs/watch.md.")] = None,
    replay: Annotated[
        Path | None,
        Option(metavar="DIR", help="Play these alerts, lists, photometry and pointings, and ask no service."),
    ] = None,
    speed: Annotated[
        float, Option(metavar="TIMES", min=1, help="How much faster the replay's clock runs.")
    ] = SPEED,
    port: Annotated[
        int | None, Option(metavar="N", min=0, max=65535, help="Of the page. Default: the file's, else 8170.")
    ] = None,
    store: Annotated[
        Path | None, Option(metavar="DIR", help="The store, if not the file's or the usual one.")
    ] = None,
) -> None:
    """Follow the alert streams: rank each event's transients as they come, and send messages."""
    from gwhostdb.cli import show

    with needs_extra("watch"):
        from gwhostdb.feeds.files import files_in
        from gwhostdb.watch import run
        from gwhostdb.watch.config import Config
        from gwhostdb.watch.replay import Replay

    watch_config = Config.read(config)
    if port is not None:
        watch_config = watch_config.model_copy(update={"port": port})
    recording = None
    if replay:
        watch_config = watch_config.for_a_replay()
        try:
            recording = Replay(
                sorted(files_in(replay), key=lambda file: file.path), speed, watch_config.given_footprints()
            )
        except ServiceError as error:
            raise InputError(str(error), advice="give a folder to replay") from error
    with gwhostdb.open(store or watch_config.store) as opened:
        path = opened.path
    run.watch(
        watch_config,
        path,
        os.environ.get("GWHOSTDB_TOKEN") or None,
        lambda url: show.note(f"Serving {path} at {url}, with the page there. Ctrl-C stops it."),
        recording,
    )
