import pandas as pd
import pytest

from gwhostdb.results.writers import records
from tests.support.making import GW170817
from tests.support.serving import Server

EVENT = "/events/GW170817"
PLAN = f"{EVENT}/plan"
LAS_CAMPANAS = (-29.01, -70.69)
AT = "2017-08-18T18:00"
TRANSIENTS = [
    {"name": "AT2017gfo", "ra": 197.4504, "dec": -23.3815, "discovered": "2017-08-17T23:33"},
    {"name": "known", "ra": 196.9, "dec": -21.5, "discovered": "2017-08-18T01:00", "type": "SN Ia"},
]
DECAM = {"ra": 196.9, "dec": -21.5, "mjd": 57983.0, "band": "i", "limit": 22.5, "instrument": "decam"}


@pytest.fixture(scope="module")
def server(demo_store, tmp_path_factory):
    events = tmp_path_factory.mktemp("plan") / "e"
    with Server(demo_store.path, "--events", events, "--draws", 0, "--site", *LAS_CAMPANAS) as server:
        server.post("/events", GW170817.read_bytes(), model="kilonova")
        server.post(f"{EVENT}/transients", TRANSIENTS)
        server.post(f"{EVENT}/pointings", [DECAM])
        yield server


def test_the_plan_is_the_commands(server, demo_store):
    reply = server.get(PLAN, at=AT, limit_mag=21)
    expected = demo_store.plan(
        GW170817, TRANSIENTS, site=LAS_CAMPANAS, at=AT, limit_mag=21, pointings=[DECAM], draws=0
    )
    pd.testing.assert_frame_equal(pd.DataFrame(reply["rows"]), pd.DataFrame(records(expected.to_arrow())))
    assert [row["kind"] for row in reply["rows"][:2]] == ["candidate", "galaxy"]
    assert reply["dark_from"] == expected.meta["dark_from"]
    assert reply["left_out"]["candidates"] == {"already classified": 1}


def test_another_site_may_be_given(server):
    reply = server.get(PLAN, at="2017-08-18", latitude=85, longitude=0)
    assert (reply["site"], reply["dark_from"], reply["rows"]) == ([85, 0], None, [])


@pytest.mark.parametrize(
    ("parameters", "named"),
    [
        ({"latitude": 10}, "longitude"),
        ({"latitude": "nan", "longitude": 0}, "latitude"),
        ({"at": "teatime"}, "teatime"),
        ({"at": "2150-01-01"}, "2150"),
        ({"limit_mag": 50}, "limit_mag"),
    ],
)
def test_a_bad_parameter_is_named(server, parameters, named):
    reply = server.request("GET", PLAN, params=parameters)
    assert reply.status_code == 422
    assert named in reply.json()["detail"]


def test_an_event_of_the_papers_model_has_a_plan_for_now_that_tells_of_its_retraction(server):
    server.post("/events", GW170817.read_bytes(), name="other", model="paper")
    server.post("/events/other/transients", TRANSIENTS)
    server.post("/events/other/retraction")
    leader = server.get("/events/other/plan", at=AT)["rows"][0]
    assert (leader["name"], leader["probability"]) == ("AT2017gfo", None)
    reply = server.get("/events/other/plan")
    assert reply["at"] > "2020"
    assert "retracted" in reply["warnings"][0]
