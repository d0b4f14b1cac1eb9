"""One call of `Store.plan`: reads its inputs, ranks the candidates as they were known, and plans the night."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gwhostdb.errors import InputError
from gwhostdb.inputs.arguments import in_unit
from gwhostdb.inputs.pointings.campaign import Campaign, read_campaign
from gwhostdb.planning.night_plan import check_time_and_limit, plan_night
from gwhostdb.planning.result import Plan
from gwhostdb.ranking.as_of import AsOf
from gwhostdb.ranking.request import Inputs
from gwhostdb.results.summary import Ranking
from gwhostdb.scoring.models import model_named
from gwhostdb.scoring.scene import Context
from gwhostdb.settings import Settings
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.sky.horizon import Site
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.tables.dates import parse_time
from gwhostdb.tables.options import ReadOptions, for_pointings_beside_a_list, with_merger
from gwhostdb.types import Footprints, SiteLike, TableLike, TimeLike


@dataclass(frozen=True, kw_only=True)
class PlanRequest:
    """What a user gave, as the arguments of `Store.plan`."""

    event: GWEvent
    settings: Settings
    site: SiteLike
    at: TimeLike | None
    limit_mag: float | None
    transients: TableLike | None
    photometry: TableLike | Sequence[TableLike] | None
    pointings: TableLike | Sequence[TableLike] | None
    footprint: Footprints | None
    read: ReadOptions | None


def settings_for(event: GWEvent, settings: Settings | None, changes: Mapping[str, Any]) -> Settings:
    """The settings of a plan, whose model must give probabilities.

    Unless one that does is named, it is the kilonova model, or for another trigger than a merger, the odds model.
    """
    settings = settings or Settings()
    defaults: dict[str, Any] = {}
    if not _gives_chances(settings):
        defaults["model"] = "odds" if event.mission else "kilonova"
    settings = settings.replace(**(defaults | dict(changes)))
    if not _gives_chances(settings):
        raise InputError(
            f"the {settings.model} model gives no probabilities, which a plan needs",
            advice="use --model kilonova or odds",
        )
    return settings


def _gives_chances(settings: Settings) -> bool:
    return model_named(settings.model).rate_ratios is not None


def plan_of(snapshot: Snapshot, request: PlanRequest) -> Plan:
    """Read all that was given, and plan the night."""
    site = _site(request.site)
    at = np.datetime64("now", "ms") if request.at is None else parse_time(request.at)
    limit_mag = None if request.limit_mag is None else float(in_unit(request.limit_mag, "mag"))
    check_time_and_limit(at, limit_mag)
    campaign = _campaign(request)
    context = Context.of(snapshot, request.event, request.settings)
    ranking = _ranking(context, request, at, campaign)
    if campaign is None:
        return Plan(plan_night(context, ranking, None, {}, site, at, limit_mag), context, ranking)
    plan = plan_night(context, ranking, campaign.pointings, campaign.footprints, site, at, limit_mag)
    return Plan(plan, context, ranking, campaign.log)


def _site(given: Any) -> Site:
    """A site from a latitude and a longitude, or from an EarthLocation."""
    if hasattr(given, "geodetic"):
        given = (given.geodetic.lat, given.geodetic.lon)
    is_sequence = np.iterable(given) and not isinstance(given, str)
    degrees = [in_unit(angle, "deg") for angle in given] if is_sequence else []
    if len(degrees) != 2 or any(angle.ndim for angle in degrees):
        raise InputError(
            f"cannot take {given!r} as a site",
            advice="give (latitude, longitude) in degrees north and east, or an EarthLocation",
        )
    return Site.checked(*map(float, degrees))


def _campaign(request: PlanRequest) -> Campaign | None:
    """The pointings and their footprints, if there are any."""
    if request.pointings is not None:
        options = request.read if request.transients is None else for_pointings_beside_a_list(request.read)
        return read_campaign(request.pointings, request.footprint, with_merger(options, request.event.time))
    if request.footprint is not None:
        raise InputError("--footprint describes pointings, and there are none", advice="give --pointings")
    return None


def _ranking(
    context: Context, request: PlanRequest, at: np.datetime64, campaign: Campaign | None
) -> Ranking | None:
    """Ranks the list, or else the store's transients. It is None if there are none to choose from."""
    merger = request.event.time
    can_use_store = context.snapshot.manifest.transients_file is not None and merger is not None
    if request.transients is None and not can_use_store:
        if request.photometry is not None:
            raise InputError(
                "--photometry describes transients, and there are none", advice="give a list after the map"
            )
        return None
    inputs = Inputs.read(request.transients, request.photometry, None, request.read, merger)
    ranker = dataclasses.replace(inputs, as_of=AsOf(at, "--at", keeps_classes=True)).ranker(context)
    if campaign is not None:
        ranker.set_pointings(campaign.pointings, campaign.footprints)
    return ranker.ranking()
