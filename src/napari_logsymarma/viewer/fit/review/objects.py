"""The objects that were found, and the means to review them."""

from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QObject, Qt

from ....anomalies.review import ACCEPTED, REJECTED
from ...layers.planes import centre_on
from ...qt.controls import Form, Text, button, row
from ...results.analysis import SearchOutcome, analysis_in_view
from ...results.updater import Updater
from ...session.sizes import SizeUnits
from .object_filter import ObjectFilter
from .object_table import ObjectTable

# The size of the view around an object: in screen pixels, and its minimum in image pixels.
_ZOOMED_SIDE, _LEAST_SURROUNDINGS = 450, 60


class ObjectReview(QObject):
    """The dock places its `table`, its `foot` with Accept and Reject, and its `options`."""

    def __init__(self, parent: QObject, updater: Updater) -> None:
        super().__init__(parent)
        self._updater, self._session = updater, updater.session
        self._shown: tuple[Any, ...] = ()
        self._objects: pd.DataFrame | None = None
        self._units = SizeUnits()
        self._remark = ""
        self.count, self.table, self.filter = Text(), ObjectTable(), ObjectFilter()
        self._build_buttons()
        self.foot = row(self.count, self.accept_button, self.reject_button)
        self.foot.layout().setStretch(0, 1)
        for each in (self.accept_button, self.reject_button):  # They stay put as the count grows.
            self.foot.layout().setAlignment(each, Qt.AlignmentFlag.AlignBottom)
        self.options = Form()
        self.options.add("List by", "", self.filter)
        self.options.add("Go to", "", self.previous_button, self.next_button)
        self.filter.changed.connect(self._list)
        self.table.picked.connect(self._zoom)
        self.table.decided.connect(self._decide)
        updater.display.rings.picked.connect(self._on_rings)
        self._list()

    def _build_buttons(self) -> None:
        decide = self.table.decided.emit
        self.previous_button = button("▲ Previous", "Zoom to the previous object (↑).", lambda: self.table.step(-1))
        self.next_button = button("▼ Next", "Zoom to the next object (↓).", lambda: self.table.step(1))
        tip = "Keep the selected objects and go to the next (A)."
        self.accept_button = button("Accept", tip, lambda: decide(ACCEPTED))
        tip = "Remove the selected objects from the mask and the exports, and go to the next (R)."
        self.reject_button = button("Reject", tip, lambda: decide(REJECTED))
        for each in (self.accept_button, self.reject_button):
            each.setMinimumWidth(64)
            each.clicked.connect(lambda *_: self.table.setFocus())  # so that the keys work next

    def show_anomalies(self, anomalies: SearchOutcome | None) -> None:
        marks, scene, units = self._session.work.marks, self._session.scene, SizeUnits.of(self._session.plane_if_any())
        shown = (scene and scene.key, anomalies and anomalies.review, marks.decisions)
        if not self._shown or shown[0] != self._shown[0]:
            self.filter.clear()
            self.table.choose([])
        is_new = not self._shown or any(new is not old for new, old in zip(shown[1:], self._shown[1:], strict=True))
        if is_new or units != self._units:
            self._objects, self._remark, self._units = None, "", units
            if anomalies is not None and anomalies.review is not None:
                self._objects = anomalies.review.objects_with(marks)
                self._remark = anomalies.change_sentence(self._objects, units)
                self.table.show_sizes_in(units, anomalies.is_change)
            if anomalies is not None and anomalies.is_partial:
                self._remark = "That is only the part in view."
            self._list()
        self._shown = shown
        self._mark()

    def _list(self) -> None:
        objects = self._objects
        self.table.show_objects(pd.DataFrame() if objects is None else self.filter.passing(objects, self._units))
        for control in (self.accept_button, self.reject_button, self.options):
            control.setEnabled(objects is not None)
        if objects is None:
            self.count.clear()
            return
        parts = [f"{len(objects):,} object{'' if len(objects) == 1 else 's'}"]
        parts += [f"{n:,} {status}" for status in (ACCEPTED, REJECTED) if (n := (objects.status == status).sum())]
        if len(self.table.objects) < len(objects):
            parts.append(f"{len(self.table.objects):,} listed")
        self.count.setText(f"{', '.join(parts)}. {self._remark}".rstrip())
        self._mark()

    def _mark(self) -> None:
        if self._objects is not None:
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
