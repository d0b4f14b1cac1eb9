import re

import pytest

from tests.support.making import FIELD, GW170817, HERE, ON_IT, beside, galaxy, write_map
from tests.support.serving import Server

GFO = {"name": "AT2017gfo", "ra": 197.450371, "dec": -23.381486, "discovered": "2017-08-17T23:31:12"}
GFO |= {"mag": 17.3, "band": "i"}
NOTES, TOKEN = "/events/GW170817/notes", "a-secret-of-some-length"


@pytest.fixture(scope="module")
def event(demo_store, tmp_path_factory):
    with Server(demo_store.path, "--events", tmp_path_factory.mktemp("notes") / "e", "--draws", 0) as running:
        running.post("/events", GW170817.read_bytes(), model="kilonova")
        running.post("/events/GW170817/transients", [GFO, GFO | {"name": "other", "ra": 197.0, "dec": -22.0}])
        yield running


def row_of(server):
    rows = server.get("/events/GW170817/ranking")["rows"]
    return next((row for row in rows if row["name"] == "AT2017gfo"), None)


@pytest.mark.parametrize(
    ("note", "given", "options"),
    [
        ({"kind": "class", "type": "SN Ia"}, {"type": "SN Ia"}, {}),
        (
            {"kind": "redshift", "z": 0.05, "z_err": 0.001},
            {"z": 0.05, "z_err": 0.001},
            {"use_transient_z": True},
        ),
        (
            {
                "kind": "measurement",
                "point": (point := {"mjd": 57990.0, "band": "i", "mag": 16.0, "mag_err": 0.1}),
            },
            {},
            {"photometry": [point | {"name": "AT2017gfo"}]},
        ),
    ],
)
def test_a_note_scores_as_rank_would_and_can_be_undone(event, demo_store, note, given, options):
    before = row_of(event)
    (saved,) = event.post(NOTES, note | {"name": "AT 2017gfo"})["notes"]
    (expected,) = demo_store.rank(GW170817, [GFO | given], model="kilonova", draws=0, **options).to_records()
    assert before["odds"] > row_of(event)["odds"] == pytest.approx(expected["odds"], rel=1e-9)
    assert event.request("DELETE", f"{NOTES}/{saved['id']}").status_code == 204
    assert (row_of(event), event.get(NOTES)["notes"]) == (before, [])
    assert event.request("DELETE", f"{NOTES}/{saved['id']}").status_code == 404


def test_a_redshift_that_disagrees_is_set_beside_the_maps_distance(event):
    (saved,) = event.post(NOTES, {"name": "AT2017gfo", "kind": "redshift", "z": 0.02})["notes"]
    circular = " ".join(event.request("GET", "/events/GW170817/circular").text.split())
    event.request("DELETE", f"{NOTES}/{saved['id']}")
    assert re.search(r"about (8\d|90) Mpc, against the map's 42", circular)


def test_a_hosts_redshift_moves_that_host(event):
    before = row_of(event)
    (saved,) = event.post(NOTES, {"name": "AT2017gfo", "kind": "host_redshift", "z": 0.05})["notes"]
    assert (saved["host_id"], row_of(event)["odds"] < before["odds"] / 10) == (before["host_id"], True)
    event.request("DELETE", f"{NOTES}/{saved['id']}")
    assert row_of(event) == before


def test_the_redshifts_of_two_hosts_both_count(store, tmp_path):
    hosts = [galaxy("north", **beside(*HERE, 8, 0)), galaxy("south", **beside(*HERE, 8, 180))]
    store.ingest("table", hosts, name="g", cone=FIELD)
    with Server(store.path, "--events", tmp_path / "events") as running:
        running.post("/events", write_map(tmp_path / "map.fits").read_bytes(), name="e", model="odds")
        odds = [running.post("/events/e/transients", ON_IT)["rows"][0]["odds"]]
        for host, z in (("g:north", 0.2), ("g:south", 0.2), ("g:south", 0.035)):
            running.post("/events/e/notes", {"name": "t", "kind": "host_redshift", "host_id": host, "z": z})
            odds.append(running.get("/events/e/ranking")["rows"][0]["odds"])
    assert odds[0] > odds[1] > 100 * odds[2]
    assert odds[3] == pytest.approx(odds[1], rel=0.1)


def test_what_is_ruled_out_is_counted_and_stays_out_when_posted_again(event):
    (saved,) = event.post(NOTES, {"name": "other", "kind": "ruled_out", "text": "<b>a nova</b>"})["notes"]
    reply = event.post("/events/GW170817/transients", [GFO | {"name": "other", "ra": 197.0, "dec": -22.0}])
    assert reply["left_out"] == [{"name": "other", "reason": "ruled out by an observer"}]
    assert event.get("/events/GW170817/ranking")["summary"]["left_out"] == {"ruled out by an observer": 1}
    circular = event.request("GET", "/events/GW170817/circular")
    assert circular.headers["content-type"].startswith("text/plain")
    for words in ("1. AT2017gfo", "13:09:48.089 -23:22:53.35", "NGC", "other: <b>a nova</b>"):
        assert words in circular.text
    assert max(map(len, circular.text.splitlines())) <= 80
    event.request("DELETE", f"{NOTES}/{saved['id']}")


@pytest.mark.parametrize(
    ("note", "status", "named"),
    [
        ({"kind": "ruled_out"}, 422, "needs text"),
        ({"kind": "class", "type": "a", "z": 0.1}, 422, "has no z"),
        ({"kind": "redshift", "z": -1.0}, 422, "z"),
        ({"kind": "ruled_out", "text": "a\nSUBJECT: b"}, 422, "text"),
        ({"kind": "host_redshift", "z": 0.1, "host_id": "x"}, 422, "none of its possible hosts"),
        ({"kind": "class", "type": "a", "name": "nobody"}, 404, "check the name"),
    ],
)
def test_a_bad_note_is_refused_by_name(event, note, status, named):
    reply = event.request("POST", NOTES, json={"name": "AT2017gfo"} | note)
    assert (reply.status_code, named in reply.json()["detail"]) == (status, True), reply.text
    assert event.get(NOTES)["notes"] == []


def test_the_page_and_its_writes_have_the_services_guards(event, demo_store, tmp_path):
    note = {"name": "AT2017gfo", "kind": "ruled_out", "text": "no"}
    for method, path in (("POST", NOTES), ("DELETE", f"{NOTES}/1")):
        assert (
            event.request(method, path, json=note, headers={"Origin": "https://example.org"}).status_code
            == 403
        )
    with Server(demo_store.path, "--events", tmp_path / "e", token=TOKEN) as guarded:
        asked = [("GET", path) for path in ("/", "/feeds", "/page/a", "/page/a/sky.png", "/live.js")]
        assert {guarded.request(*each).status_code for each in [*asked, ("POST", NOTES)]} == {401}
        assert guarded.request("GET", "/", auth=("", TOKEN)).ok
