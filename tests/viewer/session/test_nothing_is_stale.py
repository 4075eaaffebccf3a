"""Ordinary steps that must neither leave a stale result nor lose work."""

import threading

import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import Qt

import napari_logsymarma as lsa
from napari_logsymarma import monitor
from napari_logsymarma.raster import tiling
from napari_logsymarma.viewer.exports import regions
from napari_logsymarma.viewer.results import anomalies, maps
from napari_logsymarma.viewer.results import fits as fitting
from napari_logsymarma.viewer.results import search as searching
from napari_logsymarma.viewer.synthesize.widget import SynthesizeWidget
from support import physical_speckle, rectangle

BANDS = np.stack([physical_speckle((160, 200), 4, seed=seed) for seed in (0, 1)])
for row, column, length in ((30, 150, 4), (70, 150, 8), (120, 60, 16), (130, 140, 24)):
    BANDS[:, row : row + 4, column : column + length] *= 200
ROI = rectangle(5, 95, 5, 125)

pytestmark = pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.IdentifiabilityWarning")  # white speckle


def add_product(viewer, form="layers"):
    if form == "stack":
        viewer.add_image(BANDS, name="bay", metadata={"bands": ["VV", "VH"], "units": "intensity"})
        viewer.dims.set_point(0, 0)
    for index, name in enumerate(("VV", "VH") if form == "layers" else ()):
        metadata = {"group": "bay", "channels": [index], "bands": [name], "units": "intensity"}
        viewer.add_image(BANDS[index], name=f"bay {name}", metadata=metadata, visible=index == 0)
    viewer.add_shapes([ROI], name="ROI")


def holding(monkeypatch, module, name):
    """The function waits until the event is set, or its job is cancelled."""
    release, real = threading.Event(), getattr(module, name)

    def held(*arguments):
        while not release.wait(0.002):
            monitor.report(0.1)
        return real(*arguments)

    monkeypatch.setattr(module, name, held)
    return release


@pytest.mark.parametrize("form", ["layers", "stack"])
def test_bands_share_one_list_and_area_and_the_residual_follows_the_one_in_view(viewer, widget, click, finish, form):
    add_product(viewer, form)
    widget.model.family.value = "log-normal"
    click(widget, widget.settings.area_button)
    assert "and VH." in click(widget)
    found, names = widget.analysis.anomalies.found, ["bay VV", "bay VH"] if form == "layers" else ["bay"] * 2
    assert "contrast_db_VH" in widget.review.table.objects
    click(widget, widget.views.buttons["residual"])
    if form == "layers":
        viewer.layers.selection.active = viewer.layers["bay VH"]
    else:
        viewer.dims.set_point(0, 1)
    finish(widget)
    assert widget.analysis.anomalies.found is found
    assert widget.settings.area.currentText() == f"{names[1]} search area"
    assert sum(layer.name.endswith("anomalies") for layer in viewer.layers) == 1
    residual, model = viewer.layers[f"{names[1]} residual"], lsa.fit(BANDS[1, 5:95, 5:125]).model
    np.testing.assert_allclose(residual.data.squeeze(), model.residuals(BANDS[1]), atol=1e-4)
    assert residual.visible
    widget.settings.bands.setCurrentText("VH")
    finish(widget)
    assert "contrast_db_VH" not in widget.review.table.objects


def test_a_texture_of_all_channels_stays_chosen_and_goes_last_once_its_image_is_closed(
    viewer, widget, open_widget, click, finish
):
    add_product(viewer)
    synthesizer = open_widget(SynthesizeWidget)
    click(synthesizer, synthesizer.fit_button)
    click(widget)
    assert synthesizer.texture.choice.currentText() == "ROI 1: bay VV"
    viewer.layers.clear()
    finish(widget)
    assert synthesizer.texture.choice.itemText(synthesizer.texture.choice.count() - 1) == "ROI 1: bay VV (closed)"


def test_a_loaded_model_stays_with_the_scene_it_was_loaded_for(viewer, widget, click, load, tmp_path):
    lsa.save(lsa.fit(BANDS[0, :90, :90]), tmp_path / "sea.json")
    add_product(viewer)
    load(widget, tmp_path / "sea.json")
    assert "Applied the loaded model" in click(widget)
    viewer.layers.clear()
    add_product(viewer, "stack")
    assert "fits the ROI" in click(widget)


def test_new_pixels_lose_the_results_and_the_units_and_the_old_ones_bring_back_their_decisions(
    viewer, widget, click, finish
):
    image = viewer.add_image(BANDS[0], name="sea", metadata={"units": "intensity"})
    viewer.add_shapes([ROI], name="ROI")
    click(widget)
    widget.review.table.step(0)
    click(widget, widget.review.reject_button)
    image.data = 10 * np.log10(BANDS[1]) - 20
    finish(widget)
    assert (widget.source.units.value, len(viewer.layers), len(widget.review.table.objects)) == ("db", 2, 0)
    image.data = BANDS[0].copy()
    finish(widget)
    assert widget.review.table.objects.status.iloc[0] == "rejected"
    image.data[:9] *= 2
    image.refresh()
    assert finish(widget).startswith("Draw an ROI")


def test_a_search_area_during_a_fit_drops_nothing_and_a_second_one_keeps_the_edits(
    viewer, widget, click, finish, monkeypatch, qtbot
):
    add_product(viewer)
    release = holding(monkeypatch, fitting, "fit_band")
    widget.run()
    qtbot.waitUntil(widget.cancel_button.isEnabled)
    widget.settings.area_button.click()
    release.set()
    assert finish(widget).startswith("Found 4 bright")
    viewer.layers["bay VV search area"].brush_size = 40
    viewer.layers["bay VV search area"].paint((32, 152), 0)
    assert finish(widget).startswith("Found 3 bright")
    viewer.layers["ROI"].data = [ROI + 3]
    assert click(widget, widget.settings.area_button).startswith("Found 3 bright")
    for _ in range(3):
        click(widget, widget.undo_button)
    assert widget.message.text().startswith("Found 4 bright")
    np.testing.assert_array_equal(viewer.layers["ROI"].data[0], ROI)


def test_regions_are_numbered_and_marked_once_a_shape_moves(viewer, widget, click, finish):
    add_product(viewer)
    shapes = viewer.layers["ROI"]
    shapes.add_rectangles([rectangle(100, 150, 0, 50)])
    click(widget, widget.regions.fit_button)
    assert (
        shapes.text.values.tolist()
        == widget.regions.tables.summary().region.unique().tolist()
        == ["shape 1", "shape 2"]
    )
    assert not next(regions.exports(widget.updater)).notice
    shapes.data = [ROI + 2, shapes.data[1]]
    finish(widget)
    assert "Out of date" in widget.regions.notice.text()
    assert "Out of date" in next(regions.exports(widget.updater)).notice


def test_a_filter_and_one_key_reject_many(qtbot, viewer, widget, click, finish):
    add_product(viewer)
    click(widget)
    review = widget.review
    review.filter.high.setValue(12)
    assert viewer.layers["bay VV objects"].shown.sum() == len(review.table.objects) == 2
    review.table.selectAll()
    qtbot.keyClick(review.table, Qt.Key.Key_R)
    review.filter.high.setValue(0)
    finish(widget)
    assert ((review.table.objects.status == "rejected") == (review.table.objects.length < 12)).all()
    assert review.count.text() == "4 objects, 2 rejected."


def test_a_grey_picture_in_colour_is_one_band(viewer, widget, click):
    grey = np.clip(40 * BANDS[0] ** 0.5, 1, 255).astype(np.uint8)
    viewer.add_image(np.dstack([grey] * 3), name="river")
    viewer.add_shapes([ROI])
    assert "in “river”." in click(widget)
    assert widget.source.image.count() == 1


def test_a_click_on_a_ring_chooses_its_row_and_the_rectangle_tool_is_put_away(
    qtbot, window, dock, click, finish, mouse
):
    image, widget = window.add_image(BANDS[0], name="sea"), dock("Fit ROI")
    click(widget, widget.source.draw_button)
    window.fit_to_view()
    mouse.drag(image, (5, 5), (95, 125))
    click(widget)
    centre = window.scene.camera.center
    for pixel, key in (((121, 67), Qt.KeyboardModifier.NoModifier), ((31, 151), Qt.KeyboardModifier.ShiftModifier)):
        qtbot.wait(500)
        qtbot.mouseClick(mouse.canvas, Qt.MouseButton.LeftButton, key, mouse.spot(image, pixel))
    assert sorted(widget.review.table.chosen.row) == pytest.approx([31.5, 121.5], abs=1)
    qtbot.keyClick(widget.review.table, Qt.Key.Key_R)
    finish(widget)
    assert (widget.review.count.text(), window.scene.camera.center) == ("4 objects, 2 rejected.", centre)
    mouse.drag(image, (140, 20), (150, 40))
    assert window.layers["ROI"].nshapes == 1


def test_one_key_flips_between_dates_that_are_stretched_alike(qtbot, viewer, widget, click):
    dates = [viewer.add_image(BANDS[index] * (1 + index), name=f"{index} intensity") for index in (0, 1)]
    viewer.add_shapes([ROI])
    widget.settings.method.value = "change"
    click(widget)
    for is_earlier in (True, False, True):
        qtbot.keyClick(widget.review.table, Qt.Key.Key_C)
        before = viewer.layers["1 intensity before"]
        assert (before.visible, widget.session.image) == (is_earlier, dates[1])
    assert (before.contrast_limits, before.gamma) == (dates[1].contrast_limits, dates[1].gamma)
    np.testing.assert_array_equal(before.data, dates[0].data)


def test_a_huge_scene_shows_the_part_in_view_first_and_its_search_area_can_be_painted(
    qtbot, viewer, widget, click, finish, monkeypatch, export
):
    monkeypatch.setattr(tiling, "LARGE", 100_000)
    for kind in (anomalies, maps):
        monkeypatch.setattr(kind, "LONGEST_IN_VIEW", 200)
    viewer.add_image(da.from_array(np.tile(BANDS[0], (3, 3)), 256), name="sea", metadata={"units": "intensity"})
    viewer.add_shapes([ROI])
    viewer.scene.camera.center = (240, 300)
    release = holding(monkeypatch, searching.FlagWhole, "run")
    widget.run()
    qtbot.waitUntil(lambda: "only the part in view" in widget.review.count.text(), timeout=60_000)
    assert widget.review.table.objects.column.between(200, 400).all()
    widget.review.table.step(0)
    widget.review.reject_button.click()
    click(widget, widget.cancel_button)
    export(widget, "Objects", "part.csv")
    assert "stopped before it covered" in widget.message.text()
    release.set()
    click(widget)
    assert widget.review.count.text() == "36 objects, 1 rejected."
    click(widget, widget.settings.area_button)
    area = viewer.layers["sea search area"]
    area.brush_size = 40 / area.scale[0]
    area.paint(area.world_to_data((32, 152)), 0)
    assert area.scale[0] > 1
    assert finish(widget).startswith("Found 35 bright")


def test_deleting_a_result_does_not_switch_to_the_hidden_band_beside_it(viewer, widget, click, finish):
    add_product(viewer)
    click(widget)
    viewer.layers.selection.active = viewer.layers["bay VV median"]
    viewer.layers.remove_selected()
    finish(widget)
    assert widget.session.image.name == "bay VV"


def test_swapping_the_dates_reverses_the_change(viewer, widget, click):
    for index in (0, 1):
        viewer.add_image(BANDS[index] * np.where(np.arange(200) > 160, 1 + 20 * index, 1), name=f"{index} intensity")
    viewer.add_shapes([ROI])
    widget.settings.method.value = "change"
    assert "darker" not in click(widget)
    assert "darker area" in click(widget, widget.settings.swap_button)
