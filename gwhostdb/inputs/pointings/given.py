"""The footprints that a running service is given, by its options or with a request."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from gwhostdb.errors import InputError
from gwhostdb.inputs.pointings.campaign import ANY_FILE, shapes_by_name
from gwhostdb.inputs.pointings.footprints import (
    built_in_name,
    instrument_key,
    plain_footprint,
    plain_shapes,
    read_footprint,
)
from gwhostdb.sky.footprint import Footprint
from gwhostdb.tables.log import ReadLog, quoted
from gwhostdb.types import Footprints


class GivenShape(NamedTuple):
    """A footprint, and what it is called where no instrument is named: its built-in name, its size or its file."""

    footprint: Footprint
    label: str


@dataclass(frozen=True)
class GivenFootprints:
    """Shapes by the NAME that each was given. That of "" is for rows that name no instrument."""

    shapes: Mapping[str, GivenShape] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what had to be assumed of region files

    @classmethod
    def read(cls, shapes: Footprints | None) -> GivenFootprints:
        """From the values of `--footprint`, or a dict of NAME to SHAPE. A SHAPE may be a file."""
        log = ReadLog()
        given = {
            name: GivenShape(read_footprint(shape, log), _label(str(shape)))
            for name, shape in shapes_by_name(shapes).items()
        }
        return cls(given, (*log.warnings, *log.notes))

    @classmethod
    def without_files(cls, texts: Iterable[str]) -> GivenFootprints:
        """From a client's NAME=SHAPE or SHAPE. Only sizes and built-in names are taken, and no path is looked at."""
        given: dict[str, GivenShape] = {}
        labels: dict[str, str] = {}
        for text in texts:
            name, _, shape = (part.strip() for part in text.rpartition("="))
            footprint = plain_footprint(shape)
            if footprint is None:
                raise InputError(
                    f"the footprint {quoted(shape)} is no size or built-in name",
                    advice=f"give {plain_shapes()}; a region file goes in the service's own options",
                )
            label = _label(shape)
            if labels.setdefault(instrument_key(name), label) != label:
                raise InputError(
                    f"two footprints are given for {quoted(name) if name else 'rows that name no instrument'}",
                    advice="give each instrument one, as NAME=SHAPE",
                )
            given[name] = GivenShape(footprint, label)
        return cls(given)

    @property
    def default(self) -> GivenShape | None:
        """The shape of rows that name no instrument."""
        return self.shapes.get(ANY_FILE)

    @property
    def by_key(self) -> dict[str, Footprint]:
        """The footprints that were given a name, each under its `instrument_key`."""
        named = {name: shape for name, shape in self.shapes.items() if name != ANY_FILE}
        return {instrument_key(name): shape.footprint for name, shape in named.items()}

    def of_file(self, file_name: str) -> GivenShape | None:
        """The shape that was given under a file's name, with or without its suffix."""
        return self.shapes.get(file_name) or self.shapes.get(Path(file_name).stem)


def _label(shape: str) -> str:
    return built_in_name(shape) or Path(shape.strip()).name
