"""ATLAS's forced photometry, also as ATClean leaves it. Only the fluxes are read, since noise has magnitudes too."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gwhostdb.inputs.photometry import marks
from gwhostdb.inputs.photometry.assemble import assemble, read_bands
from gwhostdb.inputs.photometry.measurements import Brightness, PointKind
from gwhostdb.inputs.photometry.sheet import BAD_STATUS, NO_SIGNIFICANCE, NO_VALUE, Sheet


def fits(sheet: Sheet) -> bool:
    return bool(sheet.named("ujy") and sheet.named("dujy") and sheet.named("f|chin|mask"))


def read(sheet: Sheet) -> pa.Table:
    """Read the exposures, which are to be stacked by night."""
    band = pc.replace_substring_regex(read_bands(sheet).cast(pa.string()), "^([A-Za-z])$", r"atlas_\1")
    sheet.drop(np.nan_to_num(sheet.numbers(sheet.named("err"))) != 0, BAD_STATUS)
    marks.drop_masked(sheet)
    flux = sheet.numbers(sheet.named("ujy"), "bad flux")
    error = sheet.numbers(sheet.named("dujy"), "bad flux")
    sheet.drop(np.isnan(flux), NO_VALUE)
    sheet.drop(~(error > 0), NO_SIGNIFICANCE)
    return assemble(sheet, PointKind.TO_STACK, band, Brightness(flux=flux, flux_err=error))
