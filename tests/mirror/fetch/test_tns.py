import datetime as dt
import io
import json
import zipfile

import pandas as pd
import pytest

from gwhostdb import InputError, ServiceError
from gwhostdb.mirror.fetch import tns
from tests.support.making import GW170817, files_of, galaxy, rows_of, write_map
from tests.support.standin import Reply

FOLDER = "www.wis-tns.org/system/files/tns_public_objects/tns_public_objects"
KEY = "s3cret-key"


def bulk(*rows):
    """The zipped file, from (prefix, name, ra, discovered, last modified)."""
    text = "2020-01-12 00:00:00\nobjid,name_prefix,name,ra,declination,discoverydate,lastmodified\n"
    text += "".join(
        f"1,{prefix},{name},{ra},2,{found},{changed}\n" for prefix, name, ra, found, changed in rows
    )
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("tns_public_objects.csv", text)
    return buffer.getvalue()


OLD = ("AT", "2019old", 150, "2019-12-01 01:00", "2019-12-02 01:00")
NEW = ("AT", "2020new", 151, "2020-01-11 01:00", "2020-01-11 02:00")
CLASSIFIED = ("SN", "2020new", 151, "2020-01-11 01:00", "2020-01-13 02:00")


def names(store):
    return sorted(row["name"] for row in rows_of(store, "FROM transients"))


@pytest.fixture
def today(services, monkeypatch):
    for name, value in zip(tns.CREDENTIALS, ("123", "bot", KEY), strict=True):
        monkeypatch.setenv(name, value)
    services.files[f"{FOLDER}.csv.zip"] = bulk(OLD, NEW)
    return lambda day: monkeypatch.setattr(tns, "utc_now", lambda: dt.datetime(2020, 1, day, 3))


def test_the_newest_entry_wins_in_any_order_and_other_layouts_add(store):
    for content in (bulk(CLASSIFIED), bulk(OLD, NEW)):
        store.ingest("tns", content)
    per_event = {
        "1": {
            "name": "AT 2020abc",
            "ra": "10:08:00",
            "dec": "+02:00:00",
            "discoverydate": "2020-01-12 00:00:00",
        }
    }
    store.ingest("tns", json.dumps(per_event).encode(), b"Name\tRA\tDEC\nAT 2020new\t10:04:00\t+02:00:00\n")
    assert names(store) == ["AT2019old", "AT2020abc", "SN2020new"]
    assert store.remove("tns") == 3
    assert names(store) == []


def test_the_whole_file_then_daily_changes_then_todays_reports(store, services, today):
    today(12)
    store.ingest("tns")
    first = services.requests[0]
    assert (first.params, first.headers["User-Agent"]) == (
        {"api_key": KEY},
        'tns_marker{"tns_id":123,"type":"bot","name":"bot"}',
    )

    today(14)
    services.requests.clear()
    services.files |= {f"{FOLDER}_20200112.csv.zip": bulk(), f"{FOLDER}_20200113.csv.zip": bulk(CLASSIFIED)}
    recent = {"ID": range(501), "Name": [f"T{i}" for i in range(501)], "RA": "10:00:00", "DEC": "+02:00:00"}
    services.tables["tns"] = pd.DataFrame(recent | {"Discovery Date (UT)": "2020-01-14 01:00:00"})
    services.faults = [
        Reply(status=429, headers=(("x-rate-limit-remaining", "Exceeded"), ("x-rate-limit-reset", 30)))
    ]
    store.ingest("tns")
    assert [request.path[-16:] for request in services.requests[1:]] == [
        "20200112.csv.zip",
        "20200113.csv.zip",
        "search",
        "search",
    ]
    assert (len(names(store)), "SN2020new" in names(store), store.info()["release"][0]) == (
        503,
        True,
        "2020-01-14",
    )
    assert not any(KEY.encode() in content for content in files_of(store.path).values())


def test_an_expired_day_falls_back_on_the_whole_file(store, services, today):
    today(12)
    store.ingest("tns")
    today(20)
    services.files[f"{FOLDER}.csv.zip"] = bulk(OLD, CLASSIFIED)
    store.ingest("tns")
    assert names(store) == ["AT2019old", "SN2020new"]


@pytest.mark.parametrize("reply", [Reply(status=403), Reply(f"name,bad key {KEY}\n".encode())])
def test_a_refusal_never_shows_the_key(store, services, today, reply):
    services.faults = [reply] * 9
    with pytest.raises(ServiceError, match="tns is not up to date") as caught:
        store.ingest("tns")
    assert KEY not in str(caught.value)


def test_missing_credentials_are_named(store, services):
    with pytest.raises(InputError, match="TNS_API_KEY"):
        store.ingest("tns")


def test_rank_takes_what_its_list_lacks_from_the_store(store, tmp_path):
    skymap = write_map(tmp_path / "map.fits", centre=(150, 2))
    store.ingest("table", [galaxy("g", 150, 2)], name="g")
    with pytest.raises(InputError, match="ingest tns"):
        store.rank(skymap)
    store.ingest("tns", bulk(OLD, NEW, ("AT", "2020far", 330, *NEW[3:]), ("FRB", "20200111A", *NEW[2:])))
    ranking = store.rank(skymap)
    assert dict(zip(ranking["name"], ranking["role"], strict=True)) == {
        "AT2019old": "background",
        "AT2020new": "candidate",
    }
    assert ranking.summary.left_out == {"outside the 99% region": 1, "fast radio bursts": 1}

    ranking = store.rank(skymap, [{"name": "mine", "ra": 150.5, "dec": 2, "note": "bright"}])
    assert [(row["name"], row["note"], row["p_value"]) for row in ranking.to_records()] == [
        ("AT2019old", None, None),
        ("mine", "bright", 1),
    ]
    assert list(store.rank(skymap, [{"name": "SN 2019old", "ra": 150, "dec": 2}])["role"]) == ["candidate"]


def test_the_store_and_the_file_rank_alike(store, data):
    file = data / "transients/tns_to_2019-08.csv"
    store.ingest("table", GW170817.with_name("galaxies.csv"), name="g")
    store.ingest("tns", file)
    from_store, from_file = store.rank(GW170817), store.rank(GW170817, file)
    assert (
        from_store.to_arrow().select(range(32)).to_pylist()
        == from_file.to_arrow().select(range(32)).to_pylist()
    )
    assert len(from_store) == 34


def test_a_stale_whole_file_leaves_no_gap(store, services, today):
    today(18)
    store.ingest("tns")
    assert store.info()["release"][0] == "2020-01-12"


def test_the_store_and_a_made_up_file_rank_alike(store, tmp_path):
    skymap = write_map(tmp_path / "map.fits", centre=(150, 2))
    content = bulk(OLD, NEW, ("SN", "2019two", 150.001, *OLD[3:]), ("AT", "2020far", 330, *NEW[3:]))
    store.ingest("table", [galaxy("g", 150, 2), galaxy("h", 151.001, 2)], name="g")
    store.ingest("tns", content)
    from_store = store.rank(skymap)
    from_file = store.rank(skymap, content)
    assert (
        from_store.to_arrow().select(range(32)).to_pylist()
        == from_file.to_arrow().select(range(32)).to_pylist()
    )
    assert (len(from_store), from_store.summary.left_out) == (3, from_file.summary.left_out)
