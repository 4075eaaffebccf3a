"""The classes, with their names to edit and their areas."""

from typing import Any

import pandas as pd
from qtpy.QtCore import QSignalBlocker, QSize, Qt, Signal
from qtpy.QtGui import QColor, QKeyEvent, QKeySequence
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from ..qt.table import copy_rows
from ..session.sizes import SizeUnits, size_text
from ..workspace.work import Classes

_TITLES = ("class", "marked", "pixels", "share", "close to")


def _figures(found: Any, units: SizeUnits) -> list[str]:
    """Return the last three cells of a class's row: its area, its share, and any class that it is hard to tell from."""
    km2 = found.get("km2")
    area = f"{found.pixels:,}" if km2 is None else size_text(1e6 * km2 / units.square_metres)
    return [area, f"{found.share:.1%}", found.nearest if found.hard_to_tell else ""]


class ClassTable(QTableWidget):
    renamed = Signal(int, str)  # by the class's number

    def __init__(self) -> None:
        super().__init__(0, len(_TITLES))
        self._numbers: list[int] = []
        self._shown: Any = None
        self.setToolTip("Select a class to draw its regions. Double-click its name to rename it.")
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalHeaderLabels(_TITLES)
        self.setMinimumHeight(90)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.horizontalHeader().setSectionResizeMode(len(_TITLES) - 1, QHeaderView.ResizeMode.Stretch)
        self.itemChanged.connect(self._on_edited)

    def sizeHint(self) -> QSize:
        return QSize(200, self.minimumHeight())

    @property
    def chosen(self) -> int | None:
        return self._numbers[self.currentRow()] if 0 <= self.currentRow() < len(self._numbers) else None

    def choose(self, number: int) -> None:
        self.setCurrentCell(self._numbers.index(number), 0)

    def show_classes(self, classes: Classes, table: pd.DataFrame | None, units: SizeUnits) -> None:
        """List the classes and their figures.

        Only the cells that differ are written, so that a name being typed is left alone.
        """
        if self._shown is not None and self._shown[0] == classes and self._shown[1] is table:
            return
        self._shown = (classes, table)
        self._numbers = [kind.number for kind in classes.kinds]
        marked = classes.training.counts()
        figures = {}
        if table is not None:
            figures = {found["class"]: _figures(found, units) for _, found in table.iterrows()}
        has_areas = table is not None and "km2" in table
        with QSignalBlocker(self):
            self.setRowCount(len(classes.kinds))
            self.horizontalHeaderItem(2).setText(units.area if has_areas else _TITLES[2])
            for row, kind in enumerate(classes.kinds):
                texts = [kind.name, f"{marked.get(kind.number, 0):,}", *figures.get(kind.number, [""] * 3)]
                for column, text in enumerate(texts):
                    self._item(row, column).setText(text)
                self.item(row, 0).setData(Qt.ItemDataRole.DecorationRole, QColor(kind.colour))
        if self.chosen is None and self._numbers:
            self.choose(self._numbers[0])

    def _item(self, row: int, column: int) -> QTableWidgetItem:
        """Return the item of a cell, and create it on first use."""
        if self.item(row, column) is None:
            item = QTableWidgetItem()
            self.setItem(row, column, item)
            if column:
                item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
                item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
        return self.item(row, column)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            copy_rows(self, ())
        else:
            super().keyPressEvent(event)

    def _on_edited(self, item: QTableWidgetItem) -> None:
        self._shown = None
        self.renamed.emit(self._numbers[item.row()], item.text())
