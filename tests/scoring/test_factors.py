import pytest
from scipy import stats

from tests.support.making import (
    ON_IT,
    by_name,
    write_map,
)

# IAU names, so that rows at one place stay apart.
EARLY, LATE, WINDOW_BEFORE = "AT2020a", "AT2020b", "AT2019c"
SPANS, LATER, UNKNOWN = "AT2020d", "AT2020e", "AT2020f"


@pytest.mark.parametrize(("peak", "ratio"), [(1.5, 1.27), (0.5, 28.4), (3, 0.18)])
def test_check_values_of_the_lognormal_time_term(demo_store, tmp_path, peak, ratio):
    dates = {EARLY: "2020-01-11 00:00", LATE: "2020-01-12 12:00", WINDOW_BEFORE: "2019-12-28 00:00"}
    rows = [ON_IT[0] | {"name": name, "discovered": date} for name, date in dates.items()]
    found = by_name(
        demo_store.rank(write_map(tmp_path / "map.fits"), rows, time_term="lognormal", time_peak_days=peak)
    )
    assert found[EARLY]["i_joint"] / found[LATE]["i_joint"] == pytest.approx(ratio, abs=0.005, rel=0.005)
    assert found[EARLY]["i_time"] == pytest.approx(14 * stats.lognorm(0.7, scale=peak).pdf(0.5))
    assert found[WINDOW_BEFORE]["i_time"] == pytest.approx(found[EARLY]["i_time"])


def test_the_window_time_term_and_the_time_windows(demo_store, tmp_path):
    last_seen = {SPANS: "2020-01-09 12:00", LATER: "2020-01-11 00:00", UNKNOWN: None}
    rows = [
        ON_IT[0] | {"name": name, "discovered": "2020-01-11 12:00", "last_nondetection": date}
        for name, date in last_seen.items()
    ]
    skymap = write_map(tmp_path / "map.fits", centre=(150, 22), order=6)
    found = by_name(demo_store.rank(skymap, rows, time_term="window"))
    assert [found[name]["i_time"] for name in last_seen] == [7, 0, 1]
    assert "no_time_term" in found[UNKNOWN]["flags"]
    rows.append(ON_IT[0] | {"name": "AT2020g", "discovered": "2020-01-01"})
    # HERE is 2σ out, on the 86% contour.
    for changes, count in (
        ({"level": 0.88}, 4),
        ({"level": 0.84}, 0),
        ({"window_days": 0.9}, 1),
        ({"background_days": 9}, 3),
    ):
        assert len(demo_store.rank(skymap, rows, **changes)) == count
