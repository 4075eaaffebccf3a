"""The File menu, which is the same in every dock."""

from collections.abc import Callable
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog, QMenu, QMessageBox, QPushButton

from ... import monitor
from ...classes.classifier import Classifier
from ...errors import InputError, LogsymarmaWarning
from ...io.saving import load
from ...model.model import Model
from ..exports import catalogue
from ..exports.export import FORMATS, Export, ExportChoice, Writer
from ..exports.script import python_code
from ..results.analysis import NO_RESULT, analysis_in_view
from ..results.updater import Updater
from ..saving import files, loading
from ..saving.archive import SUFFIX
from ..session import docks
from .export_dialog import ExportDialog
from .status_area import StatusArea

_WORKSPACES = f"Workspace (*{SUFFIX})"


class FileMenu(QPushButton):
    def __init__(
        self,
        updater: Updater,
        status: StatusArea,
        dock: str,
        topics: tuple[str, ...],
    ) -> None:
        super().__init__("File")
        self._updater = updater
        self._session = updater.session
        self._status = status
        self._dock, self._topics = dock, topics
        self.export_dialog = ExportDialog(self)
        self.export_dialog.chosen.connect(self._export)
        groups: list[dict[str, Callable[[], object]]] = [
            {"Open workspace…": self._open_workspace, "Save workspace…": self._save_workspace},
            {"Load model, texture or classifier…": self._load, "Export…": self.offer_exports},
            {"Copy Python code": self._copy_code, "Redo": self._session.redo},
        ]
        self.entries = {text: action for group in groups for text, action in group.items()}
        self.setToolTip("Save or open the workspace, load a model, export a result, or redo.")
        self.setMenu(QMenu(self))
        for group in groups:
            self.menu().addSeparator()
            for text in group:
                self.menu().addAction(text).triggered.connect(lambda *_, text=text: self.choose(text))
        self.redo_action = self.menu().actions()[-1]

    def choose(self, text: str) -> None:
        """Run the menu entry with that text, and show any failure as a message."""
        with self._status.explaining():
            self.entries[text]()

    def _ask_where(self, stem: str, suffix: str, kinds: str) -> tuple[str, bool] | None:
        """Ask where to save. Return the path and whether the user agreed to replace that file, or None if cancelled."""
        stem = "".join(letter if letter.isalnum() or letter in " -_." else "_" for letter in stem)
        path, _ = QFileDialog.getSaveFileName(self, "Save", stem + suffix, kinds)
        if not path:
            return None
        if Path(path).suffix:
            return path, True
        return path + suffix, False  # The dialog did not ask about this name.

    def _write(self, write: Writer, path: str, overwrite: bool, then: Callable[[str], object] = str) -> None:
        """Write a file in a worker, and on success call `then` with the path and say that it was saved."""

        def work() -> str | None:
            with monitor.stage(0.0, 1.0, "Saving"):
                return write(path, overwrite)

        def done(written: str | None, warnings: list[LogsymarmaWarning]) -> None:
            then(path)
            self._status.say(f"Saved {written or path}.", warnings)

        self._status.new_runner().start(work, done)  # of its own, so that the next click cannot replace it

    def _open_workspace(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Open", "", _WORKSPACES)
        if path:
            opened = files.open_asking(self._session.viewer, path)
            docks.show(self._session.viewer, files.dock_for(opened))

    def _save_workspace(self) -> None:
        """Ask where to save the workspace, and write it unless the user declines to replace a newer save."""
        session = self._session
        snapshot = files.Snapshot(session)
        if session.file:
            stem = session.file.path.stem
        elif session.image is not None:
            stem = session.image.name
        else:
            stem = "textures"
        target = self._ask_where(stem, SUFFIX, _WORKSPACES)
        if target is None:
            return
        path, overwrite = target
        if files.was_saved_by_another(session, path) and not self._may_replace_newer(path):
            self._status.say("The workspace was not saved. Save it under another name to keep both.")
            return
        self._write(snapshot.write, path, overwrite or files.is_own_file(session, path), snapshot.note_saved)

    def _may_replace_newer(self, path: str) -> bool:
        """Ask whether to overwrite a workspace file that has since been saved from elsewhere."""
        text = f"{Path(path).name} was saved from elsewhere since you last saved or opened it. Replace that newer work?"
        answers = QMessageBox.StandardButton
        question = QMessageBox(QMessageBox.Icon.Warning, "A newer save", text, answers.Yes | answers.No, self)
        question.setTextFormat(Qt.TextFormat.PlainText)
        question.setDefaultButton(answers.No)
        return bool(question.exec() == answers.Yes)

    def _load(self) -> None:
        """Ask for a saved model, texture or classifier, put it to use, and bring forward the dock that shows it."""
        path, _ = QFileDialog.getOpenFileName(self, "Load", "", "Saved models (*.json)")
        if not path:
            return
        session = self._session
        loaded = load(path)
        if isinstance(loaded, Classifier):
            loading.use_classifier(session, loaded)
            docks.show(session.viewer, docks.CLASSIFY)
            return
        if isinstance(loaded, Model) and self._dock != docks.SYNTHESIZE:
            name = docks.FIT
            text = loading.use_model(session, loaded, path)
        else:
            name = docks.SYNTHESIZE
            text = loading.use_texture(session, loaded, path)
        speaker = docks.show(session.viewer, name) or self._status
        speaker.say(text)

    def offer_exports(self, chosen: str = "") -> None:
        """Open the Export dialog, at the export of that title if there is one."""
        exports = catalogue.available(self._updater)
        if not exports:
            raise InputError("There is nothing to export yet. Fit, classify, generate or fill something first.")
        own_first = sorted(exports, key=lambda export: export.topic not in self._topics)
        self.export_dialog.offer(own_first, chosen)

    def _export(self, export: Export, choice: ExportChoice) -> None:
        with self._status.explaining():
            write = export.writer(choice)
            suffix = choice.suffix
            target = self._ask_where(export.stem, suffix, f"{FORMATS[suffix]} (*{suffix})")
            if target is not None:
                self._write(write, *target)

    def _copy_code(self) -> None:
        analysis = analysis_in_view(self._updater)
        if analysis is None:
            raise InputError(NO_RESULT)
        QApplication.clipboard().setText(python_code(self._session.viewer, analysis))
        self._status.say(
            "The code of the fit is on the clipboard. If it refers to “viewer”, run it in napari's console."
        )
