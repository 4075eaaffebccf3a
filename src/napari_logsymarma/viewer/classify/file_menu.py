"""The File menu of the Classify widget."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog

from ...classes.classification import colour_of
from ...classes.classifier import Classifier, planes_of
from ...errors import InputError
from ...io.classes.maps import write_classes
from ...io.classes.regions import class_columns, read_class_regions
from ...io.exports import write_raster
from ...io.files import write_csv
from ...io.gis.reading import SeveralLayers
from ...io.saving import save
from ...raster.large.runs import Runs
from ..layers import questions
from ..layers.maps import georeference_of
from ..qt.workspace_dock import DockMenu, WorkspaceDock
from ..results.classes import ClassMaps, ClassReport, ReportClasses
from ..workspace.work import Classes, GroundClass, Purpose


def _confusion(report: ClassReport, _: Any, path: str, overwrite: bool) -> None:
    if report.accuracy is None:
        raise InputError(
            report.why_no_accuracy or "There is no check yet. Choose “to check”, and mark ground that you know."
        )
    write_csv(report.accuracy.confusion.reset_index(), path, overwrite)


def _confidence(report: ClassReport, place: Any, path: str, overwrite: bool) -> None:
    write_raster(path, planes_of(report.found)["confidence"], place(), overwrite=overwrite)


def _map(report: ClassReport, place: Any, path: str, overwrite: bool) -> None:
    write_classes(path, report.found, place(), overwrite=overwrite)


def _table(report: ClassReport, _: Any, path: str, overwrite: bool) -> None:
    write_csv(report.table, path, overwrite)


def _classifier(report: ClassReport, _: Any, path: str, overwrite: bool) -> None:
    save(report.found.classifier, path, overwrite=overwrite)


def merged(classes: Classes, field: Purpose, drawn: Runs, names: dict[int, str]) -> Classes:
    """Add a file's regions to the classes. Regions of a class whose name already exists are added to that class."""
    numbers, runs = {kind.name: kind.number for kind in classes.kinds}, drawn.runs.copy()
    for own, name in names.items():
        if name not in numbers:
            numbers[name] = own if own not in numbers.values() else max(numbers.values()) + 1
            classes = replace(
                classes, kinds=(*classes.kinds, GroundClass(numbers[name], name, colour_of(numbers[name])))
            )
        runs[drawn.runs[:, 3] == own, 3] = numbers[name]
    for number, count in classes.regions(field).clashing(Runs(runs)).counts().items():
        raise InputError(
            f"The file's polygons overlap “{classes.names[number]}” by {count:,} pixels. Erase that part first."
        )
    return classes.with_regions(field, classes.regions(field).under(Runs(runs)))


class ClassMenu(DockMenu):
    def __init__(self, dock: WorkspaceDock) -> None:
        entries: dict[str, Callable[[], None]] = {
            "Regions from polygons…": self.import_polygons,
            "Load classifier…": partial(dock.load_file, self._use_loaded),
            "Save classifier…": partial(self._ask, ".classifier.json", "Classifier", _classifier),
            "Export map as GeoTIFF…": partial(self._ask, ".classes.tif", "GeoTIFF", _map),
            "Export polygons as GeoPackage…": partial(self._ask, ".classes.gpkg", "GeoPackage", _map),
            "Export polygons as GeoJSON…": partial(self._ask, ".classes.geojson", "GeoJSON", _map),
            "Export confidence as GeoTIFF…": partial(self._ask, ".confidence.tif", "GeoTIFF", _confidence),
            "Export areas as CSV…": partial(self._ask, ".areas.csv", "CSV", _table),
            "Export confusion matrix as CSV…": partial(self._ask, ".confusion.csv", "CSV", _confusion),
        }
        super().__init__(dock, "Save the workspace or the classifier, or export the map and its tables.", entries)

    def _ask(self, ending: str, kind: str, write: Callable[..., None]) -> None:
        plane, results = self.dock.session.plane(), self.dock.updater.completer(ClassMaps)
        place = georeference_of(plane.layer, plane.pixels.shape)
        if not self.dock.session.work.classes.can_be_mapped:
            raise InputError("There is no map yet. Mark at least two classes.")

        def work(path: str, overwrite: bool) -> None:
            if (report := results().value(ReportClasses)) is None:
                raise InputError("The map was stopped before it covered the image. Click Classify to finish it.")
            write(report, place, path, overwrite)

        self.dock.save_as(plane.layer.name + ending, f"{kind} (*{Path('x' + ending).suffix})", work)

    def import_polygons(self) -> None:
        session, field = self.dock.session, self.dock.updater.display.class_purpose
        plane, scene = session.plane(), session.scene
        if not (
            path := QFileDialog.getOpenFileName(self, "Open", "", "Polygons (*.geojson *.json *.shp *.gpkg *.zip)")[0]
        ):
            return
        layer = None
        try:
            columns = class_columns(path)
        except SeveralLayers as several:
            if (answer := questions.ask("Choose a layer", "Which layer holds the classes?", several.choices)) is None:
                return
            columns = class_columns(path, layer := several.choices[answer[0]])
        if not columns:
            raise InputError(f"{Path(path).name} has no column to take the classes from. Add one in a GIS.")
        answer = (
            (0, False)
            if len(columns) == 1
            else questions.ask("Choose a column", "Which column holds the classes?", columns)
        )
        if answer is None:
            return
        place, shape, column = georeference_of(plane.layer, plane.pixels.shape), plane.pixels.shape, columns[answer[0]]

        def use(regions: tuple[Runs, dict[int, str]], _warnings: Any) -> None:
            if session.scene != scene:
                raise InputError("The polygons were not used, because you switched to another image. Open them again.")
            session.act("Regions from polygons", classes=merged(session.work.classes, field, *regions))

        self.dock.launch(lambda: read_class_regions(path, column, place(), shape, layer=layer), use, [plane.layer])

    def _use_loaded(self, path: str, loaded: Any) -> None:
        if not isinstance(loaded, Classifier):
            raise InputError(f"“{Path(path).name}” is not a classifier. Load it in the widget that saved it.")
        self.dock.session.plane()
        kinds = tuple(GroundClass(number, name, loaded.colours[number]) for number, name in loaded.names.items())
        bands = self.dock.session.work.classes.bands
        self.dock.session.act(
            "Load a classifier", classes=Classes(kinds, smoothing=loaded.smoothing, bands=bands, loaded=loaded)
        )
