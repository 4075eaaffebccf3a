"""Lazy bands of an HDF5 array. GDAL cannot read NISAR's half-precision complex values, so h5py does."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...raster.views import View
from ..arrays import channel_axis
from ..bands import Stamp, decoded

_COMPLEX_FIELDS = (("r", "i"), ("real", "imag"))  # NISAR's and MATLAB's


@contextmanager
def reading(path: Path) -> Iterator[Any]:
    import h5py  # slow to import

    try:
        with h5py.File(path, "r") as file:
            yield file
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(f"{path.name} is truncated or damaged ({error}). Copy it again.") from None


def value_type(stored: np.dtype) -> np.dtype:
    if stored.names in _COMPLEX_FIELDS:
        return np.result_type(stored[0], np.complex64)
    return np.dtype(np.float32) if stored.kind == "f" and stored.itemsize == 2 else stored.newbyteorder("=")


def is_image(item: Any) -> bool:
    shape = getattr(item, "shape", None) or ()
    return len(shape) in (2, 3) and sum(size > 1 for size in shape) > 1 and value_type(item.dtype).kind in "biufc"


def text(value: Any) -> str:
    value = np.ravel(value)[0] if np.size(value) else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _numbers(array: Any, *keys: str) -> list[float]:
    found = (np.ravel(array.attrs.get(key, [])) for key in keys)
    return [float(number.real) for values in found if values.dtype.kind in "iufc" for number in values]


@dataclass(frozen=True, eq=False)
class Hdf5Band(View):
    """It opens the file for each read, so any thread or worker may use it."""

    file: Stamp
    name: str
    channel: tuple[int, int] | None  # the axis and the index, in an array of three dimensions
    is_transposed: bool
    shape: tuple[int, ...]
    dtype: np.dtype
    no_data: tuple[float, ...]
    gain: float
    offset: float
    step: int = 1

    def coarse(self, step: int) -> "Hdf5Band":
        return replace(self, step=self.step * step, shape=tuple(-(-size // step) for size in self.shape))

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        self.file.check()
        key: list[Any] = [slice(part.start * self.step, part.stop * self.step, self.step) for part in (rows, columns)]
        if self.channel is not None:
            key.insert(*self.channel)
        with reading(self.file.path) as file:
            stored = file[self.name][tuple(key[::-1] if self.is_transposed else key)]
        if fields := stored.dtype.names:
            parts, stored = stored, np.empty(stored.shape, self.dtype)
            stored.real, stored.imag = parts[fields[0]], parts[fields[1]]
        return decoded(stored.T if self.is_transposed else stored, self.dtype, self.no_data, self.gain, self.offset)


def bands_of(path: Path, array: Any, name: str, is_transposed: bool = False) -> dict[str, View]:
    """By name, decoded as the CF conventions say."""
    shape, dtype = list(array.shape[::-1] if is_transposed else array.shape), value_type(array.dtype)
    axis = channel_axis(tuple(shape), dtype, name)
    count = 1 if axis is None else shape.pop(axis)
    no_data = tuple(code for code in _numbers(array, "_FillValue", "missing_value") if not np.isnan(code))
    gain, offset = (_numbers(array, "scale_factor") or [1.0])[0], (_numbers(array, "add_offset") or [0.0])[0]
    if no_data or (gain, offset) != (1, 0):
        dtype = np.result_type(dtype, np.float32)
    band = Hdf5Band(Stamp.of(path), array.name, None, is_transposed, tuple(shape), dtype, no_data, gain, offset)
    if axis is None:
        return {name: band}
    return {f"{name} {index}": replace(band, channel=(axis, index)) for index in range(count)}
