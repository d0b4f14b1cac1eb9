"""Banks of kilonova light curves: ours, and a user's in long form."""

import csv
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.errors import InputError
from gwhostdb.model.bank import BANDS, DAYS, FAINTEST, WAVELENGTHS, Bank
from gwhostdb.resources import data_path
from gwhostdb.settings import Settings
from gwhostdb.sky.bands import band_named
from gwhostdb.tables import values
from gwhostdb.tables.columns import ColumnSpec
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.options import ReadOptions
from gwhostdb.tables.read import read_whole
from gwhostdb.tables.reading import Reading

COMPONENTS = 48
GRIDS_FILE = "data/kilonovae.csv"
AT2017GFO_FILE = "data/at2017gfo.csv"

# A packaged bank's columns are its component, weight and band, and then one for each day.
_WEIGHT_COLUMN = 1
_FIRST_DAY_COLUMN = 3
_FAINTEST_PEAK_MAG = -8  # a file with nothing brighter does not hold absolute magnitudes
_MOST_REPEATED_PHASES = 0.7  # as a share of a light curve's rows

_COLUMNS = ColumnSpec(
    {
        "band": ("band", "filter"),
        "phase": ("phase", "time", "day"),
        "abs_mag": ("abs_mag", "absolute_magnitude"),
        "model": ("model", "template"),
        "angle": ("cos_theta", "viewing_angle", "inclination"),
        "weight": ("weight",),
    },
    required=("band", "phase", "abs_mag"),
)


def bank_for(settings: Settings) -> Bank:
    """The templates that the model scores with: the package's, or those of the user's file, made as compact."""
    if not settings.templates:
        return _packaged(settings.at2017gfo_share)
    path = Path(settings.templates)
    modified = path.stat().st_mtime if path.is_file() else 0
    return _compact(settings.templates, modified)


@lru_cache(maxsize=4)
def _compact(path: str, modified: float) -> Bank:
    """Read a user's bank, and compact it. `modified` is the file's time, so that an edited file is read again."""
    return read_bank(path).compacted(COMPONENTS)


@lru_cache(maxsize=4)
def _packaged(at2017gfo_share: float) -> Bank:
    """The templates that were fitted to model grids, with a share of the weight given to AT2017gfo."""
    grids = read_packaged(GRIDS_FILE)
    if not at2017gfo_share:
        return grids
    return Bank.pooled([grids, read_packaged(AT2017GFO_FILE)], [1 - at2017gfo_share, at2017gfo_share])


def read_packaged(name: str) -> Bank:
    """Read one of the package's own banks. It has a row for each template and band."""
    columns = [_WEIGHT_COLUMN, *range(_FIRST_DAY_COLUMN, _FIRST_DAY_COLUMN + len(DAYS))]
    table = np.loadtxt(data_path(name), delimiter=",", skiprows=1, usecols=columns)
    weights = table[:: len(BANDS), 0]
    mags = table[:, 1:].reshape(-1, len(BANDS), len(DAYS)).transpose(1, 2, 0)
    return Bank(mags, weights / weights.sum())


def write_packaged(name: str, bank: Bank) -> None:
    """Replace one of the package's own banks. The template with the most weight is written first."""
    with data_path(name).open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["component", "weight", "band", *(f"day_{day:g}" for day in DAYS)])
        for number, template in enumerate(np.argsort(-bank.weights)):
            weight = f"{bank.weights[template]:.4f}"
            for band, mags in zip(BANDS, bank.mags[..., template], strict=True):
                writer.writerow([number, weight, band, *(f"{mag:.2f}" for mag in mags)])


class _Points(NamedTuple):
    """The rows of a user's file of templates, as columns."""

    template: np.ndarray  # a number for each pair of model and angle
    wavelength: np.ndarray  # NaN where the band is not known
    day: np.ndarray
    mag: np.ndarray
    weight: np.ndarray


def read_bank(path: str) -> Bank:
    """Read a user's light curves, and make a template of every model at every angle.

    A blank magnitude is too faint to see. Outside its days and bands, a template keeps the values at its ends.
    """
    log = ReadLog()
    points = _read_points(path, log)
    rows = np.flatnonzero(points.wavelength > 0)
    if not len(rows) or not np.nanmin(points.mag, initial=0) < _FAINTEST_PEAK_MAG:
        raise InputError(
            f"{log.label} has no absolute magnitudes in an optical band",
            advice="give model, band, phase and abs_mag",
        )
    rows = rows[np.lexsort((points.day[rows], points.wavelength[rows], points.template[rows]))]

    templates = []
    weights = []
    for template_rows in _split_by(points.template, rows):
        templates.append(_on_grid(points, template_rows, log.label))
        weights.append(points.weight[template_rows[0]])
    if not min(weights) > 0:
        raise InputError(f"{log.label} has a weight that is not above 0", advice="mend it")
    return Bank(np.array(templates).T, np.array(weights) / sum(weights))


def _read_points(path: str, log: ReadLog) -> _Points:
    """Read a user's file. Raises InputError if any row cannot be read."""
    reading = Reading(_COLUMNS, ReadOptions(), log, all_columns=False)
    batch = read_whole(path, reading)
    day = reading.numbers(batch, "phase", "d")[0]
    mag, bad_mag = values.as_numbers(batch.table[reading.found["abs_mag"]])
    if bad_mag.any() or not (day >= 0).all() or log.bad_count:
        raise InputError(f"{log.label} has a row whose phase or abs_mag cannot be read", advice="mend it")

    band_codes = _encoded(batch.table[reading.found["band"]])
    bands = [band_named(name) for name in band_codes.dictionary.to_pylist()]
    wavelengths = np.array([band.wavelength for band in bands])

    # The codes of model and angle are the digits of one number, in a base that no code can reach.
    template = np.zeros(len(day), np.int64)
    identifiers = [name for ours, name in reading.found.items() if ours in ("model", "angle")]
    for place, name in enumerate(identifiers):
        template = template + _encoded(batch.table[name]).indices.to_numpy() * len(day) ** place
    return _Points(
        template=template,
        wavelength=wavelengths[band_codes.indices],
        day=day,
        mag=np.fmin(mag, FAINTEST),
        weight=np.nan_to_num(reading.numbers(batch, "weight")[0], nan=1),
    )


def _encoded(column: values.Column) -> pa.DictionaryArray:
    """Number the distinct texts in a column."""
    return values.as_text(column).fill_null("").combine_chunks().dictionary_encode()


def _split_by(key: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """Split rows, which are sorted by `key`, into the runs that share a value of it."""
    return np.split(rows, np.flatnonzero(np.diff(key[rows])) + 1)


def _on_grid(points: _Points, rows: np.ndarray, label: str) -> list[np.ndarray]:
    """Interpolate one template to our days, and then to our bands in log wavelength. Gives an array for each day."""
    curves = _split_by(points.wavelength, rows)
    for curve in curves:
        repeats = (np.diff(points.day[curve]) == 0).sum()
        if repeats > _MOST_REPEATED_PHASES * len(curve):
            raise InputError(
                f"{label} repeats a model's phases", advice="give each light curve its own number in `model`"
            )
    mags = np.array([np.interp(DAYS, points.day[curve], points.mag[curve]) for curve in curves])
    log_wavelengths = np.log(points.wavelength[[curve[0] for curve in curves]])
    return [np.interp(np.log(WAVELENGTHS), log_wavelengths, one_day) for one_day in mags.T]
