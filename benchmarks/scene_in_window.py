"""How soon a real window shows the results on a whole scene, against `logsymarma detect` (Linux)."""

import tempfile
import time
from pathlib import Path

from common import show
from whole_scene import generate, measure, sea
from window import fit, open_window, rest, spin_until

SIDE, ROI_SIDE, RUNS = 12_500, 300, 3


def open_scene(path):
    viewer, widget, _ = open_window(str(path), 0, 0, ROI_SIDE)
    widget.settings.method.value = "target"
    rest(3, [])
    return viewer, widget


def options_of(work):
    """The dock's settings, for the command line."""
    search, rule = work.search, work.rule
    return (
        f"--method {search.method} --window {search.window} "
        f"--false-objects {rule.false_objects} --side {rule.side} --outline {rule.outline}"
    )


def search_once(path):
    viewer, widget = open_scene(path)
    draws, reports, gaps = [], [], []
    canvas = viewer.window._qt_viewer.canvas
    canvas.events.draw.connect(lambda _: draws.append("scene objects" in viewer.layers), position="last")
    widget.updater.lanes[0].runner.progressed.connect(lambda label, *_: label and reports.append(time.perf_counter()))
    start = time.perf_counter()
    widget.run()
    spin_until(lambda: any(draws) or not widget.busy, gaps)
    first = time.perf_counter() - start
    spin_until(lambda: not widget.busy, gaps)
    whole = time.perf_counter() - start
    n_objects, options = len(widget.review.table.objects), options_of(widget.session.work)
    viewer.close()
    command, _, found = measure(path, path.parent, options)
    assert reports, "no progress was shown"
    assert n_objects == found, (n_objects, found)
    return first, whole, command, whole / command, max(gaps)


def compile_kernels(path):
    viewer, widget = open_scene(path)
    fit(widget)
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        scene = Path(folder) / "scene.tif"
        generate(scene, sea(), SIDE)
        compile_kernels(scene)
        runs = [search_once(scene) for _ in range(RUNS)]
    names = ("the part in view, s", "the whole scene, s", "`logsymarma detect`, s", "whole scene / `detect`")
    figures = zip((*names, "longest stall, s"), zip(*runs, strict=True), strict=True)
    rows = [{"what": what, "range": f"{min(values):.2f} to {max(values):.2f}"} for what, values in figures]
    show("A whole scene in the window", rows)
