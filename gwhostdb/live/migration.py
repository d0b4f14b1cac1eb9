"""Converts a journal of format 1, which kept one merged record for each transient, to reports and points."""

import json
import sqlite3

import pyarrow as pa

from gwhostdb.live import journal_rows
from gwhostdb.transients.reports import Observations, Record, from_records
from gwhostdb.transients.schema import CLIENT_SOURCE, EARLIER_RELEASE_SOURCE, Origin, with_column

# Format 1 kept no times of arrival. These few seconds of 1970 put its records before all later ones.
_LONG_AGO = 1.0


def from_format_1(db: sqlite3.Connection) -> None:
    """Moves the table `transients`, if there is one, into `observations`. The caller holds the transaction."""
    if not db.execute("SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = 'transients'").fetchone():
        return
    for (event,) in db.execute("SELECT DISTINCT event FROM transients").fetchall():
        rows = db.execute("SELECT record FROM transients WHERE event = ? ORDER BY rowid", [event])
        records = [json.loads(text) for (text,) in rows]
        journal_rows.replace(db, event, (), journal_rows.encoded(_as_observations(records)))
    db.execute("DROP TABLE transients")
    if not db.execute("SELECT 1 FROM pragma_table_info('outbox') WHERE name = 'is_urgent'").fetchone():
        db.execute("ALTER TABLE outbox ADD COLUMN is_urgent INTEGER NOT NULL DEFAULT 0")


def _as_observations(records: list[Record]) -> Observations:
    """A record that a feed had touched has `sightings`, one for each name. Any other is as a client posted it."""
    posted = []
    sighted = []
    for record in records:
        if "sightings" not in record:
            posted.append(record)
            continue
        for sighting in record["sightings"].values():
            # Its points were merged, so they go with the leading name.
            points = record.get("photometry") if sighting["name"] == record["name"] else None
            sighted.append(sighting | {"photometry": points})
    return Observations.joined(
        [
            from_records(posted, CLIENT_SOURCE, Origin.CLIENT, _LONG_AGO),
            _without_given_values(
                from_records(sighted, EARLIER_RELEASE_SOURCE, Origin.EARLIER_RELEASE, _LONG_AGO)
            ),
        ]
    )


def _without_given_values(observations: Observations) -> Observations:
    """Format 1 kept only the AB value of a feed's point, so how it was given is not known."""
    points = observations.points
    for name in ("given_mag", "given_system"):
        points = with_column(points, name, pa.nulls(points.num_rows, points[name].type))
    return observations._replace(points=points)
