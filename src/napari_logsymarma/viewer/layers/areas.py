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
    if viewer is None:
        return []
    return [layer for layer in viewer.layers if isinstance(layer, Image)]


def _mapped_images() -> list[Any]:
    return [layer for layer in _images() if maps.map_of(layer) is not None]


def _target(name: str, images: list[Any]) -> Plane:
    """Return the plane on which the file is placed: that of the selected one of the images, or else the uppermost."""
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
    """Read the file's polygons in the plane's pixels, asking which layer if it has several. Return None on Cancel."""
    georeference = maps.map_of(plane.layer)
    shape = plane.pixels.shape
    try:
        return polygons_in_pixels(path, georeference, shape)
    except SeveralLayers as several:
        if not questions.can_ask():
            raise
        choices = several.choices
    answer = questions.ask("Choose a layer", f"{path.name} has several layers of polygons. Open which?", choices)
    if answer is None:
        return None
    index, _ = answer
    return polygons_in_pixels(path, georeference, shape, layer=choices[index])


def _are_shapes(polygons: list[Polygon]) -> bool:
    """Return whether a Shapes layer can show the polygons: they have no holes, and are few and simple."""
    has_holes = any(len(rings) > 1 for rings in polygons)
    n_vertices = sum(len(ring) for rings in polygons for ring in rings)
    return not has_holes and len(polygons) <= _MOST_SHAPES and n_vertices <= _MOST_VERTICES


def _mask(polygons: list[Polygon], plane: Plane, invert: bool) -> tuple[Any, dict[str, Any]]:
    """Return the data and the options of a Labels layer that covers the polygons, or with `invert` the rest."""
    mask = PolygonMask.of(polygons, plane.pixels.shape, invert)
    levels = pyramids.of_view(mask) if tiling.is_lazy(mask) else [mask[:, :]]
    levels = [level.astype(np.uint8) for level in levels]
    data = levels if len(levels) > 1 else levels[0]
    look = {"colormap": CyclicLabelColormap(colors=["transparent", "cyan"]), "opacity": 0.25}
    return data, look | {"multiscale": len(levels) > 1, "metadata": maps.new_metadata(data, maps.map_of(plane.layer))}


def points_layer(path: Path, found: points.PointTable) -> tuple[Any, dict[str, Any], str]:
    """Return a Points layer of the table, without the points that lie off the image.

    They are placed by map coordinates if both they and an image have them, and else by the table's rows and columns.
    """
    mapped = []
    if found.places is not None:
        mapped = [image for image in _mapped_images() if getattr(maps.map_of(image), "crs", None)]
    pixels, table = found.pixels, found.table
    placement = {}
    needs_map = bool(mapped) or pixels is None
    images = mapped if needs_map else _images()
    if needs_map or images:
        plane = _target(path.name, images)
        shape = plane.pixels.shape
        placement = plane.flat_placement() or {}
        georeference = maps.map_of(plane.layer) if mapped else None
        if georeference is not None:
            pixels = points.in_pixels(found, georeference, shape)
        assert pixels is not None
        inside = ((pixels >= -0.5) & (pixels <= np.subtract(shape, 0.5))).all(axis=1)
        if len(pixels) and not inside.any():
            raise RoiError(
                f"No point of {path.name} lies on “{plane.layer.name}”. Select the image that it belongs to."
            )
        if not inside.all():
            show_warning(f"{(~inside).sum():,} of {len(pixels):,} points lie off the image, and were left out.")
        pixels = pixels[inside]
        table = table[inside].reset_index(drop=True)
    has_lengths = len(table) and "length" in table and "row" in table and table["length"].dtype.kind in "if"
    size = _RING
    if has_lengths:
        size = _RING + table["length"].fillna(0).clip(lower=0).to_numpy()
    look = {"size": size, "face_color": "transparent", "border_color": "cyan", "border_width": 0.1}
    return pixels, {"name": path.stem, "features": table} | look | placement, "points"


def read_area(path: Path) -> list[tuple[Any, dict[str, Any], str]]:
    """Read a vector file as a Points layer, a Shapes layer or, for complex polygons, a mask.

    Return no layers if the user cancels.
    """
    found = points.from_vector_file(path)
    if found is not None:
        return [points_layer(path, found)]
    plane = _target(path.name, _mapped_images())
    polygons = _polygons(path, plane)
    if polygons is None:
        return []
    invert = False
    if questions.can_ask():
        text = f"{path.name} will be placed on “{plane.layer.name}”. Which part do you want?"
        answer = questions.ask("Open an area", text, _SIDES)
        if answer is None:
            return []
        side, _ = answer
        invert = side == 1
    placement = plane.flat_placement() or {}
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
