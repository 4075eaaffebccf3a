import re

import numpy as np
import pandas as pd
import pytest

import napari_logsymarma as lsa
from napari_logsymarma.viewer.results import fits, search
from support import box_mask, physical_speckle, rectangle, speckle

IMAGE = speckle((160, 200))
IMAGE[120:126, 150:170] *= 100
IMAGE[30:35, 140:145] *= 1000
ROI = box_mask(IMAGE.shape, np.s_[:90, :100])


@pytest.fixture
def tab(viewer, widget, click):
    viewer.add_image(IMAGE, name="sea", scale=(2, 3), translate=(10, 0))
    widget.source.draw()
    widget.source.shapes.value.add_rectangles([rectangle(0, 90, 0, 100)])
    widget.model.family.value = "log-normal"
    click(widget)
    return widget.settings


def shown(viewer, role="anomalies"):
    return viewer.layers[f"sea {role}"].data


def test_each_purpose_is_the_api_s_method_and_needs_no_new_fit(viewer, widget, tab, finish, monkeypatch):
    monkeypatch.setattr(fits, "fit", None)
    assert tab.method.currentText() == "Brighter or darker"
    purposes = {"Small targets": "target", "Residual chart": "residual", "Brighter or darker": "region"}
    for label, method in purposes.items():
        tab.method.setCurrentText(label)
        finish(widget)
        side = "bright" if method == "target" else "both"
        order = (1, 1) if method == "residual" else None
        expected = lsa.detect(IMAGE, ROI, method, side=side, false_objects=0.1, order=order, outline="object")
        np.testing.assert_array_equal(shown(viewer, "score"), expected.score)
        np.testing.assert_array_equal(shown(viewer), expected.mask)
        assert shown(viewer)[30:35, 140:145].any()
        assert shown(viewer)[ROI].mean() < 0.01


def test_the_slider_and_the_clean_up_only_move_the_threshold(viewer, widget, tab, finish, monkeypatch):
    found = widget.analysis.anomalies.found
    monkeypatch.setattr(search, "detect", None)
    assert tab.cleanup.recipe.currentText() == "None"
    for position in range(tab.rate.value(), 11):
        tab.rate.setValue(position)
    finish(widget)
    np.testing.assert_array_equal(shown(viewer) > 0, found.rethreshold(false_objects=100).mask)
    tab.cleanup.recipe.value = "vehicles"
    tab.cleanup.rows[2][0].value = "close"
    tab.cleanup.min_area.setValue(200)
    finish(widget)
    steps = [("open", 3), ("dilate", 7), ("close", 3)]
    np.testing.assert_array_equal(
        shown(viewer) > 0, found.rethreshold(false_objects=100, cleanup=steps, min_area=200).mask
    )


def test_objects_sort_centre_and_export(viewer, widget, tab, export):
    table = widget.review.table
    assert table.objects.iloc[0][["row", "column"]].tolist() == pytest.approx([32, 142], abs=0.6)
    table.horizontalHeader().sectionClicked.emit(1)
    table.selectRow(0)
    assert viewer.scene.camera.center[-2:] == pytest.approx((10 + 2 * 122.5, 3 * 159.5), abs=2)
    assert sorted(pd.read_csv(export(widget, "Objects", "ships.csv")).area) == sorted(table.objects.area)


def test_a_search_area_and_a_reference(viewer, widget, tab, finish):
    viewer.add_shapes([rectangle(0, 100, 0, 200)], name="north", scale=(2, 3), translate=(10, 0))
    tab.area.setCurrentText("north")
    finish(widget)
    assert (shown(viewer)[32, 142], shown(viewer)[122, 160]) == (1, 0)
    viewer.add_image(IMAGE * speckle(IMAGE.shape, 9) ** 0.2, name="before", scale=(2, 3), translate=(10, 0))
    viewer.layers.selection.active = viewer.layers["sea"]
    tab.reference.setCurrentText("before")
    finish(widget)
    assert not shown(viewer)[32, 142]
    assert np.isfinite(shown(viewer, "score")[32, 142])
    tab.reference.setCurrentText("sea")
    assert "the image itself" in finish(widget)
    assert "sea median" in viewer.layers


def test_painting_the_search_area_updates_the_mask(qtbot, viewer, widget, tab, finish):
    area = viewer.add_labels(np.ones(IMAGE.shape, np.uint8), name="area", scale=(2, 3), translate=(10, 0))
    tab.area.setCurrentText("area")
    finish(widget)
    assert shown(viewer)[32, 142]
    area.brush_size = 60
    area.paint((32, 142), 0)
    qtbot.waitUntil(lambda: not shown(viewer)[32, 142], timeout=20_000)
    assert shown(viewer)[122, 160]


def test_an_8_bit_sea_of_zeros_still_gives_its_ship(viewer, widget, click):
    viewer.add_image(np.clip(2 * IMAGE, 0, 255).astype(np.uint8), name="sea")
    viewer.add_shapes([rectangle(0, 90, 0, 100)])
    assert "Zeros were taken as dark" in click(widget)
    assert "cannot be promised" in widget.message.notes.text()
    assert shown(viewer)[32, 142]
    assert shown(viewer)[ROI].mean() < 0.01


def test_a_change_shows_its_areas_and_its_step_which_can_be_set(viewer, widget, click, finish):
    before, after = (physical_speckle((200, 200), 4, seed=seed) for seed in (0, 1))
    after[100:150, 20:80] /= 10**1.5
    after[100:150, 120:180] *= 10**0.4
    for name, date in (("before", before), ("after", after)):
        viewer.add_image(date, name=f"{name} intensity", scale=(10, 10), units=("m", "m"))
    viewer.add_shapes([10 * rectangle(0, 80, 0, 200)], units=("m", "m"))
    widget.settings.method.value = "change"
    click(widget)
    numbers = re.search(
        r"([\d.]+) km² became brighter and ([\d.]+) km² darker, in steps of ([\d.]+) and", widget.review.count.text()
    )
    assert list(map(float, numbers.groups())) == pytest.approx([0.3, 0.3, 15], rel=0.08)
    widget.settings.step.setValue(15)
    finish(widget)
    assert widget.review.count.text().startswith("1 object. 0 km² became brighter")
