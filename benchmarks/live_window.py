"""How closely the layers follow a dragged ROI in a real window, and the first Fit after installing. Run by speed.py."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
from common import show
from qtpy.QtCore import QPoint, Qt, QTimer
from qtpy.QtTest import QTest
from window import fit, open_window, rest, spin_until

STEPS, LAPS, RUNS = 12, 6, 3
LEFT = Qt.MouseButton.LeftButton


def open_sea():
    speckle = np.random.default_rng(0).gamma(2, size=(1025, 1024))
    return open_window((speckle[1:] + speckle[:-1]).astype(np.float32), 462, 462, 100)


def first_fit():
    viewer, widget, opened = open_sea()
    rest(opened + 15 - time.perf_counter(), [])
    print(fit(widget))
    viewer.close()


def drag(viewer, widget, layer):
    """Per step of the mouse: the seconds until the canvas is drawn with new data, and the longest stall.

    Steps of napari alone take turns with ours, so that a change in the machine's load meets both.
    """
    scene = viewer.window._qt_viewer.canvas
    canvas, updates, draws, floor, ours = scene.native, [], [], [], []
    layer.events.set_data.connect(lambda _: updates.append(1))
    scene.events.draw.connect(lambda _: draws.append(len(updates)), position="last")
    spares, middle = [layer.data.copy(), -layer.data], canvas.rect().center()

    def move(spot):
        QTest.mouseMove(canvas, spot)
        if not widget.follow.isChecked():
            layer.data = spares[len(floor) % 2]

    QTest.mousePress(canvas, LEFT, pos=middle)
    for lap in range(LAPS):
        for step in [*range(1, STEPS // 2 + 1), *range(STEPS // 2 - 1, -1, -1)]:
            follows = (lap + step) % 2 == 0
            widget.follow.setChecked(follows)
            rest(0.05, [])
            spin_until(lambda: not widget.busy, [])
            rest(0.1, [])
            before, start, gaps = len(updates), time.perf_counter(), []
            QTimer.singleShot(0, partial(move, middle + QPoint(8, 5) * step))
            spin_until(lambda before=before: draws and draws[-1] > before, gaps)
            took = time.perf_counter() - start
            rest(0.1, gaps)
            (ours if follows else floor).append((took, max(gaps)))
    QTest.mouseRelease(canvas, LEFT, pos=middle)
    return floor[1:], ours[1:]


def drag_once():
    viewer, widget, _ = open_sea()
    widget.model.family.value = "log-t"
    rest(3, [])
    fit(widget)
    widget.views.buttons["residual"].click()
    viewer.fit_to_view()
    shapes, layer = widget.source.shapes.value, viewer.layers["sea residual"]
    shapes.mode, shapes.selected_data = "select", {0}
    rest(0.5, [])
    floor, ours = drag(viewer, widget, layer)
    viewer.close()
    return np.array(ours), np.array(floor)


def dragging():
    runs, rows = [drag_once() for _ in range(RUNS)], []
    for what, column, pick in (("a step of a drag, median", 0, np.median), ("longest stall of all", 1, np.max)):
        own, least = np.array([[1e3 * pick(steps[:, column]) for steps in run] for run in runs]).T
        row = {"what": what, "ours": f"{own.min():.0f} to {own.max():.0f} ms"}
        row |= {"napari alone": f"{least.min():.0f} to {least.max():.0f} ms"}
        rows.append(row | {"ratio": f"{min(own / least):.2f} to {max(own / least):.2f}"})
    show("A 100×100 ROI on a 1024² image, with the residual in view", rows)


def first_fits():
    with tempfile.TemporaryDirectory() as cache:
        command, environment = [sys.executable, __file__, "--first"], os.environ | {"NUMBA_CACHE_DIR": cache}
        new, warm = (float(subprocess.check_output(command, env=environment)) for _ in range(2))
    rows = [{"on a new install": f"{new:.2f} s", "compiled before": f"{warm:.2f} s", "ratio": f"{new / warm:.2f}"}]
    show("The first Fit, 15 s after the dock opens", rows)


if __name__ == "__main__":
    if "--first" in sys.argv:
        first_fit()
    else:
        for study in (dragging, first_fits):
            if study.__name__ in sys.argv or len(sys.argv) == 1:
                study()
