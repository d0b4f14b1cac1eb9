"""How does each model score a scene? Each is a file here that defines `MODEL`, and a line in `settings.MODELS`."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    import pyarrow as pa

    from gwhostdb.diagnostics import Diagnostic
    from gwhostdb.scoring.galaxies import Distances
    from gwhostdb.scoring.outlook import LightCurve
    from gwhostdb.scoring.own_search import OwnSearch
    from gwhostdb.scoring.scene import Context, Scene
    from gwhostdb.settings import Settings
    from gwhostdb.sky.skymap import SkyMap
    from gwhostdb.transients.lists import TransientList


class Scores(NamedTuple):
    """What a model makes of a scene. Only the columns that it gives are shown, and not those that start with _."""

    p_host: np.ndarray  # per pair
    p_null: np.ndarray  # per transient
    p_offset: np.ndarray  # per pair
    columns: dict[str, np.ndarray]  # per transient; with a map, the score is among them
    pair_columns: dict[str, Callable[[], np.ndarray]]  # worked out only if they are shown
    flags: Mapping[str, np.ndarray] = {}  # those that only this model sets
    score_share: np.ndarray | None = None  # per pair, its share of the score; None with no map


class Conclusion(NamedTuple):
    """The ordered rows with whatever depends on all of them, and the model's part of the `Summary`."""

    rows: pa.Table
    summary: Mapping[str, Any] = {}
    diagnostics: tuple[Diagnostic, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Model:
    score: Callable[[Context, Scene], Scores]
    column: str  # the score, which depends on its own row alone
    # For p-values in its place: the score from less and less knowledge, null in a row that lacks what one needs.
    fair_columns: tuple[str, ...] = ()
    # Once a run, as `Context.prepared`.
    prepare: Callable[[SkyMap | None, Settings], Any] = lambda _, __: None
    interval: tuple[str, str] | None = None  # the columns of its error bar
    distances: Distances  # how it reads a host's distance
    any_distance: bool = False  # it needs galaxies at all distances, not only the map's
    # Each row's `rate_ratio`, which may depend on the other rows. It then sets the order, in place of the score.
    rate_ratios: Callable[[Context, pa.Table, TransientList, OwnSearch | None], np.ndarray] | None = None
    conclude: Callable[[Context, pa.Table, TransientList, OwnSearch | None], Conclusion] = (
        lambda _, rows, *__: Conclusion(rows)
    )

    # For people.
    headings: Mapping[str, str]  # the columns that stand for the score in a table
    sentence: Callable[[Mapping[str, Any]], str]  # a candidate's score in words
    null_terms: Callable[
        [Context, Scene, int], dict[str, float]
    ]  # behind a lone transient's p_null, at a best pair
    light: Callable[[Context, Scene], LightCurve | None] = lambda _, __: None  # of a lone transient
    without_distance: str  # what it ranks by, on a map that has no distances
    suits_any_trigger: bool = False  # it needs no distance, and assumes no kilonova

    @property
    def order_column(self) -> str:
        """The column that sets the order."""
        return "rate_ratio" if self.rate_ratios else self.column

    @property
    def compared(self) -> tuple[str, ...]:
        return self.fair_columns or (self.column,)


def model_named(name: str) -> Model:
    model: Model = importlib.import_module(f"{__name__}.{name}").MODEL
    return model
