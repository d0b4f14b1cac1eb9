"""Stand-ins for what `watch` talks to: a real Kafka broker, the brokers and TNS, SkyPortal, and a phone."""

import base64
import json
import re
from collections import defaultdict
from dataclasses import dataclass, field

import pandas as pd
from astropy.time import Time
from confluent_kafka import Producer

from tests.support.making import MERGER
from tests.support.standin import Reply, in_cone

MERGER_MJD = Time(MERGER).mjd
FINK_ZTF, FINK_RUBIN = "api.ztf.fink-portal.org", "api.lsst.fink-portal.org"
ALERCE_ZTF, ALERCE_RUBIN, TNS = "api.alerce.online", "api-lsst.alerce.online", "www.wis-tns.org"
_JD, _TAI = 2_400_000.5, 37 / 86_400
# Real objects, which the services are asked about to show that they are there. Each has its first detection.
_KNOWN = {
    FINK_ZTF: ("ZTF19aaosfcb", 284.650608, 29.091191, 58577.4457),
    FINK_RUBIN: ("170587116732416143", 9.310541, -42.374691, 61217.4167),
    ALERCE_ZTF: ("ZTF18abcgqmz", 279.904766, -4.870888, 58288.3779),
    ALERCE_RUBIN: ("170587116732416143", 9.310541, -42.374691, 61217.4167),
    TNS: ("AT2017gfo", 197.450371, -23.381486, 57982.98),
}


def as_json(value, status=200):
    return Reply(json.dumps(value).encode(), status)


def alert(name, skymap=None, kind="PRELIMINARY", minutes=5, has_ns=1.0, significant=True, time=MERGER):
    """As GCN sends it. With no map, it is a retraction."""
    event = skymap and {
        "time": f"{time}Z",
        "far": 1e-12,
        "significant": significant,
        "group": "CBC",
        "properties": {"HasNS": has_ns},
        "classification": {"BNS": has_ns},
        "skymap": base64.b64encode(skymap.read_bytes()).decode(),
    }
    issued = Time(Time(time).mjd + minutes / 1440, format="mjd").isot[:19]
    head = {
        "alert_type": kind if skymap else "RETRACTION",
        "time_created": f"{issued}Z",
        "superevent_id": name,
    }
    return json.dumps(head | {"event": event, "external_coinc": None}).encode()


class Kafka:
    """librdkafka's own broker, on loopback. A topic keeps about 5 MB."""

    def __init__(self):
        self._cluster = Producer({"test.mock.num.brokers": 1, "log_level": 0})
        (broker,) = self._cluster.list_topics(timeout=60).brokers.values()
        self.address = f"{broker.host}:{broker.port}"
        self._producer = Producer(
            {"bootstrap.servers": self.address, "message.max.bytes": 1 << 22, "log_level": 0}
        )
        for topic in ("igwn.gwalert", "gcn.heartbeat"):
            self._producer.list_topics(topic, timeout=60)

    def send(self, *messages, topic="igwn.gwalert"):
        for message in messages:
            self._producer.produce(topic, message, partition=0)
        assert self._producer.flush(60) == 0

    def beat(self):
        self.send(b'{"alert_datetime": "2020-01-10T12:00:00Z"}', topic="gcn.heartbeat")

    def close(self):
        self._producer = self._cluster = None


def kafka_table(address, protocol="plaintext"):
    options = {"bootstrap.servers": address, "security.protocol": protocol}
    options |= {"session.timeout.ms": 3000, "heartbeat.interval.ms": 500}
    return "[alerts.kafka]\n" + "".join(f'"{key}" = {json.dumps(value)}\n' for key, value in options.items())


@dataclass
class Thing:
    """Its points are days after the merger, band and magnitude. A negative magnitude is a limit."""

    name: str
    ra: float
    dec: float
    points: list = field(default_factory=lambda: [(0.5, "r", 19.5)])
    more: dict = field(default_factory=dict)  # cells of its row in a cone

    @property
    def detected(self):
        return [MERGER_MJD + days for days, _, mag in self.points if mag > 0]


class Sky:
    """`things[host]` is what that service knows. `faults[host]` are its next replies, or change them."""

    def __init__(self, services):
        self.things, self.faults, self._services = defaultdict(list), defaultdict(list), services
        for host, (name, ra, dec, mjd) in _KNOWN.items():
            self.things[host].append(Thing(name, ra, dec, [(mjd - MERGER_MJD, "r", 17.3)]))
        self.down, self.page_size = {}, 10**9
        answers = {
            FINK_ZTF: self._fink_ztf,
            FINK_RUBIN: self._fink_rubin,
            ALERCE_ZTF: self._alerce,
            ALERCE_RUBIN: self._alerce,
            TNS: self._tns,
        }
        services.hosts |= {host: self._with_faults(answer) for host, answer in answers.items()}

    def _with_faults(self, answer):
        def faulty(request):
            queued = self.faults[request.host]
            if isinstance(fault := self.down.get(request.host) or (queued and queued.pop(0)), Reply):
                return fault
            return fault(answer(request)) if fault else answer(request)

        return faulty

    def asked(self, host):
        return [request for request in self._services.requests if request.host == host]

    def _in_cone(self, host, asked):
        things = list(self.things[host])
        places = pd.DataFrame([(each.ra, each.dec) for each in things], columns=["ra", "dec"])
        inside = in_cone(places, "ra", "dec", asked["ra"], asked["dec"], float(asked["radius"]) / 3600)
        return [things[place] for place in inside.index]

    def _named(self, host, names):
        return [each for each in self.things[host] if each.name in names.split(",")]

    def _fink_cone(self, request, row_of):
        asked = request.json
        assert (request.method, float(asked["radius"]) <= 18_000) == ("POST", True)
        first, last = (Time(asked[key]).mjd if key in asked else 1e9 for key in ("startdate", "stopdate"))
        things = [each for each in self._in_cone(request.host, asked) if first <= each.detected[0] <= last]
        rows = [row_of(each) | each.more for each in things[: asked["n"]]]
        return as_json([{key: row[key] for key in asked["columns"].split(",")} for row in rows])

    def _fink_ztf(self, request):
        if request.path.endswith("conesearch"):
            return self._fink_cone(
                request,
                lambda each: {
                    "i:objectId": each.name,
                    "i:ra": each.ra,
                    "i:dec": each.dec,
                    "i:jd": each.detected[-1] + _JD,
                    "i:jdstarthist": each.detected[0] + _JD,
                    "i:ndethist": len(each.detected),
                    "d:roid": 0,
                },
            )
        return as_json(
            [
                {f"i:{key}": cell for key, cell in _ztf(each, *point).items()}
                | {"i:objectId": each.name, "i:jd": MERGER_MJD + point[0] + _JD}
                | {"d:tag": "valid" if point[2] > 0 else "upperlim"}
                for each in self._named(request.host, request.json["objectId"])
                for point in each.points
                if point[2] > 0 or request.json.get("withupperlim") == "True"
            ]
        )

    def _fink_rubin(self, request):
        if request.path.endswith("conesearch"):
            return self._fink_cone(
                request,
                lambda each: {
                    "r:diaObjectId": int(each.name),
                    "r:ra": each.ra,
                    "r:dec": each.dec,
                    "r:midpointMjdTai": each.detected[-1] + _TAI,
                    "f:firstDiaSourceMjdTaiFink": each.detected[0] + _TAI,
                },
            )
        return as_json(
            [
                {f"r:{key}": cell for key, cell in _rubin(each, mag).items()}
                | {"r:midpointMjdTai": MERGER_MJD + days + _TAI, "r:band": band}
                for each in self._named(request.host, request.json["diaObjectId"])
                for days, band, mag in each.points
                if mag > 0 and request.path.endswith("sources")
            ]
        )

    def _alerce(self, request):
        asked, is_rubin = request.params, request.host == ALERCE_RUBIN
        late = _TAI * is_rubin
        if "firstmjd" in asked:
            first, last = map(float, request.lists["firstmjd"])
            has_cone = float(asked["ra"]) and float(asked["dec"])
            rows = [
                {
                    "oid": int(each.name) if is_rubin else each.name,
                    "meanra": each.ra,
                    "meandec": each.dec,
                    "firstmjd": each.detected[0] + late,
                    "lastmjd": each.detected[-1] + late,
                }
                | each.more
                for each in (self._in_cone(request.host, asked) if has_cone else self.things[request.host])
                if first <= each.detected[0] <= last
            ]
            size = min(int(asked["page_size"]), self.page_size)
            return as_json({"items": rows[(int(asked["page"]) - 1) * size :][:size]})
        if is_rubin:
            (each,), key = self._named(request.host, asked["oid"]), dict(enumerate("grizyu", 1))
            return as_json(
                [
                    _rubin(each, mag)
                    | {"oid": int(each.name), "mjd": MERGER_MJD + days + late, "survey_id": "lsst"}
                    | {"band_map": key, "band": 1 + "grizyu".index(band)}
                    for days, band, mag in each.points
                    if mag > 0 and request.path.endswith("detections")
                ]
            )
        (each,) = self._named(request.host, request.path.split("/")[-2])
        rows = [_ztf(each, *point) | {"mjd": MERGER_MJD + point[0]} for point in each.points]
        limits = [
            {key: row[key] for key in ("mjd", "fid", "diffmaglim")} for row in rows if not row["magpsf"]
        ]
        return as_json({"detections": [row for row in rows if row["magpsf"]], "non_detections": limits})

    def _tns(self, request):
        if request.path.endswith("search"):
            self._services.tables["tns"] = pd.DataFrame(
                [
                    (number, each.name, each.ra, each.dec, Time(each.detected[0], format="mjd").iso)
                    for number, each in enumerate(self.things[TNS])
                ],
                columns=["ID", "Name", "RA", "DEC", "Discovery Date (UT)"],
            )
            return Reply(self._services._tns_search(request.params))
        if not request.path.endswith("get/object"):
            return None
        designation = json.loads(request.params["data"])["objname"]
        (each,) = self._named(TNS, f"AT{designation},SN{designation}")
        points = [
            {
                "jd": MERGER_MJD + days + _JD,
                "flux": str(mag) if mag > 0 else None,
                "fluxerr": "0.05" if mag > 0 else None,
                "limflux": -mag if mag < 0 else None,
                "flux_unit": {"id": 1, "name": "ABMag"},
                "filters": {"id": 22, "name": band},
            }
            for days, band, mag in each.points
        ]
        record = {"objname": designation, "name_prefix": each.name[:2], "radeg": each.ra, "decdeg": each.dec}
        return as_json({"id_code": 200, "id_message": "OK", "data": record | {"photometry": points}})


def _ztf(thing, days, band, mag):
    seen = {"magpsf": mag, "sigmapsf": 0.05, "isdiffpos": "t", "ra": thing.ra, "dec": thing.dec}
    return {"fid": 1 + "gri".index(band), "diffmaglim": 21.5 if mag > 0 else -mag} | (
        seen if mag > 0 else dict.fromkeys(seen)
    )


def _rubin(thing, mag):
    flux = 10 ** (0.4 * (31.4 - mag))
    cells = {"diaObjectId": int(thing.name), "ra": thing.ra, "dec": thing.dec, "isNegative": False}
    return cells | {"psfFlux": flux, "psfFluxErr": flux / 20}


class Phone:
    """Takes what apprise posts. While `is_off`, it takes nothing."""

    def __init__(self, services, path="phone/webhook-secret"):
        self.address = f"{services.url.replace('http', 'json')}/{path}"
        self.messages, self.is_off, self.missed = [], False, 0
        services.hosts[path.partition("/")[0]] = self._take

    def _take(self, request):
        if self.is_off:
            self.missed += 1
            return Reply(b"off", 503)
        self.messages.append((request.json["title"], request.json["message"]))
        return as_json({})

    @property
    def titles(self):
        return [title for title, _ in self.messages]

    def body(self, words):
        """Of the first message with these in its title, or None."""
        return next((body for title, body in self.messages if words in title), None)


class SkyPortal:
    URL, TOKEN = "https://portal.example", "portal-token-1234"

    def __init__(self, services):
        self.sources, self.annotations = {}, []
        services.hosts["portal.example"] = self._answer

    def _answer(self, request):
        if request.headers.get("Authorization") != f"token {self.TOKEN}":
            return as_json({"status": "error", "message": "Credentials malformed"}, 401)
        data, body, path = {}, request.json, request.path.split("/")[1:]
        ours = [each for each in self.annotations if [each["source"]] == path[1:2]]
        if path == ["groups"]:
            data = {"user_accessible_groups": [{"id": 7}]}
        elif path[0] == "source_exists":
            data = {"source_exists": path[1] in self.sources}
        elif path == ["sources"] and not re.search(r"\s", body["id"]):
            self.sources[body["id"]] = body
        elif request.method == "GET":
            data = ours
        elif request.method == "PUT" and self.annotations[int(path[3])] not in ours:
            return as_json({"status": "error", "message": "Could not find any accessible annotations."}, 403)
        elif request.method == "PUT":
            self.annotations[int(path[3])]["data"] = body["data"]
        elif path[1:] and path[1] in self.sources and body["origin"] not in [each["origin"] for each in ours]:
            data = {"annotation_id": len(self.annotations)}
            self.annotations.append(body | {"id": len(self.annotations), "source": path[1]})
        else:
            return as_json({"status": "error", "message": "it cannot be added"}, 400)
        return as_json({"status": "success", "data": data})

    def data(self, source):
        return next((each["data"] for each in self.annotations if each["source"] == source), {})
