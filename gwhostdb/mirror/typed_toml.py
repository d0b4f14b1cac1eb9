"""Builds typed records from parsed TOML, and checks each value against the annotation of its field."""

import functools
import inspect
import types
import typing
from typing import Any, Literal

_type_hints = functools.cache(typing.get_type_hints)


def build(annotation: Any, value: object, key: str) -> Any:
    """Convert a value from TOML to the annotated type.

    `key` is the value's dotted name in the file, and is empty for the whole file. A value that does not fit
    raises a `ValueError` that names the key.
    """
    origin = typing.get_origin(annotation)
    arguments = typing.get_args(annotation)

    if origin in (types.UnionType, typing.Union):
        member = type(value) if type(value) in arguments else arguments[0]
        return build(member, value, key)
    if origin is None and isinstance(value, dict) and _type_hints(annotation):
        return _build_record(annotation, value, key)
    if origin is list and isinstance(value, list | str):
        items = [value] if isinstance(value, str) else value  # a lone string stands for a list of one
        return [build(arguments[0], item, key) for item in items]
    if origin is dict and isinstance(value, dict):
        return {name: build(arguments[1], item, f"{key}.{name}") for name, item in value.items()}
    if origin is Literal and value in arguments:
        return value
    if origin is None and isinstance(value, annotation):
        return value
    if annotation is float and isinstance(value, int):
        return float(value)
    raise ValueError(f"{key} cannot be {value!r}")


def _build_record(record_type: type, table: dict[str, object], key: str) -> object:
    """Make a dataclass or a named tuple from a TOML table, which must give every field that has no default."""
    prefix = f"{key}." if key else ""
    annotations = _type_hints(record_type)
    unknown = set(table) - set(annotations)
    if unknown:
        raise ValueError(f"{prefix}{min(unknown)} is not a known key")

    parameters = inspect.signature(record_type).parameters
    required = {name for name, parameter in parameters.items() if parameter.default is parameter.empty}
    missing = required - set(table)
    if missing:
        raise ValueError(f"{prefix}{min(missing)} is missing")

    fields = {name: build(annotations[name], item, prefix + name) for name, item in table.items()}
    return record_type(**fields)
