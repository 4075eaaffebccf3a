"""The table of detected objects."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from qtpy.QtCore import Qt, Signal

from ...io.sizes import measure_objects
from ..layers.maps import georeference_of
from ..layers.planes import Plane
from ..qt.table import FrameTable

MOST_ROWS = 300

_TITLES = {"column": "col.", "orientation": "angle", "peak_score": "peak", "level_db": "dB", "p_value": "p"}
_TITLES |= {"length_m": "length m", "width_m": "width m", "area_m2": "area m²"}
_POSITIONS = ["x", "y", "longitude", "latitude"]  # for the exports: they need more digits than a dock has room for


def pixel_size_of(plane: Plane) -> np.ndarray | None:
    """The steps from row to row and from column to column in metres, if the layer's units are lengths."""
    units = [1.0 * plane.layer.units[axis] for axis in plane.axes]
    if not all(unit.check("[length]") for unit in units):
        return None
    return np.array([[unit.m_as("m")] for unit in units]) * plane.to_world_matrix()[:2, :2]


class ObjectTable(FrameTable):
    """It sorts all the objects, and shows the first few hundred."""

    picked = Signal(float, float)

    def __init__(self) -> None:
        super().__init__("The objects in the mask. Click a row to centre on it, or a heading to sort.")
        self.objects = pd.DataFrame()
        self._sorting: tuple[str, bool] | None = None
        self._measured: Callable[[pd.DataFrame], pd.DataFrame] = lambda objects: objects
        self.horizontalHeader().sectionClicked.connect(self._sort_by)
        self.cellClicked.connect(self._pick)

    def measure_on(self, plane: Plane) -> None:
        """From now on, show sizes in metres if this plane has a map or a scale."""
        georeference = georeference_of(plane.layer, plane.pixels.shape)()
        self._measured = lambda objects: measure_objects(objects, georeference, pixel_size=pixel_size_of(plane))

    def show_objects(self, objects: pd.DataFrame) -> None:
        self._show(self._measured(objects).drop(columns=_POSITIONS, errors="ignore") if "row" in objects else objects)

    def _show(self, objects: pd.DataFrame) -> None:
        if self._sorting is not None and self._sorting[0] in objects:
            objects = objects.sort_values(self._sorting[0], ascending=self._sorting[1])
        self.objects = objects
        self.show_frame(objects.head(MOST_ROWS).rename(columns=_TITLES), decimals=1)

    def _sort_by(self, column: int) -> None:
        name = self.objects.columns[column]
        rising = self._sorting == (name, False)
        self._sorting = (name, rising)
        self.horizontalHeader().setSortIndicatorShown(True)
        self.horizontalHeader().setSortIndicator(
            column, Qt.SortOrder.AscendingOrder if rising else Qt.SortOrder.DescendingOrder
        )
        self._show(self.objects)

    def _pick(self, row: int, _column: int) -> None:
        self.picked.emit(*self.objects.iloc[row][["row", "column"]])
