"""Make the README's picture: xvfb-run -s "-screen 0 1366x768x24" python benchmarks/screenshot.py"""

import time

import napari
import numpy as np
from common import DATA, ROOT
from qtpy.QtTest import QTest

PLUGIN = "napari-logsymarma"


def click(widget, button):
    button.click()
    while widget.busy:
        QTest.qWait(5)
        time.sleep(0.01)


viewer = napari.Viewer()
viewer.window.set_geometry(0, 0, 1366, 768)
look = {"contrast_limits": (0, 0.5), "gamma": 0.5}
viewer.open(DATA / "san-francisco/hh-hv-vv.tif", plugin="napari", name="San Francisco", **look)
viewer.dims.set_point(0, 0)
dock, fitter = viewer.window.add_plugin_dock_widget(PLUGIN, "Fit ROI")
_, synthesizer = viewer.window.add_plugin_dock_widget(PLUGIN, "Synthesize texture", tabify=True)
fitter.source.draw()
viewer.layers["ROI"].add_rectangles([np.array([[2, 2], [32, 52]]) - 0.5])
click(fitter, fitter.run_button)
click(synthesizer, synthesizer.fit_button)
for name in ("median", "residual"):
    viewer.layers[f"San Francisco {name}"].visible = False
viewer.layers["San Francisco anomalies"].opacity = 0.15
dock.raise_()
QTest.qWait(500)
viewer.fit_to_view()
QTest.qWait(500)
viewer.screenshot(str(ROOT / "docs/images/main.png"), canvas_only=False, flash=False)
