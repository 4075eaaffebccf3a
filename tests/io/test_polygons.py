import json

import dask.array as da
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import shapely
from rasterio import CRS, Affine, features
from scipy import ndimage

import napari_logsymarma as lsa
from napari_logsymarma.raster import tiling
from napari_logsymarma.raster.georeference import Georeference
from support import CONTROL_POINTS, UTM

PLACE = Georeference(CRS.from_string(UTM["crs"]), UTM["transform"])
RING = np.zeros((100, 100), dtype=bool)
RING[30:71, 30:71], RING[40:61, 40:61], RING[49:52, 49:52] = True, False, True  # with a dot at its centre


def labelled(mask):
    labels, count = ndimage.label(mask, np.ones((3, 3)))
    index = np.arange(1, count + 1)
    table = pd.DataFrame(ndimage.center_of_mass(mask, labels, index), columns=["row", "column"])
    return labels, table.assign(area=np.bincount(labels.ravel())[1:], label=index)


def geojson(path):
    return [shapely.geometry.shape(feature["geometry"]) for feature in json.loads(path.read_text())["features"]]


def test_polygons_burn_back_into_their_own_rows_across_seams(tmp_path, monkeypatch):
    mask = np.random.default_rng(0).random((100, 200)) < 0.35
    mask[:, :100] = RING
    labels, table = labelled(mask)
    monkeypatch.setattr(tiling, "blocks", lambda _: tiling.cores(np.s_[0:100, 0:200], 50, 64))
    chosen = table.iloc[:0:-1]
    lsa.write_objects(tmp_path / "o.gpkg", chosen, PLACE, mask=da.from_array(mask, 40))
    meta, _, stored, fields = pyogrio.raw.read(tmp_path / "o.gpkg")
    outlines, numbers = shapely.from_wkb(stored), fields[list(meta["fields"]).index("label")]
    assert (meta["crs"], list(numbers)) == (UTM["crs"], list(chosen.label))
    assert shapely.is_valid(outlines).all()
    burnt = features.rasterize(zip(outlines, numbers, strict=True), mask.shape, transform=UTM["transform"])
    np.testing.assert_array_equal(burnt, np.where(labels > 1, labels, 0))


@pytest.mark.parametrize(
    ("crs", "grid"),
    [
        ("EPSG:32660", Affine(100, 0, 829_000, 0, -100, 5000)),
        ("EPSG:4326", Affine(1e-3, 0, 179.9502, 0, -1e-3, 1)),
        ("EPSG:3031", Affine(100, 0, -5020, 0, -100, 5030)),
    ],
    ids=["UTM", "degrees", "pole"],
)
def test_geojson_is_cut_at_the_antimeridian(tmp_path, crs, grid):
    labels, table = labelled(RING)
    lsa.write_objects(tmp_path / "o.geojson", table, Georeference(CRS.from_string(crs), grid), mask=RING)
    rows, columns = np.indices(RING.shape) + 0.5
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*(grid @ (columns, rows)))
    ring = geojson(tmp_path / "o.geojson")[0]
    assert ring.is_valid
    assert ring.bounds[::2] == (-180, 180)
    assert all(part.exterior.is_ccw for part in ring.geoms)
    np.testing.assert_array_equal(shapely.intersects_xy(ring, (lon + 180) % 360 - 180, lat), labels == 1)


def test_control_points_place_the_polygon_around_its_point(tmp_path):
    place = Georeference(CRS.from_epsg(4326), None, tuple(CONTROL_POINTS["gcps"]))
    for name, mask in (("points.geojson", None), ("polygons.geojson", RING)):
        lsa.write_objects(tmp_path / name, labelled(RING)[1], place, mask=mask)
    (_, point), (ring, dot) = geojson(tmp_path / "points.geojson"), geojson(tmp_path / "polygons.geojson")
    assert (point.geom_type, len(ring.interiors)) == ("Point", 1)
    assert dot.centroid.distance(point) < 1e-6


@pytest.mark.parametrize("mask", [None, RING])
def test_no_objects_give_empty_files(tmp_path, mask):
    nothing = lsa.detect(np.random.default_rng(0).gamma(4, size=(100, 100))).objects[:0]
    for name in ("o.geojson", "o.gpkg"):
        lsa.write_objects(tmp_path / name, nothing, PLACE, mask=mask)
        assert pyogrio.read_info(tmp_path / name)["features"] == 0


@pytest.mark.parametrize(
    ("name", "place", "mask", "sentence"),
    [
        ("o.csv", PLACE, RING, "holds no polygons"),
        ("o.gpkg", None, RING, "needs an image with a map"),
        ("o.geojson", None, RING, "needs an image with a coordinate system"),
        ("o.gpkg", PLACE, RING[1:], "no object of"),
        ("o.gpkg", PLACE, RING & False, "no object of"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, name, place, mask, sentence):
    with pytest.raises(lsa.InputError, match=sentence):
        lsa.write_objects(tmp_path / name, labelled(RING)[1], place, mask=mask)
    assert not list(tmp_path.iterdir())
