"""LaTeX's tabular and AASTeX's deluxetable.

Astropy's reader takes a line of units, its own too, for a row, leaves the markup in, and stops at \\multicolumn.
"""

import re
from collections.abc import Iterator

from gwhostdb.tables.batch import Batch
from gwhostdb.tables.files import OpenFile, cut_off
from gwhostdb.tables.formats.grids import Grid, read_grids
from gwhostdb.tables.reading import Reading

START = r"\\begin\{([a-z]*(?:deluxetable|tabular[xy]?|longtable))\*?\}"
# Rows that were cut from their environment: one that ends as LaTeX's do, or two with no other delimiter.
BARE_ROWS = (
    r"(?:.*\n){0,30}?(?:(?=.*&).*\\\\[ \t]*(?:\\hline[ \t]*)?(?:\n|$)|(?:(?=.* & .* & )[^,;|\t\n]*\n){2})"
)

# Braces and what is in them, nested up to four deep.
_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})*\}"
# Captions, notes, rules and spacing.
_NOT_CELLS = re.compile(
    rf"\\(?:table(?:caption|width|typesize|num|comments|refs|notemark|columns)|caption|label|tnote|footnote|cline|cmidrule(?:\(\w*\))?|noalign"
    rf"|[vh]space\*?|phantom|cutinhead|sidehead|rule{_GROUP}|tablenotetext{_GROUP})\s*(?:\[[^\]]*\])?{_GROUP}"
    r"|\\(?:hline|toprule|midrule|bottomrule|tableline|end(?:first)?head|end(?:last)?foot|enddata|decimals|colnumbers|centering)\b"
)
_COMMENT = re.compile(r"(?<!\\)%.*")
_LEADING_ARGUMENTS = re.compile(rf"^(\s*(?:\[[^\]]*\]|{_GROUP}))+")
_MULTICOLUMN = re.compile(rf"\\multicolumn\s*\{{(?P<columns>\d{{1,3}})\}}\s*{_GROUP}\s*(?P<text>{_GROUP})")
_MULTIROW = re.compile(r"\\multirow\s*\{[^{}]*\}\s*\{[^{}]*\}")
_ROW_END = re.compile(r"\\\\(?:\[[^\]]*\])?|\\startdata|\\tablehead|\\tabularnewline")
_CELL_END = re.compile(r"(?<!\\)&")
_UNEQUAL_ERRORS = re.compile(r"(?<=\d)[\s$]*[_^]\{?[+-](\d*\.?\d+)\}?\s*[_^]\{?[+-](\d*\.?\d+)\}?")
_MARKUP = re.compile(r"[\\${}^]|--")
# Each pattern of markup, and the plain text that replaces it. They are applied in this order.
_SYMBOLS = (
    # A unit's mark over the decimal point of an angle.
    (r"\\(?:fs|farcs|farcm|fm|fh|fdg|fd)\b(?:\{\})?\s*", "."),
    (r"\^\s*\{?\s*\\(?:math)?(?:rm|text)?\s*\{?([hmsd])\}*\s*(?:\\!)*\.|\^\{?([hmsd])\}?\.", "."),
    # The marks of hours, degrees, minutes and seconds.
    (r"\^\s*\{?\s*(?:\\(?:mathrm|rm|textrm|text)\s*)?\{?\s*([hmsd])\b", r"\1"),
    (r"\^?\s*\{?\\(?:circ|degr?|arcdeg|degree|textdegree)\b", "°"),
    (r"\^?\{?\\prime\s*\\prime|\\arcsec\b", "″"),
    (r"\^?\{?\\prime|\\arcmin\b", "′"),
    # The marks of footnotes.
    (r"\^\{?(?:\\(?:rm|mathrm)\s*\{?)?[a-z*,]+\}*(?=\$|\s*$)|\^\{?\\(?:dagger|ddagger|ast|star)\}?", ""),
    # Symbols and spaces.
    (r"\\pm(?![A-Za-z])", "±"),
    (r"_?\{?\\(?:odot|sun)\b", "☉"),
    (r"\\(?:nodata|ldots|dots|cdots)\b", ""),
    (r"\\(?:textendash|textminus)\b|--(?=\s*\$?\d)", "-"),
    (r"\\alpha\b", "α"),
    (r"\\delta\b", "δ"),
    (r"\\mu\b\s*", "μ"),
    (r"\\(?:gtrsim|gsim|ga|geq?|geqslant|gt|textgreater)(?![A-Za-z])", ">"),
    (r"\\(?:lesssim|lsim|la|leq?|leqslant|lt|textless)(?![A-Za-z])", "<"),
    (r"\\(?:sim|approx)\b", "~"),
    (r"\\sigma(?![A-Za-z])", "σ"),
    (r"\\Delta(?![A-Za-z])", "Δ"),
    (r"\\[,;: ]", " "),
    # Any other command, and braces and escapes.
    (r"\\[A-Za-z]+\s*|\\!|[${}^]|\\(?=[%&_#])", ""),
)


def read_latex(file: OpenFile, reading: Reading) -> Iterator[Batch]:
    """Read the tables in LaTeX source that have the columns we need."""
    text = _COMMENT.sub("", file.text(reading.options.encoding))
    grids = {}
    for number, begin in enumerate(re.finditer(START, text), 1):
        environment = begin[1]
        end = text.find(r"\end{" + environment, begin.end())
        if end < 0:
            raise cut_off(file.label, "a table does not end")
        body = _LEADING_ARGUMENTS.sub("", text[begin.end() : end], count=1)
        grids[f"table {number}"] = _as_grid(body)
    if not grids:
        grids["table 1"] = _bare_grid(text)
    return read_grids(grids, reading)


def _bare_grid(text: str) -> Grid:
    """Cut rows that have no environment around them, and that stand on a line each."""
    lines = (line.lstrip("#").rstrip().removesuffix("\\\\") for line in text.splitlines())
    return _as_grid("\\\\ ".join(lines))


def _as_grid(body: str) -> Grid:
    """Cut the body of a table's environment into rows of plain cells."""
    body = body.partition(r"\enddata")[0]
    body = _NOT_CELLS.sub("", body)
    body = _MULTICOLUMN.sub(_as_single_cells, body)
    body = _MULTIROW.sub("", body)
    return [[_plain_text(cell) for cell in _CELL_END.split(row)] for row in _ROW_END.split(body)]


def _as_single_cells(multicolumn: re.Match[str]) -> str:
    """Rewrite a cell that spans columns as its text, and then an empty cell for each further column."""
    return multicolumn["text"] + "&" * (int(multicolumn["columns"]) - 1)


def _as_mean_error(errors: re.Match[str]) -> str:
    return f" ± {(float(errors[1]) + float(errors[2])) / 2:g}"


def _plain_text(cell: str) -> str:
    """A cell without its markup."""
    cell = cell.replace("~", " ")
    if _MARKUP.search(cell):
        cell = _UNEQUAL_ERRORS.sub(_as_mean_error, cell)
        for pattern, symbol in _SYMBOLS:
            cell = re.sub(pattern, symbol, cell)
    return " ".join(cell.split())
