"""How fast the layers follow an ROI in a real window, and how long the GUI thread stalls. Run by speed.py."""

import os
import subprocess
import sys
import tempfile
import time

import napari
import numpy as np
from common import CITY, show
from qtpy.QtCore import QEventLoop, QTimer

import napari_logsymarma as lsa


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


def row(what, times, gaps):
    took = f"{1e3 * np.median(times):,.0f} ms" + (f" (slowest {1e3 * max(times):.0f})" if len(times) > 1 else "")
    return {"what": what, "until the layers are updated": took, "longest stall": f"{1e3 * max(gaps):.0f} ms"}


def main(is_cold):
    image = (
        np.random.default_rng(0).gamma(4, size=(1024, 1024))
        if is_cold
        else lsa.Model.from_params(CITY, "log-t").simulate((1024, 1024), 0)
    )
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    viewer.add_image(image.astype(np.float32), contrast_limits=(0, 1))
    widget = viewer.window.add_plugin_dock_widget("napari-logsymarma", "Fit ROI")[1]
    widget.source.draw()
    shapes, square = widget.source.shapes.value, np.array([[0, 0], [0, 100], [100, 100], [100, 0]]) + 99.5
    shapes.add_rectangles([square])
    rest(1, [])

    finishes = []
    widget.runner.finished.connect(lambda: finishes.append(time.perf_counter()))

    def measure(action, gaps):
        before, start = widget.analysis, time.perf_counter()
        QTimer.singleShot(0, action)
        spin_until(lambda: widget.analysis is not before and not widget.runner.busy, gaps)
        rest(0.4, gaps)
        return finishes[-1] - start

    rows = [
        row(
            "first click on Fit" + (", nothing compiled" if is_cold else ", adding the layers"),
            [measure(widget.run, gaps := [])],
            gaps,
        )
    ]
    if not is_cold:
        gaps = []
        rows.append(row("Fit again, Automatic", [measure(widget.run, gaps) for _ in range(5)], gaps))
        widget.model.family.value = "log-t"
        widget.follow.setChecked(True)
        moves = [lambda step=step: setattr(shapes, "data", [square + 20 * step]) for step in range(1, 21)]
        gaps = []
        rows.append(row("moving the ROI, log-t ARMA(1,1)", [measure(move, gaps) for move in moves], gaps))
    show("A 100×100 ROI on a 1024² image" + (", with an empty numba cache" if is_cold else ""), rows)
    viewer.close()


if __name__ == "__main__":
    main("--cold" in sys.argv)
    if len(sys.argv) == 1:
        with tempfile.TemporaryDirectory() as cache:
            subprocess.run(
                [sys.executable, __file__, "--cold"], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True
            )
