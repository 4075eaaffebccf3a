"""The demonstration in a real window."""

from typing import Any

import napari
from qtpy.QtCore import Qt, QTimer

from ..io.samples import SYNTHETIC_SEA

PLUGIN = "napari-logsymarma"


def _give_the_canvas_room(viewer: Any, dock: Any) -> None:
    dock.window().resizeDocks([dock], [dock.minimumWidth()], Qt.Orientation.Horizontal)
    QTimer.singleShot(0, viewer.fit_to_view)


def set_up(viewer: Any) -> Any:
    """Open the synthetic scene, draw an ROI on its sea and start the fit. Returns the Fit ROI widget."""
    viewer.open_sample(PLUGIN, "synthetic-coast")
    viewer.dims.set_point(0, 0)
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Fit ROI")
    viewer.window.add_plugin_dock_widget(PLUGIN, "Synthesize texture", tabify=True)
    dock.show()
    dock.raise_()
    widget.source.draw()
    shapes, (rows, columns) = widget.source.shapes.value, SYNTHETIC_SEA
    corners = [[rows.start - 0.5, columns.start - 0.5], [rows.stop - 0.5, columns.stop - 0.5]]
    shapes.add_rectangles([corners])
    shapes.mode, shapes.selected_data = "select", {0}
    widget.run()
    QTimer.singleShot(300, lambda: _give_the_canvas_room(viewer, dock))  # after the docks have been laid out
    return widget


def main() -> None:
    viewer = napari.Viewer(title="LOGSYMARMA demo: a synthetic scene")
    set_up(viewer).window().showMaximized()
    napari.run()
