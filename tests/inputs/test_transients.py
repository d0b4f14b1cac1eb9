import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from astropy.time import Time

from gwhostdb import InputError
from gwhostdb.inputs.transients import read_transients

GFO = SkyCoord("13:09:48.089", "-23:22:53.35", unit=("hourangle", "deg"))

LAYOUTS = {
    "plain": "name,ra,dec,discovered\nAT2017gfo,197.450371,-23.381486,2017-08-17T23:31:12\n",
    "search": '"ID","Name","RA","DEC","Obj. Type","Host Name","Discovery Date (UT)"\n'
    '"1","AT 2017gfo","13:09:48.089","-23:22:53.35","Kilonova","NGC 4993","2017-08-17 23:31:12"\n',
    "bulk": '2026-03-11 00:00:00\n"objid","name_prefix","name","ra","declination","discoverydate"\n'
    '"1","AT","2017gfo","197.450371","-23.381486","2017-08-17 23:31:12.000"\n',
    "api": '{"objname": "2017gfo", "name_prefix": "AT", "ra": "13:09:48.089", "dec": "-23:22:53.35", '
    '"discoverydate": "2017-08-17 23:31:12", "object_type": {"id": "70", "name": "Kilonova"}, '
    '"discmagfilter": {"name": "i"}, "photometry": [{"jd": 2457984.5, "flux": "17.3"}]}',
}


def assert_is_the_kilonova(transients):
    assert list(transients["name"]) == ["AT2017gfo"]
    assert GFO.separation(SkyCoord(transients["ra"], transients["dec"], unit="deg")).arcsec < 0.01
    assert abs(transients["discovered"][0] - np.datetime64("2017-08-17T23:31:12")) < np.timedelta64(1, "s")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_our_columns_and_the_layouts_of_tns(layout):
    assert_is_the_kilonova(read_transients(LAYOUTS[layout].encode()))


def test_tables_in_memory():
    when = "2017-08-17T23:31:12"
    assert_is_the_kilonova(
        read_transients(
            QTable({"name": ["AT2017gfo"], "where": GFO.galactic.reshape(1), "discovered": Time([when])})
        )
    )
    frame = pd.DataFrame(
        {
            "name": ["AT2017gfo"],
            "ra": GFO.ra.deg,
            "dec": GFO.dec.deg,
            "discovered": pd.Timestamp(when, tz="UTC").tz_convert("Asia/Tokyo"),
        }
    )
    assert_is_the_kilonova(read_transients(frame.set_index("name")))
    assert read_transients(GFO)["ra"] == pytest.approx([GFO.ra.deg])


def test_sixty_seconds_are_valid_and_a_zero_date_is_not():
    transients = read_transients(
        b"name,ra,dec,discovered\na,01:00:60.0,-00:29:60.00,\nb,1,2,0000-00-00\n", label="list"
    )
    assert (transients["ra"], transients["dec"]) == (pytest.approx([15.25]), pytest.approx([-0.5]))
    assert transients.log.bad_rows == ["list line 3: bad date ('0000-00-00')"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,ra,mag\na,1,2\n", "no column 'dec'"),
        ("name,ra,dec\na,400,2\n", "no row could be read"),
        ("name,ra,ra,dec\na,1,2,3\n", "several columns"),
        ("name,RA (of date),Dec (of date)\na,1,2\n", "no column 'ra'"),
        ("\n", "empty"),
        ("\ufeff", "empty"),
    ],
)
def test_an_unusable_list_is_refused_by_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read_transients(text.encode())


def test_the_real_tns_list_matches_astropy(data):
    path = data / "transients/tns_search_2019_page38.csv"
    frame, transients = pd.read_csv(path), read_transients(path)
    theirs = SkyCoord(frame["RA"], frame["DEC"], unit=("hourangle", "deg"))
    assert theirs.separation(SkyCoord(transients["ra"], transients["dec"], unit="deg")).arcsec.max() < 1e-6
    assert (transients["discovered"] == pd.to_datetime(frame["Discovery Date (UT)"])).all()


def test_a_stray_byte_spoils_nothing_else_and_is_pointed_out():
    transients = read_transients("name,ra,dec\nZoë ".encode() + b"\xb5,30,2\n")
    assert transients["name"][0] == "Zoë µ"
    assert "--encoding" in transients.log.notes[0]
