"""The line that reads out the pixel under the cursor."""

from typing import Any

import numpy as np
from scipy import special

from ...model.inference.descriptive import p_text
from ...model.model import standardised
from ...raster import pixels
from ..layers import pyramids
from ..layers.planes import Plane
from ..qt.controls import Text
from ..qt.jobs import Runner
from .analysis import Analysis

_HINT = "Point at a pixel to read it."


def _reading(analysis: Analysis, row: int, column: int) -> str:
    def at(raster: Any, row: int, column: int) -> np.ndarray:
        return pixels.to_float(pyramids.finest(raster)[row : row + 1, column : column + 1])

    value, local = at(analysis.request.image, row, column), (row - analysis.extent.top, column - analysis.extent.left)
    median, residual = at(analysis.median, *local), at(analysis.residual, *local)
    if not np.isfinite(median).all():
        return f"value {value.item():.3g}; no median here"
    units = pixels.units_of(analysis.request.image, analysis.request.units)
    score = analysis.model.family.to_normal(standardised(analysis.model, value, median, units)).item()
    tail = p_text(special.ndtr(-abs(score)), "tail p")
    return f"value {value.item():.3g}, median {median.item():.3g}, residual {residual.item():+.2f}, {tail}"


class Readout(Text):
    def __init__(self, viewer: Any) -> None:
        super().__init__(_HINT)
        self.setWordWrap(False)
        self.setToolTip("The tail probability is the model's chance of a pixel this far from its median, on that side.")
        self._viewer = viewer
        self._shown: tuple[Plane, Analysis] | None = None
        self._runner = Runner(self)  # a huge scene's pixel takes a tile to work out
        viewer.cursor.events.position.connect(self._on_moved)

    def follow(self, shown: tuple[Plane, Analysis] | None) -> None:
        self._shown = shown
        self.setText(_HINT)

    def _on_moved(self, _event: Any = None) -> None:
        if self._shown is None:
            return
        plane, analysis = self._shown
        row, column = np.rint(plane.layer.world_to_data(self._viewer.cursor.position))[plane.axes].astype(int).tolist()
        rows, columns = analysis.extent.box
        if not (rows.start <= row < rows.stop and columns.start <= column < columns.stop):
            self.setText(_HINT)
        elif isinstance(analysis.median, np.ndarray) and isinstance(analysis.request.image.data, np.ndarray):
            with np.errstate(all="ignore"):
                self.setText(_reading(analysis, row, column))
        else:
            self._runner.start(
                lambda: _reading(analysis, row, column), lambda text, _: self.setText(text), patient=True
            )
