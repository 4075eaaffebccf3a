"""The wide panel under the canvas, for plots and tables that a dock is too narrow for."""

from typing import Any

from qtpy.QtCore import QSize, Qt, QTimer, Signal
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget

from ..qt.controls import Tabs, button

_SHARE_OF_HEIGHT = 0.52  # of the window; the rest shows the pixels that a plot points to
_ALONE = QSize(900, 480)  # as a window of its own


class DetailsPanel(Tabs):
    close_asked = Signal()

    def __init__(self, owner: QWidget, viewer: Any) -> None:
        super().__init__()
        self._owner, self._viewer = owner, viewer
        self._canvas_height = 0  # before it was last opened or folded
        self._settling = QTimer(self, singleShot=True, interval=50)
        self._settling.timeout.connect(self._keep_in_view)
        self._holder: QDockWidget | None = None
        self.setCornerWidget(button("Close", "Give the room back to the image.", self.close_asked.emit))
        self.put_away()

    def open(self) -> None:
        """Show the panel under the canvas, or as a window of its own if its dock is in no viewer's window."""
        window = self._main_window()
        if window is None:
            self.resize(_ALONE)
            self.show()
            return
        if self._holder is None:
            self._holder = self._dock_in(window)
        if self._holder.isHidden():
            self._note_canvas()
            self._holder.show()
            window.resizeDocks([self._holder], [round(_SHARE_OF_HEIGHT * window.height())], Qt.Orientation.Vertical)

    def fold(self) -> None:
        """Hide the panel, and give its room back to the canvas."""
        if self._holder is None:
            self.hide()
        elif not self._holder.isHidden():
            self._note_canvas()
            self._holder.hide()

    def _note_canvas(self) -> None:
        """Remember the canvas's height, so that the zoom can follow it once the layout has settled."""
        if not self._settling.isActive():
            self._canvas_height = self._viewer.canvas.size[0]
        self._settling.start()

    def _keep_in_view(self) -> None:
        """Zoom with the canvas, so that the rows that were in view stay in view."""
        height = self._viewer.canvas.size[0]
        if height > 0 and self._canvas_height > 0:
            self._viewer.scene.camera.zoom *= height / self._canvas_height

    def put_away(self) -> None:
        """Take the panel out of the viewer's window, so that it lives and dies with its dock."""
        self.setParent(self._owner, Qt.WindowType.Window)
        if self._holder is not None:
            self._holder.hide()
            self._holder.deleteLater()
            self._holder = None

    def closeEvent(self, _event: Any) -> None:
        self.close_asked.emit()

    def _main_window(self) -> QMainWindow | None:
        parent = self._owner.parent()
        while parent is not None and not isinstance(parent, QMainWindow):  # `window()` is the dock if that floats
            parent = parent.parent()
        return parent

    def _dock_in(self, window: QMainWindow) -> QDockWidget:
        """Put the panel in a new, hidden dock at the bottom of the window, and return that dock."""
        holder = QDockWidget(window)
        holder.setObjectName("logsymarma details")
        holder.setTitleBarWidget(QWidget())
        holder.setWidget(self)
        self.show()
        # The docks at the sides keep their full height.
        window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
        window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
        window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, holder)
        holder.hide()
        return holder
