"""What the package writes, its reader opens."""

import napari
import npe2
import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.layers import Image, Labels, Points, Shapes
from rasterio import Affine

import napari_logsymarma as lsa
from napari_logsymarma.raster import tiling
from napari_logsymarma.viewer.layers import areas, maps
from napari_logsymarma.viewer.layers.planes import finest
from support import UTM, box_mask, sea_with_ship, write_tiff

IMAGE = sea_with_ship()
MASK = box_mask(IMAGE.shape, np.s_[110:135, 140:180])
OBJECTS = pd.DataFrame({"row": [20.25, 122.0], "column": [30.5, 160.75], "score": [7.5, 31.0]})
PLACES = OBJECTS[["row", "column"]].to_numpy()


@pytest.fixture
def open_file(viewer, npe2pm, monkeypatch):
    for plugin in ("napari", "napari-logsymarma"):
        npe2pm.register(npe2.PluginManifest.from_distribution(plugin))
    monkeypatch.setattr(napari, "current_viewer", lambda: viewer)
    return lambda path: viewer.open(path, plugin="napari-logsymarma")[0]


@pytest.fixture
def raster(tmp_path):
    return lsa.read_raster(write_tiff(tmp_path / "scene.tif", IMAGE, **UTM))


@pytest.mark.parametrize("count", [0, 1, 2])
@pytest.mark.parametrize("suffix", ["csv", "geojson", "gpkg"])
def test_objects_return_to_their_pixels(open_file, raster, tmp_path, suffix, count):
    lsa.write_objects(tmp_path / f"ships.{suffix}", OBJECTS[:count], raster)
    scene = open_file(raster.path)
    scene.scale, scene.translate = (2, 3), (500, -40)
    if (suffix, count) == ("geojson", 0):  # nothing in the file says that it is one of points
        with pytest.raises(lsa.InputError, match="holds no polygons"):
            open_file(tmp_path / "ships.geojson")
        return
    ships = open_file(tmp_path / f"ships.{suffix}")
    assert isinstance(ships, Points)
    assert ships.features["score"].tolist() == OBJECTS["score"][:count].tolist()
    in_world = [ships.data_to_world(point) for point in ships.data]
    np.testing.assert_allclose(np.reshape(in_world, (-1, 2)), PLACES[:count] * (2, 3) + (500, -40))


@pytest.mark.parametrize("suffix", ["csv", "geojson", "gpkg"])
def test_on_another_image_the_map_decides(open_file, raster, tmp_path, monkeypatch, suffix):
    notices = []
    monkeypatch.setattr(areas, "show_warning", notices.append)
    lsa.write_objects(tmp_path / f"ships.{suffix}", OBJECTS, raster)
    shifted = UTM | {"transform": UTM["transform"] * Affine.translation(70, 50)}
    open_file(write_tiff(tmp_path / "part.tif", IMAGE[50:, 70:], **shifted))
    np.testing.assert_allclose(open_file(tmp_path / f"ships.{suffix}").data, PLACES[1:] - (50, 70), atol=0.01)
    assert notices == ["1 of 2 points lie off the image, and were left out."]
    open_file(write_tiff(tmp_path / "corner.tif", IMAGE[:10, :10], **UTM))
    with pytest.raises(lsa.InputError, match=r"No point of ships.* lies on “corner”"):
        open_file(tmp_path / f"ships.{suffix}")


def test_a_table_needs_no_image_and_may_come_from_a_spreadsheet(open_file, tmp_path):
    lsa.write_objects(tmp_path / "ships.csv", OBJECTS)
    OBJECTS.to_csv(tmp_path / "navios.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig")
    for name in ("ships.csv", "navios.csv"):
        np.testing.assert_array_equal(open_file(tmp_path / name).data, PLACES)


@pytest.mark.parametrize(
    "layer",
    [Points(PLACES + 1, features=OBJECTS), Shapes([[(0, 0), (5, 9)]], shape_type="line")],
    ids=["points", "shapes"],
)
def test_the_tables_of_napari_open_as_napari_opens_them(viewer, open_file, tmp_path, layer):
    (path,) = layer.save(str(tmp_path / "drawn.csv"), plugin="napari")
    ours, (theirs,) = open_file(path), viewer.open(path, plugin="napari")
    assert type(ours) is type(theirs) is type(layer)
    np.testing.assert_array_equal(ours.data, theirs.data)
    pd.testing.assert_frame_equal(ours.features, theirs.features)
    np.testing.assert_array_equal(ours.face_color, theirs.face_color)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "neither a table of objects"),
        (b"plot,biomass\n1,2\n", "neither a table of objects"),
        (bytes(range(256)), "neither a table of objects"),
        (b"row,column\n1,east\n", "not a number"),
        (b'row,column\n1,"2\n', "not a valid table"),
    ],
)
def test_other_tables_are_refused_by_name(open_file, tmp_path, content, cause):
    (tmp_path / "odd.csv").write_bytes(content)
    with pytest.raises(lsa.InputError, match=f"odd.csv .*{cause}"):
        open_file(tmp_path / "odd.csv")


@pytest.mark.parametrize("large", [20_000, tiling.LARGE])
@pytest.mark.parametrize("has_map", [False, True])
def test_a_mask_opens_as_labels(open_file, raster, tmp_path, monkeypatch, has_map, large):
    changes = MASK.astype(np.int8)
    changes[:5] = -1
    for name, values in (("mask.tif", MASK), ("changes.tif", changes)):
        lsa.write_raster(tmp_path / name, values, raster if has_map else None)
        monkeypatch.setattr(tiling, "LARGE", large)
        layer = open_file(tmp_path / name)
        assert isinstance(layer, Labels)
        np.testing.assert_array_equal(finest(layer), values)
        assert (maps.map_of(layer) is not None) == has_map
    clear, bright, dark = layer.colormap.map(np.array([0, 1, -1], np.int8))
    assert (clear[3], bright[3], dark[3]) == (0, 1, 1)
    assert not np.array_equal(bright, dark)


@pytest.mark.parametrize("dtype", [np.float32, np.uint16])
def test_a_plain_tiff_of_intensity_shows_its_sea(open_file, tmp_path, dtype):
    values = IMAGE / np.median(IMAGE) * 20
    values[5, 5] = 60_000
    tifffile.imwrite(tmp_path / "plain.tif", values.astype(dtype))
    layer = open_file(tmp_path / "plain.tif")
    low, high = layer.contrast_limits
    assert 0.2 < ((20 - low) / (high - low)) ** layer.gamma < 0.8


def test_pictures_and_classes_keep_the_look_of_napari(viewer, open_file, tmp_path):
    grey = np.random.default_rng(0).integers(0, 200, (30, 40), np.uint8)
    for index, values in enumerate((grey, np.dstack([grey / 255] * 3), grey.astype(np.int32))):
        np.save(tmp_path / f"{index}.npy", values)
        ours, (theirs,) = open_file(tmp_path / f"{index}.npy"), viewer.open(tmp_path / f"{index}.npy", plugin="napari")
        assert type(ours) is type(theirs)
        assert not isinstance(ours, Image) or (ours.contrast_limits, ours.gamma) == (theirs.contrast_limits, 1)
