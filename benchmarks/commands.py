"""Whole commands, from the start of the process to its end."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from benchmarks import stores
from benchmarks.measure import Cost, ratio, run_gwhostdb, say, spread
from gwhostdb.resources import data_path
from gwhostdb.sky.sphere import displace

RUNS = 5


def repeated(label: str, *arguments: object, runs: int = RUNS) -> list[Cost]:
    costs = [run_gwhostdb(*arguments) for _ in range(runs + 1)][1:]  # the first fills the disk's cache
    say(
        label,
        spread([cost.seconds for cost in costs], 1, " s"),
        f"{max(cost.peak_gb for cost in costs):.2f} GB",
    )
    return costs


def ten_times(folder: Path, deep: Path, out: Path) -> None:
    """Each transient ten times over, scattered within its deep patch."""
    listed, rng = stores.transients(folder), np.random.default_rng(0)
    ra, dec = (np.tile(listed[name], 10) for name in ("ra", "dec"))
    ra, dec = displace(ra, dec, 200 * np.sqrt(rng.random(len(ra))), rng.uniform(0, 360, len(ra)))
    table, costs = pa.table({"ra": ra, "dec": dec, "role": np.tile(listed["role"], 10)}), []
    for count in (len(listed), len(table)):
        pyarrow.parquet.write_table(table.slice(0, count), folder / "list.parquet")
        arguments = ("rank", stores.GW190425, folder / "list.parquet", "--store", deep, "--out", out)
        costs.append([cost.seconds for cost in repeated(f"{count:,} transients", *arguments, runs=3)])
    say("Ten times the transients", ratio(costs[1], costs[0]))


def main(folder: Path) -> None:
    sample, deep, out, page = (
        stores.sample(folder),
        stores.deep(folder),
        folder / "out.csv",
        folder / "out.html",
    )
    repeated("--help", "--help")
    repeated("cone", "cone", 245, 20, "--radius", 300, "--store", deep)
    repeated("demo, kept store", "demo", "--no-report", "--store", folder / "demo")
    repeated("demo, new store", "demo", "--no-report")
    for store in (sample, deep):
        rank = ("rank", stores.GW190425, stores.TNS, "--store", store)
        repeated(f"GW190425 on the {store.name} store", *rank, "--out", out)
        repeated("  with its report", *rank, "--report", page, runs=3)
        say("  the report's size", f"{page.stat().st_size / 1e6:.1f} MB")
    flat = stores.DATA / "skymaps/MS181101ab_flat_nside2048.fits.gz"
    listed = data_path("example/transients.csv")
    repeated("The demo's list on the flat map", "rank", flat, listed, "--store", folder / "demo", runs=3)
    ten_times(folder, deep, out)
