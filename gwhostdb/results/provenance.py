"""How a result was made."""

import dataclasses
from typing import Any

from gwhostdb.settings import Settings
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.store.snapshot import Snapshot


def provenance(snapshot: Snapshot, event: GWEvent | None, settings: Settings) -> dict[str, Any]:
    """Collect what a reader needs to make the same result again: the store's state, the settings and the map."""
    values = dataclasses.asdict(settings)
    meta = snapshot.provenance | {
        "seed": settings.seed,
        "settings": {
            name: list(value) if isinstance(value, tuple) else value for name, value in values.items()
        },
    }
    if event:
        meta |= {
            "event": event.name,
            "merger_time": "" if event.time is None else str(event.time),
            "map_sha256": event.skymap.checksum,
            "mock": event.mock,
        }
    return meta
