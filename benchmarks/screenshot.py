"""Make the README's picture: xvfb-run -s "-screen 0 1366x768x24" python benchmarks/screenshot.py hh-hv-vv.tif"""

import sys
from pathlib import Path

import napari
import numpy as np
from qtpy.QtTest import QTest

PLUGIN = "napari-logsymarma"


def run(widget):
    widget.run()
    while widget.runner.busy:
        QTest.qWait(20)


viewer = napari.Viewer()
viewer.window.set_geometry(0, 0, 1366, 768)
(image,) = viewer.open(sys.argv[1], plugin="napari", name="San Francisco", contrast_limits=(0, 0.6), gamma=0.5)
viewer.dims.set_point(0, 0)
dock, fitter = viewer.window.add_plugin_dock_widget(PLUGIN, "Fit ROI")
_, synthesizer = viewer.window.add_plugin_dock_widget(PLUGIN, "Synthesize texture", tabify=True)
fitter.source.draw()
viewer.layers["ROI"].add_rectangles([np.array([[0, 0], [50, 50]]) - 0.5])
run(fitter)
synthesizer.rows.value, synthesizer.columns.value = 150, 60
run(synthesizer)
viewer.layers["San Francisco residual"].visible = False
viewer.layers["San Francisco anomalies"].opacity = 0.35
dock.raise_()
QTest.qWait(500)
viewer.fit_to_view()
QTest.qWait(500)
viewer.screenshot(str(Path(__file__).parents[1] / "docs/images/main.png"), canvas_only=False, flash=False)
