"""Values as short text, for people to read."""

import datetime as dt
import math
import re
from collections.abc import Mapping
from typing import Any

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


UNLIKELY_HOST = 0.01  # a galaxy less likely than this is not named as the host to people


def printable(text: str) -> str:
    """Replace control characters with spaces, so that the text cannot steer a terminal or break a line."""
    return _CONTROL.sub(" ", text)


def number_text(value: float, digits: int = 3) -> str:
    """Format a number to this many significant digits. Below 100,000, its whole part is written in full."""
    if 10**digits <= abs(value) < 1e5:
        return f"{value:.0f}"
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{value:.{digits}g}")  # 1e+06 becomes 1e6, and 1e-06 becomes 1e-6


def cell_text(column: str, value: object, digits: int = 4) -> str:
    """Format a value for a table. A missing one is blank, and a coordinate gets six decimal places."""
    if value is None:
        return ""
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        is_coordinate = column.rpartition("_")[2] in ("ra", "dec")
        return f"{value:.6f}" if is_coordinate else number_text(value, digits)
    if isinstance(value, dt.datetime):
        return value.isoformat(" ", "seconds")
    return printable(str(value))


def other_host(row: Mapping[str, Any]) -> str | None:
    """The name of the galaxy that earns a row's score, if that is not its likeliest host."""
    if row.get("score_host_id") in (None, row["host_id"]):
        return None
    return row["score_host_name"] or row["score_host_id"]
