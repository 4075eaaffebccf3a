"""The models that the automatic search tried."""

from typing import Any

import pandas as pd
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from ...model.fitting.automatic.selection import Selection
from ...model.laws.families import family
from ..dock.base import Dock
from ..exports.fit_tables import FAMILIES, MODELS
from ..qt.controls import Text, column, row, toggle
from ..qt.table import FrameTable
from ..results.analysis import RoiAnalysis
from ..results.fits import Fitted, ranking
from ..workspace.work import ChosenModel

_BY_FAMILY = "The best order of each family, all on the same pixels. Click a row to apply it."


class ModelsTab(QWidget):
    chosen = Signal(object)  # a `ChosenModel`

    def __init__(self, dock: Dock) -> None:
        super().__init__()
        self._dock = dock
        self.ranking = FrameTable("The models that Automatic tried, best first. Click one to apply it.")
        self.note = Text()
        self.by_family = toggle("Best of each family", "Search the orders of every family, and list each one's best.")
        self._fitted: Fitted | None = None
        self._rows = pd.DataFrame()  # that are listed, as in `Selection.table`
        export = dock.export_button(lambda: FAMILIES if self.by_family.isChecked() else MODELS)
        head = row(self.note, self.by_family, export)
        head.layout().setStretch(0, 1)
        column(self, head, self.ranking).setStretch(1, 1)
        self.by_family.clicked.connect(self._show)
        self.ranking.cellClicked.connect(self._choose)
        self.show_analysis(None)

    @property
    def _selection(self) -> Selection | None:
        return None if self._fitted is None else self._fitted.selection

    def _choose(self, index: int, _column: int) -> None:
        found = self._rows.iloc[index]
        self.chosen.emit(ChosenModel.of(family(found.family, *found.zeta), found.order, float(found.offset)))

    def show_analysis(self, analysis: RoiAnalysis | None) -> None:
        earlier = self._selection
        self._fitted = None if analysis is None else analysis.band.fitted
        self.by_family.setEnabled(self._selection is not None)
        if self._selection is not earlier:
            self.by_family.setChecked(False)
        if not self.by_family.isChecked():
            self._show()

    def _show(self) -> None:
        """List the ranked models, or start the search for each family's best if that button is down."""
        fitted, selection = self._fitted, self._selection
        if fitted is None or selection is None:
            self.note.setText("Models are ranked here once you fit with “Automatic”, under Options > Model.")
            self.ranking.setRowCount(0)
        elif self.by_family.isChecked():
            self._dock.launch(selection.by_family, lambda rows, _: self._show_families(selection, rows))
        else:
            if self._rows is not selection.table or not self.ranking.rowCount():
                self._list(selection, selection.table)
            self.note.setText(_ranking_verdict(fitted, selection))
            self.ranking.clearSelection()
            if fitted.row is not None:
                self.ranking.selectRow(fitted.row)

    def _list(self, selection: Selection, rows: pd.DataFrame) -> None:
        self._rows = rows
        self.ranking.show_frame(ranking(selection, rows))

    def _show_families(self, selection: Selection, rows: Any) -> None:
        if selection is self._selection and self.by_family.isChecked():
            self._list(selection, rows)
            self.note.setText(_BY_FAMILY)


def _ranking_verdict(fitted: Fitted, selection: Selection) -> str:
    """Say where the model in use stands in the ranking."""
    model = fitted.fit.model
    criterion = selection.criterion.upper()
    table = selection.table
    if fitted.row is None:
        return f"In use is {model}, which is not among the {len(table)} models that Automatic tries."
    place = "the first" if fitted.row == 0 else f"number {fitted.row + 1}"
    text = f"In use is {model}, {place} of {len(table)} models by {criterion}. Click another row to apply it."
    n_ranked = table.n_obs[fitted.row]
    if n_ranked != fitted.fit.n_obs:
        text += (
            f" All were ranked on the same {n_ranked:,.0f} pixels. The fit under Estimates uses "
            f"{fitted.fit.n_obs:,}, so its {criterion} differs."
        )
    return text
