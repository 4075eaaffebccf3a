"""`read_raster`: radar products as arrays, with their georeferencing."""

import math
import numbers
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from .. import monitor
from ..errors import InputError, UnusedArgumentWarning
from ..raster import tiling
from ..raster.georeference import Georeference, usable_map
from ..raster.matching.grids import PixelGrid
from ..raster.matching.identity import BandIdentity
from ..raster.matching.pairing import paired_by_name
from ..raster.units import guess_units, is_guess_unsure
from ..raster.views import View
from . import arrays, gdal
from .bands import Scaled
from .contents import Contents
from .files import PathLike, read_bytes
from .products import envi, hdf5, isce, matlab, netcdf, nitf, polsarpro, sentinel1, snap

if TYPE_CHECKING:
    import dask.array

# Each has `is_product(path)` and `read(path, variable=...)`. The first to know a path reads it.
_PRODUCTS: tuple[ModuleType, ...] = (
    sentinel1,
    snap,
    polsarpro,
    matlab,
    hdf5,
    netcdf,
    nitf,
    isce,
    envi,
)
_OF_ARRAYS = (matlab, hdf5, netcdf)  # their `read` takes `band_axis` too


def is_large(shape: tuple[int, ...]) -> bool:
    """Return whether a raster of that shape is left on the disk."""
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
        Of the first channel, as the product states them or else by a guess: "intensity", "amplitude" or "db".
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
    _stated_units: tuple[str | None, ...] = field(default=(), kw_only=True)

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
        """The first channel's units, as the product states them or by a guess: "intensity", "amplitude" or "db"."""
        return self.units_of(0)

    def units_of(self, index: int) -> str:
        """Return a channel's units: as the product states them, or else guessed from its values and the names.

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
        stated = self._stated_units[index] if self._stated_units else None
        if stated:
            return stated
        # A small file is in memory, and may have changed on the disk since.
        band = self.bands[index] if is_large(self.shape) else self.data[index]
        return guess_units(band, self.names[index], self.path.stem)

    def index(self, key: str) -> int:
        """Find a channel.

        Parameters
        ----------
        key
            Its name, in upper or lower case, its number from 0 as text, or its polarisation if no other has that.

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
        if namesake := paired_by_name([BandIdentity.of(key)._replace(name="")], identities_of(self)):
            return namesake[0]
        listed = ", ".join(f"{index} ({name})" for index, name in enumerate(self.names))
        raise InputError(f"{self.path.name} has no band {key!r}. It has {listed}.")

    def __repr__(self) -> str:
        return f"<Raster {self.path.name}: {'×'.join(map(str, self.shape))}, {', '.join(self.names)}>"


def _product_of(path: Path) -> ModuleType | None:
    return next((product for product in _PRODUCTS if product.is_product(path)), None)


def is_readable_product(path: PathLike) -> bool:
    """Return whether this is one of the known radar products, as against a plain image, a TIFF or a .npy array."""
    try:
        return _product_of(Path(path)) is not None
    except OSError:
        return False


def _read(path: Path, variable: str | None, denoise: bool, band_axis: int | None) -> Contents:
    """Open a path with the first product reader that knows it, or else as a .npy array or through GDAL."""
    if not path.is_dir() and not read_bytes(path, 1):
        raise InputError(f"{path.name} is empty (0 bytes).")
    product = _product_of(path)
    is_npy = path.suffix.lower() == ".npy"
    if band_axis is not None and not (product in _OF_ARRAYS or is_npy):
        monitor.warn(UnusedArgumentWarning(f"{path.name} says which are its bands, so the band axis was not used."))
    if denoise:
        if product is not sentinel1:
            raise InputError(f"{path.name} is not a Sentinel-1 product, so it has no noise tables. Leave out denoise.")
        return sentinel1.read(path, variable=variable, denoise=True)
    if product in _OF_ARRAYS:
        return product.read(path, variable=variable, band_axis=band_axis)
    if product:
        return product.read(path, variable=variable)
    if path.is_dir():
        raise InputError(
            f"{path.name} is a folder with no manifest.safe, C11.bin, T11.bin or SNAP bands. Name a file, or the "
            "folder of a Sentinel-1, PolSARpro or SNAP product."
        )
    return arrays.read_npy(path, variable, band_axis) if is_npy else gdal.read(path, variable)


def identities_of(raster: Raster) -> list[BandIdentity]:
    """Return what each band is, by its name, its tags and the file's name."""
    file = raster.path.parent if raster.path.name.lower() == "manifest.safe" else raster.path
    found = [
        BandIdentity.of(name, getattr(band, "tags", ""), file.stem)
        for name, band in zip(raster.names, raster.bands, strict=True)
    ]
    if len({band.date for band in found}) == len(found) or any(band.words for band in found):
        return found
    # One polarisation in the file's name or tags cannot be that of several unnamed bands.
    is_shared = len({band.polarisation for band in found}) == 1
    return [band._replace(polarisation=None) if is_shared else band for band in found]


def grid_of(raster: Raster) -> PixelGrid:
    return PixelGrid(raster.shape[1:], raster.georeference)


def are_units_stated(raster: Raster, index: int) -> bool:
    return bool(raster._stated_units and raster._stated_units[index])


def are_units_unsure(raster: Raster, index: int) -> bool:
    """Return whether `units_of` is a guess that neither the file, the names nor the pixels settle."""
    if are_units_stated(raster, index):
        return False
    band = raster.bands[index] if is_large(raster.shape) else raster.data[index]
    return is_guess_unsure(band, raster.names[index], raster.path.stem)


def _scaled(band: View, scale: float, name: str) -> View:
    """Apply the user's scale to a band, unless the file gives the same one. Raise if it gives another."""
    gain = getattr(band, "gain", 1)
    if gain == 1:
        return Scaled((band,), scale)
    if not math.isclose(gain, scale, rel_tol=1e-6):  # the file may hold it in single precision
        raise InputError(f"{name} gives its own scale, {gain:g}, which is applied already. Leave out scale.")
    return band


def read_raster(
    path: PathLike,
    *,
    variable: str | None = None,
    scale: float | None = None,
    denoise: bool = False,
    band_axis: int | None = None,
) -> Raster:
    """Open a radar product, a GeoTIFF, a .npy or .mat array, or another file that GDAL reads.

    Parameters
    ----------
    path
        The products are Sentinel-1, NISAR, OPERA, ICEYE, COSMO-SkyMed, NetCDF, SNAP, SICD, ISCE, ENVI and PolSARpro,
        whose folder gives its diagonal terms. An I and a Q band become one.
    variable
        Which image to read, of a file that holds several. The message that asks for it lists them.
    scale
        A factor for the stored values, where the file does not give one: 0.01 for dB stored in hundredths.
    denoise
        Subtract a Sentinel-1 product's thermal noise. A pixel keeps at least 1% of the noise, so that it is positive.
        Leave it off to detect on ground near the noise, where it causes many false alarms.
    band_axis
        Which axis of an array of three dimensions holds the channels: 0, 1 or 2, or -1 for the last. By default the
        axes' names decide, or else the shape, with an `AxesWarning` where that is unclear.

    Returns
    -------
    Raster
        Its ``data`` has the channels first, and no-data as NaN. A map that cannot be used is left out, with a
        `MapWarning`.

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
    if not (variable is None or isinstance(variable, str)):
        raise InputError(f"variable must be the name of an image, but got {variable!r}.")
    if not (scale is None or (isinstance(scale, numbers.Real) and math.isfinite(scale) and scale != 0)):
        raise InputError(f"scale must be a number other than 0, such as 0.01, but got {scale!r}.")
    if not (band_axis is None or (isinstance(band_axis, numbers.Integral) and -3 <= band_axis < 3)):
        raise InputError(f"The band axis must be 0, 1 or 2, or -1 for the last, but got {band_axis!r}.")
    found = _read(path, variable, denoise, band_axis)
    georeference = usable_map(path.name, found.bands[0].shape, lambda: found.georeference)
    bands = tuple(band if scale is None else _scaled(band, float(scale), path.name) for band in found.bands)
    raster = Raster(path, tuple(found.names), georeference, bands=bands, _stated_units=tuple(found.band_units))
    if not is_large(raster.shape):
        raster.data  # noqa: B018  (read now, so that a damaged file fails here)
    return raster
