"""`gwhostdb coverage` and `galaxies --pointings`, as a user meets them."""

import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest
from astropy.table import Table
from matplotlib.figure import Figure

import gwhostdb
from gwhostdb.coverage.fading import detection_grid
from gwhostdb.coverage.search import SearchedFields
from gwhostdb.inputs.pointings.read import read_pointings
from gwhostdb.report import projection
from gwhostdb.report.pointings import draw_fields
from tests.support.making import GW170817, MERGER, write_map
from tests.support.sources import MERGER_MJD, exposure

SHAPES = {"cam": "4x4"}
NGC_4993 = {"ra": 197.449, "dec": -23.384, "time": "2017-08-17T23:33", "band": "i", "limit": 21}


@pytest.fixture(scope="module")
def skymap(tmp_path_factory):
    return write_map(tmp_path_factory.mktemp("map") / "map.fits", centre=(150, 2))


def saved(name, rows):
    pyarrow.csv.write_csv(pa.Table.from_pylist(rows), name)
    return name


def codes(result):
    return {item.code for item in result.diagnostics}


def test_there_is_a_row_for_each_instrument_and_last_one_for_all(run, skymap):
    first = saved("first.csv", [exposure(150, 2, instrument="ZTF"), exposure(170, 2, instrument="Swope")])
    second = saved(
        "second.csv", [exposure(150, 2, instrument="ztf"), exposure(150, 2, day=-1, instrument="ztf")]
    )
    outcome = run("coverage", skymap, first, second, "--footprint", "swope=0.5x0.5", "--format", "csv")
    ztf, swope, both = outcome.rows
    assert (
        ",".join(ztf)
        == "instrument,n_pointings,area_deg2,p_covered,p_detected,p_covered_galaxies,p_detected_galaxies"
    )
    assert [(row["instrument"], row["n_pointings"]) for row in outcome.rows] == [
        ("ZTF", "2"),
        ("Swope", "1"),
        ("all", "3"),
    ]
    assert float(ztf["area_deg2"]) == pytest.approx(47.7, rel=0.01)  # as Bellm et al. 2019 give it
    assert float(swope["area_deg2"]) == pytest.approx(0.25, rel=0.005)
    assert float(both["p_detected"]) == pytest.approx(float(ztf["p_detected"]) + float(swope["p_detected"]))
    assert "1 before the merger" in outcome.err


def test_rows_that_do_not_count_are_counted(store, skymap):
    good = exposure(150, 2, status="completed")
    others = [exposure(140, 2, status=status, instrument="never") for status in ("planned", "Canceled", "0")]
    others += [exposure(145, 2, day=-0.01), exposure(155, 2, day=3), exposure("north", 2)]
    result = store.coverage(skymap, [good, *others], footprint=SHAPES, as_of=MERGER_MJD + 2)
    assert result.to_records() == store.coverage(skymap, [good], footprint=SHAPES).to_records()
    reasons = ("planned", "cancelled", "failed", "before the merger", "after --as-of", "bad right ascension")
    assert result.meta["left_out"] == dict.fromkeys(reasons, 1)


@pytest.mark.parametrize(
    "change", [{"limit": None}, {"mjd": None}, {"band": "XRT"}, {"band": "K"}, {"mjd": MERGER_MJD + 0.01}]
)
def test_a_row_that_rules_nothing_out_still_covers(store, skymap, change):
    result = store.coverage(skymap, [exposure(150, 2, limit=30) | change], footprint=SHAPES)
    assert result["p_covered"][-1] == pytest.approx(16 / (2 * np.pi * 100), rel=0.03)
    assert result["p_detected"][-1] == 0
    assert "all_lack_depth" in codes(result)


def test_a_source_of_one_magnitude_is_seen_in_the_infrared_too(store, skymap):
    result = store.coverage(skymap, [exposure(150, 2, limit=30, band="K")], footprint=SHAPES, abs_mag=-16)
    assert result["p_detected"][-1] == pytest.approx(result["p_covered"][-1])


def test_what_the_map_lacks_is_null_and_explained(store, tmp_path):
    pointings = [exposure(150, 2)]
    flat = store.coverage(write_map(tmp_path / "a.fits", mu=None), pointings, footprint=SHAPES)
    assert list(flat.to_records()[-1].values())[3:] == [
        pytest.approx(16 / 41_253, rel=0.005),
        None,
        None,
        None,
    ]
    assert "coverage_needs_distance" in codes(flat)

    timeless = write_map(tmp_path / "b.fits", time=None)
    result = store.coverage(timeless, pointings, footprint=SHAPES)
    assert np.isnan(result["p_detected"]).all()
    assert "coverage_needs_time" in codes(result)
    assert store.coverage(timeless, pointings, footprint=SHAPES, time=MERGER)["p_detected"][-1] > 0
    for path in (tmp_path / "a.fits", timeless):
        with pytest.raises(gwhostdb.InputError):
            store.coverage(path, pointings, footprint=SHAPES, remaining="left.fits")


def test_a_users_templates_say_what_would_have_been_detected(store, skymap):
    def detected(abs_mag):
        Path(f"bank{abs_mag}.csv").write_text(
            f"model,band,phase,abs_mag\n1,r,0,{abs_mag}\n1,r,14,{abs_mag}\n"
        )
        pointings = [
            {"ra": 150, "dec": 2, "mjd": MERGER_MJD + 1, "band": "r", "limit": 20, "instrument": "cam"}
        ]
        return store.coverage(skymap, pointings, footprint=SHAPES, templates=f"bank{abs_mag}.csv")[
            "p_detected"
        ][-1]

    assert detected(-19) > 5 * detected(-10)


def test_no_pointings_cover_nothing(store, skymap):
    Path("reply.json").write_text("[]")
    result = store.coverage(skymap, "reply.json")
    assert [list(row.values()) for row in result.to_records()] == [["all", 0, 0, 0, 0, 0, 0]]
    assert "no_pointings" in codes(result)
    assert gwhostdb.plot_pointings(result).axes


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "--footprint 'cam'=SHAPE"),
        (["--footprint", "cam=big"], "WIDTHxHEIGHT"),
        (["--footprint", "cam=0x1"], "no area"),
        (["--footprint", "cam=600"], "in degrees"),
        (["--footprint", "cam=1", "--footprint", "cam=2"], "two shapes"),
        (["--footprint", "cam=1", "--fade", "1"], "--abs-mag"),
        (["--footprint", "cam=1", "--abs-mag", "16"], "such as -16"),
        (["--footprint", "cam=1", "--remaining", "left.csv"], ".fits"),
        (["--footprint", "cam=1", "--out", "log.csv"], "already an input"),
    ],
)
def test_a_mistake_gets_one_line(run, skymap, arguments, cause):
    outcome = run("coverage", skymap, saved("log.csv", [exposure(150, 2)]), *arguments)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err


def test_the_remaining_map_cannot_replace_the_events(run, skymap):
    outcome = run(
        "coverage", skymap, saved("log.csv", [exposure(150, 2, instrument="ztf")]), "--remaining", skymap
    )
    assert outcome.status == 2


def test_the_figure_shows_the_tables_figures(store, skymap):
    pointings = [exposure(150, 2), exposure(155, 2, day=2, limit=22), exposure(0, 2, instrument="$dot$")]
    result = store.coverage(skymap, pointings, footprint=SHAPES | {"$dot$": 0.01}, abs_mag=-16, fade=0.75)
    sky, growth, detection, _ = gwhostdb.plot_pointings(result).axes
    assert [text.get_text() for text in sky.get_legend().get_texts()][-2:] == ["cam", r"\$dot\$"]
    (all_line,) = [line for line in growth.lines if line.get_label() == "All"]
    assert all_line.get_xdata()[1:3].tolist() == [1, 2]
    assert all_line.get_ydata()[-1] == pytest.approx(result["p_covered"][-1])
    assert detection.lines[0].get_xydata()[0] == pytest.approx([-16.4, 0.8], abs=0.3)  # AT2017gfo
    grid = detection_grid(
        result._measured, np.array([-17.0, -16, -15]), np.array([0, 0.75]), by_galaxies=False
    )
    assert grid[1, 1] == pytest.approx(result["p_detected"][-1], rel=0.05)
    assert grid[0, 0] > grid[1, 1] > grid[1, 2]


def test_a_field_on_the_seam_is_drawn_at_both_edges(store, skymap):
    search = store.coverage(skymap, [exposure(0, 0)], footprint=SHAPES)._measured.search
    ax = Figure().add_subplot()
    view = projection.AllSky()
    projection.frame(ax, view)
    draw_fields(ax, search)
    left, right = sorted(ax.patches[0].get_path().to_polygons(), key=lambda polygon: polygon[0, 0])
    assert left[:, 0].max() < -0.98 * view.half_width
    assert right[:, 0].min() > 0.98 * view.half_width


def test_fields_can_be_added_to_a_rankings_map(demo_store):
    ranking = demo_store.rank(GW170817, [{"ra": 197.45, "dec": -23.38}], draws=0)
    pointings = read_pointings([NGC_4993], instrument="decam").table
    ax = gwhostdb.plot_sky(ranking)
    limits = ax.axis()
    draw_fields(ax, SearchedFields.of(pointings, {}, merger=None))
    centre = np.array(projection.view_on(ax).project(NGC_4993["ra"], NGC_4993["dec"]))
    assert ax.patches[0].get_path().get_extents().get_points().mean(axis=0) == pytest.approx(centre, abs=0.02)
    assert ax.get_legend().get_texts()[-1].get_text() == "decam"
    assert ax.axis() == limits


def test_a_galaxy_that_was_searched_deeply_falls_down_the_list(run, demo_store):
    before = demo_store.galaxies(GW170817).to_records()
    searched = before[0]
    log = saved("swope.csv", [NGC_4993 | {"ra": searched["ra"], "dec": searched["dec"]}])
    arguments = ("galaxies", GW170817, "--store", demo_store.path, "--pointings", log, "--footprint", "0.02")
    after = json.loads(run(*arguments, "--format", "json").out)
    (row,) = [row for row in after if row["p_detected"] > 0]
    assert row["host_id"] == searched["host_id"]
    assert row["p_detected"] > 0.9
    assert after[0]["host_id"] == before[1]["host_id"]
    assert sum(row["score"] for row in after) == pytest.approx(1)
    ruled_out = searched["p_cumulative"] * row["p_detected"]
    assert after[-1]["p_cumulative"] == pytest.approx(before[-1]["p_cumulative"] - ruled_out)


def test_the_result_is_saved_with_what_became_of_the_rows(run, skymap):
    log = saved(
        "log.csv", [exposure(150, 2, instrument="decam"), exposure(150, 2, day=-1, instrument="decam")]
    )
    assert run("coverage", skymap, log, "--out", "out.ecsv", "--plot", "out.png").status == 0
    assert Table.read("out.ecsv").meta["left_out"] == {"before the merger": 1}
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_two_real_campaigns_cover_what_a_sum_over_pixels_gives(store, data):
    folder = data / "campaigns"
    shapes = {
        "S251112cm.pointings_decam.csv": folder / "footprints/decam.crtf",
        "S251112cm.pointings_ztf": "ztf",
    }
    result = store.coverage(
        folder / "S251112cm.Bilby.multiorder.fits", sorted(folder.glob("S251112cm.p*")), footprint=shapes
    )
    assert result["p_covered"] == pytest.approx([0.197, 0.429, 0.570], abs=0.003)
    assert result["area_deg2"] == pytest.approx([232, 1827, 1991], rel=0.005)

    result = store.coverage(
        folder / "GW230529.Bilby.multiorder.fits", folder / "GW230529.exposures_ztf.csv", footprint="ztf"
    )
    assert result["p_covered"][-1] == pytest.approx(0.184, abs=0.003)
    assert result.meta["left_out"] == {"before the merger": 362, "failed": 19}
