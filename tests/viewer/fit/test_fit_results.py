"""The statistician's side of the Fit ROI widget."""

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt

import napari_logsymarma as lsa
from napari_logsymarma.viewer.exports.script import python_code
from napari_logsymarma.viewer.synthesize.widget import SynthesizeWidget
from support import physical_speckle, rectangle, speckle

IMAGE = speckle((60, 70), family="log-t")


@pytest.fixture(autouse=True)
def scene(viewer):
    return viewer.add_image(IMAGE, name="sea"), viewer.add_shapes([rectangle(0, 60, 0, 70)])


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.LogsymarmaWarning")
def test_automatic_is_the_default_and_a_click_applies_a_row(qtbot, viewer, widget, click, finish):
    expected = lsa.select(IMAGE)
    click(widget)
    assert lsa.diagnose(expected.best).headline in widget.checks.tests.text()
    assert widget.models.ranking.rowCount() == len(expected.table)
    row = expected.table.family.tolist().index("rayleigh")
    widget.models.ranking.scrollToItem(widget.models.ranking.item(row, 0))
    spot = widget.models.ranking.visualItemRect(widget.models.ranking.item(row, 0)).center()
    qtbot.mouseClick(widget.models.ranking.viewport(), Qt.MouseButton.LeftButton, pos=spot)
    finish(widget)
    assert widget.estimates.title.text().startswith("Fitted rayleigh")
    np.testing.assert_allclose(viewer.layers["sea median"].data, expected.fit(row).model.median(IMAGE), rtol=1e-5)
    assert np.isfinite(viewer.layers["sea median"].data[2:, 2:]).all()
    assert widget.models.ranking.rowCount() == len(expected.table)


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.IdentifiabilityWarning")
def test_covariates_link_and_unequal_orders_reach_the_engine(viewer, widget, open_widget, click):
    other = speckle((60, 70), 5)
    viewer.add_image(np.stack([other**2 + 1, other]), name="bands")
    viewer.layers.selection.active = viewer.layers["sea"]
    widget.model.family.value, widget.options.link.value = "log-t", "sqrt"
    widget.model.per_axis.setChecked(True)
    widget.model.ma_columns.setValue(0)
    widget.options.covariates.trend.setChecked(True)
    click(widget, widget.options.covariates.add_button)
    assert "has no layer" in click(widget)
    widget.options.covariates.rows[0].plane.setCurrentText("bands, slice 1")
    click(widget)
    expected = lsa.fit(IMAGE, (1, (1, 0)), "log-t", None, [np.log(other), *np.indices(IMAGE.shape) / 100], "sqrt")
    assert widget.analysis.fit.params == pytest.approx(expected.params)
    assert "beta[0] is log bands, slice 1" in widget.estimates.statistics.text()
    widget.estimates.table.selectRow(1)
    assert str(expected.wald_test("beta[0]")) in widget.estimates.tests.text()

    widget.options.link.value = "log"
    click(widget)
    click(open_widget(SynthesizeWidget))
    assert np.median(viewer.layers["synthetic channel 1"].data) == pytest.approx(np.median(IMAGE), rel=0.1)


@pytest.mark.parametrize(
    ("data", "translate", "sentence"),
    [(IMAGE[:50], (0, 0), "it is 50×70"), (IMAGE[::-1], (3, 0), "3 pixels away"), (IMAGE * 0 + 2, (0, 0), "collinear")],
)
def test_a_bad_covariate_gets_a_sentence(viewer, widget, click, data, translate, sentence):
    viewer.add_image(data, name="other", translate=translate)
    viewer.layers.selection.active = viewer.layers["sea"]
    click(widget, widget.options.covariates.add_button)
    widget.options.covariates.rows[0].plane.setCurrentText("other")
    assert sentence in click(widget)
    click(widget, widget.options.covariates.rows[0].remove_button)
    assert click(widget).startswith("Found")


def test_each_shape_gets_a_row_and_the_table_exports(scene, widget, click, export, tmp_path):
    scene[1].data = [rectangle(0, 30, 0, 70), rectangle(30, 60, 0, 70), rectangle(0, 2, 0, 2)]
    scene[1].features = {"name": ["=1+1", "floresta à beira", "speck"]}
    widget.model.family.value = "log-normal"
    click(widget, widget.regions.fit_button)
    assert "Fitted 2 of 3" in widget.regions.notice.text()
    export(widget, "Regions", "out")
    assert "Saved" in widget.message.text()
    table = pd.read_csv(tmp_path / "out.csv")
    assert table.region.tolist() == ["'=1+1", "floresta à beira", "speck"]
    assert table["ar[1,0]"][1] == pytest.approx(lsa.fit(IMAGE[30:]).params["ar[1,0]"])
    assert "too small" in table.note[2]
    export(widget, "Regions", "out")
    assert "exists already" in widget.message.text()


def test_plots_follow_the_theme(qtbot, viewer, widget, click):
    click(widget)
    widget.details_button.setChecked(True)
    figure = widget.checks.figure
    for theme, is_light in (("dark", False), ("light", True)):
        viewer.theme = theme
        qtbot.waitUntil(
            lambda want=is_light: (
                not figure.pixmap().isNull() and (figure.pixmap().toImage().pixelColor(0, 0).lightness() > 128) == want
            ),
            timeout=20_000,
        )


def test_automatic_tries_an_offset_unless_told_not_to_and_regions_use_none(viewer, scene, widget, click):
    scene[0].data = image = np.sqrt(physical_speckle((60, 70), 1, (2, 2)))
    widget.source.units.value = "amplitude"
    expected = lsa.select(image, units="amplitude", offset="auto").best
    assert f"with an offset of {expected.model.offset:.3g}," in click(widget)
    assert widget.estimates.table.item(len(expected.params) - 1, 0).text() == "offset"
    code = python_code(viewer, widget.analysis)
    exec(code, repeated := {"viewer": viewer})
    assert repeated["fit"].params == pytest.approx(expected.params)
    assert "select(" not in code
    click(widget, widget.regions.fit_button)
    assert "offset" not in widget.regions.tables.features()
    widget.model.offset.setCurrentText("None")
    assert "offset" not in click(widget)
    widget.model.typed_offset.setText("1,5")
    widget.model.typed_offset.editingFinished.emit()
    assert "with an offset of 1.5," in click(widget)


def test_the_mean_is_shown_and_exported_unless_the_family_has_none(viewer, widget, click, export):
    widget.model.family.value = "log-normal"
    click(widget)
    click(widget, widget.views.buttons["mean"])
    expected = widget.analysis.model.mean(IMAGE)
    assert viewer.layers["sea mean"].visible
    np.testing.assert_allclose(viewer.layers["sea mean"].data, expected, rtol=1e-5)
    np.testing.assert_allclose(lsa.read_raster(export(widget, "Mean", "mean.tif")).data[0], expected, rtol=1e-5)
    widget.model.family.value = "log-t"
    click(widget)
    assert "sea mean" not in viewer.layers
    assert "has no mean" in click(widget, widget.views.buttons["mean"])
