from concurrent.futures import ThreadPoolExecutor

import pytest

from gwhostdb.store.lru_cache import LruCache, Turn


def test_the_value_longest_unused_makes_room():
    kept = LruCache(4, len)
    for key in "abac":
        kept.get(key, lambda: "xx")
    assert [kept.turn(key) for key in "abc"] == [0, 1, 0]


def test_threads_make_a_value_once_and_do_not_wait_for_other_values():
    kept, made = LruCache(100, len), []

    def make():
        assert kept.turn("key") == 2
        made.append(ThreadPoolExecutor(1).submit(kept.get, "other", lambda: "y").result(timeout=60))
        return "x"

    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(lambda _: kept.get("key", make), range(8))) == ["x"] * 8
    assert made == ["y"]


def test_a_value_that_cannot_be_made_is_absent_and_can_be_tried_again():
    cache = LruCache(100, len)

    def fail():
        raise OSError("unreadable")

    with pytest.raises(OSError, match="unreadable"):
        cache.get("key", fail)
    assert cache.turn("key") == Turn.ABSENT
    assert cache.get("key", lambda: "x") == "x"


def test_after_a_failure_only_one_of_the_waiting_threads_makes_the_value():
    cache = LruCache(100, len)
    attempts = []

    def make():
        attempts.append(cache.turn("key"))
        if len(attempts) == 1:
            raise OSError("unreadable")
        return "x"

    with ThreadPoolExecutor(4) as threads:
        futures = [threads.submit(cache.get, "key", make) for _ in range(8)]
    assert [future.result() for future in futures if not future.exception()] == ["x"] * 7
    assert attempts == [Turn.BEING_MADE] * 2
