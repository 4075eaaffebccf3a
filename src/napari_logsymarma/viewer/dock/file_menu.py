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
        self._updater, self._session, self._status = updater, updater.session, status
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
        with self._status.explaining():
            self.entries[text]()

    def _ask_where(self, stem: str, suffix: str, kinds: str) -> tuple[str, bool] | None:
        """Return the path, and whether the user agreed to replace that file."""
        stem = "".join(letter if letter.isalnum() or letter in " -_." else "_" for letter in stem)
        path, _ = QFileDialog.getSaveFileName(self, "Save", stem + suffix, kinds)
        if not path:
            return None
        if Path(path).suffix:
            return path, True
        return path + suffix, False  # The dialog did not ask about this name.

    def _write(self, write: Writer, path: str, overwrite: bool, then: Callable[[str], object] = str) -> None:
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
            docks.show(self._session.viewer, files.dock_for(files.open_asking(self._session.viewer, path)))

    def _save_workspace(self) -> None:
        session = self._session
        snapshot = files.Snapshot(session)
        stem = "textures" if session.image is None else session.image.name
        target = self._ask_where(session.file.path.stem if session.file else stem, SUFFIX, _WORKSPACES)
        if target is None:
            return
        path, overwrite = target
        if files.was_saved_by_another(session, path) and not self._may_replace_newer(path):
            self._status.say("The workspace was not saved. Save it under another name to keep both.")
            return
        self._write(snapshot.write, path, overwrite or files.is_own_file(session, path), snapshot.note_saved)

    def _may_replace_newer(self, path: str) -> bool:
        text = f"{Path(path).name} was saved from elsewhere since you last saved or opened it. Replace that newer work?"
        answers = QMessageBox.StandardButton
        question = QMessageBox(QMessageBox.Icon.Warning, "A newer save", text, answers.Yes | answers.No, self)
        question.setTextFormat(Qt.TextFormat.PlainText)
        question.setDefaultButton(answers.No)
        return bool(question.exec() == answers.Yes)

    def _load(self) -> None:
        """Put the file to use, and bring forward the dock that shows it."""
        path, _ = QFileDialog.getOpenFileName(self, "Load", "", "Saved models (*.json)")
        if not path:
            return
        session, loaded = self._session, load(path)
        if isinstance(loaded, Classifier):
            loading.use_classifier(session, loaded)
            docks.show(session.viewer, docks.CLASSIFY)
            return
        if isinstance(loaded, Model) and self._dock != docks.SYNTHESIZE:
            name, text = docks.FIT, loading.use_model(session, loaded, path)
        else:
            name, text = docks.SYNTHESIZE, loading.use_texture(session, loaded, path)
        (docks.show(session.viewer, name) or self._status).say(text)

    def offer_exports(self, chosen: str = "") -> None:
        """Open the Export dialog, at the export of that title if there is one."""
        exports = catalogue.available(self._updater)
        if not exports:
            raise InputError("There is nothing to export yet. Fit, classify, generate or fill something first.")
        self.export_dialog.offer(sorted(exports, key=lambda export: export.topic not in self._topics), chosen)

    def _export(self, export: Export, choice: ExportChoice) -> None:
        with self._status.explaining():
            write, suffix = export.writer(choice), choice.suffix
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
