"""What an observer says of a transient."""

from typing import Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from gwhostdb.service.transients import PLAIN_TEXT, Point


class _KindFields(NamedTuple):
    """The field that a kind of note needs, and what else it may have besides the common ones."""

    needed: str
    optional: tuple[str, ...] = ()


_COMMON_FIELDS = ("name", "kind", "text", "author")
_FIELDS_OF_KIND = {
    "measurement": _KindFields("point"),
    "class": _KindFields("type"),
    "redshift": _KindFields("z", optional=("z_err",)),
    "host_redshift": _KindFields("z", optional=("z_err", "host_id")),
    "ruled_out": _KindFields("text"),
}


class Note(BaseModel):
    """An observer's measurement, class or redshift for a transient, or the reason that it is ruled out."""

    model_config = ConfigDict(
        extra="forbid",
        strict=True,
        allow_inf_nan=False,
        str_strip_whitespace=True,
        json_schema_extra={"examples": [{"name": "AT2017gfo", "kind": "class", "type": "Kilonova"}]},
    )

    name: str = Field(min_length=1, max_length=200, description="Any of the transient's names")
    kind: Literal["measurement", "class", "redshift", "host_redshift", "ruled_out"]
    text: str | None = Field(
        None, max_length=1000, pattern=PLAIN_TEXT, description="A remark, or why it is ruled out"
    )
    author: str | None = Field(None, max_length=200, pattern=PLAIN_TEXT, description="Who says so")
    point: Point | None = None
    type: str | None = Field(None, max_length=200, pattern=PLAIN_TEXT)
    z: float | None = Field(None, gt=0, lt=20, description="Heliocentric, from a spectrum")
    z_err: float | None = Field(None, gt=0, lt=20)
    host_id: str | None = Field(None, max_length=500, description="By default, its likeliest host")

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        """Refuses a note that lacks the field that its kind needs, or has a field of another kind."""
        fields = _FIELDS_OF_KIND[self.kind]
        if not getattr(self, fields.needed):
            raise ValueError(f"a note of kind {self.kind} needs {fields.needed}")
        allowed = {*_COMMON_FIELDS, fields.needed, *fields.optional}
        extra = self.model_dump(exclude_none=True).keys() - allowed
        if extra:
            raise ValueError(f"a note of kind {self.kind} has no {min(extra)}")
        return self
