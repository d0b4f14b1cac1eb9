import base64
import io
import json

import fastavro
import pytest

from gwhostdb import InputError, ServiceError
from gwhostdb.inputs import remote_maps
from gwhostdb.inputs.skymaps import read_event
from tests.support.making import GW170817, SOAK, TRANSIENTS, write_map
from tests.support.standin import Reply

EVENT = "gracedb.ligo.org/api/superevents/S200110a/"
WHEN = "2020-02-02T02:02:02.000"


def alert(skymap, name="S200110a", kind="INITIAL"):
    return {"alert_type": kind, "superevent_id": name, "event": {"time": WHEN + "Z", "skymap": skymap}}


def voevent(kind="Initial", role="observation"):
    return f"""<?xml version="1.0"?><voe:VOEvent xmlns:voe="http://www.ivoa.net/xml/VOEvent/v2.0" role="{role}"><What>
        <Param name="GraceID" value="S200110a"/><Param name="AlertType" value="{kind}"/>
        <Group><Param name="skymap_fits" value="https://{EVENT}files/bayestar.fits.gz,0"/></Group></What>
        <WhereWhen><ISOTime>{WHEN}</ISOTime></WhereWhen></voe:VOEvent>""".encode()


def avro(record):
    event = {
        "type": "record",
        "name": "Event",
        "fields": [{"name": "time", "type": "string"}, {"name": "skymap", "type": "bytes"}],
    }
    fields = [
        {"name": "alert_type", "type": "string"},
        {"name": "superevent_id", "type": "string"},
        {"name": "event", "type": event},
    ]
    fastavro.writer(buffer := io.BytesIO(), {"type": "record", "name": "Alert", "fields": fields}, [record])
    return buffer.getvalue()


def test_each_kind_of_alert_gives_its_map_name_and_time(services):
    content = GW170817.read_bytes()
    services.files[f"{EVENT}files/bayestar.fits.gz,0"] = content
    for source in (
        json.dumps(alert(base64.b64encode(content).decode())).encode(),
        avro(alert(content)),
        alert(content),
        voevent(),
        voevent(),
    ):
        event = read_event(source)
        assert (event.name, str(event.time), event.mock, event.skymap.checksum) == (
            "S200110a",
            WHEN,
            False,
            read_event(GW170817).skymap.checksum,
        )
    assert len(services.requests) == 1
    assert read_event(voevent(role="test")).mock


def test_a_mock_event_is_labelled(demo_store):
    assert "mock" in str(demo_store.rank(alert(GW170817.read_bytes(), "MS200110a"), TRANSIENTS).summary)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (voevent("Retraction"), "S200110a was retracted"),
        (
            b'{"alert_type": "RETRACTION", "superevent_id": "S200110a", "event": null}',
            "S200110a was retracted",
        ),
        (alert(None), "has no sky map"),
        (alert(b"not fits"), "not a sky map"),
        (b'{"name": "x"}', "not a gravitational-wave alert"),
        (b'{"superevent_id": "S200110a", "labels": [], "t_0": 1262692818.0}', "GraceDB's record"),
        (voevent()[:200], "cut off"),
        (voevent().replace(b"https://", b"file:///"), "has no sky map"),
    ],
)
def test_an_alert_with_nothing_to_rank_says_what_it_is(source, message):
    with pytest.raises(InputError, match=message):
        read_event(source)


def test_a_superevent_gives_its_newest_best_map_from_the_cache_even_when_gracedb_is_down(
    services, tmp_path, caplog
):
    def publish(names, labels=()):
        services.files[EVENT] = json.dumps({"superevent_id": "S200110a", "labels": labels}).encode()
        services.files[f"{EVENT}files/"] = json.dumps(dict.fromkeys(names, "")).encode()
        for index, name in enumerate(names):
            services.files[f"{EVENT}files/{name}"] = write_map(
                tmp_path / "map.fits", mu=100.0 + index
            ).read_bytes()

    with pytest.raises(InputError, match="does not exist"):
        read_event("S200110a")
    names = [
        "bayestar.fits.gz,0",
        "bayestar.multiorder.fits",
        "bayestar.multiorder.fits,2",
        "bayestar.multiorder.fits,10",
    ]
    publish(names)
    assert read_event("S200110a").skymap.mu[0] == 103
    publish([*names, "Bilby.multiorder.fits,0"])
    assert read_event("S200110a").skymap.mu[0] == read_event("S200110a").skymap.mu[0] == 104
    assert sum("fits" in request.path for request in services.requests) == 2

    services.faults = [Reply(status=503)] * 8
    assert read_event("S200110a").skymap.mu[0] == 104
    assert "may be out of date" in caplog.text
    publish(names, ["ADVNO"])
    with pytest.raises(InputError, match="retracted"):
        read_event("S200110a")


def test_a_url_is_cached_but_an_error_page_is_not(services):
    url = "https://example.org/map.fits"
    services.files["example.org/map.fits"] = GW170817.read_bytes()
    services.faults = [Reply(status=500)] * 4 + [Reply(b"<html>Sign in</html>")]
    with pytest.raises(ServiceError, match="HTTP 500"):
        read_event(url)
    with pytest.raises(InputError, match="not a sky map"):
        read_event(url)
    assert read_event(url).name == read_event(url).name == "GW170817"
    assert len(services.requests) == 6
    assert remote_maps.cache_path(url).exists()


def test_every_real_map_and_alert_ranks_or_says_what_it_is(run, demo_store, data, services):
    link = "gracedb.ligo.org/api/superevents/S190426c/files/bayestar.fits.gz"
    services.files[link] = (data / "skymaps/S190425z_bayestar.fits.gz").read_bytes()
    refused = {"Retraction": "was retracted", "gracedb_": "GraceDB's record"}
    remarks = dict.fromkeys(("GRB", "cWB", "S230528ay"), "sky position alone") | dict.fromkeys(
        ("MS18", "S190426c"), "mock"
    )
    for path in sorted((data / "skymaps").iterdir()):
        compare = ["--compare"] * (SOAK or "GW170817" in path.name or "cWB" in path.name)
        outcome = run("rank", path, TRANSIENTS, *compare, "--store", demo_store.path, "--format", "csv")
        refusal = next((text for part, text in refused.items() if part in path.name), None)
        assert (outcome.status, len(outcome.rows)) == ((2, 0) if refusal else (0, 33)), path.name
        assert (
            refusal or next((text for part, text in remarks.items() if part in path.name), "ranks first")
        ) in outcome.err


def notice_of(link="", name="skymap_fits", retraction="false"):
    params = {"GraceID": "S200110a", name: link, "Retraction": retraction}
    body = "".join(f'<Param name="{key}" value="{value}"/>' for key, value in params.items())
    return f"<VOEvent><What>{body}</What></VOEvent>".encode()


def test_the_latest_notice_names_the_map_and_versions_count_within_one_name(services, tmp_path):
    services.files[EVENT] = json.dumps({"superevent_id": "S200110a", "labels": []}).encode()
    maps = [
        "bayestar.multiorder.fits,3",
        "LALInference.fits.gz,0",
        "Bilby.multiorder.fits,1",
        "Bilby.offline0.multiorder.fits,0",
    ]
    files = {name: write_map(tmp_path / "map.fits", mu=100.0 + i).read_bytes() for i, name in enumerate(maps)}
    notices = {
        f"S200110a-{n}-Update.xml": notice_of(f"https://{EVENT}files/{maps[i]}") for n, i in ((9, 0), (10, 1))
    }
    for listed, expected in ((files, 3), (files | notices, 1)):
        services.files |= {f"{EVENT}files/{name}": content for name, content in listed.items()}
        services.files[f"{EVENT}files/"] = json.dumps(dict.fromkeys(listed, "")).encode()
        event = read_event("S200110a")
        assert (event.skymap.mu[0], maps[expected] in str(event.notes[0])) == (100 + expected, True)


def test_a_notice_of_the_second_run(services):
    with pytest.raises(InputError, match="retracted"):
        read_event(notice_of(retraction="true"))
    services.files["example.org/map.fits"] = Reply(status=401)
    with pytest.raises(InputError, match=r"https://example.org/map.fits.*as a file"):
        read_event(notice_of("https://example.org/map.fits", "skymap_fits_basic"))


def test_real_notices_lead_to_their_maps(services, data):
    services.files["gracedb.ligo.org/api/events/G298048/files/bayestar.fits.gz"] = GW170817.read_bytes()
    assert read_event(data / "replies/voevent_G298048-1-Initial.xml").name == "G298048"
    event, notice = EVENT.replace("S200110a", "S200115j"), "S200115j-5-Update.xml"
    services.files |= {
        event: b'{"superevent_id": "S200115j", "labels": []}',
        f"{event}files/": json.dumps({notice: "", "bayestar.multiorder.fits,1": ""}).encode(),
        f"{event}files/{notice}": (data / f"replies/voevent_{notice}").read_bytes(),
        f"{event}files/LALInference.fits.gz,0": GW170817.read_bytes(),
    }
    assert "LALInference.fits.gz,0" in str(read_event("S200115j").notes[0])
