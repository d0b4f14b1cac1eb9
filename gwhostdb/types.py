"""What the public interface takes. Other libraries' objects are known by their attributes, so none is imported."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Protocol, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from gwhostdb.settings import OffsetClass


class SkyCoord(Protocol):
    @property
    def frame(self) -> Any: ...


class EarthLocation(Protocol):
    @property
    def geodetic(self) -> Any: ...


class AstropyTime(Protocol):
    @property
    def jd1(self) -> Any: ...


class AstropyTable(Protocol):
    @property
    def colnames(self) -> Any: ...


class DataFrame(Protocol):
    @property
    def iloc(self) -> Any: ...


class ArrowTable(Protocol):
    def __arrow_c_stream__(self) -> object: ...


FilePath = str | PathLike[str]
# A file or its bytes, a table in memory, a dict of columns, or a list of rows.
TableLike = (
    FilePath
    | bytes
    | AstropyTable
    | DataFrame
    | ArrowTable
    | SkyCoord
    | Mapping[str, Any]
    | Sequence[Mapping[str, Any]]
)
# A FITS map or an alert, as a file or its bytes; an alert as a dict; a multi-order table; a URL; or a superevent's id.
MapLike = FilePath | bytes | dict[str, Any] | AstropyTable
# A footprint: "WIDTHxHEIGHT" or a radius in degrees, a region file, or a built-in name.
Shape = FilePath | float
# One shape; texts like "NAME=SHAPE"; or the shape of each instrument or file, by its name.
Footprints = Shape | Sequence[str] | Mapping[str, Shape]
# Text, an MJD, GPS seconds, or a time of Python, NumPy or Astropy.
TimeLike = str | float | dt.datetime | np.datetime64 | AstropyTime
# One or many, in the unit that the argument names, or as Astropy quantities.
Numbers = ArrayLike
# Right ascensions in degrees, with `dec` beside them, or a SkyCoord alone.
PositionLike = Numbers | SkyCoord
# A latitude and a longitude, in degrees north and east.
SiteLike = Sequence[float] | EarthLocation
# Told the step, and the share of it that is done.
Progress = Callable[[str, float], None]


class SettingChanges(TypedDict, total=False):
    """The fields of `Settings` as keywords. A test keeps the two alike."""

    model: str
    h0: float
    omega_m: float
    distance_prior: str
    min_distance_mpc: float
    max_distance_mpc: float
    map_prior: str
    estimator: str
    kde_samples: int
    sigma_v_kms: float
    outlier_width: float
    photoz: str
    no_redshift: str
    spec_z_err: float
    distance_err: float
    measured_distance_max_z: float
    max_offset_kpc: float
    min_cone_arcsec: float
    cone_sigmas: float
    max_r_dlr: float
    outside_r_dlr: float
    min_cut_z: float
    max_pos_err_arcsec: float
    transient_err_arcsec: float
    host_err_arcsec: float
    tie_err_arcsec: float
    offset_classes: Sequence[OffsetClass | Mapping[str, float]]
    p_out_width: float
    null_prior: float
    host_weight: str
    use_transient_z: bool
    background_median_z: float
    background_width: float
    schechter_m_star: float
    schechter_alpha: float
    schechter_bright: float
    schechter_faint: float
    k_correction: float
    draws: int
    seed: int
    size_err: float
    axis_ratio_err: float
    pa_err_deg: float
    level: float
    window_days: float
    background_days: float
    ambiguous_ratio: float
    kilonova_prior: float
    counterpart_prior: float | None
    limit_mag: float | None
    counterpart_offsets: Sequence[OffsetClass | Mapping[str, float]]
    unrelated_offsets: Sequence[OffsetClass | Mapping[str, float]]
    unrelated_median_z: float
    unrelated_slope: float
    distant_share: float
    distant_median_z: float
    distant_slope: float
    templates: str
    at2017gfo_share: float
    list_limit_mag: float
    kilonova_floor_mag: float
    kilonova_grey_mag: float
    kilonova_colour_mag: float
    kilonova_slope_mag: float
    loose_share: float
    unmodelled_share: float
    wrong_point: float
    background_offsets: Sequence[OffsetClass | Mapping[str, float]]
    hostless_floor: float
    hostless_floor_plane: float
    hostless_floor_slope: float
    classified_ratio: float
    one_earlier_ratio: float
    earlier_ratio: float
    star_accident: float
    variable_accident: float
    least_remnant: float
    gw_far_per_year: float
    far_threshold_per_year: float
    time_term: str
    time_peak_days: float
    time_width: float
    cross_pairs: bool
    max_cross_pairs: int
    compare: bool
    counterpart_bright: float
    counterpart_faint: float
    search_limit_mag: float
    all_sky_per_day: float
    mimic_share: float
    unrelated_abs_mag: float
    unrelated_abs_mag_scale: float
