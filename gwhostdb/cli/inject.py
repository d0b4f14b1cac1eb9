"""The `inject` command, which tests the scores on simulated counterparts."""

from typing import Annotated, Any

from typer import Argument, Option

import gwhostdb
from gwhostdb.cli.options import (
    Map,
    Output,
    Photometry,
    PhotometryOptions,
    Plot,
    Scheduler,
    Templates,
    Time,
    output_options,
    photometry_options,
    read_options,
    scoring_options,
    shared,
    store_option,
    with_flags,
)

_HEADER = ("score", "recovered at 1%", "at 10%", "observe for 50%", "for 90%")


@shared(
    store=store_option,
    output=output_options,
    settings=scoring_options,
    read=read_options,
    of_photometry=photometry_options,
)
def inject(
    skymap: Map,
    transients: Annotated[
        str | None,
        Argument(metavar="[LIST]", help="Real transients, for the background. Default: the store's."),
    ] = None,
    *,
    time: Time = None,
    count: Annotated[int, Option(help="Counterparts to draw.")] = 1500,
    offset_scale: Annotated[
        float, Option(help="λ of their offsets, in D25 radii; 0 takes the odds model's mixture.")
    ] = 0.0,
    weight: Annotated[
        str, Option(metavar="BY", help="Their hosts go by luminosity, mass, sfr or number.")
    ] = "luminosity",
    photoz_scale: Annotated[float, Option(help="True photo-z errors over the catalog's.")] = 1.0,
    crowding: Annotated[float, Option(help="Share of the background that follows the map.")] = 0.0,
    stand_ins: Annotated[
        bool, Option("--stand-ins", help="Use the list's real supernovae as counterparts.")
    ] = False,
    model: Annotated[
        str | None, Option(metavar="kilonova", help="Add that model, and give the counterparts light.")
    ] = None,
    photometry: Photometry = None,
    limit_mag: Annotated[
        float | None,
        Option(
            metavar="MAG", help="The survey's depth. Default: what 90% of the real ones are brighter than."
        ),
    ] = None,
    follow_up_mag: Annotated[
        float | None, Option(metavar="MAG", help="The depth after discovery, if greater.")
    ] = None,
    light_curves: Annotated[
        str | None, Option(metavar="FILE", help="Draw counterparts from this bank, not the model's.")
    ] = None,
    templates: Templates = None,
    window_days: Annotated[
        float | None, Option(help="Counterparts are found within this time. Default: 14.")
    ] = None,
    plot: Plot = None,
    scheduler: Scheduler = None,
    store: "gwhostdb.Store",
    output: Output,
    settings: "gwhostdb.Settings",
    read: "gwhostdb.ReadOptions",
    of_photometry: PhotometryOptions,
) -> None:
    """Measure how often each score would find the counterpart, for this map and this store."""
    from gwhostdb.cli import show

    output.check(skymap, transients)
    population = gwhostdb.Population(
        count=count,
        offset_scale=offset_scale,
        weight=weight,
        photoz_scale=photoz_scale,
        crowding=crowding,
        stand_ins=stand_ins,
        limit_mag=limit_mag or 0,
        follow_up_mag=follow_up_mag or 0,
        light_curves=light_curves or "",
    )
    settings = with_flags(settings, model=model, templates=templates, window_days=window_days)
    with show.progress_bar() as progress:
        recovery = store.inject(
            skymap,
            transients,
            time=time,
            photometry=photometry,
            population=population,
            settings=settings,
            read=of_photometry.added_to(read, has_list=transients is not None),
            scheduler=scheduler,
            progress=progress,
        )
    show.note_bad_rows(recovery.meta["bad_rows"])
    for line in recovery.meta["notes"]:
        show.note(line)
    show.emit(recovery, output, lambda: _print_recovery(recovery))
    show.say(_explanation(recovery.meta), error=output.is_for_programs)
    if plot:
        show.save_figure(recovery.plot().figure, plot)


def _print_recovery(recovery: "gwhostdb.Recovery") -> None:
    from gwhostdb.cli import show

    rows = [_cells(row) for row in recovery.to_records()]
    show.print_labelled_numbers(_HEADER, rows)


def _cells(row: dict[str, Any]) -> list[str]:
    """Format one score's row, in the order of `_HEADER`."""
    return [
        row["score"],
        f"{row['recovered_1pct']:.2f} ± {row['recovered_1pct_err']:.2f}",
        f"{row['recovered_10pct']:.2f} ± {row['recovered_10pct_err']:.2f}",
        f"{row['observe_for_50pct']:,}",
        f"{row['observe_for_90pct']:,}",
    ]


def _explanation(meta: dict[str, Any]) -> str:
    """Say what was injected, and what the table's columns mean."""
    trial = f"{meta['event']}: {meta['counterparts']:,} counterparts"
    if meta["hosts_in_store"] is not None:
        trial += f", {meta['hosts_in_store']:.0%} of them with a host in the store,"
    trial += f" against {meta['background']:,} real transients"
    if meta["turns"] > 1:
        trial += f", pooled over {meta['turns']} turns of the map"

    lines = [f"{trial}."]
    if "too_faint" in meta:
        lines.append(
            f"{meta['too_faint']:.0%} of counterparts are fainter than {meta['limit_mag']:g} mag, and do not count."
        )
    lines.append("Recovered: the share of counterparts that outscore all but 1% or 10% of those.")
    days = meta["settings"]["window_days"]
    lines.append(
        "Observe: how far down the ranking to go for that chance, if the counterpart is among the "
        f"{meta['unrelated_candidates']:,.0f} unrelated candidates expected in {days:g} days."
    )
    return "\n" + "\n".join(lines)
