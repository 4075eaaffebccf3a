import warnings

import dask.array as da
import numpy as np
import pytest
import rasterio
import tifffile
from scipy.io import savemat

import napari_logsymarma as lsa
from napari_logsymarma.raster import tiling
from support import CONTROL_POINTS, UTM, shared, speckle, write_tiff

STACK = np.stack([speckle((40, 50), seed) for seed in range(3)]).astype(np.float32)


@pytest.mark.parametrize(
    "profile",
    [
        {},
        {"compress": "lzw", "predictor": 3},
        {"compress": "zstd", "tiled": True, "blockxsize": 16, "blockysize": 16},
        {"endianness": "big"},
        {"driver": "ENVI", "interleave": "bil"},
    ],
    ids=str,
)
@pytest.mark.parametrize("large", [False, True])
def test_geotiff_and_envi_with_no_data(tmp_path, monkeypatch, profile, large):
    monkeypatch.setattr(tiling, "LARGE", 100 if large else 10**6)
    stored = STACK.copy()
    stored[:, :5] = -9999
    raster = lsa.read_raster(write_tiff(tmp_path / "cena ãé 日本.dat", stored, nodata=-9999, **UTM, **profile))
    assert isinstance(raster.data, da.Array if large else np.ndarray)
    np.testing.assert_array_equal(raster.data, np.where(stored < 0, np.nan, stored))
    assert raster.georeference.crs.to_epsg() == 32631


def test_the_pages_of_a_tiff_stack_are_channels(tmp_path):
    tifffile.imwrite(tmp_path / "pages.tif", STACK, photometric="minisblack")
    np.testing.assert_array_equal(lsa.read_raster(tmp_path / "pages.tif").data, STACK)


def test_control_points_complex_integers_and_scaled_values(tmp_path):
    values = (np.rint(100 * STACK[0]) + 1j * np.rint(50 * STACK[1])).astype(np.complex64)
    raster = lsa.read_raster(write_tiff(tmp_path / "slc.tiff", values, dtype="complex_int16", **CONTROL_POINTS))
    np.testing.assert_array_equal(raster.data[0], values)
    assert len(raster.georeference.gcps) == 16
    with rasterio.open(write_tiff(tmp_path / "scaled.tif", np.full((9, 9), -1250, np.int16)), "r+") as dataset:
        dataset.scales = [0.01]
    np.testing.assert_allclose(lsa.read_raster(tmp_path / "scaled.tif").data, -12.5)


@pytest.mark.parametrize("names", [("C11", "C22"), ("T11", "T22", "T33")])
def test_a_polsarpro_folder_without_headers(tmp_path, names):
    (tmp_path / "config.txt").write_bytes(b"Nrow\r\n40\r\n---------\r\nNcol\r\n50\r\n")
    for name, band in zip(names, STACK, strict=False):
        band.tofile(tmp_path / f"{name}.bin")
    raster = lsa.read_raster(tmp_path)
    assert (raster.names, raster.units) == (names, "intensity")
    np.testing.assert_array_equal(raster.data, STACK[: len(names)])


def test_npy_and_mat_come_channels_first(tmp_path):
    np.save(tmp_path / "a.npy", np.moveaxis(STACK, 0, -1).astype(">f4"))
    savemat(tmp_path / "b.mat", {"hh": STACK[0], "hv": STACK[1], "vv": STACK[2], "looks": 4})
    savemat(tmp_path / "c.mat", {"big": STACK[0], "small": STACK[1, :9]})
    for name in ("a.npy", "b.mat"):
        np.testing.assert_array_equal(lsa.read_raster(tmp_path / name).data, STACK)
    with pytest.raises(ValueError, match="several images: big, small"):
        lsa.read_raster(tmp_path / "c.mat")
    assert lsa.read_raster(tmp_path / "c.mat", variable="small").data.shape == (1, 9, 50)


@pytest.mark.parametrize("name", ["a.tif", "a.bin", "a.npy", "a.mat"])
@pytest.mark.parametrize(("kept", "cause"), [(0, "empty"), (0.6, "truncated")])
def test_truncated_and_empty_files_say_so(tmp_path, name, kept, cause):
    write_tiff(tmp_path / "a.tif", STACK)
    write_tiff(tmp_path / "a.bin", STACK, driver="ENVI")
    np.save(tmp_path / "a.npy", STACK)
    savemat(tmp_path / "a.mat", {"a": STACK})
    whole = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: int(kept * len(whole))])
    with pytest.raises(lsa.InputError, match=cause):
        lsa.read_raster(tmp_path / name)


def test_other_unusable_paths_say_why(tmp_path):
    (tmp_path / "notes.txt").write_text("no pixels here")
    for name, cause in (("nothing.tif", "does not exist"), ("notes.txt", "not a raster"), (".", "C11.bin")):
        with pytest.raises(lsa.InputError, match=cause):
            lsa.read_raster(tmp_path / name)
    with pytest.raises(lsa.InputError, match="None of the ROI's 400 pixels is valid"):
        lsa.fit(lsa.read_raster(write_tiff(tmp_path / "void.tif", np.zeros((20, 20), np.uint16), nodata=0)).data[0])


@pytest.mark.parametrize(
    ("name", "shape", "units"),
    [
        ("san-francisco/hh-hv-vv.tif", (3, 150, 150), "intensity"),
        ("san-francisco/T11.bin", (1, 900, 1024), "intensity"),
        ("san-francisco/T11.bin.hdr", (1, 900, 1024), "intensity"),
        ("sentinel-1/rtc-vh-20240123.tif", (1, 250, 350), "intensity"),
        ("sentinel-1/grd-vv-db.tif", (1, 217, 268), "db"),
        ("mstar/t72.npy", (1, 128, 128), "intensity"),
        ("polsarpro-c3", (3, 201, 101), "intensity"),
        ("ships/open-sea.png", (3, 800, 800), "amplitude"),
        ("ships/Gao_ship_hh_0201802133701016010.jpg", (1, 256, 256), "amplitude"),
    ],
)
def test_each_real_sample_opens_and_fits(name, shape, units):
    raster = lsa.read_raster(shared(f"data/{name}"))
    assert (raster.data.shape, raster.units) == (shape, units)
    with warnings.catch_warnings(action="ignore", category=lsa.LogsymarmaWarning):
        assert lsa.fit(raster.data[0], units=raster.units).converged
