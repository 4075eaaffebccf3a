"""The Fit ROI widget, which shows the settings and the results of the current scene."""

from dataclasses import replace
from functools import partial
from typing import Any

from qtpy.QtCore import Qt

from ...errors import DarkZerosWarning, InputError, ObjectCountWarning, OutlierWarning, RoiError
from ...model.inference.diagnostics import pixels_between
from ...model.moments import check_moment
from ...raster.outlines import Outlined, rasterise
from ...raster.region import Region
from ..dock.base import Dock
from ..dock.message import MOST_NOTICES, Status
from ..dock.notices import Notice, Remedy, leaving_out_outliers, notices_for
from ..layers import roi
from ..qt.controls import Tabs, page, row, scrolling
from ..qt.source_panel import SourcePanel
from ..results import classes, out_of_date, regions
from ..results.analysis import NO_RESULT, RoiAnalysis, analysis_in_view
from ..results.fits import TOPIC, FitRequest
from ..results.search_request import SearchRequest, earlier_date_of
from ..session import docks, rois
from ..session.display import QUANTILE, Highlight
from ..session.inputs import SceneInView
from ..session.scenes import ref_of
from ..workspace.document import Action
from ..workspace.work import OWN_AREA, ChosenModel, LastFit, is_same_roi
from . import headline
from .checks_tab import ChecksTab
from .estimates_tab import EstimatesTab
from .inspection import Readout
from .live_fit import LiveFit
from .model_panel import ModelPanel
from .models_tab import ModelsTab
from .options_panel import OptionsPanel
from .regions_tab import RegionsTab
from .review.objects import ObjectReview
from .review.settings import PURPOSES, SearchForm
from .views import Views

_DRIFT = "The brightness drifts across the ROI."
_OTHER_SEARCHES = {  # to offer when a method finds nothing
    "region": ("The pattern may still differ.", "Other texture"),
    "texture": ("The brightness may still differ.", "Brighter or darker"),
}


class FitWidget(Dock):
    name = docks.FIT
    topics = (TOPIC, regions.TOPIC)

    def __init__(self, napari_viewer: Any) -> None:
        tip = "Fit the model to the ROI, and find objects that differ from that background."
        super().__init__(napari_viewer, "Fit", tip)
        self._display = self.updater.display
        self._shown: Any = ()  # the fit in the details
        self.source = SourcePanel(self.session)
        self.settings = SearchForm(self.session, partial(self.attempt, self._make_area))
        self.model = ModelPanel(self.session)
        self.options = OptionsPanel(self.session)
        self.views = Views(self._display, self._reveal)
        self.readout = Readout(self.viewer)
        self.review = ObjectReview(self, self.updater, self.status_area.new_runner())
        self.estimates = EstimatesTab(self)
        self.checks = ChecksTab(self, self.views.buttons[QUANTILE])
        self.models = ModelsTab(self)
        self.regions = RegionsTab(self)
        self.follow = LiveFit(self, self._follow_roi, self.estimates.show_estimates).switch

        self.review.table.undone.connect(self.undo)
        self.review.table.flipped.connect(self.flip)
        self.checks.pixels_wanted.connect(self._light_up)
        self.models.chosen.connect(self._apply_ranked)
        for form in (self.settings, self.model, self.options, self.review):
            form.refused.connect(self.complain)
        self.session.roi_moved.connect(self._mark_fitted, Qt.ConnectionType.QueuedConnection)
        buttons = row(self.source.draw_button, self.run_button)
        self.arrange(
            above=[self.source, self.settings, buttons, self.views, self.settings.threshold, self.report],
            main=page(
                self.review.legend, self.review.table, self.review.history, self.readout, growing=self.review.table
            ),
            options=self._build_options(),
            below=[self.review.foot],
            details={
                "Checks": self.checks,
                "Estimates": self.estimates,
                "Models": self.models,
                "Regions": self.regions,
                "Gallery": self.review.gallery,
            },
        )

    def _build_options(self) -> Tabs:
        self.option_tabs = Tabs()
        self.option_tabs.addTab(scrolling(self.settings.options), "Search")
        self.option_tabs.addTab(scrolling(self.model, self.options, self.views.buttons["mean"]), "Model")
        self.option_tabs.addTab(scrolling(self.source.options, self.follow), "ROI")
        self.option_tabs.addTab(scrolling(self.views.options, self.review.options), "Objects")
        self.option_tabs.addTab(scrolling(self.settings.cleanup), "Clean-up")
        return self.option_tabs

    @property
    def analysis(self) -> RoiAnalysis | None:
        """The analysis of the chosen image and band."""
        return analysis_in_view(self.updater)

    def _start(self) -> None:
        """Fit the selected ROI. Without an ROI layer, fit the last ROI again. A loaded model may need no ROI."""
        session = self.session
        plane = session.plane()
        work = session.work
        try:
            outlines = session.take_outlines(plane)
        except RoiError:
            if session.roi is None and work.last_fit is not None:
                outlines = work.last_fit.outlines
            elif work.options.loaded is None or work.options.roi_only:
                raise
            else:
                outlines = ()
        self._ask("Fit", outlines)
        roi.disarm(session.roi)

    def _ask(self, name: str, outlines: Outlined, joins: bool = False, **changes: Any) -> None:
        """Request a fit. Invalid input is reported at once, and the last fit is then kept."""
        session = self.session
        plane = session.plane()
        work = session.work
        view = SceneInView.of(session)
        options = replace(work.options, **changes)
        FitRequest.of(session, plane, outlines, options, work.search.zeros)  # to refuse bad input
        if view is not None and (problem := SearchRequest.of(view, plane).problem):
            raise InputError(problem)
        if work.last_fit is not None and is_same_roi(outlines, work.last_fit.outlines):
            outlines = work.last_fit.outlines
        session.act(name, joins=joins, options=options, last_fit=LastFit(ref_of(plane), outlines, options))
        self.updater.resume(TOPIC, classes.TOPIC)
        self.updater.redraw_scene()

    def _follow_roi(self, outlines: Outlined) -> None:
        """Fit the ROI that was just moved, so that one Undo takes back both the move and the fit."""
        self.session.take_outlines(self.session.plane())
        last = self.session.workspace.last_action
        self._ask("Move the ROI", outlines, joins=last is not None and last.name == rois.EDIT)

    def _last_fit(self) -> LastFit:
        """Return the scene's last request for a fit, or raise `InputError` if there has been none."""
        last_fit = self.session.work.last_fit
        if last_fit is None:
            raise InputError(NO_RESULT)
        return last_fit

    def _refit(self, name: str, **changes: Any) -> None:
        """Fit the last ROI again, with those options changed."""
        self._ask(name, self._last_fit().outlines, **changes)

    def _apply_ranked(self, model: ChosenModel) -> None:
        with self.explaining():
            last_fit = self._last_fit().with_choice(ref_of(self.session.plane()), model)
            self.session.act("Choose a model", last_fit=last_fit)

    def _make_area(self) -> None:
        """Limit the search to ground like the selected ROI."""
        plane = self.session.plane()
        work = self.session.work
        outlines = self.session.take_outlines(plane)
        rasterise(outlines, plane.pixels.shape)  # to refuse an ROI that covers nothing
        self.session.act("Like the ROI", like=outlines, search=replace(work.search, area=OWN_AREA))
        self.updater.resume(TOPIC)
        roi.disarm(self.session.roi)

    def _take_zeros_as_missing(self) -> None:
        self.session.act("Zeros", search=replace(self.session.work.search, zeros="missing"))

    def undo(self) -> Action | None:
        action = super().undo()
        if action is not None and action.name in ("Accept", "Reject"):
            self.show_results()
            self.review.go_to_undone(action.after.marks)
        return action

    def out_of_date(self) -> str:
        return out_of_date.of_fit(self.session)

    def status(self) -> Status:
        analysis = self.analysis
        halts = self.updater.results.halts_about(TOPIC)
        if halts:
            return Status.of_halts(halts, "" if analysis is None else "What is shown is out of date. Click Fit again.")
        if analysis is None:
            return Status(headline.AREA_MADE if self.session.work.has_own_area else headline.WELCOME)
        return Status(headline.of(analysis), self._notices(analysis))

    def _notices(self, analysis: RoiAnalysis) -> list[Notice]:
        """Return the warnings of the search and the fit with their remedies, and any advice on what to try next."""
        remedies: dict[type[Warning], Remedy] = {
            OutlierWarning: leaving_out_outliers(partial(self._refit, "Leave out outliers", robust=True)),
            DarkZerosWarning: Remedy("They are missing", "Take zeros as missing data.", self._take_zeros_as_missing),
        }
        if self.session.work.search.area is None:
            remedies[ObjectCountWarning] = Remedy(
                "Search like the ROI", self.settings.area_button.toolTip(), self._make_area
            )
        anomalies, fitted = analysis.anomalies, analysis.band.fitted
        of_search = () if anomalies is None or anomalies.review is None else anomalies.warnings
        notices = notices_for([*of_search, *analysis.fit_warnings], remedies)
        if ObjectCountWarning not in remedies:  # With a search area, the scene is simply crowded.
            crowded = notices_for(each for each in of_search if isinstance(each, ObjectCountWarning))
            notices = [replace(each, line="") if each in crowded else each for each in notices]
        if anomalies is not None and anomalies.review is not None and anomalies.review.objects.empty:
            notices += self._other_search(anomalies.search.method)
        if fitted is not None and fitted.checks.wants_trend and not analysis.request.options.trend:
            remedy = Remedy("Add a trend", "Fit again, with a linear trend.", partial(self._refit, "Trend", trend=True))
            notices.append(Notice(_DRIFT, f"{_DRIFT} A linear trend in the model allows for that.", remedy))
        return notices

    def _other_search(self, method: str) -> list[Notice]:
        """Suggest another method, for when this one has found nothing."""
        if method not in _OTHER_SEARCHES:
            return []
        line, purpose = _OTHER_SEARCHES[method]
        remedy = Remedy(
            purpose, f"Find “{purpose}” with the same ROI.", partial(self.settings.search_by, PURPOSES[purpose])
        )
        return [Notice(line, line, remedy)]

    def hideEvent(self, event: Any) -> None:
        self.review.disarm()
        super().hideEvent(event)

    def show_results(self) -> None:
        analysis = self.analysis
        plane = self.session.plane_if_any()
        self._show_fit(analysis)
        self._mark_fitted()
        self.review.show_anomalies(None if analysis is None else analysis.anomalies)
        self.regions.refresh()
        self.readout.follow(None if plane is None or analysis is None else (plane, analysis))
        self.views.refresh(analysis is not None)
        # A change has one more control, and its areas take another line.
        is_change = self.session.work.search.kind.compares_dates
        self.message.most_notices = MOST_NOTICES - 1 if is_change else MOST_NOTICES

    def _mark_fitted(self) -> None:
        """Mark the shapes that the last fit used."""
        session = self.session
        if session.viewer is None or session.is_dragging:
            return
        plane = session.plane_if_any()
        last_fit = session.work.last_fit
        if plane is not None:
            session.rois.mark_fitted(plane, () if last_fit is None else last_fit.outlines)

    def _show_fit(self, analysis: RoiAnalysis | None) -> None:
        """Show the fit in the Estimates, Models and Checks tabs, unless they show it already."""
        shown = None
        if analysis is not None:
            shown = (id(analysis.model), analysis.request, analysis.request.band.name, analysis.maps)
        if shown == self._shown and not self.estimates.is_preview:
            return
        self._shown = shown
        self.estimates.show_analysis(analysis)
        self.models.show_analysis(analysis)
        if analysis is None:
            self.checks.show_checks(None, NO_RESULT)
        elif analysis.band.fitted is None:
            self.checks.show_checks(None, "A loaded model is applied as it is, so there is no fit to check.")
        else:
            self.checks.show_checks(analysis.band.fitted.checks)

    def _light_up(self, low: float, high: float, kind: str) -> None:
        """Highlight the ROI's pixels whose residuals of that kind lie between `low` and `high`."""
        fit = None if self.analysis is None else self.analysis.fit
        if fit is None:
            return

        def show(pixels: Region, _warnings: Any) -> None:
            self._display.highlight = Highlight(fit, pixels)
            self.updater.schedule()

        self.launch(partial(pixels_between, fit, low, high, kind), show, [self.session.plane().layer], patient=True)

    def _reveal(self, role: str) -> None:
        """Show the image or one of its maps, or say why that is not possible."""
        with self.explaining():
            self._last_fit()  # to refuse if nothing has been fitted
            plane = self.session.plane()
            if role == "before" and earlier_date_of(self.session, plane) is None:
                raise InputError("There is no earlier date to show. Choose one beside “Change between dates”.")
            if role == "mean" and self.analysis is not None:
                check_moment(self.analysis.model.family, self.analysis.model.spread)
            self.updater.reveal(plane, role)
        self.views.refresh(self.analysis is not None)

    def flip(self) -> None:
        """Switch between the image and the earlier date."""
        plane = self.session.plane_if_any()
        is_before = plane is not None and self._display.shown_role(plane) == "before"
        self._reveal("image" if is_before else "before")
