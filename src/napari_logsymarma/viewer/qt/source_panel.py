"""The image, its band, its units and the ROI: a view of the session, so every dock shows the same choice."""

from itertools import islice
from typing import Any

from napari.layers import Labels, Shapes
from qtpy.QtCore import QSignalBlocker

from ...errors import InputError
from ...raster.outlines import Outline, Outlined
from ..layers import roi, visibility
from ..layers.planes import Plane, planes_of
from ..layers.result_layers import is_input_image
from ..session.session import Session, can_be_roi
from .controls import Choice, Form, Text, button

_MOST_BANDS = 500  # in the list; the viewer's sliders reach the rest


class SourcePanel(Form):
    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer, self.session = viewer, Session.of(viewer)
        self.image, self.band, self.shapes = Choice(), Choice(), Choice()
        self.units = Choice({"Intensity": "intensity", "Amplitude": "amplitude", "dB": "db"})
        self.guessed = Text()
        self.guessed.setWordWrap(False)
        tip = "Start the rectangle tool, in a new Shapes layer if there is none."
        self.draw_button = button("Draw ROI", tip, self.draw)
        self.band.setToolTip("The band or slice. It follows the viewer's slider.")

        self.add("Image", "The radar image. It follows the layer that you select.", self.image, self.band)
        tip = "What the pixel values are. Correct the guess if it is wrong."
        self._units_row = self.add("Units", tip, self.units, self.guessed)
        tip = "The region of interest: the selected shapes of a Shapes layer, or what is painted in a Labels layer."
        self._roi_row = self.add("ROI", tip, self.shapes, self.draw_button)

        self._show_session()
        self.session.layers_changed.connect(self._show_session)
        self.image.changed.connect(lambda: self.session.choose_image(self.image.value))
        self.band.changed.connect(lambda: self.session.choose_plane(self.band.value))
        self.units.changed.connect(lambda: self.session.choose_units(self.units.value))
        self.units.activated.connect(lambda _: self.session.choose_units(self.units.value))  # confirms a guess
        self.shapes.changed.connect(lambda: self.session.choose_roi(self.shapes.value))

    def add_to_roi_row(self, control: Any) -> None:
        self._roi_row.layout().addWidget(control)

    def show_units(self, visible: bool) -> None:
        self.show_row(self._units_row, visible)

    def show_roi(self, visible: bool) -> None:
        self.show_row(self._roi_row, visible)

    def plane(self) -> Plane:
        return self.session.plane()

    def outlines(self, plane: Plane) -> Outlined:
        return self.session.outlines(plane)

    def named_outlines(self, plane: Plane) -> dict[str, Outline]:
        layer = self.session.roi
        if isinstance(layer, Labels):
            raise InputError("Fitting each shape needs a Shapes layer as the ROI.")
        names = roi.separate_shapes(self._viewer, layer)
        return dict(zip(names.values(), roi.outlines_on(plane, layer, list(names)), strict=True))

    def draw(self) -> None:
        plane, layers = self.session.plane_if_any(), self._viewer.layers
        if plane is not None:
            visibility.reveal(self._viewer, plane.layer, plane.layer)
            visibility.stretch_if_untouched(self._viewer, plane, self.session.units)
        if not isinstance(self.session.roi, Shapes):
            self.session.choose_roi(roi.add_roi_layer(self._viewer, plane))
        shapes = self.session.roi
        layers.move(layers.index(shapes), len(layers))
        layers.selection.active = shapes
        shapes.visible = True
        shapes.mode = "add_rectangle"

    def _show_session(self, _event: Any = None) -> None:
        session, layers, plane = self.session, self._viewer.layers, self.session.plane_if_any()
        planes = [] if plane is None else list(islice(planes_of(self._viewer, plane.layer), _MOST_BANDS))
        if plane is not None and plane not in planes:
            planes.append(plane)
        self.image.show_options([(x.name, x) for x in layers if is_input_image(x)], session.image)
        self.shapes.show_options([(x.name, x) for x in layers if can_be_roi(x)], session.roi)
        self.band.show_options([(each.label, each) for each in planes], plane)
        self.band.setVisible(len(planes) > 1)
        self.guessed.setText(
            "⚠ unsure guess" if session.units_doubt else "a guess" if session.are_units_guessed else ""
        )
        self.guessed.setToolTip(session.units_doubt)
        with QSignalBlocker(self.units):
            self.units.value = session.units
