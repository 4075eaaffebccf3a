"""What to find, where, and how readily. Its rows stand in three places of the dock."""

import math
import zlib
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes
from qtpy.QtCore import QObject, QSignalBlocker, Qt, Signal
from qtpy.QtWidgets import QDoubleSpinBox, QSlider

from ....anomalies.methods import METHODS, Method
from ....anomalies.rule import LEAST_STEP_DB, MOST_STEP_DB, Rule
from ....anomalies.windows import MAX_WINDOW
from ....errors import InputError
from ...layers import result_layers
from ...layers.planes import Plane
from ...layers.roi import outlines_on
from ...qt.choices import PlaneChoice
from ...qt.controls import Choice, Form, Text, button
from ...qt.session import Session
from ..requests import Search
from .cleanup_panel import CleanupPanel

PURPOSES = {
    "Unlike the ROI": "region",
    "Small targets": "target",
    "Change between dates": "change",
    "Residual chart": "residual",
}

_FALSE_OBJECTS = [float(f"{digit}e{power}") for power in range(-3, 3) for digit in (1, 3)] + [1000.0]
_FIRST_FALSE_OBJECTS = 0.1


class _AreaChoice(PlaneChoice):
    def _entries(self, layer: Any) -> list[tuple[str, Any]]:
        return [(layer.name, layer)] if isinstance(layer, Shapes) else super()._entries(layer)


class Settings(QObject):
    changed = Signal()
    _edited = Signal()

    def __init__(self, parent: QObject, session: Session) -> None:
        super().__init__(parent)
        self._session, self._image, viewer = session, session.image, session.viewer
        self._saved_pfa: float | None = None  # of a loaded model, until the slider moves
        self._edited.connect(self.changed, Qt.ConnectionType.QueuedConnection)  # napari reports a stroke as it makes it
        self.method = Choice(PURPOSES)
        self.side = Choice({"Both": "both", "Bright": "bright", "Dark": "dark"})
        self.before = PlaneChoice(viewer, result_layers.is_input_image, "Choose the earlier image")
        self.swap_button = button("Swap", "Make this the image, and the image the earlier one.", self._swap)
        self.step = QDoubleSpinBox(decimals=1, suffix=" dB", keyboardTracking=False)
        self.step.setRange(0, MOST_STEP_DB)
        self.step.setSpecialValueText("Found from the data")
        self.step.valueChanged.connect(self.changed)
        self.rate, self.rate_label = QSlider(Qt.Orientation.Horizontal), Text()
        self.rate.setRange(0, len(_FALSE_OBJECTS) - 1)
        self.rate.setValue(_FALSE_OBJECTS.index(_FIRST_FALSE_OBJECTS))
        self.rate.setPageStep(2)
        self.rate_label.setFixedWidth(62)
        self.area = _AreaChoice(
            viewer, lambda x: result_layers.is_input_raster(x) or isinstance(x, Shapes), "Everywhere"
        )
        self.window_side = Choice({f"{side}×{side}": side for side in range(1, MAX_WINDOW + 1, 2)})
        self.window_side.value = 5
        self.shape = Choice({"The object": "object", "The flagged window": "window"})
        self.reference = PlaneChoice(viewer, result_layers.is_input_image, "None")
        self.zeros = Choice({"Dark if 8-bit": "auto", "Dark pixels": "dark", "Missing data": "missing"})
        self.cleanup = CleanupPanel()

        self.purpose, self.options = Form(), Form()
        tip = "Unlike the ROI finds whole areas. Small targets compares each spot with its surroundings."
        self.purpose.add("Find", tip, self.method, self.side).layout().setStretch(0, 1)
        tip = "The earlier pass, on the same grid. Draw the ROI on ground that did not change."
        self._before_row = self.purpose.add("Before", tip, self.before, self.swap_button)
        self.purpose.add("Step", "The size of the change to draw. Set it to 0 to have it found.", self.step)
        self.options.add(
            "Window", "The square that is averaged. Match it to the size of what you seek.", self.window_side
        )
        self.options.add(
            "Draw", "The object as its pixels show it, or every pixel whose window was flagged.", self.shape
        )
        self.options.add(
            "Reference", "An earlier pass on the same grid. What it shows too is not flagged.", self.reference
        )
        self.options.add("Zeros are", "In an 8-bit image a 0 is usually dark sea, not missing data.", self.zeros)
        self.options.add("", "", self.cleanup)

        self.method.changed.connect(self._on_purpose)
        self.rate.valueChanged.connect(self._on_slider)
        self.area.changed.connect(self._watch_area)
        for name in ("side", "before", "window_side", "shape", "reference", "area", "zeros", "cleanup"):
            getattr(self, name).changed.connect(self.changed)
        session.changed.connect(self._on_session)
        self._on_purpose()
        self._on_slider()

    @property
    def kind(self) -> type[Method]:
        return METHODS[self.method.value]

    def rule(self) -> Rule:
        areas = self.cleanup.min_area.value(), self.cleanup.max_area.value() or None
        false_objects = None if self._saved_pfa else _FALSE_OBJECTS[self.rate.value()]
        outline = "object" if self.kind.compares_dates else self.shape.value
        step_db = max(self.step.value(), LEAST_STEP_DB) if self.step.value() and self.kind.compares_dates else None
        settings = (self.side.value, self.cleanup.steps(), *areas, None, outline)
        return Rule.asked(self._saved_pfa, false_objects, *settings, step_db=step_db)

    def search(self, image: Plane) -> Search:
        is_change, area = self.kind.compares_dates, self.area.value
        reference = (self.before if is_change else self.reference).value
        if is_change and reference is None:
            raise InputError("A change needs two dates. Open the earlier image, and choose it under “Before”.")
        if isinstance(area, Plane):
            area = area.aligned_pixels(image)
        elif area is not None:
            if area.nshapes == 0:
                raise InputError(f"“{area.name}” has no shape to search in. Draw one, or search everywhere.")
            area = outlines_on(image, area, list(range(area.nshapes)))
        earlier = reference and reference.aligned_pixels(image)
        names = (reference.name if reference else "", self.area.value.name if area is not None else "")
        return Search(
            self.method.value,
            self.window_side.value,
            self.zeros.value,
            earlier,
            area,
            _checksum(self.area.value),
            reference and self._session.units_of_reference(reference.layer),
            *names,
        )

    def use_area(self, layer: Any) -> None:
        self.area.value = next(each for each in self.area.values if getattr(each, "layer", None) is layer)

    def recall(self, search: Search, rule: Rule) -> None:
        """Set the controls as they were for a result, or it would be searched anew for another image's purpose."""
        with QSignalBlocker(self):
            self.restore(asdict(rule) | {"method": search.method, "window": search.window, "zeros": search.zeros})
            _choose(
                self.before if self.kind.compares_dates else self.reference, search.reference, search.reference_name
            )
            _choose(self.area, search.area, search.area_name)

    def restore(self, settings: dict[str, Any]) -> None:
        """Set the controls from a saved model. A setting that they cannot show is left as it is."""
        choices = {"method": self.method, "side": self.side, "window": self.window_side, "zeros": self.zeros}
        for name, choice in choices.items():
            if settings.get(name) in choice.values:
                choice.value = settings[name]
        self.shape.value = "object" if settings.get("outline") == "object" else "window"
        with suppress(KeyError, InputError):
            saved = (settings[name] for name in ("pfa", "side", "cleanup", "min_area", "max_area"))
            rule = Rule(*saved, false_objects=settings.get("false_objects"), step_db=settings.get("step_db"))  # type: ignore[misc]
            if rule.false_objects is None:
                self._saved_pfa = rule.pfa
                self.rate_label.setText(f"pfa {rule.pfa:.0e}".replace("-0", "-"))
            else:
                misses = [abs(math.log(each / rule.false_objects)) for each in _FALSE_OBJECTS]
                self.rate.setValue(misses.index(min(misses)))
                self._on_slider()
            self.cleanup.show_steps(rule.cleanup)
            self.cleanup.min_area.setValue(rule.min_area)
            self.cleanup.max_area.setValue(rule.max_area or 0)
            self.step.setValue(rule.step_db or 0)

    def _on_purpose(self) -> None:
        is_change = self.kind.compares_dates
        with QSignalBlocker(self):
            self.side.value = "bright" if "ring" in self.kind.arguments else "both"
            self._suggest_before()
        for field in (self._before_row, self.step):
            self.purpose.show_row(field, is_change)
        for field in (self.reference, self.shape):
            self.options.show_row(field, not is_change)
        self.changed.emit()

    def _suggest_before(self) -> None:
        """The uppermost other image of the same size and band."""
        plane = self._session.plane_if_any()
        if plane is None or not self.kind.compares_dates or self.before.value not in (None, plane):
            return
        self.before.refresh()
        others = [x for x in self.before.values[1:] if x != plane and x.pixels.shape == plane.pixels.shape]
        if file := plane.layer.metadata.get("group"):  # whose other bands are of the same date
            others = [x for x in others if x.layer.metadata.get("group") != file]
        self.before.value = max(reversed(others), key=lambda x: _band_of(x) == _band_of(plane), default=None)

    def _swap(self) -> None:
        earlier, later = self.before.value, self._session.plane_if_any()
        if earlier is not None and later in self.before.values:
            with QSignalBlocker(self):
                self._session.choose_plane(earlier)
                self.method.value = "change"  # a result of that image has brought back its own purpose
                self.before.value = later
            self.changed.emit()

    def _on_session(self) -> None:
        with QSignalBlocker(self):
            if self._session.image is not self._image:
                self._image = self._session.image
                self._offer_own_area()
            self._suggest_before()

    def _offer_own_area(self) -> None:
        """A search area that was made for one image goes with that image."""
        planes = [each for each in self.area.values if isinstance(each, Plane)]
        made = [each for each in planes if result_layers.role_of(each.layer) == result_layers.SEARCH_AREA]
        if self.area.value is None or self.area.value in made:
            sources = [result_layers.source_of(self._session.viewer, each.layer) for each in made]
            self.area.value = next((x for x, source in zip(made, sources, strict=True) if source is self._image), None)

    def _on_slider(self) -> None:
        self._saved_pfa = None
        self.rate_label.setText(f"{_FALSE_OBJECTS[self.rate.value()]:g}")
        self.changed.emit()

    def _watch_area(self) -> None:
        layer = getattr(self.area.value, "layer", self.area.value)
        # napari's own undo reports no stroke, only `set_data`.
        for name in ("paint", "set_data") if isinstance(layer, Labels) else ("data",):
            if layer is not None:
                getattr(layer.events, name).connect(self._on_area_edited)

    def _on_area_edited(self, event: Any) -> None:
        if event.source is getattr(self.area.value, "layer", self.area.value):
            self._edited.emit()


def _choose(choice: PlaneChoice, pixels: Any, name: str) -> None:
    """The entry with those pixels, or else with that name, or else none."""
    same = [each for each in choice.values if isinstance(each, Plane) and each.pixels == pixels]
    choice.value = next(iter(same or [each for each in choice.values[1:] if each.name == name]), None)


def _checksum(area: Any) -> int:
    can_be_painted = (
        isinstance(area, Plane) and isinstance(area.layer, Labels) and isinstance(area.layer.data, np.ndarray)
    )
    return zlib.crc32(np.ascontiguousarray(area.pixels).data) if can_be_painted else 0


def _band_of(plane: Plane) -> tuple[Any, ...]:
    return plane.index, plane.band, plane.layer.metadata.get("bands")
