"""The commands that score transients: `rank`, against a map, and `hosts`, without one."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import gwhostdb
from gwhostdb.cli.options import (
    Figures,
    Footprint,
    Level,
    Map,
    Model,
    Output,
    Photometry,
    PhotometryOptions,
    Pointings,
    Scheduler,
    Templates,
    Time,
    Top,
    figure_options,
    output_options,
    photometry_options,
    read_options,
    scoring_options,
    shared,
    store_option,
    with_flags,
)
from gwhostdb.errors import InputError

HostsOut = Annotated[Path | None, Option(metavar="FILE", help="Save every galaxy tried, not just the best.")]


@shared(
    store=store_option,
    output=output_options,
    figures=figure_options,
    settings=scoring_options,
    read=read_options,
    of_photometry=photometry_options,
)
def rank(
    skymap: Map,
    transients: Annotated[
        str | None,
        Argument(metavar="[LIST]", help="Transients: name, ra, dec, discovered. Default: the store's."),
    ] = None,
    *,
    time: Time = None,
    photometry: Photometry = None,
    pointings: Pointings = None,
    footprint: Footprint = None,
    as_of: Annotated[
        str | None,
        Option(metavar="UTC", help="Hide every source, point and pointing after this time, and every class."),
    ] = None,
    templates: Templates = None,
    gw_far: Annotated[
        float | None, Option(metavar="PER_YEAR", help="The merger's false-alarm rate, if not the alert's.")
    ] = None,
    joint_map: Annotated[
        bool, Option("--joint-map", help="Use the alert's map of the merger and a gamma-ray burst together.")
    ] = False,
    model: Model = None,
    limit_mag: Annotated[
        float | None,
        Option(
            metavar="MAG",
            help="The depth in r of a nightly search of the whole region, or of pointings that give none.",
        ),
    ] = None,
    kilonova_prior: Annotated[
        float | None, Option(metavar="F", help="The chance that the merger has a kilonova. Default: 0.5.")
    ] = None,
    prior: Annotated[
        float | None,
        Option(metavar="F", help="The chance that the list has the counterpart, in place of that."),
    ] = None,
    fetch: Annotated[
        bool, Option("--fetch", help="First mirror what the transients lack, over the network.")
    ] = False,
    fetch_from: Annotated[
        str | None, Option(metavar="A,B", help="Like --fetch, from these catalogs only.")
    ] = None,
    level: Level = None,
    window_days: Annotated[float | None, Option(help="Candidates are this recent. Default: 14.")] = None,
    background_days: Annotated[
        float | None, Option(help="The background goes this far back. Default: 365.25.")
    ] = None,
    estimator: Annotated[
        str | None, Option(metavar="NAME", help="pixel (the default), kde or clustered-kde.")
    ] = None,
    samples: Annotated[
        Path | None, Option(metavar="FILE", help="Posterior samples for a kernel estimator.")
    ] = None,
    samples_set: Annotated[
        str | None, Option(metavar="NAME", help="Which of that file's sets. Default: a mixed one.")
    ] = None,
    time_term: Annotated[str | None, Option(metavar="window|lognormal", help="Also score by time.")] = None,
    compare: Annotated[bool, Option("--compare", help="Add other methods' scores and ranks.")] = False,
    cross_pairs: Annotated[
        bool, Option("--cross-pairs", help="Try the background's hosts at each other's places.")
    ] = False,
    hosts_out: HostsOut = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a page that shows why.")] = None,
    top: Top = 10,
    scheduler: Scheduler = None,
    store: "gwhostdb.Store",
    output: Output,
    figures: Figures,
    settings: "gwhostdb.Settings",
    read: "gwhostdb.ReadOptions",
    of_photometry: PhotometryOptions,
) -> None:
    """Rank transients as counterparts of a gravitational-wave event."""
    from gwhostdb.cli import show
    from gwhostdb.results.writers import check_output

    output.check(
        skymap, transients, samples, templates, *(photometry or ()), *(pointings or ()), also=hosts_out
    )
    if report:
        check_output(report, (".html", ".htm"))
    settings = with_flags(
        settings,
        model=model,
        limit_mag=limit_mag,
        kilonova_prior=kilonova_prior,
        counterpart_prior=prior,
        templates=templates,
        gw_far_per_year=gw_far,
        level=level,
        window_days=window_days,
        background_days=background_days,
    )
    settings = with_flags(
        settings, estimator=estimator, time_term=time_term, compare=compare, cross_pairs=cross_pairs
    )
    _check_probability_options(
        settings, {"--limit-mag": limit_mag, "--kilonova-prior": kilonova_prior, "--prior": prior}
    )
    with show.progress_bar() as progress:
        ranking = store.rank(
            skymap,
            transients,
            time=time,
            photometry=photometry,
            pointings=pointings,
            footprint=footprint,
            as_of=as_of,
            joint_map=joint_map,
            samples=samples,
            samples_set=samples_set,
            fetch=fetch_from.split(",") if fetch_from else fetch,
            all_hosts=bool(hosts_out),
            settings=settings,
            read=of_photometry.added_to(read, has_list=transients is not None),
            scheduler=scheduler,
            progress=progress,
        )
    if hosts_out and ranking.hosts is not None:
        ranking.hosts.write(hosts_out)
    present_ranking(ranking, output, top, report, figures)


def _check_probability_options(settings: "gwhostdb.Settings", options: dict[str, float | None]) -> None:
    """Refuse any of these options that was given, unless the model gives probabilities."""
    from gwhostdb.scoring.models import model_named

    for option, value in options.items():
        if value is not None and model_named(settings.model).rate_ratios is None:
            raise InputError(
                f"{option} belongs to the odds and kilonova models", advice="add --model odds or kilonova"
            )


def present_ranking(
    ranking: "gwhostdb.Ranking", output: Output, top: int, report: Path | None, figures: Figures
) -> None:
    """Print a ranking, and save its report and figures if they were asked for.

    The table comes first, because drawing takes longer than ranking.
    """
    from gwhostdb.cli import rank_view, show

    show.note_bad_rows(ranking.summary.bad_rows)
    show.emit(ranking, output, lambda: rank_view.print_ranking(ranking, top))
    if output.is_for_programs:
        show.note(str(ranking.summary))
    sys.stdout.flush()
    if report:
        gwhostdb.write_report(ranking, report, top=top)
        show.note(f"Wrote the report: {report.resolve()}")
    if figures.folder:
        paths = gwhostdb.save_figures(ranking, figures.folder, format=figures.format, top=top)
        show.note(f"Wrote {len(paths)} figures to {figures.folder}")


@shared(store=store_option, output=output_options, settings=scoring_options, read=read_options)
def hosts(
    transients: Annotated[str, Argument(metavar="LIST", help="Transients: name, ra, dec; or a TNS export.")],
    *,
    model: Model = None,
    hosts_out: HostsOut = None,
    top: Top = 40,
    store: "gwhostdb.Store",
    output: Output,
    settings: "gwhostdb.Settings",
    read: "gwhostdb.ReadOptions",
) -> None:
    """Find each transient's host galaxy, with no map."""
    from gwhostdb.cli import rank_view, show
    from gwhostdb.results.summary import left_out_text

    output.check(transients, also=hosts_out)
    result = store.hosts(
        transients, all_hosts=bool(hosts_out), settings=with_flags(settings, model=model), read=read
    )
    if hosts_out and result.hosts is not None:
        result.hosts.write(hosts_out)
    show.note_bad_rows(result.bad_rows)
    show.emit(result, output, lambda: rank_view.print_hosts(result, top))
    if result.left_out:
        show.note(left_out_text(result.left_out))
    for line in result.notes:
        show.note(line)
