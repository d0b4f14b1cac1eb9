"""The headings that columns of photometry go by, and the choice among them."""

import dataclasses
import re
from collections.abc import Mapping, Sequence

import numpy as np

from gwhostdb.errors import InputError
from gwhostdb.inputs import judges
from gwhostdb.inputs.photometry.band_headings import band_heading
from gwhostdb.tables import positions, values
from gwhostdb.tables.batch import Batch
from gwhostdb.tables.columns import ColumnSpec, Like, Spelling, Ucd, ambiguous_columns, flattened
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.metadata import ColumnMetadata, key_of
from gwhostdb.tables.options import PHOTOMETRY_PREFIX, ReadOptions
from gwhostdb.tables.reading import Reading

# The patterns here are for keys: headings in lower case, without punctuation or units in brackets.
_SCALE = "(utc?|tai|tt|tdb)?"
_SYSTEM = "(ab|vega)?"
_KIND_OF_MAG = "(psf|ap|aper|app|apparent|obs|observed|cal|calibrated|unforced|average)?"
_MAG = f"{_SYSTEM}(mag|mags|magnitude){_SYSTEM}"
_JANSKY = "(([munμ]|milli|micro|nano)?jy)"
_FLUX = f"(forced|diff)?((flux(density)?|fnu){_JANSKY}?|{_JANSKY})"
_ONE_SIGMA = "(1(sig|sigma|σ))"
_ERROR = f"({_ONE_SIGMA}?(e|errs?|errors?|unc|uncert|uncertainty|sig|sigma|σ|std|stdd?ev|sd){_ONE_SIGMA}?|{_ONE_SIGMA})"
_SIGMAS = r"(\d+(sig|sigma|σ))"
_LIMIT = "(lim|limit|limits|limiting)"
_TIME_UNIT = "(s|secs?|seconds?|ks|mins?|minutes?|h|hrs?|hours?|d|days?)"
_PART = "(mid|middle|mean|start|obs)?"
_EVENT = "(t0|to|t?(trig|trigger|grb|gw|burst|merger?|event))"

# Headings that say that times count from an event, and those that do not say from which.
SINCE_TRIGGER = (
    f"{_PART}(t|time){_PART}{_EVENT}{_PART}{_TIME_UNIT}?"
    f"|{_PART}(t|time|{_TIME_UNIT}){_PART}{_TIME_UNIT}?(since|after|from|post)(the)?{_EVENT}{_TIME_UNIT}?"
    f"|(dt|δt|deltat|deltatime|trel|elapsed|elapsedtime){_TIME_UNIT}?"
)
SINCE_ANY_EPOCH = f"(phase|epoch|age){_TIME_UNIT}?"
START = f"(t|time|mjd|jd)start{_TIME_UNIT}?"
END = f"(t|time|mjd|jd)(stop|end){_TIME_UNIT}?"
CLOCK = f"(obs)?time(obs)?{_SCALE}|utc?(time|start|mid)?|(start|mid|from)(time|utc?)?"
# A limit's column may hold magnitudes, or marks that `mag` is one. Its values tell which.
LIMIT = (
    f"(is)?{_SIGMAS}?(diff)?({_MAG}|m|flux)?{_SIGMAS}?(upper|up|u)?{_LIMIT}({_MAG})?{_SIGMAS}?(flag)?{_SYSTEM}{_JANSKY}?"
    f"|(is)?{_SIGMAS}?(ul|upper){_SIGMAS}?|lmag|ulmag|fainterthan|(is)?non?det(ection|ected)?"
    f"|{_SIGMAS}?depth|m5|mag{_SIGMAS}|fivesigmadepth|detection(depth|{_LIMIT})"
)
# The user may give a column of times since the trigger under the name of its unit.
DAYS_PER_UNIT = {"days": 1.0, "hours": 1 / 24, "minutes": 1 / 1440, "seconds": 1 / 86_400}

_SPELLINGS: dict[str, Sequence[Spelling]] = {
    "name": (
        *("name", "objectid", "oid", "diaobjectid", "obj_id", "ztfid", "ztf_name", "objname", "iau_name"),
        *("iauid", "tns_name", "transient", "transient_name", "object_name", "source_name", "snid"),
        *("candidate_name", "object", "candidate", "target", "target_name", "designation", "supernova"),
        *("sn_name", "star_name", "transient_id", "target_id", "asas_sn_id"),
        *("obj", "event", "event_name", "grb"),
    ),
    # Not "ra" and "dec", which the reader of tables takes for the cells that every row must have.
    "right_ascension": positions.RA_SPELLINGS[:4],
    "declination": positions.DEC_SPELLINGS[:4],
    "mjd": (
        "mjd",
        "midpointMjdTai",
        Like(f"(obs|time|mid|mean)?mjd(obs|mid|mean|avg)?{_SCALE}(days?)?"),
        "jd",
        Like(f"(obs|time|mid)?jd(obs|mid)?{_SCALE}|(modified)?julianda(te|y)"),
        Like(f"[hb]m?jd{_SCALE}"),
        Like(f"(obs|observation|utc?)?date(time)?(obs)?{_SCALE}"),
        Like(f"(obs|observation)?time(stamp|obs)?{_SCALE}|(gps|unix)(time|seconds)?"),
        *("utc", "ut", "isot", "observed", "discovered", "epoch"),
        Ucd(r"time\.epoch.*"),
        Like(SINCE_TRIGGER),
        Like(f"(t|time|tmid|timemid|midtime|tobs){_TIME_UNIT}?|days?|hours|minutes|seconds"),
        Like(START),
        Like(SINCE_ANY_EPOCH),
    ),
    "band": (
        *("band", "fid", "filter", "passband", "bandpass", "filt", "flt", "filters", "filter_name"),
        *("band_name", "filtercode", "phot_filter", "filter_id"),
        Ucd(r"instr\.(filter|bandpass).*"),
        "F",
    ),
    "mag": (Like(_MAG), "magpsf", Like(f"{_KIND_OF_MAG}{_MAG}"), Like("m(ab|vega)?"), "ot"),
    "mag_err": (
        Like(f"{_MAG}{_ERROR}{_SYSTEM}|({_ERROR}|d|delta|δ){_MAG}"),
        "sigmapsf",
        "magpsf_err",
        Like(f"{_KIND_OF_MAG}{_MAG}{_ERROR}"),
        Like(f"dm|δm|m{_ERROR}|{_ERROR}m"),
    ),
    "error": (Like(_ERROR),),  # of the magnitude or of the flux
    "flux": (Like(_FLUX), "fluxcal"),
    "flux_err": (Like(f"{_FLUX}{_ERROR}{_JANSKY}?|({_ERROR}|d){_FLUX}"), "fluxcalerr"),
    "snr": ("snr", "signal_to_noise", "S/N"),
    "limit": (Like(LIMIT),),
    "upper_limit": (),
    "zp": ("zp", "zero_point", "zpt", "magzp", "zeropt"),
    "unit": ("flux_unit", "flux_units", "unit", "units"),
    "system": (
        *("system", "magsys", "mag_system", "magnitude_system", "phot_system", "photsys", "zpsys", "sys"),
        *("mag_unit", "mag_units"),
    ),
}
# Other names that the user may give to ours.
_ALIASES = {"ra": "right_ascension", "dec": "declination"} | dict.fromkeys(("time", *DAYS_PER_UNIT), "mjd")
_USERS_NAMES = ("name", "ra", "dec", "mjd", *DAYS_PER_UNIT, "band", "mag", "mag_err", "limit", "upper_limit")
_USERS_NAMES_FOR_FLUXES = ("flux", "flux_err", "snr", "zp", "unit", "system")
# Of these a table may well have several, so `choose_columns` does not take that for a doubt.
_MAY_BE_SEVERAL = ("flux", "flux_err", "error", "limit")
_ONE_SIDE = re.compile(
    r"(?i)^[+-]|[+-]\)?$|plus|minus|upper|lower|(?<![a-z])(up|hi|high|lo|low|down|pos|neg|p|n)(?![a-z])"
)
_DISTANCE_MODULI = (20, 50)
_SAMPLE_ROWS = 200


class PhotometrySpec(ColumnSpec):
    """The columns of photometry, whose header names a time and something that was measured."""

    def is_header(
        self, names: Sequence[str], stated: Mapping[str, ColumnMetadata] = {}, weak: bool = True
    ) -> bool:
        if _is_row(names):
            return False
        candidates = self.candidates(names, stated, weak)
        if "mjd" not in candidates:
            return False
        return bool(candidates.keys() & {"band", "mag", "flux", "limit"}) or any(map(band_heading, names))

    def lacks(self, ours: str, names: Sequence[str], label: str) -> InputError:
        return self.lacks_header(label) if _is_row(names) else super().lacks(ours, names, label)

    def lacks_header(self, label: str) -> InputError:
        return InputError(
            f"{label} has no header line that names a time and a magnitude or flux",
            advice=f"add one, map yours with {self.option('mjd')} and {self.option('mag')}, "
            "or name the columns with --photometry-header mjd,band,mag,mag_err",
        )


def _is_row(cells: Sequence[str]) -> bool:
    """Whether cells hold measurements, and so are no header, even if they say "MJD" and "r" too."""
    numbers = [cell for cell in cells if re.fullmatch(r"[-+<>]?\d+([.,]\d+)?", cell)]
    return len(numbers) > 1 or not all(number.isdigit() for number in numbers)


def _time_of_day_alone(batch: Batch, column: str, reading: Reading) -> str:
    """Rule out times that have no date."""
    text = values.meaningful_text(batch.table[column][:_SAMPLE_ROWS]).drop_null()
    if len(text) and values.matches(text, r"^\d{1,2}:\d\d(:[\d.]+)?$").all():
        return "has times of day with no date"
    return ""


def _names_mergers(batch: Batch, column: str, reading: Reading) -> str:
    """Rule out an `event` that is the merger, and not the transient."""
    if not key_of(column).startswith("event"):
        return ""
    text = values.meaningful_text(batch.table[column][:_SAMPLE_ROWS])
    return "names a merger" if values.matches(text, r"^M?S\d{6}[a-z]+$").any() else ""


def _distance_modulus(batch: Batch, column: str, reading: Reading) -> str:
    """Rule out a `DM` that is no error in magnitudes."""
    if column.lower() != "dm":
        return ""
    numbers = values.as_numbers(batch.table[column][:_SAMPLE_ROWS])[0]
    lowest, highest = _DISTANCE_MODULI
    return (
        "is a distance modulus" if len(numbers) and ((numbers > lowest) & (numbers < highest)).all() else ""
    )


COLUMNS = PhotometrySpec(
    _SPELLINGS,
    required=("mjd",),
    judges={
        "mag": judges.magnitude,
        "mjd": _time_of_day_alone,
        "name": _names_mergers,
        "mag_err": _distance_modulus,
    },
    minor=("name", "mjd", "right_ascension", "declination", "snr"),
    prefix=PHOTOMETRY_PREFIX,
)


def check_names(given: Mapping[str, str]) -> None:
    """Refuse a --column that names none of our columns."""
    for ours in given:
        if ours not in _SPELLINGS and ours not in _ALIASES:
            raise InputError(
                f"--column {ours}: no such column of photometry is read",
                advice=f"choose from {', '.join(_USERS_NAMES + _USERS_NAMES_FOR_FLUXES)}",
            )


def header_spec(given: Mapping[str, str]) -> ColumnSpec:
    """The spec that finds a file's header. The user's headings join the usual ones, as they may be another file's."""
    spellings = dict(_SPELLINGS)
    for users_name, heading in given.items():
        ours = _ALIASES.get(users_name, users_name)
        if heading != "-":
            spellings[ours] = (*spellings[ours], heading)
    return dataclasses.replace(COLUMNS, spellings=spellings)


def given_in(names: Sequence[str], given: Mapping[str, str]) -> dict[str, str]:
    """Those of the user's columns that a table with these headings has, or that are to be ignored."""
    keys = set(map(key_of, names))
    return {ours: heading for ours, heading in given.items() if heading == "-" or key_of(heading) in keys}


@dataclasses.dataclass(frozen=True)
class ChosenColumns:
    """Which of a table's columns are which of ours."""

    found: dict[str, str]  # our name: the table's
    limits: list[str]  # each holds depths, or marks of a limit
    error_sides: list[str]  # the magnitude's errors upward and downward, if it has both


def choose_columns(batch: Batch, given: Mapping[str, str], log: ReadLog) -> ChosenColumns:
    """Find our columns in a table. `given` has those that the user named. Doubtful choices are noted in `log`."""
    spec = COLUMNS.with_overrides({_ALIASES.get(ours, ours): heading for ours, heading in given.items()})
    sides = [] if "mag_err" in given else _error_sides(batch.table.column_names)
    names = [name for name in batch.table.column_names if name not in sides]
    candidates = {ours: flattened(tiers) for ours, tiers in spec.candidates(names, batch.stated).items()}

    several = {name for ours in _MAY_BE_SEVERAL for name in candidates.get(ours, ())}
    if "mjd" not in candidates:
        raise COLUMNS.lacks("mjd", names, log.label)
    reading = Reading(dataclasses.replace(spec, required=()), ReadOptions(), log)
    reading.select([name for name in names if name not in several], batch.stated)
    reading.choose_columns(batch)
    found = reading.found
    if "mjd" not in found:
        raise InputError(f"{log.label} has times of day, but no dates", advice="add a column of dates")

    if "flux" in candidates:
        found["flux"] = _choose_flux(candidates["flux"], "mag" in found, log.label)
        if "flux_err" in candidates:
            found["flux_err"] = _next_after(found["flux"], candidates["flux_err"], names)
    _assign_bare_errors(found, candidates.get("error", []), names, batch)
    return ChosenColumns(found, candidates.get("limit", []), sides)


def _error_sides(names: Sequence[str]) -> list[str]:
    """Two headings such as err_plus and err_minus, or VizieR's E_mag and e_mag. Otherwise none."""
    if "E_mag" in names and "e_mag" in names:
        return ["E_mag", "e_mag"]
    of_magnitude = f"({_MAG}|m)?({_ERROR}|d)({_MAG}|m)?"
    sides = [
        name
        for name in names
        if _ONE_SIDE.search(name) and re.fullmatch(of_magnitude, key_of(_ONE_SIDE.sub("", name)))
    ]
    return sides if len(sides) == 2 else []


def _choose_flux(candidates: list[str], has_magnitudes: bool, label: str) -> str:
    """The flux to use: one in janskys, if there is one. Rivals matter only where there are no magnitudes."""
    best = [name for name in candidates if "jy" in name.lower()] or candidates
    rivals = [name for name in best if key_of(name) != "fluxcal"]
    if len(rivals) > 1 and not has_magnitudes:
        raise ambiguous_columns(label, "flux", rivals, PHOTOMETRY_PREFIX)
    return best[0]


def _next_after(column: str, candidates: list[str], names: list[str]) -> str:
    """The first of the candidates to the right of a column, or else the likeliest."""
    to_the_right = names[names.index(column) + 1 :]
    return next((name for name in to_the_right if name in candidates), candidates[0])


def _assign_bare_errors(found: dict[str, str], errors: list[str], names: list[str], batch: Batch) -> None:
    """Give each column such as "sigma" or "±" to the magnitude or flux on its left, if that has no error yet."""
    owner_of = {found[ours]: ours for ours in ("mag", "flux") if ours in found}
    owner = next(iter(owner_of.values()), None)
    for name in names:
        owner = owner_of.get(name, owner)
        is_error = name in errors or name.strip("() ") in ("±", "+/-", "+-")
        if owner and is_error and not (owner == "mag" and _is_significance(batch, name)):
            found.setdefault(f"{owner}_err", name)


def _is_significance(batch: Batch, name: str) -> bool:
    """Whether a column called sigma holds significances, such as 5.2, and not errors in magnitudes."""
    if key_of(name) not in ("sig", "sigma", "σ"):
        return False
    numbers = values.as_numbers(batch.table[name][:_SAMPLE_ROWS])[0]
    known = numbers[numbers > 0]
    return bool(known.size and np.min(known) >= 1)
