"""A layer's map follows its pixels, into results and out to files."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import tifffile
from napari.layers._layer_actions import _duplicate_layer
from qtpy.QtWidgets import QApplication

import napari_logsymarma as lsa
from napari_logsymarma.raster import tiling
from napari_logsymarma.viewer import reader
from napari_logsymarma.viewer.fill.widget import FillWidget
from napari_logsymarma.viewer.layers import maps, stacks, writer
from support import CONTROL_POINTS, UTM, rectangle, sea_with_ship, write_tiff

IMAGE = sea_with_ship()
OURS = "napari-logsymarma"


@pytest.fixture
def notices(monkeypatch):
    said = []
    for module in (maps, writer):
        monkeypatch.setattr(module, "show_warning", said.append)
    return said


@pytest.fixture
def scene(tmp_path):
    return write_tiff(tmp_path / "scene.tif", IMAGE, **UTM)


def open_file(viewer, path):
    return [viewer.add_image(data, **options) for data, options, _ in reader.read_layers(str(path))]


def saved(layer, folder):
    (path,) = layer.save(str(folder / "saved.tif"), plugin=OURS)
    return lsa.read_raster(path)


@pytest.mark.parametrize("change", [np.s_[60:, 40:], np.s_[::-1]])
def test_changed_pixels_lose_the_map_and_the_file(viewer, widget, click, finish, export, scene, change):
    (layer,) = open_file(viewer, scene)
    assert maps.is_as_opened(layer)
    layer.data = layer.data[change]
    viewer.add_shapes([rectangle(45, 58, 5, 100)])
    widget.model.family.value = "log-normal"
    click(widget)
    export(widget, "Objects", "o.csv")
    assert "has lost its georeferenc" in finish(widget)
    assert "x" not in pd.read_csv(scene.with_name("o.csv"))
    assert maps.has_lost_map(viewer.layers["scene residual"])
    widget.file_menu.choose("Copy Python code")
    assert "image = viewer.layers['scene'].data\n" in QApplication.clipboard().text()


def test_an_edit_in_place_keeps_the_map_but_not_the_file(viewer, scene):
    (layer,) = open_file(viewer, scene)
    layer.data[3, 4] = np.nan
    assert maps.map_of(layer).transform == UTM["transform"]
    assert not maps.is_as_opened(layer)


def test_a_map_that_the_user_gives_is_kept(viewer, scene):
    (layer,) = open_file(viewer, scene)
    moved = layer.metadata["georeference"].shifted(60, 0)
    layer.data = layer.data[60:]
    layer.metadata["georeference"] = moved
    assert maps.georeference_of(layer, (100, 200))() is moved


def test_a_fit_of_a_filled_layer_lies_on_the_map(viewer, widget, open_widget, click, tmp_path):
    holed = IMAGE[:60, :70].copy()
    holed[30, 30:33] = np.nan
    open_file(viewer, write_tiff(tmp_path / "scene.tif", holed, **UTM))
    click(open_widget(FillWidget))
    widget.source.image.value = viewer.layers["scene filled"]
    viewer.add_shapes([rectangle(10, 50, 20, 60)])
    widget.model.family.value, widget.options.extent.value = "log-normal", True
    click(widget)
    place = maps.map_of(viewer.layers["scene filled residual"])
    assert np.ravel(place.to_map([0], [0])) == pytest.approx(rasterio.transform.xy(UTM["transform"], 10, 20), abs=1e-6)


@pytest.mark.parametrize("plugin", [OURS, "napari"])
def test_masks_are_saved_with_the_map_however_they_were_made(window, click, scene, tmp_path, notices, plugin):
    (layer,) = window.open(scene, plugin=plugin)
    assert saved(layer, tmp_path).georeference.transform == UTM["transform"]
    window.add_shapes([rectangle(10, 150, 20, 190)])
    widget = window.window.add_plugin_dock_widget(OURS, "Fit ROI")[1]
    widget.model.family.value, widget.options.extent.value = "log-normal", True
    for _ in range(2):
        click(widget)
    window.layers.selection = {window.layers["scene anomalies"]}
    _duplicate_layer(window.layers)
    for mask in (window.layers["scene anomalies"], window.layers["scene anomalies copy"]):
        mask.paint((5, 5), 1 + len(mask.name))
        raster = saved(mask, tmp_path)
        assert raster.georeference.transform == UTM["transform"] * rasterio.Affine.translation(20, 10)
        np.testing.assert_array_equal(raster.data[0], mask.data)
    painted = window.add_labels(np.ones(IMAGE.shape, np.uint8))
    assert saved(painted, tmp_path).georeference.transform == UTM["transform"]
    assert notices == []
    painted.translate = (3, 0)
    assert saved(painted, tmp_path).georeference is None
    assert "has no map" in notices.pop()


@pytest.mark.parametrize(("plugin", "n_notices"), [(OURS, 2), ("napari", 1)])
@pytest.mark.parametrize("change", [np.s_[60:], np.s_[::-1]])
def test_a_lost_map_is_said_to_be_lost(window, scene, tmp_path, notices, plugin, n_notices, change):
    (layer,) = window.open(scene, plugin=plugin)
    layer.data = layer.data[change]
    assert saved(layer, tmp_path).georeference is None
    assert ["has lost its georeferenc" in notice for notice in notices] == [True] * n_notices


@pytest.mark.parametrize("n_bands", [1, 9])
def test_a_multiscale_layer_is_saved_at_its_finest(window, monkeypatch, tmp_path, n_bands):
    monkeypatch.setattr(tiling, "LARGE", 20_000)
    monkeypatch.setattr(stacks, "_COARSEST", 60)
    stack = np.stack([IMAGE + index for index in range(n_bands)])
    (layer,) = window.open(write_tiff(tmp_path / "scene.tif", stack, **CONTROL_POINTS), plugin=OURS)
    assert layer.multiscale
    assert maps.is_as_opened(layer)
    raster = saved(layer, tmp_path)
    np.testing.assert_array_equal(raster.data, stack)
    assert len(raster.georeference.gcps) == len(CONTROL_POINTS["gcps"])


def test_colours_become_bands_and_an_ordinary_stack_keeps_its_axes(window, tmp_path, notices):
    stack = np.arange(2 * 5 * 6 * 7, dtype=np.uint16).reshape(2, 5, 6, 7)
    (path,) = window.add_image(stack).save(str(tmp_path / "stack.tif"), plugin=OURS)
    np.testing.assert_array_equal(tifffile.imread(path), stack)
    colours = np.random.default_rng(0).integers(1, 255, (3, 40, 50), np.uint8)
    (layer,) = window.open(write_tiff(tmp_path / "colours.tif", colours, **UTM), plugin="napari")
    assert layer.rgb
    raster = saved(layer, tmp_path)
    np.testing.assert_array_equal(raster.data, colours)
    assert (raster.georeference.transform, notices) == (UTM["transform"], [])
