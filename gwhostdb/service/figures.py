"""The live page's figures: their addresses, and their drawing."""

import hashlib
import io
import math
import threading
from urllib.parse import urlencode

from gwhostdb.live.event import UnknownError
from gwhostdb.live.view import Transient, View
from gwhostdb.report import style
from gwhostdb.report.candidates import LABELLED, row_indices
from gwhostdb.report.distances import plot_distances
from gwhostdb.report.field import plot_field
from gwhostdb.report.light_curve import plot_light_curve
from gwhostdb.report.sky import plot_sky
from gwhostdb.report.tonight import Tonight
from gwhostdb.service.observatory import Observatory
from gwhostdb.store.lru_cache import LruCache

_PLOTS = {"field": plot_field, "distances": plot_distances, "light": plot_light_curve}
CANDIDATE_FIGURES = (*_PLOTS, "tonight")

_STEPS_A_DAY = 144  # tonight's figure is drawn again so often
_CACHE_BYTES = 30e6
_VERSION_DIGITS = 16


class Figures:
    """Draws figures as PNG, and keeps the latest.

    A figure is of a transient, given by its `record`, and its `kind` is one of `CANDIDATE_FIGURES`.
    With no transient it is the event's map, whose kind is "sky".
    """

    def __init__(self, observatory: Observatory) -> None:
        self._observatory = observatory
        self._cache: LruCache[bytes] = LruCache(_CACHE_BYTES, len)
        self._drawing = threading.Lock()  # Matplotlib draws one at a time

    def tonight(self, transient: Transient) -> Tonight | None:
        """Returns how a transient can be seen from the site, or None if no site is set."""
        site = self._observatory.site
        if not site:
            return None
        rounded_mjd = math.floor(self._observatory.now() * _STEPS_A_DAY) / _STEPS_A_DAY
        return Tonight(site, transient.ra, transient.dec, rounded_mjd)

    def url(self, view: View, kind: str, transient: Transient | None = None) -> str:
        """Returns a figure's address, which changes whenever the figure is to be drawn again."""
        query = {"of": transient.handle} if transient else {}
        query["v"] = self._version(view, kind, transient)
        return f"/page/{view.state.name}/{kind}.png?{urlencode(query)}"

    def png(self, view: View, kind: str, transient: Transient | None) -> bytes:
        """Returns a figure, and draws it only if this version has not been kept."""
        return self._cache.get(
            self._version(view, kind, transient), lambda: self._draw(view, kind, transient)
        )

    def _version(self, view: View, kind: str, transient: Transient | None) -> str:
        """Returns a short hash of what a figure shows.

        The map is drawn again for new leaders or pointings, and for other candidates only once there are a tenth more.
        """
        shown: object
        if transient is None:
            places = row_indices(view.ranking)
            leaders = list(view.ranking["name"][places[:LABELLED]])
            rough_count = int(10 * math.log1p(len(places)))
            shown = (leaders, rough_count, view.pointings.serial if view.pointings.size else None)
        elif kind == "tonight":
            shown = self.tonight(transient)
        else:
            shown = (transient.cells, view.ranking.meta["store_generation"])
        state = view.state
        text = ascii((state.name, state.revision, state.map_sha256, kind, shown))
        return hashlib.sha256(text.encode()).hexdigest()[:_VERSION_DIGITS]

    def _draw(self, view: View, kind: str, transient: Transient | None) -> bytes:
        image = io.BytesIO()
        with self._drawing:
            if transient is None:
                ax = plot_sky(view.ranking)
            elif kind in _PLOTS:
                ax = _PLOTS[kind](view.ranking, transient.handle)
            else:
                tonight = self.tonight(transient)
                if not tonight:
                    raise UnknownError("no site is set", advice="give one with --site")
                ax = tonight.plot()
            style.save(ax.figure, image)
        return image.getvalue()
