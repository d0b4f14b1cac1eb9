"""What notices of every format have in common: their numbers, their ellipse, their time and their name."""

import math
import re
from contextlib import suppress
from typing import Any

import numpy as np

from gwhostdb.diagnostics import Diagnostic, diagnostic
from gwhostdb.errors import InputError
from gwhostdb.sky.error_ellipse import ErrorEllipse
from gwhostdb.tables.dates import parse_time
from gwhostdb.tables.log import quoted

USUAL_CONTAINMENT = 0.9  # the default of GCN's schema

_LEAST_ERROR_DEG = 1e-5
_LARGEST_ERROR_DEG = 180.0
_CONTAINMENTS = (0.1, 0.9999)
_MOST_ELONGATED = 50  # the ratio of the axes; the pixels grow in number with it
_LONGEST_NAME = 64
# What the streams of GCN call a mission, and what people do.
_MISSIONS = {
    "einstein_probe": "EP",
    "einstein probe": "EP",
    "swift": "Swift",
    "icecube": "IceCube",
    "fermi": "Fermi",
}


class NoticeError(InputError):
    """A field of a notice is missing or cannot be used. `cause` goes after the notice's name in a message."""


def number(value: Any, field: str, least: float, most: float) -> float:
    """A field's value as a number within a range."""
    if value is None:
        raise NoticeError(
            f"has no {field}", advice="give a notice with a position and its error, or a sky map"
        )
    found = math.nan
    with suppress(TypeError, ValueError, OverflowError):
        found = float(value)
    if isinstance(value, bool) or not least <= found <= most:
        raise NoticeError(
            f"has {quoted(value)} as its {field}", advice=f"that must be from {least:g} to {most:g}"
        )
    return found


def radius(value: Any, field: str) -> float:
    """A field's value as an error radius in degrees."""
    return number(value, f"{field} (degrees)", _LEAST_ERROR_DEG, _LARGEST_ERROR_DEG)


def containment(value: Any, field: str) -> float:
    """A field's value as the chance that the error region holds the source."""
    return number(value, field, *_CONTAINMENTS)


def check_shape(ellipse: ErrorEllipse, field: str) -> None:
    """Refuses an ellipse of which no map can be made."""
    if ellipse.containment <= ellipse.share_of_sky * 1.01:
        raise NoticeError(f"locates nothing, since its {field} is so large", advice="wait for a later notice")
    if max(ellipse.along, ellipse.across) > _MOST_ELONGATED * min(ellipse.along, ellipse.across):
        raise NoticeError(
            f"has one axis of its {field} over {_MOST_ELONGATED} times the other", advice="give a sky map"
        )


def notes_on(ellipse: ErrorEllipse, containment_is_stated: bool, has_systematics: bool) -> list[Diagnostic]:
    """How the map was made, and what had to be assumed for it."""
    notes = [diagnostic("map_from_error", **_description(ellipse))]
    if not containment_is_stated:
        notes.append(diagnostic("containment_assumed", containment=ellipse.containment))
    if not has_systematics:
        notes.append(diagnostic("no_systematics"))
    return notes


def _description(ellipse: ErrorEllipse) -> dict[str, float]:
    return {name: getattr(ellipse, name) for name in ("ra", "dec", "along", "across", "containment")}


def time(value: Any, field: str) -> np.datetime64 | None:
    """A field's value as a time in UTC, or None if it is absent."""
    if not value:
        return None
    try:
        return parse_time(value)
    except InputError as error:
        raise NoticeError(f"has {quoted(value)} as its {field}", advice=error.advice) from error


def mission_named(text: str) -> str:
    """A mission's usual name, from what a notice's stream or field calls it."""
    name = text.strip()[:_LONGEST_NAME]
    return _MISSIONS.get(name.lower(), name.upper() if name.islower() else name)


def event_name(own: str, mission: str, trigger: str, when: np.datetime64 | None) -> str:
    """A name that can be in a URL: the notice's own, or the mission's with the trigger's id, or else with its time."""
    if not own and not trigger and when is not None:
        trigger = re.sub(r"[-:]", "", str(when.astype("M8[s]")))
    name = own.replace(" ", "") or f"{mission} {trigger}"
    return re.sub(r"[^A-Za-z0-9_.+-]+", "-", name).strip("_.+-")[:_LONGEST_NAME] or "notice"
