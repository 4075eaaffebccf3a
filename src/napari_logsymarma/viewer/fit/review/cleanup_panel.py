"""Choosing the clean-up steps."""

from qtpy.QtCore import QSignalBlocker, Signal

from ....anomalies.shapes.cleanup import MAX_SIDE, OPERATIONS, RECIPES, Steps
from ...qt.controls import Choice, Form, spin


class CleanupPanel(Form):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.recipe = Choice({"None": "none", "Vehicles": "vehicles", "Land against sea": "land", "Custom": "custom"})
        self.add(
            "Clean-up", "Remove specks and join pieces. The two recipes are those of Palm and others.", self.recipe
        )
        self.rows = [
            (Choice({"–": None} | {name: name for name in OPERATIONS}), spin(1, MAX_SIDE, 3)) for _ in OPERATIONS
        ]
        for number, (operation, side) in enumerate(self.rows, 1):
            tip = "Opening removes specks, closing fills gaps and dilation grows objects, by a square of this side."
            self.add(f"Step {number}", tip, operation, side)
            operation.changed.connect(self._on_edited)
            side.valueChanged.connect(self._on_edited)
        self.min_area, self.max_area = spin(1, 10**9, 1, "min "), spin(0, 10**9, 0, "max ")
        self.max_area.setSpecialValueText("no max")
        self.add("Area", "Objects outside these limits, in pixels, are dropped.", self.min_area, self.max_area)
        self.recipe.changed.connect(self._show_recipe)
        for box in (self.min_area, self.max_area):
            box.valueChanged.connect(self.changed)

    def steps(self) -> Steps:
        return tuple((operation.value, side.value()) for operation, side in self.rows if operation.value)

    def _show_recipe(self) -> None:
        if self.recipe.value in RECIPES:
            self.show_steps(RECIPES[self.recipe.value])

    def show_steps(self, chosen: Steps) -> None:
        with QSignalBlocker(self.recipe):
            self.recipe.value = next((name for name, recipe in RECIPES.items() if recipe == chosen), "custom")
        steps = [*chosen, *[(None, 3)] * len(self.rows)]
        for (operation, side), (name, size) in zip(self.rows, steps, strict=False):
            with QSignalBlocker(operation), QSignalBlocker(side):
                operation.value = name
                side.setValue(size)
        self.changed.emit()

    def _on_edited(self) -> None:
        self.recipe.value = "custom"
        self.changed.emit()
