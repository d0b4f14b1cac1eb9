"""Tables with a column for each band."""

import pytest

from gwhostdb.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_each_filled_cell_is_a_point(read):
    found = read(
        "#MJD       Phase  g      g_err  r      r_err\n"
        "59000.00   0.47   17.40  0.02   17.55  0.04\n"
        "59000.25   0.72   NaN    NaN    19.60  9999\n"
        "59000.50   0.97   NaN    NaN    NaN    NaN\n"
    )
    expected = [
        (59000, "g", 17.4, 0.02, None),
        (59000, "r", 17.55, 0.04, None),
        (59000.25, "r", None, None, 19.6),
    ]
    assert found("mjd", "band", "mag", "mag_err", "limit") == expected
    assert found.log.left_out == {"no magnitude, flux or limit": 1}


@pytest.mark.parametrize(
    "pair",
    [
        *(
            "{0},{0}_err",
            "{0},{0}err",
            "{0},d{0}",
            "{0},e{0}",
            "{0},sigma_{0}",
            "{0} (mag),err",
            "{0},±",
            "{0},",
        ),
        *(
            "{0}mag,e_{0}mag",
            "mag_{0},magerr_{0}",
            "{0}_mag,{0}_mag_err",
            "m_{0},e_{0}",
            "{0}-band,{0} error",
        ),
        "mag ({0}),error ({0})",
    ],
)
def test_the_headings_of_a_band_and_its_error(read, pair):
    found = read(f"mjd,{pair.format('g')},{pair.format('r')}\n59000,17.4,0.02,17.5,0.04\n")
    assert found("band", "mag", "mag_err") == [("g", 17.4, 0.02), ("r", 17.5, 0.04)]


def test_errors_go_by_name_before_place(read):
    found = read("mjd,g,r,K_s,K_err,r_err,g_err\n59000,17,18,19,0.03,0.02,0.01\n", mag_system="AB")
    assert found("band", "mag", "mag_err") == [("g", 17, 0.01), ("r", 18, 0.02), ("K_s", 19, 0.03)]


def test_limits_in_cells_marks_and_columns(read):
    found = read("JD,l_Vmag,Vmag,r,i_lim\n2459000.5,>,19,>20,21\n2459001.5,,18,19.5(1),\n", mag_system="AB")
    limits = [("V", None, 19), ("r", None, 20), ("i", None, 21)]
    assert found("band", "mag", "limit") == [*limits, ("V", 18, None), ("r", 19.5, None)]


def test_each_heading_may_state_its_unit_and_system(read):
    found = read("mjd,R (AB),R_err (mmag),I,g (uJy),g_err (uJy)\n59000,18,20,18,100,5\n")
    found.has(
        "mag mag_err given_system", [(18, 0.02, "AB"), (18.45, None, "Vega"), (18.9, 0.054, None)], 0.03
    )


def test_redshifts_and_pixels_are_no_bands(read):
    found = read("name,mjd,z,x,y,r\na,59000,0.01,15,20,19\n")
    assert found("band") == ["r"]
    assert "not used: z, x, y" in found.log.notes[-1]


@pytest.mark.parametrize(
    "text", ["name,ra,dec,date,z\na,1,2,59000,\n", "name,discovered,g,r\na,59000,19,18\n"]
)
def test_a_list_of_transients_is_not_taken_for_one(read, text):
    with pytest.raises(InputError):
        read(text)


def test_capitals_are_sloan_s_only_where_they_cannot_be_johnson_s(read):
    found = read("MJD,G,R,I\n59000,17,18,19\n")
    assert (found("band"), len(found.log.warnings)) == (["g", "r", "i"], 1)
    assert read("MJD,V,R,I\n59000,17,18,19\n")("band") == ["V", "R", "I"]


def test_a_band_given_twice_is_refused(read):
    with pytest.raises(InputError, match="two columns"):
        read("mjd,R,R\n59000,17,18\n")


def test_files_joined_end_to_end_and_a_bad_cell(read):
    found = read("mjd,g,r\n59000,17,18\nmjd,g,r\n59001,l7,18.5\n")
    assert found("mag") == [17, 18, 18.5]
    assert found.log.bad_rows == ["photometry 1 line 4: bad magnitude ('l7')"]
    assert read("mjd,g,r\n").rows == []


def test_a_journal_s_table(read):
    found = read(
        r"""\begin{deluxetable}{lcccc}
        \tablecaption{All magnitudes are in the AB system.}
        \tablehead{\colhead{MJD} & \colhead{$\Delta t$} & \multicolumn{2}{c}{$B$} & \colhead{$K_s$} \\
        \colhead{} & \colhead{(days)} & \colhead{(mag)} & \colhead{(mag)} & \colhead{(mag)}}
        \startdata
        59000.5 & 0.5 & 18.10 & 0.05 & \nodata \\
        59001.5 & 1.5 & $>20$ & \nodata & $17.2 \pm 0.1$ \\
        \enddata
        \end{deluxetable}"""
    )
    expected = [("B", 18.1, 0.05, None), ("B", None, None, 20), ("K_s", 17.2, 0.1, None)]
    assert found("band", "mag", "mag_err", "limit") == expected
