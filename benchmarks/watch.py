"""`watch` on the wide store, with a real Kafka client and a real browser, and through a long replay."""

import shutil
import time
from pathlib import Path

import numpy as np
import pandas as pd
import requests
from playwright.sync_api import sync_playwright

from benchmarks import stores
from benchmarks.measure import say, spread, timed
from benchmarks.service import resident_gb, served
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.model.localisation import draw_positions
from gwhostdb.tables.time_scales import to_mjd
from tests.support.making import write_map
from tests.support.serving import until
from tests.support.standin import Reply, Request, Services
from tests.support.streams import FINK_ZTF, MERGER_MJD, Kafka, Phone, Sky, Thing, alert, kafka_table

ALERTS, REPLIES = 5, 30
EVENTS, OBJECTS_EACH, DAYS_APART = 10, 10_000, 8
N_FILES = 5000


def to_the_page(services: Services, sky: Sky, url: str, days: float) -> list[float]:
    """From Fink's reply with a new object's light curve, until the open page has it."""
    answer, event, wanted, replied, times = (
        services.hosts[FINK_ZTF],
        read_event(stores.GW190425),
        [],
        [],
        [],
    )

    def fink(request: Request) -> Reply:
        if wanted and request.json.get("startdate", "") >= str(event.time)[:10]:
            ra, dec = float(request.json["ra"]), float(request.json["dec"])
            if event.skymap.at(np.array([ra]), np.array([dec])).denser_prob[0] < 0.9:
                sky.things[FINK_ZTF].append(
                    Thing(wanted.pop(), ra, dec, [(days, "g", 20.5), (days + 0.1, "r", 20.3)])
                )
        reply = answer(request)
        replied.extend([time.perf_counter()] * request.path.endswith("objects"))
        return reply

    services.hosts[FINK_ZTF] = fink
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--disable-background-networking", "--disable-component-update"],
        )
        (page := browser.new_page()).goto(f"{url}?rows=300")
        for number in range(REPLIES):
            wanted.append(name := f"ZTF19new{number}x")
            while name not in page.locator("#ranking").inner_text():
                time.sleep(0.02)
            times.append(time.perf_counter() - replied[-1])
    return times


def live(store: Path) -> None:
    """GW190425's alert under five names, each retracted before the next. Its TNS candidates are in the folder."""
    services, kafka, merger = Services(), Kafka(), read_event(stores.GW190425).time
    sky, phone, times = Sky(services), Phone(services), []
    (store / "drop").mkdir()
    shutil.copy(stores.TNS, store / "drop")
    (config := store / "watch.toml").write_text(
        f'{kafka_table(kafka.address)}[feeds]\nuse = ["fink-ztf"]\nfolder = "drop"\nbackground_days = 365.25\n'
    )
    secrets = {"GWHOSTDB_MIRRORS": f"https://={services.url}/", "GWHOSTDB_NOTIFY": phone.address}
    with served(store, "watch", "--config", config, **secrets) as (port, _):
        url = f"http://127.0.0.1:{port}"

        def candidates(name: str) -> int | None:
            reply = requests.get(f"{url}/events/{name}/ranking?limit=1", timeout=120)
            return reply.json()["summary"]["n_candidates"] if reply.ok else None

        until(lambda: kafka.beat() or requests.get(f"{url}/feeds", timeout=9).json()["feeds"][0]["heard"])
        for name in (names := [f"S190425{letter}" for letter in "abcde"[:ALERTS]]):
            message, start = alert(name, stores.GW190425, time=str(merger)), time.perf_counter()
            kafka.send(message)
            steps = (
                lambda name=name: candidates(name) is not None,
                lambda name=name: candidates(name),
                lambda name=name: phone.body(f"{name}: new event"),
            )
            times.append([until(step) and time.perf_counter() - start for step in steps])
            if name != names[-1]:
                kafka.send(alert(name, minutes=60, time=str(merger)))
                until(lambda name=name: phone.body(f"{name}: retracted"))
        for label, each in zip(
            ("the event", "a ranking of its candidates", "the phone"), np.transpose(times), strict=True
        ):
            say(f"From an alert to {label}", f"first {each[0]:.1f} s", f"then {spread(each[1:], 1, ' s')}")
        summary = requests.get(f"{url}/events/{name}/ranking?limit=1", timeout=120).json()["summary"]
        waits = to_the_page(
            services, sky, f"{url}/page/{name}", float(to_mjd(np.array(merger))) - MERGER_MJD + 1
        )
        say(
            f"From a reply to the page, with {summary['n_candidates']} and {summary['n_background']:,} before",
            spread(waits, 1, " s"),
            f"at most {max(waits):.1f} s",
        )
    services.close()
    kafka.close()


def replay(store: Path) -> None:
    """Each event has its own sky, and a month of objects before it and two weeks after."""
    rng, night = np.random.default_rng(0), store / "night"
    night.mkdir()
    for number in range(EVENTS):
        merger = np.datetime64("2025-01-01T00:00:00") + np.timedelta64(DAYS_APART * number, "D")
        path = write_map(store / "map.fits", centre=(36 * number, 40 * (-1) ** number), width_deg=4, order=5)
        (night / f"{number}.json").write_bytes(alert(f"S2501{number:02d}a", path, time=str(merger)))
        ra, dec, _ = draw_positions(read_event(path).skymap, OBJECTS_EACH, rng)
        discovered = merger + (rng.uniform(-30, 14, OBJECTS_EACH) * 86_400).astype("m8[s]")
        rows = {"name": [f"t{number}-{each}" for each in range(OBJECTS_EACH)], "ra": ra, "dec": dec}
        rows |= {"discovered": discovered, "mag": rng.uniform(19, 23, OBJECTS_EACH), "band": "r"}
        pd.DataFrame(rows).to_csv(night / f"{number}.csv", index=False)
    with served(store, "watch", "--replay", night, "--speed", 1e6, GWHOSTDB_CACHE_MB="500") as (port, pid):
        memory, url = [], f"http://127.0.0.1:{port}"

        def is_over() -> bool:
            time.sleep(1)
            memory.append(resident_gb(pid))
            page = requests.get(url, timeout=600).text
            assert "failing" not in page
            return "it is over" in page

        seconds = timed(until, is_over, 3600)[0]
        names = [each["name"] for each in requests.get(f"{url}/events", timeout=60).json()["events"]]
        counts = [
            requests.get(f"{url}/events/{name}/ranking?limit=0", timeout=600).json()["summary"]
            for name in names
        ]
    say(
        f"A replay of {len(names)} events and {EVENTS * OBJECTS_EACH:,} objects",
        f"{sum(each['n_candidates'] + each['n_background'] for each in counts):,} in their regions",
        f"{seconds:.0f} s",
        f"most GB in each tenth: {', '.join(f'{part.max():.2f}' for part in np.array_split(memory, 10))}",
    )


def many_files(store: Path) -> None:
    """Files of one row each, which are all moved into the folder once GW190425 is followed."""
    event = read_event(stores.GW190425)
    ra, dec, _ = draw_positions(event.skymap, 2 * N_FILES, np.random.default_rng(0))
    is_inside = event.skymap.at(ra, dec).denser_prob < 0.9
    ra = ra[is_inside]
    dec = dec[is_inside]
    discovered = event.time + np.timedelta64(1, "D")
    drafts = store / "drafts"
    drafts.mkdir()
    for number in range(N_FILES):
        row = f"t{number},{ra[number]},{dec[number]},{discovered},20.5,r"
        (drafts / f"{number}.csv").write_text(f"name,ra,dec,discovered,mag,band\n{row}\n")
    drop = store / "drop"
    drop.mkdir()
    (drop / "alert.json").write_bytes(alert("S190425z", stores.GW190425, time=str(event.time)))
    config = store / "watch.toml"
    config.write_text('alerts.gcn = false\nfeeds = { use = [], folder = "drop" }\n')

    with served(store, "watch", "--config", config) as (port, _):
        url = f"http://127.0.0.1:{port}/events/S190425z/ranking?limit=1"

        def n_candidates() -> int:
            return requests.get(url, timeout=600).json()["summary"]["n_candidates"]

        until(lambda: requests.get(url, timeout=600).ok)
        start = time.perf_counter()
        for path in drafts.iterdir():
            path.rename(drop / path.name)
        while n_candidates() < N_FILES:
            time.sleep(1)
        say(f"From {N_FILES:,} dropped files to their ranking", f"{time.perf_counter() - start:.0f} s")


def main(folder: Path) -> None:
    for part in (live, many_files, replay):
        stores.copy_store(stores.wide(folder), store := folder / "watched")
        part(store)
        shutil.rmtree(store)
