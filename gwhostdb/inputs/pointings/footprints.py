"""Footprints that are built in, given as a size, or read from a file. data/README.md credits the first."""

import csv
import os
import re
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

import numpy as np

from gwhostdb.errors import InputError
from gwhostdb.inputs.pointings import treasure_map
from gwhostdb.inputs.pointings.region_files import footprint_of_regions
from gwhostdb.resources import data_path
from gwhostdb.sky.footprint import Footprint
from gwhostdb.tables.files import open_file
from gwhostdb.tables.formats.json_tables import parse_json
from gwhostdb.tables.log import ReadLog, quoted
from gwhostdb.types import Shape

_OTHER_NAMES = {
    **dict.fromkeys(("zwickytransientfacility", "p48ztf", "ztfp48"), "ztf"),
    **dict.fromkeys(("darkenergycamera", "blancodecam", "ctiodecam", "ctio4mdecam"), "decam"),
    **dict.fromkeys(("lsstcam", "rubin"), "lsst"),
}
_NUMBER = r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(?:deg|°)?\s*"
_MAX_FILE_BYTES = 5_000_000
_LEAST_SIZE_DEG = 1e-5
_MOST_NAMES_SHOWN = 8


def instrument_key(name: str) -> str:
    """What the spellings of an instrument share: DECam, decam and "Dark Energy Camera" have one key."""
    key = re.sub(r"[\s_/-]", "", name.casefold())
    return _OTHER_NAMES.get(key, key)


@cache
def _built_in() -> dict[str, Footprint]:
    """The footprints of the package's table, which has a row for each chip."""
    chips: dict[str, list[np.ndarray]] = {}
    with data_path("data/footprints.csv").open(newline="") as file:
        _, *rows = csv.reader(file)
    for name, *corners in rows:
        chips.setdefault(name, []).append(np.array(corners, float).reshape(-1, 2))
    return {name: Footprint(tuple(polygons)) for name, polygons in chips.items()}


def built_in_name(name: str) -> str | None:
    """Our name for an instrument whose footprint is built in. It is None for any other."""
    return next((ours for ours in _built_in() if instrument_key(ours) == instrument_key(name)), None)


def _shapes() -> str:
    return (
        f"WIDTHxHEIGHT or a radius in degrees, a DS9 or CRTF region file, or one of {', '.join(_built_in())}"
    )


def footprints_for(instruments: Iterable[str], given: Mapping[str, Footprint]) -> dict[str, Footprint]:
    """The footprint of each instrument: the one given under any spelling of its name, or else the built-in one.

    Raises InputError if any has neither.
    """
    known = {instrument_key(name): footprint for name, footprint in [*_built_in().items(), *given.items()]}
    names = list(dict.fromkeys(instruments))
    unknown = [name for name in names if instrument_key(name) not in known]
    if unknown:
        listed = ", ".join(map(quoted, unknown[:_MOST_NAMES_SHOWN]))
        if len(unknown) > _MOST_NAMES_SHOWN:
            listed += f" and {len(unknown) - _MOST_NAMES_SHOWN} more"
        raise InputError(
            f"no footprint is known for {listed}",
            advice=f"give --footprint {quoted(unknown[0])}=SHAPE, where SHAPE is {_shapes()}",
        )
    return {name: known[instrument_key(name)] for name in names}


def plain_shapes() -> str:
    """What `plain_footprint` takes, in words."""
    return f"WIDTHxHEIGHT or a radius in degrees, or one of {', '.join(_built_in())}"


def plain_footprint(text: str) -> Footprint | None:
    """The footprint of a built-in name or a size. It is None for any other text."""
    name = built_in_name(text)
    if name is not None:
        return _built_in()[name]
    if match := re.fullmatch(f"(?i){_NUMBER}(?:[x×]{_NUMBER})?", text):
        sizes = [float(size) for size in match.groups() if size]
        if min(sizes) < _LEAST_SIZE_DEG:
            raise InputError(f"the footprint {text} has no area", advice="give sizes above 0, in degrees")
        return Footprint.rectangle(*sizes) if len(sizes) == 2 else Footprint.circle(*sizes)
    return None


def read_footprint(shape: Shape, log: ReadLog | None = None) -> Footprint:
    """The footprint that a SHAPE describes. What had to be assumed of a file is noted in `log`."""
    text = os.fspath(shape) if isinstance(shape, os.PathLike) else str(shape).strip()
    footprint = plain_footprint(text)
    if footprint is not None:
        return footprint
    if not Path(text).exists():
        raise InputError(f"the footprint {quoted(text)} is no size, name or file", advice=f"give {_shapes()}")
    with open_file(text, _MAX_FILE_BYTES) as file:
        return footprint_in(file.text(None), file.label, log or ReadLog())


def footprint_in(content: str, label: str, log: ReadLog) -> Footprint:
    """The footprint in the text of a region file, of a Treasure Map reply, or of `Footprint.to_json`."""
    if not content.lstrip().startswith(("{", "[")):
        return footprint_of_regions(content, label, log)
    if "POLYGON" in content:
        return treasure_map.footprint_of(parse_json(content, label), label)
    return Footprint.from_json(content)
