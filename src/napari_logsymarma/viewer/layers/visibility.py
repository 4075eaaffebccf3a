"""Making the canvas show exactly one named layer."""

from typing import Any

import numpy as np
from napari.layers import Image

from ...plots.stretch import radar_look
from ...raster.units import sample_patches
from . import result_layers, world
from .planes import Plane

_FILLED_SHARE = 0.9  # of the canvas, which leaves room for captions
_BLACK, _MOSTLY = 0.06, 0.5  # an image is black if under that share of it is brighter than this grey


def _overlaps(a: Any, b: Any) -> bool:
    low, high = world.bounds(a, a.units)
    other_low, other_high = world.bounds(b, a.units)
    return bool((np.minimum(high, other_high) > np.maximum(low, other_low)).all())


def set_visible(layer: Any, visible: bool) -> None:
    """Show or hide a layer, if there is one. Only a change is assigned, since napari redraws at every assignment."""
    if layer is not None and layer.visible != visible:
        layer.visible = visible


def reveal(viewer: Any, target: Any, source: Any) -> None:
    """Show `target` (`source` or one of its results). Hide images, and other images' results, that cover it."""
    set_visible(target, True)
    above = list(viewer.layers)[viewer.layers.index(target) + 1 :]
    for layer in above:
        is_foreign_mark = result_layers.source_of(viewer, layer) not in (None, source)
        if layer.visible and (isinstance(layer, Image) or is_foreign_mark) and _overlaps(layer, target):
            layer.visible = False


def _is_untouched(layer: Any) -> bool:
    """Return whether the image still has napari's default stretch, and this plugin has not set one."""
    is_plain = layer.gamma == 1 and np.allclose(layer.contrast_limits, layer.contrast_limits_range)
    return is_plain and not (layer.metadata.get("units") or layer.metadata.get("stretched"))


def stretch_if_black(viewer: Any, plane: Plane, units: str) -> None:
    """Stretch an image that napari shows as black, so that the user can see where to draw.

    napari's own stretch runs from the darkest pixel to the brightest. Other 8-bit pictures of the same size get the
    same stretch, since they may be other dates.
    """
    if not _is_untouched(plane.layer):
        return
    sample = sample_patches(plane.coarsest, 200)
    low, high = plane.layer.contrast_limits
    n_visible = np.sum(sample > low + _BLACK * (high - low))
    if n_visible >= _MOSTLY * np.isfinite(sample).sum():
        return
    limits, gamma = radar_look(sample, units)
    for layer in filter(result_layers.is_input_image, viewer.layers):
        is_alike = layer.data.shape == plane.layer.data.shape and layer.dtype == plane.layer.dtype == np.uint8
        if layer is plane.layer or (is_alike and _is_untouched(layer)):
            if high >= limits[1]:  # or they were given when the layer was added
                layer.contrast_limits, layer.gamma = limits, gamma
            layer.metadata["stretched"] = True


def bring_into_view(viewer: Any, layer: Any) -> None:
    """Move the camera to a layer, unless the middle of the view is on it."""
    low, high = world.bounds(layer, world.viewer_units(viewer, layer))
    is_upright = list(viewer.dims.displayed) == [viewer.dims.ndim - 2, viewer.dims.ndim - 1]
    centre = viewer.scene.camera.center[-2:]
    if is_upright and not ((low <= centre) & (centre <= high)).all():
        frame(viewer, [layer])


def frame(viewer: Any, layers: list[Any]) -> None:
    """Move the camera so that these fill the canvas. napari's `fit_to_view` fails if another layer has more axes."""
    if not layers:
        return
    if sorted(viewer.dims.displayed) != [viewer.dims.ndim - 2, viewer.dims.ndim - 1]:
        viewer.fit_to_view()
        return
    corners = np.vstack([world.bounds(layer, world.viewer_units(viewer, layer)) for layer in layers])
    if viewer.dims.displayed[0] > viewer.dims.displayed[1]:  # The view is transposed.
        corners = corners[:, ::-1]
    low = np.nanmin(corners, axis=0)
    high = np.nanmax(corners, axis=0)
    if (high > low).all():
        viewer.scene.camera.center = tuple((low + high) / 2)
        viewer.scene.camera.zoom = _FILLED_SHARE * np.min(np.divide(viewer.canvas.size, high - low))
