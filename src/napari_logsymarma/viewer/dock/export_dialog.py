"""Choosing one result to export, and its format."""

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QDialog, QDialogButtonBox, QListWidget, QWidget

from ...plots.pages import FIGURE_SUFFIXES, RESOLUTIONS, WIDTHS_MM, PrintSize
from ..exports.export import FORMATS, Export, ExportChoice
from ..qt.controls import Choice, Form, Text, column, spin, tick


class ExportDialog(QDialog):
    chosen = Signal(object, object)  # an `Export` and an `ExportChoice`

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Export")
        self.setMinimumSize(380, 480)
        self._exports: list[Export] = []
        self.results = QListWidget()
        self.format = Choice()
        self.notice = Text()
        self.results.setToolTip("The results of the image in view, and the textures.")
        self.with_rejected = tick("Include rejected objects", "They are marked in the column “status”.")
        self.only_in_view = tick("Only the part in view", "Draw what the canvas shows now, and not the whole image.")
        self.width_mm = spin(*WIDTHS_MM, round(PrintSize.width_mm))
        self.dpi = spin(*RESOLUTIONS, PrintSize.dpi)
        self.width_mm.setSuffix(" mm wide")
        self.dpi.setSuffix(" dpi")
        form = Form()
        form.add("Format", "The kind of file to write.", self.format)
        tip = "The printed size. A journal's column is about 85 mm, and its page 170 mm. The lettering is 8 points."
        self._size = form.add("Figure", tip, self.width_mm, self.dpi)
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.buttons.addButton("Export…", QDialogButtonBox.ButtonRole.AcceptRole)
        layout = column(self, self.results, form, self.only_in_view, self.with_rejected, self.notice, self.buttons)
        layout.setContentsMargins(8, 8, 8, 8)
        self.results.currentRowChanged.connect(self._show_chosen)
        self.format.changed.connect(self._show_format)
        self.results.itemDoubleClicked.connect(self.accept)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.accepted.connect(self._report_choice)

    @property
    def titles(self) -> list[str]:
        return [export.title for export in self._exports]

    def offer(self, exports: list[Export], chosen: str = "") -> None:
        """Open the dialog, with the export of that title chosen, or else the first."""
        self.results.clear()
        self._exports = exports
        self.results.addItems(self.titles)
        self.results.setCurrentRow(self.titles.index(chosen) if chosen in self.titles else 0)
        self.open()

    def _show_chosen(self, index: int) -> None:
        if index < 0:
            return
        export = self._exports[index]
        self.format.set_options([(FORMATS[suffix], suffix) for suffix in export.formats])
        self.with_rejected.setEnabled(export.has_rejected)
        if export.notice:
            self.notice.setText(f"⚠ {export.notice} Until then, the earlier result is written.")
        else:
            self.notice.setText("")
        self._show_format()

    def _show_format(self) -> None:
        is_figure = self.format.value in FIGURE_SUFFIXES
        self._size.setEnabled(is_figure)
        self.only_in_view.setEnabled(is_figure and self._exports[self.results.currentRow()].is_map)

    def _report_choice(self) -> None:
        size = PrintSize(self.width_mm.value(), self.dpi.value())
        with_rejected = self.with_rejected.isEnabled() and self.with_rejected.isChecked()
        only_in_view = self.only_in_view.isEnabled() and self.only_in_view.isChecked()
        choice = ExportChoice(self.format.value, with_rejected, size, only_in_view)
        self.chosen.emit(self._exports[self.results.currentRow()], choice)
