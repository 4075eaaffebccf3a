"""Several shapes, each fitted in every band, side by side."""

from functools import partial

from napari.layers import Labels
from qtpy.QtWidgets import QStackedWidget, QWidget

from ...errors import InputError
from ...io.tables import flat
from ..dock.base import Dock
from ..exports import regions as exports
from ..layers import roi
from ..qt.controls import Choice, FewLines, Text, button, column, row, scrolling
from ..qt.figure_view import FigureView
from ..qt.table import FrameTable
from ..qt.typed_roi import TypedRoi
from ..results import out_of_date
from ..results.fits import FitRequest
from ..results.regions import TOPIC, NamedShape, Regions, RegionTables, options_for_regions
from ..session.inputs import bands_with
from ..session.scenes import plane_at, ref_of
from ..workspace.work import Ref

_HINT = "Draw or type several shapes, and click “Fit each shape”."
_TABLES = {"Summary": "summary", "Estimates": "estimates", "All numbers": "features"}
_ROW_HEIGHT = 170  # pixels, of each region in the figure


class RegionsTab(QWidget):
    def __init__(self, dock: Dock) -> None:
        super().__init__()
        self._dock = dock
        self._asked: Regions | None = None
        self._shown: object = None
        self.tables = RegionTables([], [])
        self.notice = Text()
        self.view = Choice(_TABLES)
        self.typed = TypedRoi(dock.session)
        self.table = FrameTable("A row for each shape and band. Double-click a region's name to change it.")
        self.figure = FigureView(dock.viewer)
        self.view.setToolTip("A row for each fit, the estimates side by side, or the residuals of one band.")
        tip = "Fit each selected shape by itself in every band, or every shape if fewer than two are selected."
        self.fit_button = button("Fit each shape", tip, partial(dock.attempt, self._fit))
        self.table_button = dock.export_button(lambda: exports.ESTIMATES, "Export table…")
        self.figure_button = dock.export_button(self._figure_title, "Export figure…")
        self._pages = QStackedWidget()
        self._pages.addWidget(self.table)
        self._figure_page = scrolling(self.figure)
        self._pages.addWidget(self._figure_page)
        head = row(self.typed, self.fit_button, self.view, self.table_button, self.figure_button)
        column(self, head, FewLines(self.notice, 2), self._pages).setStretchFactor(self._pages, 1)
        self.table.cellClicked.connect(self._show_note)
        self.view.changed.connect(self.refresh)
        self.table.renamed.connect(lambda index, name: dock.attempt(partial(self._rename, index, name)))

    def _figure_title(self) -> str:
        session, view = self._dock.session, self.view.value
        chosen = plane_at(session.viewer, view) if isinstance(view, Ref) else None
        return exports.residuals_title(chosen or session.plane())

    def _show_note(self) -> None:
        """Spell out the selected row's model and note, for which the table has no room."""
        rows = self.table.selected_rows()
        if len(rows) == 1 and self.view.value == "summary":
            chosen = self.tables.summary().iloc[rows[0]].fillna("")
            self.notice.setText(". ".join(filter(None, (chosen.model, chosen.note))))

    def _fit(self) -> None:
        """Request a fit of each shape in each band, apart from other bands that serve as covariates."""
        session = self._dock.session
        plane = session.plane()
        work = session.work
        if isinstance(session.roi, Labels):
            raise InputError("Fitting each shape needs a Shapes layer as the ROI.")
        names = roi.separate_shapes(session.viewer, session.roi)
        outlines = roi.outlines_on(plane, session.roi, list(names))
        shapes = tuple(map(NamedShape, names.values(), outlines))
        options = options_for_regions(work.options)
        FitRequest.of(session, plane, (), options, work.search.zeros)  # to refuse a missing covariate at once
        covariates = {ref for ref, _ in options.covariates}
        planes = bands_with(session, plane)
        bands = tuple(ref_of(each) for each in planes if each == plane or ref_of(each) not in covariates)
        session.rois.claim()
        session.ask("Fit each shape", Regions(shapes, bands, options, work.search.zeros))
        self._dock.updater.resume(TOPIC)

    def _rename(self, index: int, name: str) -> None:
        self._shown = None  # so that a refused name is not left in the table
        if self._asked is not None:
            renamed = self._asked.renamed(self.tables.keys[index].shape, name.strip())
            self._dock.session.ask("Rename the region", renamed)

    def refresh(self) -> None:
        """Show the regions that have been fitted so far, in the chosen view."""
        session = self._dock.session
        asked = session.work.request(Regions)
        if asked is not None and asked is not self._asked:
            self._label_shapes(asked)
        self._asked = asked
        self.tables = RegionTables([], []) if asked is None else RegionTables.of(asked, self._dock.updater.results)
        n_fitted = sum(each.checks is not None for each in self.tables.rows)
        self.notice.setText(self._sentence(n_fitted))
        for each in (self.view, self.table_button, self.figure_button):
            each.setEnabled(n_fitted > 0)
        pairs = zip(self.tables.keys, self.tables.rows, strict=True)
        figures = {f"Residuals, {each.band}": key.band for key, each in pairs if each.checks is not None}
        views = _TABLES | figures
        view = self.view.value if n_fitted and self.view.value in views.values() else "summary"
        self.view.show_options(list(views.items()), view)
        shown = (view, self.tables.rows)
        if shown != self._shown:
            self._shown = shown
            self._show(view)

    def _label_shapes(self, asked: Regions) -> None:
        """Write the regions' names on their shapes in the viewer."""
        session = self._dock.session
        for shape in asked.shapes:
            for index in session.rois.indices_of(session.plane(), (shape.outline,)):
                roi.name_shape(session.roi, index, shape.name)
        if session.rois.indices_of(session.plane(), tuple(shape.outline for shape in asked.shapes)):
            roi.label_shapes(session.viewer, session.roi)

    def _sentence(self, n_fitted: int) -> str:
        """Say how many of the fits are done and why the others are not, or that they are out of date."""
        if self._asked is None:
            return _HINT
        if stale := out_of_date.of_regions(self._dock.session):
            return f"⚠ {stale}"
        text = f"Fitted {n_fitted} of {len(self._asked.keys)}."
        halts = self._dock.updater.results.halts_about(TOPIC)
        if halts:
            return f"{text} {halts[0].reason or 'The rest were cancelled.'}"
        if n_fitted == len(self.tables.rows):
            return text
        return f"{text} The notes say why the others could not be."

    def _show(self, view: str | Ref) -> None:
        """Show the table of that name, or the residual plots of that band."""
        self._pages.setCurrentWidget(self._figure_page if isinstance(view, Ref) else self.table)
        self.table.has_editable_names = view == "summary"
        if isinstance(view, Ref):
            self.figure.setMinimumHeight(_ROW_HEIGHT * len(self.tables.checks(view)))
            self.figure.show_figure(exports.residual_sheet(self.tables, view).paint)
        elif view == "estimates":
            self.table.show_frame(flat(self.tables.estimates()))
        elif view == "summary":
            self.table.show_frame(self.tables.summary())
        else:
            self.table.show_frame(self.tables.features())
