"""What is a detection: noise, placeholders and limits are not, in whatever form they come."""

import math

import pytest

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def ab(ujy):
    return -2.5 * math.log10(ujy / 3630.78e6)


@pytest.mark.parametrize(("sigmas", "is_seen"), [(0.05, False), (1.2, False), (2.9, False), (5.1, True)])
def test_a_magnitude_and_its_flux_get_one_verdict(read, sigmas, is_seen):
    mag, error = ab(10 * sigmas), 1.085736 / sigmas
    forms = (
        f"mjd,band,mag,mag_err\n59000,r,{mag},{error}\n",
        f"mjd,band,mag\n59000,r,{mag} ± {error}\n",
        f"mjd,band,mag,snr\n59000,r,{mag},{sigmas}\n",
        f"mjd,band,mag,flux,fluxerr\n59000,r,{mag},{sigmas * 7},7\n",
        f"mjd,fid,magpsf,sigmapsf\n59000,2,{mag},{error}\n",
        f"mjd,r,r_err\n59000,{mag},{error}\n",
        f"mjd,band,flux_uJy,flux_err\n59000,r,{10 * sigmas},10\n",
    )
    for text in forms:
        [point] = read(text).rows
        if is_seen:
            assert (point["mag"], point["mag_err"]) == pytest.approx((mag, error), abs=1e-3), text
        else:
            assert (point["mag"], point["limit"]) == (None, pytest.approx(ab(50), abs=1e-3)), text


def test_between_three_and_five_sigma_only_a_reported_detection_is_one(read):
    assert read("mjd,band,mag,sigma\n59000,r,20.3,0.35\n")("mag", "mag_err") == [(20.3, 0.35)]
    assert read("mjd,band,flux_uJy,flux_err\n59000,r,31,10\n")("mag") == [None]


def test_weak_magnitudes_are_counted_and_keep_what_was_given(read):
    found = read("mjd,band,mag,mag_err\n59000,r,22.1,0.9\n59001,r,21.6,0.6\n59002,r,17.46,0.03\n")
    found.has("mag limit given_mag", [(None, 20.556, 22.1), (None, 20.496, 21.6), (17.46, None, 17.46)])
    assert "under 3σ as a limit at 5σ in 2 rows" in found.log.notes[0]


@pytest.mark.parametrize("error", ["99.9", "99", "9.999", "999.", "9999", "inf", "UL"])
def test_a_huge_error_marks_a_limit(read, error):
    found = read(f"mjd,band,mag,mag_err\n59000,r,19.9,{error}\n59001,r,17.46,0.03\n")
    assert found("mag", "limit") == [(None, 19.9), (17.46, None)]


@pytest.mark.parametrize("error", ["-4.0", "0", "", "99.99"])
def test_a_flux_without_the_error_that_others_have_is_left_out(read, error):
    found = read(f"mjd,filter,flux,fluxerr,zp\n59000,r,3.1,{error},23.9\n59001,r,377,10,23.9\n")
    found.has("mjd mag", [(59001, ab(377))])
    assert found.log.left_out == {"error missing or not positive": 1}


def test_fluxes_are_detections_if_none_has_an_error(read):
    found = read("name,mjd,band,flux_uJy\na,59000,r,100\na,59001,r,<10\n")
    found.has("mag limit", [(18.9, None), (None, 21.4)])
    assert "no error" in found.log.notes[0]


def test_a_flux_with_no_error_does_not_become_its_image_s_limit(read):
    found = read("mjd,band,flux_uJy,flux_err,limit\n59000,r,377,,21\n59001,r,0,,21\n59002,r,100,5,21\n")
    found.has("mjd mag", [(59001, None), (59002, 18.9)])


@pytest.mark.parametrize("error", ["-1", "-9", "-99"])
def test_a_magnitude_with_a_negative_error_is_left_out(read, error):
    found = read(f"mjd,band,mag,mag_err\n59000,r,19.9,{error}\n59001,r,17.46,0.03\n")
    assert (found("mag"), found.accounted) == ([17.46], 2)


def test_the_flux_decides_where_the_magnitude_has_no_error(read):
    found = read(
        "mjd,filter,uJy,duJy,m,dm\n59000,o,-20.6,23.5,19.30,\n59001,o,11,25,19.21,\n"
        "59002,o,350,12,17.54,0.04\n59003,o,350,12,17.54,\n59004,o,-6,14,-21.9,2.2\n"
    )
    limits = [(None, None, 18.725), (None, None, ab(125))]
    found.has("mag mag_err limit", [*limits, (17.54, 0.04, None), (17.54, 0.037, None), (None, None, ab(70))])


def test_snana_s_table_gives_noise_a_magnitude(read):
    table = {"MJD": [59000.0], "FLT": ["r"], "FLUXCAL": [4.0], "FLUXCALERR": [20.0], "MAG": [26.0]}
    read(table | {"MAGERR": [0.2]}).has("mag limit", [(None, 22.5)])


def test_placeholders_among_fluxes_are_no_value(read):
    rows = (
        "99.990,",
        "99.990,99.990",
        "-99,-99",
        "9999,9999",
        "99.99,0.007",
        "-9999,1",
        "1e30,1e30",
        "0.394,0.007",
    )
    found = read(
        "mjd,band,flux(mJy),flux_err\n" + "".join(f"5900{n},g,{row}\n" for n, row in enumerate(rows))
    )
    found.has("mag", [17.411])
    assert found.log.left_out == {"no magnitude, flux or limit": 7}
    found = read("mjd,band,mag,mag_err,flux(mJy),flux_err\n59000,g,99.99,99.99,99.99,99.99\n")
    assert (found.rows, found.accounted) == ([], 1)


def test_a_true_flux_of_99_is_kept(read):
    read("mjd,band,flux_uJy,flux_err\n59000,g,99.9,3\n").has("mag", [ab(99.9)])


def test_detections_without_the_error_that_others_have_are_counted(read):
    text = "name,mjd,band,mag,mag_err\na,58990,r,20.5,\na,59001,r,19,0.1\na,59002,r,19.5,\n"
    found = read(text, trigger=59000)
    assert found("mag") == [20.5, 19, 19.5]
    assert "no error as a detection, though it may be a limit, in 2 rows" in found.log.notes[0]
    assert "before the merger, 1 had no error" in found.log.warnings[0]
    assert read("name,mjd,band,mag\na,58990,r,20.5\n", trigger=59000).log.notes == []


@pytest.mark.parametrize(
    ("heading", "bad", "good"),
    [("Mask", "0x800000", "0x000000"), ("catflags", "32768", "0"), ("quality", "B", "G")],
)
def test_a_masked_row_is_bad_status(read, heading, bad, good):
    found = read(f"mjd,band,mag,{heading}\n59000,r,19,{bad}\n59001,r,20,{good}\n")
    assert (found("mag"), found.log.left_out) == ([20], {"bad status": 1})
