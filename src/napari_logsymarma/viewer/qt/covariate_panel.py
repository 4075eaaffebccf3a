"""Choosing covariates: aligned layers, and a linear trend."""

from typing import Any

from qtpy.QtWidgets import QVBoxLayout, QWidget

from ...errors import InputError
from ...raster.covariates import Covariate
from ..layers.planes import Plane
from ..layers.result_layers import is_input_raster
from .choices import PlaneChoice
from .controls import button, row, tick


class CovariateRow(QWidget):
    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.plane = PlaneChoice(viewer, is_input_raster, "Choose a layer")
        self.plane.setToolTip("A layer on the same grid that helps to explain the image's brightness.")
        self.logged = tick("log", "Use the logarithm. That suits another radar band, unless it is in dB.", True)
        self.remove_button = button("Remove", "Remove this covariate.", self.hide)
        QVBoxLayout(self).addWidget(row(self.plane, self.logged, self.remove_button))
        self.layout().setContentsMargins(0, 0, 0, 0)


class CovariatePanel(QWidget):
    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self.rows: list[CovariateRow] = []
        self.trend = tick("Linear trend", "Allow a steady drift in brightness down the rows and along the columns.")
        self.add_button = button("Add covariate", "Explain the brightness by another layer.", self._add)
        QVBoxLayout(self).addWidget(row(self.trend, self.add_button))
        self.layout().setContentsMargins(0, 0, 0, 0)

    def is_used(self) -> bool:
        return self.trend.isChecked() or not all(entry.isHidden() for entry in self.rows)

    def covariates(self, image: Plane) -> tuple[Covariate, ...]:
        chosen = []
        for entry in self.rows:
            if entry.isHidden():
                continue
            if entry.plane.value is None:
                raise InputError("A covariate has no layer. Choose one under Options, or remove it.")
            pixels = entry.plane.value.aligned_pixels(image)
            chosen.append(Covariate(entry.plane.value.name, pixels, entry.logged.isChecked()))
        return (*chosen, *(Covariate.trend(image.pixels.shape) if self.trend.isChecked() else ()))

    def _add(self) -> None:
        self.rows.append(CovariateRow(self._viewer))
        self.layout().addWidget(self.rows[-1])
