"""The notice of outliers, and the click that answers it."""

import numpy as np
import pytest
from qtpy.QtCore import Qt

import napari_logsymarma as lsa
from napari_logsymarma.viewer.exports.script import python_code
from napari_logsymarma.viewer.synthesize.widget import SynthesizeWidget
from support import box_mask, looks_of, physical_speckle, rectangle

SHIP = np.s_[70:75, 80:95]
NOTICE = "The ROI holds outliers"
REMEDY = "Leave them out"


def add_sea(viewer, roi=(20, 120, 30, 130)):
    image = physical_speckle((260, 260), 4) * np.where(box_mask((260, 260), SHIP), 100, 1)
    viewer.add_image(image, name="intensity")
    viewer.add_shapes([rectangle(*roi)], name="ROI")
    return image


def outlined(viewer, role="outliers"):
    (layer,), mask = [each for each in viewer.layers if each.name.endswith(role)], np.zeros((260, 260), dtype=bool)
    top, left = np.rint(layer.data_to_world((0, 0))).astype(int)
    mask[top:, left:][: layer.data.shape[0], : layer.data.shape[1]] = layer.data * layer.visible
    return mask


def test_one_click_leaves_them_out_and_another_puts_them_back(viewer, widget, click):
    image = add_sea(viewer)
    assert NOTICE in click(widget)
    spoiled = widget.analysis.fit.params
    message = click(widget, widget.message.remedies[REMEDY])
    expected = lsa.select(image, box_mask(image.shape, np.s_[20:120, 30:130]), robust=True).best
    assert f"Left out {expected.n_outliers} outlying pixels" in message
    assert "⚠" not in message
    assert widget.analysis.fit.params == expected.params
    assert np.array_equal(outlined(viewer), expected.outliers)
    assert len(widget.analysis.anomalies.review.objects) == 1
    exec(python_code(viewer, widget.analysis), repeated := {"viewer": viewer})
    assert repeated["fit"].params == expected.params

    assert widget.undo_button.text() == "Undo: Leave out outliers"
    assert NOTICE in click(widget, widget.undo_button)
    assert widget.analysis.fit.params == spoiled
    assert not outlined(viewer).any()


def test_clean_ground_gets_no_button_and_another_image_is_not_fitted_robustly(viewer, widget, click):
    add_sea(viewer)
    click(widget)
    click(widget, widget.message.remedies[REMEDY])
    viewer.add_image(physical_speckle((260, 260), 4), name="clean intensity")
    click(widget)
    assert REMEDY not in widget.message.remedies
    assert not widget.analysis.request.options.robust


@pytest.mark.parametrize("route", ["all channels", "a fit", "classes"])
def test_a_texture_is_mended_by_the_same_click(viewer, widget, open_widget, click, finish, route):
    add_sea(viewer)
    synthesizer = open_widget(SynthesizeWidget)
    if route == "a fit":
        click(widget)
    if route == "classes":
        viewer.add_labels(np.ones((260, 260), np.uint8))
        finish(synthesizer)
        synthesizer.classes.labels.setCurrentIndex(1)
        synthesizer.classes.choices[1].setCurrentText("Fit the image under this class")
    assert NOTICE in click(synthesizer, synthesizer.fit_button if route == "all channels" else None)
    assert looks_of(viewer.layers["synthetic channel 1"].data) < 1
    assert "Left out" in click(synthesizer, synthesizer.message.remedies[REMEDY])
    assert looks_of(viewer.layers["synthetic channel 1"].data) == pytest.approx(4, rel=0.1)
    assert outlined(viewer, "texture outliers")[SHIP].all()
    synthesizer.robust.click()
    assert NOTICE in finish(synthesizer)
    assert not outlined(viewer, "texture outliers").any()


def test_the_outlines_follow_a_drag(qtbot, window, dock, click, mouse, finish):
    add_sea(window)
    fitter, image, roi = dock("Fit ROI"), window.layers["intensity"], window.layers["ROI"]
    click(fitter)
    click(fitter, fitter.message.remedies[REMEDY])
    fitter.follow.setChecked(True)
    window.layers.selection.active, roi.mode = roi, "select"
    finish(fitter)
    qtbot.mousePress(mouse.canvas, Qt.MouseButton.LeftButton, pos=mouse.spot(image, (50, 60)))
    for place, holds_ship in (((160, 170), False), ((60, 70), True)):
        for step in (0, 1):
            mouse.point(image, np.add(place, step))
        finish(fitter)
        assert fitter.session.is_dragging
        assert outlined(window)[SHIP].all() == outlined(window).any() == holds_ship
        assert float(fitter.estimates.table.item(0, 1).text().replace("−", "-")) == pytest.approx(0, abs=0.2)
    qtbot.mouseRelease(mouse.canvas, Qt.MouseButton.LeftButton, pos=mouse.spot(image, (61, 71)))
    assert "Left out" in finish(fitter)
