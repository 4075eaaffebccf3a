"""A data frame as a table."""

import html
import numbers
from collections.abc import Sequence
from typing import Any

import pandas as pd
from qtpy.QtCore import QEvent, QSignalBlocker, QSize, Qt, Signal
from qtpy.QtGui import QKeyEvent, QKeySequence, QResizeEvent
from qtpy.QtWidgets import (
    QAbstractItemView,
    QApplication,
    QHeaderView,
    QTableView,
    QTableWidget,
    QTableWidgetItem,
    QToolTip,
)

from ...io.files import ESTIMATE
from ...io.tables import tab_separated
from ...model.inference.summary import cell_text

_NARROWEST = 6  # letters, below which a column of text is not cut
_WIDEST = 24  # letters of a column of text, in a table that scrolls anyway


def copy_rows(table: QTableView, rows: Sequence[int]) -> None:
    """Put those rows, or all if none is given, on the clipboard under their headers."""
    model = table.model()
    columns = range(model.columnCount())
    titles = [model.headerData(column, Qt.Orientation.Horizontal) or "" for column in columns]
    cells = []
    for row in rows or range(model.rowCount()):
        cells.append([model.data(model.index(row, column)) or "" for column in columns])
    QApplication.clipboard().setText(tab_separated(titles, cells))


class FrameTable(QTableWidget):
    """A table in which at most the first column can be edited.

    Text columns are shortened before numbers, with the full text in a tooltip. Ctrl+C copies with the headers.
    """

    renamed = Signal(int, str)  # by the row

    def __init__(self, tip: str) -> None:
        super().__init__()
        self._titles: list[str] = []
        self._text_columns: set[int] = set()
        self.setToolTip(tip)
        self.setEditTriggers(QAbstractItemView.EditTrigger.DoubleClicked)
        self.has_editable_names = False
        self.itemChanged.connect(lambda item: self.renamed.emit(item.row(), item.text()))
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
        """Ask for the least height. The table grows into the room that is left, and more would make its dock scroll."""
        return QSize(200, self.minimumHeight())

    def show_frame(self, frame: pd.DataFrame) -> None:
        self.show_rows([str(name) for name in frame.columns], list(frame.itertuples(index=False)))

    def show_rows(self, titles: list[str], rows: Sequence[Sequence[Any]]) -> None:
        """Fill the table, with numbers aligned to the right, and size its columns."""
        self.clearSelection()
        if (self.rowCount(), self._titles) != (len(rows), titles):
            self._titles = titles
            self.setRowCount(len(rows))
            self.setColumnCount(len(titles))
            self.setHorizontalHeaderLabels(titles)
        self._text_columns = set()
        for row, values in enumerate(rows):
            for column, value in enumerate(values):
                text = cell_text(value)
                item = QTableWidgetItem(text)
                if column or not self.has_editable_names:
                    item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
                if titles[column] == "p" or isinstance(value, numbers.Real) or ESTIMATE.fullmatch(text):
                    item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                elif text:
                    self._text_columns.add(column)
                with QSignalBlocker(self):
                    self.setItem(row, column, item)
        self._share_width()

    def _share_width(self) -> None:
        """Fit the columns to the table's width, by shortening text columns or sharing out the spare room."""
        header = self.horizontalHeader()
        room = self.viewport().width()
        letter = self.fontMetrics().averageCharWidth()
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
        """Show a cell's full text as its tooltip if the cell is too narrow for it."""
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
        if event.matches(QKeySequence.StandardKey.Copy):
            copy_rows(self, self.selected_rows())
        else:
            super().keyPressEvent(event)
