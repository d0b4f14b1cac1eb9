"""LSDB on a HATS catalog that is opened once."""

import sys

import dask
import lsdb
import pandas as pd
from answering import answer

dask.config.set(scheduler="threads")
catalog = lsdb.open_catalog(sys.argv[1])


def cone(ra, dec, radius):
    rows = catalog.cone_search(ra, dec, radius).compute(progress_bar=False)
    return lambda: sorted(rows["host_id"])


def crossmatch(ra, dec, radius, most):
    points = lsdb.from_dataframe(
        pd.DataFrame({"ra": ra, "dec": dec, "point": range(len(ra))}), margin_threshold=None
    )
    rows = points.crossmatch(
        catalog, radius_arcsec=radius, n_neighbors=most, suffixes=("", "_host"), suffix_method="all_columns"
    ).compute(progress_bar=False)
    return lambda: sorted(zip(map(int, rows["point"]), rows["host_id_host"], strict=True))


answer(cone=cone, crossmatch=crossmatch)
