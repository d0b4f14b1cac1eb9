"""Columns under other headings, the options that settle them, and tables as papers and circulars print them."""

import re
from pathlib import Path

import pytest

from gwhostdb.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SECOND = 1 / 86_400


def test_objects_are_told_apart_under_any_heading(read):
    rows = ",time,magnitude,e_magnitude,band\n{},59000,17,0.1,r\n{},59001,18,0.1,r\n"
    assert read("event" + rows.format("T1", "T2"))("name") == ["T1", "T2"]
    assert read("thing" + rows.format("AT2020a", "SN 2020b"))("name") == ["AT2020a", "SN2020b"]
    assert read("SN" + rows.format("T1", "T2"))("name") == ["T1", "T2"]
    unknown = "thing" + rows.format("T1", "T2")
    assert "columns not used: thing (--column photometry." in read(unknown).log.notes[-1]
    assert read(unknown, photometry_columns={"name": "thing"})("name") == ["T1", "T2"]


def test_the_user_s_columns_apply_to_the_files_that_have_them(read):
    columns = {"mjd": "when", "band": "glass", "mag": "bright", "mag_err": "doubt", "upper_limit": "unseen"}
    odd = "when,glass,bright,doubt,unseen\n59000,r,19,0.1,no\n59001,r,20,,yes\n"
    found = read(odd, "mjd,band,mag\n59002,g,18\n", photometry_columns=columns)
    assert found("mag", "mag_err", "limit") == [(19, 0.1, None), (None, None, 20), (18, None, None)]


@pytest.mark.parametrize(("columns", "cause"), [({"name": "typo"}, "'typo'"), ({"z": "mag"}, "choose from")])
def test_a_column_that_is_nowhere_is_refused(read, columns, cause):
    with pytest.raises(InputError, match=cause):
        read("mjd,band,mag\n59000,g,18\n", photometry_columns=columns)


def test_a_column_can_be_ignored(read):
    assert read("mjd,band,mag,limit\n59000,g,18,1\n", photometry_columns={"limit": "-"})("mag") == [18]


def test_a_header_serves_only_the_files_that_have_none(read):
    found = read(
        "59000.5 18.5 0.1\n",
        "mjd,mag\n59001,19\n",
        photometry_header=("mjd", "mag", "err"),
        photometry_band="r",
    )
    assert found("mjd", "band", "mag", "mag_err") == [(59000.5, "r", 18.5, 0.1), (59001, "r", 19, None)]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        *(
            (f"mag,{name}", "20.3,0.2")
            for name in ("sigma", "unc", "stdev", "1sig Error", "±", "+/-", "dmag")
        ),
        ("mag,err (mmag)", "20.3,200"),
        ("mag,err_plus,err_minus", "20.3,0.25,0.15"),
        ("mag,+err,-err", "20.3,+0.25,-0.15"),
        ("magnitude,e_upper_magnitude,e_lower_magnitude", "20.3,0.25,0.15"),
        ("mag,E_mag,e_mag", "20.3,0.25,0.15"),
        ("mag,err", "20.3,(0.2)"),
        ("flux,err,mag,error", "5,1,20.3,0.2"),
        *(("mag", cell) for cell in ("20.3 +/- 0.2", "20.30(20)", "20.3 (0.2)", "20.3 +0.25/-0.15")),
    ],
)
def test_the_ways_to_write_an_error(read, heading, cells):
    read(f"mjd,band,{heading}\n59000,r,{cells}\n").has("mag mag_err", [(20.3, 0.2)])


def test_a_significance_is_not_taken_for_an_error(read):
    found = read("name,mjd,band,mag,sigma\na,59000,r,20.3,6.5\n")
    assert found("mag", "mag_err") == [(20.3, None)]
    assert "not used: sigma" in found.log.notes[0]


def test_rival_fluxes_matter_only_where_there_is_no_magnitude(read):
    fluxes = "flux_density(mjy),flux_density_error,flux(erg/cm2/s),flux_error"
    cells = "0.3767,0.0104,3.15e-13,8.7e-15"
    read(f"time,band,magnitude,e_magnitude,{fluxes}\n59000,r,17.46,0.03,{cells}\n").has("mag", [17.46])
    read(f"time,band,{fluxes}\n59000,r,{cells}\n").has("mag mag_err", [(17.46, 0.03)])
    with pytest.raises(InputError, match="several columns that could be flux"):
        read("mjd,band,flux_mJy,flux_uJy\n59000,r,1,2\n")


def test_swift_s_archive_has_its_limit_under_another_heading(read):
    found = read(
        "# Filter MJD[days] Mag MagErr 3SigMagLim 0.98SatLim[mag] Rate[c/s]\n"
        "V  59000.15  NULL   NULL  19.10  11.60  0.016\nV  59002.17  17.30  0.09  19.00  11.60  1.720\n"
    )
    assert found("given_mag", "given_system") == [(19.1, "Vega"), (17.3, "Vega")]
    found.has("mag limit", [(None, 19.12), (17.32, 19.02)], 0.011)


def test_a_limit_in_janskys_is_no_magnitude(read):
    read("mjd,band,flux (uJy),limit (uJy)\n59000,V,,10\n").has("limit given_mag", [(21.4, None)])


def test_lasair_s_light_curve(read):
    found = read(
        "MJD,filter,unforced_mag,unforced_mag_error,unforced_mag_status,forced_ujy,forced_ujy_error\n"
        "59000,g,20.50,,limit,,\n59001,g,17.60,0.05,positive,,\n59002,r,19.00,0.10,negative,,\n59003,r,,,,100,5\n"
    )
    found.has("mag limit", [(None, 20.5), (17.6, None), (18.9, 20.405)])
    assert found.log.left_out == {"negative subtraction": 1}


def test_a_file_for_one_filter_needs_its_band(read):
    text = "MJD uJy duJy Mask\n59000.4 100 5 0x000000\n59000.41 100 5 0x0\n59001.4 900 5 0x800000\n"
    with pytest.raises(InputError, match="--photometry-band"):
        read(text)
    found = read(text, photometry_band="o")
    found.has("band mag", [("atlas_o", 18.9)])
    assert found.log.left_out == {"bad status": 1, "averaged into its night": 1}
    assert read("# filter = i\nmjd,mag\n59000,19\n", photometry_band="o")("band") == ["i"]


INFRARED = "name,mjd,band,mag\na,59000,K,18.62\na,59001,U,18.20\n"


def test_the_note_on_vega_names_the_option_that_changes_it(read):
    found = read(INFRARED)
    found.has("mag given_mag given_system", [(20.47, 18.62, "Vega"), (18.99, 18.2, "Vega")], 0.05)
    assert "--mag-system AB" in found.log.notes[0]
    assert read(INFRARED, mag_system="ab")("mag", "given_system") == [(18.62, "AB"), (18.2, "AB")]
    with pytest.raises(InputError, match="AB or Vega"):
        read(INFRARED, mag_system="ST")


def test_what_a_file_states_goes_before_the_option(read):
    for text in (
        "mjd,band,mag,system\n59000,K,18,AB\n",
        "mjd,band,mag\n59000,K,18 (AB)\n",
        "mjd,fid,magpsf\n59000,1,18\n",
    ):
        assert read(text, mag_system="Vega")("mag") == [18]


@pytest.mark.parametrize(
    "comment",
    [
        "# Every magnitude here is on the AB system.",
        "Table 2: AB magnitudes in all bands, not corrected for dust",
    ],
)
def test_a_comment_may_state_the_system(read, comment):
    assert read(f"{comment}\n{INFRARED}")("mag") == [18.62, 18.2]


@pytest.mark.parametrize(
    "comment", ["griz magnitudes are AB", "Magnitudes are not in AB", "Magnitudes are in AB, or Vega for JHK"]
)
def test_a_comment_that_may_hold_only_for_some_is_warned_of(read, comment):
    found = read(f"# {comment}\n{INFRARED}")
    assert found("given_system") == ["Vega", "Vega"]
    assert "--mag-system" in found.log.warnings[0]


def test_a_line_of_units_may_state_the_system(read):
    assert read("mjd,band,mag\n(d),,(AB mag)\n59000,K,18\n")("mag") == [18]


def test_swift_s_u_is_not_sloan_s(read):
    found = read("mjd,band,mag,telescope\n59000,u,18,Swift\n59001,u,18,SDSS\n")
    assert found("given_system") == ["Vega", "AB"]
    assert read("mjd,band,mag\n59000,u,18\n59001,uvw1,18\n")("given_system")[0] == "Vega"


def test_each_point_names_its_source_and_a_flux_has_no_given_magnitude(read):
    Path("folder").mkdir()
    Path("folder/a.csv").write_text("mjd,band,mag,limit\n59000,R,,20\n")
    found = read("folder/a.csv", {"mjd": [59000], "band": ["R"], "flux_uJy": [100]})
    assert found("source", "given_mag", "given_system") == [
        ("a.csv", 20, "Vega"),
        ("photometry 2", None, None),
    ]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        *((heading, "54000") for heading in ("time (s)", "T-T0 [s]", "t_mid(sec)", "seconds since trigger")),
        *((heading, "0.625") for heading in ("time (d)", "t - t0 (days)", "days since merger", "dt_days")),
        ("Δt (hr)", "15"),
        ("time (min)", "900"),
        ("time (min since trigger)", "900"),
        ("t (ks)", "54"),
        ("T-T0", "15 h"),
        ("time,time_unit", "15,hours"),
        ("T_start(s),T_stop(s)", "53000,55000"),
        ("UT,t-tGRB (s)", "15:00:00,54000"),
    ],
)
def test_times_since_the_trigger(read, heading, cells):
    text = f"{heading},band,mag\n{cells},r,19\n"
    assert read(text, trigger="2020-05-31T00:00")("mjd") == pytest.approx([59000.625], abs=SECOND, rel=0)
    with pytest.raises(InputError, match="--trigger"):
        read(text)


def test_the_unit_and_the_trigger_may_be_elsewhere_in_the_file(read):
    text = "# T0 = 2020-05-31 06:00:00\ntime band mag\n(h) - (mag)\n12 r 19\n"
    assert read(text)("mjd") == [59000.75]
    assert read(text, trigger=59001)("mjd") == [59001.5]


@pytest.mark.parametrize("heading", ["time", "dt", "phase (d)"])
def test_days_that_are_in_doubt_are_refused_until_the_user_vouches(read, heading):
    text = f"# T0 = 59000.25\n{heading},band,mag\n1.5,r,19\n"
    with pytest.raises(InputError, match=re.escape("--column photometry.days=")):
        read(text)
    assert read(text, photometry_columns={"days": heading})("mjd") == [59001.75]


def test_dates_go_before_times_since(read):
    assert read("T-T0 (d),MJD,band,mag\n1.5,59000,r,19\n")("mjd") == [59000]
    assert read("time (d),band,mag\n59000,r,19\n", trigger=58000)("mjd") == [59000]
    assert "seconds=" in read("time,band,mag\n52000,r,19\n", trigger=59000).log.warnings[0]


@pytest.mark.parametrize("rule", ["---- -------- ------ ----- ------ -----------\n", ""])
def test_a_cell_of_fixed_width_may_hold_a_space(read, rule):
    found = read(
        f"name      MJD    mag  dmag filter      source\n{rule}"
        "  T1 59000.99  17.46  0.03      r       Swope\n"
        "  T1 59001.17  17.41  0.09      g Cerro Largo\n"
    )
    assert found("band", "mag_err") == [("r", 0.03), ("g", 0.09)]


def test_a_rule_may_underline_a_group_of_columns(read):
    found = read("mjd    band  mag   err\n-----  ----  ---------\n59000  r     17.4  0.1\n")
    assert found("mag", "mag_err") == [(17.4, 0.1)]


def test_a_merger_is_no_name_and_a_distance_modulus_no_error(read):
    found = read("event,mjd,band,mag,DM\nS190425z,59000,r,19,36.0\n")
    assert found("name", "mag", "mag_err") == [("photometry 1", 19, None)]


def test_a_circular_s_table(read):
    found = read(
        "Magnitudes and limits follow.\n"
        "Filter    T_start(s) T_stop(s)  Exposure(s)   Mag  Err\n"
        "------------------------------------------------------------\n"
        "g           800       928        19           16.40 +/- 0.15\n"
        "r           8000      9280       490          > 20.29\n",
        trigger=59000,
    )
    found.has(
        "mjd band mag mag_err limit", [(59000.01, "g", 16.4, 0.15, None), (59000.1, "r", None, None, 20.29)]
    )


def test_tabs_may_line_up_the_columns(read):
    assert read("mjd\t\tFilter\tmag\n59000.1234\tr\t19\n")("band", "mag") == [("r", 19)]


@pytest.mark.parametrize("end", [r" \\", r" \\ \hline", ""])
def test_latex_rows_need_no_environment(read, end):
    rows = (
        "MJD & Telescope & Filter & AB Mag",
        "59000.2 & Big One & $r$ & $>20.60$",
        r"59000.4 & Small & $R$ & $\gtrsim20.1$",
        r"59001.9 & Small & $r$ & $17.46\pm0.03$",
        "59002.9 & Big One & $g$ & $18.49^{+0.05}_{-0.03}$",
    )
    expected = [
        ("r", None, None, 20.6),
        ("R", None, None, 20.1),
        ("r", 17.46, 0.03, None),
        ("g", 18.49, 0.04, None),
    ]
    read("".join(f"{row}{end}\n" for row in rows)).has("band mag mag_err limit", expected)


def test_latex_rows_with_no_header_are_told_what_they_need(read):
    rows = "59000.5 & r & 17.46 \\\\\n"
    with pytest.raises(InputError, match="--photometry-header"):
        read(rows)
    assert read(rows, photometry_header=("mjd", "band", "mag"))("mag") == [17.46]


def test_salt_s_light_curves(read):
    headings = "#Date : MJD\n#Flux :\n#Fluxerr :\n#ZP :\n"
    whole = f"@SN 03a\n@RA 10\n@DEC -5\n{headings}#Filter :\n#MagSys :\n#end\n53000.5 1000 10 27.5 SDSS::g AB_B12\n"
    one_band = f"@INSTRUMENT STANDARD\n@BAND R\n@MAGSYS VEGA\n{headings}#end\n53000.5 1000 10 27.5\n"
    read(whole).has("name ra band mag", [("03a", 10, "SDSS::g", 20)])
    read(one_band).has("band mag", [("STANDARD::R", 20.21)], 0.03)


def test_snana_s_varlist_may_have_a_name_too_many(read):
    found = read(
        "SNID: 5\nNOBS: 1\nVARLIST: MJD FLT FLUXCAL FLUXCALERR PSF NITE\nOBS: 59000.5 g 1000 10 1.2\n"
    )
    found.has("name mag", [("5", 20)])
    assert "lack NITE" in found.log.notes[0]
    assert found.log.warnings == []


def test_snana_s_table_of_several_unnamed_objects_is_refused(read):
    with pytest.raises(InputError, match="several objects"):
        read("MJD,FLT,FLUXCAL,FLUXCALERR\n59000,g,100,1\n-777,-,-777,-777\n59000,g,200,1\n")


def test_the_open_catalogs_file_objects_under_their_names(read):
    points = [
        {"time": "59000", "band": "r", "magnitude": "20", "upperlimit": True},
        {"time": "59001", "band": "r", "magnitude": "18", "e_magnitude": "0.1"},
    ]
    found = read({"SN2020a": {"ra": [{"value": "01:00:00"}], "photometry": points}})
    assert found("name", "mag", "limit") == [("SN2020a", None, 20), ("SN2020a", 18, None)]
