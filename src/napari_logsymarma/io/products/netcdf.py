"""NetCDF files."""

from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...raster.georeference import Georeference
from .. import gdal
from ..contents import Contents, with_pairs_joined
from ..files import read_bytes
from . import variables

_SIGNATURES = (b"CDF", b"\x89HDF")
_CLASSIC = (b"CDF\x01", b"CDF\x02")


def is_product(path: Path) -> bool:
    return path.suffix.lower() in (".nc", ".nc4", ".cdf") and not path.is_dir()


def _check_size(path: Path) -> None:
    """GDAL would read the missing part of a classic file as zeros. SciPy maps each array, and so notices."""
    from scipy.io import netcdf_file

    if read_bytes(path, 4) in _CLASSIC:
        try:
            netcdf_file(path, mmap=True).close()
            return
        except (ValueError, IndexError, TypeError, KeyError):
            pass  # raised below, so that no traceback keeps the file mapped
        raise InputError(f"{path.name} is truncated or damaged. Copy it again.")


def _shapes(path: Path) -> dict[str, tuple[int, ...]]:
    with gdal.reading(path, f'NETCDF:"{path}"') as dataset:
        if dataset.count:
            return {dataset.tags(1)["NETCDF_VARNAME"]: dataset.shape}
        listed = dataset.tags(ns="SUBDATASETS")
    # GDAL describes each as "[206x500] C11 (32-bit floating-point)".
    return {
        name.rpartition('":')[2].lstrip("/"): tuple(map(int, sizes[1 : sizes.index("]")].split("x")))
        for key, name in listed.items()
        if key.endswith("_NAME") and (sizes := listed[key.replace("_NAME", "_DESC")])
    }


def _is_map(georeference: Georeference | None) -> bool:
    """Coordinates that merely count the pixels are not a map."""
    if georeference is None or georeference.transform is None:
        return False
    return georeference.crs is not None or (abs(georeference.transform.a), abs(georeference.transform.e)) != (1, 1)


def _read_variable(path: Path, name: str) -> Contents:
    from rasterio import CRS

    part = f'NETCDF:"{path}":{"/" if "/" in name else ""}{name}'
    with gdal.reading(path, part) as dataset:
        georeference = Georeference.of(dataset)
        axis_units = {value for key, value in dataset.tags().items() if key.endswith("#units")}
    if georeference and georeference.crs is None and {"degrees_east", "degrees_north"} <= axis_units:
        georeference = replace(georeference, crs=CRS.from_epsg(4326))
    # GDAL turns a map north up. It would turn over an image with no coordinates as well.
    is_map = _is_map(georeference)
    contents = gdal.read_part(path, part, in_file_order=not is_map)
    leaf, count = variables.leaf(name), len(contents.bands)
    names = [leaf] if count == 1 else [f"{leaf} {index}" for index in range(count)]
    return contents._replace(names=names, georeference=georeference if is_map else None)


def read(path: Path, variable: str | None = None) -> Contents:
    if not read_bytes(path, 4).startswith(_SIGNATURES):
        raise InputError(f"{path.name} is not a NetCDF file. If it was downloaded, download it again.")
    _check_size(path)
    if not (shapes := _shapes(path)):
        raise InputError(f"{path.name} holds no two-dimensional array of numbers.")
    parts = [_read_variable(path, name) for name in variables.select(shapes, variable, path.name)]
    bands, names = [band for part in parts for band in part.bands], [name for part in parts for name in part.names]
    units = [each for part in parts for each in part.band_units]
    return with_pairs_joined(Contents(bands, names, parts[0].georeference, units))
