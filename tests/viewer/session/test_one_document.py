"""Textures, comparisons, fills and each scene's ROI belong to the workspace."""

import numpy as np
import pandas as pd
import pytest
from napari.components import ViewerModel
from qtpy.QtWidgets import QFileDialog, QMessageBox

import napari_logsymarma as lsa
from napari_logsymarma.viewer.classify.widget import ClassifyWidget
from napari_logsymarma.viewer.compare.widget import CompareWidget
from napari_logsymarma.viewer.fill.widget import FillWidget
from napari_logsymarma.viewer.synthesize.widget import SynthesizeWidget
from support import box_mask, field_plots, physical_speckle, rectangle, sea_with_ship

LEVELS = np.repeat([[1, 30, 900]], 90, axis=0).repeat(70, axis=1)
BANDS = np.array([physical_speckle(LEVELS.shape, 3, seed=seed) * LEVELS for seed in (0, 1)])
BOXES = {"sea": (5, 85, 2, 68), "forest": (5, 85, 72, 138), "city": (5, 85, 142, 208)}


@pytest.fixture
def bay(viewer):
    layer = viewer.add_image(BANDS, name="bay", metadata={"bands": ["VV", "VH"], "units": "intensity"})
    viewer.dims.set_point(0, 0)
    return layer


@pytest.fixture
def synthesizer(open_widget, bay, click, finish):
    """With a named texture for each kind of ground."""
    widget = open_widget(SynthesizeWidget)
    for name, box in BOXES.items():
        widget.source.draw()
        widget.session.roi.data = [rectangle(*box)]
        click(widget, widget.fit_button)
        widget.texture.name.setText(name)
        widget.texture.name.editingFinished.emit()
        finish(widget)
    return widget


@pytest.fixture
def reopened(qtbot, viewer, finish, tmp_path):
    def in_a_new_window(kind):
        lsa.save_workspace(viewer, tmp_path / "work.logsymarma")
        qtbot.addWidget(widget := kind(ViewerModel()))
        lsa.open_workspace(widget.viewer, tmp_path / "work.logsymarma")
        finish(widget)
        return widget

    return in_a_new_window


def channel(widget):
    return widget.viewer.layers["synthetic channel 1"].data


def test_textures_keep_their_names_seeds_and_edits_and_are_undone(synthesizer, open_widget, reopened, click, finish):
    synthesizer.texture.choice.setCurrentText("forest")
    finish(synthesizer)
    plain = channel(synthesizer).copy()
    synthesizer.form.seed.setValue(5)
    synthesizer.texture.boxes["brightness"].setValue(10)
    finish(synthesizer)
    assert np.median(channel(synthesizer)) == pytest.approx(10 * np.median(plain), rel=0.1)
    for other in (open_widget(SynthesizeWidget), reopened(SynthesizeWidget)):
        assert [other.texture.choice.itemText(index) for index in range(3)] == list(BOXES)
        assert (other.texture.choice.currentText(), other.form.seed.value()) == ("forest", 5)
        np.testing.assert_array_equal(channel(other), channel(synthesizer))
    for _ in range(2):
        click(synthesizer, synthesizer.undo_button)
    np.testing.assert_array_equal(channel(synthesizer), plain)


def test_an_export_is_the_texture_that_is_chosen_even_before_it_is_drawn(synthesizer, export):
    synthesizer.texture.choice.setCurrentText("sea")
    assert np.median(lsa.read_raster(export(synthesizer, "Texture", "sea.tif")).data) < 2


def test_a_scene_is_exported_with_the_labels_that_it_was_drawn_from(viewer, synthesizer, click, finish, export):
    painted = np.repeat([[1, 2, 3, 4]], 40, axis=0).repeat(20, axis=1)
    layer = viewer.add_labels(painted.copy())
    finish(synthesizer)
    synthesizer.classes.labels.value = layer
    assert "The channels are VV, VH." in finish(synthesizer)
    assert "No texture is chosen for class 4" in synthesizer.message.text()
    assert np.isnan(channel(synthesizer)[painted == 4]).all()
    layer.paint((10, 10), 3)
    assert "Out of date: you changed the labels" in finish(synthesizer)
    for name, labels in (("old", painted), ("new", layer.data)):
        folder = export(synthesizer, "Scene with its labels", f"{name}.tif").parent
        np.testing.assert_array_equal(lsa.read_raster(folder / f"{name}.labels-001.tif").data[0], labels)
        scene = np.asarray(lsa.read_raster(folder / f"{name}.scene-001.tif").data[0])
        assert (np.median(scene[8:13, 8:13]) > 100) == (name == "new")
        assert "Out of date" not in click(synthesizer)


def test_a_texture_is_compared_with_its_own_ground_and_the_figures_go_with_it(
    viewer, synthesizer, open_widget, reopened, click, finish
):
    comparer = open_widget(CompareWidget)
    synthesizer.texture.choice.setCurrentText("sea")
    finish(synthesizer)
    assert click(comparer).startswith("The textures are closely alike")
    assert reopened(CompareWidget).comparison.ks == pytest.approx(comparer.comparison.ks)
    comparer.source.units.value = "amplitude"
    assert "units have changed" in finish(comparer)
    assert comparer.table.rowCount() == 0
    assert "Out of date: you changed the units" in synthesizer.message.text()
    click(synthesizer)
    assert finish(comparer).startswith("The textures are closely alike")
    viewer.layers.clear()
    assert finish(comparer).startswith("Generate a texture")
    assert comparer.table.rowCount() == 0


def test_a_texture_of_a_fit_is_out_of_date_after_a_new_fit(viewer, bay, widget, open_widget, click):
    shapes, synthesizer = viewer.add_shapes([rectangle(*BOXES["sea"])]), open_widget(SynthesizeWidget)
    click(widget)
    click(synthesizer)
    shapes.data = [rectangle(*BOXES["city"])]
    click(widget)
    assert "Out of date: you changed the fit" in synthesizer.message.text()
    assert "Out of date" not in click(synthesizer)
    assert np.median(channel(synthesizer)) > 100


def test_an_image_is_the_same_as_its_own_amplitude(viewer, open_widget, click):
    viewer.add_image(np.sqrt(BANDS[0]), name="other", metadata={"units": "amplitude"})
    viewer.add_image(BANDS[0], metadata={"units": "intensity"})
    comparer = open_widget(CompareWidget)
    comparer.form.mode.value, comparer.form.second.value = "images", "layer"
    comparer.form.other.setCurrentText("other")
    assert "nearly the same, with SSIM 1.000" in click(comparer)


def test_every_hole_is_filled_in_every_band_and_is_no_roi(viewer, bay, open_widget, reopened, click, finish):
    filler, holes = open_widget(FillWidget), [(10, 14, 10, 14), (40, 44, 90, 94)]
    for count, box in enumerate(holes, 1):
        click(filler, filler.draw_button)
        viewer.layers["bay holes"].add_rectangles([rectangle(*box)])
        assert ("Out of date" in finish(filler)) == (count > 1)
        assert click(filler).startswith(f"Filled {16 * count} pixels")
    assert filler.session.roi is None
    inside = box_mask(LEVELS.shape, np.s_[10:14, 10:14]) | box_mask(LEVELS.shape, np.s_[40:44, 90:94])
    for widget in (filler, reopened(FillWidget)):
        assert "Out of date" not in widget.message.text()
        for name, band in zip(("VV", "VH"), BANDS, strict=True):
            np.testing.assert_array_equal(widget.viewer.layers[f"bay {name}: filled"].data[0] != band, inside)
    click(filler, filler.undo_button)
    assert filler.message.text().startswith("Filled 16 pixels")


def test_kriged_points_stand_under_an_image_at_its_size_and_are_saved(
    viewer, bay, open_widget, reopened, click, monkeypatch, tmp_path
):
    sites, values, _ = field_plots(60, side=99)
    table = pd.DataFrame({"x": 1.8e5 + 40 * sites[:, 1], "y": 3.3e5 + 40 * sites[:, 0], "zinc": values})
    table.to_csv(tmp_path / "plots.csv", index=False)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(tmp_path / "plots.csv"), ""))
    filler = open_widget(FillWidget)
    filler.mode.value = "points"
    click(filler, filler.points.load_button)
    message = click(filler)
    assert np.ptp(viewer.layers.extent.world[:, -2:], axis=0).max() < 400
    (tmp_path / "plots.csv").unlink()
    other = reopened(FillWidget)
    assert other.message.text() == message
    np.testing.assert_array_equal(other.viewer.layers["zinc mean"].data, viewer.layers["zinc mean"].data)
    filler.points.kappa.value = "Gaussian"
    assert "Out of date" in click(filler, filler.options_button)


def test_each_scene_has_its_own_roi(viewer, widget, click, finish):
    images, boxes = [], [(5, 95, 5, 125), (20, 80, 30, 100)]
    for gain, box in enumerate(boxes, 1):
        images.append(viewer.add_image(gain * sea_with_ship()))
        finish(widget)
        widget.source.draw()
        widget.session.roi.add_rectangles([rectangle(*box)])
        click(widget)
    for image, box in zip(images, boxes, strict=True):
        viewer.layers.selection.active = image
        assert "Out of date" not in finish(widget)
        np.testing.assert_array_equal(widget.session.roi.data, [rectangle(*box)])
        assert [layer.visible for layer in viewer.layers if "ROI" in layer.name].count(True) == 1


def test_one_undo_takes_back_a_live_move_and_its_fit(viewer, widget, click, finish):
    viewer.add_image(sea_with_ship())
    shapes = viewer.add_shapes([rectangle(5, 95, 5, 125)])
    widget.follow.setChecked(True)
    finish(widget)
    first = widget.analysis.fit.params
    shapes.data = [rectangle(5, 65, 5, 85)]
    finish(widget)
    assert "Out of date" not in click(widget, widget.undo_button)
    np.testing.assert_array_equal(shapes.data, [rectangle(5, 95, 5, 125)])
    assert widget.analysis.fit.params == first


def test_out_of_date_outlasts_a_reply(viewer, widget, click):
    viewer.add_image(sea_with_ship())
    shapes = viewer.add_shapes([rectangle(5, 95, 5, 125)])
    click(widget)
    shapes.data = [rectangle(5, 65, 5, 85)]
    assert click(widget, widget.regions.fit_button).splitlines()[1].startswith("⚠ Out of date")


def test_a_point_that_is_added_to_the_rings_becomes_an_object(viewer, widget, click, finish):
    viewer.add_image(sea_with_ship(), name="sea")
    viewer.add_shapes([rectangle(5, 95, 5, 125)])
    click(widget)
    viewer.layers["sea objects"].add([30, 170])
    finish(widget)
    assert [30, 170] in widget.review.table.objects[["row", "column"]].to_numpy().tolist()


@pytest.mark.parametrize(("unit", "side", "length"), [("um", 0.107, "2.14"), ("km", 0.01, "0.2"), ("m", 10, "200")])
def test_sizes_are_in_the_layer_s_own_unit(viewer, widget, click, unit, side, length):
    placed = {"scale": (side, side), "units": unit}
    viewer.add_image(sea_with_ship(), **placed)
    viewer.add_shapes([rectangle(5, 95, 5, 125)], **placed)
    click(widget)
    rows = widget.review.table.model()
    assert rows.titles["length_m"].replace("μ", "u").replace("µ", "u") == f"length {unit}"
    assert float(rows.data(rows.index(0, 2))) == pytest.approx(float(length), rel=0.05)
    widget.review.filter.low.setValue(1.2 * float(length))
    assert widget.review.table.objects.empty


def test_a_loaded_classifier_survives_a_stroke_and_a_refusal_leaves_nothing(
    viewer, bay, open_widget, load, finish, tmp_path
):
    lsa.save(lsa.classify(BANDS, np.searchsorted([1, 30, 900], LEVELS) + 1).classifier, tmp_path / "bay.json")
    classifier = open_widget(ClassifyWidget)
    assert load(classifier, tmp_path / "bay.json").startswith("Mapped 3 classes")
    viewer.layers["bay training"].paint((0, 40, 20), 1)
    assert "Mapped 3 classes" in finish(classifier)
    assert "The loaded classifier stays" in classifier.message.text()
    viewer.add_image(BANDS[0] + 1)
    assert "trained on 2 bands" in load(classifier, tmp_path / "bay.json")
    assert classifier.table.rowCount() == 0


@pytest.mark.parametrize("answer", ["Yes", "No"])
def test_saving_over_a_newer_save_asks_first(viewer, bay, widget, reopened, finish, saves_to, monkeypatch, answer):
    path, other = saves_to("work.logsymarma"), reopened(ClassifyWidget)
    other.viewer.add_labels(np.tri(50, dtype=int), name="an hour of painting")
    lsa.save_workspace(other.viewer, path)
    monkeypatch.setattr(QMessageBox, "exec", lambda _: getattr(QMessageBox.StandardButton, answer))
    widget.file_menu.choose("Save workspace…")
    finish(widget)
    lsa.open_workspace(third := ViewerModel(), path)
    assert ("an hour of painting" in third.layers) == (answer == "No")
