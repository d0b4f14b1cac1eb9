"""Reads the pointings that a client posts, and accounts for every row."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import InputError, LimitError
from gwhostdb.inputs.pointings import corrections
from gwhostdb.inputs.pointings.footprints import built_in_name, instrument_key, plain_shapes
from gwhostdb.inputs.pointings.given import GivenFootprints
from gwhostdb.inputs.pointings.read import NoInstrumentError, PointingLog, read_pointings
from gwhostdb.inputs.pointings.schema import COMPLETED
from gwhostdb.live.logbook import MAX_POINTINGS, Authority, Logbook, Source, Way
from gwhostdb.phrases import counted
from gwhostdb.sky.footprint import Footprint
from gwhostdb.tables.log import ReadLog, quoted
from gwhostdb.tables.options import with_merger
from gwhostdb.tables.values import equals

_LABEL = "the body"
_WHAT_TO_SEND = (
    "send a JSON list or a table with ra, dec, mjd, band, limit and instrument, "
    "or with ZTF's field numbers and ?footprint=ztf"
)


class Account(NamedTuple):
    """What became of the rows of a post. The first three add up to its rows."""

    n_counted: int  # they count for coverage
    left_out: Counter[str]  # kept, since another merger time or a correction may take them in
    refused: Counter[str]  # not kept
    bad_rows: list[str]
    warnings: list[str]
    notes: list[str]


@dataclass(frozen=True)
class PostedPointings:
    """The rows of one post, with the footprints that came with them."""

    source: Source
    rows: pa.Table  # with the schema `POINTINGS`
    footprints: dict[str, Footprint]
    options: GivenFootprints  # the service's own
    log: ReadLog
    merger: np.datetime64 | None

    @classmethod
    def read(
        cls,
        content: bytes,
        source_name: str,
        given: GivenFootprints,
        options: GivenFootprints,
        merger: np.datetime64 | None,
    ) -> PostedPointings:
        """Reads a table in any format. Rows that name no instrument are listed under their shape, such as 1.5x1."""
        default = given.default or options.default
        rows, log = _read_body(content, default.label if default else "", merger)
        footprints = {name: shape.footprint for name, shape in given.shapes.items() if name}
        if default and not built_in_name(default.label):
            footprints[default.label] = default.footprint
        column = rows.schema.get_field_index("source")
        rows = rows.set_column(column, rows.field(column), pa.repeat(source_name, rows.num_rows))
        return cls(Source(Way.CLIENT, source_name), rows, footprints, options, log, merger)

    def added_to(self, logbook: Logbook) -> Logbook:
        """The logbook with this post. Raises InputError if one of its completed rows has no footprint."""
        rows = corrections.corrected(logbook.rows_of(self.source), self.rows)
        logbook = logbook.with_rows(self.source, rows)
        logbook = logbook.with_footprints(Authority.CLIENT, self.footprints).with_options(self.options)
        completed = self.rows.filter(equals(self.rows["status"], COMPLETED))
        for name in pc.unique(completed["instrument"]).to_pylist():
            if name not in logbook.footprints:
                raise InputError(
                    f"no footprint is known for {quoted(name)}, so nothing was kept",
                    advice=f"add ?footprint=NAME=SHAPE, where NAME is that and SHAPE is {plain_shapes()}",
                )
        return logbook

    def account(self, logbook: Logbook) -> Account:
        """Says what became of each row, once the post is in this logbook."""
        status = self.rows["status"].to_numpy()
        is_early = np.zeros(len(status), bool)
        if self.merger is not None:
            is_early = self.rows["time"].to_numpy() < self.merger
        reasons = np.select([status != COMPLETED, is_early], [status, "before the merger"], "")
        left_out = Counter(reasons[reasons != ""].tolist())
        counting = self.rows.filter(reasons == "")
        warnings = [*self.log.warnings, *_lacking_depth(counting), *self._unused_footprints(logbook)]
        return Account(
            counting.num_rows, left_out, self.log.left_out, self.log.bad_rows, warnings, self.log.notes
        )

    def _unused_footprints(self, logbook: Logbook) -> list[str]:
        in_use = set(map(instrument_key, logbook.instruments))
        if self.options.default:
            in_use.add(instrument_key(self.options.default.label))
        return [
            f"The footprint {quoted(name)} is for none of the event's pointings, so it was not kept."
            for name in self.footprints
            if instrument_key(name) not in in_use
        ]


def _read_body(content: bytes, instrument: str, merger: np.datetime64 | None) -> PointingLog:
    """Reads the pointings. The reader's advice is for the command line, so a client is given other advice."""
    try:
        found = read_pointings(content, with_merger(None, merger), label=_LABEL, instrument=instrument)
    except LimitError:
        raise
    except NoInstrumentError as error:
        advice = f"give each an instrument, or add ?footprint=SHAPE, where SHAPE is {plain_shapes()}"
        raise InputError(error.cause, advice=advice) from None
    except InputError as error:
        raise InputError(error.cause, advice=_WHAT_TO_SEND) from None
    except UnicodeError:  # JSON can hold half of a character
        raise InputError(f"{_LABEL} has text that is not valid Unicode", advice="send UTF-8") from None
    if found.table.num_rows > MAX_POINTINGS:
        raise LimitError(f"{_LABEL} is over the limit of {MAX_POINTINGS:,} pointings", advice="send fewer")
    return found


def _lacking_depth(rows: pa.Table) -> list[str]:
    """Warns of the rows that rule nothing out. A misspelt key would otherwise pass unnoticed."""
    return [
        f"No {column} was found for {counted(rows[column].null_count, 'row')}. Such a row rules nothing out."
        for column in ("time", "limit")
        if rows[column].null_count
    ]
