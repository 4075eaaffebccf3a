import json

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import rasterio
from rasterio import transform, warp

import napari_logsymarma as lsa
from support import CONTROL_POINTS, UTM, box_mask, sea_with_ship, write_tiff

IMAGE = sea_with_ship()


def position(path, row, column):
    with rasterio.open(path) as dataset:
        return transform.xy(dataset.gcps[0] or dataset.transform, row, column)


@pytest.fixture(params=[UTM, CONTROL_POINTS], ids=["affine", "control points"])
def source(request, tmp_path):
    return lsa.read_raster(write_tiff(tmp_path / "source.tif", IMAGE, **request.param))


def test_an_offset_part_lands_on_its_source(source, tmp_path):
    lsa.write_raster(
        tmp_path / "part.tif", da.from_array(IMAGE[30:90, 50:120], 25), source.georeference, offset=(30, 50)
    )
    assert position(tmp_path / "part.tif", 7, 9) == pytest.approx(position(source.path, 37, 59), abs=1e-7)
    again = lsa.read_raster(tmp_path / "part.tif")
    np.testing.assert_array_equal(again.data[0], IMAGE[30:90, 50:120])
    assert again.georeference.crs == source.georeference.crs


def test_objects_carry_map_coordinates(source, tmp_path):
    objects = lsa.detect(IMAGE, box_mask(IMAGE.shape, np.s_[:100]), pfa=1e-6).objects
    for name in ("ships.csv", "ships.geojson"):
        lsa.write_objects(tmp_path / name, objects, source.georeference)
    assert (objects.row[0], objects.column[0]) == pytest.approx((122, 159.5), abs=0.5)
    x, y = position(source.path, objects.row[0], objects.column[0])
    assert pd.read_csv(tmp_path / "ships.csv")[["x", "y"]].to_numpy()[0] == pytest.approx((x, y), abs=1e-5)
    (feature,) = json.loads((tmp_path / "ships.geojson").read_text())["features"]
    expected = np.ravel(warp.transform(source.georeference.crs, "EPSG:4326", [x], [y]))
    assert feature["geometry"]["coordinates"] == pytest.approx(expected, abs=1e-5)  # degrees: 1% of a pixel
    lsa.write_objects(tmp_path / "none.geojson", objects[:0], source.georeference)
    assert json.loads((tmp_path / "none.geojson").read_text())["features"] == []
    with pytest.raises(ValueError, match="needs an image with a coordinate system"):
        lsa.write_objects(tmp_path / "lost.geojson", objects)


def test_nothing_is_overwritten_unasked_and_a_failed_write_leaves_the_old_file(tmp_path):
    def broken(block):
        raise lsa.InputError("the source broke")

    path = tmp_path / "kept.tif"
    lsa.write_raster(path, IMAGE > 1)
    with pytest.raises(ValueError, match="exists already"):
        lsa.write_raster(path, IMAGE)
    with pytest.raises(ValueError, match="the source broke"):
        lsa.write_raster(path, da.from_array(IMAGE).map_blocks(broken, meta=IMAGE[:0, :0]), overwrite=True)
    assert list(tmp_path.iterdir()) == [path]
    np.testing.assert_array_equal(lsa.read_raster(path).data[0], IMAGE > 1)


def test_control_points_across_the_antimeridian(tmp_path):
    points = [
        rasterio.control.GroundControlPoint(r, c, (179.8 + c / 500 + 180) % 360 - 180, -r / 500)
        for r in (0, 160)
        for c in (0, 200)
    ]
    source = lsa.read_raster(write_tiff(tmp_path / "a.tif", IMAGE, crs="EPSG:4326", gcps=points))
    assert source.georeference.to_map([0, 0], [49.5, 149.5])[0] == pytest.approx([179.9, -179.9])


def test_sidecars_move_with_the_file_and_masked_values_become_no_data(tmp_path):
    source = lsa.read_raster(write_tiff(tmp_path / "a.tif", IMAGE, **UTM | {"crs": "+proj=eqearth +datum=WGS84"}))
    (tmp_path / "b.tif.ovr").write_text("stale")
    lsa.write_raster(tmp_path / "b.tif", np.ma.masked_array(IMAGE.astype(np.int16), IMAGE > 50), source.georeference)
    again = lsa.read_raster(tmp_path / "b.tif")
    assert not (tmp_path / "b.tif.ovr").exists()
    assert again.georeference.crs == source.georeference.crs
    np.testing.assert_array_equal(np.isnan(again.data[0]), IMAGE > 50)
