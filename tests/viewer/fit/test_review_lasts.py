"""A review holds only what the user did, and lasts while the user does something else."""

import pytest
from qtpy.QtWidgets import QApplication

from napari_logsymarma.viewer.fit.widget import FitWidget
from support import rectangle, sea_with_ship, speckle

SEA, OTHER = sea_with_ship(), speckle((160, 200), seed=3)
OTHER[30:35, 160:165] *= 1000


@pytest.fixture
def sea(viewer, widget, click):
    layer = viewer.add_image(SEA, name="sea")
    viewer.add_shapes([rectangle(5, 95, 5, 125)], name="ROI")
    widget.model.family.value = "log-normal"
    click(widget)
    return layer


def n_strokes(widget):
    return widget.analysis.anomalies.review.marks.strokes.lengths.sum()


def paint(qtbot, widget, layer, pixel, label):
    layer.brush_size = 40
    layer.paint(pixel, label)
    qtbot.waitUntil(lambda: n_strokes(widget) > 0 and not widget.busy, timeout=20_000)


def test_another_image_s_mask_is_not_taken_for_strokes(viewer, widget, sea, click, finish):
    viewer.add_image(OTHER, name="later")
    widget.settings.method.value = "change"
    click(widget)
    for _ in range(2):
        click(widget, widget.settings.swap_button)
        finish(widget)
        assert widget.analysis.anomalies.search.method == "change"
        assert n_strokes(widget) == 0


@pytest.mark.parametrize(("pixel", "label"), [((122, 160), 0), ((40, 160), 1)])
def test_an_undone_stroke_leaves_no_mark(qtbot, viewer, widget, sea, pixel, label):
    paint(qtbot, widget, viewer.layers["sea anomalies"], pixel, label)
    viewer.layers["sea anomalies"].undo()
    qtbot.waitUntil(lambda: n_strokes(widget) == 0 and not widget.busy, timeout=20_000)
    assert len(widget.review.table.objects) == 1


@pytest.mark.parametrize("roi_alone", [False, True])
def test_a_decision_made_during_a_new_fit_stays(viewer, widget, sea, click, finish, roi_alone):
    viewer.layers["ROI"].data = [rectangle(5, 155, 5, 195)]
    widget.options.extent.value = roi_alone
    widget.settings.method.value = "target"
    click(widget)
    widget.review.table.step(0)
    widget.run()
    widget.review.reject_button.click()
    finish(widget)
    assert widget.review.table.objects.status.iloc[0] == "rejected"
    assert viewer.layers["sea anomalies"].data.sum() == widget.review.table.objects.area.iloc[1:].sum()


def test_an_undone_stroke_in_the_search_area_is_searched_again(qtbot, viewer, widget, sea, click):
    click(widget, widget.settings.area_button)
    area, table = viewer.layers["sea search area"], widget.review.table
    area.brush_size = 60
    area.paint((122, 160), 0)
    qtbot.waitUntil(lambda: table.objects.empty and not widget.busy, timeout=20_000)
    area.undo()
    qtbot.waitUntil(lambda: len(table.objects) == 1, timeout=20_000)


def test_a_result_returns_with_its_own_settings(viewer, widget, open_widget, sea, click, finish):
    widget.settings.method.value = "target"
    widget.settings.rate.setValue(6)
    finish(widget)
    click(widget, widget.settings.area_button)
    found = widget.analysis.anomalies.found
    viewer.add_image(OTHER, name="later")
    widget.settings.method.value = "change"
    widget.settings.rate.setValue(2)
    click(widget)
    viewer.layers.selection.active = sea
    finish(widget)
    assert widget.analysis.anomalies.found is found
    assert viewer.layers["sea search area"].visible

    reopened = open_widget(FitWidget)
    finish(reopened)
    assert reopened.analysis.anomalies.found is found
    assert (reopened.settings.method.value, reopened.settings.area.currentText()) == ("target", "sea search area")


def test_a_fit_behind_another_image_shows_when_its_own_returns(viewer, widget, sea, finish):
    widget.model.family.value = "log-t"
    widget.run()
    viewer.add_image(OTHER, name="later")
    assert finish(widget).startswith("Draw an ROI")
    assert widget.review.table.objects.empty
    viewer.layers.selection.active = sea
    assert finish(widget).startswith("Found 1 bright object in “sea”.")
    assert widget.analysis.fit.family.name == "log-t"


def test_an_image_dragged_over_its_results_goes_back_under_them(viewer, widget, sea):
    viewer.layers.move(viewer.layers.index(sea), len(viewer.layers))
    widget.views.buttons["image"].click()
    assert viewer.layers.index(sea) < viewer.layers.index("sea anomalies")
    assert widget.session.image is sea


def test_the_copied_code_says_that_it_leaves_out_the_review(widget, sea, click):
    widget.file_menu.choose("Copy Python code")
    assert "review" not in QApplication.clipboard().text()
    widget.review.table.step(0)
    click(widget, widget.review.reject_button)
    widget.file_menu.choose("Copy Python code")
    assert "review" in QApplication.clipboard().text()


def test_the_ground_shows_through_a_mask_that_is_filled_from_the_start(viewer, widget, sea, click):
    viewer.add_image(OTHER, name="later")
    widget.settings.method.value = "change"
    click(widget)
    assert viewer.layers["later anomalies"].contour == 0
    assert viewer.layers["later anomalies"].opacity < 0.7
