"""Fitting again as the ROI moves: a quick preview during a drag, and the whole fit at its end."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Qt

from ...errors import InputError
from ...model.inference.results import Fit
from ...raster.outlines import Outlined
from ..layers.planes import Plane
from ..qt.controls import tick
from ..qt.dock import Dock
from ..workspace import fitting
from ..workspace.analysis import Analysis
from ..workspace.work import is_same_roi


class LiveFit(QObject):
    def __init__(self, dock: Dock, ask: Callable[[Outlined], None], show_estimates: Callable[[Fit], None]) -> None:
        super().__init__(dock)
        self._dock, self._ask, self._show_estimates = dock, ask, show_estimates
        self._previewed: Outlined | None = None
        self._last: Fit | None = None  # from which the next preview starts
        self.switch = tick("Live", "Fit again whenever the ROI is moved, reshaped or selected.")
        # Queued, because shapes report some changes before they are complete. Unlike a timer, this runs before the
        # redraw.
        dock.session.roi_moved.connect(self._on_moved, Qt.ConnectionType.QueuedConnection)
        self.switch.toggled.connect(dock.session.roi_moved)

    def _on_moved(self) -> None:
        session, updater = self._dock.session, self._dock.updater
        if session.viewer is None or not self.switch.isChecked():
            return
        try:
            outlines = session.outlines(plane := session.plane())
        except InputError:
            return  # nothing is selected for now, which is not an error
        asked, analysis = session.work.asked, updater.analysis
        is_new = not is_same_roi(outlines, self._previewed or (asked and asked.outlines))
        with self._dock.explaining():
            if not session.is_dragging and (is_new or self._previewed is not None):
                self._previewed = self._last = None
                self._dock.runner.cancel()
                self._ask(outlines)
            elif is_new and analysis is not None and analysis.fit is not None:
                self._preview(plane, analysis, self._last or analysis.fit, outlines)

    def _preview(self, plane: Plane, analysis: Analysis, last: Fit, outlines: Outlined) -> None:
        layers, self._previewed = self._dock.updater.layers, outlines
        view = layers.view_of(plane, role := layers.shown_role(plane))

        def show(made: tuple[Fit, np.ndarray | None], _warnings: Any) -> None:
            self._last = made[0]
            self._show_estimates(made[0])
            layers.show_outliers(plane, made[0])
            if view is not None and made[1] is not None:
                layers.show_preview(plane, analysis, role, view, made[1])

        work = partial(fitting.preview, analysis.band, last, outlines, role, view)
        self._dock.launch(work, show, [plane.layer], patient=True)
        self._dock.runner.wait_briefly()
