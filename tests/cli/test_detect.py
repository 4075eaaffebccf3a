import json
import re

import numpy as np
import pyogrio
import pytest
import rasterio

from napari_logsymarma import cli
from support import UTM, sea_with_ship, speckle, write_tiff


@pytest.fixture
def detect(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(line):
        code = cli.main(f"detect {line} --roi 10:90,20:140 --units intensity --pfa 1e-8 -o . --json".split())
        printed = capsys.readouterr()
        return printed.err if code else json.loads(printed.out)[0]

    return command


def band(path):
    with rasterio.open(path) as dataset:
        return dataset.read(1)


def test_outlines_sizes_and_polygons(detect):
    write_tiff("a.tif", sea_with_ship(), **UTM)
    write_tiff("plain.tif", sea_with_ship())
    (ship,) = detect("a.tif --outline object --polygons")["objects"]
    assert ship["length_m"] == pytest.approx(20 * np.hypot(20, 2), rel=0.1)
    assert [pyogrio.read_info(f"a.polygons.{kind}")["features"] for kind in ("gpkg", "geojson")] == [1, 1]
    (window,) = detect("plain.tif --pixel-size 3")["objects"]
    assert window["area_m2"] == pytest.approx(9 * window["area"])
    assert window["area"] > 1.4 * ship["area"]
    assert "needs a georeferenced image" in detect("plain.tif --polygons")


def test_land_is_left_out_only_when_asked(detect, tmp_path):
    image = sea_with_ship((160, 320))
    image[:, 240:] *= 8
    image[60:65, 280:285] *= 50
    write_tiff("a.tif", image, **UTM)
    assert detect("a.tif")["n_objects"] > 1
    assert not (tmp_path / "a.search.tif").exists()
    assert detect("a.tif --search like-roi --overwrite")["n_objects"] == 1
    assert band("a.search.tif")[80, [100, 300]].tolist() == [1, 0]
    assert "--drop applies only" in detect("a.tif --drop both")


def test_change_is_signed_and_reported(detect, tmp_path):
    before, after = speckle((160, 200), seed=1), speckle((160, 200), seed=2)
    before[110:140, 20:50] *= 30
    after[110:140, 120:150] *= 30
    write_tiff("a.tif", after, **UTM)
    write_tiff("b&amp;.tif", before, **UTM)
    record = detect("a.tif --method change --reference b&amp;.tif --report")
    assert band("a.change.tif")[125, [35, 85, 135]].tolist() == [-1, 0, 1]
    page = (tmp_path / "a.detect.html").read_text(encoding="utf-8")
    settings = dict(re.findall(r"<tr><th>(.*?)</th><td>(.*?)</td>", page))
    assert [settings[name] for name in ("reference", "side", "outline")] == ["b&amp;amp;.tif", "both", "object"]
    assert len(re.findall(r"<figcaption>\d+\. Row", page)) == record["n_objects"] == 2
