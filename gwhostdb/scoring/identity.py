"""What else a transient is known to be: classified, a star, a nucleus, a minor planet, or seen before the merger."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.lookups.minor_planets import MinorPlanetMatches, minor_planets_at
from gwhostdb.scoring import curves
from gwhostdb.settings import Settings
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.store import stars
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.tables.values import equals, floats, present
from gwhostdb.transients.classes import Meaning, rows_that_mean
from gwhostdb.transients.lists import TransientList

_RADII_ARCSEC = {"star": 1.5, "agn": 1.5, "variable": 2.0}  # some variables have old positions
_STILL_DAYS = 1 / 24  # in this time even a slow minor planet leaves its place


@dataclass(frozen=True)
class Identity:
    """What else some transients are known to be. Each answer is an array, worked out when first asked for."""

    snapshot: Snapshot
    event: GWEvent | None
    settings: Settings
    transients: TransientList

    @cached_property
    def points(self) -> curves.RawPoints:
        """All their photometry, with the reason for leaving out each point that is not used."""
        return curves.raw_points(self.transients, self.event, self.settings)

    @cached_property
    def classified(self) -> np.ndarray:
        """Which have a class that rules out a kilonova."""
        return rows_that_mean(self.transients.rows["type"], Meaning.RULES_OUT)

    @cached_property
    def under(self) -> dict[str, stars.UnderlyingSource]:
        """What lies under each on its date, or else the merger's. With neither, at any time since Gaia's."""
        date = self.transients["discovered"]
        if self.event and self.event.time is not None:
            date = np.where(np.isnat(date), self.event.time, date)
        first = np.where(np.isnat(date), stars.EPOCH, date)
        last = np.where(np.isnat(date), np.datetime64("now", "ms"), date)
        return stars.sources_under(
            self.snapshot, self.transients["ra"], self.transients["dec"], first, last, _RADII_ARCSEC
        )

    @cached_property
    def stays_put(self) -> np.ndarray:
        """Which were detected at two times an hour apart, and so are no minor planets."""
        rows = self.transients.rows
        first = np.where(equals(rows["date_only"], True), np.nan, to_mjd(self.transients["discovered"]))
        last = first.copy()
        lists = rows["points"].combine_chunks()
        points = lists.flatten()
        is_detection = present(points.field("mag"))
        owner = pc.list_parent_indices(lists).to_numpy()[is_detection]
        mjd = floats(points.field("mjd"))[is_detection]
        np.fmin.at(first, owner, mjd)
        np.fmax.at(last, owner, mjd)
        return last - first >= _STILL_DAYS * 0.999

    @cached_property
    def minor_planet(self) -> MinorPlanetMatches:
        """The minor planet, if any, that was at each one's place when it was found."""
        listed = self.transients
        cleared = self.stays_put if self.snapshot.manifest.file_of("orbits") else True
        mjd = np.where(cleared, np.nan, to_mjd(listed["discovered"]))
        error = np.nan_to_num(floats(listed.rows["pos_err_arcsec"]), nan=self.settings.transient_err_arcsec)
        span = equals(listed.rows["date_only"], True).astype(float)
        return minor_planets_at(
            self.snapshot, listed["ra"], listed["dec"], mjd, span, error, floats(listed.rows["mag"])
        )

    @cached_property
    def older(self) -> pa.Array | pa.ChunkedArray:
        """The name of the transient from before the merger that is at each one's place, or null."""
        rows = self.transients.rows
        return rows["older"] if "older" in rows.column_names else pa.nulls(rows.num_rows, pa.string())

    @cached_property
    def times_seen_before(self) -> np.ndarray:
        """How often each candidate was detected before the merger. An older transient at its place counts twice."""
        rows = self.transients.rows
        count = 2 * present(self.older)
        if rows["points"].null_count < rows.num_rows:
            is_candidate = ~equals(rows["role"], "background")
            count += np.where(is_candidate, curves.earlier_detections(self.points, rows.num_rows), 0)
        return count

    @property
    def known_as(self) -> pa.Array | pa.ChunkedArray:
        """The first that each has of an older transient, a minor planet, a variable, a nucleus and a star."""
        names = (self.minor_planet.name, *(self.under[kind].name for kind in ("variable", "agn", "star")))
        return pc.coalesce(self.older, *(pa.array(each, pa.string()) for each in names))
