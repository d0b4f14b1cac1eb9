"""The `photometry` command, which shows light curves as they are read."""

from typing import Annotated, Any

from typer import Argument, Option

import gwhostdb
from gwhostdb.cli.options import (
    Output,
    PhotometryOptions,
    Plot,
    output_options,
    photometry_options,
    read_options,
    shared,
    store_option,
)
from gwhostdb.phrases import counted

_SHOWN_POINTS = 1000
_HEADINGS = ("name", "mjd", "band", "AB mag", "error", "limit", "as given", "source")


@shared(store=store_option, output=output_options, read=read_options, of_photometry=photometry_options)
def photometry(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Light curves (docs/photometry.md).")],
    *,
    band: Annotated[str | None, Option(metavar="NAME", help="Short for --photometry-band.")] = None,
    plot: Plot = None,
    store: "gwhostdb.Store",
    output: Output,
    read: "gwhostdb.ReadOptions",
    of_photometry: PhotometryOptions,
) -> None:
    """Show the points in files of photometry, and what was left out and why."""
    from gwhostdb.cli import show
    from gwhostdb.results.summary import left_out_text
    from gwhostdb.tables.options import for_photometry_alone

    output.check(*files)
    points = store.photometry(*files, read=for_photometry_alone(of_photometry.added_to(read), band))
    show.emit(points, output, lambda: _print_points(points, with_source=len(files) > 1))
    show.note_bad_rows(points.meta["bad_rows"])
    for line in points.meta["notes"]:
        show.note(line)
    for line in points.meta["warnings"]:
        show.note(f"Warning: {line}")
    show.say(f"{_totals(points)} {left_out_text(points.meta['left_out'])}", error=output.is_for_programs)
    if plot:
        from gwhostdb.report.photometry import photometry_figure

        show.save_figure(photometry_figure(points), plot)


def _print_points(points: "gwhostdb.Result", with_source: bool) -> None:
    """Print the first points, by object and then by time."""
    from gwhostdb.cli import show

    if not len(points):
        return
    in_order = points.to_arrow().sort_by([("name", "ascending"), ("mjd", "ascending")])
    rows = [_cells(point) for point in in_order.slice(0, _SHOWN_POINTS).to_pylist()]
    headings = _HEADINGS if with_source else _HEADINGS[:-1]
    show.print_records(rows, {heading: heading for heading in headings}, spare=None)
    if len(points) > _SHOWN_POINTS:
        show.note(
            f"{_SHOWN_POINTS:,} of {len(points):,} points are shown; --format csv or --out FILE gives all"
        )


def _cells(point: dict[str, Any]) -> dict[str, str]:
    """One point as text, under `_HEADINGS`."""
    given = "flux" if point["given_mag"] is None else f"{point['given_mag']:.3f} {point['given_system']}"
    return {
        "name": point["name"],
        "mjd": f"{point['mjd']:.5f}",
        "band": point["band"],
        "AB mag": _magnitude_text(point["mag"]),
        "error": _magnitude_text(point["mag_err"]),
        "limit": _magnitude_text(point["limit"]),
        "as given": given,
        "source": point["source"],
    }


def _magnitude_text(value: float | None) -> str:
    return "" if value is None else f"{value:.3f}"


def _totals(points: "gwhostdb.Result") -> str:
    """Say how many detections and limits were read, and of how many objects."""
    table = points.to_arrow()
    limit_count = table["mag"].null_count
    detections = counted(len(table) - limit_count, "detection")
    objects = counted(len(table["name"].unique()), "object")
    return f"Read {detections} and {counted(limit_count, 'limit')}, of {objects}."
