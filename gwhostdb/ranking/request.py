"""One call of `Store.rank`: reads its inputs, and gives them to a `Ranker` as a single batch."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gwhostdb.diagnostics import diagnostic
from gwhostdb.errors import InputError
from gwhostdb.inputs.photometry.read import carries_photometry
from gwhostdb.inputs.samples import read_samples
from gwhostdb.inputs.transients import read_reports
from gwhostdb.ranking.as_of import AsOf
from gwhostdb.ranking.light_curves import GivenPhotometry
from gwhostdb.ranking.ranker import Ranker, Scorer
from gwhostdb.scoring.batches import score
from gwhostdb.scoring.scene import Context
from gwhostdb.settings import Settings
from gwhostdb.tables.dates import parse_time
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.options import ReadOptions, for_pointings_beside_a_list, for_the_list, with_merger
from gwhostdb.tables.positions import HoursError
from gwhostdb.transients.lists import TransientList
from gwhostdb.transients.resolve import resolve_list
from gwhostdb.types import Footprints, TableLike, TimeLike

if TYPE_CHECKING:
    from gwhostdb.inputs.pointings.campaign import Campaign


@dataclass(frozen=True)
class Inputs:
    """The user's list and photometry, as they were read."""

    listed: TransientList | None  # None for the store's own transients
    photometry: GivenPhotometry
    as_of: AsOf | None

    @classmethod
    def read(
        cls,
        transients: TableLike | None,
        photometry: Any,
        as_of: TimeLike | None,
        options: ReadOptions | None,
        merger: np.datetime64 | None,
    ) -> "Inputs":
        """Reads a list, and one table of photometry or several. A list of alert packets brings its own too."""
        options = with_merger(for_the_list(options), merger)
        listed = None if transients is None else resolve_list(read_reports(transients, options), merger)
        sources = _tables_in(photometry)
        if transients is not None and carries_photometry(transients):
            sources.append(transients)
        return cls(
            listed, GivenPhotometry.read(sources, options), None if as_of is None else AsOf(parse_time(as_of))
        )

    def ranker(self, context: Context, scorer: Scorer = score) -> Ranker:
        """A ranker that has all of these inputs."""
        ranker = Ranker(context, photometry=self.photometry, as_of=self.as_of, scorer=scorer)
        if self.listed is not None:
            ranker.add(self.listed)
        return ranker


def _tables_in(given: Any) -> list[TableLike]:
    """An argument that is no table, one table or a list of them, as a list. A list of dicts is one table."""
    if given is None:
        return []
    is_several = isinstance(given, list | tuple) and not any(isinstance(item, Mapping) for item in given)
    return list(given) if is_several else [given]


def own_pointings(
    pointings: TableLike | Sequence[TableLike] | None,
    footprint: Footprints | None,
    options: ReadOptions | None,
    merger: np.datetime64 | None,
    log: ReadLog,
) -> "Campaign | None":
    """Reads the pointings that come with a list, if any do. The account of their reading joins `log`."""
    if pointings is None:
        if footprint is not None:
            raise InputError("--footprint describes pointings, and there are none", advice="give --pointings")
        return None
    from gwhostdb.inputs.pointings.campaign import read_campaign

    try:
        campaign = read_campaign(
            pointings, footprint, with_merger(for_pointings_beside_a_list(options), merger)
        )
    except HoursError as error:
        raise InputError(
            error.cause, advice="give their unit in the heading, since --ra-unit is the list's"
        ) from error
    # The rows that a ranking counts as left out are the list's.
    log.absorb(replace(campaign.log, left_out=Counter()))
    if campaign.log.left_out:
        log.note(str(diagnostic("pointings_left_out", reasons=dict(campaign.log.left_out))))
    if not campaign.pointings.num_rows:
        log.warn(str(diagnostic("no_pointings")))
    return campaign


def posterior_samples(
    samples: TableLike | None, samples_set: str | None, settings: Settings, log: ReadLog
) -> np.ndarray | None:
    """Reads the samples for a kernel estimate, if any are given, and refuses options that do not go together."""
    if samples is None:
        if samples_set:
            raise InputError("--samples-set picks among posterior samples", advice="add --samples FILE")
        return None
    if settings.estimator == "pixel":
        raise InputError(
            "posterior samples are for a kernel estimate", advice="add --estimator kde or clustered-kde"
        )
    return read_samples(samples, log, samples_set)
