"""Into the viewer and out again."""

import re

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import rasterio
import zarr
from qtpy.QtWidgets import QApplication, QFileDialog
from sentinel1_product import write_safe

import napari_logsymarma as lsa
import support
from napari_logsymarma.raster import tiling
from napari_logsymarma.viewer import reader
from napari_logsymarma.viewer.layers import stacks
from napari_logsymarma.viewer.synthesize.widget import SynthesizeWidget
from support import UTM, rectangle, sea_with_ship, shared, speckle, write_tiff

IMAGE = sea_with_ship()
ROI = rectangle(10, 90, 20, 140)


def open_file(viewer, path):
    return [viewer.add_image(data, **options) for data, options, _ in reader.get_reader(str(path))(str(path))]


@pytest.fixture
def choose(widget, finish, monkeypatch, tmp_path):
    def pick(entry, name="out"):
        for dialog in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(tmp_path / name), ""))
        next(action for action in widget.file_menu.menu().actions() if action.text() == entry).trigger()
        return finish(widget)

    return pick


def test_real_products_open_in_a_window(window):
    folder = window.open(shared("data/polsarpro-c3"), plugin="napari-logsymarma")
    assert [layer.name for layer in folder] == [f"polsarpro-c3 C{term}" for term in (11, 22, 33)]
    (chip,) = window.open(shared("data/mstar/t72.npy"), plugin="napari-logsymarma")
    assert chip.contrast_limits[1] < 0.2 * chip.data.max()


@pytest.mark.parametrize("form", ["big-endian", "integers", "dask", "zarr"])
def test_any_kind_of_layer_fits(viewer, widget, click, form):
    values = np.rint(500 * IMAGE).astype(np.int32)
    makers = {"big-endian": lambda x: x.astype(">f4"), "integers": np.copy, "dask": da.from_array, "zarr": zarr.array}
    viewer.add_image(makers[form](values))
    viewer.add_shapes([ROI])
    widget.model.family.value = "log-normal"
    click(widget)
    assert widget.analysis.fit.params == pytest.approx(lsa.fit(values[10:90, 20:140]).params)


def test_of_a_multiscale_layer_only_the_finest_chunks_under_the_roi_are_read(viewer, widget, click):
    read = set()

    def note(block, block_id=None):
        read.add(block_id)
        return block

    viewer.add_image([da.from_array(IMAGE, 40).map_blocks(note, meta=IMAGE[:0, :0]), IMAGE[::2, ::2]])
    viewer.add_shapes([rectangle(0, 80, 40, 80)])
    widget.model.family.value, widget.options.extent.value = "log-normal", True
    click(widget)
    assert widget.analysis.fit.params == pytest.approx(lsa.fit(IMAGE[:80, 40:80]).params)
    assert read == {(row, column) for row in range(3) for column in range(3)}  # and a margin, to recognise fill


def test_the_units_are_guessed_shown_and_can_be_changed(viewer, widget, click):
    decibels = viewer.add_image(10 * np.log10(IMAGE))
    linear = viewer.add_image(IMAGE)
    viewer.add_shapes([ROI])
    viewer.layers.selection.active = decibels
    assert (widget.source.units.value, widget.source.guessed.text()) == ("db", "guess")
    widget.source.units.value = "intensity"
    widget.source.image.value = linear
    widget.source.image.value = decibels
    assert "look like dB" in click(widget)


@pytest.mark.parametrize("own_reader", [True, False])
def test_exports_of_an_offset_roi_land_on_the_source(window, click, finish, export, tmp_path, own_reader):
    path = write_tiff(tmp_path / "scene.tif", IMAGE, **UTM)
    (layer,) = window.open(path, plugin="napari-logsymarma" if own_reader else "napari")
    layer.name = "<script>alert(1)</script>"
    window.add_shapes([rectangle(10, 150, 20, 190)])
    widget = window.window.add_plugin_dock_widget("napari-logsymarma", "Fit ROI")[1]
    widget.options.extent.value = True
    click(widget)
    for entry, name in (("Residual", "r.tif"), ("Objects", "o.csv"), ("Report", "r.html")):
        export(widget, entry, name)
        assert finish(widget).startswith("Saved")
    with rasterio.open(path) as source, rasterio.open(tmp_path / "r.tif") as part:
        assert (part.xy(0, 0), part.crs) == (source.xy(10, 20), source.crs)
        assert source.index(*pd.read_csv(tmp_path / "o.csv").loc[0, ["x", "y"]])[0] == 122
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert page.count("data:image/png") == 3 + len(widget.analysis.anomalies.review.objects)
    assert "http" not in re.sub(r"base64,[\w+/=]+", "", page)


def test_the_next_click_does_not_cancel_a_save(viewer, widget, click, monkeypatch, tmp_path):
    viewer.add_image(IMAGE)
    viewer.add_shapes([ROI])
    click(widget)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "report.html"), ""))
    support.export(widget, "Report", ".html")
    click(widget)
    assert (tmp_path / "report.html").read_text(encoding="utf-8").endswith("</html>\n")


def test_a_saved_model_applies_to_another_image_with_its_settings(
    viewer, widget, open_widget, click, choose, export, load
):
    assert "nothing to export" in choose("Export…")
    viewer.add_image(IMAGE)
    viewer.add_shapes([ROI])
    widget.settings.method.value, widget.settings.cleanup.recipe.value = "target", "vehicles"
    click(widget)
    model = widget.analysis.model
    path = export(widget, "Model", "sea.json")
    viewer.layers.clear()
    widget.settings.method.value, widget.settings.cleanup.recipe.value = "region", "none"
    other = viewer.add_image(np.sqrt(IMAGE[::-1]), name="other", metadata={"units": "amplitude"})
    load(widget, path)
    assert "Applied" in click(widget)
    np.testing.assert_allclose(
        viewer.layers["other median"].data, model.median(other.data, units="amplitude"), rtol=1e-5
    )
    assert (widget.settings.method.value, widget.settings.cleanup.recipe.value) == ("target", "vehicles")
    assert np.isfinite(viewer.layers["other median"].data[2:, 2:]).all()
    assert viewer.layers["other anomalies"].data[37, 160]
    assert viewer.layers["other anomalies"].data[60:].mean() < 0.01
    synthesizer = open_widget(SynthesizeWidget)
    load(synthesizer, path)
    click(synthesizer)
    assert np.median(viewer.layers["synthetic channel 1"].data) == pytest.approx(np.median(IMAGE), rel=0.1)


@pytest.mark.parametrize("automatic", [True, False])
def test_the_copied_code_repeats_the_result(viewer, widget, click, choose, tmp_path, automatic):
    open_file(viewer, write_tiff(tmp_path / "it's.tif", np.stack([IMAGE, IMAGE[::-1]]), **UTM))
    viewer.add_image(np.stack([speckle(IMAGE.shape, 5)] * 2), name='a "stack"')
    viewer.add_shapes([ROI], shape_type="ellipse")
    viewer.layers.selection.active = viewer.layers[0]
    if not automatic:
        widget.model.family.value = "log-t"
        widget.options.covariates.trend.setChecked(True)
        widget.options.covariates.add_button.click()
        widget.options.covariates.rows[0].plane.setCurrentIndex(4)
        widget.settings.reference.setCurrentIndex(2)
        widget.settings.area.setCurrentIndex(5)
        widget.settings.cleanup.recipe.value = "vehicles"
    click(widget)
    choose("Copy Python code")
    names = {"viewer": viewer}
    exec(QApplication.clipboard().text(), names)
    assert names["fit"].params == pytest.approx(widget.analysis.fit.params)
    assert np.isfinite([names["residual"][50, 80], names["found"].score[50, 80]]).all()
    np.testing.assert_allclose(names["residual"], widget.analysis.maps.residual, atol=1e-5)
    np.testing.assert_allclose(names["found"].score, widget.analysis.anomalies.found.score, atol=1e-5)
    np.testing.assert_array_equal(names["found"].mask, widget.analysis.anomalies.review.mask)


def test_a_huge_scene_gets_lazy_multiscale_layers(window, click, finish, monkeypatch, tmp_path):
    monkeypatch.setattr(tiling, "LARGE", 20_000)
    monkeypatch.setattr(stacks, "_COARSEST", 60)
    (layer,) = window.open(write_tiff(tmp_path / "scene.tif", IMAGE, **UTM), plugin="napari-logsymarma")
    assert layer.multiscale
    window.add_shapes([ROI])
    widget = window.window.add_plugin_dock_widget("napari-logsymarma", "Fit ROI")[1]
    for _ in range(2):
        assert click(widget).startswith("Found")
    click(widget, widget.views.buttons["residual"])
    residual, mask = (window.layers[f"scene {role}"].data for role in ("residual", "anomalies"))
    assert isinstance(residual[0], da.Array)
    expected = widget.analysis.model.residuals(IMAGE)
    np.testing.assert_allclose(residual[0], expected, atol=1e-5)
    np.testing.assert_allclose(residual[2], expected[::4, ::4], atol=1e-5)
    assert mask[0][122, 160] == mask[2][30, 40] == 1
    assert np.mean(np.asarray(mask[0][:100])) < 0.01
    assert np.isfinite(expected[2:, 2:]).all()
    widget.options.extent.value = True
    assert click(widget).startswith("Found")
    assert window.layers["scene residual"].data.shape == (80, 120)


def test_an_unsure_guess_of_the_units_says_so_until_it_is_confirmed(viewer, widget):
    viewer.add_image(np.sqrt(1e5 * np.random.default_rng(0).lognormal(0, 0.45, (120, 120))))
    assert "unsure" in widget.source.guessed.text()
    assert "could as well be" in widget.source.guessed.toolTip()
    widget.source.units.activated.emit(0)
    assert widget.source.guessed.isHidden()
    assert widget.source.guessed_units.isHidden()


def test_a_product_s_units_are_no_guess_and_its_other_band_is_no_earlier_date(viewer, widget, tmp_path):
    counts = (300 * np.sqrt(IMAGE)).astype(np.uint16)
    open_file(viewer, write_safe(tmp_path, {"iw-grd-vv": counts, "iw-grd-vh": counts // 3}))
    widget.settings.method.value = "change"
    assert (widget.source.guessed.isHidden(), widget.settings.before.value) == (True, None)
    viewer.layers.remove(widget.source.image.value)
    assert widget.source.image.value.visible
