"""The demonstration in a real window."""

from collections.abc import Callable
from typing import Any

import napari
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication, QDockWidget

from ..io.samples import SYNTHETIC_SEA
from .session import docks

_NEXT = "Try next: click a row to zoom to it, or Residual. Then open Synthesize texture below, and click Generate."
_LAID_OUT_MS = 300


def _later(widget: Any, milliseconds: int, action: Callable[[], None]) -> None:
    """Carry out the action after a delay, unless the widget is gone by then."""
    timer = QTimer(widget, singleShot=True)
    timer.timeout.connect(action)
    timer.start(milliseconds)


def _give_the_canvas_room(viewer: Any, widget: Any) -> None:
    """Narrow the docks as far as they go, and then fit the scene to the canvas."""
    window = widget.window()
    sides = [each for each in window.findChildren(QDockWidget) if each.isVisible() and not each.isFloating()]
    window.resizeDocks(sides, [each.minimumSizeHint().width() for each in sides], Qt.Orientation.Horizontal)
    _later(widget, 0, viewer.fit_to_view)


def set_up(viewer: Any) -> Any:
    """Open the synthetic scene, draw an ROI on its sea and look for ships there. Return the Fit ROI widget."""
    viewer.open_sample(docks.PLUGIN, "synthetic-coast")
    viewer.dims.set_point(0, 0)
    widget = docks.show(viewer, docks.FIT)
    QApplication.processEvents()  # so that the next dock finds this one, and joins it as a tab
    docks.show(viewer, docks.SYNTHESIZE)
    QApplication.processEvents()
    docks.show(viewer, docks.FIT)
    widget.source.draw()
    shapes = widget.session.roi
    rows, columns = SYNTHETIC_SEA
    shapes.add_rectangles([[[rows.start - 0.5, columns.start - 0.5], [rows.stop - 0.5, columns.stop - 0.5]]])
    shapes.mode = "select"
    shapes.selected_data = {0}
    widget.settings.method.value = "target"
    widget.settings.area_button.click()
    widget.run()
    widget.message.show_hint(_NEXT)
    _later(widget, _LAID_OUT_MS, lambda: _give_the_canvas_room(viewer, widget))
    return widget


def main() -> None:
    """Run the demonstration in a maximised window, until that is closed."""
    viewer = napari.Viewer(title="LOGSYMARMA demo: a synthetic scene")
    window = set_up(viewer).window()
    window.setGeometry(window.screen().availableGeometry())  # With no window manager, maximising does nothing.
    window.showMaximized()
    napari.run()
