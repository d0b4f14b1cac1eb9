import html
import re

import pandas as pd
import pytest

from gwhostdb.live import logbook
from tests.support.making import GW170817
from tests.support.serving import Server

POINTINGS = "/events/GW170817/pointings"
COVERAGE = "/events/GW170817/coverage"
DECAM = {"ra": 197.45, "dec": -23.38, "mjd": 57983.0, "band": "i", "limit": 22.5, "instrument": "decam"}
SWOPE = DECAM | {"ra": 196.9, "dec": -21.5, "limit": 17.5, "instrument": "Swope", "pos_angle": 30}


@pytest.fixture(scope="module")
def running(demo_store, tmp_path_factory):
    events = tmp_path_factory.mktemp("pointings") / "e"
    with Server(demo_store.path, "--events", events, "--draws", 0, "--footprint", "ours=0.3") as server:
        server.post("/events", GW170817.read_bytes())
        yield server


@pytest.fixture
def event(running):
    yield running
    assert running.request("DELETE", POINTINGS).status_code == 204


def counts(server):
    return {row["instrument"]: row["n_pointings"] for row in server.get(COVERAGE)["rows"]}


def assert_as_the_command(server, store, rows, **options):
    expected = store.coverage(GW170817, rows, **options).to_records()
    found = {row.pop("instrument"): row for row in server.get(COVERAGE)["rows"]}
    assert found == {row.pop("instrument"): pytest.approx(row, rel=1e-9) for row in expected}
    assert list(found)[-1] == "all"


def test_coverage_is_the_commands_and_every_row_is_accounted_for(event, demo_store):
    rows = [DECAM, DECAM, SWOPE, DECAM | {"instrument": "ours", "dec": -24.0}]
    rows += [DECAM | {"mjd": 57980.0}, DECAM | {"ra": 190.0, "status": "planned"}, DECAM | {"dec": 95.0}]
    reply = event.post(POINTINGS, rows, footprint="swope=0.5x0.4")
    assert reply["n_counted"] == 4
    assert reply["left_out"] == {"before the merger": 1, "planned": 1}
    assert sum(reply["refused"].values()) == len(reply["bad_rows"]) == 1
    assert_as_the_command(event, demo_store, rows, footprint=["swope=0.5x0.4", "ours=0.3"])

    before = event.get(COVERAGE)
    assert event.post(POINTINGS, rows) == reply
    assert event.get(COVERAGE) == before


def test_with_no_pointings_nothing_is_covered(event):
    (row,) = event.get(COVERAGE)["rows"]
    assert (row["instrument"], row["n_pointings"], row["p_covered"]) == ("all", 0, 0)
    assert event.post(POINTINGS, [])["n_kept"] == 0


def test_a_table_file_that_names_no_instrument_takes_a_bare_shape(event):
    table = pd.DataFrame([SWOPE]).drop(columns="instrument")
    refusal = event.request("POST", POINTINGS, data=table.to_csv())
    assert (refusal.status_code, "?footprint=SHAPE" in refusal.text) == (422, True)
    event.post(POINTINGS, table.to_parquet(), footprint="1x2")
    event.post(POINTINGS, table.to_csv().encode(), footprint="ZTF")
    areas = {row["instrument"]: row["area_deg2"] for row in event.get(COVERAGE)["rows"]}
    assert (areas["1x2"], areas["ztf"]) == pytest.approx((2, 47), rel=0.03)


def test_an_unknown_instrument_keeps_nothing_and_says_how_to_give_its_shape(event):
    reply = event.request("POST", POINTINGS, json=[DECAM, SWOPE])
    assert reply.status_code == 422
    assert re.search(r"'Swope'.*\?footprint=NAME=SHAPE", reply.json()["detail"])
    assert counts(event) == {"all": 0}


def test_a_misspelt_key_is_warned_of_and_a_broken_body_is_refused(event):
    misspelt = {key.replace("limit", "limt"): value for key, value in DECAM.items()}
    assert event.post(POINTINGS, [DECAM])["warnings"] == []
    assert "No limit" in event.post(POINTINGS, [misspelt])["warnings"][0]
    for body in (b"", b"null", b'[{"ra": 1}]', rb'[{"ra": 1, "dec": 2, "instrument": "\ud800"}]'):
        assert event.request("POST", POINTINGS, data=body).status_code == 422


def test_a_shape_is_never_read_from_a_file(event, tmp_path):
    region = tmp_path / "field.reg"
    region.write_text("icrs\nbox(0,0,1,1,0)\n")
    for shapes in ([f"swope={region}"], [str(region)], ["swope=1", "Swope=2"], ["swope=0"], ["swope=80"]):
        assert event.request("POST", POINTINGS, json=[SWOPE], params={"footprint": shapes}).status_code == 422


def test_a_source_corrects_only_itself(event):
    event.post(POINTINGS, [DECAM | {"status": "planned"}, DECAM | {"status": "planned", "mjd": 57984.0}])
    event.post(POINTINGS, [DECAM | {"status": "cancelled"}], source="another")
    event.post(POINTINGS, [DECAM | {"mjd": 57983.01}])
    assert counts(event)["all"] == 1
    assert event.get(COVERAGE)["left_out"] == {"planned": 1, "cancelled": 1}
    event.post(POINTINGS, [DECAM | {"mjd": 57983.01, "status": "failed"}])
    assert counts(event) == {"all": 0}

    assert event.request("DELETE", POINTINGS, params={"source": "nobody"}).status_code == 404
    assert event.request("DELETE", POINTINGS, params={"source": "another"}).status_code == 204
    assert event.get(COVERAGE)["sources"] == {"a client": 2}


def test_a_post_that_is_over_the_limit_keeps_nothing(event, monkeypatch):
    monkeypatch.setattr(logbook, "MAX_POINTINGS", 2)
    event.post(POINTINGS, [DECAM])
    more = [DECAM | {"ra": 190.0}, DECAM | {"ra": 191.0}]
    assert event.request("POST", POINTINGS, json=more).status_code == 413
    assert counts(event)["all"] == 1


def test_the_page_shows_the_figures_and_a_new_map_figure(event):
    def page():
        return event.request("GET", "/page/GW170817").text

    def figure(text):
        return re.search(r'sky\.png[^"]*', text)[0]

    before = page()
    event.post(POINTINGS, [DECAM | {"instrument": "<b>"}], footprint="<b>=1")
    after = page()
    assert f"{event.get(COVERAGE)['rows'][-1]['p_covered']:.1%}" in after
    assert f">{html.escape('<b>')}</span>" in after
    event.post(POINTINGS, [], footprint="<b>=2")
    assert len({figure(before), figure(after), figure(page())}) == 3


def test_a_note_keeps_and_shows_its_author(event):
    event.post("/events/GW170817/transients", [{"name": "t", "ra": 197.45, "dec": -23.38}])
    event.post(
        "/events/GW170817/notes", {"name": "t", "kind": "ruled_out", "text": "a ghost", "author": "Vera"}
    )
    assert [note["author"] for note in event.get("/events/GW170817/notes")["notes"]] == ["Vera"]
    for path in ("/page/GW170817", "/page/GW170817/candidate?of=t"):
        assert "(Vera)" in event.request("GET", path).text


def test_they_outlast_a_restart_follow_the_merger_time_and_go_with_the_event(demo_store, tmp_path):
    options = ("--events", tmp_path / "e", "--draws", 0)
    rows = [SWOPE, DECAM | {"instrument": "ours", "mjd": 57984.0}]
    with Server(demo_store.path, *options, "--footprint", "ours=0.3") as server:
        server.post("/events", GW170817.read_bytes())
        server.post(POINTINGS, rows, footprint="swope=1")
    with Server(demo_store.path, *options) as server:
        assert counts(server) == {"Swope": 1, "ours": 1, "all": 2}
        server.post("/events", GW170817.read_bytes(), time="2017-08-18T12:00")
        assert_as_the_command(
            server, demo_store, rows, footprint=["ours=0.3", "swope=1"], time="2017-08-18T12:00"
        )
        assert counts(server) == {"ours": 1, "all": 1}
        server.request("DELETE", "/events/GW170817")
        server.post("/events", GW170817.read_bytes())
        assert server.request("POST", POINTINGS, json=[SWOPE]).status_code == 422
        assert counts(server) == {"all": 0}


@pytest.mark.promise
def test_a_kill_loses_none_that_was_acknowledged(demo_store, tmp_path):
    options = ("--events", tmp_path / "e", "--draws", 0)
    with Server(demo_store.path, *options, own_process=True) as server:
        server.post("/events", GW170817.read_bytes())
        server.post(POINTINGS, [DECAM, SWOPE], footprint="swope=1")
    with Server(demo_store.path, *options) as server:
        assert counts(server) == {"decam": 1, "Swope": 1, "all": 2}
