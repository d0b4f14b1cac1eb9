"""Footprints from DS9 and CRTF region files, through the regions package."""

import re
from typing import Any

import numpy as np

from gwhostdb.errors import InputError, first_line
from gwhostdb.sky import sphere
from gwhostdb.sky.footprint import Footprint
from gwhostdb.tables.log import ReadLog

_SHAPES = "polygons, boxes, circles or ellipses"
_DS9_SHAPE = r"(?im)(?:^|;)\s*([+-]?)\s*([a-z]+)\s*[( ]\s*[-+.\d]"
_DS9_AREAS = ("polygon", "box", "circle", "ellipse")
_DS9_MARKS = ("point", "text", "line", "vector", "ruler", "compass")  # which have no area
_DS9_FRAME = (
    r"(?im)(?:^|;)\s*(icrs|fk[45]|j2000|b1950|galactic|ecliptic|image|physical|linear|detector)\s*(?:$|;)"
)
_EQUATORIAL = ("icrs", "fk5", "j2000")
# A CRTF box, by two opposite corners. The regions package misplaces one that crosses RA 0, as a footprint's does.
_CRTF_BOX = r"(?m)^(\s*[+-]?\s*)box\s*\[\s*\[([^\],]+),([^\]]+)\]\s*,\s*\[([^\],]+),([^\]]+)\]\s*\]"

_NEAR_ORIGIN_ARCSEC = 10 * 3600  # shapes farther than this from (0, 0) were drawn at a real pointing
_PIXEL_DEG = 1e-3  # of the plane in which the shapes are laid out
_ELLIPSE_CORNERS = 128


def footprint_of_regions(text: str, label: str, log: ReadLog) -> Footprint:
    """The footprint that a region file draws, north up, around RA 0 and Dec 0 or else around its own middle."""
    shapes = _parse(text.replace("\r\n", "\n").replace("\r", "\n"), label)
    ra, dec = _middle(shapes)
    if sphere.separation(ra, dec, 0, 0) < _NEAR_ORIGIN_ARCSEC:
        polygons = _polygons(shapes, 0.0, 0.0)
        corners = np.concatenate(polygons)
        if (corners.min(axis=0) > 0).any() or (corners.max(axis=0) < 0).any():
            log.note(f"{label}: the pointing is taken to be at RA 0, Dec 0, which lies outside these shapes")
        return Footprint(tuple(polygons))

    log.note(
        f"{label}: the shapes are not around RA 0, Dec 0, so the pointing is taken to be at their middle"
    )
    polygons = _polygons(shapes, ra, dec)
    corners = np.concatenate(polygons)
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    return Footprint(tuple(polygon - middle for polygon in polygons))


def _parse(text: str, label: str) -> list[Any]:
    """The regions of a file that have an area. Raises InputError for any that cannot be part of a footprint."""
    import regions

    is_crtf = text.lstrip().startswith("#CRTF")
    if is_crtf:
        text = re.sub(_CRTF_BOX, r"\1poly[[\2,\3], [\4,\3], [\4,\5], [\2,\5]]", text.lstrip())
    else:
        _check_ds9(text, label)
    try:
        parsed = regions.Regions.parse(text, format="crtf" if is_crtf else "ds9")
    except Exception as error:  # its parsers raise errors of many classes
        raise InputError(
            f"cannot read the regions of {label} ({first_line(error)})", advice=f"give {_SHAPES}, in degrees"
        ) from error

    marks = (regions.PointSkyRegion, regions.LineSkyRegion, regions.TextSkyRegion)
    areas = (
        regions.PolygonSkyRegion,
        regions.RectangleSkyRegion,
        regions.CircleSkyRegion,
        regions.EllipseSkyRegion,
    )
    shapes = [each for each in parsed if not isinstance(each, marks) and each.meta.get("type") != "ann"]
    for shape in shapes:
        if not isinstance(shape, areas):
            raise _unusable(label, f"a {type(shape).__name__}")
        if not shape.meta.get("include", True):
            raise _unusable(label, "an excluded region")
        if _anchors(shape).frame.name not in _EQUATORIAL:
            raise _unusable(label, f"{_anchors(shape).frame.name} coordinates")
    if not shapes:
        raise _no_regions(label)
    if not is_crtf and len(shapes) < len(_ds9_areas(text)):
        raise _unusable(label, "a region that cannot be read")
    return shapes


def _ds9_areas(text: str) -> list[str]:
    """The kind of each shape in a DS9 file that has an area."""
    return [kind.lower() for _, kind in re.findall(_DS9_SHAPE, text) if kind.lower() not in _DS9_MARKS]


def _check_ds9(text: str, label: str) -> None:
    """Refuse what the regions package would skip with no more than a warning."""
    kinds = _ds9_areas(text)
    if not kinds:
        raise _no_regions(label)
    for kind in kinds:
        if kind not in _DS9_AREAS:
            raise _unusable(label, f"the shape {kind}")
    for frame in re.findall(_DS9_FRAME, text) or ["physical"]:
        if frame.lower() not in _EQUATORIAL:
            raise _unusable(label, f"{frame} coordinates")


def _no_regions(label: str) -> InputError:
    return InputError(f"{label} has no regions", advice=f"give a DS9 or CRTF file of {_SHAPES}")


def _unusable(label: str, what: str) -> InputError:
    return InputError(
        f"{label} has {what}, which a footprint cannot use",
        advice=f"draw the detectors as {_SHAPES}, in ICRS or FK5",
    )


def _anchors(shape: Any) -> Any:
    """The SkyCoord of a polygon's corners, or of another shape's centre."""
    return shape.vertices if hasattr(shape, "vertices") else shape.center


def _middle(shapes: list[Any]) -> tuple[float, float]:
    """The mean direction of some shapes, as RA and Dec."""
    anchors = [_anchors(shape) for shape in shapes]
    vectors = np.vstack([sphere.unit_vectors(each.ra.deg, each.dec.deg) for each in anchors])
    ra, dec = sphere.vector_to_radec(vectors.mean(axis=0))
    return float(ra), float(dec)


def _polygons(shapes: list[Any], ra: float, dec: float) -> list[np.ndarray]:
    """Each shape's corners, in degrees east and north, in the plane that touches the sphere at this point."""
    from astropy.wcs import WCS

    # East is to the left, as in the images for which both formats define their angles. The point is at pixel (0, 0).
    plane = WCS(
        {
            "CTYPE1": "RA---TAN",
            "CTYPE2": "DEC--TAN",
            "CRVAL1": ra,
            "CRVAL2": dec,
            "CRPIX1": 1,
            "CRPIX2": 1,
            "CDELT1": -_PIXEL_DEG,
            "CDELT2": _PIXEL_DEG,
        }
    )
    return [_corners(shape.to_pixel(plane)) * [-_PIXEL_DEG, _PIXEL_DEG] for shape in shapes]


def _corners(shape: Any) -> np.ndarray:
    """The outline of a region in pixels, as (corners, 2)."""
    if hasattr(shape, "vertices"):
        return np.column_stack(shape.vertices.xy)
    if hasattr(shape, "corners"):
        return np.array(shape.corners)
    steps = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)
    if hasattr(shape, "radius"):
        outline = shape.radius * np.exp(1j * steps)
    else:
        unturned = (shape.width * np.cos(steps) + 1j * shape.height * np.sin(steps)) / 2
        outline = unturned * np.exp(1j * shape.angle.to_value("rad"))
    return np.column_stack([outline.real, outline.imag]) + shape.center.xy
