"""Exporting a class map, its tables and its classifier."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from ...classes.classifier import planes_of
from ...errors import InputError
from ...io.classes.maps import write_classes
from ...io.exports import write_raster
from ...io.saving import save
from ...plots.results.classes import panels_in
from ...plots.sheets import Sheet
from ..layers.maps import georeference_of, map_of
from ..results.classes import TOPIC, ClassMaps, ClassReport, ReportClasses
from ..results.updater import Updater
from .export import Export, ExportChoice, Writer, possible
from .frames import frame_of


def _confusion(report: ClassReport) -> pd.DataFrame:
    if report.accuracy is None:
        raise InputError(report.why_no_accuracy)
    return report.accuracy.confusion.reset_index()


def _areas(report: ClassReport) -> pd.DataFrame:
    return report.table


def _write_confidence(report: ClassReport, place: Any, path: str, overwrite: bool) -> None:
    write_raster(path, planes_of(report.found)["confidence"], place(), overwrite=overwrite)


def _write_map(report: ClassReport, place: Any, path: str, overwrite: bool) -> None:
    write_classes(path, report.found, place(), overwrite=overwrite)


def _write_classifier(report: ClassReport, _: Any, path: str, overwrite: bool) -> None:
    save(report.found.classifier, path, overwrite=overwrite)


def _completer(updater: Updater) -> Callable[[], ClassReport]:
    """Return a function that a worker can call to finish the class map and get its report."""
    complete = updater.completer(ClassMaps)

    def completed() -> ClassReport:
        report = complete().value(ReportClasses)
        if report is None:
            raise InputError("The map was stopped before it covered the image. Click Classify to finish it.")
        return report

    return completed


def _writer(updater: Updater, write: Callable[..., None], _: ExportChoice) -> Writer:
    """Return a writer that finishes the class map, and then passes it to `write`."""
    plane = updater.session.plane()
    completed = _completer(updater)
    place = georeference_of(plane.layer, plane.pixels.shape)
    return lambda path, overwrite: write(completed(), place, path, overwrite)


def _table_maker(
    updater: Updater, form: Callable[[ClassReport], pd.DataFrame], _: ExportChoice
) -> Callable[[], pd.DataFrame]:
    completed = _completer(updater)
    return lambda: form(completed())


def _drawer(updater: Updater, which: str, choice: ExportChoice) -> Callable[[], Sheet]:
    """Return a function that finishes the class map, and lays out the panel named `which`."""
    completed = _completer(updater)
    frame = frame_of(updater.session, updater.session.plane(), choice)
    return lambda: panels_in(completed().found, frame).sheet(which)


def exports(updater: Updater) -> Iterator[Export]:
    """Yield the exports of the class map, once the classes can be mapped."""
    plane = updater.session.plane_if_any()
    classes = updater.session.work.classes
    if plane is None or not classes.can_be_mapped:
        return
    name = plane.layer.name
    for title, which, suffixes, write in (
        ("Class map", "classes", possible((".tif", ".gpkg", ".geojson"), map_of(plane.layer)), _write_map),
        ("Confidence", "confidence", (".tif",), _write_confidence),
    ):
        prepare = partial(_writer, updater, write)
        figure = partial(_drawer, updater, which)
        yield Export(title, TOPIC, f"{name}.{which}", suffixes, prepare, figure=figure, is_map=True)
    yield Export("Class areas", TOPIC, f"{name}.areas", table=partial(_table_maker, updater, _areas))
    if classes.checking:
        yield Export("Confusion matrix", TOPIC, f"{name}.confusion", table=partial(_table_maker, updater, _confusion))
    yield Export("Classifier", TOPIC, f"{name}.classifier", (".json",), partial(_writer, updater, _write_classifier))
