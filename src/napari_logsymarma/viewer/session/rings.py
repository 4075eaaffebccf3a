"""A ring around each object, which can be clicked and deleted like a row of the list."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Points
from napari.utils.color import ColorValue
from qtpy.QtCore import QObject, Qt, QTimer, Signal

from ...anomalies.review import ACCEPTED, ADDED, REJECTED, Listing
from ...raster.large.runs import Runs
from ...raster.region import Region
from ..layers import result_layers
from ..layers.planes import Plane
from .session import Session

_COLOURS = {ACCEPTED: (0.2, 0.9, 0.4, 1), REJECTED: (0.6, 0.6, 0.6, 0.6)}
_PIECE_COLOUR = (1, 1, 1, 0.9)
_CHOSEN_COLOUR = (1, 0.2, 1, 1)
_LEAST_ACROSS = 14  # screen pixels, so that a ring shows from any distance and a speck shows inside it
_LINE = 1.5  # screen pixels
_NO_LIMITS = (0, 10_000)  # napari thickens the border of a point that it holds at a lower limit
_MOST_DRAWN = 2000  # as many as cover a small canvas; more would only hide the image and slow every redraw
_SETTLED_MS = 80  # after the camera's last move
_WIDEST = 60  # image pixels; a larger object needs no ring around it to be seen
_MARGIN = 6
_FAINTEST = 0.4  # the opacity of the weakest object's ring
_ADDED_SIDE = 3  # pixels, of the object that a new point makes
_CLICK = 4  # screen pixels by which the pointer may move in a click


def _colours_of(objects: pd.DataFrame, is_change: bool) -> np.ndarray:
    """Return a colour for each ring. Changes are many and are filled in, so only the chosen ones show a ring."""
    if is_change:
        return np.zeros((len(objects), 4))
    usual = result_layers.OTHER_TEXTURE if "differs" in objects else result_layers.BRIGHT
    is_dark = objects.peak_score.to_numpy()[:, None] < 0
    colours = np.where(is_dark, ColorValue.validate(result_layers.DARK), ColorValue.validate(usual)).astype(float)
    colours[:, 3] = _FAINTEST + (1 - _FAINTEST) * objects.peak_score.abs().rank(pct=True).to_numpy()
    for status, colour in _COLOURS.items():
        colours[objects.status == status] = colour
    return colours


class Rings(QObject):
    """The rings around the objects of the scene in view. Objects are named by their labels in the table.

    The layer holds only the rings that are drawn, since napari ignores `shown` on two-dimensional points.
    """

    picked = Signal(list, bool)  # and whether they add to those chosen already
    pointed_at = Signal(int, int)  # the row and column of a click that asks for an object
    _edited = Signal()

    def __init__(self, parent: QObject, session: Session) -> None:
        super().__init__(parent)
        self._session = session
        self._layer: Any = None
        self._plane: Plane | None = None
        self._objects = pd.DataFrame()
        self._listing = Listing(self._objects, Runs())
        self._colours = np.zeros((0, 4))
        self._is_chosen = self._is_listed = np.zeros(0, dtype=bool)
        self._drawn = self._objects  # one row for each of the layer's points
        self._is_writing = False
        self.is_adding = False  # whether a click on the image adds an object
        self._settling = QTimer(self, singleShot=True, interval=_SETTLED_MS)
        self._settling.timeout.connect(self._draw)
        self._edited.connect(self._draw, Qt.ConnectionType.QueuedConnection)
        session.viewer.mouse_drag_callbacks.append(self._on_press)
        session.viewer.scene.camera.events.zoom.connect(self._on_camera)
        session.viewer.scene.camera.events.center.connect(self._on_camera)

    def show(self, viewer: Any, plane: Plane, objects: pd.DataFrame, pieces: pd.DataFrame, listing: Listing) -> Any:
        """Draw a ring around each object on the plane, and return the layer, which is added if there is none.

        The pieces' rings stay hidden until `mark` lists them.
        """
        tag = result_layers.Tag("objects", plane.layer.unique_id)
        layer = result_layers.find(viewer, tag)
        if layer is None:
            style = {"face_color": "transparent", "border_width_is_relative": False, "canvas_size_limits": _NO_LIMITS}
            layer = Points(ndim=plane.layer.ndim, name=f"{plane.layer.name} objects", **style, **plane.placement())
            with result_layers.keeping_the_view(viewer):
                result_layers.add(viewer, layer, tag)
            layer.events.data.connect(self._on_data)
            layer.selected_data.events.items_changed.connect(self._on_selected)
        result_layers.anchor(layer, plane, 0, 0)
        self._layer, self._plane, self._listing = layer, plane, listing
        self._objects = pd.concat([objects, pieces[objects.columns]]) if len(pieces) else objects
        colours = _colours_of(objects, self._session.work.search.kind.compares_dates)
        self._colours = np.vstack([colours, np.tile(_PIECE_COLOUR, (len(pieces), 1))])
        self.mark((), objects.index)
        return layer

    def forget(self) -> None:
        """Let go of the layer and its objects, without removing the layer."""
        self._layer, self._plane, self._objects = None, None, pd.DataFrame()

    def mark(self, chosen: Sequence[int], listed: Sequence[int]) -> None:
        """Colour the rings by status and strength, the `chosen` ones apart, and hide those that are not `listed`."""
        labels = self._objects.index
        self._is_chosen = labels.isin(chosen)
        self._is_listed = labels.isin(listed)
        self._draw()

    def _on_camera(self, *_: Any) -> None:
        if self._layer is not None:
            self._settling.start()

    def _draw(self) -> None:
        """Write the rings' positions, sizes and colours to the layer.

        napari sizes points in the image's pixels, so a size on the screen has to be set again after a zoom.
        """
        viewer, layer, plane = self._session.viewer, self._layer, self._plane
        if viewer is None or plane is None or layer not in viewer.layers:
            return
        rows = self._rows_to_draw(viewer, plane)
        drawn = self._drawn = self._objects.iloc[rows]
        positions = np.zeros((len(drawn), plane.layer.ndim))
        positions[:, plane.axes] = drawn[["row", "column"]]
        if not np.array_equal(layer.data, positions):
            self._is_writing = True
            layer.selected_data = set()
            layer.data = positions
            self._is_writing = False
        zoom = viewer.scene.camera.zoom
        unit = abs(layer.scale[-1])  # napari leaves any affine out of a point's size
        around = 1.3 * drawn.length.to_numpy() + _MARGIN  # the diameter that clears the object, in image pixels
        around = np.where(around > _WIDEST, 0, around)
        across = np.maximum(around * plane.pixel_side(viewer), _LEAST_ACROSS / zoom)  # in the camera's units
        look = {
            "size": across / unit,
            "border_width": np.full(len(drawn), _LINE / zoom / unit),
            "border_color": np.where(self._is_chosen[rows, None], _CHOSEN_COLOUR, self._colours[rows]),
        }
        for name, values in look.items():
            if len(drawn) and not np.allclose(getattr(layer, name), values, rtol=1e-3, atol=0):
                setattr(layer, name, values)

    def _rows_to_draw(self, viewer: Any, plane: Plane) -> np.ndarray:
        """Return the positions in the table of the objects that get a ring.

        These are the listed ones. Of too many, only those in view are taken: first the chosen, and then the strongest.
        """
        if np.count_nonzero(self._is_listed) <= _MOST_DRAWN:
            return np.flatnonzero(self._is_listed)
        camera = viewer.scene.camera
        matrix = plane.to_camera_matrix(viewer)
        places = self._objects[["row", "column"]].to_numpy() @ matrix[:2, :2].T + matrix[:2, 2]
        from_middle = np.abs(places - camera.center[-2:]) * camera.zoom
        is_in_view = (from_middle <= np.divide(viewer.canvas.size, 2) + _LEAST_ACROSS).all(axis=1)
        rows = np.flatnonzero(self._is_listed & is_in_view)
        strength = self._objects.peak_score.abs().to_numpy()[rows]
        order = np.lexsort((-strength, ~self._is_chosen[rows]))
        return np.sort(rows[order[:_MOST_DRAWN]])

    def _on_data(self, event: Any) -> None:
        """Reject the objects whose rings the user deleted, and make an object of each point that was added."""
        if self._is_writing or event.source is not self._layer:
            return
        action = str(event.action)
        if action == "removing" and len(event.value) == len(self._drawn):
            self._session.decide(self._drawn.iloc[list(event.data_indices)], REJECTED, self._listing)
        if action == "added" and self._plane is not None:
            new_points = event.value[len(self._drawn) :]
            self.add_objects_at(new_points[:, self._plane.axes])
        if action in ("removed", "added", "changed"):
            self._edited.emit()

    def add_objects_at(self, pixels: Any) -> None:
        """Make an object at each row and column, as if it had been painted into the mask."""
        if self._plane is None:
            return
        marks = self._session.work.marks
        square = np.ones((_ADDED_SIDE, _ADDED_SIDE), dtype=bool)
        strokes = marks.strokes
        for top, left in (np.rint(pixels).astype(int) - _ADDED_SIDE // 2).tolist():
            if min(top, left) > -_ADDED_SIDE:
                spot = Region(max(top, 0), max(left, 0), square)
                strokes = strokes.under(Runs.of_region(spot, ADDED).within(self._plane.pixels.shape))
        self._session.act("Add an object", marks=replace(marks, strokes=strokes))

    def _on_selected(self, *_: Any) -> None:
        if self._is_writing or self._layer is None or len(self._layer.data) != len(self._drawn):
            return
        selected = sorted(self._layer.selected_data)
        if selected:
            self.picked.emit(self._drawn.index[selected].tolist(), False)

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        """Follow a press of the mouse. If it ends as a click, pick the ring there or ask for a new object."""
        start = np.array(event.pos)
        position = event.position
        active = viewer.layers.selection.active
        yield
        while event.type == "mouse_move":
            yield
        # A brush or a drawing tool keeps its clicks, and the rings' own arrow selects them by itself.
        is_free = active is None or active.mode == "pan_zoom" or (active.mode == "select" and active is not self._layer)
        if not is_free or np.abs(event.pos - start).max() > _CLICK:
            return
        wants_new_object = self.is_adding or "Control" in event.modifiers
        if wants_new_object and self._plane is not None and self._layer in viewer.layers:
            row, column = self._plane.pixel_at(viewer, position)
            self.pointed_at.emit(round(row), round(column))
            return
        self._draw()  # in case the view has only just changed
        label = self._at(viewer, position)
        if label is not None:
            self.picked.emit([label], "Shift" in event.modifiers)

    def _at(self, viewer: Any, position: Sequence[float]) -> int | None:
        """Return the label of the nearest object whose ring holds the cursor's position, or None."""
        layer, plane, drawn = self._layer, self._plane, self._drawn
        if layer not in viewer.layers or plane is None or not layer.visible:
            return None
        row, column = plane.pixel_at(viewer, position)
        distances = np.hypot(drawn.row - row, drawn.column - column) * plane.pixel_side(viewer)
        near = distances[distances <= layer.size * abs(layer.scale[-1]) / 2]
        return int(near.idxmin()) if len(near) else None
