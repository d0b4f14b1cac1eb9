"""A search's fields, on any plot of the sky."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from gwhostdb.coverage.search import SearchedFields
from gwhostdb.report import projection, style
from gwhostdb.sky.fields import Fields
from gwhostdb.sky.sphere import separation

# The map has the blues.
COLOURS = ("#E69F00", "#009E73", "#CC79A7", "#D55E00", "#882255", "#999933")
_MARKERS = "os^Dv*"
_MOST_IN_LEGEND = 12
_LEGEND_COLUMNS = 3
_MOST_POLYGONS = 20_000  # with more, a field is drawn by its outline, without its chips
_SMALLEST_DRAWN = 0.006  # a field's radius, over the view's half width; a smaller one gets a marker
_FILL_ALPHA = 0.3
_LONGEST_EDGE_DEG = 8.0
_FAR_SIDE_ARCSEC = 140 * 3600
_INSIDE_SEAM_DEG = 179.9999


def draw_fields(ax: Axes, search: SearchedFields) -> None:
    """Add a search's fields to a sky plot's axes, such as `plot_sky` returns, and its instruments to the legend."""
    view = projection.view_on(ax)
    looks = zip(search.instruments, cycle(COLOURS), cycle(_MARKERS), strict=False)
    for number, (instrument, colour, marker) in enumerate(looks):
        fields = _distinct(instrument.fields)
        label = legend_label(instrument.name) if number < _MOST_IN_LEGEND else ""
        if fields.footprint.radius_deg < _SMALLEST_DRAWN * view.half_width:
            x, y = view.project(fields.ra, fields.dec)
            ax.plot(x, y, marker, color=colour, ms=2.5, mew=0, label=label, scalex=False, scaley=False)
            continue
        fill = to_rgba(colour, _FILL_ALPHA)
        # One path for all the fields, so that where they overlap they still let the map show through.
        ax.add_artist(
            PathPatch(_path_of(fields, view), facecolor=fill, edgecolor=to_rgba(colour, 0.7), lw=0.25)
        )
        ax.fill([], [], facecolor=fill, edgecolor=colour, label=label)
    style.legend_below(ax, _LEGEND_COLUMNS)


def legend_label(instrument: str) -> str:
    """An instrument's name for a legend, from which Matplotlib leaves out any that starts with an underscore."""
    return style.short(instrument).lstrip("_")


def _distinct(fields: Fields) -> Fields:
    """The same fields, with those that differ only in their band as one."""
    ra, dec, pos_angle = np.unique(np.column_stack([fields.ra, fields.dec, fields.pos_angle]), axis=0).T
    return Fields(fields.footprint, ra, dec, pos_angle)


def _path_of(fields: Fields, view: projection.View) -> Path:
    """The outlines of the detectors in the view's plane."""
    from scipy.spatial import ConvexHull

    polygons: Sequence[np.ndarray] = fields.footprint.polygons
    if len(polygons) * len(fields) > _MOST_POLYGONS:
        corners = np.concatenate(polygons)
        polygons = [corners[ConvexHull(corners).vertices]]
    paths = []
    for polygon in polygons:
        for ra, dec in _in_view(*fields.outlines(_in_short_steps(_anticlockwise(polygon))), view):
            x, y = view.project(ra, dec)
            paths.append(Path.make_compound_path_from_polys(np.stack([x, y], axis=-1)))
    return Path.make_compound_path(*paths)


def _anticlockwise(polygon: np.ndarray) -> np.ndarray:
    """A polygon's corners in a fixed sense. Where two of opposite senses overlapped, neither would be filled."""
    x, y = polygon.T
    return polygon if x @ np.roll(y, -1) > y @ np.roll(x, -1) else polygon[::-1]


def _in_short_steps(polygon: np.ndarray) -> np.ndarray:
    """A polygon with points added along any long edges, which a view bends."""
    edges = np.roll(polygon, -1, axis=0) - polygon
    steps = int(np.ceil(np.hypot(*edges.T).max() / _LONGEST_EDGE_DEG))
    along = np.arange(steps)[:, None] / steps
    return (polygon[:, None] + along * edges[:, None]).reshape(-1, 2)


def _in_view(ra: np.ndarray, dec: np.ndarray, view: projection.View) -> list[tuple[np.ndarray, np.ndarray]]:
    """Polygons, (polygons, corners), in groups that the view can draw. One across the seam is drawn on both sides."""
    from_centre = (ra - view.ra + 180) % 360 - 180
    if isinstance(view, projection.Zoom):
        # At the far side of the sky, this projection stretches a field into a ring around the whole view.
        is_near = (separation(view.ra, view.dec, ra, dec) < _FAR_SIDE_ARCSEC).all(axis=1)
        groups = [(ra[is_near], dec[is_near])]
    else:
        is_cut = np.ptp(from_centre, axis=1) > 180
        unbroken = from_centre[is_cut] % 360
        groups = [
            (ra[~is_cut], dec[~is_cut]),
            (view.ra + np.minimum(unbroken, _INSIDE_SEAM_DEG), dec[is_cut]),
            (view.ra + np.maximum(unbroken - 360, -_INSIDE_SEAM_DEG), dec[is_cut]),
        ]
    return [group for group in groups if len(group[0])]
