"""A data frame as a table."""

import html
import math
import numbers
from collections.abc import Sequence
from typing import Any

import pandas as pd
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QKeyEvent, QKeySequence, QResizeEvent
from qtpy.QtWidgets import QAbstractItemView, QApplication, QHeaderView, QTableWidget, QTableWidgetItem

from ...model.inference.summary import number


def _text(value: Any) -> str:
    if isinstance(value, numbers.Integral) or not isinstance(value, numbers.Real):
        return "" if value is None else str(value)
    if math.isnan(value):
        return ""
    return f"{value:.{0 if value % 1 == 0 else 1}f}" if 100 <= abs(float(value)) < 1e9 else number(float(value))


class FrameTable(QTableWidget):
    """Read-only. Ctrl+C copies the selected rows."""

    def __init__(self, tip: str) -> None:
        super().__init__()
        self._titles: list[str] = []
        self.setToolTip(tip)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.horizontalHeader().setResizeContentsPrecision(30)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setMinimumHeight(100)

    def sizeHint(self) -> QSize:
        """It grows into the room that is left. Asking for more would make its dock scroll."""
        return QSize(200, self.minimumHeight())

    def show_frame(self, frame: pd.DataFrame) -> None:
        self.show_rows([str(name) for name in frame.columns], list(frame.itertuples(index=False)))

    def show_rows(self, titles: list[str], rows: Sequence[Sequence[Any]]) -> None:
        self.clearSelection()
        if (self.rowCount(), self._titles) != (len(rows), titles):
            self._titles = titles
            self.setRowCount(len(rows))
            self.setColumnCount(len(titles))
            self.setHorizontalHeaderLabels(titles)
        for row, values in enumerate(rows):
            for column, value in enumerate(values):
                item = QTableWidgetItem(_text(value))
                if isinstance(value, numbers.Real) or titles[column] == "p":
                    item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                elif len(item.text()) > 30:
                    item.setToolTip(f"<p>{html.escape(item.text())}</p>")
                self.setItem(row, column, item)
        self._share_width()

    def _share_width(self) -> None:
        self.resizeColumnsToContents()
        spare = max(0, self.viewport().width() - self.horizontalHeader().length()) // max(1, self.columnCount())
        for column in range(self.columnCount()):
            self.setColumnWidth(column, self.columnWidth(column) + spare)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._share_width()

    def selected_rows(self) -> list[int]:
        return sorted({index.row() for index in self.selectedIndexes()})

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not event.matches(QKeySequence.StandardKey.Copy):
            super().keyPressEvent(event)
            return
        rows = self.selected_rows()
        lines = ("\t".join(self.item(row, column).text() for column in range(self.columnCount())) for row in rows)
        QApplication.clipboard().setText("\n".join(lines))
