"""The Classify widget, which shows the classes and the class map of the current scene."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSlider

from ... import monitor
from ...classes.classification import MAX_CLASSES, colour_of
from ...classes.classifier import ClassMap, planes_of
from ...errors import InputError
from ...raster.tiling import Box
from ...textures.scenes import names_in, simulate_scene
from ..qt.band_choice import BandChoice
from ..qt.controls import Choice, FewLines, Form, Text, button, row
from ..qt.source_panel import SourcePanel
from ..qt.table import FrameTable
from ..qt.work_form import WorkForm
from ..qt.workspace_dock import WorkspaceDock
from ..results.classes import TOPIC, ClassReport, ReportClasses, usual_bands
from ..session import texture_layers
from ..session.inputs import SceneInView, part_in_view
from ..workspace.work import GroundClass, Work, class_area
from .class_table import ClassTable
from .file_menu import ClassMenu
from .tools import Tools

_SMOOTHINGS = (0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0)
_MESSAGE_LINES = 5
_TWIN_SIDE = 2048  # in a larger scene, only a square of this side at the centre of the view is simulated
_NOTABLY_UNLIKE = 0.05  # the message mentions pixels that fit no class if they exceed this fraction of the map
_NO_CHECK = "To measure the accuracy, choose “to check” and mark other ground whose class you know."


class _ClassForm(WorkForm):
    def __init__(self, dock: WorkspaceDock) -> None:
        super().__init__(dock.session)
        self.bands, self.smoothing = BandChoice(dock.session), QSlider(Qt.Orientation.Horizontal)
        self.smoothing.setRange(0, len(_SMOOTHINGS) - 1)
        self.smoothing.setPageStep(1)
        self.add(
            "Bands", "More bands tell more classes apart. To use separate layers as bands, select them all.", self.bands
        )
        self.add("Smoothing", "Move right for larger patches, or left for finer detail.", self.smoothing)
        self.on(self.bands.changed, "Bands", "classes", lambda: {"bands": self.bands.value})
        self.on(self.smoothing.valueChanged, "Smoothing", "classes", self._smoothing, merges=True)
        self.refresh()

    def _smoothing(self) -> dict[str, Any]:
        return {"smoothing": _SMOOTHINGS[self.smoothing.value()]}

    def show_work(self, work: Work) -> None:
        view = SceneInView.of(self.session)
        self.bands.show_bands(() if view is None else usual_bands(view), work.classes.bands)
        self.show_row(self.bands, self.bands.count() > 1)
        self.smoothing.setValue(
            min(range(len(_SMOOTHINGS)), key=lambda x: abs(_SMOOTHINGS[x] - work.classes.smoothing))
        )
        self.smoothing.setEnabled(work.classes.loaded is None)


def _twin(found: ClassMap, box: Box) -> texture_layers.TexturePicture:
    with monitor.stage(0.0, 0.6, "Fitting a texture to each class"):
        textures = found.textures()
    with monitor.stage(0.6, 1.0, "Generating"):
        values = simulate_scene(planes_of(found)["labels"][box], textures, seed=0)
    units = [model.units for model in next(filter(None, textures.values())).models]
    return texture_layers.picture(values, units, [], None, names_in(textures))


def _headline(report: ClassReport) -> str:
    table = report.table
    text = f"Mapped {len(table)} classes."
    if (unlike := (table.unlike.fillna(0) * table.share).sum()) > _NOTABLY_UNLIKE:
        text += f" {unlike:.0%} of the ground is unlike any of them. Show “Unlike any class” to see where to draw next."
    if table.hard_to_tell.any():
        closest = table.loc[table.separation.idxmin()]
        text += f" “{closest['name']}” and “{closest.nearest}” are hard to tell apart."
    return text


class ClassifyWidget(WorkspaceDock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(
            napari_viewer, "Classify", "The map updates automatically after each edit. Click to resume after Cancel."
        )
        self._report: ClassReport | None = None
        self._listed: tuple[Any, ...] = ()  # the classes in the table
        self.source, self.settings, self.table = SourcePanel(self.viewer), _ClassForm(self), ClassTable()
        self.source.show_roi(False)
        self.tools, self.file_menu = Tools(self, self._chosen), ClassMenu(self)
        self.buttons.layout().addWidget(self.file_menu)
        self.add_button = button("Add class", "Add a class, then name it and mark its regions.", self._add)
        self.remove_button = button("Remove", "Remove the chosen class and its regions.", self._remove)
        tip = "Take classes and their regions from a column of a GeoJSON file, a shapefile or a GeoPackage."
        self.import_button = button("From polygons…", tip, partial(self.file_menu.choose, "Regions from polygons…"))
        self.view = Choice(
            {"Classes": "labels", "Confidence": "confidence", "Unlike any class": "unlike", "Image": None}
        )
        tip = "Make the chosen class the search area of Fit ROI. Small objects inside it, such as ships, are included."
        self.search_button = button("Search in class", tip, self._search_in_class)
        self.twin_button = button(
            "Synthetic twin", "Simulate the scene from the map, with a texture fitted to each class.", self._make_twin
        )
        self.accuracy, self.confusion = (
            Text(),
            FrameTable("The confusion matrix, in pixels. Rows are true classes, and columns are mapped classes."),
        )
        self.results = Form()
        self.results.add(
            "Show", "Which map to show. Low confidence is dark, and errors are more likely there.", self.view
        )
        self.results.add("", "", self.search_button, self.twin_button)
        editing = row(self.add_button, self.remove_button, self.import_button)
        for part in (self.source, editing, self.table, self.tools, self.settings, self.actions_row, self.offer):
            self.column.addWidget(part, stretch=part is self.table)
        for part in (FewLines(self.message, _MESSAGE_LINES), self.results, self.accuracy, self.confusion):
            self.column.addWidget(part, stretch=part is self.confusion)

        self.confusion.hide()
        self.table.renamed.connect(self._rename)
        self.table.currentCellChanged.connect(lambda *_: self.tools.follow())
        self.view.changed.connect(self._show_view)
        self.show_results()

    @property
    def found(self) -> ClassMap | None:
        report = self.updater.results.value(ReportClasses)
        return None if report is None else report.found

    def _chosen(self) -> int:
        if not (kinds := self.session.work.classes.kinds):
            raise InputError("There is no class yet. Click “Add class”.")
        return self.table.chosen if self.table.chosen in [x.number for x in kinds] else kinds[0].number

    def _start(self) -> None:
        self.session.plane()
        self.updater.resume()

    def _add(self) -> None:
        with self.explaining():
            self.session.plane()
            classes = self.session.work.classes
            if len(classes.kinds) == MAX_CLASSES:
                raise InputError(f"A map takes at most {MAX_CLASSES} classes. Remove one first.")
            number = next(x for x in count(1) if x not in classes.names and f"class {x}" not in classes.names.values())
            kinds = (*classes.kinds, GroundClass(number, f"class {number}", colour_of(number)))
            self.session.act("Add a class", classes=replace(classes, kinds=kinds))
            self.show_results()
            self.table.choose(number)
            active = self.viewer.layers.selection.active
            if active is None or active.mode != "paint":
                self.tools.draw()
            self.table.editItem(self.table.currentItem())

    def _remove(self) -> None:
        with self.explaining():
            self.session.act("Remove a class", classes=self.session.work.classes.without(self._chosen()))

    def _rename(self, number: int, name: str) -> None:
        classes, name = self.session.work.classes, name.strip()
        self.updater.schedule()  # which puts back a name that is refused
        with self.explaining():
            kinds = tuple(kind._replace(name=name) if kind.number == number else kind for kind in classes.kinds)
            self.session.act("Rename a class", classes=replace(classes, kinds=kinds))

    def _show_view(self) -> None:
        self.updater.display.class_view = self.view.value
        self.updater.schedule()

    def _search_in_class(self) -> None:
        with self.explaining():
            work, number = self.session.work, self._chosen()
            self.session.act("Search in a class", search=replace(work.search, area=class_area(number)))
            self.say(f"Fit ROI now searches only in “{work.classes.names[number]}”, which is outlined in green.")

    def _make_twin(self) -> None:
        with self.explaining():
            plane, found = self.session.plane(), self.found
            if found is None:
                raise InputError("There is no map yet. Mark at least two classes.")
            box = part_in_view(self.viewer, plane, _TWIN_SIDE)

            def show(made: texture_layers.TexturePicture, warnings: Any) -> Iterator[None]:
                yield from texture_layers.show(self.viewer, made, plane, None)
                part = "" if made.channels[0].shape == plane.pixels.shape else " of the part in view"
                self.say(f"A synthetic twin{part} was added to the right of the image.", warnings)

            self.launch(partial(_twin, found, box), show, [plane.layer])

    def show_results(self) -> None:
        classes, results = self.session.work.classes, self.updater.results
        report, is_working = results.value(ReportClasses), self.updater.is_working_here
        if report is None and is_working and classes.can_be_mapped and classes.kinds == self._listed:
            self.tools.follow()
            # Keep the old figures until the new ones arrive, so that the layout does not change with every stroke.
            return
        self._listed = classes.kinds
        self.table.show_classes(classes, None if report is None else report.table)
        self.tools.follow()
        self.view.show_value(self.updater.display.class_view)
        for control in (self.tools, self.remove_button):
            control.setEnabled(bool(classes.kinds))
        self.results.setEnabled(report is not None)
        self._show_accuracy(report)
        if halts := results.halts_about(TOPIC):
            failure = next((halt.reason for halt in halts if halt.reason), "")
            self.announce(failure or "Cancelled. The map is out of date. Click Classify to resume.", (), bool(failure))
        elif report is not None:
            self.announce(_headline(report), results.warnings_about(TOPIC))
        elif not classes.kinds:
            self.announce("Add a class for each kind of ground, and mark two or three patches of it.")
        elif not classes.can_be_mapped:
            self.announce("A map needs at least two classes with marked ground. Drag over each, or paint it.")

    def _show_accuracy(self, report: ClassReport | None) -> None:
        if report is self._report:
            return
        self._report = report
        accuracy = None if report is None else report.accuracy
        self.confusion.setVisible(accuracy is not None)
        if report is None:
            self.accuracy.clear()
        elif accuracy is None:
            self.accuracy.setText(report.why_no_accuracy or _NO_CHECK)
        else:
            self.accuracy.setText(str(accuracy))
            counts, shares = accuracy.confusion, accuracy.per_class
            rows = [[name, f"{shares[name]:.0%}", *map(int, counts.loc[name])] for name in counts.index]
            self.confusion.show_rows(["true class", "right", *counts.columns], rows)
