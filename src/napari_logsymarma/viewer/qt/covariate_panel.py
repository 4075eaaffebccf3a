"""Choosing covariates: aligned layers, and a linear trend."""

from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ..layers.planes import Plane
from ..layers.result_layers import is_input_raster
from .choices import PlaneChoice
from .controls import button, row, tick


class CovariateRow(QWidget):
    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.plane = PlaneChoice(viewer, is_input_raster, "Choose a layer")
        self.plane.is_quiet = True
        self.plane.setToolTip("A layer on the same grid that helps to explain the image's brightness.")
        self.logged = tick("log", "Use the logarithm. That suits another radar band, unless it is in dB.", True)
        self.remove_button = button("Remove", "Remove this covariate.", self.hide)
        QVBoxLayout(self).addWidget(row(self.plane, self.logged, self.remove_button))
        self.layout().setContentsMargins(0, 0, 0, 0)


class CovariatePanel(QWidget):
    changed = Signal()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self.rows: list[CovariateRow] = []
        self.trend = tick("Linear trend", "Allow a steady drift in brightness down the rows and along the columns.")
        self.add_button = button("Add covariate", "Use another layer as a predictor of the brightness.", self._add)
        QVBoxLayout(self).addWidget(row(self.trend, self.add_button))
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.trend.toggled.connect(self.changed)

    def chosen(self) -> list[tuple[Plane | None, bool]]:
        """Return each covariate's plane, with whether its log is taken."""
        return [(entry.plane.value, entry.logged.isChecked()) for entry in self.rows if not entry.isHidden()]

    def show_chosen(self, chosen: list[tuple[Plane | None, bool]], has_trend: bool) -> None:
        self.trend.setChecked(has_trend)
        while len(self.rows) < len(chosen):
            self._new_row()
        for index, entry in enumerate(self.rows):
            entry.setHidden(index >= len(chosen))
        for entry, (plane, is_logged) in zip(self.rows, chosen, strict=False):
            entry.plane.refresh()
            entry.plane.value = plane if plane in entry.plane.values else None
            entry.logged.setChecked(is_logged)

    def is_used(self) -> bool:
        return self.trend.isChecked() or bool(self.chosen())

    def _new_row(self) -> None:
        entry = CovariateRow(self._viewer)
        self.rows.append(entry)
        self.layout().addWidget(entry)
        entry.show()
        for signal in (entry.plane.changed, entry.logged.toggled, entry.remove_button.clicked):
            signal.connect(self.changed)

    def _add(self) -> None:
        self._new_row()
        self.changed.emit()
