"""How bright the counterpart would be at some time: if it is this candidate, or if it is in this galaxy."""

import numpy as np
from scipy.special import ndtr

from gwhostdb.model.prior import distance_prior
from gwhostdb.planning.targets import WAVELENGTHS
from gwhostdb.scoring import curves
from gwhostdb.scoring.outlook import LightCurve, MapDistances, MapExpectations
from gwhostdb.scoring.scene import Context, sight_lines
from gwhostdb.sky import dust
from gwhostdb.sky.cosmology import distance_modulus
from gwhostdb.tables.time_scales import from_mjd
from gwhostdb.transients.lists import TransientList
from gwhostdb.transients.select import days_after

_HALVINGS = 11  # these narrow the templates' range of 15 mag to under 0.01


class Forecaster:
    """Gives AB magnitudes with the Galaxy's dust, as (targets, bands). One that cannot be known is NaN."""

    def __init__(self, context: Context) -> None:
        assert context.event is not None
        self._context = context
        self._event = context.event
        self._expected = context.prepared
        if not isinstance(self._expected, MapExpectations):
            self._expected = MapExpectations(context.skymap, context.settings)

    def _days(self, mjd: np.ndarray) -> np.ndarray:
        """The days since the merger. They are NaN before it, and if its time is not known."""
        days = days_after(self._event, from_mjd(mjd))
        return np.where(days > 0, days, np.nan)

    def of_candidates(self, candidates: TransientList, mjd: np.ndarray) -> np.ndarray:
        """Each candidate's own light curve, carried on to its time by the templates that fit it."""
        mags = np.full((len(candidates), len(WAVELENGTHS)), np.nan)
        days = self._days(mjd)
        for row in np.flatnonzero(~np.isnan(days)):
            light = self._light_curve(candidates.take(np.array([row])))
            if light is not None:
                mags[row], _ = light.forecast(WAVELENGTHS, days[row])
        return mags

    def _light_curve(self, candidate: TransientList) -> LightCurve | None:
        """One candidate's light curve, whichever model ranked it. It is None if the map has no distance there."""
        settings = self._context.settings
        ra, dec = candidate["ra"], candidate["dec"]
        _, lines = sight_lines(self._context, ra, dec)
        if not lines.has_distance[0]:
            return None
        ebv = dust.reddening(ra, dec)
        points = curves.curves_of(curves.raw_points(candidate, self._event, settings), ebv)
        placed = MapDistances.on(lines, settings)
        return LightCurve(points, float(ebv[0]), placed, self._expected, excess=np.nan, slope=np.nan)

    def in_galaxies(
        self, ebv: np.ndarray, distance_mpc: np.ndarray, mjd: np.ndarray, wavelengths: np.ndarray
    ) -> np.ndarray:
        """The median kilonova at each distance and time, behind that reddening."""
        settings = self._context.settings
        bank = self._expected.bank
        days = self._days(mjd)
        known = np.flatnonzero(~np.isnan(days))
        z = distance_prior(settings).cosmology.redshift(distance_mpc[known])
        templates = bank.at(wavelengths, days[known, None], z[:, None])

        mags = np.full((len(days), len(wavelengths)), np.nan)
        mags[known] = _median(templates, bank.weights, settings.kilonova_grey_mag)
        return mags + distance_modulus(distance_mpc)[:, None] + dust.extinction(ebv[:, None], wavelengths)


def _median(centres: np.ndarray, weights: np.ndarray, width: float) -> np.ndarray:
    """The medians of sums of Gaussians of one width, whose centres lie along the last axis. It bisects."""
    low = centres.min(axis=-1)
    high = centres.max(axis=-1)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_too_low = ndtr((middle[..., None] - centres) / width) @ weights < 0.5
        low = np.where(is_too_low, middle, low)
        high = np.where(is_too_low, high, middle)
    return (low + high) / 2
