"""A plot that is drawn in a worker, in the colours of napari's theme."""

from functools import partial
from typing import Any

from napari.utils.theme import get_theme
from qtpy.QtCore import QSize, Qt, QTimer
from qtpy.QtGui import QPixmap, QResizeEvent, QShowEvent
from qtpy.QtWidgets import QLabel, QSizePolicy

from ...plots.render import Painter, render_png
from .jobs import Runner

_SMALLEST = QSize(200, 200)


class FigureView(QLabel):
    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self._paint: Painter | None = None
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.runner = Runner(self)
        self.runner.failed.connect(self.setText)
        self._settling = QTimer(self)
        self._settling.setSingleShot(True)
        self._settling.timeout.connect(self._draw)
        viewer.events.theme.connect(self._draw_soon)

    def show_figure(self, paint: Painter) -> None:
        self._paint = paint
        self._draw_soon()

    # The picture follows the size, so the size must not follow the picture, as a label's does.
    def sizeHint(self) -> QSize:
        return _SMALLEST

    def minimumSizeHint(self) -> QSize:
        return _SMALLEST

    def heightForWidth(self, _width: int) -> int:
        return _SMALLEST.height()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._draw_soon()

    def showEvent(self, event: QShowEvent) -> None:
        self._draw_soon()

    def _draw_soon(self, _event: Any = None) -> None:
        self._settling.start(60)

    def _draw(self) -> None:
        if self._paint is None or not self.isVisible():
            return
        theme, size = get_theme(self._viewer.theme), (self.width(), self.height())
        colours = theme.text.as_hex(), theme.background.as_hex()
        self.runner.start(partial(render_png, self._paint, size, *colours, self.devicePixelRatioF()), self._show)

    def _show(self, png: bytes, _warnings: Any) -> None:
        picture = QPixmap()
        picture.loadFromData(png)
        picture.setDevicePixelRatio(self.devicePixelRatioF())
        self.setPixmap(picture)
