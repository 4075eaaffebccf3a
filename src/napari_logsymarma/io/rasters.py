"""`read_raster`: radar products as arrays, with their georeferencing."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..raster import tiling
from ..raster.georeference import Georeference
from ..raster.units import guess_units
from ..raster.views import View
from . import arrays, gdal
from .files import PathLike, read_bytes

if TYPE_CHECKING:
    import dask.array

_ENVI_SUFFIXES = ("", ".bin", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip", ".slc")


def is_large(shape: tuple[int, ...]) -> bool:
    """Whether a raster of that shape is left on the disk."""
    return math.prod(shape) > tiling.LARGE


@dataclass(frozen=True, eq=False, repr=False)
class Raster:
    """The result of `read_raster`.

    Attributes
    ----------
    data : (channels, rows, columns)
        No-data is NaN. Over 32 million values it is a dask array, read only as far as it is used.
    names
        One per channel.
    georeference
        ``crs`` with ``transform`` or ``gcps``, as rasterio has them; None if the file has none.
    units
        A guess, for the first channel: "intensity", "amplitude" or "db".
    path
        What was opened.
    bands
        One lazy view per channel, which reads only what is sliced from it.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lsa.write_raster(f"{folder}/scene.tif", [[1.0, 2.0], [3.0, 4.0]])
    ...     raster = lsa.read_raster(f"{folder}/scene.tif")
    >>> raster.shape, raster.georeference
    ((1, 2, 2), None)
    """

    path: Path
    names: tuple[str, ...]
    georeference: Georeference | None
    bands: tuple[View, ...] = field(kw_only=True)

    @property
    def shape(self) -> tuple[int, ...]:
        """(channels, rows, columns)."""
        return (len(self.bands), *self.bands[0].shape)

    @cached_property
    def data(self) -> "np.ndarray | dask.array.Array":
        """The pixels, channels first, with no-data as NaN. Over 32 million values it is a dask array."""
        if not is_large(self.shape):
            stack = np.stack([np.asarray(band) for band in self.bands])
            return stack.astype(stack.dtype.newbyteorder("="), copy=False)
        import dask.array

        return dask.array.stack([tiling.as_dask(band, tiling.is_striped(band)) for band in self.bands])

    @cached_property
    def units(self) -> str:
        """A guess, for the first channel: "intensity", "amplitude" or "db"."""
        return self.units_of(0)

    def units_of(self, index: int) -> str:
        """Guess a channel's units from its values, its name and the file's.

        Parameters
        ----------
        index
            The channel, from 0.

        Returns
        -------
        str
            "intensity", "amplitude" or "db".

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     lsa.write_raster(f"{folder}/scene_db.tif", [[-12.0, -9.5], [-15.0, -11.0]])
        ...     lsa.read_raster(f"{folder}/scene_db.tif").units_of(0)
        'db'
        """
        return guess_units(self.bands[index], self.names[index], self.path.stem)

    def index(self, key: str) -> int:
        """Find a channel.

        Parameters
        ----------
        key
            Its name, in upper or lower case, or its number from 0 as text.

        Returns
        -------
        int
            Its position in `data`, `names` and `bands`.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     lsa.write_raster(f"{folder}/scene.tif", [[1.0, 2.0], [3.0, 4.0]])
        ...     raster = lsa.read_raster(f"{folder}/scene.tif")
        >>> raster.index(raster.names[0])
        0
        """
        names = [name.casefold() for name in self.names]
        if key.casefold() in names:
            return names.index(key.casefold())
        if key.isdecimal() and int(key) < len(names):
            return int(key)
        listed = ", ".join(f"{index} ({name})" for index, name in enumerate(self.names))
        raise InputError(f"{self.path.name} has no band {key!r}. It has {listed}.")

    def __repr__(self) -> str:
        return f"<Raster {self.path.name}: {'×'.join(map(str, self.shape))}, {', '.join(self.names)}>"


@dataclass(frozen=True, eq=False)
class _ArrayBand(View):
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


def has_envi_header(path: Path) -> bool:
    return path.with_suffix(".hdr").is_file() or path.with_name(path.name + ".hdr").is_file()


def _beside_header(header: Path) -> Path:
    for suffix in _ENVI_SUFFIXES:
        if (path := header.with_name(header.stem + suffix)).is_file():
            return path
    raise InputError(f"{header.name} is an ENVI header, but its data file is not beside it.")


def _read_file(path: Path, variable: str | None) -> tuple[list[Any], list[str], Georeference | None]:
    if not read_bytes(path, 1):
        raise InputError(f"{path.name} is empty (0 bytes).")
    suffix = path.suffix.lower()
    if suffix == ".npy":
        named = arrays.read_npy(path)
    elif suffix == ".mat":
        named = arrays.read_mat(path, variable)
    elif suffix == ".bin" and not has_envi_header(path) and path.with_name("config.txt").is_file():
        named = {path.stem: arrays.read_polsarpro_band(path)}
    else:
        return gdal.read_bands(_beside_header(path) if suffix == ".hdr" else path)
    return [_ArrayBand(band) for band in named.values()], list(named), None


def read_raster(path: PathLike, *, variable: str | None = None) -> Raster:
    """Open a GeoTIFF, an ENVI file, a PolSARpro folder, a .npy or .mat array, or another file that GDAL reads.

    Parameters
    ----------
    path
        A PolSARpro folder gives its diagonal terms. In an array of three dimensions, the channels are the shorter of
        the first and the last.
    variable
        Which of the arrays of a .mat file to read.

    Returns
    -------
    Raster
        Its ``data`` has the channels first, and no-data as NaN.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lsa.write_raster(f"{folder}/scene.tif", [[1.0, 2.0], [3.0, 4.0]])
    ...     raster = lsa.read_raster(f"{folder}/scene.tif")
    >>> raster.data.shape
    (1, 2, 2)
    """
    try:
        path = Path(path).expanduser().absolute()
    except TypeError:
        raise InputError(f"read_raster needs a path, not {type(path).__name__}.") from None
    if path.is_dir():
        files = arrays.polsarpro_files(path)
        if not files:
            raise InputError(f"{path.name} is a folder with no C11.bin or T11.bin. Name a file, or a PolSARpro folder.")
        parts = [_read_file(file, None) for file in files]
        bands, names = [part[0][0] for part in parts], [file.stem for file in files]
        if len({band.shape for band in bands}) > 1:
            raise InputError(f"The files in {path.name} differ in size, so they are not one product.")
        georeference = next((part[2] for part in parts if part[2]), None)
    else:
        bands, names, georeference = _read_file(path, variable)
    raster = Raster(path, tuple(names), georeference, bands=tuple(bands))
    if not is_large(raster.shape):
        raster.data  # noqa: B018  (read now, so that a damaged file fails here)
    return raster
