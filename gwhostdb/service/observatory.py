"""What the service knows besides the events."""

from collections.abc import Callable
from dataclasses import dataclass, field

from gwhostdb.feeds.search import mjd_now
from gwhostdb.inputs.pointings.given import GivenFootprints
from gwhostdb.live.status import Status
from gwhostdb.sky.horizon import Site


@dataclass(frozen=True)
class Observatory:
    """The observers' site, the state of their feeds, their clock, and the fields of their instruments."""

    site: Site | None = None
    images: bool = False  # the reader's browser may fetch survey images
    status: Status = field(default_factory=Status)
    now: Callable[[], float] = mjd_now  # gives the MJD; a replay has a clock of its own
    footprints: GivenFootprints = field(default_factory=GivenFootprints)
