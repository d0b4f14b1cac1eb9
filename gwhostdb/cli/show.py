"""Tables, notes and progress bars on the terminal. Users' text is never read as markup or control codes."""

import logging
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from rich.cells import cell_len, chop_cells, set_cell_size
from rich.console import Console
from rich.text import Text

from gwhostdb.cli.options import Format, Output
from gwhostdb.results import writers
from gwhostdb.results.cells import cell_text, printable
from gwhostdb.results.table import Result
from gwhostdb.tables.log import BadRow

_PROSE_WIDTH = 100
_SHOWN_ROWS = 40
_SHOWN_BAD_ROWS = 5


def _page_width() -> int:
    """Return the width of the terminal, which in a pipe is 80."""
    return max(shutil.get_terminal_size().columns, 20)


def say(text: str, *, error: bool = False) -> None:
    """Print prose, wrapped to the page, on standard output or, with `error`, on standard error.

    When standard error is a pipe, a line stays one line.
    """
    stream = sys.stderr if error else sys.stdout
    wraps = stream.isatty() or not error
    width = min(_page_width(), _PROSE_WIDTH)
    for line in map(printable, text.split("\n")):
        if wraps:
            line = textwrap.fill(
                line, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
            )
        print(line, file=stream)


def note(text: str) -> None:
    """Print prose on standard error, where it does not mix with a result."""
    say(text, error=True)


def note_bad_rows(bad_rows: Sequence[str]) -> None:
    """Report the first few rows that were skipped in full, and the rest by their numbers under each reason."""
    for line in bad_rows[:_SHOWN_BAD_ROWS]:
        note(f"Skipped {line}")
    by_reason: dict[str, list[str]] = {}
    for row in bad_rows[_SHOWN_BAD_ROWS:]:
        if isinstance(row, BadRow):
            by_reason.setdefault(f"{row.reason}, at {row.place}", []).append(str(row.number))
        else:
            note(f"Skipped {row}")
    for reason, numbers in by_reason.items():
        note(f"Also skipped for {reason} {', '.join(numbers)}")


class _Column(NamedTuple):
    """A column of text for the terminal."""

    cells: Sequence[str]  # the heading, and then each row's
    width: int
    aligns_right: bool

    def padded(self, line: int) -> str:
        cell = self.cells[line]
        return cell.rjust(self.width) if self.aligns_right else set_cell_size(cell, self.width)


def _print_table(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    right: Sequence[bool],
    dim: Sequence[bool] = (),
    spare: Sequence[int] | None = (),
) -> None:
    """Print columns of text, none of which is cut.

    `right` says which columns are aligned to the right, and `dim` which rows are faint.
    Columns that do not fit go to a further table, which repeats the first column: the `spare` ones go first,
    and then the others from the right. With `spare` None, lines are as long as they need.
    """
    columns = []
    for index, cells in enumerate(zip(header, *rows, strict=True)):
        columns.append(_Column(cells, width=max(map(cell_len, cells)), aligns_right=right[index]))
    row_styles = ["dim" if is_dim else "" for is_dim in dim] if dim else [""] * len(rows)
    styles = ["bold", *row_styles]
    if spare is None:
        _print_columns(columns, styles, page_width=None)
        return

    page_width = _page_width()
    for number, indices in enumerate(_split_to_fit(columns, spare, page_width)):
        if number > 0:
            print()
        _print_columns([columns[index] for index in indices], styles, page_width)


def _table_width(columns: Sequence[_Column], gap: int) -> int:
    return sum(column.width for column in columns) + gap * (len(columns) - 1)


def _split_to_fit(columns: Sequence[_Column], spare: Sequence[int], page_width: int) -> Iterator[list[int]]:
    """Yield the indices of the columns of each table. Each keeps the first column and another, however wide."""
    waiting = list(range(1, len(columns)))
    while True:
        shown = [0, *waiting]
        while len(shown) > 2 and _table_width([columns[index] for index in shown], gap=1) > page_width:
            spare_shown = [index for index in spare if index in shown]
            shown.remove(spare_shown[0] if spare_shown else shown[-1])
        yield shown
        waiting = [index for index in waiting if index not in shown]
        if not waiting:
            return


def _print_columns(columns: Sequence[_Column], styles: Sequence[str], page_width: int | None) -> None:
    """Print one table, with a style for each line. A line that is wider than the page continues on the next."""
    console = Console(highlight=False, soft_wrap=True)
    has_room = page_width is None or _table_width(columns, gap=2) <= page_width
    gap = "  " if has_room else " "
    for number, style in enumerate(styles):
        line = gap.join(column.padded(number) for column in columns).rstrip()
        parts = [line] if page_width is None else chop_cells(line, page_width)
        for part in parts or [""]:
            console.print(Text(part, style))


def print_labelled_numbers(
    header: Sequence[str], rows: Sequence[Sequence[str]], spare: Sequence[int] = ()
) -> None:
    """Print a table whose first column holds labels, and whose others hold numbers that are already formatted."""
    _print_table(header, rows, right=[index > 0 for index in range(len(header))], spare=spare)


def print_records(
    records: Sequence[Mapping[str, Any]],
    columns: Mapping[str, str],
    *,
    digits: int = 4,
    dim: Sequence[bool] = (),
    spare: Sequence[str] | None = (),
) -> None:
    """Print dicts as a table. `columns` maps each key to show to its heading.

    `dim` and `spare` are as in `_print_table`, but `spare` holds keys.
    """
    keys = list(columns)
    header = [printable(heading) for heading in columns.values()]
    rows = [[cell_text(key, record[key], digits) for key in keys] for record in records]
    is_numeric = [any(isinstance(record[key], int | float) for record in records) for key in keys]
    spare_indices = None if spare is None else [keys.index(key) for key in spare if key in keys]
    _print_table(header, rows, right=is_numeric, dim=dim, spare=spare_indices)


def emit(result: Result, output: Output, as_table: Callable[[], None] | Sequence[str] | None = None) -> None:
    """Save and print a result. `as_table` draws it for people, or names the columns that they see."""
    if output.file:
        result.write(output.file)
    if output.is_for_programs:
        write = writers.write_csv if output.format == Format.csv else writers.write_json
        sys.stdout.flush()
        write(result.to_arrow(), sys.stdout.buffer)
    elif callable(as_table):
        as_table()
    else:
        _print_first_rows(result, as_table)
    if output.file:
        note(f"Wrote {output.file}")


def _print_first_rows(result: Result, names: Sequence[str] | None) -> None:
    """Print the named columns, fitted to the page. With no names, print all, with more digits and long lines."""
    records = writers.records(result.to_arrow().slice(0, _SHOWN_ROWS))
    if names:
        print_records(records, {name: name for name in names})
    else:
        print_records(records, {name: name for name in result.columns}, digits=7, spare=None)
    if len(result) > _SHOWN_ROWS:
        note(f"{_SHOWN_ROWS} of {len(result):,} rows are shown; --format csv or --out FILE gives all")


def save_figure(figure: Any, path: Path) -> None:
    """Save a figure in the format that the path's suffix names, and say so."""
    from gwhostdb.report import style

    with writers.whole_file(path) as draft:
        style.save(figure, draft, path.suffix[1:].lower())
    note(f"Wrote {path}")


class _NoteHandler(logging.Handler):
    """Prints the library's log messages as notes."""

    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Show a bar on standard error, if that is a terminal, and show the library's warnings meanwhile.

    It gives a function to call with the name of the present step, and the share of it that is done.
    """
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    )
    logger = logging.getLogger("gwhostdb")
    handler = _NoteHandler()
    with bar:
        task = bar.add_task("", total=1, visible=False)

        def update(step: str, share: float) -> None:
            description = printable(step)
            if description != bar.tasks[0].description:
                bar.reset(task, description=description, visible=True)
            bar.update(task, completed=share)

        logger.addHandler(handler)
        try:
            yield update
        finally:
            logger.removeHandler(handler)
