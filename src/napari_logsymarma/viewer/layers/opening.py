"""Files as layers. napari does not fall back from a chosen reader, so what is not radar is handed to its own."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from napari.utils.notifications import show_warning
from napari_builtins.io import napari_get_reader

from ... import monitor, parallel
from ...errors import InputError
from ...io.contents import SeveralImages
from ...io.products import sentinel1
from ...io.rasters import Raster, are_units_stated, are_units_unsure, is_large, is_readable_product, read_raster
from ...io.shapes import is_vector_file
from ...plots.stretch import as_float32, radar_look
from ...raster import pixels, tiling
from ...raster.units import sample_patches
from . import maps, questions, stacks

LayerData = tuple[Any, dict[str, Any], str]

_GEO_TAGS = (33550, 33922, 34264, 42113, 50844)  # pixel scale, tie points, transformation, no-data, RPC
_NO_LAYERS = [(None,)]  # how a reader tells napari that all is well, and there is nothing to add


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


def _is_ours(name: str) -> bool:
    """Whether the file is for `read_raster`, which also explains what is wrong with one that nothing can open."""
    path = Path(name)
    suffix = path.suffix.lower()
    if "://" in name:
        return False
    if path.is_dir():
        return suffix == ".safe" or is_readable_product(path)
    if suffix in (".tif", ".tiff"):
        return _needs_gdal(path)
    if suffix == ".npy":
        try:
            return np.load(path, mmap_mode="r", allow_pickle=False).dtype.kind == "c"
        except (ValueError, EOFError, OSError):
            return True
    return True


def _by_napari(path: str | list[str]) -> list[Any]:
    try:
        return list(napari_get_reader(path)(path))
    except Exception as error:
        name = Path(path if isinstance(path, str) else path[0]).name
        raise InputError(
            f"{name} is not a radar product, and napari's own reader cannot open it ({error}). Choose an image file."
        ) from None


def _pixels(raster: Raster, indices: list[int]) -> tuple[Any, np.ndarray]:
    """The data of a layer of those bands, and enough of it to set the contrast by."""
    bands, is_stack = [raster.bands[index] for index in indices], len(indices) > 1
    if not is_large(raster.shape):
        data = raster.data[indices if is_stack else indices[0]]
        data = as_float32(pixels.to_float(data)) if data.dtype.kind == "c" else data
        return data, data
    levels = stacks.levels_of(bands)
    if len(levels) > 1 and indices == [0]:
        # The first picture shows all of this level, and in a zip every look at the pixels costs a pass.
        levels[-1] = np.asarray(levels[-1])
        return levels, levels[-1]
    return levels if len(levels) > 1 else levels[0], sample_patches(bands[0])


def _layer(raster: Raster, indices: list[int], name: str, how: dict[str, Any], data: Any, sample: Any) -> LayerData:
    units = raster.units_of(indices[0])
    metadata = maps.new_metadata(data, raster.georeference, from_file=True) | how
    metadata |= {"units": units, "path": str(raster.path), "channels": indices}
    metadata["units_are_stated"] = are_units_stated(raster, indices[0])
    metadata["units_are_unsure"] = not is_large(raster.shape) and are_units_unsure(raster, indices[0])
    # The images of one file are not each other's channels.
    group = ":".join(filter(None, (str(raster.path), how["variable"])))
    metadata |= {"bands": [raster.names[index] for index in indices], "group": group}
    limits, gamma = radar_look(sample, units)
    options = {"name": name, "metadata": metadata, "rgb": False, "multiscale": isinstance(data, list)}
    return data, options | {"contrast_limits": limits, "gamma": gamma, "visible": indices[0] == 0}, "image"


def _opened(path: str) -> tuple[Raster, dict[str, Any]] | None:
    """The raster and what the user chose, or None if the user cancels."""
    try:
        return read_raster(path), {"variable": None}
    except SeveralImages as several:
        if not questions.can_ask():
            raise
        choices, text = several.choices, f"{several.name} holds several images. Open which?"
    option = "Remove thermal noise" if sentinel1.is_product(Path(path)) else None
    if (answer := questions.ask("Choose an image", text, choices, option)) is None:
        return None
    variable, denoise = choices[answer[0]], answer[1]
    how = {"variable": variable} | ({"denoise": True} if denoise else {})
    return read_raster(path, variable=variable, denoise=denoise), how


def _layers_of(paths: list[str]) -> list[Any]:
    """Of one file, or of several as a stack."""
    path = paths[0]
    as_given = paths if len(paths) > 1 else path
    if not any(map(_is_ours, paths)):
        return _by_napari(as_given)
    if any(map(is_vector_file, paths)):
        if len(paths) > 1:  # an area is no slice of a stack
            return [layer for each in paths for layer in _layers_of([each])]
        from . import areas  # it loads the model, which an image has no need of

        return areas.read_area(Path(path))
    try:
        opened = _opened(path)
    except InputError as error:
        # Radiance pictures and Analyze volumes share their endings with ENVI.
        if Path(path).suffix.lower() not in (".hdr", ".img"):
            raise
        try:
            return _by_napari(as_given)
        except InputError:
            raise error from None
    if opened is None:
        return []
    raster, how = opened
    if len(paths) > 1:
        return stacks.layers_of(raster, (read_raster(each, **how) for each in paths[1:]))
    file = raster.path.parent if raster.path.name.lower() == "manifest.safe" else raster.path
    count, variable = len(raster.names), how["variable"]
    stem = file.stem if variable is None or variable in raster.names else f"{file.stem} {variable}"
    if count > stacks.MOST_LAYERS or (count == 1 and variable is None):
        groups = [(list(range(count)), stem)]
    else:
        groups = [([index], f"{stem} {name}") for index, name in enumerate(raster.names)]
    # Side by side, since each band of a zip takes seconds to inflate.
    read = parallel.each(lambda group: _pixels(raster, group[0]), groups)
    return [_layer(raster, *group, how, *each) for group, each in zip(groups, read, strict=True)]


def open_layers(path: str | list[str]) -> list[Any]:
    paths = [str(each) for each in ([path] if isinstance(path, str | Path) else path)]
    with monitor.collect_warnings() as caught:
        layers = _layers_of(paths)
    for notice in dict.fromkeys(map(str, caught)):
        show_warning(notice)
    return layers or _NO_LAYERS
