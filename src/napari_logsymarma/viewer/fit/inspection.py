"""The lines that read out the pixel under the cursor."""

from typing import Any

import numpy as np
from scipy import special

from ...model.inference.descriptive import p_text
from ...model.model import standardised
from ...raster import pixels
from ...raster.georeference import Georeference
from ..jobs import Runner
from ..layers.planes import Plane
from ..qt.controls import Text
from ..results.analysis import RoiAnalysis
from ..session.inputs import GroundGrid

_HINT = "Point at a pixel to read it.\n"
_ROLES = ("median", "residual")


def _modelled(analysis: RoiAnalysis, row: int, column: int) -> list[np.ndarray]:
    """Return the model's median and residual at a pixel. For a huge scene, this computes a whole tile."""
    maps, extent = analysis.maps, analysis.band.extent
    top, left = row - extent.top, column - extent.left
    box = np.s_[top : top + 1, left : left + 1]
    if maps is not None and isinstance(maps.median, np.ndarray) and maps.extent.box == extent.box:
        return [getattr(maps, role)[box] for role in _ROLES]
    return [analysis.band.tiled(role)[box] for role in _ROLES]


def _reading(analysis: RoiAnalysis, place: Georeference | None, row: int, column: int) -> str:
    """Describe a pixel in two lines: its value and place, and then its median, residual and tail probability."""
    band = analysis.request.band
    value = pixels.to_float(band.pixels[row : row + 1, column : column + 1])
    units = pixels.units_of(band.pixels, band.units)
    first = f"value {value.item():.3g}"
    if units != "db" and value.item() > 0:
        first += f", {pixels.convert(value, units, 'db').item():.1f} dB"
    if place is not None and place.is_on_earth:
        longitude, latitude = place.to_longitude_latitude(*place.to_map([row], [column]))
        first += f"; lat. {latitude[0]:.5f}, lon. {longitude[0]:.5f}"
    median, residual = map(pixels.to_float, _modelled(analysis, row, column))
    if not np.isfinite(median).all():
        return f"{first}\nno median here"
    score = analysis.model.family.to_normal(standardised(analysis.model, value, median, units)).item()
    tail = p_text(special.ndtr(-abs(score)), "tail p")
    return f"{first}\nmedian {median.item():.3g}, residual {residual.item():+.2f}, {tail}"


class Readout(Text):
    def __init__(self, viewer: Any) -> None:
        super().__init__(_HINT)
        self.setWordWrap(False)
        self.setToolTip(
            "“tail p” is the one-sided probability, under the model, of a value at least this far from the median."
        )
        self._viewer = viewer
        self._shown: tuple[Plane, RoiAnalysis] | None = None
        self._runner = Runner(self)
        viewer.cursor.events.position.connect(self._on_moved)

    def follow(self, shown: tuple[Plane, RoiAnalysis] | None) -> None:
        """Read from this plane and its analysis from now on, or from nothing."""
        if shown is None or self._shown is None or shown[1].model is not self._shown[1].model:
            self.setText(_HINT)
        self._shown = shown

    def _on_moved(self, _event: Any = None) -> None:
        """Read the pixel under the cursor: at once if it is in memory, and otherwise in a worker."""
        if self._shown is None:
            return
        plane, analysis = self._shown
        position = plane.pixel_at(self._viewer, self._viewer.cursor.position)
        row, column = np.rint(position).astype(int).tolist()
        rows, columns = analysis.band.extent.box
        if not (rows.start <= row < rows.stop and columns.start <= column < columns.stop):
            self.setText(_HINT)
            return
        spot = (analysis, GroundGrid.of(plane).georeference, row, column)
        is_in_memory = isinstance(getattr(analysis.request.band.pixels, "data", None), np.ndarray)
        if analysis.maps is not None and is_in_memory:
            with np.errstate(all="ignore"):
                self.setText(_reading(*spot))
        else:
            self._runner.start(lambda: _reading(*spot), lambda text, _: self.setText(text), patient=True)
