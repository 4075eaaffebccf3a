"""What counts as an anomaly, and the objects found."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from napari.layers import Shapes
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QSlider, QWidget

from ...anomalies.rule import Rule
from ...anomalies.windows import MAX_WINDOW
from ...errors import InputError
from ...raster.region import Region
from ..layers.planes import Plane
from ..layers.result_layers import is_input_image, is_input_raster
from ..layers.roi import outlines_on
from ..qt.choices import PlaneChoice
from ..qt.controls import Choice, Form, Text, button, column, folded, row, tick
from ..qt.dock import Dock
from .analysis import Anomalies
from .cleanup_panel import CleanupPanel
from .object_table import MOST_ROWS, ObjectTable
from .requests import Search

_RATES = [float(f"{digit}e-{power}") for power in range(9, 2, -1) for digit in (1, 3)] + [1e-2]


class _AreaChoice(PlaneChoice):
    def _entries(self, layer: Any) -> list[tuple[str, Any]]:
        return [(layer.name, layer)] if isinstance(layer, Shapes) else super()._entries(layer)


class AnomalyTab(QWidget):
    changed = Signal()
    _edited = Signal()

    def __init__(self, dock: Dock, export: Callable[[], None]) -> None:
        super().__init__()
        self._revision = 0
        self._edited.connect(self.changed, Qt.ConnectionType.QueuedConnection)  # napari reports a stroke as it makes it
        self.method = Choice({"Unlike the ROI": "region", "Small targets": "target", "Residual chart": "residual"})
        self.side = Choice({"Both": "both", "Bright": "bright", "Dark": "dark"})
        self.rate, self.rate_label = QSlider(Qt.Orientation.Horizontal), Text()
        self.rate.setRange(0, len(_RATES) - 1)
        self.rate.setValue(_RATES.index(1e-5))
        self.rate.setPageStep(2)
        self.rate_label.setFixedWidth(44)
        self.window_side = Choice({f"{side}×{side}": side for side in range(1, MAX_WINDOW + 1, 2)})
        self.window_side.value = 5
        self.reference = PlaneChoice(dock.viewer, is_input_image, "None")
        self.area = _AreaChoice(dock.viewer, lambda x: is_input_raster(x) or isinstance(x, Shapes), "Everywhere")
        self.zeros = Choice({"Dark if 8-bit": "auto", "Dark pixels": "dark", "Missing data": "missing"})
        self.shape = Choice({"The object": "object", "The flagged window": "window"})
        self.cleanup = CleanupPanel()
        self.outline = tick("Outline", "Draw the mask as outlines, to see what is inside.")
        self.export_button = button("Export…", "Save all the objects as CSV. The File menu also has GeoJSON.", export)
        self.export_button.setEnabled(False)
        self.count, self.objects = Text(), ObjectTable()

        main, more = Form(), Form()
        tip = "Unlike the ROI finds whole areas. Small targets compares each spot with its surroundings."
        main.add("Find", tip, self.method, self.side).layout().setStretch(0, 1)
        main.add("False alarms", "The chance that an ordinary pixel is flagged.", self.rate, self.rate_label)
        more.add("Window", "The square that is averaged. Match it to the size of what you seek.", self.window_side)
        more.add("Draw", "The object as its pixels show it, or every pixel whose window was flagged.", self.shape)
        more.add("Reference", "An earlier pass on the same grid. What it shows too is not flagged.", self.reference)
        more.add("Search in", "Shapes, or a layer that is positive where to search, such as the sea.", self.area)
        more.add("Zeros are", "In an 8-bit image a 0 is usually dark sea, not missing data.", self.zeros)
        fold = folded("Window, reference, clean-up", "More about what to find, and where.", [more, self.cleanup])
        column(self, main, fold, self.count, self.objects, row(self.outline, self.export_button)).setStretch(3, 1)

        self.rate.valueChanged.connect(self._show_rate)
        for control in (
            self.method,
            self.side,
            self.window_side,
            self.reference,
            self.area,
            self.zeros,
            self.cleanup,
            self.shape,
        ):
            control.changed.connect(self.changed)
        self.area.changed.connect(self._watch_area)
        self._show_rate()

    def _watch_area(self) -> None:
        layer = getattr(self.area.value, "layer", self.area.value)
        for name in ("paint", "data"):
            if layer is not None and hasattr(layer.events, name):
                getattr(layer.events, name).connect(self._on_area_edited)

    def _on_area_edited(self, event: Any) -> None:
        if event.source is getattr(self.area.value, "layer", self.area.value):
            self._revision += isinstance(self.area.value, Plane)
            self._edited.emit()

    def rule(self) -> Rule:
        areas = self.cleanup.min_area.value(), self.cleanup.max_area.value() or None
        return Rule(_RATES[self.rate.value()], self.side.value, self.cleanup.steps(), *areas, outline=self.shape.value)

    def search(self, image: Plane) -> Search:
        reference, area = self.reference.value, self.area.value
        if isinstance(area, Plane):
            area = area.aligned_pixels(image)
        elif area is not None:
            if area.nshapes == 0:
                raise InputError(f"“{area.name}” has no shape to search in. Draw one, or search everywhere.")
            area = outlines_on(image, area, list(range(area.nshapes)))
        return Search(
            self.method.value,
            self.window_side.value,
            self.zeros.value,
            reference and reference.aligned_pixels(image),
            area,
            self._revision,
        )

    def show_anomalies(self, anomalies: Anomalies, extent: Region) -> None:
        objects = anomalies.objects
        if anomalies.found is not None:
            objects = objects.assign(row=objects.row + extent.top, column=objects.column + extent.left)
        self.objects.show_objects(objects)
        self.export_button.setEnabled(anomalies.found is not None)
        shown = f", of which {MOST_ROWS} are listed" if len(objects) > MOST_ROWS else ""
        expected = anomalies.expected_false_objects
        about = f"{expected:,.0f}" if expected >= 10 else f"{expected:.2g}"
        self.count.setText(f"{len(objects):,} objects{shown}. Expect about {about} false ones in this image.")

    def _show_rate(self) -> None:
        self.rate_label.setText(f"{_RATES[self.rate.value()]:.0e}".replace("-0", "-"))
        self.changed.emit()

    def restore(self, settings: dict[str, Any]) -> None:
        """Set the controls from a saved model. A setting that they cannot show is left as it is."""
        choices = {"method": self.method, "side": self.side, "window": self.window_side, "zeros": self.zeros}
        self.shape.value = "object" if settings.get("outline") == "object" else "window"
        for name, choice in choices.items():
            if settings.get(name) in choice.values:
                choice.value = settings[name]
        with suppress(KeyError, InputError):
            rule = Rule(*(settings[name] for name in ("pfa", "side", "cleanup", "min_area", "max_area")))
            self.rate.setValue(min(range(len(_RATES)), key=lambda index: abs(math.log(_RATES[index] / rule.pfa))))
            self.cleanup.show_steps(rule.cleanup)
            self.cleanup.min_area.setValue(rule.min_area)
            self.cleanup.max_area.setValue(rule.max_area or 0)
