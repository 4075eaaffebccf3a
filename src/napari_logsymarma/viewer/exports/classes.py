"""Exporting a class map, its tables and its classifier."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ...classes.classifier import planes_of
from ...errors import InputError
from ...io.classes.maps import write_classes
from ...io.exports import write_raster
from ...io.files import write_csv
from ...io.saving import save
from ..layers.maps import georeference_of, map_of
from ..results.classes import TOPIC, ClassMaps, ClassReport, ReportClasses
from ..results.updater import Updater
from .export import Export, Writer, possible


def _confusion(report: ClassReport, _: Any, path: str, overwrite: bool) -> None:
    if report.accuracy is None:
        raise InputError(report.why_no_accuracy)
    write_csv(report.accuracy.confusion.reset_index(), path, overwrite)


def _confidence(report: ClassReport, place: Any, path: str, overwrite: bool) -> None:
    write_raster(path, planes_of(report.found)["confidence"], place(), overwrite=overwrite)


def _map(report: ClassReport, place: Any, path: str, overwrite: bool) -> None:
    write_classes(path, report.found, place(), overwrite=overwrite)


def _table(report: ClassReport, _: Any, path: str, overwrite: bool) -> None:
    write_csv(report.table, path, overwrite)


def _classifier(report: ClassReport, _: Any, path: str, overwrite: bool) -> None:
    save(report.found.classifier, path, overwrite=overwrite)


def _writer(updater: Updater, write: Callable[..., None], _with_rejected: bool) -> Writer:
    plane, completed = updater.session.plane(), updater.completer(ClassMaps)
    place = georeference_of(plane.layer, plane.pixels.shape)

    def work(path: str, overwrite: bool) -> None:
        report = completed().value(ReportClasses)
        if report is None:
            raise InputError("The map was stopped before it covered the image. Click Classify to finish it.")
        write(report, place, path, overwrite)

    return work


def exports(updater: Updater) -> Iterator[Export]:
    plane, classes = updater.session.plane_if_any(), updater.session.work.classes
    if plane is None or not classes.can_be_mapped:
        return

    def export(title: str, ending: str, suffixes: tuple[str, ...], write: Callable[..., None]) -> Export:
        return Export(
            title,
            TOPIC,
            f"{plane.layer.name}.{ending}",
            possible(suffixes, map_of(plane.layer)),
            partial(_writer, updater, write),
        )

    yield export("Class map", "classes", (".tif", ".gpkg", ".geojson"), _map)
    yield export("Confidence", "confidence", (".tif",), _confidence)
    yield export("Class areas", "areas", (".csv",), _table)
    if classes.checking:
        yield export("Confusion matrix", "confusion", (".csv",), _confusion)
    yield export("Classifier", "classifier", (".json",), _classifier)
