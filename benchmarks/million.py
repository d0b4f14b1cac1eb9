"""A year of Rubin in GW190425's region: a million transients with magnitudes, on the wide store."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from benchmarks import stores
from benchmarks.measure import run_gwhostdb, say
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.sky import healpix

COUNT = 1_000_000


def write_list(path: Path, count: int = COUNT) -> None:
    """Even over the credible region, the year before and the two weeks after, with counts that rise to 24 mag."""
    event, rng = read_event(stores.GW190425), np.random.default_rng(0)
    region = event.skymap.region(0.99)
    ends = np.cumsum(region.hi - region.lo)
    part = np.searchsorted(ends, place := rng.integers(ends[-1], size=count), side="right")
    ra, dec = healpix.cell_to_radec(healpix.MAX_ORDER, region.hi[part] - (ends[part] - place))
    columns = {
        "name": np.char.add("t", np.arange(count).astype(str)),
        "ra": ra,
        "dec": dec,
        "discovered": event.time + (rng.uniform(-365, 14, count) * 86_400_000).astype("timedelta64[ms]"),
        "mag": 24 + np.log10(rng.random(count)) / 0.5,
        "mag_err": np.full(count, 0.1),
        "band": rng.choice(list("griz"), count),
    }
    pyarrow.parquet.write_table(pa.table(columns), path)


def main(folder: Path) -> None:
    listed, out = stores.built(folder / "million.parquet", write_list), folder / "out.parquet"
    cost = run_gwhostdb(
        "rank", stores.GW190425, listed, "--model", "kilonova", "--store", stores.wide(folder), "--out", out
    )
    say(f"{pyarrow.parquet.read_metadata(out).num_rows:,} transients with `kilonova`", str(cost))
