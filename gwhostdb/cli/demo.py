"""The `demo` command, which ranks the transients of GW170817 from bundled data."""

import functools
import shlex
import shutil
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

import gwhostdb
from gwhostdb.cli.options import Figures, Output, figure_options, output_options, shared
from gwhostdb.cli.rank import present_ranking
from gwhostdb.cli.watch import SPEED
from gwhostdb.errors import InputError, needs_extra
from gwhostdb.resources import data_path

_CATALOG = "demo-galaxies"
_CREDIT = "GLADE+ (Dálya et al. 2022), HyperLEDA (Makarov et al. 2014) and Ackley"
_MAP = "GW170817.multiorder.fits"
_POINTINGS = "made_up_pointings.csv"
_REPLAYED = (_MAP, "discoveries.csv", "photometry.csv", _POINTINGS)
_FOOTPRINT = "made-up=2x2"
_SITE = {"name": "Cerro Tololo", "latitude": -30.17, "longitude": -70.81}


@shared(output=output_options, figures=figure_options)
def demo(
    *,
    store: Annotated[Path | None, Option(metavar="DIR", help="Keep the demo's store in this folder.")] = None,
    report: Annotated[Path, Option(metavar="FILE.html", help="Where the report goes.")] = Path(
        "gwhostdb-demo.html"
    ),
    no_report: Annotated[bool, Option("--no-report", help="Write no report.")] = False,
    live: Annotated[
        bool, Option("--live", help="Replay its first nights on the live page, in about a minute.")
    ] = False,
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="Of that page. 0 takes any that is free.")
    ] = 0,
    output: Output,
    figures: Figures,
) -> None:
    """Rank the transients of GW170817, offline, from bundled data."""
    from gwhostdb.cli import show

    example = data_path("example")
    with ExitStack() as stack:
        folder = store or stack.enter_context(tempfile.TemporaryDirectory())
        demo_store = stack.enter_context(gwhostdb.open(folder))
        _fill_store(demo_store, example)
        if live:
            _replay(demo_store.path, example, port)
            return
        ranking = demo_store.rank(example / _MAP, example / "transients.csv")
        present_ranking(ranking, output, top=10, report=None, figures=figures)
        by_light = _rank_by_light(demo_store, example, output)
        if not no_report:
            sys.stdout.flush()
            gwhostdb.write_report(by_light, report)
            show.note(f"Wrote the report: {report.resolve()}")
    print(_next_steps(store, example), file=sys.stderr if output.is_for_programs else sys.stdout)


def _fill_store(store: "gwhostdb.Store", example: Path) -> None:
    """Ingest the bundled galaxies, unless they are there already. A store that holds anything else is refused."""
    from gwhostdb.cli import show

    catalogs = set(store.info()["name"]) if (store.path / "store.duckdb").exists() else set()
    if catalogs - {_CATALOG}:
        raise InputError(f"{store.path} holds a store of your own", advice="give the demo a new folder")
    if not catalogs:
        (report,) = store.ingest("table", example / "galaxies.csv", name=_CATALOG, cite=_CREDIT)
        show.note(f"Built a store from {report.rows:,} galaxies around GW170817.\n")


def _rank_by_light(store: "gwhostdb.Store", example: Path, output: Output) -> "gwhostdb.Ranking":
    """Rank with the kilonova model, and print the leader with and without AT2017gfo's own template.

    The ranking with that template, which also has the made-up pointings, is returned.
    """
    from gwhostdb.cli import show

    rank = functools.partial(
        store.rank,
        example / _MAP,
        example / "discoveries.csv",
        model="kilonova",
        photometry=example / "photometry.csv",
    )
    ranking = rank(pointings=example / _POINTINGS, footprint=_FOOTPRINT)
    without_template = rank(at2017gfo_share=0)
    show.say(
        f"\nWith --model kilonova and their magnitudes: {_leader_in_words(ranking)}\n"
        f"It is one of the model's templates. Without that one: {_leader_in_words(without_template)}\n"
        f"\nWith --pointings, which here are made up: {_search_in_words(ranking)}",
        error=output.is_for_programs,
    )
    return ranking


def _replay(store: Path, example: Path, port: int) -> None:
    """Replay GW170817's first nights on the live page. It sends no message. On a terminal the page stays up."""
    from gwhostdb.cli import show

    with needs_extra("watch"):
        from gwhostdb.feeds.files import files_in
        from gwhostdb.watch import run
        from gwhostdb.watch.config import Config
        from gwhostdb.watch.replay import Replay

    instrument, shape = _FOOTPRINT.split("=")
    config = Config.model_validate({"port": port, "site": _SITE, "footprints": {instrument: shape}})
    config = config.for_a_replay()
    files = [file for file in files_in(example) if file.name in _REPLAYED]
    run.watch(
        config,
        store,
        None,
        lambda url: show.note(f"Open {url}/page/GW170817 to watch. Ctrl-C stops it."),
        Replay(files, SPEED / 2, config.given_footprints()),
        tells=False,
        stays=sys.stdout.isatty(),
    )


def _leader_in_words(ranking: "gwhostdb.Ranking") -> str:
    """Name the first candidate, and give the model's sentence about its score."""
    from gwhostdb.scoring.models import model_named

    leader = next(row for row in ranking.to_records() if row["role"] == "candidate")
    model = model_named(ranking.meta["settings"]["model"])
    return f"{leader['name']}. {model.sentence(leader)}"


def _search_in_words(ranking: "gwhostdb.Ranking") -> str:
    """Say what the pointings covered, and what an empty list would have meant."""
    from gwhostdb.model.chances import p_missed
    from gwhostdb.phrases import percent, square_degrees

    summary = ranking.summary
    assert summary.area_deg2 is not None
    assert summary.p_covered is not None
    assert summary.p_seen is not None
    assert summary.counterpart_prior is not None
    missed = p_missed(p_none=1.0, kilonova_prior=summary.counterpart_prior, p_seen=summary.p_seen)
    return (
        f"{summary.n_pointings} of them cover {square_degrees(summary.area_deg2)} deg² and "
        f"{percent(summary.p_covered)} of the map, and would list {percent(summary.p_seen)} of kilonovae.\n"
        f"Had they found nothing, the chance that one was missed would be {percent(missed)}, "
        f"and that there was none, {percent(1 - missed)}."
    )


def _program_name() -> str:
    """Return what to type to run gwhostdb: the script's path, if it was run from outside the PATH."""
    script = Path(sys.argv[0])
    if script.name == "gwhostdb" and not shutil.which("gwhostdb"):
        return shlex.quote(str(script))
    return "gwhostdb"


def _next_steps(store: Path | None, example: Path) -> str:
    """Suggest commands to try after the demo, ready to paste into a shell."""
    program = _program_name()
    if example.is_relative_to(Path.cwd()):
        example = example.relative_to(Path.cwd())
    folder = shlex.quote(str(example))
    where = f"--store {shlex.quote(str(store or 'demo-store'))}"
    steps = [] if store else [f"demo {where}"]
    steps += [
        "demo --live",
        f"cone 197.45 -23.38 --radius 600 {where}",
        f'sql "SELECT name, d_l_mpc FROM hosts ORDER BY mag LIMIT 5" {where}',
        f"hosts {folder}/transients.csv {where}",
        f"rank {folder}/GW170817.multiorder.fits {folder}/transients.csv --out ranked.csv {where}",
        f"rank {folder}/GW170817.multiorder.fits {folder}/discoveries.csv --model kilonova "
        f"--photometry {folder}/photometry.csv --pointings {folder}/{_POINTINGS} --footprint {_FOOTPRINT} {where}",
        f"coverage {folder}/GW170817.multiorder.fits {folder}/{_POINTINGS} --footprint {_FOOTPRINT} {where}",
    ]
    return "\nTry next:\n" + "\n".join(f"  {program} {step}" for step in steps)
