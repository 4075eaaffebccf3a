"""The Fit ROI widget."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QSignalBlocker, Qt, QTimer
from qtpy.QtWidgets import QTabWidget

from ...anomalies.review import Marks
from ...errors import InputError, LogsymarmaWarning, RoiError
from ...model.inference.diagnostics import pixels_between
from ...model.inference.results import Fit
from ...model.model import Model
from ...raster.outlines import Outlined
from ..layers import visibility
from ..layers.metres import sizer_for
from ..layers.planes import Plane
from ..layers.result_layers import SEARCH_AREA
from ..qt.controls import Choice, FewLines, Form, button, folded
from ..qt.dock import Dock
from ..qt.outlier_button import OutlierButton
from ..qt.source_panel import SourcePanel
from ..qt.table import FrameTable
from .analysis import Analysis, analyse, fit_each, preview
from .file_menu import FileMenu
from .fit_layers import MAPS, FitLayers
from .inspection import Readout
from .model_panel import ModelPanel
from .options_panel import OptionsPanel
from .regions_tab import RegionsTab
from .requests import FitRequest
from .result import Result
from .result_tabs import ChecksTab, EstimatesTab, ranking
from .review.reviewer import Reviewer
from .review.settings import Settings
from .review.tab import ReviewTab

_MESSAGE_LINES = 8  # which leaves room for every tab on a screen of 768 rows
_RETRY = 50  # milliseconds, while another image's job holds the worker
_WELCOME = "Draw an ROI over ordinary background, then click Fit."


class FitWidget(Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Fit", "Fit the model to the ROI, and find what does not belong to it.")
        self._shown: Result | None = None
        self._plane = self.session.plane_if_any()
        self._asked_for: tuple[Outlined, bool] = ((), False)  # the last ROI, and whether only as a preview
        self._robust: set[Plane] = {plane for plane, x in self.session.results.items() if x.analysis.request.robust}
        self._layers = FitLayers(self.viewer)

        self.source, self.model, self.options = SourcePanel(self.viewer), ModelPanel(), OptionsPanel(self.viewer)
        self.follow, self.extent, self.covariates = self.options.follow, self.options.extent, self.options.covariates
        self.settings = Settings(self, self.session)
        self.file_menu = FileMenu(self, self._exported, partial(self.load_file, self._use_loaded))
        self.buttons.layout().addWidget(self.file_menu)
        self.trend_button = button("Add a trend and fit again", "Allow for the drift in brightness.", self._add_trend)
        self.outlier_button = OutlierButton(self._refit)
        self.readout = Readout(self.viewer)
        tip = "The model, covariates, the window, the clean-up, and refitting as the ROI moves."
        fold = folded("Model and options", tip, [self.model, self.options, self.settings.options])
        message = FewLines(self.message, _MESSAGE_LINES)
        parts = (self.source, self.settings.purpose, fold, self.actions_row, message, self.trend_button)
        for part in (*parts, self.outlier_button, self._build_views()):
            self.column.addWidget(part)
        self.column.addWidget(self._build_tabs(), stretch=1)

        self.reviewer = Reviewer(self, self.settings, self._layers, self._current, self.review)
        self.reviewer.shown.connect(self._announce)
        self.session.changed.connect(self._on_session)
        # Queued, since shapes report some changes before they are complete. Unlike a timer, it runs before the redraw.
        self.session.roi_moved.connect(self._refit_if_moved, Qt.ConnectionType.QueuedConnection)
        self.follow.toggled.connect(self.session.roi_moved)
        self._recalling = QTimer(self, singleShot=True)  # layers must not be added under their own events
        self._recalling.timeout.connect(self._recall)
        self._show_nothing()
        self._on_session()

    @property
    def analysis(self) -> Analysis | None:
        """Of the chosen image and band."""
        result = self._current()
        return None if result is None else result.analysis

    @property
    def busy(self) -> bool:
        return super().busy or (hasattr(self, "_recalling") and self._recalling.isActive())

    def _current(self) -> Result | None:
        return self.session.results.get(self._plane) if self._plane is not None else None

    def _build_views(self) -> Form:
        self.views = Form()
        self.show_buttons = {
            role: button(role.capitalize(), f"Show the {role}.", partial(self._reveal, role))
            for role in ("image", *MAPS)
        }
        self.mask_style = Choice({"Outline": "outline", "Filled": "filled", "No mask": "off"})
        self.mask_style.setToolTip("How to draw the mask, or switch it off.")
        self.mask_style.changed.connect(self._style_mask)
        self.settings.method.changed.connect(self._suit_mask_to_purpose)
        self.views.add("", "", *self.show_buttons.values(), self.mask_style)
        self.views.add("", "", self.readout)
        return self.views

    def _build_tabs(self) -> QTabWidget:
        self.review = ReviewTab(self.settings, self._make_area, self.file_menu.export_objects)
        self.estimates, self.checks = EstimatesTab(), ChecksTab(self.viewer)
        self.checks.pixels_wanted.connect(self._light_up)
        self.ranking = FrameTable("The models that Automatic tried, best first. Click one to apply it.")
        self.ranking.cellClicked.connect(self._apply_ranked)
        self.regions = RegionsTab(self, self._fit_each)
        self.tabs = QTabWidget()
        self.tabs.setStyleSheet("QTabBar::tab { padding: 3px 5px; min-width: 0; }")
        pages = {"Objects": self.review, "Estimates": self.estimates, "Checks": self.checks, "Models": self.ranking}
        for title, page in (pages | {"Regions": self.regions}).items():
            self.tabs.addTab(page, title)
        return self.tabs

    def _marks_so_far(self, plane: Plane, outlines: Outlined, roi_only: bool) -> Marks | None:
        if (earlier := self.session.results.get(plane)) is None:
            return None
        self.reviewer.take_strokes(earlier)
        # Marks are counted from the layers' corner, which moves with an ROI that they cover alone.
        request = earlier.analysis.request
        return (
            earlier.marks if request.roi_only == roi_only and (not roi_only or request.outlines == outlines) else None
        )

    def _request(self, plane: Plane, outlines: Outlined) -> FitRequest:
        options = self.options
        return FitRequest(
            image=plane.pixels,
            outlines=outlines,
            units=self.session.units,
            family=self.model.law(),
            order=self.model.order(),
            criterion=options.criterion.value,
            link=options.link.value,
            covariates=options.covariates.covariates(plane),
            roi_only=options.extent.value,
            search=self.settings.search(plane),
            rule=self.settings.rule(),
            marks=self._marks_so_far(plane, outlines, options.extent.value) or Marks(),
            sized=sizer_for(plane),
            edge=options.edge.value,
            covariance=options.covariance.value,
            robust=plane in self._robust,
            loaded=self.model.loaded(),
            loaded_from=self.loaded_path,
        )

    def _start(self, patient: bool = False) -> None:
        plane = self.session.plane()
        try:
            outlines = self.source.outlines(plane)
        except RoiError:
            if self.model.loaded() is None or self.extent.value:
                raise
            outlines = ()
        self._asked_for = (outlines, False)
        self._analyse(plane, self._request(plane, outlines), patient)

    def _analyse(self, plane: Plane, request: FitRequest, patient: bool = False) -> None:
        self.launch(partial(analyse, request), partial(self._keep, plane), [plane.layer], patient)

    def _keep(self, plane: Plane, analysis: Analysis, warnings: list[LogsymarmaWarning]) -> Iterator[None]:
        is_first, request = plane not in self.session.results, analysis.request
        marks = self._marks_so_far(plane, request.outlines, request.roi_only)  # the review went on during the fit
        result = self.session.results[plane] = Result(plane, analysis, warnings, marks or request.marks)
        if plane == self._plane:
            if is_first:
                visibility.stretch_if_untouched(plane, request.units)
            yield from self._show(result, "image" if is_first else self._layers.shown_role(plane))
        else:
            self.say(f"The fit of “{plane.name}” is done. Choose that image to see it.")

    def _on_session(self) -> None:
        earlier, plane = self._current(), self.session.plane_if_any()
        if earlier is not None and earlier is self._shown and plane != self._plane:
            self.reviewer.take_strokes(earlier)
        has_moved, self._plane = plane != self._plane, plane
        if (result := self._current()) is not self._shown or has_moved:
            self._show_nothing()
            if result is not None and (has_moved or not self.runner.busy):
                self.settings.recall(result.analysis.anomalies.search, result.analysis.anomalies.rule)
            self._recalling.start(0)
        elif result is not None and not self.runner.busy and result.headline != self._headline:
            self._announce()

    def _recall(self) -> None:
        result = self._current()
        if result is None and self._plane is not None and self._plane.band is not None:
            self._layers.hide(self._plane.layer)  # a colour image's bands share one place, unlike a stack's slices
        if result is not None and result is not self._shown and not self.runner.busy:
            self.reviewer.take_strokes(result)  # made while the dock was closed
            self.launch(lambda: None, lambda *_: self._show(result, "image"), [result.plane.layer])
        elif result is not None and result is not self._shown:
            self._recalling.start(_RETRY)

    def _show_nothing(self) -> None:
        self._shown, self._headline = None, ""
        self.estimates.clear()
        self.checks.show_checks(None)
        self.ranking.setRowCount(0)
        self.review.show_objects(None)
        self.regions.keep_only_for(self._plane)
        self.readout.follow(None)
        self.views.setEnabled(False)
        self.trend_button.hide()
        self.outlier_button.offer(False, ())
        self.say(_WELCOME)

    def _show(self, result: Result, role: str) -> Iterator[None]:
        plane, analysis, fitted = result.plane, result.analysis, result.analysis.fitted
        for step in self._layers.show(plane, analysis):
            yield step
            if result is not self._current():
                return
        is_recalled, self._shown = self._shown is None, result
        self.checks.show_checks(
            fitted and fitted.checks, "A loaded model is applied as it is, so there is no fit to check."
        )
        if fitted is None:
            self.estimates.show_model(analysis.model)
        else:
            self.estimates.show_fit(fitted.fit, fitted.statistics, [x.label for x in analysis.request.covariates])
        if fitted is None or fitted.selection is None:
            self.ranking.setRowCount(0)
        elif analysis.request.ranked is None or is_recalled:
            self.ranking.show_frame(ranking(fitted.selection))
            self.ranking.selectRow(analysis.request.ranked[1] if analysis.request.ranked else 0)
        wants_trend = fitted is not None and fitted.checks.wants_trend
        self.trend_button.setVisible(wants_trend and not self.covariates.trend.isChecked())
        self.outlier_button.offer(fitted is not None and analysis.request.robust, result.fit_warnings)
        self.views.setEnabled(True)
        for step in self.reviewer.show(result):
            yield step
            if result is not self._current():
                return
        self._layers.reveal(plane, role)
        if is_recalled and analysis.anomalies.search.area is not None:
            visibility.set_visible(self._layers.find(plane.layer, SEARCH_AREA), True)  # another image hid it

    def _announce(self) -> None:
        if (result := self._current()) is not None:
            self._headline = result.headline
            self.readout.follow((result.plane, result.analysis))
            self.say(result.headline, result.warnings)

    def _result(self) -> Result:
        if (result := self._current()) is None:
            raise InputError("This image has no result yet. Click Fit first.")
        return result

    def _exported(self) -> tuple[Plane, Callable[[], Analysis]]:
        result = self._result()
        self.reviewer.catch_up()
        return result.plane, self.reviewer.up_to_date(result)

    def _add_trend(self) -> None:
        self.covariates.trend.setChecked(True)
        self.run()

    def _refit(self, robust: bool) -> None:
        with self.explaining():
            result = self._result()
            self._robust = self._robust | {result.plane} if robust else self._robust - {result.plane}
            self._analyse(result.plane, self._request(result.plane, result.analysis.request.outlines))

    def _use_loaded(self, name: str, model: Any) -> None:
        if not isinstance(model, Model):
            raise InputError(f"“{name}” is a texture of several channels. Load it in Synthesize texture.")
        self.model.offer(name, model)
        if isinstance(settings := model.metadata.get("detection"), dict):
            with QSignalBlocker(self.settings):
                self.settings.restore(settings)
        text = f"Loaded {model}. Click Fit to apply it to the image."
        if model.n_covariates:
            text += f" It needs its covariates: {model.metadata.get('covariates', model.n_covariates)}."
        self.say(text)

    def _apply_ranked(self, row: int, _column: int) -> None:
        with self.explaining():
            result = self._result()
            request, fitted = result.analysis.request, result.analysis.fitted
            if fitted and fitted.selection:
                now = self._request(result.plane, request.outlines)
                current: dict[str, Any] = {name: getattr(now, name) for name in ("search", "rule", "marks", "roi_only")}
                self._analyse(result.plane, replace(request, ranked=(fitted.selection, row), **current))

    def _make_area(self) -> None:
        with self.explaining():
            plane = self.session.plane()
            self.reviewer.make_area(plane, self.source.outlines(plane), self.session.units)

    def _fit_each(self) -> None:
        with self.explaining():
            plane = self.session.plane()
            work = partial(fit_each, self._request(plane, ()), self.source.named_outlines(plane))
            self.launch(work, partial(self.regions.show_features, plane), [plane.layer])

    def _light_up(self, low: float, high: float, kind: str) -> None:
        result = self._current()
        if result is not None and result.analysis.fit is not None:
            work = partial(pixels_between, result.analysis.fit, low, high, kind)
            self.launch(
                work, lambda region, _: self._layers.show_selected(result.plane, region), [result.plane.layer], True
            )

    def _reveal(self, role: str) -> None:
        with self.explaining():
            self._layers.reveal(self._result().plane, role)

    def _suit_mask_to_purpose(self) -> None:
        """A change has ragged outlines, which do not tell the inside from the outside."""
        if self.mask_style.value != "off":
            self.mask_style.value = "filled" if self.settings.kind.compares_dates else "outline"

    def _style_mask(self) -> None:
        self._layers.mask_style = self.mask_style.value
        if (result := self._current()) is not None:
            self._layers.style_mask(result.plane)

    def _refit_if_moved(self) -> None:
        if not self.follow.isChecked():
            self.reviewer.catch_up()
            return
        try:
            outlines = self.source.outlines(self.session.plane())
        except InputError:
            return  # nothing is selected for now, which is no fault
        result = self._current()
        is_preview = self.session.is_dragging and result is not None and result.analysis.fitted is not None
        if (outlines, is_preview) != self._asked_for and not (is_preview and outlines == self._asked_for[0]):
            with self.explaining():
                self._preview(result, outlines) if result and is_preview else self._start(patient=True)

    def _preview(self, result: Result, outlines: Outlined) -> None:
        plane, role, self._asked_for = result.plane, self._layers.shown_role(result.plane), (outlines, True)
        view = self._layers.view_of(plane, role)
        request = replace(result.analysis.request, outlines=outlines, ranked=None)

        def show(made: tuple[Fit, np.ndarray | None], _warnings: Any) -> None:
            self.estimates.show_estimates(made[0])
            list(self._layers.show_outliers(plane, made[0]))  # all at once, so that the canvas is drawn only once
            if view is not None and made[1] is not None:
                self._layers.show_preview(plane, result.analysis, role, view, made[1])

        work = partial(preview, request, result.analysis.model, role, view)
        self.launch(work, show, [plane.layer], patient=True)
        self.runner.wait_briefly()
