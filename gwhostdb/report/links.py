"""Where to look a transient up on the web."""

from typing import Any
from urllib.parse import quote, urlencode

from gwhostdb.transients.names import iau_designation


def links(row: dict[str, Any]) -> dict[str, str]:
    """Return the address of a transient's page, or of a search at its position, by the name of each site."""
    ra = f"{row['ra']:.6f}"
    dec = f"{row['dec']:.6f}"
    designation = iau_designation(row["name"])
    if designation:
        tns = f"https://www.wis-tns.org/object/{designation}"
    else:
        tns = _url("https://www.wis-tns.org/search", ra=ra, decl=dec, radius=5, coords_unit="arcsec")
    ned = _url(
        "https://ned.ipac.caltech.edu/conesearch",
        search_type="Near Position Search",
        in_csys="Equatorial",
        in_equinox="J2000",
        coordinates=f"{ra}d {dec}d",
        radius=1,
    )
    legacy_surveys = _url(
        "https://www.legacysurvey.org/viewer", ra=ra, dec=dec, layer="ls-dr10", zoom=15, mark=f"{ra},{dec}"
    )
    return {"TNS": tns, "NED": ned, "Legacy Surveys": legacy_surveys}


def _url(page: str, **query: object) -> str:
    return f"{page}?{urlencode(query, safe=',', quote_via=quote)}"
