"""NumPy's .npy files, and which axis of a bare array holds the channels."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from .bands import RawBand, Stamp
from .contents import Contents, chosen


def channel_axis(shape: tuple[int, ...], dtype: np.dtype, name: str) -> int | None:
    """The shorter of the first and the last of three; None for a single image."""
    if dtype.kind not in "biufc" or len(shape) not in (2, 3) or 0 in shape:
        raise InputError(f"{name} holds {dtype} values of shape {shape}, which is not an image or a stack.")
    if len(shape) == 2:
        return None
    return 2 if shape[2] < shape[0] else 0


def read_npy(path: Path, variable: str | None = None) -> Contents:
    file = Stamp.of(path)
    try:
        array = np.lib.format.open_memmap(path, "r")
    except (ValueError, EOFError) as error:
        raise InputError(f"{path.name} is truncated, or not a NumPy array of numbers ({error}).") from None
    shape, strides, dtype, start = list(array.shape), list(array.strides), array.dtype, array.offset
    del array  # a live map would keep Windows from overwriting the file
    axis = channel_axis(tuple(shape), dtype, path.name)
    count, stride = (1, 0) if axis is None else (shape.pop(axis), strides.pop(axis))
    bands = [RawBand(file, tuple(shape), dtype, start + index * stride, tuple(strides)) for index in range(count)]
    return chosen(Contents(bands, [f"band {index}" for index in range(count)]), variable, path.name)
