"""Transients that are scored once, and then drawn into many made-up lists."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from benchmarks.light_curves import merger_mjd
from benchmarks.windows import FOUND_ON_DAYS, as_candidates
from gwhostdb.model.localisation import draw_positions
from gwhostdb.ranking.pointings import MeasuredPointings
from gwhostdb.scoring.batches import score, score_scene
from gwhostdb.scoring.own_search import OwnSearch
from gwhostdb.scoring.scene import Context, gather, sight_lines
from gwhostdb.sky.skymap import SkyMap
from gwhostdb.tables.values import floats
from gwhostdb.transients.lists import TransientList

LEVEL = 0.9  # made-up searches cover this credible region
_DRAWS_PER_PLACE = 20


@dataclass(frozen=True)
class Pool:
    """Scored candidates of one map."""

    context: Context
    listed: TransientList
    rows: pa.Table
    search: OwnSearch | None = None  # of the pointings that found them, if that is known

    def __len__(self) -> int:
        return self.rows.num_rows

    def __getitem__(self, column: str) -> np.ndarray:
        return floats(self.rows[column])

    @classmethod
    def in_place(cls, context: Context, points: pd.DataFrame) -> "Pool":
        """Each light curve is scored where it is."""
        listed = _listed(context, points)
        return cls(context, listed, score(context, listed).rows)

    @classmethod
    def moved(cls, context: Context, points: pd.DataFrame, ra: np.ndarray, dec: np.ndarray) -> "Pool":
        """Each light curve keeps its own galaxies and dust, and takes the map's sight line at another place."""
        listed = _listed(context, points)
        scene = gather(context, listed)
        i_sky, lines = sight_lines(context, ra, dec)
        scene = dataclasses.replace(scene, i_sky=i_sky, sites=dataclasses.replace(scene.sites, lines=lines))
        rows = score_scene(context, listed, scene, all_hosts=False).rows
        return cls(context, listed, _with_levels(rows, context.skymap.at(ra, dec).searched_prob))

    def gathered_over(self, days: float) -> "Pool":
        """The same rows, as a list that took this long to gather."""
        return dataclasses.replace(self, listed=dataclasses.replace(self.listed, days_after=days))

    def found_by(self, pointings: MeasuredPointings, ra: np.ndarray, dec: np.ndarray) -> "Pool":
        """The same rows, as the finds of these pointings at these places."""
        placed = self.listed.with_column("ra", pa.array(ra)).with_column("dec", pa.array(dec))
        return dataclasses.replace(self, rows=pointings.marked(self.rows, placed), search=pointings.search)

    def joined(self, other: "Pool") -> "Pool":
        """These rows, and then the other's."""
        listed = dataclasses.replace(
            self.listed, rows=pa.concat_tables([self.listed.rows, other.listed.rows])
        )
        return Pool(self.context, listed, pa.concat_tables([self.rows, other.rows]), self.search)

    def rate_ratios(self, members: np.ndarray, visitors: np.ndarray | None = None) -> np.ndarray:
        """The rate ratios of a list of these rows, and then those that each visitor would have if it alone joined."""
        index = members if visitors is None else np.append(members, visitors)
        rows = self.rows.take(index)
        # A row outside the region does not count towards the list's density.
        levels = np.where(np.arange(len(index)) < len(members), floats(rows["searched_prob"]), 1.0)
        return self.context.model.rate_ratios(
            self.context, _with_levels(rows, levels), self.listed.take(index), self.search
        )


def _listed(context: Context, points: pd.DataFrame) -> TransientList:
    listed = as_candidates(points, merger_mjd(context.event), context.snapshot)
    return dataclasses.replace(listed.bare(), days_after=FOUND_ON_DAYS[1])


def _with_levels(rows: pa.Table, searched_prob: np.ndarray) -> pa.Table:
    return rows.set_column(rows.column_names.index("searched_prob"), "searched_prob", pa.array(searched_prob))


def places_in(
    skymap: SkyMap, count: int, rng: np.random.Generator, evenly: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Positions in the credible region: spread evenly, or following the map as those of a targeted search do."""
    ra, dec, _ = draw_positions(skymap, _DRAWS_PER_PLACE * count, rng)
    there = skymap.at(ra, dec)
    weights = (there.searched_prob < LEVEL) / (there.density if evenly else 1.0)
    chosen = rng.choice(len(ra), count, p=weights / weights.sum())
    return ra[chosen], dec[chosen]
