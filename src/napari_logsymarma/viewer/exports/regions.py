"""Exporting the tables and the residual figure of several regions."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd

from ...errors import InputError
from ...plots.results.diagnostics import side_by_side
from ...plots.sheets import Sheet
from ..layers.planes import Plane
from ..results import out_of_date
from ..results.regions import TOPIC, RegionFits, Regions, RegionTables
from ..results.updater import Updater
from ..session.scenes import plane_at, ref_of
from ..workspace.work import Ref
from .export import Export, ExportChoice

ESTIMATES = "Regions' estimates, side by side"


def residuals_title(band: Plane) -> str:
    return f"Regions' residuals, {band.band_name or band.name}"


def residual_sheet(tables: RegionTables, band: Ref) -> Sheet:
    """Return a row for each region in that band."""
    return side_by_side({", ".join(names): each for names, each in tables.checks(band).items()})


def _completer(updater: Updater, asked: Regions) -> Callable[[], RegionTables]:
    """Return a function that a worker can call to finish the regions' fits and get their tables."""
    complete = updater.completer(RegionFits)

    def completed() -> RegionTables:
        results = complete()
        if results.halts_about(TOPIC):
            raise InputError("Not every shape was fitted. Click “Fit each shape” to finish them.")
        return RegionTables.of(asked, results)

    return completed


def exports(updater: Updater) -> Iterator[Export]:
    """Yield the regions' tables, and a figure of their residuals for each band."""
    session = updater.session
    asked = session.work.request(Regions)
    if asked is None:
        return

    def table(form: Callable[[RegionTables], pd.DataFrame], _: ExportChoice) -> Callable[[], pd.DataFrame]:
        completed = _completer(updater, asked)
        return lambda: form(completed())

    def figure(band: Ref, _: ExportChoice) -> Callable[[], Sheet]:
        completed = _completer(updater, asked)
        return lambda: residual_sheet(completed(), band)

    export = partial(Export, topic=TOPIC, notice=out_of_date.of_regions(session))
    yield export("Regions", stem="regions", table=partial(table, RegionTables.features))
    yield export("Regions' summary", stem="regions.summary", table=partial(table, RegionTables.summary))
    yield export(ESTIMATES, stem="regions.estimates", table=partial(table, RegionTables.estimates))
    for plane in filter(None, (plane_at(session.viewer, band) for band in asked.bands)):
        stem = f"regions.residuals.{plane.band_name}".rstrip(".")
        yield export(residuals_title(plane), stem=stem, figure=partial(figure, ref_of(plane)))
