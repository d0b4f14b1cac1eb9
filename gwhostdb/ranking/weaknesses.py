"""What the map, the store or the background lacks, and so weakens a whole ranking."""

import numpy as np
import pyarrow as pa

from gwhostdb.diagnostics import Diagnostic, diagnostic
from gwhostdb.scoring.scene import Context
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.sky.healpix import radec_to_hpx
from gwhostdb.store.manifest import Manifest
from gwhostdb.tables.values import floats, matches

_WELL_COVERED = 0.99
_SMALL_BACKGROUND = 100
_LIKELY_HOST = 0.5
# A catalog is uneven if this much more of the candidates than of the background have it to some depth, within a margin.
_DEEPER_SHARE = 0.25
_DEEPER_MAG = 0.5


def _flagged(flag: str, candidates: pa.Table, background: pa.Table) -> dict[str, int]:
    """How many of each have this flag. It is empty if none has."""
    counts = {
        "n_candidates": int(matches(candidates["flags"], flag).sum()),
        "n_background": int(matches(background["flags"], flag).sum()),
    }
    return counts if any(counts.values()) else {}


def of_source(context: Context, event: GWEvent) -> list[Diagnostic]:
    """That the source is not the ordinary merger that the models were made for."""
    found = []
    if event.assessment.is_subsolar:
        found.append(diagnostic("subsolar", has_ssm=event.assessment.has_ssm))
    if event.mission:
        code = "model_suits_notice" if context.model.suits_any_trigger else "other_model_suits_notice"
        found.append(diagnostic(code, mission=event.mission))
    return found


def of_map(context: Context, event: GWEvent, candidates: pa.Table, background: pa.Table) -> list[Diagnostic]:
    """That the event is a mock, or that the map lacks distances."""
    found = []
    if event.mock:
        found.append(diagnostic("mock", name=event.name))
    if not event.skymap.has_distance:
        found.append(diagnostic("no_distances", basis=context.model.without_distance))
    elif counts := _flagged("no_gw_distance", candidates, background):
        source = "kernel estimate" if context.estimator else "map"
        found.append(diagnostic("no_distance_at", source=source, **counts))
    return found


def of_store(
    manifest: Manifest, candidates: pa.Table, background: pa.Table, covered: float
) -> list[Diagnostic]:
    """Where the store lacks catalogs or redshifts. `covered` is the share of the map in which it has galaxies."""
    found = []
    if counts := _flagged("not_covered", candidates, background):
        found.append(diagnostic("not_covered", **counts))
    found += _lacking_redshifts(manifest, pa.concat_tables([candidates, background]))
    if covered < _WELL_COVERED:
        found.append(diagnostic("map_partly_covered", percent=int(covered * 100)))
    return found


def _lacking_redshifts(manifest: Manifest, rows: pa.Table) -> list[Diagnostic]:
    """Names the catalogs that could give likely hosts their redshifts. They are large files, which `--fetch` skips."""
    rows = rows.filter(matches(rows["flags"], "no_host_redshift") & (floats(rows["p_assoc"]) > _LIKELY_HOST))
    hpx = radec_to_hpx(floats(rows["host_ra"]), floats(rows["host_dec"]))
    could_give = {
        "ps1-strm": manifest.covered("ps1").contains(hpx) & ~manifest.covered("ps1-strm").contains(hpx),
        "ned-lvs": ~manifest.covered("ned-lvs").contains(hpx),
    }
    catalogs = [name for name, hosts in could_give.items() if hosts.any()]
    if not catalogs:
        return []
    count = int(np.logical_or(*could_give.values()).sum())
    return [diagnostic("hosts_lack_redshifts", count=count, catalogs=catalogs)]


def of_background(manifest: Manifest, candidates: pa.Table, background: pa.Table) -> list[Diagnostic]:
    """That the background is small, or lies in shallower catalogs than the candidates do."""
    if not candidates.num_rows or not background.num_rows:
        return []
    found = []
    if background.num_rows < _SMALL_BACKGROUND:
        found.append(diagnostic("small_background", trials=background.num_rows + 1))
    for catalog in (*manifest.with_role("galaxies"), *manifest.with_role("supplement")):
        at_candidates = _depths(manifest, catalog["name"], candidates)
        at_background = _depths(manifest, catalog["name"], background)
        excesses = [
            (at_candidates >= depth).mean() - (at_background >= depth - _DEEPER_MAG).mean()
            for depth in set(at_candidates)
        ]
        if max(excesses) > _DEEPER_SHARE:
            found.append(diagnostic("uneven_depth", catalog=catalog["name"]))
    return found


def _depths(manifest: Manifest, catalog: str, rows: pa.Table) -> np.ndarray:
    """The magnitude to which a catalog is mirrored at each row: −99 where it is not, and 99 where it is whole."""
    hpx = radec_to_hpx(rows["ra"].to_numpy(), rows["dec"].to_numpy())
    return np.nan_to_num(manifest.mag_limit_at(catalog, hpx), nan=-99, posinf=99)
