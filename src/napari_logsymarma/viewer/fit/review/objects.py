"""The objects that were found, and the means to review them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from qtpy.QtCore import QObject, Qt, Signal

from ....anomalies.results import LazyDetection
from ....anomalies.review import ACCEPTED, REJECTED, Marks
from ...jobs import Runner
from ...layers.planes import centre_on
from ...qt.controls import Form, Text, button, row
from ...results.analysis import SearchOutcome, analysis_in_view
from ...results.search import Review
from ...results.updater import Updater
from ...session.sizes import SizeUnits
from .gallery import Gallery
from .history import HistoryPlot
from .legend import Legend
from .object_filter import ObjectFilter
from .object_table import ObjectTable

# The size of the view around an object: in screen pixels, and its minimum in image pixels.
_ZOOMED_SIDE, _LEAST_SURROUNDINGS = 450, 60


class _ListedFrom(NamedTuple):
    """What the list of objects was last made from."""

    scene_key: object
    review: Review | None
    decisions: object


class ObjectReview(QObject):
    """The list of objects and the controls that review them.

    The dock places its `legend`, `table`, `history` and `gallery`, its `foot` of buttons, and its `options`.
    """

    refused = Signal(str)

    def __init__(self, parent: QObject, updater: Updater, runner: Runner) -> None:
        super().__init__(parent)
        self._updater, self._session = updater, updater.session
        self._shown: _ListedFrom | None = None
        self._objects: pd.DataFrame | None = None
        self._review: Review | None = None
        self._units = SizeUnits()
        self._remark = ""
        self.count = Text()
        self.table = ObjectTable()
        self.filter = ObjectFilter()
        self.legend = Legend()
        self.gallery = Gallery(self.table, runner)
        self.history = HistoryPlot(self._session)
        self._build_buttons()
        self.foot = row(self.count, self.accept_button, self.reject_button)
        self.foot.layout().setStretch(0, 1)
        for each in (self.accept_button, self.reject_button):  # They stay put as the count grows.
            self.foot.layout().setAlignment(each, Qt.AlignmentFlag.AlignBottom)
        self.options = Form()
        self.options.add("List by", "", self.filter)
        self.options.add("Go to", "", self.previous_button, self.next_button)
        self.options.add("", "", self.legend.pieces_tick, self.legend.add)
        self.filter.changed.connect(self._list)
        self.legend.pieces.toggled.connect(self._list)
        self.legend.add.toggled.connect(self._arm)
        self.table.sorted.connect(self._mark)
        self.table.picked.connect(self._zoom)
        self.table.decided.connect(self._decide)
        updater.display.rings.picked.connect(self._on_rings)
        updater.display.rings.pointed_at.connect(self._add)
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
        """List a search's objects with the decisions on them. A change of scene clears the filter and the selection."""
        marks = self._session.work.marks
        scene = self._session.scene
        units = SizeUnits.of(self._session.plane_if_any())
        review = None if anomalies is None else anomalies.review
        scene_key = None if scene is None else scene.key
        last = self._shown
        if last is None or scene_key != last.scene_key:
            self.filter.clear()
            self.table.choose([])
        is_new = last is None or review is not last.review or marks.decisions is not last.decisions
        if is_new or units != self._units:
            self._objects = None
            self._remark = ""
            self._units = units
            self._review = review
            if anomalies is not None and anomalies.review is not None:
                self._objects = anomalies.review.objects_with(marks)
                self._remark = anomalies.change_sentence(self._objects, units)
                self.table.show_sizes_in(units, anomalies.is_change)
            if anomalies is not None and anomalies.is_partial:
                self._remark = "That is only the part in view."
            self._list()
        self._shown = _ListedFrom(scene_key, review, marks.decisions)
        self._mark()

    def _arm(self, is_adding: bool) -> None:
        """Turn on or off the tool that adds an object at the next click on the image."""
        self._updater.display.rings.is_adding = is_adding
        if is_adding:
            self._session.viewer.layers.selection.active = self._session.image  # which takes no clicks for itself

    def _add(self, row: int, column: int) -> None:
        """Add an object at that pixel of the image, or emit `refused` with the reason."""
        self.disarm()
        if self._review is None or not self.foot.isVisible():  # Only the visible dock takes clicks.
            return
        extent, score = self._review.flagged.extent, self._review.flagged.detection.score
        down, across = row - extent.top, column - extent.left
        if isinstance(self._review.flagged.detection, LazyDetection) or self._review.flagged.is_partial:
            self.refused.emit("The mask of so large a scene cannot be edited. Allow more false objects to find it.")
        elif not (0 <= down < score.shape[0] and 0 <= across < score.shape[1]) or np.isnan(score[down, across]):
            self.refused.emit("Nothing was added: that pixel has no data, or lies outside the search area.")
        else:
            self._updater.display.rings.add_objects_at([(row, column)])

    def disarm(self) -> None:
        self.legend.add.setChecked(False)

    def _list(self, *_: Any) -> None:
        """Fill the table and the gallery with the objects, or the pieces, that pass the filter, and count them."""
        objects, review = self._objects, self._review
        is_change = self._session.work.search.kind.compares_dates
        self.legend.show_for(objects, 0 if review is None else len(review.pieces), is_change)
        if review is None:
            self.disarm()
        shows_pieces = self.legend.pieces.isChecked()
        rows = review.pieces if shows_pieces and review is not None else objects
        self.table.show_objects(pd.DataFrame() if rows is None else self.filter.passing(rows, self._units))
        self.gallery.show_objects(None if review is None else review.flagged.search.bands[0])
        self.accept_button.setText("Make an object" if shows_pieces else "Accept")
        self.reject_button.setVisible(not shows_pieces)
        for control in (self.accept_button, self.reject_button, self.options):
            control.setEnabled(objects is not None)
        if objects is None:
            self.count.clear()
            return
        parts = ["1 object" if len(objects) == 1 else f"{len(objects):,} objects"]
        for status in (ACCEPTED, REJECTED):
            count = (objects.status == status).sum()
            if count:
                parts.append(f"{count:,} {status}")
        if not shows_pieces and len(self.table.objects) < len(objects):
            parts.append(f"{len(self.table.objects):,} listed")
        self.count.setText(f"{', '.join(parts)}. {self._remark}".rstrip())
        self._mark()

    def _mark(self) -> None:
        """Make the rings, the gallery and the plot by date follow the table's selection."""
        chosen = [] if self._objects is None else self.table.chosen.get("id", pd.Series()).tolist()
        self.history.follow(analysis_in_view(self._updater) if len(chosen) == 1 else None, chosen)
        if self._objects is not None:
            self._updater.display.rings.mark(self.table.chosen.index, self.table.objects.index)
            self.gallery.follow_table()

    def _zoom(self) -> None:
        """Centre the view on the selected object and zoom to it, if there is just one."""
        plane = self._session.plane_if_any()
        chosen = self.table.chosen
        viewer = self._session.viewer
        if plane is not None and len(chosen) == 1:
            centre_on(viewer, plane, chosen.row.item(), chosen.column.item())
            pixel = plane.pixel_side(viewer)
            surroundings = max(3 * chosen.length.item(), _LEAST_SURROUNDINGS)
            viewer.scene.camera.zoom = _ZOOMED_SIDE / (surroundings * pixel)
        self._mark()

    def _on_rings(self, labels: list[int], adds: bool) -> None:
        self.table.choose(labels, adds)
        self.table.setFocus()
        self._mark()

    def _decide(self, status: str) -> None:
        """Accept or reject the selected objects.

        Go to the next object afterwards, unless several were selected or the object was picked on the image.
        """
        chosen, is_from_image = self.table.chosen, self.table.is_from_image
        if self._review is None:
            return
        self._session.decide(chosen, status, self._review.listing)
        analysis = analysis_in_view(self._updater)
        self.show_anomalies(None if analysis is None else analysis.anomalies)
        if len(chosen) > 1 or (len(chosen) and is_from_image):
            self.table.choose([])
            self._mark()
        else:
            self.table.step(len(chosen))

    def go_to_undone(self, undone: Marks) -> None:
        """Go to the object whose decision was just taken back, if there is only one."""
        if self._review is None or self._objects is None:
            return
        changed = self._objects.index[self._objects.status != self._review.objects_with(undone).status]
        if len(changed) == 1:
            self.table.choose(changed)
            self.table.is_from_image = False
            self._zoom()
