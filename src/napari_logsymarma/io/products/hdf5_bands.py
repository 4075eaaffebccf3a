"""Lazy bands of an HDF5 or NetCDF array. GDAL cannot read NISAR's half-precision complex values, so h5py does."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...raster.views import View
from ..arrays import Axis, text
from ..bands import Stamp, decoded

Fetch = Callable[[Path, str, tuple[Any, ...]], np.ndarray]  # a part of a file's named array, as it is stored

ATTRIBUTES = ("_FillValue", "missing_value", "scale_factor", "add_offset", "valid_range", "_Unsigned", "units")
_COMPLEX_FIELDS = (("r", "i"), ("real", "imag"))  # NISAR's and MATLAB's
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


@contextmanager
def reading(path: Path) -> Iterator[Any]:
    import h5py  # slow to import

    try:
        with h5py.File(path, "r") as file:
            yield file
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(f"{path.name} is truncated or damaged ({error}). Copy it again.") from None


def _fetch(path: Path, name: str, key: tuple[Any, ...]) -> np.ndarray:
    with reading(path) as file:
        return file[name][key]


def value_type(stored: np.dtype) -> np.dtype:
    if stored.names in _COMPLEX_FIELDS:
        return np.result_type(stored[0], np.complex64)
    return np.dtype(np.float32) if stored.kind == "f" and stored.itemsize == 2 else stored.newbyteorder("=")


def is_image(item: Any) -> bool:
    shape = getattr(item, "shape", None) or ()
    is_large_enough = sum(size > 1 for size in shape) > 1 and 0 not in shape
    return len(shape) in (2, 3) and is_large_enough and value_type(item.dtype).kind in "biufc"


def _axis(dimension: Any, size: int) -> Axis:
    """By its dimension scale, which is also how NetCDF-4 keeps coordinates, or else by its label."""
    try:
        scale = dimension[0] if len(dimension) else None
    except (RuntimeError, KeyError, OSError):  # a copied array still refers to the scales of its old file
        scale = None
    if scale is None or scale.name is None:
        return Axis.of(dimension.label, {})
    has_values = scale.shape == (size,) and not text(scale.attrs.get("NAME", "")).startswith(_BARE_DIMENSION)
    return Axis.of(dimension.label or scale.name.rpartition("/")[2], scale.attrs, scale[()] if has_values else None)


class Stored(NamedTuple):
    """An array in a file, without its values."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    attributes: Mapping[str, Any]
    axes: list[Axis]
    fetch: Fetch

    @classmethod
    def of(cls, array: Any) -> "Stored":
        attributes = {key: array.attrs[key] for key in ATTRIBUTES if key in array.attrs}
        return cls(array.name, array.shape, array.dtype, attributes, list(map(_axis, array.dims, array.shape)), _fetch)

    def numbers(self, *keys: str) -> list[float]:
        found = (np.ravel(self.attributes.get(key, [])) for key in keys)
        return [float(number.real) for values in found if values.dtype.kind in "iufc" for number in values]


@dataclass(frozen=True, eq=False)
class StoredBand(View):
    """It opens the file for each read, so any thread or worker may use it."""

    file: Stamp
    name: str
    fetch: Fetch
    sides: tuple[int, int]  # the array's axes that are the rows and the columns
    position: tuple[int, ...]  # along its other axes
    shape: tuple[int, ...]
    dtype: np.dtype
    is_unsigned: bool  # although it is stored as signed
    valid_range: tuple[float, ...]
    no_data: tuple[float, ...]
    gain: float
    offset: float
    step: int = 1

    def coarse(self, step: int) -> "StoredBand":
        return replace(self, step=self.step * step, shape=tuple(-(-size // step) for size in self.shape))

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        self.file.check()
        key: list[Any] = list(self.position)
        for axis, part in sorted(zip(self.sides, (rows, columns), strict=True)):
            key.insert(axis, slice(part.start * self.step, part.stop * self.step, self.step))
        stored = self.fetch(self.file.path, self.name, tuple(key))
        stored = stored.T if self.sides[0] > self.sides[1] else stored
        if fields := stored.dtype.names:
            parts, stored = stored, np.empty(stored.shape, self.dtype)
            stored.real, stored.imag = parts[fields[0]], parts[fields[1]]
        if self.is_unsigned:
            stored = stored.astype(f"u{stored.itemsize}")
        if self.valid_range:
            stored = np.where((stored < self.valid_range[0]) | (stored > self.valid_range[1]), np.nan, stored)
        return decoded(stored, self.dtype, self.no_data, self.gain, self.offset)


def bands_of(path: Path, array: Stored, name: str, sides: tuple[int, int]) -> dict[str, View]:
    """By name, decoded as the CF conventions say. `sides` are the axes of the rows and of the columns."""
    dtype = value_type(array.dtype)
    no_data = tuple(code for code in array.numbers("_FillValue", "missing_value") if not np.isnan(code))
    valid = tuple(array.numbers("valid_range"))
    valid = valid if len(valid) == 2 and dtype.kind != "c" else ()
    if is_unsigned := dtype.kind == "i" and text(array.attributes.get("_Unsigned", "")).lower() == "true":
        dtype = np.dtype(f"u{dtype.itemsize}")
        no_data, valid = (tuple(code % 256**dtype.itemsize for code in codes) for codes in (no_data, valid))
    gain, offset = (array.numbers("scale_factor") or [1.0])[0], (array.numbers("add_offset") or [0.0])[0]
    if no_data or valid or (gain, offset) != (1, 0):
        dtype = np.result_type(dtype, np.float32)
    shape, file = tuple(array.shape[at] for at in sides), Stamp.of(path)
    band = StoredBand(file, array.name, array.fetch, sides, (), shape, dtype, is_unsigned, valid, no_data, gain, offset)
    if not (others := [size for at, size in enumerate(array.shape) if at not in sides]):
        return {name: band}
    return {f"{name} {index}": replace(band, position=at) for index, at in enumerate(np.ndindex(*others))}
