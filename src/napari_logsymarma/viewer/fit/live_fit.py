"""Fitting again as the ROI moves: a quick preview during a drag, and the whole fit at its end."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from qtpy.QtCore import QObject, Qt

from ...errors import InputError
from ...model.fitting.estimation import refit
from ...model.inference.results import Fit, outliers_of
from ...raster.outlines import Outlined, rasterise
from ...raster.tiling import Box
from ..dock.base import Dock
from ..layers import result_layers
from ..layers.planes import Plane
from ..layers.pyramids import Levels
from ..qt.controls import tick
from ..results.analysis import RoiAnalysis, analysis_in_view
from ..results.fits import MAP_KINDS, BandModel
from ..workspace.work import is_same_roi


class _Preview(NamedTuple):
    fit: Fit
    values: np.ndarray | None  # of the map in view


def _refitted(band: BandModel, last: Fit, outlines: Outlined, role: str, view: Box | None) -> _Preview:
    """Continue the `last` fit on the dragged ROI, and compute the one map that shows, where it shows."""
    request = band.request
    image = band.request.band
    options = band.request.options
    roi = rasterise(outlines, image.pixels.shape)
    fit = refit(last, image.pixels, roi, request.covariates, image.units, options.edge, request.zeros, options.robust)
    if view is None or role not in MAP_KINDS:
        return _Preview(fit, None)
    return _Preview(fit, replace(band, model=fit.model).tiled(role).at_once(view))


def _part_on_screen(layer: Any, plane: Plane) -> Box | None:
    """Return the pixels of a map that are on the screen, or None unless it covers the whole image and is in memory."""
    height, width = plane.pixels.shape
    if layer is None or layer.multiscale or tuple(layer.data.shape[axis] for axis in plane.axes) != (height, width):
        return None
    (top, left), (bottom, right) = layer.corner_pixels[:, plane.axes].tolist()
    if bottom <= top:  # nothing has been drawn yet
        return np.s_[0:height, 0:width]
    return np.s_[top : min(bottom + 1, height), left : min(right + 1, width)]


def _draw_over(layer: Any, finished: Levels, view: Box, values: np.ndarray) -> None:
    """Write a preview's values into the visible part of a map's layer."""
    if np.shares_memory(layer.data, finished):  # the last full result stays as it was
        layer.data = layer.data.copy()
    layer.data.reshape(np.shape(finished))[view] = values
    layer.refresh(thumbnail=False, extent=False, highlight=False)


class LiveFit(QObject):
    def __init__(self, dock: Dock, ask: Callable[[Outlined], None], show_estimates: Callable[[Fit], None]) -> None:
        super().__init__(dock)
        self._dock = dock
        self._ask = ask
        self._show_estimates = show_estimates
        self._previewed: Outlined | None = None
        self._last: Fit | None = None  # from which the next preview starts
        self.switch = tick(
            "Live: fit again as the ROI moves", "Fit again whenever the ROI is moved, reshaped or selected."
        )
        # Queued, because shapes report some changes before they are complete. Unlike a timer, this runs before the
        # redraw.
        dock.session.roi_moved.connect(self._on_moved, Qt.ConnectionType.QueuedConnection)
        self.switch.toggled.connect(dock.session.roi_moved)

    def _on_moved(self) -> None:
        """Preview the fit while the ROI is being dragged, and request the whole fit once it has been dropped."""
        session, updater = self._dock.session, self._dock.updater
        if session.viewer is None or not self.switch.isChecked():
            return
        try:
            plane = session.plane()
            outlines = session.outlines(plane)
        except InputError:
            return  # nothing is selected for now, which is not an error
        last_fit = session.work.last_fit
        analysis = analysis_in_view(updater)
        fitted = None if last_fit is None else last_fit.outlines
        is_new = not is_same_roi(outlines, self._previewed or fitted)
        with self._dock.explaining():
            if not session.is_dragging and (is_new or self._previewed is not None):
                self._previewed = self._last = None
                self._dock.runner.cancel()
                self._ask(outlines)
            elif is_new and analysis is not None and analysis.fit is not None:
                self._preview(plane, analysis, self._last or analysis.fit, outlines)

    def _preview(self, plane: Plane, analysis: RoiAnalysis, last: Fit, outlines: Outlined) -> None:
        """Continue the `last` fit on these outlines in a worker, and show its estimates, outliers and map."""
        display, self._previewed = self._dock.updater.display, outlines
        role = display.shown_role(plane)
        layer = display.find(plane, role)
        view = _part_on_screen(layer, plane)

        def show(preview: _Preview, _warnings: Any) -> None:
            self._last = preview.fit
            self._show_estimates(preview.fit)
            result_layers.show_outliers(display.viewer, plane, "outliers", outliers_of(preview.fit))
            if view is not None and preview.values is not None and analysis.maps is not None:
                _draw_over(layer, analysis.maps.of(role), view, preview.values)

        work = partial(_refitted, analysis.band, last, outlines, role, view)
        self._dock.launch(work, show, [plane.layer], patient=True)
        self._dock.runner.wait_briefly()
