"""`gwhostdb coverage` on real campaigns, against a Monte Carlo, and beside healpy and mocpy for speed."""

import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import astropy.units as u
import healpy
import numpy as np
import pyarrow as pa
import pyarrow.csv
from astropy.coordinates import SkyCoord
from astropy.table import Table
from mocpy import MOC

import gwhostdb
from benchmarks import stores
from benchmarks.measure import print_heading, print_row, run_gwhostdb
from gwhostdb.inputs.pointings.footprints import read_footprint
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.model.localisation import draw_positions
from gwhostdb.scoring.scene import Context
from gwhostdb.sky import healpix, sphere
from gwhostdb.sky.fields import Fields
from gwhostdb.tables.time_scales import to_mjd
from tests.support import sources

CAMPAIGNS = stores.DATA / "campaigns"
PEER_ORDER = 9  # cells of 7′, which just resolve ZTF's chip gaps
MOST_FOR_PEERS = 10_000
DRAWN = 500_000


def real_campaigns(store: gwhostdb.Store) -> None:
    """The figures for which a sum over HEALPix pixels of order 11 is known."""
    s251112cm = CAMPAIGNS / "S251112cm.Bilby.multiorder.fits"
    decam = "S251112cm.pointings_decam.csv"
    ztf = "S251112cm.pointings_ztf.csv"
    cases = [
        (s251112cm, {decam: "decam"}, 0.197),
        (s251112cm, {ztf: "ztf"}, 0.429),
        (s251112cm, {decam: "decam", ztf: "ztf"}, 0.570),
        (CAMPAIGNS / "GW230529.Bilby.multiorder.fits", {"GW230529.exposures_ztf.csv": "ztf"}, 0.184),
        (CAMPAIGNS / "S230922g.Bilby.multiorder.fits", {"S230922g.exposures_decam.csv": "decam"}, 0.779),
        (stores.GW190814, {"gw190814_exposures_ztf.csv": "ztf"}, 0.856),
    ]
    print_heading("Event", "Instruments", "Pointings", "deg²", "p_covered", "By pixels", "p_detected")
    for skymap, shapes, expected in cases:
        result = store.coverage(skymap, [CAMPAIGNS / name for name in shapes], footprint=shapes)
        row = result.to_records()[-1]
        figures = (
            f"{row['area_deg2']:,.0f}",
            f"{row['p_covered']:.4f}",
            f"{expected:.3f}",
            f"{row['p_detected']:.3f}",
        )
        print_row(result.meta["event"], ", ".join(shapes.values()), str(row["n_pointings"]), *figures)


def monte_carlo(store: gwhostdb.Store) -> None:
    """Searches of three real maps, beside sources that are drawn from each: plainly, and in the store's galaxies."""
    print_heading(
        "Map", "Search", "Weights", "p_covered", "Drawn", "p_detected", "Drawn", "Remaining, Mpc", "Drawn"
    )
    for path, draws, limit in (
        (stores.GW170817, 400, 18.0),
        (stores.GW190814, 400, 22.5),
        (stores.GW190425, 20, 21.0),
    ):
        event = read_event(path)
        context = Context.of(store._snapshot, event, gwhostdb.Settings(model="odds", compare=True))
        merger_mjd = float(to_mjd(np.array(event.time)))
        plain = sources.draw_sources(path, DRAWN)
        hosted = sources.draw_hosted(context, path, DRAWN, draws)
        side = np.sqrt(event.skymap.region(0.9).area_deg2 / 30)
        likeliest = store.galaxies(path)
        searches = {
            "20 tiles": (plain.ra[:20], plain.dec[:20], f"{side:.2f}x{side:.2f}"),
            "20 galaxies": (likeliest["ra"][:20], likeliest["dec"][:20], "0.2x0.2"),
        }
        for name, (ra, dec, shape) in searches.items():
            log = [
                sources.exposure(ra[i], dec[i], limit=limit, band="gri"[i % 3], pos_angle=17.0 * i)
                | {"mjd": merger_mjd + 0.3 + 0.1 * i}
                for i in range(len(ra))
            ]
            shapes = {"cam": shape}
            with tempfile.TemporaryDirectory() as folder:
                maps = [Path(folder, "plain.fits"), Path(folder, "weighted.fits")]
                row = store.coverage(path, log, footprint=shapes, remaining=maps[0]).to_records()[-1]
                store.galaxies(path, pointings=log, footprint=shapes, skymap_out=maps[1])
                written = [Table.read(each).meta for each in maps]
            for suffix, drawn, header in zip(("", "_galaxies"), (plain, hosted), written, strict=True):
                light = sources.kilonovae(drawn, context.prepared.families)
                covered, detected = sources.observe(drawn, log, shapes, light, merger_mjd)
                missed = drawn.distance[~detected & np.isfinite(drawn.distance)]
                shares = (
                    row[f"p_covered{suffix}"],
                    covered.mean(),
                    row[f"p_detected{suffix}"],
                    detected.mean(),
                )
                print_row(
                    event.name,
                    name,
                    suffix.lstrip("_") or "plain",
                    *(f"{share:.4f}" for share in shares),
                    f"{header['DISTMEAN']:.1f} ± {header['DISTSTD']:.1f}",
                    f"{missed.mean():.1f} ± {missed.std():.1f}",
                )


def made_up_pointings(count: int) -> pa.Table:
    """Pointings drawn from GW190425's map. No two share a field, which is the slowest case."""
    event = read_event(stores.GW190425)
    rng = np.random.default_rng(count)
    ra, dec, _ = draw_positions(event.skymap, count, rng)
    return pa.table(
        {
            "ra": ra,
            "dec": dec,
            "mjd": to_mjd(np.array(event.time)) + rng.uniform(0.1, 5, count),
            "band": rng.choice(["g", "r", "i"], count),
            "limit": rng.normal(20.5, 0.5, count).round(2),
            "instrument": ["ztf"] * count,
        }
    )


def chips_of(pointings: pa.Table) -> tuple[np.ndarray, np.ndarray]:
    """The RA and Dec of every chip's corners: (chips, 4)."""
    footprint = read_footprint("ztf")
    fields = Fields(
        footprint, pointings["ra"].to_numpy(), pointings["dec"].to_numpy(), np.zeros(len(pointings))
    )
    ra, dec = np.concatenate([fields.outlines(polygon) for polygon in footprint.polygons], axis=1)
    return ra, dec


def by_healpy(ra: np.ndarray, dec: np.ndarray) -> float:
    """The covered probability, from the pixels whose centres are on a chip."""
    nside = 2**PEER_ORDER
    is_covered = np.zeros(12 * nside**2, bool)
    for corners in sphere.unit_vectors(ra, dec):
        is_covered[healpy.query_polygon(nside, corners)] = True  # the ring order is the quicker
    cells = healpy.ring2nest(nside, np.flatnonzero(is_covered))
    skymap = read_event(stores.GW190425).skymap
    bits = healpix.shift(PEER_ORDER)
    return float(
        (skymap.probability_below((cells + 1) << bits) - skymap.probability_below(cells << bits)).sum()
    )


def by_mocpy(ra: np.ndarray, dec: np.ndarray) -> float:
    """The covered probability, from the cells that touch a chip."""
    chips = MOC.from_polygons(SkyCoord(ra * u.deg, dec * u.deg), max_depth=PEER_ORDER, n_threads=1)
    return float(chips[0].union(*chips[1:]).probability_in_multiordermap(Table.read(stores.GW190425)))


def peer(covered: Callable[[np.ndarray, np.ndarray], float], pointings: pa.Table) -> str:
    """The CPU time that a peer takes once it is imported and has the chips' corners, and its answer."""
    if len(pointings) > MOST_FOR_PEERS:
        return "not run"
    corners = chips_of(pointings)
    start = time.process_time()
    probability = covered(*corners)
    return f"{time.process_time() - start:.1f} s: {probability:.4f}"


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def speed(folder: Path, store: Path) -> None:
    """The whole command, with the weights of a million galaxies, beside the peers' plain covered probability."""
    print_heading("Pointings", "The whole command", "Its CPU time", "p_covered", "healpy", "mocpy")
    log = folder / "pointings.csv"
    out = folder / "coverage.csv"
    for count in (100, 1000, 10_000, 100_000):
        pointings = made_up_pointings(count)
        pyarrow.csv.write_csv(pointings, log)
        before = children_cpu()
        cost = run_gwhostdb("coverage", stores.GW190425, log, "--store", store, "--out", out)
        cpu = f"{children_cpu() - before:.1f} s"
        covered = pyarrow.csv.read_csv(out)["p_covered"][-1].as_py()
        peers = [peer(by_healpy, pointings), peer(by_mocpy, pointings)]
        print_row(f"{count:,}", str(cost), cpu, f"{covered:.4f}", *peers)
    log.unlink()
    out.unlink()


def main(folder: Path) -> None:
    store = stores.sample(folder)
    real_campaigns(gwhostdb.open(store))
    monte_carlo(gwhostdb.open(store))
    speed(folder, store)
