"""How soon the class map follows a stroke in a real window, and the memory that a whole scene takes (Linux)."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import napari
import numpy as np
from common import show
from whole_scene import PIECE, generate
from window import rest, spin_until

import napari_logsymarma as lsa
from napari_logsymarma.raster.large.runs import Runs
from napari_logsymarma.viewer.results.classes import class_rasters
from support import physical_speckle

SIDE, STROKES = 12_500, 7
FIELDS = np.random.default_rng(0).integers(1, 6, (PIECE // 100,) * 2).repeat(100, 0).repeat(100, 1).astype(np.uint8)
GAINS = 3 ** np.random.default_rng(1).uniform(0, 2, (3, 6))
BANDS = np.array([physical_speckle(FIELDS.shape, 4, seed=x) * GAINS[x][FIELDS] for x in range(3)], np.float32)
MARKED = (FIELDS * (np.indices(FIELDS.shape) % 100 // 20 == 2).all(axis=0))[:400, :400]
# A child's peak memory starts at its parent's, so a small process stands between this one and the command.
PEAK_OF = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def strokes(image):
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    if isinstance(image, Path):
        viewer.open(image, plugin="napari-logsymarma")
    else:
        viewer.add_image(image, metadata={"bands": ["HH", "HV", "VV"], "units": "intensity"})
    widget = viewer.window.add_plugin_dock_widget("napari-logsymarma", "Classify")[1]
    rest(3, [])
    viewer.scene.camera.center, viewer.scene.camera.zoom = (500, 500), 1
    classes = widget.session.work.classes.with_regions("training", Runs.of_array(MARKED))
    widget.session.act("Mark", classes=classes)
    spin_until(lambda: class_rasters(widget.updater.results) is not None, [])
    rest(1, [])
    widget.tools.paint_button.click()
    spin_until(lambda: isinstance(viewer.layers.selection.active, napari.layers.Labels), [])
    layer, draws, seconds = viewer.layers.selection.active, [], []

    def shown():
        return next((x.data for x in viewer.layers if x.name.endswith(" classes")), None)

    viewer.window._qt_viewer.canvas.events.draw.connect(lambda _: draws.append(shown()), position="last")
    for index in range(STROKES):
        spot, before, start = (450, 450 + 100 * (index % 5) + 3 * index), shown(), time.perf_counter()
        layer.brush_size = 20 / layer.scale[-1]
        layer.paint(layer.world_to_data((*viewer.dims.point[:-2], *spot)), int(FIELDS[spot]))
        spin_until(lambda before=before: draws and draws[-1] is not None and draws[-1] is not before, [])
        seconds.append(time.perf_counter() - start)
        rest(1, [])
    viewer.close()
    return f"{min(seconds):.2f} to {max(seconds):.2f} s, median {np.median(seconds):.2f}"


def whole_scene(path):
    saved = path.with_suffix(".json")
    lsa.save(lsa.classify(BANDS[:, :400, :400], MARKED).classifier, saved, overwrite=True)
    command = [Path(sys.executable).with_name("logsymarma"), "classify", path, "--classifier", saved, "-o", path.parent]
    start = time.perf_counter()
    kilobytes = int(subprocess.check_output([sys.executable, "-c", PEAK_OF, *command, "--overwrite", "-q"]).split()[-1])
    return f"{time.perf_counter() - start:.0f} s and {kilobytes / 2**20:.2f} GB"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        scene, rows = Path(folder) / "scene.tif", {"a stroke on 1024²": strokes(BANDS[:, :1024, :1024])}
        generate(scene, BANDS, SIDE)
        rows[f"a stroke on {SIDE:,}², the part in view"] = strokes(scene)
        rows[f"all of {SIDE:,}², in tiles"] = whole_scene(scene)
        generate(scene, BANDS, SIDE, tiled=False)
        rows["the same in strips"] = whole_scene(scene)
    show("Classes in the window", [{"what": what, "measured": value} for what, value in rows.items()])
