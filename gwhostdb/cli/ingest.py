"""`ingest`."""

from typing import Annotated

from typer import Argument, Option

import gwhostdb
from gwhostdb.cli.options import read_options, shared, store_option


@shared(store=store_option, read=read_options)
def ingest(
    catalog: Annotated[str, Argument(metavar="CATALOG", help="table (your own) or glade+.")],
    files: Annotated[list[str] | None, Argument(metavar="[FILE]...", help="The catalog's files.")] = None,
    *,
    name: Annotated[str | None, Option("--name", metavar="NAME", help="A table's name in the store.")] = None,
    skymap: Annotated[str | None, Option(metavar="MAP", help="Only this map's credible region.")] = None,
    level: Annotated[float, Option(help="Credible level of that region.")] = 0.99,
    around: Annotated[str | None, Option(metavar="LIST", help="Only around these transients.")] = None,
    cone: Annotated[
        tuple[float, float, float] | None, Option(metavar="RA DEC ARCSEC", help="Only this cone.")
    ] = None,
    all_sky: Annotated[bool, Option("--all-sky", help="The table covers the whole sky.")] = False,
    mag_limit: Annotated[float | None, Option(metavar="MAG", help="Leave out fainter rows.")] = None,
    priority: Annotated[
        int | None, Option(help="The lowest leads in merging. GLADE+ has 10, a table 30.")
    ] = None,
    band: Annotated[str, Option(help="The band of a table's mag column.")] = "B",
    size_kind: Annotated[
        str, Option(help="What a table's sizes are: D25, K20, half-light, Kron or moment.")
    ] = "D25",
    store: "gwhostdb.Store",
    read: "gwhostdb.ReadOptions",
) -> None:
    """Mirror a catalog into the store."""
    from gwhostdb.cli import show

    with show.progress_bar() as progress:
        reports = store.ingest(
            catalog,
            *files or (),
            name=name,
            skymap=skymap,
            level=level,
            around=around,
            cone=cone,
            all_sky=all_sky,
            mag_limit=mag_limit,
            priority=priority,
            band=band,
            size_kind=size_kind,
            read=read,
            progress=progress,
        )
    for report in reports:
        present_report(report)
    show.say(f"The store is at {store.path}")


def present_report(report: "gwhostdb.IngestReport") -> None:
    from gwhostdb.cli import show
    from gwhostdb.results.cells import counted, number_text
    from gwhostdb.results.summary import left_out_text

    show.note_bad_rows(report.bad_rows)
    for line in report.notes:
        show.note(line)
    done = (
        f"{report.catalog}: ingested {counted(report.rows, 'row')} over {number_text(report.area_deg2)} deg²."
    )
    show.say(f"{done} {left_out_text(report.left_out)}")
