"""Keeping the mask, the markers and the table in step with the settings and with the user's marks."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, QTimer, Signal

from .... import monitor
from ....anomalies.review import Decision
from ....anomalies.search_area import search_area
from ....raster.outlines import Outlined, rasterise
from ....raster.views import Mapped
from ...layers import pyramids, result_layers
from ...layers.planes import Plane
from ...qt.dock import Dock
from ..analysis import Analysis, Anomalies, find_anomalies, threshold
from ..fit_layers import FitLayers
from ..result import Result
from .settings import Settings
from .tab import ReviewTab

_STROKE_PAUSE = 150  # milliseconds without painting, after which the objects are counted again


class Reviewer(QObject):
    shown = Signal()

    def __init__(
        self, dock: Dock, settings: Settings, layers: FitLayers, current: Callable[[], Result | None], tab: ReviewTab
    ) -> None:
        super().__init__(dock)
        self._dock, self._settings, self._layers, self._current, self._tab = dock, settings, layers, current, tab
        self._strokes = QTimer(self, singleShot=True, interval=_STROKE_PAUSE)
        self._strokes.timeout.connect(self.catch_up)
        settings.changed.connect(self.catch_up)
        dock.runner.finished.connect(self.catch_up)
        tab.table.picked.connect(self._zoom)
        tab.table.decided.connect(self._decide)
        tab.table.undone.connect(self._undo)

    def catch_up(self) -> None:
        """With no new fit. While a job runs, that waits for its end."""
        result = self._current()
        if self._dock.runner.busy or self._dock.session.is_dragging or result is None:
            return
        with self._dock.explaining():
            self.take_strokes(result)
            analysis, shown = result.analysis, result.analysis.anomalies
            search, rule = self._settings.search(result.plane), self._settings.rule()
            if search != shown.search:
                request = replace(analysis.request, search=search, rule=rule, marks=result.marks)
                work = partial(find_anomalies, request, analysis.model, analysis.roi, analysis.fit)
            elif rule != shown.rule or result.marks is not shown.marks:
                work = partial(threshold, analysis.request, analysis.extent, shown, rule, result.marks)
            else:
                return
            self._dock.launch(work, partial(self._show_new, result), [result.plane.layer])

    def up_to_date(self, result: Result) -> Callable[[], Analysis]:
        """A worker's way to the analysis with every mark so far, so that an export never lags behind the screen."""
        self.take_strokes(result)
        analysis, marks, shown = result.analysis, result.marks, result.analysis.anomalies
        if marks is shown.marks:
            return lambda: analysis
        return lambda: replace(
            analysis, anomalies=threshold(analysis.request, analysis.extent, shown, shown.rule, marks)
        )

    def take_strokes(self, result: Result) -> None:
        painted, found = self._layers.painted_mask(result.plane, result.analysis), result.analysis.anomalies.found
        if painted is not None and found is not None and result.on_layer is not None:
            marks = result.marks.painted(result.on_layer, painted, found.mask)
            if marks is not result.marks:
                result.marks, result.on_layer = marks, painted.copy()

    def show(self, result: Result) -> Iterator[None]:
        anomalies, result.on_layer = result.analysis.anomalies, None
        yield from self._layers.show_anomalies(result.plane, result.analysis)
        result.on_layer = anomalies.mask if isinstance(anomalies.mask, np.ndarray) else None
        if (layer := self._layers.find(result.plane.layer, "anomalies")) is not None:
            layer.events.paint.connect(self._on_stroke)
            layer.events.set_data.connect(self._on_stroke)  # napari's own undo reports no stroke
        self._show_table(result)
        self.shown.emit()

    def make_area(self, plane: Plane, outlines: Outlined, units: str) -> None:
        image = plane.pixels

        def work() -> Any:
            with monitor.stage(0.0, 1.0, "Finding ground like the ROI"):
                area = search_area(image, rasterise(outlines, image.shape), units=units)
                return (
                    area.astype(np.uint8)
                    if isinstance(area, np.ndarray)
                    else pyramids.of_mask(Mapped(area, np.bool_, np.dtype(bool)))
                )

        self._dock.launch(work, partial(self._show_area, plane), [plane.layer])

    def _show_area(self, plane: Plane, area: Any, warnings: Any) -> Iterator[None]:
        yield from self._layers.show_area(plane, area)
        if plane.layer is self._dock.session.image:
            self._settings.use_area(self._layers.find(plane.layer, result_layers.SEARCH_AREA))
        self._dock.say("The search area is a layer now, outlined in green. Paint or erase it to change it.", warnings)

    def _show_new(self, result: Result, anomalies: Anomalies, _warnings: Any) -> Iterator[None]:
        if result is self._current():
            self.take_strokes(result)
        if anomalies.marks.added is result.marks.added:  # or it would paint over newer strokes; the next job has them
            result.analysis = replace(result.analysis, anomalies=anomalies)
            if result is self._current():
                yield from self.show(result)

    def _show_table(self, result: Result) -> None:
        """With the latest decisions, which need not wait for the worker."""
        objects, extent = result.analysis.anomalies.objects, result.analysis.extent
        if objects is not None and result.marks is not result.analysis.anomalies.marks:
            local = objects.assign(row=objects.row - extent.top, column=objects.column - extent.left)
            objects = objects.assign(status=result.marks.statuses(local))
        self._tab.show_objects(objects, replace(result.analysis.anomalies, objects=objects).change_sentence)
        if objects is not None:
            self._layers.mark(result.plane, objects, self._tab.table.current)

    def _on_stroke(self, _event: Any) -> None:
        self._strokes.start()

    def _zoom(self) -> None:
        result, table = self._current(), self._tab.table
        if result is not None and (chosen := table.current) is not None:
            self._layers.zoom_to(result.plane, chosen)
            self._layers.mark(result.plane, table.objects, chosen)

    def _decide(self, status: str) -> None:
        result, chosen = self._current(), self._tab.table.current
        if result is None or chosen is None:
            self._tab.table.step(0)
            return
        extent = result.analysis.extent
        decision = Decision(chosen.row - extent.top, chosen.column - extent.left, status)
        self._set_decisions(result, (*result.marks.decisions, decision))
        self._tab.table.step(1)

    def _undo(self) -> None:
        if (result := self._current()) is not None and result.marks.decisions:
            *earlier, last = result.marks.decisions
            self._set_decisions(result, tuple(earlier))
            self._tab.table.choose_at(last.row + result.analysis.extent.top, last.column + result.analysis.extent.left)

    def _set_decisions(self, result: Result, decisions: tuple[Decision, ...]) -> None:
        result.marks = replace(result.marks, decisions=decisions)
        self._show_table(result)
        self.catch_up()
