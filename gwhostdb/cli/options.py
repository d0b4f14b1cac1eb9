"""Options that several commands share. A decorator adds each group, and passes it on as one object."""

import dataclasses
import functools
import inspect
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from typer import Argument, Option

import gwhostdb
from gwhostdb.cli.startup import spare_pandas
from gwhostdb.errors import InputError
from gwhostdb.settings import MODELS

if TYPE_CHECKING:
    from gwhostdb import ReadOptions, Settings, Store


Map = Annotated[
    str,
    Argument(
        metavar="MAP",
        help="A FITS sky map, an alert, a notice with a position, a URL, or an id such as S190425z.",
    ),
]
Level = Annotated[float | None, Option(help="Credible level of the region. Default: 0.99.")]
Time = Annotated[str | None, Option(metavar="UTC", help="The merger time, if not the map's.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Do the work on this Dask cluster (docs/scaling.md).")
]
Config = Annotated[Path | None, Option(metavar="FILE", help="A TOML file of settings (docs/method.md).")]
Changes = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="Change any one setting.")]
HostWeight = Annotated[
    str | None, Option(metavar="BY", help="Weigh hosts by luminosity, mass or sfr. Default: uniform.")
]
Model = Annotated[
    str | None,
    Option(
        metavar="|".join(MODELS), help="odds adds probabilities, and kilonova brightness too. Default: paper."
    ),
]
Photometry = Annotated[
    list[str] | None,
    Option(metavar="FILE", help="Light curves (docs/photometry.md). Repeat it for more files."),
]
Templates = Annotated[str | None, Option(metavar="FILE", help="Your own bank of kilonova light curves.")]
Pointings = Annotated[
    list[str] | None,
    Option(metavar="FILE", help="What was observed (docs/coverage.md). Repeat it for more files."),
]
Footprint = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=SHAPE",
        help="The field of an instrument, or of a file's rows that name none: WIDTHxHEIGHT or a radius in degrees, "
        "a DS9 or CRTF file, or ztf, decam, lsst or atlas. With no NAME, it is for all such rows.",
    ),
]
PointingsAsOf = Annotated[str | None, Option(metavar="TIME", help="Leave out the pointings after this time.")]


class Region(TypedDict):
    """The part of the sky that a command works on, as keyword arguments of `Store.ingest` and `Store.export`."""

    skymap: str | None
    level: float
    around: str | None
    cone: tuple[float, float, float] | None


def _checked_plot(path: Path | None) -> Path | None:
    if path is None:
        return None
    from gwhostdb.results.writers import check_output

    return check_output(path, (".png", ".pdf", ".svg"))


Plot = Annotated[
    Path | None, Option(metavar="FILE", callback=_checked_plot, help="Also draw it, as .png, .pdf or .svg.")
]
Top = Annotated[int, Option(min=1, help="How many to show.")]


class Format(StrEnum):
    """How a result is printed on standard output."""

    table = "table"
    csv = "csv"
    json = "json"


@dataclass(frozen=True)
class Output:
    """Where a command's result goes: to standard output in some format, and perhaps to a file too."""

    format: Format
    file: Path | None

    @property
    def is_for_programs(self) -> bool:
        """Whether standard output is CSV or JSON, so that any prose must go to standard error."""
        return self.format != Format.table

    def check(self, *inputs: str | Path | None, also: Path | None = None) -> None:
        """Refuse, before any work, to write over an input, or to write two tables to one file.

        `also` is the command's second output file, if it has one.
        """
        from gwhostdb.results.writers import check_output

        check_not_inputs(self.file and check_output(self.file), *inputs)
        check_not_inputs(also and check_output(also), *inputs, self.file)


def check_not_inputs(path: Path | None, *others: str | Path | None) -> None:
    """Refuse an output file that is also one of a command's other files."""
    if path is not None and path.resolve() in {Path(other).resolve() for other in others if other}:
        raise InputError(
            f"{path} is already an input or an output of this command", advice="write to another file"
        )


def shared(**builders: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Replace each named parameter of a command with the options of the function that builds it.

    With `@shared(output=output_options)`, Typer sees `--format` and `--out`, which are the parameters of
    `output_options`. The command is then called with the `Output` that it makes of them.
    """

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        options = {name: inspect.signature(build).parameters for name, build in builders.items()}

        @functools.wraps(command)
        def wrapper(**arguments: Any) -> Any:
            built = {}
            for name, build in builders.items():
                group_arguments = {option: arguments.pop(option) for option in options[name]}
                built[name] = build(**group_arguments)
            return command(**arguments, **built)

        own_parameters = inspect.signature(command).parameters.values()
        parameters = [parameter for parameter in own_parameters if parameter.name not in builders]
        for group in options.values():
            parameters.extend(group.values())
        parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]

        # Typer reads a command's options from these, and must not find the original's.
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        del wrapper.__wrapped__
        return wrapper

    return decorate


def store_option(
    store: Annotated[
        Path | None, Option(metavar="DIR", help="The store. Default: $GWHOSTDB_STORE, else your data folder.")
    ] = None,
) -> "Store":
    """Open the store that the command works on."""
    spare_pandas()
    return gwhostdb.open(store)


def output_options(
    format: Annotated[
        Format, Option(help="For standard output; csv and json give every row.")
    ] = Format.table,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Also save as .csv, .ecsv, .parquet, .fits, .vot or .json.")
    ] = None,
) -> Output:
    """Collect the options that say where a result goes, and refuse a file that cannot be written."""
    from gwhostdb.results.writers import check_output

    return Output(format, out and check_output(out))


@dataclass(frozen=True)
class Figures:
    """Where figures are saved, if anywhere, and in which format."""

    folder: Path | None
    format: str


def figure_options(
    figures: Annotated[
        Path | None, Option(metavar="DIR", help="Save the report's figures in this folder.")
    ] = None,
    figure_format: Annotated[str, Option(metavar="png|pdf", help="Their format.")] = "png",
) -> Figures:
    """Collect the options for saving figures, and refuse a folder that cannot be used."""
    from gwhostdb.results.writers import check_figure_folder

    return Figures(figures and check_figure_folder(figures, figure_format), figure_format)


def region_options(
    skymap: Annotated[str | None, Option(metavar="MAP", help="Only this map's credible region.")] = None,
    level: Annotated[float, Option(help="Credible level of that region.")] = 0.99,
    around: Annotated[str | None, Option(metavar="LIST", help="Only around these transients.")] = None,
    cone: Annotated[
        tuple[float, float, float] | None, Option(metavar="RA DEC ARCSEC", help="Only this cone.")
    ] = None,
) -> Region:
    """Collect the options that limit a command to part of the sky."""
    return {"skymap": skymap, "level": level, "around": around, "cone": cone}


def read_options(
    column: Annotated[
        list[str] | None, Option(metavar="OURS=THEIRS", help="Where one of our columns is in the file.")
    ] = None,
    header: Annotated[
        str | None, Option(metavar="A,B,C", help="Column names for a file with no header.")
    ] = None,
    ra_unit: Annotated[
        str | None, Option(metavar="deg|hour|rad", help="The unit of decimal right ascensions.")
    ] = None,
    date_order: Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="How to read 01/02/2024.")] = None,
    date_only: Annotated[
        str | None, Option(metavar="start|end", help="The time of day of a date that has none.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The code page of a file that is not Unicode.")
    ] = None,
) -> "ReadOptions":
    """Collect the options that say how to read the user's tables."""
    return gwhostdb.ReadOptions(
        columns=parse_pairs(column, "--column", "OURS=THEIRS"),
        header=header.split(",") if header else (),
        ra_unit=ra_unit,
        date_order=date_order,
        date_only=date_only,
        encoding=encoding,
    )


@dataclass(frozen=True)
class PhotometryOptions:
    """What the user says of photometry alone, in a command that may read other tables too."""

    band: str | None
    header: str | None
    mag_system: str | None
    trigger: str | None

    def added_to(self, read: "ReadOptions", has_list: bool = True) -> "ReadOptions":
        """The options for all tables, with these, and with each `--column photometry.OURS=THEIRS` set apart.

        If the command was given no list, every --column is the photometry's.
        """
        from gwhostdb.tables.options import PHOTOMETRY_PREFIX, POINTINGS_PREFIX

        others = {}
        photometry_columns = {}
        for ours, theirs in read.columns.items():
            if ours.startswith(PHOTOMETRY_PREFIX) or not (has_list or ours.startswith(POINTINGS_PREFIX)):
                photometry_columns[ours.removeprefix(PHOTOMETRY_PREFIX)] = theirs
            else:
                others[ours] = theirs
        return dataclasses.replace(
            read,
            columns=others,
            photometry_columns=photometry_columns,
            photometry_header=self.header.split(",") if self.header else (),
            photometry_band=self.band,
            mag_system=self.mag_system,
            trigger=self.trigger,
        )


def photometry_options(
    photometry_band: Annotated[
        str | None, Option(metavar="NAME", help="The band of photometry that names none.")
    ] = None,
    photometry_header: Annotated[
        str | None,
        Option(
            metavar="A,B,C",
            help="Column names for photometry with no header. --column photometry.OURS=THEIRS maps a single one.",
        ),
    ] = None,
    mag_system: Annotated[
        str | None, Option(metavar="AB|Vega", help="The system of photometry that states none.")
    ] = None,
    trigger: Annotated[
        str | None,
        Option(metavar="UTC", help="What times such as T-T0 count from. Default: the merger, if known."),
    ] = None,
) -> PhotometryOptions:
    """Collect the options that say what a file of photometry leaves open."""
    return PhotometryOptions(photometry_band, photometry_header, mag_system, trigger)


def settings_options(
    config: Config = None, set_: Changes = None, host_weight: HostWeight = None
) -> "Settings":
    """Build the settings from the file, then --set, then the flags. Each overrides those before it."""
    settings = gwhostdb.Settings.from_toml(config) if config else gwhostdb.Settings()
    changes = {name: _parse_value(text) for name, text in parse_pairs(set_, "--set").items()}
    return with_flags(settings.replace(**changes), host_weight=host_weight)


def scoring_options(
    config: Config = None,
    set_: Changes = None,
    host_weight: HostWeight = None,
    use_transient_z: Annotated[
        bool, Option("--use-transient-z", help="Use the redshifts in the list.")
    ] = False,
    draws: Annotated[int | None, Option(help="Monte Carlo draws; 0 for point values. Default: 1000.")] = None,
    seed: Annotated[int | None, Option(help="Seed of the draws. Default: 0.")] = None,
) -> "Settings":
    """Build the settings of a command that scores transients, which has a few more flags."""
    settings = settings_options(config, set_, host_weight)
    return with_flags(settings, use_transient_z=use_transient_z, draws=draws, seed=seed)


def with_flags(settings: "Settings", **flags: Any) -> "Settings":
    """Override settings with the flags that were given. A flag that is None or False was not given."""
    given = {name: value for name, value in flags.items() if value is not None and value is not False}
    return settings.replace(**given)


def parse_pairs(texts: list[str] | None, option: str, form: str = "NAME=VALUE") -> dict[str, str]:
    """Read the values of a repeated option such as `--set NAME=VALUE`. `option` and `form` are for the error."""
    pairs = {}
    for text in texts or []:
        name, _, value = text.partition("=")
        if not name or not value:
            raise InputError(f"{option} {text}: write it as {form}")
        pairs[name.strip()] = value.strip()
    return pairs


def _parse_value(text: str) -> Any:
    """Read a number, a boolean or a list as TOML would, and any other word as text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
