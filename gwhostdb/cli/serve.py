"""The `serve` command, which starts the HTTP service."""

import os
from pathlib import Path
from typing import Annotated

from typer import Option

import gwhostdb
from gwhostdb.cli.options import Footprint, scoring_options, shared, store_option
from gwhostdb.errors import needs_extra


@shared(store=store_option, settings=scoring_options)
def serve(
    *,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Any but loopback needs a token in $GWHOSTDB_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="0 takes any that is free.")] = 8170,
    events: Annotated[
        Path | None,
        Option(metavar="FILE", help="Where events are kept. Default: events.sqlite in the store."),
    ] = None,
    site: Annotated[
        tuple[float, float] | None,
        Option(
            metavar="LAT LON", help="Your observatory, in degrees north and east, for altitudes and plans."
        ),
    ] = None,
    images: Annotated[bool, Option("--images", help="Let the page fetch survey images from CDS.")] = False,
    footprint: Footprint = None,
    store: "gwhostdb.Store",
    settings: "gwhostdb.Settings",
) -> None:
    """Answer cones, hosts and live rankings over HTTP, and show them on a page."""
    from gwhostdb.cli import show

    with needs_extra("serve"):
        from gwhostdb.service import app
    from gwhostdb.inputs.pointings.given import GivenFootprints
    from gwhostdb.service.observatory import Observatory
    from gwhostdb.sky.horizon import Site

    own_site = Site.checked(*site) if site else None
    footprints = GivenFootprints.read(footprint)
    for note in footprints.notes:
        show.note(note)
    store.close()
    app.serve(
        store.path,
        events or store.path / "events.sqlite",
        settings,
        host=host,
        port=port,
        token=os.environ.get("GWHOSTDB_TOKEN") or None,
        observatory=Observatory(own_site, images, footprints=footprints),
        ready=lambda url: show.note(f"Serving {store.path} at {url} (see {url}/docs). Ctrl-C stops it."),
    )
