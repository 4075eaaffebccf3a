"""The table of detected objects."""

import pandas as pd
from qtpy.QtCore import Qt, Signal

from ..qt.table import FrameTable

MOST_ROWS = 300

_TITLES = {"column": "col.", "orientation": "angle", "peak_score": "peak", "level_db": "dB", "p_value": "p"}


class ObjectTable(FrameTable):
    """It sorts all the objects, and shows the first few hundred."""

    picked = Signal(float, float)

    def __init__(self) -> None:
        super().__init__("The objects in the mask. Click a row to centre on it, or a heading to sort.")
        self.objects = pd.DataFrame()
        self._sorting: tuple[int, bool] | None = None
        self.horizontalHeader().sectionClicked.connect(self._sort_by)
        self.cellClicked.connect(self._pick)

    def show_objects(self, objects: pd.DataFrame) -> None:
        if self._sorting is not None and len(objects):
            objects = objects.sort_values(objects.columns[self._sorting[0]], ascending=self._sorting[1])
        self.objects = objects
        self.show_frame(objects.head(MOST_ROWS).rename(columns=_TITLES), decimals=1)

    def _sort_by(self, column: int) -> None:
        rising = self._sorting == (column, False)
        self._sorting = (column, rising)
        self.horizontalHeader().setSortIndicatorShown(True)
        self.horizontalHeader().setSortIndicator(
            column, Qt.SortOrder.AscendingOrder if rising else Qt.SortOrder.DescendingOrder
        )
        self.show_objects(self.objects)

    def _pick(self, row: int, _column: int) -> None:
        self.picked.emit(*self.objects.iloc[row][["row", "column"]])
