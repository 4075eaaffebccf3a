import dask.array as da
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import napari_logsymarma as lsa
from napari_logsymarma import cli
from napari_logsymarma.raster import tiling
from support import UTM, box_mask, model_of, speckle, write_tiff

IMAGE = speckle((600, 560))
IMAGE[250:262, 240:275] *= 300  # on the corner of four blocks
IMAGE[100:530, 510:514] *= 300  # along a seam
IMAGE[300:303] = np.nan
ROI = box_mask(IMAGE.shape, np.s_[:200, :200])


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(tiling, "_CHUNK", 64)
    monkeypatch.setattr(tiling, "_BLOCK_PIXELS", 256**2)


@pytest.fixture
def lazy():
    return da.from_array(IMAGE, (170, 190))


def test_a_model_applied_in_tiles_equals_the_whole(lazy):
    model = model_of(
        "log-t", {"alpha": -0.4, "ar[1,0]": 0.5, "ma[0,1]": 0.7, "ma[1,0]": 0.2, "scale": 0.3, "beta[0]": 1}
    )
    covariate = np.indices(IMAGE.shape)[0] / 900
    assert isinstance(model.median(lazy, [covariate]), da.Array)
    np.testing.assert_allclose(model.median(lazy, [covariate]), model.median(IMAGE, [covariate]), rtol=1e-6)
    np.testing.assert_allclose(*(model.residuals(x, "quantile", [covariate]) for x in (lazy, IMAGE)), atol=1e-6)


@pytest.mark.parametrize("method", ["target", "region", "residual"])
@pytest.mark.parametrize(
    "rule", [{}, {"cleanup": [("close", 4), ("dilate", 3)], "min_area": 30, "max_area": 1500}], ids=["plain", "cleaned"]
)
def test_tiled_detection_equals_the_whole_and_joins_objects_across_seams(lazy, method, rule):
    tiled, whole = (lsa.detect(x, ROI, method, 1e-2, "both", **rule) for x in (lazy, IMAGE))
    np.testing.assert_allclose(tiled.score[200:330, 200:330], whole.score[200:330, 200:330], atol=1e-5)
    np.testing.assert_array_equal(tiled.mask, whole.mask)
    pd.testing.assert_frame_equal(tiled.objects, whole.objects, atol=1e-4)
    assert tiled.expected_false_pixels == whole.expected_false_pixels


def test_the_command_gives_the_same_on_a_cluster(tmp_path):
    path = write_tiff(tmp_path / "scene.tif", IMAGE.astype(np.float32), **UTM)
    common = ["detect", str(path), "--roi", "0:200,0:200", "--score", "-o"]
    assert cli.main([*common, str(tmp_path / "here")]) == 0
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        assert cli.main([*common, str(tmp_path / "there"), "--scheduler", cluster.scheduler_address]) == 0
        with Client(cluster) as client:
            assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 3
    for name in ("scene.score.tif", "scene.anomalies.tif"):
        np.testing.assert_allclose(
            *(lsa.read_raster(tmp_path / place / name).data for place in ("here", "there")), atol=1e-5
        )
    pd.testing.assert_frame_equal(*(pd.read_csv(tmp_path / place / "scene.objects.csv") for place in ("here", "there")))
