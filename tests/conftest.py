import csv
import gc
import io
import os
import shutil
import socket
from pathlib import Path
from typing import NamedTuple

import filelock
import pytest
from hypothesis import HealthCheck, settings

import gwhostdb
from gwhostdb import cli
from gwhostdb.net import client
from tests.support.making import EXAMPLE, SOAK
from tests.support.serving import Server
from tests.support.standin import Services
from tests.support.streams import Sky

settings.register_profile(
    "seeded",
    max_examples=1000 if SOAK else 40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure():
    """Collect garbage as seldom as the command line does."""
    gc.set_threshold(50_000)


def pytest_collection_finish():
    """What the imports made is never garbage, so no collection need look through it."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _own_store(tmp_path, monkeypatch):
    """No test may reach the real default store, or cache, or write into the checkout."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GWHOSTDB_STORE", str(tmp_path / "default-store"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    secrets = ("TNS_API_KEY", "GWHOSTDB_NOTIFY", "GCN_CLIENT_ID", "GCN_CLIENT_SECRET", "SKYPORTAL_TOKEN")
    for name in ("GWHOSTDB_DEBUG", "GWHOSTDB_MIRRORS", *secrets):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(autouse=True)
def _loopback_only(monkeypatch):
    look_up = socket.getaddrinfo

    def guarded(host, *arguments, **options):
        assert host in ("127.0.0.1", "localhost", None), f"a test tried to reach {host}"
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def waits(monkeypatch):
    """The pauses that the client asks for, none of which is taken."""
    asked = []
    monkeypatch.setattr(client, "sleep", asked.append)
    return asked


@pytest.fixture
def services(monkeypatch, waits):
    """Every service's address leads to this stand-in."""
    server = Services()
    monkeypatch.setenv("GWHOSTDB_MIRRORS", f"https://={server.url}/ http://={server.url}/")
    yield server
    server.close()


@pytest.fixture
def sky(services):
    return Sky(services)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("there is no chromium on the PATH")
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-quic",
        "--disable-sync",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=quiet)


@pytest.fixture(scope="session")
def data():
    """Real catalogs, maps and lists that cannot be distributed with the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data is not at ../shared/data")
    return folder


@pytest.fixture
def store(tmp_path):
    return gwhostdb.open(tmp_path / "store")


@pytest.fixture(scope="session")
def demo_store(tmp_path_factory):
    opened = gwhostdb.open(tmp_path_factory.mktemp("demo"))
    opened.ingest("table", EXAMPLE / "galaxies.csv", name="demo-galaxies")
    return opened


@pytest.fixture(scope="session")
def sample_store(tmp_path_factory, data):
    """A million real galaxies, ingested once for all of xdist's workers."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "sample"
    with filelock.FileLock(folder.with_suffix(".lock")):
        is_new, opened = not folder.exists(), gwhostdb.open(folder)
        if is_new:
            opened.ingest("table", data / "catalogs/galaxies.parquet", name="glade-sample")
    return opened


@pytest.fixture(scope="session")
def server(demo_store, tmp_path_factory):
    with Server(demo_store.path, "--events", tmp_path_factory.mktemp("events") / "events.sqlite") as running:
        yield running


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))


@pytest.fixture
def run(capsys):
    """Run the command line in this process."""

    def call(*arguments):
        status = cli.run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return call
