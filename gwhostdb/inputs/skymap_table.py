"""A multi-order map as a table of any other format, or in memory, as ligo.skymap reads one."""

import hashlib

import numpy as np

from gwhostdb.errors import InputError, LimitError
from gwhostdb.inputs.map_meaning import as_event, check_frame, cleaned, multi_order_pixels, not_a_map
from gwhostdb.sky.gw_event import GWEvent
from gwhostdb.tables import values
from gwhostdb.tables.columns import ColumnSpec
from gwhostdb.tables.files import OpenFile
from gwhostdb.tables.log import ReadLog
from gwhostdb.tables.options import ReadOptions
from gwhostdb.tables.read import read_whole
from gwhostdb.tables.reading import Reading
from gwhostdb.types import AstropyTable

_VALUES = ("PROBDENSITY", "DISTMU", "DISTSIGMA")
_COLUMNS = ColumnSpec({name: (name,) for name in ("UNIQ", *_VALUES)}, required=("UNIQ", "PROBDENSITY"))


def read_table_map(source: OpenFile | AstropyTable) -> GWEvent:
    """The map in a table that has UNIQ and PROBDENSITY, and perhaps DISTMU and DISTSIGMA."""
    log = ReadLog()
    reading = Reading(_COLUMNS, ReadOptions(), log, all_columns=False, by_hand=False)
    try:
        batch = read_whole(source, reading, "the map")
        uniq = np.asarray(values.as_text(batch.table[reading.found["UNIQ"]]).fill_null("0").cast("int64"))
    except LimitError:
        raise
    except (InputError, ValueError) as error:
        if reading.found.keys() >= set(_COLUMNS.required) and isinstance(error, InputError):
            raise
        raise InputError(
            f"{log.label} is not a sky map", advice="give a HEALPix FITS map, or an alert"
        ) from None
    if log.left_out or log.cut_short or not len(uniq):
        raise not_a_map(log.label, "some of its rows are missing or cannot be read")
    check_frame(batch.keywords, log.label)
    columns = np.full((len(_VALUES), len(uniq)), np.nan)
    for row, name in enumerate(_VALUES):
        if name in reading.found:
            columns[row] = values.as_numbers(batch.table[reading.found[name]])[0]
    if isinstance(source, OpenFile):
        checksum = source.checksum()
    else:
        checksum = hashlib.sha256(uniq.tobytes() + columns.tobytes()).hexdigest()
    units = {name: batch.about(reading.found.get(name, name)).unit for name in _VALUES}
    pixels = multi_order_pixels(uniq, cleaned(columns), log.label)
    return as_event(pixels, units, batch.keywords, log.label, checksum)
