"""File > Open Files as Stack."""

import npe2
import numpy as np
import pytest
import rasterio
from rasterio import Affine
from rasterio.control import GroundControlPoint

import napari_logsymarma as lsa
from napari_logsymarma.raster import tiling
from napari_logsymarma.viewer.layers import maps, opening, stacks
from napari_logsymarma.viewer.layers.planes import planes_of
from support import UTM, sea_with_ship, write_tiff

IMAGE = sea_with_ship((161, 203))


@pytest.fixture
def notices(monkeypatch):
    shown = []
    monkeypatch.setattr(opening, "show_warning", shown.append)
    return shown


@pytest.fixture
def open_stack(viewer, npe2pm, notices):
    for plugin in ("napari", "napari-logsymarma"):
        npe2pm.register(npe2.PluginManifest.from_distribution(plugin))
    return lambda *paths: viewer.open(list(paths), stack=True, plugin="napari-logsymarma")


@pytest.fixture(params=["small", "large"])
def is_large(request, monkeypatch):
    """Each file is small, but two together are not."""
    if request.param == "large":
        monkeypatch.setattr(tiling, "LARGE", IMAGE.size + 1)
        monkeypatch.setattr(stacks, "_COARSEST", 60)
    return request.param == "large"


def test_dates_become_one_stack_with_their_map_no_data_and_units(viewer, open_stack, notices, tmp_path, is_large):
    expected, paths = np.stack([10 * np.log10(IMAGE) + day for day in range(3)]), []
    for day, mark in enumerate((-9999, np.nan, 77)):
        expected[day, day : day + 4] = np.nan
        paths.append(write_tiff(tmp_path / f"day{day}.tif", np.nan_to_num(expected[day], nan=mark), nodata=mark, **UTM))
    (layer,) = open_stack(*paths)
    assert layer.multiscale == is_large
    if is_large:
        assert all(hasattr(level, "dask") for level in layer.data)
        assert np.asarray(layer.data[-1]).shape == (3, 41, 51)
    np.testing.assert_array_equal(layer.data[0] if is_large else layer.data, expected)
    assert (maps.map_of(layer).transform, maps.map_axes(layer)) == (UTM["transform"], (1, 2))
    assert (layer.metadata["units"], notices) == ("db", [])
    assert [plane.label for plane in planes_of(viewer, layer)] == ["day0", "day1", "day2"]
    assert not maps.is_as_opened(layer)  # or a copied script would read the first file for every slice


def test_other_units_are_converted_with_a_notice(open_stack, notices, tmp_path, is_large):
    stored = {"intensity": IMAGE, "db": 10 * np.log10(IMAGE), "complex": (1j * np.sqrt(IMAGE)).astype(np.complex64)}
    (layer,) = open_stack(*(write_tiff(tmp_path / f"{name}.tif", values, **UTM) for name, values in stored.items()))
    np.testing.assert_allclose(layer.data[0] if is_large else layer.data, [IMAGE] * 3, rtol=1e-5)
    assert np.asarray(layer.data[-1]).ndim == 2 + is_large
    assert layer.metadata["units"] == "intensity"
    assert notices == ["db.tif was taken as db, and converted to the stack's intensity."]


def test_each_band_gets_a_stack_and_bands_are_paired_by_name(open_stack, tmp_path):
    bands, paths = {"VV": IMAGE, "VH": IMAGE / 8}, [tmp_path / "a.tif", tmp_path / "b.tif"]
    for path, names in zip(paths, (("VV", "VH"), ("VH", "VV")), strict=True):
        with rasterio.open(write_tiff(path, np.stack([bands[name] for name in names]), **UTM), "r+") as dataset:
            dataset.descriptions = names
    for layer, (name, values) in zip(open_stack(*paths), bands.items(), strict=True):
        assert layer.name == f"a stack {name}"
        np.testing.assert_array_equal(layer.data, [values, values])


@pytest.mark.parametrize(
    ("values", "place", "cause"),
    [
        (IMAGE, UTM | {"transform": UTM["transform"] * Affine.translation(500, 0)}, "covers a different area"),
        (IMAGE, UTM | {"crs": "EPSG:32701"}, "covers a different area"),
        (IMAGE, {}, "b.tif is not georeferenced"),
        (np.stack([IMAGE] * 2), UTM, "a.tif has 1 band, and b.tif has 2"),
    ],
)
def test_files_that_do_not_share_a_grid_are_refused(viewer, open_stack, tmp_path, values, place, cause):
    paths = write_tiff(tmp_path / "a.tif", IMAGE, **UTM), write_tiff(tmp_path / "b.tif", values, **place)
    with pytest.raises(lsa.InputError, match=f"Cannot stack b.tif.*{cause}"):
        open_stack(*paths)
    assert not viewer.layers


def test_a_file_of_another_extent_is_stacked_on_the_first_one_s_grid(open_stack, tmp_path):
    lower = UTM | {"transform": UTM["transform"] * Affine.translation(0, 20)}
    (layer,) = open_stack(
        write_tiff(tmp_path / "a.tif", IMAGE, **UTM), write_tiff(tmp_path / "b.tif", IMAGE[20:], **lower)
    )
    np.testing.assert_array_equal(layer.data[1], np.where(np.arange(len(IMAGE))[:, None] < 20, np.nan, IMAGE))


@pytest.mark.parametrize("shift", [0, 30])
def test_different_control_points_get_a_notice(open_stack, notices, tmp_path, shift):
    def written(name, east):
        corners = [(0, 0), (0, 203), (161, 0), (161, 203)]
        points = [GroundControlPoint(row, column, east + 10 * column, 4e6 - 10 * row) for row, column in corners]
        return write_tiff(tmp_path / name, IMAGE, crs=UTM["crs"], gcps=points)

    open_stack(written("a.tif", 5e5), written("b.tif", 5e5 + shift))
    assert ["control points" in notice for notice in notices] == [True] * bool(shift)
