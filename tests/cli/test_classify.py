import json
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely

import napari_logsymarma as lsa
from napari_logsymarma import cli
from support import UTM, write_tiff

TRUTH = np.repeat([[3, 2, 1]], 90, axis=0).repeat(50, axis=1)
TRAIN = "--classes train.gpkg --column kind"


def write_scene(path, seed, change=lambda bands: bands, names=("VV", "VH", "angle"), units="intensity"):
    bands = change(np.random.default_rng(seed).gamma(4, size=(3, *TRUTH.shape)) * TRUTH**3 / 500)
    with rasterio.open(write_tiff(path, bands.astype(np.float32), **UTM), "r+") as dataset:
        dataset.descriptions, dataset.units = names, (units,) * 3


def write_regions(path, top, lefts):
    boxes = [shapely.box(left, top, left + 20, top + 20) for left in lefts.values()]
    outlines = shapely.to_wkb([shapely.affinity.affine_transform(x, UTM["transform"].to_shapely()) for x in boxes])
    pyogrio.raw.write(
        path, outlines, [np.array(list(lefts), object)], ["kind"], geometry_type="Polygon", crs=UTM["crs"]
    )


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_scene("may.tif", 0)
    write_regions("train.gpkg", 5, {"town": 10, "forest": 60, "water": 110})

    def command(line, code=0):
        assert cli.main(line.split()) == code
        printed = capsys.readouterr()
        return printed.err if code else json.loads(printed.out) if "--json" in line else printed.out

    return command


def band(path):
    with rasterio.open(path) as dataset:
        return dataset.read(1)


def test_it_trains_on_the_first_image_and_the_saved_classifier_maps_alike(run):
    write_scene("june.tif", 1, lambda bands: 10 * np.log10(bands), ("VH", "VV", "angle"), "dB")
    may, june = run(f"classify may.tif june.tif {TRAIN} --polygons --confidence -o a --json")
    assert (may["bands"], may["trained"], june["trained"], june["units"]) == (["VV", "VH"], True, False, "db")
    assert [row["name"] for row in june["classes"]] == ["forest", "town", "water"]
    assert any("db and not intensity" in warning for warning in june["warnings"])
    assert [len(each["outputs"]) for each in (may, june)] == [6, 5]
    assert all(Path(path).is_file() for path in may["outputs"] + june["outputs"])
    assert np.mean(band("a/june.classes.tif") == np.choose(TRUTH, [0, 3, 1, 2])) > 0.97
    assert 0.9 < band("a/june.confidence.tif").mean() <= 1
    run("classify june.tif --classifier a/may.classifier.json -o b")
    np.testing.assert_array_equal(band("b/june.classes.tif"), band("a/june.classes.tif"))
    assert run("classify june.tif --classifier a/may.classifier.json --smoothing 0 --json")[0]["smoothing"] == 0


def test_a_brighter_image_is_warned_of(run):
    write_scene("june.tif", 1, lambda bands: 10 * bands)
    may, june = run(f"classify may.tif june.tif {TRAIN} --band VH --json")
    assert (may["bands"], may["warnings"]) == (["VH"], [])
    assert "dB brighter" in june["warnings"][0]


def test_the_check_matches_classes_by_name(run):
    write_regions("check.gpkg", 60, {"water": 110, "bog": 60, "town": 10})
    (record,) = run(f"classify may.tif {TRAIN} --check check.gpkg --json")
    assert record["accuracy"]["per_class"] == {"town": 1, "water": 1, "bog": 0}
    assert record["accuracy"]["confusion"]["bog"]["forest"] == 400
    assert any("never trained" in warning and "bog" in warning for warning in record["warnings"])
    assert "66.7% of 1,200 pixels" in run(f"classify may.tif {TRAIN} --check check.gpkg")


def test_a_raster_gives_its_numbers_and_its_names(run):
    write_tiff("drawn.tif", np.where(np.arange(90)[:, None] < 20, TRUTH * 5, 255).astype(np.uint8), nodata=255, **UTM)
    write_tiff("truth.tif", (TRUTH * 5).astype(np.uint8), **UTM)
    (record,) = run("classify may.tif --classes drawn.tif --check truth.tif --json")
    assert [row["class"] for row in record["classes"]] == [5, 10, 15]
    assert (record["accuracy"]["n_trained"], record["accuracy"]["overall"] > 0.97) == (3000, True)
    run(f"classify may.tif {TRAIN} -o a")
    (record,) = run("classify may.tif --classes a/may.classes.tif --json")
    assert [row["name"] for row in record["classes"]] == ["forest", "town", "water"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("may.tif --classes train.gpkg", "--column which column of train.gpkg holds the classes. It has kind"),
        (f"missing.tif may.tif {TRAIN}", "training on missing.tif failed"),
        (f"may.tif {TRAIN} --polygons", "needs --output"),
        (f"may.tif {TRAIN} --smoothing 9", "between 0 and 4"),
        (f"may.tif {TRAIN} --check train.gpkg", "nothing to check against"),
        (f"may.tif {TRAIN} --check other.gpkg", "same names"),
        ("may.tif --classes may.tif", "several bands"),
        ("may.tif --classes may.tif:VV", "whole numbers"),
        ("may.tif --classes missing.gpkg --column kind", "does not exist"),
        ("may.tif --classifier model.json", "holds a model"),
    ],
)
def test_what_cannot_be_done_is_explained(run, line, cause):
    write_regions("other.gpkg", 60, {"bog": 60})
    lsa.save(lsa.Model.from_params({"alpha": 0, "scale": 1}), "model.json")
    assert cause in run(f"classify {line}", code=2 if cause == "needs --output" else 1)


def test_other_commands_refuse_a_classifier(run):
    run(f"classify may.tif {TRAIN} -o .")
    for line in ("simulate", "detect may.tif --model", "fit may.tif --model"):
        assert "holds a classifier" in run(f"{line} may.classifier.json", code=1)
