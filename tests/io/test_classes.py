import json
import shutil
import subprocess
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio import features

import napari_logsymarma as lsa
from napari_logsymarma.classes.classifier import relabelled
from napari_logsymarma.io.classes import patches
from napari_logsymarma.io.classes.legend import read_legend
from napari_logsymarma.io.classes.regions import class_columns, read_class_regions
from napari_logsymarma.io.saving import as_texture
from napari_logsymarma.raster import tiling
from napari_logsymarma.raster.georeference import Georeference
from support import CONTROL_POINTS, UTM

SAMPLE = Path(__file__).parent / "formats" / "classifier-3.json"
NAMES = {1: "=água <&>", 2: 'the "town"', 7: "forêt"}
PLACE = Georeference(rasterio.CRS.from_user_input(UTM["crs"]), UTM["transform"])
BENT = Georeference(rasterio.CRS.from_epsg(4326), None, tuple(CONTROL_POINTS["gcps"]))
TRUTH = np.repeat([[1, 2, 7]], 90, axis=0).repeat(50, axis=1)
TRUTH[20:40, 60:80] = 1


def scene(seed=0):
    vv, vh = np.random.default_rng(seed).gamma(4, size=(2, *TRUTH.shape)) * TRUTH**2
    vv[70:80, 10:30] = np.nan
    return {"VV": vv, "VH": vh / 5}


@pytest.fixture(scope="module")
def found():
    return lsa.classify(scene(), TRUTH * (np.arange(90) < 15)[:, None], names=NAMES, smoothing=0.5)


def test_a_loaded_classifier_gives_the_very_same_map(found, tmp_path):
    lsa.save(found.classifier, tmp_path / "a.json")
    again = lsa.load(tmp_path / "a.json").apply(scene())
    for plane in ("labels", "confidence", "unlike"):
        np.testing.assert_array_equal(getattr(again, plane), getattr(found, plane))
    pd.testing.assert_frame_equal(again.table, found.table)
    assert again.accuracy(TRUTH).n_trained == 15 * 150
    with pytest.raises(lsa.InputError, match="holds a classifier"):
        as_texture(again.classifier)


def test_the_sample_of_format_3_opens_whole_and_maps(tmp_path):
    lsa.save(classifier := lsa.load(SAMPLE), tmp_path / "a.json")
    again, sample = (json.loads(path.read_bytes()) for path in (tmp_path / "a.json", SAMPLE))
    assert (again, again["version"], classifier.names) == (sample, 3, NAMES)
    assert classifier.apply(scene(1)).accuracy(TRUTH).overall > 0.95


@pytest.mark.parametrize(
    ("where", "value", "cause"),
    [
        (("texture", "weights", 0, 1, 1), 0, "positive diagonal"),
        (("level", "weights", 0, 0, 0), 1e-60, "positive diagonal"),
        (("texture", "weights", 0, 1), [1.0], "4×2×10 finite"),
        (("level", "offsets", 0, 0), float("nan"), "level.offsets.*finite"),
        (("drawn_level", "offsets", 0, 0), 1e39, "finite"),
        (("separations", 0, 0), "1", "finite"),
        (("shares", 0), -1, "fractions"),
        (("bands",), ["VV"], "levels_db"),
        (("bands", 1), "VV", "different names"),
        (("classes", 0, "number"), 9, "rising"),
        (("classes", 2, "number"), 9, "marked pixels of each class"),
        (("classes", 0, "colour"), "red", "rrggbb"),
        (("smoothing",), 99, "smoothing"),
        (("units",), None, "units"),
        (("trained",), "é", "decoded"),
    ],
)
def test_a_damaged_classifier_says_what_is_wrong(tmp_path, where, value, cause):
    record = entry = json.loads(SAMPLE.read_bytes())
    for key in where[:-1]:
        entry = entry[key]
    entry[where[-1]] = value
    (tmp_path / "a.json").write_text(json.dumps(record))
    with pytest.raises(lsa.InputError, match=f"damaged.*{cause}"):
        lsa.load(tmp_path / "a.json")


def test_a_geotiff_has_the_map_its_palette_and_its_names(found, tmp_path):
    lazy = found.classifier.apply({name: da.from_array(band, 40) for name, band in scene().items()})
    lsa.write_classes(path := tmp_path / "a.tif", relabelled(lazy, {}, {7: "#0a80ff"}), PLACE)
    with rasterio.open(path) as dataset:
        np.testing.assert_array_equal(dataset.read(1), found.labels)
        assert (dataset.nodata, dataset.transform, dataset.colormap(1)[7]) == (0, PLACE.transform, (10, 128, 255, 255))
    assert read_legend(path).names == NAMES
    np.testing.assert_array_equal(np.nan_to_num(lsa.read_raster(path).data[0]), found.labels)
    lsa.write_raster(path, TRUTH, overwrite=True)
    assert read_legend(path).names == {}


@pytest.mark.skipif(not shutil.which("gdalinfo"), reason="GDAL's programs are not installed")
@pytest.mark.parametrize("largest", [7, 311, 70_000])
def test_gdal_reads_the_legend(tmp_path, largest):
    names = {1: NAMES[1], 2: NAMES[2], largest: NAMES[7]}
    lsa.write_classes(
        tmp_path / "a.tif", lsa.classify(scene(), np.where(TRUTH == 7, largest, TRUTH), names=names), BENT
    )
    info = json.loads(subprocess.run(["gdalinfo", "-json", tmp_path / "a.tif"], capture_output=True, check=True).stdout)
    (band,) = info["bands"]
    assert {row["f"][0]: row["f"][1] for row in (band.get("rat") or info["rat"])["row"]} == names
    assert len(info["gcps"]["gcpList"]) == len(BENT.gcps)
    if largest < 2**16:
        assert {number: name for number, name in enumerate(band["categories"]) if name} == names
        assert band["colorInterpretation"] == "Palette"


def small_blocks(image):
    return tiling.cores(np.s_[0 : image.shape[0], 0 : image.shape[1]], 7, 30)


@pytest.mark.parametrize("place", [PLACE, BENT])
@pytest.mark.parametrize("suffix", ["gpkg", "geojson"])
def test_polygons_fit_together_and_read_back_as_the_map(found, tmp_path, monkeypatch, place, suffix):
    monkeypatch.setattr(tiling, "blocks", small_blocks)
    lsa.write_classes(path := tmp_path / f"a.{suffix}", found, place)
    about, _, stored, columns = pyogrio.raw.read(path)
    table, outlines = pd.DataFrame(dict(zip(about["fields"], columns, strict=True))), shapely.from_wkb(stored)
    assert shapely.is_valid(outlines).all()
    assert shapely.coverage_is_valid(outlines, gap_width=np.sqrt(shapely.area(outlines).sum() / TRUTH.size) / 10)
    assert len(table) == len(list(features.shapes(found.labels, found.labels > 0)))
    assert dict(zip(table["class"], table.name, strict=True)) == NAMES
    assert dict(zip(table["class"], table.colour, strict=True)) == found.classifier.colours
    np.testing.assert_allclose(table.groupby("class").area_m2.sum() / 1e6, found.areas(place).km2, rtol=2e-3)
    drawn, _ = read_class_regions(path, "class", place, TRUTH.shape)
    np.testing.assert_array_equal(drawn.as_array(np.s_[0:90, 0:150]), found.labels)


@given(st.integers(0, 2**32))
@settings(max_examples=15, deadline=None, derandomize=True)
def test_any_labels_become_valid_polygons_of_the_same_pixels(seed):
    labels = np.random.default_rng(seed).choice(4, (16, 40), p=[0.1, 0.6, 0.2, 0.1])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiling, "blocks", small_blocks)
        outlines, numbers = patches._traced(labels)
    outlines = patches._with_shared_vertices(outlines)
    assert shapely.is_valid(outlines).all()
    assert shapely.coverage_is_valid(outlines)
    np.testing.assert_array_equal(features.rasterize(zip(outlines, numbers, strict=True), labels.shape), labels)


def test_the_table_and_what_cannot_be_written(found, tmp_path):
    lsa.write_classes(tmp_path / "a.csv", found, PLACE)
    table = pd.read_csv(tmp_path / "a.csv")
    assert table.name[0] == "'" + NAMES[1]
    np.testing.assert_allclose(table.km2, table.pixels * 406e-6, rtol=2e-3)
    for name, cause in {"a.csv": "exists", "a.png": "format", "a.gpkg": "a map", "a.geojson": "on Earth"}.items():
        with pytest.raises(lsa.InputError, match=cause):
            lsa.write_classes(tmp_path / name, found)
    with pytest.raises(lsa.InputError, match="result of classify"):
        lsa.write_classes(tmp_path / "b.tif", found.labels)


def regions(path, boxes, values):
    """Each box is a left, top, right and bottom, in pixels."""
    outlines = [shapely.affinity.affine_transform(shapely.box(*box), PLACE.transform.to_shapely()) for box in boxes]
    column = np.array(values, dtype=object if isinstance(values[0], str) else None)
    pyogrio.raw.write(str(path), shapely.to_wkb(outlines), [column], ["kind"], geometry_type="Polygon", crs=UTM["crs"])
    return path


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "shp"])
def test_classes_come_from_a_column_whatever_the_size_of_the_scene(tmp_path, suffix):
    boxes = [(0, 0, 10, 10), (10, 0, 30, 10), (150_000, 90_000, 150_005, 90_300), (5, 5, 10, 20)]
    path, shape = regions(tmp_path / f"a.{suffix}", boxes, ["water", "forêt", "town", "water "]), (100_000, 200_000)
    drawn, names = read_class_regions(path, "kind", PLACE, shape)
    assert (names, drawn.counts()) == ({1: "forêt", 2: "town", 3: "water"}, {1: 200, 2: 1500, 3: 150})
    assert class_columns(path) == ["kind"]
    with pytest.warns(lsa.errors.NoDataWarning, match="no pixel of the image: town"):
        assert read_class_regions(path, "kind", PLACE, (50, 50))[1] == {1: "forêt", 3: "water"}
    drawn, names = read_class_regions(regions(tmp_path / f"b.{suffix}", boxes[:2], [30, 4]), "kind", PLACE, shape)
    assert (names, drawn.counts()) == ({4: "class 4", 30: "class 30"}, {4: 200, 30: 100})


def test_a_sliver_between_neighbours_is_no_overlap(tmp_path):
    path = regions(tmp_path / "a.gpkg", [(0, 0, 10.51, 10), (10.49, 0, 20, 10)], ["a", "b"])
    assert read_class_regions(path, "kind", PLACE, (50, 50))[0].lengths.sum() == 200


@pytest.mark.parametrize(
    ("left", "values", "column", "cause"),
    [
        (20, ["a", "b"], "class", "no column 'class'. Choose one of: kind"),
        (20, ["a", None], "kind", "empty for 1 polygon"),
        (20, ["a", " "], "kind", "empty for 1 polygon"),
        (20, [1, np.nan], "kind", "empty for 1 polygon"),
        (20, [0, 1], "kind", "holds 0"),
        (20, [1.5, 1], "kind", "holds 1.5"),
        (7, ["a", "b"], "kind", "“a” and “b” overlap on 30 pixels"),
    ],
)
def test_unusable_regions_are_refused(tmp_path, left, values, column, cause):
    path = regions(tmp_path / "a.gpkg", [(0, 0, 10, 10), (left, 0, 30, 10)], values)
    with pytest.raises(lsa.InputError, match=cause):
        read_class_regions(path, column, PLACE, (50, 50))


@pytest.mark.parametrize("left", [50.5, 500])
def test_regions_off_the_image_are_refused(tmp_path, left):
    with pytest.raises(lsa.InputError, match="No polygon"):
        read_class_regions(regions(tmp_path / "a.gpkg", [(left, 0, 600, 10)], ["a"]), "kind", PLACE, (50, 50))
