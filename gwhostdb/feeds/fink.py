"""Fink's REST interface, for ZTF and for Rubin."""

from functools import partial
from typing import Any

import numpy as np

from gwhostdb.errors import ServiceError
from gwhostdb.feeds.brokers import KNOWN_ASTEROIDS, Broker, Listed, name_in, rows_in
from gwhostdb.feeds.search import SearchCone
from gwhostdb.net.client import Client, host_of
from gwhostdb.tables.time_scales import JD_OF_MJD_ZERO, from_mjd

_ZTF = "https://api.ztf.fink-portal.org/api/v1"
_RUBIN = "https://api.lsst.fink-portal.org/api/v1"
_MOST = 1_000_000  # Fink cuts at `n` before it filters, with no sign, so this must never be reached
_FEW_DETECTIONS = 5
_KNOWN_ASTEROID = 3
_TAI_DAYS = 37 / 86_400


def _ask(client: Client, url: str, **question: Any) -> list[Any]:
    return rows_in(client.json(url, "POST", json=question | {"output-format": "json"}), url)


def _iso(mjd: float) -> str:
    return str(from_mjd(np.array(mjd))).replace("T", " ")


def _cone(url: str, columns: str, client: Client, cone: SearchCone, first: float, last: float) -> list[Any]:
    """Lists the rows of a cone's objects that were seen between two MJDs."""
    dates = {"startdate": _iso(first)}
    if url == _ZTF:  # for Rubin, a stopdate would drop whatever was detected again after it
        dates["stopdate"] = _iso(last)
    place = {"ra": f"{cone.ra:.6f}", "dec": f"{cone.dec:.6f}", "radius": f"{cone.radius_arcsec:.1f}"}
    rows = _ask(client, f"{url}/conesearch", **place, **dates, n=_MOST, columns=columns)
    if len(rows) >= _MOST:
        raise ServiceError(f"{host_of(url)} has over {_MOST:,} objects in one cone")
    return rows


def _of_ztf(row: Any) -> Listed:
    """Reads a ZTF row. `jdstarthist` counts noise down to S/N 3, so with few detections the light curve must tell."""
    is_first_known = int(row["i:ndethist"]) > _FEW_DETECTIONS
    return Listed(
        name=name_in(row["i:objectId"]),
        ra=float(row["i:ra"]),
        dec=float(row["i:dec"]),
        first=float(row["i:jdstarthist"]) - JD_OF_MJD_ZERO if is_first_known else np.nan,
        mark=float(row["i:jd"]),
        unwanted=KNOWN_ASTEROIDS if row.get("d:roid") == _KNOWN_ASTEROID else "",
    )


def _of_rubin(row: Any) -> Listed:
    """Reads a Rubin row. An asteroid's has the id 0."""
    name = name_in(row["r:diaObjectId"])
    return Listed(
        name=name,
        ra=float(row["r:ra"]),
        dec=float(row["r:dec"]),
        first=float(row["f:firstDiaSourceMjdTaiFink"] or np.nan) - _TAI_DAYS,
        mark=float(row["r:midpointMjdTai"]),
        unwanted=KNOWN_ASTEROIDS if name == "0" else "",
    )


def _curves(
    url: str, routes: tuple[str, ...], key: str, client: Client, names: list[str], **more: str
) -> list[Any]:
    """Asks each route for the photometry of some objects. The first has their detections."""
    replies = [_ask(client, f"{url}/{route}", **{key: ",".join(names)}, **more) for route in routes]
    if not replies[0]:
        raise ServiceError(f"{host_of(url)} sent no detection")
    return replies


ZTF = Broker(
    "Fink (ZTF)",
    _ZTF,
    partial(_cone, _ZTF, "i:objectId,i:ra,i:dec,i:jd,i:jdstarthist,i:ndethist,d:roid"),
    _of_ztf,
    partial(_curves, _ZTF, ("objects",), "objectId", withupperlim="True"),
    at_once=25,
    known=Listed("ZTF19aaosfcb", 284.650608, 29.091191, 58577.44, None),
).feed()
RUBIN = Broker(
    "Fink (Rubin)",
    _RUBIN,
    partial(_cone, _RUBIN, "r:diaObjectId,r:ra,r:dec,r:midpointMjdTai,f:firstDiaSourceMjdTaiFink"),
    _of_rubin,
    partial(_curves, _RUBIN, ("sources", "fp"), "diaObjectId"),
    at_once=25,
    known=Listed("170587116732416143", 9.310541, -42.374691, 61217.42, None),
).feed()
