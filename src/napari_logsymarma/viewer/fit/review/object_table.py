"""The table of detected objects. It is a view on a data frame, so ten thousand rows cost no more than ten."""

import math
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QModelIndex, QSize, Qt, Signal
from qtpy.QtGui import QKeyEvent, QKeySequence
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from ....anomalies.review import ACCEPTED, REJECTED
from ....model.inference.descriptive import p_text

_IN_METRES = {"length_m": "length m", "width_m": "width m"}
_IN_PIXELS = {"length": "length", "width": "width"}
_OTHERS = {"peak_score": "score", "p_value": "p", "row": "row", "column": "col."}
_STATUS_SIGNS = {ACCEPTED: "✓", REJECTED: "✗", "": ""}
_KEYS = {Qt.Key.Key_A: ACCEPTED, Qt.Key.Key_R: REJECTED, Qt.Key.Key_Delete: REJECTED}
_ROOT = QModelIndex()


class _Model(QAbstractTableModel):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.objects, self.titles = pd.DataFrame(), dict[str, str]()

    def show(self, objects: pd.DataFrame) -> None:
        self.beginResetModel()
        self.objects = objects
        self.titles = {"status": ""} | (_IN_METRES if "length_m" in objects else _IN_PIXELS) | _OTHERS
        self.endResetModel()

    def rowCount(self, _parent: QModelIndex = _ROOT) -> int:
        return len(self.objects)

    def columnCount(self, _parent: QModelIndex = _ROOT) -> int:
        return len(self.titles)

    def headerData(self, section: int, orientation: Any, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        return list(self.titles.values())[section] if orientation == Qt.Orientation.Horizontal else str(section + 1)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignCenter
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        name = list(self.titles)[index.column()]
        value = self.objects[name].iloc[index.row()]
        if name == "status":
            return _STATUS_SIGNS[value]
        if name == "p_value":
            return p_text(value)
        return f"{value:.0f}" if abs(value) >= 100 or name in ("row", "column") else f"{value:.1f}"


class ObjectTable(QTableView):
    picked = Signal()
    decided = Signal(str)
    undone = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip(
            "Click a row, or step with ↑ and ↓, to zoom to an object. A accepts it, R rejects it, U undoes."
        )
        self._model = _Model(self)
        self._sorting: tuple[str, bool] | None = None
        self._is_filling = False
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.horizontalHeader().setHighlightSections(False)  # in bold, “length m” does not fit
        self.horizontalHeader().sectionClicked.connect(self._sort_by)
        self.clicked.connect(lambda _: self.picked.emit())
        self.setMinimumHeight(70)

    def sizeHint(self) -> QSize:
        return QSize(200, self.minimumHeight())

    @property
    def objects(self) -> pd.DataFrame:
        """In the order shown."""
        return self._model.objects

    @property
    def current(self) -> pd.Series | None:
        rows = self.selectionModel().selectedRows()
        return self.objects.iloc[rows[0].row()] if rows else None

    def show_objects(self, objects: pd.DataFrame) -> None:
        """The chosen object stays chosen, if it is still there."""
        chosen, scrolled = self.current, self.verticalScrollBar().value()
        if self._sorting is not None and self._sorting[0] in objects:
            objects = objects.sort_values(self._sorting[0], ascending=self._sorting[1], kind="stable")
        self._is_filling = True
        self._model.show(objects)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Fixed)
        self.setColumnWidth(0, 24)
        self.verticalScrollBar().setValue(scrolled)
        if chosen is not None:
            self.choose_at(chosen.row, chosen.column, chosen.width)
        self._is_filling = False

    def choose_at(self, row: float, column: float, within: float = math.inf) -> None:
        if len(self.objects):
            distances = np.hypot(self.objects.row - row, self.objects.column - column).to_numpy()
            if distances.min() <= within:
                self.selectRow(int(distances.argmin()))

    def step(self, by: int) -> None:
        rows = self.selectionModel().selectedRows()
        if len(self.objects):
            self.selectRow(min(max(rows[0].row() + by if rows else 0, 0), len(self.objects) - 1))

    def selectionChanged(self, selected: Any, deselected: Any) -> None:
        super().selectionChanged(selected, deselected)
        if not self._is_filling:
            self.picked.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_U or event.matches(QKeySequence.StandardKey.Undo):
            self.undone.emit()
        elif event.key() in _KEYS and event.modifiers() == Qt.KeyboardModifier.NoModifier:
            self.decided.emit(_KEYS[event.key()])
        elif event.key() in (Qt.Key.Key_Down, Qt.Key.Key_Up):
            self.step(1 if event.key() == Qt.Key.Key_Down else -1)
        else:
            super().keyPressEvent(event)

    def _sort_by(self, column: int) -> None:
        name = list(self._model.titles)[column]
        self._sorting = (name, self._sorting == (name, False))
        order = Qt.SortOrder.AscendingOrder if self._sorting[1] else Qt.SortOrder.DescendingOrder
        self.horizontalHeader().setSortIndicatorShown(True)
        self.horizontalHeader().setSortIndicator(column, order)
        self.show_objects(self.objects)
