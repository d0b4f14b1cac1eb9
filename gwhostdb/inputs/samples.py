"""Posterior samples of a merger's position and distance, from a table of any format."""

import os
import re
from dataclasses import dataclass

import numpy as np

from gwhostdb.errors import InputError
from gwhostdb.tables import positions, values
from gwhostdb.tables.batch import Batch
from gwhostdb.tables.columns import ColumnSpec, Like
from gwhostdb.tables.log import WRONG_FIELD_COUNT, ColumnError, ReadLog
from gwhostdb.tables.options import ReadOptions
from gwhostdb.tables.read import read_whole
from gwhostdb.tables.reading import Reading
from gwhostdb.types import TableLike

_UNIT = "([kmg]?pc)?"
_COLUMNS = ColumnSpec(
    {
        "ra": (*positions.RA_SPELLINGS, "longitude"),
        "dec": (*positions.DEC_SPELLINGS, "latitude"),
        "distance": (Like(f"(luminositydist(ance)?|lumdist|dl){_UNIT}"), Like(f"dist(ance)?{_UNIT}")),
        "log_distance": (Like("(log|ln)(luminosity)?dist(ance)?"),),
        "weight": (Like("(sample|posterior)?weights?"),),
        "log_weight": (Like("(log|ln)(weights?|wt|w)"),),
    }
)
# Patterns for the names of sets of samples, best first. The last takes any.
_PREFERRED_SETS = ("(?i)mixed|publication|overall|combined", "(?i)posterior", "")
_PRIOR_SET = r"(?i)(?<![a-z])priors?(?![a-z])"
_ROUNDING_RAD = 1e-6


@dataclass
class _SetPicker:
    """Chooses among the sets of samples in one file, and remembers whether it was asked to."""

    wanted: str | None
    log: ReadLog
    has_picked: bool = False

    def pick(self, names: list[str]) -> str:
        """Name the set to read. It is never the prior's; of the others, a mixed or publication set goes first."""
        sets = [name for name in names if not re.search(_PRIOR_SET, name)]
        if self.wanted:
            sets = [name for name in sets if self.wanted == name or self.wanted in name.split("/")]
        if not sets:
            lacking = f"set {self.wanted!r}" if self.wanted else "posterior samples"
            raise InputError(
                f"{self.log.label} has no {lacking} (it has {', '.join(names[:8])})",
                advice="give a set that it has, or another file",
            )
        best = min(sets, key=_preference)
        self.has_picked = True
        if len(sets) > 1:
            self.log.note(
                f"{self.log.label} has {len(sets)} sets of samples; {best} was used (--samples-set picks another)"
            )
        return best


def _preference(set_name: str) -> int:
    """The place of a set's name among the preferred ones; 0 is the best."""
    return next(place for place, pattern in enumerate(_PREFERRED_SETS) if re.search(pattern, set_name))


def read_samples(source: TableLike, log: ReadLog, wanted_set: str | None = None) -> np.ndarray:
    """Read rows of RA, Dec (degrees) and distance (Mpc; NaN if there is none), all of one weight.

    Angles with no stated unit are radians, as samplers write them, unless some are too large for that.
    `log` is given notes and warnings, but no count of rows.
    """
    file_log = ReadLog()
    reading = Reading(_COLUMNS, ReadOptions(), file_log, all_columns=False, by_hand=False)
    batch = _read_set(source, reading, wanted_set)

    unit = _likely_angle_unit(batch, reading)
    ra, dec, good = positions.read_positions(batch, reading, (unit, unit), signed=True)
    distance = reading.numbers(batch, "distance", "Mpc")[0]
    if "distance" not in reading.found and "log_distance" in reading.found:
        distance = np.exp(reading.numbers(batch, "log_distance")[0])  # as LALInference has it
    weights = _weights(batch, reading)
    has_bad_distance = distance <= 0  # NaN is not bad: a file need not have distances
    good &= ~has_bad_distance & (weights >= 0)

    label = file_log.label
    unusable = len(good) - int(good.sum()) + file_log.left_out[WRONG_FIELD_COUNT]
    if unusable:
        file_log.note(f"{unusable:,} rows of {label} cannot be used")
    if np.isnan(distance[good]).all():
        file_log.warn(
            f"The samples in {label} have no distance (luminosity_distance), so sky position alone scores."
        )
    log.notes += file_log.notes
    log.warnings += file_log.warnings
    return _evenly_weighted(np.column_stack([ra, dec, distance])[good], weights[good], label, log)


def _read_set(source: TableLike, reading: Reading, wanted_set: str | None) -> Batch:
    """Read the wanted set of samples, or else the best one."""
    picker = _SetPicker(wanted_set, reading.log)
    reading.pick = picker.pick
    label = "" if isinstance(source, str | os.PathLike) else "the samples"
    try:
        batch = read_whole(source, reading, label)
    except ColumnError as error:  # it advises an option that is for lists, and does not apply to samples
        raise InputError(error.cause, advice="give posterior samples with ra and dec") from None
    if wanted_set and not picker.has_picked:
        raise InputError(f"{reading.log.label} has one set of samples", advice="leave out --samples-set")
    return batch


def _likely_angle_unit(batch: Batch, reading: Reading) -> str:
    """Radians, unless some of the numbers are too large for that."""
    assert reading.position is not None
    ra, dec = reading.position.plain_numbers(batch)
    ra_is_too_large = (np.abs(ra) > 2 * np.pi + _ROUNDING_RAD).any()
    dec_is_too_large = (np.abs(dec) > np.pi / 2 + _ROUNDING_RAD).any()
    return "deg" if ra_is_too_large or dec_is_too_large else "rad"


def _weights(batch: Batch, reading: Reading) -> np.ndarray:
    """Each sample's weight, which is 1 if the table has none."""
    if "weight" in reading.found:
        return reading.numbers(batch, "weight")[0]
    if "log_weight" in reading.found:
        log_weights = values.as_numbers(batch.table[reading.found["log_weight"]])[0]
        log_weights = np.nan_to_num(log_weights, nan=-np.inf)
        return np.exp(log_weights - np.nanmax(log_weights, initial=-np.inf))
    return np.ones(len(batch.numbers))


def _evenly_weighted(samples: np.ndarray, weights: np.ndarray, label: str, log: ReadLog) -> np.ndarray:
    """Resample to equal weights, since not every estimator takes weights.

    As many are taken as the effective sample size, at even steps of the weights' running sum.
    """
    if len(set(weights)) < 2 and weights.all():
        return samples
    if not weights.any():
        raise InputError(f"the weights in {label} are all 0", advice="give samples that have weight")
    count = round(weights.sum() ** 2 / (weights**2).sum())
    log.note(f"The {len(samples):,} samples in {label} have weights, and count as {count:,}")
    steps = (np.arange(count) + 0.5) / count * weights.sum()
    return samples[np.searchsorted(np.cumsum(weights), steps)]
