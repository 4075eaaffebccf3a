"""The image, its band, its units and the ROI: a view of the session, so every dock shows the same choice."""

from itertools import islice
from typing import Any

from qtpy.QtWidgets import QSizePolicy

from ..layers import roi, visibility
from ..layers.planes import Plane, planes_of
from ..layers.result_layers import is_input_image
from ..session.rois import can_be_roi
from ..session.session import Session
from .controls import Choice, Form, Text, button
from .typed_roi import TypedRoi

_MOST_BANDS = 500  # in the list; the viewer's sliders reach the rest
_UNITS = {"Intensity": "intensity", "Amplitude": "amplitude", "dB": "db"}
_UNITS_TIP = "What the pixel values are. Correct the guess if it is wrong."


class SourcePanel(Form):
    """The Image row, with the units in it while they are a guess. A dock places `draw_button` and `options` itself."""

    def __init__(self, session: Session, has_units: bool = True, has_roi: bool = True) -> None:
        super().__init__()
        self.session, self._has_units = session, has_units
        self.image = Choice()
        self.shapes = Choice()
        self.units = Choice(_UNITS)
        self.guessed_units = Choice(_UNITS)
        self.guessed = Text()
        self.guessed.setWordWrap(False)
        self.guessed.setMinimumWidth(0)
        self.guessed.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Preferred)
        self.guessed_units.setToolTip(_UNITS_TIP)
        self.guessed_units.show_in_full()
        self.draw_button = button("Draw ROI", "Drag a rectangle over ordinary background.", self.draw)
        tip = "The radar image and its band. It follows the layer that you select, and the viewer's slider."
        self.add("Image", tip, self.image, self.guessed_units, self.guessed)
        self.options = Form()
        self.options.add("Units", _UNITS_TIP, self.units)
        tip = "The region of interest: the selected shapes of a Shapes layer, or what is painted in a Labels layer."
        self.options.add("ROI layer", tip, self.shapes)
        self.typed = TypedRoi(session)
        self.options.add("Type an ROI", self.typed.toolTip(), self.typed)
        self.options.show_row(self.typed, has_roi)
        self.options.show_row(self.units, has_units)
        self.options.show_row(self.shapes, has_roi)

        self._show_session()
        session.layers_changed.connect(self._show_session)
        self.image.changed.connect(self._choose_image)
        for choice in (self.units, self.guessed_units):
            for signal in (choice.changed, choice.activated):  # The second confirms a guess.
                signal.connect(lambda *_, choice=choice: session.choose_units(choice.value))
        self.shapes.changed.connect(lambda: session.choose_roi(self.shapes.value))

    def draw(self) -> None:
        """Start the rectangle tool, in the scene's own Shapes layer."""
        session = self.session
        plane = self.session.plane_if_any()
        session.tool_taken.emit(self)
        if plane is not None:
            visibility.reveal(session.viewer, plane.layer, plane.layer)
            visibility.bring_into_view(session.viewer, plane.layer)
            visibility.stretch_if_black(session.viewer, plane, session.units)
        roi.arm(session.viewer, session.rois.own_shapes())

    def _choose_image(self) -> None:
        if isinstance(self.image.value, Plane):
            self.session.choose_plane(self.image.value)
        else:
            self.session.choose_image(self.image.value)

    def _images(self) -> tuple[list[tuple[str, Any]], Any]:
        """Return the entries of the list, and the chosen one. Only the chosen layer is listed band by band."""
        session = self.session
        plane = self.session.plane_if_any()
        planes: list[Plane] = []
        if plane is not None:
            planes = list(islice(planes_of(session.viewer, plane.layer), _MOST_BANDS))
            if plane not in planes:
                planes.append(plane)
        entries: list[tuple[str, Any]] = []
        for layer in filter(is_input_image, session.viewer.layers):
            if layer is session.image and len(planes) > 1:
                entries += [(each.name, each) for each in planes]
            else:
                entries.append((layer.name, layer))
        chosen = plane if len(planes) > 1 else session.image
        return entries, chosen

    def _show_session(self) -> None:
        session = self.session
        self.image.show_options(*self._images())
        roi_layers = [(layer.name, layer) for layer in session.viewer.layers if can_be_roi(layer)]
        self.shapes.show_options(roi_layers, session.roi)
        doubt = session.layer_units.doubt(session.image)
        self.guessed.setText("⚠ unsure" if doubt else "guess")
        self.guessed.setToolTip(doubt)
        for choice in (self.units, self.guessed_units):
            choice.show_value(session.units)
        for part in (self.guessed_units, self.guessed):
            part.setVisible(self._has_units and session.layer_units.are_guessed(session.image))
