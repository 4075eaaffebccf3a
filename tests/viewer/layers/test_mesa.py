"""Deleting a layer of shapes crashed Mesa's software renderer. A crash ends its process, so each run has its own."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import sys
import napari
import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest

viewer = napari.Viewer()
viewer.add_image(np.random.default_rng(0).gamma(4, size=(200, 200)))
canvas = viewer.window._qt_viewer.canvas.native
if sys.argv[1] == "dock":
    arm = viewer.window.add_plugin_dock_widget("napari-logsymarma", "Fit ROI")[1].source.draw_button.click
else:
    viewer.open_sample("napari-logsymarma", "synthetic-coast")

    def arm():
        viewer.add_shapes(name="ROI").mode = "add_rectangle"

for _ in range(3):
    arm()
    QTest.qWait(200)
    middle = canvas.rect().center()
    QTest.mousePress(canvas, Qt.MouseButton.LeftButton, pos=middle)
    for step in (20, 40, 60):
        QTest.mouseMove(canvas, middle + QPoint(step, step))
        QTest.qWait(40)
    QTest.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=middle + QPoint(60, 60))
    QTest.qWait(200)
    assert len(viewer.layers["ROI"].data) == 1
    viewer.layers.remove("ROI")
    QTest.qWait(200)
print("alive")
viewer.close()
"""


@pytest.mark.parametrize("how", ["dock", "sample"])
def test_the_roi_layer_can_be_deleted_before_any_fit(how):
    if os.environ.get("QT_QPA_PLATFORM") == "offscreen":
        pytest.skip("a real window needs a display or Xvfb")
    done = subprocess.run([sys.executable, "-c", PROGRAM, how], capture_output=True, text=True, timeout=300)
    assert "alive" in done.stdout, done.stderr
