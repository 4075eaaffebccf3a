"""The bands of a file that rasterio can open."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..raster.georeference import Georeference
from ..raster.views import View
from .contents import Contents

_CACHE_BYTES = 64 * 2**20  # GDAL's default is 5% of the memory


@contextmanager
def gdal_open(path: Path | str, mode: str = "r", **options: Any) -> Iterator[Any]:
    import rasterio  # slow to import

    # Plain images are welcome. A filter is set for good, since `catch_warnings` is not safe among threads.
    warnings.filterwarnings("ignore", category=rasterio.errors.NotGeoreferencedWarning)
    logging.getLogger("rasterio").setLevel(logging.ERROR)
    with (
        rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_ERROR_ON_LIBJPEG_WARNING=True),
        rasterio.open(path, mode, **options) as dataset,
    ):
        yield dataset


@contextmanager
def reading(path: Path, page: int = 0) -> Iterator[Any]:
    import rasterio

    try:
        with gdal_open(f"GTIFF_DIR:{page + 1}:{path}" if page else path) as dataset:
            yield dataset
    except rasterio.errors.RasterioError as error:
        if "not recognized as" in str(error) or path.suffix.lower() in (".csv", ".txt"):
            raise InputError(
                f"{path.name} is not a raster that can be read. Use GeoTIFF, ENVI with its header, a PolSARpro "
                "folder, .npy or .mat."
            ) from None
        raise InputError(f"{path.name} is truncated or damaged ({error.__cause__ or error}). Copy it again.") from None


@dataclass(frozen=True, eq=False)
class FileBand(View):
    """It opens the file for each read, so any thread or worker may use it."""

    path: Path
    page: int
    index: int
    full_shape: tuple[int, int]
    dtype: np.dtype
    is_masked: bool
    gain: float
    offset: float
    is_striped: bool
    step: int = 1

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(-(-size // self.step) for size in self.full_shape)

    def coarse(self, step: int) -> "FileBand":
        """GDAL takes it from the file's overviews, if it has any."""
        return replace(self, step=self.step * step)

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        size = (rows.stop - rows.start, columns.stop - columns.start)
        if min(size) <= 0:
            return np.empty(np.maximum(size, 0), self.dtype)
        parts = zip((rows, columns), self.full_shape, strict=True)
        window = tuple((part.start * self.step, min(part.stop * self.step, full)) for part, full in parts)
        with reading(self.path, self.page) as dataset:
            values = dataset.read(self.index, window=window, out_shape=size, masked=self.is_masked)
        values = np.ma.filled(values.astype(self.dtype, copy=False), np.nan) if self.is_masked else values
        if (self.gain, self.offset) != (1, 0):
            values = (values.astype(self.dtype) * self.gain + self.offset).astype(self.dtype)
        return values


def _check_envi_size(dataset: Any, path: Path) -> None:
    """GDAL would read the missing part as zeros."""
    header = dataset.tags(ns="ENVI")
    needed = dataset.count * dataset.height * dataset.width * np.dtype(dataset.dtypes[0]).itemsize
    needed += int(header.get("header_offset", 0))
    if header.get("file_compression", "0") == "0" and path.stat().st_size < needed:
        raise InputError(
            f"{path.name} is truncated: its header describes {needed:,} bytes, but it has {path.stat().st_size:,}."
        )


def _read_page(path: Path, page: int) -> tuple[list[FileBand], list[str], Georeference | None]:
    with reading(path, page) as dataset:
        if dataset.count == 0:
            raise InputError(
                f"{path.name} is a container with no band of its own. Export one image from it as GeoTIFF."
            )
        if dataset.driver == "ENVI":
            _check_envi_size(dataset, path)
        bands, names = [], []
        for at, index in enumerate(dataset.indexes):
            if dataset.colorinterp[at].name == "alpha" and dataset.dtypes[at] == "uint8" and at > 0:
                continue
            stored = np.dtype("complex64" if dataset.dtypes[at] == "complex_int16" else dataset.dtypes[at])
            nodata, gain, offset = dataset.nodatavals[at], dataset.scales[at], dataset.offsets[at]
            is_masked = dataset.mask_flag_enums[at][0].name != "all_valid" and not (nodata and np.isnan(nodata))
            # GDAL would mask every complex pixel whose real part alone is 0.
            is_masked = is_masked and not (stored.kind == "c" and nodata == 0)
            dtype = np.result_type(stored, np.float32) if is_masked or (gain, offset) != (1, 0) else stored
            striped = dataset.block_shapes[at][1] == dataset.width
            bands.append(FileBand(path, page, index, dataset.shape, dtype, is_masked, gain, offset, striped))
            names.append((dataset.descriptions[at] or f"band {at + page * dataset.count}").strip().removesuffix(".bin"))
        georeference = Georeference.of(dataset)
    return bands, names, georeference


def read(path: Path) -> Contents:
    bands, names, georeference = _read_page(path, 0)
    with reading(path) as dataset:
        n_pages = len(dataset.subdatasets) if dataset.driver == "GTiff" else 1
    for page in range(1, n_pages):  # a TIFF stack keeps each slice on a page of its own
        more, more_names, _ = _read_page(path, page)
        if more[0].shape == bands[0].shape:
            bands, names = bands + more, names + more_names
    bands[-1][-1:, -1:]  # a file cut short fails here and not halfway through the work
    return Contents(bands, names, georeference)
