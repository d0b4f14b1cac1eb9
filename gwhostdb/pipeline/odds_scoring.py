"""Feeds a scene to the odds model, and turns odds into probabilities."""

import dataclasses

import numpy as np
import pyarrow as pa

from gwhostdb.inputs.transients import TransientList
from gwhostdb.inputs.values import equals, floats, look_up
from gwhostdb.model import odds
from gwhostdb.model.completeness import COSMIC_DENSITY
from gwhostdb.pipeline import galaxies
from gwhostdb.pipeline.scene import Context, Scene
from gwhostdb.settings import Settings
from gwhostdb.sky import photometry


def to_d25(hosts: pa.Table) -> np.ndarray:
    return look_up(hosts["size_kind"], photometry.TO_D25, 1.0)


def magnitudes(hosts: pa.Table) -> np.ndarray:
    """B magnitudes. A galaxy with none gets the one that its size suggests."""
    intercept, slope = photometry.SIZE_RELATION_B
    from_size = (np.log10(floats(hosts["a_arcsec"]) * to_d25(hosts)) - intercept) / slope
    return np.where(np.isnan(given := floats(hosts["mag_b"])), from_size, given)


def boosts(hosts: pa.Table, host_weight: str) -> np.ndarray:
    """A galaxy's share of the cosmic mass or star formation, over its share of the light; 1 if it is not known."""
    if host_weight in ("uniform", "luminosity"):
        return np.ones(hosts.num_rows)
    light = (
        photometry.luminosity_b(magnitudes(hosts), floats(hosts["d_l_mpc"])) / COSMIC_DENSITY["luminosity"]
    )
    return np.nan_to_num(
        galaxies.weight_quantity(hosts, host_weight) / COSMIC_DENSITY[host_weight] / light, nan=1.0
    )


def densities(context: Context, scene: Scene) -> tuple[odds.Density, odds.Density]:
    hosts, offsets, settings, scale = scene.hosts, scene.pairs.offsets, context.settings, to_d25(scene.hosts)
    lights = odds.Lights(
        scene.pairs.transient,
        dataclasses.replace(offsets, a=offsets.a * scale, b=offsets.b * scale),
        galaxies.honest_distances(hosts, context.calibrations, settings),
        magnitudes(hosts),
        boosts(hosts, settings.host_weight),
    )
    return odds.densities(
        lights, scene.sites.lines, lambda distance: scene.mirrored.merged(distance, settings), settings
    )


def expected_unrelated(background_i_sky: np.ndarray, chosen: TransientList, settings: Settings) -> float:
    """How many unrelated transients the whole sky has had since the merger, at the rate where the map lies."""
    elapsed = min(chosen.days_after, settings.window_days)
    rate = (
        background_i_sky.sum() / settings.level / min(chosen.days_before, settings.background_days or np.inf)
        if background_i_sky.any()
        else 0
    )
    return max(elapsed * (rate or settings.all_sky_per_day), 1e-3)


def with_probabilities(rows: pa.Table, chosen: TransientList, settings: Settings) -> pa.Table:
    is_candidate, i_sky = equals(rows["role"], "candidate"), floats(rows["i_sky"])
    expected, chance = expected_unrelated(i_sky[~is_candidate], chosen, settings), np.zeros(rows.num_rows)
    chance[is_candidate] = odds.p_counterpart(
        floats(rows["odds"])[is_candidate], i_sky[is_candidate], expected, settings.counterpart_prior
    )
    return rows.add_column(
        rows.column_names.index("odds") + 1, "p_counterpart", pa.array(chance, mask=~is_candidate)
    )
