"""In a real window: what is selected is what is fitted, and what shows is what is named."""

import numpy as np
import pandas as pd
import pytest
from napari.layers import Image
from qtpy.QtCore import QPoint, Qt
from scipy import stats

import napari_logsymarma as lsa
from support import rectangle, sea_with_ship, speckle

SEA, OTHER = sea_with_ship(), speckle((160, 200), seed=3)
BOX = np.s_[5:95, 5:125]


@pytest.fixture
def fitter(dock):
    widget = dock("Fit ROI")
    widget.model.family.value = "log-normal"
    return widget


def add_roi(window):
    return window.add_shapes([rectangle(5, 95, 5, 125)], name="ROI", face_color="transparent")


def uppermost(window):
    return [layer.name for layer in window.layers if isinstance(layer, Image) and layer.visible][-1]


def test_the_selected_image_is_fitted_and_all_docks_agree(window, dock, fitter, click):
    first, second = window.add_image(SEA, name="May"), window.add_image(OTHER, name="June")
    add_roi(window)
    assert "“June”" in click(fitter)
    assert fitter.analysis.fit.params == pytest.approx(lsa.fit(OTHER[BOX]).params)
    others = [dock(name) for name in ("Synthesize texture", "Compare", "Fill gaps")]
    window.layers.selection.active = first
    fitter.source.units.value = "amplitude"
    assert uppermost(window) == "May"
    assert {(each.source.image.value, each.source.units.value) for each in others} == {(first, "amplitude")}
    others[0].source.image.value = second
    assert (fitter.source.image.value, fitter.source.units.value) == (second, "intensity")


def test_a_button_shows_what_it_names(window, dock, fitter, click):
    window.add_image(SEA, name="C11")
    add_roi(window)
    click(fitter)
    assert uppermost(window) == "C11"
    assert window.layers["C11 anomalies"].visible
    click(fitter, fitter.views.buttons["residual"])
    window.add_image(np.where(np.eye(160, 200, 130), np.nan, OTHER), name="C22")
    click(fitter)
    filler = dock("Fill gaps")
    click(filler)
    assert uppermost(window) == "C22 filled"
    filler.results.choice.setCurrentText("C22 filled std")
    filler.results.choice.activated.emit(1)
    assert uppermost(window) == "C22 filled std"
    for role in ("median", "residual", "score", "image"):
        fitter.views.buttons[role].click()
        assert uppermost(window) == f"C22 {role}".removesuffix(" image")
    fitter.views.mask_style.value = "off"
    assert not any(window.layers[f"C22 {role}"].visible for role in ("anomalies", "objects"))
    window.layers.selection.active = window.layers["C11"]
    click(fitter, fitter.views.buttons["image"])
    assert uppermost(window) == "C11"


def test_results_go_with_their_slice_their_name_and_their_image(window, fitter, click, finish, export):
    stack = window.add_image(np.stack([SEA, OTHER]), name="pair")
    fitter.source.image.setCurrentText("pair, slice 0")
    add_roi(window)
    assert "“pair, slice 0”" in click(fitter)
    fitter.source.image.setCurrentText("pair, slice 1")
    assert "Found" not in finish(fitter)
    assert fitter.review.table.objects.empty
    export(fitter, "Objects", "objects.csv")
    assert "nothing to export" in finish(fitter)

    window.dims.set_point(0, 0)
    stack.name = "strait"
    assert "“strait, slice 0”" in finish(fitter)
    assert len(fitter.review.table.objects) == 1
    assert "strait anomalies" in window.layers

    window.layers.remove(stack)
    window.add_image(OTHER, name="next")
    assert "Found" not in finish(fitter)
    assert {layer.name for layer in window.layers} == {"ROI", "next"}
    path = export(fitter, "Objects", "objects.csv")
    assert "nothing to export" in finish(fitter)
    assert not path.exists()


def test_after_erasing_by_hand_the_table_and_both_exports_agree(window, fitter, click, export):
    image = SEA.copy()
    image[30:35, 160:165] *= 1000
    window.add_image(image, name="sea")
    add_roi(window)
    click(fitter)
    assert len(fitter.review.table.objects) == 2
    window.layers["sea anomalies"].brush_size = 25
    window.layers["sea anomalies"].paint((32, 162), 0)
    paths = [export(fitter, "Objects", "o.csv"), export(fitter, "Anomalies", "o.tif")]
    table, mask = pd.read_csv(paths[0]), np.asarray(lsa.read_raster(paths[1]).data[0])
    assert table.area.tolist() == fitter.review.table.objects.area.tolist() == [mask.sum()]
    np.testing.assert_array_equal(mask, window.layers["sea anomalies"].data)


def test_a_painted_roi_is_fitted_and_dark_sea_becomes_visible_only_to_draw_on(window, fitter, click):
    image = window.add_image(SEA * np.where(np.arange(200) > 170, 300, 1))
    painted = np.zeros(SEA.shape, np.uint8)
    painted[BOX] = 3
    window.add_labels(painted)
    stretch = (image.contrast_limits, image.gamma)
    click(fitter)
    assert fitter.analysis.fit.params == pytest.approx(lsa.fit(SEA[BOX]).params)
    assert (image.contrast_limits, image.gamma) == stretch
    fitter.source.draw()
    low, high = image.contrast_limits
    assert ((np.median(SEA) - low) / (high - low)) ** image.gamma > 0.2


def test_pointing_reads_a_pixel_and_a_range_of_the_histogram_lights_up(qtbot, window, fitter, click, finish, mouse):
    image = window.add_image(SEA, name="sea")
    add_roi(window)
    click(fitter)
    window.scene.camera.center, window.scene.camera.zoom = (40, 60), 20
    mouse.point(image, (40, 60))
    residual = window.layers["sea residual"].data
    assert f"value {SEA[40, 60]:.3g}," in fitter.readout.text()
    assert (
        f"residual {residual[40, 60]:+.2f}, tail p = {stats.norm.sf(abs(residual[40, 60])):.3f}"
        in fitter.readout.text()
    )

    fitter.details_button.setChecked(True)
    figure = fitter.checks.figure
    qtbot.waitUntil(lambda: not figure.pixmap().isNull(), timeout=30_000)
    start, stop = (QPoint(round(share * figure.width()), figure.height() // 2) for share in (0.75, 0.97))
    qtbot.mousePress(figure, Qt.MouseButton.LeftButton, pos=start)
    qtbot.mouseMove(figure, stop)
    qtbot.mouseRelease(figure, Qt.MouseButton.LeftButton, pos=stop)
    finish(fitter)
    lit = window.layers["sea selected"].data > 0
    assert 0 < lit.mean() < 0.2
    assert residual[BOX][lit].min() > 1


@pytest.mark.parametrize("is_open_first", [True, False])
def test_of_a_file_s_bands_the_one_in_view_is_chosen_and_selected(qtbot, window, dock, is_open_first):
    fitter = dock("Fit ROI") if is_open_first else None
    first, second = window.add_image(SEA, name="VV"), window.add_image(OTHER, name="VH", visible=False)
    fitter = fitter or dock("Fit ROI")
    qtbot.waitUntil(lambda: window.layers.selection.active is first)
    assert (fitter.source.image.value, uppermost(window)) == (first, "VV")
    window.layers.selection.active = second
    assert (fitter.source.image.value, uppermost(window)) == (second, "VH")


def test_long_names_that_differ_only_at_the_end_look_different(window, fitter):
    pictures = []
    for band in ("VV", "VH"):
        window.add_image(SEA, name=f"S1A_IW_GRDH_1SDV_20240101T000000_20240101T000025_000001_000001_ABCD {band}")
        pictures.append(fitter.source.image.grab().toImage())
    assert pictures[0] != pictures[1]
