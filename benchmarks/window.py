"""Shared by the benchmarks that drive a real window."""

import os
import tempfile
import time

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QTimer

_RECOVERY = tempfile.TemporaryDirectory()  # so that a benchmark's decisions are never offered back to the user
os.environ["LOGSYMARMA_RECOVERY_DIR"] = _RECOVERY.name


def spin_until(is_done, gaps):
    """Run the event loop, and note the gaps between the ticks of a 1 ms timer."""
    loop, timer, last = QEventLoop(), QTimer(), [time.perf_counter()]

    def tick():
        gaps.append(time.perf_counter() - last[0])
        last[0] += gaps[-1]
        if is_done():
            loop.quit()

    timer.timeout.connect(tick)
    timer.start(1)
    loop.exec()


def rest(seconds, gaps):
    end = time.perf_counter() + seconds
    spin_until(lambda: time.perf_counter() > end, gaps)


def open_window(image, top, left, side):
    """The Fit ROI dock on an array or a file, with a square ROI, and the time at which the dock opened."""
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    if isinstance(image, np.ndarray):
        viewer.add_image(image, name="sea")
    else:
        viewer.open(image, plugin="napari-logsymarma")
    layer = viewer.layers[0]
    widget = viewer.window.add_plugin_dock_widget("napari-logsymarma", "Fit ROI")[1]
    opened = time.perf_counter()
    widget.source.draw()
    shapes, corners = widget.source.shapes.value, side * np.array([[0, 0], [0, 1], [1, 1], [1, 0]]) + (top, left) - 0.5
    shapes.add_rectangles([np.array([shapes.world_to_data(layer.data_to_world(each)) for each in corners])])
    return viewer, widget, opened


def fit(widget):
    start = time.perf_counter()
    widget.run()
    spin_until(lambda: not widget.busy, [])
    assert widget.analysis is not None, widget.message.text()
    return time.perf_counter() - start
