"""Real logs of pointings, laid over any map, and what they would list of made-up sources."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from benchmarks.made_up_sources import MAG_ERR, Listed, Plan
from gwhostdb.inputs.pointings.campaign import read_campaign
from gwhostdb.inputs.pointings.footprints import read_footprint
from gwhostdb.inputs.pointings.schema import COMPLETED, POINTINGS
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.model.localisation import draw_positions
from gwhostdb.sky.fields import Fields
from gwhostdb.sky.footprint import field_axes
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.sky.sphere import unit_vectors, vector_to_radec
from gwhostdb.tables.time_scales import DAY

NO_LIMIT = 99.0
EPOCH_DAYS = 0.1  # exposures of one place in one band this close together count as one
BRIGHTENS_BY_MAG = 0.5  # sources that are this much too faint in r at the start are made too


class RealLog(NamedTuple):
    """The exposures of one real campaign."""

    label: str
    skymap: Path
    file: Path
    instrument: str

    def pointings_for(self, event: GWEvent) -> pa.Table:
        """Its exposures as they were, or for another merger, at the same days and around that one's likeliest place."""
        own = read_event(self.skymap)
        rows = read_campaign(self.file, self.instrument).pointings.to_pandas()
        rows = rows[(rows["status"] == COMPLETED) & (rows["time"] > own.time)].copy()
        if event.name != own.name:
            likeliest = rows.iloc[np.argmax(own.skymap.at(rows["ra"].values, rows["dec"].values).density)]
            turn = field_axes(likeliest["ra"], likeliest["dec"]).T @ field_axes(*_peak_of(event))
            rows["ra"], rows["dec"] = vector_to_radec(unit_vectors(rows["ra"], rows["dec"]) @ turn)
            rows["time"] += event.time - own.time
        return pa.Table.from_pandas(rows, POINTINGS, preserve_index=False)


def _peak_of(event: GWEvent) -> tuple[float, float]:
    ra, dec, _ = draw_positions(event.skymap, 5000, np.random.default_rng(0))
    peak = np.argmax(event.skymap.at(ra, dec).density)
    return ra[peak], dec[peak]


@dataclass(frozen=True)
class Observer:
    """Lists each source that is brighter than the limit of an exposure that holds it."""

    exposures: pd.DataFrame  # with the number of each one's `epoch`
    # An exposure for each epoch, between two in r that were never taken, by which the makers of sources choose them.
    plan: Plan

    @classmethod
    def of(cls, pointings: pa.Table, event: GWEvent) -> "Observer":
        """From one instrument's pointings."""
        exposures = pointings.to_pandas()
        exposures["day"] = (pointings["time"].to_numpy() - event.time) / DAY
        groups = exposures.groupby([np.rint(exposures["day"] / EPOCH_DAYS), "band"])
        exposures["epoch"] = groups.ngroup() + 1
        days = groups["day"].mean().to_numpy()
        plan = Plan(
            days=np.concatenate([[days.min()], days, [days.max()]]),
            bands=np.array(["r", *groups["band"].first(), "r"]),
            depth=exposures["limit"].max() + BRIGHTENS_BY_MAG,
            followed_to=NO_LIMIT,
        )
        return cls(exposures, plan)

    def limits(self, ra: np.ndarray, dec: np.ndarray) -> np.ndarray:
        """The limit at each place in each epoch of the plan, or NaN where it was not observed."""
        log = {name: column.to_numpy() for name, column in self.exposures.items()}
        fields = Fields(read_footprint(log["instrument"][0]), log["ra"], log["dec"], log["pos_angle"])
        limits = np.full((len(ra), len(self.plan.days)), np.nan)
        for place, exposure in fields.overlaps(unit_vectors(ra, dec)):
            np.fmax.at(limits, (place, log["epoch"][exposure]), log["limit"][exposure])
        return limits

    def listing(self, sources: Listed, limits: np.ndarray | None = None) -> tuple[Listed, np.ndarray]:
        """What it lists of sources that have a point in every epoch, and their indices.

        Each keeps its detections, and the limits of the other exposures that hold it: by default, those at its place.
        """
        n_epochs = len(self.plan.days)
        points = sources.points
        if limits is None:
            limits = self.limits(points["ra"].values[::n_epochs], points["dec"].values[::n_epochs])
        is_seen = points["mag"].to_numpy().reshape(limits.shape) < limits
        is_listed = is_seen.any(axis=1)
        points = points.assign(
            mag=points["mag"].where(is_seen.ravel()), mag_err=MAG_ERR, limit=limits.ravel()
        )
        is_kept = is_listed[:, None] & ~np.isnan(limits)
        return Listed(points[is_kept.ravel()], sources.number[is_listed]), np.flatnonzero(is_listed)
