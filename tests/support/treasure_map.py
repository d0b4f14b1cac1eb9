"""A stand-in for the Treasure Map. Each field is in a recorded reply, or in the source of its server."""

import json

from tests.support.streams import as_json

HOST = "treasuremap.space"
ZTF = 47


def pointing(instrument, ra, dec, time, **more):
    """As the present server gives one."""
    return {
        "id": 1,
        "instrumentid": instrument,
        "instrument_name": None,
        "position": f"POINT({ra} {dec})",
        "ra": None,
        "dec": None,
        "pos_angle": None,
        "depth": 22.0,
        "depth_err": None,
        "depth_unit": "ab_mag",
        "band": "r",
        "time": time,
        "status": "completed",
        "username": "a-person",
        "submitterid": 3,
    } | more


class TreasureMap:
    """`pointings[graceid]` are that event's. While `down` is a reply, it is all that is sent.

    With an `old_token` it is the server before 2026, which wants that parameter and sends each row as a string.
    """

    def __init__(self, services):
        self.pointings = {"S190425z": [pointing(11, -112.788, 16.5661, "2019-04-25T09:34:31", band="open")]}
        self.instruments = []
        self.footprints = []
        self.down = None
        self.old_token = None
        self.add_instrument(ZTF, "ZTF", "None", size=(7.5, 7.3))
        self.add_instrument(11, "Thacher", None, size=(0.35, 0.35))
        services.hosts[HOST] = self._answer

    def add_instrument(self, number, name, nickname, size):
        self.instruments.append({"id": number, "instrument_name": name, "nickname": nickname})
        if size:
            x, y = size[0] / 2, size[1] / 2
            polygon = f"POLYGON (({-x} {y}, {x} {y}, {x} {-y}, {-x} {-y}, {-x} {y}))"
            self.footprints.append({"id": len(self.footprints), "instrumentid": number, "footprint": polygon})

    def _answer(self, request):
        asked = request.params
        if self.down:
            return self.down
        if request.method != "GET":
            return as_json({"message": "it is not to be written to"}, 401)
        if self.old_token and asked.get("api_token") != self.old_token:
            return as_json({"message": "api_token is required"}, 500)
        route = request.path.removeprefix("api/v1/")
        if route == "pointings":
            rows = self.pointings.get(asked["graceid"], [])
        elif route == "instruments":
            rows = [row for row in self.instruments if row["id"] == int(asked["id"])]
        else:
            rows = [row for row in self.footprints if row["instrumentid"] == int(asked["id"])]
        return as_json([json.dumps(row) for row in rows] if self.old_token else rows)
