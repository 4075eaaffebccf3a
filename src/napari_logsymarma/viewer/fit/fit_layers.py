"""The layers of a fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Points

from ...anomalies.review import ACCEPTED, REJECTED
from ...errors import InputError
from ...model.inference.results import Fit, outliers_of
from ...raster.region import Region
from ...raster.tiling import Box
from ..layers import result_layers, visibility
from ..layers.planes import Plane, centre_on
from .analysis import Analysis

MAPS = ("median", "residual", "score")
MARKS = ("anomalies", "objects")

_STACK = (*MAPS, result_layers.SEARCH_AREA, "selected", *MARKS, "outliers")
_RING_COLOURS = {"": (1, 0.69, 0, 1), ACCEPTED: (0.2, 0.9, 0.4, 1), REJECTED: (0.6, 0.6, 0.6, 0.6)}
_CHOSEN_COLOUR = (1, 0.2, 1, 1)
_RING_ON_SCREEN = (10, 400)  # pixels, so that a marker shows from any distance
_WIDEST_RING = 60  # image pixels; a larger object needs no ring around it to be seen
_RING_MARGIN = 6
_PIXELS_PER_LINE = 1200  # of the image's side, for each pixel of the outline's width
_OUTLINE_OPACITY, _FILLED_OPACITY = 0.7, 0.55  # a small boat is all outline, and must show through
_ZOOMED_SIDE = 450  # screen pixels that an object's surroundings fill


def _line_width(layer: Any, plane: Plane) -> int:
    return 1 if layer.multiscale else 1 + max(plane.pixels.shape) // _PIXELS_PER_LINE


class FitLayers:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.mask_style = "outline"

    def find(self, source: Any, role: str) -> Any:
        return result_layers.find(self._viewer, result_layers.Tag(role, source.unique_id))

    def show(self, plane: Plane, analysis: Analysis) -> Iterator[None]:
        look = result_layers.look_of(plane)
        is_new = self.find(plane.layer, "median") is None
        yield from self._put(plane, analysis, "median", analysis.median, look | {"visible": False} if is_new else look)
        yield from self._put(plane, analysis, "residual", analysis.residual, result_layers.DIVERGING)
        visibility.set_visible(self.find(plane.layer, "selected"), False)
        yield from self.show_outliers(plane, analysis.fit)

    def show_outliers(self, plane: Plane, fit: Fit | None) -> Iterator[None]:
        return result_layers.show_outliers(self._viewer, plane, "outliers", outliers_of(fit))

    def show_anomalies(self, plane: Plane, analysis: Analysis) -> Iterator[None]:
        yield from self._put(plane, analysis, "score", analysis.anomalies.score, result_layers.SCORE)
        mask, layer = analysis.anomalies.mask, self.find(plane.layer, "anomalies")
        if isinstance(mask, np.ndarray):  # the layer gets a copy, against which the user's strokes can be told
            shown = self.painted_mask(plane, analysis)
            mask = shown if shown is not None and np.array_equal(shown, mask) else mask.copy()
        style = result_layers.MASK | {"opacity": _FILLED_OPACITY}  # a new layer is filled
        layer = yield from self._put(plane, analysis, "anomalies", mask, style)
        layer.metadata["plane"] = (plane.index, plane.band)
        yield from self._put_markers(plane, analysis.anomalies.objects)
        self.style_mask(plane)

    def painted_mask(self, plane: Plane, analysis: Analysis) -> np.ndarray | None:
        """The mask as its layer holds it now, if that is this result's."""
        layer, mask = self.find(plane.layer, "anomalies"), analysis.anomalies.mask
        if layer is None or layer.multiscale or not isinstance(mask, np.ndarray):
            return None
        is_own = layer.metadata.get("plane") == (plane.index, plane.band) and layer.data.shape == plane.lift(mask).shape
        return layer.data.reshape(mask.shape) if is_own else None

    def reveal(self, plane: Plane, role: str) -> None:
        target = plane.layer if role == "image" else self.find(plane.layer, role)
        if target is None:
            raise InputError(f"The layer “{plane.layer.name} {role}” was deleted. Click Fit to bring it back.")
        for name in MAPS:
            if name != role:
                visibility.set_visible(self.find(plane.layer, name), False)
        self._restack(plane)  # the user may have dragged the image over its mask
        visibility.reveal(self._viewer, target, plane.layer)
        self.style_mask(plane)

    def shown_role(self, plane: Plane) -> str:
        layers = ((role, self.find(plane.layer, role)) for role in reversed(MAPS))
        return next((role for role, layer in layers if layer is not None and layer.visible), "image")

    def view_of(self, plane: Plane, role: str) -> Box | None:
        """The pixels of that map which are on the screen, if it covers the whole image and is in memory."""
        layer = self.find(plane.layer, role)
        if (
            layer is None
            or layer.multiscale
            or tuple(layer.data.shape[axis] for axis in plane.axes) != plane.pixels.shape
        ):
            return None
        (top, left), (bottom, right) = layer.corner_pixels[:, plane.axes].tolist()
        height, width = plane.pixels.shape
        if bottom <= top:  # nothing has been drawn yet
            return np.s_[0:height, 0:width]
        return np.s_[top : min(bottom + 1, height), left : min(right + 1, width)]

    def show_preview(self, plane: Plane, analysis: Analysis, role: str, view: Box, values: np.ndarray) -> None:
        if (layer := self.find(plane.layer, role)) is None:
            return
        if np.shares_memory(layer.data, getattr(analysis, role)):  # the last full result stays as it was
            layer.data = layer.data.copy()
        layer.data.reshape(plane.pixels.shape)[view] = values
        layer.refresh(thumbnail=False, extent=False, highlight=False)

    def hide(self, source: Any) -> None:
        for role in (*MAPS, "selected", *MARKS, "outliers"):
            visibility.set_visible(self.find(source, role), False)

    def style_mask(self, plane: Plane) -> None:
        for role in MARKS:
            visibility.set_visible(self.find(plane.layer, role), self.mask_style != "off")
        layer = self.find(plane.layer, "anomalies")
        if layer is not None and self.mask_style != "off":
            is_filled = self.mask_style == "filled"
            style = (0, _FILLED_OPACITY) if is_filled else (_line_width(layer, plane), _OUTLINE_OPACITY)
            if layer.contour != style[0]:
                layer.contour, layer.opacity = style

    def show_selected(self, plane: Plane, region: Region) -> Iterator[None]:
        values, style = region.inside.astype(np.uint8), result_layers.SELECTED
        layer = yield from result_layers.put_on(self._viewer, plane, "selected", values, style, region)
        layer.visible = True

    def show_area(self, plane: Plane, area: Any) -> Iterator[None]:
        whole, role = Region.whole(plane.pixels.shape), result_layers.SEARCH_AREA
        layer = yield from result_layers.put_on(self._viewer, plane, role, area, result_layers.AREA, whole)
        layer.contour, layer.visible = _line_width(layer, plane), True
        self._restack(plane)

    def mark(self, plane: Plane, objects: pd.DataFrame, chosen: pd.Series | None) -> None:
        """Colour each marker by its status, and the chosen one apart."""
        layer = self.find(plane.layer, "objects")
        if layer is not None and len(objects) == len(layer.data) > 0:
            colours = np.array([_RING_COLOURS[status] for status in objects.sort_index().status], dtype=float)
            if chosen is not None:
                colours[chosen.name] = _CHOSEN_COLOUR
            layer.border_color = colours

    def zoom_to(self, plane: Plane, chosen: pd.Series) -> None:
        centre_on(self._viewer, plane, chosen.row, chosen.column)
        pixel = abs(np.linalg.det(plane.to_world_matrix())) ** 0.5
        self._viewer.scene.camera.zoom = _ZOOMED_SIDE / (max(3 * chosen.length, _WIDEST_RING) * pixel)

    def _put_markers(self, plane: Plane, objects: pd.DataFrame | None) -> Iterator[None]:
        positions, sizes = np.zeros((0 if objects is None else len(objects), plane.layer.ndim)), np.empty(0)
        if objects is not None:
            positions[:, plane.axes] = objects[["row", "column"]]
            around = 1.3 * objects.length.to_numpy() + _RING_MARGIN
            sizes = np.where(around > _WIDEST_RING, _RING_MARGIN, around)
        tag = result_layers.Tag("objects", plane.layer.unique_id)
        if (layer := result_layers.find(self._viewer, tag)) is None:
            style = {"face_color": "transparent", "border_width": 0.025, "canvas_size_limits": _RING_ON_SCREEN}
            layer = Points(ndim=plane.layer.ndim, name=f"{plane.layer.name} objects", **style, **plane.placement())
            with result_layers.keeping_the_view(self._viewer):
                result_layers.add(self._viewer, layer, tag)
            layer.editable = False  # the mask is what is edited
            yield
        result_layers.anchor(layer, plane, 0, 0)
        layer.data = positions
        layer.selected_data = set()
        if objects is not None and len(objects):
            layer.size = sizes
            self.mark(plane, objects, None)

    def _put(self, plane: Plane, analysis: Analysis, role: str, values: Any, style: dict[str, Any]) -> Any:
        before, restyle = self.find(plane.layer, role), role == "median"
        layer = yield from result_layers.put_on(self._viewer, plane, role, values, style, analysis.extent, restyle)
        result_layers.carry(layer, analysis.fit, plane, analysis.roi)
        if layer is not before:
            self._restack(plane)
        return layer

    def _restack(self, plane: Plane) -> None:
        ordered = (self.find(plane.layer, each) for each in _STACK)
        with result_layers.keeping_the_view(self._viewer):
            result_layers.stack(self._viewer, [plane.layer, *(each for each in ordered if each is not None)])
