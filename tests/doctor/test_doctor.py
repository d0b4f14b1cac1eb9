import gzip
import hashlib
import io
import json
import socket
import threading
from pathlib import Path

import pandas as pd
import pytest
from astropy.table import Table

from gwhostdb.mirror.recipe import load_recipe
from tests.support import catalog_rows as make
from tests.support.orbits import Orbit, mpcorb_text
from tests.support.serving import until
from tests.support.standin import MPCORB, Reply
from tests.support.streams import Kafka, Phone, SkyPortal, kafka_table

NGC4993, NGC3839, FAINT = (197.448776, -23.383831), (175.976375, 10.784694), (86.472257, -25.88947)
FAR, CDS = (0.000013, -15.298896), "cdsarc.cds.unistra.fr/ftp/J/"
GLADE_FILE = "elysium.elte.hu/~dalyag/GLADE+.txt"


def at(place, **cells):
    return pd.DataFrame([{"RAJ2000": place[0], "DEJ2000": place[1]} | cells])


def ned_lvs():
    columns = load_recipe("ned-lvs").columns
    cells = {names[0]: 1.0 for names in columns.numbers.values()} | {
        names[0]: "G" for names in columns.texts.values()
    }
    table, file = Table([cells | {"ra": i / 10, "dec": 0.0} for i in range(3000)]), io.BytesIO()
    table["Diam"].unit = "arcsec"
    table.write(file, format="fits")
    return file.getvalue()


@pytest.fixture
def true(services, sky, monkeypatch):
    """Each service has its known object."""
    glade = {
        "GLADE+": 1,
        "Bmag": 13.16,
        "zhelio": 0.009787,
        "zcmb": 0.00919,
        "f_zcmb": 1,
        "f_dL": 3,
        "M*": 2.2,
    }
    services.tables |= {
        "VII/291/gladep": at(NGC4993, **glade),
        "VII/237/pgc": at(NGC3839, PGC=1, logD25=1.02, logR25=0.3, PA=85),
        "VII/233/xsc": at(NGC4993, **{"2MASX": "a", "r.K20e": 33, "K.ext": 9.33}),
        "ned": pd.DataFrame([make.ned_object("NGC 4993", *NGC4993, 0.009787, "SLS")]),
        "ps1": pd.DataFrame([make.ps1_stack(1, *FAINT, rKronRad=9.8, rKronMag=15.9, rmomentXY=6.0)]),
    }
    services.about = {
        "dL": ("Mpc", "", ""),
        "logD25": ("log(0.1arcmin)", "", ""),
        "pmra": ("mas.yr**-1", "", ""),
    }
    make.load_supercosmos(services, *([angle] for angle in FAINT), area=400, pa=154)
    star = make.gaia_source(1, 280.005108, -59.99711, pmra=-30.12, pmdec=7.28, phot_g_mean_mag=16.61)
    services.load("gaiadr3.gaia_source", pd.DataFrame([star, make.gaia_source(2, 134.85644, 49.96047)]))
    services.load("gaiadr3.vari_classifier_result", pd.DataFrame({"source_id": [2], "best_class_name": "RR"}))
    services.tables |= {
        "VII/294/catalog": at((187.277915, 2.052388), Name="3C 273", Type="QRX", z=0.158),
        "B/vsx/vsx": at((359.94371, -0.28011), OID=1, Name="DQ Psc", Type="SRB"),
        "J/A+A/706/A284/regalade": at(FAR, Name="a", z=0.21, r_DistInput=9, R1=4.4, R2=2.8),
    }
    hecate = {names[0]: 1 for names in load_recipe("hecate").columns.spec.spellings.values()}
    hecate |= {"ra": 0.006945, "dec": 47.274581, "V": 5017, "R1": 0.93, "R2": 0.6, "D": 68, "DMETHOD": "N"}
    services.files |= {
        "hecate.ia.forth.gr/assets/files/HECATE_v1.1.csv": pd.DataFrame([hecate])
        .to_csv(index=False)
        .encode(),
        f"{CDS}ApJ/944/94/table2.dat.gz": gzip.compress(
            make.cosmicflows_line(12, 0.0358, -6.3739, 35).encode()
        ),
        f"{CDS}A+A/706/A284/regalade.dat.gz": gzip.compress(
            make.regalade_line("a", *FAR, 0.21, 4.4).encode()
        ),
        MPCORB: gzip.compress(mpcorb_text(Orbit("(1) Ceres"), Orbit()).encode()),
    }
    large = {"shape_r": 10.0, "shape_e1": -0.3, "shape_e2": 0.0, "flux_r": 3000.0}
    make.load_legacy(
        services,
        [make.tractor(1, *NGC3839, **large)],
        [make.tractor(2, 175.863667, 52.711139, release=9011, **large)],
    )

    near = {"f3": "NGC4548", "f11": 10.85, "f28": 0.00412, "f32": 0.0001195}
    services.files[GLADE_FILE] = (
        make.glade_line(2, 188.860123, 14.49632, **near) + make.glade_line(3, 1, 1) * 3000
    ).encode()
    services.files["ned.ipac.caltech.edu/NED::LVS/fits/Current/"] = ned_lvs()
    for name in ("ps1-strm", "wise-ps1-strm"):
        recipe = load_recipe(name)
        strip = gzip.compress((",".join(["1"] * len(recipe.file.layout.layouts[0])) + "\n").encode())
        listing = recipe.download.url.removeprefix("https://")
        services.files[listing] = f"{hashlib.md5(strip).hexdigest()}  a_p01-p05_b.csv.gz\n".encode()
        services.files[listing.rpartition("/")[0] + "/a_p01-p05_b.csv.gz"] = strip
    services.files["alasky.cds.unistra.fr/hips-image-services/hips2fits"] = b"\xff\xd8"
    event = "gracedb.ligo.org/api/superevents/S190425z/"
    services.files |= {
        event: b'{"superevent_id": "S190425z", "labels": []}',
        f"{event}files/": json.dumps({"S190425z-2-Update.xml": ""}).encode(),
        f"{event}files/S190425z-2-Update.xml": b'<VOEvent><Param name="GraceID" value="S190425z"/>'
        b'<Param name="skymap_fits" value="https://a/b"/></VOEvent>',
    }
    for name, value in (("TNS_BOT_ID", "98765"), ("TNS_BOT_NAME", "our-bot"), ("TNS_API_KEY", "hunter/22")):
        monkeypatch.setenv(name, value)
    return services


def states(outcome):
    return [line.split()[0] for line in outcome.out.splitlines()]


def test_true_replies_pass_and_no_store_is_made(run, true):
    outcome = run("doctor")
    assert (outcome.status, set(states(outcome)[:-4]), states(outcome)[-4:]) == (
        0,
        {"ok"},
        ["skipped"] * 4,
    ), outcome.out
    assert len(states(outcome)) >= 24
    assert not Path("default-store").exists()


@pytest.mark.promise
def test_real_replies_pass(run, true, data):
    true.files[GLADE_FILE] = (data / "catalogs/gladeplus/GLADE+_head101.txt").read_bytes()
    true.tables["ps1"] = pd.read_csv(data / "replies/ps1_stack_hosts.csv", dtype={"objID": str}).fillna(-999)
    stars = Table.read(data / "catalogs/gaia/tap_reply.ecsv")
    true.load("gaiadr3.gaia_source", stars[list(make.gaia_source(0, 0, 0))].to_pandas())
    true.files |= {
        "hecate.ia.forth.gr/assets/files/HECATE_v1.1.csv": (
            data / "vetoes/galaxies/hecate_v1_head100.csv"
        ).read_bytes(),
        f"{CDS}A+A/706/A284/regalade.dat.gz": (data / "vetoes/galaxies/regalade_v2_rows.dat").read_bytes(),
        MPCORB: (data / "vetoes/minor_planets/MPCORB_2026_excerpt.DAT").read_bytes(),
    }
    outcome = run("doctor", "elysium", "ps1", "gaia", "hecate", "regalade", "mpcorb")
    assert states(outcome) == ["ok"] * 7, outcome.out


@pytest.mark.parametrize(
    ("service", "old", "new", "named"),
    [
        ("vizier", b"e_zhelio", b"ez", "no column e_zhelio"),
        ("vizier", b'unit="Mpc"', b'unit="kpc"', "column dL is in kpc, not Mpc"),
        ("gaia", b"pmdec_error", b"e_pmdec", "no column pmdec_error"),
        ("ned", b"z flag", b"technique", "no column 'z flag'"),
        ("hyperleda", b"1.19", b"1.97", "column logd25 gives NGC 4993"),
        ("hyperleda", b"13.16", b"1.316", "columns al2000 and de2000"),
        ("ps1", b" 9.8,", b" 39.2,", "column rKronRad gives"),
        ("ned-lvs", b"'arcsec ", b"'arcmin ", "column Diam is in arcmin"),
    ],
)
def test_a_change_is_named(run, true, service, old, new, named):
    true.faults = [lambda reply: reply._replace(body=reply.body.replace(old, new))] * 50
    outcome = run("doctor", service)
    assert (outcome.status, min(states(outcome)), named in outcome.out) == (1, "changed", True), outcome.out


def test_a_closed_port_is_unreachable_at_the_first_try(run, monkeypatch, waits):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/"
        monkeypatch.setenv("GWHOSTDB_MIRRORS", f"https://={url} http://={url}")
        outcome = run("doctor")
    assert (outcome.status, set(states(outcome)), waits) == (1, {"unreachable", "skipped"}, [])


def test_saved_replies_hold_no_secret(run, true):
    true.faults = [Reply(b"bad key hunter%2F22 of our-bot", 400)]
    outcome = run("doctor", "tns", "--save", "replies")
    saved = outcome.out + "".join(path.read_text() for path in Path("replies").iterdir())
    assert (outcome.status, "bad key" in saved, "hunter" in saved, "our-bot" in saved) == (
        1,
        True,
        False,
        False,
    )
    assert run("doctor", "simbad").status == 2


@pytest.mark.promise
def test_what_watch_needs_is_checked_from_its_file(run, services, monkeypatch):
    kafka, phone, portal, over = Kafka(), Phone(services), SkyPortal(services), threading.Event()
    monkeypatch.setenv("GWHOSTDB_NOTIFY", phone.address)
    monkeypatch.setenv("SKYPORTAL_TOKEN", portal.TOKEN)
    Path("w.toml").write_text(
        f'{kafka_table(kafka.address)}[skyportal]\nurl = "{portal.URL}"\ngroup_ids = [7]'
    )
    (heart := threading.Thread(target=until, args=[lambda: kafka.beat() or over.is_set()])).start()
    outcome = run("doctor", "gcn", "skyportal", "messages", "--config", "w.toml")
    over.set()
    heart.join()
    kafka.close()
    assert (states(outcome), phone.titles) == (["ok"] * 3, ["gwhostdb: a test"]), outcome.out
    monkeypatch.setenv("SKYPORTAL_TOKEN", "another")
    assert "HTTP 401" in run("doctor", "skyportal", "--config", "w.toml").out
