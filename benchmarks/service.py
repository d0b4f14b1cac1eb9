"""The service over HTTP, on loopback: one client, then sixteen while ingests commit."""

import http.client
import json
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet

import gwhostdb
from benchmarks import stores, synthetic
from benchmarks.measure import run_gwhostdb, say, spread, timed
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.model.localisation import draw_positions

CLIENTS = 16
SECONDS = 60


class Client:
    """It asks about new places that follow the map."""

    def __init__(self, port: int, seed: int) -> None:
        self._connection, self.seed = http.client.HTTPConnection("127.0.0.1", port, timeout=120), seed
        ra, dec, _ = draw_positions(read_event(stores.GW190425).skymap, 50_000, np.random.default_rng(seed))
        self._places = enumerate(zip(ra.tolist(), dec.tolist(), strict=True))

    def call(self, path: str, body: bytes | None = None) -> Any:
        self._connection.request("POST" if body else "GET", path, body, {"Content-Type": "application/json"})
        reply = self._connection.getresponse()
        content = reply.read()
        assert reply.status == 200, content
        return json.loads(content)

    def cone(self) -> Any:
        _, (ra, dec) = next(self._places)
        return self.call(f"/cone?ra={ra}&dec={dec}&radius_arcsec=300")

    def candidate(self) -> Any:
        index, (ra, dec) = next(self._places)
        record = {"name": f"c{self.seed}-{index}", "ra": ra, "dec": dec, "discovered": "2019-04-25T12:00"}
        record |= {"mag": 20.5, "band": "r"}
        return self.call("/events/GW190425/transients", json.dumps([record]).encode())


def latency(times: list[float]) -> str:
    return "p50 {:.1f} ms, p99 {:.0f} ms".format(*np.percentile(times, [50, 99]) * 1e3)


def resident_gb(pid: int) -> float:
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(pid)])) * 1024 / 1e9


def alone(client: Client, store: Path) -> None:
    say(
        "Posting GW190425",
        f"{timed(client.call, '/events?name=GW190425&model=kilonova', stores.GW190425.read_bytes())[0]:.1f} s",
    )
    say("A cone", latency([timed(client.cone)[0] for _ in range(1500)][500:]))
    runs = [run for run in (timed(client.candidate) for _ in range(1000)) if run[1]["rows"]]
    say("A new candidate", latency([run[0] for run in runs]), f"against {runs[0][1]['n_background']:,}")
    say("The ranking after that", f"{timed(client.call, '/events/GW190425/ranking')[0]:.2f} s")
    served = {run[1]["rows"][0]["name"]: run[1]["rows"][0] for run in runs}
    listed = [
        {key: row[key] for key in ("name", "ra", "dec", "discovered")} | {"mag": 20.5, "band": "r"}
        for row in served.values()
    ]
    for row in gwhostdb.open(store).rank(stores.GW190425, listed, model="kilonova").to_records():
        if row["role"] == "candidate":
            assert all(served[row["name"]][key] == row[key] for key in ("odds", "p_value", "host_id"))


def crowd(clients: list[Client], store: Path, pid: int) -> None:
    end = time.monotonic() + SECONDS

    def ask(client: Client) -> list[tuple[float, int, bool]]:
        runs = []
        while time.monotonic() < end:
            seconds, reply = timed(client.candidate if len(runs) % 4 == 3 else client.cone)
            runs.append((seconds, reply["store_generation"], "covered" in reply))
        return runs

    def ingest() -> None:
        for index in range(SECONDS):
            if time.monotonic() < end:
                ra, rows = 240.0 + index / 10, store.with_name("slice.parquet")
                pyarrow.parquet.write_table(
                    synthetic.deep_patches(np.array([ra]), np.array([20.0]), 300), rows
                )
                run_gwhostdb(
                    "ingest",
                    "table",
                    rows,
                    "--name",
                    f"slice{index}",
                    "--cone",
                    ra,
                    20,
                    300,
                    "--store",
                    store,
                )

    with ThreadPoolExecutor(len(clients) + 1) as pool:
        writer, readers, memory = pool.submit(ingest), [pool.submit(ask, client) for client in clients], []
        while time.monotonic() < end:
            memory.append(resident_gb(pid))
            time.sleep(1)
        times, generations, are_cones = zip(
            *(run for reader in readers for run in reader.result()), strict=True
        )
        writer.result()
    say(
        f"{len(clients)} clients",
        f"{len(times):,} requests, no error",
        f"all {latency(list(times))}",
        f"cones {latency(np.compress(are_cones, times).tolist())}",
        f"generations {sorted(set(generations))}",
    )
    say("  memory by thirds of that time", *(spread(part, 1, " GB") for part in np.array_split(memory, 3)))


@contextmanager
def served(store: Path, *arguments: object, **environment: str) -> Iterator[tuple[int, int]]:
    """Its port and its process."""
    command = [
        sys.executable,
        "-m",
        "gwhostdb",
        *map(str, arguments or ["serve"]),
        "--port",
        "0",
        "--store",
        str(store),
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ | environment) as server:
        try:
            assert server.stderr is not None
            port = int(re.findall(r"127\.0\.0\.1:(\d+)", server.stderr.readline())[0])
            threading.Thread(target=server.stderr.read, daemon=True).start()  # a full pipe would stop it
            yield port, server.pid
        finally:
            server.terminate()


def main(folder: Path) -> None:
    stores.copy_store(stores.wide(folder), store := folder / "served")
    with served(store) as (port, pid):
        clients = [Client(port, seed) for seed in range(CLIENTS + 1)]
        alone(clients.pop(), store)
        for _ in range(2):  # the second minute shows whether memory goes on growing
            crowd(clients, store, pid)
            clients = [Client(port, seed) for seed in range(CLIENTS + 1, 2 * CLIENTS + 1)]
    shutil.rmtree(store)
