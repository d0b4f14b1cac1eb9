"""`demo`."""

import shlex
import shutil
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

import gwhostdb
from gwhostdb.cli.options import Format, Output, output_options, shared
from gwhostdb.cli.rank import present_ranking
from gwhostdb.errors import InputError
from gwhostdb.resources import data_path

_CATALOG = "demo-galaxies"


@shared(output=output_options)
def demo(
    *,
    store: Annotated[Path | None, Option(metavar="DIR", help="Keep the demo's store in this folder.")] = None,
    output: Output,
) -> None:
    """Rank the transients of GW170817, offline, from bundled data."""
    from gwhostdb.cli import show

    example = data_path("example")
    with ExitStack() as stack:
        opened = stack.enter_context(
            gwhostdb.open(store or stack.enter_context(tempfile.TemporaryDirectory()))
        )
        if (opened.path / "store.duckdb").exists() and set(opened.info()["name"]) - {_CATALOG}:
            raise InputError(f"{opened.path} holds a store of your own; give the demo a new folder")
        (report,) = opened.ingest("table", example / "galaxies.csv", name=_CATALOG)
        show.note(f"Built a store from {report.rows:,} galaxies around GW170817.\n")
        present_ranking(
            opened.rank(example / "GW170817.multiorder.fits", example / "transients.csv"), output, top=10
        )
    print(_next_steps(store, example), file=sys.stdout if output.format == Format.table else sys.stderr)


def _next_steps(store: Path | None, example: Path) -> str:
    script = Path(sys.argv[0])
    program = (
        "gwhostdb" if shutil.which("gwhostdb") or script.name != "gwhostdb" else shlex.quote(str(script))
    )
    folder = shlex.quote(
        str(example.relative_to(Path.cwd()) if example.is_relative_to(Path.cwd()) else example)
    )
    where = f"--store {shlex.quote(str(store or 'demo-store'))}"
    steps = [] if store else [f"demo {where}"]
    steps += [
        f"cone 197.45 -23.38 --radius 600 {where}",
        f'sql "SELECT name, d_l_mpc FROM hosts ORDER BY mag LIMIT 5" {where}',
        f"hosts {folder}/transients.csv {where}",
        f"rank {folder}/GW170817.multiorder.fits {folder}/transients.csv --out ranked.csv {where}",
    ]
    return "\nTry next:\n" + "\n".join(f"  {program} {step}" for step in steps)
