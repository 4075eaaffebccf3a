"""Whole jobs in a real window, by mouse and keyboard. LOGSYMARMA_SCREENSHOTS names a folder for each step."""

import itertools
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import QPoint, Qt

import napari_logsymarma as lsa
from support import rectangle, shared, speckle

RIVER_WATER, OTTAWA_UNCHANGED = ((220, 40), (320, 140)), ((265, 5), (335, 100))


@pytest.fixture
def look(qtbot, request, window):
    folder, steps = os.environ.get("LOGSYMARMA_SCREENSHOTS"), itertools.count()

    def save():
        step = next(steps)
        for theme in ("light", "dark") if folder else ():
            window.theme = theme
            qtbot.wait(600)
            window.screenshot(str(Path(folder) / f"{request.node.name[5:14]}-{step}-{theme}.png"), canvas_only=False)

    return save


def is_all_on_screen(widget):
    button = widget.review.reject_button
    corner = button.mapTo(widget.window(), QPoint(button.width(), button.height()))
    return corner.x() <= 1366 and corner.y() <= 768


def test_the_tutorial_finds_the_boat_first(window, dock, click, finish, mouse, look):
    image = window.open(shared("data/san-francisco/hh-hv-vv.tif"), plugin="napari")[0]
    fitter = dock("Fit ROI")
    fitter.source.image.setCurrentIndex(0)
    click(fitter, fitter.source.draw_button)
    window.fit_to_view()
    mouse.drag(image, (2, 2), (45, 45))
    look()
    assert click(fitter).startswith("Found")
    assert is_all_on_screen(fitter)
    look()
    fitter.settings.method.setCurrentText("Small targets")
    assert fitter.settings.side.value == "bright"
    finish(fitter)
    click(fitter, fitter.settings.area_button)
    finish(fitter)
    look()
    assert fitter.review.table.objects.iloc[0][["row", "column"]].tolist() == pytest.approx([23, 64], abs=1.5)
    assert len(fitter.review.table.objects) <= 3
    click(fitter, fitter.review.next_button)
    assert window.scene.camera.center[-2:] == pytest.approx((23, 64), abs=1.5)
    look()
    synthesizer = dock("Synthesize texture")
    click(synthesizer, synthesizer.fit_button)
    finish(synthesizer)
    look()


def test_river_ships_from_the_file_to_a_reviewed_export(qtbot, window, dock, click, finish, mouse, export, look):
    image = window.open(shared("data/ships/river.png"), plugin="napari")[0]
    fitter = dock("Fit ROI")
    fitter.settings.method.setCurrentText("Small targets")
    click(fitter, fitter.source.draw_button)
    window.fit_to_view()
    mouse.drag(image, *RIVER_WATER)
    click(fitter)
    look()
    click(fitter, fitter.settings.area_button)
    finish(fitter)
    look()
    click(fitter, fitter.review.next_button)
    for key in (Qt.Key.Key_A, Qt.Key.Key_R, Qt.Key.Key_A):
        qtbot.keyClick(fitter.review.table, key)
    finish(fitter)
    look()
    path = export(fitter, "Objects", "ships.csv")
    ships, truth = pd.read_csv(path), np.asarray(lsa.read_raster(shared("data/ships/river-truth.png")).data[0]) > 0
    assert len(ships) == len(fitter.review.table.objects) - 1
    assert (ships.status == "accepted").sum() == 2
    assert truth[ships.row.round().astype(int), ships.column.round().astype(int)].sum() > 80


def test_ottawa_from_two_files_to_a_change_map(window, dock, click, finish, mouse, export, look):
    files = [shared(f"data/change/ottawa-{name}.png") for name in ("before", "after")]
    after = window.open(files, plugin="napari")[-1]
    fitter = dock("Fit ROI")
    fitter.settings.method.setCurrentText("Change between dates")
    assert fitter.settings.before.isVisibleTo(fitter)
    assert fitter.settings.before.currentText() == "ottawa-before"
    click(fitter, fitter.source.draw_button)
    window.fit_to_view()
    mouse.drag(after, *OTTAWA_UNCHANGED)
    look()
    click(fitter)
    assert is_all_on_screen(fitter)
    assert window.layers["ottawa-after anomalies"].contour == 0
    look()
    path = export(fitter, "Anomalies", "change.tif")
    truth = np.asarray(lsa.read_raster(shared("data/change/ottawa-truth.png")).data[0]) > 0
    assert np.mean((np.asarray(lsa.read_raster(path).data[0]) != 0) == truth) > 0.97


def test_decisions_can_be_undone_and_survive_a_new_threshold(qtbot, window, dock, click, finish):
    image = speckle((200, 200))
    for index, row in enumerate((120, 150, 180)):
        image[row : row + 5, 100:108] *= 3000 / 3**index
    window.add_image(image, name="sea", scale=(10, 10), units=("m", "m"))
    window.add_shapes([10 * rectangle(0, 100, 0, 200)], units=("m", "m"))
    fitter = dock("Fit ROI")
    click(fitter)
    table, mask = fitter.review.table, window.layers["sea anomalies"]
    assert float(fitter.settings.rate_label.text()) < 1
    assert table.objects.length_m.tolist() == pytest.approx([80] * 3, abs=12)
    rows = table.objects.row.round().astype(int).tolist()
    for key in (Qt.Key.Key_Down, Qt.Key.Key_R, Qt.Key.Key_A, Qt.Key.Key_R, Qt.Key.Key_U):
        qtbot.keyClick(table, key)
    finish(fitter)
    assert table.objects.status.tolist() == ["rejected", "accepted", ""]
    fitter.settings.rate.setValue(fitter.settings.rate.value() + 5)
    finish(fitter)
    assert len(table.objects) > 3
    assert table.objects.status.tolist()[:3] == ["rejected", "accepted", ""]
    assert mask.data[rows, 104].tolist() == [0, 1, 1]


def test_ten_thousand_objects_are_all_listed_and_only_the_visible_rows_are_read(qtbot, window, dock, click):
    image = speckle((1300, 1220)).astype(np.float32)
    image[106::12, 10:1210:12] = 1e6
    window.add_image(image, name="sea")
    window.add_shapes([rectangle(0, 95, 0, 400)])
    fitter = dock("Fit ROI")
    fitter.model.family.value, fitter.settings.window_side.value = "log-normal", 1
    click(fitter)
    table = fitter.review.table
    rings = window.layers["sea objects"]
    assert table.model().rowCount() >= 10_000
    assert 0 < len(rings.data) <= 2000
    table.selectRow(9_000)
    qtbot.keyClick(table, Qt.Key.Key_A)
    assert table.objects.status.iloc[9_000] == "accepted"
    assert window.scene.camera.center[-2:] == pytest.approx(table.objects.iloc[9_001][["row", "column"]].tolist())
    places = table.objects[["row", "column"]].to_numpy()
    in_view = places[(np.abs(places - places[9_001]) * window.scene.camera.zoom < 200).all(axis=1)]
    assert len(in_view) > 4
    assert set(map(tuple, in_view)) <= set(map(tuple, rings.data))
    doomed = rings.data[3].tolist()
    rings.selected_data = {3}
    rings.remove_selected()
    qtbot.waitUntil(lambda: not fitter.busy, timeout=20_000)
    assert table.objects.query("status == 'rejected'")[["row", "column"]].to_numpy().tolist() == [doomed]


@pytest.mark.parametrize("placement", [{}, {"scale": (10, 10)}, {"affine": np.diag([10.0, 10, 1])}])
def test_a_ring_is_a_thin_line_at_any_zoom_and_goes_with_its_row(qtbot, window, dock, click, placement):
    image = speckle((200, 200))
    image[150:152, 100:102] *= 3000
    sea = window.add_image(image, name="sea", **placement)
    window.add_shapes([rectangle(0, 100, 0, 200)], **placement)
    fitter = dock("Fit ROI")
    click(fitter)
    rings, camera = window.layers["sea objects"], window.scene.camera
    for layer in window.layers:
        layer.visible = layer is rings

    def lit_across():
        screen = window.screenshot(flash=False)[..., 0] > 100
        return np.flatnonzero(screen[screen.sum(axis=1).cumsum().searchsorted(screen.sum() / 2)])

    for zoom in (0.1, 1, 20):
        camera.center, camera.zoom = sea.data_to_world((150.5, 100.5)), zoom / sea.data_to_world((1, 0))[0]
        qtbot.waitUntil(lambda: rings.border_width[0] * rings.scale[-1] * camera.zoom == pytest.approx(1.5, rel=0.01))
        lit = lit_across()
        assert np.ptp(lit) >= 13
        assert 2 <= len(lit) <= 6
    fitter.review.filter.low.setValue(1000)
    assert not len(lit_across())


def test_textures_stand_beside_the_image_with_captions_and_are_bright_enough(window, dock, click, finish):
    bands = np.stack([speckle((100, 160), seed) for seed in range(3)])
    bands[:, :, 100:] *= 500
    image = window.add_image(bands)
    window.add_shapes([rectangle(10, 70, 10, 80)])
    synthesizer = dock("Synthesize texture")
    for _ in range(2):
        click(synthesizer, synthesizer.fit_button)
        finish(synthesizer)
    real, synthetic = (window.layers[f"{name} composite"] for name in ("real", "synthetic"))
    edges = [layer.extent.world[:, -1] for layer in (image, real, synthetic)]
    assert np.all(np.diff(np.concatenate(edges)) > 0)
    assert min(real.data.mean(), synthetic.data.mean()) > 60
    assert window.layers["texture captions"].text.values.tolist() == ["Real ROI", "Synthetic"]
    assert len(window.layers) == 2 + 6


def test_the_outside_of_a_swath_is_filled_only_if_asked_and_the_fill_exports(window, dock, click, export):
    image = speckle((60, 80))
    image[np.tri(60, 80, -25, dtype=bool)] = image[10:14, 40:44] = np.nan
    window.add_image(image, name="tile")
    filler = dock("Fill gaps")
    assert "⚠" not in click(filler)
    path = export(filler, "tile filled", "filled.tif")
    saved = np.asarray(lsa.read_raster(path).data[0])
    np.testing.assert_array_equal(np.isnan(saved), np.tri(60, 80, -25, dtype=bool))
    np.testing.assert_array_equal(saved, window.layers["tile filled"].data)
    filler.gaps.outside.setChecked(True)
    assert "Outside the swath" in click(filler)
    assert np.isfinite(window.layers["tile filled"].data).all()
