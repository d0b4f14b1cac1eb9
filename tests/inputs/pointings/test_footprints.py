"""Footprints that are built in, given as a size, or read from a file."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.path import Path as Outline

from gwhostdb import InputError
from gwhostdb.inputs.pointings.footprints import read_footprint
from gwhostdb.sky.footprint import Footprint
from gwhostdb.tables.log import ReadLog

POINTS = np.random.default_rng(0).uniform(-1, 1, (40_000, 2))
CRTF = "#CRTFv0\nglobal coord=J2000\n"


def inside(footprint):
    return footprint.contains(*POINTS.T)


def from_text(text, log=None):
    Path("shape").write_text(text)
    return read_footprint("shape", log)


def turned(width, height, east_of_north):
    """The points' coordinates across and along a shape, as shares of its half width and half height."""
    east, north = POINTS.T
    sin, cos = np.sin(np.radians(east_of_north)), np.cos(np.radians(east_of_north))
    return (east * cos - north * sin) / (width / 2), (east * sin + north * cos) / (height / 2)


@pytest.mark.parametrize(
    ("name", "chips", "deg2"),
    [("ZTF", 16, 47.7), ("decam", 61, 2.72), ("LSSTCam", 189, 9.6), ("atlas", 1, 29.8)],
)
def test_a_built_in_footprint_has_its_published_area(name, chips, deg2):
    footprint = read_footprint(name)
    half_side = footprint.radius_deg
    assert len(footprint.polygons) == chips
    assert footprint.contains(*(half_side * POINTS.T)).mean() * 4 * half_side**2 == pytest.approx(
        deg2, rel=0.02
    )


def test_a_concave_polygon_holds_what_matplotlib_says():
    star = np.array([[0, 0.9], [0.2, 0.1], [0.9, -0.3], [0, -0.2], [-0.7, -0.8], [-0.3, 0.1]])
    footprint = Footprint.from_json(Footprint((star,)).to_json())
    assert (inside(footprint) != Outline(star).contains_points(POINTS)).mean() < 0.001


@pytest.mark.parametrize(
    "text",
    [
        "# Region file format: DS9\nglobal color=green width=1\nfk5\nbox(0,0,0.4,1.6,30) # text={a}\npoint(0,0)",
        "icrs; box(0:00:00,0:00:00,24',5760\",30)\r\n",
        "icrs\nbox(150,60,0.4,1.6,30)",
        f"{CRTF}rotbox[[0deg, 0deg], [0.4deg, 1.6deg], 30deg]",
    ],
)
def test_a_turned_box_is_not_mirrored(text):
    across, along = turned(0.4, 1.6, 30)
    assert (inside(from_text(text)) != ((abs(across) < 1) & (abs(along) < 1))).mean() < 0.002


@pytest.mark.parametrize(
    "text", ["fk5\nellipse(0,0,0.2,0.8,30)", f"{CRTF}ellipse[[0deg, 0deg], [0.8deg, 0.2deg], 30deg]"]
)
def test_a_turned_ellipse_is_not_mirrored(text):
    assert (inside(from_text(text)) != (np.hypot(*turned(0.4, 1.6, 30)) < 1)).mean() < 0.002


@pytest.mark.parametrize(
    "text",
    [
        "icrs\npolygon(359.8,-0.1,0.9,-0.1,0.9,0.5,359.8,0.5)",
        "icrs\npolygon(-0.2,-0.1,0.9,-0.1,0.9,0.5,-0.2,0.5)",
        f"{CRTF}poly[[359.8deg, -0.1deg], [0.9deg, -0.1deg], [0.9deg, 0.5deg], [359.8deg, 0.5deg]]",
        f"{CRTF}box[[359.8deg, -0.1deg], [0.9deg, 0.5deg]]",
        json.dumps(
            [
                {
                    "instrumentid": 9,
                    "footprint": "POLYGON ((-0.2 -0.1, 0.9 -0.1, 0.9 0.5, -0.2 0.5, -0.2 -0.1))",
                }
            ]
        ),
    ],
)
def test_greater_right_ascension_is_east(text):
    east, north = POINTS.T
    expected = (east > -0.2) & (east < 0.9) & (north > -0.1) & (north < 0.5)
    assert (inside(from_text(text)) != expected).mean() < 0.001


def test_a_shape_at_a_real_pointing_is_centred_with_a_note():
    log = ReadLog()
    assert (
        inside(from_text("fk5\ncircle(197.4,-23.4,30')", log)) != inside(read_footprint(0.5))
    ).mean() < 0.001
    assert len(log.notes) == 1


@pytest.mark.parametrize(
    "text",
    [
        "image\nbox(100,100,50,50,0)",
        "box(100,100,50,50,0)",
        "galactic\ncircle(0,0,1)",
        "fk5\ncircle(0,0,1)\n-circle(0,0,0.2)",
        "fk5\ncircle(0,0,1)\npanda(0,0,0,360,4,1,2,1)",
        "fk5\npolygon(0,0,1,1)",
        "fk5\ncircle(0,0)",
        f"{CRTF}annulus[[0deg, 0deg], [1deg, 2deg]]",
        f"{CRTF}circle[[10pix, 10pix], 5pix]",
        CRTF,
        "ra,dec\n1,2",
        '{"polygons": [[[0, 0], [1, 1]]]}',
        '[{"footprint": "POLYGON ((0 0, 1 x, 1 1))"}]',
    ],
)
def test_a_shape_that_is_no_footprint_is_refused(text):
    with pytest.raises(InputError):
        from_text(text)
