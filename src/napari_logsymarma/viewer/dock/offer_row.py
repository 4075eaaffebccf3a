"""The offer of work that a crash left unsaved."""

from collections.abc import Callable

from qtpy.QtWidgets import QWidget

from ..qt.controls import Text, button, column, row
from ..saving.recovery import Offer


class OfferRow(QWidget):
    def __init__(self, answer: Callable[[bool], None]) -> None:
        super().__init__()
        self.text = Text()
        tip = "Replace the present work on this image by the unsaved work. Undo takes that back."
        self.restore_button = button("Restore", tip, lambda: answer(True))
        self.discard_button = button("Discard", "Delete the unsaved work permanently.", lambda: answer(False))
        parts = row(self.text, self.restore_button, self.discard_button)
        parts.layout().setStretch(0, 1)
        column(self, parts)
        self.hide()

    def show_offer(self, offer: Offer | None) -> None:
        self.setVisible(offer is not None)
        if offer is not None:
            self.text.setText(f"Work from {offer.time:%d %b, %H:%M} was not saved.")
