"""ALeRCE's REST interface, for ZTF and for Rubin."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from gwhostdb.errors import ServiceError
from gwhostdb.feeds.brokers import Broker, Listed, name_in, rows_in
from gwhostdb.feeds.search import SearchCone
from gwhostdb.net.client import Client, host_of

_ZTF = "https://api.alerce.online/ztf/v1/objects/"
_RUBIN = "https://api-lsst.alerce.online"
_PAGE_ROWS = 1000
_MOST_PAGES = 1000
_NOT_ZERO = 1e-7  # an ra or dec of 0 is taken as no cone at all


def _cone(
    url: str, more: Mapping[str, str], client: Client, cone: SearchCone, first: float, last: float
) -> Iterator[Any]:
    """Yields the rows of a cone's objects that were first seen between two MJDs, a page at a time.

    The service's own limit on a page is not known, so only an empty page, or a shorter one, ends the list.
    """
    place = {"ra": cone.ra or _NOT_ZERO, "dec": cone.dec or _NOT_ZERO, "radius": cone.radius_arcsec}
    paging = {"page_size": _PAGE_ROWS, "order_by": "oid", "order_mode": "ASC", "count": "false"}
    earlier: list[Any] = []
    for page in range(1, _MOST_PAGES):
        reply = client.json(url, params={**more, **place, **paging, "firstmjd": [first, last], "page": page})
        rows = rows_in(reply.get("items") if isinstance(reply, Mapping) else None, url)
        if rows and rows == earlier:
            raise ServiceError(f"{host_of(url)} sends the same page again")
        yield from rows
        if not rows or len(rows) < len(earlier):
            return
        earlier = rows
    raise ServiceError(f"{host_of(url)} has over {_MOST_PAGES:,} pages for one cone")


def _listed(row: Any) -> Listed:
    return Listed(
        name=name_in(row["oid"]),
        ra=float(row["meanra"]),
        dec=float(row["meandec"]),
        first=float(row["firstmjd"]),
        mark=float(row["lastmjd"]),
    )


def _ztf_curve(client: Client, names: list[str]) -> list[Any]:
    """Fetches one ZTF object's detections and limits."""
    reply = client.json(f"{_ZTF}{names[0]}/lightcurve")
    if not isinstance(reply, Mapping) or not reply.get("detections"):
        raise ServiceError(f"{host_of(_ZTF)} sent no detection")
    return [{**reply, "oid": names[0]}]


def _rubin_curve(client: Client, names: list[str]) -> list[Any]:
    """Fetches one Rubin object's detections, and its forced photometry."""
    params = {"survey_id": "lsst", "oid": names[0]}
    replies = []
    for route in ("detections", "forced-photometry"):
        replies.append(rows_in(client.json(f"{_RUBIN}/lightcurve_api/{route}", params=params), _RUBIN))
    if not replies[0]:
        raise ServiceError(f"{host_of(_RUBIN)} sent no detection")
    return replies


ZTF = Broker(
    "ALeRCE (ZTF)",
    _ZTF,
    partial(_cone, _ZTF, {}),
    _listed,
    _ztf_curve,
    at_once=1,
    known=Listed("ZTF18abcgqmz", 279.904766, -4.870888, 58288.38, None),
).feed()
RUBIN = Broker(
    "ALeRCE (Rubin)",
    _RUBIN,
    partial(_cone, f"{_RUBIN}/object_api/list_objects", {"survey": "lsst"}),
    _listed,
    _rubin_curve,
    at_once=1,
    known=Listed("170587116732416143", 9.310541, -42.374691, 61217.42, None),
).feed()
