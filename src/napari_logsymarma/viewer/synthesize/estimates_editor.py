"""An editable table of parameters, with one column per model."""

from collections.abc import Sequence
from contextlib import suppress

from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from ...errors import InputError
from ...model.model import Model
from ...textures.texture import edited_model
from ..qt.controls import typed_number


def _shown(value: float) -> str:
    return f"{value:.5g}"


class EstimatesEditor(QTableWidget):
    def __init__(self) -> None:
        super().__init__()
        self._given: list[Model] = []
        self._models: list[Model] = []  # with the edits so far. One that cannot be simulated stays only in its cell.
        self._names: list[str] = []
        self.setToolTip(
            "Double-click a value to change it. Changing ar or ma also sets alpha and scale, so that the brightness "
            "and the spread stay the same."
        )
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.horizontalHeader().setMinimumSectionSize(70)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self.setMinimumHeight(220)
        self.itemChanged.connect(self._take_edit)

    def show_models(self, models: Sequence[Model], names: Sequence[str] | None) -> None:
        """Show one column per model. A column whose model stays the same keeps its edits."""
        same = [column for column, (old, new) in enumerate(zip(self._given, models, strict=False)) if old == new]
        typed = {column: self._typed(column) for column in same}
        self._models = [self._models[column] if column in same else model for column, model in enumerate(models)]
        self._given = list(models)
        self._names = sorted({name for model in models for name in model.params}, key=lambda n: (n[:2] != "al", n))
        self.setRowCount(len(self._names))
        self.setColumnCount(len(models))
        self.setVerticalHeaderLabels(self._names)
        self.setHorizontalHeaderLabels(names or [f"channel {column + 1}" for column in range(len(models))])
        with QSignalBlocker(self):
            for column, model in enumerate(self._models):
                texts = {name: _shown(value) for name, value in model.params.items()} | typed.get(column, {})
                for row, name in enumerate(self._names):
                    self.setItem(row, column, item := QTableWidgetItem(texts.get(name, "")))
                    if name not in texts:
                        item.setFlags(Qt.ItemFlag.NoItemFlags)

    def restore(self) -> None:
        for column, model in enumerate(self._given):
            self._put(column, model)

    def models(self) -> list[Model]:
        return [self._edited(column) for column in range(len(self._models))]

    def _cell(self, name: str, column: int) -> QTableWidgetItem:
        return self.item(self._names.index(name), column)

    def _typed(self, column: int) -> dict[str, str]:
        """The cells that differ from the model. An untouched one keeps its full precision."""
        params = self._models[column].params
        return {name: text for name in params if (text := self._cell(name, column).text()) != _shown(params[name])}

    def _edited(self, column: int) -> Model:
        typed, model = self._typed(column), self._models[column]
        changes = {name: typed_number(text, f"{name} of channel {column + 1}") for name, text in typed.items()}
        return edited_model(model, changes) if changes else model

    def _put(self, column: int, model: Model) -> None:
        self._models[column] = model
        with QSignalBlocker(self):
            for name, value in model.params.items():
                self._cell(name, column).setText(_shown(value))

    def _take_edit(self, item: QTableWidgetItem) -> None:
        with suppress(InputError):  # Generate reports it.
            if (model := self._edited(item.column())).is_stationary:
                self._put(item.column(), model)
