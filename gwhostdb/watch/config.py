"""The TOML file of `watch`. Secrets are never in it."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
)

from gwhostdb.errors import InputError, first_line
from gwhostdb.feeds import FEEDS
from gwhostdb.inputs.pointings.footprints import plain_footprint
from gwhostdb.inputs.pointings.given import GivenFootprints
from gwhostdb.mirror.fetch.tns import has_credentials
from gwhostdb.mirror.recipe import builtin_recipes
from gwhostdb.service.transients import describe
from gwhostdb.settings import Settings

_SECRET = re.compile(r"(?i)secret|password|token$|api_?key|client_id|notify|\.pem$")
_BROKERS_BACKGROUND_DAYS = 30.0  # the default span of background when any broker is in use


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    """Takes a relative path from the TOML file's folder, which is the context of the validation."""
    folder = info.context or Path()
    return folder / path.expanduser()


def _shape_beside_the_file(shape: str | float, info: ValidationInfo) -> str:
    """Leaves a size or a built-in name as it is, and takes anything else as a path."""
    text = str(shape).strip()
    return text if plain_footprint(text) else str(_beside_the_file(Path(text), info))


_Shape = Annotated[str | float, AfterValidator(_shape_beside_the_file)]
_Path = Annotated[Path, Field(strict=False), AfterValidator(_beside_the_file)]
_Url = Annotated[str, Field(pattern=r"^https?://[^\s@?#]+$"), AfterValidator(lambda url: url.rstrip("/"))]


class _Table(BaseModel):
    """A table of the file. An unknown key, or a value of the wrong type, is refused."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


def _among(names: list[str], choices: list[str]) -> list[str]:
    """Returns the names without repeats, and refuses any that is not one of the choices."""
    for name in names:
        if name not in choices:
            raise ValueError(f"{name!r} is none of {', '.join(choices)}")
    return list(dict.fromkeys(names))


def _default_feeds() -> list[str]:
    """Returns every feed, but TNS only if the environment has its credentials."""
    return [name for name in FEEDS if name != "tns" or has_credentials()]


class Site(_Table):
    """[site] is where the telescope stands, in degrees north and east."""

    name: str = ""
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=360)


class Alerts(_Table):
    """[alerts] says whether GCN is heard and which alerts become events, and gives options for the Kafka client."""

    gcn: bool = True
    significant: bool = True
    min_has_ns: float = Field(0.1, ge=0, le=1)
    subsolar: bool = True
    max_area_deg2: float | None = Field(None, gt=0)
    mocks: bool = False
    kafka: dict[str, str | int | bool] = {}


class Feeds(_Table):
    """[feeds] says where transients come from, how often they are asked for, and for how long."""

    use: list[str] = Field(default_factory=_default_feeds)
    folder: _Path | None = None
    every_minutes: float = Field(10, gt=0)
    pause_seconds: float = Field(1, ge=0)
    follow_days: float | None = Field(None, gt=0)
    background_days: float | None = Field(None, ge=0)

    @field_validator("use")
    @classmethod
    def _known_feeds(cls, names: list[str]) -> list[str]:
        return _among(names, list(FEEDS))


class Mirror(_Table):
    """[mirror] names the catalogs to mirror over each event's region, and around its transients."""

    region: list[str] = []
    around: list[str] = []

    @field_validator("region", "around")
    @classmethod
    def _known_catalogs(cls, names: list[str]) -> list[str]:
        return _among(names, sorted(builtin_recipes()))


class Messages(_Table):
    """[messages] says what is worth a message, and how often."""

    chance: float = Field(0.5, gt=0, le=1)
    strong_ratio: float = Field(0.05, gt=0)
    strong_lead: float = Field(10, ge=1)
    gap_minutes: float = Field(1, ge=0)
    quiet_minutes: float = Field(15, gt=0)


class SkyPortal(_Table):
    """[skyportal] says where, and for which groups, the `top` candidates are annotated."""

    url: _Url
    group_ids: list[int] = []
    top: int = Field(20, ge=1)


class TreasureMap(_Table):
    """[treasure_map] turns on other teams' pointings. `ours` are the instruments whose finds reach the list."""

    ours: bool | list[str] = False


class Config(_Table):
    """The whole file. Each key is described in docs/watch.md."""

    store: _Path | None = None
    events: _Path | None = None
    host: str = "127.0.0.1"
    port: int = Field(8170, ge=0, le=65535)
    link: _Url | None = None
    images: bool = False
    site: Site | None = None
    alerts: Alerts = Alerts.model_construct()
    feeds: Feeds = Field(default_factory=Feeds.model_construct)
    mirror: Mirror = Mirror.model_construct()
    messages: Messages = Messages.model_construct()
    skyportal: SkyPortal | None = None
    treasure_map: TreasureMap | None = None
    footprints: dict[str, _Shape] = {}
    settings: dict[str, Any] = {}

    @classmethod
    def read(cls, path: Path | None) -> Self:
        """Reads and checks a file, or with no path gives the defaults. Raises an InputError for any fault."""
        if path is None:
            return cls.model_validate({})
        try:
            values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read {path}: {first_line(error)}", advice="give a TOML file") from error
        secret = _secret_in(values)
        if secret:
            raise InputError(
                f"{path} has {secret}, and files get shared", advice="give secrets in the environment"
            )
        try:
            config = cls.model_validate(values, context=path.resolve().parent)
        except ValidationError as error:
            line = describe(error.errors()[0])
            # This rewords one of pydantic's messages.
            line = line.replace("Extra inputs are not permitted", "there is no such key")
            raise InputError(f"{path}, {line}", advice="see docs/watch.md") from None
        config.scoring()  # raises if [settings] cannot be used
        config.given_footprints()  # or [footprints]
        return config

    def for_a_replay(self) -> Self:
        """Returns a copy that asks no feed, and takes mock alerts, since recorded ones were asked for."""
        feeds = self.feeds.model_copy(update={"use": []})
        alerts = self.alerts.model_copy(update={"mocks": True})
        return self.model_copy(update={"feeds": feeds, "alerts": alerts})

    def given_footprints(self) -> GivenFootprints:
        """Reads the shapes of [footprints]."""
        return GivenFootprints.read(self.footprints)

    def scoring(self) -> Settings:
        """Returns the settings that events are scored with.

        All feeds share one span of background. A broker has too many objects for a year of it.
        """
        settings = Settings(model="kilonova").replace(**self.settings)
        if self.feeds.background_days is not None:
            return settings.replace(background_days=self.feeds.background_days)
        uses_a_broker = any(name != "tns" for name in self.feeds.use)
        if uses_a_broker and "background_days" not in self.settings:
            return settings.replace(background_days=_BROKERS_BACKGROUND_DAYS)
        return settings


def _secret_in(table: dict[str, object]) -> str:
    """Returns the first key, in a table or those inside it, that looks like a secret's. Otherwise returns ""."""
    for key, value in table.items():
        if isinstance(value, dict):
            secret = _secret_in(value)
            if secret:
                return secret
        elif _SECRET.search(key):
            return key
    return ""
