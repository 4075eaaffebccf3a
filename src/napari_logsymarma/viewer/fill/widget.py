"""The Fill gaps widget."""

from dataclasses import replace
from functools import partial
from typing import Any

from ...errors import ExtrapolationWarning
from ...plots.results.points import checks_of
from ...plots.variograms import indicator_variograms, point_variogram
from ..dock.base import Dock
from ..dock.message import Status
from ..dock.notices import Remedy, notices_for
from ..layers import result_layers, roi, visibility
from ..qt.controls import Text, button, page, scrolling
from ..qt.figure_view import FigureView
from ..qt.source_panel import SourcePanel
from ..qt.table import FrameTable
from ..results import out_of_date
from ..results.fills import gaps, points
from ..results.fills.gaps import FillBand, FilledBand, GapFill, NothingToFill
from ..results.fills.point_layers import KrigedMaps
from ..results.fills.samples import Kriging, Krigings
from ..session import docks, holes
from ..session.scenes import ref_of
from .gaps_panel import GapsPanel
from .points_panel import PointsPanel
from .results_row import ResultsRow
from .totals import TotalsPanel

_WELCOME = "Choose what to fill, then click Fill."


def _paint(fit: Any, figure: Any) -> None:
    checks_of(fit).paint(figure)


class FillWidget(Dock):
    name = docks.FILL
    topics = (gaps.TOPIC, points.TOPIC)

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Fill", "Krige, and add the estimate and its uncertainty as layers.")
        self._shown: Any = ()  # the result in the details
        self.source = SourcePanel(self.session, has_units=False, has_roi=False)
        self.gaps = GapsPanel(self.session)
        self.points = PointsPanel(self.session, self.explaining)
        self.mode = self.gaps.mode
        self.results = ResultsRow(self.viewer)
        tip = "Drag rectangles over what should go. Every one is filled, in every band."
        self.draw_button = button("Draw holes", tip, partial(self.attempt, self._draw_holes))
        self.verdict = Text()
        self.figure = FigureView(self.viewer)
        self.table = FrameTable("The fitted models.")
        self.totals = TotalsPanel(self)
        self.validation = FigureView(self.viewer)
        self.indicators = FigureView(self.viewer)
        self.gaps.refused.connect(self.complain)
        self.mode.changed.connect(self._show_mode)
        self.arrange(
            above=[self.gaps],
            main=scrolling(self.source, self.draw_button, self.points, self.results, self.totals),
            options=scrolling(self.gaps.options, self.points.options),
            below=[self.report, self.main_buttons()],
            details={
                "Variograms": page(self.verdict, self.figure, growing=self.figure),
                "Models": self.table,
                "Cross-validation": self.validation,
                "Indicators": self.indicators,
            },
        )

    @property
    def _is_of_points(self) -> bool:
        return self.gaps.request.mode == "points"

    def _krigings(self) -> Krigings:
        return self.session.shared.request(Krigings) or Krigings()

    def _newest_kriging(self) -> Kriging | None:
        return next(reversed(self._krigings().runs), None)

    def put_tool_away(self) -> None:
        roi.disarm(holes.holes_layer(self.session))
        roi.disarm(self.totals.layer)

    def _draw_holes(self) -> None:
        plane = self.session.plane()
        self.session.tool_taken.emit(self)
        visibility.bring_into_view(self.viewer, plane.layer)
        visibility.stretch_if_black(self.viewer, plane, self.session.units)
        self.mode.value = "shapes"
        roi.arm(self.viewer, holes.holes_layer(self.session) or holes.add_holes_layer(self.session))

    def _start(self) -> None:
        """Request the kriging of the points, or the fill of the image's gaps."""
        if self._is_of_points:
            self.session.share("Krige", self._krigings().then(self.points.take_kriging()))
            self.updater.resume(points.TOPIC)
            self.updater.redraw_group(result_layers.KRIGED, frames=self.points.over.value is None)
            return
        self.gaps.take_typed()
        plane = self.session.plane()
        options = self.gaps.request
        outlines = holes.shapes_to_fill(self.session) if options.mode == "shapes" else ()
        visibility.stretch_if_black(self.viewer, plane, self.session.units)  # The maps take the image's look.
        self.session.ask("Fill", GapFill(options, outlines))
        self.updater.resume(gaps.TOPIC)
        self.put_tool_away()

    def _fill_only_enclosed(self) -> None:
        self.session.share("Fill outside", replace(self.gaps.request, fills_outside=False))
        self._start()

    def _result(self) -> FilledBand | NothingToFill | KrigedMaps | None:
        """Return the result of the band in view, or of the newest kriging."""
        if self._is_of_points:
            kriging = self._newest_kriging()
            return None if kriging is None else points.kriged_maps(self.updater.shared_results, kriging)
        plane = self.session.plane_if_any()
        return None if plane is None else self.updater.results.value(FillBand, ref_of(plane))

    def out_of_date(self) -> str:
        if not self._is_of_points:
            return out_of_date.of_gap_fill(self.session)
        kriging = self._newest_kriging()
        if kriging is not None and self.points.differs_from(kriging):
            return "Out of date: you changed the points or the options. Click Fill."
        return ""

    def status(self) -> Status:
        """Return the outcome of the fill or the kriging, with its warnings."""
        results, topic = self.updater.results, gaps.TOPIC
        if self._is_of_points:
            results, topic = self.updater.shared_results, points.TOPIC
        result = self._result()
        halts = results.halts_about(topic)
        if halts:
            return Status.of_halts(halts)
        if result is None:
            return Status(_WELCOME)
        if isinstance(result, NothingToFill):
            return Status(result.reason, (), is_failure=True)
        if isinstance(result, KrigedMaps):
            warnings = results.warnings(points.KrigePoints, tuple(result.result.maps))
            return Status(result.result.models.text, notices_for(warnings))
        remedy = Remedy("Leave it empty", "Fill only the gaps between valid pixels.", self._fill_only_enclosed)
        notices = notices_for(results.warnings_about(topic), {ExtrapolationWarning: remedy})
        n_others = sum(band is not result for band in self._filled_bands())
        text = f"{result.filled}"
        if n_others == 1:
            text += " 1 other band was filled too."
        elif n_others > 1:
            text += f" {n_others} other bands were filled too."
        return Status(text, notices)

    def _filled_bands(self) -> list[FilledBand]:
        scene = self.session.scene
        return [band for _, band in gaps.filled_bands(() if scene is None else scene.bands, self.updater.results)]

    def _show_mode(self) -> None:
        for part in (self.source, self.draw_button, self.gaps.options):
            part.setVisible(not self._is_of_points)
        for part in (self.points, self.points.options, self.totals):
            part.setVisible(self._is_of_points)

    def show_results(self) -> None:
        result = self._result()
        made = None if isinstance(result, NothingToFill) else result
        self._show_mode()
        self.points.show_kriging(self._newest_kriging())
        self.results.show_layers(list(filter(None, self._layers_of(made))))
        self.totals.follow(made if isinstance(made, KrigedMaps) else None)
        if made is not self._shown:
            self._shown = made
            self._show_models(made)

    def _layers_of(self, made: FilledBand | KrigedMaps | None) -> list[Any]:
        """Return the layer of each of the result's maps, with None for one that has no layer."""
        if made is None:
            return []
        if isinstance(made, KrigedMaps):
            return [
                result_layers.find(self.viewer, result_layers.Tag(role, result_layers.KRIGED)) for role in made.maps
            ]
        plane = self.session.plane()
        return [self.updater.display.find(plane, gaps.role_of(plane, name)) for name in made.maps]

    def _show_models(self, made: FilledBand | KrigedMaps | None) -> None:
        """Show the result's variograms and models under Details, and the tabs of the checks that it has."""
        result = made.result if isinstance(made, KrigedMaps) else None
        used = None if result is None else result.models.used
        indicators = None if result is None else result.indicators
        for view, fit in ((self.validation, used), (self.indicators, indicators)):
            self.details.setTabVisible(self.details.indexOf(view), fit is not None)
            view.show_figure(None if fit is None else partial(_paint, fit))
        if made is None:
            self.verdict.clear()
            self.figure.show_figure(None)
            self.table.setRowCount(0)
        elif isinstance(made, FilledBand):
            self.verdict.setText(str(made.filled))
            self.figure.show_figure(indicator_variograms(made.filled).paint)
            self.table.show_frame(made.filled.variograms)
        else:
            models = made.result.models
            self.verdict.setText(models.text)
            self.figure.show_figure(point_variogram(models.fits).paint if models.fits else None)
            self.table.show_frame(models.table)
