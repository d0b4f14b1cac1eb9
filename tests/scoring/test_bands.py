"""What a point's band does to a score."""

import pytest

from tests.support.making import GW170817

FOUND = {"name": "T1", "ra": 197.450371, "dec": -23.381486, "discovered": "2017-08-17T23:33:00"}
CURVE = [(57982.99, "r", 17.46), (57983.97, "r", 17.99), (57984.97, "r", 19.05)]


@pytest.fixture
def rank(demo_store, tmp_path):
    def call(points=(), model="kilonova", **listed):
        path = tmp_path / "curve.csv"
        lines = [f"T1,{mjd},{band},{mag},0.05,ab" for mjd, band, mag in points]
        path.write_text("\n".join(["name,mjd,band,mag,mag_err,magsys", *lines]))
        return demo_store.rank(GW170817, [FOUND | listed], model=model, photometry=[path] if points else None)

    return call


def values_of(ranking, code):
    return [item.values for item in ranking.summary.diagnostics if item.code == code]


def scores(ranking):
    row = ranking.to_records()[0]
    return {name: row.get(name) for name in ("odds", "rate_ratio", "i_light", "n_points", "flags")}


def test_points_in_unknown_bands_are_left_out_counted_and_named(rank):
    others = [(57983.2, "swiftxrt", 29.1), (57985.9, "VLA-C", 20.7), (57970.0, "VLA-C", 20.9)]
    ranking = rank(CURVE + others)
    assert scores(ranking) == scores(rank(CURVE))
    assert values_of(ranking, "unknown_bands") == [{"bands": {"VLA-C": 2, "swiftxrt": 1}}]
    assert sum(values_of(ranking, "points_not_scored")[0]["reasons"].values()) == 3
    assert "'VLA-C' (2 points), 'swiftxrt' (1 point)" in str(ranking.summary)


def test_sncosmo_s_names_score_as_plain_letters_do(rank):
    optical = [
        (57982.99, "swope2::i", "i", 17.48),
        (57983.97, "cspg", "g", 18.49),
        (57984.97, "keplercam::b", "B", 20.45),
        (57987.97, "cspg", "g", 22.40),
    ]
    outside = [(57983.16, "galex::nuv", 19.9), (57986.97, "swope2::j", 17.77), (57989.97, "f158", 18.7)]
    ranking = rank([(mjd, name, mag) for mjd, name, _, mag in optical] + outside)
    assert scores(ranking) == scores(rank([(mjd, letter, mag) for mjd, _, letter, mag in optical]))
    assert ranking["n_points"][0] == 4
    assert ranking["i_light"][0] > 100
    assert values_of(ranking, "unknown_bands") == []


@pytest.mark.parametrize("model", ["odds", "kilonova"])
def test_a_discovery_magnitude_in_an_unknown_band_counts_as_none(rank, model):
    assert scores(rank(model=model, mag=26.0, band="swiftxrt")) == scores(rank(model=model))


def test_the_unknown_band_of_a_discovery_is_named(rank):
    assert values_of(rank(mag=26.0, band="swiftxrt"), "unknown_bands") == [{"bands": {"swiftxrt": 1}}]


@pytest.mark.parametrize("band", [None, "Clear-", "unfiltered"])
def test_a_clear_or_absent_band_is_scored(rank, band):
    ranking = rank(mag=17.5, band=band)
    assert ranking["n_points"][0] == 1
    assert values_of(ranking, "unknown_bands") == []


def test_a_point_that_is_left_out_does_not_replace_the_discovery_point(rank):
    at_discovery = (57982.9813, "swiftxrt", 29.1)
    listed = {"mag": 17.46, "band": "r"}
    assert scores(rank([at_discovery, *CURVE[1:]], **listed)) == scores(rank(CURVE[1:], **listed))


def test_a_long_list_of_unknown_bands_says_how_many_more(rank):
    ranking = rank([(57983.0 + n / 10, f"mine{n}", 18.0) for n in range(15)])
    assert len(values_of(ranking, "unknown_bands")[0]["bands"]) == 15
    assert "and 3 more" in str(ranking.summary)
