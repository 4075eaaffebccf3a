"""Choosing the image, its band or slice, and the ROI."""

from typing import Any

from napari.layers import Shapes
from qtpy.QtCore import QSignalBlocker, Signal
from qtpy.QtWidgets import QWidget

from ...errors import InputError
from ...raster.outlines import Outline
from ..layers import roi
from ..layers.planes import COLOUR_BANDS, Plane, finest, shown_axes, slice_position, units_of_layer
from ..layers.result_layers import is_input_image
from .choices import LayerChoice
from .controls import Choice, Form, Text, button, row, spin


class SourcePanel(Form):
    roi_moved = Signal()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self._watched: Any = None
        self.image = LayerChoice(viewer, is_input_image)
        self.band = Choice({name: index for index, name in enumerate(COLOUR_BANDS[:3])})
        self._sliders = row()
        self.slices: list[Any] = []
        self.units = Choice({"Intensity": "intensity", "Amplitude": "amplitude", "dB": "db"})
        self.guessed = Text()
        self.guessed.setWordWrap(False)
        self._chosen_units: dict[Any, str] = {}
        self.shapes = LayerChoice(viewer, lambda layer: isinstance(layer, Shapes))
        self.draw_button = button(
            "Draw ROI", "Start the rectangle tool, in a new Shapes layer if there is none.", self.draw
        )

        self.add("Image", "The radar image.", self.image)
        self.add("Band", "The colour band to use.", self.band)
        self.add("Slice", "The slice of the stack to use. It follows the viewer's slider.", self._sliders)
        self._units_row = self.add(
            "Units", "What the pixel values are. Correct the guess if it is wrong.", self.units, self.guessed
        )
        self._roi_row = self.add(
            "ROI",
            "The selected shapes of this layer are the region of interest.",
            self.shapes,
            self.draw_button,
        )

        self.image.changed.connect(self._show_slices)
        self.image.changed.connect(self._guess_units)
        self.units.changed.connect(self._keep_units)
        self.shapes.changed.connect(self._watch_shapes)
        for event in (viewer.dims.events.point, viewer.dims.events.order, viewer.dims.events.ndisplay):
            event.connect(self._show_slices)
        if viewer.layers.selection.active in self.image.values:
            self.image.value = viewer.layers.selection.active
        self._show_slices()
        self._guess_units()
        self._watch_shapes()

    def show_units(self, visible: bool) -> None:
        self.show_row(self._units_row, visible)

    def show_roi(self, visible: bool) -> None:
        self.show_row(self._roi_row, visible)

    def plane(self) -> Plane:
        if self.image.value is None:
            raise InputError("There is no image yet. Open one, or try File > Open Sample > LOGSYMARMA.")
        return Plane.shown(self._viewer, self.image.value, self.band.value)

    def outlines(self, plane: Plane) -> tuple[Outline, ...]:
        return roi.outlines_on(plane, self.shapes.value, roi.chosen_indices(self.shapes.value))

    def named_outlines(self, plane: Plane) -> dict[str, Outline]:
        names = roi.separate_shapes(self._viewer, self.shapes.value)
        return dict(zip(names.values(), roi.outlines_on(plane, self.shapes.value, list(names)), strict=True))

    def draw(self) -> None:
        if self.shapes.value is None:
            try:
                plane = self.plane()
            except InputError:
                plane = None
            self.shapes.value = roi.add_roi_layer(self._viewer, plane)
        shapes, layers = self.shapes.value, self._viewer.layers
        layers.move(layers.index(shapes), len(layers))
        layers.selection.active = shapes
        shapes.visible = True
        shapes.mode = "add_rectangle"

    def _guess_units(self) -> None:
        layer = self.image.value
        if layer is None:
            return
        units = self._chosen_units.get(layer.unique_id)
        self.guessed.setText("" if units else "a guess")
        with QSignalBlocker(self.units):
            self.units.value = units or units_of_layer(self._viewer, layer)

    def _keep_units(self) -> None:
        self.guessed.clear()
        if self.image.value is not None:
            self._chosen_units[self.image.value.unique_id] = self.units.value

    def _stacked_axes(self) -> list[int]:
        layer = self.image.value
        if layer is None or layer.ndim > self._viewer.dims.ndim:
            return []
        return [axis for axis in range(layer.ndim) if axis not in shown_axes(self._viewer, layer)]

    def _show_slices(self, _event: Any = None) -> None:
        layer, axes = self.image.value, self._stacked_axes()
        while len(self.slices) < len(axes):
            self.slices.append(self._new_slice_box())
        for index, box in enumerate(self.slices):
            box.setVisible(index < len(axes))
        for box, axis in zip(self.slices, axes, strict=False):
            with QSignalBlocker(box):
                box.setMaximum(finest(layer).shape[axis] - 1)
                box.setValue(slice_position(self._viewer, layer)[axis])
        self.show_row(self._sliders, bool(axes))
        self.show_row(self.band, layer is not None and layer.rgb)

    def _new_slice_box(self) -> QWidget:
        box = spin(0, 0, 0)
        box.setToolTip(self._sliders.toolTip())
        box.valueChanged.connect(self._move_sliders)
        self._sliders.layout().addWidget(box)
        return box

    def _move_sliders(self) -> None:
        layer, axes = self.image.value, self._stacked_axes()
        position = slice_position(self._viewer, layer)
        for box, axis in zip(self.slices, axes, strict=False):
            position[axis] = box.value()
        world, hidden = layer.data_to_world(position), self._viewer.dims.ndim - layer.ndim
        self._viewer.dims.set_point([hidden + axis for axis in axes], [world[axis] for axis in axes])

    def _watch_shapes(self) -> None:
        for shapes, action in ((self._watched, "disconnect"), (self.shapes.value, "connect")):
            if shapes is not None:
                # `set_data` fires all through a drag, `data` only at its ends.
                for name in ("data", "set_data", "highlight"):
                    getattr(getattr(shapes.events, name), action)(self._on_shapes_changed)
        self._watched = self.shapes.value

    def _on_shapes_changed(self, _event: Any = None) -> None:
        self.roi_moved.emit()
