"""The workings behind one transient's score, for people to check by eye."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.errors import InputError
from gwhostdb.model import redshifts
from gwhostdb.model.localisation import draw_samples
from gwhostdb.model.prior import distance_prior
from gwhostdb.model.redshifts import HostDistances
from gwhostdb.model.sightlines import SightLines
from gwhostdb.results.summary import Ranking
from gwhostdb.results.writers import records
from gwhostdb.scoring.batches import score_scene
from gwhostdb.scoring.outlook import LightCurve
from gwhostdb.scoring.scene import Context, gather
from gwhostdb.settings import Settings
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.transients.handles import NameIndex
from gwhostdb.transients.lists import TransientList

if TYPE_CHECKING:
    from gwhostdb.ranking.pointings import MeasuredPointings

_LISTED_HOSTS = 5
_SAMPLES = 20_000


class OtherHost(NamedTuple):
    """The galaxy that earns a score, where that is not the likeliest host."""

    place: int  # in `Explanation.tried`
    posterior: HostDistances


@dataclass(frozen=True)
class Explanation:
    """One transient's possible hosts, its distances and its light."""

    settings: Settings
    tried: list[
        dict[str, Any]
    ]  # the likeliest few galaxies and any that earns the score, as `--hosts-out` has them
    n_tried: int
    shapes: pa.Table  # their rows of `hosts`
    null_terms: dict[str, float]  # under the paper's names
    line: SightLines
    host: HostDistances | None  # the posterior of the likeliest
    light: LightCurve | None
    own_z: float | None  # the transient's own redshift, as it was listed
    other_host: OtherHost | None = None

    @property
    def gw_distance(self) -> tuple[float, float] | None:
        """The mean and the width of p_gw, in Mpc."""
        if not self.line.has_distance[0]:
            return None
        distance, weights = (part[0] for part in self.line.nodes(self.settings))
        mean = float(weights @ distance)
        return mean, float(np.sqrt(weights @ (distance - mean) ** 2))

    def gw_density(self, distance: np.ndarray) -> np.ndarray:
        """p_gw per Mpc on its sight line."""
        return self.line.pdf(distance[None], self.settings)[0]

    def host_densities(self, distance: np.ndarray, host: HostDistances | None = None) -> list[np.ndarray]:
        """Per Mpc: the main Gaussian, the outliers' and the prior's share.

        They sum to the posterior of `host`, which by default is the likeliest.
        """
        if host is None:
            host = self.host
        assert host is not None
        prior = distance_prior(self.settings)
        if host.measured[0]:
            value = distance
            mpc_per_unit = np.ones(len(distance))
        else:
            value = prior.cosmology.redshift(distance)
            mpc_per_unit = prior.cosmology.slope(value)
        densities = []
        for share, width in host.gaussians():
            density = np.zeros(len(distance))
            if share[0] > 0:
                density = (
                    share
                    * np.exp(redshifts.log_gaussian(value, host.value - host.bias, width))
                    / mpc_per_unit
                )
            densities.append(density)
        return [*densities, host.catastrophic * prior.pdf(distance)]


class Workings:
    """What a ranking's figures are drawn from. Each part is worked out once, however many figures show it."""

    def __init__(
        self,
        context: Context,
        event: GWEvent,
        transients: TransientList,
        pointings: "MeasuredPointings | None",
    ) -> None:
        self.context = context
        self.event = event
        self.skymap = event.skymap
        self.coverage = pointings.everyone if pointings else None  # of every team's pointings together
        self.own_coverage = pointings.own if pointings else None  # of those whose finds reach the list
        self.transients = transients  # in the order of the ranking
        self._explained: dict[int, Explanation] = {}

    @cached_property
    def samples(self) -> np.ndarray:
        """Rows of RA, Dec and distance that follow the map."""
        return draw_samples(self.skymap, _SAMPLES, np.random.default_rng(0))

    @cached_property
    def handles(self) -> np.ndarray:
        """For each row of the ranking, a name that no other row has."""
        return self.transients["handle"]

    @cached_property
    def names(self) -> NameIndex:
        """Finds a row of the ranking by its handle, its name or an alias."""
        return NameIndex(self.transients.rows)

    def explain(self, row: int) -> Explanation:
        """The workings of this row of the ranking."""
        if row not in self._explained:
            self._explained[row] = _explain(self.context, self.transients.take(np.array([row])))
        return self._explained[row]


def _explain(context: Context, transient: TransientList) -> Explanation:
    """Scores a list of one transient again, and keeps what went into the score."""
    settings = context.settings
    model = context.model
    scene = gather(context, transient)
    scored = score_scene(context, transient, scene, all_hosts=True)
    tried = scored.hosts
    assert tried is not None
    chance = tried["p_host"].to_numpy()
    order = np.argsort(-chance, kind="stable")[: min(np.count_nonzero(chance > 0), _LISTED_HOSTS)]
    other_host = None
    row = scored.rows.to_pylist()[0]
    if "other_host" in row["flags"].split(";"):
        pair = tried["host_id"].to_pylist().index(row["score_host_id"])
        if pair not in order:
            order[-1] = pair
        posterior = model.distances(scene.hosts.slice(pair, 1), context.calibrations, settings)
        other_host = OtherHost(order.tolist().index(pair), posterior)
    shapes = scene.hosts.take(order)
    return Explanation(
        settings,
        records(tried.take(order)),
        tried.num_rows,
        shapes,
        model.null_terms(context, scene, order[0] if len(order) else -1),
        scene.sites.lines,
        model.distances(shapes.slice(0, 1), context.calibrations, settings) if len(order) else None,
        model.light(context, scene),
        transient.rows["z"][0].as_py(),
        other_host,
    )


def workings_of(ranking: Ranking) -> Workings:
    """Return the map, the store and the settings behind a ranking. One that was unpickled has none."""
    workings = getattr(ranking, "_workings", None)
    if not isinstance(workings, Workings):
        raise InputError(
            "figures need the map and the store too", advice="give the Ranking that `Store.rank` returned"
        )
    return workings
