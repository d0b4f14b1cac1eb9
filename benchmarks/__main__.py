"""Runs the benchmarks of docs/performance.md, or those named. They need 25 GB in FOLDER.

python -m benchmarks FOLDER [NAME ...]
"""

import importlib
import platform
import sys
from pathlib import Path

import duckdb

from gwhostdb.workers import cores

NAMES = (
    "cones",
    "commands",
    "million",
    "prost",
    "service",
    "memory",
    "ingest",
    "photometry",
    "slices",
    "impostors",
    "coverage",
    "watch",
)

if len(sys.argv) < 2 or set(sys.argv[2:]) - set(NAMES):
    sys.exit(f"give a folder, and any of: {', '.join(NAMES)}")
print(
    f"{cores()} cores, {platform.machine()}, Python {platform.python_version()}, DuckDB {duckdb.__version__}"
)
for name in sys.argv[2:] or NAMES:
    print(f"\n# {name}", flush=True)
    importlib.import_module(f"benchmarks.{name}").main(Path(sys.argv[1]).resolve())
