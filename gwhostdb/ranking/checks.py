"""What the candidates were checked against, and what they could not be."""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from gwhostdb.diagnostics import Diagnostic, diagnostic
from gwhostdb.lookups import minor_planets
from gwhostdb.sky.healpix import radec_to_hpx
from gwhostdb.sky.region import Region
from gwhostdb.store.manifest import Manifest
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.tables.time_scales import DAY
from gwhostdb.transients.classes import Meaning, rows_that_mean
from gwhostdb.transients.lists import TransientList

_CLASSES_NAMED = 3
_LONGEST_CLASS_SHOWN = 40


class _Impostor(NamedTuple):
    """A kind of impostor that stays in one place."""

    kind: str
    role: str  # of its catalogs
    usual_catalog: str


_FIXED_IMPOSTORS = (
    _Impostor("stars", "stars", "gaia"),
    _Impostor("variable stars", "variables", "vsx"),
    _Impostor("active nuclei", "agn", "milliquas"),
)


class _Gap(NamedTuple):
    """How many candidates could not be checked for a kind of impostor, and for want of what."""

    kind: str
    lacks: str
    n_candidates: int


def _gaps(manifest: Manifest, candidates: TransientList) -> list[_Gap]:
    """One for each kind of impostor. Sky that is not mirrored is unknown, not clean."""
    hpx = radec_to_hpx(candidates["ra"], candidates["dec"])
    gaps = []
    for impostor in _FIXED_IMPOSTORS:
        covered = Region.union(
            manifest.covered(catalog["name"]) for catalog in manifest.with_role(impostor.role)
        )
        gaps.append(_Gap(impostor.kind, impostor.usual_catalog, int((~covered.contains(hpx)).sum())))
    if manifest.file_of("orbits"):
        gaps.append(_Gap("minor planets", "date", int(np.isnat(candidates["discovered"]).sum())))
    else:
        gaps.append(_Gap("minor planets", "mpcorb", len(candidates)))
    return gaps


def impostor_checks(snapshot: Snapshot, candidates: TransientList) -> list[Diagnostic]:
    """A note on which kinds of impostor the candidates were checked for, if there are any candidates."""
    if not len(candidates):
        return []
    gaps = _gaps(snapshot.manifest, candidates)
    checked = [gap.kind for gap in gaps if gap.n_candidates < len(candidates)]
    unchecked = [
        {"kind": gap.kind, "lacks": gap.lacks, "count": gap.n_candidates} for gap in gaps if gap.n_candidates
    ]
    return [diagnostic("impostor_checks", checked=checked, unchecked=unchecked, n_candidates=len(candidates))]


def stale_orbits(snapshot: Snapshot, candidates: TransientList) -> list[Diagnostic]:
    """A warning if the minor planets' orbits are from too long before or after a candidate's date."""
    warnings = []
    for catalog in snapshot.manifest.with_role("orbits"):
        epoch = np.datetime64(catalog["release"], "ms")
        days = np.fmax.reduce(np.abs(candidates["discovered"] - epoch) / DAY, initial=0)
        if days > minor_planets.TRUSTED_DAYS:
            warnings.append(diagnostic("stale_orbits", days=float(days)))
    return warnings


def disagreeing_points(candidates: TransientList) -> list[Diagnostic]:
    """A warning if any candidate has two magnitudes at one time that cannot both be right. It names the best."""
    mjd = candidates["disagreement_mjd"]
    rows = np.flatnonzero(~np.isnan(mjd))
    if not len(rows):
        return []
    name = candidates.rows["name"][int(rows[0])].as_py()
    return [diagnostic("points_disagree", name=name, mjd=float(mjd[rows[0]]), count=len(rows))]


def unknown_classes(candidates: TransientList) -> list[Diagnostic]:
    """A note on the candidates whose class has no effect because it is not understood."""
    classes = candidates.rows["type"]
    unknown = classes.filter(rows_that_mean(classes, Meaning.NOT_UNDERSTOOD))
    if not len(unknown):
        return []
    examples = [text[:_LONGEST_CLASS_SHOWN] for text in pc.unique(unknown)[:_CLASSES_NAMED].to_pylist()]
    return [diagnostic("classes_not_understood", count=len(unknown), examples=examples)]
