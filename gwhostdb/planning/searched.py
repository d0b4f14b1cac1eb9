"""What the pointings so far mean for a plan."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from gwhostdb.coverage.chances import detection_chance
from gwhostdb.coverage.measure import measure_coverage
from gwhostdb.diagnostics import Diagnostic
from gwhostdb.planning.galaxies import SCORES, PossibleHosts
from gwhostdb.scoring.scene import Context
from gwhostdb.sky.footprint import Footprint


@dataclass(frozen=True, eq=False)
class Searched:
    """The chances that the pointings would have detected a kilonova, and an account of them."""

    p_detected: np.ndarray  # if it is in each of the possible hosts
    p_seen: float = 0.0  # wherever it is
    n_pointings: int = 0  # those that count
    left_out: dict[str, int] = field(default_factory=dict)
    diagnostics: list[Diagnostic] = field(default_factory=list)


def searched_until(
    context: Context,
    hosts: PossibleHosts,
    pointings: pa.Table | None,
    footprints: Mapping[str, Footprint],
    at: np.datetime64,
) -> Searched:
    """Measures those of a table of `POINTINGS` that were not after a time."""
    event = context.event
    assert event is not None
    nothing = np.zeros(len(hosts))
    if pointings is None:
        return Searched(nothing)
    if event.time is None or not event.skymap.has_distance:
        return Searched(nothing, left_out={"for want of the merger's time or distance": len(pointings)})

    is_later = pointings["time"].to_numpy() > at
    earlier = pointings.filter(pa.array(~is_later))
    measured = measure_coverage(context, earlier, footprints)
    left_out = dict(measured.search.left_out)
    if is_later.any():
        left_out["after --at"] = int(is_later.sum())
    at_each_distance = detection_chance(
        context, earlier, footprints, hosts.ra, hosts.dec, hosts.distance, light=measured.light
    )
    return Searched(
        p_detected=at_each_distance @ SCORES.weights,
        p_seen=measured.total.p_detected_galaxies or 0.0,
        n_pointings=measured.total.n_pointings,
        left_out=left_out,
        diagnostics=measured.diagnostics,
    )
