"""From shapes to tables and figures."""

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication

import napari_logsymarma as lsa
from napari_logsymarma.plots.pages import PrintSize
from napari_logsymarma.raster.outlines import rasterise
from napari_logsymarma.viewer.exports import catalogue
from napari_logsymarma.viewer.exports.export import ExportChoice
from napari_logsymarma.viewer.fit.widget import FitWidget
from support import rectangle, speckle

BANDS = np.stack([speckle((90, 100), seed) for seed in range(2)])


def typed(field, text):
    field.setText(text)
    field.returnPressed.emit()


@pytest.fixture
def regions(viewer, widget, click):
    viewer.add_image(BANDS, name="bay", metadata={"bands": ["HH", "VV"], "units": "intensity"})
    viewer.dims.set_point(0, 0)
    widget.model.family.value = "log-normal"
    for text in ("open sea 0:50, 0:50", "[40:, 45:]"):
        typed(widget.regions.typed, text)
    click(widget, widget.regions.fit_button)
    return widget.regions


@pytest.mark.parametrize("placement", [{}, {"scale": (0.3, 2.5), "translate": (1000, -40), "rotate": 25}])
@pytest.mark.parametrize("has_own_layer", [False, True])
def test_a_typed_roi_is_exactly_those_pixels(viewer, widget, placement, has_own_layer):
    viewer.add_image(BANDS[0], **placement)
    if has_own_layer:
        viewer.add_shapes([rectangle(0, 5, 0, 5)], scale=(2, 2))
    typed(widget.source.typed, "3:50, 10:61")
    region = rasterise(widget.session.outlines(widget.session.plane()), BANDS[0].shape)
    assert (region.box, region.size) == (np.s_[3:50, 10:61], 47 * 51)
    for text, sentence in (("50", "not rows and columns"), ("0:91, :", "0:90, 0:100"), ("9:9, 0:5", "empty")):
        typed(widget.source.typed, text)
        assert sentence in widget.message.text()


def test_every_shape_is_fitted_in_every_band_and_the_table_lasts(
    viewer, widget, regions, finish, open_widget, tmp_path
):
    summary = regions.tables.summary()
    assert summary.iloc[3, :5].tolist() == ["shape 2", "VV", "40:90, 45:100", 2750, "log-normal ARMA(1, 1)"]
    expected = lsa.estimates_table({("open sea", "VV"): lsa.fit(BANDS[1, :50, :50])})
    assert regions.tables.estimates()[[("open sea", "VV")]].equals(expected)
    viewer.dims.set_point(0, 1)
    regions.table.item(2, 0).setText("<b>city")
    finish(widget)
    assert viewer.layers["ROI"].features.name.tolist() == ["open sea", "<b>city"]
    regions.table.item(2, 0).setText("open sea")
    assert "name of its own" in finish(widget)
    lsa.save_workspace(viewer, tmp_path / "w.logsymarma")
    widget.undo()
    finish(widget)
    assert regions.tables.summary().equals(summary)
    viewer.layers.clear()
    lsa.open_workspace(viewer, tmp_path / "w.logsymarma")
    finish(again := open_widget(FitWidget))
    assert again.regions.tables.summary().equals(summary.replace("shape 2", "<b>city"))
    assert "Out of date" not in again.regions.notice.text()


def test_a_table_copies_with_its_headers_and_exports_from_its_button(qtbot, widget, regions, saves_to, finish):
    regions.view.value = "estimates"
    qtbot.keyClick(regions.table, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    lines = QApplication.clipboard().text().splitlines()
    assert lines[0].split("\t")[:2] == ["term", "open sea, HH"]
    assert lines[3].split("\t")[1:] == regions.tables.estimates().loc["alpha"].tolist()
    dialog = widget.file_menu.export_dialog
    for control, name in ((regions.table_button, "t.tex"), (regions.figure_button, "f.png")):
        path = saves_to(name)
        control.click()
        dialog.format.value = path.suffix
        dialog.width_mm.setValue(127)
        dialog.dpi.setValue(100)
        dialog.accept()
        assert "Saved" in finish(widget)
    assert r"\multicolumn{2}{c}{open sea}" in path.with_name("t.tex").read_text()
    assert Image.open(path).width == 500


def test_every_table_and_figure_of_a_fit_can_be_written(viewer, widget, click, tmp_path):
    viewer.add_image(BANDS[0], name="$sea^")
    viewer.add_shapes([rectangle(0, 60, 0, 70)])
    widget.settings.method.value = "residual"
    click(widget)
    widget.checks.plot.value = ("rows", "columns")
    exports = {each.title: each for each in catalogue.available(widget.updater) if each.title != "Mean"}
    assert {"Best order of each family", "The chart's four rotated fits", "The plot in Checks"} <= set(exports)
    for title, export in exports.items():
        for suffix in {".md", ".png"} & set(export.formats):
            export.writer(ExportChoice(suffix, size=PrintSize(120, 72)))(tmp_path / (title + suffix), False)
            assert (tmp_path / (title + suffix)).stat().st_size > 100
    exports["Models"].writer(ExportChoice(".csv"))(tmp_path / "models.csv", False)
    assert {"BIC", "AIC", "MAPE", "RMSE"} <= set(pd.read_csv(tmp_path / "models.csv"))
    viewer.scene.camera.center, viewer.scene.camera.zoom = (40, 50), viewer.canvas.size[0] / 20
    (panel,) = exports["Median"].figure(ExportChoice(".png", only_in_view=True))().panels
    assert panel.draw.__self__.frame.box[0] == slice(30, 51)


def test_the_residual_s_white_is_the_median_and_quantile_residuals_are_the_other_view(viewer, widget, click):
    viewer.add_image(image := speckle((90, 100), family="rayleigh"), name="sea")
    viewer.add_shapes([rectangle(0, 60, 0, 70)])
    widget.model.family.value = "rayleigh"
    click(widget)
    model, layer = widget.analysis.model, viewer.layers["sea residual"]
    np.testing.assert_allclose(layer.data, model.residuals(image), atol=1e-4)
    known = np.isfinite(layer.data)
    assert np.mean((layer.data > np.mean(layer.contrast_limits))[known] == (image > model.median(image))[known]) > 0.999
    click(widget, widget.views.buttons["quantile residual"])
    np.testing.assert_allclose(
        viewer.layers["sea quantile residual"].data, model.residuals(image, "quantile"), atol=1e-4
    )
    assert viewer.layers["sea quantile residual"].visible
    widget.estimates.table.selectRow(1)
    widget.estimates.against.setText("0,45")
    assert str(widget.analysis.fit.wald_test("ar[0,1]", values=0.45)) in widget.estimates.tests.text()
