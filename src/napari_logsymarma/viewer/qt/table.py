"""A data frame as a table."""

import html
import math
import numbers
from collections.abc import Sequence
from typing import Any

import pandas as pd
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtGui import QKeyEvent, QKeySequence, QResizeEvent
from qtpy.QtWidgets import QAbstractItemView, QApplication, QHeaderView, QTableWidget, QTableWidgetItem, QToolTip

from ...model.inference.summary import number

_NARROWEST = 6  # letters, below which a column of text is not cut
_WIDEST = 24  # letters of a column of text, in a table that scrolls anyway


def _text(value: Any) -> str:
    if isinstance(value, numbers.Integral) or not isinstance(value, numbers.Real):
        return "" if value is None else str(value)
    if math.isnan(value):
        return ""
    return f"{value:.{0 if value % 1 == 0 else 1}f}" if 100 <= abs(float(value)) < 1e9 else number(float(value))


class FrameTable(QTableWidget):
    """A read-only table.

    Text columns are shortened before numbers, with the full text in a tooltip. Ctrl+C copies the selected rows.
    """

    def __init__(self, tip: str) -> None:
        super().__init__()
        self._titles: list[str] = []
        self._text_columns: set[int] = set()
        self.setToolTip(tip)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setWordWrap(False)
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
        self._text_columns = set()
        for row, values in enumerate(rows):
            for column, value in enumerate(values):
                item = QTableWidgetItem(text := _text(value))
                if isinstance(value, numbers.Real) or titles[column] == "p":
                    item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                elif text:
                    self._text_columns.add(column)
                self.setItem(row, column, item)
        self._share_width()

    def _share_width(self) -> None:
        header, room, letter = self.horizontalHeader(), self.viewport().width(), self.fontMetrics().averageCharWidth()
        titles = [header.sectionSizeHint(column) for column in range(self.columnCount())]
        widths = [max(title, self.sizeHintForColumn(column)) for column, title in enumerate(titles)]
        # Shorten the remarks in the last column first, and then the widest text.
        texts = sorted(self._text_columns, key=lambda column: (column != len(widths) - 1, -widths[column]))
        slack = {column: max(0, widths[column] - max(titles[column], _NARROWEST * letter)) for column in texts}
        must_scroll = sum(widths) - sum(slack.values()) > room
        for column in texts:
            excess = widths[column] - _WIDEST * letter if must_scroll else sum(widths) - room
            widths[column] -= min(max(0, excess), slack[column])
        spare = max(0, room - sum(widths)) // max(1, len(widths))
        for column, width in enumerate(widths):
            self.setColumnWidth(column, width + spare)

    def viewportEvent(self, event: Any) -> bool:
        if event.type() == QEvent.Type.ToolTip and (item := self.itemAt(event.pos())) is not None:
            cell = self.visualItemRect(item)
            if self.sizeHintForIndex(self.indexFromItem(item)).width() > cell.width():
                QToolTip.showText(event.globalPos(), f"<p>{html.escape(item.text())}</p>", self.viewport(), cell)
                return True
        return super().viewportEvent(event)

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
