"""The Fit ROI widget, which shows the settings and the results of the current scene."""

from dataclasses import replace
from functools import partial
from typing import Any

from qtpy.QtCore import Qt

from ...errors import InputError, RoiError
from ...model.inference.diagnostics import pixels_between
from ...raster.outlines import Outlined, rasterise
from ..layers import roi
from ..qt.controls import Choice, FewLines, Form, Tabs, button
from ..qt.outlier_button import OutlierButton
from ..qt.source_panel import SourcePanel
from ..qt.workspace_dock import WorkspaceDock
from ..session.fit_layers import MAPS
from ..session.inputs import fit_request, search_of
from ..session.scenes import ref_of
from ..workspace.analysis import Analysis
from ..workspace.document import Action
from ..workspace.work import OWN_AREA, Asked, is_same_roi
from . import headline
from .file_menu import FileMenu
from .inspection import Readout
from .live_fit import LiveFit
from .model_panel import ModelPanel
from .options_panel import OptionsPanel
from .regions_tab import RegionsTab
from .result_tabs import ChecksTab, EstimatesTab, ModelsTab
from .review.settings import Settings
from .review.tab import ReviewTab

_MESSAGE_LINES = 6  # which leaves room for every tab on a screen of 768 rows


class FitWidget(WorkspaceDock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(
            napari_viewer, "Fit", "Fit the model to the ROI, and find objects that differ from that background."
        )
        self._layers = self.updater.layers
        self._shown: Any = ()  # the fit in the tabs
        self.source, self.settings = SourcePanel(self.viewer), Settings(self.session)
        self.model, self.options = ModelPanel(self.session), OptionsPanel(self.session)
        self.extent, self.covariates = self.options.extent, self.options.covariates
        self.file_menu = FileMenu(self)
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
    def analysis(self) -> Analysis | None:
        """The analysis of the chosen image and band."""
        return self.updater.analysis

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
        self.mask_style.changed.connect(lambda: self._layers.choose_mask_style(self.mask_style.value))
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
            if session.roi is None and work.asked is not None:
                outlines = work.asked.outlines
            elif work.options.loaded is None or work.options.roi_only:
                raise
            else:
                outlines = ()
        self._ask("Fit", outlines)
        roi.disarm(session.roi)

    def _ask(self, name: str, outlines: Outlined, merges: bool = False, **changes: Any) -> None:
        """Request a fit. Invalid input is reported at once, and the last fit is then kept."""
        session = self.session
        plane, work, scene = session.plane(), session.work, session.scene
        options = replace(work.options, **changes)
        fit_request(session, plane, outlines, options, work.search.zeros)
        if scene is not None and (problem := search_of(session, scene, work, plane).problem):
            raise InputError(problem)
        if work.asked is not None and is_same_roi(outlines, work.asked.outlines):
            outlines = work.asked.outlines
        session.act(name, merges=merges, options=options, asked=Asked(ref_of(plane), outlines, options))
        self.updater.resume()

    def _asked(self) -> Asked:
        if (asked := self.session.work.asked) is None:
            raise InputError("This image has no result yet. Click Fit first.")
        return asked

    def _refit(self, **changes: Any) -> None:
        with self.explaining():
            self._ask("Fit", self._asked().outlines, **changes)

    def _apply_ranked(self, row: int, _column: int) -> None:
        with self.explaining():
            asked = self._asked()
            rows = dict(asked.rows) | {ref_of(self.session.plane()): row}
            self.session.act("Choose a model", asked=replace(asked, rows=tuple(rows.items())))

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
        self.review.show_anomalies(analysis and analysis.anomalies)
        self.regions.refresh()
        self.readout.follow(None if plane is None or analysis is None else (plane, analysis))
        self.views.setEnabled(analysis is not None)
        self.show_buttons["before"].setVisible(work.search.kind.compares_dates)
        self.show_buttons["median"].setVisible(not work.search.kind.compares_dates)
        self.mask_style.show_value(self._layers.mask_style)
        if not self.updater.is_working_here:
            results, notice = self.updater.results, headline.out_of_date(work, self._roi)
            self.announce(*headline.message(analysis, results.halts(), notice, work.has_own_area))
        elif analysis is None and not self.shows_progress:
            self.announce("Working…")

    def _show_fit(self, analysis: Analysis | None) -> None:
        fitted = analysis and analysis.band.fitted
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
        self.checks.show_checks(fitted and fitted.checks, no_fit)

    def _light_up(self, low: float, high: float, kind: str) -> None:
        analysis, scene = self.analysis, self.session.scene
        if analysis is not None and analysis.fit is not None and scene is not None:
            plane, work = self.session.plane(), partial(pixels_between, analysis.fit, low, high, kind)
            self.launch(work, lambda x, _: self._layers.show_selected(scene, plane, analysis, x), [plane.layer], True)

    def _reveal(self, role: str) -> None:
        with self.explaining():
            self._asked()
            plane, scene, analysis = self.session.plane(), self.session.scene, self.analysis
            if role == "before" and scene is not None and analysis is not None:
                self._layers.show_before(scene, plane, analysis)
            self._layers.reveal(plane, role)
            self.updater.schedule()  # the maps of a huge scene are made once they are looked at

    def flip(self) -> None:
        """Switch between the image and the earlier date."""
        plane = self.session.plane_if_any()
        self._reveal("image" if plane is not None and self._layers.shown_role(plane) == "before" else "before")
