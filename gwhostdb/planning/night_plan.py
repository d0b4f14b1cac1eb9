"""Plans one night at one site, from an event's ranking, its galaxies and its pointings."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gwhostdb.diagnostics import Diagnostic
from gwhostdb.errors import InputError
from gwhostdb.planning import notes
from gwhostdb.planning.candidates import choose_candidates
from gwhostdb.planning.galaxies import choose_galaxies, possible_hosts
from gwhostdb.planning.magnitudes import Forecaster
from gwhostdb.planning.prior import unfound_chance
from gwhostdb.planning.searched import Searched, searched_until
from gwhostdb.planning.targets import Chosen, Target
from gwhostdb.results.summary import Ranking
from gwhostdb.scoring.scene import Context
from gwhostdb.sky.footprint import Footprint
from gwhostdb.sky.horizon import ASTRONOMICAL_DEG, Night, Site
from gwhostdb.tables.time_scales import to_mjd

BRIGHTEST_LIMIT = 5.0
FAINTEST_LIMIT = 35.0

# Astropy's built-in ephemeris covers 1900 to 2100, and a night is sought a few days to either side.
_EARLIEST = np.datetime64("1900-01-05")
_LATEST = np.datetime64("2099-12-27")
_LEAST_MISSED = 1e-9


@dataclass(frozen=True, eq=False)
class NightPlan:
    """What to observe, what was left out and why, and what the plan was made for."""

    site: Site
    at: np.datetime64
    limit_mag: float | None
    night: Night | None  # what is left of it; None if it does not get dark
    candidates: Chosen
    galaxies: Chosen
    searched: Searched
    p_unfound: float  # the chance that there is a counterpart, and that it has not been found
    diagnostics: list[Diagnostic]

    @property
    def targets(self) -> list[Target]:
        """The candidates and then the galaxies, each likeliest first."""
        return self.candidates.targets + self.galaxies.targets


def plan_night(
    context: Context,
    ranking: Ranking | None,
    pointings: pa.Table | None,
    footprints: Mapping[str, Footprint],
    site: Site,
    at: np.datetime64,
    limit_mag: float | None = None,
) -> NightPlan:
    """Plans what is left of the night that holds `at`, or else the next.

    The ranking is taken as it is, so it must be of this context's event as it was known at `at`. Pointings after that
    time are left out here. `limit_mag` is the depth in r that can be reached. The galaxies are read once for each
    context, which `possible_hosts(context)` does ahead of time.
    """
    check_time_and_limit(at, limit_mag)
    now = float(to_mjd(np.array(at)))
    whole_night = site.night(now, ASTRONOMICAL_DEG)
    night = whole_night.left_at(now) if whole_night else None
    forecaster = Forecaster(context)

    candidates = Chosen([], {})
    if ranking is not None:
        candidates = choose_candidates(ranking, night, limit_mag, forecaster)

    hosts = possible_hosts(context)
    searched = searched_until(context, hosts, pointings, footprints, at)
    missed_share = hosts.p_host * (1 - searched.p_detected)
    # `p_seen` comes from another sum over the galaxies, and the whole must not come out less than its parts.
    all_missed = max(1 - searched.p_seen, float(missed_share.sum()), _LEAST_MISSED)
    p_unfound = unfound_chance(context, ranking, p_seen=1 - all_missed)
    probability = p_unfound * missed_share / all_missed
    galaxies = choose_galaxies(hosts, probability, searched.p_detected, night, limit_mag, forecaster)

    diagnostics = [
        *notes.of_night(context, site, at, night),
        *notes.of_event(context, len(hosts)),
        *notes.of_ranking(context, ranking),
        *searched.diagnostics,
        *notes.of_windows(candidates.targets + galaxies.targets),
    ]
    return NightPlan(
        site=site,
        at=at,
        limit_mag=limit_mag,
        night=night,
        candidates=candidates,
        galaxies=galaxies,
        searched=searched,
        p_unfound=p_unfound,
        diagnostics=diagnostics,
    )


def check_time(at: np.datetime64, option: str) -> None:
    """Raises InputError, which names the option that gave it, for a time that no plan can be made for."""
    if not _EARLIEST <= at <= _LATEST:
        raise InputError(f"{option} is {at.astype('M8[s]')}", advice="give a time between 1900 and 2100")


def check_time_and_limit(at: np.datetime64, limit_mag: float | None) -> None:
    """Raises InputError for a time or a depth that no plan can be made for."""
    check_time(at, "--at")
    if limit_mag is not None and not BRIGHTEST_LIMIT <= limit_mag <= FAINTEST_LIMIT:
        raise InputError(
            f"--limit-mag is {limit_mag:g}",
            advice=f"give a magnitude from {BRIGHTEST_LIMIT:g} to {FAINTEST_LIMIT:g}",
        )
