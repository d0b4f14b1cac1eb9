"""Chooses the galaxies in which a counterpart that has not been found is likeliest to be."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from gwhostdb.arrays import Columns
from gwhostdb.coverage.hosts import heaviest_hosts
from gwhostdb.model.quantiles import NormalScores
from gwhostdb.planning.magnitudes import Forecaster
from gwhostdb.planning.targets import LIMIT_BAND, WAVELENGTHS, Chosen, Shortlist
from gwhostdb.scoring.richness import richness
from gwhostdb.scoring.scene import Context
from gwhostdb.sky import dust
from gwhostdb.sky.horizon import Night

SCORES = NormalScores(step=1.0)

_CONSIDERED = 5000
_MOST_LISTED = 500  # more than one telescope can visit in a night
_SEARCHED_ENOUGH = 0.9  # the chance of detection past which a galaxy is done

_known = WeakKeyDictionary[
    Context, "PossibleHosts"
]()  # a live event is planned again and again, in one context


@dataclass(frozen=True, eq=False)
class PossibleHosts(Columns):
    """The likeliest hosts of a merger. They depend on the map and the store, and on no site, time or search."""

    name: np.ndarray
    ra: np.ndarray
    dec: np.ndarray
    p_host: np.ndarray  # the chance that the merger is in it, before any search
    distance: np.ndarray  # Mpc, if it is the host: its quantiles at `SCORES`

    @property
    def median_mpc(self) -> np.ndarray:
        return self.distance[:, len(SCORES.values) // 2]


def possible_hosts(context: Context) -> PossibleHosts:
    """Reads and weighs the galaxies, once for each context. There are none for a map with no distances."""
    if context not in _known:
        _known[context] = _weighed(context)
    return _known[context]


def _weighed(context: Context) -> PossibleHosts:
    assert context.skymap is not None
    if not context.skymap.has_distance:
        empty = np.zeros(0)
        return PossibleHosts(empty, empty, empty, empty, np.zeros((0, len(SCORES.values))))
    names, hosts = heaviest_hosts(context, SCORES, _CONSIDERED)
    # The richness of a wide map is taken as 1, which its galaxies alone may pass.
    total = max(richness(context), float(hosts.weight.sum()))
    return PossibleHosts(names, hosts.ra, hosts.dec, hosts.weight / total, hosts.distance)


def choose_galaxies(
    hosts: PossibleHosts,
    probability: np.ndarray,
    p_detected: np.ndarray,
    night: Night | None,
    limit_mag: float | None,
    forecaster: Forecaster,
) -> Chosen:
    """The likeliest galaxies that are up, near enough, and not yet searched deeply enough.

    `probability` and `p_detected`, the chance that a kilonova there would have been seen, have an entry for each host.
    """
    best_first = np.argsort(-probability, kind="stable")
    hosts = hosts[best_first]
    shortlist = Shortlist("galaxy", hosts.name, hosts.ra, hosts.dec, probability[best_first])
    shortlist.strike("searched deeply enough", p_detected[best_first] >= _SEARCHED_ENOUGH)
    shortlist.strike_unlikely()
    windows = shortlist.strike_those_not_up(night)
    if windows is None:
        return Chosen([], shortlist.left_out)

    def magnitudes(mjd: np.ndarray, wavelengths: np.ndarray) -> np.ndarray:
        remaining = hosts[shortlist.rows]
        ebv = dust.reddening(remaining.ra, remaining.dec)
        return forecaster.in_galaxies(ebv, remaining.median_mpc, mjd, wavelengths)

    if limit_mag is not None:
        mag_r = magnitudes(windows.best_time, WAVELENGTHS[[LIMIT_BAND]])[:, 0]
        windows = windows[shortlist.strike_faint(mag_r, limit_mag)]
    is_surplus = np.arange(len(shortlist.rows)) >= _MOST_LISTED
    shortlist.strike(f"past the first {_MOST_LISTED}", is_surplus)
    windows = windows[~is_surplus]
    return shortlist.chosen(windows, magnitudes(windows.best_time, WAVELENGTHS))
