"""Made-up kilonovae, as a search would observe them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.pools import LEVEL
from gwhostdb import Population
from gwhostdb.injection.counterparts import TurnedMap, draw_counterparts
from gwhostdb.model.bank import Bank
from gwhostdb.model.curve_fits import colour_term
from gwhostdb.scoring.scene import Context
from gwhostdb.sky import dust
from gwhostdb.sky.bands import band_named
from gwhostdb.sky.cosmology import distance_modulus, flat_cosmology

MAG_ERR = 0.1


class Plan(NamedTuple):
    """A search. It lists what its first exposure, in r, shows above `depth`, and follows that to `followed_to`."""

    days: np.ndarray
    bands: np.ndarray
    depth: float
    followed_to: float

    @classmethod
    def nightly(cls, nights: int, bands: str, depth: float, followed_to: float) -> "Plan":
        """One exposure in each band on each night, from half a day after the merger."""
        days = np.repeat(0.5 + np.arange(nights), len(bands))
        return cls(days, np.tile(list(bands), nights), depth, followed_to)

    @property
    def wavelengths(self) -> np.ndarray:
        """Of each exposure."""
        return np.array([band_named(band).wavelength for band in self.bands])


class Places(NamedTuple):
    """Where some sources are."""

    ra: np.ndarray
    dec: np.ndarray
    distance_mpc: np.ndarray

    def take(self, index: np.ndarray) -> "Places":
        """Those with these indices."""
        return Places(*(column[index] for column in self))

    @property
    def z(self) -> np.ndarray:
        """Their redshifts."""
        return flat_cosmology().redshift(self.distance_mpc)


class Listed(NamedTuple):
    """The sources that a search lists."""

    points: pd.DataFrame
    number: np.ndarray  # how many of each one event has, on average


def observed(
    plan: Plan, places: Places, mags: np.ndarray, number: np.ndarray, rng: np.random.Generator
) -> Listed:
    """Adds dust and noise to magnitudes (sources, exposures), and keeps the sources that are listed."""
    ebv = dust.reddening(places.ra, places.dec)
    mags = mags + dust.extinction(ebv[:, None], plan.wavelengths) + rng.normal(0, MAG_ERR, mags.shape)
    found = np.flatnonzero(mags[:, 0] < plan.depth)
    source = np.repeat(found, len(plan.days))
    seen = mags[found].ravel()
    names = rng.integers(2**62, size=len(mags))  # so that lists can be joined
    points = {
        "name": [f"made-up {name}" for name in names[source]],
        "ra": places.ra[source],
        "dec": places.dec[source],
        "day": np.tile(plan.days, len(found)),
        "band": np.tile(plan.bands, len(found)),
        "mag": np.where(seen < plan.followed_to, seen, np.nan),
        "mag_err": MAG_ERR,
        "limit": plan.followed_to,
    }
    return Listed(pd.DataFrame(points), number[found])


def straying(plan: Plan, spreads: np.ndarray, fading: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """How far each source is from its template at each exposure. `fading` is its slope, in units of its spread."""
    floor, colour, slope = spreads.T[..., None]
    strays = floor * rng.standard_normal((len(spreads), len(plan.days)))
    strays += colour * rng.standard_normal((len(spreads), 1)) * colour_term(plan.wavelengths)
    return strays + slope * fading[:, None] * (plan.days - plan.days[0])


def merger_places(context: Context, count: int, rng: np.random.Generator) -> Places:
    """Places of the merger inside the credible region, in the store's galaxies or in those that it lacks."""
    drawing = Context.of(context.snapshot, context.event, context.settings.replace(compare=True))
    drawn = draw_counterparts(drawing, TurnedMap.of(context.skymap, 0), Population(), count, rng)
    inside = context.skymap.at(drawn["ra"], drawn["dec"]).searched_prob < LEVEL
    return Places(drawn["ra"], drawn["dec"], drawn["distance"]).take(
        np.flatnonzero(inside & (drawn["distance"] > 0))
    )


def kilonovae_of_grid(plan: Plan, places: Places, grid: Bank, rng: np.random.Generator) -> Listed:
    """One of the grid's models at each place. `number` is for a merger that has a kilonova."""
    count = len(places.ra)
    model = rng.choice(len(grid.weights), (count, 1), p=grid.weights)
    mags = grid.at(plan.wavelengths, plan.days, places.z[:, None], model)
    mags += distance_modulus(places.distance_mpc)[:, None]
    return observed(plan, places, mags, np.full(count, LEVEL / count), rng)


def counterparts_of_model(context: Context, plan: Plan, places: Places, rng: np.random.Generator) -> Listed:
    """The same from the model's own templates."""
    count = len(places.ra)
    return observed(
        plan, places, counterpart_mags(context, plan, places, rng), np.full(count, LEVEL / count), rng
    )


def counterpart_mags(context: Context, plan: Plan, places: Places, rng: np.random.Generator) -> np.ndarray:
    """The magnitudes (sources, exposures) of the model's counterparts, with all their scatter."""
    count = len(places.ra)
    families = context.prepared.families
    family_of = rng.choice(len(families), count, p=[family.share for family in families])
    mags = np.empty((count, len(plan.days)))
    for index, family in enumerate(families):
        members = np.flatnonzero(family_of == index)
        templates = family.templates.at(plan.wavelengths, plan.days, places.z[members, None])
        template = rng.choice(len(family.templates.weights), len(members), p=family.templates.weights)
        shares, spreads = zip(*family.spreads, strict=True)
        mags[members] = templates[np.arange(len(members)), :, template]
        mags[members] += rng.normal(0, family.grey_mag, (len(members), 1))
        spread = rng.choice(np.array(spreads), len(members), p=shares)
        mags[members] += straying(plan, spread, rng.standard_normal(len(members)), rng)
    return mags + distance_modulus(places.distance_mpc)[:, None]
