"""A dock that is a view of the workspace: it has Undo and Redo, and follows the results as they come."""

from collections.abc import Callable, Iterable
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence, QShortcut
from qtpy.QtWidgets import QApplication, QFileDialog, QMenu, QPushButton

from ..saving import files
from ..saving.archive import SUFFIX
from ..saving.recovery import Recovery
from ..workspace.document import Action
from .controls import Text, button, row
from .dock import Dock

_KINDS = f"Workspace (*{SUFFIX})"


class WorkspaceDock(Dock):
    def __init__(self, viewer: Any, action: str, tip: str) -> None:
        super().__init__(viewer, action, tip)
        self.recovery = Recovery.of(self.session)
        self._announced: Any = None
        self.undo_button, self.redo_button = button("Undo", "", self.undo), button("Redo", "", self.redo)
        for key, each in (
            (QKeySequence.StandardKey.Undo, self.undo_button),
            (QKeySequence.StandardKey.Redo, self.redo_button),
        ):
            self.buttons.layout().addWidget(each)
            QShortcut(key, self, each.click, context=Qt.ShortcutContext.WidgetWithChildrenShortcut)
        self.restore_button = button("Restore", "Restore the unsaved work.", lambda: self._answer(True))
        self.discard_button = button("Discard", "Delete the unsaved work permanently.", lambda: self._answer(False))
        self.offer = row(Text("This image has work that was not saved."), self.restore_button, self.discard_button)
        self.offer.layout().setStretch(0, 1)
        self.offer.hide()
        self.watch(self.updater.runner)
        self.updater.updated.connect(self._on_updated)
        self.updater.failed.connect(self.complain)
        self.recovery.failed.connect(self.complain)
        self.updater.schedule()

    @property
    def busy(self) -> bool:
        return super().busy or self.updater.busy

    def cancel(self) -> None:
        self.updater.cancel()
        super().cancel()

    def undo(self) -> Action | None:
        self.updater.take_strokes()
        return self.session.undo()

    def redo(self) -> Action | None:
        return self.session.redo()

    def save_workspace(self) -> None:
        write, note = files.saver(self.session)
        name = self.session.file.name if self.session.file else self.session.plane().layer.name + SUFFIX
        self.save_as(name, _KINDS, write, note)

    def open_workspace(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Open", "", _KINDS)[0]:
            files.open_asking(self.viewer, path)

    def announce(self, text: str, warnings: Iterable[Warning] = (), is_failure: bool = False) -> None:
        """Show the message only if it has changed, so that a reply such as “Saved” is not overwritten."""
        news = (text, [str(each) for each in warnings], is_failure)
        if news != self._announced or self.shows_progress:
            self._announced = news
            self.complain(text) if is_failure else self.say(text, warnings)

    def run(self) -> None:
        self._announced = None
        with self.explaining():
            self._start()
            return
        self.mute()

    def mute(self) -> None:
        """Keep the current message until the results change."""
        shown, style = self.message.text(), self.message.styleSheet()
        self.show_results()
        self.message.setText(shown)
        self.message.setStyleSheet(style)

    def show_results(self) -> None:
        raise NotImplementedError

    def _answer(self, restores: bool) -> None:
        with self.explaining():
            self.recovery.answer(restores)

    def _on_updated(self) -> None:
        if self.session.is_dragging:  # a new layout would redraw the canvas at every step
            return
        workspace, keys = self.session.workspace, self.session.undoable
        for each, action in ((self.undo_button, workspace.to_undo(keys)), (self.redo_button, workspace.to_redo(keys))):
            each.setEnabled(action is not None)
            each.setToolTip(f"{each.text()}: {action.name}." if action else f"Nothing to {each.text().lower()} here.")
        self.offer.setVisible(self.recovery.offer is not None)
        with self.explaining():
            self.show_results()

    def _on_closed(self) -> None:
        super()._on_closed()
        docks = (x for x in QApplication.allWidgets() if isinstance(x, WorkspaceDock) and x.parent() is not None)
        if self.session.viewer is not None and all(dock.session is not self.session for dock in docks):
            self.updater.cancel()


class DockMenu(QPushButton):
    """A File menu, which starts with the workspace."""

    def __init__(self, dock: WorkspaceDock, tip: str, entries: dict[str, Callable[[], None]]) -> None:
        super().__init__("File")
        self.dock = dock
        self.entries = {"Open workspace…": dock.open_workspace, "Save workspace…": dock.save_workspace} | entries
        self.setToolTip(tip)
        self.setMenu(QMenu(self))
        for text in self.entries:
            self.menu().addAction(text).triggered.connect(lambda *_, text=text: self.choose(text))
        self.menu().insertSeparator(self.menu().actions()[2])

    def choose(self, text: str) -> None:
        with self.dock.explaining():
            self.entries[text]()
