"""Cross-pairs: each background source's galaxies, moved to every other's position and scored there."""

import dataclasses

import numpy as np

from gwhostdb.arrays import expand_ranges
from gwhostdb.model.association import associate
from gwhostdb.results.summary import CrossPairs
from gwhostdb.scoring.best_hosts import best_hosts
from gwhostdb.scoring.scene import Context, Scene, gather
from gwhostdb.settings import Settings
from gwhostdb.tables.values import present
from gwhostdb.transients.lists import TransientList
from gwhostdb.workers import Threads

_BATCH = 2000


def cross_pairs(context: Context, background: TransientList) -> CrossPairs:
    """The highest score that any cross-pair reaches. Past `max_cross_pairs`, a seeded sample of them is scored."""
    settings = context.settings
    background = background.take(np.lexsort((background["dec"], background["ra"])))
    scene = gather(context, background)
    _, hosts = best_hosts(context, scene, np.ones(len(scene.pairs)))
    hosted = np.flatnonzero(present(hosts["host_id"]))
    possible = len(hosted) * (len(hosted) - 1)
    if not possible:
        return CrossPairs(0, 0, None, None, None)

    rng = np.random.default_rng(settings.seed)
    picked = np.sort(rng.choice(possible, min(possible, settings.max_cross_pairs), replace=False))
    first, other = np.divmod(picked, len(hosted) - 1)
    galaxies_of = hosted[first]
    place_of = hosted[other + (other >= first)]  # any but the first itself

    def i_dist(_: None, start: int) -> np.ndarray:
        batch = slice(start, start + _BATCH)
        return _moved_i_dist(scene, galaxies_of[batch], place_of[batch], settings)

    scores = scene.i_sky[place_of] * scene.factor[galaxies_of]
    scores *= np.concatenate(list(Threads().map(i_dist, None, range(0, len(picked), _BATCH))))
    top = np.argmax(scores)
    names = background["name"]
    return CrossPairs(
        len(scores), possible, float(scores[top]), names[galaxies_of[top]], names[place_of[top]]
    )


def _moved_i_dist(
    scene: Scene, galaxies_of: np.ndarray, place_of: np.ndarray, settings: Settings
) -> np.ndarray:
    """`i_dist` with the galaxies and the redshift of one transient on the sight line of another, row for row."""
    first_pair = np.searchsorted(scene.pairs.transient, galaxies_of, "left")
    end_pair = np.searchsorted(scene.pairs.transient, galaxies_of, "right")
    owner, index = expand_ranges(first_pair, end_pair)
    pairs = dataclasses.replace(scene.pairs[index], transient=owner)
    sites = dataclasses.replace(scene.sites[place_of], own_redshift=scene.sites.own_redshift[galaxies_of])
    transients, _ = associate(pairs, sites, settings)
    return transients.i_dist
