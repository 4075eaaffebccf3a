"""An editable table of parameters, with one column per model."""

from collections.abc import Sequence
from dataclasses import replace

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from ...model.model import Model
from ..qt.controls import typed_number


def _shown(value: float) -> str:
    return f"{value:.5g}"


class EstimatesEditor(QTableWidget):
    def __init__(self) -> None:
        super().__init__()
        self._models: list[Model] = []
        self._names: list[str] = []
        self.setToolTip("Double-click a value to change it. Choosing another texture restores the values.")
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.horizontalHeader().setMinimumSectionSize(70)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self.setMinimumHeight(220)

    def show_models(self, models: Sequence[Model]) -> None:
        """Show one column per model. A column whose model stays the same keeps its edits."""
        typed = {
            (name, column): self.item(row, column).text()
            for column, (old, new) in enumerate(zip(self._models, models, strict=False))
            for row, name in enumerate(self._names)
            if old == new
        }
        self._models = list(models)
        self._names = sorted({name for model in models for name in model.params}, key=lambda n: (n[:2] != "al", n))
        self.setRowCount(len(self._names))
        self.setColumnCount(len(models))
        self.setVerticalHeaderLabels(self._names)
        self.setHorizontalHeaderLabels([f"channel {column + 1}" for column in range(len(models))])
        for column, model in enumerate(models):
            params = model.params
            for row, name in enumerate(self._names):
                item = QTableWidgetItem(typed.get((name, column), _shown(params[name])) if name in params else "")
                if name not in params:
                    item.setFlags(Qt.ItemFlag.NoItemFlags)
                self.setItem(row, column, item)

    def models(self) -> list[Model]:
        return [self._edited(column, model) for column, model in enumerate(self._models)]

    def _edited(self, column: int, model: Model) -> Model:
        params = model.params
        for name, value in params.items():
            text = self.item(self._names.index(name), column).text()
            if text != _shown(value):  # an untouched cell keeps its full precision
                params[name] = typed_number(text, f"{name} of channel {column + 1}")
        return replace(Model.from_params(params, model.family, model.link, model.units), metadata=model.metadata)
