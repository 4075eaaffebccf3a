"""Commands in which two files meet: dates, references, and labels."""

import json
import shutil
from types import SimpleNamespace

import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely
from rasterio import Affine

import napari_logsymarma as lsa
from napari_logsymarma import cli
from napari_logsymarma.io.files import writing
from napari_logsymarma.io.gis import points
from support import dated_series, place_at, write_tiff

TRUTH = np.repeat([[1, 2, 10]], 120, 0).repeat(50, 1).astype("u1")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(line):
        cli.main([*line.split(), "--json"])
        return json.loads(capsys.readouterr().out)[0]

    return command


def test_a_folder_a_file_of_dates_and_python_give_one_change(run, tmp_path):
    stack = dated_series(tmp_path)
    expected = lsa.detect(stack[4], None, "change", side="both", reference=lsa.temporal_median(stack[:4]))
    shutil.copy("series.tif", "other.tif")
    for inputs in ("dates --reference earlier", "series.tif --reference earlier", "other.tif --reference dates"):
        record = run(f"detect {inputs} --date 2024-01-25 --all-bands --method change --units intensity")
        assert (record["bands"], record["reference_dates"][-1], record["n_objects"]) == (["VV", "VH"], "2024-01-19", 1)
        assert record["objects"][0]["area"] == pytest.approx(expected.objects.area[0], rel=0.03)
    latest = run("detect dates --reference earlier --band vh --method change")
    assert (latest["date"][:10], latest["reference_bands"], len(latest["reference_dates"])) == ("2024-01-31", ["VH"], 5)
    assert "No date of dates is earlier" in run("detect dates --reference earlier --date 20240101")["error"]
    assert "Choose one of: 2024-01-01, " in run("fit dates --date 2020-01-01")["error"]
    assert lsa.read_raster("series.tif").names[:2] == ("20240131 VH", "20240131 VV")


def test_the_overlap_of_two_dates_is_compared_and_polarisations_are_told_from_tags_and_file_names(run):
    before, after = np.random.default_rng(0).gamma(4, size=(2, 160, 160)).astype("f4") / 40
    after[100:130, 60:100] /= 10
    write_tiff("after_VV.tif", after[7:, 12:], **place_at(7, 12))
    write_tiff("before.tif", before[:150, :140], **place_at(0, 0))
    record = run("detect after_VV.tif --method change --reference before.tif --score -o out")
    assert (record["n_objects"], record["warnings"]) == (1, [])
    assert record["objects"][0]["row"] == pytest.approx(107.5, abs=0.5)
    score = lsa.read_raster("out/after_VV.score.tif").data[0]
    np.testing.assert_array_equal(np.isfinite(score), np.pad(np.ones((143, 128), bool), ((0, 10), (0, 20))))
    with rasterio.open("before.tif", "r+") as file:
        file.update_tags(POLARIZATION="VH")
    assert "VV with VH" in str(run("detect after_VV.tif --method change --reference before.tif")["warnings"])


@pytest.fixture
def scene(run):
    levels = np.select([TRUTH == 1, TRUTH == 2], [0.01, 0.06], 0.4)
    image = np.float32(np.random.default_rng(0).gamma(4, 0.25, TRUTH.shape) * levels)
    write_tiff("s.tif", image, **place_at(0, 0))
    return image


def polygons(path, values):
    corner = Affine(*place_at(0, 0)["transform"][:6])
    boxes = [shapely.box(*corner * (left, 40), *corner * (left + 30, 10)) for left in (10, 60, 110)]
    pyogrio.raw.write(path, shapely.to_wkb(boxes), [values], ["k"], geometry_type="Polygon", crs="EPSG:32631")


def legend_of(record):
    return {each["class"]: each["name"] for each in record["classes"]}


@pytest.mark.usefixtures("scene")
def test_codes_and_names_survive_every_form_of_labels(run):
    polygons("codes.gpkg", np.array(["1", "2", "10"], object))
    assert list(legend_of(run("classify s.tif --classes codes.gpkg --column k"))) == [1, 2, 10]
    with rasterio.open(write_tiff("grey.tif", np.where(TRUTH == 2, 0, TRUTH)[5:], **place_at(5, 0)), "r+") as file:
        file.write_colormap(1, {code: (255 - 20 * code,) * 3 for code in range(11)})
    assert list(legend_of(run("classify s.tif --classes grey.tif"))) == [1, 10]

    names = {1: "water", 2: "field", 10: "town"}
    raster = lsa.read_raster("s.tif")
    found = lsa.classify(raster.data, TRUTH, names=names)
    for name in ("own.tif", "own.gpkg"):
        lsa.write_classes(name, found, raster)
    for source in ("own.tif", "own.gpkg --column name", "own.gpkg --column class"):
        assert legend_of(run(f"classify s.tif --classes {source}")) == names
    with pytest.raises(lsa.InputError, match=r"The map is 120×150, but grey\.tif is 115×150"):
        lsa.write_classes("wrong.tif", found, lsa.read_raster("grey.tif"))


@pytest.mark.usefixtures("scene")
def test_a_check_is_paired_by_its_attribute_table_or_else_the_pairing_is_said(run, tmp_path):
    polygons("t.gpkg", np.array(["water", "field", "town"], object))
    write_tiff("c.tif", TRUTH, **place_at(0, 0))
    line = "classify s.tif --classes t.gpkg --column k --check c.tif"
    assert "1 as field, 2 as town" in str(run(line)["warnings"])
    fields = "".join(f"<FieldDefn><Name>{name}</Name><Usage>0</Usage></FieldDefn>" for name in ("VALUE", "Class_Name"))
    rows = "".join(f"<Row><F>{a}</F><F>{b}</F></Row>" for a, b in ((1, "water"), (2, "field"), (10, "town")))
    table = f"<GDALRasterAttributeTable>{fields}{rows}</GDALRasterAttributeTable>"
    (tmp_path / "c.tif.aux.xml").write_text(f"<PAMDataset><PAMRasterBand band='1'>{table}</PAMRasterBand></PAMDataset>")
    assert run(line)["accuracy"]["overall"] > 0.97


@pytest.mark.usefixtures("scene")
def test_a_feature_in_lower_case_keeps_its_class(run, tmp_path):
    polygons("t.geojson", np.array(["water", "field", "town"], object))
    (tmp_path / "t.geojson").write_text((tmp_path / "t.geojson").read_text().replace('"Feature"', '"feature"', 1))
    assert len(run("classify s.tif --classes t.geojson --column k")["classes"]) == 3


@pytest.mark.parametrize(
    "text", ["Row,Column\n1,2\n", "row, column\n1, 2\n", "row\tcolumn\n1\t2\n", "row,column\n,\n1,2\n"]
)
def test_points_are_read_however_their_table_was_typed(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert points.from_csv(tmp_path / "a.csv").pixels.tolist() == [[1, 2]]


def test_a_full_disk_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    with pytest.raises(lsa.InputError, match="the disk is full"), writing(tmp_path / "a.gpkg"):
        raise RuntimeError("Failed to commit transaction")
    assert not list(tmp_path.iterdir())
