"""Turns a table with a column for each band into one with a row for each point."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.errors import InputError
from gwhostdb.inputs.photometry.band_headings import BandHeading, Quantity, band_heading
from gwhostdb.inputs.photometry.cells import read_errors, read_magnitudes, read_measured
from gwhostdb.inputs.photometry.columns import given_in, header_spec
from gwhostdb.inputs.photometry.fluxes import unit_in_heading
from gwhostdb.inputs.photometry.sheet import NO_VALUE, Origin
from gwhostdb.inputs.photometry.systems import system_named
from gwhostdb.tables import values
from gwhostdb.tables.batch import Batch, is_unnamed
from gwhostdb.tables.columns import flattened, listed
from gwhostdb.tables.metadata import ColumnMetadata, key_of

_BRIGHTEST_TYPICAL = 5.0  # mag; a column z with smaller numbers is a redshift
_ERROR_OF = {Quantity.MAG: Quantity.MAG_ERR, Quantity.FLUX: Quantity.FLUX_ERR}
# Where the first is a heading, the second is a coordinate and no band.
_COORDINATES = {"x": "y", "X": "Y", "l": "b", "b": "l"}


@dataclass
class _BandColumns:
    """The columns of one band, by what they hold."""

    band: str
    names: dict[Quantity, str] = field(default_factory=dict)


def as_long_table(batch: Batch, origin: Origin) -> Batch:
    """A table with a row for each filled cell of a band. One that has no columns of bands is returned as it is."""
    names = batch.table.column_names
    given = given_in(names, origin.options.photometry_columns)
    ours = {
        name: flattened(tiers) for name, tiers in header_spec(given).candidates(names, batch.stated).items()
    }
    has_own = {name for name in ("band", "mag", "flux") if name in ours and given.get(name) != "-"}
    if has_own or "mjd" not in ours:
        return batch
    if key_of(ours["mjd"][0]) == "discovered":  # a list, whose magnitudes may be its hosts' or of any date
        return batch
    bare_errors = ours.get("error", []) + ours.get("mag_err", []) + ours.get("flux_err", [])
    bands = _columns_by_band(batch, bare_errors, origin.log.label)
    columns = [batch.table[name] for band in bands for name in band.names.values()]
    has_numbers = any(not np.isnan(read_measured(column).value).all() for column in columns)
    if not has_numbers and (len(batch.numbers) or not bands):
        return batch
    _restore_letter_case(bands, origin)

    taken = {name for band in bands for name in band.names.values()}
    shared = batch.table.select([name for name in names if name not in taken])
    points = pa.concat_tables([_points_of(band, batch) for band in bands], promote_options="default")
    points = points.sort_by("row")
    rows = points["row"].to_numpy()
    origin.log.count(NO_VALUE, len(batch.numbers) - len(np.unique(rows)))
    origin.log.note(f"{origin.log.label} has a column for each band: {listed([band.band for band in bands])}")
    return dataclasses.replace(batch, table=_joined(shared.take(rows), points), numbers=batch.numbers[rows])


def _columns_by_band(batch: Batch, bare_errors: Sequence[str], label: str) -> list[_BandColumns]:
    """Group the columns by band. An error that names no band of the table belongs to the column on its left."""
    names = batch.table.column_names
    headings = {name: heading for name in names if (heading := band_heading(name))}
    bands: dict[str, _BandColumns] = {}
    for name, heading in headings.items():
        if _holds_values(batch, name, heading):
            _add(bands.setdefault(heading.band, _BandColumns(heading.band)), heading.quantity, name, label)

    for left, name in zip([None, *names], names, strict=False):
        own = headings.get(name)
        if own and own.quantity not in _ERROR_OF.values():
            continue
        if own and own.band in bands:
            _add(bands[own.band], own.quantity, name, label)
        elif own or name in bare_errors or is_unnamed(name) or re.match(r"\(?(±|\+/?-)", name):
            owner = headings.get(left or "")
            if owner and owner.band in bands and owner.quantity in _ERROR_OF:
                bands[owner.band].names.setdefault(_ERROR_OF[owner.quantity], name)
    return list(bands.values())


def _add(band: _BandColumns, quantity: Quantity, name: str, label: str) -> None:
    """Give a band one of its columns, and refuse a second of the same kind."""
    if quantity in band.names:
        raise InputError(
            f"{label} has two columns that could be the {quantity.value} of band {band.band} "
            f"({band.names[quantity]}, {name})",
            advice="rename one; letter case tells r from R",
        )
    band.names[quantity] = name


def _holds_values(batch: Batch, name: str, heading: BandHeading) -> bool:
    """Whether a column holds a band's magnitudes, fluxes or limits, and not a redshift, a pixel or an error."""
    if heading.quantity in (Quantity.FLUX, Quantity.LIMIT):
        return True
    names = batch.table.column_names
    if heading.quantity != Quantity.MAG or any(_COORDINATES.get(other) == name for other in names):
        return False
    cells = read_magnitudes(batch.table[name])
    known = cells.value[~np.isnan(cells.value)]
    if not known.size:
        return not cells.bad.any()
    return bool(np.median(known) > _BRIGHTEST_TYPICAL)


def _restore_letter_case(bands: list[_BandColumns], origin: Origin) -> None:
    """Take G, R, I for Sloan's g, r, i where they stand without B or V, as in a header that was put in capitals."""
    letters = {band.band for band in bands}
    if letters & {"G", "Z"} and letters & {"R", "I"} and not letters & set("BVugriz"):
        for band in bands:
            if band.band in set("UGRIZY"):
                band.band = band.band.lower()
        origin.log.warn(
            f"The bands of {origin.log.label} are in capitals, but are taken as Sloan's g, r, i and so on, "
            "since it has G or Z and no B or V; headings such as bessellr say otherwise."
        )


def _points_of(band: _BandColumns, batch: Batch) -> pa.Table:
    """One band's filled cells, as text under the headings of a plain table, with the `row` of each."""
    cells = {
        quantity.value: values.meaningful_text(batch.table[name]) for quantity, name in band.names.items()
    }
    said = {quantity: _said_of(name, batch.stated) for quantity, name in band.names.items()}
    if "mmag" in said.get(Quantity.MAG_ERR, "").lower():
        cells["mag_err"] = pa.array(read_errors(cells["mag_err"])[0] / 1000).cast(pa.string())
    is_filled = np.zeros(len(batch.numbers), bool)
    for name in cells.keys() & {"mag", "flux"}:
        is_filled |= values.present(cells[name])
    if "limit" in cells:
        has_depth = read_magnitudes(cells["limit"]).value > 1
        is_filled |= has_depth
        if not has_depth.any():
            cells["upper_limit"] = cells.pop("limit")

    constants = {
        "band": band.band,
        "system": system_named(said.get(Quantity.MAG) or said.get(Quantity.LIMIT, "")),
        "flux_unit": unit_in_heading(said.get(Quantity.FLUX, "")),
    }
    for name, text in constants.items():
        if text:
            cells[name] = pa.repeat(text, len(is_filled))
    return pa.table({"row": np.arange(len(is_filled)), **cells}).filter(is_filled)


def _said_of(name: str, stated: Mapping[str, ColumnMetadata]) -> str:
    metadata = stated.get(name, ColumnMetadata())
    return f"{name} {metadata.unit} {metadata.remark} {metadata.description}"


def _joined(shared: pa.Table, points: pa.Table) -> pa.Table:
    """Put the points' columns beside the shared ones. Where both have a column, a band's own cell goes first."""
    for name in points.column_names:
        if name == "row":
            continue
        column = points[name]
        if name in shared.column_names:
            column = pc.coalesce(column, values.as_text(shared[name]))
            shared = shared.drop_columns(name)
        shared = shared.append_column(name, column)
    return shared
