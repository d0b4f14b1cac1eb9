"""The flags: what a reader should know of a row. Each is one entry of `FLAGS`, in the order shown."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gwhostdb.scoring.scene import Context, Scene
from gwhostdb.tables.values import equals, floats, present
from gwhostdb.transients.select import in_region

_HOSTLESS_ABOVE = 0.5


@dataclass(frozen=True)
class FlagInputs:
    """Scored transients, each beside its best galaxy."""

    context: Context
    scene: Scene
    hosts: pa.Table  # all null where there is none
    fits: np.ndarray  # the galaxy could be the host, and is not merely the nearest
    p_null: np.ndarray
    r_perp_kpc: np.ndarray
    model_flags: Mapping[str, np.ndarray]

    @property
    def found(self) -> np.ndarray:
        """Which have a galaxy beside them at all."""
        return present(self.hosts["host_id"])

    @property
    def hosted(self) -> np.ndarray:
        """Which are likelier to be in a catalogued galaxy than not."""
        return self.fits & (self.p_null <= _HOSTLESS_ABOVE)

    @property
    def unplaced(self) -> np.ndarray:
        """Which have too large a position error for a host to be sought."""
        return self.scene.pos_err > self.context.settings.max_pos_err_arcsec


class Flag(NamedTuple):
    """One flag: how it is shown, what it means, and the test that sets it."""

    letter: str  # for tables that people read
    meaning: str
    is_set: Callable[[FlagInputs], np.ndarray | bool]
    of_galaxy: Callable[[pa.Table], np.ndarray] | None = None  # if it can be said of any galaxy tried


def _of_host(letter: str, meaning: str, test: Callable[[pa.Table], np.ndarray]) -> Flag:
    """A flag that is set when the transient's possible host passes a test."""
    return Flag(letter, meaning, lambda case: case.fits & test(case.hosts), test)


def _outside_region(case: FlagInputs) -> np.ndarray | bool:
    skymap = case.context.skymap
    scene = case.scene
    return skymap is not None and ~in_region(
        skymap, scene.ra, scene.dec, scene.pos_err, case.context.settings
    )


def _no_gw_distance(case: FlagInputs) -> np.ndarray | bool:
    return case.context.skymap is not None and ~case.scene.sites.lines.has_distance


def _far_offset(case: FlagInputs) -> np.ndarray:
    return case.hosted & (case.r_perp_kpc > case.context.settings.max_offset_kpc)


def _on(kind: str) -> Callable[[FlagInputs], np.ndarray]:
    """The test for lying on a "star", a "variable" or an "agn"."""
    return lambda case: case.scene.identity.under[kind].name.astype(bool)


def _of_model(letter: str, meaning: str, name: str) -> Flag:
    """A flag that only some models set."""
    return Flag(letter, meaning, lambda case: case.model_flags.get(name, np.zeros(len(case.fits), bool)))


def _no_distance(hosts: pa.Table) -> np.ndarray:
    return ~present(hosts["z"]) & ~present(hosts["dist_mpc"])


def _size_estimated(hosts: pa.Table) -> np.ndarray:
    return equals(hosts["size_kind"], "estimated")


def _shape_assumed(hosts: pa.Table) -> np.ndarray:
    """Which hosts have a size and are not known to be round, but lack the rest of their ellipse."""
    is_round = floats(hosts["b_arcsec"]) == floats(hosts["a_arcsec"])
    return ~_size_estimated(hosts) & ~is_round & ~(present(hosts["pa_deg"]) & present(hosts["b_arcsec"]))


FLAGS = {
    "not_covered": Flag("C", "the store has no catalog here", lambda case: ~case.scene.mirrored.covered),
    "outside_region": Flag("R", "outside the map's credible region", _outside_region),
    "no_gw_distance": Flag("D", "the map has no distance here", _no_gw_distance),
    "no_host": Flag("X", "no galaxy in the cone", lambda case: ~case.found & ~case.unplaced),
    "nearest_only": Flag("N", "no galaxy fits, not even the nearest", lambda case: case.found & ~case.fits),
    "likely_hostless": Flag(
        "H", "probably not in any catalogued galaxy", lambda case: case.fits & ~case.hosted
    ),
    "far_offset": Flag("F", "farther from its host than mergers usually get", _far_offset),
    "other_host": _of_model("O", "its score comes from another galaxy than its likeliest host", "other_host"),
    "on_star": Flag(
        "S",
        "on a foreground star: likely a stellar outburst",
        _on("star"),
    ),
    "on_variable": Flag("V", "on a known variable star", _on("variable")),
    "on_agn": Flag("A", "on a known active nucleus", _on("agn")),
    "minor_planet": Flag(
        "M", "a minor planet was there then", lambda case: case.scene.identity.minor_planet.name.astype(bool)
    ),
    "classified": Flag(
        "K", "already classified as something else", lambda case: case.scene.identity.classified
    ),
    "seen_before_merger": Flag(
        "B",
        "something was seen here before the merger",
        lambda case: case.scene.identity.times_seen_before > 0,
    ),
    "too_bright": _of_model("L", "brighter than any kilonova at that distance", "too_bright"),
    "too_slow": _of_model("W", "it changes too slowly for a kilonova", "too_slow"),
    "no_host_redshift": _of_host("z", "the host has no redshift or distance", _no_distance),
    "size_estimated": _of_host("e", "the host's size is estimated", _size_estimated),
    "shape_assumed": _of_host("s", "the host is taken as round", _shape_assumed),
    "doubtful_host": _of_host(
        "d", "its catalog doubts the host", lambda hosts: equals(hosts["doubtful"], True)
    ),
    "poorly_placed": Flag("P", "position too uncertain for a host search", lambda case: case.unplaced),
    "own_redshift": Flag(
        "Z", "scored with its own redshift", lambda case: case.scene.sites.own_redshift.known
    ),
    "no_time_term": Flag(
        "T",
        "a date that the time term needs is missing",
        lambda case: np.isnan(case.scene.factors.get("i_time", 1)),
    ),
}


def of_transients(case: FlagInputs) -> pa.Array:
    """The column `flags` of a ranking."""
    return _column([flag.is_set(case) for flag in FLAGS.values()])


def of_galaxies(hosts: pa.Table) -> pa.Array:
    """The column `flags` of the galaxies tried."""
    return _column([flag.of_galaxy(hosts) if flag.of_galaxy else False for flag in FLAGS.values()])


def _column(are_set: Sequence[np.ndarray | bool]) -> pa.Array:
    """The names of the flags that are set, joined by semicolons."""
    bits = sum(np.asarray(is_set, np.int64) << bit for bit, is_set in enumerate(are_set))
    codes, place = np.unique(bits, return_inverse=True)
    texts = [";".join(name for bit, name in enumerate(FLAGS) if code >> bit & 1) for code in codes]
    return pa.array(texts, pa.string()).take(place)
