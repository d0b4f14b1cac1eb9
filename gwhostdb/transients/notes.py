"""An observer's notes, as reports and points that overrule all others."""

from collections.abc import Iterable, Mapping
from typing import Any

from gwhostdb.transients.corrections import corrected
from gwhostdb.transients.names import identity_of
from gwhostdb.transients.reports import Observations, point_row
from gwhostdb.transients.schema import NOTE_SOURCE, POINTS, REPORTS, Origin, table_of

Note = Mapping[str, Any]  # as `service.notes.Note` describes it, with its `id` and `time`


def as_observations(notes: Iterable[Note]) -> Observations:
    """Turns notes, the oldest first, into reports with no position and into points."""
    reports = []
    measurements = Observations()
    for age, note in enumerate(notes):
        common = {"name": note["name"], "source": NOTE_SOURCE}
        if note["kind"] == "measurement":
            point = table_of([point_row(note["point"]) | common], POINTS)
            measurements = corrected(measurements, Observations(points=point))
        else:
            stamp = {"identity": identity_of(note["name"]), "origin": Origin.NOTE, "received": age}
            reports.append(common | stamp | _columns_of(note))
    return Observations(table_of(reports, REPORTS), measurements.points.combine_chunks())


def _columns_of(note: Note) -> dict[str, Any]:
    """What a note that is no measurement says of its transient."""
    redshift = {"z": note.get("z"), "z_err": note.get("z_err")}
    by_kind: dict[str, dict[str, Any]] = {
        "class": {"type": note.get("type")},
        "redshift": redshift | {"use_z": True},
        "host_redshift": {"host_spectra": [redshift | {"host_id": note.get("host_id")}]},
        "ruled_out": {"ruled_out": True},
    }
    return by_kind[note["kind"]]
