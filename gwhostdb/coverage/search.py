"""The pointings that count for one event, gathered by instrument and by field."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gwhostdb.inputs.pointings.footprints import footprints_for, instrument_key
from gwhostdb.inputs.pointings.schema import COMPLETED
from gwhostdb.model.detection import dust_ratio
from gwhostdb.sky.bands import band_named
from gwhostdb.sky.fields import Fields
from gwhostdb.sky.footprint import Footprint
from gwhostdb.tables.time_scales import DAY
from gwhostdb.tables.values import floats, for_each


@dataclass(frozen=True, eq=False)
class Instrument:
    """One instrument's exposures. Those that share a position, an angle and a band's dust share a field."""

    name: str
    fields: Fields
    dust_ratio: np.ndarray  # of each field's band; 0 if the band cannot be placed
    # The rest have an entry for each exposure, in the order of the fields.
    field: np.ndarray
    day: np.ndarray  # since the merger; NaN if that is not known
    limit: np.ndarray  # NaN for none
    band: np.ndarray  # its name; "" for none

    @classmethod
    def of(cls, name: str, footprint: Footprint, rows: pa.Table, day: np.ndarray) -> Instrument:
        """Gather rows of `POINTINGS` into fields."""
        band = rows["band"].fill_null("").to_numpy()
        dust = np.nan_to_num(for_each(band, lambda each: dust_ratio(band_named(each)), float))
        keys = np.column_stack([floats(rows["ra"]), floats(rows["dec"]), floats(rows["pos_angle"]), dust])
        distinct, field = np.unique(keys, axis=0, return_inverse=True)
        ra, dec, pos_angle, field_dust = distinct.T
        order = np.argsort(field, kind="stable")
        return cls(
            name=name,
            fields=Fields(footprint, ra, dec, pos_angle),
            dust_ratio=field_dust,
            field=field[order],
            day=day[order],
            limit=floats(rows["limit"])[order],
            band=band[order],
        )

    @property
    def first_day(self) -> np.ndarray:
        """The day of each field's first exposure. It is infinite if none has a time."""
        first = np.full(len(self.fields), np.inf)
        np.fmin.at(first, self.field, self.day)
        return first


@dataclass(frozen=True, eq=False)
class SearchedFields:
    """The exposures that were completed after a merger, and a count of the other rows."""

    instruments: list[Instrument]  # in the order in which the pointings first name them
    left_out: dict[str, int]  # by reason

    @classmethod
    def of(
        cls,
        pointings: pa.Table,
        footprints: Mapping[str, Footprint],
        merger: np.datetime64 | None,
        as_of: np.datetime64 | None = None,
    ) -> SearchedFields:
        """Choose from a table of `POINTINGS`. An instrument that `footprints` lacks must be built in."""
        status = pointings["status"].to_numpy()
        time = pointings["time"].to_numpy()
        day = np.full(len(time), np.nan) if merger is None else (time - merger) / DAY
        is_later = np.zeros(len(time), bool) if as_of is None else time > as_of
        reason = np.select(
            [status != COMPLETED, day < 0, is_later], [status, "before the merger", "after --as-of"], ""
        )
        counts = reason == ""

        rows = pointings.filter(counts)
        day = day[counts]
        names = rows["instrument"].to_numpy()
        keys = for_each(names, instrument_key)
        first_names: dict[str, str] = {}
        for name in dict.fromkeys(names):
            first_names.setdefault(instrument_key(name), name)
        shapes = footprints_for(first_names.values(), footprints)
        instruments = [
            Instrument.of(name, shapes[name], rows.filter(keys == key), day[keys == key])
            for key, name in first_names.items()
        ]
        return cls(instruments, dict(Counter(reason[~counts].tolist())))

    @property
    def n_pointings(self) -> int:
        return sum(len(instrument.field) for instrument in self.instruments)
