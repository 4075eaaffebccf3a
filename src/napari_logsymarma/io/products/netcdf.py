"""NetCDF files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...raster.georeference import Georeference, usable_map
from .. import gdal
from ..arrays import Axis, are_on_map, image_axes, map_of_axes, text
from ..bands import Flipped
from ..contents import Contents, stacked, stated_units
from ..files import read_bytes
from . import hdf5_bands, variables
from .hdf5_bands import Stored

_SIGNATURES = (b"CDF", b"\x89HDF")
_CLASSIC = (b"CDF\x01", b"CDF\x02")
_CDF5 = b"CDF\x05"
_ATTRIBUTES = (*hdf5_bands.ATTRIBUTES, "axis", "standard_name")
# What the format leaves in cells that were never written. A byte has no such value, since all 256 may be in use.
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -(2**31) + 1,
    "u4": 2**32 - 1,
    "f4": 15 * 2.0**119,
    "f8": 15 * 2.0**119,
}


def is_product(path: Path) -> bool:
    return path.suffix.lower() in (".nc", ".nc4", ".cdf") and not path.is_dir()


def _check_size(path: Path) -> None:
    """Raise if a classic file is truncated. GDAL would read the missing part as zeros, but SciPy notices."""
    from scipy.io import netcdf_file

    if read_bytes(path, 4) in _CLASSIC:
        try:
            netcdf_file(path, mmap=True).close()
            return
        except (ValueError, IndexError, TypeError, KeyError):
            pass  # raised below, so that no traceback keeps the file mapped
        raise InputError(f"{path.name} is truncated or damaged. Copy it again.")


def _shapes(path: Path) -> dict[str, tuple[int, ...]]:
    """Return the shape of each variable that GDAL takes for an image, by its path."""
    with gdal.reading(path, f'NETCDF:"{path}"') as dataset:
        if dataset.count:
            return {dataset.tags(1)["NETCDF_VARNAME"]: dataset.shape}
        listed = dataset.tags(ns="SUBDATASETS")
    shapes = {}
    for key, name in listed.items():
        if not key.endswith("_NAME"):
            continue
        description = listed[key.replace("_NAME", "_DESC")]  # such as "[206x500] C11 (32-bit floating-point)"
        if description:
            sizes = description[1 : description.index("]")].split("x")
            shapes[name.rpartition('":')[2].lstrip("/")] = tuple(map(int, sizes))
    return shapes


def _is_map(georeference: Georeference | None) -> bool:
    """Return whether a georeference is a real map. Coordinates that merely count the pixels are not."""
    if georeference is None or georeference.transform is None:
        return False
    return georeference.crs is not None or (abs(georeference.transform.a), abs(georeference.transform.e)) != (1, 1)


def _fetch_classic(path: Path, name: str, key: tuple[Any, ...]) -> np.ndarray:
    from scipy.io import netcdf_file

    with netcdf_file(path, mmap=True) as file:
        return np.array(file.variables[name].data[key])


def _classic(file: Any, name: str) -> Stored:
    """Describe a variable of a classic file.

    It holds copies only, since the file cannot close while a part of its map is in use.
    """

    def attributes(variable: Any) -> dict[str, Any]:
        return {key: getattr(variable, key) for key in _ATTRIBUTES if hasattr(variable, key)}

    def axis(dimension: str) -> Axis:
        listed = file.variables.get(dimension)
        if listed is None or listed.dimensions != (dimension,):
            return Axis.of(dimension, {})
        return Axis.of(dimension, attributes(listed), np.array(listed.data))

    array = file.variables[name]
    axes = list(map(axis, array.dimensions))
    return Stored(name, array.shape, array.data.dtype, attributes(array), axes, _fetch_classic)


def _described(path: Path, name: str) -> Stored:
    """Describe a variable and its axes with SciPy or h5py, since GDAL does not tell which axis is which."""
    from scipy.io import netcdf_file

    if read_bytes(path, 4) in _CLASSIC:
        with netcdf_file(path, mmap=True) as file:
            return _classic(file, name.encode().decode("latin1"))  # as SciPy reads names
    with hdf5_bands.reading(path) as file:
        if name not in file:  # GDAL leaves out the group of a file's only variable
            name = file.visit(lambda each: each if variables.leaf(each) == name else None) or name
        return Stored.of(file[name])


def _north_up(contents: Contents) -> Contents:
    """Flip the bands and their map so that north is up and east is to the right."""
    from rasterio import Affine

    place = contents.georeference
    if place is None or place.transform is None:
        return contents
    rows, columns = contents.bands[0].shape
    a, _, c, _, e, f = place.transform[:6]
    axes = tuple(axis for axis, is_reversed in enumerate((e > 0, a < 0)) if is_reversed)
    transform = Affine(abs(a), 0, min(c, c + a * columns), 0, -abs(e), max(f, f + e * rows))
    bands = [Flipped(band, axes) if axes else band for band in contents.bands]
    return contents._replace(bands=bands, georeference=replace(place, transform=transform))


def _as_gdal_has_it(dataset: Any) -> Georeference | None:
    from rasterio import CRS

    place = Georeference.of(dataset)
    axis_units = {value for key, value in dataset.tags().items() if key.endswith("#units")}
    if place and place.crs is None and {"degrees_east", "degrees_north"} <= axis_units:
        place = replace(place, crs=CRS.from_epsg(4326))
    return place if _is_map(place) else None


def _is_turned_over_by_gdal(path: Path, part: str) -> bool:
    """Return whether GDAL's map is for the rows in reverse order, which it does not tell."""
    samples = []
    for in_file_order in (True, False):
        with gdal.reading(path, part, in_file_order) as dataset:
            samples.append(dataset.read(1, window=((0, dataset.height), (dataset.width // 2, dataset.width // 2 + 1))))
    return not np.array_equal(samples[0], samples[1], equal_nan=True)


def _read_variable(path: Path, name: str, band_axis: int | None) -> Contents:
    """Open one variable's bands. GDAL gives the map alone, since it decodes values by rules of its own."""
    gdal_name = f"/{name}" if "/" in name else name
    part = f'NETCDF:"{path}":{gdal_name}'
    leaf = variables.leaf(name)
    with gdal.reading(path, part) as dataset:
        place = _as_gdal_has_it(dataset)
        crs = dataset.crs
    array = _described(path, name)
    sides = image_axes(array.shape, f"{leaf} in {path.name}", band_axis, array.axes)
    down, across = (array.axes[at] for at in sides)
    has_axes = are_on_map(down, across)
    default_fill = _DEFAULT_FILLS.get(array.dtype.str[1:], np.nan)
    array = array._replace(attributes={"_FillValue": default_fill, **array.attributes})
    bands = list(hdf5_bands.bands_of(path, array, leaf, sides).values())
    if sides != (len(array.shape) - 2, len(array.shape) - 1):  # the only order that GDAL knows
        place = None
    elif place is not None and not has_axes and _is_turned_over_by_gdal(path, part):
        bands = [Flipped(band, (0,)) for band in bands]
    names = [leaf] if len(bands) == 1 else [f"{leaf} {index}" for index in range(len(bands))]
    contents = Contents(bands, names, None, stated_units(text(array.attributes.get("units", ""))))
    if not has_axes:
        return contents._replace(georeference=place)
    place = usable_map(path.name, contents.bands[0].shape, lambda: map_of_axes(down, across, crs))
    return _north_up(contents._replace(georeference=place if _is_map(place) else None))


def read(path: Path, variable: str | None = None, band_axis: int | None = None) -> Contents:
    if not read_bytes(path, 4).startswith(_SIGNATURES):
        raise InputError(f"{path.name} is not a NetCDF file. If it was downloaded, download it again.")
    if read_bytes(path, 4) == _CDF5:
        raise InputError(f"{path.name} is in the CDF-5 format, which cannot be read. Convert it with nccopy -k nc4.")
    _check_size(path)
    shapes = _shapes(path)
    if not shapes:
        raise InputError(f"{path.name} holds no two-dimensional array of numbers.")
    selected = variables.select(shapes, variable, path.name)
    return stacked([_read_variable(path, name, band_axis) for name in selected], path.name)
