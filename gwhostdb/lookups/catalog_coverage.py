"""Which catalogs the store has at some positions, and how complete they are there."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gwhostdb.model import completeness
from gwhostdb.model.sightlines import SightLines
from gwhostdb.settings import Settings
from gwhostdb.sky import healpix
from gwhostdb.sky.frames import galactic_latitude
from gwhostdb.store import search
from gwhostdb.store.manifest import MERGED, Catalog, Manifest
from gwhostdb.store.snapshot import Snapshot


def completeness_source(manifest: Manifest, catalog: Catalog) -> str:
    """Where a catalog's completeness comes from, in a few words."""
    if catalog["role"] != "galaxies":
        return ""
    if catalog["depth_mag"] is not None:
        return "local depth" if catalog["local_depth"] else "mean depth"
    if borrows_curve(manifest, catalog):
        return f"curve of {catalog['curve_from']}"
    return "measured"


def borrows_curve(manifest: Manifest, catalog: Catalog) -> bool:
    """Whether a catalog of galaxies takes another's completeness, for want of a depth or a measurement of its own."""
    is_measured = (catalog["name"], "luminosity") in manifest.curves
    return catalog["role"] == "galaxies" and catalog["depth_mag"] is None and not is_measured


@lru_cache(maxsize=8)
def _by_light(settings: Settings) -> Settings:
    """The settings, with hosts weighted by their luminosity if they were not weighted at all."""
    return settings.replace(host_weight="luminosity") if settings.host_weight == "uniform" else settings


@dataclass(frozen=True, eq=False)
class CatalogCoverage:
    """The catalogs of galaxies that the store has at some positions.

    Where a method takes `distance_mpc`, that and its result have the shape (positions, distances).
    """

    manifest: Manifest
    band: np.ndarray  # of Galactic latitude, at each position
    # Each catalog's magnitude limit at each position: inf for none, and NaN where it is not mirrored.
    limits: dict[str, np.ndarray]

    @classmethod
    def at(cls, snapshot: Snapshot, ra: np.ndarray, dec: np.ndarray) -> CatalogCoverage:
        """Look up the store's coverage at positions given in degrees."""
        manifest = snapshot.manifest
        hpx = healpix.radec_to_hpx(ra, dec)
        catalogs = manifest.with_role("galaxies")
        needs_local_depths = any(catalog["local_depth"] for catalog in catalogs)
        local_depths = search.local_depths(snapshot, hpx) if needs_local_depths else {}
        limits = {}
        for catalog in catalogs:
            name = catalog["name"]
            mean_depth = catalog["depth_mag"] or np.inf
            depth = local_depths.get(name, np.nan) if catalog["local_depth"] else mean_depth
            limits[name] = np.minimum(manifest.mag_limit_at(name, hpx), depth)
        return cls(manifest, completeness.latitude_band(galactic_latitude(ra, dec)), limits)

    @cached_property
    def covered(self) -> np.ndarray:
        """Whether any catalog is mirrored at each position."""
        covered = np.zeros(len(self.band), bool)
        for limit in self.limits.values():
            covered |= ~np.isnan(limit)
        return covered

    def share(self, name: str, distance_mpc: np.ndarray, settings: Settings) -> np.ndarray:
        """One catalog's completeness, which is 0 where it is not mirrored."""
        catalog = self.manifest.catalogs[name]
        limit = self.limits[name][:, None]
        if catalog["depth_mag"] is not None:
            by_light = settings.host_weight != "uniform"
            share = completeness.schechter_share(limit, distance_mpc, settings, by_light)
        else:
            share = self._compilation_share(catalog, distance_mpc, settings)
            if np.isfinite(limit).any():
                within_limit = completeness.schechter_share(limit, distance_mpc, settings, by_light=True)
                share = np.minimum(share, within_limit)
        return np.where(np.isnan(limit), 0.0, share)

    def _compilation_share(
        self, catalog: Catalog, distance_mpc: np.ndarray, settings: Settings
    ) -> np.ndarray:
        """The completeness of a catalog that has no depth: as measured in the store, or else from its recipe."""
        curves = self._measured_curves(catalog["name"], settings)
        if curves is None:
            share = np.interp(distance_mpc, catalog["curve_mpc"], catalog["curve_share"], right=0)
        else:
            share = completeness.curve_share(curves, self.band, distance_mpc)
        return np.minimum(share, completeness.CAP)

    def _measured_curves(self, name: str, settings: Settings) -> np.ndarray | None:
        """A catalog's measured curves for the settings' host weight, or failing that for luminosity."""
        curves = self.manifest.curves
        return curves.get((name, settings.host_weight), curves.get((name, "luminosity")))

    def union(self, distance_mpc: np.ndarray, settings: Settings) -> np.ndarray:
        """The chance that a host is in at least one catalog, if the catalogs are independent."""
        shares = [self.share(name, distance_mpc, settings) for name in self.limits]
        return completeness.union(shares, distance_mpc.shape)

    def merged(self, distance_mpc: np.ndarray, settings: Settings) -> np.ndarray:
        """The share of all light that the merged hosts hold. `union` would count twice what catalogs share."""
        weighted = _by_light(settings)
        shares = [self.share(name, distance_mpc, weighted) for name in self.limits]
        best = np.max([np.zeros(distance_mpc.shape), *shares], axis=0)
        merged_curves = self._measured_curves(MERGED, weighted)
        if merged_curves is not None:
            measured = completeness.curve_share(merged_curves, self.band, distance_mpc)
            best = np.maximum(best, self._merged_curves_hold(len(best))[:, None] * measured)
        return np.minimum(best, completeness.CAP)

    def _merged_curves_hold(self, n_positions: int) -> np.ndarray:
        """Whether every compilation that went into the merged hosts' curves is mirrored in full at each position."""
        curves = self.manifest.curves
        in_full = [
            np.isposinf(limit) for name, limit in self.limits.items() if (name, "luminosity") in curves
        ]
        return np.all(in_full, axis=0) if in_full else np.zeros(n_positions, bool)

    def p_faint(self, lines: SightLines, settings: Settings) -> np.ndarray:
        """The chance that the true host is in none of the catalogs mirrored there."""
        distance, weights = lines.nodes(settings)
        return np.clip(1 - (weights * self.union(distance, settings)).sum(axis=1), 0, 1)

    def unseen_light(self, lines: SightLines, settings: Settings) -> np.ndarray:
        """The share of the light along each line that the merged hosts lack."""
        distance, weights = lines.nodes(settings)
        return 1 - (weights * self.merged(distance, settings)).sum(axis=1)
