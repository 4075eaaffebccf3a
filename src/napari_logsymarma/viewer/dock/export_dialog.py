"""Choosing one result to export, and its format."""

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QDialog, QDialogButtonBox, QListWidget, QWidget

from ..exports.export import FORMATS, Export
from ..qt.controls import Choice, Form, Text, column, tick


class ExportDialog(QDialog):
    chosen = Signal(object, str, bool)  # the export, the suffix, and whether to include rejected objects

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Export")
        self.setMinimumWidth(380)
        self._exports: list[Export] = []
        self.results, self.format, self.notice = QListWidget(), Choice(), Text()
        self.results.setToolTip("The results of the image in view, and the textures.")
        self.with_rejected = tick("Include rejected objects", "They are marked in the column “status”.")
        form = Form()
        form.add("Format", "The kind of file to write.", self.format)
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.buttons.addButton("Export…", QDialogButtonBox.ButtonRole.AcceptRole)
        layout = column(self, self.results, form, self.with_rejected, self.notice, self.buttons)
        layout.setContentsMargins(8, 8, 8, 8)
        self.results.currentRowChanged.connect(self._show_chosen)
        self.results.itemDoubleClicked.connect(self.accept)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.accepted.connect(self._report_choice)

    @property
    def titles(self) -> list[str]:
        return [export.title for export in self._exports]

    def offer(self, exports: list[Export]) -> None:
        """Open the dialog, with the first of the exports chosen."""
        self.results.clear()
        self._exports = exports
        self.results.addItems(self.titles)
        self.results.setCurrentRow(0)
        self.open()

    def _show_chosen(self, index: int) -> None:
        if index < 0:
            return
        export = self._exports[index]
        self.format.set_options([(FORMATS[suffix], suffix) for suffix in export.suffixes])
        self.with_rejected.setEnabled(export.has_rejected)
        self.notice.setText(f"⚠ {export.notice} Until then, the earlier result is written." if export.notice else "")

    def _report_choice(self) -> None:
        self.chosen.emit(self._exports[self.results.currentRow()], self.format.value, self.with_rejected.isChecked())
