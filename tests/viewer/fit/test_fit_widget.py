import threading

import numpy as np
import pytest
from napari.layers import Labels
from qtpy.QtCore import Qt

import napari_logsymarma as lsa
from napari_logsymarma import monitor
from napari_logsymarma.viewer.results import fits as fitting
from support import box_mask, plain_eta, rectangle, speckle

IMAGE = speckle((80, 90))
BOX = np.s_[10:50, 20:70]
ROI = rectangle(10, 50, 20, 70)
ROLES = ("median", "residual", "anomalies")


@pytest.fixture
def widget(widget):
    widget.model.family.value = "log-normal"
    return widget


@pytest.fixture
def scene(viewer):
    return viewer.add_image(IMAGE, name="sea", contrast_limits=(0.01, 0.9)), viewer.add_shapes([ROI], name="ROI")


@pytest.fixture
def held(monkeypatch):
    """Makes fits wait until they are cancelled; the event is set once one has stopped."""
    stopped = threading.Event()

    def wait(*_):
        try:
            while not stopped.wait(0.002):
                monitor.report(0.4)
        finally:
            stopped.set()

    monkeypatch.setattr(fitting, "fit_band", wait)
    yield stopped
    stopped.set()


def test_a_fit_adds_three_layers_and_a_table(viewer, scene, widget, click):
    assert click(widget).startswith("Found no objects in “sea”. The model fits the ROI well.")
    assert widget.estimates.title.text().startswith("Fitted log-normal ARMA(1, 1) to 1,739 pixels")
    expected = lsa.fit(IMAGE[BOX])
    median, residual, anomalies = (viewer.layers[f"sea {role}"] for role in ROLES)
    np.testing.assert_allclose(median.data, plain_eta(IMAGE, expected.model), rtol=1e-5)
    np.testing.assert_allclose(residual.data, np.log(IMAGE / median.data) / expected.params["scale"] ** 0.5, atol=1e-5)
    assert median.contrast_limits == [0.01, 0.9]
    assert residual.contrast_limits[0] == -residual.contrast_limits[1]
    assert residual.colorbar.visible
    assert isinstance(anomalies, Labels)
    assert anomalies.colormap.map(np.uint8([0, 1]))[:, 3].tolist() == [0, 1]
    assert anomalies.data.dtype == np.uint8
    assert median.metadata["fit"].params == pytest.approx(expected.params)
    cells = [widget.estimates.table.item(1, column).text() for column in range(3)]
    assert cells == ["ar[0,1]", f"{expected.params['ar[0,1]']:.4f}", f"{expected.std_errors['ar[0,1]']:.4f}"]
    assert widget.source.image.values == [scene[0]]


def test_a_new_fit_updates_in_place_and_the_roi_stays_on_top_and_editable(viewer, scene, widget, click):
    shapes = scene[1]
    shapes.mode, shapes.selected_data = "select", {0}
    click(widget)
    assert (viewer.layers[-1], viewer.layers.selection.active) == (shapes, shapes)
    assert (shapes.mode, set(shapes.selected_data)) == ("select", {0})
    before, median = list(viewer.layers), viewer.layers["sea median"]
    median.name, old = "renamed", median.data
    shapes.data = [ROI + 9]
    click(widget)
    assert list(viewer.layers) == before
    assert not np.allclose(old, median.data, equal_nan=True)
    np.testing.assert_allclose(median.data, plain_eta(IMAGE, lsa.fit(IMAGE[19:59, 29:79]).model), rtol=1e-5)


TRANSFORMS = [
    {},
    {"scale": (2, 0.5), "translate": (30, -12)},
    {"rotate": 25, "shear": [0.3], "scale": (1.5, -1)},
    {"affine": [[0.5, 1.1, 40], [-0.9, 0.4, 7], [0, 0, 1]], "translate": (3, 4)},
]


@pytest.mark.parametrize("of_image", TRANSFORMS)
@pytest.mark.parametrize("of_shapes", TRANSFORMS[1::2])
def test_layers_lie_on_the_source_under_any_transform(viewer, widget, click, of_image, of_shapes):
    image, shapes = viewer.add_image(IMAGE, name="sea", **of_image), viewer.add_shapes(**of_shapes)
    shapes.add_polygons([np.array([shapes.world_to_data(image.data_to_world(corner)) for corner in ROI])])
    for roi_only, corner in ((False, (0, 0)), (True, (10, 20)), (False, (0, 0))):
        widget.options.extent.value = roi_only
        click(widget)
        assert widget.analysis.fit.params == pytest.approx(lsa.fit(IMAGE[BOX]).params)
        for role in ROLES:
            layer = viewer.layers[f"sea {role}"]
            assert layer.data.shape == ((40, 50) if roi_only else IMAGE.shape)
            for pixel in ((0, 0), (30, 0), (7, 41)):
                assert layer.data_to_world(pixel) == pytest.approx(image.data_to_world(np.add(pixel, corner)))


def test_layers_follow_a_source_that_is_moved_later(viewer, scene, widget, click):
    click(widget)
    widget.setParent(None)
    scene[0].translate, scene[0].scale = (5, 6), (2, 3)
    assert viewer.layers["sea anomalies"].data_to_world((4, 4)) == pytest.approx((13, 18))


def test_a_copy_of_a_result_is_left_alone_and_a_deleted_one_returns_to_its_place(viewer, scene, widget, click):
    click(widget)
    data, state, _ = viewer.layers["sea median"].as_layer_data_tuple()
    copy = viewer.add_image(data.copy(), name="copy", metadata=state["metadata"])
    viewer.layers.selection.active = scene[0]
    viewer.layers.remove("sea median")
    scene[1].data = [ROI + 9]
    click(widget)
    np.testing.assert_allclose(copy.data, plain_eta(IMAGE, lsa.fit(IMAGE[BOX]).model), rtol=1e-5)
    assert viewer.layers.index("sea median") < viewer.layers.index("sea residual")


def test_shapes_in_other_units_are_converted(viewer, widget, click):
    viewer.add_image(IMAGE, units=("m", "m"), scale=(10, 10))
    viewer.add_shapes([ROI / 100], units=("km", "km"))
    click(widget)
    assert widget.analysis.fit.n_obs == 1739


def test_draw_roi_makes_a_layer_that_is_exact_at_map_coordinates(viewer, widget, click):
    viewer.add_image(IMAGE, scale=(0.1, 0.1), translate=(5_400_000, 600_000))
    click(widget, widget.source.draw_button)
    shapes = viewer.layers.selection.active
    assert shapes.mode == "add_rectangle"
    shapes.add_rectangles([ROI])
    click(widget)
    assert widget.analysis.fit.params == pytest.approx(lsa.fit(IMAGE[BOX]).params)
    click(widget, widget.source.draw_button)
    assert widget.source.shapes.values == [shapes]


def test_the_selected_shapes_together_are_the_roi(scene, widget, click):
    scene[1].add_rectangles([rectangle(55, 78, 0, 30), rectangle(0, 8, 0, 90)])
    scene[1].selected_data = set()
    assert "None of the 3 shapes is selected" in click(widget)
    scene[1].selected_data = {0, 1}
    click(widget)
    mask = box_mask(IMAGE.shape, BOX) | box_mask(IMAGE.shape, np.s_[55:78, :30])
    assert widget.analysis.fit.params == pytest.approx(lsa.fit(IMAGE, mask=mask).params)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_slice_of_a_stack_along_any_axis(viewer, widget, click, axis):
    stack = viewer.add_image(np.stack([speckle((80, 90), 1), IMAGE], axis), name="stack", rgb=False, scale=(2, 3, 4))
    viewer.dims.order = (axis, *(other for other in range(3) if other != axis))
    widget.source.image.setCurrentIndex(1)
    widget.source.draw()
    shapes = widget.source.shapes.value
    shapes.add_rectangles([ROI if shapes.ndim == 2 else np.insert(ROI, axis, 1, axis=1)])
    click(widget)
    assert widget.analysis.fit.params == pytest.approx(lsa.fit(IMAGE[BOX]).params)
    on_slice = np.eye(3)[axis]
    assert viewer.layers["stack median"].data_to_world((0, 0, 0)) == pytest.approx(stack.data_to_world(on_slice))
    assert viewer.dims.point[axis] == stack.scale[axis]


def test_a_band_of_an_rgb_image(viewer, widget, click):
    viewer.add_image(np.stack([IMAGE**2, speckle((80, 90), 1), IMAGE], -1), rgb=True)
    viewer.add_shapes([ROI])
    widget.source.image.setCurrentIndex(2)
    click(widget)
    assert widget.analysis.fit.params == pytest.approx(lsa.fit(IMAGE[BOX]).params)


def test_refits_when_the_roi_moves_only_if_asked(scene, widget, click, finish):
    click(widget)
    scene[1].data = [rectangle(0, 31, 0, 41)]
    assert "Out of date: you changed the ROI" in finish(widget)
    assert widget.analysis.fit.n_obs == 1739
    widget.follow.setChecked(True)
    assert "Out of date" not in finish(widget)
    assert widget.analysis.fit.n_obs == 1064
    scene[1].data = [rectangle(0, 31, 0, 51)]
    finish(widget)
    assert widget.analysis.fit.n_obs == 1344


@pytest.mark.parametrize(
    ("shapes", "kind", "sentence"),
    [
        ([], "polygon", "The ROI is empty"),
        ([ROI + 500], "rectangle", "outside the image"),
        ([ROI[[0, 2]]], "line", "is a line"),
        ([rectangle(60, 80, 0, 30)], "ellipse", "constant"),
        ([rectangle(3, 6, 3, 6)], "rectangle", "too small"),
    ],
)
def test_a_bad_roi_gets_a_sentence(viewer, widget, click, shapes, kind, sentence):
    assert "no image yet" in click(widget)
    viewer.add_image(np.where(np.arange(80)[:, None] < 58, IMAGE, 1))
    assert "no ROI yet" in click(widget)
    viewer.add_shapes(shapes or None, shape_type=kind)
    assert sentence in click(widget)
    assert len(viewer.layers) == 2


def test_an_unexpected_error_is_a_sentence_too(scene, widget, click, monkeypatch):
    monkeypatch.setattr(fitting, "fit_band", lambda *_: (_ for _ in ()).throw(RuntimeError("disk on fire")))
    assert "disk on fire" in click(widget)


def test_progress_shows_and_cancel_stops_the_worker(qtbot, viewer, scene, widget, click, held):
    widget.run()
    qtbot.waitUntil(lambda: widget.progress.value() == 40)
    assert click(widget, widget.cancel_button) == "Cancelled."
    assert held.wait(10)
    assert len(viewer.layers) == 2


def test_of_many_moves_only_the_latest_is_fitted(qtbot, scene, widget, finish, monkeypatch):
    finished, release, real = [], threading.Event(), fitting.fit_band

    def slow(request, earlier):
        while not release.wait(0.002):
            monitor.report(0.0)
        monitor.report(0.0)
        finished.append(request)
        return real(request, earlier)

    monkeypatch.setattr(fitting, "fit_band", slow)
    widget.follow.setChecked(True)
    for height in range(21, 32):
        qtbot.wait(3)
        scene[1].data = [rectangle(0, height, 0, 41)]
    qtbot.wait(100)
    release.set()
    finish(widget)
    assert (widget.analysis.fit.n_obs, len(finished)) == (1064, 1)


def test_deleting_the_image_mid_fit_stops_it(qtbot, viewer, scene, widget, finish, held):
    widget.run()
    qtbot.waitUntil(lambda: widget.progress.value() == 40)
    viewer.layers.remove(scene[0])
    assert finish(widget).startswith("Draw an ROI")
    assert not widget.cancel_button.isEnabled()
    assert widget.message.headline.textFormat() == Qt.TextFormat.PlainText
    assert held.wait(10)


def test_deleting_the_roi_or_a_result_mid_fit_is_harmless(viewer, scene, widget, click, finish):
    click(widget)
    widget.run()
    viewer.layers.remove(scene[1])
    viewer.layers.remove("sea residual")
    assert finish(widget).startswith("Found")
    assert "sea residual" in viewer.layers


@pytest.mark.parametrize("closing", ["dock", "viewer"])
def test_closing_mid_fit_stops_the_worker(qtbot, window, held, closing):
    window.add_image(IMAGE)
    window.add_shapes([ROI])
    dock, widget = window.window.add_plugin_dock_widget("napari-logsymarma", "Fit ROI")
    widget.run()
    qtbot.wait(30)
    window.window.remove_dock_widget(dock) if closing == "dock" else window.close()
    assert held.wait(10)
    qtbot.wait(30)


def test_a_drift_is_one_click_from_being_a_trend(viewer, widget, click):
    viewer.add_image(IMAGE * np.exp(np.arange(90) / 40))
    viewer.add_shapes([rectangle(0, 80, 0, 90)])
    click(widget)
    assert "Add a linear trend" in widget.checks.tests.text()
    assert "fits the ROI well" in click(widget, widget.message.remedies["Add a trend"])
    assert widget.analysis.fit.params["beta[1]"] == pytest.approx(2.5, abs=0.3)
    assert "Add a trend" not in widget.message.remedies


def test_neighbours_edges_and_standard_errors_reach_the_fit(scene, widget, click):
    widget.model.neighbours.value = "half-plane"
    widget.options.edge.value, widget.options.covariance.value = "zero", "sandwich"
    click(widget)
    expected = lsa.fit(IMAGE[BOX], neighbours="half-plane", edge="zero", covariance="sandwich")
    assert widget.analysis.fit.std_errors == pytest.approx(expected.std_errors)
