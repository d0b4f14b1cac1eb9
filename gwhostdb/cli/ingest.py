"""The `ingest` command, which mirrors one catalog."""

from typing import Annotated

from typer import Argument, Option

import gwhostdb
from gwhostdb.cli.options import (
    PhotometryOptions,
    Region,
    Scheduler,
    photometry_options,
    read_options,
    region_options,
    shared,
    store_option,
)
from gwhostdb.errors import ServiceError


@shared(region=region_options, store=store_option, read=read_options, of_photometry=photometry_options)
def ingest(
    catalog: Annotated[
        str,
        Argument(
            metavar="CATALOG",
            help="glade+, ned-lvs, ned, ls-dr10, ps1, ps1-strm, wise-ps1-strm, gaia, tns, photometry, "
            "mpcorb, milliquas, vsx, gaia-variables, cosmicflows, hecate, regalade, "
            "vizier (any of its tables), table (your own), or the folder of a recipe.",
        ),
    ],
    files: Annotated[
        list[str] | None,
        Argument(
            metavar="[FILE]...",
            help="The catalog's files; with none, it is fetched. For vizier, a table's name.",
        ),
    ] = None,
    *,
    name: Annotated[str | None, Option("--name", metavar="NAME", help="A table's name in the store.")] = None,
    cite: Annotated[str | None, Option(metavar="TEXT", help="What reports are to cite for it.")] = None,
    all_sky: Annotated[bool, Option("--all-sky", help="The table covers the whole sky.")] = False,
    mag_limit: Annotated[float | None, Option(metavar="MAG", help="Leave out fainter rows.")] = None,
    depth: Annotated[
        float | None,
        Option(
            metavar="MAG", help="A table holds the galaxies down to this magnitude in r. Default: as GLADE+."
        ),
    ] = None,
    priority: Annotated[
        int | None, Option(help="The lowest leads in merging. GLADE+ has 10, a table 30.")
    ] = None,
    band: Annotated[
        str | None, Option(help="The band of a table's mag column. Default: as it states, or B.")
    ] = None,
    size_kind: Annotated[
        str | None,
        Option(help="A table's sizes: D25, K20, half-light, Kron or moment. Default: as it states, or D25."),
    ] = None,
    refresh: Annotated[bool, Option("--refresh", help="Fetch again what the store already has.")] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show area, rows and size, and fetch nothing.")
    ] = False,
    scheduler: Scheduler = None,
    region: Region,
    store: "gwhostdb.Store",
    read: "gwhostdb.ReadOptions",
    of_photometry: PhotometryOptions,
) -> None:
    """Mirror a catalog into the store."""
    from gwhostdb.cli import show

    try:
        with show.progress_bar() as progress:
            reports = store.ingest(
                catalog,
                *(files or ()),
                **region,
                name=name,
                cite=cite,
                all_sky=all_sky,
                scheduler=scheduler,
                mag_limit=mag_limit,
                depth_mag=depth,
                priority=priority,
                band=band,
                size_kind=size_kind,
                read=of_photometry.added_to(read),
                refresh=refresh,
                dry_run=dry_run,
                progress=progress,
            )
    except ServiceError as error:
        present_reports(error.reports)
        raise
    present_reports(reports)
    if not dry_run:
        show.say(f"The store is at {store.path}")


def present_reports(reports: list["gwhostdb.IngestReport"]) -> None:
    """Print what was ingested from each catalog, after its bad rows and its notes."""
    from gwhostdb.cli import show

    for report in reports:
        show.note_bad_rows(report.bad_rows)
        for line in report.notes:
            show.note(line)
        show.say(str(report))
