"""The manual's pictures of the window: xvfb-run -s "-screen 0 1366x768x24" python benchmarks/screenshot.py"""

import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import napari
import numpy as np
import skimage.data
import tifffile
import window  # noqa: F401  (it keeps this run's work out of the user's recovery folder)
from common import DATA, ROOT
from PIL import Image
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QTextBrowser
from scipy import ndimage

import napari_logsymarma as lsa
from napari_logsymarma import cli
from napari_logsymarma.plots.pages import PrintSize
from napari_logsymarma.plots.printing import write_figure
from napari_logsymarma.viewer.exports.regions import residual_sheet
from napari_logsymarma.viewer.session import docks
from napari_logsymarma.viewer.session.scenes import ref_of
from support import lines_and_blocks, with_pattern_of

IMAGES, SIZE = ROOT / "docs/images", (1100, 618)
BANDS = tifffile.imread(DATA / "san-francisco/hh-hv-vv.tif")

recovery = tempfile.TemporaryDirectory()  # or one run's decisions would be offered back in the next run's pictures
os.environ["LOGSYMARMA_RECOVERY_DIR"] = recovery.name
viewer = napari.Viewer()
viewer.window.set_geometry(0, 0, 1366, 768)


def dock(name):
    widget = docks.show(viewer, name)
    QTest.qWait(200)
    return widget


def click(widget, button=None):
    if button is not None:
        button.click()
    for _ in range(2):  # one job may lead to another
        QTest.qWait(100)
        while widget.busy:
            QTest.qWait(5)
            time.sleep(0.01)


def draw(widget, top, bottom, left, right):
    widget.source.draw()
    widget.session.roi.add_rectangles([np.array([[top, left], [bottom, right]]) - 0.5])
    viewer.fit_to_view()


def picture(name=None):
    QTest.qWait(800)
    frame = (
        Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB").resize(SIZE, Image.LANCZOS)
    )
    frame = frame.quantize(255, kmeans=2, dither=Image.Dither.NONE)
    if name:
        frame.save(IMAGES / f"{name}.png", optimize=True)
    return frame


def start_with(image, name, **metadata):
    viewer.layers.clear()
    QTest.qWait(200)
    viewer.add_image(image, name=name, metadata=metadata)
    viewer.dims.set_point(0, 0)


def ships(fitter):
    viewer.open(DATA / "ships/river.png", plugin="napari")
    QTest.qWait(200)
    fitter.settings.method.value = "target"
    draw(fitter, 220, 320, 40, 140)
    frames = [picture()]
    click(fitter, fitter.settings.area_button)
    frames.append(picture())
    click(fitter, fitter.run_button)
    frames.append(picture("guide-ships"))
    for button in (fitter.review.next_button, fitter.review.accept_button):
        click(fitter, button)
        frames.append(picture())
    frames[0].save(IMAGES / "main.gif", save_all=True, append_images=frames[1:], duration=1800, loop=0)


def change(fitter):
    viewer.layers.clear()
    viewer.open([DATA / f"change/ottawa-{date}.png" for date in ("before", "after")], plugin="napari")
    QTest.qWait(200)
    fitter.settings.method.value = "change"
    draw(fitter, 265, 335, 5, 100)
    click(fitter, fitter.run_button)
    picture("guide-change")


def dates(fitter):
    viewer.layers.clear()
    viewer.open(DATA / "series/california-grass-hills.tif", plugin="napari-logsymarma")
    viewer.dims.set_point(0, 26)
    QTest.qWait(200)
    fitter.settings.method.value = "change"
    draw(fitter, 2, 60, 2, 60)
    click(fitter, fitter.run_button)
    fitter.review.table.step(1)
    viewer.fit_to_view()
    QTest.qWait(1500)
    picture("guide-dates")


def san_francisco(fitter):
    start_with(BANDS, "San Francisco", bands=("HH", "HV", "VV"))
    fitter.settings.method.value = "region"
    fitter.session.act("Bands", search=replace(fitter.session.work.search, bands=(ref_of(fitter.session.plane()),)))
    draw(fitter, 2, 45, 2, 45)
    click(fitter, fitter.run_button)
    picture("tutorial-fit")
    start_with(BANDS, "San Francisco", bands=("HH", "HV", "VV"))
    fitter.details_button.setChecked(True)
    fitter.details.setCurrentWidget(regions := fitter.regions)
    for text in ("ocean 0:50, 0:50", "forest 0:19, 100:119", "city 100:150, 100:150"):
        regions.typed.setText(text)
        regions.typed.returnPressed.emit()
    click(fitter, regions.fit_button)
    regions.view.value = "estimates"
    viewer.fit_to_view()
    picture("guide-inspect")
    sheet = residual_sheet(regions.tables, ref_of(fitter.session.plane()))
    write_figure(IMAGES / "guide-inspect-residuals.png", sheet, PrintSize(dpi=120), overwrite=True)


def other_texture(fitter):
    sea = np.squeeze(lsa.read_raster(DATA / "dual-pol/panama/Intensity_VV.img").data)[400:, 240:540]
    patch = np.s_[30:110, 60:140]
    grass, gravel = (getattr(skimage.data, name)()[:384, :384] + 0.5 for name in ("grass", "gravel"))
    scenes = {
        "other-texture": (
            "sea",
            with_pattern_of(sea, patch, ndimage.gaussian_filter(sea, 1.2)[patch]),
            (170, 290, 80, 200),
        ),
        "other-texture-photograph": (
            "grass",
            with_pattern_of(grass, np.s_[240:340, 60:160], gravel[:100, :100]),
            (8, 136, 230, 358),
        ),
    }
    for file, (name, image, box) in scenes.items():
        start_with(10 * np.log10(image) if name == "sea" else image, name, units="db" if name == "sea" else "amplitude")
        fitter.settings.method.value = "texture"
        draw(fitter, *box)
        if name == "sea":
            click(fitter, fitter.settings.area_button)
        click(fitter, fitter.run_button)
        picture(f"guide-{file}")


def classes():
    viewer.layers.clear()
    viewer.open(DATA / "classes/san-francisco.png", plugin="napari")
    classifier = dock("Classify")

    def mark(*corners):
        classifier.tools.draw_button.click()
        viewer.layers["class outline"].add_rectangles([np.array(corners)])
        click(classifier)

    regions = {"water": ((130, 20), (180, 70)), "town": ((350, 300), (390, 350)), "park": ((300, 130), (315, 180))}
    for row, (name, corners) in enumerate(regions.items()):
        classifier.add_button.click()
        classifier.table.closePersistentEditor(classifier.table.item(row, 0))
        classifier.table.item(row, 0).setText(name)
        mark(*corners)
    classifier.tools.purpose.value = "checking"
    for label, corners in enumerate([((250, 10), (330, 30)), ((220, 330), (260, 380))], 1):
        classifier.table.choose(label)
        mark(*corners)
    viewer.fit_to_view()
    picture("guide-classes")


def textures():
    start_with(BANDS, "San Francisco", bands=("HH", "HV", "VV"))
    synthesizer = dock("Synthesize texture")
    draw(synthesizer, 95, 150, 20, 100)
    synthesizer.form.refine.setChecked(True)
    click(synthesizer, synthesizer.fit_button)
    picture("guide-textures")


def gaps():
    start_with(np.where(lines_and_blocks(BANDS[0].shape), np.nan, 10 * np.log10(BANDS[0])), "San Francisco")
    filler = dock("Fill gaps")
    click(filler, filler.run_button)
    click(filler, filler.details_button)
    viewer.fit_to_view()
    QTest.qWait(2000)
    picture("guide-gaps")


def report():
    with tempfile.TemporaryDirectory() as folder:
        options = ["--outline", "object", "--false-objects", "0.1", "--min-area", "20", "--report", "--quiet"]
        cli.main(["detect", str(DATA / "ships/open-sea.png"), *options, "-o", folder])
        page = QTextBrowser()
        page.setHtml(next(Path(folder).glob("*.html")).read_text(encoding="utf-8"))
    page.resize(*SIZE)
    page.grab().save(str(IMAGES / "guide-batch.png"))


fitter = dock("Fit ROI")
for scene in (ships, change, dates, other_texture, san_francisco):
    scene(fitter)
classes()
textures()
gaps()
report()
viewer.close()
