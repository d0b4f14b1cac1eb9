"""Each feed of the network, against made-up objects and against real replies."""

import json
from collections import Counter

import fastavro
import numpy as np
import pytest
from astropy.time import Time

from gwhostdb import ServiceError
from gwhostdb.feeds import FEEDS
from gwhostdb.net.client import Client, host_of
from tests.support.making import HERE, random_galaxies
from tests.support.standin import Reply
from tests.support.streams import (
    ALERCE_RUBIN,
    ALERCE_ZTF,
    FINK_RUBIN,
    FINK_ZTF,
    MERGER_MJD,
    TNS,
    Thing,
    as_json,
)
from tests.support.watching import FADING

BROKERS = [name for name in FEEDS if name != "tns"]


def named(feed, number):
    letters = "".join(chr(97 + number // 26**power % 26) for power in (1, 0))
    return {"tns": f"AT2020{letters}", "ztf": f"ZTF20aaaaa{letters}"}.get(
        feed.split("-")[-1], str(2**57 + 1 + number)
    )


def stock(sky, feed, *things):
    sky.things[host_of(FEEDS[feed].url)] += things
    return host_of(FEEDS[feed].url)


def left_out(search):
    return sum(search.left_out.values(), Counter())


@pytest.mark.parametrize("feed", FEEDS)
def test_an_object_comes_with_its_light_curve_in_utc(feed, sky, search, poll):
    stock(sky, feed, Thing(name := named(feed, 0), *HERE, FADING))
    (record,) = poll(FEEDS[feed], search()).values()
    assert (record["name"], record["ra"], record["dec"]) == (name, *HERE)
    assert Time(record["discovered"]).mjd == pytest.approx(MERGER_MJD + 0.5, abs=2e-5)
    found = [(point["mjd"] - MERGER_MJD, point["mag"] or -point["limit"]) for point in record["points"]]
    expected = [(days, mag) for days, _, mag in FADING if mag > 0 or "rubin" not in feed]
    assert np.array(found) == pytest.approx(np.array(expected), abs=2e-5)
    assert [point["band"][-1] for point in record["points"]][-4:] == list("grgr")


@pytest.mark.parametrize("centre", [HERE, (0.0, 0.0), (10.0, -89.0)])
@pytest.mark.parametrize("feed", ["fink-ztf", "alerce-rubin"])
def test_the_cones_find_all_of_the_region_once(feed, centre, sky, search, poll):
    places, sky.page_size = random_galaxies(80, 1, centre, 8), 7
    things = [
        Thing(named(feed, n), ra, dec)
        for n, (ra, dec) in enumerate(zip(places["ra"], places["dec"], strict=True))
    ]
    stock(sky, feed, *things)
    asked = search(centre)
    inside = asked.event.skymap.at(places["ra"], places["dec"]).denser_prob < asked.settings.level
    assert 10 < inside.sum() < 70
    assert set(poll(FEEDS[feed], asked)) == {
        each.name for each, wanted in zip(things, inside, strict=True) if wanted
    }


@pytest.mark.parametrize("feed", BROKERS)
def test_a_light_curve_is_fetched_again_only_once_it_has_grown(feed, sky, search, poll):
    stock(sky, feed, grows := Thing(named(feed, 0), *HERE), Thing(named(feed, 1), 150.5, 2.0))
    assert len(poll(FEEDS[feed], asked := search())) == 2
    assert poll(FEEDS[feed], asked) == {}
    grows.points.append((1.5, "r", 20.5))
    assert {name: len(each["points"]) for name, each in poll(FEEDS[feed], asked).items()} == {grows.name: 2}


@pytest.mark.parametrize("feed", FEEDS)
def test_the_background_is_what_the_same_feed_saw_before(feed, sky, search, poll):
    stock(
        sky,
        feed,
        *(Thing(named(feed, n), 150 + n / 9, 2, [(days, "r", 19)]) for n, days in enumerate((-40, -3, 0.1))),
    )
    before = search(first=MERGER_MJD - 30, last=MERGER_MJD, is_background=True)
    assert (list(poll(FEEDS[feed], before)), list(poll(FEEDS[feed], search()))) == (
        [named(feed, 1)],
        [named(feed, 2)],
    )


def test_what_is_left_out_is_counted_and_a_bad_row_costs_no_other(sky, search, poll):
    cells = [{}, {"d:roid": 3}, {"i:ra": None}, {"i:ndethist": 9, "i:jdstarthist": 2_458_000.0}]
    stock(
        sky, "fink-ztf", *(Thing(named("ztf", n), 150 + n / 99, 2, more=more) for n, more in enumerate(cells))
    )
    assert list(poll(FEEDS["fink-ztf"], asked := search())) == [named("ztf", 0)]
    assert left_out(asked) == {"known asteroids": 1, "first seen earlier": 1}
    assert all("1 of a reply's rows cannot be read" in each for each in asked.problems.values())
    assert asked.problems


def test_one_object_that_a_broker_chokes_on_costs_no_other(sky, services, search, poll):
    stock(sky, "fink-ztf", *(Thing(named("ztf", n), 150 + n / 99, 2) for n in range(6)))
    answer, bad = services.hosts[FINK_ZTF], named("ztf", 4)
    services.hosts[FINK_ZTF] = lambda request: (
        Reply(b"no", 400) if bad in request.json.get("objectId", "") else answer(request)
    )
    assert (len(poll(FEEDS["fink-ztf"], asked := search())), list(asked.problems)) == (5, [bad])
    services.hosts[FINK_ZTF] = answer
    assert (list(poll(FEEDS["fink-ztf"], asked)), asked.problems) == ([bad], {})


@pytest.mark.parametrize("feed", FEEDS)
def test_a_429_is_waited_out_and_a_reply_cut_short_is_asked_for_again(feed, sky, search, poll, waits):
    host = stock(sky, feed, Thing(named(feed, 0), *HERE))
    sky.faults[host] = [Reply(b"", 429, (("Retry-After", "17"),)), lambda reply: reply._replace(drop_after=1)]
    assert (list(poll(FEEDS[feed], search())), 17 in waits) == ([named(feed, 0)], True)


@pytest.mark.parametrize(
    "body", [b"", b"<html>Maintenance</html>", b'{"error": "busy"}', b'[{"a": 1}, {"a": 2}, 3]']
)
@pytest.mark.parametrize("feed", FEEDS)
def test_a_reply_that_is_no_list_never_reads_as_a_quiet_sky(feed, body, sky, search, poll):
    sky.down[stock(sky, feed)] = Reply(body)
    with pytest.raises(ServiceError):
        poll(FEEDS[feed], search())


def around(search, ra, dec, first):
    return search((ra, dec), first - 1, first + 1)


def test_finks_real_ztf_object_only_dimmed_and_would_be_read_if_it_had_not(data, services, search, poll):
    rows = json.loads((data / "streams/fink/ztf_objects.json").read_text())
    services.hosts[FINK_ZTF] = lambda request: as_json(rows[:1] if "cone" in request.path else rows)
    asked = around(search, rows[0]["i:ra"], rows[0]["i:dec"], rows[0]["i:jdstarthist"] - 2_400_000.5)
    assert (poll(FEEDS["fink-ztf"], asked), left_out(asked)) == ({}, {"with no positive detection": 1})
    assert "ZTF19aaosfcb" in FEEDS["fink-ztf"].check(Client())
    rows[:] = [row | {"i:isdiffpos": "t", "i:jd": row["i:jd"] + 1} for row in rows]
    points = poll(FEEDS["fink-ztf"], asked)["ZTF19aaosfcb"]["points"]
    assert [point["mag"] for point in points] == [row["i:magpsf"] for row in rows[::-1]]


def test_finks_real_rubin_rows_keep_their_long_ids(data, services, search, poll):
    """They are from its packets, flattened as its interface has them."""
    with (data / "streams/fink/lsst_7_alerts.avro").open("rb") as file:
        sources = [each["diaSource"] for each in fastavro.reader(file)]
    for source in (usable := [each for each in sources if each["diaObjectId"] and each["psfFlux"] > 0]):
        row = {f"r:{key}": cell for key, cell in source.items()} | {"f:firstDiaSourceMjdTaiFink": None}
        services.hosts[FINK_RUBIN] = lambda request, row=row: as_json(
            [row] * (not request.path.endswith("fp"))
        )
        (record,) = poll(
            FEEDS["fink-rubin"], around(search, source["ra"], source["dec"], source["midpointMjdTai"])
        ).values()
        assert record["name"] == str(source["diaObjectId"])
        assert record["mag"] == pytest.approx(31.4 - 2.5 * np.log10(source["psfFlux"]))
        utc = Time(source["midpointMjdTai"], format="mjd", scale="tai").utc
        assert abs((Time(record["discovered"]) - utc).sec) < 0.01
    assert usable


@pytest.mark.parametrize(
    ("feed", "host", "stem"), [("alerce-ztf", ALERCE_ZTF, "ztf"), ("alerce-rubin", ALERCE_RUBIN, "lsst")]
)
def test_alerces_real_objects_only_dimmed_and_are_counted(feed, host, stem, data, services, search, poll):
    row, points = (
        json.loads((data / f"streams/alerce/{stem}_{part}.json").read_text())
        for part in ("object", "detections")
    )

    def answer(request):
        if "firstmjd" in request.params:
            return as_json({"items": [row] * (request.params["page"] == "1")})
        return as_json({"detections": points} if stem == "ztf" else points * ("forced" not in request.path))

    services.hosts[host], asked = answer, around(search, row["meanra"], row["meandec"], row["firstmjd"])
    assert (poll(FEEDS[feed], asked), left_out(asked), asked.problems) == (
        {},
        {"with no positive detection": 1},
        {},
    )


def test_the_real_tns_record(data, sky, services, search, poll):
    real = json.loads((data / "transients/tns_api_object_2017gfo.json").read_text())
    sky.faults[TNS] = [None, as_json({"id_code": 200, "data": real})]
    (record,) = poll(FEEDS["tns"], around(search, 197.45, -23.38, 57983)).values()
    detections = [float(point["flux"]) for point in real["photometry"] if point["flux"]]
    assert {point["mag"] for point in record["points"] if point["mag"]} == set(detections)
