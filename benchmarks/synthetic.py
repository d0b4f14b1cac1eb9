"""Made-up catalogs of realistic size and shape."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from gwhostdb.sky import frames, sphere
from gwhostdb.store import layout

GLADE_ROWS = 23_181_758

# GLADE+'s 40 fields, at the widths and with the gaps of the real file (about 260 bytes a line).
_GLADE_LINE = """
SELECT
    id, if(b < 17.5, id % 4000000 + 4000000 * (id // 4000000), NULL) AS pgc, NULL AS gwgc,
    if(b < 17.5, id::VARCHAR, NULL) AS leda,
    if(b < 18, printf('%08d%+08d', (ra * 65000)::INT, (dec * 100000)::INT), NULL) AS twomass,
    printf('J%09.2f%+09.1f', ra * 655, dec * 10000) AS wise, NULL AS sdss, 'G' AS type,
    round(ra, 7) AS ra, round(dec, 7) AS dec, round(b, 6) AS b, NULL AS b_err, 1 AS b_flag,
    round(b - 5 * log10(d) - 25, 4) AS b_abs,
    if(b < 18, round(b - 2.8, 3), NULL) AS j, if(b < 18, 0.05, NULL) AS j_err,
    if(b < 18, round(b - 3.5, 3), NULL) AS h, if(b < 18, 0.06, NULL) AS h_err,
    if(b < 18, round(b - 3.8, 3), NULL) AS k, if(b < 18, 0.08, NULL) AS k_err,
    round(b - 4.4, 3) AS w1, 0.037 AS w1_err, round(b - 4.6, 3) AS w2, 0.092 AS w2_err, 0 AS w1_flag,
    round(b + 0.1, 3) AS bj, 0.05 AS bj_err, round(z, 14) AS z_helio, round(z + 0.0004 * sin(ra), 16) AS z_cmb,
    (z < 0.05)::INT AS z_flag, if(z < 0.05, 0.0007320200807231, NULL) AS v_err,
    round(if(b < 17, 0.00015, 0.033 * (1 + z)), 12) AS z_err, round(d, 6) AS d, round(d * 0.2, 6) AS d_err,
    if(b < 17, 3, 1) AS d_flag, round(0.1 + pow(10, 0.4 * (5 * log10(d) + 5.5 - b)), 1) AS mass, 0.2 AS mass_err,
    1 AS mass_flag, 4.7 AS rate, 0.8 AS rate_err
FROM (SELECT *, 4400 * z * (1 + 0.75 * z) AS d FROM galaxies)
"""


def sky_positions(rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Uniform, but thinning towards the Galactic plane as real catalogs do."""
    ra, dec = rng.uniform(0, 360, 2 * count), np.degrees(np.arcsin(rng.uniform(-1, 1, 2 * count)))
    seen = rng.random(2 * count) < np.clip(np.abs(frames.galactic_latitude(ra, dec)) / 20, 0.02, 1)
    return ra[seen][:count], dec[seen][:count]


def clustered_positions(rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Half in the field, and half in groups and clusters whose richness follows a power law."""
    ra, dec = sky_positions(rng, count)
    richness = np.minimum(rng.pareto(1.3, count // 40) + 1, 400)
    home = rng.choice(len(richness), count // 2, p=richness / richness.sum())
    spread = 150 * richness[home] ** 0.4 * rng.rayleigh(size=len(home))
    ra[-len(home) :], dec[-len(home) :] = sphere.displace(
        ra[home], dec[home], spread, rng.uniform(0, 360, len(home))
    )
    return ra, dec


def write_glade(path: Path, rows: int = GLADE_ROWS) -> None:
    """A file in the format of GLADE+.txt, in no order on the sky."""
    rng = np.random.default_rng(1)
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=" ", quoting_style="none")
    with path.open("wb") as file, layout.connect() as db:
        for start in range(0, rows, 1_000_000):
            count = min(1_000_000, rows - start)
            ra, dec = clustered_positions(rng, count)
            b = 21.3 + np.log10(rng.random(count)) / 0.45
            z = 10 ** (0.19 * (b - 20.5) - 0.68 + 0.15 * rng.standard_normal(count))
            db.register(
                "galaxies",
                pa.table({"id": start + 1 + np.arange(count), "ra": ra, "dec": dec, "b": b, "z": z}),
            )
            text = db.sql(
                f"SELECT coalesce(COLUMNS(*)::VARCHAR, 'null') FROM ({_GLADE_LINE})"
            ).to_arrow_table()
            pyarrow.csv.write_csv(text, file, options)


def deep_patches(ra: np.ndarray, dec: np.ndarray, radius_arcsec: float, seed: int = 2) -> pa.Table:
    """Galaxies as the Legacy Surveys see them, 50,000 per deg², around each position."""
    rng = np.random.default_rng(seed)
    each = round(50_000 * np.pi * (radius_arcsec / 3600) ** 2)
    count = each * len(ra)
    sep = radius_arcsec * np.sqrt(rng.random(count))
    ra, dec = sphere.displace(np.repeat(ra, each), np.repeat(dec, each), sep, rng.uniform(0, 360, count))
    mag = 24.3 + np.log10(rng.random(count)) / 0.37
    a = 10 ** (-0.25 - 0.12 * (mag - 23.5) + 0.2 * rng.standard_normal(count))
    z = 10 ** (0.11 * (mag - 23) - 0.15 + 0.18 * rng.standard_normal(count))
    columns = {
        "ra": ra,
        "dec": dec,
        "mag": mag,
        "z": z,
        "z_err": 0.08 * (1 + z),
        "a_arcsec": a,
        "a_err_arcsec": 0.1 * a,
    }
    return pa.table(
        columns | {"b_arcsec": a * rng.uniform(0.3, 1, count), "pa_deg": rng.uniform(0, 180, count)}
    )
