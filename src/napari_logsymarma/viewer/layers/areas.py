"""Files of polygons or points as layers on an image."""

from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Image
from napari.utils.colormaps import CyclicLabelColormap
from napari.utils.notifications import show_info, show_warning

from ...errors import InputError, RoiError
from ...io.gis import points
from ...io.gis.reading import SeveralLayers
from ...io.shapes import polygons_in_pixels
from ...raster import tiling
from ...raster.polygons import Polygon, PolygonMask
from . import maps, pyramids, questions
from .planes import Plane
from .result_layers import is_input_image

# Beyond these, napari takes seconds to triangulate shapes, and lags at every move of the mouse.
_MOST_VERTICES = 5000
_MOST_SHAPES = 200
_RING = 10  # pixels across, for an object of no length
_SIDES = ("Inside the polygons", "Outside them, such as the sea from a file of land")


def _images() -> list[Any]:
    viewer: Any = napari.current_viewer()
    return [layer for layer in (viewer.layers if viewer else ()) if isinstance(layer, Image)]


def _mapped_images() -> list[Any]:
    return [layer for layer in _images() if maps.map_of(layer) is not None]


def _target(name: str, images: list[Any]) -> Plane:
    """The selected one of those images, or else the uppermost."""
    viewer: Any = napari.current_viewer()
    if not images:
        raise InputError(
            f"{name} is in map coordinates, but no open image has a map. "
            "Open a georeferenced image first, then this file."
        )
    # A result may cover only the ROI, so its source image is preferred.
    layer = max(reversed(images), key=lambda x: (is_input_image(x), x in viewer.layers.selection, x.visible))
    plane = Plane.shown(viewer, layer)
    if tuple(plane.axes) != maps.map_axes(layer) or plane.flat_placement() is None:
        raise InputError(
            f"“{layer.name}” is not shown along its map axes. Show its rows and columns, as its last two axes."
        )
    return plane


def _polygons(path: Path, plane: Plane) -> list[Polygon] | None:
    """None if the user cancels."""
    georeference, shape = maps.map_of(plane.layer), plane.pixels.shape
    try:
        return polygons_in_pixels(path, georeference, shape)
    except SeveralLayers as several:
        if not questions.can_ask():
            raise
        choices = several.choices
    answer = questions.ask("Choose a layer", f"{path.name} has several layers of polygons. Open which?", choices)
    return None if answer is None else polygons_in_pixels(path, georeference, shape, layer=choices[answer[0]])


def _are_shapes(polygons: list[Polygon]) -> bool:
    has_holes = any(len(rings) > 1 for rings in polygons)
    return not has_holes and len(polygons) <= _MOST_SHAPES and sum(len(x[0]) for x in polygons) <= _MOST_VERTICES


def _mask(polygons: list[Polygon], plane: Plane, invert: bool) -> tuple[Any, dict[str, Any]]:
    mask = PolygonMask.of(polygons, plane.pixels.shape, invert)
    levels = [level.astype(np.uint8) for level in (pyramids.of_view(mask) if tiling.is_lazy(mask) else [mask[:, :]])]
    data = levels if len(levels) > 1 else levels[0]
    look = {"colormap": CyclicLabelColormap(colors=["transparent", "cyan"]), "opacity": 0.25}
    return data, look | {"multiscale": len(levels) > 1, "metadata": maps.new_metadata(data, maps.map_of(plane.layer))}


def points_layer(path: Path, found: points.PointTable) -> tuple[Any, dict[str, Any], str]:
    """Place the points by map coordinates if both they and an image have them, and otherwise by the table's rows and
    columns.
    """
    mapped = [] if found.places is None else [x for x in _mapped_images() if getattr(maps.map_of(x), "crs", None)]
    pixels, table, placement = found.pixels, found.table, {}
    if mapped or pixels is None or _images():
        plane = _target(path.name, mapped if mapped or pixels is None else _images())
        shape, placement = plane.pixels.shape, plane.flat_placement() or {}
        if mapped and (georeference := maps.map_of(plane.layer)) is not None:
            pixels = points.in_pixels(found, georeference, shape)
        assert pixels is not None
        inside = ((pixels >= -0.5) & (pixels <= np.subtract(shape, 0.5))).all(axis=1)
        if len(pixels) and not inside.any():
            raise RoiError(
                f"No point of {path.name} lies on “{plane.layer.name}”. Select the image that it belongs to."
            )
        if not inside.all():
            show_warning(f"{(~inside).sum():,} of {len(pixels):,} points lie off the image, and were left out.")
        pixels, table = pixels[inside], table[inside].reset_index(drop=True)
    has_lengths = len(table) and "length" in table and "row" in table and table["length"].dtype.kind in "if"
    size = _RING + table["length"].fillna(0).clip(lower=0).to_numpy() if has_lengths else _RING
    look = {"size": size, "face_color": "transparent", "border_color": "cyan", "border_width": 0.1}
    return pixels, {"name": path.stem, "features": table} | look | placement, "points"


def read_area(path: Path) -> list[tuple[Any, dict[str, Any], str]]:
    """Read a vector file as a Points layer, a Shapes layer or, for complex polygons, a mask.

    Empty if the user cancels.
    """
    if (found := points.from_vector_file(path)) is not None:
        return [points_layer(path, found)]
    plane = _target(path.name, _mapped_images())
    if (polygons := _polygons(path, plane)) is None:
        return []
    text = f"{path.name} will be placed on “{plane.layer.name}”. Which part do you want?"
    if (answer := questions.ask("Open an area", text, _SIDES) if questions.can_ask() else (0, False)) is None:
        return []
    invert, placement = answer[0] == 1, plane.flat_placement() or {}
    if not polygons and not invert:
        raise RoiError(f"No polygon of {path.name} lies on “{plane.layer.name}”. Select the image that it belongs to.")
    if not invert and _are_shapes(polygons):
        look = {
            "edge_color": "cyan",
            "face_color": "transparent",
            "edge_width": max(0.5, max(plane.pixels.shape) / 250),
        }
        options = {"name": path.stem, "shape_type": "polygon", "opacity": 1.0}
        return [([rings[0] for rings in polygons], options | look | placement, "shapes")]
    name = f"outside {path.stem}" if invert else path.stem
    data, options = _mask(polygons, plane, invert)
    show_info(f"Choose “{name}” under “Search in” in Fit ROI, or as the ROI.")
    return [(data, options | {"name": name} | placement, "labels")]
