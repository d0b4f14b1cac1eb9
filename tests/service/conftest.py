import pytest

from tests.serving import Server


@pytest.fixture(scope="session")
def server(demo_store, tmp_path_factory):
    with Server(demo_store.path, "--events", tmp_path_factory.mktemp("events") / "events.sqlite") as running:
        yield running
