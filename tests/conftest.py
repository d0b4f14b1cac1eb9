import csv
import io
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

import gwhostdb
from gwhostdb import cli
from tests.making import EXAMPLE

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_store(tmp_path, monkeypatch):
    """No test may reach the real default store, or cache."""
    monkeypatch.setenv("GWHOSTDB_STORE", str(tmp_path / "default-store"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("GWHOSTDB_DEBUG", raising=False)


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
    """A million real galaxies."""
    opened = gwhostdb.open(tmp_path_factory.mktemp("sample"))
    opened.ingest("table", data / "catalogs/galaxies.parquet", name="glade-sample")
    return opened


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
