"""The longest stall of a real window while 50,000 objects are reviewed."""

import numpy as np
from common import show
from qtpy.QtCore import Qt, QTimer
from qtpy.QtTest import QTest
from window import open_window, rest, spin_until

ROWS, COLUMNS, SPACING = 200, 250, 10
RUNS = 3


def crowded_sea():
    image = np.random.default_rng(0).gamma(4, size=(100 + SPACING * ROWS, SPACING * COLUMNS)).astype(np.float32)
    image[105::SPACING, 5::SPACING] = np.random.default_rng(1).uniform(1e5, 1e6, (ROWS, COLUMNS))
    return image


def longest_stall(widget, action):
    """From the action until the work and the redraws that it causes are over."""
    gaps = []
    QTimer.singleShot(0, action)
    rest(0.05, gaps)
    spin_until(lambda: not widget.busy, gaps)
    rest(0.5, gaps)
    return max(gaps)


def actions(viewer, widget):
    table, limits, rate = widget.review.table, widget.review.filter, widget.settings.rate

    def press(key):
        return lambda: QTest.keyClick(table, key)

    limits.measure.value = "contrast_db"
    return [
        ("show them", widget.run),
        ("step to the next", press(Qt.Key.Key_Down)),
        ("step to the next", press(Qt.Key.Key_Down)),
        ("one decision", press(Qt.Key.Key_R)),
        ("undo", press(Qt.Key.Key_U)),
        ("zoom", viewer.fit_to_view),
        ("zoom", lambda: setattr(viewer.scene.camera, "zoom", 2 * viewer.scene.camera.zoom)),
        ("sort", lambda: table.horizontalHeader().sectionClicked.emit(4)),
        ("filter", lambda: limits.low.setValue(104)),
        ("filter", lambda: limits.low.setValue(0)),
        ("select all", table.selectAll),
        ("reject all", press(Qt.Key.Key_R)),
        ("undo", press(Qt.Key.Key_U)),
        ("a new threshold", lambda: rate.setValue(rate.value() + 1)),
    ]


def review_once():
    viewer, widget, _ = open_window(crowded_sea(), 0, 0, 95)
    widget.model.family.value, widget.settings.window_side.value = "log-normal", 1
    rest(3, [])
    spin_until(lambda: not widget.busy, [])
    stalls = {}
    for name, action in actions(viewer, widget):
        stalls[name] = max(stalls.get(name, 0), longest_stall(widget, action))
        assert len(widget.analysis.anomalies.review.objects) >= ROWS * COLUMNS, widget.message.text()
    viewer.close()
    return stalls


if __name__ == "__main__":
    runs, rows = [review_once() for _ in range(RUNS)], []
    for name in runs[0]:
        least, most = (pick(run[name] for run in runs) for pick in (min, max))
        rows.append({"action": name, "longest stall": f"{least:.2f} to {most:.2f} s"})
    show("Reviewing 50,000 objects", rows)
