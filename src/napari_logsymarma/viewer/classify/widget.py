"""The Classify widget, which shows the classes and the class map of the current scene."""

from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSlider

from ...classes.classification import MAX_CLASSES, colour_of
from ...classes.classifier import ClassMap
from ...errors import InputError, LogsymarmaWarning
from ..dock.base import Dock
from ..dock.message import Status
from ..dock.notices import notices_for
from ..layers import visibility
from ..layers.result_layers import TEXTURE
from ..qt.band_choice import BandChoice
from ..qt.controls import Choice, Form, Text, button, page, row, scrolling, tick
from ..qt.source_panel import SourcePanel
from ..qt.table import FrameTable
from ..qt.work_form import WorkForm
from ..results.class_layers import REGION_ROLES
from ..results.classes import TOPIC, ClassReport, ReportClasses, usual_bands
from ..results.textures import requests as texture_requests
from ..session import docks
from ..session.inputs import SceneInView, part_in_view
from ..session.session import Session
from ..session.sizes import SizeUnits
from ..workspace.work import GroundClass, Work, class_area
from . import polygons, twin
from .class_table import ClassTable
from .tools import Tools

_SMOOTHINGS = (0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0)
_NOTABLY_UNLIKE = 0.05  # the message mentions pixels that fit no class if they exceed this fraction of the map
_NO_CHECK = "To measure the accuracy, choose “to check” and mark other ground whose class you know."


class _ClassForm(WorkForm):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.bands = BandChoice(session)
        self.smoothing = QSlider(Qt.Orientation.Horizontal)
        self.smoothing.setRange(0, len(_SMOOTHINGS) - 1)
        self.smoothing.setPageStep(1)
        self.add("Smoothing", "Move right for larger patches, or left for finer detail.", self.smoothing)
        self.options = Form()
        tip = "More bands tell more classes apart. To use separate layers as bands, select them all."
        self.options.add("Bands", tip, self.bands)
        tip = "Scale the image to the brightness that the loaded classifier was trained on. Not for a flooded scene."
        self.match_level = tick("Match the level", tip)
        self.options.add("", "", self.match_level)
        self.on(self.match_level.toggled, "Match the level", "classes", self._match_level)
        self.on(self.bands.changed, "Bands", "classes", lambda: {"bands": self.bands.value})
        self.on(self.smoothing.valueChanged, "Smoothing", "classes", self._smoothing, merges=True)
        self.refresh()

    def _match_level(self) -> dict[str, Any]:
        return {"match_level": self.match_level.isChecked()}

    def _smoothing(self) -> dict[str, Any]:
        return {"smoothing": _SMOOTHINGS[self.smoothing.value()]}

    def show_work(self, work: Work) -> None:
        view = SceneInView.of(self.session)
        self.bands.show_bands(() if view is None else usual_bands(view), work.classes.bands)
        misses = [abs(each - work.classes.smoothing) for each in _SMOOTHINGS]
        self.smoothing.setValue(misses.index(min(misses)))
        self.match_level.setChecked(work.classes.match_level)
        self.options.show_row(self.match_level, work.classes.loaded is not None)
        self.smoothing.setEnabled(work.classes.loaded is None)


def _headline(report: ClassReport) -> str:
    """Say how many classes were mapped, and whether any ground fits none or any two are hard to tell apart."""
    table = report.table
    text = f"Mapped {len(table)} classes."
    unlike = (table.unlike.fillna(0) * table.share).sum()
    if unlike > _NOTABLY_UNLIKE:
        text += f" {unlike:.0%} of the ground is unlike any of them. Show “Unlike any class” to see where to draw next."
    if table.hard_to_tell.any():
        closest = table.loc[table.separation.idxmin()]
        text += f" “{closest['name']}” and “{closest.nearest}” are hard to tell apart."
    return text


class ClassifyWidget(Dock):
    name = docks.CLASSIFY
    topics = (TOPIC,)

    def __init__(self, napari_viewer: Any) -> None:
        tip = "The map updates automatically after each edit. Click to resume after Cancel."
        super().__init__(napari_viewer, "Classify", tip)
        self._report: ClassReport | None = None
        self._listed: tuple[GroundClass, ...] = ()  # the classes in the table
        self.source = SourcePanel(self.session, has_roi=False)
        self.settings = _ClassForm(self.session)
        self.table = ClassTable()
        self.tools = Tools(self, self._chosen)
        self.accuracy = Text()
        self.verdict = Text(_NO_CHECK)
        self.confusion = FrameTable("The confusion matrix, in pixels. Rows are true classes, and columns mapped ones.")
        self.table.renamed.connect(self._rename)
        self.table.currentCellChanged.connect(lambda *_: self.tools.follow())
        self.arrange(
            above=[self.source, self._build_editing(), self.tools, self.settings, self._build_results()],
            main=page(self.table, self.accuracy, growing=self.table),
            options=scrolling(self.settings.options, self.source.options),
            below=[self.report, self.main_buttons()],
            details={"Accuracy": page(self.verdict, self.confusion, growing=self.confusion)},
        )

    def _button(self, text: str, tip: str, action: Any) -> Any:
        return button(text, tip, partial(self.attempt, action))

    def _build_editing(self) -> Any:
        self.add_button = self._button("Add class", "Add a class, then name it and mark its regions.", self._add)
        self.remove_button = self._button("Remove", "Remove the chosen class and its regions.", self._remove)
        tip = "Take classes and their regions from a column of a GeoJSON file, a shapefile or a GeoPackage."
        self.import_button = self._button("From polygons…", tip, partial(polygons.import_polygons, self))
        return row(self.add_button, self.remove_button, self.import_button)

    def _build_results(self) -> Form:
        views = {"Classes": "labels", "Confidence": "confidence", "Unlike any class": "unlike", "Image": None}
        self.view = Choice(views)
        self.results = Form()
        self.view.changed.connect(lambda: self._show_view(self.view.value))
        tip = "Make the chosen class the search area of Fit ROI. Small objects inside it, such as ships, are included."
        self.search_button = self._button("Search in class", tip, self._search_in_class)
        tip = "Simulate the scene from the map, with a texture fitted to each class."
        self.twin_button = self._button("Synthetic twin", tip, self._make_twin)
        self.results.add(
            "Show", "Which map to show. Low confidence is dark, and errors are more likely there.", self.view
        )
        self.results.add("", "", self.search_button, self.twin_button)
        return self.results

    @property
    def found(self) -> ClassMap | None:
        report = self.updater.results.value(ReportClasses)
        return None if report is None else report.found

    def put_tool_away(self) -> None:
        self.tools.put_away()

    def _chosen(self) -> int:
        """Return the number of the selected class, or else of the first. Raise `InputError` if there is none."""
        numbers = list(self.session.work.classes.names)
        if not numbers:
            raise InputError("There is no class yet. Click “Add class”.")
        return self.table.chosen if self.table.chosen in numbers else numbers[0]

    def _start(self) -> None:
        self.session.plane()  # to refuse if there is no image
        self.updater.resume(TOPIC)

    def _add(self) -> None:
        """Add a class under the first free number, start marking it, and open its name for editing."""
        self.session.plane()  # to refuse if there is no image
        classes = self.session.work.classes
        if len(classes.kinds) == MAX_CLASSES:
            raise InputError(f"A map takes at most {MAX_CLASSES} classes. Remove one first.")
        number = next(x for x in count(1) if x not in classes.names and f"class {x}" not in classes.names.values())
        kinds = (*classes.kinds, GroundClass(number, f"class {number}", colour_of(number)))
        self.session.act("Add a class", classes=replace(classes, kinds=kinds))
        self.options_button.setChecked(False)
        self.show_results()
        self.table.choose(number)
        active = self.viewer.layers.selection.active
        if active is None or active.mode != "paint":
            self.tools.draw()
        self.table.editItem(self.table.currentItem())

    def _remove(self) -> None:
        self.session.act("Remove a class", classes=self.session.work.classes.without(self._chosen()))

    def _rename(self, number: int, name: str) -> None:
        classes = self.session.work.classes
        name = name.strip()
        self.updater.schedule()  # which puts back a name that is refused
        with self.explaining():
            kinds = tuple(kind._replace(name=name) if kind.number == number else kind for kind in classes.kinds)
            self.session.act("Rename a class", classes=replace(classes, kinds=kinds))

    def _show_view(self, raster: str | None) -> None:
        self.updater.display.class_view = raster
        self.updater.schedule()

    def _search_in_class(self) -> None:
        """Hand over to Fit ROI, to look for small targets. Hide the map and the regions, which would cover them."""
        work = self.session.work
        number = self._chosen()
        search = replace(work.search, area=class_area(number))
        rule = work.rule
        if work.last_fit is None:
            search = replace(search, method="target")
            rule = replace(rule, side="bright")
        self.session.act("Search in a class", search=search, rule=rule)
        for role in REGION_ROLES.values():
            visibility.set_visible(self.updater.display.find(self.session.plane(), role), False)
        self._show_view(None)
        self.say(f"Fit ROI now searches only in “{work.classes.names[number]}”, which is outlined in green.")
        docks.show(self.viewer, docks.FIT)

    def _make_twin(self) -> None:
        """Fit a texture to each class in a worker, and then request a synthetic scene with the map's layout."""
        plane = self.session.plane()
        found = self.found
        if found is None:
            raise InputError("There is no map yet. Mark at least two classes.")

        def show(made: twin.Twin, warnings: list[LogsymarmaWarning]) -> None:
            made.ask_for(self.session)
            self.updater.resume(texture_requests.TOPIC)
            self.updater.redraw_group(TEXTURE)
            part = "" if made.labels.shape == plane.pixels.shape else " of the part in view"
            self.say(
                f"A synthetic twin{part} stands to the right of the image. Synthesize texture can change it.", warnings
            )

        box = part_in_view(self.viewer, plane, twin.LONGEST_SIDE)
        self.launch(partial(twin.Twin.of, found, box), show, [plane.layer])

    def status(self) -> Status:
        """Return what the map shows with its warnings, or else what is needed to get one."""
        classes, results = self.session.work.classes, self.updater.results
        report = results.value(ReportClasses)
        halts = results.halts_about(TOPIC)
        if halts:
            has_failed = any(halt.reason for halt in halts)
            return Status.of_halts(halts, "" if has_failed else "The map is out of date. Click Classify to resume.")
        if not classes.kinds:
            return Status("Add a class for each kind of ground, and mark two or three patches of it.")
        if report is None:
            return Status("A map needs at least two classes with marked ground. Drag over each, or paint it.")
        text = _headline(report)
        if classes.loaded is not None and classes.training:
            unmarked = ", ".join(f"“{name}”" for name in classes.unmarked)
            text += f" The loaded classifier stays until every class is marked. Mark {unmarked} to train a new one."
        return Status(text, notices_for(results.warnings_about(TOPIC)))

    def show_results(self) -> None:
        """Show the classes, their areas and the accuracy, and enable the controls that apply."""
        classes = self.session.work.classes
        report = self.updater.results.value(ReportClasses)
        is_on_its_way = report is None and self.status_area.has_steps_due and classes.can_be_mapped
        if is_on_its_way and classes.kinds == self._listed:
            self.tools.follow()
            return  # The old figures stay until the new ones arrive, so that they do not blink with every stroke.
        self._listed = classes.kinds
        units = SizeUnits.of(self.session.plane_if_any())
        self.table.show_classes(classes, None if report is None else report.table, units)
        self.tools.follow()
        self.view.show_value(self.updater.display.class_view)
        for control in (self.tools, self.remove_button):
            control.setEnabled(bool(classes.kinds))
        self.results.setEnabled(report is not None)
        if report is not self._report:
            self._report = report
            self._show_accuracy(report)

    def _show_accuracy(self, report: ClassReport | None) -> None:
        if report is None or report.accuracy is None:
            why_not = "" if report is None else (report.why_no_accuracy or _NO_CHECK)
            self.accuracy.setText(why_not)
            self.confusion.setRowCount(0)
        else:
            self.accuracy.setText(str(report.accuracy))
            counts, shares = report.accuracy.confusion, report.accuracy.per_class
            rows = [[name, f"{shares[name]:.0%}", *map(int, counts.loc[name])] for name in counts.index]
            self.confusion.show_rows(["true class", "right", *counts.columns], rows)
        self.verdict.setText(self.accuracy.text() or _NO_CHECK)
