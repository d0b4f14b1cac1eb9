"""Tells a notice from a merger's alert, and reads it."""

from typing import Any

from gwhostdb.errors import InputError
from gwhostdb.inputs.alerts import Alert
from gwhostdb.inputs.notices import gcn_json, voevent
from gwhostdb.inputs.notices.fields import NoticeError

_FORMATS = (gcn_json, voevent)


def read_notice(message: Any, label: str) -> Alert | None:
    """The notice in a parsed message, or None if the message is not one."""
    for form in _FORMATS:
        if form.is_notice(message):
            try:
                return form.read(message)
            except NoticeError as error:
                raise InputError(f"{label} is a notice that {error.cause}", advice=error.advice) from error
    return None
