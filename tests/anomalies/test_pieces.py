"""Nothing that was flagged is dropped, and every object keeps its id."""

import contextlib
import itertools
import json
import sqlite3

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage
from skimage import measure

import napari_logsymarma as lsa
from napari_logsymarma.anomalies.null.clumps import euler_number
from napari_logsymarma.anomalies.results import inventory_of
from napari_logsymarma.raster import tiling
from support import UTM, box_mask, physical_speckle, ship_and_boat, write_tiff

pytestmark = pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.LogsymarmaWarning")

EIGHT = np.ones((3, 3))
SHAPE = (200, 260)
ROI = box_mask(SHAPE, np.s_[:70, :90])
SEA = physical_speckle(SHAPE, 4, (1.5, 1.5)).astype(float)
COLUMNS = ["row", "column", "area", "length", "width", "orientation", "peak_score", "level_db", "p_value"]
COLUMNS += ["contrast_db", "excess"]
ON_THE_MAP = ["length_m", "width_m", "area_m2", "bearing", "x", "y", "longitude", "latitude"]


def crowded(seed):
    random, image = np.random.default_rng(seed), physical_speckle(SHAPE, 4, (1.5, 1.5), seed=seed).astype(float)
    for _ in range(25):
        (top, left), (height, width) = random.integers((75, 0), SHAPE), random.geometric(0.12, 2)
        image[top : top + height, left : left + width] *= 10 ** random.uniform(-1.2, 2)
    image[150:153, 100:] = np.nan
    return image


def with_sidelobes():
    """A point 42 dB over the sea, with the first lobes of an unweighted response on either side."""
    image = SEA.copy()
    image[129:132, 159:162] += 10**4.2
    for side in (-1, 1):
        image[129:132, 159 + 20 * side : 162 + 20 * side] += 25
    return image


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("method", ["target", "region", "residual", "change", "texture"])
@settings(max_examples=2, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000), pfa=st.sampled_from([1e-3, 1e-6]))
def test_every_flagged_group_is_an_object_or_a_piece(method, is_lazy, seed, pfa):
    image = crowded(seed)
    options = {"reference": SEA[::-1]} if method == "change" else {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiling, "_CHUNK", 64)
        patch.setattr(tiling, "_BLOCK_PIXELS", 128**2)
        scored = lsa.detect(da.from_array(image, 64) if is_lazy else image, ROI, method, pfa, "both", **options)
        for found in (scored.rethreshold(outline=outline) for outline in ("window", "object")):
            objects, pieces, mask = found.objects, found.pieces, np.asarray(found.mask)
            ids = inventory_of(found).pixels.as_array(np.s_[0 : SHAPE[0], 0 : SHAPE[1]])
            groups, count = ndimage.label(np.asarray(found.flagged), EIGHT)
            assert set(groups[ids > 0]) - {0} == set(range(1, count + 1))
            np.testing.assert_array_equal(mask, np.isin(ids, objects.id))
            assert ndimage.label(mask, EIGHT)[1] == len(objects)
            assert [*objects.id, *pieces.id] == list(range(1, ids.max() + 1))
            assert np.bincount(ids.ravel())[1:].tolist() == [*objects.area, *pieces.area]
            assert set(pieces.part_of) <= set(objects.id)
            assert set(pieces.reason) <= {"sidelobe", "joined", "edge", "slight"}


@pytest.mark.parametrize("seed", range(2))
def test_a_lazy_scene_has_the_same_pieces(monkeypatch, seed):
    monkeypatch.setattr(tiling, "_CHUNK", 64)
    monkeypatch.setattr(tiling, "_BLOCK_PIXELS", 128**2)
    image = crowded(seed) * with_sidelobes() / SEA
    whole, lazy = (lsa.detect(x, ROI, "region", 1e-3, outline="object") for x in (image, da.from_array(image, 64)))
    assert len(whole.pieces)
    pd.testing.assert_frame_equal(lazy.pieces, whole.pieces, rtol=1e-3)


def test_a_boat_in_line_with_a_brighter_ship_is_an_object():
    sea = physical_speckle((240, 240), 1, (2, 2))
    for seed, case in enumerate(itertools.product((13, 20), (6, 12), (10, 40), (False, True))):
        image, boat = ship_and_boat(sea, *case, seed)
        found = lsa.detect(image, box_mask(sea.shape, np.s_[:80, :80]), false_objects=0.1, outline="object")
        rows, columns = np.nonzero(boat)
        assert np.hypot(found.objects.row - rows.mean(), found.objects.column - columns.mean()).min() < 3, case


@pytest.mark.parametrize("is_upright", [False, True])
def test_sidelobes_are_pieces_only_in_pairs(is_upright):
    def search(image):
        return lsa.detect(*((image.T, ROI.T) if is_upright else (image, ROI)), pfa=1e-7, outline="object")

    found = search(with_sidelobes())
    assert (len(found.objects), found.pieces.reason.tolist()) == (1, ["sidelobe"] * 2)
    assert found.pieces.part_of.tolist() == [1, 1]
    lone = search(np.where(np.arange(SHAPE[1]) < 150, SEA, with_sidelobes()))
    assert (len(lone.objects), len(lone.pieces)) == (2, 0)


def test_the_pieces_of_an_object_that_the_user_filters_out_are_objects():
    image = with_sidelobes()
    image[126:135, 159:162] += 10**4.2
    found = lsa.detect(image, ROI, pfa=1e-7, outline="object")
    filtered = found.rethreshold(max_area=20)
    assert [(len(each.objects), len(each.pieces)) for each in (found, filtered)] == [(1, 2), (2, 0)]


def test_the_order_of_the_columns(tmp_path):
    write_tiff(tmp_path / "a.tif", with_sidelobes(), **UTM)
    raster = lsa.read_raster(tmp_path / "a.tif")
    found = lsa.detect(with_sidelobes(), ROI, pfa=1e-7, outline="object")
    assert list(found.objects) == [*COLUMNS, "id"]
    assert list(found.pieces) == [*COLUMNS, "id", "part_of", "reason"]
    assert list(lsa.measure_objects(found.pieces, raster)) == [*COLUMNS, *ON_THE_MAP, "id", "part_of", "reason"]
    assert list(lsa.detect({"a": SEA, "b": SEA[::-1]}, ROI).objects) == [
        *COLUMNS,
        "contrast_db_a",
        "contrast_db_b",
        "id",
    ]
    assert list(lsa.detect(SEA, ROI, "texture").objects) == [*COLUMNS, "id", "differs"]
    lsa.write_objects(tmp_path / "a.csv", found.objects, raster)
    assert list(pd.read_csv(tmp_path / "a.csv")) == [*COLUMNS, *ON_THE_MAP, "id"]


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg"])
def test_a_gis_file_keeps_the_ids_of_some_rows(tmp_path, suffix):
    write_tiff(tmp_path / "a.tif", SEA, **UTM)
    found, path = lsa.detect(crowded(0), ROI), tmp_path / f"a{suffix}"
    some = found.objects.iloc[::-2]
    lsa.write_objects(path, some, lsa.read_raster(tmp_path / "a.tif"), mask=found.mask)
    if suffix == ".gpkg":
        with contextlib.closing(sqlite3.connect(path)) as file:
            (table,) = file.execute("select table_name from gpkg_contents").fetchone()
            ids = pd.read_sql(f'select id from "{table}"', file).id.tolist()
    else:
        ids = [each["properties"]["id"] for each in json.loads(path.read_text())["features"]]
    assert ids == some.id.tolist()


@settings(max_examples=100, deadline=None, derandomize=True)
@given(arrays(bool, st.tuples(st.integers(1, 9), st.integers(1, 9))))
def test_the_euler_number_is_scikit_images(mask):
    assert euler_number(mask) == measure.euler_number(mask, 2)
