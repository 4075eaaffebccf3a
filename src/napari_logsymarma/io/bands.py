"""Lazy bands that the readers share."""

import mmap
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..raster import tiling
from ..raster.views import View, coarse


@dataclass(frozen=True)
class Stamp:
    """A file as it was when opened. A lazy band checks it at each read, or it might mix two files' pixels."""

    path: Path
    size: int
    modified: int

    @classmethod
    def of(cls, path: Path) -> "Stamp":
        status = path.stat()
        return cls(path, status.st_size, status.st_mtime_ns)

    def check(self) -> None:
        """Raise if the file has been moved, deleted or changed since it was stamped."""
        try:
            now = self.of(self.path)
        except OSError:
            raise InputError(f"{self.path} was moved or deleted after it was opened. Open it again.") from None
        if now != self:
            raise InputError(f"{self.path.name} has changed on the disk since it was opened. Open it again.")


@dataclass(frozen=True, eq=False)
class ArrayBand(View):
    """An array in memory, as a view, so that a large one is worked through in tiles."""

    array: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype.newbyteorder("=")

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        return self.array[rows, columns].astype(self.dtype)


@dataclass(frozen=True, eq=False)
class RawBand(View):
    """Bare numbers in a file. It is mapped only during a read, so it pickles small and can be overwritten."""

    file: Stamp
    shape: tuple[int, ...]
    stored: np.dtype
    start: int  # in bytes, as the strides are
    strides: tuple[int, ...]

    @property
    def dtype(self) -> np.dtype:
        return self.stored.newbyteorder("=")

    def coarse(self, step: int) -> "RawBand":
        shape = tuple(-(-size // step) for size in self.shape)
        return replace(self, shape=shape, strides=tuple(stride * step for stride in self.strides))

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        self.file.check()
        with self.file.path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
            return np.ndarray(self.shape, self.stored, mapped, self.start, self.strides)[rows, columns].astype(
                self.dtype
            )


@dataclass(frozen=True, eq=False)
class Flipped(View):
    """A band with its rows (axis 0), its columns (axis 1) or both in reverse order."""

    band: View
    axes: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.band.shape

    @property
    def dtype(self) -> np.dtype:
        return self.band.dtype

    @property
    def is_striped(self) -> bool:
        return tiling.is_striped(self.band)

    @property
    def gain(self) -> float:
        return getattr(self.band, "gain", 1)

    @property
    def tags(self) -> str:
        return getattr(self.band, "tags", "")

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        rows, columns = (
            slice(size - part.stop, size - part.start) if axis in self.axes else part
            for axis, (part, size) in enumerate(zip((rows, columns), self.shape, strict=True))
        )
        return np.ascontiguousarray(np.flip(self.band[rows, columns], self.axes))


@dataclass(frozen=True, eq=False)
class Derived(View):
    """A band worked out pixel by pixel from others. A subclass has `combine`."""

    parts: tuple[View, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.parts[0].shape

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(*(part.dtype for part in self.parts), np.float32)

    @property
    def is_striped(self) -> bool:
        return tiling.is_striped(self.parts[0])

    def coarse(self, step: int) -> "Derived":
        return replace(self, parts=tuple(coarse(part, step) for part in self.parts))

    def combine(self, *values: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        values = (part[rows, columns].astype(self.dtype, copy=False) for part in self.parts)
        with np.errstate(over="ignore"):
            return self.combine(*values).astype(self.dtype, copy=False)


class Power(Derived):
    """I² + Q²."""

    def combine(self, *values: np.ndarray) -> np.ndarray:
        # With 0 as no-data, one part alone is often missing from a good pixel.
        i, q = (np.where(np.isnan(part), 0, part) for part in values)
        return np.where(np.isnan(values).all(axis=0), np.nan, i * i + q * q)


class Complex(Derived):
    """I + iQ."""

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(super().dtype, np.complex64)

    def combine(self, *values: np.ndarray) -> np.ndarray:
        return values[0] + 1j * values[1]


@dataclass(frozen=True, eq=False)
class Scaled(Derived):
    gain: float

    def combine(self, *values: np.ndarray) -> np.ndarray:
        return values[0] * self.gain


class Masked(Derived):
    """The first part, with no-data where the second is 0."""

    def combine(self, *values: np.ndarray) -> np.ndarray:
        return np.where(values[1] == 0, np.nan, values[0])


class Antilog(Derived):
    """The values of a band that is stored as its logarithm to base 10."""

    def combine(self, *values: np.ndarray) -> np.ndarray:
        return 10 ** values[0]


@dataclass(frozen=True, eq=False)
class LookedUp(Derived):
    """The values that a band's indices stand for."""

    table: np.ndarray

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(self.table.dtype, self.parts[0].dtype)

    def combine(self, *values: np.ndarray) -> np.ndarray:
        found = self.table.take(np.nan_to_num(values[0]).astype(np.intp), mode="clip")
        return np.where(np.isnan(values[0]), np.nan, found) if self.dtype.kind == "f" else found


def decoded(stored: np.ndarray, dtype: np.dtype, no_data: tuple[float, ...], gain: float, offset: float) -> np.ndarray:
    """Return the values that stored numbers stand for, with no-data as NaN."""
    values = stored.astype(dtype, copy=False)
    for code in no_data:
        with np.errstate(over="ignore"):
            is_missing = stored == code
            if stored.dtype.kind == "c" and code != 0:  # a real part of 0 alone is an ordinary pixel
                is_missing = stored.real == code
        values[is_missing] = np.nan
    if (gain, offset) == (1, 0):
        return values
    return (values * gain + offset).astype(dtype, copy=False)
