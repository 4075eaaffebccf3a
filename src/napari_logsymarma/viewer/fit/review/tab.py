"""The objects that were found, and the buttons to review them."""

from collections.abc import Callable

import pandas as pd
from qtpy.QtWidgets import QWidget

from ....anomalies.review import ACCEPTED, REJECTED
from ...qt.controls import Form, Text, button, column, row
from .object_table import ObjectTable
from .settings import Settings


class ReviewTab(QWidget):
    def __init__(self, settings: Settings, make_area: Callable[[], None], export: Callable[[], None]) -> None:
        super().__init__()
        self.count, self.table = Text(), ObjectTable()
        tip = (
            "Search only ground like the ROI, such as the sea without the land. It becomes a layer that you can paint."
        )
        self.area_button = button("Like the ROI", tip, make_area)
        self.previous_button = button("▲", "Zoom to the previous object (↑).", lambda: self.table.step(-1))
        self.next_button = button("▼", "Zoom to the next object (↓).", lambda: self.table.step(1))
        self.accept_button = button(
            "Accept", "Keep this object, and go on (A).", lambda: self.table.decided.emit(ACCEPTED)
        )
        tip = "Take this object out of the mask and the exports, and go on (R)."
        self.reject_button = button("Reject", tip, lambda: self.table.decided.emit(REJECTED))
        self.undo_button = button("Undo", "Take the last decision back (U).", self.table.undone.emit)
        self.export_button = button("Export…", "Save the objects that were not rejected.", export)
        steps = (self.previous_button, self.next_button)
        self._buttons = row(*steps, self.accept_button, self.reject_button, self.undo_button, self.export_button)
        for each in steps:
            each.setFixedWidth(28)
        for each in (*steps, self.accept_button, self.reject_button, self.undo_button):
            each.clicked.connect(lambda *_: self.table.setFocus())  # so that the keys work next

        form = Form()
        tip = "How many false objects to expect in this image. Allow more to find fainter ones."
        form.add("False objects", tip, settings.rate, settings.rate_label)
        form.add("Search in", "Shapes, or a layer that is positive where to search.", settings.area, self.area_button)
        column(self, form, self.count, self.table, self._buttons).setStretch(2, 1)
        self.show_objects(None)

    def show_objects(self, objects: pd.DataFrame | None, remark: str = "") -> None:
        self.table.show_objects(pd.DataFrame() if objects is None else objects)
        self._buttons.setEnabled(objects is not None)
        if objects is None:
            self.count.clear()
            return
        counts = [f"{n:,} {status}" for status in (ACCEPTED, REJECTED) if (n := (objects.status == status).sum())]
        self.count.setText(
            ", ".join([f"{len(objects):,} object{'' if len(objects) == 1 else 's'}", *counts]) + f". {remark}".rstrip()
        )
