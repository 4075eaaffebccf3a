"""Files that GDAL would misread if it were asked in the plain way."""

import subprocess
import sys

import numpy as np
import pytest
import rasterio
import tifffile

import napari_logsymarma as lsa
from napari_logsymarma.io.bands import ArrayBand, coarse
from support import UTM, sea_with_ship, shared, speckle, write_tiff

STACK = np.stack([speckle((64, 64), seed) for seed in range(3)]).astype(np.float32)
RIGHT_HALF = np.tile(np.arange(64) >= 32, (64, 1))


@pytest.mark.parametrize("masked", [False, True])
def test_overviews_and_masks_are_not_pages(tmp_path, masked):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True):
        path = write_tiff(tmp_path / "pages.tif", STACK[0], **UTM)
        with rasterio.open(path, "r+") as dataset:
            dataset.write_mask(RIGHT_HALF) if masked else dataset.build_overviews([2, 4])
    for page in STACK[1:]:
        write_tiff(path, page, APPEND_SUBDATASET="YES", **UTM)
    expected = STACK.copy()
    expected[0, ~RIGHT_HALF & masked] = np.nan
    raster = lsa.read_raster(path)
    np.testing.assert_array_equal(raster.data, expected)
    assert raster.names == ("band 0", "band 1", "band 2")


def test_each_page_has_its_own_mask(tmp_path):
    masks = [RIGHT_HALF, RIGHT_HALF.T, ~RIGHT_HALF]
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for page, mask in zip(STACK, masks, strict=True):
            file.write(page, metadata=None)
            file.write(mask, subfiletype=4, photometric="mask", metadata=None)
    np.testing.assert_array_equal(lsa.read_raster(tmp_path / "a.tif").data, np.where(masks, STACK, np.nan))


@pytest.mark.parametrize(("code", "dtype"), [(-9999, "float32"), (np.nan, "float32"), (0, "complex64"), (0, "uint16")])
@pytest.mark.parametrize("masked", [False, True])
def test_a_mask_and_a_no_data_value_both_count(tmp_path, code, dtype, masked):
    values = (1 + 100 * STACK[0]).astype(dtype) * (1j if dtype == "complex64" else 1)
    values[:5] = code
    path = write_tiff(tmp_path / "a.tif", values, nodata=code, **UTM)
    if masked:
        with rasterio.open(path, "r+") as dataset:
            dataset.write_mask(RIGHT_HALF)
    missing = (~RIGHT_HALF & masked) | (np.arange(64) < 5)[:, None]
    np.testing.assert_array_equal(lsa.read_raster(path).data[0], np.where(missing, np.nan, values))


def with_palette(path, indices, colours):
    palette = np.zeros((3, 256), np.uint16)
    palette[:, : len(colours)] = 257 * np.transpose(colours)
    tifffile.imwrite(path, indices.astype(np.uint8), photometric="palette", colormap=palette)
    return lsa.read_raster(path).data[0]


def test_a_palette_gives_greys_but_masks_and_classes_keep_their_numbers(tmp_path):
    greys, path = np.arange(64 * 64).reshape(64, 64) % 256, tmp_path / "a.tif"
    np.testing.assert_array_equal(with_palette(path, 255 - greys, [[255 - i] * 3 for i in range(256)]), greys)
    tinted = with_palette(path, 255 - greys, [[255 - i, 255 - i, 0] for i in range(256)])
    np.testing.assert_allclose(tinted, 0.886 * greys, atol=0.51)
    np.testing.assert_array_equal(with_palette(path, greys % 2, [[0] * 3, [255] * 3]), greys % 2)
    np.testing.assert_array_equal(with_palette(path, greys % 3, 255 * np.eye(3, dtype=int)), greys % 3)


def test_db_in_hundredths_needs_its_scale(tmp_path):
    db = 10 * np.log10(sea_with_ship())
    path = write_tiff(tmp_path / "a.tif", np.rint(100 * db).astype(np.int16))
    raster = lsa.read_raster(path)
    with pytest.raises(lsa.InputError, match="scale"):
        lsa.fit(raster.data[0], units=raster.units)
    raster = lsa.read_raster(path, scale=0.01)
    assert raster.units == "db"
    np.testing.assert_allclose(raster.data[0], db, atol=0.0051)


def test_a_scale_is_never_applied_twice(tmp_path):
    with rasterio.open(path := write_tiff(tmp_path / "a.tif", np.full((9, 9), -1250, np.int16)), "r+") as dataset:
        dataset.scales = [0.01]
    np.testing.assert_allclose(lsa.read_raster(path, scale=0.01).data, -12.5)
    for scale in (0.1, 0, np.nan, "0.01"):
        with pytest.raises(lsa.InputError, match="scale"):
            lsa.read_raster(path, scale=scale)


def test_stated_units_come_before_a_guess_and_bands_go_by_name(tmp_path):
    with rasterio.open(path := write_tiff(tmp_path / "a.tif", STACK), "r+") as dataset:
        dataset.units, dataset.descriptions = ["Amplitude", "dB", "deg"], ["VV", "VH", "sigma0"]
    assert [lsa.read_raster(path).units_of(index) for index in range(3)] == ["amplitude", "db", "intensity"]
    assert lsa.read_raster(path, variable="vh").units == "db"
    with pytest.raises(lsa.InputError, match="It has: VV, VH"):
        lsa.read_raster(path, variable="HH")


def test_coarse_levels(tmp_path):
    blocks = np.kron(STACK[0, :16, :16], np.ones((4, 4), np.float32))
    np.save(tmp_path / "a.npy", blocks)
    for path in (write_tiff(tmp_path / "a.tif", blocks), tmp_path / "a.npy"):
        band = lsa.read_raster(path, scale=2).bands[0]
        np.testing.assert_array_equal(band.coarse(2).coarse(2)[3:, :9], 2 * STACK[0, 3:16, :9])
    np.testing.assert_array_equal(coarse(ArrayBand(STACK[0]), 3)[2:, 1:], STACK[0, 6::3, 3::3])


def test_the_awkward_samples():
    assert lsa.read_raster(shared("data/awkward/pages.tif")).shape == (3, 64, 64)
    assert np.nanmin(lsa.read_raster(shared("data/awkward/mask-and-no-data.tif")).data) > 0
    with rasterio.open(path := shared("data/awkward/palette.png")) as dataset:
        greys = np.array([colour[0] for colour in dataset.colormap(1).values()])
        np.testing.assert_array_equal(lsa.read_raster(path).data, greys[dataset.read()])
    clean = lsa.read_raster(shared("data/awkward/clean.tif")).data
    scaled = lsa.read_raster(shared("data/awkward/hundredths.tif"), scale=0.01).data
    np.testing.assert_allclose(scaled, 10 * np.log10(clean), atol=0.011)


CAPPED_READ = """
import resource, sys
import napari_logsymarma as lsa

resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
for path in sys.argv[1:]:
    try:
        print(lsa.read_raster(path).shape)
    except lsa.InputError as error:
        print(error)
"""


def sparse_tiff(path, rows, columns, **layout):
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, dtype="uint8", sparse_ok=True, **layout):
        return path


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_a_small_tiff_that_claims_a_million_pixels_a_side_is_refused(tmp_path):
    tiles = {"tiled": True, "blockxsize": 1024, "blockysize": 1024}
    paths = [
        sparse_tiff(tmp_path / "striped.tif", 10**6, 10**6),
        sparse_tiff(tmp_path / "tiled.tif", 10**6, 10**6, **tiles),
        sparse_tiff(tmp_path / "scene.tif", 40_000, 70_000, compress="deflate", **tiles),
    ]
    done = subprocess.run(
        [sys.executable, "-c", CAPPED_READ, *paths], capture_output=True, encoding="utf-8", timeout=60
    )
    *refusals, opened = done.stdout.splitlines()
    assert ["claims 1,000,000×1,000,000 pixels" in line for line in refusals] == [True, True]
    assert opened == "(1, 40000, 70000)"
