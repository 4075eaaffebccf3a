"""Result layers: adding them, updating them in place, and finding the fits that they carry."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Shapes

from ..model.results import Fit
from ..plots.stretch import RESIDUAL_COLOURS, RESIDUAL_LIMITS, contrast_limits
from .planes import Plane

_TAG = "logsymarma"

DIVERGING = {"colormap": RESIDUAL_COLOURS, "contrast_limits": RESIDUAL_LIMITS}
MASK = {"colormap": {None: "transparent", 1: "yellow"}, "opacity": 0.7}


@dataclass(frozen=True)
class Tag:
    """What a result layer is. It is found by this and not by its name, which users may change."""

    role: str
    source: Any  # the unique id of the layer that it was made from, or None
    is_data: bool = False  # whether it makes sense as the input of a fit


def is_input_raster(layer: Any) -> bool:
    tag = layer.metadata.get(_TAG)
    return isinstance(layer, Image | Labels) and (not isinstance(tag, Tag) or tag.is_data)


def is_input_image(layer: Any) -> bool:
    return isinstance(layer, Image) and is_input_raster(layer)


def find(viewer: Any, tag: Tag) -> Any:
    return next((layer for layer in viewer.layers if layer.metadata.get(_TAG) == tag), None)


def tagged(viewer: Any) -> list[tuple[Tag, Any]]:
    return [(tag, layer) for layer in viewer.layers if isinstance(tag := layer.metadata.get(_TAG), Tag)]


def _assign(layer: Any, settings: dict[str, Any]) -> None:
    """Set only what differs, since every assignment redraws."""
    for name, value in settings.items():
        current = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
        if not (np.array_equal(current, value) if isinstance(value, np.ndarray) else current == value):
            setattr(layer, name, value)


def move(layer: Any, placement: dict[str, Any]) -> None:
    if layer.ndim == len(placement["scale"]):
        _assign(layer, placement)


def put(
    viewer: Any,
    tag: Tag,
    name: str,
    data: Any,
    placement: dict[str, Any],
    style: dict[str, Any],
    restyle: bool = False,
) -> Any:
    """Update the layer with this tag, or add it. Its style stays as the user left it, unless `restyle`."""
    layer = find(viewer, tag)
    if layer is not None and len(layer.data.shape) != len(data.shape):
        viewer.layers.remove(layer)
        layer = None
    if layer is None:
        kind, options = (Labels, {}) if style is MASK else (Image, {"rgb": False})
        layer = viewer.add_layer(kind(data, name=name, metadata={_TAG: tag}, **placement, **(options | style)))
        if style is DIVERGING:
            layer.colorbar.visible = True
        return layer
    layer.data = data
    _assign(layer, placement | (style if restyle else {}))
    return layer


def look_of(plane: Plane, values: np.ndarray) -> dict[str, Any]:
    """The source's contrast and colours, for a layer in the same units."""
    source = plane.layer
    if not isinstance(source, Image):
        return {"contrast_limits": list(contrast_limits(values))}
    look = {"contrast_limits": list(source.contrast_limits), "gamma": source.gamma}
    return look if source.rgb else look | {"colormap": source.colormap}


@contextmanager
def keeping_the_view(viewer: Any) -> Iterator[None]:
    """Adding a layer selects it and covers the ROI: undo both, and leave the sliders where they were."""
    before, active, point = list(viewer.layers), viewer.layers.selection.active, viewer.dims.point
    drawings = [(layer, set(layer.selected_data), layer.mode) for layer in before if isinstance(layer, Shapes)]
    yield
    if list(viewer.layers) == before:
        return
    for shapes, _, _ in drawings:
        viewer.layers.move(viewer.layers.index(shapes), len(viewer.layers))
    if active in list(viewer.layers):
        viewer.layers.selection.active = active
    for shapes, selected, mode in drawings:
        shapes.mode, shapes.selected_data = mode, selected
    if before and len(point) == viewer.dims.ndim:
        viewer.dims.point = point


def carry(layer: Any, fit: Fit, name: str) -> None:
    """Keep the newest fit on a layer, and the newest one of every band, for the other widgets and the console."""
    layer.metadata = layer.metadata | {"fit": fit, "fits": layer.metadata.get("fits", {}) | {name: fit}}


def carried_fits(viewer: Any) -> dict[str, Fit]:
    fits: dict[str, Fit] = {}
    for _, layer in tagged(viewer):
        fits |= layer.metadata.get("fits", {})
    return fits
