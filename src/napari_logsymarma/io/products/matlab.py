"""MATLAB files, old and 7.3."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...raster.views import View
from ..arrays import image_axes, text
from ..bands import ArrayBand
from ..contents import Contents, SeveralImages, no_such_image, with_pairs_joined
from . import hdf5_bands

Images = dict[str, Callable[[int | None], dict[str, View]]]  # for each variable, its bands along a given axis


def is_product(path: Path) -> bool:
    return path.suffix.lower() == ".mat" and not path.is_dir()


def _stored_bands(path: Path, name: str, array: hdf5_bands.Stored, band_axis: int | None) -> dict[str, View]:
    rows, columns = (len(array.shape) - 1 - axis for axis in image_axes(array.shape[::-1], name, band_axis))
    return hdf5_bands.bands_of(path, array, name, (rows, columns))


def _read_hdf5(path: Path) -> Images:
    """List the images of a version 7.3 file, which is HDF5 with the axes reversed.

    They are read lazily, since this is the format of arrays over 2 GB.
    """
    with hdf5_bands.reading(path) as file:
        names: list[str] = []
        file.visit(names.append)
        images: Images = {}
        for name in names:
            if name.startswith("#"):  # MATLAB's own bookkeeping
                continue
            array = file[name]
            if hdf5_bands.is_image(array) and text(array.attrs.get("MATLAB_class", "")) != "char":
                dotted = name.replace("/", ".")  # a struct is a group
                images[dotted] = partial(_stored_bands, path, dotted, hdf5_bands.Stored.of(array))
        return images


def _bands(name: str, array: np.ndarray, band_axis: int | None) -> dict[str, View]:
    if array.ndim == 2:
        return {name: ArrayBand(array)}
    stack = np.moveaxis(array, image_axes(array.shape, name, band_axis), (1, 2))
    return {f"{name} {index}": ArrayBand(band) for index, band in enumerate(stack)}


def _images(path: Path) -> Images:
    from scipy.io import loadmat

    try:
        arrays = loadmat(path)
    except NotImplementedError:
        return _read_hdf5(path)
    except Exception as error:  # SciPy raises half a dozen kinds for a damaged file
        raise InputError(f"{path.name} is truncated, or not a MATLAB file ({error}).") from None
    return {
        name: partial(_bands, name, array)
        for name, array in arrays.items()
        if isinstance(array, np.ndarray) and hdf5_bands.is_image(array) and not array.dtype.names
    }


def read(path: Path, variable: str | None = None, band_axis: int | None = None) -> Contents:
    images = _images(path)
    if variable is not None and variable not in images:
        raise no_such_image(path.name, variable, list(images))
    wanted = [bands(band_axis) for key, bands in images.items() if variable in (None, key)]
    named = {name: band for bands in wanted for name, band in bands.items()}
    if not named:
        raise InputError(f"{path.name} holds no two-dimensional array of numbers.")
    if len({band.shape for band in named.values()}) > 1:
        raise SeveralImages(path.name, list(images))
    return with_pairs_joined(Contents(list(named.values()), list(named)))
