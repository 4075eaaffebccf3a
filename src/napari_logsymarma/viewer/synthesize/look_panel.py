"""Brightness, contrast and grain."""

from qtpy.QtCore import QSignalBlocker, Signal
from qtpy.QtWidgets import QDoubleSpinBox

from ...textures.adjustments import LIMITS
from ...textures.texture import Texture
from ..qt.controls import Form, button

_CONTROLS = {
    "brightness": (" dB", 1.0, "A gain on every pixel."),
    "contrast": (" ×", 0.1, "A factor on the spread of the pixels in dB about their median."),
    "grain": (" ×", 0.25, "A factor on the size of the pattern. The histogram stays the same."),
}


class LookPanel(Form):
    changed = Signal()
    reset_asked = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.boxes: dict[str, QDoubleSpinBox] = {}
        for name, (suffix, step, tip) in _CONTROLS.items():
            self.boxes[name] = box = QDoubleSpinBox(suffix=suffix, singleStep=step, keyboardTracking=False)
            box.setRange(*LIMITS[name])
            box.valueChanged.connect(lambda _: self.changed.emit())
            self.add(name.capitalize(), tip, box)
        tip = "Restore the brightness, the contrast, the grain and the estimates."
        self.reset_button = button("Reset", tip, self.reset_asked.emit)
        self.add("", "", self.reset_button)

    @property
    def values(self) -> dict[str, float]:
        return {name: box.value() for name, box in self.boxes.items()}

    def show_texture(self, texture: Texture) -> None:
        with QSignalBlocker(self):
            for name, box in self.boxes.items():
                box.setValue(getattr(texture, name))
