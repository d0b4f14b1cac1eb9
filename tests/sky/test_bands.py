"""The table of bands, and the names that lead to its rows."""

import csv
import math

import pyarrow.parquet as pq
import pytest

from gwhostdb.resources import data_path
from gwhostdb.sky.bands import band_named

# Every name that sncosmo 2.13.1 registers.
SNCOSMO = """
2massh 2massj 2massks 4shooter2::b 4shooter2::i 4shooter2::r 4shooter2::us 4shooter2::v acswf::f606w
acswf::f775w acswf::f850lp atlasc atlaso bessellb besselli bessellr bessellux bessellv cspb cspg csphd csphs
cspi cspjd cspjs cspk cspr cspu cspv3009 cspv3014 cspv9844 cspyd cspys desg desi desr desu desy desz euclidh
euclidj euclidvis euclidy f062 f070w f087 f090w f098m f1000w f105w f106 f1065c f110w f1130w f1140c f115w f125w
f127m f1280w f129 f139m f140m f140w f146 f1500w f150w f153m f1550c f158 f160w f162m f1800w f182m f184 f200w
f2100w f210m f213 f218w f225w f2300c f250m f2550w f275w f277w f300m f300x f335m f336w f350lp f356w f360m f390w
f410m f430m f435w f438w f444w f460m f475w f480m f555w f560w f606w f625w f689m f763m f770w f775w f845m f850lp
gaia::g gaia::gbp gaia::grp gaia::grvs galex::fuv galex::nuv gotob gotog gotol gotor hsc::Y hsc::g hsc::i
hsc::i2 hsc::r hsc::r2 hsc::z kepler keplercam::b keplercam::i keplercam::r keplercam::us keplercam::v lsstg
lssti lsstr lsstu lssty lsstz megacam6::g megacam6::i megacam6::i2 megacam6::r megacam6::z megacampsf::g
megacampsf::i megacampsf::r megacampsf::u megacampsf::y megacampsf::z nicf110w nicf160w nicmos2::f110w
nicmos2::f160w ps1::g ps1::i ps1::open ps1::r ps1::w ps1::y ps1::z sdss::g sdss::i sdss::r sdss::u sdss::z
sdssg sdssi sdssr sdssu sdssz skymapperg skymapperi skymapperr skymapperu skymapperz standard::b standard::i
standard::r standard::u standard::v swope2::b swope2::g swope2::h swope2::i swope2::j swope2::r swope2::u
swope2::v swope2::v1 swope2::v2 swope2::y tess ultrasat uvf475w uvf555w uvf606w uvf625w uvf775w uvf814w
uvf850lp uvot::b uvot::u uvot::uvm2 uvot::uvw1 uvot::uvw2 uvot::v uvot::white ztf::I ztf::g ztf::r ztfg ztfi
ztfr
""".split()  # noqa: SIM905


def test_every_name_of_sncosmo_is_placed():
    assert [name for name in SNCOSMO if not band_named(name).letter] == []


def test_each_name_and_alias_in_the_table_leads_to_its_own_row():
    with data_path("data/bands.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        names = [row["name"], *row["aliases"].split()]
        assert {band_named(name).letter for name in names} == {row["name"]}
        assert bool(row["wavelength"]) == bool(row["wavelength_from"])
        assert bool(row["vega_to_ab"]) == bool(row["offset_from"])
        # A band that is usually in Vega must have an offset, and an offset of 0 would be taken for none.
        if row["system"] == "Vega" or row["vega_to_ab"]:
            assert float(row["vega_to_ab"]) != 0


@pytest.mark.parametrize(
    ("name", "wavelength"),
    [
        ("gaia::g", 6218),
        ("gaia::grp", 7769),
        ("gotob", 4623),
        ("gotog", 5375),
        ("skymapperv", 3836),
        ("f070w", 7039),
        ("f090w", 9022),
        ("f350lp", 5874),
        ("tess", 7698),
    ],
)
def test_a_filter_that_is_unlike_its_letter_has_its_own_wavelength(name, wavelength):
    assert band_named(name).wavelength == pytest.approx(wavelength, abs=3)


@pytest.mark.parametrize(
    ("letter", "names"),
    [
        ("g", "cspg|megacam6::g|ps1__g|SLOAN/SDSS.g|HSC-G|G-LCO|g′|gp|g DECam SDSS c0001 4720.0 1520.0"),
        ("r", "r-SM-SkyMapper|r2-HSC|R-ZTF|r-band|r_57|r.MP9602|keplercam::r|rp"),
        ("R", "R-Cousins|bessellr|4shooter2::r|R_c|R band"),
        ("B", "keplercam::b|cspb|Generic/Bessell.B"),
        ("G", "G-Gaia|gaia::g|Gaia|GAIA/GAIA3.G"),
        ("RP", "RP|gaia::grp|G_RP|rp-Gaia"),
        ("q", "BG-q-BlackGem"),
        ("w", "w-P1|wide-ATLAS|VR DECam c0007 6300.0 2600.0"),
        ("c", "c|cyan-ATLAS|ATLAS-C"),
        ("F160W", "nicf160w|WFC3/IR F160W"),
        ("clear", "|-|Clear-|C|CV|unfiltered|Open|None|N/A|Other-|W"),
    ],
)
def test_one_filter_has_many_spellings(letter, names):
    assert {name: band_named(name).letter for name in names.split("|")} == dict.fromkeys(
        names.split("|"), letter
    )


@pytest.mark.parametrize(
    "name",
    [
        "galex::nuv",
        "ultrasat",
        "swope2::j",
        "f158",
        "UVW1",
        "W1",
        "3.6-Spitzer IRAC",
        "radio-3GHz",
        "X-ray-1keV",
    ],
)
def test_a_band_outside_the_optical_is_known_and_has_no_wavelength_to_score(name):
    assert band_named(name).letter
    assert math.isnan(band_named(name).wavelength)


@pytest.mark.parametrize(
    "name", ["swiftxrt", "VLA-C", "L-band", "nicerxti", "V-R", "g-r", "ZTF", "110", "F502N"]
)
def test_a_name_that_cannot_be_placed_is_given_no_wavelength(name):
    assert band_named(name).letter == ""
    assert math.isnan(band_named(name).wavelength)


@pytest.mark.parametrize("spelling", ["uvot::{}", "UVOT-{}", "Swift/UVOT.{}", "{}_uvot"])
def test_uvot_s_vega_magnitudes_are_stored_as_ab(store, tmp_path, spelling):
    """The offsets are those of Breeveld et al. 2011."""
    expected = {"v": 17.99, "b": 17.87, "U": 19.02, "white": 18.80, "uvw1": 19.51, "UVM2": 19.69, "w2": 19.73}
    lines = [f"T1,{57983 + day},{spelling.format(band)},18.00,0.1,vega" for day, band in enumerate(expected)]
    path = tmp_path / "uvot.csv"
    path.write_text("\n".join(["name,mjd,band,mag,mag_err,magsys", *lines]))
    store.ingest("photometry", path)
    stored = [mag for (mag,) in store.sql("SELECT mag FROM photometry ORDER BY mjd").fetchall()]
    assert stored == pytest.approx(list(expected.values()), abs=0.001)


def test_the_filters_of_real_lists_and_light_curves_are_placed(data):
    names = set()
    for path in [*data.glob("transients/tns_*2019*.csv"), *data.glob("lightcurves/*.csv")]:
        with path.open(encoding="utf-8") as file:
            reader = csv.DictReader(file)
            headings = [
                heading for heading in reader.fieldnames if heading.lower().endswith(("filter", "band"))
            ]
            names |= {row[heading] for row in reader for heading in headings}
    for path in data.glob("lightcurves/*_photometry.parquet"):
        names |= set(pq.read_table(path, columns=["band"])["band"].unique().to_pylist())
    assert len(names) > 90
    assert [name for name in names if not band_named(name).letter] == []
