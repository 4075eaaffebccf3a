import dataclasses
import json
import os
import subprocess
import sys
import tempfile

import numpy as np
import pytest
from napari.layers import Shapes
from napari_builtins.io import napari_write_shapes

import napari_logsymarma as lsa
from napari_logsymarma import cli
from support import UTM, box_mask, plain_eta, rectangle, sea_with_ship, speckle, write_tiff

IMAGE = sea_with_ship()
ROI = box_mask(IMAGE.shape, np.s_[10:90, 20:140])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_tiff("baía.tif", 10 * np.log10(IMAGE), **UTM)

    def command(line):
        code = cli.main([*line.split(), "--json"])
        return code, json.loads(capsys.readouterr().out)

    return command


@pytest.mark.parametrize("roi", ["10:90,20:140", "mask.tif", "shapes.csv"])
def test_fit_takes_each_form_of_roi_and_guesses_the_units(run, roi):
    write_tiff("mask.tif", 255 * ROI.astype(np.uint8))
    napari_write_shapes("shapes.csv", *Shapes([rectangle(10, 90, 20, 140)]).as_layer_data_tuple()[:2])
    code, (record,) = run(f"fit baía.tif --roi {roi} --order 1,1x0 --family log-t --zeta 6")
    assert (code, record["units"]) == (0, "db")
    assert record["params"] == pytest.approx(lsa.fit(IMAGE, (1, (1, 0)), lsa.family("log-t", 6), ROI).params, abs=1e-4)


def test_a_saved_model_drives_layers_detection_and_simulation(run, tmp_path):
    assert run("fit baía.tif --roi 10:90,20:140 -o out --layers --report")[0] == 0
    model = lsa.load("out/baía.model.json")
    np.testing.assert_allclose(
        lsa.read_raster("out/baía.median.tif").data[0], 10 * np.log10(plain_eta(IMAGE, model)), atol=1e-5
    )
    assert "data:image/png" in (tmp_path / "out/baía.fit.html").read_text(encoding="utf-8")
    _, (record,) = run("detect baía.tif --model out/baía.model.json --pfa 1e-9 -o out --report")
    assert [(found["row"], found["column"]) for found in record["objects"]] == [pytest.approx((122, 159.5), abs=0.2)]
    assert (tmp_path / "out/baía.objects.geojson").exists()
    assert run("simulate out/baía.model.json city --size 200x210 --seed 3")[0] == 0
    assert np.median(lsa.read_raster("baía.texture.tif").data) == pytest.approx(
        10 * np.log10(np.median(IMAGE)), abs=0.4
    )
    assert lsa.read_raster("city.texture.tif").data.shape == (3, 200, 210)


def test_all_bands_are_fitted_together_and_simulated(run):
    bands = np.stack([IMAGE, 3 * IMAGE * IMAGE[::-1] ** 0.3])
    write_tiff("dual.tif", bands)
    assert run("fit dual.tif --all-bands --roi 50:110,: --units intensity -o out")[0] == 0
    assert run("simulate out/dual.texture.json --size 99 --realisations 2")[0] == 0
    first, second = (np.log(lsa.read_raster(f"dual.texture-{n}.tif").data).reshape(2, -1) for n in (1, 2))
    assert np.corrcoef(first)[0, 1] > 0.9 > 0.1 > abs(np.corrcoef(first[0], second[0])[0, 1])


def test_a_refined_texture_and_labelled_scenes_keep_their_names(run):
    lsa.write_raster("dual.tif", np.stack([IMAGE, IMAGE[::-1]]), names=["VV", "<VH>"], units="intensity")
    assert run("fit dual.tif --all-bands --order 1,0 --roi 50:110,: -o .")[0] == 0
    assert run("simulate dual.texture.json --size 30x40 --refine --brightness 3 --grain 2")[0] == 0
    texture, written = lsa.load("dual.texture.json"), lsa.read_raster("dual.texture.tif")
    expected = dataclasses.replace(texture, brightness=3, grain=2).simulate((30, 40), 0, refine=True)
    np.testing.assert_allclose(written.data, expected, rtol=1e-6)
    labels = 300 * np.tri(20, 30, dtype=np.int16)
    write_tiff("map.tif", labels)
    assert run("simulate empty dual.texture.json --labels map.tif --realisations 2")[0] == 0
    first, second = (lsa.read_raster(f"map.scene-00{number}.tif") for number in (1, 2))
    assert written.names == first.names == ("VV", "<VH>")
    np.testing.assert_array_equal(np.isnan(first.data[0]), lsa.read_raster("map.labels-001.tif").data[0] == 0)
    np.testing.assert_array_equal(lsa.read_raster("map.labels-002.tif").data[0], labels)
    assert first.data[0, -1, 0] != second.data[0, -1, 0]
    assert "2 classes (0, 300)" in run("simulate city --labels map.tif")[1][0]["error"]
    assert "whole numbers" in run("simulate city --labels dual.tif")[1][0]["error"]
    assert "new fit" in run("simulate city --refine")[1][0]["error"]


def test_fill_keeps_valid_pixels_and_the_georeferencing(run):
    holed = np.where(box_mask(IMAGE.shape, np.s_[40]), np.nan, IMAGE.astype(float) / 3)
    write_tiff("holed.tif", holed, **UTM)
    code, (record,) = run("fill holed.tif --gaps 70:74,10:15 --quantile 0.9 --above 0.1 --seed 2")
    assert (code, record["n_gaps"]) == (0, 220)
    expected = lsa.fill_gaps(holed, 2, mask=box_mask(IMAGE.shape, np.s_[70:74, 10:15]))
    np.testing.assert_array_equal(lsa.read_raster("holed.filled.tif").data[0], expected.estimate)
    for name, values in (("std", expected.std), ("q90", expected.quantile(0.9)), ("above", expected.exceedance(0.1))):
        np.testing.assert_allclose(lsa.read_raster(f"holed.{name}.tif").data[0], values, rtol=1e-6, equal_nan=False)
    assert lsa.read_raster("holed.std.tif").georeference.transform == UTM["transform"]


def test_fill_warns_of_the_outside_of_a_swath_or_leaves_it(run):
    write_tiff("swath.tif", np.where(np.arange(IMAGE.shape[1]) < 9, 0, IMAGE)[:50])
    assert "outside its valid pixels" in str(run("fill swath.tif --zeros-are-gaps --cutoffs 3")[1][0]["warnings"])
    assert run("fill swath.tif --zeros-are-gaps --enclosed --gaps 20:22,30:33 --overwrite")[1][0]["n_gaps"] == 6


def test_detect_passes_its_options_on(run):
    write_tiff("before.tif", 10 * np.log10(IMAGE[::-1]), **UTM)
    options = "--method region --side both --pfa 1e-2 --window 3 --cleanup close:3,open:2 --min-area 6 --seed 4"
    assert run(f"detect baía.tif --roi 10:90,20:140 {options} --reference before.tif --search :,:180 -o out")[0] == 0
    image = 10 * np.log10(IMAGE)
    extra = {
        "cleanup": [("close", 3), ("open", 2)],
        "min_area": 6,
        "seed": 4,
        "mask": box_mask(IMAGE.shape, np.s_[:, :180]),
    }
    expected = lsa.detect(image, ROI, "region", 1e-2, "both", 3, image[::-1], "db", **extra)
    assert expected.mask[122, 160]
    assert expected.mask[ROI].mean() < 0.05
    np.testing.assert_array_equal(lsa.read_raster("out/baía.anomalies.tif").data[0], expected.mask)


def test_one_bad_file_does_not_stop_a_batch_and_nothing_is_overwritten(run, tmp_path):
    (tmp_path / "empty.tif").touch()
    code, records = run("fit empty.tif baía.tif --order 1,0 -o out")
    assert (code, [record["ok"] for record in records]) == (3, [False, True])
    assert "empty" in records[0]["error"]
    code, (record,) = run("fit baía.tif --order 1,0 -o out")
    assert code == 1
    assert "exists already" in record["error"]
    assert run("fit baía.tif --order 1,0 -o out --overwrite")[0] == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--units intensity", "look like dB"),
        ("--band VV", "no band 'VV'"),
        ("--roi 900:,0:9", "outside"),
        ("--roi sea", "neither a file"),
    ],
)
def test_bad_options_name_their_cause(run, options, cause):
    code, (record,) = run(f"detect baía.tif {options}")
    assert code == 1
    assert cause in record["error"]


def test_each_band_gets_its_own_guess_and_each_file_its_own_output(run, tmp_path):
    for name in ("x/s.tif", "y/s.tif", "s-1.tif"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        write_tiff(name, np.stack([10 * np.log10(IMAGE), IMAGE]))
    _, records = run("fit x/s.tif y/s.tif s-1.tif --band 1 --order 1,0 -o out --overwrite")
    assert {record["units"] for record in records} == {"intensity"}
    assert len(list((tmp_path / "out").iterdir())) == 3


def test_wrong_usage_exits_with_2(capsys):
    with pytest.raises(SystemExit, match=r"^2$"):
        cli.main(["fit", "a.tif", "--order", "many"])
    assert "such as 1,1" in capsys.readouterr().err


def test_a_read_only_output_folder(run, tmp_path, monkeypatch):
    (tmp_path / "locked").mkdir(mode=0o555)
    if os.access(tmp_path / "locked", os.W_OK):  # root writes anywhere

        def deny(**_):
            raise PermissionError(13, "Permission denied")

        monkeypatch.setattr(tempfile, "TemporaryFile", deny)
    code, (record,) = run("fit baía.tif -o locked")
    assert code == 1
    assert "Cannot write to locked: Permission denied" in record["error"]


def test_it_runs_without_qt_and_with_no_writable_numba_cache(run, tmp_path):
    (tmp_path / "file").touch()
    environment = {
        "NUMBA_CACHE_DIR": str(tmp_path / "file/cache"),
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
    }
    code = (
        "import sys; sys.modules.update(qtpy=None, napari=None)\n"
        "from napari_logsymarma import cli; from napari_logsymarma.model import kernels\n"
        "assert kernels.dot.stats.cache_path is None\n"
        "sys.exit(cli.main(['fit', sys.argv[1], '--order', '1,0']))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, "baía.tif"], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "std err" in done.stdout


def test_fit_takes_neighbours_an_edge_rule_and_the_sandwich(tmp_path, capsys):
    image = speckle().astype(np.float32)
    options = ["--order", "1,1", "--neighbours", "half-plane", "--edge", "zero", "--covariance", "sandwich"]
    assert cli.main(["fit", str(write_tiff(tmp_path / "a.tif", image)), *options, "--json"]) == 0
    expected = lsa.fit(image, neighbours="half-plane", edge="zero", covariance="sandwich")
    assert json.loads(capsys.readouterr().out)[0]["std_errors"] == pytest.approx(expected.std_errors)
