"""Slices, against a loopback server."""

import gzip
import re
import shutil
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import astroquery
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import Angle, SkyCoord

from gwhostdb import InputError, ServiceError
from gwhostdb.mirror.extent import cone_extent
from gwhostdb.mirror.fetch import services as services_module
from gwhostdb.mirror.fetch import slices
from gwhostdb.mirror.fetch.pieces import FetchCone
from gwhostdb.mirror.fetch.whole_replies import Truncated
from gwhostdb.mirror.read.mapping import Mapper
from gwhostdb.mirror.recipe import load_recipe
from gwhostdb.net import client
from gwhostdb.tables.log import ReadLog
from tests.support import catalog_rows as make
from tests.support.making import SOAK, beside, galaxy, random_galaxies, rows_from, rows_of, write_map
from tests.support.orbits import mpcorb_text
from tests.support.standin import MPCORB, OVERFLOW, VOTABLE_ERROR, Reply

HERE = (150.0, 2.0)
CONE = (*HERE, 100)


@pytest.fixture
def field(services):
    """Forty sources within 90″ of HERE, in each service."""
    at = random_galaxies(40, centre=HERE, radius_deg=0.025)
    places = list(enumerate(zip(at["ra"], at["dec"], strict=True), 1))
    services.tables["VII/291/gladep"] = make.glade_vizier(at["ra"], at["dec"])
    services.tables["ps1"] = pd.DataFrame([make.ps1_stack(i, *place) for i, place in places])
    services.tables["ned"] = pd.DataFrame(
        [make.ned_object(f"G{i}", *place, 0.03, "SLS") for i, place in places]
    )
    services.load("gaiadr3.gaia_source", pd.DataFrame([make.gaia_source(i, *place) for i, place in places]))
    make.load_legacy(services, [make.tractor(i, *place) for i, place in places])
    services.load(
        "meandata",
        pd.DataFrame(
            [make.leda_row(45657, 197.448776, -23.383831), *(make.leda_row(i, *place) for i, place in places)]
        ),
    )
    make.load_supercosmos(services, at["ra"], at["dec"])
    return services


SLICED = ["glade+", "ls-dr10", "ps1", "gaia", "ned", "hyperleda"]


@pytest.mark.parametrize("catalog", SLICED)
def test_a_capped_reply_is_split_or_paged_and_a_second_run_asks_nothing(store, field, catalog):
    field.cap = 15
    store.ingest(catalog, cone=CONE)
    assert rows_from(store, catalog) == 40
    field.requests.clear()
    store.ingest(catalog, cone=(*HERE, 50))
    assert (field.requests, store.generation) == ([], 1)


def test_no_row_is_lost_if_pages_count_from_zero(store, field):
    field.cap, field.first_page = 15, 0
    store.ingest("ps1", cone=CONE)
    assert rows_from(store, "ps1") == 40


def error_page(catalog):
    leda = b"#\n# Error: the database is down\n"
    return {"hyperleda": leda, "ps1": b'{"error": "try later"}'}.get(catalog, VOTABLE_ERROR)


FAULTS = {
    "429": lambda catalog: Reply(b"slow down", 429, (("Retry-After", 7),)),
    "500": lambda catalog: Reply(b"oops", 500),
    "stall": lambda catalog: Reply(stall=True),
    "error with 200": lambda catalog: Reply(error_page(catalog)),
    "maintenance page": lambda catalog: Reply(b"<html>Back soon</html>"),
    "empty body": lambda catalog: Reply(),
    "dropped": lambda catalog: lambda reply: reply._replace(drop_after=len(reply.body) // 2),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("catalog", SLICED)
def test_a_fault_is_retried_and_if_it_lasts_is_never_empty_sky(
    store, field, waits, monkeypatch, catalog, fault
):
    if fault == "stall":
        monkeypatch.setenv("GWHOSTDB_TIMEOUT", "0.05")
    field.faults = [FAULTS[fault](catalog)] * 200
    with pytest.raises(ServiceError, match="could not be fetched"):
        store.ingest(catalog, cone=CONE)
    assert not (store.path / "store.duckdb").exists()
    assert len(field.requests) <= 8 * 3  # two pieces from each host, and it is given up on
    assert (7 if fault == "429" else 1) in waits

    monkeypatch.setenv("GWHOSTDB_TIMEOUT", "3" if SOAK or fault != "stall" else "1")
    field.faults = [FAULTS[fault](catalog)]
    store.ingest(catalog, cone=CONE)
    assert rows_from(store, catalog) == 40


def test_neds_own_error_reply(store, field, data):
    field.faults = [Reply((data / "catalogs/ned/error_reply.xml").read_bytes())] * 20
    with pytest.raises(ServiceError, match="valid search radius"):
        store.ingest("ned", cone=CONE)


@pytest.mark.parametrize("centre", [(0.0, 0.0), (40.0, 89.9), (90.0, 41.8)])
def test_a_slice_holds_every_row_of_its_region_and_a_wider_one_adds_the_rest(store, services, centre):
    at = random_galaxies(1500, centre=centre, radius_deg=1.5)
    services.tables["VII/291/gladep"] = make.glade_vizier(at["ra"], at["dec"])
    sep = SkyCoord(at["ra"], at["dec"], unit="deg").separation(SkyCoord(*centre, unit="deg")).arcsec
    first, second = (store.ingest("glade+", cone=(*centre, radius))[0] for radius in (1800, 3600))
    held = {int(row["source_id"]) - 1 for row in rows_of(store, "FROM sources")}
    assert set(np.flatnonzero(sep <= 3600)) <= held <= set(np.flatnonzero(sep <= 3600 * 1.15))
    assert first.rows + second.rows == len(held)


THREE = [{"name": str(i), "ra": 150.0 + 10 * i, "dec": 2.0} for i in range(3)]


def three_fields(services):
    services.tables["ps1"] = pd.DataFrame(
        [make.ps1_stack(i, row["ra"], row["dec"]) for i, row in enumerate(THREE)]
    )


def test_a_failed_piece_is_not_covered_and_is_all_that_the_next_run_asks_for(store, services):
    three_fields(services)
    services.faults = [Reply(status=500)] * client.ATTEMPTS
    with pytest.raises(ServiceError) as caught:
        store.ingest("ps1", around=THREE)
    failed, (report,) = services.requests[0].params["ra"], caught.value.reports
    assert report.area_deg2 == pytest.approx(store.info()["area_deg2"][0])
    services.requests.clear()
    store.ingest("ps1", around=THREE)
    assert all(abs(float(request.params["ra"]) - float(failed)) < 0.2 for request in services.requests)
    assert rows_from(store, "ps1") == 3


def test_an_interrupted_ingest_continues_where_it_stopped(store, services, monkeypatch):
    three_fields(services)
    planned, ask, asked = (
        store.ingest("ps1", around=THREE, dry_run=True)[0].requests,
        services_module.Query.run,
        [],
    )

    def interrupted(query):
        asked.append(query)
        if len(asked) == planned:
            raise KeyboardInterrupt
        return ask(query)

    monkeypatch.setattr(services_module.Query, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        store.ingest("ps1", around=THREE)
    store.ingest("ps1", around=THREE)
    assert (planned >= 3, len(asked), rows_from(store, "ps1")) == (True, planned + 1, 3)


def test_legacy_cuts_are_made_on_the_server_and_the_north_comes_from_dr9(store, services):
    cases = [
        {},
        {"fitbits": 0x210},
        {"fitbits": 0x4C2},
        {"type": "DUP"},
        *({"fitbits": 1 << bit} for bit in (0, 2, 3, 4, 11, 12, 13)),
    ]
    south = [make.tractor(i, 150 + i / 1000, 2.0, **case) for i, case in enumerate(cases, 1)]
    make.load_legacy(
        services, [*south, make.tractor(50, 180.0, 33.0)], [make.tractor(51, 180.0, 33.0, release=9011)]
    )
    (report,) = store.ingest("ls-dr10", cone=CONE)
    assert (report.rows, report.left_out) == (3, {})
    store.ingest("ls-dr10", cone=(180, 33, 60))
    assert [(row["host_id"], row["z"]) for row in store.cone(180, 33).to_records()] == [
        ("ls-dr10:9011-7-51", 0.04)
    ]


def test_a_deeper_cut_is_fetched_again_and_completeness_follows_the_cut(store, field):
    store.ingest("ls-dr10", cone=CONE, mag_limit=20.2)
    assert "dered_mag_r <= 20.2" in field.requests[0].params["QUERY"]
    shallow = store.completeness(*HERE, 200).to_records()[0]
    field.requests.clear()
    store.ingest("ls-dr10", cone=CONE, mag_limit=19)
    assert not field.requests
    store.ingest("ls-dr10", cone=CONE)
    deep = store.completeness(*HERE, 200).to_records()[0]
    assert (shallow["depth_mag"], deep["depth_mag"], rows_from(store, "ls-dr10")) == (
        20.2,
        pytest.approx(24.005, abs=0.01),
        40,
    )
    assert shallow["completeness"] < deep["completeness"]


def test_sky_that_a_survey_never_saw_is_not_complete(store, field):
    store.ingest("ls-dr10", cone=(280, -5, 60))
    field.requests.clear()
    assert "south of declination -30" in store.ingest("ps1", cone=(280, -50, 60))[0].notes[0]
    assert not field.requests
    assert list(store.completeness(280, -5, 100)["completeness"]) == [0, 0]


def test_a_dry_run_asks_nothing_and_makes_nothing(run, store, services, tmp_path):
    skymap = write_map(tmp_path / "map.fits", centre=HERE, width_deg=2, order=6)
    outcome = run("ingest", "ls-dr10", "--skymap", skymap, "--level", 0.9, "--dry-run", "--store", store.path)
    assert all(word in outcome.out for word in ("rows", "deg²", "MB", "requests"))
    (report,) = store.ingest("ls-dr10", skymap=skymap, level=0.9, dry_run=True)
    assert report.area_deg2 == pytest.approx(np.pi * 4 * 4.605, rel=0.05)
    assert (services.requests, store.path.exists()) == ([], False)
    with pytest.raises(InputError, match="at a time"):
        store.ingest("ls-dr10")


def test_a_glade_slice_ends_with_shapes_from_all_four_catalogs(store, services):
    at = beside(*HERE, 70, np.arange(4) * 90.0)
    ra, dec = at["ra"], at["dec"]
    services.tables["VII/291/gladep"] = make.glade_vizier(ra, dec)
    services.tables["VII/237/pgc"] = pd.DataFrame(
        {"PGC": [5], "_RAJ2000": ra[0], "_DEJ2000": dec[0], "logD25": 0.5}
    )
    leda = {"pgc": [5, 6], "objtype": "G", "al2000": ra[:2] / 15, "de2000": dec[:2], "logd25": 0.6}
    services.load(
        "meandata", pd.DataFrame(leda | dict.fromkeys(("e_logd25", "logr25", "e_logr25", "pa"), 0.1))
    )
    services.tables["VII/233/xsc"] = pd.DataFrame(
        {"2MASX": list("abc"), "_RAJ2000": ra[:3], "_DEJ2000": dec[:3], "r.K20e": 7}
    )
    make.load_supercosmos(services, ra, dec)
    store.ingest("glade+", cone=CONE)
    assert [row["shape_catalog"] for row in rows_of(store, "FROM hosts ORDER BY host_id")] == [
        "pgc",
        "hyperleda",
        "2mass-xsc",
        "supercosmos",
    ]
    assert store.generation == 1


def test_a_service_that_caps_every_reply_is_given_up(store, services):
    services.faults = [Reply(f"<VOTABLE>{OVERFLOW}</VOTABLE>".encode())] * 1000
    with pytest.raises(ServiceError, match="however little"):
        store.ingest("pgc", cone=(*HERE, 3600))
    assert len(services.requests) < 20


def test_a_reply_that_breaks_off_is_not_taken_for_all_there_is(store, field):
    field.faults = [lambda reply: reply._replace(body=reply.body + b"lost the database\n")] * 99
    with pytest.raises(ServiceError, match="not a row"):
        store.ingest("hyperleda", cone=CONE)
    field.faults = []
    with pytest.raises(ServiceError, match="no rows where"):
        store.ingest("glade+", cone=(30, 30, 10_000 if SOAK else 6000))


def test_ned_is_asked_only_about_likely_hosts_with_no_spectrum(store, services):
    store.ingest(
        "table",
        [
            galaxy("phot", *HERE, z_type="phot"),
            galaxy("spec", 160, 2),
            galaxy("far", 150.05, 2, z_type="phot"),
        ],
        name="t",
    )
    services.tables["ned"] = pd.DataFrame([make.ned_object("G", *HERE, 0.02, "SLS")])
    store.ingest("ned", around=THREE)
    assert {round(Angle(request.params["LON"]).deg, 2) for request in services.requests} == {150}
    assert store.hosts(THREE)["host_z_type"][0] == "spec"


def test_rank_fetches_only_when_told_and_ranks_even_if_a_service_is_down(store, field, tmp_path):
    skymap, rows = write_map(tmp_path / "map.fits"), [THREE[0], THREE[1] | {"role": "background"}]
    field.faults = [Reply(status=500)] * 500
    ranking = store.rank(skymap, rows, fetch=True)
    assert len(ranking) == 2
    assert any("ls-dr10 could not be fetched" in warning for warning in ranking.summary.warnings)

    field.faults, field.requests = [], []
    assert store.rank(skymap, rows)["host_id"][0] is None
    assert not field.requests
    field.load("gaiadr3.gaia_source", pd.DataFrame([make.gaia_source(1, 0.0, 0.0)]))
    field.files[MPCORB] = gzip.compress(mpcorb_text().encode())
    ranking = store.rank(skymap, rows, fetch=True)
    assert (ranking["host_catalog"][0], ranking["host_z_type"][0]) == ("glade+", "spec")
    assert not any("not_covered" in flags for flags in ranking["flags"])
    field.requests.clear()
    assert store.rank(skymap, rows, fetch=True).to_records() == ranking.to_records()
    assert not field.requests


@pytest.mark.parametrize("catalog", [*SLICED, "supercosmos"])
def test_a_reply_cut_at_any_byte_gives_all_the_rows_or_fails(field, catalog, monkeypatch):
    """Every reply is cut, or one alone. Its framing is intact, so only the content can show it."""
    region, real, heard = cone_extent((*HERE, 30)).region, client.Client.body, {}

    def fetch(end=None, which=None):
        count = iter(range(10**6))

        def body(self, response, host):
            bodies.append(response.content)
            return real(
                self,
                SimpleNamespace(content=response.content[: end if which in (None, next(count)) else None]),
                host,
            )

        def request(self, method, url, *arguments, send=client.Client.request, **options):
            key = repr((url, options.get("params"), options.get("data")))
            if key not in heard:
                heard[key] = send(self, method, url, *arguments, **options)
            return heard[key]

        with monkeypatch.context() as patch, client.Client(attempts=1) as session:
            patch.setattr(client.Client, "body", body)
            patch.setattr(client.Client, "request", request)
            replies = slices.ask(
                Mapper(recipe, catalog, ReadLog()), session, [FetchCone.around(0, region)], region
            )
        return sorted(
            (row for _, reply in replies for table in reply.tables for row in table.to_pylist()), key=str
        )

    recipe, bodies = load_recipe(catalog), []
    whole = fetch()
    assert len(whole) > 2
    for which, body in [
        (None, max(bodies, key=len)),
        *enumerate(bodies[: 3 if SOAK or catalog != "ps1" else 0]),
    ][: None if len(bodies) > 1 else 1]:
        ends = {found.end() + step for found in re.finditer(rb"\n|</TR>|\]", body) for step in (-1, 0)}
        ends = sorted(ends & set(range(len(body))))
        quick = {*ends[:6], *ends[-4:], *ends[:: len(ends) // 3 + 1], *range(0, len(body), len(body) // 3)}
        for end in range(len(body)) if SOAK else quick:
            with suppress(ServiceError, Truncated):
                assert fetch(end, which) == whole, end


@pytest.mark.parametrize("catalog", ["glade+", "hyperleda"])
def test_sky_whose_replies_all_stop_before_their_rows_is_not_covered(store, field, catalog):
    field.faults = [lambda reply: reply._replace(body=reply.body[:14])] * 200
    with pytest.raises(ServiceError, match=f"of {re.escape(catalog)} could not be fetched"):
        store.ingest(catalog, cone=CONE)
    assert not (store.path / "store.duckdb").exists()


def test_overflow_means_split_even_with_an_error_after_it_and_a_cap_is_not_asked_for(store, field):
    error = b'<INFO name="QUERY_STATUS" value="ERROR">too many</INFO></RESOURCE>'
    field.cap = 15
    field.faults = [lambda reply: reply._replace(body=reply.body.replace(b"</RESOURCE>", error))]
    store.ingest("glade+", cone=CONE)
    assert (rows_from(store, "glade+"), field.requests[0].params["-out.max"]) == (40, "unlimited")
    assert field.requests[0].params["-c.rd"] != field.requests[1].params["-c.rd"]
    assert not list(Path("cache").rglob("*.pickle"))


def test_viziers_own_error_reply(store, field):
    recorded = Path(astroquery.__file__).parent / "vizier/tests/data/no_server_error.xml"
    field.faults = [Reply(recorded.read_bytes())] * 20
    with pytest.raises(ServiceError, match="not currently reachable"):
        store.ingest("pgc", cone=CONE)


def test_a_408_is_split_at_once_and_later_pieces_stay_small(store, field):
    def area():
        radii = re.findall(r"([\d.]+)\)\)", field.requests[-1].params["QUERY"])
        return sum(np.pi * float(radius) ** 2 for radius in radii)

    refused = []
    field.faults = [
        lambda reply: refused.append(1) or Reply(b"Job timeout/aborted", 408) if area() > 1 else reply
    ] * 999
    (report,) = store.ingest("gaia", cone=(*HERE, 3800))
    assert (report.area_deg2 > 3.5, rows_from(store, "gaia"), 0 < len(refused) < 3) == (True, 40, True)
    assert len({request.params["QUERY"] for request in field.requests}) == len(field.requests)


def test_a_400_shows_its_cause_and_no_secret(store, field, monkeypatch):
    monkeypatch.setenv("TNS_API_KEY", "hunter22")
    body = VOTABLE_ERROR.replace(b"out of workers", b"Unknown column &quot;pmra&quot;\n\x1b for hunter22")
    field.faults = [Reply(body, 400)] * 9
    with pytest.raises(ServiceError, match=r'400 \(Unknown column "pmra" +for \[removed\]\).*doctor'):
        store.ingest("gaia", cone=CONE)


def test_a_400_is_not_forgotten_when_a_later_catalog_shares_the_host(store, field):
    field.hosts["vizier.cds.unistra.fr"] = lambda request: Reply(status=400)
    with pytest.raises(ServiceError) as caught:
        store.ingest("glade+", cone=CONE)
    failed = [report.catalog for report in caught.value.reports if report.failure]
    assert failed == ["glade+", "pgc", "2mass-xsc"]
    assert sum(request.host == "vizier.cds.unistra.fr" for request in field.requests) == 2
    assert "doctor" in caught.value.advice


def test_a_server_error_that_quotes_a_400_is_worth_another_run(store, field):
    field.faults = [Reply(b"the proxy got HTTP 400", 500)] * 9
    with pytest.raises(ServiceError, match="HTTP 400") as caught:
        store.ingest("gaia", cone=CONE)
    assert "run it again" in caught.value.advice


def test_masts_other_form_of_json(store, field):
    field.faults = [lambda reply: reply._replace(body=reply.body.replace(b'"name"', b'"column_name"'))] * 99
    assert store.ingest("ps1", cone=CONE)[0].rows == 40


def test_a_column_that_a_service_no_longer_sends_is_named(store, field):
    field.faults = [lambda reply: reply._replace(body=reply.body.replace(b"e_zhelio", b"ez"))] * 99
    assert "sent no column e_zhelio" in store.ingest("glade+", cone=CONE)[0].notes[0]


def test_hosts_with_no_redshift_are_told_with_the_command_that_may_mend_it(store, field, tmp_path):
    place = field.tables["ps1"].iloc[0]
    rows = [{"name": "a", "ra": place["raMean"], "dec": place["decMean"]}]
    ranking = store.rank(write_map(tmp_path / "map.fits"), rows, fetch=["ps1"], draws=0)
    assert any(
        "`gwhostdb ingest ps1-strm` or `gwhostdb ingest ned-lvs`" in line for line in ranking.summary.warnings
    )


def test_a_missing_query_file_is_not_called_a_bad_placeholder(store, services, tmp_path):
    recipe = load_recipe("gaia")
    query = shutil.copytree(recipe.folder, tmp_path / "mine") / recipe.services[0].query
    query.write_text("SELECT {no_such_thing}")
    with pytest.raises(InputError, match="bad placeholder"):
        store.ingest(tmp_path / "mine", cone=CONE)
    query.unlink()
    with pytest.raises(InputError, match=f"^cannot read .*{query.name}"):
        store.ingest(tmp_path / "mine", cone=CONE)


def test_an_error_in_a_votables_param_shows_its_description(store, services):
    status = '<PARAM name="QUERY_STATUS" value="ERROR"><DESCRIPTION>\nFault:\nradius too wide\n</DESCRIPTION></PARAM>'
    services.faults = [Reply(f"<VOTABLE><RESOURCE>{status}</RESOURCE></VOTABLE>".encode())] * 20
    with pytest.raises(ServiceError, match="radius too wide"):
        store.ingest("ned", cone=CONE)
