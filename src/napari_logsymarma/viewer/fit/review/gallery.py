"""The listed objects as a gallery of image chips. Only the chips in view are read, and in the background."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractListModel, QModelIndex, QSize, Qt, QTimer, Signal
from qtpy.QtGui import QImage, QKeyEvent, QPixmap
from qtpy.QtWidgets import QAbstractItemView, QListView

from ....plots.chips import grey_chip
from ...jobs import Runner
from ...session.inputs import BandPixels
from .object_table import STATUS_SIGNS, ObjectTable

_SIDE = 96  # screen pixels
_MOST_KEPT = 1000  # chips
_ROOT = QModelIndex()
_ROLE = Qt.ItemDataRole

Place = tuple[float, float, float]  # an object's row, column and length


def _read(band: BandPixels, places: list[Place]) -> dict[Place, np.ndarray]:
    return {place: grey_chip(band.pixels, band.units, *place) for place in places}


def _pixmap(grey: np.ndarray) -> QPixmap:
    image = QImage(grey.tobytes(), grey.shape[1], grey.shape[0], grey.shape[1], QImage.Format.Format_Grayscale8)
    return QPixmap.fromImage(image.scaled(_SIDE, _SIDE, Qt.AspectRatioMode.KeepAspectRatio).copy())


class _Chips(QAbstractListModel):
    wanted = Signal()

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.objects = pd.DataFrame()
        self.pictures: dict[Place, QPixmap] = {}
        self.missing: dict[Place, None] = {}  # those that Qt has asked for, in that order
        self._blank = QPixmap(_SIDE, _SIDE)
        self._blank.fill(Qt.GlobalColor.black)

    def rowCount(self, _parent: QModelIndex = _ROOT) -> int:
        return len(self.objects)

    def data(self, index: QModelIndex, role: int = _ROLE.DisplayRole) -> Any:
        """Return an object's caption or chip. A chip that has not been read is asked for, and is blank until then."""
        if role == _ROLE.DisplayRole:
            found = self.objects.iloc[index.row()]
            return f"{STATUS_SIGNS[found.status]} {found.id} {found.get('differs', '')}".strip()
        if role != _ROLE.DecorationRole:
            return None
        found = self.objects.iloc[index.row()]
        place = found.row, found.column, found.length
        if place not in self.pictures:
            self.missing[place] = None
            self.wanted.emit()
        return self.pictures.get(place, self._blank)


class Gallery(QListView):
    """A grid of chips that follows the object table, and hands the table its clicks and keys."""

    def __init__(self, table: ObjectTable, runner: Runner) -> None:
        super().__init__()
        self._table = table
        self._chips = _Chips(self)
        self._band: BandPixels | None = None
        self._runner = runner
        self.setModel(self._chips)
        self.setViewMode(QListView.ViewMode.IconMode)
        self.setMovement(QListView.Movement.Static)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setUniformItemSizes(True)
        self.setIconSize(QSize(_SIDE, _SIDE))
        self.setGridSize(QSize(_SIDE + 12, _SIDE + 12 + self.fontMetrics().height()))
        self.setToolTip("Click a chip to go to its object. A accepts, R rejects, U undoes.")
        self._asking = QTimer(self, singleShot=True, interval=0)
        self._asking.timeout.connect(self._read_missing)
        self._chips.wanted.connect(self._asking.start)
        self.clicked.connect(self._on_click)

    def show_objects(self, band: BandPixels | None) -> None:
        if band != self._band:
            self._band = band
            self._chips.pictures = {}
            self._chips.missing = {}
        scrolled = self.verticalScrollBar().value()
        self._chips.beginResetModel()
        self._chips.objects = self._table.objects
        self._chips.endResetModel()
        if self.isVisible():
            self.doItemsLayout()
            self.verticalScrollBar().setValue(scrolled)

    def follow_table(self) -> None:
        """Take over the table's order, and its selection unless that is of several objects."""
        if self._chips.objects is not self._table.objects:  # as after sorting
            self.show_objects(self._band)
        rows = np.flatnonzero(self._table.objects.index.isin(self._table.chosen.index))
        if len(rows) == 1:
            self.setCurrentIndex(self._chips.index(rows[0]))
        elif not len(rows):
            self.clearSelection()

    def _on_click(self, _index: QModelIndex) -> None:
        rows = [index.row() for index in self.selectedIndexes()]
        self._table.choose(self._table.objects.index[rows])
        self._table.is_from_image = False
        self._table.picked.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        steps = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}
        if event.key() in steps:
            self._table.step(steps[event.key()])
        else:
            self._table.keyPressEvent(event)

    def _read_missing(self) -> None:
        """Read the chips that Qt has asked for in a worker, unless one is already at it."""
        if self._band is not None and self._chips.missing and not self._runner.busy:
            places = list(self._chips.missing)
            self._chips.missing = {}
            self._runner.start(partial(_read, self._band, places), partial(self._show_chips, self._band), patient=True)

    def _show_chips(self, band: BandPixels, greys: dict[Place, np.ndarray], _warnings: Any) -> None:
        if band == self._band:
            if len(self._chips.pictures) > _MOST_KEPT:
                self._chips.pictures.clear()
            self._chips.pictures |= {place: _pixmap(grey) for place, grey in greys.items()}
        self._chips.missing = {}  # The repaint asks again for those that are still in view.
        self.viewport().update()
