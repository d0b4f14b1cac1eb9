"""What fools the kilonova model: `rate_ratio` of real light curves, moved to a map's likeliest place and distance.

python -m benchmarks.mimics STORE LIGHT_CURVE_FOLDER MAP
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import gwhostdb
from benchmarks.measure import print_row
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.sky.healpix import cell_to_radec

MPC, MERGER, AGES = 160, 60000.0, (1, 3, 7)
OUTBURST_MAG = 20.0
KILONOVA_CASES = 3  # the first of `cases` are made from AT2017gfo


def moved(points: pd.DataFrame, name: str, start: float, dimming: float, stretch: float = 1) -> pd.DataFrame:
    """Its detections since `start`, which becomes the merger."""
    kept = points[(points["mjd"] > start) & points["mag"].notna()].filter(
        ["mjd", "band", "mag", "mag_err", "system"]
    )
    return kept.assign(name=name, mjd=MERGER + (kept["mjd"] - start) * stretch, mag=kept["mag"] + dimming)


def cases(folder: Path) -> dict[str, list[pd.DataFrame]]:
    def read(stem: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        return tuple(
            pd.read_csv(folder / f"{stem}_{part}.csv", index_col="name") for part in ("objects", "photometry")
        )

    gfo = pd.read_csv(folder / "at2017gfo.csv").query("not upper_limit")
    found = {
        label: [moved(gfo, label, 57982.5285, 5 * np.log10(MPC / 40) + dimming, stretch)]
        for label, dimming, stretch in (
            ("AT2017gfo", 0, 1),
            ("the same, 2 mag brighter", -2, 1),
            ("the same, 3 times slower", 0, 3),
        )
    }
    objects, points = read("shock_cooling")
    for name, its in objects.iterrows():
        found[f"{name}, type IIb"] = [
            moved(points.loc[name], name, its["explosion_mjd"], 5 * np.log10(MPC / its["distance_mpc"]))
        ]
    objects, points = read("limits")
    outbursts = found["Dwarf novae, found at 20 mag"] = []
    for name in objects.index[objects["type"].str.startswith("CV")]:
        seen = points.loc[[name]].dropna(subset="mag").sort_values("mjd")
        first = seen.iloc[np.argmin(seen["mag"])]
        outbursts.append(moved(seen, name, first["mjd"] - 0.5, OUTBURST_MAG - first["mag"]))
    return found


def main(path: str, folder: str, map_path: str) -> None:
    store, event = gwhostdb.open(path), read_event(map_path)
    ra, dec = cell_to_radec(29, event.skymap.lo[[np.argmax(event.skymap.density)]])
    print_row("Light curve", *(f"Day {age}" for age in AGES))
    print_row(*["---"] * (len(AGES) + 1))
    sources = list(cases(Path(folder)).items())
    kilonovae, mimics = sources[:KILONOVA_CASES], sources[KILONOVA_CASES:]
    rows = [(label, curves, {}) for label, curves in kilonovae]
    rows += [
        (f"{label}, without its template", curves, {"at2017gfo_share": 0}) for label, curves in kilonovae
    ]
    rows += [(label, curves, {}) for label, curves in mimics]
    for label, curves, settings in rows:
        cells = []
        for age in AGES:
            ratios = [
                store.rank(
                    event,
                    [{"name": points["name"].iloc[0], "ra": ra[0], "dec": dec[0]}],
                    time=MERGER,
                    model="kilonova",
                    photometry=seen,
                    draws=0,
                    **settings,
                )["rate_ratio"][0]
                for points in curves
                if len(seen := points[points["mjd"] <= MERGER + age])
            ]
            cells.append(" to ".join(dict.fromkeys(f"{pick(ratios):.2g}" for pick in (min, max) if ratios)))
        print_row(label, *cells)


if __name__ == "__main__":
    main(*sys.argv[1:])
