"""Lazy bands of an HDF5 or NetCDF array. GDAL cannot read NISAR's half-precision complex values, so h5py does."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...raster.encoding import cf
from ...raster.encoding.cf import Decoder
from ...raster.views import View
from ..arrays import Axis, text
from ..bands import Stamp

Fetch = Callable[[Path, str, tuple[Any, ...]], np.ndarray]  # a part of a file's named array, as it is stored

ATTRIBUTES = (*cf.ATTRIBUTES, "units")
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
    """Return the NumPy type in which stored values are read: complex for a pair of fields, and float32 for a half."""
    if stored.names in _COMPLEX_FIELDS:
        return np.result_type(stored[0], np.complex64)
    return np.dtype(np.float32) if stored.kind == "f" and stored.itemsize == 2 else stored.newbyteorder("=")


def is_image(item: Any) -> bool:
    shape = getattr(item, "shape", None) or ()
    is_large_enough = sum(size > 1 for size in shape) > 1 and 0 not in shape
    return len(shape) in (2, 3) and is_large_enough and value_type(item.dtype).kind in "biufc"


def _axis(dimension: Any, size: int) -> Axis:
    """Describe an axis by its dimension scale, which is also how NetCDF-4 keeps coordinates, or else by its label."""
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


@dataclass(frozen=True, eq=False)
class StoredBand(View):
    """One band of a stored array. It opens the file for each read, so any thread or worker may use it."""

    file: Stamp
    name: str
    fetch: Fetch
    sides: tuple[int, int]  # the array's axes that are the rows and the columns
    position: tuple[int, ...]  # along its other axes
    shape: tuple[int, ...]
    decoder: Decoder
    tags: str = ""  # the band's date, if its axis gives one
    step: int = 1

    @property
    def dtype(self) -> np.dtype:
        return self.decoder.dtype

    @property
    def gain(self) -> float:
        return self.decoder.gain

    def coarse(self, step: int) -> "StoredBand":
        return replace(self, step=self.step * step, shape=tuple(-(-size // step) for size in self.shape))

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        self.file.check()
        key: list[Any] = list(self.position)
        for axis, part in sorted(zip(self.sides, (rows, columns), strict=True)):
            key.insert(axis, slice(part.start * self.step, part.stop * self.step, self.step))
        stored = self.fetch(self.file.path, self.name, tuple(key))
        if self.sides[0] > self.sides[1]:
            stored = stored.T
        if fields := stored.dtype.names:
            parts = stored
            stored = np.empty(parts.shape, self.dtype)
            stored.real, stored.imag = parts[fields[0]], parts[fields[1]]
        return np.ascontiguousarray(self.decoder(stored))


def bands_of(path: Path, array: Stored, name: str, sides: tuple[int, int]) -> dict[str, View]:
    """Return an array's bands by name, decoded as the CF conventions say.

    `sides` are the axes of the rows and of the columns.
    """
    decoder = Decoder.of(array.attributes, value_type(array.dtype))
    shape = tuple(array.shape[at] for at in sides)
    band = StoredBand(Stamp.of(path), array.name, array.fetch, sides, (), shape, decoder)
    others = [at for at in range(len(array.shape)) if at not in sides]
    if not others:
        return {name: band}
    bands: dict[str, View] = {}
    for index, position in enumerate(np.ndindex(*(array.shape[at] for at in others))):
        dates = (array.axes[axis].date_at(at) for axis, at in zip(others, position, strict=True))
        bands[f"{name} {index}"] = replace(band, position=position, tags=" ".join(dates))
    return bands
