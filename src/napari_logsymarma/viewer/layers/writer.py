"""File > Save Selected Layer, as a GeoTIFF with the layer's map."""

from typing import Any

import napari
import numpy as np
from napari.layers import Image, Labels, Layer
from napari.utils.notifications import show_warning
from napari_builtins.io import napari_write_image, napari_write_labels

from ...io.exports import write_raster
from ...raster.georeference import Georeference
from . import maps, world
from .planes import finest
from .result_layers import DARK_LABEL, IS_BINARY


def _open_layers() -> list[Any]:
    viewer = napari.current_viewer()
    return [] if viewer is None else list(viewer.layers)


def _layer_of(data: Any, attributes: dict[str, Any], kind: str) -> Any:
    """Return the viewer's layer that has these parts, or else a new one.

    napari hands a writer the layer's parts, but only the layer knows the file that it came from.
    """
    found = next((layer for layer in _open_layers() if layer.metadata is attributes.get("metadata")), None)
    return Layer.create(data, dict(attributes), kind) if found is None else found


def _map_beneath(labels: Any) -> Georeference | None:
    """Return the map of the images that a mask covers pixel for pixel, or None unless they agree on one.

    It serves a mask that was painted from scratch.
    """
    shape = finest(labels).shape[-2:]

    def corners(layer: Any) -> np.ndarray:
        points = ((0, 0), (shape[0], 0), (0, shape[1]))
        on_all_axes = np.pad(points, ((0, 0), (layer.ndim - 2, 0)))
        return world.of_vertices(layer, [on_all_axes], [-2, -1], labels.units[-2:])[0]

    covered = [
        maps.map_of(layer)
        for layer in _open_layers()
        if isinstance(layer, Image)
        and finest(layer).shape[layer.ndim - 2 : layer.ndim] == shape
        and np.allclose(corners(layer), corners(labels), rtol=1e-9)
    ]
    found = [each for each in covered if each is not None]
    # Two passes with control points always compare as matching, so they must be the same object here.
    agree = (each is found[0] or (each.transform is not None and each == found[0]) for each in found)
    return found[0] if found and all(agree) else None


def _write(path: str, data: Any, attributes: dict[str, Any], kind: str) -> list[str]:
    """Save a layer, with its georeferencing if it has any, and return the paths written. Warn of a missing map."""
    layer = _layer_of(data, attributes, kind)
    if layer.metadata.get(IS_BINARY) and isinstance(data, np.ndarray):
        data = np.where(data == DARK_LABEL, 1, data).astype(data.dtype)
    georeference = maps.map_of(layer)
    is_lost = maps.has_lost_map(layer)
    if isinstance(layer, Labels) and "georeference" not in layer.metadata:
        georeference = _map_beneath(layer)
    if "georeference" not in layer.metadata and georeference is None and not layer.multiscale:
        # napari may pick this writer for any .tif, and knows better how to keep the axes of an ordinary image.
        write = napari_write_labels if kind == "labels" else napari_write_image
        written = write(path, data, attributes)
        paths = [written] if written else []
    else:
        values = data if isinstance(data, np.ndarray) else finest(layer)
        if not hasattr(values, "dask") and values.ndim != 2:
            values = np.asarray(values)
        if values.ndim > 2:
            values = np.moveaxis(values, maps.map_axes(layer), (-2, -1))
            values = values.reshape(-1, *values.shape[-2:])
        # The save dialog has asked about overwriting.
        write_raster(path, values, georeference, overwrite=True)
        paths = [path]
    if is_lost:
        show_warning(maps.lost_map(layer.name))
    elif georeference is None and any(each.metadata.get("georeference") is not None for each in _open_layers()):
        show_warning(f"“{layer.name}” is not georeferenced, so the saved file has no map coordinates.")
    return paths


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    return _write(path, data, attributes, "image")


def write_labels(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    return _write(path, data, attributes, "labels")
