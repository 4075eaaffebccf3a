"""The product in a real window."""

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QAbstractButton, QAbstractSpinBox, QComboBox, QTabBar, QTableView

import napari_logsymarma as lsa
from support import rectangle, shared, speckle

WIDGETS = ["Fit ROI", "Classify", "Synthesize texture", "Compare", "Fill gaps"]


def test_the_main_job_on_san_francisco(window, dock, click, san_francisco):
    window.open(shared("data/san-francisco/hh-hv-vv.tif"), plugin="napari")
    fitter = dock("Fit ROI")
    fitter.source.image.setCurrentIndex(0)
    click(fitter, fitter.source.draw_button)
    window.layers["ROI"].add_rectangles([rectangle(0, 50, 0, 50)])
    fitter.model.family.value, fitter.options.edge.value = "log-normal", "zero"
    click(fitter)

    assert fitter.analysis.fit.loglik == pytest.approx(9949.39, abs=0.01)
    median, residual, anomalies = (
        window.layers[f"hh-hv-vv {role}"].data[0] for role in ("median", "residual", "anomalies")
    )
    np.testing.assert_allclose(
        median, lsa.fit(san_francisco[0, :50, :50], edge="zero").model.median(san_francisco[0]), rtol=1e-5
    )
    assert np.nanstd(residual[:50, :50]) == pytest.approx(1, abs=0.02)
    assert anomalies[:50, :50].mean() < 0.01 < 0.2 < anomalies[100:, 100:].mean()

    click(dock("Synthesize texture"))
    texture = window.layers["synthetic channel 1"].data
    assert np.median(texture) == pytest.approx(np.median(san_francisco[0, :50, :50]), rel=0.1)
    assert window.layers["synthetic composite"].rgb
    assert window.screenshot(flash=False)[..., :3].std() > 20


def test_drawing_and_dragging_with_the_mouse(qtbot, window, dock, click, finish):
    window.add_image(speckle((200, 200)))
    fitter = dock("Fit ROI")
    click(fitter, fitter.source.draw_button)
    qtbot.wait(100)
    canvas = window.window._qt_viewer.canvas.native
    middle = canvas.rect().center()

    def drag(start, stop):
        qtbot.mousePress(canvas, Qt.MouseButton.LeftButton, pos=start)
        for share in (0.3, 0.6, 1.0):
            qtbot.mouseMove(canvas, start + (stop - start) * share)
            qtbot.wait(40)
        qtbot.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=stop)

    drag(middle - QPoint(90, 90), middle + QPoint(90, 90))
    assert click(fitter).startswith("Found")
    first = fitter.analysis.fit
    fitter.follow.setChecked(True)
    window.layers["ROI"].mode = "select"
    drag(middle, middle + QPoint(70, 50))
    finish(fitter)
    assert fitter.analysis.fit.n_obs == pytest.approx(first.n_obs, rel=0.1)
    assert fitter.analysis.fit.params != first.params


@pytest.mark.parametrize("name", WIDGETS)
def test_a_widget_fits_a_narrow_dock_and_has_tooltips(qtbot, window, dock, name):
    window.add_image(speckle(), name="a very long name " * 20)
    widget = dock(name)
    qtbot.wait(50)
    assert widget.minimumSizeHint().width() <= 400
    controls = [
        c for kind in (QAbstractButton, QAbstractSpinBox, QComboBox, QTableView) for c in widget.findChildren(kind)
    ]
    ours = [c for c in controls if c.window() is widget.window() and not isinstance(c.parent(), QTableView | QTabBar)]
    assert len(ours) >= 3
    assert [control for control in ours if not control.toolTip()] == []


def test_widgets_that_are_opened_together_become_tabs(qtbot, window, dock):
    for name in WIDGETS:
        widget = dock(name)
        qtbot.wait(100)
        qtbot.waitUntil(lambda widget=widget: widget.visibleRegion().boundingRect().height() > 600)
    for bar in window.window._qt_window.findChildren(QTabBar):
        for index in range(bar.count() if bar.isVisible() else 0):
            assert bar.tabRect(index).width() > bar.fontMetrics().horizontalAdvance(bar.tabText(index))
            assert bar.tabRect(index).right() <= bar.width()


def test_a_plot_takes_the_room_that_is_left_and_no_more(qtbot, window, dock, click):
    window.add_image(np.where(np.eye(100), np.nan, speckle((100, 100))))
    filler = dock("Fill gaps")
    click(filler)
    click(filler, filler.details_button)
    qtbot.waitUntil(lambda: not filler.figure.pixmap().isNull(), timeout=20_000)
    qtbot.wait(100)
    assert filler.figure.height() > 300
    assert filler.figure.width() > 600
    assert filler.window().height() == 768


def test_clearing_a_fit_with_its_colour_bar_and_starting_again(qtbot, window, dock, click):
    fitter = dock("Fit ROI")
    for _ in range(3):
        window.add_image(speckle((200, 200)))
        window.add_shapes([rectangle(0, 99, 0, 99)])
        assert click(fitter).startswith("Found")
        qtbot.wait(200)
        window.add_shapes()
        qtbot.wait(200)
        window.layers.clear()
