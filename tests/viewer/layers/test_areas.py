"""Vector files open onto a georeferenced image."""

import napari
import numpy as np
import pyogrio
import pytest
import rasterio.warp
import shapely

import napari_logsymarma as lsa
from napari_logsymarma.raster import tiling
from napari_logsymarma.viewer import reader
from napari_logsymarma.viewer.layers import areas, maps, pyramids, questions
from napari_logsymarma.viewer.layers.planes import finest
from support import UTM, box_mask, rectangle, sea_with_ship, write_tiff

IMAGE = sea_with_ship()
SEA, SHIP = rectangle(10, 90, 20, 140), rectangle(110, 135, 140, 180)
ON_SHIP = box_mask(IMAGE.shape, np.s_[110:135, 140:180])


def write_polygon(path, *rings, layer=None):
    def in_degrees(ring):
        x, y = UTM["transform"] * (ring[:, 1] + 0.5, ring[:, 0] + 0.5)
        return np.column_stack(rasterio.warp.transform(UTM["crs"], "EPSG:4326", x, y))

    outer, *holes = map(in_degrees, rings)
    stored = shapely.to_wkb([shapely.Polygon(outer, holes)])
    pyogrio.raw.write(str(path), stored, [], [], layer=layer, geometry_type="Polygon", crs="EPSG:4326")
    return path


@pytest.fixture
def open_file(viewer, monkeypatch):
    monkeypatch.setattr(napari, "current_viewer", lambda: viewer)
    monkeypatch.setattr(questions, "can_ask", lambda: False)
    monkeypatch.setattr(areas, "show_info", lambda _: None)
    return lambda path: [getattr(viewer, f"add_{kind}")(x, **how) for x, how, kind in reader.read_layers(str(path))]


@pytest.fixture
def scene(open_file, tmp_path):
    return open_file(write_tiff(tmp_path / "scene.tif", IMAGE, **UTM))[0]


def answer(monkeypatch, *indices):
    answers = iter(indices)
    monkeypatch.setattr(questions, "can_ask", lambda: True)
    monkeypatch.setattr(questions, "ask", lambda *_: (next(answers), False))


@pytest.mark.parametrize("suffix", ["geojson", "shp", "gpkg"])
def test_a_polygon_is_an_roi_on_the_selected_image(viewer, widget, click, open_file, scene, tmp_path, suffix):
    scene.scale, scene.translate = (2, 3), (500, -40)
    elsewhere = UTM | {"transform": UTM["transform"] * rasterio.Affine.translation(9, 9)}
    open_file(write_tiff(tmp_path / "other.tif", IMAGE, **elsewhere))
    viewer.layers.selection = {scene}
    open_file(write_polygon(tmp_path / f"sea.{suffix}", SEA))
    widget.source.image.value, widget.model.family.value = scene, "log-normal"
    click(widget)
    assert widget.analysis.fit.params == pytest.approx(lsa.fit(IMAGE[10:90, 20:140]).params)


def test_a_hole_makes_a_mask(open_file, scene, tmp_path):
    (mask,) = open_file(write_polygon(tmp_path / "ring.geojson", rectangle(100, 150, 0, 190), SHIP))
    np.testing.assert_array_equal(mask.data, box_mask(IMAGE.shape, np.s_[100:150, :190]) & ~ON_SHIP)
    assert maps.map_of(mask) is maps.map_of(scene)


@pytest.mark.parametrize("large", [20_000, tiling.LARGE])
def test_an_inverted_land_file_is_a_search_area(viewer, widget, click, open_file, scene, tmp_path, monkeypatch, large):
    answer(monkeypatch, 1)
    with monkeypatch.context() as patch:
        patch.setattr(tiling, "LARGE", large)
        patch.setattr(pyramids.of_view, "__defaults__", (60,))
        (mask,) = open_file(write_polygon(tmp_path / "land.shp", SHIP))
    assert (mask.name, mask.multiscale) == ("outside land", large == 20_000)
    np.testing.assert_array_equal(finest(mask), ~ON_SHIP)
    viewer.add_shapes([SEA])
    widget.model.family.value = "log-normal"
    click(widget)
    assert viewer.layers["scene anomalies"].data[ON_SHIP].any()
    widget.settings.area.setCurrentIndex(widget.settings.area.findText("outside land"))
    click(widget)
    assert not viewer.layers["scene anomalies"].data[ON_SHIP].any()


def test_the_user_chooses_a_geopackages_layer(open_file, scene, tmp_path, monkeypatch):
    for name, ring in (("sea", SEA), ("ship", SHIP)):
        path = write_polygon(tmp_path / "both.gpkg", ring, layer=name)
    answer(monkeypatch, 1, 0)
    (shapes,) = open_file(path)
    np.testing.assert_array_equal(lsa.shapes_to_mask([("polygon", shapes.data[0])], IMAGE.shape), ON_SHIP)


def test_with_no_image_under_it_the_file_is_refused(viewer, open_file, tmp_path):
    path = write_polygon(tmp_path / "far.geojson", SEA + 1000)
    viewer.add_image(IMAGE)
    with pytest.raises(lsa.InputError, match="no open image has a map"):
        open_file(path)
    open_file(write_tiff(tmp_path / "scene.tif", IMAGE, **UTM))
    with pytest.raises(lsa.InputError, match="lies on “scene”"):
        open_file(path)


def test_in_a_window_napari_finds_the_reader_itself(window, tmp_path, monkeypatch):
    window.open(write_tiff(tmp_path / "scene.tif", IMAGE, **UTM), plugin="napari")
    monkeypatch.setattr(questions.Question, "exec", lambda _: True)
    (shapes,) = window.open(write_polygon(tmp_path / "ship.geojson", SHIP), plugin=None)
    np.testing.assert_array_equal(lsa.shapes_to_mask([("polygon", shapes.data[0])], IMAGE.shape), ON_SHIP)
