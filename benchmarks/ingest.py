"""Ingests a made-up file of GLADE+'s size, then adds slices to that store."""

import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet

import gwhostdb
from benchmarks import stores, synthetic
from benchmarks.measure import run_gwhostdb

SQUARE_DEGREE_ARCSEC = 3600 / np.sqrt(np.pi)
PLACES = {"inside one partition": (200.0, 20.0), "where four partitions meet": (135.0, 0.0)}


def files_in(store: Path) -> set[str]:
    return {file for (file,) in gwhostdb.open(store).sql("SELECT file FROM files").fetchall()}


def main(folder: Path) -> None:
    text, store = stores.glade_text(folder), folder / "ingested"
    shutil.rmtree(store, ignore_errors=True)

    cost = run_gwhostdb("ingest", "glade+", text, "--store", store)
    info = gwhostdb.open(store).info()
    print(
        f"{info['n_rows'][0]:,} rows: {cost}; {info.meta['n_partitions']} partitions, {info.meta['bytes'] / 1e9:.2f} GB"
    )

    add_slices(folder, store)
    shutil.rmtree(store)


def add_slices(folder: Path, store: Path) -> None:
    for index, (where, (ra, dec)) in enumerate(PLACES.items()):
        rows = synthetic.deep_patches(np.array([ra]), np.array([dec]), SQUARE_DEGREE_ARCSEC)
        pyarrow.parquet.write_table(rows, folder / "slice.parquet")
        before = files_in(store)
        options = [
            "--name",
            f"slice{index}",
            "--cone",
            ra,
            dec,
            SQUARE_DEGREE_ARCSEC,
            "--band",
            "r",
            "--size-kind",
            "half-light",
        ]
        cost = run_gwhostdb("ingest", "table", folder / "slice.parquet", *options, "--store", store)
        print(f"1 deg², {rows.num_rows:,} rows, {where}: {cost}; {len(before - files_in(store))} rewritten")
