"""The Fit ROI widget."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QTabWidget

from ...errors import InputError, LogsymarmaWarning, RoiError
from ...model.fitting.selection import CRITERIA
from ...model.model import Model
from ...raster.outlines import Outline
from ..layers.planes import Plane, centre_on
from ..qt.controls import Choice, Form, button, folded, tick
from ..qt.covariate_panel import CovariatePanel
from ..qt.dock import Dock
from ..qt.source_panel import SourcePanel
from ..qt.table import FrameTable
from .analysis import Analysis, Anomalies, analyse, find_anomalies, fit_each, threshold
from .anomaly_tab import AnomalyTab
from .file_menu import FileMenu
from .fit_layers import FitLayers
from .model_panel import ModelPanel
from .regions_tab import RegionsTab
from .requests import FitRequest
from .result_tabs import ChecksTab, EstimatesTab, ranking


class FitWidget(Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Fit", "Fit the model to the ROI, and add its median, residuals and anomalies.")
        self.analysis: Analysis | None = None
        self._plane: Plane | None = None  # that the analysis is of
        self._requested_outlines: tuple[Outline, ...] = ()
        self._fit_warnings: list[LogsymarmaWarning] = []
        self._layers = FitLayers(self.viewer)

        self.source = SourcePanel(self.viewer)
        self.model = ModelPanel()
        self.file_menu = FileMenu(self, self._result, partial(self.load_file, self._use_loaded))
        self.buttons.layout().addWidget(self.file_menu)
        self.views = Form()
        roles = ("image", "median", "residual", "score")
        self.views.add(
            "Show", "", *(button(r.capitalize(), f"Bring the {r} into view.", partial(self._reveal, r)) for r in roles)
        )
        self.views.hide()
        self.trend_button = button("Add a trend and fit again", "Allow for the drift in brightness.", self._add_trend)
        self.trend_button.hide()
        for part in (self.source, self.model, self._build_options(), self.actions_row, self.message):
            self.column.addWidget(part)
        self.column.addWidget(self.trend_button)
        self.column.addWidget(self.views)
        self.column.addWidget(self._build_tabs(), stretch=1)
        self.say("Draw an ROI over ordinary background, then click Fit.")

        # Queued, since shapes report some changes before they are complete. Unlike a timer, it runs before the redraw.
        self.source.roi_moved.connect(self._refit_if_moved, Qt.ConnectionType.QueuedConnection)
        self.follow.toggled.connect(self.source.roi_moved)

    def _build_options(self) -> Any:
        self.criterion = Choice({name.upper(): name for name in CRITERIA})
        self.link = Choice({"Log": "log", "Square root": "sqrt", "Identity": "identity"})
        self.covariates = CovariatePanel(self.viewer)
        self.extent = Choice({"Whole image": False, "ROI alone": True})
        self.follow = tick("Refit when the ROI moves", "Fit again whenever the ROI is moved, reshaped or selected.")
        self.edge = Choice({"Burn-in band": "burn-in", "Zero, as in the papers": "zero"})
        self.covariance = Choice({"Fisher": "fisher", "Sandwich": "sandwich"})
        options = Form()
        options.add("Rank by", "How Automatic compares models. BIC favours simple ones.", self.criterion)
        options.add("Link", "The scale on which neighbours add up. Log suits speckle.", self.link)
        options.add("Edges", "The band leaves out pixels where a moving average is still starting up.", self.edge)
        options.add("Std. errors", "The sandwich holds even where the family is not quite right.", self.covariance)
        options.add("Layers cover", "Apply the fitted model to the whole image, or to the ROI alone.", self.extent)
        options.add("", "", self.covariates)
        options.add("", "", self.follow)
        return folded("Options", "Covariates, the link, what the layers cover, and refitting.", [options])

    def _build_tabs(self) -> QTabWidget:
        self.estimates, self.checks = EstimatesTab(), ChecksTab(self.viewer)
        self.ranking = FrameTable("The models that Automatic tried, best first. Click one to apply it.")
        self.ranking.cellClicked.connect(self._apply_ranked)
        self.regions = RegionsTab(self, self._fit_each)
        self.tabs = QTabWidget()
        self.anomalies = AnomalyTab(self, partial(self.file_menu.choose, "Export objects as CSV…"))
        self.anomalies.changed.connect(self._update_anomalies)
        self.runner.finished.connect(self._update_anomalies)
        self.anomalies.outline.toggled.connect(self._style_mask)
        self.anomalies.objects.picked.connect(self._centre_on)
        pages = {
            "Estimates": self.estimates,
            "Anomalies": self.anomalies,
            "Checks": self.checks,
            "Models": self.ranking,
            "Regions": self.regions,
        }
        for title, page in pages.items():
            self.tabs.addTab(page, title)
        return self.tabs

    def _request(self, plane: Plane, outlines: tuple[Outline, ...]) -> FitRequest:
        return FitRequest(
            image=plane.pixels,
            outlines=outlines,
            units=self.source.units.value,
            family=self.model.law(),
            order=self.model.order(),
            criterion=self.criterion.value,
            link=self.link.value,
            covariates=self.covariates.covariates(plane),
            roi_only=self.extent.value,
            search=self.anomalies.search(plane),
            rule=self.anomalies.rule(),
            edge=self.edge.value,
            covariance=self.covariance.value,
            loaded=self.model.loaded(),
            loaded_from=self.loaded_path,
        )

    def _start(self, patient: bool = False) -> None:
        plane = self.source.plane()
        needs_roi = self.model.loaded() is None or self.extent.value
        try:
            self._requested_outlines = self.source.outlines(plane)
        except RoiError:
            if needs_roi:
                raise
            self._requested_outlines = ()
        self._analyse(plane, self._request(plane, self._requested_outlines), patient)

    def _analyse(self, plane: Plane, request: FitRequest, patient: bool = False) -> None:
        self.launch(partial(analyse, request), partial(self._show, plane), [plane.layer], patient)

    def _add_trend(self) -> None:
        self.covariates.trend.setChecked(True)
        self.run()

    def _result(self) -> tuple[Plane, Analysis]:
        if self._plane is None or self.analysis is None:
            raise InputError("There is no result yet. Click Fit first.")
        return self._plane, self.analysis

    def _use_loaded(self, name: str, model: Any) -> None:
        if not isinstance(model, Model):
            raise InputError(f"“{name}” is a texture of several channels. Load it in Synthesize texture.")
        self.model.offer(name, model)
        if isinstance(settings := model.metadata.get("detection"), dict):
            with QSignalBlocker(self.anomalies):
                self.anomalies.restore(settings)
        text = f"Loaded {model}. Click Fit to apply it to the image."
        if model.n_covariates:
            text += f" It needs its covariates: {model.metadata.get('covariates', model.n_covariates)}."
        self.say(text)

    def _apply_ranked(self, row: int, _column: int) -> None:
        with self.explaining():
            plane, analysis = self._result()
            if plane.layer not in self.viewer.layers:
                raise InputError("The image of this search was deleted. Click Fit to search again.")
            if analysis.fitted and analysis.fitted.selection:
                current: dict[str, Any] = {"search": self.anomalies.search(plane), "rule": self.anomalies.rule()}
                ranked = (analysis.fitted.selection, row)
                self._analyse(plane, replace(analysis.request, ranked=ranked, roi_only=self.extent.value, **current))

    def _update_anomalies(self) -> None:
        """Bring the anomalies up to the controls, with no new fit. While a job runs, that waits for its end."""
        plane, analysis = self._plane, self.analysis
        if self.runner.busy or analysis is None or plane is None or plane.layer not in self.viewer.layers:
            return
        with self.explaining():
            shown, search, rule = analysis.anomalies, self.anomalies.search(plane), self.anomalies.rule()
            if search != shown.search:
                request = replace(analysis.request, search=search, rule=rule)
                work = partial(find_anomalies, request, analysis.model, analysis.roi)
            elif rule != shown.rule and shown.found is not None:
                work = partial(threshold, shown.found, search, rule, shown.warnings)
            else:
                return
            self.launch(work, partial(self._show_anomalies, plane, analysis), [plane.layer])

    def _show_anomalies(
        self, plane: Plane, analysis: Analysis, anomalies: Anomalies, _warnings: Any = ()
    ) -> Iterator[None]:
        self.analysis, fitted = replace(analysis, anomalies=anomalies), analysis.fitted
        yield from self._layers.show_anomalies(plane, self.analysis)
        self.anomalies.show_anomalies(anomalies, analysis.extent)
        self._style_mask()
        text = f"Applied {analysis.model}."
        if fitted is not None:
            text = f"Fitted {analysis.model} to {fitted.fit.n_obs:,} pixels. {fitted.checks.headline}"
        self.say(text, (*self._fit_warnings, *anomalies.warnings, *anomalies.doubts))

    def _style_mask(self) -> None:
        if self._plane is not None:
            self._layers.outline_mask(self._plane.layer, self.anomalies.outline.isChecked())

    def _centre_on(self, row: float, column: float) -> None:
        if self._plane is not None:
            centre_on(self.viewer, self._plane, row, column)

    def _fit_each(self) -> None:
        with self.explaining():
            plane = self.source.plane()
            outlines = self.source.named_outlines(plane)
            self.launch(partial(fit_each, self._request(plane, ()), outlines), self.regions.show_features)

    def _refit_if_moved(self) -> None:
        if not self.follow.isChecked():
            return
        try:
            outlines = self.source.outlines(self.source.plane())
        except InputError:
            return  # nothing is selected for now, which is no fault
        if outlines != self._requested_outlines:
            with self.explaining():
                self._start(patient=True)

    def _show(self, plane: Plane, analysis: Analysis, warnings: list[LogsymarmaWarning]) -> Iterator[None]:
        self.analysis, self._plane, self._fit_warnings, fitted = analysis, plane, warnings, analysis.fitted
        self.anomalies.objects.measure_on(plane)
        yield from self._layers.show(plane, analysis)
        self.checks.show_checks(fitted and fitted.checks)
        if fitted is None:
            self.estimates.show_model(analysis.model)
        else:
            self.estimates.show_fit(fitted.fit, fitted.statistics, [x.label for x in analysis.request.covariates])
        if fitted is None or fitted.selection is None:
            self.ranking.setRowCount(0)
        elif analysis.request.ranked is None:
            self.ranking.show_frame(ranking(fitted.selection))
            self.ranking.selectRow(0)
        self.views.show()
        wants_trend = fitted is not None and fitted.checks.wants_trend
        self.trend_button.setVisible(wants_trend and not self.covariates.trend.isChecked())
        yield from self._show_anomalies(plane, analysis, analysis.anomalies)

    def _reveal(self, role: str) -> None:
        if self.source.image.value is not None:
            self._layers.reveal(self.source.image.value, role)
