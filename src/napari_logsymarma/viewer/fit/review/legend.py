"""The row above the list: what the colours mean, the pieces, and the tool that adds an object."""

import pandas as pd
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHBoxLayout, QLabel, QSizePolicy, QWidget

from ...layers.result_layers import BRIGHT, DARK, OTHER_TEXTURE
from ...qt.controls import tick, toggle


def _entries(is_texture: bool, is_change: bool) -> dict[str, str]:
    if is_texture:
        return {"other texture": OTHER_TEXTURE}
    return {"brighter": BRIGHT, "darker": DARK} if is_change else {"bright": BRIGHT, "dark": DARK}


class Legend(QWidget):
    """The key to the colours, and the toggle for the pieces. The dock places `pieces_tick` and `add` under Options."""

    def __init__(self) -> None:
        super().__init__()
        self.colours = QLabel(textFormat=Qt.TextFormat.RichText)
        self.colours.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.colours.setToolTip(
            "The colours of the mask and the rings. An accepted ring is green, and a rejected one grey.\n"
            "Ctrl+click the image to add an object that was missed."
        )
        tip = "List what was flagged but taken for a part of an object, such as its sidelobe."
        self.pieces = toggle("", tip)
        self.pieces_tick = tick("List the pieces", tip)
        self.pieces.toggled.connect(self.pieces_tick.setChecked)
        self.pieces_tick.toggled.connect(self.pieces.setChecked)
        self.pieces.setStyleSheet("padding: 0 6px;")
        self.add = toggle("Add an object", "Then click the one that was missed. Or Ctrl+click it at any time.")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.colours, 1)
        layout.addWidget(self.pieces)

    def show_for(self, objects: pd.DataFrame | None, n_pieces: int, is_change: bool) -> None:
        self.setVisible(objects is not None)
        entries = _entries(objects is not None and "differs" in objects, is_change)
        words = [f'<font color="{colour}">■</font> {word}' for word, colour in entries.items()]
        count = "1 piece" if n_pieces == 1 else f"{n_pieces:,} pieces"
        if is_change and n_pieces:  # A change's dock has no room for another button.
            words.append(f"· {count} under Options")
        self.colours.setText(" ".join(words))
        self.pieces.setText(count)
        self.pieces.setVisible(n_pieces > 0 and not is_change)
        self.pieces_tick.setEnabled(n_pieces > 0)
        if not n_pieces:
            self.pieces.setChecked(False)
