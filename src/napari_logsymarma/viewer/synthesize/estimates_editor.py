"""An editable table of parameters, with one column per channel."""

from qtpy.QtCore import QSignalBlocker, Qt, Signal
from qtpy.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from ...model.model import estimates_of
from ...textures.texture import Texture


class EstimatesEditor(QTableWidget):
    edited = Signal(int, str, str)  # the channel, the parameter, and what was typed

    def __init__(self) -> None:
        super().__init__()
        self._names: list[str] = []
        self.setToolTip("Double-click a value to change it.")
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.horizontalHeader().setMinimumSectionSize(130)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self.itemChanged.connect(lambda item: self.edited.emit(item.column(), self._names[item.row()], item.text()))

    def show_texture(self, texture: Texture, edited: set[tuple[int, str]]) -> None:
        """Show the estimates. Those that were `edited`, by channel and name, have no standard error."""
        models = texture.models
        names = {name for model in models for name in estimates_of(model)}
        self._names = sorted(names, key=lambda name: (name != "alpha", name))
        self.setRowCount(len(self._names))
        self.setColumnCount(len(models))
        self.setVerticalHeaderLabels(self._names)
        self.setHorizontalHeaderLabels(texture.names or [f"channel {index + 1}" for index in range(len(models))])
        with QSignalBlocker(self):
            for column, model in enumerate(models):
                errors = model.metadata.get("std_errors", {})
                for row, name in enumerate(self._names):
                    error = None if (column, name) in edited else errors.get(name)
                    self._show_cell(row, column, model.params.get(name), error)

    def _show_cell(self, row: int, column: int, value: float | None, error: float | None) -> None:
        if self.item(row, column) is None:
            self.setItem(row, column, QTableWidgetItem())
        item = self.item(row, column)
        text = "" if value is None else f"{value:.5g}"
        item.setText(f"{text} ± {error:.2g}" if text and error else text)
        item.setFlags(Qt.ItemFlag.NoItemFlags if value is None else QTableWidgetItem().flags())
