import pytest

from gwhostdb import Settings
from gwhostdb.feeds.search import Search
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.live.status import Status
from gwhostdb.transients.corrections import corrected
from gwhostdb.transients.reports import Observations
from gwhostdb.transients.resolve import resolve
from gwhostdb.watch.context import RetryingClient
from tests.support.making import HERE, write_map
from tests.support.streams import MERGER_MJD
from tests.support.watching import SECRETS


@pytest.fixture
def search(tmp_path, monkeypatch):
    for name, value in SECRETS.items():
        monkeypatch.setenv(name, value)

    def make(centre=HERE, first=MERGER_MJD, last=MERGER_MJD + 7, **options):
        event = read_event(write_map(tmp_path / "map.fits", centre=centre, width_deg=2))
        return Search(event, Settings(), first, last, **options)

    return make


@pytest.fixture
def poll():
    """One whole poll: the transients that it gives, by name."""

    def run(feed, search):
        given = Observations()
        for found in feed.poll(search, RetryingClient(feed.title, Status(), 0)):
            given = corrected(given, found.observations)
            search.seen |= found.marks
        return {row["name"]: row for row in resolve(given).transients.to_pylist()}

    return run
