"""File > Open, for radar products."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...errors import InputError
from ...io import arrays, gdal
from ...io.rasters import Raster, has_envi_header, is_large, read_raster
from ...plots.stretch import RADAR_GAMMA, as_float32, contrast_limits
from ...raster import pixels, tiling
from ...raster.units import sample_patches
from ...raster.views import Mapped

LayerData = tuple[Any, dict[str, Any], str]

_MOST_LAYERS = 8
_COARSEST = 1500
_GEO_TAGS = (33550, 33922, 34264, 42113)  # pixel scale, tie points, transformation, no-data


def _needs_gdal(path: Path) -> bool:
    """Plain and microscopy TIFFs are left to napari, which knows their axes and colours."""
    try:
        with tifffile.TiffFile(path) as file:
            page = file.pages.first
            if any(code in page.tags for code in _GEO_TAGS) or page.sampleformat in (5, 6):
                return True
            if file.is_ome or file.is_imagej or (len(file.series[0].levels) == 1 and len(file.pages) > 1):
                return False
            is_decodable = (
                page.compression in tifffile.TIFF.DECOMPRESSORS and page.predictor in tifffile.TIFF.UNPREDICTORS
            )
            return not is_decodable or len(file.pages) > 1 or page.samplesperpixel == 2 or page.size > tiling.LARGE
    except Exception:
        return True  # so that the damage gets a clear message


def _is_ours(path: Path) -> bool:
    suffix = path.suffix.lower()
    if path.is_dir():
        return bool(arrays.polsarpro_files(path))
    if suffix in (".tif", ".tiff"):
        return _needs_gdal(path)
    if suffix == ".npy":
        try:
            return np.load(path, mmap_mode="r", allow_pickle=False).dtype.kind == "c"
        except (ValueError, EOFError, OSError):
            return True
    return suffix in (".mat", ".hdr") or has_envi_header(path) or path.with_name("config.txt").is_file()


def get_reader(path: str | list[str]) -> Callable[..., list[LayerData]] | None:
    paths = [path] if isinstance(path, str | Path) else path
    return read_layers if paths and all(_is_ours(Path(each)) for each in paths) else None


def _shown(band: Any) -> Any:
    """napari cannot draw complex values, so they become intensity."""
    return Mapped(band, as_float32, np.dtype(np.float32)) if band.dtype.kind == "c" else band


def _levels(band: Any) -> list[Any]:
    levels, step = [tiling.as_dask(_shown(band))], 1
    while max(levels[-1].shape) > _COARSEST and min(levels[-1].shape) > 1:
        step *= 2
        # GDAL takes a coarse level from the file's overviews, if it has any.
        is_gdal = isinstance(band, gdal.FileBand)
        levels.append(tiling.as_dask(_shown(replace(band, step=step))) if is_gdal else levels[0][::step, ::step])
    return levels


def _layer(raster: Raster, indices: list[int], name: str) -> LayerData:
    bands, is_stack = [raster.bands[index] for index in indices], len(indices) > 1
    if is_large(raster.shape):
        levels = [np.stack(level) if is_stack else level[0] for level in zip(*map(_levels, bands), strict=True)]
        data, sample = levels if len(levels) > 1 else levels[0], sample_patches(bands[0])
    else:
        data = raster.data[indices if is_stack else indices[0]]
        sample = data = as_float32(pixels.to_float(data)) if data.dtype.kind == "c" else data
    units = raster.units_of(indices[0])
    metadata: dict[str, Any] = {"georeference": raster.georeference, "units": units, "path": str(raster.path)}
    metadata |= {"bands": [raster.names[index] for index in indices], "channels": indices, "group": str(raster.path)}
    look = {"contrast_limits": contrast_limits(sample), "gamma": RADAR_GAMMA if units == "intensity" else 1.0}
    options = {"name": name, "metadata": metadata, "rgb": False, "multiscale": isinstance(data, list)}
    return data, options | look | {"visible": indices[0] == 0}, "image"


def read_layers(path: str | list[str]) -> list[LayerData]:
    """One layer per band, in pixel coordinates, with the georeferencing in its metadata."""
    layers = []
    for raster in map(read_raster, [path] if isinstance(path, str | Path) else path):
        layer, stem, count = partial(_layer, raster), raster.path.stem, len(raster.names)
        if count == 1 or count > _MOST_LAYERS:
            layers.append(layer(list(range(count)), stem))
        else:
            layers += [layer([index], f"{stem} {name}") for index, name in enumerate(raster.names)]
    return layers


def georeference_of(layer: Any, shape: tuple[int, ...]) -> Callable[[], Any]:
    """A worker's way to a layer's georeferencing, which napari's own reader leaves behind in the file."""
    if "georeference" in layer.metadata:
        known = layer.metadata["georeference"]
        return lambda: known
    path = layer.source.path

    def look_up() -> Any:
        try:
            raster = read_raster(path) if path and Path(path).is_file() else None
        except InputError:
            return None
        return raster.georeference if raster and raster.shape[1:] == shape else None

    return look_up
