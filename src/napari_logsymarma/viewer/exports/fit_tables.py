"""Exporting a fit's tables, and the plots that go with them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import pandas as pd

from ...errors import InputError
from ...model.fitting.automatic.selection import Selection
from ...model.inference.estimates import coefficient_table, estimates_table
from ...plots.results import diagnostics, selection
from ...plots.results import fit as fit_plots
from ...plots.sheets import Sheet
from ..results import out_of_date
from ..results.analysis import RoiAnalysis, analysis_completer, analysis_in_view
from ..results.fits import TOPIC, Fitted, ranking
from ..results.updater import Updater
from ..session.inputs import GroundGrid
from .export import Export, ExportChoice

CHECKS, CHECK_PLOT = "Checks", "The plot in Checks"
ESTIMATES, MODELS, FAMILIES = "Estimates", "Models", "Best order of each family"

Made = TypeVar("Made")


def _fitted(analysis: RoiAnalysis) -> Fitted:
    if analysis.band.fitted is None:
        raise InputError("A loaded model is applied as it is, so there is no fit to export.")
    return analysis.band.fitted


def _selection(analysis: RoiAnalysis) -> Selection:
    found = _fitted(analysis).selection
    if found is None:
        raise InputError("Models are ranked only when you fit with “Automatic”, under Options > Model.")
    return found


def _rotations(analysis: RoiAnalysis) -> pd.DataFrame:
    found = None if analysis.anomalies is None else analysis.anomalies.found
    if found is None or not found.rotations:
        raise InputError("Only the residual chart fits the ROI in four rotations. Search with it first.")
    return estimates_table(dict(found.rotations.items()))


def exports(updater: Updater) -> Iterator[Export]:
    """Yield the tables and the plots of the fit in view."""
    analysis = analysis_in_view(updater)
    if analysis is None:
        return
    plane = updater.session.plane()
    plots = updater.display.check_plots
    name = plane.layer.name
    grid = GroundGrid.of(plane)
    export = partial(Export, topic=TOPIC, notice=out_of_date.of_fit(updater.session))

    def from_analysis(make: Callable[[RoiAnalysis], Made]) -> Callable[[ExportChoice], Callable[[], Made]]:
        """Return a `table` or a `figure` of an export, which finishes the analysis and applies `make` to it."""

        def prepare(_: ExportChoice) -> Callable[[], Made]:
            completed = analysis_completer(updater, with_search=make is _rotations)
            return lambda: make(completed())

        return prepare

    def checks_sheet(which: tuple[str, ...] | None, each: RoiAnalysis) -> Sheet:
        return diagnostics.panels(_fitted(each).checks).sheet(which)

    if analysis.band.fitted is not None:
        roi_sheet = from_analysis(lambda each: fit_plots.panels(_fitted(each).fit, *grid).sheet())
        yield export("ROI, median and residual", stem=f"{name}.roi", figure=roi_sheet)
        table = from_analysis(lambda each: coefficient_table(_fitted(each).fit))
        yield export(ESTIMATES, stem=f"{name}.estimates", table=table)
        table = from_analysis(lambda each: _fitted(each).checks.table)
        yield export(CHECKS, stem=f"{name}.checks", table=table, figure=from_analysis(partial(checks_sheet, None)))
        if plots:
            yield export(CHECK_PLOT, stem=f"{name}.{plots[0]}", figure=from_analysis(partial(checks_sheet, plots)))
    if analysis.band.fitted is not None and analysis.band.fitted.selection is not None:
        table = from_analysis(lambda each: ranking(_selection(each)))
        figure = from_analysis(lambda each: selection.panels(_selection(each)).sheet())
        yield export(MODELS, stem=f"{name}.models", table=table, figure=figure)
        table = from_analysis(lambda each: ranking(_selection(each), _selection(each).by_family()))
        yield export(FAMILIES, stem=f"{name}.families", table=table)
    if analysis.anomalies is not None and analysis.anomalies.search.method == "residual":
        yield export("The chart's four rotated fits", stem=f"{name}.rotations", table=from_analysis(_rotations))
