"""The galaxy that earns a transient's score, which need not be its likeliest host.

The paper's score is a sum over the possible hosts, whose probabilities take no account of the map. So a less likely
host at the merger's distance can give all of it.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.model.association import best_pairs
from gwhostdb.scoring import tabulate
from gwhostdb.scoring.best_hosts import NONE
from gwhostdb.scoring.scene import Context, Scene


class ScoreHosts(NamedTuple):
    """For each transient, the pair that gives the largest share of its score, and that share."""

    pair: np.ndarray  # `NONE` where no galaxy gives more than the lack of a catalogued host does
    share: np.ndarray  # NaN there

    @classmethod
    def of(cls, scene: Scene, shares: np.ndarray) -> "ScoreHosts":
        """`shares` has each pair's share of its transient's score."""
        count = len(scene.ra)
        pair = best_pairs(scene.pairs.transient, shares, count)
        share = np.append(shares, 0)[pair]
        of_galaxies = np.bincount(scene.pairs.transient, shares, minlength=count)
        is_earned = share > 1 - of_galaxies
        return cls(np.where(is_earned, pair, NONE), np.where(is_earned, np.minimum(share, 1), np.nan))

    def differ_from(self, best: np.ndarray) -> np.ndarray:
        """Which transients owe their score to another galaxy than their likeliest host, whose pair is `best`."""
        return (self.pair != NONE) & (self.pair != best)

    def columns(
        self, context: Context, scene: Scene, best: np.ndarray, best_distance_mpc: np.ndarray
    ) -> tabulate.Table:
        """The output columns. A distance is worked out only where the galaxy is not the likeliest host."""
        distance = np.where(self.pair == NONE, np.nan, best_distance_mpc)
        others = np.flatnonzero(self.differ_from(best))
        if len(others):
            hosts = scene.hosts.take(self.pair[others])
            of_others = tabulate.host_columns(context, hosts, scene.ra[others], scene.dec[others])
            distance[others] = of_others["host_dist_mpc"]
        rows = pa.array(self.pair, mask=self.pair == NONE)
        return {
            "score_host_id": pc.take(scene.hosts["host_id"], rows),
            "score_host_name": pc.take(scene.hosts["name"], rows),
            "score_host_dist_mpc": distance,
            "score_host_share": self.share,
        }
