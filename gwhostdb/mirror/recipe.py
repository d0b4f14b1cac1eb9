"""A catalog's recipe: `recipe.toml` and `map.sql` in one folder. docs/recipes.md describes the format."""

from __future__ import annotations

import os
import re
import tomllib
import types
import typing
from dataclasses import MISSING, dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any, Literal

from gwhostdb.errors import InputError, first_line
from gwhostdb.inputs.batch import FixedLayout
from gwhostdb.inputs.headers import DEC_SPELLINGS, RA_SPELLINGS, ColumnSpec
from gwhostdb.model.redshifts import PhotoZCalibration
from gwhostdb.resources import data_path

_USUAL = PhotoZCalibration()


@dataclass(frozen=True)
class Columns:
    """The name that map.sql uses for a column, and how the catalog may spell it."""

    ra: list[str] = field(default_factory=lambda: list(RA_SPELLINGS))
    dec: list[str] = field(default_factory=lambda: list(DEC_SPELLINGS))
    ra_unit: Literal["", "deg", "hour"] = ""
    required: list[str] = field(default_factory=list)
    texts: dict[str, list[str]] = field(default_factory=dict)
    numbers: dict[str, list[str]] = field(default_factory=dict)

    @property
    def spec(self) -> ColumnSpec:
        return ColumnSpec(
            {"ra": self.ra, "dec": self.dec, **self.texts, **self.numbers}, ("ra", "dec", *self.required)
        )


@dataclass(frozen=True)
class File:
    """The layout of a published text file that has no header."""

    delimiter: str
    fields: list[str]
    null: str = ""
    older_files_lack: list[str] = field(default_factory=list)

    @property
    def layout(self) -> FixedLayout:
        older = [name for name in self.fields if name not in self.older_files_lack]
        return FixedLayout(
            self.delimiter, [self.fields, older] if self.older_files_lack else [self.fields], self.null
        )


@dataclass(frozen=True)
class PhotoZ:
    bias: float = _USUAL.bias
    sigma68: float = _USUAL.sigma68
    outliers: float = _USUAL.outliers
    catastrophic: float = _USUAL.catastrophic


@dataclass(frozen=True)
class Completeness:
    """A survey has a depth. A compilation has a curve, for use until its own can be measured."""

    depth_mag: float | None = None
    local_depth: bool = False
    curve_mpc: list[float] = field(default_factory=list)
    curve_share: list[float] = field(default_factory=list)
    curve_from: str = "glade+"


@dataclass(frozen=True)
class Recipe:
    folder: Path
    title: str
    release: str = ""
    citation: str = ""
    role: Literal["galaxies", "supplement", "stars", "transients"] = "galaxies"
    priority: int = 30
    redshift_first: bool = False
    p_mis: float = 0.0
    whole: bool = False
    whole_rows: int | None = None
    named_by_user: bool = False
    density_deg2: float | None = None
    around_arcsec: float = float("inf")
    columns: Columns = field(default_factory=Columns)
    file: File | None = None
    photoz: PhotoZ = field(default_factory=PhotoZ)
    completeness: Completeness = field(default_factory=Completeness)

    @property
    def name(self) -> str:
        return self.folder.name

    def text(self, file: str) -> str:
        """A file in the recipe's folder."""
        try:
            return (self.folder / file).read_text(encoding="utf-8-sig")
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot read {self.folder / file} ({first_line(error)}); the recipe needs it"
            ) from error


def builtin_recipes() -> list[str]:
    return sorted(path.parent.name for path in data_path("ingest").glob("*/recipe.toml"))


def load_recipe(catalog: str | os.PathLike[str]) -> Recipe:
    """A recipe that comes with gwhostdb, by name, or a user's own, by the path of its folder."""
    if isinstance(catalog, str) and catalog.lower() in builtin_recipes():
        folder = data_path("ingest") / catalog.lower()
    else:
        folder = Path(catalog).resolve()
        folder = folder.parent if folder.name == "recipe.toml" else folder
        if not (folder / "recipe.toml").is_file():
            cure = f"choose from {', '.join(builtin_recipes())}, or give a recipe's folder"
            if folder.is_file():
                cure = f"for a table of your own, run `gwhostdb ingest table {catalog} --name NAME`"
            raise InputError(f"there is no catalog {str(catalog)!r}; {cure}")
    try:
        recipe = _build(
            Recipe, tomllib.loads((folder / "recipe.toml").read_text("utf-8-sig")) | {"folder": folder}, ""
        )
        if len(recipe.completeness.curve_mpc) != len(recipe.completeness.curve_share):
            raise ValueError("curve_mpc and curve_share differ in length")
        if unknown := set(recipe.columns.required) - set(recipe.columns.spec.spellings):
            raise ValueError(f"the required column {min(unknown)} is not declared")
    except (OSError, ValueError) as error:
        raise InputError(f"{folder / 'recipe.toml'}: {first_line(error)}; see docs/recipes.md") from error
    return recipe


def check_name(name: str) -> str:
    """A catalog's name goes into host ids, before a colon."""
    if not re.fullmatch(r"\w[\w.+-]{0,63}", name):
        raise InputError(f"{name!r} cannot name a catalog; use up to 64 letters, digits and . _ + -")
    return name


def _build(kind: Any, value: Any, key: str) -> Any:
    """`value` from TOML as the annotated type `kind`. Raises ValueError, naming the key."""
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return _build(inner[0], value, key)
    if is_dataclass(kind) and isinstance(value, dict):
        hints, prefix = typing.get_type_hints(kind), f"{key}." if key else ""
        needed = {
            spec.name for spec in fields(kind) if spec.default is MISSING and spec.default_factory is MISSING
        }
        for names, fault in (
            (set(value) - set(hints), "is not a known key"),
            (needed - set(value), "is missing"),
        ):
            if names:
                raise ValueError(f"{prefix}{min(names)} {fault}")
        return typing.cast(Any, kind)(
            **{name: _build(hints[name], item, prefix + name) for name, item in value.items()}
        )
    if origin is list and isinstance(value, list | str):
        return [_build(inner[0], item, key) for item in ([value] if isinstance(value, str) else value)]
    if origin is dict and isinstance(value, dict):
        return {name: _build(inner[1], item, f"{key}.{name}") for name, item in value.items()}
    if (origin is Literal and value in inner) or (origin is None and isinstance(value, kind)):
        return value
    if kind is float and isinstance(value, int):
        return float(value)
    raise ValueError(f"{key} cannot be {value!r}")
