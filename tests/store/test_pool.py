import duckdb
import pytest

from gwhostdb.store.layout import connect
from gwhostdb.store.pool import DatabasePool


@pytest.fixture
def started():
    return []


@pytest.fixture
def pool(started):
    def start():
        started.append(connect())
        return started[-1]

    return DatabasePool(start)


def test_a_database_is_used_again_but_never_by_two_at_once(pool, started):
    for _ in range(3):
        with pool.borrowed():
            pass
    assert len(started) == 1
    with pool.borrowed(), pool.borrowed():
        assert len(started) == 2


def test_a_database_is_closed_after_an_error_with_what_was_left_in_it(pool, started):
    with pytest.raises(duckdb.CatalogException), pool.borrowed() as db:
        db.execute("ATTACH ':memory:' AS left_behind; FROM no_such_table")
    with pool.borrowed() as db:
        assert ("left_behind",) not in db.sql("SHOW DATABASES").fetchall()
    with pytest.raises(duckdb.ConnectionException):
        started[0].execute("SELECT 1")


def test_closing_the_idle_databases_spares_one_that_is_lent(pool, started):
    with pool.borrowed() as db:
        with pool.borrowed():
            pass
        pool.close_idle()
        assert db.sql("SELECT 1").fetchall() == [(1,)]
    with pytest.raises(duckdb.ConnectionException):
        started[1].execute("SELECT 1")
