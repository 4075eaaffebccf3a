"""What a reader has to ask the user."""

from collections.abc import Sequence
from typing import Any

import napari
from qtpy.QtWidgets import QApplication, QCheckBox, QDialog, QDialogButtonBox, QLabel, QListWidget, QVBoxLayout


def can_ask() -> bool:
    """Return whether a window is visible. A script without one would wait for an answer for ever."""
    return napari.current_viewer() is not None and _window() is not None


def _window() -> Any:
    shown = (each for each in QApplication.topLevelWidgets() if each.isVisible() and each.inherits("QMainWindow"))
    return QApplication.activeWindow() or next(shown, None)


class Question(QDialog):
    """One choice from a list, and perhaps a box to tick."""

    def __init__(self, title: str, text: str, choices: Sequence[str], option: str | None = None) -> None:
        super().__init__(_window())
        self.setWindowTitle(title)
        self.setMinimumWidth(420)
        label = QLabel(text)
        self.choices = QListWidget()
        self.option = QCheckBox(option or "")
        label.setWordWrap(True)
        self.choices.addItems(list(choices))
        self.choices.setCurrentRow(0)
        self.choices.setFixedHeight(min(len(choices), 10) * (self.fontMetrics().height() + 10) + 10)
        self.choices.itemDoubleClicked.connect(self.accept)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Open | QDialogButtonBox.StandardButton.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        for widget in (label, self.choices, self.option, buttons):
            layout.addWidget(widget)
        self.option.setVisible(option is not None)


def ask(title: str, text: str, choices: Sequence[str], option: str | None = None) -> tuple[int, bool] | None:
    """Show the question. Return the index of the choice and whether the option was ticked, or None on Cancel."""
    dialog = Question(title, text, choices, option)
    try:
        if not dialog.exec():
            return None
        return dialog.choices.currentRow(), dialog.option.isChecked()
    finally:
        dialog.deleteLater()
