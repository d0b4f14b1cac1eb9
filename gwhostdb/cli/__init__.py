"""What did the user type? The command line is a thin layer over `gwhostdb.Store`."""

import gc
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import current_thread, main_thread
from typing import Annotated

import typer

from gwhostdb.cli import (
    coverage,
    demo,
    doctor,
    export,
    galaxies,
    ingest,
    inject,
    look,
    photometry,
    plan,
    prepare,
    rank,
    serve,
    sql,
    upkeep,
    watch,
)
from gwhostdb.errors import GwhostdbError, InputError, first_line
from gwhostdb.version import __version__

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

# Exit statuses.
_FAILED = 1
_BAD_INPUT = 2
_INTERRUPTED = 130

# Lets -23.38 through as an argument.
_SIGNED = {"ignore_unknown_options": True}

for command in (
    demo.demo,
    doctor.doctor,
    prepare.prepare,
    ingest.ingest,
    rank.rank,
    rank.hosts,
    photometry.photometry,
    galaxies.galaxies,
    coverage.coverage,
    plan.plan,
    inject.inject,
):
    app.command()(command)
app.command(context_settings=_SIGNED)(look.cone)
app.command(context_settings=_SIGNED)(look.completeness)
for command in (sql.sql, serve.serve, watch.watch, look.info, upkeep.check, upkeep.remove, export.export):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Rank gravitational-wave counterpart candidates by their host galaxies. Start with `gwhostdb demo`."""
    if version or context.invoked_subcommand is None:
        print(f"gwhostdb {__version__}" if version else context.get_help())
        raise typer.Exit


@contextmanager
def _noting_ctrl_c(pressed: list[int]) -> Iterator[None]:
    """Add each Ctrl-C to `pressed`, as well as raising KeyboardInterrupt.

    DuckDB and Arrow turn a KeyboardInterrupt into errors of their own, which are then not the cause.
    """

    def note(number: int, frame: object) -> None:
        pressed.append(number)
        raise KeyboardInterrupt

    if (
        signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        or current_thread() is not main_thread()
    ):
        yield
        return
    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def run(arguments: list[str]) -> int:
    """Run a command, and give its exit status. Every failure is one line on standard error."""
    pressed: list[int] = []
    try:
        with _noting_ctrl_c(pressed):
            status = typer.main.get_command(app).main(arguments, "gwhostdb", standalone_mode=False)
        sys.stdout.flush()
        if status == _INTERRUPTED:  # Typer turns Ctrl-C into that
            return _fail("interrupted", _INTERRUPTED)
        return status or 0
    except BrokenPipeError:
        # The reader has gone. Python flushes standard output again at exit, so that is sent nowhere.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (KeyboardInterrupt, typer.Abort):
        return _fail("interrupted", _INTERRUPTED)
    except Exception as error:
        if pressed:
            return _fail("interrupted", _INTERRUPTED)
        if isinstance(error, InputError):
            return _fail(str(error), _BAD_INPUT)
        if isinstance(error, GwhostdbError):
            return _fail(str(error), _FAILED)
        if hasattr(error, "format_message"):  # a usage error; Typer does not export their common class
            context = getattr(error, "ctx", None)
            command = getattr(context, "command_path", "gwhostdb")
            return _fail(f"{error.format_message().rstrip('.')}; see `{command} --help`", _BAD_INPUT)
        if os.environ.get("GWHOSTDB_DEBUG"):
            raise
        cause = _unexpected_cause(error)
        return _fail(f"{cause}; run again with GWHOSTDB_DEBUG=1 for the details to report", _FAILED)


def _unexpected_cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory"
    return f"{type(error).__name__}: {first_line(error)}"


def _fail(message: str, status: int) -> int:
    """Print a failure as one line on standard error, and return the exit status."""
    line = "".join(character if character.isprintable() else " " for character in message)
    print(f"gwhostdb: {line}", file=sys.stderr)
    return status


def main() -> None:
    """Run the `gwhostdb` program, and exit."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    # Imports make a million objects and no garbage. Looking through them again and again is a tenth of a short command.
    gc.set_threshold(50_000)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
