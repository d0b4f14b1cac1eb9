"""The likeliest galaxies in a localisation, for pointing a telescope before any transient is known."""

import numpy as np
import pyarrow as pa

from gwhostdb.errors import InputError
from gwhostdb.lookups.catalog_coverage import CatalogCoverage
from gwhostdb.model import targeting
from gwhostdb.model.localisation import Volume, draw_positions
from gwhostdb.model.sightlines import SightLines
from gwhostdb.results.provenance import provenance
from gwhostdb.results.table import Result
from gwhostdb.settings import Settings
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.sky.photometry import luminosity_b
from gwhostdb.sky.skymap import SkyMap
from gwhostdb.store import search
from gwhostdb.store.layout import table_schema
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.tables.values import floats

_HOST_WEIGHTS = {"arcavi": "luminosity", "mass": "mass"}  # for each way of ranking
_MASS_TO_LIGHT = 2.0  # in the B band, for galaxies whose catalog gives no mass
_SIGHT_LINES = 4000
_COLUMNS = ("host_id", "name", "ra", "dec", "d_l_mpc", "z_cmb", "z_type", "mag_b", "mstar_msun")


def likeliest_galaxies(snapshot: Snapshot, event: GWEvent, by: str, settings: Settings) -> Result:
    """Rank the hosts inside the credible volume, best first, by the score that `by` names: "arcavi" or "mass".

    `meta["p_missing"]` is the chance that the host is in no catalog, and `meta["unscored"]` is the number of
    hosts inside that lack what the score needs.
    """
    if by not in _HOST_WEIGHTS:
        raise InputError(f"--by is {by!r}", advice="use arcavi or mass")
    if not event.skymap.has_distance:
        raise InputError(
            f"the map of {event.name} has no distances, which choosing galaxies needs",
            advice="give one that has",
        )
    volume = Volume(event.skymap)
    hosts = _hosts_near_volume(snapshot, event.skymap, volume, settings.level)
    ra, dec = floats(hosts["ra"]), floats(hosts["dec"])
    log_density = volume.log_density(ra, dec, floats(hosts["d_l_mpc"]))
    searched_prob_vol = volume.searched_prob_vol(log_density)
    log_score = _log_score(hosts, log_density, by, settings)

    inside = searched_prob_vol <= settings.level
    scored = np.flatnonzero(inside & np.isfinite(log_score))
    best_first = scored[np.argsort(-log_score[scored], kind="stable")]
    p_missing = _missing_share(snapshot, event.skymap, settings.replace(host_weight=_HOST_WEIGHTS[by]))
    score = targeting.normalised(log_score[best_first])

    table = hosts.take(best_first).add_column(0, "rank", pa.array(np.arange(len(best_first)) + 1))
    added_columns = {
        "searched_prob": event.skymap.at(ra[best_first], dec[best_first]).searched_prob,
        "searched_prob_vol": searched_prob_vol[best_first],
        "score": score,
        "p_cumulative": np.cumsum(score) * (1 - p_missing) * settings.level,
    }
    for name, column in added_columns.items():
        table = table.append_column(name, pa.array(column))
    summary = {"by": by, "p_missing": p_missing, "unscored": int(inside.sum()) - len(scored)}
    return Result(table, provenance(snapshot, event, settings) | summary)


def _hosts_near_volume(snapshot: Snapshot, skymap: SkyMap, volume: Volume, level: float) -> pa.Table:
    """The hosts in the sky and the range of distance that the credible volume spans, in order of id."""
    # The credible volume reaches a little beyond the credible area.
    region = skymap.region(1 - (1 - level) / 100)
    nearest, farthest = volume.distance_range(level)
    tables = search.hosts_in(snapshot, region, "hosts_in_volume", {"nearest": nearest, "farthest": farthest})
    no_hosts = table_schema("hosts").empty_table().select(_COLUMNS)
    return pa.concat_tables([no_hosts, *tables]).sort_by("host_id")


def _log_score(hosts: pa.Table, log_density: np.ndarray, by: str, settings: Settings) -> np.ndarray:
    """The logarithm of each host's score, given that of the map's probability density at the host."""
    distance_mpc = floats(hosts["d_l_mpc"])
    mag_b = floats(hosts["mag_b"])
    if by == "arcavi":
        return targeting.log_arcavi_score(log_density, mag_b, distance_mpc, settings)
    stated_mass = floats(hosts["mstar_msun"])
    mass = np.where(np.isnan(stated_mass), _MASS_TO_LIGHT * luminosity_b(mag_b, distance_mpc), stated_mass)
    return log_density + np.log(mass)


def _missing_share(snapshot: Snapshot, skymap: SkyMap, settings: Settings) -> float:
    """The chance that the host is in no catalog, averaged over lines of sight drawn from the map."""
    ra, dec, pixel = draw_positions(skymap, _SIGHT_LINES, np.random.default_rng(settings.seed))
    lines = SightLines.from_ansatz(skymap.mu[pixel], skymap.sigma[pixel], settings)
    return float(CatalogCoverage.at(snapshot, ra, dec).p_faint(lines, settings).mean())
