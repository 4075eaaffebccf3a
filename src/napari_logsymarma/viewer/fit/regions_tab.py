"""Several shapes fitted one by one, side by side."""

from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd
from qtpy.QtWidgets import QWidget

from ...io.files import write_csv
from ..layers.planes import Plane
from ..qt.controls import button, column, row
from ..qt.dock import Dock
from ..qt.table import FrameTable


class RegionsTab(QWidget):
    def __init__(self, dock: Dock, fit_each: Callable[[], None]) -> None:
        super().__init__()
        self._dock = dock
        self._plane: Plane | None = None
        self.features = pd.DataFrame()
        self.table = FrameTable("One row of estimates and statistics per shape.")
        self.fit_button = button(
            "Fit each shape",
            "Fit each selected shape by itself, or every shape if fewer than two are selected.",
            fit_each,
        )
        self.export_button = button("Export CSV…", "Save this table.", self._export)
        self.export_button.setEnabled(False)
        column(self, row(self.fit_button, self.export_button), self.table)

    def keep_only_for(self, plane: Plane | None) -> None:
        if plane != self._plane:
            self._plane, self.features = None, pd.DataFrame()
            self.table.setRowCount(0)
            self.export_button.setEnabled(False)

    def show_features(self, plane: Plane, features: pd.DataFrame, warnings: Sequence[Warning]) -> None:
        self._plane, self.features = plane, features
        self.table.show_frame(features)
        self.export_button.setEnabled(True)
        fitted = features["family"].count() if "family" in features else 0
        self._dock.say(f"Fitted {fitted} of {len(features)} shapes. The last column has any remarks.", warnings)

    def _export(self) -> None:
        self._dock.save_as("regions.csv", "CSV (*.csv)", partial(write_csv, self.features))
