"""The real light curves that the kilonova model is fitted to and tried against."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.stores import DATA
from gwhostdb.inputs.transients import read_transients
from gwhostdb.ranking.light_curves import GivenPhotometry, LightCurves
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.tables.time_scales import to_mjd
from gwhostdb.transients.lists import TransientList

LIGHT_CURVES = DATA / "lightcurves"
CAMPAIGNS = DATA / "campaigns"
AFTER_THEM_ALL = np.datetime64("2021-06-01", "ms")

FITTED_HALF = 0
REPORTED_HALF = 1


class Kilonova(NamedTuple):
    """Where and when a real kilonova was."""

    ra: float
    dec: float
    distance_mpc: float
    merger_mjd: float


AT2017GFO = Kilonova(197.450374, -23.381495, 40.7, 57982.5285)


def merger_mjd(event: GWEvent) -> float:
    """The time of a map's merger."""
    return float(to_mjd(np.array(event.time, "M8[ms]")))


def half_of(ra: np.ndarray) -> np.ndarray:
    """Which half each object is in. They are split by place, so that one in two surveys is in one half."""
    return (np.asarray(ra) * 10).astype(int) % 2


def half(transients: TransientList, which: int) -> TransientList:
    """One half of a list."""
    return transients.take(np.flatnonzero(half_of(transients["ra"]) == which))


def survey_points(survey: str, which_half: int | None = None) -> pd.DataFrame:
    """The photometry of "bts", "yse" or "des" in order of time, with each object's position."""
    if survey == "des":
        objects = pd.read_csv(CAMPAIGNS / "des_transients.csv")
        points = pd.read_parquet(CAMPAIGNS / "des_photometry.parquet")
    else:
        objects = pd.read_csv(LIGHT_CURVES / f"{survey}_objects.csv")
        points = pd.read_parquet(LIGHT_CURVES / f"{survey}_photometry.parquet")
    if which_half is not None:
        objects = objects[half_of(objects["ra"]) == which_half]
    return points.merge(objects[["name", "ra", "dec"]], on="name").sort_values(
        ["name", "mjd"], ignore_index=True
    )


def ztf_and_yse(snapshot: Snapshot, second_night: bool = False) -> TransientList:
    """Each is dated by its first detection. With `second_night`, only those seen again a day later, up to then."""
    surveys = ("bts", "yse")
    objects = pd.concat([pd.read_csv(LIGHT_CURVES / f"{survey}_objects.csv") for survey in surveys])
    objects = objects[~objects[["ra", "dec"]].round(2).duplicated()][["name", "ra", "dec", "z"]]
    points = pd.concat([pd.read_parquet(LIGHT_CURVES / f"{survey}_photometry.parquet") for survey in surveys])
    if second_night:
        since = points["mjd"] - points.groupby("name")["mjd"].transform("min")
        objects = objects[objects["name"].isin(points["name"][since.between(0.5, 1.5)])]
        points = points[since <= 1.5]
    return LightCurves(snapshot, GivenPhotometry.read([points])).added_to(read_transients(objects))
