"""Notices with a position and an error, as maps."""

import base64
import json

import astropy.units as u
import healpy
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from gwhostdb import InputError
from gwhostdb.inputs.skymaps import read_event
from tests.support.making import GW170817, TRANSIENTS, beside, galaxy

WHEN = "2017-08-17T12:41:06.000"
NGC_4993 = (197.4488, -23.3838)


def notice(**fields):
    """As Einstein Probe sends one. A field that is set to None is left out."""
    usual = {
        "$schema": "https://gcn.nasa.gov/schema/v4.0.0/gcn/notices/einstein_probe/wxt/alert.schema.json",
        "instrument": "WXT",
        "trigger_time": WHEN + "Z",
        "id": ["0170"],
        "ra": NGC_4993[0],
        "dec": NGC_4993[1],
        "ra_dec_error": 0.05,
    }
    return json.dumps({key: value for key, value in (usual | fields).items() if value is not None}).encode()


def voevent(stream="SWIFT#BAT_GRB_Pos_7-1", radius=0.05, role="observation", issued="12:42", **params):
    listed = "".join(
        f'<Param name="{name}" value="{value}"/>' for name, value in ({"TrigID": 7} | params).items()
    )
    return f"""<?xml version="1.0"?>
        <voe:VOEvent xmlns:voe="http://www.ivoa.net/xml/VOEvent/v2.0"
        ivorn="ivo://nasa.gsfc.gcn/{stream}" role="{role}">
        <Who><Date>2017-08-17T{issued}:00</Date></Who><What><Group>{listed}</Group></What>
        <WhereWhen><ObsDataLocation><ObservationLocation><AstroCoords coord_system_id="UTC-FK5-GEO">
        <Time><TimeInstant><ISOTime>{WHEN}</ISOTime></TimeInstant></Time>
        <Position2D unit="deg"><Name1>RA</Name1><Name2>Dec</Name2>
        <Value2><C1>{NGC_4993[0]}</C1><C2>{NGC_4993[1]}</C2></Value2><Error2Radius>{radius}</Error2Radius></Position2D>
        </AstroCoords></ObservationLocation></ObsDataLocation></WhereWhen></voe:VOEvent>""".encode()


def probability_within(skymap, centre, along, across=None, angle=0.0):
    """The map's probability in an ellipse, by healpy and Astropy, from 16 points in each pixel."""
    total = 0.0
    for order in np.unique(skymap.order).tolist():
        rows = (skymap.order == order) & (skymap.density > 1e-9 * skymap.density.max())
        parts = 16 * (skymap.lo[rows, None] >> 2 * (29 - order)) + np.arange(16)
        nside = 2 ** (order + 2)
        points = SkyCoord(*healpy.pix2ang(nside, parts, nest=True, lonlat=True), unit="deg")
        middle = SkyCoord(*centre, unit="deg")
        turn = (middle.position_angle(points) - angle * u.deg).rad
        reach = middle.separation(points).deg * np.hypot(
            np.cos(turn) / along, np.sin(turn) / (across or along)
        )
        total += skymap.density[rows] @ (reach < 1).sum(axis=1) * healpy.nside2pixarea(nside)
    return total


def codes(event):
    return [note.code for note in event.notes]


@pytest.mark.parametrize(
    ("centre", "radius", "containment"),
    [
        ((330.5, 38.0), 0.05, 0.9),
        ((0.0, 0.0), 0.5, 0.5),
        ((359.999, -41.8), 0.006, 0.99),
        ((0.0, 90.0), 1.0, 0.68),
        ((123.0, -89.98), 0.05, 0.9),
        ((45.0, 41.81), 0.0005, 0.9),
        ((200.0, 10.0), 80.0, 0.68),
    ],
)
def test_the_circle_holds_what_the_notice_states(centre, radius, containment):
    ra, dec = centre
    skymap = read_event(
        notice(ra=ra, dec=dec, ra_dec_error=radius, containment_probability=containment)
    ).skymap
    assert probability_within(skymap, centre, radius) == pytest.approx(containment, abs=0.002)
    area_deg2 = 2 * np.pi * (1 - np.cos(np.radians(radius))) * np.degrees(1) ** 2
    assert skymap.region(containment).area_deg2 == pytest.approx(area_deg2, rel=0.01)
    assert skymap.probability.sum() == pytest.approx(1)
    assert (skymap.lo[0], skymap.hi[-1]) == (0, 12 * 4**29)
    assert (skymap.lo[1:] == skymap.hi[:-1]).all()
    assert not skymap.has_distance


@pytest.mark.parametrize("centre", [(0.0, 60.0), (77.0, 89.9)])
def test_an_ellipse_s_angle_runs_from_north_through_east(centre):
    skymap = read_event(notice(ra=centre[0], dec=centre[1], ra_dec_error=[0.4, 0.1, 30])).skymap
    assert probability_within(skymap, centre, 0.4, 0.1, 30) == pytest.approx(0.9, abs=0.002)
    tips = beside(*centre, 0.4 * 3600, np.array([30, 210, 330]))
    assert skymap.at(tips["ra"], tips["dec"]).searched_prob == pytest.approx([0.9, 0.9, 1], abs=0.015)


@pytest.mark.parametrize(
    ("content", "name", "radius", "containment", "notes"),
    [
        (notice(), "EP-0170", 0.05, 0.9, "containment_assumed no_systematics"),
        (
            notice(id=None, ra_dec_error=[0.1]),
            "EP-20170817T124106",
            0.1,
            0.9,
            "containment_assumed no_systematics",
        ),
        (
            notice(event_name=["GRB 170817A"], containment_probability=0.5, systematic_included=True),
            "GRB170817A",
            0.05,
            0.5,
            "",
        ),
        (
            notice(
                ra_dec_error=[0.4, 0.1], containment_probability=0.9, healpix_url="https://example.org/m.fits"
            ),
            "EP-0170",
            0.2,
            0.9,
            "no_systematics ellipse_lacks_angle notice_links_map",
        ),
        (voevent(GRB_Identified="true"), "Swift-7", 0.05, 0.9, "containment_assumed no_systematics"),
        (voevent("Fermi#GBM_Fin_Pos", 3), "Fermi-7", 3, 0.68, "containment_assumed no_systematics"),
        (voevent("AMON#ICECUBE_GOLD", src_error_50=0.3), "IceCube-7", 0.3, 0.5, "no_systematics"),
        (
            voevent("AMON#ICECUBE_GOLD", src_error_50=0.3, src_error_90=0.8),
            "IceCube-7",
            0.8,
            0.9,
            "no_systematics",
        ),
    ],
    ids=range(8),
)
def test_each_form_gives_its_name_time_and_circle(content, name, radius, containment, notes):
    event = read_event(content)
    assert (event.name, str(event.time), event.mock) == (name, WHEN, False)
    assert codes(event) == ["map_from_error", *notes.split()]
    edge = beside(*NGC_4993, radius * 3600, np.arange(0, 360, 10))
    assert event.skymap.at(edge["ra"], edge["dec"]).searched_prob.mean() == pytest.approx(
        containment, abs=0.01
    )


def test_a_dict_is_read_like_its_json():
    assert read_event(json.loads(notice())).skymap.checksum == read_event(notice()).skymap.checksum


def test_an_ellipse_with_its_shorter_axis_first_is_taken_as_written():
    event = read_event(notice(ra_dec_error=[0.1, 0.2, 0]))
    assert "axes_swapped" in codes(event)
    assert probability_within(event.skymap, NGC_4993, 0.2, 0.1, 90) == pytest.approx(0.9, abs=0.002)


def test_each_neutrino_of_a_search_has_an_equal_share():
    neutrinos = [
        {"localization": {"ra": ra, "dec": 16, "ra_dec_error": error}} for ra, error in ((17, 0.5), (9, 1))
    ]
    event = read_event(notice(ra=None, dec=None, ra_dec_error=None, coincident_events=neutrinos))
    assert probability_within(event.skymap, (17, 16), 0.5) == pytest.approx(0.45, abs=0.002)
    assert probability_within(event.skymap, (9, 16), 1) == pytest.approx(0.45, abs=0.002)
    assert "several_positions" in codes(event)


def test_a_map_inside_a_notice_goes_before_its_circle():
    event = read_event(notice(healpix_file=base64.b64encode(GW170817.read_bytes()).decode()))
    assert (event.name, str(event.time)) == ("EP-0170", WHEN)
    assert event.skymap.checksum == read_event(GW170817).skymap.checksum


def test_a_link_is_followed_only_if_there_is_no_position(services):
    services.files["example.org/m.fits"] = GW170817.read_bytes()
    event = read_event(notice(ra=None, dec=None, ra_dec_error=None, healpix_url="https://example.org/m.fits"))
    assert event.skymap.checksum == read_event(GW170817).skymap.checksum


def test_tests_and_doubted_triggers_are_labelled():
    for content in (notice(alert_tense="test"), voevent(role="test"), voevent(Test_Submission="true")):
        assert read_event(content).mock
    doubted = read_event(voevent(GRB_Identified="false", StarTrack_Lost_Lock="true", Def_NOT_a_GRB="false"))
    flags = [note.values["flag"] for note in doubted.notes if note.code == "trigger_doubted"]
    assert flags == ["StarTrack_Lost_Lock", "GRB_Identified"]


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (notice(ra=None, dec=None, ra_dec_error=None), "has no ra;"),
        (notice(dec=91), "'91' as its dec"),
        (notice(ra="13h09m"), "'13h09m' as its ra"),
        (notice(ra=True), "'True' as its ra"),
        (notice(ra_dec_error=None), "has no ra_dec_error"),
        (notice(ra_dec_error=0), "'0' as its ra_dec_error"),
        (notice(ra_dec_error=float("nan")), "'nan' as its ra_dec_error"),
        (notice(ra_dec_error=[]), "0 numbers in its ra_dec_error"),
        (notice(ra_dec_error=[1, 0.001, 0]), "one axis of its ra_dec_error"),
        (notice(ra_dec_error=170), "its ra_dec_error is so large"),
        (notice(containment_probability=90), "'90' as its containment_probability"),
        (notice(trigger_time="soon"), "'soon' as its trigger_time"),
        (notice(coincident_events=[]), "coincident_events"),
        (notice(coincident_events=[{"event_dt": 1}]), "no localization"),
        (notice(healpix_file="a"), "healpix_file"),
        (notice(ra=None, alert_type="retraction"), "EP-0170 was retracted"),
        (voevent(Retraction="true"), "Swift-7 was retracted"),
        (voevent(radius="0.0000"), "'0.0000' as its Error2Radius"),
        (voevent().replace(b"Position2D", b"Position3D"), "has no Position2D"),
        (voevent().replace(b"UTC-FK5", b"UTC-FK4"), "'UTC-FK4-GEO' as its coord_system_id"),
        (voevent().replace(b"UTC-FK5", b"TT-FK5"), "'TT-FK5-GEO' as its coord_system_id"),
        (voevent().replace(b'unit="deg"', b'unit="rad"'), "Position2D in 'rad'"),
        (voevent().replace(b">RA<", b">GLON<"), "'GLON' as its Name1"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_field_that_cannot_be_used_is_refused_by_name(content, named):
    with pytest.raises(InputError, match=named):
        read_event(content)


@pytest.mark.parametrize(
    ("model", "code"),
    [
        ("paper", "other_model_suits_notice"),
        ("odds", "model_suits_notice"),
        ("kilonova", "other_model_suits_notice"),
    ],
)
def test_a_ranking_says_which_model_suits_a_notice(demo_store, model, code):
    summary = demo_store.rank(notice(), TRANSIENTS, model=model, draws=0).summary
    assert (summary.best, summary.diagnostics[0].code) == ("AT2017gfo", code)
    assert "--model odds" in str(summary.diagnostics[0])


def test_the_commands_take_one(run, demo_store, tmp_path):
    (tmp_path / "bat.xml").write_bytes(voevent())
    options = ("--store", demo_store.path, "--format", "csv")
    assert run("rank", "bat.xml", TRANSIENTS, "--draws", 0, *options).rows[0]["name"] == "AT2017gfo"
    nearest = "SELECT name FROM hosts_on_map ORDER BY credible_level LIMIT 1"
    assert "4993" in run("sql", nearest, "--skymap", "bat.xml", *options).rows[0]["name"]


def test_mirroring_a_small_circle_takes_in_a_host_that_lies_outside_it(store):
    xrt = notice(ra_dec_error=0.0005)
    rows = [
        galaxy("host", **beside(*NGC_4993, 20, 45)),
        galaxy("elsewhere", **beside(*NGC_4993, 4 * 3600, 0)),
    ]
    store.ingest("table", rows, name="mine", skymap=xrt)
    ranking = store.rank(xrt, [{"name": "t", "ra": NGC_4993[0], "dec": NGC_4993[1]}], model="odds", draws=0)
    assert ranking["host_name"] == ["host"]
    assert len(store.sql("FROM hosts").fetchall()) == 1


def test_the_service_follows_a_trigger_from_its_first_notice_to_its_retraction(server):
    bat = voevent()
    xrt = voevent("SWIFT#XRT_Pos_7-2", radius=0.004, issued="12:50")
    assert server.post("/events", bat, model="odds")["event"]["name"] == "Swift-7"
    assert server.post("/events", xrt)["event"]["revision"] == 2
    assert not server.post("/events", voevent(issued="12:45"))["changed"]
    server.post("/events/Swift-7/transients", [{"name": "t", "ra": 197.45037, "dec": -23.38149}])
    assert server.get("/events/Swift-7/ranking")["summary"]["best"] == "t"
    assert server.request("GET", "/events/Swift-7/circular").text.startswith("SUBJECT: Swift-7: ")
    assert server.post("/events", voevent(Retraction="true"))["event"]["retracted"]
    assert server.post("/events", notice(), name="mine")["event"]["name"] == "mine"
    for name in ("Swift-7", "mine"):
        server.request("DELETE", f"/events/{name}")


def test_real_notices(data):
    paths = [
        *data.glob("campaigns/notices/*"),
        *data.glob("streams/services/ep_*"),
        *data.glob("streams/*/swift*"),
    ]
    names = set()
    for path in paths:
        if path.stem in ("guano_no_position", "guano_retraction"):
            with pytest.raises(InputError, match=r"has no ra|retracted"):
                read_event(path)
        else:
            names.add(read_event(path).name)
    assert len(names) == len(paths) - 2
    assert {"Swift-1187142", "EP-01709002661", "IceCube-230416A", "IceCube-S230914ak", "GRB230220A"} <= names
