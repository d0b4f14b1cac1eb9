"""After a commit, an event's ranking is that of a fresh one, though few of its transients are scored again."""

from unittest import mock

import numpy as np
import pytest

import gwhostdb
from gwhostdb import Settings
from gwhostdb.live import event, score_cache
from gwhostdb.live.events import Events
from gwhostdb.live.generations import Generations
from gwhostdb.live.journal import Journal
from gwhostdb.mirror.merge import patches
from tests.support.catalog_rows import gaia_source
from tests.support.making import galaxy, random_galaxies, write_map

CENTRE = (45.0, 40.0)
POSTED = [
    {"name": f"t{i}", "ra": 39.0 + i, "dec": 40.0, "discovered": "2020-01-11T00:00:00", "mag": 20.0}
    for i in range(13)
]


@pytest.fixture
def live(store, tmp_path, monkeypatch):
    monkeypatch.setattr(patches, "MIN_ROWS_TO_PATCH", 0)
    store.ingest("table", random_galaxies(3000, 0, CENTRE, 7), name="g", cone=(*CENTRE, 20 * 3600))
    skymap, journal = write_map(tmp_path / "map.fits", centre=CENTRE), Journal(tmp_path / "events.sqlite")
    events = Events(journal, Generations(store.path), Settings(model="kilonova"))
    events.post(skymap.read_bytes(), "e", None, None)
    events["e"].add(POSTED)

    def rescored():
        """The names scored again, and the odds of the event and of a fresh ranking."""
        with mock.patch.object(score_cache, "score", wraps=score_cache.score) as score:
            events["e"].catch_up()
        fresh = gwhostdb.open(store.path).rank(skymap, POSTED, model="kilonova")
        names = [name for call in score.call_args_list for name in call.args[1]["name"]]
        return names, events["e"].view().ranking["odds"], fresh["odds"]

    yield rescored
    journal.close()


def test_only_the_transients_near_a_change_are_scored_again(store, live):
    for change, near in (
        (lambda: store.ingest("gaia", [gaia_source(1, 40.0, 40.0)], cone=(40, 40, 5)), "t1"),
        (
            lambda: store.ingest(
                "table", [galaxy("giant", 50, 43, a_arcsec=9000, b_arcsec=9000, mag=8, z=None)], name="x"
            ),
            "t11",
        ),
        (lambda: store.remove("x"), "t11"),
    ):
        change()
        names, odds, fresh = live()
        assert near in names
        assert "t4" not in names
        assert odds.tolist() == fresh.tolist()


def test_a_small_move_of_the_completeness_waits_for_a_quiet_store_and_a_large_one_does_not(
    store, live, monkeypatch
):
    store.ingest("table", [galaxy("faint", 45, 50, mag=21.5, z=0.02)], name="faint", cone=(45, 50, 60))
    names, odds, fresh = live()
    assert names == []
    np.testing.assert_allclose(odds, fresh, rtol=2e-3)
    monkeypatch.setattr(event, "QUIET_SECONDS", 0)
    for bright in ([], [galaxy("bright", 45, 51, mag=9.0)]):
        if bright:
            store.ingest("table", bright, name="bright", cone=(45, 51, 60))
        names, odds, fresh = live()
        assert (len(names), odds.tolist()) == (len(POSTED), fresh.tolist())
