"""Walk through the manual's guides with a real mouse, and take their pictures. Name guides to walk only those.

xvfb-run -s "-screen 0 1366x768x24" python benchmarks/screenshot.py
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import traceback
from pathlib import Path

import napari
import numpy as np
import skimage.data
import tifffile
import window  # noqa: F401  (it keeps this run's work out of the user's recovery folder)
from common import DATA, ROOT
from mouse import PICTURE_SIZE, Mouse, shown
from qtpy.QtWidgets import QApplication, QTextBrowser
from scipy import ndimage

import napari_logsymarma as lsa
from napari_logsymarma import cli
from napari_logsymarma.viewer.dock.base import Dock
from support import lines_and_blocks, with_pattern_of

IMAGES = ROOT / "docs/images"


class Walk(Mouse):
    """The steps that many guides share."""

    @property
    def dock(self):
        return self.do(lambda: shown(Dock)[0])

    def open_dock(self, name):
        self.menu("Plugins", "LOGSYMARMA", name)
        self.show_all()

    def open_files(self, *names, plugin="napari"):
        """Do what dropping them on the window does."""
        self.do(lambda: self.viewer.open([DATA / name for name in names], plugin=plugin))
        self.image = self.viewer.layers[-1]

    def add_image(self, image, name, **metadata):
        self.image = self.do(lambda: self.viewer.add_image(image, name=name, metadata=metadata))

    def open_san_francisco(self):
        self.menu("File", "Open Sample", "LOGSYMARMA", "San Francisco (real AIRSAR, downloads 0.7 MB)")
        self.image = self.viewer.layers[-1]

    def draw(self, *box, button="Draw ROI"):
        self.click(button)
        self.drag(self.image, *box)

    def save_as(self, name):
        """Answer the file dialog."""
        self.enter(str(Path(name).absolute()))
        assert Path(name).exists(), self.message

    def export(self, title, name):
        self.click("File", "Export…", title, "Export…")
        self.save_as(name)

    @property
    def message(self):
        dock = self.dock
        return self.do(dock.message.text)

    def take(self, name):
        self.picture(IMAGES / f"{name}.png")
        print(f"{name}: {self.message}", flush=True)

    def show_all(self):
        self.do(self.viewer.fit_to_view)


def tutorial(walk):
    walk.open_san_francisco()
    walk.open_dock("Fit ROI")
    walk.choose("San Francisco, HH")
    walk.draw(2, 48, 2, 48)
    walk.take("tutorial-draw")
    walk.click("Fit")
    walk.click("Median", "Residual", "Details")
    walk.show_all()
    walk.point_at(walk.image, 23, 64)
    walk.take("tutorial-residuals")
    walk.click("Details", "Image")
    walk.show_all()
    walk.take("tutorial-anomalies")
    walk.cell(walk.dock.review.table, 1, 1)
    walk.click("Accept", "Undo")
    walk.open_dock("Synthesize texture")
    walk.click("Generate")
    walk.take("tutorial-textures")
    walk.click("File", "Save workspace…")
    walk.save_as("bay.logsymarma")


def inspect(walk):
    walk.open_san_francisco()
    walk.open_dock("Fit ROI")
    walk.choose("San Francisco, HH")
    walk.click("Details", "Regions")
    regions = walk.dock.regions
    for text in ("ocean 0:50, 0:50", "forest 0:19, 100:119", "city 100:150, 100:150"):
        walk.on(regions.typed)
        walk.enter(text)
    walk.click("Fit each shape")
    walk.choose(walk.do(lambda: regions.view.itemText(regions.view.values.index("estimates"))))
    walk.show_all()
    walk.take("guide-inspect")
    walk.click("Export table…")
    walk.choose("LaTeX")
    walk.click("Export…")
    walk.save_as("estimates.tex")
    walk.click("Export figure…")
    walk.choose("Figure, PNG")
    walk.fill("Figure", "120", position=1)
    walk.save_as("residuals.png")
    shutil.copy("residuals.png", IMAGES / "guide-inspect-residuals.png")


def other_texture(walk):
    sea = np.squeeze(lsa.read_raster(DATA / "dual-pol/panama/Intensity_VV.img").data)[400:, 240:540]
    patch = np.s_[30:110, 60:140]
    smoothed = with_pattern_of(sea, patch, ndimage.gaussian_filter(sea, 1.2)[patch])
    walk.add_image(10 * np.log10(smoothed), "sea", units="db")
    walk.open_dock("Fit ROI")
    walk.choose("Other texture")
    walk.draw(170, 290, 80, 200)
    walk.click("Options", "Search", "Like the ROI", "Options", "Fit")
    walk.take("guide-other-texture")


def photograph(walk):
    grass, gravel = (getattr(skimage.data, name)()[:384, :384] + 0.5 for name in ("grass", "gravel"))
    walk.add_image(with_pattern_of(grass, np.s_[240:340, 60:160], gravel[:100, :100]), "grass")
    walk.open_dock("Fit ROI")
    walk.choose("Amplitude")
    walk.choose("Other texture")
    walk.draw(8, 136, 230, 358)
    walk.click("Fit")
    walk.take("guide-other-texture-photograph")


def textures(walk):
    walk.open_san_francisco()
    walk.open_dock("Synthesize texture")
    walk.draw(95, 148, 20, 100)
    walk.click("Fit all channels", "Refine")
    walk.take("guide-textures")
    walk.fill("Seed", "3")
    walk.fill("Name", "city")
    walk.click("Export…", "Export…")
    walk.save_as("city.tif")
    walk.open_dock("Compare")
    walk.click("Compare")
    print(walk.message)


def training_sets(walk):
    walk.open_files("ships/hrsid/P0001_600_1400_9600_10400.jpg")
    walk.open_dock("Synthesize texture")
    for box in ((40, 170, 560, 690), (600, 700, 20, 120)):
        walk.show_all()
        walk.draw(*box)
        walk.click("Fit all channels")
    walk.click("Details", "Training set")
    form = walk.dock.training
    walk.tick(form.sea, 0)
    walk.tick(form.land, 1)
    walk.fill("Scenes", "20")
    walk.take("guide-training-sets")
    walk.click("Export the set…", "Export…")
    walk.save_as("ships")


def ships(walk):
    walk.open_files("ships/river.png")
    walk.open_dock("Fit ROI")
    walk.choose("Small targets")
    walk.draw(220, 320, 40, 140)
    walk.click("Options", "Search", "Like the ROI", "Options", "Fit")
    walk.take("guide-ships")
    walk.cell(walk.dock.review.table, 0, 1)
    for key in ("a", "r", "u", "Down"):
        walk.key(key)
    walk.export("Objects", "objects.csv")


def change(walk):
    walk.open_files("change/ottawa-before.png", "change/ottawa-after.png")
    walk.open_dock("Fit ROI")
    walk.choose("Change between dates")
    walk.draw(265, 335, 5, 100)
    walk.click("Fit")
    walk.take("guide-change")
    walk.click("Before", "Image")
    walk.export("Anomalies", "change.tif")


def dates(walk):
    walk.open_files("series/california-santa-barbara.tif", plugin="napari-logsymarma")
    walk.do(lambda: walk.viewer.dims.set_point(0, 26))
    walk.open_dock("Fit ROI")
    walk.choose("Change between dates")
    walk.draw(55, 98, 2, 60)
    walk.click("Fit")
    walk.cell(walk.dock.review.table, 0, 1)
    walk.show_all()
    walk.take("guide-dates")


def classes(walk):
    walk.open_files("classes/san-francisco.png")
    walk.open_dock("Classify")
    for name, box in {"water": (130, 180, 20, 70), "town": (350, 390, 300, 350), "park": (300, 315, 130, 180)}.items():
        walk.click("Add class")
        walk.enter(name)
        walk.drag(walk.image, *box)
    walk.choose("to check")
    for row, box in enumerate([(250, 330, 10, 30), (220, 260, 330, 380)]):
        walk.cell(walk.dock.table, row)
        walk.drag(walk.image, *box)
    walk.take("guide-classes")
    walk.click("Export…", "Export…")
    walk.save_as("classes.tif")


def gaps(walk):
    band = tifffile.imread(DATA / "san-francisco/hh-hv-vv.tif")[0]
    walk.add_image(np.where(lines_and_blocks(band.shape), np.nan, 10 * np.log10(band)), "San Francisco")
    walk.open_dock("Fill gaps")
    walk.draw(18, 28, 59, 69, button="Draw holes")
    walk.click("Fill", "Details")
    walk.show_all()
    walk.take("guide-gaps")


def batch(walk):
    options = ["--outline", "object", "--false-objects", "0.1", "--min-area", "20", "--report", "--quiet"]
    cli.main(["detect", str(DATA / "ships/open-sea.png"), *options, "-o", "results"])

    def draw_report():
        page = QTextBrowser()
        page.setHtml(Path("results/open-sea.detect.html").read_text(encoding="utf-8"))
        page.resize(*PICTURE_SIZE)
        page.grab().save(str(IMAGES / "guide-batch.png"))

    walk.do(draw_report)


GUIDES = (
    tutorial,
    inspect,
    other_texture,
    photograph,
    textures,
    training_sets,
    ships,
    change,
    dates,
    classes,
    gaps,
    batch,
)


def walk_in_a_new_window(guide):
    """Walk one guide in a process that has done nothing else."""
    shutil.copy(DATA / "san-francisco/SanFrancisco150.rda", ".")
    os.environ["LOGSYMARMA_DATA_DIR"] = os.getcwd()  # so that the sample is not downloaded
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    walk = Walk(viewer, viewer.window._qt_window)

    def run():
        try:
            guide(walk)
        except Exception:
            traceback.print_exc()
            walk.picture(Path(tempfile.gettempdir(), f"{guide.__name__}-stuck.png"))
            os._exit(1)
        walk.do(viewer.close)

    threading.Thread(target=run, daemon=True).start()
    QApplication.exec()


if __name__ == "__main__":
    chosen = [guide for guide in GUIDES if guide.__name__ in sys.argv or len(sys.argv) == 1]
    if len(chosen) > 1:
        sys.exit(max(subprocess.call([sys.executable, __file__, guide.__name__]) for guide in chosen))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        walk_in_a_new_window(*chosen)
