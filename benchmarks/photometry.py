"""Reads made-up light curves of 300,000 and of 3 million points, in CPU seconds, since the reader has threads."""

import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.measure import print_heading, print_row
from gwhostdb.inputs.photometry.read import read_photometry
from gwhostdb.tables.log import ReadLog

FEW = 300_000
MANY = 3_000_000
POINTS_OF_OBJECT = 30
REPEATS = 3


def made_up_file(folder: Path, count: int) -> Path:
    """A plain CSV of that many points, in no order. A third are limits, and one in a thousand is there twice."""
    path = folder / f"photometry-{count}.csv"
    if path.exists():
        return path
    rng = np.random.default_rng(0)
    names = pa.array([f"ZTF25{number:07d}" for number in range(count // POINTS_OF_OBJECT)])
    is_limit = rng.random(count) < 1 / 3
    table = pa.table(
        {
            "name": names.take(rng.integers(len(names), size=count)),
            "mjd": rng.uniform(60_700, 61_000, count).round(5),
            "band": pa.array(["ztf_g", "ztf_r", "ztf_i"]).take(rng.integers(3, size=count)),
            "mag": pa.array(rng.uniform(17, 20.5, count).round(3), mask=is_limit),
            "mag_err": pa.array(rng.uniform(0.02, 0.2, count).round(3), mask=is_limit),
            "limit": rng.uniform(20.5, 21, count).round(2),
        }
    )
    rows = np.arange(count)
    rows[-count // 1000 :] = np.arange(count // 1000)
    folder.mkdir(parents=True, exist_ok=True)
    pyarrow.csv.write_csv(table.take(rows), path, pyarrow.csv.WriteOptions(quoting_style="none"))
    return path


def cpu_seconds(paths: list[Path], row_count: int) -> float:
    """The least time in which the files were read. Every row must be a point, or be counted."""
    times = []
    for _ in range(REPEATS):
        log = ReadLog()
        start = time.process_time()
        point_count = len(read_photometry(paths, log))
        times.append(time.process_time() - start)
        assert point_count + log.left_out.total() == row_count
    return min(times)


def main(folder: Path) -> None:
    few = cpu_seconds([made_up_file(folder, FEW)], FEW)
    many = cpu_seconds([made_up_file(folder, MANY)], MANY)
    print_heading("Points", "CPU time")
    print_row(f"{FEW:,}", f"{few:.2f} s")
    print_row(f"{MANY:,}", f"{many:.2f} s, or {many / few:.1f} times as long")
