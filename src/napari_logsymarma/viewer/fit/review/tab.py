"""The objects that were found, and the means to review them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtWidgets import QPushButton, QWidget

from ....anomalies.review import ACCEPTED, REJECTED
from ...layers.planes import centre_on
from ...qt.controls import Form, Text, button, column, row, scrolling
from ...results.analysis import SearchOutcome, analysis_in_view
from ...results.updater import Updater
from .object_filter import ObjectFilter
from .object_table import ObjectTable
from .settings import SearchForm

# The size of the view around an object: in screen pixels, and its minimum in image pixels.
_ZOOMED_SIDE, _LEAST_SURROUNDINGS = 450, 60
_OPTIONS_HEIGHT = 100  # pixels, which leaves the list in view on a screen of 768 rows


class ReviewTab(QWidget):
    def __init__(
        self, updater: Updater, settings: SearchForm, make_area: Callable[[], None], export: Callable[[], None]
    ) -> None:
        super().__init__()
        self._updater, self._session = updater, settings.session
        self._shown: tuple[Any, ...] = ()
        self._objects: pd.DataFrame | None = None
        self._remark = ""
        self.count, self.table, self.filter = Text(), ObjectTable(), ObjectFilter()
        tip = (
            "Search only ground like the ROI, such as the sea without the land. It becomes a layer that you can paint."
        )
        self.area_button = button("Like the ROI", tip, make_area)
        self.options_button = QPushButton("Options", checkable=True, toolTip="The bands, the window and the clean-up.")
        options = scrolling(settings.options)
        options.setFixedHeight(_OPTIONS_HEIGHT)
        options.hide()
        form = Form()
        tip = "How many false objects to expect in this image. Allow more to find fainter ones."
        form.add("False objects", tip, settings.rate, settings.rate_label, self.options_button)
        form.add("Search in", "Shapes, or a layer that is positive where to search.", settings.area, self.area_button)
        form.add("List by", "", self.filter)
        column(self, form, options, self.count, self.table, self._build_buttons(export)).setStretch(3, 1)

        self.options_button.toggled.connect(options.setVisible)
        self.options_button.toggled.connect(lambda is_open: form.show_row(self.filter, not is_open))
        self.filter.changed.connect(self._list)
        self.table.picked.connect(self._zoom)
        self.table.decided.connect(self._decide)
        updater.display.rings.picked.connect(self._on_rings)
        self._list()

    def _build_buttons(self, export: Callable[[], None]) -> QWidget:
        decide = self.table.decided.emit
        self.previous_button = button("▲", "Zoom to the previous object (↑).", lambda: self.table.step(-1))
        self.next_button = button("▼", "Zoom to the next object (↓).", lambda: self.table.step(1))
        self.accept_button = button(
            "Accept", "Keep the selected objects and go to the next (A).", lambda: decide(ACCEPTED)
        )
        tip = "Remove the selected objects from the mask and the exports, and go to the next (R)."
        self.reject_button = button("Reject", tip, lambda: decide(REJECTED))
        self.export_button = button("Export…", "Save the objects. The File menu can add the rejected ones.", export)
        steps = (self.previous_button, self.next_button)
        for each in steps:
            each.setFixedWidth(28)
        for each in (*steps, self.accept_button, self.reject_button):
            each.clicked.connect(lambda *_: self.table.setFocus())  # so that the keys work next
        self._buttons = row(*steps, self.accept_button, self.reject_button, self.export_button)
        return self._buttons

    def show_anomalies(self, anomalies: SearchOutcome | None) -> None:
        marks, scene = self._session.work.marks, self._session.scene
        shown = (scene and scene.key, anomalies and anomalies.review, marks.decisions)
        if not self._shown or shown[0] != self._shown[0]:
            self.filter.clear()
            self.table.choose([])
        if not self._shown or any(new is not old for new, old in zip(shown[1:], self._shown[1:], strict=True)):
            self._objects, self._remark = None, ""
            if anomalies is not None and anomalies.review is not None:
                self._objects = anomalies.review.objects_with(marks)
                self._remark = anomalies.change_sentence(self._objects)
            if anomalies is not None and anomalies.is_partial:
                self._remark = "That is only the part in view."
            self._list()
        self._shown = shown
        self._mark()

    def _list(self) -> None:
        objects = self._objects
        self.table.show_objects(pd.DataFrame() if objects is None else self.filter.passing(objects))
        self._buttons.setEnabled(objects is not None)
        if objects is None:
            self.count.clear()
            return
        parts = [f"{len(objects):,} object{'' if len(objects) == 1 else 's'}"]
        parts += [f"{n:,} {status}" for status in (ACCEPTED, REJECTED) if (n := (objects.status == status).sum())]
        parts += [f"{len(self.table.objects):,} listed"] if len(self.table.objects) < len(objects) else []
        self.count.setText(f"{', '.join(parts)}. {self._remark}".rstrip())
        self._mark()

    def _mark(self) -> None:
        if self._objects is not None and not self.isHidden():
            self._updater.display.rings.mark(self.table.chosen.index, self.table.objects.index)

    def _zoom(self) -> None:
        plane, chosen, viewer = self._session.plane_if_any(), self.table.chosen, self._session.viewer
        if plane is not None and len(chosen) == 1:
            centre_on(viewer, plane, chosen.row.item(), chosen.column.item())
            pixel = plane.pixel_side(viewer)
            viewer.scene.camera.zoom = _ZOOMED_SIDE / (max(3 * chosen.length.item(), _LEAST_SURROUNDINGS) * pixel)
        self._mark()

    def _on_rings(self, labels: list[int], adds: bool) -> None:
        self.table.choose(labels, adds)
        self.table.setFocus()
        self._mark()

    def _decide(self, status: str) -> None:
        """Go to the next object afterwards, unless several were selected or the object was picked on the image."""
        chosen, is_from_image = self.table.chosen, self.table.is_from_image
        self._session.decide(chosen, status)
        analysis = analysis_in_view(self._updater)
        self.show_anomalies(None if analysis is None else analysis.anomalies)
        if len(chosen) > 1 or (len(chosen) and is_from_image):
            self.table.choose([])
            self._mark()
        else:
            self.table.step(len(chosen))

    def go_to_last(self, decisions: np.ndarray) -> None:
        """Go to the object on which the last of these decisions was made."""
        if len(decisions) and len(objects := self.table.objects):
            self.table.choose([np.hypot(objects.row - decisions[-1, 0], objects.column - decisions[-1, 1]).idxmin()])
            self.table.is_from_image = False
            self._zoom()
