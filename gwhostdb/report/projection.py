"""Equal-area views of the sky on plain Matplotlib axes, north up and east to the left."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from astropy.wcs import WCS
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from gwhostdb.quiet import quiet_and_alone
from gwhostdb.report import style
from gwhostdb.sky import sphere

_WIDEST_ZOOM_DEG = 45.0
_NARROWEST_ZOOM_DEG = 0.05
_ZOOM_ASPECT = 1.3
_PIXELS_ACROSS = 720

_views = WeakKeyDictionary[Axes, "View"]()


def _degrees(value: float) -> str:
    """Format an angle as a tick label, with a proper minus sign."""
    rounded = round(value, 6) + 0  # adding zero turns -0.0 into 0.0
    return f"{rounded:g}".replace("-", "−")


def quietest_seam(ra: np.ndarray) -> float:
    """Choose the right ascension, in steps of 60°, at which a cut parts the fewest of these points.

    Of seams that are about as good, the first is taken, so 0 is preferred.
    """
    seams = np.arange(0, 360, 60)
    degrees_from_seam = np.abs((ra[:, None] - seams + 180) % 360 - 180)
    share_near = (degrees_from_seam < 15).mean(axis=0)
    is_quiet = share_near <= share_near.min() + 0.002
    return float(seams[np.argmax(is_quiet)])


@dataclass(frozen=True)
class View:
    """A FITS projection about a centre, out to a half width and height in degrees of its plane."""

    code: ClassVar[str]
    ra: float
    dec: float
    half_width: float
    half_height: float

    @cached_property
    def _wcs(self) -> WCS:
        header = {
            "CTYPE1": f"RA---{self.code}",
            "CTYPE2": f"DEC--{self.code}",
            "CRVAL1": self.ra,
            "CRVAL2": self.dec,
            "LONPOLE": 180 if self.code == "ZEA" else 0,
            "CDELT1": -1,
        }
        return WCS(header)

    def project(self, ra: ArrayLike, dec: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Convert RA and Dec, in degrees, to x and y in the plane."""
        return self._wcs.wcs_world2pix(ra, dec, 1)

    def position(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Convert x and y in the plane to RA, Dec, and whether each point is on the sky at all."""
        ra, dec = self._wcs.wcs_pix2world(x, y, 1)
        return np.nan_to_num(ra), np.nan_to_num(dec), ~np.isnan(ra)


class AllSky(View):
    """Mollweide's projection, cut at the right ascension `seam`."""

    code = "MOL"

    def __init__(self, seam: float = 0.0) -> None:
        super().__init__(seam + 180, 0, np.degrees(8**0.5), np.degrees(2**0.5))

    def draw_grid(self, ax: Axes) -> None:
        """Draw and label a meridian every 60° and a parallel every 30°."""
        # The outermost meridians are pulled just inside the seam, so that each falls on its own side.
        meridians = self.ra + np.linspace(-180, 180, 7) * (1 - 1e-9)
        parallels = np.arange(-60, 61, 30)
        pole_to_pole = np.linspace(-90, 90, 181)
        for index, ra in enumerate(meridians):
            is_edge = index in (0, len(meridians) - 1)
            x, y = self.project(np.full_like(pole_to_pole, ra), pole_to_pole)
            ax.plot(x, y, color=style.GREY, lw=0.9 if is_edge else 0.3, clip_on=False)
        for dec in parallels:
            x, y = self.project(meridians[[0, -1]], np.full(2, dec))
            ax.plot(x, y, color=style.GREY, lw=0.3)

        x_ticks, _ = self.project(meridians, np.zeros_like(meridians))
        with quiet_and_alone():
            ax.set_xticks(x_ticks, [_degrees(round(ra) % 360) for ra in meridians])
        _, y_ticks = self.project(np.full(len(parallels), self.ra), parallels)
        with quiet_and_alone():
            ax.set_yticks(y_ticks, [str(dec).replace("-", "−") for dec in parallels])
        ax.set_xlabel("Right ascension, at the equator (deg)")
        ax.spines[:].set_visible(False)


class _GridLine(NamedTuple):
    """A meridian or a parallel in the plane, measured from the edge of the plot on which it is labelled."""

    degrees: float
    along_edge: np.ndarray
    inside_edge: np.ndarray  # negative outside the plot


def _edge_ticks(lines: list[_GridLine], half_length: float) -> dict[float, str]:
    """Label the places where grid lines cross an edge, leaving out any that would crowd an earlier label."""
    ticks: dict[float, str] = {}
    for degrees, along, inside in lines:
        for i in np.flatnonzero(inside[1:] * inside[:-1] < 0):
            crossing = along[i] + (along[i + 1] - along[i]) * inside[i] / (inside[i] - inside[i + 1])
            has_room = all(abs(crossing - other) > half_length / 6 for other in ticks)
            if abs(crossing) < half_length and has_room:
                ticks[crossing] = _degrees(degrees)
    return ticks


class Zoom(View):
    """Lambert's azimuthal projection."""

    code = "ZEA"

    def draw_grid(self, ax: Axes) -> None:
        """Draw the grid. Meridians are labelled where they cross the lower edge, and parallels at the left."""
        ra, dec, _ = self.position(*pixel_centres(self, 100))
        ra = self.ra + (ra - self.ra + 180) % 360 - 180  # with no jump at 0°
        locator = MaxNLocator(7, steps=[1, 2, 3, 5, 10])
        is_polar = np.ptp(ra) > 200
        meridian_ras = np.arange(0.0, 360, 30) if is_polar else locator.tick_values(ra.min(), ra.max())
        parallel_decs = [tick for tick in locator.tick_values(dec.min(), dec.max()) if abs(tick) < 90]

        dec_steps = np.linspace(max(dec.min() - 1, -90), min(dec.max() + 1, 90), 400)
        meridians = []
        for degrees in meridian_ras:
            x, y = self.project(np.full_like(dec_steps, degrees), dec_steps)
            ax.plot(x, y, color=style.GREY, lw=0.3)
            meridians.append(_GridLine(degrees % 360, along_edge=x, inside_edge=y + self.half_height))
        x_ticks = _edge_ticks(meridians, self.half_width)
        with quiet_and_alone():
            ax.xaxis.set_ticks(list(x_ticks), list(x_ticks.values()))

        ra_steps = np.linspace(ra.min() - 2, ra.max() + 2, 400)
        parallels = []
        for degrees in parallel_decs:
            x, y = self.project(ra_steps, np.full_like(ra_steps, degrees))
            ax.plot(x, y, color=style.GREY, lw=0.3)
            parallels.append(_GridLine(degrees, along_edge=y, inside_edge=x + self.half_width))
        y_ticks = _edge_ticks(parallels, self.half_height)
        with quiet_and_alone():
            ax.yaxis.set_ticks(list(y_ticks), list(y_ticks.values()))
        ax.set_xlabel("Right ascension (deg)")


def view_of(ra: np.ndarray, dec: np.ndarray) -> AllSky | Zoom:
    """Choose a view that holds these points: close up, if they are near enough together."""
    mean_vector = sphere.unit_vectors(ra, dec).mean(axis=0)
    centre_ra, centre_dec = map(float, sphere.vector_to_radec(mean_vector))
    if sphere.separation(centre_ra, centre_dec, ra, dec).max() > _WIDEST_ZOOM_DEG * 3600:
        return AllSky(quietest_seam(ra))
    x, y = Zoom(centre_ra, centre_dec, 1, 1).project(ra, dec)
    half_height = 1.2 * max(np.abs(y).max(), np.abs(x).max() / _ZOOM_ASPECT, _NARROWEST_ZOOM_DEG)
    return Zoom(centre_ra, centre_dec, half_height * _ZOOM_ASPECT, half_height)


def pixel_centres(view: View, across: int = _PIXELS_ACROSS) -> tuple[np.ndarray, np.ndarray]:
    """Return x and y, as two images, for a grid of square pixels that fills the view."""

    def centres(count: int, half_length: float) -> np.ndarray:
        return ((np.arange(count) + 0.5) / count * 2 - 1) * half_length

    down = round(across * view.half_height / view.half_width)
    x, y = np.meshgrid(centres(across, view.half_width), centres(down, view.half_height))
    return x, y


def extent(view: View) -> tuple[float, float, float, float]:
    """Return the view's left, right, bottom and top, as `imshow` takes them."""
    return -view.half_width, view.half_width, -view.half_height, view.half_height


def frame(ax: Axes, view: AllSky | Zoom) -> None:
    """Draw the view's grid, and fit the axes to it."""
    _views[ax] = view
    view.draw_grid(ax)
    left, right, bottom, top = extent(view)
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", ylabel="Declination (deg)")


def view_on(ax: Axes) -> View:
    """The view with which these axes were framed, so that more can be drawn on them."""
    return _views[ax]
