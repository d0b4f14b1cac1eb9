"""The `plan` command, which says what to observe tonight."""

from collections.abc import Mapping
from typing import Annotated, Any

from typer import Argument, Option

import gwhostdb
from gwhostdb.cli.coverage import note_pointings
from gwhostdb.cli.options import (
    Footprint,
    Map,
    Output,
    Photometry,
    Pointings,
    Templates,
    Time,
    output_options,
    read_options,
    settings_options,
    shared,
    store_option,
)
from gwhostdb.phrases import counted, percent

_HEADINGS = ("ra      dec", "chance", "up", "best", "alt", "moon", "g", "r", "i")
_POSITION = 1  # the column that moves to a table of its own when the names are long
_FAINTEST_SHOWN = 30
_TWO_DIGITS_FROM = 0.001  # a smaller chance has room for only one


@shared(store=store_option, output=output_options, settings=settings_options, read=read_options)
def plan(
    skymap: Map,
    transients: Annotated[
        str | None,
        Argument(
            metavar="[LIST]", help="Transients: name, ra, dec, discovered. Default: the store's, if any."
        ),
    ] = None,
    *,
    site: Annotated[
        tuple[float, float], Option(metavar="LAT LON", help="Your observatory, in degrees north and east.")
    ],
    at: Annotated[
        str | None,
        Option(metavar="TIME", help="Plan the night that holds or follows this time, in UTC. Default: now."),
    ] = None,
    limit_mag: Annotated[
        float | None,
        Option(metavar="MAG", help="Leave out the targets that would be fainter than this in r."),
    ] = None,
    photometry: Photometry = None,
    pointings: Pointings = None,
    footprint: Footprint = None,
    time: Time = None,
    model: Annotated[
        str | None, Option(metavar="kilonova|odds", help="What ranks the candidates. Default: kilonova.")
    ] = None,
    templates: Templates = None,
    top: Annotated[int, Option(min=1, help="How many candidates, and how many galaxies, to show.")] = 15,
    store: "gwhostdb.Store",
    output: Output,
    settings: "gwhostdb.Settings",
    read: "gwhostdb.ReadOptions",
) -> None:
    """List the candidates and the galaxies to observe in one night, with their windows and magnitudes."""
    from gwhostdb.cli import show

    output.check(skymap, transients, templates, *(photometry or ()), *(pointings or ()))
    flags = {"model": model, "templates": templates}
    changes: dict[str, Any] = {name: value for name, value in flags.items() if value is not None}
    with show.progress_bar():
        result = store.plan(
            skymap,
            transients,
            site=site,
            at=at,
            limit_mag=limit_mag,
            photometry=photometry or None,
            pointings=pointings or None,
            footprint=footprint or None,
            time=time,
            settings=settings,
            read=read,
            **changes,
        )
    show.say(_of_the_night(result.meta), error=output.is_for_programs)
    show.emit(result, output, lambda: _print_targets(result, top))
    show.say(_explanation(result), error=output.is_for_programs)
    note_pointings(result.meta)


def _of_the_night(meta: Mapping[str, Any]) -> str:
    """Say what the plan is for, and when it is dark."""
    latitude, longitude = meta["site"]
    north = f"{abs(latitude):g}° {'S' if latitude < 0 else 'N'}"
    east = f"{abs(longitude):g}° {'W' if longitude < 0 else 'E'}"
    place = f"{meta['event']} from {north}, {east}."
    if meta["dark_from"] is None:
        return place
    start, end = (meta[key][:16].replace("T", " ") for key in ("dark_from", "dark_until"))
    return f"{place}\nDark from {start} to {end} UTC. The Moon is {meta['moon_lit']:.0%} lit."


def _print_targets(result: "gwhostdb.Plan", top: int) -> None:
    """Print a table of the first candidates, and one of the first galaxies."""
    from gwhostdb.cli import show

    records = result.to_records()
    for kind in ("candidate", "galaxy"):
        rows = [_cells(row) for row in records if row["kind"] == kind]
        if rows:
            print()
            show.print_labelled_numbers((kind, *_HEADINGS), rows[:top], spare=[_POSITION])
        if len(rows) > top:
            show.say(f"And {len(rows) - top:,} more, which --top, --format csv or --out FILE gives.")


def _cells(row: Mapping[str, Any]) -> list[str]:
    """A target's line. With a name of 13 characters, it fills 80 columns."""
    from gwhostdb.results.cells import number_text, printable

    return [
        printable(row["name"]),
        f"{row['ra']:8.4f} {row['dec']:8.4f}",
        number_text(row["probability"], 2 if row["probability"] >= _TWO_DIGITS_FROM else 1),
        f"{_clock(row['up_from'])}-{_clock(row['up_until'])}",
        _clock(row["best_time"]),
        f"{row['max_altitude']:.0f}",
        f"{row['moon_sep']:.0f}",
        *(_magnitude(row[name]) for name in ("mag_g", "mag_r", "mag_i")),
    ]


def _clock(time: str) -> str:
    """The hh:mm of an ISO time."""
    return time[11:16]


def _magnitude(mag: float | None) -> str:
    if mag is None:
        return ""
    return f">{_FAINTEST_SHOWN}" if mag > _FAINTEST_SHOWN else f"{mag:.1f}"


def _explanation(result: "gwhostdb.Plan") -> str:
    """Say what the columns mean, and what was left out."""
    meta = result.meta
    lines = ["There is nothing to observe."]
    if len(result):
        lines = [
            "Chance: that the counterpart is this candidate, or is in this galaxy and has not been found. "
            "Up: above 30° in the dark, in UTC. Alt, moon (the distance from it) and the counterpart's magnitudes "
            "are for the best time."
        ]
    is_galaxy = result["kind"] == "galaxy"
    if is_galaxy.any() and meta["p_unfound"] > 0:
        share = result["probability"][is_galaxy].sum() / meta["p_unfound"]
        after = f"After {counted(meta['n_pointings'], 'pointing')}, the" if meta["n_pointings"] else "The"
        lines.append(
            f"{after} chance of a counterpart that has not been found is {percent(meta['p_unfound'])}. "
            f"The plan's galaxies hold {percent(share)} of that."
        )
    titles = {
        "candidates": "Candidates",
        "galaxies": "Galaxies",
        "list": "Transients",
        "pointings": "Pointings",
    }
    for key, title in titles.items():
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in meta["left_out"][key].items())
        if reasons:
            lines.append(f"{title} left out: {reasons}.")
    return "\n" + "\n".join(lines)
