"""Replays every real campaign night by night, with classes hidden, and prints each night's chance as Markdown.

python -m benchmarks.campaigns [FOLDER]

FOLDER is where the stores are built, build/bench unless it is given.
"""

import dataclasses
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import gwhostdb
from benchmarks import stores
from benchmarks.light_curves import AT2017GFO, CAMPAIGNS, LIGHT_CURVES, merger_mjd
from benchmarks.measure import print_heading, print_row
from benchmarks.stores import DATA, EXAMPLE, GW170817, GW190425, GW190814, TNS
from gwhostdb.inputs.skymaps import read_event
from gwhostdb.sky import dust
from gwhostdb.sky.bands import band_named
from gwhostdb.sky.cosmology import flat_cosmology
from gwhostdb.sky.gw_event import GWEvent

DISCOVERY_COLUMNS = ["name", "ra", "dec", "discovered", "mag", "mag_err", "band"]
AT2017GFO_OFFSET_ARCSEC = 10.3
FAINTEST_MAG = 24.5


class Night(NamedTuple):
    """The first candidate of one night's ranking."""

    day: float
    name: str
    chance: float
    rate_ratio: float
    lead: float  # its rate ratio over the next candidate's; inf if it is alone
    summary: gwhostdb.Summary


@dataclass(frozen=True, kw_only=True)
class Campaign:
    """What observers knew of one merger, and the days after it on which they might have asked."""

    label: str
    event: GWEvent
    transients: Any
    days: tuple[float, ...]
    photometry: pd.DataFrame | None = None
    galaxies: Path | None = None  # a table to add to the store
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def merger_mjd(self) -> float:
        """The time of the merger."""
        return merger_mjd(self.event)

    def changed(self, label: str, **settings: Any) -> "Campaign":
        """The same campaign with other settings."""
        return dataclasses.replace(self, label=label, settings=self.settings | settings)

    def night(self, store: gwhostdb.Store, day: float, as_of: bool = True) -> Night:
        """Ranks what was known on that day. Without `as_of` the later points are only left out of the photometry."""
        until = self.merger_mjd + day
        photometry = self.photometry
        if photometry is not None and not as_of:
            photometry = photometry[photometry["mjd"] <= until]
        ranking = store.rank(
            self.event,
            self.transients,
            photometry=photometry,
            as_of=until if as_of else None,
            **{"model": "kilonova", "draws": 0} | self.settings,
        )
        first, *others = ranking["rate_ratio"][ranking["role"] == "candidate"]
        lead = first / others[0] if others else np.inf
        summary = ranking.summary
        return Night(day, summary.best, summary.p_counterpart, first, lead, summary)


def at2025ulz() -> Campaign:
    """A type IIb supernova that faded like a kilonova for five days, and then rose again. The map is a stand-in."""
    return Campaign(
        label="S250818k: AT2025ulz",
        event=read_event(CAMPAIGNS / "S250818k_STANDIN.multiorder.fits"),
        transients=CAMPAIGNS / "at2025ulz_transient.csv",
        photometry=pd.read_csv(CAMPAIGNS / "at2025ulz_photometry.csv"),
        galaxies=CAMPAIGNS / "at2025ulz_host.csv",
        days=(0.2, 1, 2, 3, 4, 5, 6, 7, 8),
    )


def gw190814() -> Campaign:
    """189 candidates, none of which was the counterpart."""
    return Campaign(
        label="GW190814: 189 candidates",
        event=read_event(GW190814),
        transients=pd.read_csv(CAMPAIGNS / "gw190814_candidates.csv")[DISCOVERY_COLUMNS],
        galaxies=CAMPAIGNS / "gw190814_galaxies.csv",
        days=(0.6, 1.6, 2.6, 3.6, 7, 14),
    )


def gw190425_tns() -> Campaign:
    """All that TNS lists in a region of 10,000 deg²."""
    return Campaign(label="GW190425: TNS", event=read_event(GW190425), transients=TNS, days=(0.5, 1, 3, 14))


def gw190425_ztf() -> Campaign:
    """The four candidates that ZTF followed. All were supernovae."""
    objects = pd.read_csv(LIGHT_CURVES / "gw_candidates_objects.csv").query("event == 'GW190425'")
    points = pd.read_csv(LIGHT_CURVES / "gw_candidates_photometry.csv")
    return Campaign(
        label="GW190425: ZTF's four",
        event=read_event(GW190425),
        transients=objects[["name", "ra", "dec"]],
        photometry=points[points["name"].isin(objects["name"])],
        days=(0.3, 1.3, 3, 14),
    )


def s230922g() -> Campaign:
    """A merger of black holes at 1.5 Gpc, to which the kilonova model does not apply."""
    return Campaign(
        label="S230922g: 49 candidates",
        event=read_event(CAMPAIGNS / "S230922g.Bilby.multiorder.fits"),
        transients=pd.read_csv(CAMPAIGNS / "s230922g_candidates.csv")[DISCOVERY_COLUMNS],
        days=(3, 14),
    )


def at2017gfo_points() -> pd.DataFrame:
    """All of its detections in g, r, i and z."""
    points = pd.read_csv(LIGHT_CURVES / "at2017gfo.csv").query(
        "not upper_limit and band in ['g', 'r', 'i', 'z']"
    )
    return points.assign(name="AT2017gfo")[["name", "mjd", "band", "mag", "mag_err"]]


def at2017gfo_limits() -> pd.DataFrame:
    """Its non-detections of the six weeks before the merger."""
    points = pd.read_csv(LIGHT_CURVES / "at2017gfo.csv")
    limits = points[points["upper_limit"] & (points["mjd"] - AT2017GFO.merger_mjd).between(-42, 0)]
    return limits.assign(name="AT2017gfo", limit=limits["mag"])[["name", "mjd", "band", "limit"]]


def gw170817(label: str, *points: pd.DataFrame) -> Campaign:
    """AT2017gfo with this photometry, and the 32 transients of the year before."""
    return Campaign(
        label=f"GW170817: {label}",
        event=read_event(GW170817),
        transients=EXAMPLE / "discoveries.csv",
        photometry=pd.concat(points),
        days=(0.48, 1, 2, 3, 5),
    )


def place_at(event: GWEvent, distance_mpc: float) -> tuple[float, float]:
    """A place in a galaxy of the map's 50% region at about that distance, at AT2017gfo's own offset in kpc."""
    galaxies = pd.read_parquet(DATA / "catalogs/galaxies.parquet", columns=["ra", "dec", "z", "mag"])
    distances = flat_cosmology().distance(galaxies["z"].to_numpy())
    galaxies = galaxies[np.abs(distances / distance_mpc - 1) < 0.1]
    galaxies = galaxies[
        event.skymap.at(galaxies["ra"].to_numpy(), galaxies["dec"].to_numpy()).searched_prob < 0.5
    ]
    host = galaxies.sort_values("mag").iloc[len(galaxies) // 4]  # mergers favour the brighter galaxies
    offset_deg = AT2017GFO_OFFSET_ARCSEC * AT2017GFO.distance_mpc / distance_mpc / 3600
    return host["ra"], host["dec"] + offset_deg


def moved_at2017gfo(map_path: Path, distance_mpc: float) -> Campaign:
    """Its twelve DECam points, as they would have been at that distance in another map."""
    event = read_event(map_path)
    ra, dec = place_at(event, distance_mpc)
    farther = distance_mpc / AT2017GFO.distance_mpc
    points = pd.read_csv(EXAMPLE / "photometry.csv")
    ebv_here, ebv_there = dust.reddening(np.array([ra, AT2017GFO.ra]), np.array([dec, AT2017GFO.dec]))
    wavelength = np.array([band_named(band).wavelength for band in points["band"]])
    points["mag"] += 5 * np.log10(farther) + dust.extinction(ebv_here - ebv_there, wavelength)
    points["mjd"] += merger_mjd(event) - AT2017GFO.merger_mjd
    return Campaign(
        label=f"AT2017gfo moved to {distance_mpc:g} Mpc in {event.name}",
        event=event,
        transients=[{"name": "AT2017gfo", "ra": ra, "dec": dec}],
        photometry=points[points["mag"] < FAINTEST_MAG],
        days=(0.48, 2, 3, 4, 5),
    )


def without_counterpart() -> list[Campaign]:
    """The campaigns in which every candidate was unrelated."""
    return [at2025ulz(), gw190814(), gw190425_tns(), gw190425_ztf(), s230922g()]


def with_counterpart() -> list[Campaign]:
    """AT2017gfo, where it was and farther away."""
    decam = pd.read_csv(EXAMPLE / "photometry.csv")
    return [
        gw170817("twelve DECam points", decam),
        gw170817("those, and the earlier limits", decam, at2017gfo_limits()),
        gw170817("all points in griz, and the limits", at2017gfo_points(), at2017gfo_limits()),
        moved_at2017gfo(GW190814, 240),
        moved_at2017gfo(GW190425, 120),
    ]


def store_for(campaign: Campaign, folder: Path) -> gwhostdb.Store:
    """The million galaxies, with the campaign's own if it has any."""
    if campaign.galaxies is None:
        return gwhostdb.open(stores.sample(folder))
    return gwhostdb.open(stores.sample_and(folder, campaign.galaxies, campaign.galaxies.stem.split("_")[0]))


def _print_nights(campaign: Campaign, folder: Path, as_of: bool = True) -> None:
    store = store_for(campaign, folder)
    nights = [campaign.night(store, day, as_of) for day in campaign.days]
    print_row(
        campaign.label + ("" if as_of else ", without `--as-of`"),
        ", ".join(f"{night.day:g}" for night in nights),
        ", ".join(f"{night.chance:.3f}" for night in nights),
        ", ".join(f"{night.rate_ratio:.2g}" for night in nights),
        ", ".join(f"{night.lead:.2g}" for night in nights),
    )


def main(folder: Path) -> None:
    """Prints the first candidate's chance, rate ratio and lead on each night."""
    headings = ("Days", "Chance", "Rate ratio", "Lead")
    print_heading("With no counterpart", *headings)
    for campaign in without_counterpart():
        _print_nights(campaign, folder)
        _print_nights(campaign.changed("The same under `odds`", model="odds"), folder)
    _print_nights(at2025ulz(), folder, as_of=False)

    print_heading("With AT2017gfo", *headings)
    for campaign in with_counterpart():
        _print_nights(campaign, folder)
        _print_nights(campaign.changed("The same without its template", at2017gfo_share=0), folder)
    _print_nights(with_counterpart()[0].changed("GW170817 under `odds`", model="odds"), folder)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "build/bench").resolve())
