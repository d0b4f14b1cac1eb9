"""The paper's host probabilities and distance score, averaged over Monte Carlo draws.

This is i_dist = Σ p_j I_j + p_null, and "Which galaxy is the host", in docs/method.md.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gwhostdb.arrays import Columns
from gwhostdb.model import redshifts
from gwhostdb.model.draws import COARSE_SIGMAS, STEPS_PER_COARSE, seeded_draws
from gwhostdb.model.offsets import Offsets, offset_likelihood, p_out, search_margin, total_error
from gwhostdb.model.prior import distance_prior
from gwhostdb.model.redshifts import HostDistances, Refinement
from gwhostdb.model.sightlines import SightLines
from gwhostdb.settings import Settings
from gwhostdb.sky.sphere import ARCSEC

TOLERANCE = 2e-4  # the overlaps that are skipped are together at most this share of a score

_REFINE = Refinement(len(COARSE_SIGMAS), STEPS_PER_COARSE)
_BLOCK_VALUES = 64_000  # pairs × draws worked on at once: small enough to stay in the processor's cache
_SPARSE = 0.6  # with fewer draws than this inside the cut, it is quicker to pick them out
_CHUNK_VALUES = 512_000  # pairs × draws held in memory at once
_LEAST_COUNTED_DRAWS = 100  # with fewer draws, a chunk is sized as if there were this many
_CUT_MARGIN = 1.001  # keeps a pair that rounding might bring inside the offset cut


@dataclass(frozen=True, eq=False)
class Pairs(Columns):
    """Every (transient, galaxy) tried, sorted by transient."""

    transient: np.ndarray  # its index in the list
    key: np.ndarray  # the galaxy's random key
    offsets: Offsets
    distances: HostDistances
    weight: np.ndarray  # W, from `host_weights`
    p_mis: np.ndarray  # the chance that the galaxy is a catalog's mistake


@dataclass(frozen=True, eq=False)
class TransientSites(Columns):
    """What is known at each transient's position, apart from its galaxies."""

    lines: SightLines
    p_faint: np.ndarray  # the chance that the host is in no catalog
    p_rand: np.ndarray  # the chance that some source lies within the position error by accident
    own_redshift: HostDistances  # the transient's


@dataclass(frozen=True, eq=False)
class TransientScores(Columns):
    """Each transient's distance score (its mean, and 16th and 84th percentiles), and its chance of no host."""

    i_dist: np.ndarray
    i_dist_p16: np.ndarray
    i_dist_p84: np.ndarray
    p_null: np.ndarray


@dataclass(frozen=True, eq=False)
class PairScores(Columns):
    """Each pair's host probability p_j, offset likelihood and term p_j I_j of i_dist, as means over the draws."""

    p_host: np.ndarray
    p_offset: np.ndarray
    term: np.ndarray  # 0 if it is negligible, or if i_dist does not come from the galaxies


def p_rand(sigma_arcsec: np.ndarray, density_per_arcsec2: np.ndarray) -> np.ndarray:
    """P_rand: the chance that some catalogued source lies within the position error."""
    return -np.expm1(-np.pi * sigma_arcsec**2 * density_per_arcsec2)


def host_weights(quantity: np.ndarray, transient: np.ndarray) -> np.ndarray:
    """W: a luminosity, mass or rate over its mean among one transient's galaxies. One without it gets 1."""
    is_given = quantity > 0
    total = np.bincount(transient, np.where(is_given, quantity, 0))[transient]
    count_given = np.bincount(transient, is_given)[transient]
    return np.where(is_given, quantity * count_given / np.where(is_given, total, 1), 1.0)


def best_pairs(transient: np.ndarray, merit: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` transients, the index of its pair of highest merit (the first of equals), or -1."""
    highest = np.full(count, -np.inf)
    np.fmax.at(highest, transient, merit)
    is_leader = (merit == highest[transient]) | np.isneginf(highest[transient])
    # Reversed, so that the first of equals is the last to be written.
    leaders = np.flatnonzero(is_leader)[::-1]
    best = np.full(count, -1)
    best[transient[leaders]] = leaders
    return best


def associate(pairs: Pairs, sites: TransientSites, settings: Settings) -> tuple[TransientScores, PairScores]:
    """Score every transient against its galaxies.

    A transient's own redshift, where it has one, replaces its galaxies' in i_dist. Where the map has no distance,
    i_dist is 1.
    """
    per_transient = TransientScores(*np.ones((4, len(sites))))
    per_pair = PairScores(*np.zeros((3, len(pairs))))
    for rows in _chunks(pairs, _ever_within_cut(pairs, settings), settings):
        chunk_scores = _score_chunk(pairs[rows], sites, settings, per_transient)
        per_pair.p_host[rows] = chunk_scores.p_host
        per_pair.p_offset[rows] = chunk_scores.p_offset
        per_pair.term[rows] = chunk_scores.term

    with_redshift = np.flatnonzero(sites.own_redshift.known)
    own_overlap = redshifts.overlap(sites.own_redshift[with_redshift], sites.lines[with_redshift], settings)
    for column in (per_transient.i_dist, per_transient.i_dist_p16, per_transient.i_dist_p84):
        column[with_redshift] = own_overlap[:, 0]
        column[~sites.lines.has_distance] = 1.0
    per_pair.term[sites.own_redshift.known[pairs.transient]] = 0.0
    return per_transient, per_pair


def mean_overlaps(pairs: Pairs, sites: TransientSites, settings: Settings) -> np.ndarray:
    """The mean I_j of every pair, including those that the score had no need of."""
    means = np.zeros(len(pairs))
    chunk_size = max(_CHUNK_VALUES // max(settings.draws, _LEAST_COUNTED_DRAWS), 1)
    for start in range(0, len(pairs), chunk_size):
        rows = slice(start, start + chunk_size)
        chunk = pairs[rows]
        overlaps = _draw_overlaps(chunk, sites.lines[chunk.transient], _redrawn(chunk, settings), settings)
        means[rows] = overlaps.mean(axis=1, dtype=float)
    return means


def _ever_within_cut(pairs: Pairs, settings: Settings) -> np.ndarray:
    """The indices of the pairs that some draw may bring within the offset cut. The others have no weight at all."""
    draws = seeded_draws(settings.seed, settings.draws)
    # The cut is widest at the lowest redshift drawn, or beyond z = 1.6, at the highest.
    extremes = pairs.distances.redrawn(draws.redshift_range(pairs.key))
    widest_cut = _separation_limit(pairs, extremes, settings).max(axis=1)
    least_sep = pairs.offsets.sep - draws.farthest_moved(pairs.offsets, settings)
    return np.flatnonzero(least_sep <= _CUT_MARGIN * widest_cut)


def _chunks(pairs: Pairs, rows: np.ndarray, settings: Settings) -> list[np.ndarray]:
    """Split these rows of `pairs` into chunks of about `_CHUNK_VALUES`, without parting any transient's rows."""
    transient_starts = np.flatnonzero(np.diff(pairs.transient[rows], prepend=-1))
    chunk_number = transient_starts * max(settings.draws, _LEAST_COUNTED_DRAWS) // _CHUNK_VALUES
    chunk_starts = transient_starts[np.diff(chunk_number, prepend=-1) != 0]
    return [rows[start:stop] for start, stop in pairwise([*chunk_starts, len(rows)])]


def _score_chunk(
    pairs: Pairs, sites: TransientSites, settings: Settings, per_transient: TransientScores
) -> PairScores:
    """Score some whole transients. Fills in their rows of `per_transient`, and returns the scores of their pairs."""
    redrawn = _redrawn(pairs, settings)
    weight, p_offset = _draw_weights(pairs, sites[pairs.transient], _REFINE(redrawn), settings)
    # `owner` is each pair's place in `transients`, and `starts` each transient's first pair.
    transients, starts, owner = np.unique(pairs.transient, return_index=True, return_inverse=True)
    best_host = best_pairs(owner, weight.mean(axis=1), len(transients))
    null_weight = _null_weight(sites, transients, pairs.p_mis[best_host], settings)

    # Normalise each draw, in place: `weight` is p_j from here on.
    scale = 1 / (_sum_runs(weight, starts) + null_weight)
    weight *= scale[owner]
    p_null = null_weight * scale
    mean_p_host = weight.mean(axis=1, dtype=float)
    mean_p_null = p_null.mean(axis=1, dtype=float)

    # i_dist is at least p_null, and each pair may leave out an equal part of what is tolerated.
    lines = sites.lines[pairs.transient]
    largest_term = mean_p_host * redshifts.overlap_bound(pairs.distances, lines, settings)
    negligible = TOLERANCE * mean_p_null / np.bincount(owner)
    kept = np.flatnonzero(lines.has_distance & (largest_term >= negligible[owner]))

    i_dist = p_null.copy()
    mean_term = np.zeros(len(pairs))
    if len(kept):
        terms = weight[kept] * _draw_overlaps(pairs[kept], lines[kept], redrawn[kept], settings)
        mean_term[kept] = terms.mean(axis=1, dtype=float)
        kept_owners, kept_starts = np.unique(owner[kept], return_index=True)
        i_dist[kept_owners] += _sum_runs(terms, kept_starts)

    per_transient.p_null[transients] = mean_p_null
    per_transient.i_dist[transients] = i_dist.mean(axis=1, dtype=float)
    i_dist.sort(axis=1)
    last_draw = i_dist.shape[1] - 1
    per_transient.i_dist_p16[transients] = i_dist[:, round(0.16 * last_draw)]
    per_transient.i_dist_p84[transients] = i_dist[:, round(0.84 * last_draw)]

    # A transient whose galaxies were all cut is exactly hostless, so that it ties with its like.
    hostless = transients[np.add.reduceat(mean_p_host, starts) == 0]
    per_transient.p_null[hostless] = 1.0
    for column in (per_transient.i_dist, per_transient.i_dist_p16, per_transient.i_dist_p84):
        column[hostless] = 1.0
    return PairScores(mean_p_host, p_offset, mean_term)


def _null_weight(
    sites: TransientSites, transients: np.ndarray, p_mis: np.ndarray, settings: Settings
) -> np.ndarray:
    """The weight of no catalogued host, on the scale of a galaxy's p_offset: (transients, 1).

    It is the prior odds of that, times P_faint + P_out + P_rand + P_mis.
    """
    chances = sites.p_faint[transients] + p_out(settings) + sites.p_rand[transients] + p_mis
    weight = settings.null_prior * chances / (1 - settings.null_prior)
    return weight.astype(np.float32)[:, None]


def _sum_runs(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Sum the rows from each start to the next. `np.add.reduceat` is several times slower on this axis."""
    return np.stack([values[lo:hi].sum(axis=0) for lo, hi in pairwise([*starts, len(values)])])


def _redrawn(pairs: Pairs, settings: Settings) -> np.ndarray:
    """Each galaxy's redshift (or measured distance) at `COARSE_SIGMAS`, or with no draws, at its median."""
    sigmas = COARSE_SIGMAS if settings.draws else np.zeros_like(COARSE_SIGMAS)
    return pairs.distances.redrawn(sigmas)


def _draw_overlaps(pairs: Pairs, lines: SightLines, redrawn: np.ndarray, settings: Settings) -> np.ndarray:
    """I_j in every draw: (pairs, draws). `lines` has one row per pair."""
    overlaps = redshifts.overlap(pairs.distances, lines, settings, redrawn, _REFINE)
    return seeded_draws(settings.seed, settings.draws).at_redshifts(pairs.key, overlaps)


def _draw_weights(
    pairs: Pairs, sites: TransientSites, redrawn: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """p_offset × p_z × W in every draw, (pairs, draws), and the mean p_offset. `sites` has one row per pair."""
    weight = _draw_offset_likelihoods(pairs, redrawn, settings)
    p_offset = weight.mean(axis=1, dtype=float)
    if settings.host_weight != "uniform":
        weight *= pairs.weight.astype(np.float32)[:, None]

    rows = np.flatnonzero(sites.own_redshift.known)
    if rows.size:
        z = sites.own_redshift.value[rows]
        z_err = sites.own_redshift.error[rows]
        p_z = redshifts.redshift_likelihood(pairs.distances[rows], redrawn[rows], z, z_err, settings)
        # Dividing the galaxies' terms by π(z) is the same as multiplying the null's by it.
        over_prior = p_z / redshifts.prior_redshift_density(z, settings)[:, None]
        weight[rows] *= seeded_draws(settings.seed, settings.draws).at_redshifts(pairs.key[rows], over_prior)
    return weight, p_offset


def _draw_offset_likelihoods(pairs: Pairs, redrawn: np.ndarray, settings: Settings) -> np.ndarray:
    """p_offset in every draw, (pairs, draws). It is 0 in a draw that puts the pair beyond the offset cut."""
    draws = seeded_draws(settings.seed, settings.draws)
    limits = _separation_limit(pairs, redrawn, settings)
    sigma = total_error(pairs.offsets.transient_err, settings).astype(np.float32)[:, None]

    p_offset = np.empty((len(pairs), draws.count), np.float32)
    block_size = max(_BLOCK_VALUES // draws.count, 1)
    for start in range(0, len(pairs), block_size):
        rows = slice(start, start + block_size)
        sep, dlr = draws.geometry(pairs.key[rows], pairs.offsets[rows], settings)
        is_inside = sep <= draws.at_redshifts(pairs.key[rows], limits[rows])
        if is_inside.mean() > _SPARSE:
            p_offset[rows] = offset_likelihood(sep, dlr, sigma[rows], settings.offset_classes) * is_inside
        else:
            inside = np.flatnonzero(is_inside)
            sigma_inside = sigma[rows].take(inside // draws.count)
            values = offset_likelihood(
                sep.take(inside), dlr.take(inside), sigma_inside, settings.offset_classes
            )
            p_offset[rows] = 0
            p_offset[rows].put(inside, values)
    return p_offset


def _separation_limit(pairs: Pairs, redrawn: np.ndarray, settings: Settings) -> np.ndarray:
    """The offset cut in arcseconds, at each redrawn distance. It is infinite where that is too near, or unknown."""
    z = pairs.distances.as_redshift(redrawn, settings)
    has_cut = z >= max(settings.min_cut_z, 1e-9)
    distance = distance_prior(settings).cosmology.angular_distance(np.where(has_cut, z, 1.0))
    limit = np.where(has_cut, settings.max_offset_kpc / 1000 / ARCSEC / distance, np.inf)
    return limit + search_margin(pairs.offsets.transient_err, settings)[:, None]
