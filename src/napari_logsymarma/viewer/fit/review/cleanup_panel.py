"""Choosing the clean-up steps."""

from typing import Any

from qtpy.QtCore import QSignalBlocker, Signal

from ....anomalies.rule import Rule
from ....anomalies.shapes.cleanup import MAX_SIDE, OPERATIONS, RECIPES, Steps
from ...qt.controls import Choice, Form, spin


class CleanupPanel(Form):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.recipe = Choice({"None": "none", "Vehicles": "vehicles", "Land against sea": "land", "Custom": "custom"})
        self.add("Clean-up", "Remove specks and join pieces. The two presets come from Palm et al.", self.recipe)
        operations = {"–": None} | {name: name for name in OPERATIONS}
        self.rows = [(Choice(operations), spin(1, MAX_SIDE, 3)) for _ in OPERATIONS]
        for number, (operation, side) in enumerate(self.rows, 1):
            tip = (
                "Opening removes specks, closing fills gaps and dilation grows objects. "
                "The number is the side of the square structuring element."
            )
            self.add(f"Step {number}", tip, operation, side)
            operation.changed.connect(self._on_edited)
            side.valueChanged.connect(self._on_edited)
        self.min_area = spin(1, 10**9, 1, "min ")
        self.max_area = spin(0, 10**9, 0, "max ")
        self.max_area.setSpecialValueText("no max")
        self.add("Area", "Objects outside these limits, in pixels, are dropped.", self.min_area, self.max_area)
        self.recipe.changed.connect(self._on_recipe)
        for box in (self.min_area, self.max_area):
            box.valueChanged.connect(self.changed)

    def _steps(self) -> Steps:
        return tuple((operation.value, side.value()) for operation, side in self.rows if operation.value)

    def settings(self) -> dict[str, Any]:
        """Return the settings, as fields of a `Rule`."""
        return {"cleanup": self._steps(), "min_area": self.min_area.value(), "max_area": self.max_area.value() or None}

    def show_rule(self, rule: Rule) -> None:
        self.min_area.setValue(rule.min_area)
        self.max_area.setValue(rule.max_area or 0)
        if rule.cleanup != self._steps():
            self._show_steps(rule.cleanup)

    def _on_recipe(self) -> None:
        if self.recipe.value in RECIPES:
            self._show_steps(RECIPES[self.recipe.value])
            self.changed.emit()

    def _show_steps(self, chosen: Steps) -> None:
        """Show these steps and the preset that they match, without emitting `changed`."""
        preset = next((name for name, recipe in RECIPES.items() if recipe == chosen), "custom")
        self.recipe.show_value(preset)
        blanks = [(None, 3)] * len(self.rows)
        for (operation, side), (name, size) in zip(self.rows, [*chosen, *blanks], strict=False):
            operation.show_value(name)
            with QSignalBlocker(side):
                side.setValue(size)

    def _on_edited(self) -> None:
        self.recipe.show_value("custom")
        self.changed.emit()
