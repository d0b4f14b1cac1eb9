"""A loopback server that speaks each service's protocol, as its documents describe it, and can misbehave."""

import contextlib
import gzip
import io
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qs, parse_qsl, unquote, urlsplit

import duckdb
import pandas as pd
from astropy.coordinates import Angle, SkyCoord
from astropy.io import votable
from astropy.table import Table
from astropy.units import UnrecognizedUnit

from tests.support.catalog_rows import leda_row

_ADQL = """
CREATE MACRO apart(ra1, dec1, ra2, dec2) AS degrees(acos(least(1,
    sin(radians(dec1)) * sin(radians(dec2)) + cos(radians(dec1)) * cos(radians(dec2)) * cos(radians(ra1 - ra2)))));
CREATE MACRO q3c_radial_query(ra, dec, ra0, dec0, radius) AS if(apart(ra, dec, ra0, dec0) <= radius, 't', 'f');
CREATE MACRO point(frame, ra, dec) AS [ra, dec];
CREATE MACRO circle(frame, ra, dec, radius) AS [ra, dec, radius];
CREATE MACRO contains(p, c) AS (apart(p[1], p[2], c[1], c[2]) <= c[3])::INT;
CREATE SCHEMA ls_dr10; CREATE SCHEMA ls_dr9; CREATE SCHEMA gaiadr3;
"""
VOTABLE_ERROR = (
    b'<?xml version="1.0"?><VOTABLE version="1.3"><RESOURCE type="results">'
    b'<INFO name="QUERY_STATUS" value="ERROR">out of workers</INFO></RESOURCE></VOTABLE>'
)
MPCORB = "www.minorplanetcenter.net/iau/MPCORB/MPCORB.DAT.gz"
OVERFLOW = '<INFO name="QUERY_STATUS" value="OVERFLOW"/>'


class Request(NamedTuple):
    host: str
    path: str
    params: dict
    headers: dict
    method: str = "GET"
    lists: dict | None = None  # each parameter's values, where one may be repeated
    json: object = None


class Reply(NamedTuple):
    body: bytes = b""
    status: int = 200
    headers: tuple = ()
    drop_after: int | None = None  # close the connection after this many bytes
    stall: bool = False


def in_cone(rows, ra_column, dec_column, ra, dec, radius_deg):
    if rows.empty:
        return rows
    places = SkyCoord(rows[ra_column].to_numpy(), rows[dec_column].to_numpy(), unit="deg")
    return rows[places.separation(SkyCoord(float(ra), float(dec), unit="deg")).deg <= float(radius_deg)]


def as_votable(rows, extra="", about=None):
    """`about` gives a column its unit, UCD and description."""
    buffer, table = io.BytesIO(), Table.from_pandas(rows)
    for name in (about or {}).keys() & set(table.colnames):
        table[name].meta["ucd"], table[name].description = about[name][1:]
    document = votable.from_table(table)
    for field in document.get_first_table().fields:
        if unit := (about or {}).get(field.name, [""])[0]:
            field.unit = UnrecognizedUnit(unit)
    document.to_xml(buffer)
    return buffer.getvalue().replace(b"</TABLE>", b"</TABLE>" + extra.encode())


def _new_database():
    db = duckdb.connect(config={"threads": 1})
    db.execute(
        _ADQL + "CREATE TABLE gaiadr3.vari_classifier_result (source_id BIGINT, best_class_name VARCHAR)"
    )
    db.register("given", pd.DataFrame([leda_row(45657, 197.448776, -23.383831, logd25=1.19, logr25=0.06)]))
    db.execute("CREATE TABLE meandata AS FROM given")
    return db


class Services:
    """The first part of a request's path is the host that it was meant for."""

    def __init__(self):
        self.requests, self.files, self.tables, self.faults = [], {}, {}, []
        self.cap = 10**9  # the server's own limit on a reply's rows
        self.first_page = 1
        self.hosts = {}  # more services, each a function from a request to its reply
        self.about = {}  # as `as_votable` takes it
        self._db = None
        self._db_lock = threading.Lock()
        self._closing = threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), self._handler())
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    @property
    def db(self):
        """The database of the services that take SQL. Most tests never need it."""
        with self._db_lock:
            if self._db is None:
                self._db = _new_database()
            return self._db

    def close(self):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    def load(self, name, rows):
        """A table for the services that take SQL."""
        self.db.register("given", rows)
        self.db.execute(f"CREATE OR REPLACE TABLE {name} AS FROM given")

    def _handler(self):
        services = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                url, form = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
                host, _, path = unquote(url.path).lstrip("/").partition("/")
                params = dict(parse_qsl(url.query or form.decode()))
                if "viz-bin" in path:  # one on each line
                    params = dict(line.partition("=")[::2] for line in form.decode().splitlines())
                body = json.loads(form) if form and "json" in self.headers.get("Content-Type", "") else None
                request = Request(
                    host, path, params, dict(self.headers), self.command, parse_qs(url.query), body
                )
                services.requests.append(request)
                fault = services.faults.pop(0) if services.faults else None
                reply = fault if isinstance(fault, Reply) else services.answer(request)
                reply = fault(reply) if callable(fault) else reply
                if reply.stall:
                    services._closing.wait(30)
                    return
                self.send_response(reply.status)
                for header in (*reply.headers, ("Content-Length", len(reply.body))):
                    self.send_header(*header)
                self.end_headers()
                with contextlib.suppress(ConnectionError):  # the client may have been killed
                    self.wfile.write(reply.body[: reply.drop_after])

            do_POST = do_PUT = do_GET

            def log_message(self, *arguments):
                pass

        return Handler

    def answer(self, request):
        if (name := f"{request.host}/{request.path}") in self.files:
            return self._file(self.files[name], request.headers)
        if request.host in self.hosts and (reply := self.hosts[request.host](request)):
            return reply
        for end, service in (
            ("votable", self._vizier),
            ("tap/sync", self._tap),
            ("stack.json", self._mast),
            ("ConeSearchByPosition", self._ned),
            ("fG.cgi", self._hyperleda),
            ("SSASQL", self._ssa),
            ("search", self._tns_search),
        ):
            if request.path.endswith(end):
                return Reply(service(request.params))
        return Reply(b"not found", 404)

    @staticmethod
    def _file(content, headers):
        if isinstance(content, Reply):
            return content
        tag = f'"{hash(content)}"'
        if "Range" in headers and headers.get("If-Range", tag) == tag:
            start = int(re.match(r"bytes=(\d+)-", headers["Range"])[1])
            span = f"bytes {start}-{len(content) - 1}/{len(content)}"
            return Reply(content[start:], 206, (("Content-Range", span), ("ETag", tag)))
        return Reply(content, headers=(("ETag", tag),))

    def _vizier(self, params):
        rows = self.tables.get(params["-source"], pd.DataFrame())
        if "RAJ2000" in rows:
            rows = rows.assign(_RAJ2000=rows["RAJ2000"], _DEJ2000=rows["DEJ2000"])
        if "-c" in params and not rows.empty:
            centre = re.fullmatch(r"([\d.]+)([+-][\d.]+)", params["-c"]).groups()
            rows = in_cone(rows.dropna(subset="_RAJ2000"), "_RAJ2000", "_DEJ2000", *centre, params["-c.rd"])
        if rows.empty:
            return b'<?xml version="1.0"?><VOTABLE version="1.4"><RESOURCE></RESOURCE></VOTABLE>'
        limit = min(self.cap, int(params["-out.max"].replace("unlimited", str(self.cap))))
        asked = f"{params.get('-out', '')},{params.get('-out.add', '')}".strip(",").split(",")
        rows = rows if "-out.all" in params else rows.reindex(columns=asked)
        return as_votable(rows[:limit], OVERFLOW * (len(rows) > limit), self.about)

    def _tap(self, params):
        assert (params["REQUEST"], params["LANG"]) == ("doQuery", "ADQL")
        assert "&" not in params["QUERY"]
        rows, limit = self.db.cursor().sql(params["QUERY"]).df(), min(self.cap, int(params["MAXREC"]))
        return as_votable(rows[:limit], OVERFLOW * (len(rows) > limit), self.about)

    def _mast(self, params):
        assert float(params["radius"]) <= 0.5
        names, size = params["columns"].strip("[]").split(","), min(self.cap, int(params["pagesize"]))
        rows = in_cone(
            self.tables.get("ps1", pd.DataFrame()),
            "raMean",
            "decMean",
            params["ra"],
            params["dec"],
            params["radius"],
        )
        page = rows.reindex(columns=names, fill_value=-999)[
            (int(params.get("page", self.first_page)) - self.first_page) * size :
        ][:size]
        return json.dumps(
            {"info": [{"name": name} for name in names], "data": page.astype(object).to_numpy().tolist()}
        ).encode()

    def _ned(self, params):
        ra, dec = Angle(params["LON"]).deg, Angle(params["LAT"]).deg
        rows = in_cone(
            self.tables.get("ned", pd.DataFrame()), "RA", "Dec", ra, dec, float(params["RADIUS"]) / 60
        )
        counts = {"RECORDS_AVAILABLE": len(rows), "RECORDS_RETURNED": min(len(rows), self.cap)}
        notes = "".join(
            f'<PARAM name="{key}" datatype="int" value="{value}"/>' for key, value in counts.items()
        )
        return (
            as_votable(rows[: self.cap], about=self.about).replace(b"<TABLE", notes.encode() + b"<TABLE", 1)
            if len(rows)
            else f"<VOTABLE>{notes}</VOTABLE>".encode()
        )

    def _rows(self, query):
        try:
            return self.db.cursor().sql(query).df()
        except duckdb.CatalogException:
            return pd.DataFrame()

    def _hyperleda(self, params):
        rows = self._rows(
            f"SELECT {params['d']} FROM {params['n']} WHERE {params['sql']} ORDER BY {params['ob']}"
        )[: self.cap]
        return ("# HyperLeda\n#\n" + ("" if rows.empty else rows.to_csv(index=False))).encode()

    def _ssa(self, params):
        top = re.search(r"TOP (\d+)", params["sqlstmt"])
        rows = self._rows(params["sqlstmt"].replace(top[0], "") + f" LIMIT {top[1]}")
        self.files["ssa.roe.ac.uk:8080/tmp/result.csv.gz"] = gzip.compress(rows.to_csv(index=False).encode())
        link = '<a href="http://ssa.roe.ac.uk:8080/tmp/result.csv.gz">file</a>'
        return f"<html>{link} (Contains {len(rows)} rows)".encode()

    def _tns_search(self, params):
        rows = self.tables.get(
            "tns", pd.DataFrame(columns=["ID", "Name", "RA", "DEC", "Discovery Date (UT)"])
        )
        if "name" in params:
            return rows[rows["Name"].str.contains(params["name"])].to_csv(index=False).encode()
        rows = rows[rows["Discovery Date (UT)"] >= params["date_start[date]"]]
        rows = rows[rows["Discovery Date (UT)"].str[:10] <= params["date_end[date]"]]
        size = int(params["num_page"])
        return rows[int(params["page"]) * size :][:size].to_csv(index=False).encode()
