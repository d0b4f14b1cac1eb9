"""Fits the kilonova model's `background_offsets` and hostless floor to the places of half of TNS's transients.

python -m benchmarks.fit_hostless FOLDER
"""

import dataclasses
import functools
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy import optimize
from scipy.special import softmax

from benchmarks import stores
from benchmarks.light_curves import FITTED_HALF, REPORTED_HALF, half
from gwhostdb import OffsetClass, Settings
from gwhostdb.inputs.transients import read_transients
from gwhostdb.model import kilonova, odds
from gwhostdb.model.unrelated_light import R_BAND
from gwhostdb.scoring import curves
from gwhostdb.scoring.light_cases import light_cases
from gwhostdb.scoring.scene import Context, gather, host_properties
from gwhostdb.sky import dust
from gwhostdb.sky.frames import galactic_latitude
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.transients.lists import TransientList

SETTINGS = Settings(model="kilonova")
SCALES = (0.25, 2.0)  # of the two classes of offsets
SINCE = np.datetime64("2017-08-01")


class Places(NamedTuple):
    """What the likelihood needs of each transient."""

    noise: np.ndarray  # (scales, transients)
    latitude_deg: np.ndarray
    dimming: np.ndarray
    first_mag: np.ndarray

    @classmethod
    def of(cls, context: Context, transients: TransientList) -> "Places":
        """The merger's time does not matter to unrelated transients, so each is given one a day before."""
        scene = gather(context, transients)
        ebv = dust.reddening(scene.ra, scene.dec)
        raw = curves.raw_points(
            transients.with_column("delay", pa.repeat(1.0, len(transients))), None, SETTINGS
        )
        light = light_cases(
            context.prepared, curves.first_points(raw, ebv), None, np.zeros(len(ebv))
        ).first_point
        lights = host_properties(context, scene.hosts, scene.pairs.transient, scene.pairs.offsets)
        completeness = functools.partial(scene.mirrored.merged, settings=SETTINGS)
        evidence = [kilonova.distance_evidence(light, SETTINGS)]
        noise = []
        for scale in SCALES:
            offsets = (OffsetClass(scale=scale),)
            (found,) = odds.densities(lights, scene.sites.lines, completeness, evidence, offsets, SETTINGS)
            noise.append(found.noise.total)
        latitude = galactic_latitude(scene.ra, scene.dec)
        return cls(np.array(noise), latitude, dust.extinction(ebv, np.array(R_BAND)), light.first_mag)

    def log_likelihood(self, settings: Settings) -> float:
        """`noise` averages 1 over the sky, so it is a likelihood of where they lie. This is its mean logarithm."""
        weights = np.array([each.weight for each in settings.background_offsets])
        floor = kilonova.hostless_share(self.latitude_deg, self.dimming, self.first_mag, settings)
        return float(np.log((weights @ self.noise + floor) / (1 + floor)).mean())


def settings_from(parameters: np.ndarray) -> Settings:
    """From four numbers that may have any value."""
    weights = softmax([0, parameters[0]])
    return dataclasses.replace(
        SETTINGS,
        background_offsets=[
            OffsetClass(weight=each, scale=scale) for each, scale in zip(weights, SCALES, strict=True)
        ],
        hostless_floor=np.exp(parameters[1]),
        hostless_floor_plane=np.exp(parameters[2]),
        hostless_floor_slope=np.tanh(parameters[3]),
    )


def main(folder: Path) -> None:
    """Prints the fit, and how it and the defaults score on the other half."""
    context = Context.of(Snapshot(stores.sample(folder)), None, SETTINGS)
    tns = read_transients(stores.TNS)
    tns = tns.take(np.flatnonzero(tns["discovered"] > SINCE))
    fitted = Places.of(context, half(tns, FITTED_HALF))
    reported = Places.of(context, half(tns, REPORTED_HALF))
    found = optimize.minimize(
        lambda x: -fitted.log_likelihood(settings_from(x)), np.zeros(4), bounds=[(-6, 6)] * 4
    )
    best = settings_from(found.x)
    print(f"Weights of λ = {SCALES}:", [round(each.weight, 2) for each in best.background_offsets])
    print(f"Floor {best.hostless_floor:.2f}, in the plane {best.hostless_floor_plane:.2f}", end=", ")
    print(f"slope {best.hostless_floor_slope:.2f}")
    print(f"Mean log likelihood of the other half: {reported.log_likelihood(best):.3f}", end=", ")
    print(f"and with the defaults {reported.log_likelihood(SETTINGS):.3f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
