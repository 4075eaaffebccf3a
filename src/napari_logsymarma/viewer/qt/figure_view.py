"""A plot that is drawn in a worker, in the colours of napari's theme."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize, Qt, QTimer, Signal
from qtpy.QtGui import QMouseEvent, QPixmap, QResizeEvent, QShowEvent
from qtpy.QtWidgets import QLabel, QRubberBand, QSizePolicy

from ...plots.render import Painter, render_png
from ..jobs import Runner

_SMALLEST = QSize(200, 150)


class _AxesEdges(NamedTuple):
    """The left and right edges of a figure's first axes."""

    in_figure: tuple[float, ...]  # as fractions of its width
    in_data: tuple[float, ...]


def _rendered(paint: Painter, *settings: Any) -> tuple[bytes, _AxesEdges]:
    """Render the figure, and return the PNG and the edges of its first axes."""
    figures = []

    def paint_and_keep(figure: Any) -> Any:
        figures.append(figure)
        return paint(figure)

    png = render_png(paint_and_keep, *settings)
    axes = figures[0].axes[0]
    return png, _AxesEdges(tuple(axes.get_position().intervalx), axes.get_xlim())


class FigureView(QLabel):
    range_selected = Signal(float, float)  # infinite where the drag left the axes

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self._paint: Painter | None = None
        self.is_selectable = False
        self._edges: _AxesEdges | None = None
        self._drag_start = 0
        self._band = QRubberBand(QRubberBand.Shape.Rectangle, self)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.runner = Runner(self)
        self.runner.failed.connect(self.setText)
        self._settling = QTimer(self)
        self._settling.setSingleShot(True)
        self._settling.timeout.connect(self._draw)
        viewer.events.theme.connect(self._draw_soon)

    def show_figure(self, paint: Painter | None) -> None:
        self._paint = paint
        self._edges = None
        if paint is None:
            self.runner.cancel()
            self.clear()
        self._band.hide()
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

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._drag_start = round(event.position().x())
        self._band.hide()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.is_selectable and self._edges is not None:
            left, right = sorted((self._drag_start, round(event.position().x())))
            self._band.setGeometry(left, 0, right - left, self.height())
            self._band.show()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self.is_selectable and self._edges is not None:
            ends = np.sort([self._drag_start, event.position().x()]) / self.width()
            low, high = np.interp(ends, self._edges.in_figure, self._edges.in_data, -np.inf, np.inf)
            self.range_selected.emit(low, high)

    def _draw_soon(self, _event: Any = None) -> None:
        self._settling.start(60)

    def _draw(self) -> None:
        if self._paint is None or not self.isVisible():
            return
        theme = get_theme(self._viewer.theme)
        size = (self.width(), self.height())
        colours = theme.text.as_hex(), theme.background.as_hex()
        self.runner.start(partial(_rendered, self._paint, size, *colours, self.devicePixelRatioF()), self._show)

    def _show(self, rendered: tuple[bytes, _AxesEdges], _warnings: Any) -> None:
        png, self._edges = rendered
        picture = QPixmap()
        picture.loadFromData(png)
        picture.setDevicePixelRatio(self.devicePixelRatioF())
        self.setPixmap(picture)
