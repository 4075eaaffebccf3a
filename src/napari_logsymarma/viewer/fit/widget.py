"""The Fit ROI widget, which shows the settings and the results of the current scene."""

from dataclasses import replace
from functools import partial
from typing import Any

from qtpy.QtCore import Qt

from ...errors import InputError, RoiError
from ...model.inference.diagnostics import pixels_between
from ...raster.outlines import Outlined, rasterise
from ...raster.region import Region
from ..layers import roi
from ..qt.controls import Choice, FewLines, Form, Tabs, button
from ..qt.outlier_button import OutlierButton
from ..qt.source_panel import SourcePanel
from ..qt.workspace_dock import WorkspaceDock
from ..results.analysis import NO_RESULT, RoiAnalysis, analysis_in_view
from ..results.fits import TOPIC, FitRequest
from ..results.search_request import SearchRequest, earlier_date_of
from ..session.display import MAPS, Highlight
from ..session.inputs import SceneInView
from ..session.scenes import ref_of
from ..workspace.document import Action
from ..workspace.work import OWN_AREA, ChosenModel, LastFit, is_same_roi
from . import headline
from .file_menu import FitMenu
from .inspection import Readout
from .live_fit import LiveFit
from .model_panel import ModelPanel
from .options_panel import OptionsPanel
from .regions_tab import RegionsTab
from .result_tabs import ChecksTab, EstimatesTab, ModelsTab
from .review.settings import SearchForm
from .review.tab import ReviewTab

_MESSAGE_LINES = 6  # which leaves room for every tab on a screen of 768 rows


class FitWidget(WorkspaceDock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(
            napari_viewer, "Fit", "Fit the model to the ROI, and find objects that differ from that background."
        )
        self._display = self.updater.display
        self._shown: Any = ()  # the fit in the tabs
        self.source, self.settings = SourcePanel(self.viewer), SearchForm(self.session)
        self.model, self.options = ModelPanel(self.session), OptionsPanel(self.session)
        self.extent, self.covariates = self.options.extent, self.options.covariates
        self.file_menu = FitMenu(self)
        self.buttons.layout().addWidget(self.file_menu)
        tip = "The brightness drifts across the ROI. Add a linear trend to the model to allow for that."
        self.trend_button = button("Add a trend and fit again", tip, lambda: self._refit(trend=True))
        self.outlier_button = OutlierButton(lambda robust: self._refit(robust=robust))
        self.readout = Readout(self.viewer)
        message = FewLines(self.message, _MESSAGE_LINES)
        for part in (self.source, self.settings, self.actions_row, self.offer, message):
            self.column.addWidget(part)
        for part in (self.trend_button, self.outlier_button, self._build_views()):
            self.column.addWidget(part)
        self.column.addWidget(self._build_tabs(), stretch=1)

        self.follow = LiveFit(
            self, partial(self._ask, "Move the ROI", merges=True), self.estimates.show_estimates
        ).switch
        self.source.add_to_roi_row(self.follow)
        for form in (self.settings, self.model, self.options):
            form.refused.connect(self.complain)
        self.session.roi_moved.connect(self._on_roi, Qt.ConnectionType.QueuedConnection)
        self._roi: Outlined | None = None
        self.show_results()

    @property
    def analysis(self) -> RoiAnalysis | None:
        """The analysis of the chosen image and band."""
        return analysis_in_view(self.updater)

    def _build_views(self) -> Form:
        self.views = Form()
        self.show_buttons = {
            role: button(role.capitalize(), f"Show the {role}.", partial(self._reveal, role))
            for role in ("image", *MAPS)
        }
        self.show_buttons["before"].setToolTip(
            "Show the earlier date. In the object list, press C to switch between the dates."
        )
        self.mask_style = Choice({"Outline": "outline", "Filled": "filled", "No mask": "off"})
        self.mask_style.setToolTip("How to draw the mask, or switch it off.")
        self.mask_style.changed.connect(lambda: self._display.choose_mask_style(self.mask_style.value))
        self.views.add("", "", *self.show_buttons.values(), self.mask_style)
        self.views.add("", "", self.readout)
        return self.views

    def _build_tabs(self) -> Tabs:
        self.review = ReviewTab(self.updater, self.settings, self._make_area, self.file_menu.export_objects)
        self.review.table.undone.connect(self.undo)
        self.review.table.flipped.connect(self.flip)
        self.estimates, self.checks = EstimatesTab(), ChecksTab(self.viewer)
        self.checks.pixels_wanted.connect(self._light_up)
        self.models = ModelsTab(self.model, self.options)
        self.ranking = self.models.ranking
        self.ranking.cellClicked.connect(self._apply_ranked)
        self.regions = RegionsTab(self, self.source)
        self.tabs = Tabs()
        pages = {"Objects": self.review, "Estimates": self.estimates, "Checks": self.checks, "Models": self.models}
        for title, page in (pages | {"Regions": self.regions}).items():
            self.tabs.addTab(page, title)
        return self.tabs

    def _start(self) -> None:
        session = self.session
        plane, work = session.plane(), session.work
        try:
            outlines = session.outlines(plane)
        except RoiError:
            if session.roi is None and work.last_fit is not None:
                outlines = work.last_fit.outlines
            elif work.options.loaded is None or work.options.roi_only:
                raise
            else:
                outlines = ()
        self._ask("Fit", outlines)
        roi.disarm(session.roi)

    def _ask(self, name: str, outlines: Outlined, merges: bool = False, **changes: Any) -> None:
        """Request a fit. Invalid input is reported at once, and the last fit is then kept."""
        session = self.session
        plane, work, view = session.plane(), session.work, SceneInView.of(session)
        options = replace(work.options, **changes)
        FitRequest.of(session, plane, outlines, options, work.search.zeros)
        if view is not None and (problem := SearchRequest.of(view, plane).problem):
            raise InputError(problem)
        if work.last_fit is not None and is_same_roi(outlines, work.last_fit.outlines):
            outlines = work.last_fit.outlines
        session.act(name, merges=merges, options=options, last_fit=LastFit(ref_of(plane), outlines, options))
        self.updater.resume()

    def _last_fit(self) -> LastFit:
        if (last_fit := self.session.work.last_fit) is None:
            raise InputError(NO_RESULT)
        return last_fit

    def _refit(self, **changes: Any) -> None:
        with self.explaining():
            self._ask("Fit", self._last_fit().outlines, **changes)

    def _apply_ranked(self, row: int, _column: int) -> None:
        with self.explaining():
            model = ChosenModel.of(*self.models.candidate(row))
            self.session.act(
                "Choose a model", last_fit=self._last_fit().with_choice(ref_of(self.session.plane()), model)
            )

    def _make_area(self) -> None:
        with self.explaining():
            plane, work = self.session.plane(), self.session.work
            outlines = self.session.outlines(plane)
            rasterise(outlines, plane.pixels.shape)  # to refuse an ROI that covers nothing
            self.session.act("Like the ROI", like=outlines, search=replace(work.search, area=OWN_AREA))
            self.updater.resume()
            roi.disarm(self.session.roi)

    def undo(self) -> Action | None:
        action = super().undo()
        if action is not None and action.name in ("Accept", "Reject"):
            self.show_results()
            if len(action.after.marks.decisions) == len(action.before.marks.decisions) + 1:
                self.review.go_to_last(action.after.marks.decisions)
        return action

    def _roi_now(self) -> Outlined | None:
        try:
            return self.session.outlines(self.session.plane())
        except InputError:
            return None

    def _on_roi(self) -> None:
        session = self.session
        if session.viewer is not None and not session.is_dragging and not is_same_roi(self._roi_now(), self._roi):
            self.updater.schedule()

    def show_results(self) -> None:
        analysis, work, plane = self.analysis, self.session.work, self.session.plane_if_any()
        self._roi = self._roi_now()
        self._show_fit(analysis)
        self.review.show_anomalies(None if analysis is None else analysis.anomalies)
        self.regions.refresh()
        self.readout.follow(None if plane is None or analysis is None else (plane, analysis))
        self.views.setEnabled(analysis is not None)
        self.show_buttons["before"].setVisible(work.search.kind.compares_dates)
        self.show_buttons["median"].setVisible(not work.search.kind.compares_dates)
        self.mask_style.show_value(self._display.mask_style)
        if not self.updater.is_working_here:
            results, notice = self.updater.results, headline.out_of_date(work, self._roi)
            self.announce(*headline.message(analysis, results.halts_about(TOPIC), notice, work.has_own_area))
        elif analysis is None and not self.shows_progress:
            self.announce("Working…")

    def _show_fit(self, analysis: RoiAnalysis | None) -> None:
        fitted = None if analysis is None else analysis.band.fitted
        options = analysis.request.options if analysis else self.session.work.options
        self.trend_button.setVisible(fitted is not None and fitted.checks.wants_trend and not options.trend)
        self.outlier_button.offer(fitted is not None and options.robust, analysis.fit_warnings if analysis else ())
        shown = analysis and (id(analysis.model), analysis.request, analysis.request.band.name, analysis.maps)
        if shown == self._shown and not self.estimates.is_preview:
            return
        self._shown = shown
        self.estimates.show_analysis(analysis)
        self.models.show_analysis(analysis)
        no_fit = "A loaded model is applied as it is, so there is no fit to check." if analysis else ""
        self.checks.show_checks(None if fitted is None else fitted.checks, no_fit)

    def _light_up(self, low: float, high: float, kind: str) -> None:
        fit = None if self.analysis is None else self.analysis.fit
        if fit is None:
            return

        def show(pixels: Region, _warnings: Any) -> None:
            self._display.highlight = Highlight(fit, pixels)
            self.updater.schedule()

        self.launch(partial(pixels_between, fit, low, high, kind), show, [self.session.plane().layer], patient=True)

    def _reveal(self, role: str) -> None:
        with self.explaining():
            self._last_fit()
            plane = self.session.plane()
            if role == "before" and earlier_date_of(self.session, plane) is None:
                raise InputError(
                    "There is no earlier date to show. Choose “Change between dates”, and one under “Before”."
                )
            self.updater.reveal(plane, role)

    def flip(self) -> None:
        """Switch between the image and the earlier date."""
        plane = self.session.plane_if_any()
        self._reveal("image" if plane is not None and self._display.shown_role(plane) == "before" else "before")
