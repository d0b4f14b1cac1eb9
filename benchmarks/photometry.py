"""Reads made-up light curves of 300,000 and of 3 million points, in CPU seconds, since the reader has threads."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.measure import print_heading, print_row, ratio, spread
from gwhostdb.inputs.photometry.read import read_photometry
from gwhostdb.tables.log import ReadLog

FEW = 300_000
MANY = 3_000_000
POINTS_OF_OBJECT = 30
REPEATS = 5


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


class CpuTime(NamedTuple):
    """Seconds on all threads. Nearly all of the system's part goes on handing out fresh memory."""

    user: float
    total: float


def time_to_read(path: Path, row_count: int, times: int) -> CpuTime:
    """The mean time of reading a file several times. Every row must be a point, or be counted."""
    start = os.times()
    for _ in range(times):
        log = ReadLog()
        assert len(read_photometry([path], log)) + log.left_out.total() == row_count
    end = os.times()
    user = (end.user - start.user) / times
    return CpuTime(user, total=user + (end.system - start.system) / times)


def main(folder: Path) -> None:
    few_path = made_up_file(folder, FEW)
    many_path = made_up_file(folder, MANY)
    few = []
    many = []
    for _ in range(REPEATS):
        few.append(time_to_read(few_path, FEW, times=3))
        many.append(time_to_read(many_path, MANY, times=1))
    print_heading("CPU time", f"{FEW:,} points", f"{MANY:,} points", "Ratio")
    for part in CpuTime._fields:
        short = [getattr(time, part) for time in few]
        long = [getattr(time, part) for time in many]
        print_row(part, spread(short, unit=" s"), spread(long, unit=" s"), ratio(long, short))
