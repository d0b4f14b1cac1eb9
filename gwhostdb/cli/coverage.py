"""The `coverage` command, which says what a search covered and what it rules out."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import gwhostdb
from gwhostdb.cli.options import (
    Footprint,
    Map,
    Output,
    Plot,
    PointingsAsOf,
    Templates,
    Time,
    check_not_inputs,
    output_options,
    read_options,
    settings_options,
    shared,
    store_option,
    with_flags,
)

_HEADINGS = {
    "instrument": "instrument",
    "n_pointings": "pointings",
    "area_deg2": "deg²",
    "p_covered": "covered",
    "p_detected": "detected",
    "p_covered_galaxies": "covered*",
    "p_detected_galaxies": "detected*",
}


@shared(store=store_option, output=output_options, settings=settings_options, read=read_options)
def coverage(
    skymap: Map,
    pointings: Annotated[
        list[str],
        Argument(metavar="POINTINGS...", help="Tables of exposures, or replies of the Treasure Map."),
    ],
    *,
    footprint: Footprint = None,
    time: Time = None,
    abs_mag: Annotated[
        float | None,
        Option(metavar="M", help="Look for a source of this absolute magnitude, not a kilonova."),
    ] = None,
    fade: Annotated[
        float | None, Option(metavar="MAG_PER_DAY", help="How fast that source fades. Default: 0.")
    ] = None,
    as_of: PointingsAsOf = None,
    templates: Templates = None,
    remaining: Annotated[
        Path | None, Option(metavar="FILE.fits", help="Write the map of where the counterpart may still be.")
    ] = None,
    plot: Plot = None,
    store: "gwhostdb.Store",
    output: Output,
    settings: "gwhostdb.Settings",
    read: "gwhostdb.ReadOptions",
) -> None:
    """Measure the area and probability that pointings covered, and the chance that they would have seen a kilonova."""
    from gwhostdb.cli import show

    output.check(skymap, *pointings)
    check_not_inputs(remaining, skymap, *pointings, output.file)
    with show.progress_bar():
        result = store.coverage(
            skymap,
            pointings,
            footprint=footprint,
            time=time,
            abs_mag=abs_mag,
            fade=fade,
            as_of=as_of,
            remaining=remaining,
            settings=with_flags(settings, templates=templates, model=templates and "kilonova"),
            read=read,
        )
    show.emit(result, output, lambda: show.print_records(result.to_records(), _HEADINGS, digits=3))
    show.say(_explanation(result), error=output.is_for_programs)
    note_pointings(result.meta)
    if remaining:
        show.note(f"Wrote {remaining}")
    if plot:
        show.save_figure(gwhostdb.plot_pointings(result), plot)


def _explanation(result: "gwhostdb.Coverage") -> str:
    """Say what the columns mean, and how many rows do not count."""
    from gwhostdb.results.summary import left_out_text

    meta = result.meta
    source = "a kilonova"
    if "abs_mag" in meta:
        source = (
            f"a source of absolute magnitude {meta['abs_mag']:g} that fades by {meta['fade']:g} mag a day"
        )
    lines = [
        f"Covered: the probability of {meta['event']} that fell on a detector at least once.",
        f"Detected: the chance that {source} would have been there, and brighter than a limit.",
        "* Weighted by the store's galaxies, with those that it lacks spread as the map is.",
        left_out_text(meta["left_out"]),
    ]
    return "\n" + "\n".join(lines)


def note_pointings(meta: Mapping[str, Any]) -> None:
    """Report the rows that could not be read, and the warnings and notes on the rest."""
    from gwhostdb.cli import show

    show.note_bad_rows(meta["bad_rows"])
    for line in meta["warnings"]:
        show.note(f"Warning: {line}")
    for line in meta["notes"]:
        show.note(line)
