"""Checking images, masks and covariates, and converting between units."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import monitor, parallel
from ..checks import check_size, one_of
from ..choices import UNITS
from ..errors import InputError, UnitsWarning
from .encoding.cf import Decoder

DB_MARKS = (-99.0, -999.0)  # the usual marks of no-data
LARGE = 32_000_000  # pixels, from which an image that is not a NumPy array stays lazy
_MAP_AXES = ("x", "y", "lon", "lat", "longitude", "latitude", "line", "pixel", "sample", "row", "column")
_MOST_MASK_PIXELS = 1_000_000_000  # a gigabyte, and twice a whole Sentinel-1 scene
_MASK_ROWS_AT_ONCE = 1024  # of a lazy mask, which may be stored in a wider type

Covariates = Sequence[ArrayLike] | ArrayLike | None


def as_array(data: Any, name: str) -> Any:
    """Return `data` as something with a shape and a dtype. Lazy arrays stay lazy."""
    if hasattr(data, "shape") and hasattr(data, "dtype") and not isinstance(data, np.matrix):
        if any(size != size for size in data.shape):  # dask gives NaN for a size that it does not know
            raise InputError(f"{name} is a dask array of unknown size. Call its compute_chunk_sizes() first.")
        return data
    try:
        return np.asarray(data)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of numbers.") from None


def decoded(array: Any) -> Any:
    """Return an xarray's values with no-data as NaN, its scale and offset applied, and any bands first.

    xarray keeps these attributes only until it has applied them. Other arrays are returned as they are.
    """
    if not (hasattr(array, "attrs") and hasattr(array, "dims") and hasattr(array, "chunk")):
        return array
    others = [dim for dim in array.dims if str(dim).lower() not in _MAP_AXES]
    if len(others) == 1 and array.ndim == 3:
        array = array.transpose(*others, ...)
    decoder = Decoder.of_xarray(array)
    if decoder.changes_nothing:
        return array if array.chunks is None else array.data
    if array.chunks is None and array.size > LARGE:
        array = array.chunk()
    return decoder(array.data)


def snapshot(image: Any) -> Any:
    """Return a copy of pixels that are in memory, so that later edits cannot change a result."""
    values = image.data if hasattr(image, "dims") and hasattr(image, "chunk") else image
    if not isinstance(values, np.ndarray) or isinstance(values, np.memmap) or 0 in values.strides:
        return image
    return values.copy()


def as_image(data: Any, name: str = "The image") -> Any:
    """Return `data` decoded, after checking that it is a two-dimensional array of numbers. Lazy ones stay lazy."""
    image = decoded(as_array(data, name))
    if np.dtype(image.dtype).kind not in "biufc":
        raise InputError(f"{name} must be an array of numbers, but it holds {image.dtype} values.")
    if len(image.shape) != 2:
        raise InputError(
            f"{name} must have two dimensions, but its shape is {tuple(image.shape)}. Pick one band or slice."
        )
    if 0 in image.shape:
        raise InputError(f"{name} has no pixels: its shape is {tuple(image.shape)}.")
    return image


def as_mask(data: Any, shape: tuple[int, ...], name: str = "The mask") -> np.ndarray:
    """Return `data` as a boolean array in memory, after checking its shape and that it holds only 0 and 1."""
    mask = as_array(data, name)
    if tuple(mask.shape) != tuple(shape):
        raise InputError(f"{name} has shape {tuple(mask.shape)}, but the image has {tuple(shape)}. They must match.")
    if not (isinstance(mask, np.ndarray) and mask.flags.forc):  # it is not yet in memory
        check_size(shape, _MOST_MASK_PIXELS, name, "Crop the image and the mask to the part that matters.")
    if isinstance(mask, np.ndarray) or len(shape) != 2 or shape[0] <= _MASK_ROWS_AT_ONCE:
        return _as_boolean(mask, name)
    out = np.empty(shape, dtype=bool)
    for top in range(0, shape[0], _MASK_ROWS_AT_ONCE):
        out[top : top + _MASK_ROWS_AT_ONCE] = _as_boolean(mask[top : top + _MASK_ROWS_AT_ONCE, :], name)
    return out


def _as_boolean(data: Any, name: str) -> np.ndarray:
    mask = np.ma.filled(in_memory(data), False)  # What is masked is outside.
    if mask.dtype == bool:
        return mask
    if mask.dtype.kind not in "iuf" or not ((mask == 0) | (mask == 1)).all():
        raise InputError(f"{name} must be boolean. Compare it with the value you want, as in labels == 3.")
    return mask == 1


def as_covariates(covariates: Any, shape: tuple[int, ...]) -> list[Any]:
    """Return the covariates as a list of real images of that shape. None gives an empty list."""
    if covariates is None:
        return []
    if len(getattr(covariates, "shape", ())) == 2:
        covariates = [covariates]
    if isinstance(covariates, str) or not (isinstance(covariates, Sequence) or hasattr(covariates, "shape")):
        raise InputError("covariates must be a list of arrays of the image's shape.")
    checked = [as_image(layer, f"Covariate {index}") for index, layer in enumerate(covariates)]
    for index, layer in enumerate(checked):
        if tuple(layer.shape) != tuple(shape):
            raise InputError(
                f"Covariate {index} has shape {tuple(layer.shape)}, but the image has {tuple(shape)}. "
                "Align it with the image, pixel for pixel."
            )
        if np.dtype(layer.dtype).kind == "c":
            raise InputError(f"Covariate {index} is complex. Pass its intensity, or the log of that.")
    return checked


def in_memory(data: Any) -> np.ndarray:
    """Return `data` as a NumPy array, computing it if it is lazy. A masked array stays masked."""
    if hasattr(data, "compute"):
        # Inside a task, waiting on the same scheduler could deadlock.
        options = {"scheduler": "synchronous"} if parallel.is_alone() else {}
        # By default dask borrows the callbacks of the whole process, such as napari's cache, from other threads.
        data = data.compute(callbacks=[], **options)
    return np.asanyarray(data)


def units_of(image: Any, units: str) -> str:
    """Return the checked units of `image`. Complex values count as intensity, which is what they become."""
    one_of("units", units, UNITS)
    return "intensity" if np.dtype(image.dtype).kind == "c" else units


def warn_if_complex(image: Any, units: str) -> None:
    """Say so if complex values were given other units than the intensity that they become."""
    if units_of(image, units) != units:
        own = "np.abs(image)" if units == "amplitude" else "20 * np.log10(np.abs(image))"
        monitor.warn(
            UnitsWarning(f"Complex values are taken as intensity, |z|², and not as {units}. For that, pass {own}.")
        )


def modelled_units(units: str) -> str:
    """Return the units in which an image is modelled. Linear values are modelled as given, and dB as intensity."""
    return "intensity" if units == "db" else units


def to_float(data: Any) -> np.ndarray:
    """Return the values as float64, with masked ones as NaN and complex ones as intensity. It may share memory."""
    data = in_memory(data)
    values = np.asarray(data)
    if values.dtype.kind == "c":
        values = np.square(values.real, dtype=np.float64) + np.square(values.imag, dtype=np.float64)
    values = values.astype(np.float64, copy=False)
    return np.where(np.ma.getmaskarray(data), np.nan, values) if np.ma.is_masked(data) else values


def read(data: Any, units: str) -> np.ndarray:
    """Return rows of an image as floats.

    In dB, where 0 and negatives are ordinary, the usual no-data marks become NaN.
    """
    values = to_float(data)
    if units != "db":
        return values
    missing = (values == DB_MARKS[0]) | (values == DB_MARKS[1])
    return np.where(missing, np.nan, values) if missing.any() else values


def convert(values: np.ndarray, source: str, target: str) -> np.ndarray:
    """Change units. A value that is invalid, such as a negative amplitude, stays invalid."""
    if source == target:
        return values
    with np.errstate(all="ignore"):
        if source == "db":
            values = np.exp(values * (np.log(10) / 10))
        elif source == "amplitude":
            values = values * np.abs(values)
        if target == "db":
            return 10 * np.log10(values)
        return np.sqrt(values) if target == "amplitude" else values
