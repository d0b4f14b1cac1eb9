"""Host association beside Prost, on Prost's own table."""

from pathlib import Path

import numpy as np
import pandas as pd

import gwhostdb
from benchmarks import stores
from benchmarks.measure import ratio, say, spread, timed
from benchmarks.peer import Peer
from gwhostdb.sky.sphere import separation

ROUNDS = 3
FEW = 4


def ingest(table: str, path: Path) -> None:
    rows = pd.read_csv(table, low_memory=False)
    a = 3 * 10 ** rows["logd25Hyp"]  # from the log of a diameter in tenths of an arcminute
    columns = {
        "ra": rows["RAJ2000"],
        "dec": rows["DEJ2000"],
        "z": rows["z_best"],
        "z_err": rows["z_best_std"],
        "z_type": np.where(rows["f_dL"] > 1, "spec", "phot"),
        "a_arcsec": a,
        "b_arcsec": a / 10 ** rows["logr25Hyp"],
        "pa_deg": rows["PAHyp"],
        "mag": rows["Bmag"],
    }
    gwhostdb.open(path).ingest("table", pd.DataFrame(columns), name="prost", all_sky=True)


def main(folder: Path) -> None:
    listed = (
        stores.transients(folder).select(["name", "ra", "dec"]).to_pandas().sample(frac=1, random_state=0)
    )
    with Peer(folder, "prost") as prost:
        store = gwhostdb.open(
            stores.built(folder / "prost", lambda path: ingest(prost.ask("table")[1], path))
        )
        store.hosts(listed[:FEW])
        for label, all_terms, count in (("all terms", True, 200), ("offsets only", False, 1000)):
            ours, theirs, start, agree = [], [], [], []
            for index in range(ROUNDS):
                some = listed[index * count :][:count]
                # Its start is taken off, by a run on a few transients. Ours has all terms, and nothing is taken off.
                start.append(
                    prost.ask("associate", transients=some[:FEW].to_dict("list"), all_terms=all_terms)[0]
                )
                seconds, hosts = prost.ask("associate", transients=some.to_dict("list"), all_terms=all_terms)
                theirs.append((seconds - start[-1]) / (count - FEW))
                seconds, found = timed(store.hosts, listed)
                ours.append(seconds / len(listed))
                sure = {row["name"]: row for row in found.to_records() if row["p_assoc"] > 0.9}
                agree += [
                    separation(ra, dec, sure[name]["host_ra"], sure[name]["host_dec"]) < 5
                    for name, ra, dec in hosts
                    if name in sure
                ]
            assert len(agree) > 30, "there are too few hosts to compare"
            assert np.mean(agree) > 0.9, "the two disagree on hosts"
            say(
                f"Per transient, against Prost with {label}",
                f"ours {spread(ours, 1e3, ' ms')}",
                f"Prost {spread(theirs, 1e3, ' ms')} after {spread(start, 1, ' s')} to start",
                ratio(theirs, ours),
                f"the same host for {np.mean(agree):.1%} of the {len(agree)} where both name one and we are sure",
            )
