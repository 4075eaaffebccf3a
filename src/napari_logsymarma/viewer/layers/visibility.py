"""Making the canvas show exactly one named layer."""

from typing import Any

import numpy as np
from napari.layers import Image

from ...plots.stretch import radar_look
from ...raster.units import sample_patches
from . import result_layers
from .planes import Plane


def _overlaps(a: Any, b: Any) -> bool:
    (low, high), (other_low, other_high) = (layer.extent.world[:, -2:] for layer in (a, b))
    return bool((np.minimum(high, other_high) > np.maximum(low, other_low)).all())


def set_visible(layer: Any, visible: bool) -> None:
    """Every assignment redraws, even of the same value."""
    if layer is not None and layer.visible != visible:
        layer.visible = visible


def reveal(viewer: Any, target: Any, source: Any) -> None:
    """Show `target`, which is `source` or a result of it. Hide the images that cover it, and others' marks over it."""
    set_visible(target, True)
    for layer in list(viewer.layers)[viewer.layers.index(target) + 1 :]:
        is_foreign_mark = result_layers.source_of(viewer, layer) not in (None, source)
        if layer.visible and (isinstance(layer, Image) or is_foreign_mark) and _overlaps(layer, target):
            layer.visible = False


def stretch_if_untouched(plane: Plane, units: str) -> None:
    """napari's own stretch runs from the darkest pixel to the brightest, which leaves a radar image black."""
    layer = plane.layer
    if layer.gamma != 1 or not np.allclose(layer.contrast_limits, layer.contrast_limits_range):
        return
    if layer.metadata.get("units") or layer.metadata.setdefault("stretched", False):
        return
    limits, gamma = radar_look(sample_patches(plane.coarsest, 200), units)
    if layer.contrast_limits[1] >= limits[1]:  # or they were given when the layer was added
        layer.contrast_limits, layer.gamma = limits, gamma
    layer.metadata["stretched"] = True


def frame(viewer: Any, layers: list[Any]) -> None:
    """Move the camera so that these fill the canvas."""
    if layers:
        viewer.fit_to_view(layers=layers, margin=0.1)
