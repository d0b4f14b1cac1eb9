"""`galaxies`."""

from typing import Annotated

from typer import Option

import gwhostdb
from gwhostdb.cli.options import (
    Format,
    Level,
    Map,
    Output,
    Top,
    output_options,
    settings_options,
    shared,
    store_option,
    with_flags,
)

_SHOWN = {
    "rank": "rank",
    "name": "name",
    "ra": "ra",
    "dec": "dec",
    "d_l_mpc": "Mpc",
    "z_type": "z_type",
    "mag_b": "B",
}


@shared(store=store_option, output=output_options, settings=settings_options)
def galaxies(
    skymap: Map,
    *,
    by: Annotated[
        str, Option(metavar="arcavi|mass", help="The Arcavi score, or probability times stellar mass.")
    ] = "arcavi",
    level: Level = None,
    top: Top = 20,
    store: "gwhostdb.Store",
    output: Output,
    settings: "gwhostdb.Settings",
) -> None:
    """List the likeliest galaxies in a localisation, for pointing a telescope."""
    from gwhostdb.cli import show
    from gwhostdb.results.writers import records

    output.check(skymap)
    with show.progress_bar():
        result = store.galaxies(skymap, by=by, settings=with_flags(settings, level=level))
    rows = [row | {"name": row["name"] or row["host_id"]} for row in records(result.to_arrow().slice(0, top))]
    show.emit(
        result,
        output,
        lambda: show.print_records(
            rows, _SHOWN | {"score": "score", "p_cumulative": "p_cumulative"}, digits=3
        ),
    )

    meta = result.meta
    lines = [
        f"{meta['event']}{' (a mock or test event)' * meta['mock']}: {len(result):,} scored in the "
        f"{meta['settings']['level'] * 100:g}% volume.",
        f"The store cannot account for {meta['p_missing']:.0%} of the probability: it lies in galaxies that no "
        "mirrored catalog holds.",
    ]
    lines += (
        [f"Left out: {meta['unscored']:,} with no magnitude or mass to score by."] if meta["unscored"] else []
    )
    show.say("\n".join(["", *lines]), error=output.format != Format.table)
