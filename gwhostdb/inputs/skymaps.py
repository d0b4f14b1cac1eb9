"""Reads a sky map from whatever the user has."""

from gwhostdb.errors import InputError
from gwhostdb.inputs.files import FilePath, open_file
from gwhostdb.inputs.skymap_fits import MAX_MAP_BYTES, read_fits_map
from gwhostdb.sky.skymap import SkyMap


def read_skymap(source: FilePath | bytes | SkyMap, label: str = "") -> SkyMap:
    if isinstance(source, SkyMap):
        return source
    with open_file(source, MAX_MAP_BYTES, label) as file:
        if file.head.startswith(b"SIMPLE  ="):
            return read_fits_map(file)
        raise InputError(
            f"{file.label} is not a sky map; give a HEALPix FITS map such as bayestar.multiorder.fits"
        )
