"""Listing only the objects within limits of length, score and contrast."""

import numpy as np
import pandas as pd
from qtpy.QtCore import QSignalBlocker, Signal
from qtpy.QtWidgets import QDoubleSpinBox, QHBoxLayout, QWidget

from ...qt.controls import Choice
from ...session.sizes import SizeUnits


class ObjectFilter(QWidget):
    """Limits on length, score and contrast, which all apply together. The last two are of absolute values."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._limits: dict[str, tuple[float, float]] = {}
        self.measure = Choice({"length": "length", "score": "peak_score", "contrast": "contrast_db"})
        self.low, self.high = (QDoubleSpinBox(decimals=2, keyboardTracking=False, maximum=1e6) for _ in range(2))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        for control in (self.measure, self.low, self.high):
            control.setToolTip("List only objects within these limits. To drop them from the exports, reject them.")
            control.setMinimumWidth(60)
            layout.addWidget(control, 3 if control is self.measure else 2)
        for box, word in ((self.low, "min"), (self.high, "max")):
            box.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
            box.setPrefix(f"{word} ")
            box.setSpecialValueText(f"no {word}")
            box.valueChanged.connect(self._on_limit)
        self.measure.changed.connect(self._show_limits)

    def clear(self) -> None:
        self._limits = {}
        self._show_limits()

    def passing(self, objects: pd.DataFrame, units: SizeUnits) -> pd.DataFrame:
        """Return the objects that are within every limit. An upper limit of 0 means none."""
        for name, (low, high) in self._limits.items():
            is_on_the_ground = name == "length" and "length_m" in objects
            values = objects.length_m / units.metres if is_on_the_ground else objects[name].abs()
            is_outside = (values < low) | (values > (high or np.inf))
            objects = objects[~is_outside]
        return objects

    def _on_limit(self) -> None:
        self._limits[self.measure.value] = self.low.value(), self.high.value()
        self.changed.emit()

    def _show_limits(self) -> None:
        for box, value in zip((self.low, self.high), self._limits.get(self.measure.value, (0, 0)), strict=True):
            with QSignalBlocker(box):
                box.setValue(value)
