"""SALT's light curves: lines such as "@SN name", a comment for each column's heading, "#end", and then the rows."""

import re
from collections.abc import Iterator

from gwhostdb.inputs.photometry.sheet import Sheet
from gwhostdb.inputs.photometry.source import Line, Source

_HEADING = re.compile(r"#[ \t]*(\w+)[ \t]*:")
_HEADER = re.compile(
    r"(?im)^#[ \t]*(date|day|mjd|time)[ \t]*:.*\n(#.*\n)*#[ \t]*end\b|^#date *:.*\n#(flux|mag) *:"
)


def fits(source: Source) -> bool:
    return bool(_HEADER.search(source.start))


def sheets(source: Source) -> Iterator[Sheet]:
    """The file's one table. A file for a single band gives that, and its system, as keywords."""
    keywords: dict[str, str] = {}
    names: list[str] = []
    rows: list[Line] = []
    for line in source.lines():
        heading = _HEADING.match(line.text)
        if line.text.startswith("@"):
            key, _, value = " ".join(line.text[1:].split()).partition(" ")
            keywords[key.upper()] = value
        elif not line.text.startswith("#"):
            rows.append(line)
        elif rows:
            source.log.count("commented out", 1)
        elif heading and heading[1].lower() != "end":
            names.append(heading[1])

    headings = {name.lower() for name in names}
    band = "::".join(keywords[key] for key in ("INSTRUMENT", "BAND") if key in keywords)
    yield source.sheet_of_lines(
        names,
        rows,
        name=keywords.get("SN", ""),
        ra=keywords.get("RA", ""),
        dec=keywords.get("DEC", ""),
        band="" if "filter" in headings or "BAND" not in keywords else band,
        system="" if "magsys" in headings else keywords.get("MAGSYS", ""),
    )
