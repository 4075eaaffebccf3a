"""Raw arrays: .npy, .mat and PolSARpro folders."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..raster.views import View
from .contents import Contents
from .files import read_bytes


@dataclass(frozen=True, eq=False)
class ArrayBand(View):
    """An array that may be mapped from disk, so that a large one is treated as lazy."""

    array: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype.newbyteorder("=")

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        return self.array[rows, columns].astype(self.dtype)


def _channels_first(array: np.ndarray, name: str) -> list[np.ndarray]:
    if array.dtype.kind not in "biufc" or array.ndim not in (2, 3) or array.size == 0:
        raise InputError(f"{name} holds {array.dtype} values of shape {array.shape}, which is not an image or a stack.")
    if array.ndim == 2:
        return [array]
    return list(np.moveaxis(array, 2, 0) if array.shape[2] < array.shape[0] else array)


def read_npy(path: Path) -> Contents:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise InputError(f"{path.name} is truncated, or not a NumPy array of numbers ({error}).") from None
    bands = [ArrayBand(band) for band in _channels_first(np.asarray(array), path.name)]
    return Contents(bands, [f"band {index}" for index in range(len(bands))])


def read_mat(path: Path, variable: str | None) -> dict[str, np.ndarray]:
    from scipy.io import loadmat

    try:
        contents = loadmat(path)
    except NotImplementedError:
        raise InputError(f"{path.name} is a MATLAB 7.3 file. Save it again with save(..., '-v7').") from None
    except Exception as error:  # SciPy raises half a dozen kinds for a damaged file
        raise InputError(f"{path.name} is truncated, or not a MATLAB file ({error}).") from None
    images = {
        name: value
        for name, value in contents.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "biufc" and sum(size > 1 for size in value.shape) > 1
    }
    if variable is not None and variable not in images:
        raise InputError(f"{path.name} has no image named {variable!r}. It has: {', '.join(images) or 'none'}.")
    bands = {
        name if value.ndim == 2 else f"{name} {index}": band
        for name, value in images.items()
        if variable in (None, name)
        for index, band in enumerate(_channels_first(value, name))
    }
    if not bands:
        raise InputError(f"{path.name} holds no two-dimensional array of numbers.")
    if len({band.shape for band in bands.values()}) > 1:
        raise InputError(f"{path.name} holds images of several sizes: {', '.join(images)}. Choose one with variable=.")
    return bands


def polsarpro_files(folder: Path) -> list[Path]:
    """The diagonal terms of a C2, C3, C4, T3 or T4 folder."""
    for matrix in "CT":
        if found := [path for term in "1234" if (path := folder / f"{matrix}{term}{term}.bin").is_file()]:
            return found
    return []


def read_polsarpro_band(path: Path) -> np.ndarray:
    """A band with no ENVI header, whose size is in config.txt."""
    config = read_bytes(path.with_name("config.txt")).decode("latin-1")
    sizes = [re.search(rf"{key}\s+([1-9]\d*)", config) for key in ("Nrow", "Ncol")]
    if not all(sizes):
        raise InputError(f"config.txt beside {path.name} does not give Nrow and Ncol.")
    rows, columns = (int(size[1]) for size in sizes if size)
    if path.stat().st_size != 4 * rows * columns:
        raise InputError(f"{path.name} is truncated, or is not {rows}×{columns} float32 values as config.txt says.")
    return np.asarray(np.memmap(path, "<f4", "r", shape=(rows, columns)))
