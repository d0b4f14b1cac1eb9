import json
from pathlib import Path

import pytest

from gwhostdb.feeds.dropped import read_dropped
from gwhostdb.inputs.pointings.given import GivenFootprints
from tests.support.treasure_map import pointing

CELLS = {
    "ra": 150.0,
    "fieldRA": 150.0,
    "dec": 2.0,
    "fieldDec": 2.0,
    "mjd": 58859.0,
    "discovered": 58859.0,
    "band": "r",
    "limit": 21.0,
    "depth": 21.0,
    "diffmaglim": 21.0,
    "mag": 19.0,
    "gmag": 14.0,
    "mag_err": 0.1,
    "instrument": "decam",
    "telescope": "Swope",
    "pos_angle": 0,
    "exptime": 60,
    "field": 500,
    "obs_type": "object",
    "status": "completed",
    "name": "first",
    "object": "tile-1",
    "target": "AT2020abc",
    "id": 7,
    "z": 0.03,
    "snr": 12,
}


def read(headings, name="file.csv", shapes=None):
    path = Path(name)
    path.write_text(f"{headings}\n" + ",".join(str(CELLS[heading]) for heading in headings.split(",")) + "\n")
    return read_dropped(path, 0.0, GivenFootprints.read(shapes))


def sizes(contents):
    return contents.observations.reports.num_rows, contents.pointings.num_rows


@pytest.mark.parametrize(
    "headings",
    [
        "ra,dec,mjd,band,limit,instrument,pos_angle,status",
        "ra,dec,mjd,band,limit",
        "ra,dec,instrument",
        "field,ra,dec",
        "fieldRA,fieldDec,mjd",
        "id,ra,dec,mjd,band,diffmaglim",
        "object,ra,dec,mjd,band,depth,exptime",
        "name,ra,dec,mjd,band,limit,instrument,pos_angle",
        "name,ra,dec,mjd,band,status",
        "target,ra,dec,mjd,band,obs_type",
    ],
)
def test_a_log_of_exposures_is_pointings_and_nothing_else(headings):
    contents = read(headings)
    assert (sizes(contents), contents.observations.is_empty, contents.problem) == ((0, 1), True, "")


@pytest.mark.parametrize(
    "headings",
    [
        "ra,dec",
        "name,ra,dec,mjd",
        "name,ra,dec,mjd,telescope",
        "name,ra,dec,discovered,band,limit,instrument,field",
        "name,ra,dec,mjd,band,mag,limit",
        "name,ra,dec,mjd,band,mag,mag_err,limit,instrument,exptime,field,pos_angle,status",
        "ra,dec,mjd,band,mag,limit,instrument",
        "name,ra,dec,mjd,gmag,instrument",
        "name,ra,dec,mjd,band,z",
        "ra,dec,mjd,instrument,snr",
        "target,ra,dec,mjd,band,instrument",
    ],
)
def test_a_list_or_photometry_is_never_pointings(headings):
    assert sizes(read(headings, shapes={"file": "1x1", "": "1x1"})) == (1, 0)


@pytest.mark.parametrize(
    "headings",
    [
        "ra,dec,mjd,band",
        "ra,dec,band,object",
        "name,ra,dec,mjd,band,limit",
        "name,ra,dec,mjd,band,limit,instrument,exptime",
        "target,ra,dec,mjd,band,limit,exptime",
        "name,ra,dec,mjd,instrument",
        "id,ra,dec,mjd,exptime",
        "name,ra,dec,gmag,mjd,band,limit",
        "name,ra,dec,mag,mjd,band,limit,instrument,pos_angle",
    ],
)
def test_what_could_be_either_is_neither_until_the_user_says(headings):
    contents = read(headings, shapes="1x1")
    assert (sizes(contents), "could be exposures or transients" in contents.problem) == ((0, 0), True)
    assert contents.left_out.total() + contents.observations.points.num_rows == 1
    assert sizes(read(headings, shapes={"file.csv": "1x1"})) == (0, 1)


def test_limits_in_a_file_that_is_named_for_a_transient_stay_its_photometry():
    contents = read("ra,dec,mjd,band,limit", name="AT2020abc.csv")
    assert (sizes(contents), contents.observations.points["name"].to_pylist()) == ((0, 0), ["AT2020abc"])


def test_a_file_with_half_a_character_is_named():
    path = Path("log.json")
    path.write_text(r'[{"ra": 1, "dec": 2, "instrument": "\ud800"}]')
    assert "log.json cannot be read" in read_dropped(path, 0.0, GivenFootprints()).problem


def test_a_log_of_field_numbers_needs_to_be_known_as_ztfs():
    assert "as pointings" in read("field,mjd,band,limit").problem
    assert read("field,mjd,band,limit", shapes={"file": "ztf"}).pointings["instrument"].to_pylist() == ["ztf"]


@pytest.mark.parametrize("form", [dict, json.dumps])
def test_a_saved_reply_of_the_treasure_map_is_pointings(form):
    path = Path("reply.json")
    path.write_text(json.dumps([form(pointing(47, 150, 2, "2020-01-11T00:00:00"))]))
    assert sizes(read_dropped(path, 0.0, GivenFootprints())) == (0, 1)
