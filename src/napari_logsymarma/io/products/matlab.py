"""MATLAB files, old and 7.3."""

from pathlib import Path

import numpy as np

from ...errors import InputError
from ...raster.views import View
from ..arrays import channel_axis
from ..bands import ArrayBand
from ..contents import Contents, SeveralImages, no_such_image, with_pairs_joined
from . import hdf5_bands

Images = dict[str, dict[str, View]]  # each variable's bands, by name


def is_product(path: Path) -> bool:
    return path.suffix.lower() == ".mat" and not path.is_dir()


def _read_hdf5(path: Path) -> Images:
    """Version 7.3 is HDF5 with the axes reversed. It is read lazily, being the format of arrays over 2 GB."""
    with hdf5_bands.reading(path) as file:
        names: list[str] = []
        file.visit(names.append)
        return {
            dotted: hdf5_bands.bands_of(path, file[name], dotted, is_transposed=True)
            for name, dotted in ((name, name.replace("/", ".")) for name in names)  # a struct is a group
            if not name.startswith("#")  # MATLAB's own bookkeeping
            and hdf5_bands.is_image(file[name])
            and hdf5_bands.text(file[name].attrs.get("MATLAB_class", "")) != "char"
        }


def _bands(name: str, array: np.ndarray) -> dict[str, View]:
    axis = channel_axis(array.shape, array.dtype, name)
    if axis is None:
        return {name: ArrayBand(array)}
    return {f"{name} {index}": ArrayBand(band) for index, band in enumerate(np.moveaxis(array, axis, 0))}


def _images(path: Path) -> Images:
    from scipy.io import loadmat

    try:
        arrays = loadmat(path)
    except NotImplementedError:
        return _read_hdf5(path)
    except Exception as error:  # SciPy raises half a dozen kinds for a damaged file
        raise InputError(f"{path.name} is truncated, or not a MATLAB file ({error}).") from None
    return {
        name: _bands(name, array)
        for name, array in arrays.items()
        if isinstance(array, np.ndarray) and hdf5_bands.is_image(array) and not array.dtype.names
    }


def read(path: Path, variable: str | None = None) -> Contents:
    images = _images(path)
    if variable is not None and variable not in images:
        raise no_such_image(path.name, variable, list(images))
    named = {name: band for key, bands in images.items() if variable in (None, key) for name, band in bands.items()}
    if not named:
        raise InputError(f"{path.name} holds no two-dimensional array of numbers.")
    if len({band.shape for band in named.values()}) > 1:
        raise SeveralImages(path.name, list(images))
    return with_pairs_joined(Contents(list(named.values()), list(named)))
