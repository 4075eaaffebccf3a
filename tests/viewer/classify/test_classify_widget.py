import json
import os
import time

import dask.array as da
import numpy as np
import pytest
from napari.components import ViewerModel
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog

import napari_logsymarma as lsa
from napari_logsymarma import monitor
from napari_logsymarma.raster import tiling
from napari_logsymarma.raster.large.runs import Runs
from napari_logsymarma.viewer.classify.widget import ClassifyWidget
from napari_logsymarma.viewer.results import classes as class_results
from support import UTM, box_mask, physical_speckle, rectangle, shared, write_tiff

TRUTH = np.repeat([[1, 2]], 160, axis=0).repeat(110, axis=1)
BANDS = np.array([physical_speckle(TRUTH.shape, 3, seed=seed) * TRUTH**3 for seed in (0, 1)])
BANDS[:, 120:126, 30:50] *= 100
BOXES = {"<b>sea</b>": (10, 40, 10, 60), "land": (10, 40, 150, 200)}


@pytest.fixture
def classifier(open_widget):
    return open_widget(ClassifyWidget)


def mark(widget, finish, box):
    widget.tools.draw_button.click()
    widget.viewer.layers["class outline"].add_rectangles([rectangle(*box)])
    return finish(widget)


def two_classes(widget, finish, data=BANDS, **metadata):
    widget.viewer.add_image(data, name="bay", metadata={"bands": ["VV", "VH"], "units": "intensity"} | metadata)
    for row, (name, box) in enumerate(BOXES.items()):
        widget.add_button.click()
        widget.table.closePersistentEditor(widget.table.item(row, 0))
        widget.table.item(row, 0).setText(name)
        message = mark(widget, finish, box)
        assert message.startswith("Mapped 2 classes." if row else "A map needs at least two")


def shown(widget, role="classes"):
    return widget.viewer.layers[f"bay {role}"].data.squeeze()


def test_the_map_is_python_s_and_follows_each_stroke_the_smoothing_and_undo(classifier, finish, click):
    two_classes(classifier, finish)
    first = shown(classifier).copy()
    np.testing.assert_array_equal(first, lsa.classify(BANDS, shown(classifier, "training")).labels)
    assert classifier.table.item(0, 2).text() == f"{np.sum(first == 1):,}"
    classifier.add_button.click()
    click(classifier, classifier.tools.paint_button)
    layer = classifier.viewer.layers.selection.active
    layer.brush_size = 1
    layer.paint((0, 122, 40), layer.selected_label)
    assert "“class 3” has only 1 pixel" in finish(classifier)
    assert "bay classes" not in classifier.viewer.layers
    layer.brush_size = 7
    layer.paint((0, 122, 40), layer.selected_label)
    classifier.settings.smoothing.setValue(2)
    finish(classifier)
    expected = lsa.classify(BANDS, shown(classifier, "training"), smoothing=0.5)
    np.testing.assert_array_equal(shown(classifier), expected.labels)
    classifier.view.value = "confidence"
    finish(classifier)
    np.testing.assert_array_equal(shown(classifier, "confidence"), expected.confidence)
    for _ in range(4):
        click(classifier, classifier.undo_button)
    np.testing.assert_array_equal(shown(classifier), first)
    assert (classifier.table.rowCount(), shown(classifier, "training").max()) == (2, 2)


def test_overlaps_and_repeated_names_are_refused(classifier, finish):
    two_classes(classifier, finish)
    assert "overlaps “<b>sea</b>” by 100 pixels" in mark(classifier, finish, (30, 50, 50, 70))
    classifier.table.item(0, 0).setText("land")
    assert "Another class has that name" in finish(classifier)
    assert classifier.table.item(0, 0).text() == "<b>sea</b>"


def test_check_regions_give_a_confusion_matrix_without_the_training_pixels(classifier, finish):
    two_classes(classifier, finish)
    classifier.tools.purpose.value = "checking"
    mark(classifier, finish, BOXES["land"])
    assert "nothing to check against" in classifier.accuracy.text()
    mark(classifier, finish, (100, 120, 150, 200))
    assert classifier.accuracy.text().startswith("100.0% of 1,000 pixels")
    assert "1,500 training pixels were left out" in classifier.accuracy.text()


def test_a_class_is_searched_for_ships_and_the_twin_stands_beside(viewer, classifier, widget, finish, click):
    two_classes(classifier, finish)
    classifier.table.choose(1)
    click(classifier, classifier.search_button)
    viewer.add_shapes([rectangle(5, 90, 5, 100)])
    assert click(widget).startswith("Found 1 bright object")
    assert widget.settings.area.currentText() == "Class: <b>sea</b>"
    assert "twin stands to the right" in click(classifier, classifier.twin_button)
    twin = viewer.layers["synthetic channel 2"].data
    assert np.median(twin[:, 120:]) / np.median(twin[:, :100]) == pytest.approx(8, rel=0.1)


def test_polygons_exports_a_saved_classifier_and_the_workspace(
    qtbot, classifier, finish, export, load, tmp_path, monkeypatch
):
    place = lsa.read_raster(write_tiff(tmp_path / "bay.tif", BANDS, **UTM)).georeference
    two_classes(classifier, finish, georeference=place)
    assert classifier.table.horizontalHeaderItem(2).text() == "km²"
    ring = np.transpose(place.to_longitude_latitude(*place.to_map(*rectangle(120, 126, 30, 50)[[0, 1, 2, 3, 0]].T)))
    ship = {
        "type": "Feature",
        "properties": {"kind": "ship"},
        "geometry": {"type": "Polygon", "coordinates": [ring.tolist()]},
    }
    (tmp_path / "ship.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [ship]}))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(tmp_path / "ship.geojson"), ""))
    classifier.import_button.click()
    assert finish(classifier).startswith("Mapped 3 classes")
    np.testing.assert_array_equal(shown(classifier, "training") == 3, box_mask(TRUTH.shape, np.s_[120:126, 30:50]))
    for entry, name in (("Class map", "map.tif"), ("Classifier", "bay.json")):
        export(classifier, entry, name)
        assert finish(classifier).startswith("Saved")
    np.testing.assert_array_equal(
        lsa.load(tmp_path / "bay.json").apply({"VV": BANDS[0], "VH": BANDS[1]}).labels, shown(classifier)
    )

    classifier.viewer.add_image(BANDS * 2, name="June", metadata={"bands": ["VV", "VH"], "units": "intensity"})
    assert "3.0 dB brighter" in load(classifier, tmp_path / "bay.json")
    with pytest.warns(lsa.LogsymarmaWarning, match="has no file"):
        lsa.save_workspace(classifier.viewer, tmp_path / "work.logsymarma")
    qtbot.addWidget(later := ClassifyWidget(ViewerModel()))
    lsa.open_workspace(later.viewer, tmp_path / "work.logsymarma")
    assert finish(later).startswith("Mapped 3 classes")
    later.viewer.layers.selection.active = later.viewer.layers["bay"]
    finish(later)
    np.testing.assert_array_equal(shown(later), shown(classifier))


def test_a_huge_scene_is_painted_in_cells_and_mapped_lazily(classifier, finish, monkeypatch):
    monkeypatch.setattr(tiling, "LARGE", 10_000)
    monkeypatch.setattr(class_results, "_QUICK_TO_MAP", 10_000)
    two_classes(classifier, finish, da.from_array(BANDS, 64))
    layers = classifier.viewer.layers
    assert (layers["bay classes"].multiscale, layers["bay training"].scale[-1]) == (True, 2)
    assert np.mean(np.asarray(layers["bay classes"].data[0][0]) == TRUTH) > 0.98
    layers["bay training"].paint((0, 40, 20), 1)
    finish(classifier)
    assert classifier.session.work.classes.training.as_array(np.s_[0:160, 0:220])[80, 40] == 1


def test_san_francisco_with_the_mouse(qtbot, window, dock, click, finish, mouse):
    image, widget = window.open(shared("data/classes/san-francisco.png"), plugin="napari")[0], dock("Classify")
    window.fit_to_view()
    regions = {"water": ((130, 20), (180, 70)), "town": ((350, 300), (390, 350)), "park": ((300, 130), (315, 180))}
    for name, corners in regions.items():
        click(widget, widget.add_button)
        editor = widget.table.indexWidget(widget.table.currentIndex())
        qtbot.keyClicks(editor, name)
        qtbot.keyClick(editor, Qt.Key.Key_Return)
        mouse.drag(image, *corners)
        finish(widget)
    click(widget, widget.tools.paint_button)
    mouse.drag(image, (295, 200), (290, 240))
    widget.tools.purpose.value = "checking"
    finish(widget)
    widget.table.choose(1)
    mouse.drag(image, (250, 20), (330, 30))
    assert finish(widget).startswith("Mapped 3 classes")
    assert widget.found.table.name.tolist() == list(regions)
    assert widget.found.labels[[100, 420], [300, 400]].tolist() == [1, 2]
    click(widget, widget.details_button)
    assert widget.confusion.isVisible()
    assert widget.confusion.rowCount() > 0
    assert widget.window().height() == 768
    if folder := os.environ.get("LOGSYMARMA_SCREENSHOTS"):
        QApplication.processEvents()
        window.screenshot(f"{folder}/classify.png", canvas_only=False)


def test_classes_that_arrive_together_can_be_painted_before_their_map_is_whole(qtbot, classifier, monkeypatch):
    def forever(*_):
        while True:
            monitor.report(0.1)
            time.sleep(0.01)

    monkeypatch.setattr(class_results, "rasters_of", forever)
    classifier.viewer.add_image(BANDS, metadata={"bands": ["VV", "VH"], "units": "intensity"})
    drawn = Runs.of_array(TRUTH * box_mask(TRUTH.shape, np.s_[:30]))
    classifier.session.act("Mark", classes=classifier.session.work.classes.with_regions("training", drawn))
    qtbot.waitUntil(lambda: classifier.table.rowCount() == 2 and classifier.tools.isEnabled())
    classifier.cancel()
