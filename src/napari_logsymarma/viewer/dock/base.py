"""A dock is a view of the workspace. It holds no work of its own, so closing it loses nothing."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, ClassVar

from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtGui import QKeySequence, QShortcut
from qtpy.QtWidgets import (
    QApplication,
    QDockWidget,
    QMainWindow,
    QSizePolicy,
    QStackedWidget,
    QWidget,
)

from ..jobs import OnDone
from ..layers import roi
from ..qt.controls import button, column, guard_wheel, row, scrolling, toggle
from ..qt.typed_roi import TypedRoi
from ..results.updater import Updater
from ..saving.recovery import Recovery
from ..session.session import Session
from ..workspace.document import Action
from . import tabbing, warm_up
from .details import DetailsPanel
from .file_menu import FileMenu
from .message import Status
from .offer_row import OfferRow
from .status_area import StatusArea

_WIDTH = 370  # pixels
_LEAST_HEIGHT = 200  # napari first stacks a new dock under the others, and must not enlarge the window for that.


class Dock(QWidget):
    """The base class of the five widgets.

    A subclass builds its controls, calls `arrange`, and implements `_start`, `show_results` and `status`.
    """

    name: ClassVar[str]  # in the Plugins menu
    topics: ClassVar[tuple[str, ...]]  # of the steps that it reports on

    def __init__(self, viewer: Any, action: str, tip: str) -> None:
        super().__init__()
        self.session = Session.of(viewer)
        self.viewer = self.session.viewer
        self.updater = Updater.of(self.session)
        self.recovery = Recovery.of(self.session)
        self.setMinimumSize(_WIDTH, _LEAST_HEIGHT)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setStyleSheet("QPushButton:disabled { border: none; }")  # napari's border would move the rows below.
        self._needed_layers: list[Any] = []
        self._is_closed = False
        self.run_button = button(action, tip, self.run)
        self._build_report()
        self._build_toolbar()
        self.runner = self.status_area.new_runner()
        self._docking = QTimer(self, singleShot=True, interval=0)  # until napari has placed the dock
        self._docking.timeout.connect(self._on_docked)

    def _build_toolbar(self) -> None:
        self.file_menu = FileMenu(self.updater, self.status_area, self.name, self.topics)
        self.details = DetailsPanel(self, self.viewer)
        self.undo_button = button("Undo", "", self.undo)
        self.undo_button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.options_button = toggle("Options", "Show the other settings, in place of the lower part of this dock.")
        self.details_button = toggle("Details", "Show the plots, tables and notes in a wide panel.")
        self._toolbar = row(self.file_menu, self.undo_button, self.options_button, self.details_button)
        self._toolbar.layout().setStretch(1, 1)
        self.details_button.toggled.connect(self._show_details)
        self.details.close_asked.connect(partial(self.details_button.setChecked, False))
        for key, action in ((QKeySequence.StandardKey.Undo, self.undo), (QKeySequence.StandardKey.Redo, self.redo)):
            QShortcut(key, self, action, context=Qt.ShortcutContext.WidgetWithChildrenShortcut)
        self.updater.display.bind_undo_keys(self.viewer)

    def _build_report(self) -> None:
        """Build `report`, which holds the status area and the offer to restore unsaved work."""
        area = self.status_area = StatusArea(self.updater, self.topics, self.status)
        self.message = area.message
        self.progress = area.progress
        self.cancel_button = area.cancel_button
        self.message.remedy_chosen.connect(lambda remedy: self.attempt(remedy.apply))
        self.offer = OfferRow(self._answer_offer)
        self.report = QWidget()
        column(self.report, area, self.offer).setContentsMargins(0, 0, 0, 0)

    def arrange(
        self,
        above: Sequence[QWidget],
        main: QWidget,
        options: QWidget,
        below: Sequence[QWidget],
        details: Mapping[str, QWidget],
    ) -> None:
        """Lay the dock out, and start following the workspace. Options takes the place of `main` while it is on."""
        pages = QStackedWidget()
        pages.addWidget(main)
        pages.addWidget(options)
        self.options_button.toggled.connect(lambda is_on: pages.setCurrentWidget(options if is_on else main))
        layout = column(self, self._toolbar, *above, pages, *below)
        layout.setContentsMargins(4, 2, 4, 2)
        layout.setStretchFactor(pages, 1)
        for title, page in {**details, "Notes": scrolling(self.message.notes)}.items():
            self.details.addTab(page, title)
        guard_wheel(self)
        for field in self.findChildren(TypedRoi):
            field.refused.connect(self.complain)
        self.updater.updated.connect(self._on_updated)
        self.updater.failed.connect(self.complain)
        self.recovery.failed.connect(self.complain)
        self.session.tool_taken.connect(self._on_tool_taken)
        self.session.roi_moved.connect(self._on_roi_moved, Qt.ConnectionType.QueuedConnection)
        self.viewer.layers.events.removed.connect(self._on_layer_removed)
        self._on_updated()
        self.updater.schedule()

    def main_buttons(self) -> QWidget:
        """Return a row with the main button and Export, for the foot of the dock."""
        export_button = button("Export…", "Write a result to a file.", partial(self.file_menu.choose, "Export…"))
        buttons = row(self.run_button, export_button)
        buttons.layout().setStretch(0, 1)
        return buttons

    def export_button(self, title: Callable[[], str], text: str = "Export…") -> QWidget:
        """Return a button that opens the Export dialog at the export whose title that function gives."""

        def offer() -> None:
            with self.explaining():
                self.file_menu.offer_exports(title())

        control = button(text, "Write this to a file. Ctrl+C copies a table with its headers.", offer)
        control.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        return control

    # What a subclass provides

    def _start(self) -> None:
        """Do what the main button says. Raise `InputError` to refuse."""
        raise NotImplementedError

    def show_results(self) -> None:
        """Make the controls, tables and plots show the results as they stand."""
        raise NotImplementedError

    def status(self) -> Status:
        """Return what to say once no step is due."""
        raise NotImplementedError

    def out_of_date(self) -> str:
        """Say what has changed since the main button was clicked, or return nothing."""
        return ""

    def put_tool_away(self) -> None:
        """Leave the drawing mode that this dock may have started."""
        roi.disarm(self.session.roi)

    # Acting

    def run(self) -> None:
        """Handle a click on the main button."""
        self.message.show_hint("")
        self.attempt(self._start)

    def attempt(self, action: Callable[[], object]) -> None:
        """Carry out a user's action, and then show either why it was refused or what came of it."""
        with self.explaining():
            self.status_area.forget_reply()
            action()
        self.updater.schedule()

    def undo(self) -> Action | None:
        return self.updater.display.undo()

    def redo(self) -> Action | None:
        return self.session.redo()

    def _answer_offer(self, restores: bool) -> None:
        self.attempt(partial(self.recovery.answer, restores))

    def say(self, text: str, warnings: Iterable[Warning] = ()) -> None:
        self.status_area.say(text, warnings)

    def complain(self, text: str) -> None:
        self.status_area.complain(text)

    def explaining(self) -> AbstractContextManager[None]:
        """Show any exception from the block as a message."""
        return self.status_area.explaining()

    # Jobs

    @property
    def busy(self) -> bool:
        return self.updater.busy or self.status_area.has_jobs

    def launch(
        self, work: Callable[[], Any], on_done: OnDone, needs: Iterable[Any] = (), patient: bool = False
    ) -> None:
        """Start a job that is no step of the workspace. Deleting a layer that it `needs` drops it."""
        if not self._is_closed:
            self._needed_layers = list(needs)
            self.runner.start(work, on_done, patient)

    def cancel(self) -> None:
        self.status_area.cancel()

    def _on_layer_removed(self, event: Any) -> None:
        if event.value in self._needed_layers:
            self._needed_layers = []
            if self.runner.busy:
                self.runner.cancel()
                self.say(f"Stopped, because the layer “{event.value.name}” was deleted.")

    # Following the workspace

    def _on_updated(self) -> None:
        """Redraw the whole dock from the workspace and its results."""
        if self.session.is_dragging:  # A new layout would redraw the canvas at every step.
            return
        self._show_undo()
        self.offer.show_offer(self.recovery.offer)
        with self.explaining():
            self.show_results()
            self.message.show_out_of_date(self.out_of_date())
            self.status_area.refresh()

    def _on_roi_moved(self) -> None:
        """Update the out-of-date line, since a click on another shape changes the ROI without any action."""
        if self.session.viewer is not None and not self.session.is_dragging and not self.updater.busy:
            self.message.show_out_of_date(self.out_of_date())

    def _show_undo(self) -> None:
        """Label Undo and Redo with the actions that they would reverse or repeat."""
        workspace, keys = self.session.workspace, self.session.undoable
        to_undo = workspace.to_undo(keys)
        to_redo = workspace.to_redo(keys)
        self.undo_button.setEnabled(to_undo is not None)
        if to_undo is None:
            self.undo_button.setText("Undo")
            self.undo_button.setToolTip("There is nothing to undo here.")
        else:
            self.undo_button.setText(f"Undo: {to_undo.name}")
            self.undo_button.setToolTip(f"Undo: {to_undo.name}.")
        self.file_menu.redo_action.setEnabled(to_redo is not None)
        self.file_menu.redo_action.setText("Redo" if to_redo is None else f"Redo: {to_redo.name}")

    # Being docked, hidden and closed

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, 640)

    def event(self, event: QEvent) -> bool:
        # A closed dock gets no close event: napari only takes its parent away.
        if event.type() == QEvent.Type.ParentChange:
            self._is_closed = self.parent() is None
            if self._is_closed:
                self._on_closed()
            else:
                self._docking.start()
                warm_up.start()
        return super().event(event)

    def _on_docked(self) -> None:
        """Bring this dock to the front, as a tab beside the plugin's other docks."""
        own = self.parent()
        window = self.window()
        if isinstance(own, QDockWidget) and isinstance(window, QMainWindow):
            self.session.dock_in_front = self.name
            others = [each.parent() for each in window.findChildren(Dock) if each is not self]
            tabbing.join(window, own, others)
            own.visibilityChanged.connect(self._on_visibility)

    def _on_visibility(self, is_visible: bool) -> None:
        if self.session.viewer is None:
            return
        self._show_details(is_visible and self.details_button.isChecked())
        if is_visible:
            self.session.dock_in_front = self.name
        else:
            self.put_tool_away()

    def _on_tool_taken(self, taker: QWidget) -> None:
        if taker is not self and not self.isAncestorOf(taker):
            self.put_tool_away()

    def _show_details(self, is_on: bool) -> None:
        if is_on:
            self.details.open()
        else:
            self.details.fold()

    def _on_closed(self) -> None:
        """Stop this dock's job, and the session's steps too if none of its docks is left open."""
        self.runner.cancel()
        self.details_button.setChecked(False)
        self.details.put_away()
        docks = (each for each in QApplication.allWidgets() if isinstance(each, Dock) and each.parent() is not None)
        if self.session.viewer is not None and all(dock.session is not self.session for dock in docks):
            self.updater.cancel()
