"""A ring around each object, which can be clicked and deleted like a row of the list."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Points
from qtpy.QtCore import QObject, Qt, Signal

from ...anomalies.review import ACCEPTED, REJECTED
from ..layers import result_layers
from ..layers.planes import Plane

_COLOURS = {"": (1, 0.69, 0, 1), ACCEPTED: (0.2, 0.9, 0.4, 1), REJECTED: (0.6, 0.6, 0.6, 0.6)}
_CHOSEN_COLOUR = (1, 0.2, 1, 1)
_ON_SCREEN = (14, 400)  # pixels across, so that a ring shows from any distance and a speck shows inside it
_WIDEST = 60  # image pixels; a larger object needs no ring around it to be seen
_MARGIN = 6
_FAINTEST = 0.4  # the opacity of the weakest object's ring
_CLICK = 4  # screen pixels by which the pointer may move in a click


class Rings(QObject):
    """Objects are named by their labels in the table."""

    picked = Signal(list, bool)  # and whether they add to those chosen already
    deleted = Signal(list)
    _edited = Signal()

    def __init__(self, parent: QObject, viewer: Any) -> None:
        super().__init__(parent)
        self._layer: Any = None
        self._plane: Plane | None = None
        self._objects = pd.DataFrame()
        self._is_writing = False
        self._edited.connect(self._put_back, Qt.ConnectionType.QueuedConnection)
        viewer.mouse_drag_callbacks.append(self._on_press)

    def show(self, viewer: Any, plane: Plane, objects: pd.DataFrame) -> Any:
        tag = result_layers.Tag("objects", plane.layer.unique_id)
        if (layer := result_layers.find(viewer, tag)) is None:
            style = {"face_color": "transparent", "border_width": 0.025, "canvas_size_limits": _ON_SCREEN}
            layer = Points(ndim=plane.layer.ndim, name=f"{plane.layer.name} objects", **style, **plane.placement())
            with result_layers.keeping_the_view(viewer):
                result_layers.add(viewer, layer, tag)
            layer.events.data.connect(self._on_data)
            layer.selected_data.events.items_changed.connect(self._on_selected)
        result_layers.anchor(layer, plane, 0, 0)
        self._layer, self._plane, self._objects = layer, plane, objects
        self._put_back()
        return layer

    def forget(self) -> None:
        self._layer, self._plane, self._objects = None, None, pd.DataFrame()

    def mark(self, chosen: Sequence[int] = (), listed: Sequence[int] | None = None) -> None:
        """Colour the rings by status and strength, the `chosen` ones apart, and hide those that are not `listed`."""
        objects = self._objects
        if self._layer is None or not len(objects) == len(self._layer.data) > 0:
            return
        colours = np.zeros((len(objects), 4))
        for status, colour in _COLOURS.items():
            colours[(objects.status == status).to_numpy()] = colour
        strength = objects.peak_score.abs().rank(pct=True).to_numpy()
        colours[:, 3] *= np.where(objects.status == "", _FAINTEST + (1 - _FAINTEST) * strength, 1)
        colours[objects.index.isin(chosen)] = _CHOSEN_COLOUR
        if not np.allclose(colours, self._layer.border_color, atol=1e-3):
            self._layer.border_color = colours
        shown = np.ones(len(objects), dtype=bool) if listed is None else objects.index.isin(listed)
        if not np.array_equal(shown, self._layer.shown):
            self._layer.shown = shown

    def _put_back(self) -> None:
        layer, plane, objects = self._layer, self._plane, self._objects
        if layer is None or plane is None:
            return
        positions = np.zeros((len(objects), plane.layer.ndim))
        positions[:, plane.axes] = objects[["row", "column"]]
        self._is_writing = True
        if not np.array_equal(layer.data, positions):
            layer.selected_data = set()
            layer.data = positions
        around = 1.3 * objects.length.to_numpy() + _MARGIN
        if not np.array_equal(layer.size, sizes := np.where(around > _WIDEST, _MARGIN, around)):
            layer.size = sizes
        self._is_writing = False
        self.mark()

    def _on_data(self, event: Any) -> None:
        if self._is_writing or event.source is not self._layer:
            return
        if str(event.action) == "removing" and len(event.value) == len(self._objects):
            self.deleted.emit(self._objects.index[list(event.data_indices)].tolist())
        if str(event.action) in ("removed", "added", "changed"):
            self._edited.emit()

    def _on_selected(self, *_: Any) -> None:
        if self._is_writing or self._layer is None or len(self._layer.data) != len(self._objects):
            return
        if selected := sorted(self._layer.selected_data):
            self.picked.emit(self._objects.index[selected].tolist(), False)

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        start, position, active = np.array(event.pos), event.position, viewer.layers.selection.active
        yield
        while event.type == "mouse_move":
            yield
        # A brush or a drawing tool keeps its clicks, and the rings' own arrow selects them by itself.
        is_free = active is None or active.mode == "pan_zoom" or (active.mode == "select" and active is not self._layer)
        if is_free and np.abs(event.pos - start).max() <= _CLICK and (label := self._at(viewer, position)) is not None:
            self.picked.emit([label], "Shift" in event.modifiers)

    def _at(self, viewer: Any, position: Sequence[float]) -> int | None:
        layer, plane, objects = self._layer, self._plane, self._objects
        if layer not in viewer.layers or plane is None or not layer.visible or not len(objects) == len(layer.data) > 0:
            return None
        row, column = np.asarray(plane.layer.world_to_data(position))[plane.axes]
        pixel = viewer.scene.camera.zoom * abs(np.linalg.det(plane.to_world_matrix())) ** 0.5
        distances = np.hypot(objects.row - row, objects.column - column)
        near = distances[layer.shown & (distances <= np.maximum(layer.size, _ON_SCREEN[0] / pixel) / 2)]
        return int(near.idxmin()) if len(near) else None
