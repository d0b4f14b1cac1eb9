"""`watch` with no credentials and no stream: alerts and maps come from its folder."""

import gzip
from pathlib import Path

import pytest
from astropy.io import fits
from astropy.table import Table

from tests.support.making import HERE, write_map
from tests.support.serving import until
from tests.support.streams import alert
from tests.support.watching import EVENT, SECRETS, Watch

CONFIG = """
events = "events.sqlite"
alerts.gcn = false
feeds = { use = [], folder = "drop" }
messages.gap_minutes = 0
settings.draws = 0
"""
K1 = {"name": "K1", "ra": 150.001, "dec": 2.0, "discovered": "2020-01-11T00:00"}


@pytest.fixture
def alone(field_store, phone, monkeypatch):
    for name in SECRETS:
        monkeypatch.delenv(name, raising=False)
    Path("drop").mkdir()
    Path("watch.toml").write_text(CONFIG)
    return lambda: Watch(field_store.path, "--config", "watch.toml")


def named_map(path, width_deg):
    write_map(path, centre=HERE, width_deg=width_deg)
    fits.setval(path, "OBJECT", value=EVENT, ext=1)
    return path.read_bytes()


def test_an_alert_a_fits_list_and_a_retraction_are_told_apart(alone, phone, skymap):
    with alone() as running:
        Path("drop/alert.json").write_bytes(alert(EVENT, skymap))
        Table([K1]).write("drop/list.fits")
        until(lambda: running.has("K1"))
        assert running.feed("The folder")["problems"] == []
        assert "GCN" not in [feed["name"] for feed in running.get("/feeds")["feeds"] if feed["quiet"]]
        Path("drop/retraction.json").write_bytes(alert(EVENT, kind="RETRACTION", minutes=60))
        until(lambda: running.get(f"/events/{EVENT}")["retracted"])
        until(lambda: phone.body("retracted"))


def test_an_old_map_in_the_folder_does_not_come_back_at_a_restart(alone, skymap, tmp_path):
    Path("drop/first.fits.gz").write_bytes(gzip.compress(named_map(tmp_path / "first.fits", 2)))
    with alone() as running:
        until(running.events)
        newer = running.post("/events", named_map(tmp_path / "second.fits", 3))["event"]
    with alone() as running:
        Path("drop/other.json").write_bytes(alert("S200110b", skymap))
        until(lambda: len(running.events()) == 2)
        assert running.get(f"/events/{EVENT}") == newer
