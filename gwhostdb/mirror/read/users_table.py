"""What a user's own table needs beyond its recipe: its columns are judged by their values, and guesses are told."""

import dataclasses
import re

import numpy as np
import pyarrow as pa

from gwhostdb.inputs import judges
from gwhostdb.mirror.merge.evidence import PRECISE_Z_ERR
from gwhostdb.mirror.read import ucds
from gwhostdb.tables import positions, values
from gwhostdb.tables.batch import Batch
from gwhostdb.tables.columns import ColumnSpec, Judge, Like, Spelling
from gwhostdb.tables.log import NoteKind
from gwhostdb.tables.metadata import key_of
from gwhostdb.tables.reading import Reading
from gwhostdb.tables.units import is_no_unit

_REDSHIFTS = ("z", "z_cmb", "z_spec", "z_phot")
_DISTANCE_FIELDS = {*_REDSHIFTS, "cz_kms", "cz_cmb_kms", "dist_mpc"}  # any of these places a galaxy in depth

_JUDGES: dict[str, Judge] = {
    **dict.fromkeys(_REDSHIFTS, judges.redshift),
    "z_err": judges.redshift_error,
    "mag": judges.magnitude,
    "dist_mpc": judges.distance,
    "dist_err_mpc": judges.distance,
}
_FIRST_SPELLINGS: dict[str, tuple[Spelling, ...]] = {"z": (Like("z|redshift"),)}  # tried before the recipe's

# Masses with a median above the first of these, and none as high as the second, are logarithms.
_LOWEST_LOG_MASS = 5.0
_HIGHEST_LOG_MASS = 13.5
_LARGEST_LOGARITHM = 30
_UNUSED_COLUMNS_SHOWN = 12


def with_judges(spec: ColumnSpec) -> ColumnSpec:
    """Extend a recipe's columns, so that a table's metadata and values help to choose among its columns."""
    spellings = {
        field: (*_FIRST_SPELLINGS.get(field, ()), *options) for field, options in spec.spellings.items()
    }
    return dataclasses.replace(
        spec,
        spellings=spellings,
        judges=_JUDGES,
        context=judges.NEIGHBOURS_OF_Z,
        described=ucds.described_columns,
        minor=("id", "name", "class", "type"),
    )


def undo_logarithm(numbers: np.ndarray, field: str, batch: Batch, reading: Reading) -> np.ndarray:
    """Make a mass, a rate or a ratio linear, if its name, its unit or its size shows it to be a logarithm."""
    column = reading.found[field]
    unit = re.sub(r"^(\[-+\]|(dex|log)\([-1]*\))$", "dex", batch.about(column).unit)
    could_be_logarithm = re.fullmatch(r"(solMass|Msun)(.*yr.*)?", unit) or is_no_unit(unit) or unit == "dex"
    if not could_be_logarithm:
        return numbers  # any other unit says which it is, and has been converted
    is_logarithm = (
        unit == "dex"
        or re.match("log|lg", key_of(column))
        or (field == "mstar_msun" and _look_like_log_masses(numbers))
    )
    if not is_logarithm:
        return numbers
    reading.log.note(f"{reading.log.label}: column {column!r} is taken as a logarithm", NoteKind.COLUMNS)
    return 10 ** np.where(np.abs(numbers) < _LARGEST_LOGARITHM, numbers, np.nan)


def _look_like_log_masses(numbers: np.ndarray) -> bool:
    positive = numbers[numbers > 0]
    if not len(positive):
        return False
    return bool(np.median(positive) > _LOWEST_LOG_MASS and positive.max() < _HIGHEST_LOG_MASS)


def stated_conventions(batch: Batch, reading: Reading) -> dict[str, str]:
    """The "band" and the "size_kind", each only if the table's account of its columns gives it."""
    mag_column = reading.found.get("mag")
    size_column = reading.found.get("a_arcsec") or reading.found.get("diameter_arcsec")
    conventions = {}
    if mag_column:
        conventions["band"] = ucds.band_of(mag_column, batch.about(mag_column))
    if size_column:
        conventions["size_kind"] = ucds.size_kind_of(size_column, batch.about(size_column))
    return {key: value for key, value in conventions.items() if value}


def _columns_taken(batch: Batch, reading: Reading, conventions: dict[str, str]) -> str:
    """List the columns that were chosen, in the form that `--column` takes."""
    parts = []
    for field, column in reading.found.items():
        unit = batch.about(column).unit
        parts.append(f"{field}={column} [{unit}]" if unit else f"{field}={column}")
    for key in stated_conventions(batch, reading):
        parts.append(f"{key} {conventions[key]}")
    return ", ".join(parts)


def check_first_batch(batch: Batch, reading: Reading, raw: pa.Table, conventions: dict[str, str]) -> None:
    """Check that right ascensions are not in hours, and note which columns were taken and which were not.

    `conventions` are the band and the kind of size that are used.
    """
    log = reading.log
    if positions.could_be_hours(batch, reading):
        positions.check_not_hours(log.label, raw["ra"].to_numpy(), raw["dec"].to_numpy())
    if _DISTANCE_FIELDS.isdisjoint(reading.found):
        log.note(
            "No column gave a redshift or a distance, so these galaxies cannot be tested against a map's",
            NoteKind.COLUMNS,
        )
    if any(batch.about(column).ucd for column in reading.found.values()):
        log.note(f"Columns taken: {_columns_taken(batch, reading, conventions)}", NoteKind.COLUMNS)
    used = {*reading.found.values(), *reading.position_columns}
    unused = [column for column in reading.names if column not in used]
    if unused:
        shown = ", ".join(unused[:_UNUSED_COLUMNS_SHOWN])
        if len(unused) > _UNUSED_COLUMNS_SHOWN:
            shown += ", ..."
        log.note(f"Columns not used: {shown} (--column OURS=THEIRS maps one)", NoteKind.COLUMNS)


def note_untyped_redshifts(rows: pa.Table, line_numbers: np.ndarray, reading: Reading) -> None:
    """Say how redshifts of no stated kind will be taken."""
    untyped = values.present(rows["z"]) & ~values.present(rows["z_type"])
    precise = values.floats(rows["z_err"]) <= PRECISE_Z_ERR
    reading.log.remark_where(
        untyped & precise,
        line_numbers,
        "took the redshift as spectroscopic",
        lambda row: "its error is too small for a photo-z",
    )
    reading.log.remark_where(
        untyped & ~precise,
        line_numbers,
        "took the redshift as photometric",
        lambda row: "no z_type says otherwise; --column z_spec=NAME does",
    )
