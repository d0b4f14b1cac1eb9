"""Commands that look into the store: `cone`, `completeness` and `info`."""

import math
from typing import Annotated

from typer import Argument, Option

import gwhostdb
from gwhostdb.cli.options import Output, Plot, output_options, settings_options, shared, store_option
from gwhostdb.errors import InputError

Ra = Annotated[str, Argument(metavar="RA", help="Degrees, or sexagesimal hours.")]
Dec = Annotated[str, Argument(metavar="DEC", help="Degrees, decimal or sexagesimal.")]


_CONE_COLUMNS = ("host_id", "name", "ra", "dec", "sep_arcsec", "z_cmb", "z_type", "mag")
_CATALOG_HEADINGS = {
    "name": "catalog",
    "release": "release",
    "n_rows": "rows",
    "area_deg2": "deg²",
    "depth_mag": "depth",
    "completeness": "completeness",
    "priority": "priority",
    "updated_at": "updated",
}


def _parse_position(ra: str, dec: str) -> tuple[float, float]:
    """Read a position as it was typed, and return it in degrees."""
    import pyarrow as pa

    from gwhostdb.tables.angles import parse_angles

    ra_deg = parse_angles(pa.array([ra]), is_ra=True)[0]
    dec_deg = parse_angles(pa.array([dec]), is_ra=False)[0]
    if math.isnan(ra_deg):
        raise InputError(f"{ra!r} is not a right ascension", advice="give degrees from 0 to 360, or hh:mm:ss")
    if math.isnan(dec_deg):
        raise InputError(f"{dec!r} is not a declination", advice="give degrees from -90 to 90, or dd:mm:ss")
    return float(ra_deg), float(dec_deg)


@shared(store=store_option, output=output_options)
def cone(
    ra: Ra,
    dec: Dec,
    *,
    radius: Annotated[float, Option(metavar="ARCSEC", help="Radius of the cone.")] = 60.0,
    store: "gwhostdb.Store",
    output: Output,
) -> None:
    """List the galaxies around a position, nearest first."""
    from gwhostdb.cli import show

    ra_deg, dec_deg = _parse_position(ra, dec)
    result = store.cone(ra_deg, dec_deg, radius)
    show.emit(result, output, _CONE_COLUMNS)
    if not result.meta["covered"]:
        show.note("No catalog is mirrored at this position, so this says nothing about what is there")


@shared(store=store_option, output=output_options, settings=settings_options)
def completeness(
    ra: Ra,
    dec: Dec,
    *,
    distance: Annotated[list[float], Option(metavar="MPC", help="Luminosity distance. May be repeated.")],
    store: "gwhostdb.Store",
    output: Output,
    settings: "gwhostdb.Settings",
) -> None:
    """Show what share of possible hosts each catalog holds at a position and distance."""
    from gwhostdb.cli import show

    ra_deg, dec_deg = _parse_position(ra, dec)
    result = store.completeness(ra_deg, dec_deg, distance, settings=settings)
    show.emit(result, output, result.columns)


@shared(store=store_option, output=output_options)
def info(
    *,
    photoz: Annotated[
        bool, Option("--photoz", help="Measure each catalog's photo-z against spectra instead.")
    ] = False,
    compare: Annotated[
        bool, Option("--compare", help="Compare the catalogs on the galaxies that they share instead.")
    ] = False,
    plot: Plot = None,
    store: "gwhostdb.Store",
    output: Output,
) -> None:
    """Show what the store holds."""
    from gwhostdb.cli import show

    if plot:
        from gwhostdb.report.coverage import store_figure

        show.save_figure(store_figure(store), plot)
    if compare:
        comparison = store.compare_catalogs()
        if not len(comparison):
            show.note("No two catalogs share enough galaxies to be compared.")
        show.emit(comparison, output, comparison.columns)
    elif photoz:
        calibration = store.photoz_calibration()
        show.emit(calibration, output, calibration.columns)
    else:
        catalogs = store.info()
        show.emit(catalogs, output, lambda: _print_catalogs(store, catalogs))


def _print_catalogs(store: "gwhostdb.Store", catalogs: "gwhostdb.Result") -> None:
    """Print the size of the store, a table of its catalogs, and where each came from."""
    from gwhostdb.cli import show
    from gwhostdb.lookups.catalog_coverage import borrows_curve
    from gwhostdb.phrases import counted

    manifest = store._snapshot.manifest
    meta = catalogs.meta
    show.say(f"Store at {store.path}")
    show.say(
        f"Generation {store.generation}, format {meta['format_version']}: {counted(meta['n_hosts'], 'host')} "
        f"in {counted(meta['n_partitions'], 'partition')}, {meta['bytes'] / 1e6:,.1f} MB\n"
    )
    rows = catalogs.to_records()
    for row in rows:
        row["updated_at"] = row["updated_at"][:10]  # the date alone
    show.print_records(rows, _CATALOG_HEADINGS)
    print()
    for row in rows:
        credit = f"{row['name']}: {row['title']}, from {row['origin']}."
        if row["citation"]:
            credit += f" Cite {row['citation']}."
        show.say(credit)
        if borrows_curve(manifest, manifest.catalogs[row["name"]]):
            show.say(
                f"  Its completeness is the {row['completeness']}: measuring it takes 1,000 deg² of rows "
                "with magnitudes and distances."
            )
