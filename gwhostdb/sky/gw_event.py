"""A merger, as an alert or the header of its map describes it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gwhostdb.diagnostics import Diagnostic
from gwhostdb.sky.skymap import SkyMap

_LEAST_HAS_SSM = 0.1


class Assessment(NamedTuple):
    """An alert's probabilities and false-alarm rate. Each is None if the alert does not give it.

    The journal saves it as a list, so a new field goes last and has a default.
    """

    has_ns: float | None = None  # that one of the two bodies is a neutron star
    has_remnant: float | None = None  # that matter is left outside the final black hole
    terrestrial: float | None = None  # that the signal is noise
    far_per_year: float | None = None
    has_ssm: float | None = None  # that one of the two bodies is below a solar mass
    from_subsolar_search: bool = False

    @property
    def is_subsolar(self) -> bool:
        """Whether a body may well be below a solar mass. With no such chance given, the kind of search decides."""
        if self.has_ssm is None:
            return self.from_subsolar_search
        return self.has_ssm >= _LEAST_HAS_SSM


@dataclass(frozen=True, eq=False)
class GWEvent:
    """All that is known of a gravitational-wave event: where and when it was, and what it is likely to be."""

    skymap: SkyMap
    name: str = ""
    time: np.datetime64 | None = None  # of the merger, in UTC
    assessment: Assessment = field(default_factory=Assessment)
    mock: bool = False
    notes: tuple[Diagnostic, ...] = ()  # what the user should be told of how it was read
    mission: str = ""  # whose notice it came from, if it is another kind of trigger than a merger

    @property
    def kind(self) -> str:
        """What to call it: a "merger", or a "trigger"."""
        return "trigger" if self.mission else "merger"
