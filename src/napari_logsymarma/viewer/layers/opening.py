"""Files as layers. napari does not fall back from a chosen reader, so what is not radar is handed to its own."""

import csv
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tifffile
from napari.utils.colormaps import CyclicLabelColormap, DirectLabelColormap
from napari.utils.notifications import show_warning
from napari_builtins.io import csv_to_layer_data, magic_imread

from ... import monitor, parallel
from ...errors import InputError
from ...io.classes.label_files import labels_in
from ...io.classes.legend import read_legend
from ...io.contents import SeveralImages
from ...io.gis import points
from ...io.products import sentinel1
from ...io.rasters import Raster, are_units_stated, are_units_unsure, is_large, is_readable_product, read_raster
from ...io.series.dated import dated_files, has_dated_bands
from ...io.shapes import is_vector_file
from ...plots.stretch import as_float32, radar_look
from ...raster import pixels, tiling
from ...raster.units import guess_units, sample_patches
from . import inherited, maps, pyramids, questions, stacks

LayerData = tuple[Any, dict[str, Any], str]

SOURCE_KEYS = ("path", "paths", "channels", "variable", "denoise", "form")  # of a layer's metadata: how it was read
AS_CLASSES = "classes"  # the "form" in the metadata of a class map

_GEO_TAGS = (33550, 33922, 34264, 42113, 50844)  # pixel scale, tie points, transformation, no-data, RPC
_NO_LAYERS = [(None,)]  # how a reader tells napari that all is well, and there is nothing to add
_MASK_VALUES = (-1, 2)  # a darker change is -1 in an export, and 2 in a saved layer


def _needs_gdal(path: Path) -> bool:
    """Return whether GDAL should read a TIFF, as for one that is georeferenced, complex or huge.

    Plain and microscopy TIFFs are left to napari, which knows their axes and colours.
    """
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
    """Return whether the file is for `read_raster`, which also explains what is wrong with one that nothing opens."""
    path = Path(name)
    suffix = path.suffix.lower()
    if "://" in name:
        return False
    if path.is_dir():
        return suffix == ".safe" or is_readable_product(path)
    if suffix in (".tif", ".tiff"):
        return _needs_gdal(path) or bool(read_legend(path).names)
    if suffix == ".npy":
        try:
            return np.load(path, mmap_mode="r", allow_pickle=False).dtype.kind == "c"
        except (ValueError, EOFError, OSError):
            return True
    return True


def _is_mask(band: Any) -> bool:
    """Return whether the band holds only mask values. An ordinary image fails at its first block with data."""
    if len(band.shape) != 2 or band.dtype.kind not in "biu" or band.dtype.itemsize > 1 or 0 in band.shape:
        return False
    blocks = (np.asarray(band[box]) for box in tiling.blocks(band))
    return all(_MASK_VALUES[0] <= int(block.min()) and int(block.max()) <= _MASK_VALUES[1] for block in blocks)


def _mask_layer(band: Any) -> tuple[Any, dict[str, Any]]:
    """Return the data and the options of a Labels layer for a mask, in the colours of the anomalies."""
    from .result_layers import BRIGHT, DARK  # imported late: it loads the model code, which images do not need

    levels = pyramids.of_view(band) if is_large(band.shape) else [np.array(band)]
    colours = CyclicLabelColormap(colors=["transparent", BRIGHT, DARK, DARK])  # a cycle of three takes -1 to dark
    data = levels if len(levels) > 1 else levels[0]
    return data, {"colormap": colours, "multiscale": len(levels) > 1}


def _plain_look(data: Any) -> dict[str, Any]:
    """Return the contrast stretch for an image that may be radar. 8-bit and colour images need none."""
    is_colour = data.ndim > 2 and data.shape[-1] in (3, 4)
    if data.ndim < 2 or 0 in data.shape or is_colour or data.dtype.kind not in "fiu" or data.dtype.itemsize == 1:
        return {}
    first = data[(0,) * (data.ndim - 2)]
    first = first if is_large(first.shape) else np.asarray(first)
    sample = data if isinstance(data, np.ndarray) else sample_patches(first)
    limits, gamma = radar_look(sample, guess_units(first))
    return {"contrast_limits": limits, "gamma": gamma}


def _plain_layer(paths: list[str]) -> LayerData:
    """Read with napari's own reader, as a Labels layer if the file is a mask."""
    try:
        data = magic_imread(paths if len(paths) > 1 else paths[0])
    except Exception as error:
        raise InputError(
            f"{Path(paths[0]).name} is not a radar product, and napari's own reader cannot open it ({error}). "
            "Choose an image file."
        ) from None
    options = {"metadata": {"paths": paths} if len(paths) > 1 else {"path": paths[0]}}
    if not hasattr(data, "shape"):  # the levels of a pyramid
        return data, options, "image"
    if _is_mask(data):
        data, look = _mask_layer(data)
        return data, options | look, "labels"
    if data.dtype.kind in "iu" and data.dtype.itemsize > 2:  # as napari takes them
        return data, options, "labels"
    return data, options | _plain_look(data), "image"


def _table(path: Path) -> Any:
    """Read a CSV file as the points or shapes that napari saved, or else as a table of objects."""
    # Try napari's reader first: points that it saved may have been moved from the row and column in their features.
    with suppress(ValueError, IndexError, StopIteration, csv.Error):
        layer = csv_to_layer_data(str(path))
        if layer is not None:
            return layer
    found = points.from_csv(path)
    if found is None:
        raise InputError(
            f"{path.name} is neither a table of objects, with the columns row and column, nor points or shapes that "
            "napari saved. To krige field samples, choose “Between points” in Fill gaps and open the file there."
        )
    from . import areas  # imported late: it loads the model code, which images do not need

    return areas.points_layer(path, found)


def _pixels(raster: Raster, indices: list[int]) -> tuple[Any, np.ndarray]:
    """Return the data for a layer of those bands, and enough of it to set the contrast by."""
    bands = [raster.bands[index] for index in indices]
    is_stack = len(indices) > 1
    if not is_large(raster.shape):
        data = raster.data[indices if is_stack else indices[0]]
        if data.dtype.kind == "c":
            data = as_float32(pixels.to_float(data))
        return data, data
    levels = stacks.levels_of(bands)
    if len(levels) > 1 and indices == [0]:
        # The first view shows all of this level. Keep it in memory, since each read from a zip decompresses it again.
        levels[-1] = np.asarray(levels[-1])
        return levels, levels[-1]
    data = levels if len(levels) > 1 else levels[0]
    return data, sample_patches(bands[0])


def _layer(raster: Raster, indices: list[int], name: str, how: dict[str, Any], data: Any, sample: Any) -> LayerData:
    """Return an image layer of those bands, with a radar stretch and with metadata on their file and units."""
    units = raster.units_of(indices[0])
    metadata = maps.new_metadata(data, raster.georeference, from_file=True) | how
    metadata |= {"units": units, "path": str(raster.path), "channels": indices}
    metadata["units_are_stated"] = are_units_stated(raster, indices[0])
    metadata["units_are_unsure"] = not is_large(raster.shape) and are_units_unsure(raster, indices[0])
    # The images of one file are not each other's channels.
    group = ":".join(filter(None, (str(raster.path), how["variable"])))
    metadata |= {"bands": [raster.names[index] for index in indices], "group": group}
    metadata["tags"] = getattr(raster.bands[indices[0]], "tags", "") if len(indices) == 1 else ""
    limits, gamma = radar_look(sample, units)
    options = {"name": name, "metadata": metadata, "rgb": False, "multiscale": isinstance(data, list)}
    return data, options | {"contrast_limits": limits, "gamma": gamma, "visible": indices[0] == 0}, "image"


def _opened(path: str) -> tuple[Raster, dict[str, Any]] | None:
    """Read a raster, asking which image if the file has several.

    Return it with the options of `read_raster` that were chosen, or None if the user cancels.
    """
    try:
        return read_raster(path), {"variable": None}
    except SeveralImages as several:
        if not questions.can_ask():
            raise
        choices = several.choices
        text = f"{several.name} holds several images. Open which?"
    option = "Remove thermal noise" if sentinel1.is_product(Path(path)) else None
    answer = questions.ask("Choose an image", text, choices, option)
    if answer is None:
        return None
    index, denoise = answer
    variable = choices[index]
    how: dict[str, Any] = {"variable": variable}
    if denoise:
        how["denoise"] = True
    return read_raster(path, variable=variable, denoise=denoise), how


def _bands_of(raster: Raster, how: dict[str, Any], only: list[int] | None = None) -> list[LayerData]:
    """Return the layers of one file, or the one that has `only` those bands."""
    file = raster.path.parent if raster.path.name.lower() == "manifest.safe" else raster.path
    count = len(raster.names)
    variable = how["variable"]
    stem = file.stem if variable is None or variable in raster.names else f"{file.stem} {variable}"
    if count == 1 and only in (None, [0]) and _is_mask(raster.bands[0]):
        data, look = _mask_layer(raster.bands[0])
        metadata = maps.new_metadata(data, raster.georeference) | how | {"path": str(raster.path), "channels": [0]}
        return [(data, {"name": stem, "metadata": metadata} | look, "labels")]
    if count > stacks.MOST_LAYERS or (count == 1 and variable is None):
        groups = [(list(range(count)), stem)]
    else:
        groups = [([index], f"{stem} {name}") for index, name in enumerate(raster.names)]
    groups = [(indices, name) for indices, name in groups if only in (None, indices)]
    # In parallel, since each band of a zip takes seconds to decompress.
    read = parallel.each(lambda group: _pixels(raster, group[0]), groups)
    layers = []
    for (indices, name), (data, sample) in zip(groups, read, strict=True):
        layers.append(_layer(raster, indices, name, how, data, sample))
    return layers


def _class_map(raster: Raster, how: dict[str, Any]) -> list[LayerData]:
    """Return a Labels layer in the file's colours, if it is one band whose codes have names."""
    if len(raster.names) > 1:
        return []
    codes, legend = labels_in(raster)
    if not legend.names:
        return []
    levels = pyramids.of_view(codes) if is_large(codes.shape) else [codes[:, :].copy()]
    data = levels if len(levels) > 1 else levels[0]
    metadata = maps.new_metadata(data, raster.georeference, from_file=True) | how
    metadata |= {"path": str(raster.path), "channels": [0], "form": AS_CLASSES}
    options = {"name": raster.path.stem, "metadata": metadata, "multiscale": len(levels) > 1}
    options["features"] = pd.DataFrame({"index": list(legend.names), "name": list(legend.names.values())})
    if legend.names.keys() <= legend.colours.keys():
        colours: dict[Any, Any] = {**legend.colours, 0: "transparent", None: "grey"}
        options["colormap"] = DirectLabelColormap(color_dict=colours)
    return [(data, options, "labels")]


def _layers_of(paths: list[str]) -> list[Any]:
    """Return the layers of one file, or of several files or a folder of dates as a stack."""
    in_folder = [str(each) for each in dated_files(Path(paths[0]))] if len(paths) == 1 else []
    paths = in_folder or paths
    path = paths[0]
    if any(is_vector_file(each) or each.lower().endswith(".csv") for each in paths):
        if len(paths) > 1:  # an area or a table is no slice of a stack
            return [layer for each in paths for layer in _layers_of([each])]
        if not is_vector_file(path):
            return [_table(Path(path))]
        from . import areas  # imported late: it loads the model code, which images do not need

        return areas.read_area(Path(path))
    if not in_folder and not any(map(_is_ours, paths)):
        return [_plain_layer(paths)]
    try:
        opened = _opened(path)
    except InputError as error:
        # Radiance pictures and Analyze volumes share their endings with ENVI.
        if Path(path).suffix.lower() not in (".hdr", ".img"):
            raise
        try:
            return [_plain_layer(paths)]
        except InputError:
            raise error from None
    if opened is None:
        return []
    raster, how = opened
    if len(paths) > 1 or has_dated_bands(raster):
        stacked = stacks.layers_of(raster, paths[1:], how)
        if stacked:
            return stacked
    return _class_map(raster, how) or _bands_of(raster, how)


def _with_notices(read: Callable[[], list[Any]]) -> list[Any]:
    """Call `read`, and show each of its warnings once as a notification."""
    with monitor.collect_warnings() as caught:
        layers = read()
    for notice in dict.fromkeys(map(str, caught)):
        show_warning(notice)
    return layers


def _stamped(layer: Any) -> Any:
    """Stamp a raster layer's metadata with the shape of its pixels, and return the layer. See `inherited`."""
    data, options, kind = layer
    if kind in ("image", "labels") and "metadata" in options:
        options["metadata"].update(inherited.stamp(data))
    return layer


def open_layers(path: str | list[str]) -> list[Any]:
    """Read one file or several, and return the layers as napari takes them from a reader."""
    given = [path] if isinstance(path, str | Path) else path
    paths = [str(each) for each in given]
    layers = _with_notices(lambda: _layers_of(paths))
    return [_stamped(layer) for layer in layers] or _NO_LAYERS


def reopened(metadata: Mapping[str, Any]) -> LayerData:
    """Read again, without asking, the image or mask that was opened with that metadata. Only `SOURCE_KEYS` count."""
    paths = [str(each) for each in metadata.get("paths") or [metadata["path"]]]
    for path in paths:
        if "://" not in path and not Path(path).exists():
            raise InputError(f"{path} is no longer there. Put it back, or open it from its new place.")
    if metadata.get("channels") is None:
        data, options, kind = _stamped(_plain_layer(paths))
        return data, options, kind
    how: dict[str, Any] = {"variable": metadata.get("variable")}
    if metadata.get("denoise"):
        how["denoise"] = True
    channels = list(metadata["channels"])

    def read() -> list[Any]:
        raster = read_raster(paths[0], **how)
        form = metadata.get("form")
        if len(paths) > 1 or form == stacks.AS_DATES:
            return stacks.layers_of(raster, paths[1:], how, channels, by_date=form == stacks.AS_DATES)
        return _class_map(raster, how) if form == AS_CLASSES else _bands_of(raster, how, channels)

    layers = _with_notices(read)
    if not layers:
        raise InputError(f"{Path(paths[0]).name} has different bands from when it was opened. Open it again.")
    data, options, kind = _stamped(layers[0])
    return data, options | {"visible": True}, kind
