"""The table of detected objects. It is a view on a data frame, so ten thousand rows cost no more than ten."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QModelIndex, QSize, Qt, Signal
from qtpy.QtGui import QKeyEvent, QKeySequence
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from ....anomalies.review import ACCEPTED, REJECTED
from ....model.inference.descriptive import p_text
from ...qt.table import copy_rows
from ...session.sizes import SizeUnits, size_text

_STRENGTH = {"peak_score": "score", "contrast_db": "contr."}
_ON_EARTH, _IN_IMAGE = {"latitude": "lat.", "longitude": "lon."}, {"row": "row", "column": "col."}
_TITLE_TIPS = {"contrast_db": "Contrast with the background, in dB."}
STATUS_SIGNS = {ACCEPTED: "✓", REJECTED: "✗", "": ""}
_AS_THEY_ARE = ("id", "differs", "part_of", "reason")
_KEYS = {Qt.Key.Key_A: ACCEPTED, Qt.Key.Key_R: REJECTED, Qt.Key.Key_Delete: REJECTED}
_SAMPLED_ROWS = 50  # for the widths of the columns; measuring every row would stall the window
_ROOT = QModelIndex()
_ROLE = Qt.ItemDataRole


def _size_titles(objects: pd.DataFrame, units: SizeUnits, is_change: bool) -> dict[str, str]:
    """Return the titles by column. A change has no typical shape, so its area is shown in place of its width."""
    if "length_m" not in objects:
        return {"area": "pixels", "length": "length"} if is_change else {"length": "length", "width": "width"}
    length = {"length_m": f"length {units.length}"}
    if is_change:
        return {"area_m2": units.area} | length
    return length | {"width_m": f"width {units.length}"}


def _text(name: str, value: Any, units: SizeUnits) -> str:
    """Format a value of the named column for its cell."""
    if name == "status":
        return STATUS_SIGNS[value]
    if name in _AS_THEY_ARE:
        return str(value)
    if name in ("length_m", "width_m"):
        return size_text(value / units.metres)
    if name == "area_m2":
        return size_text(value / units.square_metres)
    if name in _ON_EARTH:
        return f"{value:.3f}"
    return f"{value:.0f}" if abs(value) >= 100 or name in (*_IN_IMAGE, "area") else f"{value:.1f}"


def _details(found: pd.Series) -> str:
    """Return the tooltip of an object's row."""
    place = f"Latitude {found.latitude:.5f}, longitude {found.longitude:.5f}. " if "latitude" in found else ""
    return (
        f"{place}Row {found.row:.0f}, column {found.column:.0f}; {found.area:,.0f} pixels; {found.level_db:.1f} dB; "
        f"{p_text(found.p_value, 'p')}.\nA accepts, R rejects, U undoes. Shift or Ctrl selects several."
    )


class _ObjectRows(QAbstractTableModel):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.objects = pd.DataFrame()
        self.titles = dict[str, str]()
        self.units = SizeUnits()
        self.is_change = False

    def show(self, objects: pd.DataFrame) -> None:
        """Replace the rows, and choose the columns that suit them: pieces, patches of texture or objects."""
        self.beginResetModel()
        self.objects = objects
        place = _ON_EARTH if "latitude" in objects else _IN_IMAGE
        sizes = _size_titles(objects, self.units, self.is_change or "differs" in objects)
        if "part_of" in objects:
            middle = {"part_of": "part of", "reason": "reason", "peak_score": "score"}
        elif "differs" in objects:
            first_size = next(iter(sizes))
            middle = {"differs": "differs", first_size: sizes[first_size], "peak_score": "score"}
        else:
            middle = sizes | _STRENGTH
        self.titles = {"status": "", "id": "id"} | middle | place
        self.endResetModel()

    def sample_texts(self, name: str) -> list[str]:
        """Return a column's title and the texts of some of its cells, spread over the table."""
        if name == "status":  # its width must not change with a decision
            return list(STATUS_SIGNS.values())
        if self.objects.empty:
            return [self.titles[name]]
        rows = np.unique(np.linspace(0, len(self.objects) - 1, _SAMPLED_ROWS).round().astype(int))
        cells = [_text(name, value, self.units) for value in self.objects[name].iloc[rows]]
        return [self.titles[name], *cells]

    def rowCount(self, _parent: QModelIndex = _ROOT) -> int:
        return len(self.objects)

    def columnCount(self, _parent: QModelIndex = _ROOT) -> int:
        return len(self.titles)

    def headerData(self, section: int, orientation: Any, role: int = _ROLE.DisplayRole) -> str | None:
        if orientation != Qt.Orientation.Horizontal:
            return None
        name = list(self.titles)[section]
        if role == _ROLE.DisplayRole:
            return self.titles[name]
        if role == _ROLE.ToolTipRole:
            return _TITLE_TIPS.get(name)
        return None

    def data(self, index: QModelIndex, role: int = _ROLE.DisplayRole) -> Any:
        if role == _ROLE.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignCenter
        if role == _ROLE.ToolTipRole:
            return _details(self.objects.iloc[index.row()])
        if role != _ROLE.DisplayRole:
            return None
        name = list(self.titles)[index.column()]
        return _text(name, self.objects[name].iloc[index.row()], self.units)


class ObjectTable(QTableView):
    picked = Signal()
    decided = Signal(str)
    undone = Signal()
    flipped = Signal()
    sorted = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip(
            "Click a row, or an object's ring on the image, or step with ↑ and ↓. Click a column heading to sort."
        )
        self._model = _ObjectRows(self)
        self._sorting: tuple[str, bool] | None = None
        self._is_filling = False
        self.is_from_image = False  # whether the chosen objects were picked by their rings
        self.setModel(self._model)
        # To draw a title, Qt would ask of every selected row whether it can be selected.
        self.horizontalHeader().setSelectionModel(QItemSelectionModel(self._model, self))
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setStyleSheet("QHeaderView::section { padding: 2px 0; } QTableView::item { padding: 0; }")
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 3)
        self.horizontalHeader().setMinimumSectionSize(1)
        self.horizontalHeader().setHighlightSections(False)  # in bold, “length m” does not fit
        self.horizontalHeader().sectionClicked.connect(self._sort_by)
        self.clicked.connect(lambda _: self.picked.emit())
        self.setMinimumHeight(70)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def sizeHint(self) -> QSize:
        return QSize(200, self.minimumHeight())

    @property
    def objects(self) -> pd.DataFrame:
        """The listed objects, in the order shown."""
        return self._model.objects

    @property
    def chosen(self) -> pd.DataFrame:
        """The selected objects. Read by ranges, since Qt takes seconds to list 50,000 selected rows one by one."""
        is_chosen = np.zeros(len(self.objects), dtype=bool)
        selection = self.selectionModel().selection()
        for index in range(selection.count()):
            is_chosen[selection[index].top() : selection[index].bottom() + 1] = True
        return self.objects[is_chosen]

    def show_sizes_in(self, units: SizeUnits, is_change: bool) -> None:
        """Say how the objects that are shown next are to be measured."""
        self._model.units, self._model.is_change = units, is_change

    def show_objects(self, objects: pd.DataFrame) -> None:
        """List these objects in the current sort order. The chosen ones stay chosen, if they are still there."""
        chosen = self.chosen
        scrolled = self.verticalScrollBar().value()
        if self._sorting is not None and self._sorting[0] in objects:
            name, is_rising = self._sorting
            strength = np.abs if name in ("peak_score", "contrast_db") else None  # a dark object may be a strong one
            objects = objects.sort_values(name, ascending=is_rising, kind="stable", key=strength)
        self._is_filling = True
        self._model.show(objects)
        self._share_width()
        if len(chosen) == 1 and len(objects):
            distances = np.hypot(objects.row - chosen.row.item(), objects.column - chosen.column.item())
            if distances.min() <= chosen.width.item():
                self._select(objects.index[distances == distances.min()][:1])
            else:
                self._select([])
        elif len(chosen) and len(objects):
            is_same = (objects[["row", "column"]].reindex(chosen.index) == chosen[["row", "column"]]).all(axis=1)
            self._select(chosen.index[is_same])
        self.verticalScrollBar().setValue(scrolled)
        self._is_filling = False

    def choose(self, labels: Sequence[int], adds: bool = False) -> None:
        """Select these objects without moving the view, since they were picked on the image."""
        self._is_filling = True
        kept = self.chosen.index if adds else ()
        self._select([*labels, *kept])
        self._is_filling, self.is_from_image = False, True

    def _select(self, labels: Any) -> None:
        """Select the rows with these index labels, as runs of adjacent rows."""
        is_wanted = self.objects.index.isin(labels)
        edges = np.flatnonzero(np.diff(is_wanted, prepend=False, append=False)).tolist()
        selection = QItemSelection()
        flag = QItemSelectionModel.SelectionFlag
        at = self._model.index
        for first, end in zip(edges[::2], edges[1::2], strict=True):
            selection.select(at(first, 0), at(end - 1, self._model.columnCount() - 1))
        self.selectionModel().select(selection, flag.ClearAndSelect)
        if edges:
            self.selectionModel().setCurrentIndex(at(edges[0], 0), flag.NoUpdate)

    def step(self, by: int) -> None:
        """Select the object that is `by` rows from the selection, or the first if none is selected."""
        rows = np.flatnonzero(self.objects.index.isin(self.chosen.index))
        if not len(self.objects):
            return
        if not rows.size:
            row = 0
        elif by > 0:
            row = rows[-1] + by
        else:
            row = rows[0] + by
        self._select(self.objects.index[[np.clip(row, 0, len(self.objects) - 1)]])

    def selectionChanged(self, _selected: Any, _deselected: Any) -> None:
        self.viewport().update()
        if not self._is_filling:
            self.is_from_image = False
            self.picked.emit()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._share_width()

    def _share_width(self) -> None:
        """Size the columns in proportion to the longest text that each holds."""
        width_of = self.fontMetrics().horizontalAdvance
        needs = np.array([max(map(width_of, self._model.sample_texts(name))) + 8 for name in self._model.titles])
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        for column, need in enumerate(needs):
            self.setColumnWidth(column, int(need * self.viewport().width() / needs.sum()))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Handle the keys of a review: accept, reject, undo, copy, switch dates and step."""
        is_plain = not event.modifiers() & ~Qt.KeyboardModifier.KeypadModifier
        if event.key() == Qt.Key.Key_U or event.matches(QKeySequence.StandardKey.Undo):
            self.undone.emit()
        elif event.matches(QKeySequence.StandardKey.Copy):
            copy_rows(self, np.flatnonzero(self.objects.index.isin(self.chosen.index)).tolist())
        elif is_plain and event.key() in _KEYS:
            self.decided.emit(_KEYS[event.key()])
        elif is_plain and event.key() == Qt.Key.Key_C:
            self.flipped.emit()
        elif is_plain and event.key() in (Qt.Key.Key_Down, Qt.Key.Key_Up):
            self.step(1 if event.key() == Qt.Key.Key_Down else -1)
        else:
            super().keyPressEvent(event)

    def _sort_by(self, column: int) -> None:
        """Sort by that column in descending order, or in ascending order at a second click."""
        name = list(self._model.titles)[column]
        is_rising = self._sorting == (name, False)
        self._sorting = (name, is_rising)
        order = Qt.SortOrder.AscendingOrder if is_rising else Qt.SortOrder.DescendingOrder
        self.horizontalHeader().setSortIndicatorShown(True)
        self.horizontalHeader().setSortIndicator(column, order)
        self.show_objects(self.objects)
        self.sorted.emit()
