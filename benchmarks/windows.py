"""Real light curves, cut into the windows that a follow-up campaign would see of them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gwhostdb.inputs.transients import read_transients
from gwhostdb.ranking.light_curves import GivenPhotometry, LightCurves
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.transients.lists import TransientList

FOUND_ON_DAYS = (0.3, 1.5)  # after the made-up merger
LATER_NIGHT_DAYS = 0.5


class Cut(NamedTuple):
    """How to cut windows from a survey."""

    days: float  # for which a source is followed after its discovery
    per_object: int
    brightest: float = 19.0  # at discovery
    faintest: float = 21.5
    newborn: bool = False  # only its very first detection may be the discovery


def windows(points: pd.DataFrame, cut: Cut, rng: np.random.Generator) -> pd.DataFrame:
    """Makes random detections into discoveries. Each window has a new `name`, and each point a `day` since the merger.

    A window of over half a day is kept only if it has a later night.
    """
    found = []
    for name, curve in points.groupby("name"):
        mjd = curve["mjd"].to_numpy()
        detections = np.flatnonzero(curve["mag"].notna())
        starts = detections[:1] if cut.newborn else detections
        starts = starts[curve["mag"].iloc[starts].between(cut.brightest, cut.faintest)]
        if cut.days > LATER_NIGHT_DAYS:
            since = mjd - mjd[starts, None]
            starts = starts[((since > LATER_NIGHT_DAYS) & (since <= cut.days)).any(axis=1)]
        for start in rng.permutation(starts)[: cut.per_object]:
            end = np.searchsorted(mjd, mjd[start] + cut.days, side="right")
            day = mjd[start:end] - mjd[start] + rng.uniform(*FOUND_ON_DAYS)
            found.append(curve.iloc[start:end].assign(name=f"{name}-{start}", day=day))
    return pd.concat(found, ignore_index=True)


def first_points(points: pd.DataFrame) -> pd.DataFrame:
    """Each window's discovery alone."""
    return points.drop_duplicates("name")


def as_candidates(points: pd.DataFrame, merger_mjd: float, snapshot: Snapshot) -> TransientList:
    """A list with one candidate for each window, in their order, and with its photometry."""
    places = first_points(points)[["name", "ra", "dec"]].assign(role="candidate")
    photometry = points.assign(mjd=merger_mjd + points["day"]).filter(
        ["name", "mjd", "band", "mag", "mag_err", "limit"]
    )
    return LightCurves(snapshot, GivenPhotometry.read([photometry])).added_to(read_transients(places))
