"""What the user asked to export, and the folder that it goes into."""

import logging
import secrets
import shutil
from collections.abc import Sequence
from pathlib import Path

import duckdb
import numpy as np

from gwhostdb.errors import GwhostdbError, InputError, first_line
from gwhostdb.export.cutout import export_store
from gwhostdb.export.hats import MARGIN_ARCSEC, export_hats
from gwhostdb.mirror.extent import cone_extent, cones_extent
from gwhostdb.settings import Settings
from gwhostdb.sky.region import Region
from gwhostdb.sky.skymap import SkyMap
from gwhostdb.store.snapshot import Snapshot
from gwhostdb.transients.lists import TransientList
from gwhostdb.types import Progress


def region_of(
    skymap: SkyMap | None, level: float, around: TransientList | None, cone: Sequence[float] | None
) -> Region:
    """Find the sky to export: a map's credible region, that around a list's transients, a cone, or else all."""
    if sum(given is not None for given in (skymap, around, cone)) > 1:
        raise InputError("give only one of --skymap, --around and --cone")
    if skymap is not None:
        return skymap.region(Settings(level=level).level)
    if around is not None:
        for line in around.log.bad_rows:
            logging.getLogger("gwhostdb").warning("Nothing is exported around %s", line)
        return cones_extent(around["ra"], around["dec"], np.full(len(around), MARGIN_ARCSEC)).region
    return Region.all_sky() if cone is None else cone_extent(cone).region


def export(snapshot: Snapshot, region: Region, folder: Path, hats: bool, progress: Progress) -> int:
    """Export a region as a small store, or as a HATS collection. Gives the number of hosts written.

    The folder appears whole or not at all.
    """
    folder = folder.expanduser().resolve()
    draft = folder.with_name(f".{folder.name}-{secrets.token_hex(6)}")
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} already exists", advice="export to a new or empty folder")
        draft.mkdir(parents=True)
        write = export_hats if hats else export_store
        count = write(snapshot, region, draft, progress)
        draft.replace(folder)
    except (OSError, duckdb.OperationalError) as error:
        cause = getattr(error, "strerror", None) or first_line(error)
        raise GwhostdbError(
            f"cannot write {folder} ({cause})", advice="check free space and permissions"
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return count
