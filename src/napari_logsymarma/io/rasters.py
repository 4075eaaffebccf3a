"""`read_raster`: radar products as arrays, with their georeferencing."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..raster import tiling
from ..raster.georeference import Georeference
from ..raster.units import guess_units
from ..raster.views import View
from . import arrays, gdal
from .contents import Contents
from .files import PathLike, read_bytes
from .products import envi, matlab, polsarpro
from .products.envi import has_envi_header  # noqa: F401

if TYPE_CHECKING:
    import dask.array

# Each has `is_product(path)` and `read(path, variable=...)`. The first to know a path reads it.
_PRODUCTS: tuple[ModuleType, ...] = (
    polsarpro,
    matlab,
    envi,
)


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
    _stated_units: str | None = field(default=None, kw_only=True)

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
        # A small file is in memory, and may have changed on the disk since.
        band = self.bands[index] if is_large(self.shape) else self.data[index]
        return self._stated_units or guess_units(band, self.names[index], self.path.stem)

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


def _product_of(path: Path) -> ModuleType | None:
    return next((product for product in _PRODUCTS if product.is_product(path)), None)


def is_readable_product(path: PathLike) -> bool:
    """Whether this is one of the known radar products, as against a plain image, a TIFF or a .npy array."""
    try:
        return _product_of(Path(path)) is not None
    except OSError:
        return False


def _read(path: Path, variable: str | None) -> Contents:
    if not path.is_dir() and not read_bytes(path, 1):
        raise InputError(f"{path.name} is empty (0 bytes).")
    if product := _product_of(path):
        return product.read(path, variable=variable)
    if path.is_dir():
        raise InputError(
            f"{path.name} is a folder with no manifest.safe, C11.bin, T11.bin or SNAP bands. Name a file, or the "
            "folder of a Sentinel-1, PolSARpro or SNAP product."
        )
    return arrays.read_npy(path) if path.suffix.lower() == ".npy" else gdal.read(path)


def read_raster(path: PathLike, *, variable: str | None = None, scale: float | None = None) -> Raster:
    """Open a GeoTIFF, an ENVI file, a PolSARpro folder, a .npy or .mat array, or another file that GDAL reads.

    Parameters
    ----------
    path
        A PolSARpro folder gives its diagonal terms. In an array of three dimensions, the channels are the shorter of
        the first and the last.
    variable
        Which image to read, of a file that holds several. The message that asks for it lists them.
    scale
        A factor for the stored values, where the file does not give one: 0.01 for dB stored in hundredths.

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
    bands, names, georeference, units = _read(path, variable)
    raster = Raster(path, tuple(names), georeference, bands=tuple(bands), _stated_units=units)
    if not is_large(raster.shape):
        raster.data  # noqa: B018  (read now, so that a damaged file fails here)
    return raster
