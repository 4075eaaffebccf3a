"""What a dock has to say: a sentence or two, whether that is out of date, and its warnings."""

import html
from collections.abc import Sequence
from typing import Any, NamedTuple

from napari.utils.theme import get_theme
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QPushButton, QSizePolicy, QWidget
from superqt import QElidingLabel

from ..qt.controls import FewLines, Text, column, row
from ..workspace.steps import Halt
from .notices import Notice, Remedy, without_keywords

_TEXT_LINES = 5  # beyond which the text scrolls
MOST_NOTICES = 2  # in the dock; the others are counted there, and listed under Details


class Status(NamedTuple):
    """What a dock says: a headline, its warnings, and whether it reports a failure."""

    text: str
    notices: Sequence[Notice] = ()
    is_failure: bool = False

    @classmethod
    def of_halts(cls, halts: Sequence[Halt], what_now: str = "") -> "Status":
        """Say why the work stopped."""
        failure = next((halt.reason for halt in halts if halt.reason), "")
        reason = failure or "Cancelled."
        return cls(f"{reason} {what_now}".rstrip(), is_failure=bool(failure))


class _NoticeRow(QWidget):
    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.line = QElidingLabel()
        self.button = QPushButton(toolTip="The remedy.")
        self.line.setTextFormat(Qt.TextFormat.PlainText)
        self.line.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._remedy: Remedy | None = None
        self.button.clicked.connect(lambda *_: self.chosen.emit(self._remedy))
        parts = row(self.line, self.button)
        parts.layout().setStretch(0, 1)
        column(self, parts).setContentsMargins(0, 0, 0, 0)
        self.hide()

    def show_notice(self, notice: Notice) -> None:
        self._remedy = notice.remedy
        self.line.setText(f"⚠ {notice.line}")
        self.line.setToolTip(f"<p>{html.escape(notice.explanation)}</p>")
        self.button.setHidden(notice.remedy is None)
        if notice.remedy is not None:
            self.button.setText(notice.remedy.label)
            self.button.setToolTip(notice.remedy.tip)
        self.show()


class Message(QWidget):
    """A status on screen: the headline, the out-of-date line, the first few warnings with remedies, and a hint."""

    remedy_chosen = Signal(object)

    def __init__(self, viewer: Any, cancel_button: QPushButton) -> None:
        super().__init__()
        self._viewer = viewer
        self.most_notices = MOST_NOTICES
        self.status = Status("")
        self.headline = Text()
        self.out_of_date = Text()
        self._more = Text()
        self._hint = Text()
        self.notes = Text()  # every warning in full, for the Details panel
        self._rows = [_NoticeRow() for _ in range(MOST_NOTICES)]
        first = row(FewLines(self.headline, _TEXT_LINES), cancel_button)
        first.layout().setStretch(0, 1)
        column(self, first, self.out_of_date, *self._rows, self._more, self._hint).setSpacing(2)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.out_of_date.setStyleSheet("font-weight: bold;")
        for line in (self.out_of_date, self._more, self._hint):
            line.hide()
        for each in self._rows:
            each.chosen.connect(self.remedy_chosen)

    def text(self) -> str:
        """Return all that is shown, line by line."""
        lines = [self.headline, self.out_of_date]
        lines += [each.line for each in self._rows if not each.isHidden()]
        lines += [self._more, self._hint]
        return "\n".join(line.text() for line in lines if line.text())

    @property
    def remedies(self) -> dict[str, QPushButton]:
        """The buttons that are shown, by their labels."""
        shown = (each.button for each in self._rows if not each.isHidden() and not each.button.isHidden())
        return {button.text(): button for button in shown}

    def show_status(self, status: Status) -> None:
        error = get_theme(self._viewer.theme).error.as_hex()
        if status.is_failure != self.status.is_failure:
            self.headline.setStyleSheet(f"border-left: 4px solid {error};" if status.is_failure else "")
        self.status = status
        self.headline.setText(without_keywords(status.text))
        self.notes.setText("\n\n".join(each.explanation for each in status.notices) or "There are no warnings.")
        self._show_notices(status.notices)

    def show_hint(self, text: str) -> None:
        """Add a line of guidance, which stays until the dock's main button is clicked."""
        self._hint.setText(text)
        self._hint.setVisible(bool(text))

    def show_out_of_date(self, line: str) -> None:
        self.out_of_date.setText(f"⚠ {line}" if line else "")
        self.out_of_date.setVisible(bool(line))

    def _show_notices(self, notices: Sequence[Notice]) -> None:
        """Show the first few distinct warnings that have a line, and count the rest."""
        by_line = {notice.line: notice for notice in notices if notice.line}
        urgent = list(by_line.values())
        shown = urgent[: self.most_notices]
        for each, notice in zip(self._rows, shown, strict=False):
            each.show_notice(notice)
        for each in self._rows[len(shown) :]:
            each.hide()
        n_more = len(urgent) - len(shown)
        self._more.setText(f"⚠ {n_more} more under Details > Notes." if n_more else "")
        self._more.setVisible(n_more > 0)
