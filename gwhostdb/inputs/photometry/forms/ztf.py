"""ZTF's columns: those of its alerts, as packets and brokers pass them on, and of its forced photometry."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.inputs.photometry import marks
from gwhostdb.inputs.photometry.assemble import assemble
from gwhostdb.inputs.photometry.cells import NO_MAGNITUDE
from gwhostdb.inputs.photometry.fluxes import microjansky
from gwhostdb.inputs.photometry.forms import plain
from gwhostdb.inputs.photometry.measurements import Brightness, PointKind
from gwhostdb.inputs.photometry.sheet import BAD_STATUS, NO_SIGNIFICANCE, NO_VALUE, Sheet
from gwhostdb.inputs.photometry.source import Line, Source
from gwhostdb.tables import values
from gwhostdb.tables.formats.packets import MAG_PER_FRACTION

_HEADER = r"(?m)^[ \t]*s?index, .*\bforcediffimflux,.*"
_REQUESTED = re.compile(r"#\s*Requested input (?P<axis>R\.A\.|Dec\.)\s*=\s*(?P<degrees>\S+)")
# These speak of the reference catalog or of the dates asked for, and not of the flux.
_HARMLESS_STATUS = r"^(0|57|58|62|65)(\.0)?(,(0|57|58|62|65))*$"
_BAD_CALIBRATION = 1 << 25  # in infobitssci


class _Request(NamedTuple):
    """The service's answer for one position."""

    names: list[str]
    position: dict[str, str]  # ra and dec, as far as they are given
    rows: list[Line]


def is_service_file(source: Source) -> bool:
    """Whether it is a file of the forced photometry service, which has commas in its header and none in its rows."""
    return bool(re.search(_HEADER + r"\n(\s*#.*\n)*\s*([^,\s]+[ \t]|$)", source.start + "\n"))


def sheets(source: Source) -> Iterator[Sheet]:
    """One for each header, since files may be joined end to end. Several objects are named by their positions."""
    requests: list[_Request] = []
    position: dict[str, str] = {}
    for line in source.lines():
        if match := _REQUESTED.match(line.text):
            position["ra" if match["axis"] == "R.A." else "dec"] = match["degrees"]
        elif re.match(_HEADER, line.text):
            requests.append(_Request(line.text.replace(",", " ").split(), dict(position), []))
        elif requests and not line.text.startswith("#"):
            requests[-1].rows.append(line)
    is_one_object = all(request.position == requests[0].position for request in requests)
    for request in requests:
        name = "" if is_one_object else " ".join(request.position.values())
        yield source.sheet_of_lines(request.names, request.rows, name=name, **request.position)


def has_alerts(sheet: Sheet) -> bool:
    return bool(sheet.named("fid") and sheet.named("magpsf|diffmaglim"))


def read_alerts(sheet: Sheet) -> pa.Table:
    sheet.drop(values.equals(sheet.words(sheet.named("tag")), "badquality"), BAD_STATUS)
    band = plain.bands(sheet)
    return assemble(sheet, PointKind.EXPOSURE, band, plain.read_brightness(sheet, band, is_ab=True))


def has_forced(sheet: Sheet) -> bool:
    return bool(sheet.named("forcediffimflux"))


def read_forced(sheet: Sheet) -> pa.Table:
    """Read forced fluxes. The service's are stacked. A packet's stand beside its alerts, and are not."""
    _drop_bad_status(sheet)
    flux = sheet.numbers(sheet.named("forcediffimflux"), "bad flux")
    error = sheet.numbers(sheet.named("forcediffimfluxunc"), "bad flux")
    sheet.drop(np.isnan(flux), NO_VALUE)
    sheet.drop(~(error > 0), NO_SIGNIFICANCE)
    scale = microjansky(sheet.numbers(sheet.named("zpdiff") or sheet.named("magzpsci")))
    sheet.reject(np.isnan(scale), "flux with no zero point")
    kind = PointKind.TO_STACK if sheet.named("zpdiff") else PointKind.EXPOSURE
    band = pc.utf8_lower(plain.bands(sheet).cast(pa.string()))
    return assemble(sheet, kind, band, Brightness(flux=flux * scale, flux_err=error * scale))


def has_forced_magnitudes(sheet: Sheet) -> bool:
    return all(sheet.named(key) for key in ("fid", "procstatus", "mag", "emag", "isdiffpos"))


def read_forced_magnitudes(sheet: Sheet) -> pa.Table:
    """Read ALeRCE's forced photometry, which gives every flux as a magnitude and a sign, noise too."""
    _drop_bad_status(sheet)
    mag = sheet.numbers(sheet.named("mag"), "bad magnitude")
    mag_err = sheet.numbers(sheet.named("emag"), "bad magnitude")
    is_measured = (mag > 0) & (mag < NO_MAGNITUDE) & (mag_err > 0) & (mag_err < NO_MAGNITUDE)
    size = microjansky(np.where(is_measured, mag, np.nan))
    depth = sheet.numbers(sheet.named("diffmaglim"))
    limit = np.where(~is_measured & (depth > 0), depth, np.nan)
    brightness = Brightness(
        flux=np.where(marks.is_negative(sheet), -size, size),
        flux_err=size * mag_err / MAG_PER_FRACTION,
        limit=limit,
        given_mag=limit,
    )
    return assemble(sheet, PointKind.EXPOSURE, plain.bands(sheet), brightness)


def _drop_bad_status(sheet: Sheet) -> None:
    status = sheet.words(sheet.named("procstatus"))
    is_bad = values.present(status) & ~values.matches(status, _HARMLESS_STATUS)
    is_bad |= sheet.numbers(sheet.named("infobitssci")) >= _BAD_CALIBRATION
    is_bad |= sheet.numbers(sheet.named("diffimgstatus")) == 0
    sheet.drop(is_bad, BAD_STATUS)
