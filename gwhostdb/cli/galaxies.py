"""The `galaxies` command, which lists the galaxies to point a telescope at."""

from pathlib import Path
from typing import Annotated

from typer import Option

import gwhostdb
from gwhostdb.cli.coverage import note_pointings
from gwhostdb.cli.options import (
    Footprint,
    Level,
    Map,
    Output,
    Pointings,
    PointingsAsOf,
    Time,
    Top,
    check_not_inputs,
    output_options,
    read_options,
    settings_options,
    shared,
    store_option,
    with_flags,
)
from gwhostdb.phrases import counted

_HEADINGS = {
    "rank": "rank",
    "name": "name",
    "ra": "ra",
    "dec": "dec",
    "d_l_mpc": "Mpc",
    "z_type": "z_type",
    "mag_b": "B",
    "score": "score",
    "p_cumulative": "p_cumulative",
}


@shared(store=store_option, output=output_options, settings=settings_options, read=read_options)
def galaxies(
    skymap: Map,
    *,
    by: Annotated[
        str, Option(metavar="arcavi|mass", help="The Arcavi score, or probability times stellar mass.")
    ] = "arcavi",
    level: Level = None,
    top: Top = 20,
    pointings: Pointings = None,
    footprint: Footprint = None,
    time: Time = None,
    as_of: PointingsAsOf = None,
    skymap_out: Annotated[
        Path | None,
        Option(
            metavar="FILE.fits", help="Write the map weighted by galaxies, less what the pointings rule out."
        ),
    ] = None,
    store: "gwhostdb.Store",
    output: Output,
    settings: "gwhostdb.Settings",
    read: "gwhostdb.ReadOptions",
) -> None:
    """List the likeliest galaxies in a localisation, for pointing a telescope."""
    from gwhostdb.cli import show

    inputs = [skymap, *(pointings or [])]
    output.check(*inputs)
    check_not_inputs(skymap_out, *inputs, output.file)
    with show.progress_bar():
        result = store.galaxies(
            skymap,
            by=by,
            pointings=pointings or None,
            footprint=footprint,
            time=time,
            as_of=as_of,
            skymap_out=skymap_out,
            settings=with_flags(settings, level=level),
            read=read,
        )
    show.emit(result, output, lambda: _print_galaxies(result, top))
    show.say(_explanation(result), error=output.is_for_programs)
    if pointings:
        note_pointings(result.meta)
    if skymap_out:
        show.note(f"Wrote {skymap_out}")


def _print_galaxies(result: "gwhostdb.Result", top: int) -> None:
    from gwhostdb.cli import show
    from gwhostdb.results.writers import records

    rows = records(result.to_arrow().slice(0, top))
    for row in rows:
        row["name"] = row["name"] or row["host_id"]
    headings = dict(_HEADINGS)
    if "p_detected" in result.columns:
        del headings["z_type"]  # to make room
        headings["p_detected"] = "detected"
    show.print_records(rows, headings, digits=3)


def _explanation(result: "gwhostdb.Result") -> str:
    """Say how many galaxies were scored, and what the list misses."""
    from gwhostdb.results.summary import left_out_text

    meta = result.meta
    event = meta["event"]
    if meta["mock"]:
        event += " (a mock or test event)"
    lines = [
        f"{event}: {len(result):,} scored in the {meta['settings']['level'] * 100:g}% volume.",
        f"The store cannot account for {meta['p_missing']:.0%} of the probability: it lies in galaxies that no "
        "mirrored catalog holds.",
    ]
    if meta["unscored"]:
        lines.append(f"Left out: {meta['unscored']:,} with no magnitude or mass to score by.")
    if "n_pointings" in meta:
        lines.append(
            f"Detected: the chance that the {counted(meta['n_pointings'], 'pointing')} would have seen a kilonova "
            f"there. Each score is multiplied by the chance that they would not. {left_out_text(meta['left_out'])}"
        )
    return "\n" + "\n".join(lines)
