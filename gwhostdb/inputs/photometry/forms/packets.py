"""The history, limits and forced photometry in alert packets."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from gwhostdb.inputs.photometry.sheet import Sheet
from gwhostdb.inputs.photometry.source import Source
from gwhostdb.tables.formats import packets
from gwhostdb.tables.formats.packets import Record


class _Survey(NamedTuple):
    """Where a survey's packets keep their points, and the few fields that are wanted of the hundred in each."""

    alert_fields: tuple[str, ...]
    forced_part: str
    forced_fields: tuple[str, ...]


_RUBIN_FIELDS = ("midpointMjdTai", "band", "psfFlux", "psfFluxErr", "timeWithdrawnMjdTai")
_ZTF = _Survey(
    alert_fields=("jd", "fid", "ra", "dec", "magpsf", "sigmapsf", "diffmaglim", "isdiffpos"),
    forced_part="fp_hists",
    forced_fields=("jd", "fid", "forcediffimflux", "forcediffimfluxunc", "magzpsci", "procstatus"),
)
_RUBIN = _Survey(
    alert_fields=(*_RUBIN_FIELDS, "ra", "dec", "isNegative", "psfFlux_flag"),
    forced_part="prvDiaForcedSources",
    forced_fields=_RUBIN_FIELDS,
)


def fits(source: Source) -> bool:
    if source.file and packets.is_binary(source.file):
        return True
    return any(map(packets.is_packet, source.records or ()))


def sheets(source: Source) -> Iterator[Sheet]:
    """A sheet for each survey's alerts, and one for its forced photometry. Rows are numbered by their packets."""
    label = source.log.label
    source.log.place = "packet"
    # Both are by the fields of the sheet.
    rows: dict[tuple[str, ...], list[Record]] = defaultdict(list)
    numbers: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for number, packet in enumerate(_packets_in(source), start=1):
        name = packets.name_of(packet, label)
        survey = _ZTF if packets.is_ztf(packet) else _RUBIN
        parts = {
            survey.alert_fields: packets.history_of(packet, label),
            survey.forced_fields: packets.rows_of(packet, survey.forced_part, label),
        }
        for fields, part in parts.items():
            if name is None:
                source.log.count(packets.UNNAMED, len(part))
                continue
            for row in part:
                rows[fields].append({"name": name} | {field: row.get(field) for field in fields})
                numbers[fields].append(number)
    for fields in rows:
        yield source.sheet_of_records(rows[fields], numbers[fields])


def _packets_in(source: Source) -> Iterator[Record]:
    if source.file and packets.is_binary(source.file):
        return packets.packets_in(source.file)
    return packets.checked(iter(source.records or ()), source.log.label)
