"""Reading leaves the process as it was, and notices when a file does not stay as it was."""

import logging
import os
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest
from rasterio.env import get_gdal_config

import napari_logsymarma as lsa
from napari_logsymarma.io.gdal import gdal_open
from napari_logsymarma.raster import tiling
from support import speckle, write_tiff

IMAGE = speckle((200, 300)).astype(np.float32)
NAMES = ["a.npy", "a.tif", "a.h5", "C11.bin"]


def write(path, image):
    if path.suffix == ".npy":
        np.save(path, image)
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file["HH"] = image
    elif path.suffix == ".bin":
        path.with_name("config.txt").write_text("Nrow\n{}\nNcol\n{}\n".format(*image.shape))
        image.tofile(path)
    else:
        write_tiff(path, image)
    return path


@pytest.mark.parametrize("name", NAMES)
def test_a_small_raster_outlives_its_file(tmp_path, name):
    raster = lsa.read_raster(write(tmp_path / name, 10 * np.log10(IMAGE)))
    write(tmp_path / name, IMAGE[:2, :2])
    assert raster.units == "db"


@pytest.mark.parametrize("name", NAMES)
def test_a_lazy_raster_notices_a_new_file(tmp_path, monkeypatch, name):
    monkeypatch.setattr(tiling, "LARGE", 100)
    os.utime(path := write(tmp_path / name, IMAGE), (1e9, 1e9))
    raster = lsa.read_raster(path)
    write(path, 2 * IMAGE)
    with pytest.raises(lsa.InputError, match="has changed"):
        raster.data.compute()
    path.unlink()
    with pytest.raises(lsa.InputError, match="moved or deleted"):
        raster.bands[0][:5, :5]


@pytest.mark.parametrize("name", NAMES)
def test_a_lazy_tile_pickles_small_and_holds_no_file(tmp_path, monkeypatch, name):
    monkeypatch.setattr(tiling, "LARGE", 100)
    raster = lsa.read_raster(write(tmp_path / name, IMAGE))
    pickled = pickle.dumps(raster.data[0, :9, :9])
    assert len(pickled) < IMAGE.nbytes / 20
    np.testing.assert_array_equal(pickle.loads(pickled), IMAGE[:9, :9])
    np.testing.assert_array_equal(raster.data[0], IMAGE)
    if (maps := Path("/proc/self/maps")).exists():
        assert str(tmp_path) not in maps.read_text()


def test_a_fortran_ordered_stack(tmp_path):
    stack = np.stack([IMAGE, 2 * IMAGE])
    np.testing.assert_array_equal(lsa.read_raster(write(tmp_path / "a.npy", np.asfortranarray(stack))).data, stack)


def test_overlapping_reads_put_the_cache_back(tmp_path):
    path, before = write(tmp_path / "a.tif", IMAGE), get_gdal_config("GDAL_CACHEMAX")
    assert before > 64 * 2**20  # or else an earlier read left it so
    first, second = gdal_open(path), gdal_open(path)
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        assert get_gdal_config("GDAL_CACHEMAX") == 64 * 2**20
        other.submit(second.__exit__, None, None, None).result()
    assert get_gdal_config("GDAL_CACHEMAX") == before


def test_the_log_level_and_warning_filters_stay_the_users(tmp_path, caplog):
    band = lsa.read_raster(write(tmp_path / "a.tif", IMAGE)).bands[0]
    caplog.set_level(logging.INFO, "rasterio")
    with warnings.catch_warnings(action="error"), ThreadPoolExecutor(4) as pool:
        before = list(warnings.filters)
        list(pool.map(np.asarray, [band] * 40))
        lsa.write_raster(tmp_path / "b.tif", IMAGE)
        assert warnings.filters == before
    assert logging.getLogger("rasterio").level == logging.INFO
