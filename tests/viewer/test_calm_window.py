"""The limits that keep the docks calm, in a real window of 1366×768."""

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractScrollArea,
    QAbstractSpinBox,
    QComboBox,
    QHeaderView,
    QLineEdit,
    QSlider,
    QTabBar,
    QTableView,
)

import napari_logsymarma as lsa
from napari_logsymarma import errors
from napari_logsymarma.io import samples
from napari_logsymarma.viewer import demo
from napari_logsymarma.viewer.dock.base import Dock
from napari_logsymarma.viewer.dock.notices import notices_for
from napari_logsymarma.viewer.session import docks
from support import physical_speckle, rectangle

CONTROLS = (QAbstractButton, QAbstractSpinBox, QComboBox, QLineEdit, QSlider, QTabBar)


def harbour(seed=0):
    """Sea with a drift and a ship in the ROI, so that there are warnings with remedies."""
    image = physical_speckle((260, 260), 4, seed=seed) * np.exp(np.arange(260) / 150)
    image[70:75, 80:95] *= 100
    for row in range(150, 250, 8):
        image[row : row + 3, 20 + row // 2 + 9 * seed : 26 + row // 2 + 9 * seed] *= 300
    return image


def visible_controls(widget):
    found = (each for kind in CONTROLS for each in widget.findChildren(kind))
    return [each for each in found if each.isVisible() and not isinstance(each.parent(), (*CONTROLS, QTableView))]


def place_of(control):
    return control.mapTo(control.window(), QPoint()), control.size()


@pytest.fixture
def show(qtbot, window):
    def open_dock(name):
        widget = docks.show(window, name)
        qtbot.wait(100)
        return widget

    return open_dock


@pytest.mark.parametrize("method", ["region", "target", "change"])
def test_after_a_fit_there_are_few_controls_and_many_rows(qtbot, window, show, click, method):
    for seed in (1, 0):
        window.add_image(harbour(seed), name=f"a harbour with a long name, on day {seed}")
    window.add_shapes([rectangle(20, 120, 10, 250)])
    for name in docks.NAMES:
        show(name)
    fitter = show(docks.FIT)
    fitter.settings.method.value = method
    qtbot.wait(50)
    review, views = fitter.review, fitter.views.buttons
    main = [fitter.source.draw_button, fitter.run_button, review.accept_button, review.reject_button]
    before = [place_of(each) for each in main]
    click(fitter)
    window.layers["Shapes"].data = [rectangle(21, 120, 10, 250)]
    qtbot.waitUntil(lambda: "Out of date" in fitter.message.text())
    qtbot.wait(50)  # for the layout
    assert fitter.message.remedies
    shown = visible_controls(fitter)
    assert len(shown) <= 18
    needed = [fitter.source.image, fitter.source.guessed_units, fitter.settings.method, fitter.settings.rate]
    assert set(shown) >= {*main, *needed, views["image"], views["residual"], views["score"]}
    assert review.table.viewport().height() >= 12 * review.table.verticalHeader().defaultSectionSize()
    assert [place_of(each) for each in main] == before
    assert (fitter.window().width(), fitter.window().height()) == (1366, 768)


@pytest.mark.parametrize("name", docks.NAMES)
def test_nothing_scrolls_sideways_or_inside_another_scroll_area(qtbot, window, show, name):
    window.add_image(harbour(), name="a very long name " * 20)
    widget = show(name)
    place = place_of(widget.run_button)
    widget.complain("A long message. " * 40)
    widget.options_button.setChecked(True)
    qtbot.wait(50)
    assert place_of(widget.run_button) == place
    areas = [each for each in widget.findChildren(QAbstractScrollArea) if each.window() is widget.window()]
    areas = [each for each in areas if not isinstance(each, QHeaderView)]
    for area in areas:
        assert not any(other.isAncestorOf(area) for other in areas if other is not area)
        if hasattr(area, "widget"):
            assert area.widget().minimumSizeHint().width() <= widget.width() - 30


def test_the_view_that_is_on_is_marked_and_so_are_the_fitted_shapes(viewer, widget, click, finish):
    viewer.add_image(harbour(), name="sea")
    shapes = viewer.add_shapes([rectangle(0, 60, 0, 60), rectangle(80, 140, 0, 60)], edge_color="cyan")

    def marked():
        return [role for role, each in widget.views.buttons.items() if each.isChecked()]

    for index in (1, 0):
        shapes.selected_data = {index}
        click(widget)
        assert [each[2] == 0 for each in shapes.edge_color] == [index == 0, index == 1]
    assert marked() == ["image"]
    click(widget, widget.views.buttons["score"])
    assert marked() == ["score"]
    viewer.layers["sea score"].visible, viewer.layers["sea median"].visible = False, True
    finish(widget)
    assert marked() == ["median"]


def test_only_the_visible_dock_s_tool_is_armed_and_ctrl_z_works_on_the_canvas(
    qtbot, window, show, click, finish, mouse
):
    image = window.add_image(harbour())
    fitter, classifier = show(docks.FIT), show(docks.CLASSIFY)
    click(classifier, classifier.add_button)
    qtbot.keyClick(classifier.table.indexWidget(classifier.table.currentIndex()), Qt.Key.Key_Return)
    mouse.drag(image, (10, 10), (40, 40))
    finish(classifier)
    assert classifier.undo_button.text() == "Undo: Draw a class"
    qtbot.keyClick(mouse.canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert not classifier.session.work.classes.training
    show(docks.FIT)
    mouse.drag(image, (100, 100), (140, 140))
    finish(fitter)
    assert not classifier.session.work.classes.training
    click(fitter, fitter.source.draw_button)
    show(docks.CLASSIFY)
    assert fitter.session.roi.mode == "pan_zoom"


def test_a_workspace_opens_the_dock_that_was_in_front_and_the_menu_finds_it(qtbot, window, show, tmp_path):
    window.add_image(harbour())
    widget = show(docks.CLASSIFY)
    lsa.save_workspace(window, path := tmp_path / "a.logsymarma")
    window.window.remove_dock_widget(widget.parent())
    window.open(path, plugin=None)
    assert list(window.window.dock_widgets) == ["Classify (LOGSYMARMA)"]


def test_details_open_wide_and_go_with_their_dock(qtbot, window, show):
    fitter, classifier = show(docks.FIT), show(docks.CLASSIFY)
    classifier.details_button.click()
    qtbot.waitUntil(lambda: classifier.details.width() > 600 and classifier.details.height() > 350)
    show(docks.FIT)
    assert not classifier.details.isVisible()
    fitter.details_button.click()
    qtbot.waitUntil(fitter.details.isVisible)
    window.window.remove_dock_widget(fitter.parent())
    assert not fitter.details.isVisible()


def test_the_demo_is_uncut_rings_only_ships_and_says_what_to_try(qtbot, window, finish):
    fitter = demo.set_up(window)
    message = finish(fitter)
    assert message.startswith("Found 4 bright objects")
    assert "Try next" in message
    assert "⚠" not in message
    anomalies = window.layers["synthetic coast anomalies"].data[0]
    assert all(anomalies[top : top + h, left : left + w].mean() > 0.75 for top, left, h, w in samples.SYNTHETIC_SHIPS)
    assert anomalies[samples.SYNTHETIC_SEA].mean() < 0.005
    qtbot.wait(500)
    assert window.window._qt_viewer.canvas.native.width() > 0.45 * 1366
    assert fitter.visibleRegion().boundingRect() == fitter.rect()
    assert len(fitter.window().findChildren(Dock)) == 2


def test_a_warning_is_one_line_without_keywords():
    warnings = [errors.OutlierWarning("Leave them out (robust=True, --robust), or not."), errors.EdgeWarning("Few.")]
    outliers, edge = notices_for(warnings)
    assert (outliers.line, outliers.explanation) == ("The ROI holds outliers.", "Leave them out, or not.")
    assert (edge.line, edge.explanation) == ("", "Few.")


def test_ctrl_z_on_a_painted_mask_is_the_workspace_s_undo(qtbot, window, show, click, finish, mouse):
    window.add_image(harbour(), name="sea")
    window.add_shapes([rectangle(0, 60, 0, 250)])
    click(fitter := show(docks.FIT))
    window.layers.selection.active = mask = window.layers["sea anomalies"]
    before = mask.data.sum()
    mask.paint((130, 200), 1)
    finish(fitter)
    qtbot.keyClick(mouse.canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    finish(fitter)
    assert (mask.data.sum(), fitter.undo_button.text()) == (before, "Undo: Fit")


def test_draw_roi_comes_back_from_the_texture_to_the_image(window, show, click):
    window.add_image(harbour())
    window.add_shapes([rectangle(0, 60, 0, 60)])
    synthesizer = show(docks.SYNTHESIZE)
    click(synthesizer, synthesizer.fit_button)
    assert window.scene.camera.center[-1] > 260
    click(synthesizer, synthesizer.source.draw_button)
    assert window.scene.camera.center[-2:] == pytest.approx((129.5, 129.5), abs=1)
