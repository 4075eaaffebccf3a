"""Marking the chosen class on the image: with a shape, a brush or the eraser."""

from collections.abc import Callable
from typing import Any

from napari.layers import Shapes
from qtpy.QtCore import Qt, Signal

from ...errors import InputError
from ...raster.large.runs import Runs
from ...raster.outlines import rasterise
from ..dock.base import Dock
from ..layers import result_layers, roi, visibility
from ..qt.controls import Choice, Form, button
from ..results.class_layers import REGION_ROLES
from ..results.classes import TOPIC

_OUTLINE = "class outline"
_BRUSHES_ACROSS = 60  # the initial brush size is the image's longer side divided by this


class Tools(Form):
    """The Draw, Paint and Erase buttons. `chosen` returns the class to mark, or raises an `InputError`."""

    _drawn = Signal()

    def __init__(self, dock: Dock, chosen: Callable[[], int]) -> None:
        super().__init__()
        self._dock = dock
        self._chosen = chosen
        self._display = dock.updater.display
        self._waiting: str | None = None  # the brush mode to set once its layer exists
        self.purpose = Choice({"to train": "training", "to check": "checking"})
        self.purpose.setToolTip(
            "Regions marked “to check” are not used for training, so they give an independent measure of accuracy."
        )
        self.draw_button = button("Draw", "Drag rectangles over the chosen class.", self.draw)
        self.paint_button = button("Paint", "Paint over the chosen class.", lambda: self.use_brush("paint"))
        self.erase_button = button("Erase", "Erase marked regions.", lambda: self.use_brush("erase"))
        self.add("", "", self.draw_button, self.paint_button, self.erase_button, self.purpose)
        self.purpose.changed.connect(self._on_purpose)
        self._drawn.connect(self._take_shapes, Qt.ConnectionType.QueuedConnection)  # once napari has finished it

    def _outline_layer(self) -> Any:
        return next((x for tag, x in result_layers.tagged(self._dock.viewer) if tag.role == _OUTLINE), None)

    def _put_away_outline(self) -> None:
        if (layer := self._outline_layer()) is not None:
            with result_layers.keeping_the_view(self._dock.viewer):
                self._dock.viewer.layers.remove(layer)

    def put_away(self) -> None:
        """Stop marking, so that a drag that is meant for another dock trains nothing."""
        self._waiting = None
        self._put_away_outline()
        viewer, image = self._dock.viewer, self._dock.session.image
        if image is not None and not viewer.layers.selection:
            viewer.layers.selection.active = image
        for tag, layer in result_layers.tagged(self._dock.viewer):
            if tag.role in REGION_ROLES.values():
                layer.mode = "pan_zoom"

    def _prepare(self) -> Any:
        """Get the viewer ready for marking, and return the plane to mark."""
        session, viewer = self._dock.session, self._dock.viewer
        plane = session.plane()
        self._chosen()  # to refuse if there is no class yet
        session.tool_taken.emit(self)
        visibility.bring_into_view(viewer, plane.layer)
        visibility.set_visible(self._display.find(plane, REGION_ROLES[self.purpose.value]), True)
        visibility.stretch_if_black(viewer, plane, session.units)
        self._put_away_outline()
        return plane

    def draw(self) -> None:
        """Start the rectangle tool, in a temporary Shapes layer whose shapes become regions of the chosen class."""
        with self._dock.explaining():
            plane = self._prepare()
            viewer = self._dock.viewer
            self._waiting = None
            layer = Shapes(name=_OUTLINE, **roi.placement_on(plane), **roi.ROI_LOOK)
            layer.current_edge_width = roi.edge_width_on(plane)
            result_layers.add(viewer, layer, result_layers.Tag(_OUTLINE, plane.layer.unique_id))
            layer.events.data.connect(self._on_shapes)
            layer.mode = "add_rectangle"

    def use_brush(self, mode: str) -> None:
        """Start painting or erasing in the layer of the regions, as soon as that layer exists."""
        with self._dock.explaining():
            plane = self._prepare()
            self._waiting = mode
            if self._display.find(plane, REGION_ROLES[self.purpose.value]) is None:
                self._dock.updater.resume(TOPIC)  # which brings back a layer that was deleted
            self.follow()

    def follow(self) -> None:
        """Keep the brush on the chosen class."""
        plane = self._dock.session.plane_if_any()
        viewer = self._dock.viewer
        self.purpose.show_value(self._display.class_purpose)
        if plane is None:
            return
        layer = self._display.find(plane, REGION_ROLES[self.purpose.value])
        if layer is None:
            return
        if self._waiting is not None:
            viewer.layers.selection.active = layer
            layer.visible = True
            if not layer.metadata.setdefault("has brush", False):
                layer.brush_size = max(5, max(layer.data.shape) // _BRUSHES_ACROSS)
                layer.metadata["has brush"] = True
            layer.mode = self._waiting
            self._waiting = None
        if self._dock.session.work.classes.kinds:
            number = self._chosen()
            if layer.selected_label != number:
                layer.selected_label = number

    def _on_purpose(self) -> None:
        active, self._display.class_purpose = self._dock.viewer.layers.selection.active, self.purpose.value
        self._dock.updater.schedule()
        if active is not None and result_layers.role_of(active) in REGION_ROLES.values():
            self._waiting = str(active.mode)

    def _on_shapes(self, event: Any) -> None:
        if str(event.action) == "added":
            self._drawn.emit()

    def _take_shapes(self) -> None:
        """Turn the shapes that were just drawn into regions of the chosen class, unless they overlap another class."""
        layer = self._outline_layer()
        if layer is None or not layer.nshapes:
            return
        with self._dock.explaining():
            session = self._dock.session
            plane = session.plane()
            outlines = roi.outlines_on(plane, layer, list(range(layer.nshapes)))
            layer.selected_data = set(range(layer.nshapes))
            layer.remove_selected()
            new = Runs.of_region(rasterise(outlines, plane.pixels.shape), self._chosen())
            classes = session.work.classes
            earlier = classes.regions(self.purpose.value)
            for number, count in earlier.clashing(new).counts().items():
                raise InputError(
                    f"That region overlaps “{classes.names[number]}” by {count:,} pixels, but a pixel can have "
                    "only one class. "
                    "Draw beside it, or erase that part first."
                )
            session.act("Draw a class", classes=classes.with_regions(self.purpose.value, earlier.under(new)))
