"""The output columns: their names and their order."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.scoring import galaxies
from gwhostdb.scoring.scene import Context
from gwhostdb.sky.cosmology import flat_cosmology
from gwhostdb.sky.sphere import ARCSEC
from gwhostdb.tables.values import floats, present

_ORDER = """
    rank name role ra dec discovered i_sky i_dist i_joint i_joint_p16 i_joint_p84 searched_prob p_value p_holm
    host_id host_name host_ra host_dec host_z host_z_err host_z_type host_dist_mpc host_dist_err_mpc host_catalog
    sep_arcsec dlr_arcsec r_dlr r_perp_kpc p_offset p_assoc p_null flags
""".split()  # noqa: SIM905

_LAST = (
    "candidate_rank",
    "known_as",
    "host_dist_from",
    "score_host_id",
    "score_host_name",
    "score_host_dist_mpc",
    "score_host_share",
    "aliases",
)

Table = dict[str, Any]  # columns as NumPy or Arrow arrays


def host_columns(context: Context, hosts: pa.Table, ra: np.ndarray, dec: np.ndarray) -> Table:
    """Each host's point values as the model reads them, beside the transient at (ra, dec). Rows may be all null."""
    settings = context.settings
    offsets = galaxies.offsets(hosts, ra, dec, np.zeros(len(ra)), settings)
    posterior = context.model.distances(hosts, context.calibrations, settings)
    distance, distance_err = posterior.distance_mpc(settings)
    angular_distance = distance / (1 + flat_cosmology(settings.h0, settings.omega_m).redshift(distance)) ** 2
    z = floats(hosts["z_cmb"])
    z_err = floats(hosts["z_err"])
    # The redshift was flow-corrected.
    is_flow = posterior.known & ~posterior.measured & (posterior.value != z)
    z_type = pc.if_else(present(hosts["z"]), hosts["z_type"].fill_null("phot"), None)
    weighed = posterior.measured & (posterior.value != floats(hosts["dist_mpc"]))  # with a spectrum
    distance_type = pc.replace_substring(hosts["dist_type"], "measured", "own")
    basis = pc.if_else(posterior.measured, distance_type, z_type)
    return {
        "host_dist_from": pc.if_else(weighed, pc.binary_join_element_wise("spec", basis, "+"), basis),
        "host_id": hosts["host_id"],
        "host_name": hosts["name"],
        "host_ra": hosts["ra"],
        "host_dec": hosts["dec"],
        "host_z": np.where(is_flow, posterior.value, z).round(8),
        "host_z_err": np.where(is_flow, posterior.error, z_err).round(8),
        "host_z_type": pc.if_else(posterior.measured, "distance", z_type),
        "host_dist_mpc": distance,
        "host_dist_err_mpc": distance_err,
        "host_catalog": hosts["catalog"],
        "sep_arcsec": offsets.sep,
        "dlr_arcsec": offsets.dlr,
        "r_dlr": offsets.sep / offsets.dlr,
        "r_perp_kpc": offsets.sep * ARCSEC * angular_distance * 1000,
    }


def as_table(columns: Table) -> pa.Table:
    """The fixed columns in their order, then any others, then the last. NaN becomes null."""
    first = [name for name in _ORDER if name in columns]
    last = [name for name in _LAST if name in columns]
    others = [name for name in columns if name not in first and name not in last]
    return pa.table({name: _with_nulls(columns[name]) for name in first + others + last})


def _with_nulls(column: Any) -> Any:
    """A NumPy array of floats as an Arrow array with null for NaN. Any other column is left as it is."""
    if isinstance(column, np.ndarray) and column.dtype.kind == "f":
        return pa.array(column, mask=np.isnan(column))
    return column


def alias_text(transients: pa.Table) -> pa.ChunkedArray:
    """The column `aliases`: each transient's other names, with semicolons between. It is null if there are none."""
    return pc.binary_join(transients["aliases"], ";")


def with_extra(table: pa.Table, extra: pa.Table) -> pa.Table:
    """Append the list's other columns. One that would clash with ours, in any case, gets list_ in front."""
    taken = {name.lower() for name in table.column_names}
    names = table.column_names
    for name in extra.column_names:
        while name.lower() in taken:
            name = f"list_{name}"
        taken.add(name.lower())
        names.append(name)
    return pa.table([*table.columns, *extra.columns], names=names)
